"""The arithmetic operators and comparisons, with their units."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from measval._derivatives.arrays import Figure
from measval._derivatives.lazy_product import Product, scaled
from measval._errors import UnitError
from measval._figures import models
from measval._ops import angles
from measval._ops.bare_numbers import check_bare, check_factor, ratio_in, ratio_scale
from measval._ops.chain_rule import (
    Rule,
    apply,
    array_chain,
    as_floats_do,
    joint_shape,
    scalar_chain,
)
from measval._ops.coercion import fits_any_unit, in_common_unit
from measval._ops.value import Value, build, exact
from measval._units import rules
from measval._units.conversion import Conversion, difference_unit, size_factor
from measval._units.unit import NUMBER, Kind, Unit, as_unit, interned
from measval._warnings import LinearizationWarning, warn

_BAROMETER = (50.0, 115.0)  # kPa, from a high mountain to a deep mine


def add(a: Value, b: Value) -> Value:
    return _added(a, b, 1)


def subtract(a: Value, b: Value) -> Value:
    return _added(a, b, -1)


def _added(a: Value, b: Value, sign: int) -> Value:
    # `sum()` starts from a bare zero.
    if b.unit is not a.unit and fits_any_unit(b, difference_unit(a.unit)):
        unit = a.unit
    elif b.unit is not a.unit and fits_any_unit(a, difference_unit(b.unit)):
        unit = b.unit if sign > 0 else negative(b).unit
    elif angles.mix_as_floats(a.unit, b.unit):
        unit = a.unit if b.unit.plain else b.unit
    else:
        if b.unit is not a.unit:
            # 1 + strain and 1 - efficiency are about the whole.
            check_bare(a, b.unit, b.nominal, added=True, matters=not _is_one(a))
            check_bare(b, a.unit, a.nominal, added=True, matters=sign < 0 or not _is_one(b))
        unit, first, second = rules.addition(a.unit, b.unit, sign)
        if sign > 0 and Kind.GAUGE in (a.unit.kind, b.unit.kind):
            _check_barometer(b if a.unit.kind is Kind.GAUGE else a)
        if unit.angle and not first.factor == second.factor == 1:
            angles.check_unasked(a.unit, b.unit)
        a, b = a.changed(first, unit), b.changed(second, unit)
    shape = joint_shape(a.shape, b.shape)
    result = a.nominal + b.nominal if sign > 0 else a.nominal - b.nominal
    if not shape:
        return scalar_chain(result, unit, (a, b), (1.0, sign))
    return Value(result, unit, array_chain(shape, [(a, (1.0, None)), (b, (float(sign), None))]))


def _is_one(value: Value) -> bool:
    return value.unit is NUMBER and bool(np.all(value.nominal == 1))


def _check_barometer(other: Value) -> None:
    """Beside a gauge pressure, a plain unit is taken for the barometer only if it could be one."""
    if other.unit.kind is not Kind.ORDINARY:
        return
    kilopascals = other.array * size_factor(other.unit, as_unit("kPa", other.unit))
    derived = len(other.unit.powers) > 2  # as from rho * g * h
    if derived or np.any((kilopascals < _BAROMETER[0]) | (kilopascals > _BAROMETER[1])):
        raise UnitError(
            f"a pressure in {other.unit} added to a gauge pressure is taken for the barometer, "
            'and this does not look like one: convert it with .to("psid") if it is a head or '
            'a correction, or .to("psia") if it is the ambient pressure'
        )


def _names(a: Value, b: Value) -> tuple[str | None, str | None]:
    """For an error message, and so only for units that may be refused."""
    first, second = (None if value.unit.subtracts else value.name for value in (a, b))
    return first, second


def with_factor(value: Value, unit: Unit, factor: float) -> Value:
    return value.labelled(unit) if factor == 1 else value.changed(Conversion(factor), unit)


def _is_count_of(total: Value, number: Value, power: int) -> bool:
    """Whether `number`**power turns a sum of temperatures into their mean."""
    if total.unit.kind not in (Kind.OFFSET, Kind.OFFSET_SUM) or not number.is_scalar:
        return False
    wanted = total.unit.count**-power
    return number.is_exact and number.unit.plain and math.isclose(number.nominal, wanted)


def _is_constant(value: Value) -> bool:
    return value.unit is NUMBER and value.is_scalar and value.is_exact and value.nominal != 0


def _product_unit(a: Value, b: Value, power: int) -> tuple[Unit, float]:
    if _is_count_of(a, b, power) and (power < 0 or a.unit.count > 1):
        return a.unit.single, 1.0
    if power > 0 and b.unit.count > 1 and _is_count_of(b, a, 1):
        return b.unit.single, 1.0
    unit, factor = rules.product(a.unit, b.unit, power, _names(a, b))
    value, constant = (b, a) if power > 0 and _is_constant(a) else (a, b)
    if (value.unit.angle or ratio_in(value.unit)) and _is_constant(constant):
        number = constant.nominal if power > 0 else 1 / constant.nominal
        check_factor(value, number)
        if value.unit.angle and unit.powers == value.unit.powers:
            return angles.scaled_unit(value.unit, number), factor
    return angles.result_unit(unit, factor, a.unit, b.unit), factor


def multiply(a: Value, b: Value) -> Value:
    unit, factor = _product_unit(a, b, 1)
    shape = joint_shape(a.shape, b.shape)
    result = a.nominal * b.nominal
    if a.is_exact:
        a, b = b, a
    if shape:
        jacobian = array_chain(shape, [(a, scaled(b.nominal)), (b, scaled(a.nominal))])
        if b.is_exact and not np.all(b.nominal):
            jacobian = jacobian.masked(b.nominal != 0)
        value = Value(result, unit, jacobian)
    elif b.is_exact and not b.nominal:
        value = exact(result, unit)
    else:
        value = scalar_chain(result, unit, (a, b), (b.nominal, a.nominal))
    return with_factor(value, unit, factor)


def divide(a: Value, b: Value) -> Value:
    unit, factor = _product_unit(a, b, -1)
    shape = joint_shape(a.shape, b.shape)
    if not shape:
        result = as_floats_do("divide", operator.truediv, a.nominal, b.nominal)
        value = scalar_chain(result, unit, (a, b), (1 / b.nominal, -result / b.nominal))
        return with_factor(value, unit, factor)
    ratio = a.nominal / b.nominal
    if b.is_scalar and b.nominal:
        slopes = (1 / b.nominal, None), (-1 / b.nominal, Product(((ratio, False),)))
    else:
        below = (b.array, True)
        slopes = (1.0, Product((below,))), (-1.0, Product(((ratio, False), below)))  # type: ignore[assignment]
    value = Value(ratio, unit, array_chain(shape, [(a, slopes[0]), (b, slopes[1])]))
    return with_factor(value, unit, factor)


def negative(a: Value) -> Value:
    if a.unit.kind is not Kind.GAUGE:
        rules.require_true_zero(a.unit, "negate", _names(a, a)[0])
    return a.changed(Conversion(-1.0), a.unit)


def _base_slope(m: Any, x: Any, p: Any, y: Any) -> Any:
    if m is math:
        return p and p * x ** (p - 1)
    return p * x ** (p - 1) if p.all() else np.where(p == 0, 0.0, p * x ** (p - 1))


def _exponent_slope(m: Any, x: Any, p: Any, y: Any) -> Any:
    return y * math.log(x) if m is math else np.where((x == 0) & (p > 0), 0.0, y * np.log(x))


_POWER = Rule("pow", operator.pow, operator.pow, (_base_slope, _exponent_slope))


def as_number(a: Value, action: str) -> Value:
    """A plain number; an angle in radians."""
    if a.unit.plain:
        return a
    if a.unit.dimensions:
        raise UnitError(
            f"cannot {action} {a.name or 'a value'} in {a.unit}: it needs a plain number, "
            "so divide by a reference value in the same units first"
        )
    angles.check_unasked(a.unit)
    return a.to(interned(a.unit.registry, {}))


def power(a: Value, b: Value) -> Value:
    angles.check_scaled(b.unit, "take a power")
    b = as_number(b, "raise to the power of")
    exponents = b.array.reshape(-1)
    if not a.unit.plain and b.is_exact and len(exponents) and (exponents == exponents[0]).all():
        name = _names(a, b)[0]
        unit, factor = rules.raised(a.unit, float(exponents[0]), "take a power of", name)
        unit = angles.result_unit(unit, factor, a.unit)
        return with_factor(apply(_POWER, unit, a, b), unit, factor)
    a = as_number(a, "take an uncertain or varying power of")
    return apply(_POWER, a.unit, a, b)


def stepped(name: str, step: Callable[[Any], Any], a: Value, result: Figure, unit: Unit) -> Value:
    """A step function is exact between its steps, and warns if one is within reach."""
    if not a.is_exact:
        lower, upper = models.limits(a.figures(), "rss")
        with np.errstate(all="ignore"):
            crosses = step(a.nominal + np.minimum(lower, 0)) < step(
                a.nominal + np.maximum(upper, 0)
            )
        if np.any(crosses):
            warn(
                f"{name} steps within this value's uncertainty, which its exact result does "
                "not show: use measval.monte_carlo, or .nominal if that is intended",
                LinearizationWarning,
            )
    return exact(result, unit)


def like_pair(a: Value, b: Value) -> list[Value]:
    for value in (a, b):
        rules.require_true_zero(value.unit, "divide")
    return in_common_unit([a, b])


def floor_divide(a: Value, b: Value) -> Value:
    a, b = like_pair(a, b)
    if a.is_scalar and b.is_scalar:
        result = as_floats_do("floor_divide", operator.floordiv, a.nominal, b.nominal)
    else:
        result = a.nominal // b.nominal
    with np.errstate(all="ignore"):
        return stepped("//", np.floor, divide(a.bare, b.bare), result, NUMBER)


_REMAINDER = Rule("mod", operator.mod, np.mod, (lambda m, *_: 1.0, lambda m, a, b, y: -(a // b)))
FMOD = Rule("fmod", math.fmod, np.fmod, (lambda m, *_: 1.0, lambda m, a, b, y: (y - a) / b))


def remainder(a: Value, b: Value) -> Value:
    a, b = like_pair(a, b)
    return apply(_REMAINDER, a.unit, a, b)


def fmod(a: Value, b: Value) -> Value:
    a, b = like_pair(a, b)
    return apply(FMOD, a.unit, a, b)


def compare(test: Callable[[Any, Any], Any], a: Value, b: Value) -> Any:
    joint_shape(a.shape, b.shape)
    number, ratio = (a, b) if a.unit is NUMBER else (b, a)
    if number.unit is NUMBER and ratio_scale(ratio.unit) != 1:
        converted = number.to(ratio.unit).nominal
        answer = test(converted, b.nominal) if number is a else test(a.nominal, converted)
        matters = bool(np.any(answer != test(a.nominal, b.nominal)))
        check_bare(number, ratio.unit, ratio.nominal, matters=matters)
        return answer
    a, b = in_common_unit([a, b])
    return test(a.nominal, b.nominal)


def chosen(condition: Any, a: Value, b: Value) -> Value:
    """`a` where the condition holds and `b` elsewhere; nothing of the other branch gets in."""
    a, b = in_common_unit([a, b])
    condition = np.asarray(condition, dtype=bool)
    if not joint_shape(condition.shape, a.shape, b.shape):
        return a if condition else b
    jacobian = a.jacobian.masked(condition) + b.jacobian.masked(~condition)
    return build(np.where(condition, a.nominal, b.nominal), a.unit, jacobian)
