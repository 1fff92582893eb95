"""A table and its cells. The formats that it is written in are in `table_formats/`."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

from measval._core.text.escaping import console_shows
from measval._core.text.rounding import dof_text, significant
from measval._core.text.table_formats import simple
from measval._core.text.table_formats.grid import Grid
from measval._core.text.table_formats.latex import latex_table
from measval._core.uncertainty.models import current_options

if TYPE_CHECKING:
    from pandas import DataFrame

# From here on, Student's t is the normal distribution's to three digits.
_LARGE_DOF = 1e4


class Number(NamedTuple):
    """A numeric cell. People see `text`; CSV and DataFrames get the full `value`."""

    value: Any  # a float; a Decimal where that would overflow; a date or a time
    text: str


Cell = str | Number | None


def table_digits() -> int:
    """The significant digits in a table: at least three, as tables feed later calculations."""
    return max(3, current_options().digits)


def figure(value: float | Decimal, sign: str = "", digits: int | None = None) -> Number:
    return Number(value, significant(value, digits or table_digits(), sign if value else ""))


def limit_columns(
    symbol: str, limits: list[tuple[float, float]], digits: int | None = None
) -> dict[str, list[Cell]]:
    """Return the column for ± limits, or two columns (lower, upper) if any are not symmetric."""
    if not any(abs(lower + upper) > 0 for lower, upper in limits):
        return {symbol: [figure(upper, "", digits) for _, upper in limits]}
    return {
        f"{symbol}⁻": [figure(lower, "+", digits) for lower, _ in limits],
        f"{symbol}⁺": [figure(upper, "+", digits) for _, upper in limits],
    }


def dof_cell(dof: float) -> Number:
    return Number(dof, "∞" if dof >= _LARGE_DOF else dof_text(dof))


def with_unit(heading: str, label: str) -> str:
    return f"{heading} ({label})" if label else heading


class Table:
    """A table of a report. It prints as aligned text and shows as a table in a notebook.

    Text, Markdown, HTML and LaTeX have the title, rounded figures and notes. CSV and DataFrames
    have the headings and unrounded figures only. Names are escaped to suit each format.
    """

    def __init__(
        self, title: str, columns: Mapping[str, Sequence[Cell]], notes: Iterable[str] = ()
    ) -> None:
        self._title, self._columns, self._notes = title, dict(columns), tuple(notes)

    def _grid(self) -> Grid:
        rows, columns = list(zip(*self._columns.values(), strict=True)), self._columns.values()
        return Grid(
            self._title,
            list(self._columns),
            [[c.text if isinstance(c, Number) else c or "" for c in row] for row in rows],
            [[c.value if isinstance(c, Number) else c for c in row] for row in rows],
            [not any(isinstance(cell, str) for cell in column) for column in columns],
            self._notes,
        )

    def to_text(self, ascii: bool = False) -> str:
        """Aligned columns; with `ascii`, in ASCII characters alone."""
        return simple.plain_table(self._grid(), ascii)

    def to_markdown(self) -> str:
        """A pipe table."""
        return simple.markdown_table(self._grid())

    def to_html(self) -> str:
        """A fragment of HTML, to put in a page."""
        return simple.html_table(self._grid())

    def to_latex(self) -> str:
        """A `table` that needs no package, continued in further ones if it overfills a page."""
        return latex_table(self._grid())

    def to_csv(self) -> str:
        """CSV text. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
        return simple.csv_table(self._grid())

    def to_dataframe(self) -> "DataFrame":
        """A pandas DataFrame, with NaN where a figure does not apply."""
        return simple.dataframe_table(self._grid())

    def __repr__(self) -> str:
        text = self.to_text()
        return text if console_shows(text) else self.to_text(ascii=True)

    def _repr_html_(self) -> str:
        return self.to_html()


def from_rows(
    title: str, rows: Sequence[Mapping[str, Cell]], order: Sequence[str], notes: Iterable[str] = ()
) -> Table:
    """Make a table with its columns in `order`. Empty columns after the first are left out."""
    columns = {heading: [row.get(heading) for row in rows] for heading in order}
    kept = [order[0], *(heading for heading in order[1:] if any(columns[heading]))]
    return Table(title, {heading: columns[heading] for heading in kept}, notes)
