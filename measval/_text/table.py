"""A table, and the formats that it is written in."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from measval._extras import require
from measval._figures.options import current_options
from measval._text import escaping
from measval._text.rounding import dof_text, significant


class Number(NamedTuple):
    """People are shown `text`; CSV and DataFrames get `value` in full."""

    value: float | Decimal
    text: str


Cell = str | Number | None


def table_digits() -> int:
    """Tables feed further calculation, so they keep at least three digits."""
    return max(3, current_options().digits)


def figure(value: float | Decimal, sign: str = "") -> Number:
    return Number(value, significant(value, table_digits(), sign if value else ""))


def limit_columns(symbol: str, limits: list[tuple[float, float]]) -> dict[str, list[Cell]]:
    """One column, or two where any limits are nonsymmetric."""
    if not any(abs(lower + upper) > 0 for lower, upper in limits):
        return {symbol: [figure(upper) for _, upper in limits]}
    return {
        f"{symbol}⁻": [figure(lower, "+") for lower, _ in limits],
        f"{symbol}⁺": [figure(upper, "+") for _, upper in limits],
    }


def dof_cell(dof: float) -> Number:
    return Number(dof, dof_text(dof))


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
        self._title, self._headings, self._notes = title, tuple(columns), tuple(notes)
        self._cells = list(zip(*columns.values(), strict=True))
        self._numeric = [
            not any(isinstance(cell, str) for cell in column) for column in columns.values()
        ]

    def _texts(self, escape: Callable[[str], str], number: Callable[[str], str] = str) -> Any:
        """The headings and then each row."""

        def text(cell: Cell) -> str:
            return number(cell.text) if isinstance(cell, Number) else escape(cell or "")

        return [[text(cell) for cell in row] for row in (self._headings, *self._cells)]

    def _aligned(self, rows: list[list[str]]) -> tuple[list[list[str]], list[int]]:
        widths = [max(3, *map(escaping.display_width, col)) for col in zip(*rows, strict=True)]

        def padded(text: str, width: int, right: bool) -> str:
            space = " " * (width - escaping.display_width(text))
            return space + text if right else text + space

        return [list(map(padded, row, widths, self._numeric)) for row in rows], widths

    def to_text(self, ascii: bool = False) -> str:
        """Aligned columns; with `ascii`, in ASCII characters alone."""

        def escape(text: str) -> str:
            return escaping.one_line(escaping.as_ascii(text) if ascii else text)

        (headings, *rows), widths = self._aligned(self._texts(escape))
        lines = ["  ".join(row).rstrip() for row in (headings, ["-" * w for w in widths], *rows)]
        return "\n".join([escape(self._title), *lines, *map(escape, self._notes)])

    def to_markdown(self) -> str:
        """A pipe table."""
        escape = escaping.as_markdown
        (headings, *rows), widths = self._aligned(self._texts(escape))
        rule = [
            "-" * (width - 1) + (":" if right else "-")
            for width, right in zip(widths, self._numeric, strict=True)
        ]
        body = "\n".join(f"| {' | '.join(row)} |" for row in (headings, rule, *rows))
        return "\n\n".join([f"**{escape(self._title).strip()}**", body, *map(escape, self._notes)])

    def to_html(self) -> str:
        """A fragment of HTML, to put in a page."""
        escape = escaping.as_html
        headings, *rows = self._texts(escape)

        def line(row: list[str], tag: str) -> str:
            cells = (
                f'<{tag} style="text-align:{"right" if right else "left"}">{text}</{tag}>'
                for text, right in zip(row, self._numeric, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        # The two classes keep a notebook from reading dollar signs as mathematics.
        return "\n".join(
            [
                '<div class="measval tex2jax_ignore mathjax_ignore">',
                f"<table>\n<caption>{escape(self._title)}</caption>",
                f"<thead>{line(headings, 'th')}</thead>\n<tbody>",
                *(line(row, "td") for row in rows),
                "</tbody>\n</table>",
                *(f"<p>{escape(note)}</p>" for note in self._notes),
                "</div>",
            ]
        )

    def to_latex(self) -> str:
        """A `table` environment that needs no package."""
        escape = escaping.as_latex
        texts = self._texts(escape, lambda number: number.replace("-", "$-$"))
        headings, *rows = (" & ".join(row) + r" \\" for row in texts)
        columns = "".join("r" if right else "l" for right in self._numeric)
        return "\n".join(
            [
                r"\begin{table}",
                r"\centering",
                rf"\caption{{{escape(self._title)}}}",
                rf"\begin{{tabular}}{{{columns}}}",
                *(r"\hline", headings, r"\hline", *rows, r"\hline"),
                r"\end{tabular}",
                *(rf"\par{{\footnotesize {escape(note)}}}" for note in self._notes),
                r"\end{table}",
            ]
        )

    def to_csv(self) -> str:
        """CSV text. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        out = io.StringIO()
        csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(
            [
                cell.value if isinstance(cell, Number) else escaping.as_spreadsheet_text(cell or "")
                for cell in row
            ]
            for row in (self._headings, *self._cells)
        )
        return out.getvalue()

    def to_dataframe(self) -> Any:
        """A pandas DataFrame, with NaN where a figure does not apply."""
        rows = [
            [cell.value if isinstance(cell, Number) else cell for cell in row]
            for row in self._cells
        ]
        frame = require("pandas", "pandas").DataFrame(rows, columns=list(self._headings))
        numeric = zip(self._headings, self._numeric, strict=True)
        return frame.astype({heading: float for heading, right in numeric if right})

    def __repr__(self) -> str:
        text = self.to_text()
        return text if escaping.console_shows(text) else self.to_text(ascii=True)

    def _repr_html_(self) -> str:
        return self.to_html()
