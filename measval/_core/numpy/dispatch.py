"""Route numpy's calls to their rules, and refuse those that have none."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.numpy import (
    calculus,
    callbacks,
    covariance,
    eigenvalues,
    einsum,
    least_squares,
    linalg,
    new_arrays,
    ordering,
    polynomials,
    reductions,
    shapes,
    signals,
)
from measval._core.numpy.other_ufuncs import by_differences
from measval._core.numpy.signatures import bound, effective
from measval._core.ops import elementary
from measval._core.ops.coercion import as_value
from measval._errors import WAY_OUT, UnsupportedError

UFUNCS: dict[Any, Callable[..., Any]] = {**elementary.UFUNCS, np.matmul: linalg.matmul}
FUNCTIONS: dict[Any, Callable[..., Any]] = {
    function: rule
    for module in (
        *(shapes, new_arrays, reductions, covariance, ordering, calculus, signals, polynomials),
        *(linalg, einsum, least_squares, eigenvalues, callbacks),
    )
    for function, rule in module.FUNCTIONS.items()
}
_METHODS = {
    (np.add, "reduce"): np.sum,
    (np.multiply, "reduce"): np.prod,
    (np.maximum, "reduce"): np.max,
    (np.minimum, "reduce"): np.min,
    (np.fmax, "reduce"): np.nanmax,
    (np.fmin, "reduce"): np.nanmin,
    (np.add, "accumulate"): np.cumsum,
    (np.multiply, "accumulate"): np.cumprod,
}


def call_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    name = f"np.{ufunc.__name__}" if ufunc.__name__ in vars(np) else ufunc.__name__
    if kwargs:
        kwargs = effective(name, kwargs)
        kwargs.pop("order", None)
    if (ufunc, method) in _METHODS:
        return call_function(_METHODS[ufunc, method], inputs, {"axis": 0, **kwargs})
    known = ufunc in UFUNCS
    if not (known or ufunc.signature is None) or method not in ("__call__", "outer"):
        what = name if method == "__call__" else f"{name}.{method}"
        raise UnsupportedError(f"{what} has no rule for uncertainty: {WAY_OUT}")
    if kwargs:
        fix = "use np.where" if "where" in kwargs else "leave it out"
        raise UnsupportedError(f"{name} does not take {', '.join(kwargs)}= here: {fix}")
    if method == "outer":
        first, second = map(as_value, inputs)
        inputs = shapes.indexed(first, (..., *[None] * second.ndim)), inputs[1]
    return UFUNCS[ufunc](*map(as_value, inputs)) if known else by_differences(ufunc, *inputs)


def call_function(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    name = f"{function.__module__}.{function.__name__}".replace("numpy", "np")
    rule: Callable[..., Any] | None = FUNCTIONS.get(function)
    if rule is None:
        raise UnsupportedError(f"{name} has no rule for uncertainty: {WAY_OUT}")
    if function in callbacks.FUNCTIONS:  # their other arguments are for the user's function
        return rule(*args, **kwargs)
    args, kwargs = bound(function, args, kwargs)
    if kwargs:
        kwargs = effective(name, kwargs, any_dtype=function in new_arrays.LIKE)
    try:
        return rule(*args, **kwargs)
    except TypeError:
        try:
            inspect.signature(rule).bind(*args, **kwargs)
        except TypeError as mismatch:
            raise UnsupportedError(
                f"{name} on uncertain values: {mismatch}. Leave that option out; or {WAY_OUT}"
            ) from None
        raise
