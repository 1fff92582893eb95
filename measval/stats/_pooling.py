"""Precision indices from groups of readings, from pairs of instruments and from known limits."""

import math
from typing import Any

import numpy as np

from measval._analysis.samples.spread import length, listed, series, spread
from measval._core.arrays import Numeric
from measval._core.ops.coercion import in_common_unit
from measval._core.sources.labels import check_same_rows
from measval._core.sources.sizes import Size, read_size
from measval._core.sources.sources import Precision
from measval._core.units.conversions import difference_unit, size_factor
from measval._core.units.unit import NUMBER, Unit
from measval._errors import InputError, UnitError


def size_in(amount: Numeric, unit: Unit) -> Size:
    return Size(float(amount), unit=None if unit is NUMBER else difference_unit(unit))


def precision_of(
    size: Size, dof: float, name: str | None, category: str | None, shared: bool = False
) -> Precision:
    """Make a Precision from a Size, which can be in percent where a Quantity is ambiguous."""
    source = Precision.__new__(Precision)
    source._define("precision", (size,), dof, shared, name, category)
    return source


def estimate_of(thing: Any, argument: str, units: Any = None) -> tuple[Size, float]:
    """S and its dof, from a Precision or from readings. Too few readings give no dof."""
    if isinstance(thing, Precision):
        if np.ndim(thing._sizes[0].amount) or np.ndim(thing.dof):
            raise InputError(f"{argument} must have one precision index, not one for each element")
        return thing._sizes[0], thing.dof
    value = series(thing, argument, units)
    sample = spread(value.nominal)
    return size_in(sample.standard_deviation, value.unit), max(float(sample.size) - 1, 0.0)


def in_like_terms(sizes: list[Size], argument: str) -> list[Numeric]:
    """The amounts of several sizes, in the unit or percentage of the first."""
    first = sizes[0]
    if any(
        (size.of, size.sums) != (first.of, first.sums)
        or (size.unit is None) != (first.unit is None)
        for size in sizes
    ):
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
    estimates = [estimate_of(group, "each group", units) for group in listed(groups, "groups")]
    estimates = [(size, dof) for size, dof in estimates if dof]
    if not estimates:
        raise InputError("too few readings: pooling needs a group with at least 2")
    sizes, dofs = [size for size, _ in estimates], np.array([dof for _, dof in estimates])
    if np.isinf(dofs).any():
        raise InputError("a Precision is pooled by its dof, so give it one: Precision(0.1, dof=9)")
    index = length(np.sqrt(dofs / dofs.sum()) * in_like_terms(sizes, "groups"))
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
    low, high = in_like_terms(ends, "lower and upper")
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
