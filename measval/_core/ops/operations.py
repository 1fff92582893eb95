"""The table of the operations that the kernel can do, by ufunc."""

import operator
from functools import partial
from typing import Any

import numpy as np

from measval._core.autodiff import elementwise
from measval._core.ops import arithmetic, elementary, plan_cache, unit_plans
from measval._core.ops.chain_rule import Rule, on_arrays
from measval._core.ops.elementary import UFUNCS
from measval._core.ops.plan_cache import Operation
from measval._core.ops.unit_plans import UnitRule


def function(units: UnitRule, rule: Rule, with_arrays: bool = False) -> Operation:
    """Make the kernel's `Operation` for a function, from its unit rule and its derivative rule."""
    kind = plan_cache.UNARY if len(rule.derivatives) == 1 else plan_cache.BINARY
    general = partial(arithmetic.calculate, units, rule)
    array_form = partial(on_arrays, rule) if with_arrays else None
    return Operation(kind, units, general, array_form, rule.scalar, rule.derivatives)


def comparison(test: Any, general: Any) -> Operation:
    kind = plan_cache.EQUALITY if test in (operator.eq, operator.ne) else plan_cache.ORDER
    return Operation(kind, unit_plans.alike, general, None, test)


# The quotient that `//` rounds down.
RATIO = function(
    unit_plans.remainder,
    Rule("//", operator.truediv, np.divide, (lambda m, a, b, y: 1 / b, lambda m, a, b, y: -y / b)),
)
CONVERSION = Operation(plan_cache.SCALE, unit_plans.unit_conversion, None)
_ARITHMETIC: dict[Any, tuple[int, UnitRule, Any]] = {
    np.add: (plan_cache.ADD, unit_plans.ADD, elementwise.add),
    np.subtract: (plan_cache.SUBTRACT, unit_plans.SUBTRACT, elementwise.subtract),
    np.multiply: (plan_cache.MULTIPLY, unit_plans.MULTIPLY, elementwise.multiply),
    np.divide: (plan_cache.DIVIDE, unit_plans.DIVIDE, elementwise.divide),
    np.power: (plan_cache.POWER, unit_plans.power, partial(on_arrays, arithmetic.POWER)),
    np.copysign: (plan_cache.SIGN, partial(unit_plans.same_unit, "copysign"), None),
}
OPERATIONS = {
    ufunc: Operation(kind, units, UFUNCS[ufunc], array_form)
    for ufunc, (kind, units, array_form) in _ARITHMETIC.items()
}
OPERATIONS[np.float_power] = OPERATIONS[np.power]
OPERATIONS[np.remainder] = function(unit_plans.remainder, arithmetic.REMAINDER)
OPERATIONS[np.fmod] = function(unit_plans.remainder, arithmetic.FMOD)
for _units, _rule in elementary.RULES:
    OPERATIONS[_rule.array] = function(partial(_units, _rule.name), _rule, with_arrays=True)
for _ufunc, _units in elementary.SCALINGS.items():
    OPERATIONS[_ufunc] = Operation(plan_cache.SCALE, _units, UFUNCS[_ufunc], elementwise.scale)
for _ufunc, _test in elementary.COMPARISONS.items():
    OPERATIONS[_ufunc] = comparison(_test, UFUNCS[_ufunc])
for _ufunc, (_test, _) in elementary.EXTREMES.items():
    OPERATIONS[_ufunc] = Operation(plan_cache.CHOICE, unit_plans.alike, UFUNCS[_ufunc], None, _test)
