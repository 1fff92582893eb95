"""Draw random true values. Each elemental source is drawn from its own distribution."""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import scipy

from measval._analysis.measurement_model import Dependence
from measval._core.arrays import Array
from measval._core.autodiff.sparse.chain import Sparse, from_entries

_Draw = Callable[[np.random.Generator, tuple[int, int]], Array]

# Each has unit variance. The normal comes first.
_DISTRIBUTIONS: dict[str, _Draw] = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "rectangular": lambda rng, size: rng.uniform(-math.sqrt(3), math.sqrt(3), size),
    "triangular": lambda rng, size: rng.triangular(-math.sqrt(6), 0, math.sqrt(6), size),
    "arcsine": lambda rng, size: math.sqrt(2) * np.cos(rng.uniform(0, math.pi, size)),
}


def _pair(distribution: str, rng: np.random.Generator, count: int) -> Array:
    """Draw the gain and the offset error of a datasheet limit, so that their sum stays within it.

    The projection of a random point on a sphere is rectangular, and of one on a circle is arcsine.
    """
    if distribution == "triangular":
        first, second = (_pair("rectangular", rng, count) for _ in range(2))
        return np.asarray((first + second) / math.sqrt(2))
    points = rng.standard_normal((3 if distribution == "rectangular" else 2, count))
    return np.asarray(points[:2] / np.sqrt(np.mean(points**2, axis=0)))


class _Variables(NamedTuple):
    """The independent random variables to draw. `effects` has each one's effect on each value."""

    effects: Sparse  # CSC
    distribution: Array
    estimate: Array  # -1 where the dof are infinite
    dof: Array
    family: Array  # the same for the shared errors of one bounded source; otherwise -1

    def taken(self, which: Array) -> "_Variables":
        return _Variables(self.effects[:, which], *(column[which] for column in self[1:]))


class _Estimates(NamedTuple):
    """Groups the random variables that have finite dof by the estimate of their size."""

    rows: Array
    estimate: Array
    dof: Array

    @staticmethod
    def of(variables: _Variables, which: Array) -> "_Estimates":
        rows = np.flatnonzero(which)
        # Estimates are numbered in the order of their first variables.
        estimates = variables.estimate[rows]
        _, firsts, numbers = np.unique(estimates, return_index=True, return_inverse=True)
        order = np.argsort(np.argsort(firsts))
        return _Estimates(rows, order[numbers], variables.dof[rows][np.sort(firsts), None])


class Sampler:
    """Draws possible true values of some measured values, with a column for each draw."""

    def __init__(self, dependence: Dependence) -> None:
        centres = np.zeros(dependence.space.size)
        for error in dependence.errors:
            centres[error.columns] += error.centre
        self._centre = dependence.nominal + dependence.derivatives @ centres
        variables = _ordered(_merged(_variables(dependence)))
        self._effects = variables.effects.tocsr()
        self._counts = np.bincount(variables.distribution, minlength=len(_DISTRIBUTIONS))
        finite, normal = variables.estimate >= 0, variables.distribution == 0
        self._students = _Estimates.of(variables, finite & normal)
        self._bounded = _Estimates.of(variables, finite & ~normal)
        families: dict[int, list[int]] = {}
        for number in np.flatnonzero(variables.family >= 0).tolist():
            families.setdefault(variables.family[number], []).append(number)
        self._pairs = [
            (list(_DISTRIBUTIONS)[variables.distribution[rows[0]]], rows)
            for rows in families.values()
            if len(rows) == 2
        ]
        self.least_dof = float(self._students.dof.min(initial=math.inf))
        self.all_normal = not self._counts[1:].any()
        self.width = max(self._effects.shape)  # numbers in memory for each draw

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        kinds = zip(_DISTRIBUTIONS.values(), self._counts.tolist(), strict=True)
        blocks = [draw(rng, (rows, count)) for draw, rows in kinds]
        errors = blocks[0] if self.all_normal else np.concatenate(blocks)
        for distribution, pair in self._pairs:
            errors[pair] = _pair(distribution, rng, count)
        rows, estimate, dof = self._students
        if len(dof):
            # JCGM 101 §6.4.9: errors that rest on one estimate share its χ², and are jointly t.
            errors[rows] *= np.sqrt(dof / rng.chisquare(dof, (len(dof), count)))[estimate]
        rows, estimate, dof = self._bounded
        if len(dof):
            # JCGM 101 §6.4.3: the limits are themselves known only to within a rectangle.
            relative_error = 1 / np.sqrt(2 * dof)
            least, most = np.maximum(1 - relative_error, 0), 1 + relative_error
            widths = rng.uniform(least, most, (len(dof), count))
            errors[rows] *= widths[estimate]
        values: Array = self._effects @ errors
        values += self._centre[:, None]
        return values


def _variables(dependence: Dependence) -> _Variables:
    """List the random variables: one for a shared source, and one for each reading of another."""
    first_variable: dict[Hashable, int] = {}
    first_estimate: dict[Hashable, int] = {}
    variable_count = estimate_count = 0
    entries = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    traits = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0, int))]
    for source, reading, positions, columns, half, _ in dependence.errors:
        key = source.id if source.shared else (source.id, reading.id)
        count = 1 if source.shared else len(columns)
        if key not in first_variable:
            first_variable[key] = variable_count
            variable_count += count
            if source.estimate not in first_estimate:
                first_estimate[source.estimate] = estimate_count
                estimate_count += math.prod(source.estimate_shape or ())
            number, dof = (each.flat[positions[:count]] for each in source.estimates(reading.shape))
            estimate = np.where(dof < math.inf, first_estimate[source.estimate] + number, -1)
            distribution = np.full(count, list(_DISTRIBUTIONS).index(source.distribution))
            related = source.shared and source.distribution != "normal"
            family = np.full(count, first_estimate[source.estimate] if related else -1)
            traits.append((distribution, estimate, dof, family))
        own = np.broadcast_to(first_variable[key] + np.arange(count), columns.shape)
        entries.append((half / source.divisor, columns, own))
    sizes, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    on_readings = from_entries(sizes, rows, columns, (dependence.space.size, variable_count))
    effects = (dependence.derivatives @ on_readings).tocsc()
    effects.eliminate_zeros()
    variables = _Variables(effects, *map(np.concatenate, zip(*traits, strict=True)))
    return variables.taken(np.flatnonzero(np.diff(effects.indptr)))


def _merged(variables: _Variables) -> _Variables:
    """Join the normal errors that share an estimate and affect only one value.

    So the mean of a million readings is as fast to draw as one reading.
    """
    alone = (np.diff(variables.effects.indptr) == 1) & (variables.distribution == 0)
    if not alone.any():
        return variables
    own, others = variables.taken(np.flatnonzero(alone)), variables.taken(np.flatnonzero(~alone))
    order = np.lexsort((np.abs(own.effects.data), own.estimate, own.effects.indices))
    rows, estimates = own.effects.indices[order], own.estimate[order]
    starts = np.flatnonzero(np.r_[True, (np.diff(rows) != 0) | (np.diff(estimates) != 0)])
    own_sizes = np.hypot.reduceat(np.abs(own.effects.data[order]), starts)
    kept = own.taken(order[starts])
    kept.effects.data = own_sizes
    traits = map(np.concatenate, zip(kept[1:], others[1:], strict=True))
    return _Variables(scipy.sparse.hstack([kept.effects, others.effects], format="csc"), *traits)


def _ordered(variables: _Variables) -> _Variables:
    """Sort the variables by their effects, so that a seed gives the same draws in any process."""
    weights = np.sqrt(np.arange(variables.effects.shape[0]) + math.pi)
    mark = variables.effects.T @ weights
    estimate_mark = np.bincount(variables.estimate + 1, np.abs(mark))[variables.estimate + 1]
    # The marks are rounded, as sums taken in the order of ids differ in their last bits.
    keys = [_rounded(estimate_mark), _rounded(mark), variables.dof, variables.distribution]
    return variables.taken(np.lexsort(keys))


def _rounded(numbers: Array) -> Array:
    fraction, exponent = np.frexp(numbers)
    return np.asarray(np.ldexp(fraction.astype(np.float32).astype(float), exponent))
