"""Rolling and expanding sums and means. pandas finds the windows and the nominal results."""

from typing import Any

import numpy as np
import pandas as pd

from measval._derivatives.arrays import Array
from measval._derivatives.windows import window_sums
from measval._errors import UnsupportedError
from measval._ops.value import Value
from measval.pandas._array import MeasuredArray
from measval.pandas._groups import unit_of_sums


class Windows:
    """The windows of a column or a frame, with pandas' `sum`, `mean` and `count`."""

    def __init__(self, measured: dict[int, Value], plain: Any) -> None:
        """`plain` is pandas' own object for the nominal values; `measured` goes by position."""
        if getattr(plain, "win_type", None) is not None:
            raise UnsupportedError(
                "win_type has no rule for uncertainty: weight the rows with "
                "np.convolve(column.measval.array, weights)"
            )
        self._measured, self._plain = measured, plain

    def sum(self, numeric_only: bool = False) -> Any:
        """The sum of the readings in each window."""
        return self._result("sum", numeric_only)

    def mean(self, numeric_only: bool = False) -> Any:
        """The mean of the readings in each window."""
        return self._result("mean", numeric_only)

    def count(self, numeric_only: bool = False) -> Any:
        """The number of readings in each window."""
        return self._plain.count(numeric_only)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"measured windows have sum, mean and count, not {name!r}: take the windows of "
            ".measval.nominal to drop the uncertainty on purpose"
        )

    def _result(self, how: str, numeric_only: bool) -> Any:
        plain, data = self._plain, self._plain.obj
        result = getattr(plain, how)(numeric_only)
        starts, ends = plain._get_window_indexer().get_window_bounds(
            len(data), plain.min_periods, plain.center, plain.closed, plain.step
        )
        starts, ends = np.clip([starts, np.maximum(starts, ends)], 0, len(data))

        def column(value: Value, nominal: Array) -> MeasuredArray:
            present = np.isfinite(value.nominal)  # pandas skips an infinity too
            so_far = np.concatenate([[0], np.cumsum(present)])
            counts, found = so_far[ends] - so_far[starts], ~np.isnan(nominal)
            sums = window_sums(value.jacobian.masked(present), starts, np.where(found, ends, 0))
            if how == "sum":
                return MeasuredArray(Value(nominal, unit_of_sums(value.unit, counts[found]), sums))
            return MeasuredArray(Value(nominal, value.unit, sums.times(1 / np.maximum(counts, 1))))

        if data.ndim == 1:
            values = column(self._measured[0], result.to_numpy(float))
            return pd.Series(values, result.index, name=result.name, copy=False)
        for position, value in self._measured.items():
            # pandas may drop or sort the columns, and names may repeat.
            name, before = data.columns[position], data.iloc[:0, :position].select_dtypes("number")
            at = int(result.columns.get_indexer_for([name])[list(before).count(name)])
            result.isetitem(at, column(value, result.iloc[:, at].to_numpy(float)))
        return result
