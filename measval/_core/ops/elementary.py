"""The elementary functions: one line for each derivative rule, and the table of ufuncs."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from measval._core.arrays import anywhere
from measval._core.ops import arithmetic
from measval._core.ops.arithmetic import calculate, chosen, compare, rescaled
from measval._core.ops.chain_rule import Derivative, Rule
from measval._core.ops.coercion import in_common_unit
from measval._core.ops.unit_plans import (
    UnitPlan,
    angle_conversion,
    angle_to_number,
    like_units,
    like_units_to_angle,
    negation,
    number_to_angle,
    number_to_number,
    raising,
    remainder,
    same_unit,
)
from measval._core.uncertainty import models
from measval._core.uncertainty.routes import Components
from measval._core.units import rules
from measval._core.value import Value, exact
from measval._warnings import LinearizationWarning, warn

Function = Callable[..., Any]
_LN2, _LN10 = math.log(2), math.log(10)
_HARMLESS_ROUNDING = 0.25  # of U


def _rule(ufunc: np.ufunc, scalar: Callable[..., float], *derivatives: Derivative) -> Rule:
    return Rule(ufunc.__name__, scalar, ufunc, derivatives)


def _sign_derivative(m: Any, x: Any, y: Any) -> Any:
    return 1.0 - 2.0 * (x < 0)


def _tanh_derivative(m: Any, x: Any, y: Any) -> Any:
    small = m.exp(-2 * abs(x))  # 1 - y**2 would round to zero in the tails
    return 4 * small / (1 + small) ** 2


def _arcsin_derivative(m: Any, x: Any, y: Any) -> Any:
    return 1 / m.sqrt((1 - x) * (1 + x))


def _over_radius(m: Any, top: Any, a: Any, b: Any) -> Any:
    radius = m.hypot(a, b)
    return top / radius / radius


_ARCTAN2 = lambda m, a, b, y: _over_radius(m, b, a, b), lambda m, a, b, y: _over_radius(m, -a, a, b)
_LOGADDEXP = lambda m, a, b, y: m.exp(a - y), lambda m, a, b, y: m.exp(b - y)


# A row has a rule of `unit_plans.py`, and `_rule(ufunc, function for floats, derivative for each
# argument)`. In a derivative, m is the module math or numpy, and y is the result.
RULES: list[tuple[Function, Rule]] = [
    (partial(raising, 0.5), _rule(np.sqrt, math.sqrt, lambda m, x, y: 0.5 / y)),
    (partial(raising, 1 / 3), _rule(np.cbrt, math.cbrt, lambda m, x, y: 1 / (3 * y * y))),
    (partial(raising, 2), _rule(np.square, lambda x: x * x, lambda m, x, y: 2 * x)),
    (partial(raising, -1), _rule(np.reciprocal, lambda x: 1 / x, lambda m, x, y: -y * y)),
    (number_to_number, _rule(np.exp, math.exp, lambda m, x, y: y)),
    (number_to_number, _rule(np.exp2, math.exp2, lambda m, x, y: y * _LN2)),
    (number_to_number, _rule(np.expm1, math.expm1, lambda m, x, y: m.exp(x))),
    (number_to_number, _rule(np.log, math.log, lambda m, x, y: 1 / x)),
    (number_to_number, _rule(np.log2, math.log2, lambda m, x, y: 1 / (x * _LN2))),
    (number_to_number, _rule(np.log10, math.log10, lambda m, x, y: 1 / (x * _LN10))),
    (number_to_number, _rule(np.log1p, math.log1p, lambda m, x, y: 1 / (1 + x))),
    (angle_to_number, _rule(np.sin, math.sin, lambda m, x, y: m.cos(x))),
    (angle_to_number, _rule(np.cos, math.cos, lambda m, x, y: -m.sin(x))),
    (angle_to_number, _rule(np.tan, math.tan, lambda m, x, y: 1 + y * y)),
    (number_to_angle, _rule(np.arcsin, math.asin, _arcsin_derivative)),
    (number_to_angle, _rule(np.arccos, math.acos, lambda m, x, y: -_arcsin_derivative(m, x, y))),
    (number_to_angle, _rule(np.arctan, math.atan, lambda m, x, y: _over_radius(m, 1.0, 1.0, x))),
    (number_to_number, _rule(np.sinh, math.sinh, lambda m, x, y: m.cosh(x))),
    (number_to_number, _rule(np.cosh, math.cosh, lambda m, x, y: m.sinh(x))),
    (number_to_number, _rule(np.tanh, math.tanh, _tanh_derivative)),
    (number_to_number, _rule(np.arcsinh, math.asinh, lambda m, x, y: 1 / m.hypot(1.0, x))),
    (number_to_number, _rule(np.arccosh, math.acosh, lambda m, x, y: 1 / m.sinh(y))),
    (number_to_number, _rule(np.arctanh, math.atanh, lambda m, x, y: 1 / ((1 - x) * (1 + x)))),
    (same_unit, _rule(np.absolute, abs, _sign_derivative)),
    (same_unit, _rule(np.fabs, math.fabs, _sign_derivative)),
    (like_units, _rule(np.hypot, math.hypot, lambda m, a, b, y: a / y, lambda m, a, b, y: b / y)),
    (like_units_to_angle, _rule(np.arctan2, math.atan2, *_ARCTAN2)),
    (number_to_number, _rule(np.logaddexp, np.logaddexp, *_LOGADDEXP)),
]


def _step(ufunc: np.ufunc, a: Value) -> Value:
    return arithmetic.stepped(ufunc.__name__, ufunc, a, ufunc(a.nominal), a.unit)


def rounded(a: Value, decimals: int = 0) -> Value:
    """Round the nominal value. The errors are unchanged."""
    nominal = np.round(a.nominal, decimals)
    return rounded_to(a, float(nominal) if a.is_scalar else nominal, a.components)


def rounded_to(a: Value, nominal: Any, components: Callable[[], Components]) -> Value:
    if type(nominal) is float:
        moved = abs(nominal - a.nominal)
    else:
        with np.errstate(invalid="ignore"):
            moved = np.abs(nominal - a.nominal)
    if not a.is_exact and anywhere(moved > 0):
        U = models.larger_side(*models.limits(components(), "rss"))
        if anywhere((moved > _HARMLESS_ROUNDING * U) & (U > 0)):
            warn(
                "rounding moves this value by over a quarter of its uncertainty, which does not "
                'grow to show it: keep more digits, round only in printing, as in f"{x:.1f}", or '
                "round its .nominal",
                LinearizationWarning,
            )
    return Value(nominal, a.unit, a.derivatives, a.scale)


def _signs(a: Value) -> Any:
    if not a.unit.adds:
        rules.require_true_zero(a.unit, "take the sign of")
    return a.nominal


def _copysign(a: Value, b: Value) -> Value:
    signs = np.copysign(1.0, _signs(b))
    size = UFUNCS[np.absolute](a)
    return arithmetic.multiply(size.bare, exact(signs)).labelled(size.unit)


def _extreme(better: Function, nan_wins: bool, a: Value, b: Value) -> Value:
    a, b = in_common_unit([a, b])
    return chosen(compare(better, a, b) | np.isnan((a if nan_wins else b).nominal), a, b)


def _on_nominal(ufunc: np.ufunc, a: Value) -> Any:
    return ufunc(a.nominal)


# These only multiply by a constant, which is part of their unit plan.
SCALINGS: dict[Any, Function] = {
    np.negative: negation,
    np.positive: lambda left, right: UnitPlan(left),
    **{f: partial(angle_conversion, f.__name__, True) for f in (np.radians, np.deg2rad)},
    **{f: partial(angle_conversion, f.__name__, False) for f in (np.degrees, np.rad2deg)},
}
COMPARISONS: dict[Any, Function] = {
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
}
# The test that chooses the first operand, and whether a NaN is chosen over a number.
EXTREMES: dict[Any, tuple[Function, bool]] = {
    np.maximum: (operator.ge, True),
    np.minimum: (operator.le, True),
    np.fmax: (operator.ge, False),
    np.fmin: (operator.le, False),
}
UFUNCS: dict[Any, Function] = {
    **{rule.array: partial(calculate, partial(units, rule.name), rule) for units, rule in RULES},
    **{ufunc: partial(rescaled, units) for ufunc, units in SCALINGS.items()},
    **{ufunc: partial(compare, ufunc) for ufunc in COMPARISONS},
    **{ufunc: partial(_extreme, *choice) for ufunc, choice in EXTREMES.items()},
    **{ufunc: partial(_step, ufunc) for ufunc in (np.floor, np.ceil, np.trunc)},
    **{ufunc: partial(_on_nominal, ufunc) for ufunc in (np.isnan, np.isfinite, np.isinf)},
    np.add: arithmetic.add,
    np.subtract: arithmetic.subtract,
    np.multiply: arithmetic.multiply,
    np.divide: arithmetic.divide,
    np.floor_divide: arithmetic.floor_divide,
    np.remainder: partial(calculate, remainder, arithmetic.REMAINDER),
    np.fmod: partial(calculate, remainder, arithmetic.FMOD),
    np.divmod: lambda a, b: (arithmetic.floor_divide(a, b), UFUNCS[np.remainder](a, b)),
    np.power: arithmetic.power,
    np.float_power: arithmetic.power,
    np.conjugate: lambda a: a,
    np.rint: rounded,
    np.sign: lambda a: exact(np.sign(_signs(a))),
    np.signbit: lambda a: np.signbit(_signs(a)),
    np.copysign: _copysign,
}
