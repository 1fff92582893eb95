"""Statistics of a column by groups; a statistic of the whole column has one group.

The nominal result is always pandas' own, from the same call on floats. Only the derivatives
and the units are calculated here.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from measval._core.arrays import Array
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.joining import concatenated
from measval._core.autodiff.sparse import chain
from measval._core.number.measured import wrap
from measval._core.numpy.reductions import cumprod
from measval._core.numpy.shapes import indexed
from measval._core.ops.arithmetic import as_number, with_factor
from measval._core.ops.chain_rule import checked_chain
from measval._core.units import rules
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import NUMBER, Unit
from measval._core.value import Value
from measval._errors import UnitError, UnsupportedError
from measval.pandas._cells import blended, picked, places


class Groups:
    """A column whose rows are in groups: row i is in group `ids[i]`, or in none if that is -1.

    `on_floats` applies the requested pandas statistic, with its options, to an array of floats.
    """

    def __init__(
        self, value: Value, ids: Array, count: int, on_floats: Callable[[Array], Array]
    ) -> None:
        self.value, self.ids, self.count, self.on_floats = value, ids, count, on_floats
        self.present = (ids >= 0) & ~np.isnan(value.nominal)

    @property
    def jacobian(self) -> Jacobian:
        return self.value.jacobian

    @cached_property
    def members(self) -> chain.Sparse:
        """A sparse matrix with a 1 for each group and each of its rows that is not missing."""
        length = len(self.ids)
        kind = np.int32 if max(length, self.count) < 2**31 - 1 else np.int64
        pointers = np.zeros(length + 1, kind)
        np.cumsum(self.present, out=pointers[1:])
        ids = self.ids[self.present].astype(kind)
        # Changing the format is a counting sort.
        return scipy.sparse.csc_array(
            (np.ones(len(ids)), ids, pointers), shape=(self.count, length)
        ).tocsr()

    @property
    def order(self) -> Array:
        """The indices of the rows that are not missing, sorted by group."""
        return np.asarray(self.members.indices, dtype=np.intp)

    @property
    def sizes(self) -> Array:
        return chain.row_lengths(self.members)

    @property
    def starts(self) -> Array:
        """For each position in `order`, the position at which its group starts."""
        return np.repeat(self.members.indptr[:-1].astype(np.intp), self.sizes)

    def spread_out(self, by_group: Array) -> Array:
        """Given one number for each group, return for each row the number of its group."""
        return np.asarray(np.append(by_group, np.nan)[self.ids])

    def averaged(self) -> Jacobian:
        return self.jacobian.mapped(self.members).times(1 / np.maximum(self.sizes, 1))

    def by_row(self, in_order: Jacobian) -> Jacobian:
        """Put the derivatives of rows that are sorted by group back in the column's order."""
        landing = np.full(len(self.ids), -1)
        landing[self.order] = np.arange(in_order.shape[0])
        return picked(in_order, landing)

    def result(self, how: str, ddof: float = 1) -> Any:
        if how not in _RULES and how not in _SPREADS:
            raise UnsupportedError(
                f"a measval column does not support operation '{how}', which has no rule for "
                "uncertainty: use .measval.nominal to drop the uncertainty on purpose"
            )
        if how == "cumprod":
            self.value = as_number(self.value, "take the running product of")
        nominal = self.on_floats(self.value.nominal)
        if how in _SPREADS:
            return _spread(self, nominal, how, ddof)
        return _RULES[how](self, nominal)


def unit_of_sums(unit: Unit, counts: Array) -> Unit:
    """The unit of sums of `counts` values each. For °C, the counts must be equal."""
    if unit.adds:
        return unit
    sizes = np.unique(counts)
    if len(sizes) > 1 or 0 in sizes:
        raise UnitError(
            f"cannot sum unequal numbers of values in {unit}, or none: take their mean, or "
            'convert first with .measval.to("K")'
        )
    return rules.total_of(unit, int(sizes.max(initial=1)))


def _sum(groups: Groups, nominal: Array) -> Value:
    unit = unit_of_sums(groups.value.unit, groups.sizes[~np.isnan(nominal)])
    return Value(nominal, unit, groups.jacobian.mapped(groups.members))


def _product(groups: Groups, nominal: Array) -> Any:
    """Group products. Groups of unequal size have different units, and give an object array."""
    numbers, members = groups.value.nominal, groups.members
    zero = numbers == 0
    zeros = groups.spread_out(members @ zero.astype(float))
    nonzero = np.where(zero, 1.0, numbers)
    with np.errstate(all="ignore"):
        products = chain.reduce_rows(np.multiply, nonzero[groups.order], members)
        partials = np.where(zeros == zero, groups.spread_out(products) / nonzero, 0.0)
    result = Value(nominal, NUMBER, groups.jacobian.times(partials).mapped(members))

    def with_units(product: Value, size: int) -> Value:
        unit, factor = rules.raised(groups.value.unit, size, "take the product of")
        return with_factor(product.labelled(unit), unit, factor)

    sizes = np.unique(groups.sizes[~np.isnan(nominal)])
    if len(sizes) < 2 or groups.value.unit.plain:
        return with_units(result, int(sizes[0]) if len(sizes) else 1)
    cells = np.full(groups.count, np.nan, dtype=object)
    for group in np.flatnonzero(~np.isnan(nominal)):
        cells[group] = wrap(with_units(indexed(result, group), int(groups.sizes[group])))
    return cells


def _mean(groups: Groups, nominal: Array) -> Value:
    return Value(nominal, groups.value.unit, groups.averaged())


def _spread(groups: Groups, nominal: Array, how: str, ddof: float) -> Value:
    value, sizes, members = groups.value, groups.sizes, groups.members
    unit, factor = difference_unit(value.unit), 1.0
    # Subtracting the first member gives equal readings deviations of exactly zero.
    firsts = np.append(value.nominal[groups.order], np.nan)[members.indptr[:-1]]
    with np.errstate(all="ignore"):
        deviations = value.nominal - groups.spread_out(firsts)
        deviations -= groups.spread_out(members @ deviations / sizes)
        if how == "var":
            unit, factor = rules.raised(unit, 2, "square")
            divisor = (sizes - ddof) / 2
        else:
            level = members @ np.abs(deviations) == 0
            divisor = (sizes - ddof) * np.where(level, 0.0, nominal)
            divisor *= sizes if how == "sem" else 1
        results = groups.spread_out(nominal)
        counted = groups.present & ~np.isnan(results)
        partials = np.where(counted, deviations / groups.spread_out(divisor), 0.0)
    operand = value.bare
    if not np.isfinite(partials).all():
        # A zero spread has no derivative, which is harmless if the readings share all their errors.
        centred = groups.jacobian - picked(groups.averaged(), groups.ids)
        operand = operand._replace(derivatives=centred)
    jacobian = checked_chain(how, results, [(operand, partials)]).mapped(members)
    return with_factor(Value(nominal, unit, jacobian), unit, factor)


def _extreme(groups: Groups, nominal: Array) -> Value:
    """The least or greatest reading of each group; the first one at a tie."""
    rows = np.flatnonzero(groups.value.nominal == groups.spread_out(nominal))
    found, firsts = np.unique(groups.ids[rows], return_index=True)
    chosen = np.full(groups.count, -1)
    chosen[found] = rows[firsts]
    return Value(nominal, groups.value.unit, picked(groups.jacobian, chosen))


def _by_place(groups: Groups, nominal: Array, order: Array) -> Value:
    at = groups.on_floats(places(order, len(groups.ids)))
    return Value(nominal, groups.value.unit, blended(groups.jacobian, order, at))


def _end(groups: Groups, nominal: Array) -> Value:
    return _by_place(groups, nominal, np.flatnonzero(groups.present))


def _quantile(groups: Groups, nominal: Array) -> Value:
    rows = np.flatnonzero(groups.present)
    ranked = np.lexsort((groups.value.nominal[rows], groups.ids[rows]))
    return _by_place(groups, nominal, rows[ranked])


def _running_extreme(groups: Groups, nominal: Array) -> Value:
    order = groups.order
    records, place = nominal[order], np.arange(len(order))
    new = (place == groups.starts) | (records != np.roll(records, 1))
    holders = order[np.maximum.accumulate(np.where(new, place, 0))]
    return Value(nominal, groups.value.unit, groups.by_row(picked(groups.jacobian, holders)))


def _running_sum(groups: Groups, nominal: Array) -> Value:
    unit = groups.value.unit
    if not unit.adds:
        raise UnitError(f'cannot accumulate values in {unit}: convert first with .measval.to("K")')
    sums = picked(groups.jacobian, groups.order).accumulated(groups.starts)
    return Value(nominal, unit, groups.by_row(sums))


def _running_product(groups: Groups, nominal: Array) -> Value:
    order = groups.order
    runs = np.split(order, groups.members.indptr[1:-1])
    products = concatenated([cumprod(indexed(groups.value, run)).jacobian for run in runs])
    return Value(nominal, NUMBER, groups.by_row(products))


_SPREADS = ("var", "std", "sem")
_RULES: dict[str, Callable[[Groups, Any], Any]] = {
    "sum": _sum,
    "prod": _product,
    "mean": _mean,
    "min": _extreme,
    "max": _extreme,
    "first": _end,
    "last": _end,
    "median": _quantile,
    "quantile": _quantile,
    "cummin": _running_extreme,
    "cummax": _running_extreme,
    "cumsum": _running_sum,
    "cumprod": _running_product,
}
