"""Routing numpy's calls to their rules, and refusing the rest."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from measval._errors import UnsupportedError
from measval._ops import calculus, elementary, linalg, ordering, reductions, shapes
from measval._ops.coercion import as_value

UFUNCS: dict[Any, Callable[..., Any]] = {**elementary.UFUNCS, np.matmul: linalg.matmul}
FUNCTIONS = {
    **shapes.FUNCTIONS,
    **reductions.FUNCTIONS,
    **ordering.FUNCTIONS,
    **calculus.FUNCTIONS,
    **linalg.FUNCTIONS,
}
_METHODS = {
    (np.add, "reduce"): np.sum,
    (np.multiply, "reduce"): np.prod,
    (np.maximum, "reduce"): np.max,
    (np.minimum, "reduce"): np.min,
    (np.add, "accumulate"): np.cumsum,
    (np.multiply, "accumulate"): np.cumprod,
}
WAY_OUT = (
    "use .nominal to drop the uncertainty on purpose, measval.math in place of math, "
    "or wrap the function with measval.propagate"
)


def _options(name: str, kwargs: dict[str, Any]) -> dict[str, Any]:
    """Without the options that change nothing."""
    kwargs = dict(kwargs)
    if kwargs.pop("out", None) is not None:
        raise UnsupportedError(
            f"{name} cannot write into out= or a float array, which would drop the uncertainty: "
            "assign the result instead (a = a + x, not a += x)"
        )
    dtype = kwargs.pop("dtype", None)
    if dtype is not None and np.dtype(dtype) != np.float64:
        raise UnsupportedError(f"{name} works in float64 only: leave dtype out")
    return kwargs


def call_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    name = f"np.{ufunc.__name__}"
    kwargs = _options(name, kwargs)
    if (ufunc, method) in _METHODS:
        return call_function(_METHODS[ufunc, method], inputs, {"axis": 0, **kwargs})
    if ufunc not in UFUNCS or method not in ("__call__", "outer"):
        what = name if method == "__call__" else f"{name}.{method}"
        raise UnsupportedError(f"{what} has no rule for uncertainty: {WAY_OUT}")
    if kwargs:
        raise UnsupportedError(f"{name} does not take {', '.join(kwargs)}= here: use np.where")
    values = [as_value(each) for each in inputs]
    if method == "outer":
        values[0] = shapes.indexed(values[0], (..., *[None] * values[1].ndim))
    return UFUNCS[ufunc](*values)


def call_function(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    name = f"{function.__module__}.{function.__name__}".replace("numpy", "np")
    rule: Callable[..., Any] | None = FUNCTIONS.get(function)
    if rule is None:
        raise UnsupportedError(f"{name} has no rule for uncertainty: {WAY_OUT}")
    kwargs = _options(name, kwargs)
    try:
        return rule(*args, **kwargs)
    except TypeError:
        try:
            inspect.signature(rule).bind(*args, **kwargs)
        except TypeError as mismatch:
            raise UnsupportedError(
                f"{name} on uncertain values: {mismatch}. Give the array first and options by "
                f"name; or {WAY_OUT}"
            ) from None
        raise
