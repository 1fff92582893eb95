"""The nominals of long arrays. Cheap arithmetic is delayed until its elements are needed.

numpy warns of an overflow or a division by zero at the line that causes it. So an operation is
delayed only if the bounds of its operands prove that numpy would not warn.
"""

import math
import operator
import weakref
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Numeric, all_finite, lowest
from measval._core.autodiff.lazy import expression
from measval._core.autodiff.lazy.blocks import Program, has_loop
from measval._core.autodiff.lazy.expression import Expression, given

_FLOAT = np.dtype(float)
_MOST_STEPS = 32
# The costs of reading an array from memory and of allocating one, in operations on a block.
_FETCH, _MAKE = 2, 10


class Bounds(NamedTuple):
    """Limits between which all the numbers of an array lie. They may be wider than needed."""

    low: float
    high: float
    finite: bool  # if so, no reading is missing


# The bounds of each nominal array, by its id. Such an array is never written to.
_known: dict[int, tuple[weakref.ref[Array], Bounds]] = {}

# Each is monotonic in each operand on either side of zero, also after rounding.
_CHEAP: dict[Any, Callable[..., float]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.sqrt: math.sqrt,
    np.square: lambda x: x * x,
    np.absolute: abs,
}


def _note(array: Array, bounds: Bounds) -> None:
    # If only weak references were left, numpy would reuse a writable array as a temporary.
    array.setflags(write=False)
    _known[id(array)] = weakref.ref(array, partial(_known.pop, id(array))), bounds


def _scanned(nominal: Expression, out: Array | None = None) -> tuple[Bounds, bool]:
    """Evaluate the expression, into `out` if given. Return its bounds, and if numpy would warn."""
    program = Program([nominal], nominal.shape, () if out is None else [out])
    lows, highs, finite, alarms = zip(*program.run(program.rows[0]), strict=True)
    bounds = Bounds(min(lows), max(highs), all(finite))
    if out is not None:
        _note(out, bounds)
    return bounds, any(alarms)


def _bounds(nominal: Numeric) -> Bounds:
    if type(nominal) is float:
        return Bounds(nominal, nominal, math.isfinite(nominal))
    if type(nominal) is Expression:
        return nominal.bounds if nominal.function else _bounds(nominal.array)
    if id(nominal) not in _known:
        _note(nominal, _scanned(given(nominal))[0])
    return _known[id(nominal)][1]


def _bounds_after(function: Any, operands: list[Bounds]) -> Bounds | None:
    """Return bounds for `function` of operands with these bounds; None if it may not be finite."""
    ends = [[each.low, each.high] for each in operands]
    if ends[-1][0] <= 0 <= ends[-1][1]:
        ends[-1].append(0.0)
    try:
        corners = [_CHEAP[function](*corner) for corner in product(*ends)]
    except (ZeroDivisionError, ValueError):
        return None
    if not all(map(math.isfinite, [*corners, *ends[0], *ends[-1]])):
        return None
    return Bounds(min(corners), max(corners), all(each.finite for each in operands))


def copied(array: Array, is_nominal: bool = True) -> Array:
    """Copy a user's array as floats. The bounds of a nominal are recorded on the way."""
    if array.size < expression.LONG or not array.flags.c_contiguous:
        return array.copy() if array.dtype is _FLOAT else array.astype(float, "C")
    copy = np.empty(array.shape)
    if is_nominal:
        _scanned(given(array), copy)
    else:
        Program([given(array)], array.shape, [copy]).run()
    return copy


def as_array(nominal: Numeric) -> Numeric:
    """Evaluate an expression. Anything else is unchanged."""
    if type(nominal) is not Expression:
        return nominal
    array = nominal.array
    if array is None:
        array = np.empty(nominal.shape)
        _scanned(nominal, array)
        nominal.note_result(array)
    return array


def is_worth_keeping(nominal: Expression) -> bool:
    """Whether repeated evaluation has now cost more than storing its array would."""
    return nominal.runs * (nominal.steps - 1 + _FETCH * (len(nominal.held) - 1)) >= _MAKE


def _suits_blocks(made: Expression, operands: tuple[Numeric, ...]) -> bool:
    """Whether evaluation in blocks gives exactly numpy's result.

    numpy lays out a result like its operands, and has special cases for a repeated exponent.
    """
    last = operands[-1]
    whole = type(last) is float or (last.shape == made.shape and all(getattr(last, "strides", ())))
    in_order = (type(x) is not np.ndarray or x.ndim == 1 or x.flags.c_contiguous for x in operands)
    return (whole or made.function is not np.power) and all(in_order)


def calculated(function: Callable[..., Any], *operands: Numeric) -> Numeric:
    """Return `function(*operands)` for long arrays, as an array or as a delayed `Expression`.

    The numbers and the warnings are exactly those that numpy would give.
    """
    made = function(*(given(x) if type(x) is np.ndarray else x for x in operands))
    for each in operands:
        if type(each) is Expression:
            # Otherwise a later tape would hold an array that it has not counted.
            each.is_heavy = False
    if not (parts := made.operands):  # x**1, or an expression that is already evaluated
        return made.array
    heeded = {kind for kind, how in np.geterr().items() if how != "ignore"}
    if "under" not in heeded and has_loop(made.function) and _suits_blocks(made, operands):
        cheap = made.function in _CHEAP and made.steps <= _MOST_STEPS
        if cheap and (bounds := _bounds_after(made.function, list(map(_bounds, parts)))):
            made.bounds = bounds
            return made
        array = np.empty(made.shape)
        if not _scanned(made, array)[1]:
            made.note_result(array)
            return array
        if not heeded:
            return array
        del array
    return function(*map(as_array, operands))


def exceeds(nominal: Numeric, floor: float) -> bool:
    """Whether all numbers of the nominal are above `floor`. Missing readings are ignored."""
    if type(nominal) is float:
        return nominal > floor
    if type(nominal) is Expression:
        if not nominal.bounds.low > floor:
            nominal.bounds = _scanned(nominal)[0]
    elif nominal.size < expression.LONG:
        least = lowest(nominal)
        return bool((least if least == least else np.fmin.reduce(nominal, None)) > floor)
    return _bounds(nominal).low > floor


def is_finite(nominal: Numeric) -> bool:
    if type(nominal) is np.ndarray and nominal.size < expression.LONG:
        return all_finite(nominal)
    return _bounds(nominal).finite


def missing_in(nominal: Array) -> Array | None:
    """A mask of the missing readings; None if there are none."""
    known = _known.get(id(nominal))
    complete = (known is not None and known[1].finite) or not math.isnan(lowest(nominal))
    return None if complete else np.isnan(nominal)
