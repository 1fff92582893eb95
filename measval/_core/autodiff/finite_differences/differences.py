"""Estimate derivatives of a function that may be noisy, have corners, or be near its domain's edge.

The first step is about the reading's uncertainty, which is larger than the noise of a solver or a
table. Five points give a derivative of fourth order and an estimate of its error. The step shrinks
for curvature or a corner, and grows for rounding error. One distant point then shows whether all
five lay on one step of a quantised output (`noise.py`).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.finite_differences.noise import (
    Evaluate,
    SamplePoints,
    Tangent,
    find_departure,
    find_trend,
    level_sides,
    past_quantisation,
)

# The error estimate is of second order and the derivative of fourth, so the true error is near
# 1e-8.
_TOLERANCE = 2e-4
_ROUGH = 0.05
_SHRINKS = 16
_EPSILON = float(np.finfo(float).eps)
# Evenly spaced points on a staircase can lie on a line. Whole numbers keep the steps exact.
_SPAN = 89
_CENTRAL = (-_SPAN, -34, 34, _SPAN)
_ONE_SIDED = (21, 47, 68, _SPAN)


class Estimate(NamedTuple):
    """The estimated derivative of each result, and the errors of that estimate."""

    derivative: Array
    bend: Array  # half the second derivative; zero where it is smaller than its error
    error: Array  # from curvature, corners and noise; infinite where no derivative was found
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
        return Tangent(self.derivative, self.bend, self.error, self.rounding, self.step)

    def updated(self, where: Array, other: "Estimate") -> "Estimate":
        if not where.any():
            return self
        return Estimate(*(np.where(where, new, old) for new, old in zip(other, self, strict=True)))

    def admits(self, other: "Estimate") -> Array:
        distance = 4 * (self.error + self.rounding + other.rounding)
        return np.asarray(np.abs(other.derivative - self.derivative) <= distance)


def first_steps(x: Array, u: Array) -> Array:
    """Choose the first step for each reading x: about its uncertainty u, and zero if x is NaN.

    A step does not cross zero, and is larger than the rounding error of x.
    """
    size = np.abs(x)
    most = np.where(size > 0, size / 8, 1.0)
    # A round fraction of u could coincide with the knots of a table or with a period.
    steps = np.where(u > 0, np.minimum(0.9173 * u, most), 1e-3 * most)
    return np.where(np.isfinite(x), np.maximum(steps, np.maximum(1e-12 * size, 1e-300)), 0.0)


@cache
def _weights(places: tuple[int, ...]) -> Array:
    """The matrix that gives a quartic's coefficients from a function's changes at these offsets."""
    others = [[0, *(other for other in places if other != place)] for place in places]
    bases = [np.poly(o) / np.prod(p - np.array(o)) for p, o in zip(places, others, strict=True)]
    return np.asarray(np.array(bases).T[3::-1] * _SPAN ** np.arange(1, 5)[:, None])


class Differences:
    """Differentiates each result `y[j]` with respect to one reading, `x[owner[j]]`.

    `evaluate(changes)` gives the results at `x + changes`, which are not finite outside the domain.
    `far` replaces it at points that may be far beyond a reading's uncertainty.
    """

    def __init__(
        self, evaluate: Evaluate, x: Array, y: Array, owner: Array, far: Evaluate | None = None
    ) -> None:
        self._evaluate, self._far = evaluate, far or evaluate
        self._x, self._y, self._owner = x, y, owner

    def derivatives(
        self, u: Array, mostly_unrelated: bool = False, both_ways: bool = False
    ) -> tuple[Estimate, Array]:
        """The estimates, and a mask of those that are unreliable.

        With `mostly_unrelated`, a result that stays constant while others change is taken as
        independent. With `both_ways`, the tangent is tested on both sides, which costs one more
        call.
        """
        self._live = np.isfinite(self._y) & np.isfinite(self._x)[self._owner]
        self._around = SamplePoints(self._far, self._x, u, self._y, self._owner)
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
        best, side_derivative = self._at_kinks(best, steps)
        wary = ~first.converged | both_ways
        derivative, unreliable = past_quantisation(
            self._around, best.tangent, sloping, level, plateau, wary
        )
        # Where the derivative is almost zero, as for x**3 at zero, its noise does not matter.
        noisy = self._live & ~level & ~best.converged
        noisy &= ~(best.error <= 1e-6 * np.minimum(first.scale, 1e300))
        if noisy.any():
            trend, unclear = self._past_noise(best, noisy, side_derivative)
            derivative, unreliable = np.where(noisy, trend, derivative), unreliable | unclear
        return best._replace(derivative=derivative), unreliable

    def _is_level(self, found: Estimate, first: Estimate) -> Array:
        change = found.scale * np.maximum(found.step, first.step)
        faint = self._around.is_faint(change) | (found.scale < 1e-6 * first.scale)
        return np.asarray(faint & np.isfinite(found.error))

    def _narrowed(self, first: Estimate, steps: Array) -> Estimate:
        """Shrink the step until the estimate converges or noise takes over."""
        best, wanted = first, self._live & ~first.converged
        for _ in range(_SHRINKS):
            steps = steps / 4
            wanted &= (steps > 2 * _SPAN * _EPSILON * np.abs(self._x))[self._owner]
            if not wanted.any():
                break
            new = self._central(steps, wanted)
            # Small steps see the noise of a rounded or iterated result, and not its trend.
            quantised = (new.scale == 0) & ~best.level_side & np.isfinite(best.error)
            noise = best.has_trend & (~best.admits(new) | (new.error > 8 * best.error))
            wanted &= ~(quantised | noise)
            best = best.updated(wanted & (new.converged | (new.error < best.error)), new)
            wanted &= ~best.converged
        return best

    def _widened(self, best: Estimate, steps: Array, u: Array, hidden: Array) -> Estimate:
        """Try longer steps where rounding error dominates, or a `hidden` result did not move."""
        size = np.abs(self._x)
        for wide in (1.1e-5 * size, np.where(u < np.inf, u, 0.0), 1.1e-2 * size, 1.1e-5 + 0 * size):
            level = best.scale == 0
            # Over so short a step, an error cannot come from curvature.
            bearable = np.where(wide <= 1.1e-5 * size, 1e-7, 10 * _TOLERANCE)[self._owner]
            lost = (best.rounding > 1e-7 * best.scale) | (best.error > bearable * best.scale)
            wanted = self._live & np.where(level, hidden, lost) & (wide > 4 * steps)[self._owner]
            if wanted.any():
                new = self._central(wide, wanted)
                finer = new.error + new.rounding < best.error + best.rounding
                finer &= ~new.rough & (best.rough | best.admits(new))
                best = best.updated(wanted & np.where(level, new.converged, finer), new)
        return best

    def _at_kinks(self, best: Estimate, steps: Array) -> tuple[Estimate, Array]:
        """At a corner, take the steeper side: the mean of both would make abs(0 ± 1) exact.

        Also returns, for a result that is at a jump, the derivative of its smooth side.
        """
        wanted = self._live & ~best.converged
        if not wanted.any():
            return best, np.full(len(wanted), np.nan)
        below, above = (self._one_sided(sign * steps / 256, wanted) for sign in (-1, 1))
        turn = np.abs(above.derivative - below.derivative)
        kink = wanted & below.converged & above.converged
        kink &= turn > 4 * (below.error + above.error + 8 * (below.rounding + above.rounding))
        midway = (above.derivative + below.derivative) / 2
        kink &= np.abs(midway - best.derivative) <= 4 * best.error
        below_is_steeper = np.abs(below.derivative) > (1 + 1e-6) * np.abs(above.derivative)
        steeper = above.updated(below_is_steeper, below)
        smooth = np.where(below.converged, below.derivative, above.derivative)
        on_jump = wanted & (below.converged != above.converged)
        return best.updated(kink, steeper), np.where(on_jump, smooth, np.nan)

    def _past_noise(
        self, best: Estimate, noisy: Array, side_derivative: Array
    ) -> tuple[Array, Array]:
        """Fit a trend to the `noisy` results. Return the derivatives, and which are unsure."""
        slight = noisy & (best.error <= 0.005 * best.scale)
        departure, one_sided, _ = find_departure(self._around, best.tangent, slight, slight)
        noisy = noisy & (~slight | (departure.miss != 0) & ~one_sided)
        seen = noisy & np.isfinite(best.error)
        trend = find_trend(self._around, best.error * best.step / 4, 4 * best.step, seen)
        # At a single jump the trend is that of either side, and hides the jump.
        lone = np.abs(side_derivative - trend.derivative) <= 2 * trend.error
        taken = seen & trend.usable & ~(lone & best.rough)
        # Noise in a result that does not depend on the reading needs no warning.
        size = self._around.size[self._owner]
        idle = (np.abs(trend.derivative) + trend.error) * size <= 1e-9 * np.abs(self._y)
        return np.where(taken | idle, trend.derivative, best.derivative), noisy & ~taken & ~idle

    def _offsets(self, steps: Array, wanted: Array) -> Array:
        """Round the steps so that x + step is exact. A reading with no wanted result gets zero."""
        moved = np.zeros(len(steps), bool)
        moved[self._owner[wanted]] = True
        size = np.copysign(self._x, steps)
        return np.where(moved, (size + steps) - size, 0.0)

    def _central(self, steps: Array, wanted: Array) -> Estimate:
        found, (a, b, c, d) = self._stencil(steps, wanted, _CENTRAL)
        found = found._replace(level_side=(a == 0) & (b == 0) | (c == 0) & (d == 0))
        below, above = np.isfinite(a) & np.isfinite(b), np.isfinite(c) & np.isfinite(d)
        for sign, edge in ((1, wanted & above & ~below), (-1, wanted & below & ~above)):
            if edge.any():
                found = found.updated(edge, self._one_sided(sign * steps, edge))
        return found

    def _one_sided(self, steps: Array, wanted: Array) -> Estimate:
        return self._stencil(steps, wanted, _ONE_SIDED)[0]

    def _stencil(
        self, steps: Array, wanted: Array, places: tuple[int, ...]
    ) -> tuple[Estimate, list[Array]]:
        """Estimate the derivatives from a quartic through x and four points within one step."""
        spacings = self._offsets(steps / _SPAN, wanted)
        a, b, c, d = changes = [self._evaluate(k * spacings) - self._y for k in places]
        # Summing in pairs gives an even function a derivative of exactly zero.
        rise, turn, third, fourth = (
            (p * a + s * d) + (q * b + r * c) for p, q, r, s in _weights(places)
        )
        step = _SPAN * spacings[self._owner]
        width = np.abs(step)
        rest = np.abs(third) + np.abs(fourth)
        derivative, error = rise / step, rest * (1.5 if places is _CENTRAL else 0.75) / width
        found = np.isfinite(derivative) & np.isfinite(error)
        rounding = 2 * _EPSILON * np.abs(self._y) * (1 if places is _CENTRAL else 4)
        derivatives = Estimate(
            np.where(found, derivative, np.nan),
            np.where(found & (np.abs(turn) > 4 * (rest + 8 * rounding)), turn / step / step, 0.0),
            np.where(found, error, np.inf),
            np.where(found, rounding / width, 0.0),
            np.where(found, np.max(np.abs(changes), axis=0) / width, np.finfo(float).tiny),
            np.zeros(len(derivative), bool),
            width,
        )
        return derivatives, changes
