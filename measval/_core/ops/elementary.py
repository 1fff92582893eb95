"""The elementary functions: one line for each derivative rule, and the table of ufuncs."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from measval._core.arrays import anywhere
from measval._core.checks import angles
from measval._core.ops import arithmetic
from measval._core.ops.arithmetic import as_number, chosen, compare, with_factor
from measval._core.ops.chain_rule import Rule, Slope, apply
from measval._core.ops.coercion import in_common_unit
from measval._core.uncertainty import models
from measval._core.uncertainty.routes import Figures
from measval._core.units import rules
from measval._core.units.conversion import Conversion, is_in_radians
from measval._core.units.unit import Kind, Unit, as_unit
from measval._core.value import Value, exact
from measval._errors import UnitError
from measval._warnings import LinearizationWarning, warn

Function = Callable[..., Any]
_LN2, _LN10 = math.log(2), math.log(10)
_TRIGONOMETRIC = (np.sin, np.cos, np.tan)
_HARMLESS_ROUNDING = 0.25  # of U


def _rule(ufunc: np.ufunc, scalar: Callable[..., float], *slopes: Slope) -> Rule:
    return Rule(ufunc.__name__, scalar, ufunc, slopes)


def _radians_like(unit: Unit) -> Unit:
    return as_unit("radian", unit)


def number_to_number(rule: Rule, *operands: Value) -> Value:
    """Angles are converted to radians on the way in."""
    if rule.array not in _TRIGONOMETRIC:
        angles.check_scaled(operands[0].unit, f"take {rule.name}")
    numbers = [as_number(operand, f"take {rule.name} of") for operand in operands]
    return apply(rule, numbers[0].unit, *numbers)


def number_to_angle(rule: Rule, a: Value) -> Value:
    return number_to_number(rule, a).labelled(_radians_like(a.unit))


def _alike(rule: Rule, *operands: Value) -> Value:
    for operand in operands:
        if operand.unit.kind is not Kind.GAUGE:
            rules.require_true_zero(operand.unit, f"take {rule.name} of")
    converted = in_common_unit(operands)
    return apply(rule, converted[0].unit, *converted)


def _alike_to_angle(rule: Rule, *operands: Value) -> Value:
    return _alike(rule, *operands).labelled(_radians_like(operands[0].unit))


def _raising(power: float) -> Function:
    def function(rule: Rule, a: Value) -> Value:
        name = None if a.unit.subtracts else a.name
        unit, factor = rules.raised(a.unit, power, f"take {rule.name} of", name)
        unit = angles.result_unit(unit, factor, a.unit)
        return with_factor(apply(rule, unit, a), unit, factor)

    return function


def _sign_slope(m: Any, x: Any, y: Any) -> Any:
    return 1.0 - 2.0 * (x < 0)


def _tanh_slope(m: Any, x: Any, y: Any) -> Any:
    small = m.exp(-2 * abs(x))  # 1 - y**2 would round to zero in the tails
    return 4 * small / (1 + small) ** 2


def _arcsin_slope(m: Any, x: Any, y: Any) -> Any:
    return 1 / m.sqrt((1 - x) * (1 + x))


def _over_radius(m: Any, top: Any, a: Any, b: Any) -> Any:
    radius = m.hypot(a, b)
    return top / radius / radius


# Each is its rule for units, and `_rule(ufunc, the same for floats, a slope for each argument)`.
# In a slope, m is math or numpy, and y is the result.
RULES: list[tuple[Function, Rule]] = [
    (_raising(0.5), _rule(np.sqrt, math.sqrt, lambda m, x, y: 0.5 / y)),
    (_raising(1 / 3), _rule(np.cbrt, math.cbrt, lambda m, x, y: 1 / (3 * y * y))),
    (_raising(2), _rule(np.square, lambda x: x * x, lambda m, x, y: 2 * x)),
    (_raising(-1), _rule(np.reciprocal, lambda x: 1 / x, lambda m, x, y: -y * y)),
    (number_to_number, _rule(np.exp, math.exp, lambda m, x, y: y)),
    (number_to_number, _rule(np.exp2, math.exp2, lambda m, x, y: y * _LN2)),
    (number_to_number, _rule(np.expm1, math.expm1, lambda m, x, y: m.exp(x))),
    (number_to_number, _rule(np.log, math.log, lambda m, x, y: 1 / x)),
    (number_to_number, _rule(np.log2, math.log2, lambda m, x, y: 1 / (x * _LN2))),
    (number_to_number, _rule(np.log10, math.log10, lambda m, x, y: 1 / (x * _LN10))),
    (number_to_number, _rule(np.log1p, math.log1p, lambda m, x, y: 1 / (1 + x))),
    (number_to_number, _rule(np.sin, math.sin, lambda m, x, y: m.cos(x))),
    (number_to_number, _rule(np.cos, math.cos, lambda m, x, y: -m.sin(x))),
    (number_to_number, _rule(np.tan, math.tan, lambda m, x, y: 1 + y * y)),
    (number_to_angle, _rule(np.arcsin, math.asin, _arcsin_slope)),
    (number_to_angle, _rule(np.arccos, math.acos, lambda m, x, y: -_arcsin_slope(m, x, y))),
    (number_to_angle, _rule(np.arctan, math.atan, lambda m, x, y: _over_radius(m, 1.0, 1.0, x))),
    (number_to_number, _rule(np.sinh, math.sinh, lambda m, x, y: m.cosh(x))),
    (number_to_number, _rule(np.cosh, math.cosh, lambda m, x, y: m.sinh(x))),
    (number_to_number, _rule(np.tanh, math.tanh, _tanh_slope)),
    (number_to_number, _rule(np.arcsinh, math.asinh, lambda m, x, y: 1 / m.hypot(1.0, x))),
    (number_to_number, _rule(np.arccosh, math.acosh, lambda m, x, y: 1 / m.sinh(y))),
    (number_to_number, _rule(np.arctanh, math.atanh, lambda m, x, y: 1 / ((1 - x) * (1 + x)))),
    (_alike, _rule(np.absolute, abs, _sign_slope)),
    (_alike, _rule(np.fabs, math.fabs, _sign_slope)),
    (_alike, _rule(np.hypot, math.hypot, lambda m, a, b, y: a / y, lambda m, a, b, y: b / y)),
    (
        _alike_to_angle,
        _rule(
            np.arctan2,
            math.atan2,
            lambda m, a, b, y: _over_radius(m, b, a, b),
            lambda m, a, b, y: _over_radius(m, -a, a, b),
        ),
    ),
    (
        number_to_number,
        _rule(
            np.logaddexp,
            np.logaddexp,
            lambda m, a, b, y: m.exp(a - y),
            lambda m, a, b, y: m.exp(b - y),
        ),
    ),
]


def _angle_change(name: str, to_radians: bool, a: Value) -> Value:
    """A plain number stays plain, as in float code; an angle changes its unit."""
    if a.unit.plain:
        factor = math.radians(1) if to_radians else math.degrees(1)
        return a.changed(Conversion(factor), a.unit)
    target = as_unit("radian" if to_radians else "degree", a.unit)
    if a.unit.is_angle and (is_in_radians(a.unit) if to_radians else a.unit.single is target):
        raise UnitError(
            f"cannot take {name} of a value that is already in {a.unit}: "
            "use .to() to convert angles"
        )
    if a.unit.is_angle and a.unit.angle != 1:
        raise UnitError(f"cannot take {name} of a value in {a.unit}, which is no angle: use .to()")
    return a.to(target).labelled(target if to_radians else angles.by_hand(target))


def _step(ufunc: np.ufunc, a: Value) -> Value:
    return arithmetic.stepped(ufunc.__name__, ufunc, a, ufunc(a.nominal), a.unit)


def rounded(a: Value, decimals: int = 0) -> Value:
    """Rounding tidies the figure and keeps its errors."""
    nominal = np.round(a.nominal, decimals)
    return rounded_to(a, float(nominal) if a.is_scalar else nominal, a.figures)


def rounded_to(a: Value, nominal: Any, figures: Callable[[], Figures]) -> Value:
    if type(nominal) is float:
        moved = abs(nominal - a.nominal)
    else:
        with np.errstate(invalid="ignore"):
            moved = np.abs(nominal - a.nominal)
    if not a.is_exact and anywhere(moved > 0):
        reach = models.larger_side(*models.limits(figures(), "rss"))
        if anywhere((moved > _HARMLESS_ROUNDING * reach) & (reach > 0)):
            warn(
                "rounding moves this value by over a quarter of its uncertainty, which does not "
                'grow to show it: keep more digits, round only in printing, as in f"{x:.1f}", or '
                "round its .nominal",
                LinearizationWarning,
            )
    return Value(nominal, a.unit, a.derivatives, a.scale)


def _signs(a: Value, action: str) -> Any:
    if a.unit.kind is not Kind.GAUGE:
        rules.require_true_zero(a.unit, action)
    return a.nominal


def _copysign(a: Value, b: Value) -> Value:
    signs = np.copysign(1.0, _signs(b, "take the sign of"))
    size = UFUNCS[np.absolute](a)
    return arithmetic.multiply(size.bare, exact(signs)).labelled(size.unit)


def _extreme(better: Function, nan_wins: bool, a: Value, b: Value) -> Value:
    a, b = in_common_unit([a, b])
    return chosen(compare(better, a, b) | np.isnan((a if nan_wins else b).nominal), a, b)


def _on_nominal(ufunc: np.ufunc, a: Value) -> Any:
    return ufunc(a.nominal)


_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)

UFUNCS: dict[Any, Function] = {
    **{rule.array: partial(units, rule) for units, rule in RULES},
    **{ufunc: partial(compare, ufunc) for ufunc in _COMPARISONS},
    **{ufunc: partial(_step, ufunc) for ufunc in (np.floor, np.ceil, np.trunc)},
    **{ufunc: partial(_on_nominal, ufunc) for ufunc in (np.isnan, np.isfinite, np.isinf)},
    np.add: arithmetic.add,
    np.subtract: arithmetic.subtract,
    np.multiply: arithmetic.multiply,
    np.divide: arithmetic.divide,
    np.floor_divide: arithmetic.floor_divide,
    np.remainder: arithmetic.remainder,
    np.fmod: arithmetic.fmod,
    np.divmod: lambda a, b: (arithmetic.floor_divide(a, b), arithmetic.remainder(a, b)),
    np.power: arithmetic.power,
    np.float_power: arithmetic.power,
    np.negative: arithmetic.negative,
    np.positive: lambda a: a,
    np.conjugate: lambda a: a,
    np.rint: rounded,
    np.sign: lambda a: exact(np.sign(_signs(a, "take the sign of"))),
    np.signbit: lambda a: np.signbit(_signs(a, "take the sign of")),
    np.copysign: _copysign,
    np.maximum: partial(_extreme, operator.ge, True),
    np.minimum: partial(_extreme, operator.le, True),
    np.fmax: partial(_extreme, operator.ge, False),
    np.fmin: partial(_extreme, operator.le, False),
    np.radians: partial(_angle_change, "radians", True),
    np.deg2rad: partial(_angle_change, "deg2rad", True),
    np.degrees: partial(_angle_change, "degrees", False),
    np.rad2deg: partial(_angle_change, "rad2deg", False),
}
