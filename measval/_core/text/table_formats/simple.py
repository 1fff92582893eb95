"""A table in the formats that need no page layout: plain text, Markdown, CSV and a DataFrame."""

import csv
import html
import io
import re
from typing import Any

from measval._compat.extras import require
from measval._core.text.escaping import as_ascii, one_line
from measval._core.text.table_formats.grid import Grid

_SIGN = "[-=+@－＝＋＠﹣﹦﹢﹫]"  # some spreadsheets take the wide forms for the usual ones
# A spreadsheet that splits at another separator than ours ignores our quotes, so a cell can start
# after any of them. After a space or a comma, a lone sign or a signed number is ordinary prose.
_FORMULA = re.compile(
    rf"""(?:^|(?<=[;|]))(?=[\s"]*{_SIGN})|(?<=[ ,])(?="*{_SIGN}(?![\d.]*[%),]*(?:\s|$)))"""
)


def plain_table(grid: Grid, ascii: bool) -> str:
    def escape(text: str) -> str:
        return one_line(as_ascii(text) if ascii else text)

    (headings, *rows), widths = grid.padded(escape)
    lines = ["  ".join(row).rstrip() for row in (headings, ["-" * w for w in widths], *rows)]
    return "\n".join([escape(grid.title), *lines, *map(escape, grid.notes)])


def _as_markdown(text: str) -> str:
    text = html.escape(one_line(text), quote=False)
    # The last two alternatives stop an address from becoming a link.
    return re.sub(r"[\\`*_\[\]|~$#@{}^]|:(?=//)|(?<=www)\.", r"\\\g<0>", text)


def markdown_table(grid: Grid) -> str:
    (headings, *rows), widths = grid.padded(_as_markdown)
    rule = [
        "-" * (width - 1) + (":" if right else "-")
        for width, right in zip(widths, grid.numeric, strict=True)
    ]
    body = "\n".join(f"| {' | '.join(row)} |" for row in (headings, rule, *rows))
    return "\n\n".join(
        [f"**{_as_markdown(grid.title).strip()}**", body, *map(_as_markdown, grid.notes)]
    )


def _csv_cell(value: Any) -> Any:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    if value is None or isinstance(value, str):
        return _FORMULA.sub("'", one_line(value or ""))
    return value


def csv_table(grid: Grid) -> str:
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_csv_cell, row) for row in (grid.headings, *grid.values))
    return out.getvalue()


def dataframe_table(grid: Grid) -> Any:
    frame = require("pandas", "pandas").DataFrame(grid.values, columns=list(grid.headings))
    numeric = zip(grid.headings, grid.numeric, strict=True)
    return frame.astype({heading: float for heading, right in numeric if right})
