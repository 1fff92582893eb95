"""Differences, integrals and interpolation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.numpy.reductions import axes_of, total
from measval._core.numpy.shapes import indexed, joined, moved, raveled
from measval._core.ops.arithmetic import add, chosen, divide, multiply, subtract, with_factor
from measval._core.ops.chain_rule import checked_chain, scalar_chain
from measval._core.ops.coercion import as_value, in_common_unit, in_unit
from measval._core.units import rules
from measval._core.units.conversions import difference_unit
from measval._core.value import Value, build, exact
from measval._errors import InputError


def _cut(a: Value, axis: int, start: int | None, stop: int | None) -> Value:
    return indexed(a, (*[slice(None)] * (axis % a.ndim), slice(start, stop)))


def _concatenated(values: list[Value], axis: int) -> Value:
    return joined(values, lambda parts: np.concatenate(parts, axis))


def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Value:
    value = as_value(a)
    np.diff(np.empty((1,) * value.ndim), n, axis)  # numpy's own errors
    if n and (prepend is not None or append is not None):
        edge = list(value.shape)
        edge[axis] = 1
        parts = [as_value(part) for part in (prepend, value, append) if part is not None]
        parts = [p if p.shape else moved(p, lambda x: np.broadcast_to(x, edge)) for p in parts]
        value = _concatenated(parts, axis)
    for _ in range(n):
        value = subtract(_cut(value, axis, 1, None), _cut(value, axis, None, -1))
    return value


def _ediff1d(ary: Any, *, to_end: Any = None, to_begin: Any = None) -> Value:
    steps = diff(raveled(as_value(ary)))
    if to_end is None and to_begin is None:
        return steps
    ends = [as_value([] if part is None else part) for part in (to_begin, to_end)]
    before, after = (in_unit(raveled(end), steps.unit, steps.nominal) for end in ends)
    return _concatenated([before, steps, after], 0)


def _along(spacing: Value, axis: int, ndim: int) -> Value:
    """A row of coordinates, reshaped to lie along `axis`."""
    shape = [1] * ndim
    shape[axis] = -1
    return moved(spacing, lambda array: array.reshape(shape))


def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Value:
    value = as_value(y)
    if x is None:
        widths = as_value(dx, "dx")
    else:
        points = as_value(x, "x")
        is_row = points.ndim == 1
        widths = _along(diff(points), axis, value.ndim) if is_row else diff(points, 1, axis)
    unit, factor = rules.product(value.unit, widths.unit, 1)
    heights = add(_cut(value.bare, axis, 1, None), _cut(value.bare, axis, None, -1))
    area = total(divide(multiply(widths.bare, heights), exact(2.0)), axis)
    return with_factor(area, unit, factor)


def _gradient(f: Any, *spacings: Any, axis: Any = None, edge_order: Any = 1) -> Any:
    value = as_value(f)
    axes = axes_of(value, None) if axis is None else np.atleast_1d(axis).tolist()
    steps = [as_value(spacing, "the spacing") for spacing in spacings]
    spaces = [step.nominal for step in steps]
    nominals = np.gradient(value.array, *spaces, axis=axis, edge_order=edge_order)
    if len(steps) < len(axes):
        steps = (steps or [exact(1.0)]) * len(axes)
    results, nominals = [], nominals if len(axes) > 1 else [nominals]
    for each, step, nominal in zip(axes, steps, nominals, strict=True):
        unit, factor = rules.product(difference_unit(value.unit), difference_unit(step.unit), -1)
        derivatives = _derivatives(value.bare, step.bare, each, edge_order)
        results.append(with_factor(build(nominal, unit, derivatives.jacobian), unit, factor))
    return tuple(results) if len(results) > 1 else results[0]


def _derivatives(f: Value, step: Value, axis: int, edge_order: int) -> Value:
    """Calculate `np.gradient` along one axis, from a parabola through each three points."""
    count = f.shape[axis]
    widths = diff(step) if step.shape else moved(step, lambda h: np.broadcast_to(h, count - 1))
    widths = _along(widths, axis, f.ndim)
    chords = divide(diff(f, 1, axis), widths)
    first, last = _cut(chords, axis, None, 1), _cut(chords, axis, -1, None)
    before, after = _cut(widths, axis, None, -1), _cut(widths, axis, 1, None)
    span = add(before, after)
    bends = divide(diff(chords, 1, axis), span)
    inside = add(_cut(chords, axis, None, -1), multiply(bends, before))
    if np.ptp(widths.array) == 0 and not np.isfinite(f.array).all():
        # On an even grid numpy leaves the middle point out, so a missing one does no harm there.
        skipping = divide(subtract(_cut(f, axis, 2, None), _cut(f, axis, None, -2)), span)
        inside = chosen(np.isfinite(_cut(f, axis, 1, -1).nominal), inside, skipping)
    if edge_order == 2:
        first = subtract(first, multiply(_cut(bends, axis, None, 1), _cut(widths, axis, None, 1)))
        last = add(last, multiply(_cut(bends, axis, -1, None), _cut(widths, axis, -1, None)))
    return _concatenated([first, inside, last], axis)


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Value:
    grid, points = in_common_unit([as_value(xp, "xp"), as_value(x, "x")])
    table = as_value(fp, "fp")
    if grid.ndim != 1 or grid.shape != table.shape or not grid.array.size:
        raise InputError("np.interp needs xp and fp as two rows of equal length")
    if period is not None:
        cycle = in_unit(as_value(period, "period"), grid.unit, grid.nominal)
        points, grid, table = _wrapped(points, grid, table, cycle)
    if not (np.diff(grid.array) >= 0).all():
        raise InputError("np.interp needs xp in increasing order, with no NaN: sort the table")
    at, knots, last = points.array, grid.array, grid.shape[0] - 1
    lower = np.clip(np.searchsorted(knots, at, "right") - 1, 0, max(last - 1, 0))
    upper = np.minimum(lower + 1, last)
    with np.errstate(all="ignore"):
        width = knots[upper] - knots[lower]
        share = np.where(width == 0, at >= knots[upper], np.clip((at - knots[lower]) / width, 0, 1))
        derivative = (table.array[upper] - table.array[lower]) / width
    inside = (at >= knots[0]) & (at <= knots[-1]) & (last > 0)

    def blend(column: Value) -> Any:
        below = column.jacobian.taken(np.asarray(lower)).times(1 - share).masked(share != 1)
        return below + column.jacobian.taken(np.asarray(upper)).times(share).masked(share != 0)

    nominal = np.interp(at, knots, table.array)
    # A scalar x keeps its gradient, so that a time-stepping loop stays linear.
    apart = points.is_scalar and bool(inside and np.isfinite(derivative))
    moving = exact(at) if apart else points
    shift = build(at, points.unit, moving.jacobian - blend(grid))
    along = checked_chain("interp", nominal, [(shift, np.where(inside, derivative, 0.0))])
    result = build(nominal, table.unit, blend(table) + along.masked(inside))
    if apart:
        result = scalar_chain(result.nominal, table.unit, (result, points), (1.0, derivative))
    for fill, beyond in ((left, at < knots[0]), (right, at > knots[-1])):
        if fill is not None:
            result = chosen(~beyond, result, in_unit(as_value(fill), table.unit, table.nominal))
    return result


def _wrapped(points: Value, grid: Value, table: Value, period: Value) -> list[Value]:
    if not period.is_scalar or not period.nominal:
        raise InputError("period must be one value other than zero")
    period = multiply(period.bare, exact(np.sign(period.nominal)))

    def less_turns(value: Value, turns: Any) -> Value:
        return subtract(value.bare, multiply(period, exact(turns)))

    order = np.argsort(grid.array % period.nominal)
    order = np.r_[order[-1], order, order[0]]
    turns = (grid.array // period.nominal)[order]
    turns[[0, -1]] += 1, -1
    points = less_turns(points, points.array // period.nominal)
    return [points, less_turns(indexed(grid, order), turns), indexed(table, order)]


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.diff: diff,
    np.ediff1d: _ediff1d,
    np.gradient: _gradient,
    **{vars(np)[name]: _trapezoid for name in ("trapezoid", "trapz") if name in vars(np)},
    np.interp: _interp,
}
