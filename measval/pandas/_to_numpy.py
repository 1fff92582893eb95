"""A column as a numpy array: scalars in an object array, unless the function that asks would
fail on them or go wrong.
"""

from typing import Any

import numpy as np
import pandas as pd

from measval._compat.frames import library_calls, variables_of
from measval._core.arrays import Array
from measval._errors import InputError, MeasvalError, UnsupportedError

WAY_OUT = (
    "use .measval.nominal to drop them on purpose, or measval.pandas.expand for plain columns "
    "of nominal, B, S, dof and U"
)
# Among objects, these take a NaN for one more number.
_BLIND_TO_GAPS = (
    *("sort", "partition", "argpartition", "median", "quantile", "percentile", "ptp"),
    *("unique", "histogram", "nan_to_num", "maximum", "minimum", "fmax", "fmin"),
)
# These fail on objects, with errors that do not say why.
_FOR_FLOATS = ("polyfit", "cov", "corrcoef", "gradient", "interp", "lstsq")


class WindowError(MeasvalError, pd.errors.DataError):  # type: ignore[misc]
    """pandas would put its own words in place of those of a TypeError."""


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
    asking = next((call.f_globals["__name__"] for call in library_calls("pandas")), None)
    if asking == "pandas.core.methods.selectn":
        return np.array(column._data.nominal)  # nlargest only finds the rows with these
    _check_numpy(column)
    return np.fromiter(column, dtype=object, count=len(column))


def _refusal(dtype: Any) -> MeasvalError:
    if variables_of("pandas", "_prep_values"):
        return WindowError(
            "of pandas' windows, only the sum, mean and count of rolling and expanding keep the "
            "uncertainty and units: for the rest, use .measval.nominal to drop them on purpose"
        )
    return UnsupportedError(
        f"a column of {np.dtype(dtype)} would drop the uncertainty and units: {WAY_OUT}"
    )


def _check_numpy(column: Any) -> None:
    called = [call.f_code.co_name for call in library_calls("numpy")][-1:]
    if ufunc := variables_of("pandas", "array_ufunc").get("ufunc"):
        called.append(ufunc.__name__)
    for name in called:
        if name in _FOR_FLOATS:
            raise UnsupportedError(
                f"np.{name} does not ask a Series for its errors: give it column.measval.array"
            )
        if name in _BLIND_TO_GAPS and column.isna().any():
            raise UnsupportedError(
                f"np.{name} would take the missing readings of a measval column for numbers: give "
                "it column.measval.array, or use pandas' own method, such as median, sort_values, "
                "clip or fillna"
            )
