"""Evaluate a function at points far from its readings, and fit curves to the results."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array

Evaluate = Callable[[Array], Array]

# A change of less than this share of a result may be only the rounding of floats inside f.
FAINT = 1e-11
# The furthest that f is followed, as a share of the reading.
WIDE = 0.47
# The spacing is uneven, so that it cannot coincide with a function's quantisation.
PLACES = np.array([-1000, -913, -709, -523, -419, -211, 173, 367, 557, 641, 887, 1000, 0]) / 1000


class Tangent(NamedTuple):
    """The local behaviour of each result, within `step` of its reading."""

    derivative: Array
    bend: Array
    error: Array
    rounding: Array
    step: Array


class Departure(NamedTuple):
    """The `miss` of each result from its tangent at an `offset`. Both are zero if it holds."""

    offset: Array
    miss: Array

    def only(self, where: Array) -> "Departure":
        return Departure(*np.where(where, self, 0.0))

    def or_lesser(self, where: Array, offset: Array, miss: Array) -> "Departure":
        """Keep the smaller miss, which is less likely to lie in another regime."""
        new = where & np.isfinite(miss) & (miss != 0)
        new &= (self.miss == 0) | (np.abs(miss) < np.abs(self.miss))
        return Departure(*np.where(new, (offset, miss), self))


class SamplePoints:
    """Samples each result `y[j]` far from its reading `x[owner[j]]`.

    `evaluate(changes)` gives the results at `x + changes`, which are not finite outside the domain.
    """

    def __init__(self, evaluate: Evaluate, x: Array, u: Array, y: Array, owner: Array) -> None:
        self._evaluate, self.y, self.owner = evaluate, y, owner
        present = np.isfinite(x)
        self.u = np.where(np.isfinite(u), u, 0.0)
        size = np.maximum(np.abs(x), np.minimum(64 * self.u, 1.0))
        self.size = np.where(present & (x != 0), size, 1.0)
        # The first step is towards the other readings, where f is known to work.
        middle = x[present].min() / 2 + x[present].max() / 2 if present.any() else 0.0
        self.inwards = np.where(x == middle, np.where(x < 0, -1.0, 1.0), np.sign(middle - x))

    def is_faint(self, change: Array) -> Array:
        return np.asarray(np.abs(change) <= FAINT * np.abs(self.y))

    def change(self, offsets: Array, wanted: Array) -> Array:
        moved = np.zeros(len(offsets), bool)
        moved[self.owner[wanted]] = True
        return np.asarray(self._evaluate(np.where(moved, offsets, 0.0)) - self.y)

    def miss(self, tangent: Tangent, offsets: Array, wanted: Array) -> Array:
        offset = offsets[self.owner]
        expected = (tangent.derivative + tangent.bend * offset) * offset
        return np.asarray(self.change(offsets, wanted) - expected)

    def most(self, values: Array, wanted: Array) -> Array:
        """For each reading, the largest of these values among its wanted results, or zero."""
        most = np.zeros(len(self.size))
        np.fmax.at(most, self.owner[wanted], values[wanted])
        return most

    def spanned(self, span: Array, wanted: Array) -> Array:
        """A row for each wanted result, of its changes at `PLACES`."""
        columns = [self.change(place * span, wanted)[wanted] for place in PLACES[:-1]]
        return np.array([*columns, np.zeros(wanted.sum())]).T

    def fitted(self, span: Array, wanted: Array, terms: Array, least_spare: int = 3) -> Array:
        """Fit by least squares through the points that are inside the domain.

        Returns the derivative (the second term), its error for a scatter of one, and the scatter.
        """
        changes = self.spanned(span, wanted)[..., None]
        inside = np.isfinite(changes)
        changes, terms = np.where(inside, changes, 0.0), terms * inside
        weights = np.linalg.pinv(terms)
        coefficients = weights @ changes
        spare = inside.sum(axis=(1, 2)) - terms.shape[2]
        scatter = np.hypot.reduce(changes - terms @ coefficients, axis=1)[:, 0] / np.sqrt(spare)
        width, gain = span[self.owner[wanted]], np.linalg.norm(weights[:, 1], axis=1)
        found = np.full((3, len(wanted)), np.nan)
        found[:, wanted] = coefficients[:, 1, 0] / width, gain / width, scatter
        found[:, np.flatnonzero(wanted)[spare < least_spare]] = np.nan
        return found
