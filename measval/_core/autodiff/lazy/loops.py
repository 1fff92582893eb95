"""Run a list of calls over arrays, one block at a time.

A slot is a float, an array of `size` elements, or None for scratch space. A call is a ufunc with
the slots of its operands and result. When compiled, `loops.pyx` replaces this file.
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
# Between these limits, sums of squares and of fourth powers keep their precision.
_LEAST_SUM, _MOST_SUM = 1e-80, 1e80

# The compiled forms of these avoid most of numpy's overhead on a short array.
add, subtract, multiply, divide = np.add, np.subtract, np.multiply, np.divide
# The compiled form is faster, and equal to rounding. The caller must silence numpy's warnings.
hypotenuse = np.hypot


def zero_wins(derivatives: Array, sizes: Array, out: Array | None = None) -> Array:
    """The product, but zero where the size is zero, even if the derivative is inf or NaN."""
    zeros = None if np.all(sizes) else sizes == 0
    result: Array = np.asarray(np.multiply(derivatives, sizes, out))
    if zeros is not None and math.isnan(lowest(result)):
        np.copyto(result, 0.0, where=zeros)
    return result


def _blocks(
    calls: Sequence[Call], slots: list[Any], size: int
) -> Iterator[tuple[slice, list[Any]]]:
    """Run the calls on one block after another. Yield each block's slice and its slots."""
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
    """Run the calls. Returns the watched slot's least and greatest numbers, and two flags.

    The flags say whether that slot is all finite, and whether numpy would have warned (underflow
    apart).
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
    """Fill the arrays in `results` with B, S and dof, from the squares of the slots `rows`.

    The first three lists of weights give B², S², and S⁴/dof from the fourth powers. Each further
    list gives a sum whose square adds to S⁴/dof. Returns whether every S is finite and not zero.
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
        absent = None if missing is None else missing.reshape(-1)[span]
        if bias is not None:
            _root(table[0].dot(room), table[0], products, absent, bias[span])
        if index is None:
            continue
        variance = table[1].dot(room)
        odd = _root(variance, table[1], products, absent, index[span])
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
    """The denominator of Welch-Satterthwaite. It overwrites `squares`."""
    pooled = np.square(table[3:].dot(squares)).sum(0) if len(table) > 3 else None
    total: Array = table[2].dot(np.multiply(squares, squares, squares))
    return total if pooled is None else total + pooled


def _root(
    total: Array, weights: Array, products: list[Any], absent: Array | None, out: Array
) -> Array | None:
    """Write √total to `out`. Return a mask of the elements that were redone to avoid overflow."""
    np.sqrt(total, out)
    if lowest(total) > _LEAST_SUM and highest(total) < _MOST_SUM:
        return None
    odd: Array = ~((total > _LEAST_SUM) & (total < _MOST_SUM))
    where = np.flatnonzero(odd if absent is None else odd & ~absent)
    pairs = zip(weights, products, strict=True)
    sizes = (math.sqrt(weight) * np.abs(_picked(each, where)) for weight, each in pairs if weight)
    out[where] = reduce(np.hypot, sizes)
    return odd
