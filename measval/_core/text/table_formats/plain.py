"""A table as aligned text."""

from measval._core.text.escaping import as_ascii, one_line
from measval._core.text.table_formats.grid import Grid


def plain_table(grid: Grid, ascii: bool) -> str:
    def escape(text: str) -> str:
        return one_line(as_ascii(text) if ascii else text)

    (headings, *rows), widths = grid.padded(escape)
    lines = ["  ".join(row).rstrip() for row in (headings, ["-" * w for w in widths], *rows)]
    return "\n".join([escape(grid.title), *lines, *map(escape, grid.notes)])
