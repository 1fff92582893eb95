"""Rolling and expanding sums and means. pandas finds the windows and the nominal results."""

from typing import Any

import numpy as np
import pandas as pd

from measval._compat.pandas_internals import data_of, window_rows, with_data
from measval._core.arrays import Array
from measval._core.autodiff.windows import window_sums
from measval._core.numpy.shapes import indexed
from measval._core.value import Value
from measval.pandas._array import MeasuredArray
from measval.pandas._groups import unit_of_sums
from measval.pandas._nominal import measured_columns, nominal_of


def over_windows(how: str, windows: Any, *args: Any, **options: Any) -> Any:
    """The "sum" or "mean" of a `rolling` or `expanding` object with measured columns."""
    plain = with_data(windows, nominal_of(windows.obj))
    result = getattr(plain, how)(*args, **options)

    data, measured = data_of(plain), measured_columns(data_of(windows))
    order, starts, ends = window_rows(plain)
    if order is not None:
        measured = {at: indexed(x, order) for at, x in measured.items()}

    def column(value: Value, nominal: Array) -> MeasuredArray:
        present = np.isfinite(value.nominal)  # pandas skips an infinity too
        so_far = np.concatenate([[0], np.cumsum(present)])
        counts, found = so_far[ends] - so_far[starts], ~np.isnan(nominal)
        sums = window_sums(value.jacobian.masked(present), starts, np.where(found, ends, 0))
        if how == "sum":
            return MeasuredArray(Value(nominal, unit_of_sums(value.unit, counts[found]), sums))
        return MeasuredArray(Value(nominal, value.unit, sums.times(1 / np.maximum(counts, 1))))

    if data.ndim == 1:
        values = column(measured[0], result.to_numpy(float))
        return pd.Series(values, result.index, name=result.name, copy=False)
    for position, value in measured.items():
        # pandas may drop or sort the columns, and names may repeat.
        name, before = data.columns[position], data.iloc[:0, :position].select_dtypes("number")
        at = int(result.columns.get_indexer_for([name])[list(before).count(name)])
        result.isetitem(at, column(value, result.iloc[:, at].to_numpy(float)))
    return result
