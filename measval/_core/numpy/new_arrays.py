"""New arrays: the `np.*_like` functions, `np.linspace`, and object arrays for mixed units."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from measval._core.checks.bare_numbers import ratio_scale
from measval._core.numpy.shapes import indexed, moved
from measval._core.ops.arithmetic import divide, subtract
from measval._core.ops.coercion import as_value, in_common_unit, plain_array
from measval._core.units.conversions import in_one_registry, is_in_radians
from measval._core.units.unit import NUMBER, Unit, combined, interned
from measval._core.value import Value, build, exact
from measval._warnings import warn_of_units


def unit_product(*factors: tuple[Unit, int]) -> Unit:
    """The product of units to their powers. It is not reduced, so it needs no factor."""
    result = NUMBER
    for unit, power in factors:
        result, unit = in_one_registry(result, unit)
        result = interned(result.registry, combined(result.powers, unit.powers, power))
    return result


def with_units(value: Value, unit_at: Callable[..., Unit]) -> Any:
    """Give each element its unit, `unit_at(*index)`. If they differ, return an object array."""
    units = {position: unit_at(*position) for position in np.ndindex(value.shape)}
    first = next(iter(units.values()), NUMBER)
    if all(unit.powers == first.powers for unit in units.values()):
        return value.labelled(first)
    entries = np.empty(value.shape, dtype=object)
    for position, unit in units.items():
        entries[position] = indexed(value, position).labelled(unit)
    return entries


def _like(
    function: Callable[..., Any],
    fill: float,
    a: Any,
    *,
    dtype: Any = None,
    order: str = "K",
    shape: Any = None,
) -> Any:
    """`np.zeros_like` and similar functions. With a `dtype`, the result is a plain numpy array."""
    value = as_value(a)
    if dtype is not None:
        return function(value.array, dtype, order, shape=shape)
    unit = _unit_of_one(value.unit) if fill == 1 else value.unit
    return exact(np.full(value.shape if shape is None else shape, fill), unit)


def _unit_of_one(unit: Unit) -> Unit:
    """The unit of `np.ones_like`. A ratio gives plain ones, as 1 % would multiply by 0.01."""
    if unit.is_angle and not is_in_radians(unit):
        warn_of_units(
            f"np.ones_like gives 1 {unit} here, which is not 1 in a product: write "
            "np.ones(x.shape) for plain ones, or np.full_like(x, 1) for the angle"
        )
    return NUMBER if ratio_scale(unit) != 1 else unit


def _full_like(
    a: Any, fill_value: Any, *, dtype: Any = None, order: str = "K", shape: Any = None
) -> Any:
    """The result has the units of the fill value, or those of `a` for a plain number."""
    value, fill = as_value(a), as_value(fill_value, "fill_value")
    if dtype is not None:
        numbers = plain_array(fill, f"a fill_value of dtype {np.dtype(dtype)}")
        return np.full_like(value.array, numbers, dtype, shape=shape)
    if fill.unit is NUMBER and fill.is_exact:
        if ratio_scale(value.unit) != 1 and np.any((fill.array != 0) & (abs(fill.array) <= 1)):
            warn_of_units(
                f"np.full_like takes a plain fill_value to be in {value.unit}, and this one may be "
                f'a fraction: write Measured(fill, "{value.unit}"), or np.full(x.shape, fill)'
            )
        fill = fill.labelled(value.unit)
    return moved(fill, lambda x: np.broadcast_to(x, value.shape if shape is None else shape))


def _linspace(
    start: Any,
    stop: Any,
    *,
    num: int = 50,
    endpoint: bool = True,
    retstep: bool = False,
    axis: int = 0,
) -> Any:
    first, last = in_common_unit([as_value(start), as_value(stop)])
    nominal = np.linspace(first.nominal, last.nominal, num, endpoint)
    shares = np.linspace(0, 1, num, endpoint).reshape(-1, *[1] * (nominal.ndim - 1))
    jacobian = first.jacobian.times(1 - shares) + last.jacobian.times(shares)
    points: Value = build(nominal, first.unit, jacobian)
    if axis:
        points = moved(points, lambda array: np.moveaxis(array, 0, axis))
    if not retstep:
        return points
    span, steps = subtract(last, first), num - 1 if endpoint else num
    return points, divide(span.bare, exact(steps if steps > 0 else np.nan)).labelled(span.unit)


LIKE: dict[Any, Callable[..., Any]] = {
    np.zeros_like: partial(_like, np.zeros_like, 0.0),
    np.ones_like: partial(_like, np.ones_like, 1.0),
    np.empty_like: partial(_like, np.empty_like, np.nan),
    np.full_like: _full_like,
}
FUNCTIONS = {**LIKE, np.linspace: _linspace}
