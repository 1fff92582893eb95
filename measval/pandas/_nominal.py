"""Finding the measured columns of a frame, and putting their nominal values in their place."""

from typing import Any

import pandas as pd

from measval._number.measured import Measured
from measval._ops.value import Value
from measval.pandas._cells import read_column
from measval.pandas._dtype import MeasuredDtype


def holds_measured(column: Any) -> bool:
    """Whether it has our dtype, or is what pandas makes of `Measured` values without it."""
    if isinstance(column.dtype, MeasuredDtype):
        return True
    return column.dtype == object and any(isinstance(item, Measured) for item in column)


def measured_columns(data: Any) -> dict[int, Value]:
    """By position, as names may repeat. A Series is one column."""
    columns = [data] if data.ndim == 1 else [column for _, column in data.items()]
    return {at: read_column(column) for at, column in enumerate(columns) if holds_measured(column)}


def nominal_of(data: Any) -> Any:
    if data.ndim == 1:
        return pd.Series(read_column(data).nominal, data.index, name=data.name, copy=True)
    plain = data.copy()
    for at, value in measured_columns(data).items():
        plain.isetitem(at, value.nominal.copy())
    return plain
