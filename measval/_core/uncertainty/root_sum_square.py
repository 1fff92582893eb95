"""Root-sum-squares and Welch-Satterthwaite degrees of freedom over the parts of an array.

The first two functions take any parts. `in_one_pass` is much faster, and takes the usual ones.
"""

import math
from collections.abc import Hashable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from measval._core.arrays import Array, Numeric, Shape, constant
from measval._core.autodiff.coefficients import Product
from measval._core.autodiff.lazy import expression, loops
from measval._core.autodiff.lazy.blocks import Key, Program
from measval._core.uncertainty.parts import Part, weighed


def _amplitude(weight: float, product: Product) -> Numeric:
    return weight if product is None else np.abs(product) * weight


def root_sum_square(parts: Sequence[Part]) -> Numeric:
    return reduce(np.hypot, (_amplitude(*part[:2]) for part in parts)) if parts else 0.0


def welch_satterthwaite(parts: Sequence[Part], total: Numeric) -> Numeric:
    estimates: dict[Hashable, list[Part]] = {}
    for part in parts:
        if part[3] != math.inf:
            estimates.setdefault(part[2], []).append(part)
    inverse = np.zeros(np.shape(total))
    for group in estimates.values():
        share = sum(np.divide(_amplitude(*part[:2]), total) ** 2 for part in group)
        dof = group[0][3]
        inverse = inverse + np.where(share == 0, 0.0, share**2 / (dof() if callable(dof) else dof))
    return np.where(total == 0, np.inf, 1 / inverse)


def in_one_pass(
    limits: list[Part], precision: list[Part], shape: Shape, missing: Array | None
) -> list[Array] | None:
    """The root-sum-squares of both lists, and the dof of the second, as read-only arrays.

    Returns None if the general functions must do it, or can do it without a long array.
    """
    size = math.prod(shape)
    found = weighed(limits, precision, shape) if shape and size else None
    if found is None:
        return None
    products, weights, dof = found
    results: list[Any] = [
        np.empty(shape) if limits else None,
        np.empty(shape) if precision else None,
        np.empty(shape) if dof is None else None,
    ]
    if size < expression.LONG:
        rows = range(len(products))
        regular = loops.add_squares((), products, size, rows, weights, results, missing)
    elif len(products) == 1 and type(products[0]) is float:
        return None
    else:
        regular = _in_pieces(Program(products, shape), weights, results, missing)
    if dof is not None and dof < math.inf and not regular:
        results[2] = np.where(results[1] < np.inf, np.where(results[1] == 0, np.inf, dof), np.nan)
    for at, number in enumerate((0.0, 0.0, dof)):
        result = results[at]
        if missing is not None:
            result = results[at] = np.full(shape, number) if result is None else result
            result[missing] = np.nan
        if result is None:
            results[at] = constant(number, shape)
        else:
            result.setflags(False)
    return results


def _in_pieces(
    program: Program, weights: list[list[float]], results: list[Any], missing: Array | None
) -> bool:
    def piece(key: Key, slots: list[Any], size: int) -> bool:
        *outs, absent = (each if each is None else each[key] for each in (*results, missing))
        return loops.add_squares(program.calls, slots, size, program.rows, weights, outs, absent)

    return all(program.in_pieces(piece))
