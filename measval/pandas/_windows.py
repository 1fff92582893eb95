"""Rolling and expanding sums and means. pandas finds the windows and the nominal results."""

from typing import Any

import numpy as np
import pandas as pd

from measval._core.arrays import Array
from measval._core.autodiff.windows import window_sums
from measval._core.numpy.shapes import indexed
from measval._core.value import Value
from measval.pandas._array import MeasuredArray
from measval.pandas._groups import unit_of_sums
from measval.pandas._nominal import measured_columns, nominal_of


def over_windows(how: str, windows: Any, *args: Any, **options: Any) -> Any:
    """The "sum" or "mean" of what pandas' `rolling` or `expanding` returned."""
    plain = object.__new__(type(windows))
    vars(plain).update(vars(windows), obj=nominal_of(windows.obj), _cache={})
    result = getattr(plain, how)(*args, **options)

    data, measured = plain._selected_obj, measured_columns(windows._selected_obj)
    length = len(data)
    if groups := vars(plain).get("_grouper"):  # their windows are over the rows sorted by group
        order = np.concatenate([np.empty(0, np.intp), *groups.indices.values()])
        length, measured = len(order), {at: indexed(x, order) for at, x in measured.items()}
    starts, ends = plain._get_window_indexer().get_window_bounds(
        length, plain.min_periods, plain.center, plain.closed, plain.step
    )
    starts, ends = np.clip([starts, np.maximum(starts, ends)], 0, length)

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
