"""The arithmetic operators and comparisons, with their units."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.arrays import Figure, highest, lowest
from measval._core.autodiff import elementwise
from measval._core.autodiff.elementwise import joint_shape
from measval._core.autodiff.lazy.nominals import as_array
from measval._core.autodiff.tape import only_where, recorded
from measval._core.checks import angles
from measval._core.checks.bare_numbers import check_bare, check_factor, ratio_in, ratio_scale
from measval._core.ops.chain_rule import Rule, apply, as_floats_do, scalar_chain
from measval._core.ops.coercion import fits_any_unit, in_common_unit
from measval._core.uncertainty import models
from measval._core.units import rules
from measval._core.units.conversion import Conversion, difference_unit, size_factor
from measval._core.units.unit import NUMBER, Kind, Unit, as_unit, interned
from measval._core.value import Value, exact
from measval._errors import UnitError
from measval._warnings import LinearizationWarning, warn

BAROMETER = (50.0, 115.0)  # kPa, from a high mountain to a deep mine


def add(a: Value, b: Value) -> Value:
    return _added(a, b, 1)


def subtract(a: Value, b: Value) -> Value:
    return _added(a, b, -1)


def _added(a: Value, b: Value, sign: int) -> Value:
    unit = a.unit
    if unit is not b.unit or not unit.subtracts or unit.angle:
        a, b, unit = _ready_to_add(a, b, sign)
    if type(a.nominal) is float and type(b.nominal) is float:
        result = a.nominal + b.nominal if sign > 0 else a.nominal - b.nominal
        return scalar_chain(result, unit, (a, b), (1.0, sign))
    return _on_arrays(elementwise.add if sign > 0 else elementwise.subtract, unit, a, b)


def _on_arrays(
    function: Callable[..., elementwise.Result], unit: Unit, a: Value, b: Value
) -> Value:
    result, jacobian = function(
        a.nominal, a.derivatives, a.scale, b.nominal, b.derivatives, b.scale
    )
    return Value(as_array(result), unit, jacobian)


def _ready_to_add(a: Value, b: Value, sign: int) -> tuple[Value, Value, Unit]:
    if a.unit.plain and b.unit.plain and NUMBER in (a.unit, b.unit):
        return a, b, b.unit if a.unit is NUMBER else a.unit
    # `sum()` starts from a bare zero.
    if b.unit is NUMBER and fits_any_unit(b, difference_unit(a.unit)):
        return a, b, a.unit
    if a.unit is NUMBER and fits_any_unit(a, difference_unit(b.unit)):
        return a, b, b.unit if sign > 0 else negative(b).unit
    if angles.mix_as_floats(a.unit, b.unit):
        return a, b, a.unit if b.unit.plain else b.unit
    # 1 + strain and 1 - efficiency are about the whole.
    if a.unit is NUMBER:
        check_bare(a, b.unit, b.nominal, added=True, matters=not _is_one(a))
    if b.unit is NUMBER:
        check_bare(b, a.unit, a.nominal, added=True, matters=sign < 0 or not _is_one(b))
    unit, first, second = rules.addition(a.unit, b.unit, sign)
    if sign > 0 and Kind.GAUGE in (a.unit.kind, b.unit.kind):
        _check_barometer(b if a.unit.kind is Kind.GAUGE else a)
    if unit.angle and not first.factor == second.factor == 1:
        angles.check_unasked(a.unit, b.unit)
    return a.changed(first, unit), b.changed(second, unit), unit


def _is_one(value: Value) -> bool:
    return value.unit is NUMBER and bool(np.all(value.nominal == 1))


def _check_barometer(other: Value) -> None:
    """Beside a gauge pressure, a plain unit is taken for the barometer only if it could be one."""
    if other.unit.kind is not Kind.ORDINARY:
        return
    kilopascals = other.array * size_factor(other.unit, as_unit("kPa", other.unit))
    derived = len(other.unit.powers) > 2  # as from rho * g * h
    if derived or np.any((kilopascals < BAROMETER[0]) | (kilopascals > BAROMETER[1])):
        raise UnitError(
            f"a pressure in {other.unit} added to a gauge pressure is taken for the barometer, "
            'and this does not look like one: convert it with .to("psid") if it is a head or '
            'a correction, or .to("psia") if it is the ambient pressure'
        )


def _names(a: Value, b: Value) -> tuple[str | None, str | None]:
    """For an error message, and so only for units that may be refused."""
    return None if a.unit.subtracts else a.name, None if b.unit.subtracts else b.name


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


def product_unit(a: Value, b: Value, power: int) -> tuple[Unit, float]:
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
    unit, factor = product_unit(a, b, 1)
    if type(a.nominal) is not float or type(b.nominal) is not float:
        value = _on_arrays(elementwise.multiply, unit, a, b)
    elif (a.is_exact and not a.nominal) or (b.is_exact and not b.nominal):
        value = exact(a.nominal * b.nominal, unit)
    else:
        value = scalar_chain(a.nominal * b.nominal, unit, (a, b), (b.nominal, a.nominal))
    return value if factor == 1 else with_factor(value, unit, factor)


def divide(a: Value, b: Value) -> Value:
    unit, factor = product_unit(a, b, -1)
    if type(a.nominal) is not float or type(b.nominal) is not float:
        value = _on_arrays(elementwise.divide, unit, a, b)
    else:
        result = as_floats_do("divide", operator.truediv, a.nominal, b.nominal)
        value = scalar_chain(result, unit, (a, b), (1 / b.nominal, -result / b.nominal))
    return value if factor == 1 else with_factor(value, unit, factor)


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


POWER = Rule("pow", operator.pow, operator.pow, (_base_slope, _exponent_slope))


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


def _one_exponent(b: Value) -> float:
    """The exact number that it is throughout, or else NaN."""
    if not b.is_exact:
        return math.nan
    if type(b.nominal) is float:
        return b.nominal
    least = lowest(b.nominal)
    return least if least == highest(b.nominal) else math.nan


def power(a: Value, b: Value) -> Value:
    angles.check_scaled(b.unit, "take a power")
    b = as_number(b, "raise to the power of")
    if not a.unit.plain and (exponent := _one_exponent(b)) == exponent:
        unit, factor = rules.raised(a.unit, exponent, "take a power of", _names(a, b)[0])
        unit = angles.result_unit(unit, factor, a.unit)
        return with_factor(apply(POWER, unit, a, b), unit, factor)
    a = as_number(a, "take an uncertain or varying power of")
    return apply(POWER, a.unit, a, b)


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


REMAINDER = Rule("mod", operator.mod, np.mod, (lambda m, *_: 1.0, lambda m, a, b, y: -(a // b)))
FMOD = Rule("fmod", math.fmod, np.fmod, (lambda m, *_: 1.0, lambda m, a, b, y: (y - a) / b))


def remainder(a: Value, b: Value) -> Value:
    a, b = like_pair(a, b)
    return apply(REMAINDER, a.unit, a, b)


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
    result = np.where(condition, a.nominal, b.nominal)
    links = only_where(a.jacobian, condition), only_where(b.jacobian, ~condition)
    return Value(result, a.unit, recorded(result, links))
