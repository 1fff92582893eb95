"""The work of `series` and `expand`, and the `.measval` accessors."""

from typing import Any

import numpy as np
import pandas as pd

from measval._core.checks.row_labels import note_numbered
from measval._core.choices import Model
from measval._core.number.measured import Measured, wrap
from measval._errors import InputError, MeasvalError, UnsupportedError
from measval.pandas._array import MeasuredArray
from measval.pandas._cells import read_cells, repeated
from measval.pandas._dtype import MeasuredDtype
from measval.pandas._frames import nominal_of
from measval.pandas._plotting import Plot

_HEADINGS = ("nominal", "B", "S", "dof", "U", "units")


class NoMeasuredValuesError(MeasvalError, AttributeError):
    """pandas expects an AttributeError from an accessor that does not suit the dtype."""


def holds_measured(column: Any) -> bool:
    """Whether the column has our dtype, or is an object column with a `Measured` in it."""
    if isinstance(column.dtype, MeasuredDtype):
        return True
    return column.dtype == object and any(isinstance(item, Measured) for item in column)


def labelled(x: Any, index: Any, name: Any) -> Any:
    value = read_cells(x, "x")
    if isinstance(x, pd.Series):
        index, own_name = x.index if index is None else index, x.name
    else:
        own_name = value.name
    if index is not None and value.is_scalar:
        value = repeated(value, len(index))
    column = MeasuredArray(value)
    if index is not None and len(index) != len(column):
        raise InputError(f"x has {len(column)} values, but the index has {len(index)} labels")
    result = pd.Series(column, index, name=own_name if name is None else name, copy=False)
    if index is None:
        note_numbered(result, value)
    return result


def _component(name: str, meaning: str) -> Any:
    return property(lambda self: self._plain(getattr(self._values, name)), doc=meaning)


class Methods:
    """The methods of both accessors. Unlike pandas' own, they also take object columns."""

    _data: Any

    def _packed(self) -> Any:
        if self._data.ndim == 1:
            return self._data.astype(MeasuredDtype())
        frame = self._data.copy()
        for at, (_, column) in enumerate(self._data.items()):
            if holds_measured(column):
                frame.isetitem(at, MeasuredArray(column))
        return frame

    def rolling(self, *args: Any, **options: Any) -> Any:
        """As pandas' `rolling`, for `sum`, `mean` and `count`."""
        return self._packed().rolling(*args, **options)

    def expanding(self, *args: Any, **options: Any) -> Any:
        """As pandas' `expanding`, for `sum`, `mean` and `count`."""
        return self._packed().expanding(*args, **options)

    def describe(self, percentiles: Any = None, include: Any = None, exclude: Any = None) -> Any:
        """As pandas' `describe`. The count is a plain number, and the rest are measured values."""
        return self._packed().describe(percentiles, include, exclude)

    def plot(self, *args: Any, model: Model | None = None, **options: Any) -> Any:
        """As pandas' `plot(x, y, kind, ...)`, with bars from U⁻ to U⁺ on the points.

        `model` is that of `Measured.uncertainty`. A histogram or box plot is of nominal values.
        """
        return Plot(self._packed(), bars=True, model=model).draw(*args, **options)


class Accessor(Methods):
    """`Series.measval`: B, S, U and so on, as Series of floats in the column's units."""

    def __init__(self, column: Any) -> None:
        if not holds_measured(column):
            raise NoMeasuredValuesError(
                f".measval needs a column of measured values, not {column.dtype}: make one with "
                "measval.pandas.series"
            )
        self._data = column

    @property
    def _values(self) -> Measured:
        # This is the column's own Measured, which caches its components between calls.
        array = self._data.array
        return (array if isinstance(array, MeasuredArray) else MeasuredArray(array))._data

    def _plain(self, numbers: Any) -> Any:
        if isinstance(numbers, tuple):
            return tuple(map(self._plain, numbers))
        return pd.Series(numbers, self._data.index, name=self._data.name, copy=True)

    @property
    def array(self) -> Measured:
        """The column as one `Measured` array."""
        return self._values.copy()

    @property
    def units(self) -> Any:
        """The pint Unit."""
        return self._values.units

    nominal = _component("nominal", "The values alone.")
    bias = _component("bias", "B: the bias limit, or the larger side of nonsymmetric ones.")
    bias_limits = _component("bias_limits", "Signed (B⁻, B⁺).")
    precision = _component("precision", "S: the precision index.")
    dof = _component("dof", "The degrees of freedom of S.")
    systematic = _component("systematic", "b: the standard uncertainty from bias sources.")
    standard = _component("standard", "u: the combined standard uncertainty.")
    effective_dof = _component("effective_dof", "The degrees of freedom of u.")

    def to(self, units: Any) -> Any:
        """The same column in other units."""
        return self._plain(MeasuredArray(self._values.to(units)))

    def uncertainty(self, model: Model | None = None, confidence: float = 0.95) -> Any:
        """U, as `Measured.uncertainty`."""
        return self._plain(self._values.uncertainty(model, confidence))

    def limits(self, model: Model | None = None, confidence: float = 0.95) -> Any:
        """Signed (U⁻, U⁺), as `Measured.limits`."""
        return self._plain(self._values.limits(model, confidence))

    def interval(self, model: Model | None = None, confidence: float = 0.95) -> Any:
        """The nominal values plus `limits`, as `Measured.interval`."""
        return self._plain(self._values.interval(model, confidence))

    def to_frame(self, model: Model | None = None, confidence: float = 0.95) -> Any:
        """Plain columns named nominal, B, S, dof, U and units."""

        def row(x: Measured) -> tuple[Any, ...]:
            u = x.uncertainty(model, confidence)
            return x.nominal, x.bias, x.precision, x.dof, u, x._unit.label

        column = self._data
        if isinstance(column.dtype, MeasuredDtype):
            table = dict(zip(_HEADINGS, row(self._values), strict=True))
            return pd.DataFrame(table, column.index, copy=True)
        # Objects, such as the means of a frame's columns, may each have their own units.
        cells = [wrap(read_cells(item, "a cell")) for item in column]
        if any(np.ndim(cell) for cell in cells):
            raise InputError("a cell holds a whole array: give each of its values a row")
        return pd.DataFrame(list(map(row, cells)), column.index, _HEADINGS)


class FrameAccessor(Methods):
    """`DataFrame.measval`: for a frame of measured and plain columns."""

    def __init__(self, frame: Any) -> None:
        self._data = frame

    @property
    def nominal(self) -> Any:
        """The frame with floats for its measured columns, each in its own units."""
        return nominal_of(self._packed())


def expanded(frame: Any, model: Model | None, confidence: float) -> Any:
    if not isinstance(frame, pd.DataFrame):
        raise UnsupportedError(
            f"expand needs a DataFrame, not {type(frame).__name__}: "
            "a Series has .measval.to_frame()"
        )
    nested = isinstance(frame.columns, pd.MultiIndex)
    labels, columns = [], []
    for label, column in frame.items():
        if not holds_measured(column):
            labels.append(label)
            columns.append(column)
            continue
        for heading, numbers in Accessor(column).to_frame(model, confidence).items():
            new = (*label[:-1], f"{label[-1]}_{heading}") if nested else f"{label}_{heading}"
            if new in list(frame.columns):
                raise InputError(f"the frame already has a column {new!r}: rename it first")
            labels.append(new)
            columns.append(numbers)
    if not columns:
        return frame.copy()
    kind = pd.MultiIndex.from_tuples if nested else pd.Index
    headings = kind(labels).set_names(frame.columns.names)
    return pd.concat(columns, axis=1).set_axis(headings, axis=1)
