"""Sums, means, products and standard deviations along axes, and their nan- forms."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from measval._core.arrays import Array, Shape
from measval._core.autodiff.jacobian import Jacobian
from measval._core.numpy.shapes import along, moved, raveled
from measval._core.ops.arithmetic import as_number, divide, multiply, subtract, with_factor
from measval._core.ops.chain_rule import checked_chain
from measval._core.ops.coercion import as_value, in_unit
from measval._core.units import rules
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import Unit
from measval._core.value import Value, build, exact
from measval._errors import DivisionError, InputError, UnitError


def axes_of(a: Value, axis: Any) -> Shape:
    if axis is None:
        return tuple(range(a.ndim))
    np.sum(np.empty((0,) * a.ndim), axis=axis)  # numpy's own error for a bad axis
    return tuple(sorted(int(each) % a.ndim for each in np.atleast_1d(axis))) if a.ndim else ()


def _length(a: Value, axes: Shape) -> int:
    return math.prod(a.shape[axis] for axis in axes)


def reduced(nominal: Any, unit: Unit, jacobian: Jacobian, axes: Shape) -> Value:
    """Make the `Value` of a reduction, whose Jacobian is `jacobian` summed over `axes`."""
    return build(nominal, unit, jacobian.summed(axes).reshaped(np.shape(nominal)))


def _present(a: Value, skip_nan: bool, where: Any = True) -> Array | None:
    """A mask of the elements that take part; None if all do."""
    keep = np.asarray(where, dtype=bool)
    if skip_nan:
        keep = keep & ~np.isnan(a.nominal)
    return None if keep.all() else np.broadcast_to(keep, a.shape)


def _kept(jacobian: Jacobian, keep: Array | None) -> Jacobian:
    return jacobian if keep is None else jacobian.masked(keep)


def _count(a: Value, keep: Array | None, axes: Shape) -> Any:
    return np.float64(_length(a, axes)) if keep is None else keep.sum(axes, keepdims=True)


def total(
    a: Any, axis: Any = None, *, keepdims: bool = False, where: Any = True, skip_nan: bool = False
) -> Value:
    value = as_value(a)
    axes, keep = axes_of(value, axis), _present(value, skip_nan, where)
    if keep is not None and not value.unit.adds:
        rules.require_true_zero(value.unit, "sum part of", value.name)
    function: Any = np.nansum if skip_nan else np.sum
    nominal = function(value.nominal, axis=axis, keepdims=keepdims, where=where)
    unit = rules.total_of(value.unit, _length(value, axes))
    return reduced(nominal, unit, _kept(value.jacobian, keep), axes)


def mean(
    a: Any, axis: Any = None, *, keepdims: bool = False, where: Any = True, skip_nan: bool = False
) -> Value:
    value = as_value(a)
    axes, keep = axes_of(value, axis), _present(value, skip_nan, where)
    function: Any = np.nanmean if skip_nan else np.mean
    nominal = function(value.array, axis=axis, keepdims=keepdims, where=where)
    share = 1 / np.maximum(_count(value, keep, axes), 1)
    jacobian = _kept(value.jacobian, keep).summed(axes).times(share)
    return build(nominal, value.unit, jacobian.reshaped(np.shape(nominal)))


def _average(
    a: Any, axis: Any = None, weights: Any = None, returned: bool = False, *, keepdims: Any = False
) -> Any:
    value = as_value(a)
    weight = exact(np.ones(value.shape)) if weights is None else as_value(weights, "weights")
    rules.require_true_zero(weight.unit, "weight by")
    try:
        nominal = np.average(value.array, axis, weight.nominal, keepdims=keepdims)
    except ZeroDivisionError:
        raise DivisionError("the weights sum to zero, so there is no average") from None
    if weight.shape != value.shape:
        given = np.atleast_1d(axis) % value.ndim
        places = tuple(n if at in given else 1 for at, n in enumerate(value.shape))
        order = np.argsort(given)
        weight = moved(
            weight, lambda w: np.broadcast_to(w.transpose(order).reshape(places), value.shape)
        )
    sum_of_weights = total(weight, axis, keepdims=keepdims)
    weighted = total(multiply(value.bare, weight.bare), axis, keepdims=keepdims)
    result = build(nominal, value.unit, divide(weighted, sum_of_weights.bare).jacobian)
    return (result, sum_of_weights) if returned else result


def _spread(
    root: bool,
    skip_nan: bool,
    a: Any,
    axis: Any = None,
    *,
    ddof: float = 0,
    keepdims: bool = False,
    where: Any = True,
    mean: Any = None,
    correction: float | None = None,
) -> Value:
    value = as_value(a)
    if correction is not None and ddof:
        raise InputError("ddof and correction are two names for one option: give only one")
    ddof = correction or ddof
    axes, keep = axes_of(value, axis), _present(value, skip_nan, where)
    function: Any = ((np.var, np.nanvar), (np.std, np.nanstd))[root][skip_nan]
    options = {"where": where}
    if mean is not None:
        centre = in_unit(as_value(mean, "mean"), value.unit, value.nominal)
        value, options["mean"] = subtract(value.bare, centre.bare).labelled(value.unit), 0.0
    nominal = function(value.array, axis=axis, ddof=ddof, keepdims=True, **options)
    count, derivatives = _count(value, keep, axes), value.array
    summed = partial(np.sum, axis=axes, keepdims=True, where=True if keep is None else keep)
    with np.errstate(all="ignore"):
        # Subtract twice, because the mean of equal readings can differ from them by rounding.
        for _ in range(2 if mean is None else 0):
            derivatives = derivatives - summed(derivatives) / count
        spread = np.sqrt(summed(derivatives**2) / (count - ddof))
        derivatives = derivatives / (count - ddof) / (spread if root else 0.5)
    # The derivatives sum to zero, so the mean's own errors drop out, unless the spread is zero.
    operand = value.bare
    if root and mean is None and np.any(spread == 0):
        operand = _deviations(operand, axes, keep)
    if keep is not None:
        derivatives = np.where(keep, derivatives, 0.0)
    jacobian = _kept(checked_chain("std", nominal, [(operand, derivatives)]), keep)
    nominal = nominal if keepdims else np.squeeze(nominal, axes)
    unit, factor = difference_unit(value.unit), 1.0
    if not root:
        unit, factor = rules.raised(unit, 2, "square")
    return with_factor(reduced(nominal, unit, jacobian, axes), unit, factor)


def _deviations(a: Value, axes: Shape, keep: Array | None) -> Value:
    """The deviations from the first reading along the axes, in which a shared error cancels."""
    lane = lanes(exact(np.arange(a.array.size).reshape(a.shape)), axes).array.astype(np.intp)
    first = np.zeros(lane.shape[:-1], np.intp) if keep is None else keep.take(lane).argmax(-1)
    positions = np.take_along_axis(lane, np.expand_dims(first, -1), -1)
    positions = positions.reshape([1 if at in axes else n for at, n in enumerate(a.shape)])
    return subtract(a, moved(a, lambda array: array.take(positions)))


def lanes(a: Value, axes: Shape) -> Value:
    """Move these axes to the end of the array, and flatten them into one axis."""
    if axes == (a.ndim - 1,):
        return a
    rest = tuple(length for axis, length in enumerate(a.shape) if axis not in axes)
    ends, shape = range(-len(axes), 0), (*rest, _length(a, axes))
    return moved(a, lambda array: np.moveaxis(array, axes, ends).reshape(shape))


def _prod(
    skip_nan: bool, a: Any, axis: Any = None, *, keepdims: bool = False, where: Any = True
) -> Value:
    value = as_value(a)
    axes, keep = axes_of(value, axis), _present(value, skip_nan, where)
    if keep is not None:
        value = as_number(value, "take the product of part of")
        keep = lanes(exact(keep), axes).array != 0
    unit, factor = rules.raised(value.unit, _length(value, axes), "take the product of")
    function: Any = np.nanprod if skip_nan else np.prod
    nominal = function(value.array, axis=axis, keepdims=keepdims, where=where)
    value = lanes(value, axes)
    numbers = value.array if keep is None else np.where(keep, value.array, 1.0)
    # The product of all the others, without dividing: one of them may be zero.
    derivatives = np.ones(value.shape)
    with np.errstate(all="ignore"):
        derivatives[..., 1:] = np.cumprod(numbers[..., :-1], axis=-1)
        derivatives[..., :-1] *= np.cumprod(numbers[..., :0:-1], axis=-1)[..., ::-1]
    jacobian = _kept(value.jacobian.times(derivatives), keep)
    return with_factor(reduced(nominal, unit, jacobian, (value.ndim - 1,)), unit, factor)


def _running_sums(jacobian: Jacobian, axis: int) -> Jacobian:
    shape = jacobian.shape
    if axis % len(shape) == len(shape) - 1:
        return jacobian.accumulated()

    def swap(array: Array) -> Array:
        return np.swapaxes(array, axis, -1)

    swapped = jacobian.rearranged(swap, swap(np.broadcast_to(0, shape)).shape)
    return swapped.accumulated().rearranged(swap, shape)


def cumsum(a: Any, axis: int | None = None, *, skip_nan: bool = False) -> Value:
    value = as_value(a)
    if not value.unit.adds:
        raise UnitError(f'cannot accumulate values in {value.unit}: convert with .to("K") first')
    if axis is None or not value.ndim:
        value, axis = raveled(value), 0
    nominal = (np.nancumsum if skip_nan else np.cumsum)(value.array, axis)
    jacobian = _kept(value.jacobian, _present(value, skip_nan))
    return build(nominal, value.unit, _running_sums(jacobian, axis))


def cumprod(a: Any, axis: int | None = None, *, skip_nan: bool = False) -> Value:
    """`np.cumprod` for values. After a factor of zero, only that factor's error counts."""
    value = as_number(as_value(a), "take the running product of")
    if axis is None or not value.ndim:
        value, axis = raveled(value), 0
    function = np.nancumprod if skip_nan else np.cumprod
    numbers = value.array
    nominal, zero = function(numbers, axis), numbers == 0
    with np.errstate(all="ignore"):
        relative = value.jacobian.times(1 / numbers).masked(np.isfinite(numbers) & ~zero)
        jacobian = _running_sums(relative, axis).times(nominal)
        if zero.any():
            zeros = np.cumsum(zero, axis)
            others = function(np.where(zero & (zeros == 1), 1.0, numbers), axis)
            first = along(value, zero.argmax(axis, keepdims=True), axis)
            jacobian += first.jacobian.times(others).masked(zeros == 1)
    return build(nominal, value.unit, jacobian)


def _trace(a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Value:
    value = as_value(a)
    if value.ndim < 2:
        raise InputError("np.trace needs a matrix")
    return total(moved(value, lambda array: np.diagonal(array, offset, axis1, axis2)), -1)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.sum: total,
    np.nansum: partial(total, skip_nan=True),
    np.mean: mean,
    np.nanmean: partial(mean, skip_nan=True),
    np.average: _average,
    np.var: partial(_spread, False, False),
    np.nanvar: partial(_spread, False, True),
    np.std: partial(_spread, True, False),
    np.nanstd: partial(_spread, True, True),
    np.prod: partial(_prod, False),
    np.nanprod: partial(_prod, True),
    np.cumsum: cumsum,
    np.nancumsum: partial(cumsum, skip_nan=True),
    np.cumprod: cumprod,
    np.nancumprod: partial(cumprod, skip_nan=True),
    np.trace: _trace,
}
