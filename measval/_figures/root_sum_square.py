"""Root-sum-squares and Welch-Satterthwaite degrees of freedom over an array's contributions.

The plain functions hold at any scale. `in_one_pass` is far quicker, and leaves them the elements
whose squares would not fit a float.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from measval._derivatives import formula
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
    return reduce(np.hypot, (_amplitude(*part[:2]) for part in parts)) if parts else 0.0


def welch_satterthwaite(parts: Sequence[Part], total: Figure) -> Figure:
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
    limits: Sequence[Part], precision: Sequence[Part], shape: Shape, missing: Array | None
) -> list[Array] | None:
    """The root-sum-squares of both lists and the dof of the second, read-only.

    None where the plain functions must do it, or can do it without making a long array.
    """
    # For each product, what its square adds to the two sums, and its fourth power to S⁴/dof.
    rows: dict[int, list[float]] = {}
    products: list[Product] = []
    for column, parts in ((1, precision), (0, limits)):
        for weight, product, _, dof in parts:
            if not _LEAST_WEIGHT < weight < _MOST_WEIGHT or callable(dof):
                return None
            row = rows.get(id(product))
            if row is None:
                row = rows[id(product)] = [0.0, 0.0, 0.0]
                products.append(1.0 if product is None else product)
            square = weight * weight
            row[column] += square
            if column:
                row[2] += square * square / dof
    constant = len(rows) == 1 and id(None) in rows
    if not (rows and shape) or (constant and math.prod(shape) >= formula.LONG):
        return None
    work = _Pass(limits, precision, rows, shape, missing)
    in_blocks(products, shape, work.run)
    for result in work.results:
        if missing is not None:
            result[missing] = np.nan
        result.setflags(write=False)
    return work.results


def _pooled(precision: Sequence[Part], rows: dict[int, list[float]]) -> list[list[float]]:
    """The weights, where parts rest on one estimate and so add before they are squared again.

    An estimate that rides on several products has its variance added up in a row of its own.
    """
    estimates: dict[tuple[Hashable, Any], dict[int, float]] = {}
    for weight, product, estimate, dof in precision:
        if dof != math.inf:
            own = estimates.setdefault((estimate, dof), {})
            own[id(product)] = own.get(id(product), 0.0) + weight * weight
    fourths, mixed = dict.fromkeys(rows, 0.0), []
    for (_, dof), own in estimates.items():
        if len(own) == 1:
            ((key, square),) = own.items()
            fourths[key] += square * square / dof
        else:
            mixed.append([own.get(key, 0.0) / math.sqrt(dof) for key in rows])
    return [list(fourths.values()), *mixed]


class _Pass:
    """Sources only change the weights by which the products' squares and fourth powers add up."""

    def __init__(
        self,
        limits: Sequence[Part],
        precision: Sequence[Part],
        rows: dict[int, list[float]],
        shape: Shape,
        missing: Array | None,
    ) -> None:
        self.limits, self.precision, self.rows, self.missing = limits, precision, rows, missing
        self.results = [np.empty(shape), np.empty(shape), np.empty(shape)]
        weights: list[Any] = list(zip(*rows.values(), strict=True))
        estimates = len({part[2:] for part in precision})
        if 1 < estimates < len(precision):
            weights[2:] = _pooled(precision, rows)
        self.weights = np.array(weights)
        # The dof, where it is the same throughout.
        self.dof: Any = precision[0][3] if estimates == 1 else math.inf
        if estimates > 1 and any(map(any, weights[2:])):
            self.dof = None

    def run(self, blocks: Iterator[Block]) -> None:
        biases, indices, fourths = self.weights[0], self.weights[1], self.weights[2]
        count, mixed = len(self.rows), self.weights[3:] if len(self.weights) > 3 else ()
        if len(mixed):
            fourths = np.append(fourths, np.ones(len(mixed)))
        part = None
        for key, products in blocks:
            if products.shape != part:
                # The two sums, each product's square, and the variance of each mixed estimate.
                part = products.shape
                room = np.empty((2 + len(fourths), *part[1:]))
                flat = room if len(part) == 2 else room.reshape(len(room), -1)
                bias, index, squares = flat[0], flat[1], flat[2 : 2 + count]
                checked = flat[(0 if self.limits else 1) : (2 if self.precision else 1)]
            np.multiply(products, products, room[2 : 2 + count])
            biases.dot(squares, bias)
            indices.dot(squares, index)
            np.sqrt(room[0], self.results[0][key])
            np.sqrt(room[1], self.results[1][key])
            odd = None
            if not (lowest(checked) > _LEAST_SUM and highest(checked) < _MOST_SUM):
                odd = ~((room[:2] > _LEAST_SUM) & (room[:2] < _MOST_SUM))
            if self.dof is None:
                for row, weights in enumerate(mixed, 2 + count):
                    weights.dot(squares, flat[row])
                powers = flat[1:]
                np.multiply(powers, powers, powers)
                fourths.dot(flat[2:], bias)
                np.divide(room[1], room[0], self.results[2][key])
            else:
                self.results[2][key] = self.dof
            if odd is not None:
                self._redo(key, products, odd)

    def _redo(self, key: Any, products: Array, odd: Array) -> None:
        """`odd` has a row for each sum."""
        if self.missing is not None:
            odd &= ~self.missing[key]
        for number, parts in enumerate((self.limits, self.precision)):
            if not parts:
                self.results[number][key] = 0.0  # and not zero times an infinite square
            elif odd[number].any():
                where = ... if odd[number].all() else odd[number]
                rows = dict(zip(self.rows, products, strict=True))
                picked = [(weight, rows[id(p)][where], of, dof) for weight, p, of, dof in parts]
                total = self.results[number][key][where] = root_sum_square(picked)
                if number:
                    self.results[2][key][where] = welch_satterthwaite(picked, total)
