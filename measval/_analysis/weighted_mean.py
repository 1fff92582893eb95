"""`weighted_mean`: the mean with the least variance, by generalised least squares.

A simulation holds the weights constant while it runs the user's function at other values.
"""

from collections.abc import Callable, Iterator, Mapping, ValuesView
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import scipy

from measval._analysis.covariance_factor import (
    DENSE,
    at_common_value,
    datasheet_sources,
    error_factor,
    row_sizes,
)
from measval._analysis.samples.spread import finite_readings, is_far_above, length, listed
from measval._core.arrays import Array, check_size, times
from measval._core.autodiff.flat_jacobian import written_out
from measval._core.autodiff.sparse import chain
from measval._core.number.measured import Measured, wrap
from measval._core.value import Value, build
from measval._errors import InputError, UnsupportedError
from measval._warnings import StatisticsWarning, muted, warn

_ALIKE = 1e-12
_RARE = 1e-6  # the chance of a false alarm
held: ContextVar["HeldWeights | None"] = ContextVar("measval_held_weights", default=None)


def weighted_mean(values: Any) -> Measured:
    """The combination of several results for one quantity that has the least uncertainty.

    Weights come from the whole covariance, so an error that the values share counts once and
    does not shrink. Missing values are left out. A list of arrays is combined element by element.
    It warns if the values differ by far more than their errors allow.

    >>> from measval import Measured, weighted_mean
    >>> mean = weighted_mean([Measured(10.0, "m", bias=0.3), Measured(10.5, "m", bias=0.4)])
    >>> print(mean)
    10.18 ± 0.24 m
    """
    if isinstance(values, Mapping | ValuesView | Iterator):
        values = listed(values, "values")
    value = finite_readings(values, None, "values")
    if value.is_scalar or np.isnan(value.nominal).all():
        raise InputError("values must be a sequence with at least one value that is not missing")
    holder = held.get()
    weights = _all_weights(value) if holder is None else holder.weights(value, _all_weights)
    counted = np.broadcast_to(weights != 0, value.shape)
    lowest = value.nominal.min(0, where=counted, initial=np.inf)
    steady = lowest == value.nominal.max(0, where=counted, initial=-np.inf)
    mean = np.where(steady, lowest, times(weights, value.nominal).sum(0))
    mean = np.where(counted.any(0), mean, np.nan)
    jacobian = value.jacobian.masked(~np.isnan(value.nominal)).times(weights).summed((0,))
    return wrap(build(mean, value.unit, jacobian.reshaped(mean.shape)))


def _all_weights(value: Value) -> Array:
    present = ~np.isnan(value.nominal)
    datasheet = datasheet_sources(value)
    errors = error_factor(value.jacobian.masked(present), datasheet)
    if not np.isfinite(errors.data).all():
        raise InputError("values cannot be weighted, as one has an infinite or NaN uncertainty")
    count, totals = value.shape[0], row_sizes(errors)
    nominal = value.nominal.reshape(count, -1)
    weights, misfits = np.zeros(nominal.shape), []
    for lane, keep in enumerate(present.reshape(count, -1).T):
        if keep.any():
            rows = np.flatnonzero(keep) * nominal.shape[1] + lane
            own, shared = at_common_value(errors[rows], nominal[keep, lane], len(datasheet))
            weights[keep, lane], misfit = _weights(own, shared, totals[rows], nominal[keep, lane])
            misfits.append((rows, *misfit))
    _check_agreement(value, misfits)
    return weights.reshape(value.shape)


def _weights(
    own: Array, shared: Array, total: Array, nominal: Array
) -> tuple[Array, tuple[float, int]]:
    """Return the weights, and (χ², dof) for the values' differences from their mean.

    `own`, `shared` and `total` are each value's independent, shared and combined errors. If the
    mean is far outside the values, warn, and give 0 for χ² and dof.
    """
    if not total.all() and np.ptp(nominal[total == 0]) > _ALIKE * np.abs(nominal).max():
        raise InputError(
            "values that are exact disagree, so they have no weighted mean"
            if total.any()
            else "values have no errors to weight them by: for plain readings use "
            "Measured.from_samples"
        )
    if total.all():
        # An error that is the same in every value does not affect the weights.
        shared = shared[:, np.ptp(shared, axis=0) > _ALIKE * np.abs(shared).max(0)]
        weights = _least_variance(own, shared)
    else:
        weights = (total == 0) / (total == 0).sum()
    mean = float(weights @ nominal)
    if max(nominal.min() - mean, mean - nominal.max()) > 4 * total.min() + _ALIKE * abs(mean):
        warn(
            "the weighted mean is far outside the values: they disagree by more than their "
            "correlated errors allow, so an error of their own is probably missing",
            StatisticsWarning,
        )
        return weights, (0.0, 0)
    return weights, _chi_squared(own, shared, nominal - mean, _ALIKE * abs(mean))


def _chi_squared(own: Array, shared: Array, apart: Array, rounding: float) -> tuple[float, int]:
    """Return χ² and its dof for the differences `apart`, given the own and shared errors."""
    if np.abs(apart).max() <= rounding or muted.get() is True:
        return 0.0, 0
    if np.all(own > 1e-5 * length(shared)):
        scaled = apart / own
        axes, sizes, _ = np.linalg.svd(shared / own[:, None], full_matrices=False)
        along = scaled @ axes
        chi_squared = np.sum((scaled - axes @ along) ** 2) + np.sum(along**2 / (1 + sizes**2))
        return chi_squared, len(own) - 1
    factor = _whole_factor(own, shared)
    total = length(factor)
    best = total.argmin()
    scales = np.where(total > 0, total, np.inf)
    differences = (factor - factor[best]) / scales[:, None]
    axes, sizes, _ = np.linalg.svd(differences, full_matrices=False)
    real = sizes > 1e-9
    along = (apart - apart[best]) / scales @ axes[:, real]
    return np.sum((along / sizes[real]) ** 2), int(real.sum())


def _check_agreement(value: Value, misfits: list[tuple[Array, float, int]]) -> None:
    """Warn if χ² is far too large at any element, allowing for errors that are poorly known."""
    level = _RARE / len(misfits)
    suspects = [
        m for m in misfits if m[1] > 2 * m[2] > 0 and scipy.special.chdtrc(m[2], m[1]) < level
    ]
    if not suspects:
        return
    components = value.components()
    for rows, chi_squared, dof in suspects:
        # The dof of the errors' estimates, taken together as in Welch's analysis of variance.
        standard = np.take(components.standard, rows)
        own_dof = np.take(components.effective_dof, rows)
        ratios = np.divide(standard.min(), standard, out=np.ones(len(rows)), where=standard > 0)
        shares = ratios**2
        inverse_dof = 3 * np.sum((1 - shares / shares.sum()) ** 2 / own_dof) / (len(rows) ** 2 - 1)
        if is_far_above(chi_squared, dof, 1 / max(inverse_dof, 1e-9), level):
            warn(
                f"the values disagree: χ² is {chi_squared:.3g} on {dof} dof, so they differ by "
                f"{np.sqrt(chi_squared / dof):.2g} times what their errors allow, and the weighted "
                "mean's uncertainty is too small. Look for a faulty value or a missing error",
                StatisticsWarning,
            )
            return


def _whole_factor(own: Array, shared: Array) -> Array:
    columns = np.flatnonzero(own)
    check_size(len(own) * len(columns), "weighting these correlated values", DENSE)
    return np.hstack([(np.arange(len(own))[:, None] == columns) * own[columns], shared])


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
    factor = _whole_factor(own, shared)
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


class NoWeightsError(UnsupportedError):
    """A simulation's draw reached a weighted mean whose weights were not recorded."""


class _Layout(NamedTuple):
    """Records which readings each value depends on, to recognise the same mean in a later run."""

    inputs: frozenset[int]
    entries: Array

    @staticmethod
    def of(value: Value) -> "_Layout":
        space, derivatives = written_out(value.jacobian)
        return _Layout(space.key, chain.entry_rows(derivatives) * space.size + derivatives.indices)


class HeldWeights:
    """Keeps the weights of each weighted mean constant while a simulation runs f many times."""

    def __init__(self) -> None:
        self.noted: list[tuple[Array, _Layout]] = []
        self._runs = self._turn = 0

    def run(self, f: Callable[..., Any], *args: Any) -> Any:
        self._runs, self._turn = self._runs + 1, 0
        token = held.set(self)
        try:
            return f(*args)
        finally:
            held.reset(token)

    def weights(self, value: Value, calculate: Callable[[Value], Array]) -> Array:
        if self._runs == 1:
            self.noted.append((calculate(value), _Layout.of(value)))
            return self.noted[-1][0]
        self._turn += 1
        if self._turn <= len(self.noted):
            weights, layout = self.noted[self._turn - 1]
            if value.is_exact and value.shape[: weights.ndim] == weights.shape:
                # There may be an axis of draws. Single draws, which keep their errors, check this.
                return weights.reshape(weights.shape + (1,) * (value.ndim - weights.ndim))
            now = _Layout.of(value)
            same = now.inputs == layout.inputs and np.isin(layout.entries, now.entries).all()
            if same and value.shape == weights.shape:
                return weights
        # The function has sorted or picked its values, or taken another branch.
        if value.is_exact and np.ptp(value.nominal, axis=0).any():
            raise NoWeightsError("weighted_mean needs the errors of these values")
        return calculate(value)
