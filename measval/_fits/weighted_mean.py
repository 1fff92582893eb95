"""The mean of least variance, by generalised least squares."""

from collections.abc import Iterator, Mapping, ValuesView
from typing import Any

import numpy as np

from measval._derivatives import chain
from measval._derivatives.arrays import Array, check_size, flat
from measval._derivatives.partials import written_out
from measval._errors import InputError
from measval._number.measured import Measured, wrap
from measval._ops.value import Value, build
from measval._samples.readings import finite_readings, length, listed
from measval._warnings import StatisticsWarning, warn

_DENSE = 25_000_000
_ALIKE = 1e-12


def weighted_mean(values: Any) -> Measured:
    """The combination of several results for one quantity that has the least uncertainty.

    Weights come from the whole covariance, so an error that the values share counts once and
    does not shrink. Missing values are left out. A list of arrays is combined element by element.

    >>> from measval import Measured, weighted_mean
    >>> mean = weighted_mean([Measured(10.0, "m", bias=0.3), Measured(10.5, "m", bias=0.4)])
    >>> print(mean)
    10.18 ± 0.24 m
    """
    if isinstance(values, Mapping | ValuesView | Iterator):
        values = listed(values, "values")
    value = finite_readings(values, None, "values")
    present = ~np.isnan(value.array)
    if value.is_scalar or not present.any():
        raise InputError("values must be a sequence with at least one value that is not missing")
    errors = _elemental_errors(value, present)
    if not np.isfinite(errors.data).all():
        raise InputError("values cannot be weighted, as one has an infinite or NaN uncertainty")
    if not errors.nnz:
        raise InputError(
            "values have no errors to weight them by: for plain readings use Measured.from_samples"
        )
    count = value.shape[0]
    nominal = value.nominal.reshape(count, -1)
    weights = np.zeros(nominal.shape)
    for lane, keep in enumerate(present.reshape(count, -1).T):
        if keep.any():
            rows = errors[np.flatnonzero(keep) * nominal.shape[1] + lane]
            weights[keep, lane] = _weights(rows, nominal[keep, lane])
    weights = weights.reshape(value.shape)
    mean = np.where(present.any(0), np.nansum(weights * value.nominal, axis=0), np.nan)
    jacobian = value.jacobian.masked(present).times(weights).summed((0,))
    return wrap(build(mean, value.unit, jacobian.reshaped(mean.shape)))


def _elemental_errors(value: Value, present: Array) -> chain.Sparse:
    """F, with a row for each value and a column for each independent error: F @ F.T is cov."""
    space, slopes = written_out(value.jacobian.masked(present))
    column_of: dict[int, int] = {}
    width, entries = 0, [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    for reading, start in zip(space.inputs, space.starts, strict=True):
        places = np.arange(reading.size)
        for error in reading.errors:
            source = error.source
            first = column_of.setdefault(source.id, width) if source.shared else width
            if first == width:
                width += 1 if source.shared else reading.size
            sizes = flat(error.at(slice(None))[0] / source.divisor, places.shape)
            entries.append((sizes, start + places, first + places * (not source.shared)))
    sizes, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    errors = chain.multiply(slopes, chain.from_entries(sizes, rows, columns, (space.size, width)))
    errors.eliminate_zeros()
    return errors


def _weights(errors: chain.Sparse, nominal: Array) -> Array:
    count, rows = len(nominal), chain.entry_rows(errors)
    _, column, reach = np.unique(errors.indices, return_inverse=True, return_counts=True)
    alone = reach[column] == 1
    own = np.zeros(count)
    np.hypot.at(own, rows[alone], errors.data[alone])
    check_size(count * int((reach > 1).sum()), "weighting these correlated values", _DENSE)
    shared = np.zeros((count, (reach > 1).sum()))
    shared[rows[~alone], (np.cumsum(reach > 1) - 1)[column[~alone]]] = errors.data[~alone]
    total = np.hypot(own, length(shared))
    if not total.all():
        if np.ptp(nominal[total == 0]) > _ALIKE * np.abs(nominal).max():
            raise InputError("values that are exact disagree, so they have no weighted mean")
        return np.asarray((total == 0) / (total == 0).sum())

    shared = _at_common_value(shared, nominal)
    # An error that is the same in every value is the same for any weights.
    shared = shared[:, np.ptp(shared, axis=0) > _ALIKE * np.abs(shared).max(0)]
    weights = _least_variance(own, shared)
    mean = weights @ nominal
    if max(nominal.min() - mean, mean - nominal.max()) > 4 * total.min() + _ALIKE * abs(mean):
        warn(
            "the weighted mean is far outside the values: they disagree by more than their "
            "correlated errors allow, so an error of their own is probably missing",
            StatisticsWarning,
        )
    return weights


def _at_common_value(shared: Array, nominal: Array) -> Array:
    """Shared percentages, taken of the one quantity and not of each value.

    Otherwise the values' scatter passes for knowledge of that error, and the mean is pulled
    towards zero (Peelle's pertinent puzzle).
    """
    common, acts = np.median(nominal), shared != 0

    def alike(entries: Array) -> Array:
        highest = entries.max(0, where=acts, initial=-np.inf)
        lowest = entries.min(0, where=acts, initial=np.inf)
        return np.asarray(np.isfinite(highest) & (highest - lowest <= _ALIKE * np.abs(highest)))

    for readings, level in ((nominal, common), (np.abs(nominal), abs(common))):
        with np.errstate(all="ignore"):
            shares = shared / readings[:, None]
            shared = np.where(acts & alike(shares) & ~alike(shared), shares * level, shared)
    return shared


def _least_variance(own: Array, shared: Array) -> Array:
    """Weights that sum to one, for the covariance diag(own²) + shared @ shared.T."""
    count = len(own)
    if np.all(own > 1e-5 * length(shared)):
        # Woodbury's identity, in units of each value's own error.
        weights = inverse = own.min() / own
        if shared.size:
            axes, sizes, _ = np.linalg.svd(shared / own[:, None], full_matrices=False)
            along = inverse @ axes
            weights = (inverse - axes @ along) + axes @ (along / (1 + sizes**2))
        return np.asarray(weights * inverse / (weights @ inverse))
    # The covariance may be singular. Of the best weights, take those nearest to 1/u².
    held = np.flatnonzero(own)
    check_size(count * len(held), "weighting these correlated values", _DENSE)
    factor = np.hstack([(np.arange(count)[:, None] == held) * own[held], shared])
    total = length(factor)
    if not total.all():
        return np.asarray((total == 0) / (total == 0).sum())
    factor, inverse = factor / total[:, None], total.min() / total
    start = inverse / length(inverse)
    common = start @ factor
    axes, sizes, errors = np.linalg.svd(factor - np.outer(start, common), full_matrices=False)
    real = sizes > _ALIKE * np.sqrt(count)
    weights = (start - axes[:, real] @ (errors[real] @ common / sizes[real])) * inverse
    return np.asarray(weights / weights.sum())
