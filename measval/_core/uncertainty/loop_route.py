"""Cached sums over the rows of a basis, for loops such as `x[i] - x.mean()`.

The full gradient of such a scalar is as long as the array. Here each reduction is summed once, and
only the few readings that also appear directly are corrected.
"""

import math
from bisect import bisect_left
from itertools import combinations_with_replacement

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.basis import Basis
from measval._core.autodiff.flat_jacobian import by_input
from measval._core.autodiff.inputs import Error, Input, Source
from measval._core.autodiff.sparse import chain
from measval._core.uncertainty.scalar_components import ScalarComponents, scalar_components

_KEPT = 64
# A remainder this much smaller than its parts has lost digits.
_CANCELLED = 1e-5

ByReading = dict[tuple[int, int], tuple[Input, int, float]]
Row = tuple[Basis, int, float]


class _Summary:
    """The derivatives of one row of a basis with respect to one input, and their sums."""

    def __init__(self, reading: Input, positions: Array, derivatives: Array) -> None:
        self.reading, self.positions, self.derivatives = reading, positions, derivatives
        self._products: dict[tuple[int, int], list[float]] = {}
        sizes = (error.at(positions) for error in reading.errors)
        self.sums = [[float(np.sum(derivatives * size)) for size in pair] for pair in sizes]

    def derivative(self, position: int) -> float:
        at = bisect_left(self.positions.data, position)
        found = at < len(self.positions) and self.positions[at] == position
        return float(self.derivatives[at]) if found else 0.0

    def products(self, other: "_Summary", key: tuple[int, int]) -> list[float]:
        """For each error, return Σ size² times the derivatives of this row and of the other row."""
        found = self._products.get(key)
        if found is None:
            both, mine, theirs = np.intersect1d(self.positions, other.positions, True, True)
            sizes = (error.at(both)[0] for error in self.reading.errors)
            first, second = self.derivatives[mine], other.derivatives[theirs]
            found = [float((first * size) @ (second * size)) for size in sizes]
            if len(self._products) < _KEPT:
                self._products[key] = found
        return found


def _summaries(basis: Basis, row: int) -> list[_Summary]:
    found: list[_Summary] | None = basis.summaries.get(row)
    if found is None:
        matrix, space = chain.rows_of(basis.chain, np.array([row])), basis.space
        found = [_Summary(*each) for each in by_input(space, matrix)]
        if len(basis.summaries) >= max(1, min(_KEPT, 4 * space.size // max(matrix.nnz, 1))):
            basis.summaries.clear()
        basis.summaries[row] = found
    return found


def _is_summable(error: Error) -> bool:
    return error.source.shared or not (error.centre or error.source.estimate_shape)


def summarised_components(derivatives: ByReading, rows: list[Row]) -> ScalarComponents | None:
    """Return a scalar's uncertainty components from cached sums; None if that loses precision."""
    inputs = {each.id: each for basis, _, _ in rows for each in basis.space.inputs}
    if not all(_is_summable(error) for each in inputs.values() for error in each.errors):
        return None
    derivatives = dict(derivatives)
    rest: list[tuple[Source, float, float]] = []
    with np.errstate(all="ignore"):
        found = [(s, (b.id, row), weight) for b, row, weight in rows for s in _summaries(b, row)]
        for reading in inputs.values():
            parts = [part for part in found if part[0].reading.id == reading.id]
            # A reading that also appears directly takes its share of the reductions with it.
            taken = []
            for key, (_, position, derivative) in list(derivatives.items()):
                if key[0] == reading.id:
                    share = sum(weight * each.derivative(position) for each, _, weight in parts)
                    derivatives[key] = reading, position, derivative + share
                    taken.append((position, share))
            for number, error in enumerate(reading.errors):
                sizes = _remainder(parts, number, error, taken)
                if sizes is None:
                    return None
                rest.append((error.source, *sizes))
    return scalar_components(derivatives.values(), rest)


def _remainder(
    parts: list[tuple[_Summary, tuple[int, int], float]],
    number: int,
    error: Error,
    taken: list[tuple[int, float]],
) -> tuple[float, float] | None:
    """Return one error's total half-width and centre, over the readings that are not in `taken`."""
    if error.source.shared:
        half, centre = (
            sum(weight * summary.sums[number][side] for summary, _, weight in parts)
            - sum(share * float(error.at(position)[side]) for position, share in taken)
            for side in (0, 1)
        )
        return (half, centre) if math.isfinite(half + centre) else None
    own = total = 0.0
    for (first, key, a), (second, other, b) in combinations_with_replacement(parts, 2):
        product = a * b * first.products(second, other)[number]
        own += product if key == other else 0.0
        total += product if first is second else 2 * product
    for position, share in taken:
        amplitude = share * float(error.at(position)[0])
        total -= amplitude * amplitude
    return (math.sqrt(total), 0.0) if 1e-200 < _CANCELLED * own < total < 1e200 else None
