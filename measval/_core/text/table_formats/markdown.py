"""A table in Markdown."""

import html
import re

from measval._core.text.escaping import one_line
from measval._core.text.table_formats.grid import Grid


def _escape(text: str) -> str:
    text = html.escape(one_line(text), quote=False)
    # The last two alternatives stop an address from becoming a link.
    return re.sub(r"[\\`*_\[\]|~$#@{}^]|:(?=//)|(?<=www)\.", r"\\\g<0>", text)


def markdown_table(grid: Grid) -> str:
    (headings, *rows), widths = grid.padded(_escape)
    rule = [
        "-" * (width - 1) + (":" if right else "-")
        for width, right in zip(widths, grid.numeric, strict=True)
    ]
    body = "\n".join(f"| {' | '.join(row)} |" for row in (headings, rule, *rows))
    return "\n\n".join([f"**{_escape(grid.title).strip()}**", body, *map(_escape, grid.notes)])
