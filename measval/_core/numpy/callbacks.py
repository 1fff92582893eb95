"""numpy functions that call a function of the user's, which receives values with their errors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from measval._core.arrays import Array
from measval._core.numpy.ordering import as_condition
from measval._core.numpy.shapes import indexed, joined, moved, raveled
from measval._core.ops.coercion import as_value
from measval._core.units.unit import NUMBER
from measval._core.value import Value, exact
from measval._errors import InputError
from measval._warnings import CopyWarning, warn


def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **kw: Any) -> Value:
    """`np.piecewise` for values. numpy works on the indices of x, to choose each result's piece."""
    readings, pieces = np.ravel(x), []
    taken = 1  # place 0 holds the zero that is used where no condition holds

    def evaluate(function: Any, positions: Array) -> Array:
        nonlocal taken
        piece = function(readings[positions], *args, **kw) if callable(function) else function
        value = as_value(piece, "a piece")
        pieces.append(raveled(value))
        taken += value.array.size
        return np.arange(taken - value.array.size, taken).reshape(value.shape)

    if isinstance(condlist, list | tuple):
        conditions: Any = [as_condition(condition)[()] for condition in condlist]
    else:
        conditions = as_condition(condlist)[()]
    positions = np.arange(readings.size).reshape(np.shape(x))
    places = np.piecewise(positions, conditions, [partial(evaluate, each) for each in funclist])
    # A zero that is never chosen need not fit the units.
    zero = exact(np.full(1, np.nan if places.all() else 0.0))
    return indexed(joined([zero, *pieces], np.concatenate), places)


def _apply_along_axis(func1d: Any, axis: int, arr: Any, *args: Any, **kwargs: Any) -> Any:
    lanes = np.moveaxis(arr, axis, -1)
    outer, start = lanes.shape[:-1], axis % lanes.ndim
    if 0 in outer:
        raise InputError("np.apply_along_axis has no lane to apply the function to")
    results = []
    for position in np.ndindex(outer):
        lane = lanes[position]
        before = as_value(lane).nominal
        results.append(func1d(lane, *args, **kwargs))
        if as_value(lane).nominal is not before:  # every write makes a new one
            warn(
                "np.apply_along_axis hands its function a copy of each lane, so a write to it does "
                "not reach the array as it would in numpy: return a new array instead",
                CopyWarning,
            )

    def placed(array: Array) -> Array:
        own = range(1 - array.ndim, 0)
        whole = array.reshape(outer + array.shape[1:])
        return np.moveaxis(whole, own, range(start, start + len(own)))

    value = as_value(results, "the function's result")
    if value.is_exact and value.unit is NUMBER and np.asarray(results).dtype != object:
        return placed(np.asarray(results))  # indices, counts and truths keep their type
    return moved(value, placed)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.piecewise: _piecewise,
    np.apply_along_axis: _apply_along_axis,
}
