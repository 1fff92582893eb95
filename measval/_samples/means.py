"""The means of repeated readings, one channel at a time or several together."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from measval._derivatives.inputs import Error, History, Input, Replaced
from measval._derivatives.jacobian import Jacobian
from measval._derivatives.partials import partials
from measval._errors import InputError
from measval._figures.routes import figures_of_array
from measval._number.labels import check_same_rows
from measval._number.measured import Measured, wrap
from measval._number.readings import all_sources, new_input
from measval._ops.shapes import indexed
from measval._ops.value import Value, build, exact, of_input
from measval._samples.autocorrelation import effective_size
from measval._samples.covariance import labels_and_names, one_each, with_covariance
from measval._samples.readings import (
    Spread,
    along_axis,
    finite_readings,
    length,
    listed,
    series,
    spread,
)
from measval._samples.scatter import replaced_in, without_scatter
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
) -> Measured:
    value = finite_readings(readings, units, "readings")
    if value.is_scalar:
        raise _too_few(1)
    if autocorrelated and value.ndim > 1 and (axis is None or np.size(axis) != 1):
        raise InputError("autocorrelated readings need one axis: say which is time, with axis=")
    original = value.input
    value = along_axis(value, axis)
    samples = spread(value.nominal)
    enough = samples.size >= 2
    if not enough.any():
        raise _too_few(samples.size.max(initial=0))
    size = np.maximum(samples.size, 2)
    size, dof = effective_size(samples) if autocorrelated else (size, size - 1)
    index = samples.standard_deviation / np.sqrt(size)
    carried = value if value.is_exact else without_scatter([value])[0]
    mean = build(
        np.where(enough, samples.mean, np.nan), value.unit, _carried(value, carried, samples)
    )
    own = all_sources(mean, _labels_left(readings, axis), bias, index, dof, sources)
    scatter = new_input(exact(mean.nominal, mean.unit), own, name, description)
    replaced = None if value.is_exact else replaced_in([value], [mean.jacobian])
    one = None if original is None else _as_one_input(mean, original, scatter, replaced)
    if one is not None:
        return wrap(one)
    fresh = next(scatter.inputs())
    fresh.history = fresh.history._replace(replaces=replaced)
    if name is None and original is not None and original.name is not None:
        fresh.name = f"{original.name}, scatter"
    if mean.is_exact:
        return wrap(scatter)
    return wrap(build(mean.nominal, mean.unit, mean.jacobian + scatter.jacobian))


def _labels_left(readings: Any, axis: Any) -> Any:
    """Something that is labelled as the means of a DataFrame along one axis are."""
    if not hasattr(type(readings), "columns") or axis is None or np.ndim(axis):
        return None
    return readings.iloc[:, 0] if axis % 2 else readings.iloc[0]


def _as_one_input(
    mean: Value, readings: Input, scatter: Value, replaced: Replaced | None
) -> Value | None:
    """One parameter for budgets and plans, where all that the mean carries is shared sources."""
    fresh = scatter.input
    if fresh is None or not mean.is_scalar:
        return None
    errors = {error.source.id: error for error in fresh.errors}
    for reading, positions, slopes in partials(mean.scale, mean.derivatives):
        for error in reading.errors:
            if not error.source.shared:
                return None
            half, centre = (math.fsum(slopes * size) for size in error.at(positions))
            before = errors.get(error.source.id, Error(error.source, 0.0))
            errors[error.source.id] = Error(
                error.source, before.half + half, before.centre + centre
            )
    name, description = fresh.name or readings.name, fresh.description or readings.description
    one = Input(fresh.nominal, fresh.unit, tuple(errors.values()), name, description)
    one.history = History(readings.origin, replaced, by_magnitude=readings.history.by_magnitude)
    return of_input(one)


def _too_few(count: int) -> InputError:
    return InputError(
        f"too few readings: a standard deviation needs at least 2 that are not missing, not {count}"
    )


def _carried(value: Value, without: Value, samples: Spread) -> Jacobian:
    """The errors that a mean takes from its readings.

    Readings that are all equal show no scatter, so their stated precision is kept.
    """
    shape = samples.mean.shape
    if value.is_exact:
        return Jacobian(shape)
    _compare_scatter(value, without, samples)
    present = ~np.isnan(value.nominal)
    varies = samples.deviations.any(-1, keepdims=True)
    jacobian = without.jacobian.masked(present & varies) + value.jacobian.masked(present & ~varies)
    return jacobian.summed((value.ndim - 1,)).reshaped(shape).times(1 / np.maximum(samples.size, 1))


def _compare_scatter(value: Value, without: Value, samples: Spread) -> None:
    """Warn where the scatter is far too small to stand for the stated precision."""
    from scipy.special import chdtr

    if without is value:
        return
    own = figures_of_array(value.nominal, value.jacobian - without.jacobian).precision
    with np.errstate(all="ignore"):
        stated = length(np.where(np.isnan(value.nominal), 0.0, own)) / np.sqrt(samples.size)
        ratio, dof = np.asarray(samples.standard_deviation / stated), samples.size - 1
        unlikely = chdtr(dof, dof * ratio**2) < 1e-6 / ratio.size
    low = (ratio > 0) & (ratio < 1 / 3) & unlikely
    if low.any():
        warn(
            f"the readings scatter by only {ratio[low].min():.2g} times their stated precision, "
            "and the mean's precision comes from their scatter. If they share that error, give "
            "it as Precision(..., shared=True); to keep it as stated, use .mean()",
            StatisticsWarning,
        )


def joint_samples(
    columns: Any, units: Any = None, *, names: Sequence[str] | None = None
) -> tuple[Measured, ...]:
    """The means of simultaneous readings, correlated as the readings are.

    `columns` is a sequence of equally long columns, a dict of them or a DataFrame. `units` is one
    unit, or one for each column. A row with a missing reading is left out of every column. The
    means rest on one estimate, so any result of them alone has N - 1 degrees of freedom.

    >>> from measval import joint_samples
    >>> a, b = joint_samples([[1.0, 2.0, 3.0], [11.0, 12.1, 12.9]], "V")
    >>> round(b.precision, 3), round((b - a).precision, 3), (b - a).dof
    (0.551, 0.058, 2.0)
    """
    given = listed(columns, "columns")
    if not given:
        raise InputError("columns is empty: give at least one column of readings")
    labels, names = labels_and_names(columns, len(given), names)
    each = one_each(units, len(given), "units", labels)
    check_same_rows(given, "columns")
    values = [series(c, "each column", u) for c, u in zip(given, each, strict=True)]
    lengths = [value.shape[0] for value in values]
    if len(set(lengths)) > 1:
        raise InputError(
            f"columns have unequal lengths {lengths}: simultaneous readings come in whole rows, "
            "with NaN for a missing one"
        )
    complete = ~np.isnan([value.nominal for value in values]).any(0)
    count = int(complete.sum())
    if count < 2:
        raise _too_few(count)
    values = [indexed(value, complete) for value in values]
    samples = [spread(value.nominal) for value in values]
    carried = values if all(value.is_exact for value in values) else without_scatter(values)
    means = [
        build(sample.mean, value.unit, _carried(value, without, sample))
        for value, without, sample in zip(values, carried, samples, strict=True)
    ]
    replaced = replaced_in(values, [mean.jacobian for mean in means])
    # Factoring the deviations, not their covariance, keeps the digits of close correlations.
    triangle: Any = np.linalg.qr(np.transpose([sample.deviations for sample in samples]), mode="r")
    return with_covariance(
        means, triangle.T / math.sqrt(count * (count - 1)), count - 1.0, names, "samples", replaced
    )
