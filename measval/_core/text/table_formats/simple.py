"""A table in the formats that need no page breaks: text, Markdown, CSV, HTML and a DataFrame."""

import csv
import html
import io
import math
import re
from typing import Any

from measval._compat.extras import require
from measval._core.text.escaping import as_ascii, display_width, one_line
from measval._core.text.table_formats.grid import Grid

_SIGN = "[-=+@－＝＋＠﹣﹦﹢﹫]"  # some spreadsheets take the wide forms for the usual ones
# A spreadsheet that splits at another separator than ours ignores our quotes, so a cell can start
# after any of them. After a space or a comma, a lone sign or a signed number is ordinary prose.
_FORMULA = re.compile(
    rf"""(?:^|(?<=[;|]))(?=[\s"]*{_SIGN})|(?<=[ ,])(?="*{_SIGN}(?![\d.]*[%),]*(?:\s|$)))"""
)
# These two classes keep a notebook from reading dollar signs as mathematics.
CLASSES = "measval tex2jax_ignore mathjax_ignore"
_LONGEST_WORD, _PADDING = 20, 2  # in the width of a digit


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
    columns = zip(widths, grid.numeric, strict=True)
    rule = ["-" * (width - 1) + (":" if right else "-") for width, right in columns]
    body = "\n".join(f"| {' | '.join(row)} |" for row in (headings, rule, *rows))
    title = f"**{_as_markdown(grid.title).strip()}**"
    return "\n\n".join([title, body, *map(_as_markdown, grid.notes)])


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


def as_html(text: str) -> str:
    return html.escape(one_line(text))


def _width(text: str) -> float:
    """The width of the text, in digits. Letters get more, since headings are bold."""
    wide = sum(
        0.7 if char in "MWmw%" else 0.3 * char.isupper() + 0.1 * char.isalpha() for char in text
    )
    return display_width(text) + wide


def html_table(grid: Grid, room: float = math.inf) -> str:
    """The table as HTML. One wider than `room` characters continues in a table below."""
    headings, *rows = grid.escaped(as_html)
    widths = grid.least_widths(_width, _LONGEST_WORD)
    styles = [f"text-align:{'right' if right else 'left'}" for right in grid.numeric]
    # These minimum widths let a page break text anywhere, and then only a very long word breaks.
    least = [
        f"min-width:{width:.1f}ch;{style}" for width, style in zip(widths, styles, strict=True)
    ]

    def line(row: list[str], tag: str, styles: list[str], group: list[int]) -> str:
        cells = (f'<{tag} style="{styles[at]}">{row[at]}</{tag}>' for at in group)
        return f"<tr>{''.join(cells)}</tr>"

    parts = [f'<div class="{CLASSES}">']
    for number, group in enumerate(grid.column_groups([each + _PADDING for each in widths], room)):
        title = as_html(f"{grid.title} (continued)".lstrip() if number else grid.title)
        parts += [
            "<table>" + (f"\n<caption>{title}</caption>" if title else ""),
            f"<thead>{line(headings, 'th', least, group)}</thead>\n<tbody>",
            *(line(row, "td", styles, group) for row in rows),
            "</tbody>\n</table>",
        ]
    return "\n".join([*parts, *(f"<p>{as_html(note)}</p>" for note in grid.notes), "</div>"])
