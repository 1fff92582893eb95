"""The means of repeated readings, one channel at a time or several together."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from measval._analysis.samples.autocorrelation import (
    effective_size,
    plainly_autocorrelated,
    warn_of_autocorrelation,
)
from measval._analysis.samples.columns import read_columns
from measval._analysis.samples.covariance import with_covariance
from measval._analysis.samples.inherited_errors import averaged, carried_errors
from measval._analysis.samples.long_run import long_run
from measval._analysis.samples.scatter import readings_of, replaced_in, without_scatter
from measval._analysis.samples.spread import Spread, along_axis, finite_readings, spread
from measval._core.arrays import Array
from measval._core.autodiff.inputs import Input
from measval._core.autodiff.jacobian import Jacobian
from measval._core.measured import Measured, wrap
from measval._core.numpy.shapes import indexed
from measval._core.ops.naming import named
from measval._core.sources.readings import all_sources, new_input
from measval._core.value import Value, build, exact
from measval._errors import InputError
from measval._warnings import StatisticsWarning, warn

_AMPLE_DOF = 10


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
        return wrap(one.with_scatter(fresh, replaced_in([], [], one.replaced)))
    carried = value if value.is_exact else without_scatter([value])[0]
    mean = build(mean.nominal, mean.unit, carried_errors(value, carried, samples))
    replaced = None if value.is_exact else replaced_in([value], [mean.jacobian])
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


def _too_few(count: int) -> InputError:
    return InputError(
        f"too few readings: a standard deviation needs at least 2 that are not missing, not {count}"
    )


def joint_samples(
    columns: Any,
    units: Any = None,
    *,
    names: Sequence[str] | None = None,
    autocorrelated: bool = False,
) -> tuple[Measured, ...]:
    """The means of simultaneous readings, correlated as the readings are.

    `columns` is a sequence of equally long columns, a dict of them or a DataFrame. `units` is one
    unit, or one for each column. Measured columns keep their instruments' errors.

    By default the rows are independent. A row with a missing reading is left out of every column,
    and any result of the means alone has N - 1 degrees of freedom.

    With `autocorrelated=True` the rows are a log, evenly spaced in time, whose channels may wander
    together. Each mean is then of all the readings that its column has.

    >>> from measval import joint_samples
    >>> a, b = joint_samples([[1.0, 2.0, 3.0], [11.0, 12.1, 12.9]], "V")
    >>> round(b.precision, 3), round((b - a).precision, 3), (b - a).dof
    (0.551, 0.058, 2.0)
    """
    values, names, titles = read_columns(columns, units, names)
    if not autocorrelated:
        values = _complete_rows(values)
    samples = [spread(value.nominal) for value in values]
    if (most := max(int(sample.size) for sample in samples)) < 2:
        raise _too_few(most)
    if autocorrelated:
        factor, dof = _factor_of_log(values, samples, titles)
    else:
        factor, dof = _factor_of_rows(samples, titles), most - 1.0
    ones = [
        averaged(*pair) if autocorrelated else None for pair in zip(values, samples, strict=True)
    ]
    means = [
        exact(sample.mean if sample.size >= 2 else math.nan, value.unit)
        for value, sample in zip(values, samples, strict=True)
    ]
    rest = {
        number: value
        for number, value in enumerate(values)
        if not (ones[number] or value.is_exact or samples[number].size < 2)
    }
    without = without_scatter(list(rest.values())) if rest else []
    carried = {
        number: carried_errors(value, bare, samples[number])
        for (number, value), bare in zip(rest.items(), without, strict=True)
    }
    direct = (each for one in ones if one for each in one.replaced)
    replaced = replaced_in(list(rest.values()), list(carried.values()), direct)
    results = []
    for number, mean in enumerate(with_covariance(means, factor, dof, names, "samples", replaced)):
        scatter = mean._measval_value()
        if one := ones[number]:
            mean = wrap(one.with_scatter(next(scatter.inputs()), replaced))
        elif number in carried:
            mean = wrap(_under_one_name(scatter, carried[number], readings_of(values[number])))
        results.append(mean)
    return tuple(results)


def _complete_rows(values: list[Value]) -> list[Value]:
    gaps = np.zeros(values[0].shape, bool)
    for value in values:
        gaps |= np.isnan(value.nominal)
    if not gaps.any():
        return values
    if (count := np.count_nonzero(~gaps)) < 2:
        raise InputError(
            f"too few readings: a covariance needs at least 2 rows with none missing, not {count}. "
            "For a log with dropouts, pass autocorrelated=True"
        )
    rows = np.flatnonzero(~gaps)
    return [indexed(value, rows) for value in values]


def _factor_of_rows(samples: list[Spread], titles: list[str]) -> Array:
    deviations = [sample.deviations for sample in samples]
    if (number := plainly_autocorrelated(deviations)) is not None:
        warn_of_autocorrelation(f"the readings of {titles[number]}")
    # Factoring the deviations, not their covariance, keeps the digits of close correlations.
    count, block = len(deviations[0]), max(4096, 20 * len(deviations))
    triangle: Any = np.empty((0, len(deviations)))
    for start in range(0, count, block):
        rows = np.transpose([each[start : start + block] for each in deviations])
        triangle = np.linalg.qr(np.concatenate([triangle, rows]) if start else rows, mode="r")
    return np.asarray(triangle.T / math.sqrt(count * (count - 1)))


def _factor_of_log(
    values: list[Value], samples: list[Spread], titles: list[str]
) -> tuple[Array, float]:
    # A scan number or a clock beside the measured columns is no wander of the rig.
    any_measured = not all(value.is_exact for value in values)
    counted = [not (any_measured and v.is_exact and (np.diff(v.nominal) > 0).all()) for v in values]
    present = [~np.isnan(value.nominal) for value in values]
    factor, dofs = long_run([sample.deviations for sample in samples], present, np.array(counted))
    varies = factor.any(1)
    # One channel that soon died must not take the others' degrees of freedom with it.
    brief = varies & (dofs < min(_AMPLE_DOF, dofs.max() / 2))
    if brief.any():
        warn(
            f"{titles[brief.argmax()]} was read over only a small part of the log, so its mean is "
            "not of the same period as the others, and its precision is less sure than its dof "
            "says: cut the log to that part, or leave the column out",
            StatisticsWarning,
        )
    triangle: Any = np.linalg.qr(factor.T, mode="r")
    return triangle.T, float(dofs[varies & ~brief].min(initial=dofs.max()))


def _under_one_name(scatter: Value, carried: Jacobian, readings: Input | None) -> Value:
    """A mean that stays a result of its readings is named, for budgets and sensitivities."""
    whole = build(scatter.nominal, scatter.unit, carried + scatter.jacobian)
    name = scatter.name or (readings.name if readings else None)
    if not (name and name.strip() and carried.terms):
        return whole
    return named(whole, name, readings.description if readings else None)
