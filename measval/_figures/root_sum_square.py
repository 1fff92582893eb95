"""Root-sum-squares and Welch-Satterthwaite degrees of freedom over an array's contributions.

The plain functions hold at any scale. `in_one_pass` is far quicker, and leaves them the elements
whose squares would not fit a float.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from measval._derivatives.arrays import Array, Figure, Shape, highest, lowest
from measval._derivatives.blocks import Block, in_blocks
from measval._derivatives.coefficients import Product
from measval._figures.contributions import Part

# Between these, squares and fourth powers can be formed as they are.
_LEAST_WEIGHT, _MOST_WEIGHT = 1e-30, 1e30
_LEAST_SUM, _MOST_SUM = 1e-80, 1e80


def _amplitude(weight: float, product: Product) -> Figure:
    return weight if product is None else np.abs(product) * weight


def root_sum_square(parts: Sequence[Part]) -> Figure:
    return reduce(np.hypot, (_amplitude(*part[:2]) for part in parts), 0.0)


def welch_satterthwaite(parts: Sequence[Part], total: Figure) -> Figure:
    estimates: dict[Hashable, list[Part]] = {}
    for part in parts:
        if part[3] != math.inf:
            estimates.setdefault(part[2], []).append(part)
    inverse = np.zeros(np.shape(total))
    for group in estimates.values():
        share = sum(np.divide(_amplitude(*part[:2]), total) ** 2 for part in group)
        dof = group[0][3]
        inverse += np.where(share == 0, 0.0, share**2 / (dof() if callable(dof) else dof))
    return np.where(total == 0, np.inf, 1 / inverse)


def in_one_pass(
    limits: Sequence[Part], precision: Sequence[Part], shape: Shape, missing: Array | None
) -> list[Array] | None:
    """The root-sum-squares of both lists and the dof of the second, read-only.

    None where the plain functions must do it, or have no array to work on.
    """
    rows: dict[int, int] = {}
    products: list[Product] = []
    for weight, product, _, dof in (*precision, *limits):
        if not _LEAST_WEIGHT < weight < _MOST_WEIGHT or callable(dof):
            return None
        if id(product) not in rows:
            rows[id(product)] = len(products)
            products.append(1.0 if product is None else product)
    if len(rows) == (id(None) in rows) or not shape:
        return None
    work = _Pass(limits, precision, rows, shape, missing)
    in_blocks(products, shape, work.run)
    for result in work.results:
        if missing is not None:
            result[missing] = np.nan
        result.setflags(write=False)
    return work.results


class _Pass:
    """Sources only change the weights by which the products' squares and fourth powers add up."""

    def __init__(
        self,
        limits: Sequence[Part],
        precision: Sequence[Part],
        rows: dict[int, int],
        shape: Shape,
        missing: Array | None,
    ) -> None:
        self.limits, self.precision, self.rows, self.missing = limits, precision, rows, missing
        self.results = [np.empty(shape), np.empty(shape), np.empty(shape)]
        count = len(rows)
        biases, indices, fourths = [0.0] * count, [0.0] * count, [0.0] * count
        for weight, product, _, _ in limits:
            biases[rows[id(product)]] += weight * weight
        estimates: dict[tuple[Hashable, Any], dict[int, float]] = {}
        for weight, product, estimate, dof in precision:
            row, own = rows[id(product)], estimates.setdefault((estimate, dof), {})
            indices[row] += weight * weight
            own[row] = own.get(row, 0.0) + weight * weight
        # An estimate that rides on several products has its variance added up in a row of its own.
        mixed: list[list[float]] = []
        for (_, dof), own in estimates.items() if len(estimates) > 1 else ():
            if len(own) == 1:
                ((row, square),) = own.items()
                fourths[row] += square * square / dof
            elif dof < math.inf:
                mixed.append([own.get(row, 0.0) / math.sqrt(dof) for row in range(count)])
        self.weights = np.array([biases, indices, *mixed])
        self.fourths = np.array(fourths + [1.0] * len(mixed)) if mixed or any(fourths) else None
        self.only_dof = precision[0][3] if len(estimates) == 1 else math.inf

    def run(self, blocks: Iterator[Block]) -> None:
        count, weights, room = len(self.rows), self.weights, None
        for key, products in blocks:
            if room is None or room.shape[1:] != products.shape[1:]:
                room = np.empty((count + len(weights), *products.shape[1:]))
                flat = room.reshape(len(room), -1)
                squares, powers = flat[2 : 2 + count], flat[1:]
                bias, index, shaped = room[0], room[1], room[2 : 2 + count]
                checked = flat[(0 if self.limits else 1) : (2 if self.precision else 1)]
            np.square(products, shaped)
            for row in range(len(weights)):
                weights[row].dot(squares, flat[row if row < 2 else count + row])
            np.sqrt(bias, self.results[0][key])
            np.sqrt(index, self.results[1][key])
            odd = None
            if not (lowest(checked) > _LEAST_SUM and highest(checked) < _MOST_SUM):
                odd = ~((checked > _LEAST_SUM) & (checked < _MOST_SUM)).all(axis=0)
            if self.fourths is None:
                self.results[2][key] = self.only_dof
            else:
                np.square(powers, powers)
                self.fourths.dot(flat[2:], flat[0])
                np.divide(index, bias, self.results[2][key])
            if odd is not None:
                self._redo(key, products, odd.reshape(bias.shape))

    def _redo(self, key: Any, products: Array, odd: Array) -> None:
        if self.missing is not None:
            odd &= ~self.missing[key]
        if odd.any():
            picked = products[:, odd]
            limits, precision = (
                [(weight, picked[self.rows[id(p)]], *rest) for weight, p, *rest in parts]
                for parts in (self.limits, self.precision)
            )
            bias, index, dof = (result[key] for result in self.results)
            bias[odd], index[odd] = root_sum_square(limits), root_sum_square(precision)
            dof[odd] = welch_satterthwaite(precision, index[odd])
