"""Slopes by finite differences, for functions that may be noisy, kinked or near a domain's edge.

The first step is about the reading's own uncertainty, which rides over a solver's or a table's
noise. Five points give a slope of fourth order, and their higher differences say how far to trust
it. Steps shrink where curvature or a kink shows, and widen where a float's rounding does. One more
point, further off, shows whether all this was on one tooth of a coarser grain (`grain.py`).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.finite_differences.noise import (
    find_departure,
    find_trend,
    level_sides,
    past_teeth,
)
from measval._core.autodiff.finite_differences.sample_points import Evaluate, Surroundings, Tangent

# The error measure is of second order and the slope of fourth, so this leaves about 1e-8.
_TOLERANCE = 2e-4
_ROUGH = 0.05
_SHRINKS = 16
_EPSILON = float(np.finfo(float).eps)
# Evenly spaced points on a staircase can fall in line. Whole numbers keep the steps exact.
_SPAN = 89
_CENTRAL = (-_SPAN, -34, 34, _SPAN)
_ONE_SIDED = (21, 47, 68, _SPAN)


class Slopes(NamedTuple):
    slope: Array
    bend: Array  # half the second derivative; zero where it is lost in the error
    error: Array  # from curvature, kinks and noise; infinite where no slope was found
    rounding: Array
    scale: Array  # the steepest chord; zero where the function did not change
    level_side: Array  # whether it did not change on at least one side
    step: Array

    @property
    def converged(self) -> Array:
        return np.asarray(self.error <= _TOLERANCE * self.scale + 8 * self.rounding)

    @property
    def rough(self) -> Array:
        return np.asarray(self.error > _ROUGH * self.scale + 8 * self.rounding)

    @property
    def has_trend(self) -> Array:
        return np.asarray(self.error < self.scale / 2)

    @property
    def tangent(self) -> Tangent:
        return Tangent(self.slope, self.bend, self.error, self.rounding, self.step)

    def updated(self, where: Array, other: "Slopes") -> "Slopes":
        if not where.any():
            return self
        return Slopes(*(np.where(where, new, old) for new, old in zip(other, self, strict=True)))

    def admits(self, other: "Slopes") -> Array:
        reach = 4 * (self.error + self.rounding + other.rounding)
        return np.asarray(np.abs(other.slope - self.slope) <= reach)


def first_steps(x: Array, u: Array) -> Array:
    """Near u, but short of zero and well above x's own rounding. Zero for a missing reading."""
    size = np.abs(x)
    most = np.where(size > 0, size / 8, 1.0)
    # Not a round fraction of u, which would fall in step with a table's knots or a period.
    steps = np.where(u > 0, np.minimum(0.9173 * u, most), 1e-3 * most)
    return np.where(np.isfinite(x), np.maximum(steps, np.maximum(1e-12 * size, 1e-300)), 0.0)


@cache
def _weights(places: tuple[int, ...]) -> Array:
    """From the changes at these places to the quartic's coefficients, lowest first, in spans."""
    others = [[0, *(other for other in places if other != place)] for place in places]
    bases = [np.poly(o) / np.prod(p - np.array(o)) for p, o in zip(places, others, strict=True)]
    return np.asarray(np.array(bases).T[3::-1] * _SPAN ** np.arange(1, 5)[:, None])


class Differences:
    """Each result `y[j]` is differentiated with respect to the one reading `x[owner[j]]`.

    `evaluate(changes)` gives the results at `x + changes`, not finite outside the domain. `far`
    stands in for it at points that may be well beyond a reading's uncertainty.
    """

    def __init__(
        self, evaluate: Evaluate, x: Array, y: Array, owner: Array, far: Evaluate | None = None
    ) -> None:
        self._evaluate, self._far = evaluate, far or evaluate
        self._x, self._y, self._owner = x, y, owner

    def slopes(
        self, u: Array, mostly_unrelated: bool = False, both_ways: bool = False
    ) -> tuple[Slopes, Array]:
        """The slopes, and where they are in doubt.

        With `mostly_unrelated`, a result that stays put while others move needs no second look.
        With `both_ways`, the tangent is tried on both sides, at a call more.
        """
        self._live = np.isfinite(self._y) & np.isfinite(self._x)[self._owner]
        self._around = Surroundings(self._far, self._x, u, self._y, self._owner)
        steps = first_steps(self._x, u)
        first = self._central(steps, self._live)
        best = self._narrowed(first, steps)
        level = self._live & self._is_level(best, first)
        if mostly_unrelated and not level[self._live].all():
            level[:] = False
        plateau, constant = level_sides(self._around, level, self._live & ~level)
        best = self._widened(best, steps, u, level & ~plateau)
        self._live &= ~(constant & self._is_level(first, first))
        level &= self._live & self._is_level(best, first)
        sloping = self._live & ~level & best.converged
        best, side_slope = self._at_kinks(best, steps)
        wary = ~first.converged | both_ways
        slope, doubt = past_teeth(self._around, best.tangent, sloping, level, plateau, wary)
        # Where the slope is next to nothing, as in x**3 at zero, its roughness is no matter.
        noisy = self._live & ~level & ~best.converged
        noisy &= ~(best.error <= 1e-6 * np.minimum(first.scale, 1e300))
        if noisy.any():
            trend, unclear = self._past_noise(best, noisy, side_slope)
            slope, doubt = np.where(noisy, trend, slope), doubt | unclear
        return best._replace(slope=slope), doubt

    def _is_level(self, found: Slopes, first: Slopes) -> Array:
        change = found.scale * np.maximum(found.step, first.step)
        faint = self._around.is_faint(change) | (found.scale < 1e-6 * first.scale)
        return np.asarray(faint & np.isfinite(found.error))

    def _narrowed(self, first: Slopes, steps: Array) -> Slopes:
        best, wanted = first, self._live & ~first.converged
        for _ in range(_SHRINKS):
            steps = steps / 4
            wanted &= (steps > 2 * _SPAN * _EPSILON * np.abs(self._x))[self._owner]
            if not wanted.any():
                break
            new = self._central(steps, wanted)
            # Small steps see the grain of a rounded or iterated result, and not its trend.
            grain = (new.scale == 0) & ~best.level_side & np.isfinite(best.error)
            noise = best.has_trend & (~best.admits(new) | (new.error > 8 * best.error))
            wanted &= ~(grain | noise)
            best = best.updated(wanted & (new.converged | (new.error < best.error)), new)
            wanted &= ~best.converged
        return best

    def _widened(self, best: Slopes, steps: Array, u: Array, hidden: Array) -> Slopes:
        """`hidden` results did not change at all, though they do further off."""
        size = np.abs(self._x)
        for wide in (1.1e-5 * size, np.where(u < np.inf, u, 0.0), 1.1e-2 * size, 1.1e-5 + 0 * size):
            level = best.scale == 0
            # Over so short a way an error is not from curvature, however small it is.
            bearable = np.where(wide <= 1.1e-5 * size, 1e-7, 10 * _TOLERANCE)[self._owner]
            lost = (best.rounding > 1e-7 * best.scale) | (best.error > bearable * best.scale)
            wanted = self._live & np.where(level, hidden, lost) & (wide > 4 * steps)[self._owner]
            if wanted.any():
                new = self._central(wide, wanted)
                finer = new.error + new.rounding < best.error + best.rounding
                finer &= ~new.rough & (best.rough | best.admits(new))
                best = best.updated(wanted & np.where(level, new.converged, finer), new)
        return best

    def _at_kinks(self, best: Slopes, steps: Array) -> tuple[Slopes, Array]:
        """On a kink the steeper side counts: their mean would make abs(0 ± 1) exact.

        Also gives, for a result that is on a jump, the slope of its smooth side.
        """
        wanted = self._live & ~best.converged
        if not wanted.any():
            return best, np.full(len(wanted), np.nan)
        below, above = (self._one_sided(sign * steps / 256, wanted) for sign in (-1, 1))
        turn = np.abs(above.slope - below.slope)
        kink = wanted & below.converged & above.converged
        kink &= turn > 4 * (below.error + above.error + 8 * (below.rounding + above.rounding))
        kink &= np.abs((above.slope + below.slope) / 2 - best.slope) <= 4 * best.error
        steeper = above.updated(np.abs(below.slope) > (1 + 1e-6) * np.abs(above.slope), below)
        smooth = np.where(below.converged, below.slope, above.slope)
        on_jump = wanted & (below.converged != above.converged)
        return best.updated(kink, steeper), np.where(on_jump, smooth, np.nan)

    def _past_noise(self, best: Slopes, noisy: Array, side_slope: Array) -> tuple[Array, Array]:
        """The trend in place of a slope that no step close by could settle, and where in doubt."""
        slight = noisy & (best.error <= 0.005 * best.scale)
        departure, one_sided, _ = find_departure(self._around, best.tangent, slight, slight)
        noisy = noisy & (~slight | (departure.miss != 0) & ~one_sided)
        seen = noisy & np.isfinite(best.error)
        trend = find_trend(self._around, best.error * best.step / 4, 4 * best.step, seen)
        # On a lone jump the trend is that of either side, and says nothing of the jump.
        lone = np.abs(side_slope - trend.slope) <= 2 * trend.error
        taken = seen & trend.usable & ~(lone & best.rough)
        # Noise in a result that the reading does not reach is not worth a warning.
        size = self._around.size[self._owner]
        idle = (np.abs(trend.slope) + trend.error) * size <= 1e-9 * np.abs(self._y)
        return np.where(taken | idle, trend.slope, best.slope), noisy & ~taken & ~idle

    def _offsets(self, steps: Array, wanted: Array) -> Array:
        """Steps that are exact when added to x; zero for readings that are done."""
        moved = np.zeros(len(steps), bool)
        moved[self._owner[wanted]] = True
        size = np.copysign(self._x, steps)
        return np.where(moved, (size + steps) - size, 0.0)

    def _central(self, steps: Array, wanted: Array) -> Slopes:
        found, (a, b, c, d) = self._stencil(steps, wanted, _CENTRAL)
        found = found._replace(level_side=(a == 0) & (b == 0) | (c == 0) & (d == 0))
        below, above = np.isfinite(a) & np.isfinite(b), np.isfinite(c) & np.isfinite(d)
        for sign, edge in ((1, wanted & above & ~below), (-1, wanted & below & ~above)):
            if edge.any():
                found = found.updated(edge, self._one_sided(sign * steps, edge))
        return found

    def _one_sided(self, steps: Array, wanted: Array) -> Slopes:
        return self._stencil(steps, wanted, _ONE_SIDED)[0]

    def _stencil(
        self, steps: Array, wanted: Array, places: tuple[int, ...]
    ) -> tuple[Slopes, list[Array]]:
        """From the quartic through x and four more points, the last of them a step away."""
        spacings = self._offsets(steps / _SPAN, wanted)
        a, b, c, d = changes = [self._evaluate(k * spacings) - self._y for k in places]
        # Summed in pairs, so that an even function has a slope of exactly zero.
        rise, turn, third, fourth = (
            (p * a + s * d) + (q * b + r * c) for p, q, r, s in _weights(places)
        )
        step = _SPAN * spacings[self._owner]
        width = np.abs(step)
        rest = np.abs(third) + np.abs(fourth)
        slope, error = rise / step, rest * (1.5 if places is _CENTRAL else 0.75) / width
        found = np.isfinite(slope) & np.isfinite(error)
        rounding = 2 * _EPSILON * np.abs(self._y) * (1 if places is _CENTRAL else 4)
        slopes = Slopes(
            np.where(found, slope, np.nan),
            np.where(found & (np.abs(turn) > 4 * (rest + 8 * rounding)), turn / step / step, 0.0),
            np.where(found, error, np.inf),
            np.where(found, rounding / width, 0.0),
            np.where(found, np.max(np.abs(changes), axis=0) / width, np.finfo(float).tiny),
            np.zeros(len(slope), bool),
            width,
        )
        return slopes, changes
