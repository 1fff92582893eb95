"""Random true values: each elemental source is drawn from its own distribution."""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from measval._derivatives.arrays import Array
from measval._derivatives.chain import Sparse, from_entries
from measval._simulation.measurement_model import Dependence

# Each has unit variance. The normal comes first.
_DISTRIBUTIONS: dict[str, Callable[[np.random.Generator, tuple[int, int]], Array]] = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "rectangular": lambda rng, size: rng.uniform(-math.sqrt(3), math.sqrt(3), size),
    "triangular": lambda rng, size: rng.triangular(-math.sqrt(6), 0, math.sqrt(6), size),
    "arcsine": lambda rng, size: math.sqrt(2) * np.cos(rng.uniform(0, math.pi, size)),
}


class _Variables(NamedTuple):
    """Independent errors of unit variance, one for each column of `effects`."""

    effects: Sparse  # CSC
    distribution: Array
    estimate: Array  # -1 where the dof are infinite
    dof: Array

    def taken(self, which: Array) -> "_Variables":
        return _Variables(self.effects[:, which], *(column[which] for column in self[1:]))


class Sampler:
    """Draws of some values' true values, as columns."""

    def __init__(self, dependence: Dependence) -> None:
        centres = np.zeros(dependence.space.size)
        for error in dependence.errors:
            centres[error.columns] += error.centre
        self._centre = dependence.nominal + dependence.slopes @ centres
        variables = _ordered(_merged(_variables(dependence)))
        self._effects = variables.effects.tocsr()
        self._counts = np.bincount(variables.distribution, minlength=len(_DISTRIBUTIONS))
        self._scaled = np.flatnonzero(variables.estimate >= 0)
        # Estimates are numbered in the order of their first variables.
        _, firsts, numbers = np.unique(
            variables.estimate[self._scaled], return_index=True, return_inverse=True
        )
        self._estimate = np.argsort(np.argsort(firsts))[numbers]
        self._dof = variables.dof[self._scaled][np.sort(firsts), None]
        self.least_dof = float(self._dof.min(initial=math.inf))
        self.all_normal = not self._counts[1:].any()
        self.width = max(self._effects.shape)  # numbers in memory for each draw

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        kinds = zip(_DISTRIBUTIONS.values(), self._counts.tolist(), strict=True)
        blocks = [draw(rng, (rows, count)) for draw, rows in kinds]
        errors = blocks[0] if self.all_normal else np.concatenate(blocks)
        if len(self._dof):
            # JCGM 101 §6.4.9: errors that rest on one estimate share its χ², and are jointly t.
            widening = np.sqrt(self._dof / rng.chisquare(self._dof, (len(self._dof), count)))
            errors[self._scaled] *= widening[self._estimate]
        values: Array = self._effects @ errors
        values += self._centre[:, None]
        return values


def _variables(dependence: Dependence) -> _Variables:
    """One for each shared source, and one for each reading of an unshared source."""
    first_variable: dict[Hashable, int] = {}
    first_estimate: dict[Hashable, int] = {}
    variable_count = estimate_count = 0
    entries = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    traits = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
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
            traits.append((distribution, estimate, dof))
        own = np.broadcast_to(first_variable[key] + np.arange(count), columns.shape)
        entries.append((half / source.divisor, columns, own))
    sizes, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    on_readings = from_entries(sizes, rows, columns, (dependence.space.size, variable_count))
    effects = (dependence.slopes @ on_readings).tocsc()
    effects.eliminate_zeros()
    variables = _Variables(effects, *map(np.concatenate, zip(*traits, strict=True)))
    return variables.taken(np.flatnonzero(np.diff(effects.indptr)))


def _merged(variables: _Variables) -> _Variables:
    """Normal errors of one estimate that reach one value alone add up to one normal error.

    So the mean of a million readings costs no more to draw than one reading.
    """
    from scipy.sparse import hstack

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
    return _Variables(hstack([kept.effects, others.effects], format="csc"), *traits)


def _ordered(variables: _Variables) -> _Variables:
    """By what they do. Ids differ from process to process, and a seed must not."""
    weights = np.sqrt(np.arange(variables.effects.shape[0]) + math.pi)
    mark = variables.effects.T @ weights
    estimate_mark = np.bincount(variables.estimate + 1, np.abs(mark))[variables.estimate + 1]
    # The marks are rounded, as sums taken in the order of ids differ in their last bits.
    keys = [_rounded(estimate_mark), _rounded(mark), variables.dof, variables.distribution]
    return variables.taken(np.lexsort(keys))


def _rounded(numbers: Array) -> Array:
    fraction, exponent = np.frexp(numbers)
    return np.asarray(np.ldexp(fraction.astype(np.float32).astype(float), exponent))
