"""A table as a fragment of HTML."""

import html
import math

from measval._core.text.escaping import display_width, one_line
from measval._core.text.table_formats.grid import Grid

# These two classes keep a notebook from reading dollar signs as mathematics.
CLASSES = "measval tex2jax_ignore mathjax_ignore"
_LONGEST_WORD, _PADDING = 20, 2  # in the width of a digit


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
