"""The loops that take arrays through a list of calls, a block at a time.

`slots` are floats, arrays of `size` elements, or None for scratch. A call is a ufunc and the slots
of its operands, with that of its result last. Compiled, `loops.pyx` takes this file's place: it
calls numpy's inner loops itself, on shorter blocks and without Python's lock.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from measval._core.arrays import Array, highest, lowest

Call = tuple[Callable[..., Any], tuple[int, ...]]

_BLOCK = 32_768
_MANY_SLOTS = 48  # a program with more has shorter blocks
# Between these, a sum of squares has kept its digits, and so has a sum of fourth powers.
_LEAST_SUM, _MOST_SUM = 1e-80, 1e80

# Compiled, these spare a short array most of what it costs to call numpy.
add, subtract, multiply, divide = np.add, np.subtract, np.multiply, np.divide
# To rounding, and quicker where it is compiled. The caller silences numpy's warnings.
hypotenuse = np.hypot


def zero_wins(slopes: Array, sizes: Array, out: Array | None = None) -> Array:
    """Their product, but zero where a size is, even if the slope is infinite or NaN."""
    zeros = None if np.all(sizes) else sizes == 0
    result: Array = np.asarray(np.multiply(slopes, sizes, out))
    if zeros is not None and math.isnan(lowest(result)):
        np.copyto(result, 0.0, where=zeros)
    return result


def _blocks(
    calls: Sequence[Call], slots: list[Any], size: int
) -> Iterator[tuple[slice, list[Any]]]:
    """The slots of each block, once the calls have run on them."""
    length = min(size, _BLOCK if len(slots) <= _MANY_SLOTS else _BLOCK // 4 or 1)
    parts, arrays, scratch = slots.copy(), [], []
    for place, each in enumerate(slots):
        if each is None:
            scratch.append((place, np.empty(length)))
        elif type(each) is not float:
            arrays.append((place, np.asarray(each, float).ravel()))
    for start in range(0, size, length):
        span = slice(start, start + length)
        for place, array in arrays:
            parts[place] = array[span]
        for place, array in scratch:
            parts[place] = array[: size - start]
        for function, places in calls:
            function(*[parts[place] for place in places[:-1]], out=parts[places[-1]])
        yield span, parts


def run(
    calls: Sequence[Call], slots: list[Any], size: int, watched: int = -1
) -> tuple[float, float, bool, bool]:
    """Of the watched slot: its least and greatest numbers, and whether all its elements are finite.

    Last comes whether numpy would have warned, of anything but underflow.
    """
    low, high, finite, alarms = math.inf, -math.inf, True, []
    with np.errstate(all="call", under="ignore", call=lambda *_: alarms.append(True)):
        for _, parts in _blocks(calls, slots, size):
            if watched >= 0:
                least, most = lowest(parts[watched]), highest(parts[watched])
                finite &= math.isfinite(least) and math.isfinite(most)
                if least != least:
                    least, most = np.fmin.reduce(parts[watched]), np.fmax.reduce(parts[watched])
                low, high = min(low, float(least)), max(high, float(most))
    return low, high, finite, bool(alarms)


@np.errstate(all="ignore")
def add_squares(
    calls: Sequence[Call],
    slots: list[Any],
    size: int,
    rows: Sequence[int],
    weights: list[list[float]],
    results: list[Any],
    missing: Array | None,
) -> bool:
    """Fill B, S and dof, where they are not None, from the squares of the slots in `rows`.

    The first three lists of weights give B², S², and S⁴/dof from the fourth powers. Each further
    list gives a sum whose square adds to S⁴/dof. Says whether S is finite and not zero throughout.
    """
    table, regular = np.array(weights), True
    bias, index, dof = (each if each is None else each.reshape(-1) for each in results)
    room = np.empty((len(rows), 0))
    for span, parts in _blocks(calls, slots, size):
        if room.shape[1] != (length := min(span.stop, size) - span.start):
            room = np.empty((len(rows), length))
        products = [parts[place] for place in rows]
        for product, square in zip(products, room, strict=True):
            np.multiply(product, product, square)
        gaps = None if missing is None else missing.reshape(-1)[span]
        if bias is not None:
            _root(table[0].dot(room), table[0], products, gaps, bias[span])
        if index is None:
            continue
        variance = table[1].dot(room)
        odd = _root(variance, table[1], products, gaps, index[span])
        regular &= odd is None
        if dof is not None:
            fourths = _fourths(table, room)
            np.divide(variance * variance, fourths, dof[span])
            if odd is not None or math.isnan(lowest(fourths)):
                odd = np.isnan(fourths) if odd is None else np.isnan(fourths) | odd
                total = index[span][odd]
                shares = np.array([(_picked(each, odd) / total) ** 2 for each in products])
                shares[table[1] == 0] = 0.0
                dof[span][odd] = np.where(total == 0, np.inf, 1 / _fourths(table, shares))
    return regular


def _picked(product: Any, where: Array) -> Any:
    return product if type(product) is float else product[where]


def _fourths(table: Array, squares: Array) -> Array:
    """Writes over the squares."""
    pooled = np.square(table[3:].dot(squares)).sum(0) if len(table) > 3 else None
    total: Array = table[2].dot(np.multiply(squares, squares, squares))
    return total if pooled is None else total + pooled


def _root(
    total: Array, weights: Array, products: list[Any], gaps: Array | None, out: Array
) -> Array | None:
    """Gives where the sum was out of range, and has been done again in a way that holds."""
    np.sqrt(total, out)
    if lowest(total) > _LEAST_SUM and highest(total) < _MOST_SUM:
        return None
    odd: Array = ~((total > _LEAST_SUM) & (total < _MOST_SUM))
    where = np.flatnonzero(odd if gaps is None else odd & ~gaps)
    pairs = zip(weights, products, strict=True)
    sizes = (math.sqrt(weight) * np.abs(_picked(each, where)) for weight, each in pairs if weight)
    out[where] = reduce(np.hypot, sizes)
    return odd
