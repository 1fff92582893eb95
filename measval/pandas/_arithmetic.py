"""Operations between a `Measured` and a Series or frame that pandas cannot do alone.

The hooks in `_interop/pandas_hooks.py` import this module when pandas first meets a `Measured`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from measval._compat import private_names
from measval._core.number.measured import Measured
from measval._core.numpy.dispatch import UFUNCS
from measval._core.numpy.shapes import indexed
from measval._core.ops.coercion import as_value, defers
from measval._core.value import Value
from measval._errors import InputError, UnsupportedError
from measval.pandas._array import MeasuredArray
from measval.pandas._cells import repeated
from measval.pandas._dtype import MeasuredDtype


def unwrapped(x: Measured) -> Any:
    """Return x as a column if it has one dimension or fills a new column; otherwise x itself."""
    if x.ndim == 1:
        return MeasuredArray(x)
    making = private_names.variables_of(private_names.PANDAS_NEW_COLUMN)
    if x.ndim or making.get("data") is not x or making["index"] is None:
        return x
    return MeasuredArray(repeated(x._measval_value(), len(making["index"])))


def _falls_to_us(data: Any) -> bool:
    """Whether measval must do an operation on this data, as pandas cannot store the result."""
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
    """Return a `__pandas_priority__` that makes pandas leave this operation to the `Measured`."""
    # An in-place operator would take the NotImplemented for its result.
    if private_names.variables_of(private_names.PANDAS_IN_PLACE):
        return None
    data = private_names.variables_of(private_names.PANDAS_OPERATOR).get("self")
    return pd.DataFrame.__pandas_priority__ + 1 if _falls_to_us(data) else None


def operate(rule: Callable[..., Any], x: Measured, data: Any, reflected: bool) -> Any:
    """Apply an operator's rule to x and pandas data, broadcasting as numpy does."""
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
        results = result if type(result) is tuple else [result]
        cells = [MeasuredArray(each) if isinstance(each, Value) else each for each in results]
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
    """Do `np.maximum(series, x)` and the like, by turning x into a column."""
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
