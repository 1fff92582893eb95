"""numpy functions that select, move and join elements."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.joining import concatenated
from measval._core.ops.coercion import as_value, in_common_unit, in_unit
from measval._core.value import Value, build, exact
from measval._errors import UnsupportedError


def moved(a: Value, move: Callable[[Array], Any]) -> Value:
    """Apply a function that only selects and moves elements, whatever their values."""
    nominal = np.asarray(move(a.array))
    return build(nominal, a.unit, a.jacobian.rearranged(move, nominal.shape))


def indexed(a: Value, key: Any) -> Value:
    return moved(a, lambda array: array[key])


def along(a: Value, positions: Array, axis: int) -> Value:
    return moved(a, lambda array: np.take_along_axis(array, positions, axis))


def raveled(a: Value) -> Value:
    return a if a.ndim == 1 else moved(a, np.ravel)


def _positions(a: Value, start: int = 0) -> Array:
    return np.arange(start, start + a.array.size).reshape(a.shape)


def _picked(a: Value, positions: Array) -> Value:
    return build(a.array.take(positions), a.unit, a.jacobian.taken(positions))


def _mover(function: Callable[..., Any], a: Any, *args: Any, **kwargs: Any) -> Value:
    if kwargs.get("order") in ("A", "K", "a", "k"):
        raise UnsupportedError('order "A" and "K" follow memory layout: use order "C" or "F"')
    if kwargs.get("writeable"):
        raise UnsupportedError("these windows are copies, so a write would not change the array")
    kwargs.pop("copy", None)  # every result behaves as a copy
    return moved(as_value(a), lambda array: function(array, *args, **kwargs))


def _splitter(function: Callable[..., Any], a: Any, *args: Any, **kwargs: Any) -> list[Value]:
    value = as_value(a)
    return [_picked(value, part) for part in function(_positions(value), *args, **kwargs)]


def joined(values: Sequence[Value], join: Callable[[list[Array]], Array]) -> Value:
    """Apply a function that arranges the elements of several arrays in one array."""
    values = in_common_unit(values)
    nominal = join([value.array for value in values])
    starts = np.cumsum([0, *(value.array.size for value in values)]).tolist()
    positions = join([_positions(v, start) for v, start in zip(values, starts, strict=False)])
    whole = concatenated([value.jacobian for value in values])
    return build(nominal, values[0].unit, whole.taken(positions))


def _joiner(function: Callable[..., Any], arrays: Any, *args: Any, **kwargs: Any) -> Value:
    values = [as_value(array) for array in arrays]
    return joined(values, lambda parts: function(parts, *args, **kwargs))


def _append(arr: Any, values: Any, axis: int | None = None) -> Value:
    return joined([as_value(arr), as_value(values)], lambda pair: np.append(pair[0], pair[1], axis))


def _insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Value:
    pair = [as_value(arr), as_value(values)]
    return joined(pair, lambda parts: np.insert(parts[0], obj, parts[1], axis))


def pad(
    array: Any,
    pad_width: Any,
    *,
    mode: Any = "constant",
    constant_values: Any = 0,
    reflect_type: str = "even",
    **others: Any,
) -> Value:
    value = as_value(array)
    if others or reflect_type != "even" or mode not in ("constant", *_COPYING_BORDERS):
        raise UnsupportedError(
            "np.pad takes constants, or copies with mode edge, reflect, symmetric or wrap: "
            "build other borders with np.concatenate"
        )
    if mode != "constant":
        return moved(value, lambda part: np.pad(part, pad_width, mode))
    constants = in_unit(as_value(constant_values, "constant_values"), value.unit, value.nominal)
    pair = [value, constants]
    return joined(pair, lambda parts: np.pad(parts[0], pad_width, constant_values=parts[1]))


def _zero_filler(function: Callable[..., Any], a: Any, *, k: int = 0) -> Value:
    """Apply `np.diag`, `np.tril` or `np.triu`, which put exact zeros among the elements."""
    value = as_value(a)
    own = function(np.ones(value.shape, bool), k)
    return joined([value, exact(0.0)], lambda pair: np.where(own, function(pair[0], k), pair[1]))


def _each(function: Callable[..., Any], *arrays: Any) -> Any:
    values = tuple(moved(as_value(array), function) for array in arrays)
    return values if len(values) > 1 else values[0]


def _together(function: Callable[..., Any], *arrays: Any, **kwargs: Any) -> tuple[Value, ...]:
    values = [as_value(array) for array in arrays]
    grids = function(*map(_positions, values), **kwargs)
    return tuple(_picked(value, grid) for value, grid in zip(values, grids, strict=True))


def _from_nominal(function: Callable[..., Any], a: Any, *args: Any, **kwargs: Any) -> Any:
    return function(as_value(a).nominal, *args, **kwargs)


_COPYING_BORDERS = ("edge", "reflect", "symmetric", "wrap")
_MOVERS = (
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims),
    *(np.broadcast_to, np.tile, np.repeat, np.roll, np.flip, np.fliplr, np.flipud, np.rot90),
    *(np.take, np.take_along_axis, np.delete, np.diagonal),
    np.lib.stride_tricks.sliding_window_view,
)
_JOINERS = (np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack)
_SPLITTERS = (np.split, np.array_split, np.hsplit, np.vsplit)
_NOMINAL = (
    *(np.shape, np.ndim, np.size, np.argsort, np.argmin, np.argmax, np.nanargmin, np.nanargmax),
    *(np.argpartition, np.argwhere, np.nonzero, np.flatnonzero, np.count_nonzero, np.any, np.all),
)

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{function: partial(_mover, function) for function in _MOVERS},
    **{function: partial(_joiner, function) for function in _JOINERS},
    **{function: partial(_splitter, function) for function in _SPLITTERS},
    **{function: partial(_from_nominal, function) for function in _NOMINAL},
    **{function: partial(_zero_filler, function) for function in (np.diag, np.tril, np.triu)},
    **{f: partial(_each, f) for f in (np.atleast_1d, np.atleast_2d, np.atleast_3d)},
    **{f: partial(_together, f) for f in (np.meshgrid, np.broadcast_arrays)},
    np.append: _append,
    np.insert: _insert,
    np.pad: pad,
    np.copy: lambda a, order="K": as_value(a),
    np.real: as_value,
}
