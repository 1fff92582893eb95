"""`joint_samples`: the correlated means of several channels that were read together."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from measval._analysis.samples.autocorrelation import (
    long_run,
    plainly_autocorrelated,
    warn_of_autocorrelation,
)
from measval._analysis.samples.covariance import labels_and_names, one_each, with_covariance
from measval._analysis.samples.means import averaged, inherited_errors, too_few
from measval._analysis.samples.scatter import readings_of, replaced_in, without_scatter
from measval._analysis.samples.spread import Spread, listed, series, spread
from measval._core.arrays import Array
from measval._core.autodiff.inputs import Input
from measval._core.autodiff.jacobian import Jacobian
from measval._core.number.measured import Measured, wrap
from measval._core.numpy.shapes import indexed
from measval._core.ops.coercion import NotNumericError
from measval._core.ops.sensitivity import named
from measval._core.sources.labels import check_same_rows
from measval._core.value import Value, build, exact
from measval._errors import InputError
from measval._warnings import StatisticsWarning, warn

_AMPLE_DOF = 10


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

    With `autocorrelated=True` the rows are a log, evenly spaced in time, whose channels may drift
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
        raise too_few(most)
    if autocorrelated:
        factor, dof = _factor_of_log(values, samples, titles)
    else:
        factor, dof = _factor_of_rows(samples, titles), most - 1.0
    means, ones, rest = [], [], {}
    for number, (value, sample) in enumerate(zip(values, samples, strict=True)):
        means.append(exact(sample.mean if sample.size >= 2 else math.nan, value.unit))
        ones.append(averaged(value, sample) if autocorrelated else None)
        if not (ones[-1] or value.is_exact or sample.size < 2):
            rest[number] = value
    without = without_scatter(list(rest.values())) if rest else []
    inherited = {
        number: inherited_errors(value, bare, samples[number])
        for (number, value), bare in zip(rest.items(), without, strict=True)
    }
    direct = (each for one in ones if one for each in one.replaced)
    replaced = replaced_in(list(rest.values()), list(inherited.values()), direct)
    results = []
    for number, mean in enumerate(with_covariance(means, factor, dof, names, "samples", replaced)):
        scatter = mean._measval_value()
        if one := ones[number]:
            mean = wrap(one.with_scatter(next(scatter.inputs()), replaced))
        elif number in inherited:
            mean = wrap(_under_one_name(scatter, inherited[number], readings_of(values[number])))
        results.append(mean)
    return tuple(results)


def _complete_rows(values: list[Value]) -> list[Value]:
    missing = np.zeros(values[0].shape, bool)
    for value in values:
        missing |= np.isnan(value.nominal)
    if not missing.any():
        return values
    if (count := np.count_nonzero(~missing)) < 2:
        raise InputError(
            f"too few readings: a covariance needs at least 2 rows with none missing, not {count}. "
            "For a log with dropouts, pass autocorrelated=True"
        )
    rows = np.flatnonzero(~missing)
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
    # A scan number or a clock beside the measured columns is not a drift.
    any_measured = not all(value.is_exact for value in values)
    counted = [not (any_measured and v.is_exact and (np.diff(v.nominal) > 0).all()) for v in values]
    present = [~np.isnan(value.nominal) for value in values]
    factor, dofs = long_run([sample.deviations for sample in samples], present, np.array(counted))
    varies = factor.any(1)
    # A channel that stopped early must not lower the degrees of freedom of the others.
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


def _under_one_name(scatter: Value, inherited: Jacobian, readings: Input | None) -> Value:
    """Add the inherited errors to a mean, and name it so that budgets can refer to it."""
    whole = build(scatter.nominal, scatter.unit, inherited + scatter.jacobian)
    name = scatter.name or (readings.name if readings else None)
    if not (name and name.strip() and inherited.terms):
        return whole
    return named(whole, name, readings.description if readings else None)


def read_columns(columns: Any, units: Any, names: Any) -> tuple[list[Value], list[Any], list[str]]:
    """The readings, the names of their means, and what to call each column in a message."""
    given = listed(columns, "columns")
    if not given:
        raise InputError("columns is empty: give at least one column of readings")
    labels, names = labels_and_names(columns, len(given), names)
    keys = enumerate(labels or names)
    titles = [f"column {place if key is None else key!r}" for place, key in keys]
    each = one_each(units, len(given), "units", labels)
    if not hasattr(type(columns), "columns"):
        check_same_rows(given, "columns")
    values = [_column(*parts) for parts in zip(given, titles, each, strict=True)]
    lengths = [value.shape[0] for value in values]
    if len(set(lengths)) > 1:
        raise InputError(
            f"columns have unequal lengths {lengths}: simultaneous readings come in whole rows, "
            "with NaN for a missing one"
        )
    return values, names, titles


def _column(column: Any, title: str, units: Any) -> Value:
    try:
        return series(column, title, units)
    except NotNumericError:
        # Skipping the column would assign each later mean to the wrong variable.
        raise NotNumericError(
            f"{title} holds times or text, which have no mean: leave it out, or make it the index "
            'with frame.set_index(...). If it is a channel with marks such as "OVER", use '
            'pd.to_numeric(column, errors="coerce")'
        ) from None
