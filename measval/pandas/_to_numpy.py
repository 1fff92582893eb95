"""Convert a column to a numpy object array, unless the calling function would go wrong on one."""

from typing import Any

import numpy as np
import pandas as pd

from measval._compat.frames import library_calls
from measval._compat.private_names import PANDAS_LARGEST, PANDAS_UFUNC, PANDAS_WINDOW, variables_of
from measval._core.arrays import Array
from measval._errors import InputError, MeasvalError, UnsupportedError

WAY_OUT = (
    "use .measval.nominal to drop them on purpose, or measval.pandas.expand for plain columns "
    "of nominal, B, S, dof and U"
)
# On an object array, these treat NaN as an ordinary number.
_IGNORE_NAN = (
    *("sort", "partition", "argpartition", "median", "quantile", "percentile", "ptp"),
    *("unique", "histogram", "nan_to_num", "maximum", "minimum", "fmax", "fmin"),
)
# These fail on objects, with errors that do not say why.
_FOR_FLOATS = ("polyfit", "cov", "corrcoef", "gradient", "interp", "lstsq")


class WindowError(MeasvalError, pd.errors.DataError):  # type: ignore[misc]
    """A refused window statistic. pandas would replace the message of a TypeError."""


def as_numpy(column: Any, dtype: Any, copy: bool | None) -> Array:
    kind = np.dtype(object if dtype is None else dtype).kind
    if kind not in "OUb":
        raise _refusal(dtype)
    if copy is False:
        raise InputError("a measval column cannot become a numpy array without a copy")
    if kind == "b":
        return np.asarray(column._data.nominal != 0)
    if kind == "U":
        return np.array([str(item) for item in column], dtype=dtype)
    asking = next((call.module for call in library_calls("pandas")), None)
    if asking == PANDAS_LARGEST.module:
        return np.array(column._data.nominal)  # nlargest uses these only to find the rows
    _check_numpy(column)
    return np.fromiter(column, dtype=object, count=len(column))


def _refusal(dtype: Any) -> MeasvalError:
    if variables_of(PANDAS_WINDOW):
        return WindowError(
            "of pandas' windows, only the sum, mean and count of rolling and expanding keep the "
            "uncertainty and units: for the rest, use .measval.nominal to drop them on purpose"
        )
    return UnsupportedError(
        f"a column of {np.dtype(dtype)} would drop the uncertainty and units: {WAY_OUT}"
    )


def _check_numpy(column: Any) -> None:
    called = [call.function for call in library_calls("numpy")][-1:]
    if ufunc := variables_of(PANDAS_UFUNC).get("ufunc"):
        called.append(ufunc.__name__)
    for name in called:
        if name in _FOR_FLOATS:
            raise UnsupportedError(
                f"np.{name} does not ask a Series for its errors: give it column.measval.array"
            )
        if name in _IGNORE_NAN and column.isna().any():
            raise UnsupportedError(
                f"np.{name} would take the missing readings of a measval column for numbers: give "
                "it column.measval.array, or use pandas' own method, such as median, sort_values, "
                "clip or fillna"
            )
