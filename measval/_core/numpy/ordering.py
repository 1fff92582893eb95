"""numpy functions that choose or compare by nominal value."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from measval._core.arrays import Array
from measval._core.numpy.reductions import axes_of, lanes
from measval._core.numpy.shapes import along, moved, raveled
from measval._core.ops.arithmetic import chosen, subtract
from measval._core.ops.coercion import as_value, in_common_unit, in_unit, plain_array, tolerance_in
from measval._core.ops.elementary import UFUNCS, rounded
from measval._core.value import Value, build, exact
from measval._errors import InputError


def _matching(value: Value, axis: Any, nominal: Any, keep: Any = True) -> Value:
    """Give a minimum or maximum the errors of the first reading that equals it."""
    axes = axes_of(value, axis)
    rows = lanes(value, axes)
    if not rows.array.size:
        return exact(nominal, value.unit)
    matches = rows.array == np.reshape(nominal, (-1, *rows.shape[:-1], 1))
    if keep is not True:
        matches &= lanes(exact(np.broadcast_to(keep, value.shape)), axes).array != 0
    first = np.argmax(matches, axis=-1, keepdims=True)
    picked = moved(rows, lambda array: np.take_along_axis(array[None], first, -1))
    return build(nominal, value.unit, picked.jacobian.reshaped(np.shape(nominal)))


def _extreme(
    largest: bool,
    skip_nan: bool,
    a: Any,
    axis: Any = None,
    *,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = True,
) -> Value:
    value = as_value(a)
    function: Any = ((np.min, np.nanmin), (np.max, np.nanmax))[largest][skip_nan]
    if initial is None:
        nominal = function(value.array, axis=axis, keepdims=keepdims, where=where)
        return _matching(value, axis, nominal)
    start = in_unit(as_value(initial, "initial"), value.unit, value.nominal)
    nominal = function(value.array, axis, keepdims=keepdims, initial=start.nominal, where=where)
    return chosen(nominal == start.nominal, start, _matching(value, axis, nominal, where))


def _ptp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Value:
    return subtract(*(_extreme(side, False, a, axis, keepdims=keepdims) for side in (True, False)))


def _sort(a: Any, axis: int | None = -1, kind: str | None = None, *, stable: Any = None) -> Value:
    """A stable sort, so that equal readings keep their order and their own errors."""
    value = as_value(a)
    if axis is None:
        value, axis = raveled(value), 0
    return along(value, np.argsort(value.array, axis, kind="stable"), axis)


def _between_ranks(value: Value, axis: Any, nominal: Any, fractions: Array, method: str) -> Value:
    """Quantiles, with derivatives that interpolate between the readings on either side."""
    value = lanes(value, axes_of(value, axis))
    if not value.array.size:
        return exact(nominal, value.unit)
    counts = (~np.isnan(value.array)).sum(axis=-1)
    ranks = np.zeros((*value.shape[:-1], fractions.size))
    for count in np.unique(counts):
        every_rank = np.arange(max(count, 1), dtype=float)
        ranks[counts == count] = np.quantile(every_rank, fractions.reshape(-1), method=method)  # type: ignore[call-overload]
    order = np.argsort(value.array, axis=-1, kind="stable")
    lower = np.floor(ranks).astype(np.intp)
    share = ranks - lower
    sides = [
        along(value, np.take_along_axis(order, rank, -1), -1).jacobian.times(w).masked(w != 0)
        for rank, w in ((lower, 1 - share), (lower + (share > 0), share))
    ]
    both, shape = sides[0] + sides[1], np.shape(nominal)
    jacobian = both.rearranged(lambda array: np.moveaxis(array, -1, 0).reshape(shape), shape)
    return build(nominal, value.unit, jacobian)


def _quantile(
    function: Callable[..., Any],
    whole: float,
    a: Any,
    q: Any,
    axis: Any = None,
    *,
    method: str = "linear",
    keepdims: bool = False,
    weights: Any = None,
) -> Value:
    value, q = as_value(a), np.asarray(plain_array(q, "q"))
    if weights is not None:
        plain = plain_array(as_value(weights, "weights").bare, "weights")
        nominal = function(value.array, q, axis, method=method, keepdims=keepdims, weights=plain)
        return _matching(value, axis, nominal)
    nominal = function(value.array, q, axis=axis, method=method, keepdims=keepdims)
    return _between_ranks(value, axis, nominal, q / whole, method)


def _median(
    function: Callable[..., Any], a: Any, axis: Any = None, *, keepdims: bool = False
) -> Value:
    value = as_value(a)
    nominal = function(value.array, axis=axis, keepdims=keepdims)
    return _between_ranks(value, axis, nominal, np.array(0.5), "linear")


def as_condition(thing: Any) -> Array:
    if isinstance(thing, np.ndarray) and type(thing) is np.ndarray and thing.dtype == bool:
        return thing
    if np.ma.is_masked(thing):
        raise InputError("the condition has masked entries: fill them with .filled(False) first")
    return np.asarray(as_value(thing, "condition").nominal != 0)


def _where(condition: Any, *branches: Any) -> Any:
    if not branches:
        return np.nonzero(as_condition(condition))
    if len(branches) != 2:
        raise InputError("np.where needs both branches, or neither")
    return chosen(as_condition(condition), as_value(branches[0]), as_value(branches[1]))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Value:
    if len(condlist) != len(choicelist):
        raise InputError("np.select needs as many choices as conditions")
    conditions = [as_condition(condition) for condition in condlist]
    covered = np.any(np.broadcast_arrays(*conditions), axis=0).all()
    choices = [as_value(choice) for choice in choicelist]
    # A default that is never chosen need not fit the units.
    *choices, result = in_common_unit([*choices, exact(np.nan) if covered else as_value(default)])
    for condition, choice in zip(reversed(conditions), reversed(choices), strict=True):
        result = chosen(condition, choice, result)
    return result


def _clip(
    a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Value:
    value = as_value(a)
    for ufunc, bounds in ((np.maximum, (a_min, min)), (np.minimum, (a_max, max))):
        for bound in bounds:
            if bound is not None:
                value = UFUNCS[ufunc](value, as_value(bound, "a bound"))
    return value


def _nan_to_num(
    x: Any, *, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Value:
    if not copy:
        raise InputError("np.nan_to_num cannot work in place here: assign its result")
    value = result = as_value(x)
    for test, fill in ((np.isnan, nan), (np.isposinf, posinf), (np.isneginf, neginf)):
        new = exact(np.nan_to_num(value.nominal), value.unit) if fill is None else as_value(fill)
        result = chosen(~test(value.nominal), result, new)
    return result


def _close(
    function: Callable[..., Any],
    a: Any,
    b: Any,
    rtol: float = 1e-5,
    atol: Any = 1e-8,
    equal_nan: bool = False,
) -> Any:
    """`np.isclose` or `np.allclose` on nominal values. An `atol` without a unit is in a's unit."""
    first, second = in_common_unit([as_value(a), as_value(b)])
    margins = plain_array(rtol, "rtol"), tolerance_in(atol, first.unit, "atol")
    return function(first.nominal, second.nominal, *margins, equal_nan)


def _on_nominals(function: Callable[..., Any], a: Any, b: Any, *args: Any, **kwargs: Any) -> Any:
    first, second = in_common_unit([as_value(a), as_value(b)])
    return function(first.nominal, second.nominal, *args, **kwargs)


def _round(a: Any, decimals: int = 0) -> Value:
    return rounded(as_value(a), decimals)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((np.min, np.amin), partial(_extreme, False, False)),
    **dict.fromkeys((np.max, np.amax), partial(_extreme, True, False)),
    np.nanmin: partial(_extreme, False, True),
    np.nanmax: partial(_extreme, True, True),
    np.ptp: _ptp,
    np.sort: _sort,
    **{f: partial(_median, f) for f in (np.median, np.nanmedian)},
    **{f: partial(_quantile, f, 1.0) for f in (np.quantile, np.nanquantile)},
    **{f: partial(_quantile, f, 100.0) for f in (np.percentile, np.nanpercentile)},
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.nan_to_num: _nan_to_num,
    **{f: partial(_close, f) for f in (np.isclose, np.allclose)},
    **{f: partial(_on_nominals, f) for f in (np.searchsorted, np.digitize, np.array_equal)},
    **dict.fromkeys((np.round, np.around), _round),
}
