"""A pandas DataFrame, or a fit's coefficients, as a table of a report."""

import math
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from measval._analysis.fits.fitted_curve import Fit
from measval._compat.pint_internals import QUANTITY_TYPE
from measval._core.budget.grouping import distinct
from measval._core.choices import Model
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value, defers
from measval._core.text.formatting import document_text
from measval._core.text.table import Cell, Number, Table, with_unit
from measval._core.units.conversions import difference_unit
from measval._errors import InputError
from measval.report._method import note_on_u
from measval.report._results import MOST_ELEMENTS, split_columns, stated_cells

_EXCEL_ROWS = 1_048_575


def is_pandas(thing: Any) -> bool:
    return defers(thing) and hasattr(thing, "iloc")


def _heading(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return ", ".join(str(part) for part in parts if part is not None and part != "")


def row_labels(index: Any) -> list[str]:
    return [_heading(label) for label in index]


def plain_cell(thing: Any) -> Cell:
    """A table cell. Numbers, dates and times keep their type for a spreadsheet."""
    if isinstance(thing, Measured | QUANTITY_TYPE):
        return document_text(as_value(thing))
    if thing is None or type(thing).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(thing, bool | np.bool_):
        return "yes" if thing else "no"
    if isinstance(thing, Integral):
        # A spreadsheet would round the last digits of a long serial number.
        return Number(int(thing), str(thing)) if abs(int(thing)) < 10**15 else str(thing)
    if isinstance(thing, Real | Decimal):
        number = float(thing)
        return None if math.isnan(number) else Number(number, _float_text(number))
    if isinstance(thing, date | time | timedelta) and getattr(thing, "tzinfo", None) is None:
        text = str(thing).removesuffix(" 00:00:00") if isinstance(thing, datetime) else str(thing)
        return Number(thing, text)
    return str(thing)


def _float_text(number: float) -> str:
    """A number as it was entered, or to six digits if it was calculated."""
    entered = f"{number:.10g}"
    if float(entered) == number:
        return entered
    return f"{number:.0f}" if 1e5 <= abs(number) < 1e15 else f"{number:.6g}"


def _as_measured(column: Any) -> Measured | None:
    """A column of values or Quantities as one array. None if its rows differ in units."""
    array = column.array
    if hasattr(array, "_measval_value") or hasattr(array, "quantity"):
        return wrap(as_value(column))
    if column.dtype != object:
        return None
    items = [item for item in column if isinstance(item, Measured) and not item.shape]
    blanks = sum(not isinstance(item, Measured) and plain_cell(item) is None for item in column)
    if len(items) + blanks < len(column) or len({item._unit for item in items}) != 1:
        return None
    missing = Measured(math.nan, items[0]._unit)
    return wrap(as_value([item if isinstance(item, Measured) else missing for item in column]))


class Frame:
    """A DataFrame in a report. Its index is the first column, unless it only counts the rows."""

    def __init__(self, frame: Any, title: str | None) -> None:
        frame = frame if hasattr(frame, "columns") else frame.to_frame(frame.name or "Value")
        self.title = title or str(frame.attrs.get("title", ""))
        index, self._rows = frame.index, len(frame)
        counts = index.names == [None] and index.equals(type(frame)(index=range(len(frame))).index)
        levels = [] if counts else [index.get_level_values(at) for at in range(index.nlevels)]
        self.points = [str(at + 1) for at in range(len(frame))] if counts else row_labels(index)
        columns = [level.to_series() for level in levels]
        columns += [frame.iloc[:, at] for at in range(frame.shape[1])]
        if not columns:
            raise InputError("a DataFrame for a report has no columns")
        labels = [*(level.name for level in levels), *frame.columns]
        self._columns = dict(zip(distinct(map(_heading, labels)), columns, strict=True))
        found = {name: _as_measured(column) for name, column in self._columns.items()}
        self._measured = {name: value for name, value in found.items() if value is not None}

    def values(self) -> Iterator[Measured]:
        yield from self._measured.values()
        for name, column in self._columns.items():
            if name not in self._measured and column.dtype == object:
                yield from (item for item in column if isinstance(item, Measured))

    def calculated(self) -> Iterator[tuple[str, Measured]]:
        """Yield the columns that are calculated from several channels, and so need a budget."""
        for name, value in self._measured.items() if self._rows <= MOST_ELEMENTS else ():
            inputs = (each for each in as_value(value).inputs() if each.errors)
            if len({each.name or each.origin for each in inputs}) > 1:
                yield name, value

    def table(self, model: Model, as_numbers: bool) -> Table:
        """With `as_numbers`, for a spreadsheet, a value and its U are in columns of their own."""
        if self._rows > (most := _EXCEL_ROWS if as_numbers else MOST_ELEMENTS):
            raise InputError(
                f"a DataFrame has {self._rows:,} rows, and this report lists at most {most:,}: "
                "give it a part, or a summary" + ("" if as_numbers else ", or use write_excel")
            )
        columns: list[tuple[str, list[Cell]]] = []
        for name, column in self._columns.items():
            value = self._measured.get(name)
            if value is None and as_numbers and column.dtype == object:
                columns += _row_by_row(name, list(column), model)
            elif value is None:
                columns.append((name, list(map(plain_cell, column))))
            elif as_value(value).is_exact:
                cells = list(map(plain_cell, value.nominal))
                columns.append((with_unit(name, value._unit.label), cells))
            elif as_numbers:
                nominals, limits = split_columns([value], model)
                unit = difference_unit(value._unit).label
                columns.append((with_unit(name, value._unit.label), nominals))
                columns += [(with_unit(f"{U} of {name}", unit), limits[U]) for U in limits]
            else:
                columns.append((with_unit(name, value._unit.label), stated_cells(value, model)))
        uncertain = any(not as_value(value).is_exact for value in self.values())
        notes = [note_on_u(model)] * uncertain
        headings = distinct(heading for heading, _ in columns)
        return Table(self.title, dict(zip(headings, (c for _, c in columns), strict=True)), notes)


class Coefficients:
    def __init__(self, fit: Fit, title: str | None) -> None:
        self._fit, self._title = fit, title

    def table(self, model: Model, as_numbers: bool) -> Table:
        values = _row_by_row("Value", list(self._fit.coefficients), model) if as_numbers else []
        table = self._fit._table(dict(values))
        return Table(self._title or table._title, table._columns, table._notes)


def _row_by_row(name: str, items: list[Any], model: Model) -> list[tuple[str, list[Cell]]]:
    """Columns of numbers for an object column, whose values may each have their own units."""
    cells = list(map(plain_cell, items))
    places = [at for at, item in enumerate(items) if isinstance(item, Measured) and not item.shape]
    if not places:
        return [(name, cells)]
    nominals, limits = split_columns([items[at] for at in places], model)
    parts: dict[str, Any] = {name: nominals, **{f"{U} of {name}": limits[U] for U in limits}}
    parts[f"Units of {name}"] = [items[at]._unit.label for at in places]
    columns = {heading: [None] * len(items) for heading in parts} | {name: cells}
    for heading, part in parts.items():
        for at, cell in zip(places, part, strict=True):
            columns[heading][at] = cell
    return list(columns.items())  # type: ignore[arg-type]
