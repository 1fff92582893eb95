"""The mean of repeated readings of one channel, and the errors that it inherits from them."""

import math
from typing import Any, NamedTuple

import numpy as np

from measval._analysis.samples.autocorrelation import (
    effective_size,
    plainly_autocorrelated,
    warn_of_autocorrelation,
)
from measval._analysis.samples.scatter import readings_of, replaced_in, without_scatter
from measval._analysis.samples.spread import (
    Spread,
    along_axis,
    finite_readings,
    is_far_below,
    length,
    spread,
)
from measval._core.arrays import Array, Numeric
from measval._core.autodiff.inputs import Error, History, Input, Replaced
from measval._core.autodiff.jacobian import Jacobian
from measval._core.sources.readings import all_sources, new_input
from measval._core.uncertainty.routes import components_of_array
from measval._core.value import Value, build, exact, of_input
from measval._errors import InputError
from measval._warnings import StatisticsWarning, warn


def from_samples(
    readings: Any,
    units: Any,
    axis: Any,
    bias: Any,
    sources: Any,
    name: str | None,
    description: str | None,
    autocorrelated: bool,
) -> Value:
    """The work of `Measured.from_samples`."""
    value = finite_readings(readings, units, "readings")
    if value.is_scalar:
        raise too_few(1)
    if autocorrelated and value.ndim > 1 and (axis is None or np.size(axis) != 1):
        raise InputError("autocorrelated readings need one axis: say which is time, with axis=")
    original = value.input
    value = along_axis(value, axis)
    samples = spread(value.nominal)
    enough = samples.size >= 2
    if not enough.any():
        raise too_few(samples.size.max(initial=0))
    if not autocorrelated and plainly_autocorrelated([samples.deviations]) is not None:
        warn_of_autocorrelation("the readings")
    size = np.maximum(samples.size, 2)
    dof = size - 1
    if autocorrelated:
        size, dof = effective_size(samples, ~np.isnan(value.nominal))
    index = samples.standard_deviation / np.sqrt(size)
    mean = exact(np.where(enough, samples.mean, np.nan), value.unit)
    own = all_sources(mean, _labels_left(readings, axis), bias, index, dof, sources)
    scatter = new_input(mean, own, name, description)
    fresh = next(scatter.inputs())
    if original is not None and (one := averaged(value, samples)) is not None:
        return one.with_scatter(fresh, replaced_in([], [], one.replaced))
    inherited = value if value.is_exact else without_scatter([value])[0]
    mean = build(mean.nominal, mean.unit, inherited_errors(value, inherited, samples))
    replaced = None if value.is_exact else replaced_in([value], [mean.jacobian])
    fresh.history = fresh.history._replace(replaces=replaced)
    if name is None and original is not None and original.name is not None:
        fresh.name = f"{original.name}, scatter"
    return scatter if mean.is_exact else mean.with_errors(scatter.jacobian)


def _labels_left(readings: Any, axis: Any) -> Any:
    """If the readings are a DataFrame, return a Series with the labels of its means; or None."""
    if not hasattr(type(readings), "columns") or axis is None or np.ndim(axis):
        return None
    return readings.iloc[:, 0] if axis % 2 else readings.iloc[0]


def too_few(count: int) -> InputError:
    return InputError(
        f"too few readings: a standard deviation needs at least 2 that are not missing, not {count}"
    )


def inherited_errors(value: Value, without: Value, samples: Spread) -> Jacobian:
    """The Jacobian of the mean, given the readings with and `without` their scatter.

    Readings that are all equal show no scatter, so their stated precision is kept.
    """
    shape = samples.mean.shape
    if value.is_exact:
        return Jacobian(shape)
    present = ~np.isnan(value.nominal)
    if without is not value and readings_of(without) is not None and (direct := readings_of(value)):
        _compare_scatter(_own_precision(value, direct, _used(value, direct), samples), samples)
    elif without is not value:
        own = components_of_array(value.nominal, value.jacobian - without.jacobian).precision
        _compare_scatter(length(np.where(present, own, 0.0)), samples)
    varies = samples.deviations.any(-1, keepdims=True)
    jacobian = without.jacobian.masked(present & varies) + value.jacobian.masked(present & ~varies)
    return jacobian.summed((value.ndim - 1,)).reshaped(shape).times(1 / np.maximum(samples.size, 1))


def _used(value: Value, readings: Input) -> Array:
    """A mask of the input's readings that are in `value` and are not missing."""
    row_indices, present = value.jacobian.terms[0].row_indices, ~np.isnan(value.nominal)
    if row_indices is None:
        return np.asarray(present)
    used = np.zeros(readings.size, bool)
    used[row_indices] = present
    return used


def _own_precision(value: Value, readings: Input, used: Array, samples: Spread) -> float:
    """Return the root-sum-square of the unshared precision indices of the `used` readings."""
    own = (e for e in readings.errors if e.source.kind == "precision" and not e.source.shared)
    halves = [error.at(used)[0] for error in own]
    sizes = [length(half) if np.ndim(half) else half * samples.size**0.5 for half in halves]
    return float(abs(value.jacobian.terms[0].scale) * math.hypot(*sizes))


def _compare_scatter(stated: Numeric, samples: Spread) -> None:
    """Warn if the scatter is far below `stated`, the rss of the readings' precisions."""
    with np.errstate(all="ignore"):
        stated = stated / np.sqrt(samples.size)
        ratio, dof = np.asarray(samples.standard_deviation / stated), samples.size - 1
        low = (ratio > 0) & is_far_below(ratio, dof, 1e-6 / ratio.size)
    if low.any():
        warn(
            f"the readings scatter by only {ratio[low].min():.2g} times their stated precision, "
            "and the mean's precision comes from their scatter. If they share that error, give "
            "it as Precision(..., shared=True); to keep it as stated, use .mean()",
            StatisticsWarning,
        )


class Averaged(NamedTuple):
    """A mean of one input's readings, with the shared errors that it inherits from them."""

    readings: Input
    errors: tuple[Error, ...]
    # The readings whose stated precision is replaced by the scatter.
    replaced: list[tuple[Input, Array]]

    def with_scatter(self, scatter: Input, replaced: Replaced | None) -> Value:
        """The mean as one input, so that it is one row in budgets and plans."""
        errors = {error.source.id: error for error in scatter.errors}
        for error in self.errors:
            before = errors.get(error.source.id, Error(error.source, 0.0))
            half, centre = before.half + error.half, before.centre + error.centre
            errors[error.source.id] = Error(error.source, half, centre)
        name = scatter.name or self.readings.name
        description = scatter.description or self.readings.description
        one = Input(scatter.nominal, scatter.unit, tuple(errors.values()), name, description)
        by_magnitude = self.readings.history.by_magnitude
        one.history = History(self.readings.origin, replaced, by_magnitude=by_magnitude)
        return of_input(one)


def averaged(value: Value, samples: Spread) -> Averaged | None:
    """Return the mean's inherited errors; None if the mean cannot be stored as one new input."""
    readings = readings_of(value)
    if readings is None:
        return None
    own = [error for error in readings.errors if not error.source.shared]
    if own and (any(e.source.kind == "bias" for e in own) or not samples.deviations.any()):
        return None
    used, scale = _used(value, readings), value.jacobian.terms[0].scale
    if own:
        _compare_scatter(_own_precision(value, readings, used, samples), samples)
    where = slice(None) if used.all() else used

    def mean(size: float, profile: Array | None) -> float:
        return scale * size * (1.0 if profile is None else float(profile[where].mean()))

    errors = tuple(
        Error(source, mean(half, halves), mean(centre, centres))
        for source, half, centre, halves, centres in readings.errors
        if source.shared
    )
    return Averaged(readings, errors, [(readings, used)] if own else [])
