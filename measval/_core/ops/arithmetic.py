"""The arithmetic operators and comparisons on `Value`s: the general route."""

import math
import operator
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

from measval._core.arrays import Numeric
from measval._core.autodiff import elementwise
from measval._core.autodiff.elementwise import joint_shape
from measval._core.autodiff.lazy.nominals import as_array
from measval._core.autodiff.tape import only_where, recorded
from measval._core.checks import ties
from measval._core.ops import unit_plans
from measval._core.ops.chain_rule import Rule, apply, as_floats_do, scalar_chain
from measval._core.ops.coercion import in_common_unit
from measval._core.ops.unit_plans import UnitRule, follow
from measval._core.uncertainty import models
from measval._core.units.conversions import Conversion
from measval._core.units.unit import NUMBER, Unit
from measval._core.value import Value, exact
from measval._warnings import LinearizationWarning, warn


def add(a: Value, b: Value) -> Value:
    return _added(a, b, 1)


def subtract(a: Value, b: Value) -> Value:
    return _added(a, b, -1)


def _added(a: Value, b: Value, sign: int) -> Value:
    a, b, plan = follow(unit_plans.ADD if sign > 0 else unit_plans.SUBTRACT, a, b)
    unit = plan.unit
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


def with_factor(value: Value, unit: Unit, factor: float) -> Value:
    return value.labelled(unit) if factor == 1 else value.changed(Conversion(factor), unit)


def multiply(a: Value, b: Value) -> Value:
    plan = follow(unit_plans.MULTIPLY, a, b)[2]
    if type(a.nominal) is not float or type(b.nominal) is not float:
        value = _on_arrays(elementwise.multiply, plan.unit, a, b)
    elif (a.is_exact and not a.nominal) or (b.is_exact and not b.nominal):
        value = exact(a.nominal * b.nominal, plan.unit)
    else:
        value = scalar_chain(a.nominal * b.nominal, plan.unit, (a, b), (b.nominal, a.nominal))
    return value if plan.factor == 1 else with_factor(value, plan.unit, plan.factor)


def divide(a: Value, b: Value) -> Value:
    plan = follow(unit_plans.DIVIDE, a, b)[2]
    if type(a.nominal) is not float or type(b.nominal) is not float:
        value = _on_arrays(elementwise.divide, plan.unit, a, b)
    else:
        result = as_floats_do("divide", operator.truediv, a.nominal, b.nominal)
        value = scalar_chain(result, plan.unit, (a, b), (1 / b.nominal, -result / b.nominal))
    return value if plan.factor == 1 else with_factor(value, plan.unit, plan.factor)


def _base_derivative(m: Any, x: Any, p: Any, y: Any) -> Any:
    if m is math:
        return p and p * x ** (p - 1)
    return p * x ** (p - 1) if p.all() else np.where(p == 0, 0.0, p * x ** (p - 1))


def _exponent_derivative(m: Any, x: Any, p: Any, y: Any) -> Any:
    return y * math.log(x) if m is math else np.where((x == 0) & (p > 0), 0.0, y * np.log(x))


POWER = Rule("pow", operator.pow, operator.pow, (_base_derivative, _exponent_derivative))


def calculate(units: UnitRule, rule: Rule, *operands: Value) -> Value:
    """Apply a function, given its unit rule and its derivative rule."""
    *converted, plan = follow(units, *operands)
    result = apply(rule, plan.unit, *converted[: len(operands)])
    return result if plan.factor == 1 else with_factor(result, plan.unit, plan.factor)


def rescaled(units: UnitRule, a: Value) -> Value:
    """Apply an operation that only multiplies by a constant or changes the unit, such as `.to`."""
    a, _, plan = follow(units, a)
    return a.labelled(plan.unit)


def as_number(a: Value, action: str) -> Value:
    """Convert to a plain number, or an angle to radians. `action` is for the error message."""
    return a if a.unit.plain else rescaled(partial(unit_plans.to_numbers, action), a)


def power(a: Value, b: Value) -> Value:
    return calculate(unit_plans.power, POWER, a, b)


def stepped(name: str, step: Callable[[Any], Any], a: Value, result: Numeric, unit: Unit) -> Value:
    """The result of a step function, which is exact. Warns if a step lies within U."""
    if not a.is_exact:
        lower, upper = models.limits(a.components(), "rss")
        with np.errstate(all="ignore"):
            lowest, highest = a.nominal + np.minimum(lower, 0), a.nominal + np.maximum(upper, 0)
            crosses = step(lowest) < step(highest)
        if np.any(crosses):
            warn(
                f"{name} steps within this value's uncertainty, which its exact result does "
                "not show: use measval.monte_carlo, or .nominal if that is intended",
                LinearizationWarning,
            )
    return exact(result, unit)


def floor_divide(a: Value, b: Value) -> Value:
    a, b, _ = follow(unit_plans.remainder, a, b)
    if a.is_scalar and b.is_scalar:
        result = as_floats_do("floor_divide", operator.floordiv, a.nominal, b.nominal)
    else:
        result = a.nominal // b.nominal
    with np.errstate(all="ignore"):
        return stepped("//", np.floor, divide(a.bare, b.bare), result, NUMBER)


REMAINDER = Rule("mod", operator.mod, np.mod, (lambda m, *_: 1.0, lambda m, a, b, y: -(a // b)))
FMOD = Rule("fmod", math.fmod, np.fmod, (lambda m, *_: 1.0, lambda m, a, b, y: (y - a) / b))


# While this is a list, `compare` adds its operands to it. See `noting_comparisons` in the kernel.
compared: ContextVar[list[Value] | None] = ContextVar("measval_compared", default=None)


def compare(test: Callable[[Any, Any], Any], a: Value, b: Value) -> Any:
    if (operands := compared.get()) is not None:
        operands += a, b
    joint_shape(a.shape, b.shape)
    if a.unit is not b.unit:
        a, b, _ = follow(partial(unit_plans.alike, test=test), a, b)
    return test(a.nominal, b.nominal)


def compare_for_branch(test: Callable[[Any, Any], Any], a: Value, b: Value) -> Any:
    """Compare two values, as `a < b` does. For scalars, warn if the answer depends on a tie."""
    answer = compare(test, a, b)
    if a.shape or b.shape:
        return answer
    if test is operator.eq or test is operator.ne:
        if answer == (test is operator.eq):
            check_tie(a, b)
    elif math.isnan(a.nominal) or math.isnan(b.nominal):
        ties.check_order_of_missing()
    elif ties.is_zero_beside_tolerance(a, b):
        ties.check_difference(a, in_common_unit([a, b])[1].nominal)
    return answer


def check_tie(a: Value, b: Value) -> None:
    """Warn if two scalars that were found equal have different errors."""
    ties.check_equal(*((a, b) if a.is_exact or b.is_exact else in_common_unit([a, b])))


def chosen(condition: Any, a: Value, b: Value) -> Value:
    """Take `a` where the condition holds and `b` elsewhere, with only that one's errors."""
    a, b = in_common_unit([a, b])
    condition = np.asarray(condition, dtype=bool)
    if not joint_shape(condition.shape, a.shape, b.shape):
        return a if condition else b
    result = np.where(condition, a.nominal, b.nominal)
    links = only_where(a.jacobian, condition), only_where(b.jacobian, ~condition)
    return Value(result, a.unit, recorded(result, links))
