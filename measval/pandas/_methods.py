"""pandas' methods that hold only floats and offer a dtype no hook, as methods of `.measval`.

Each makes pandas' own call on the nominal values, and adds the errors to what comes back.
"""

from typing import Any

import numpy as np
import pandas as pd

from measval._number.measured import Measured
from measval._ops.value import Value
from measval.pandas._array import MeasuredArray
from measval.pandas._cells import read_column
from measval.pandas._dtype import MeasuredDtype
from measval.pandas._plotting import Plot, current_axes
from measval.pandas._windows import Windows


def holds_measured(column: Any) -> bool:
    """Whether it has our dtype, or is what pandas makes of `Measured` values without it."""
    if isinstance(column.dtype, MeasuredDtype):
        return True
    return column.dtype == object and any(isinstance(item, Measured) for item in column)


def measured_columns(data: Any) -> dict[int, Value]:
    """By position, as names may repeat. A Series is one column."""
    columns = [data] if data.ndim == 1 else [column for _, column in data.items()]
    return {at: read_column(column) for at, column in enumerate(columns) if holds_measured(column)}


def nominal_of(data: Any, measured: dict[int, Value]) -> Any:
    if data.ndim == 1:
        return pd.Series(measured[0].nominal, data.index, name=data.name, copy=True)
    plain = data.copy()
    for at, value in measured.items():
        plain.isetitem(at, value.nominal.copy())
    return plain


def _described(value: Value, name: Any, percentiles: Any) -> Any:
    column = pd.Series(MeasuredArray(value))
    # The percentiles of 0 and 1 are the fractions themselves, under pandas' own labels.
    fractions = pd.Series([0.0, 1.0]).describe(percentiles)
    figures = [float(column.count()), column.mean(), column.std(), column.min()]
    figures += [*column.quantile(fractions.iloc[4:-1].tolist()), column.max()]
    return pd.Series(figures, fractions.index, object, name)


class Methods:
    _data: Any

    def rolling(self, *args: Any, **options: Any) -> Windows:
        """As pandas' `rolling`, with the same arguments, for `sum`, `mean` and `count`."""
        measured = measured_columns(self._data)
        return Windows(measured, nominal_of(self._data, measured).rolling(*args, **options))

    def expanding(self, *args: Any, **options: Any) -> Windows:
        """As pandas' `expanding`, with the same arguments, for `sum`, `mean` and `count`."""
        measured = measured_columns(self._data)
        return Windows(measured, nominal_of(self._data, measured).expanding(*args, **options))

    def describe(self, percentiles: Any = None, include: Any = None, exclude: Any = None) -> Any:
        """As pandas' `describe`. The count is a plain number, and the rest are measured values."""
        data, measured = self._data, measured_columns(self._data)
        if data.ndim == 1:
            return _described(measured[0], data.name, percentiles)
        plain = nominal_of(data, measured).set_axis(np.arange(data.shape[1]), axis=1)
        table = plain.describe(percentiles, include, exclude)
        for at in measured.keys() & set(table):
            table[at] = _described(measured[at], at, percentiles)
        return table.set_axis(data.columns[table.columns], axis=1)

    def plot(
        self,
        x: Any = None,
        y: Any = None,
        kind: str = "line",
        *,
        model: str | None = None,
        **options: Any,
    ) -> Any:
        """As pandas' `plot`, with units on the axes, and bars from U⁻ to U⁺ on the points.

        `model` is that of `Measured.uncertainty`. A histogram or box plot is of nominal values.
        """
        measured = measured_columns(self._data)
        frame = nominal_of(self._data, measured)
        if frame.ndim == 1:
            frame = frame.to_frame("" if frame.name is None else frame.name)
            options = {"legend": False, "ax": current_axes(), **options}
        return Plot(frame, measured, model, options).draw(kind, x, y)
