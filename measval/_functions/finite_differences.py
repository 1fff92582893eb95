"""Slopes by finite differences, for functions that may be noisy, kinked or near a domain's edge.

The first step is about the reading's own uncertainty, which rides over a solver's or a table's
noise. Five points give a slope of fourth order, and their higher differences say how far to trust
it. Steps shrink where curvature or a kink shows, and widen where rounding does.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from measval._derivatives.arrays import Array

# The error measure is of second order and the slope of fourth, so this leaves about 1e-8.
_TOLERANCE = 2e-4
_ROUGH = 0.05
_SHRINKS = 16
_BETWEEN = 0.382
_EPSILON = float(np.finfo(float).eps)


class Slopes(NamedTuple):
    slope: Array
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


class Differences:
    """Each result `y[j]` is differentiated with respect to the one reading `x[owner[j]]`.

    `evaluate(changes)` gives the results at `x + changes`, not finite outside the domain.
    """

    def __init__(
        self, evaluate: Callable[[Array], Array], x: Array, y: Array, owner: Array
    ) -> None:
        self._evaluate, self._x, self._y, self._owner = evaluate, x, y, owner
        self._live = np.isfinite(y) & np.isfinite(x)[owner]

    def slopes(self, u: Array, mostly_unrelated: bool = False) -> tuple[Slopes, Array]:
        """The slopes, and where they are in doubt.

        With `mostly_unrelated`, a result that stays put while others move needs no second look.
        """
        steps = first_steps(self._x, u)
        first = self._central(steps, self._live)
        best = self._narrowed(first, steps)
        best = self._widened(best, steps, u, mostly_unrelated)
        best = self._at_kinks(best, steps)
        # Where the slope is next to nothing, as in x**3 at zero, its roughness is no matter.
        doubt = self._live & best.rough & ~(best.error <= 1e-6 * np.minimum(first.scale, 1e300))
        return best, doubt

    def _narrowed(self, first: Slopes, steps: Array) -> Slopes:
        best, wanted = first, self._live & ~first.converged
        for _ in range(_SHRINKS):
            steps = steps / 4
            wanted &= (steps > 8 * _EPSILON * np.abs(self._x))[self._owner]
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

    def _widened(self, best: Slopes, steps: Array, u: Array, mostly_unrelated: bool) -> Slopes:
        size = np.abs(self._x)
        for wide in (1.1e-5 * size, np.where(u < np.inf, u, 0.0), 1.1e-2 * size, 1.1e-5 + 0 * size):
            level = best.scale == 0
            lost = (best.rounding > 1e-7 * best.scale) | (best.error > 10 * _TOLERANCE * best.scale)
            lost = ~level & lost | level & (not mostly_unrelated or bool(level[self._live].all()))
            wanted = self._live & lost & (wide > 4 * steps)[self._owner]
            if wanted.any():
                new = self._central(wide, wanted)
                finer = new.error + new.rounding < best.error + best.rounding
                finer &= ~new.rough & (best.rough | best.admits(new))
                # A trend beyond a level place is that of a rounded result; a kink is no trend.
                best = best.updated(wanted & np.where(level, new.has_trend, finer), new)
        return best

    def _at_kinks(self, best: Slopes, steps: Array) -> Slopes:
        """On a kink the steeper side counts: their mean would make abs(0 ± 1) exact."""
        wanted = self._live & ~best.converged
        if not wanted.any():
            return best
        below, above = (self._one_sided(sign * steps / 256, wanted) for sign in (-1, 1))
        turn = np.abs(above.slope - below.slope)
        kink = wanted & below.converged & above.converged
        kink &= turn > 4 * (below.error + above.error + 8 * (below.rounding + above.rounding))
        kink &= np.abs((above.slope + below.slope) / 2 - best.slope) <= 4 * best.error
        steeper = above.updated(np.abs(below.slope) > (1 + 1e-6) * np.abs(above.slope), below)
        return best.updated(kink, steeper)

    def _offsets(self, steps: Array, wanted: Array) -> Array:
        """Steps that are exact when added to x; zero for readings that are done."""
        moved = np.zeros(len(steps), bool)
        moved[self._owner[wanted]] = True
        size = np.copysign(self._x, steps)
        return np.where(moved, (size + steps) - size, 0.0)

    def _central(self, steps: Array, wanted: Array) -> Slopes:
        found, (a, b, _, c, d) = self._stencil(steps / 2, wanted, -2)
        found = found._replace(level_side=(a == 0) & (b == 0) | (c == 0) & (d == 0))
        below, above = np.isfinite(a) & np.isfinite(b), np.isfinite(c) & np.isfinite(d)
        for sign, edge in ((1, wanted & above & ~below), (-1, wanted & below & ~above)):
            if edge.any():
                found = found.updated(edge, self._one_sided(sign * steps, edge))
        return found

    def _one_sided(self, steps: Array, wanted: Array) -> Slopes:
        return self._stencil(steps / 4, wanted, 0)[0]

    def _stencil(self, spacings: Array, wanted: Array, start: int) -> tuple[Slopes, list[Array]]:
        """From the quartic through five points, the first of them `start` spacings from x."""
        spacings, between = (self._offsets(k * spacings, wanted) for k in (1, _BETWEEN))
        a, b, middle, c, d = changes = [
            self._evaluate(k * spacings) - self._y if k else np.zeros(len(self._y))
            for k in range(start, start + 5)
        ]
        third, fourth = (d - a) - 2 * (c - b), (a + d) - 4 * (b + c) + 6 * middle
        rise, bend = (8 * (c - b) - (d - a)) / 12, (16 * (b + c) - (a + d) - 30 * middle) / 24
        spacing, t = spacings[self._owner], -2 - start
        slope = (rise + t * (2 * bend + t * (third / 4 + t * fourth / 6))) / spacing
        # Evenly spaced points on a staircase can fall in line. One between them does not.
        off = t + between[self._owner] / spacing
        expected = middle + off * (rise + off * (bend + off * (third / 12 + off * fourth / 24)))
        miss = self._evaluate(between) - self._y - expected
        width = 2 * np.abs(spacing)
        error = (np.abs(third) + np.abs(fourth) + 4 * np.abs(miss)) / width
        found = np.isfinite(slope) & np.isfinite(error)
        slopes = Slopes(
            np.where(found, slope, np.nan),
            np.where(found, error * (1 if start else 2), np.inf),
            np.where(found, 2 * _EPSILON * np.abs(self._y) / width, 0.0),
            np.where(found, np.max(np.abs(changes), axis=0) / width, np.finfo(float).tiny),
            np.zeros(len(slope), bool),
            width,
        )
        return slopes, changes
