"""Seeing past the grain that rounding, a table or a solver's tolerance leaves in a function.

Such a function is a row of teeth with jumps between them. On one tooth it is smooth, and its slope
there is zero or some other wrong figure. So a slope found close by is tried against a point further
off. If it fails there, and f is found to jump, the slope is that of a curve through many teeth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from measval._derivatives.arrays import Array

Evaluate = Callable[[Array], Array]

_EPSILON = float(np.finfo(float).eps)
_AGREEMENT = 0.02
_USABLE = 0.1
_GOOD = 0.005
_FINE = 0.03
# How far to look from a reading so near zero that its size says nothing of f's scale.
_LEAST_REACH = 0.0517
# Uneven, so that they cannot fall in step with the teeth.
_PLACES = np.array(
    [-1, -0.913, -0.709, -0.523, -0.419, -0.211, 0.173, 0.367, 0.557, 0.641, 0.887, 1]
)


class Tangent(NamedTuple):
    """What each result does within `step` of its reading."""

    slope: Array
    bend: Array
    rounding: Array
    step: Array


class Departure(NamedTuple):
    """By how much each result misses its tangent at an offset; both are zero where it does not."""

    offset: Array
    miss: Array


class Trend(NamedTuple):
    slope: Array
    error: Array  # three standard deviations; infinite where there is no trend

    @property
    def usable(self) -> Array:
        return np.asarray(self.error <= _USABLE * np.abs(self.slope))


class Surroundings:
    """Each result `y[j]` well away from its reading `x[owner[j]]`.

    `evaluate(changes)` gives the results at `x + changes`, not finite outside the domain.
    """

    def __init__(self, evaluate: Evaluate, x: Array, u: Array, y: Array, owner: Array) -> None:
        self._evaluate, self._y, self._owner = evaluate, y, owner
        present = np.isfinite(x)
        self._u = np.where(np.isfinite(u), u, 0.0)
        size = np.maximum(np.abs(x), np.minimum(64 * self._u, 1.0))
        self.size = np.where(present & (x != 0), size, 1.0)
        # Towards the other readings first, where f is known to work.
        middle = x[present].min() / 2 + x[present].max() / 2 if present.any() else 0.0
        self._inwards = np.where(x == middle, np.where(x < 0, -1.0, 1.0), np.sign(middle - x))

    def level_sides(self, wanted: Array) -> tuple[Array, Array]:
        """Whether a result is still the same far off on one side, and on all that f allows."""
        if not wanted.any():
            return wanted, wanted
        reach = np.maximum(0.47 * self.size, _LEAST_REACH)
        changes = np.array([self._change(sign * reach, wanted) for sign in (1, -1)])
        one = wanted & (changes == 0).any(axis=0)
        return one, one & ~(np.isfinite(changes) & (changes != 0)).any(axis=0)

    def first_change(self, wanted: Array) -> Departure:
        """Where results that are level close by are found to move."""
        found = Departure(np.zeros(len(wanted)), np.zeros(len(wanted)))
        for reach in (0.059 * self.size, 0.47 * self.size, np.maximum(_LEAST_REACH, self.size / 2)):
            pending = wanted & (found.miss == 0)
            for sign in (1, -1) if pending.any() else ():
                change = self._change(sign * reach, pending)
                found = _lesser(found, pending, sign * reach[self._owner], change)
        return found

    def departure(self, tangent: Tangent, wanted: Array) -> Departure:
        """Where the tangent fails on both sides. A kink or a lone jump spoils only one."""
        found = Departure(np.zeros(len(wanted)), np.zeros(len(wanted)))
        size = self.size[self._owner]
        straight = 0.15 * np.abs(tangent.slope / tangent.bend)
        reach = np.fmin(straight, np.maximum(size / 8, 4 * tangent.step))
        wanted = wanted & (reach > tangent.step)
        # One of few distances, so that the attributes of an object can share their calls.
        reach = 0.93 * self.size * np.exp2(np.ceil(np.log2(self._most(reach / size, wanted))))
        for shrink in (1, 8, 64):
            excess = np.zeros(len(wanted))
            for sign in (1, -1):
                if not wanted.any():
                    return found
                offsets = sign * self._inwards * reach / shrink
                offset = offsets[self._owner]
                rise, turn = tangent.slope * offset, tangent.bend * offset * offset
                miss = self._change(offsets, wanted) - rise - turn
                allowed = _AGREEMENT * np.abs(rise) + np.abs(turn) * np.fmin(np.abs(turn / rise), 1)
                allowed += 8 * (np.abs(offset) * tangent.rounding + _EPSILON * np.abs(self._y))
                holds = np.abs(miss) <= allowed
                # A table of straight lines bends only at its knots, which the two sides share.
                excess += miss / rise
                holds |= (sign < 0) & (np.abs(excess) <= 2 * _AGREEMENT)
                found = Departure(*(np.where(wanted & holds, 0.0, each) for each in found))
                wanted = wanted & ~holds
                found = _lesser(found, wanted, offset, miss)
            wanted = wanted & (found.miss == 0)  # both sides were outside the domain
        return found

    def jump(self, tangent: Tangent, departure: Departure) -> Array:
        """The height of a jump on the way to each departure; zero where f is continuous.

        The way is halved until it is far shorter than a tooth can be. Where several results have
        one reading, the first is followed, and the others are taken to jump in proportion.
        """
        wanted = departure.miss != 0
        if not wanted.any():
            return np.zeros(len(wanted))
        lead = np.zeros(len(self.size), np.intp)
        lead[self._owner[wanted][::-1]] = np.flatnonzero(wanted)[::-1]
        searched = self._most(np.ones(len(wanted)), wanted) > 0
        slope, bend, end, miss = (a[lead] for a in (tangent.slope, tangent.bend, *departure))
        shortest = np.maximum(tangent.step[lead] / 32, 1e-10 * self.size)
        counts = np.where(searched, np.maximum(np.log2(np.abs(end) / shortest), 5), 0).astype(int)
        start, at_start, at_end, earlier = np.zeros(len(lead)), np.zeros(len(lead)), miss, miss
        for left in range(counts.max(), 0, -1):
            going, middle = counts >= left, (start + end) / 2
            earlier = at_end - at_start if left == 4 else earlier
            there = self._change(middle, wanted & going[self._owner])[lead]
            there = there - (slope + bend * middle) * middle
            upper = going & (np.abs(at_end - there) > np.abs(there - at_start))
            start, at_start = np.where(upper, (middle, there), (start, at_start))
            end, at_end = np.where(going & ~upper, (middle, there), (end, at_end))
        height = np.abs(at_end - at_start)
        jumps = (height > 0.4 * np.abs(earlier)) & (height > 16 * _EPSILON * np.abs(self._y[lead]))
        share = np.where(searched & jumps, height / np.abs(miss), 0.0)
        return np.asarray(share[self._owner] * np.abs(departure.miss))

    def is_rounding(self, jump: Array) -> Array:
        """Whether a jump is small, or one decimal place, and so no step that f means to take."""
        places = -np.log10(jump)
        decimal = (places > 0.5) & (np.abs(places - np.round(places)) < 1e-6)
        return np.asarray((jump <= _FINE * np.abs(self._y)) | decimal)

    def moves_within_limits(self, wanted: Array) -> Array:
        if not wanted.any():
            return wanted
        changes = [self._change(sign * self._u, wanted) for sign in (2, -2)]
        return np.asarray(wanted & (np.abs(changes) > 0).any(axis=0))

    def trend(self, jump: Array, first: Array, wanted: Array) -> Trend:
        """From ever wider spans, starting at ±`first`, until the curvature of f spoils them."""
        best = Trend(np.full(len(wanted), np.nan), np.full(len(wanted), np.inf))
        span = np.where(wanted, first, 0.0)
        widest = np.maximum(self.size / 2, np.minimum(8 * self._most(span, wanted), 0.5))
        span = 1 / self._most(1 / span, wanted)
        while wanted.any():
            span = np.minimum(span, widest)
            new = self._fitted(span, jump, wanted)
            fits = ~(np.abs(new.slope - best.slope) > best.error + new.error)
            better = wanted & fits & (new.error < best.error)
            best = Trend(*np.where(better, new, best))
            wanted = wanted & (better | ~best.usable & fits) & (span < widest)[self._owner]
            wanted &= ~(best.error <= _GOOD * np.abs(best.slope))
            span = 3.7 * span
        return best

    def _fitted(self, span: Array, jump: Array, wanted: Array) -> Trend:
        """The slope of a least-squares cubic through the points that are inside the domain."""
        columns = [self._change(place * span, wanted)[wanted] for place in _PLACES]
        changes = np.array([*columns, np.zeros(wanted.sum())]).T
        inside = np.isfinite(changes)
        changes = np.where(inside, changes, 0.0)[..., None]
        powers = np.vander([*_PLACES, 0.0], 4, increasing=True) * inside[..., None]
        weights = np.linalg.pinv(powers)
        coefficients = weights @ changes
        spare = inside.sum(axis=1) - 4
        scatter = np.hypot.reduce(changes - powers @ coefficients, axis=1)[:, 0] / np.sqrt(spare)
        # The points may all be on one tooth, but the scatter of rounding is known from the jump.
        scatter = np.maximum(scatter, jump[wanted] / np.sqrt(12))
        error = np.where(spare >= 3, 3 * scatter * np.linalg.norm(weights[:, 1], axis=1), np.inf)
        found = np.full((2, len(wanted)), np.inf)
        found[:, wanted] = np.array([coefficients[:, 1, 0], error]) / span[self._owner[wanted]]
        return Trend(*found)

    def _most(self, figures: Array, wanted: Array) -> Array:
        """For each reading, the largest figure of its wanted results, or zero."""
        most = np.zeros(len(self.size))
        np.fmax.at(most, self._owner[wanted], figures[wanted])
        return most

    def _change(self, offsets: Array, wanted: Array) -> Array:
        moved = np.zeros(len(offsets), bool)
        moved[self._owner[wanted]] = True
        return np.asarray(self._evaluate(np.where(moved, offsets, 0.0)) - self._y)


def _lesser(found: Departure, wanted: Array, offset: Array, miss: Array) -> Departure:
    """The smaller miss is the less likely to have crossed into another regime."""
    new = wanted & np.isfinite(miss) & (miss != 0)
    new &= (found.miss == 0) | (np.abs(miss) < np.abs(found.miss))
    return Departure(np.where(new, offset, found.offset), np.where(new, miss, found.miss))
