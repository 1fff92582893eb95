"""Each point's own errors in x and y, and where they put the true point."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from measval._derivatives.arrays import Array, times
from measval._derivatives.jacobian import Jacobian
from measval._figures.routes import figures_of_array
from measval._fits.curves import Curve
from measval._ops.value import Value

_STEPS = 200
# How closely the true x is found, in its own standard uncertainties.
_SETTLED = 1e-10


class OwnErrors(NamedTuple):
    """Standard uncertainties, with a row for each predictor and the last for y."""

    sizes: Array
    correlations: Array | None  # between the rows, at each point
    dof: float  # the least

    @property
    def in_x(self) -> bool:
        return bool(self.sizes[:-1].any())

    def across(self, slopes: Sequence[Array]) -> tuple[Array, Array]:
        """The uncertainty of y - f(x), and the error in each x that goes with a misfit of that."""
        parts = np.array([*map(times, -self.sizes, slopes), self.sizes[-1]])
        largest = np.abs(parts).max(0)
        parts /= np.where(largest > 0, largest, 1.0)
        mixed = parts if self.correlations is None else (self.correlations * parts).sum(1)
        length = np.sqrt(np.maximum((parts * mixed).sum(0), 0.0))
        return largest * length, self.sizes[:-1] * mixed[:-1] / np.where(length > 0, length, 1.0)


def own_errors(given: Sequence[Value], rest: Sequence[Value]) -> OwnErrors:
    """What `without_scatter` took from the predictors and y."""
    shape = given[0].shape
    sizes, dof = np.zeros((len(given), *shape)), np.inf
    own: dict[int, Jacobian] = {}
    for row, (whole, part) in enumerate(zip(given, rest, strict=True)):
        if whole is not part:
            own[row] = whole.jacobian - part.jacobian
            figures = figures_of_array(whole.nominal, own[row])
            sizes[row], dof = figures.standard, min(dof, float(figures.effective_dof.min()))
    sources = {row: {e.source.id for r in given[row].inputs() for e in r.errors} for row in own}
    related = [pair for pair in combinations(own, 2) if sources[pair[0]] & sources[pair[1]]]
    if not related:
        return OwnErrors(sizes, None, dof)
    correlations = np.eye(len(given))[..., None] * np.ones(shape)
    for j, k in related:
        first, second = (own[n].times(1 / np.where(sizes[n] > 0, sizes[n], np.inf)) for n in (j, k))
        plus, minus = (
            figures_of_array(sizes[j], each).standard for each in (first + second, first - second)
        )
        correlations[j, k] = correlations[k, j] = (plus - minus) * (plus + minus) / 4
    return OwnErrors(sizes, correlations, dof)


class Projection(NamedTuple):
    """The likeliest true x, and y less the tangent there, with its standard uncertainty."""

    x: Array
    misfits: Array
    sizes: Array


def projected(curve: Curve, parameters: Array, x: Array, y: Array, errors: OwnErrors) -> Projection:
    """Each point's own χ² is minimised over its true x. It is NaN where that cannot be done."""
    if not errors.in_x:
        return Projection(x, y - curve.values(x, parameters), errors.sizes[-1])
    true, move, last = x, np.zeros(x.shape), np.zeros(x.shape)
    for _ in range(_STEPS):
        slopes = curve.slopes(true, parameters)
        sizes, shares = errors.across(slopes)
        misfits = y - curve.values(true, parameters) - sum(map(times, x - true, slopes))
        aim = x - shares * (misfits / sizes)
        if curve.is_straight:
            return Projection(aim, misfits, sizes)
        unit = np.where(errors.sizes[:-1] > 0, errors.sizes[:-1], np.inf)
        step = (aim - true) / unit
        rounding = 8 * np.finfo(float).eps * (np.abs(x) / unit + np.abs(y) / sizes)
        settled = (np.abs(step) <= _SETTLED + rounding).all(0)
        lost = ~np.isfinite(step).all(0)
        if (settled | (lost & ~move.any(0))).all():
            break
        # On a tight bend the plain step overshoots, so the secant rule sets its length.
        change = step - last
        rate = -(move * change).sum(0) / (change * change).sum(0)
        forward = np.where(settled, 0.0, step * np.where(rate > 0, np.minimum(rate, 2.0), 1.0))
        # Outside the model's domain, go half of the way back.
        true = true + errors.sizes[:-1] * np.where(lost, -move / 2, forward)
        move, last = np.where(lost, move / 2, forward), np.where(lost, last, step)
    return Projection(true, np.where(settled, misfits, np.nan), sizes)
