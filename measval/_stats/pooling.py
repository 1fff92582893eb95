"""Precision indices from groups, pairs of instruments and uniform intervals, and their F test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from measval._core.arrays import Figure
from measval._errors import InputError, UnitError, UnsupportedError
from measval._ops.coercion import in_common_unit
from measval._sizes import Size, read_size
from measval._sources import Precision
from measval._stats.labels import check_same_rows
from measval._stats.readings import (
    checked_significance,
    finite_readings,
    length,
    listed,
    series,
    spread,
)
from measval._units.conversion import difference_unit, size_factor
from measval._units.unit import NUMBER, Unit


def size_in(amount: Figure, unit: Unit) -> Size:
    return Size(float(amount), unit=None if unit is NUMBER else difference_unit(unit))


def precision_of(
    size: Size, dof: float, name: str | None, category: str | None, shared: bool = False
) -> Precision:
    """From a Size, which can be in percent where a Quantity would be ambiguous."""
    source = Precision.__new__(Precision)
    source._define("precision", (size,), dof, shared, name, category)
    return source


def _estimate(thing: Any, argument: str, units: Any = None) -> tuple[Size, float]:
    """S and its dof, from a Precision or from readings. Too few readings give no dof."""
    if isinstance(thing, Precision):
        if np.ndim(thing._sizes[0].amount) or np.ndim(thing.dof):
            raise InputError(f"{argument} must have one precision index, not one for each element")
        return thing._sizes[0], thing.dof
    value = series(thing, argument, units)
    sample = spread(value.nominal)
    return size_in(sample.standard_deviation, value.unit), max(float(sample.size) - 1, 0.0)


def _alike(sizes: list[Size], argument: str) -> list[Figure]:
    """The amounts, in the terms of the first."""
    first = sizes[0]
    if any(size.of != first.of or (size.unit is None) != (first.unit is None) for size in sizes):
        raise UnitError(
            f"{argument} must be stated alike: all with units, all plain, or all as one percentage"
        )
    return [s.amount * size_factor(s.unit or NUMBER, first.unit or NUMBER) for s in sizes]


def pooled(
    groups: Any, units: Any = None, *, name: str | None = None, category: str | None = None
) -> Precision:
    """The precision index of one reading, from groups that share a scatter but not a mean.

    Each group is a row of readings, of any length, or a `Precision` with its dof. Variances are
    averaged by their degrees of freedom, which add. Missing readings are left out.

    >>> from measval import stats
    >>> scatter = stats.pooled([[10.0, 10.2, 10.4], [20.1, 19.9]])
    >>> round(scatter.index, 4), scatter.dof
    (0.1826, 3.0)
    """
    estimates = [_estimate(group, "each group", units) for group in listed(groups, "groups")]
    estimates = [(size, dof) for size, dof in estimates if dof]
    if not estimates:
        raise InputError("too few readings: pooling needs a group with at least 2")
    sizes, dofs = [size for size, _ in estimates], np.array([dof for _, dof in estimates])
    if np.isinf(dofs).any():
        raise InputError("a Precision is pooled by its dof, so give it one: Precision(0.1, dof=9)")
    index = length(np.sqrt(dofs / dofs.sum()) * _alike(sizes, "groups"))
    return precision_of(sizes[0]._replace(amount=float(index)), float(dofs.sum()), name, category)


def paired(
    first: Any,
    second: Any,
    units: Any = None,
    *,
    average: bool = False,
    name: str | None = None,
    category: str | None = None,
) -> Precision:
    """The precision index of one instrument, from two like ones that read a varying quantity.

    With s the standard deviation of their differences, it is s/√2; with `average`, it is s/2,
    the index of the two readings' mean (AEDC-TR-73-5, Eq. C-3). A fixed offset between the two
    does not count. Pairs with a missing reading are left out.

    >>> from measval import stats
    >>> round(stats.paired([10.0, 20.3, 30.0], [10.1, 20.2, 30.3], average=True).index, 6)
    0.1
    """
    check_same_rows([first, second], "first and second")
    a, b = in_common_unit([series(first, "first", units), series(second, "second", units)])
    if a.shape != b.shape:
        raise InputError(f"first and second have unequal lengths, {a.shape[0]} and {b.shape[0]}")
    sample = spread(a.nominal - b.nominal)
    if sample.size < 2:
        raise InputError(f"too few readings: at least 2 whole pairs are needed, not {sample.size}")
    index = sample.standard_deviation / (2 if average else math.sqrt(2))
    return precision_of(size_in(index, a.unit), float(sample.size) - 1, name, category)


def uniform(
    lower: Any, upper: Any, *, name: str | None = None, category: str | None = None
) -> Precision:
    """The precision index of an error spread evenly between two limits: (upper - lower)/√12.

    Limits are sizes, as for `Bias`. An interval that is off centre also has a bias, which is
    not part of this.

    >>> from measval import stats
    >>> round(stats.uniform(-1, 1).index, 3)
    0.577
    """
    ends = [read_size(lower, "lower", signed=True), read_size(upper, "upper", signed=True)]
    for end in (0, 1):
        if not np.any(ends[end].amount):  # a zero suits any unit
            ends[end] = ends[1 - end]._replace(amount=0.0)
    low, high = _alike(ends, "lower and upper")
    if np.any(low > high):
        raise InputError("lower is above upper: give the limits in that order")
    size = ends[0]._replace(amount=(high / 2 - low / 2) / math.sqrt(3))
    return precision_of(size, math.inf, name, category)


def resolution(step: Any, *, name: str | None = None, category: str | None = None) -> Precision:
    """The precision index of rounding to the nearest `step`, such as one count: step/√12.

    >>> from measval import Measured, stats
    >>> round(Measured(2.5, "V", sources=[stats.resolution("10 mV")]).precision, 5)
    0.00289
    """
    size = read_size(step, "step")
    return precision_of(size._replace(amount=size.amount / math.sqrt(12)), math.inf, name, category)


@dataclass(frozen=True)
class FTest:
    """The outcome of `f_test`. It is true if the increase is `significant`."""

    statistic: float
    critical: float
    p_value: float
    significant: bool

    def __bool__(self) -> bool:
        return self.significant


def _tested(thing: Any, argument: str) -> tuple[Size, float]:
    if not isinstance(thing, Precision):
        value = finite_readings(thing, None, argument)
        if value.is_scalar:
            raise UnsupportedError(
                f"{argument} must be readings, or an index with its dof: Precision(0.1, dof=9)"
            )
    size, dof = _estimate(thing, argument)
    if not dof:
        raise InputError(f"too few readings: {argument} needs at least 2 that are not missing")
    return size, dof


def f_test(new: Any, old: Any, *, significance: float = 0.05) -> FTest:
    """Whether a precision index has grown: F = S_new² / S_old², one-sided.

    Each of the two is a `Precision` with its dof, or a row of readings.

    >>> from measval import Precision, stats
    >>> test = stats.f_test(Precision("0.10%", dof=4), Precision("0.05%", dof=16))
    >>> test.statistic, round(test.critical, 2), test.significant
    (4.0, 3.01, True)
    """
    from scipy import stats

    significance = checked_significance(significance)
    (new_size, new_dof), (old_size, old_dof) = _tested(new, "new"), _tested(old, "old")
    above, below = _alike([new_size, old_size], "new and old")
    if not below:
        raise InputError("old has no scatter, so there is nothing to compare new with")
    if new_dof == old_dof == math.inf:
        raise InputError("neither index has finite dof: give them, as in Precision(0.1, dof=9)")
    if old_dof == math.inf:
        law = stats.chi2(new_dof, scale=1 / new_dof)
    elif new_dof == math.inf:
        law = stats.invgamma(old_dof / 2, scale=old_dof / 2)
    else:
        law = stats.f(new_dof, old_dof)
    statistic, critical = (above / below) * (above / below), float(law.isf(significance))
    return FTest(statistic, critical, float(law.sf(statistic)), statistic > critical)
