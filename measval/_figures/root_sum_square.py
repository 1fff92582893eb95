"""Root-sum-squares and Welch-Satterthwaite degrees of freedom over an array's contributions."""

import math
from collections.abc import Hashable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from measval._derivatives.arrays import Array, Figure, Shape
from measval._derivatives.lazy_product import Factors, Product
from measval._figures.contributions import Part

_BLOCK = 16_384
# Between these, squares and fourth powers can be formed as they are.
_WEIGHTS = (1e-40, 1e40)
_SQUARES = (1e-120, 1e120)


def _amplitude(part: Part, shape: Shape, key: Any) -> Figure:
    if part.product is None:
        return part.weight
    values = part.product.dense() if key is None else part.product.at(shape, key)
    return np.abs(values) * part.weight


def root_sum_square(parts: Sequence[Part], shape: Shape, key: Any = None) -> Figure:
    """At any scale; for the elements `key` alone if it is given."""
    return reduce(np.hypot, (_amplitude(part, shape, key) for part in parts), 0.0)


def welch_satterthwaite(
    parts: Sequence[Part], total: Figure, shape: Shape, key: Any = None
) -> Figure:
    estimates: dict[Hashable, list[Part]] = {}
    for part in parts:
        if part.dof != math.inf:
            estimates.setdefault(part.estimate, []).append(part)
    inverse = np.zeros(np.shape(total))
    for group in estimates.values():
        share = sum((_amplitude(part, shape, key) / total) ** 2 for part in group)
        dof = group[0].dof
        inverse += np.where(share == 0, 0.0, share**2 / (dof() if callable(dof) else dof))
    return np.where(total == 0, np.inf, 1 / inverse)


def in_blocks(
    limits: Sequence[Part], precision: Sequence[Part], shape: Shape
) -> list[Array] | None:
    """The root-sum-squares of both lists and the dof of the second, in one pass through cache.

    None where the plain functions above must do it.
    """
    parts = [*limits, *precision]
    if math.prod(shape) < _BLOCK // 8 or not parts:
        return None
    if any(callable(p.dof) or not _WEIGHTS[0] < p.weight < _WEIGHTS[1] for p in parts):
        return None
    products = list(dict.fromkeys(part.product for part in parts))
    weights = _weights(limits, precision, products)
    factors = [_broadcast(product, shape) for product in products]
    results = [np.empty(shape) for _ in range(3)]
    step = max(1, _BLOCK * shape[0] // math.prod(shape))
    squares = np.ones((len(products), step, *shape[1:]))
    sums = np.empty((len(weights), step, *shape[1:]))
    checked = slice(0 if limits else 1, 2 if precision else 1)
    for start in range(0, shape[0], step):
        block = slice(start, start + step)
        bias, index, dof = (result[block] for result in results)
        if len(bias) < step:
            squares, sums = squares[:, : len(bias)].copy(), sums[:, : len(bias)].copy()
        for own, square in zip(factors, squares, strict=True):
            if own:
                _square_of_product(own, block, square)
        np.dot(weights, squares.reshape(len(squares), -1), out=sums.reshape(len(sums), -1))
        np.sqrt(sums[0], out=bias)
        np.sqrt(sums[1], out=index)
        live = sums[checked]
        usual = _SQUARES[0] < live.min() and live.max() < _SQUARES[1]
        odd = None if usual else ~((live > _SQUARES[0]) & (live < _SQUARES[1])).all(axis=0)
        if len(sums) > 2:
            fourths = np.square(sums[1:], out=sums[1:])
            for other in fourths[2:]:
                fourths[1] += other
            np.divide(fourths[0], fourths[1], out=dof)
        else:
            dof[...] = np.inf
        if odd is not None:
            first, *rest = np.nonzero(odd)
            key = (first + start, *rest)
            bias[odd] = root_sum_square(limits, shape, key)
            index[odd] = root_sum_square(precision, shape, key)
            dof[odd] = welch_satterthwaite(precision, index[odd], shape, key)
    return results


def _broadcast(product: Product | None, shape: Shape) -> Factors:
    factors = sorted(product.factors, key=lambda factor: factor[1]) if product else []
    return tuple((np.broadcast_to(array, shape), divides) for array, divides in factors)


def _square_of_product(factors: Factors, block: slice, out: Array) -> None:
    (first, divides), rest = factors[0], factors[1:]
    result = np.divide(1.0, first[block], out=out) if divides else first[block]
    for array, divides in rest:
        result = (np.divide if divides else np.multiply)(result, array[block], out=out)
    np.square(result, out=out)


def _weights(
    limits: Sequence[Part], precision: Sequence[Part], products: list[Product | None]
) -> Array:
    """Rows that turn the products' squares into B², S², and each estimate's variance over √dof."""
    column = {product: number for number, product in enumerate(products)}

    def row(parts: Sequence[Part]) -> Array:
        weights = np.zeros(len(products))
        for part in parts:
            weights[column[part.product]] += part.weight**2
        return weights

    estimates: dict[tuple[Hashable, Any], list[Part]] = {}
    for part in precision:
        if part.dof != math.inf:
            estimates.setdefault((part.estimate, part.dof), []).append(part)
    # Estimates that ride on one product alone fold into one row, however many they are.
    alone, mixed = np.zeros(len(products)), []
    for (_, dof), group in estimates.items():
        weights = row(group) / math.sqrt(dof)
        if np.count_nonzero(weights) == 1:
            alone = np.hypot(alone, weights)
        else:
            mixed.append(weights)
    return np.array([row(limits), row(precision), *np.diag(alone)[alone > 0], *mixed])
