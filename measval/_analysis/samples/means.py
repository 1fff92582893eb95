"""The mean of repeated readings of one channel, on plain `Value`s."""

from typing import Any

import numpy as np

from measval._analysis.samples.autocorrelation import (
    effective_size,
    plainly_autocorrelated,
    warn_of_autocorrelation,
)
from measval._analysis.samples.inherited_errors import averaged, inherited_errors
from measval._analysis.samples.scatter import replaced_in, without_scatter
from measval._analysis.samples.spread import along_axis, finite_readings, spread
from measval._core.sources.readings import all_sources, new_input
from measval._core.value import Value, build, exact
from measval._errors import InputError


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
    if mean.is_exact:
        return scatter
    return build(mean.nominal, mean.unit, mean.jacobian + scatter.jacobian)


def _labels_left(readings: Any, axis: Any) -> Any:
    """A Series with the labels that a DataFrame's means along one axis have; or None."""
    if not hasattr(type(readings), "columns") or axis is None or np.ndim(axis):
        return None
    return readings.iloc[:, 0] if axis % 2 else readings.iloc[0]


def too_few(count: int) -> InputError:
    return InputError(
        f"too few readings: a standard deviation needs at least 2 that are not missing, not {count}"
    )
