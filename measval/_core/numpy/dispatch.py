"""Route numpy's calls to their rules, and refuse those that have none.

A call is read by numpy's own signature. A rule then gets numpy's required arguments by position,
and its options by numpy's names for them.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from measval._core.numpy import (
    calculus,
    callbacks,
    covariance,
    einsum,
    linalg,
    new_arrays,
    ordering,
    polynomials,
    reductions,
    shapes,
    signals,
)
from measval._core.numpy.ordering import as_condition
from measval._core.numpy.other_ufuncs import by_differences
from measval._core.ops import elementary
from measval._core.ops.coercion import as_value, plain_array
from measval._errors import WAY_OUT, InputError, UnsupportedError

UFUNCS: dict[Any, Callable[..., Any]] = {**elementary.UFUNCS, np.matmul: linalg.matmul}
FUNCTIONS: dict[Any, Callable[..., Any]] = {
    function: rule
    for module in (
        *(shapes, new_arrays, reductions, covariance, ordering, calculus, signals, polynomials),
        *(linalg, einsum, callbacks),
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
# These options affect only numpy's use of memory or its method, and never a result.
_IDLE = {"subok", "device", "casting", "overwrite_input", "optimize"}
# If one of these is a value, numpy would call us again without end, so we convert it first.
_WHOLE_NUMBERS = {
    *("reps", "repeats", "shift", "indices", "obj", "indices_or_sections", "kth", "sorter"),
    *("axis", "shape", "n", "num", "deg", "decimals", "pad_width", "fweights"),
}
# Older versions of numpy give no signature for functions written in C.
_IN_C: dict[Any, Any] = {
    np.concatenate: lambda arrays, axis=0, out=None: None,
    np.dot: lambda a, b, out=None: None,
    np.empty_like: lambda prototype, dtype=None, order="K", subok=True, shape=None: None,
    **dict.fromkeys((np.where, np.inner, np.vdot), lambda *arrays: None),
}


class _Parameters(NamedTuple):
    positional: tuple[str, ...]
    required: int
    defaults: dict[str, Any]


@cache
def _parameters(function: Any) -> _Parameters:
    every = inspect.signature(_IN_C.get(function, function)).parameters.values()
    positional = [each for each in every if each.kind < each.VAR_POSITIONAL]
    defaults = {each.name: each.default for each in every if each.default is not each.empty}
    required = sum(each.name not in defaults for each in positional)
    return _Parameters(tuple(each.name for each in positional), required, defaults)


def bound(
    function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Split a numpy call into its required arguments, and the options that are not defaults."""
    names, required, defaults = _parameters(function)
    named = dict(zip(names, args, strict=False))
    for name in named.keys() & kwargs.keys():
        raise UnsupportedError(f"np.{function.__name__} was given {name} twice")
    options = {}
    for name, given in (named | kwargs).items():
        if name in defaults and given is defaults[name]:
            continue
        if name in _WHOLE_NUMBERS and _holds_values(given):
            given = _whole_numbers(given, name)
        options[name] = given
    leading = [options.pop(name) for name in names[:required] if name in options]
    return (*leading, *args[len(names) :]), options


def _holds_values(thing: Any) -> bool:
    if isinstance(thing, list | tuple):
        return any(map(_holds_values, thing))
    return hasattr(type(thing), "_measval_value")


def _whole_numbers(thing: Any, argument: str) -> Any:
    numbers = np.asarray(plain_array(thing, argument))
    if not np.all(np.isfinite(numbers) & (numbers == np.floor(numbers))):
        raise InputError(f"{argument} must be whole numbers")
    whole = numbers.astype(np.intp)
    return tuple(whole.tolist()) if isinstance(thing, tuple) else whole[()]


def effective(name: str, options: dict[str, Any], any_dtype: bool = False) -> dict[str, Any]:
    """Drop the options that change nothing, and refuse those that would drop uncertainty."""
    options = {key: given for key, given in options.items() if key not in _IDLE}
    if options.pop("out", None) is not None:
        raise UnsupportedError(
            f"{name} cannot write into out= or a float array, which would drop the uncertainty: "
            "assign the result instead (a = a + x, not a += x)"
        )
    if options.get("dtype") is None or np.dtype(options["dtype"]) == np.float64:
        options.pop("dtype", None)
    elif not any_dtype:
        raise UnsupportedError(f"{name} works in float64 only: leave dtype out")
    where = options.pop("where", True)
    if where is not True:
        options["where"] = as_condition(where)
    return options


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
