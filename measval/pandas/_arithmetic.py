"""Where a bare `Measured` meets pandas: it becomes a column, and takes on what pandas cannot do.

`Measured` imports this when pandas first asks, so none of it needs `import measval.pandas`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from measval._compat.frames import variables_of
from measval._core.measured import Measured
from measval._core.numpy.dispatch import UFUNCS
from measval._core.numpy.shapes import indexed
from measval._core.ops.coercion import as_value, defers
from measval._core.value import Value
from measval._errors import InputError, UnsupportedError
from measval.pandas._array import MeasuredArray
from measval.pandas._cells import repeated
from measval.pandas._dtype import MeasuredDtype


def unwrapped(x: Measured) -> Any:
    """What pandas is to work with: a column if x is a row of values or is to fill one, else x."""
    if x.ndim == 1:
        return MeasuredArray(x)
    making = variables_of("pandas", "sanitize_array")
    if x.ndim or making.get("data") is not x or making["index"] is None:
        return x
    return MeasuredArray(repeated(x._measval_value(), len(making["index"])))


def _falls_to_us(data: Any) -> bool:
    """pandas cannot hold a measured result in a frame of floats, or a column of another kind."""
    if isinstance(data, pd.DataFrame):
        dtypes = list(data.dtypes)
    elif isinstance(data, pd.Series) and (
        data.dtype.kind == "m" or not isinstance(data.dtype, np.dtype)
    ):
        dtypes = [data.dtype]
    else:
        return False
    numeric = all(pd.api.types.is_numeric_dtype(each) or each.kind == "m" for each in dtypes)
    return numeric and not all(isinstance(dtype, MeasuredDtype) for dtype in dtypes)


def priority() -> int | None:
    """`__pandas_priority__`, which makes the operator under way hand over to the `Measured`."""
    # An in-place operator would take the NotImplemented for its result.
    if variables_of("pandas", "_inplace_method"):
        return None
    data = variables_of("pandas", "new_method").get("self")
    return pd.DataFrame.__pandas_priority__ + 1 if _falls_to_us(data) else None


def operate(rule: Callable[..., Any], x: Measured, data: Any, reflected: bool) -> Any:
    """An operator's rule on x and pandas data, which broadcast as they do in numpy."""
    if rule is UFUNCS[np.matmul] or not _falls_to_us(data):
        return NotImplemented
    value = x._measval_value()
    if value.shape != data.shape[data.ndim - value.ndim :]:
        raise InputError(
            f"Lengths must match: the {type(data).__name__} has shape {data.shape}, and the "
            f"other operand has shape {value.shape}"
        )

    def with_column(part: Value, column: Any) -> Any:
        result = rule(as_value(column), part) if reflected else rule(part, as_value(column))
        cells = [
            MeasuredArray(each) if isinstance(each, Value) else each
            for each in (result if type(result) is tuple else [result])
        ]
        return [pd.Series(each, column.index, name=column.name) for each in cells]

    if data.ndim == 1:
        results = with_column(value, data)
    else:
        columns = [
            with_column(indexed(value, (..., number)) if value.ndim else value, column)
            for number, (_, column) in enumerate(data.items())
        ]
        frames = (pd.concat(each, axis=1) for each in zip(*columns, strict=True))
        results = [frame.set_axis(data.columns, axis=1) for frame in frames]
    return results[0] if len(results) == 1 else tuple(results)


def ufunc_on_series(ufunc: np.ufunc, method: str, inputs: Any, kwargs: dict[str, Any]) -> Any:
    """np.maximum(series, x). pandas leaves it to x, and takes it back once x is a column."""
    data = next(filter(defers, inputs))
    if method == "__call__" and data.ndim == 1:
        operands = [
            MeasuredArray(x if x.shape else repeated(x._measval_value(), len(data)))
            if isinstance(x, Measured)
            else x
            for x in inputs
        ]
        return ufunc(*operands, **kwargs)
    if method == "__call__" and all(x is data or np.ndim(x) == 0 for x in inputs):
        return data.apply(lambda c: ufunc(*(c if x is data else x for x in inputs), **kwargs))
    raise UnsupportedError(
        f"np.{ufunc.__name__} cannot pair a Measured with pandas data in this way: "
        "call it plainly, on one column at a time"
    )
