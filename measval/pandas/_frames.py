"""Find the measured columns of a frame, and make a frame of their nominal values."""

from typing import Any

import pandas as pd

from measval._core.value import Value
from measval.pandas._cells import read_column
from measval.pandas._dtype import MeasuredDtype


def measured_columns(data: Any) -> dict[int, Value]:
    """The measured columns by position, as names may repeat. A Series is one column."""
    dtypes = [data.dtype] if data.ndim == 1 else data.dtypes
    places = [at for at, dtype in enumerate(dtypes) if isinstance(dtype, MeasuredDtype)]
    return {at: read_column(data if data.ndim == 1 else data.iloc[:, at]) for at in places}


def nominal_of(data: Any) -> Any:
    """Return a copy of the Series or frame, with floats in place of its measured values."""
    if data.ndim == 1:
        return pd.Series(read_column(data).nominal, data.index, name=data.name, copy=True)
    plain = data.copy()
    for at, value in measured_columns(data).items():
        plain.isetitem(at, value.nominal.copy())
    return plain
