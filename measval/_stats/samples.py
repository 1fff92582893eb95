"""Values from repeated readings, and values with a known covariance."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from measval._core.arrays import Array
from measval._core.figures import figures_of_array
from measval._core.inputs import Error, Input, Source, new_id
from measval._core.jacobian import Jacobian
from measval._core.partials import partials
from measval._errors import InputError, UnitError, UnsupportedError, warn
from measval._measured import Measured, wrap
from measval._ops.coercion import as_value
from measval._ops.shapes import indexed
from measval._ops.value import Value, build, exact, of_input
from measval._sources import all_sources, checked_dof, checked_text, new_input
from measval._stats.autocorrelation import effective_size
from measval._stats.labels import check_same_rows, labels_of, places_of
from measval._stats.readings import (
    Spread,
    along_axis,
    finite_readings,
    length,
    listed,
    series,
    spread,
)
from measval._stats.scatter import without_scatter
from measval._units import rules
from measval._units.conversion import conversion, difference_unit
from measval._units.registry import UNIT_TYPE
from measval._units.unit import NUMBER

# How far rounding may take a correlation matrix from being a possible one.
_ROUNDING = 1e-10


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
    own = all_sources(bias, index, dof, sources)
    if original is not None:
        one = _as_one_input(
            mean, original, new_input(exact(mean.nominal, mean.unit), own, name, description)
        )
        if one is not None:
            return wrap(one)
        if name is None and original.name is not None:
            name = f"{original.name}, scatter"
    return wrap(new_input(mean, own, name, description))


def _as_one_input(mean: Value, readings: Input, scatter: Value) -> Value | None:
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
    one.mean_of = readings.origin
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
            UserWarning,
        )


def _one_each(given: Any, count: int, argument: str, labels: Any = None) -> list[Any]:
    if given is None or (argument == "units" and isinstance(given, str | UNIT_TYPE)):
        return [given] * count
    each, keys = listed(given, argument), labels_of(given)
    if labels is not None and keys is not None:
        return [each[place] for place in places_of(labels, keys, argument)]
    if len(each) != count:
        raise InputError(f"{argument} has {len(each)} entries for {count} values: give one each")
    return each


def _labels_and_names(things: Any, count: int, names: Any) -> tuple[Any, list[Any]]:
    """The values' own keys, or else their names; and their names, or else their keys."""
    labels = labels_of(things)
    if names is None:
        return labels, [None] * count if labels is None else list(map(str, labels))
    names = _one_each(names, count, "names", labels)
    return names if labels is None else labels, names


def _bound(
    values: Sequence[Value], factor: Array, dof: float, names: Any, origin: str
) -> tuple[Measured, ...]:
    """The values with new errors of covariance `factor @ factor.T`, all on one estimate."""
    estimate = new_id()
    sources = [Source(new_id(), "precision", True, estimate, dof, origin) for _ in factor.T]
    bound = []
    for value, row, name in zip(values, factor.tolist(), names, strict=True):
        errors = tuple(Error(*pair) for pair in zip(sources, row, strict=True) if pair[1])
        fresh = of_input(Input(value.nominal, value.unit, errors, checked_text(name, "a name")))
        if not value.is_exact:
            fresh = build(value.nominal, value.unit, value.jacobian + fresh.jacobian)
        bound.append(wrap(fresh))
    return tuple(bound)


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
    labels, names = _labels_and_names(columns, len(given), names)
    each = _one_each(units, len(given), "units", labels)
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
    # Factoring the deviations, not their covariance, keeps the digits of close correlations.
    triangle: Any = np.linalg.qr(np.transpose([sample.deviations for sample in samples]), mode="r")
    return _bound(means, triangle.T / math.sqrt(count * (count - 1)), count - 1.0, names, "samples")


def correlated(
    nominals: Any,
    covariance: Any,
    units: Any = None,
    *,
    dof: float = math.inf,
    names: Sequence[str] | None = None,
) -> tuple[Measured, ...]:
    """Values whose precision errors have this covariance matrix, which may be singular.

    `units` is one unit, or one for each value. Entry (i, j) is in the units of value i times
    those of value j. The matrix is one estimate, with `dof` degrees of freedom.

    >>> from measval import correlated
    >>> a, b = correlated([10.0, 4.0], [[0.25, 0.15], [0.15, 0.09]], "m", dof=7)
    >>> round((a - b).precision, 6), (a - b).dof
    (0.2, 7.0)
    """
    given = listed(nominals, "nominals")
    labels, names = _labels_and_names(nominals, len(given), names)
    if hasattr(type(covariance), "columns"):
        covariance = _in_order(covariance, labels)
        labels = labels or labels_of(covariance)
    each = _one_each(units, len(given), "units", labels)
    values = [finite_readings(n, u, "nominals") for n, u in zip(given, each, strict=True)]
    if not values or not all(value.is_scalar for value in values):
        raise InputError("nominals must be one row of numbers, with at least one in it")
    dof = checked_dof(dof)
    if np.ndim(dof):
        raise InputError("dof must be one number, as a covariance matrix is one estimate")
    return _bound(values, _factor(_matrix(covariance, values)), dof, names, "covariance")


def _in_order(table: Any, labels: Any) -> Any:
    """A DataFrame's rows and columns, in the order of the values where both have labels."""
    columns, rows = labels_of(table), labels_of(table.T)
    labels = labels or columns
    if columns is not None:
        across = places_of(labels, columns, "covariance")
        # Rows without labels are in the order of the columns.
        down = across if rows is None else places_of(labels, rows, "covariance")
    elif labels is not None and rows is not None:
        across = down = places_of(labels, rows, "covariance")
    else:
        return table
    return table.iloc[down, across] if table.shape[0] == table.shape[1] else table


def _matrix(covariance: Any, values: Sequence[Value]) -> Array:
    given, count = as_value(covariance, "covariance"), len(values)
    if not given.is_exact:
        raise UnsupportedError("covariance cannot itself be uncertain: pass its .nominal")
    if given.shape != (count, count):
        raise InputError(
            f"covariance has shape {given.shape}, and {count} values need ({count}, {count})"
        )
    if given.unit is not NUMBER:
        if any(value.unit is not values[0].unit for value in values):
            raise UnitError(
                "a covariance with units needs values in one unit: give it as plain numbers, "
                "with entry (i, j) in the units of value i times those of value j"
            )
        square, factor = rules.raised(difference_unit(values[0].unit), 2, "square")
        given = exact(given.nominal * (conversion(given.unit, square).factor / factor))
    if not np.isfinite(given.nominal).all():
        raise InputError("covariance must be finite, with no entry missing")
    return given.array


def _factor(covariance: Array) -> Array:
    """F with F @ F.T equal to the covariance. Correlations are factored, so scales can differ."""
    impossible = "covariance is impossible (not positive semidefinite): "
    variances = np.diag(covariance)
    if (variances < 0).any():
        raise InputError(impossible + "a variance on its diagonal is negative")
    sizes = np.sqrt(variances)
    with np.errstate(all="ignore"):
        correlations = np.where(covariance == 0, 0.0, covariance / sizes / sizes[:, None])
    if np.abs(correlations).max() > 1 + _ROUNDING:
        raise InputError(impossible + "it implies a correlation beyond ±1")
    if np.abs(correlations - correlations.T).max() > _ROUNDING:
        raise InputError("covariance must be symmetric: entry (i, j) must equal entry (j, i)")
    weights, vectors = np.linalg.eigh(correlations)
    if weights[0] < -_ROUNDING * len(weights):
        raise InputError(
            impossible + "its correlations contradict each other. If they were rounded, "
            "give more digits"
        )
    real = weights > 4 * np.finfo(float).eps * weights[-1]
    return np.asarray(sizes[:, None] * vectors[:, real] * np.sqrt(weights[real]))
