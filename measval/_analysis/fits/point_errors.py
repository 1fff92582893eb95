"""Each point's own errors in x and y, and the most likely true point on the curve."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from measval._analysis.fits.curves import Curve
from measval._analysis.samples.spread import length
from measval._core.arrays import Array, times
from measval._core.autodiff.jacobian import Jacobian
from measval._core.uncertainty.routes import components_of_array
from measval._core.value import Value

_STEPS = 200
# How closely the true x is found, in its own standard uncertainties.
_SETTLED = 1e-10
# The longest first move, which must not jump to another branch of the curve.
_FIRST_MOVE = 2.0


class OwnErrors(NamedTuple):
    """Standard uncertainties, with a row for each predictor and the last for y."""

    sizes: Array
    correlations: Array | None  # between the rows, at each point
    dof: float  # the least

    @property
    def in_x(self) -> bool:
        return bool(self.sizes[:-1].any())

    @np.errstate(invalid="ignore")
    def across(self, derivatives: Sequence[Array]) -> tuple[Array, Array]:
        """The uncertainty of y - f(x), and the likeliest error in each x for such a misfit."""
        parts = np.array([*map(times, -self.sizes, derivatives), self.sizes[-1]])
        largest = np.abs(parts).max(0)
        parts /= np.where(largest > 0, largest, 1.0)
        mixed = parts if self.correlations is None else (self.correlations * parts).sum(1)
        length = np.sqrt(np.maximum((parts * mixed).sum(0), 0.0))
        return largest * length, self.sizes[:-1] * mixed[:-1] / np.where(length > 0, length, 1.0)


def own_errors(given: Sequence[Value], rest: Sequence[Value]) -> OwnErrors:
    """The errors that `without_scatter` removed from the predictors and y."""
    shape = given[0].shape
    sizes, dof = np.zeros((len(given), *shape)), np.inf
    own: dict[int, Jacobian] = {}
    for row, (whole, part) in enumerate(zip(given, rest, strict=True)):
        if whole is not part:
            own[row] = whole.jacobian - part.jacobian
            components = components_of_array(whole.nominal, own[row])
            sizes[row], dof = components.standard, min(dof, float(components.effective_dof.min()))
    sources = {row: {e.source.id for r in given[row].inputs() for e in r.errors} for row in own}
    related = [pair for pair in combinations(own, 2) if sources[pair[0]] & sources[pair[1]]]
    if not related:
        return OwnErrors(sizes, None, dof)
    correlations = np.eye(len(given))[..., None] * np.ones(shape)
    for j, k in related:
        first, second = (own[n].times(1 / np.where(sizes[n] > 0, sizes[n], np.inf)) for n in (j, k))
        plus = components_of_array(sizes[j], first + second).standard
        minus = components_of_array(sizes[j], first - second).standard
        correlations[j, k] = correlations[k, j] = (plus - minus) * (plus + minus) / 4
    return OwnErrors(sizes, correlations, dof)


def projected(
    curve: Curve, parameters: Array, x: Array, y: Array, errors: OwnErrors
) -> tuple[Array, Array, Array]:
    """The true x with the least χ², y less the tangent there (NaN if none is found), and its u."""
    if not errors.in_x:
        return x, y - curve.values(x, parameters), errors.sizes[-1]
    unit = np.where(errors.sizes[:-1] > 0, errors.sizes[:-1], np.inf)
    true, search = x, _Search(x.shape)
    for _ in range(_STEPS):
        derivatives = curve.derivatives(true, parameters)
        sizes, shares = errors.across(derivatives)
        misfits = y - curve.values(true, parameters) - sum(map(times, x - true, derivatives))
        aim = x - shares * (misfits / sizes)
        if curve.is_straight:
            return aim, misfits, sizes
        rounding = 8 * np.finfo(float).eps * (np.abs(x) / unit + np.abs(y) / sizes).max(0)
        move = search.next_move((aim - true) / unit, _SETTLED + rounding)
        if not move.any():
            break
        true = true + errors.sizes[:-1] * move
    return true, np.where(search.settled, misfits, np.nan), sizes


class _Search:
    """A search for the true x of all points at once, in standard uncertainties.

    The step to the nearest point of the tangent has the right direction, but on a tight bend the
    wrong length. So the secant rule sets the length, within a limit that shrinks whenever the
    search reverses.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._move, self._step = np.zeros(shape), np.zeros(shape)
        self._limit, self._growth = np.full(shape[1:], _FIRST_MOVE), np.full(shape[1:], 4.0)
        self.settled: Array = np.zeros(shape[1:], bool)

    def next_move(self, step: Array, tolerance: Array) -> Array:
        size, moved, change = length(step, 0), length(self._move, 0), step - self._step
        lost, turned = ~np.isfinite(size), (step * self._move).sum(0) < 0
        self._growth[turned | lost] = 1.2
        grown = np.maximum(self._limit, self._growth * moved)
        self._limit = np.where(turned, 0.7 * moved, np.where(lost, moved / 4, grown))
        rate = -(self._move * change).sum(0) / (change * change).sum(0)
        far = np.minimum(np.where(rate > 0, rate * size, np.maximum(size, 2 * moved)), self._limit)
        # The bend magnifies rounding in the step too.
        self.settled = (size <= tolerance) | (self.settled | (far <= tolerance)) & (size <= 1e-4)
        move = np.where(self.settled, 0.0, step * (far / size))
        # Outside the model's domain, go half of the way back.
        back = np.where(moved > tolerance, self._move / 2, 0.0)
        self._move, self._step = np.where(lost, back, move), np.where(lost, self._step, step)
        return np.where(lost, -back, move)
