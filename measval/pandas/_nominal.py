"""Finding the measured columns of a frame, and putting their nominal values in their place."""

from typing import Any

import pandas as pd

from measval._core.value import Value
from measval.pandas._cells import read_column
from measval.pandas._dtype import MeasuredDtype


def measured_columns(data: Any) -> dict[int, Value]:
    """The measured columns by position, as names may repeat. A Series is one column."""
    dtypes = [data.dtype] if data.ndim == 1 else data.dtypes
    return {
        at: read_column(data if data.ndim == 1 else data.iloc[:, at])
        for at, dtype in enumerate(dtypes)
        if isinstance(dtype, MeasuredDtype)
    }


def nominal_of(data: Any) -> Any:
    if data.ndim == 1:
        return pd.Series(read_column(data).nominal, data.index, name=data.name, copy=True)
    plain = data.copy()
    for at, value in measured_columns(data).items():
        plain.isetitem(at, value.nominal.copy())
    return plain
