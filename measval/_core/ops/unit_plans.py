"""The unit rule of each operation. A rule takes the operands' units and returns a `UnitPlan`.

A rule depends on nothing else and gives no warning itself, so the kernel can cache its plan
(`plan_cache.py`). The general route calls `follow`. For one operand, `right` is `NUMBER`.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import highest, lowest
from measval._core.checks import angles, bare_numbers
from measval._core.units import rules
from measval._core.units.conversions import SAME, Conversion, conversion, is_in_radians, size_factor
from measval._core.units.unit import NUMBER, Kind, Unit, as_unit, interned
from measval._core.value import Value, exact
from measval._errors import UnitError
from measval._warnings import warn_of_units

_BAROMETER = (50.0, 115.0)  # kPa, from a high mountain to a deep mine
_ZERO_OR_NOT_FINITE = (-math.inf, -1e300, -1e-300, 1e-300, 1e300)
_MARGIN = 1.001  # widens a range, so that rounding cannot put a number on the wrong side
_NO_OPERAND = exact(0.0)


class Watch(NamedTuple):
    """Says that the plan depends on the number in one operand, as the unit of x**2 does."""

    operand: int  # 1 or 2
    plan_for: Callable[[Value], "UnitPlan"]  # takes that operand
    # The ranges that need `plan_for`: from the first edge to the second, from the third to the
    # fourth, and so on. With no edges, every number needs it.
    edges: tuple[float, ...] = ()


class UnitPlan(NamedTuple):
    """Convert the operands by `first` and `second`, calculate, and multiply by `factor`."""

    unit: Unit  # of the result
    first: Conversion = SAME
    second: Conversion = SAME
    factor: float = 1.0
    warnings: tuple[str, ...] = ()
    check: Callable[[Value, Value], None] | None = None  # sees both operands; may warn or raise
    watch: Watch | None = None


UnitRule = Callable[[Unit, Any], UnitPlan]


def follow(rule: UnitRule, a: Value, b: Value = _NO_OPERAND) -> tuple[Value, Value, UnitPlan]:
    """Run the checks of a rule's plan. Returns the converted operands and the plan."""
    plan = rule(a.unit, b.unit)
    if plan.watch:
        plan = plan.watch.plan_for(a if plan.watch.operand == 1 else b)
    if plan.check:
        plan.check(a, b)
    for message in plan.warnings:
        warn_of_units(message)
    a = a if plan.first is SAME else a.changed(plan.first, plan.unit)
    return a, b if plan.second is SAME else b.changed(plan.second, plan.unit), plan


@lru_cache(maxsize=512)
def _keeping(unit: Unit) -> UnitPlan:
    """Return the plan that converts nothing, and gives the result this unit."""
    return UnitPlan(unit)


def _refusal(operand: int, action: str, fix: str) -> UnitPlan:
    """Return a plan that raises a `UnitError`, with the operand's name, when it is followed."""

    def check(*operands: Value) -> None:
        value = operands[operand - 1]
        raise UnitError(f"cannot {action} {value.name or 'a value'} in {value.unit}: {fix}")

    return UnitPlan(NUMBER, check=check)


def _beside_bare(
    bare: int, unit: Unit, plan: Callable[[], UnitPlan], plan_for: Callable[[Value], UnitPlan]
) -> UnitPlan:
    """Return the plan for a value in `unit` and a bare number, which is operand `bare` (1 or 2).

    `plan_for` makes the plan from that number. `plan` makes it where any usual number is allowed.
    """
    is_radians = unit.is_angle and is_in_radians(unit)
    is_count = not (unit.dimensions or unit.angle) and bare_numbers.ratio_scale(unit) == 1
    if is_radians or is_count or angles.is_by_hand(unit):
        return plan()._replace(watch=Watch(bare, plan_for, _ZERO_OR_NOT_FINITE))
    return UnitPlan(unit, watch=Watch(bare, plan_for))


# Sums


def addition(sign: int, left: Unit, right: Unit) -> UnitPlan:
    """The unit rule for a + b, or for a - b if `sign` is -1."""
    if left is right and left.subtracts and not left.angle:
        return _keeping(left)
    if left is NUMBER or right is NUMBER:
        bare, unit = (1, right) if left is NUMBER else (2, left)
        if unit.plain:
            return _keeping(unit)
        plan = partial(_sum, sign, left, right)
        return _beside_bare(bare, unit, plan, partial(_sum_with_bare, sign, bare, unit, plan))
    if sign > 0 and {left.kind, right.kind} == {Kind.GAUGE, Kind.ORDINARY}:
        return _gauge_plus_barometer(left, right)
    return _sum(sign, left, right)


def _sum(sign: int, left: Unit, right: Unit) -> UnitPlan:
    if angles.mix_as_floats(left, right):
        return UnitPlan(left if right.plain else right)
    unit, first, second = rules.addition(left, right, sign)
    converts = unit.angle and not first.factor == second.factor == 1
    return UnitPlan(unit, first, second, 1.0, angles.if_converted(left, right) if converts else ())


def _sum_with_bare(
    sign: int, bare: int, unit: Unit, plan: Callable[[], UnitPlan], number: Value
) -> UnitPlan:
    if bare_numbers.fits_any_unit(number, NUMBER):  # `sum()` starts from a bare zero
        fix = rules.fix_for_offset(unit) if bare == 1 and sign < 0 else None
        return _refusal(2, "negate", fix) if fix else UnitPlan(unit)
    # In `1 + strain` and `1 - efficiency`, the 1 clearly means the whole.
    is_whole = (bare == 1 or sign > 0) and bool(np.all(number.nominal == 1))

    def check(a: Value, b: Value) -> None:
        other = (b if bare == 1 else a).nominal
        bare_numbers.check_bare(number, unit, other, added=True, matters=not is_whole)

    # A sum keeps its check, and so the general route: it may be one of matplotlib's error bars.
    is_clear = bare_numbers.ratio_scale(unit) == 1 or (is_whole and sign < 0)
    return plan() if is_clear else plan()._replace(check=check)


def _gauge_plus_barometer(left: Unit, right: Unit) -> UnitPlan:
    """Plan a gauge pressure plus a plain one. The plain one must be a likely barometer reading."""
    plan = _sum(1, left, right)
    operand, unit = (1, left) if right.kind is Kind.GAUGE else (2, right)
    kilopascals = size_factor(unit, as_unit("kPa", unit))
    is_derived = len(unit.powers) > 2  # as from rho * g * h

    def check(*operands: Value) -> None:
        level = operands[operand - 1].array * kilopascals
        if is_derived or np.any((level < _BAROMETER[0]) | (level > _BAROMETER[1])):
            raise UnitError(
                f"a pressure in {unit} added to a gauge pressure is taken as the barometer, but "
                'this does not look like one: convert it with .to("psid") if it is a head or '
                'a correction, or .to("psia") if it is the ambient pressure'
            )

    checked = plan._replace(check=check)
    edges = -math.inf, _BAROMETER[0] / kilopascals * _MARGIN, _BAROMETER[1] / kilopascals / _MARGIN
    return checked if is_derived else plan._replace(watch=Watch(operand, lambda _: checked, edges))


# Products and powers


def product(power: int, left: Unit, right: Unit) -> UnitPlan:
    """The unit rule for a * b, or for a / b if `power` is -1."""
    if left.plain and right is NUMBER:
        return _keeping(left)
    # A plain factor can turn a sum in °C into a mean, or be a conversion made by hand.
    operand, unit = (2, left) if right.plain else (1, right)
    if not (right.plain or (left.plain and power > 0)):
        return _product(power, left, right)
    ratio, is_tracked = bare_numbers.ratio_in(unit), type(unit) is angles.Tracked
    if unit.adds and not (unit.angle or ratio):
        return _product(power, left, right)
    plan_for = partial(_scaled, power, left, right, operand)
    if not unit.adds or is_tracked or (ratio and unit.angle):
        return UnitPlan(unit, watch=Watch(operand, plan_for))
    ends = [bare_numbers.ratio_scale(ratio) ** power] * 2 if ratio else angles.EDGES
    edges = [end * _MARGIN if at % 2 else end / _MARGIN for at, end in enumerate(ends)]
    watch = Watch(operand, plan_for, (*(-edge for edge in reversed(edges)), *edges))
    return _product(power, left, right)._replace(watch=watch)


def _product(power: int, left: Unit, right: Unit) -> UnitPlan:
    if refused := rules.refused_factor(left, right, power):
        return _refusal(refused[0], "multiply" if power > 0 else "divide", refused[1])
    return _with_angle_mark(*rules.product(left, right, power), left, right)


def _with_angle_mark(unit: Unit, factor: float, *operands: Unit) -> UnitPlan:
    warnings = angles.if_converted(*operands) if factor != 1 else ()
    return UnitPlan(angles.result_unit(unit, *operands), SAME, SAME, factor, warnings)


def _scaled(power: int, left: Unit, right: Unit, operand: int, number: Value) -> UnitPlan:
    """Plan a product or quotient in which operand 1 or 2 is the plain `number`."""
    unit = left if operand == 2 else right
    is_constant = number.is_scalar and number.is_exact
    may_be_mean = is_constant and not unit.adds and (power < 0 or unit.count > 1)
    if may_be_mean and math.isclose(number.nominal, unit.count**-power):
        return UnitPlan(unit.single)
    plan = _product(power, left, right)
    if plan.check or not (is_constant and number.unit is NUMBER and number.nominal):
        return plan
    factor, ratio = number.nominal if power > 0 else 1 / number.nominal, bare_numbers.ratio_in(unit)
    if unit.angle and plan.unit.powers == unit.powers:
        scaled, warnings = angles.scaled_unit(unit, factor)
        plan = plan._replace(unit=scaled, warnings=warnings)
    if ratio and math.isclose(factor, bare_numbers.ratio_scale(ratio)):
        return plan._replace(
            check=lambda a, b: bare_numbers.check_factor(a if operand == 2 else b, factor)
        )
    return plan


ADD, SUBTRACT = partial(addition, 1), partial(addition, -1)
MULTIPLY, DIVIDE = partial(product, 1), partial(product, -1)


def power(left: Unit, right: Unit) -> UnitPlan:
    exponent = _to_number(2, right, "raise to the power of")
    warnings = angles.if_divided(right, "take a power") + exponent.warnings

    def with_base(base: UnitPlan) -> UnitPlan:
        return base._replace(second=exponent.first, warnings=warnings + base.warnings)

    def plan_for(b: Value) -> UnitPlan:
        if b.is_exact and (least := lowest(b.array)) == highest(b.array):
            return with_base(_raised(left, exponent.first(least), "take a power of"))
        return with_base(_to_number(1, left, "take an uncertain or varying power of"))

    if exponent.check:
        return exponent
    return with_base(UnitPlan(left)) if left.plain else UnitPlan(left, watch=Watch(2, plan_for))


def _raised(unit: Unit, exponent: float, action: str) -> UnitPlan:
    if fix := rules.fix_for_zero(unit):
        return _refusal(1, action, fix)
    return _with_angle_mark(*rules.raised(unit, exponent, action), unit)


# Operands that must have like units


def common_unit(units: Sequence[Unit]) -> Unit:
    """The unit in which values are compared or joined: the first that is not a bare number."""
    unit = next((each for each in units if each is not NUMBER), NUMBER)
    if not (unit.plain or unit.is_angle):
        return unit
    # Degrees from `np.degrees` keep their mark beside a plain number, and beside other degrees.
    marked = filter(angles.is_by_hand, units)
    return next((each for each in marked if unit.plain or each.powers == unit.powers), unit)


def alike(left: Unit, right: Unit, unit: Unit | None = None, test: Any = None) -> UnitPlan:
    """The unit rule that converts both operands to `unit`, or to their common unit.

    `test` is given if the operands are being compared, and is that comparison.
    """
    target = unit or common_unit((left, right))

    def plan() -> UnitPlan:
        first = SAME if angles.mix_as_floats(left, target) else rules.comparable(left, target)
        second = SAME if angles.mix_as_floats(right, target) else rules.comparable(right, target)
        converts = not first.factor == second.factor == 1
        warnings = angles.if_converted(left, right) if converts else ()
        return UnitPlan(target, first, second, 1.0, warnings)

    if target.plain or NUMBER not in (left, right):
        return plan()

    def check(a: Value, b: Value) -> None:
        matters, (_, first, second, *_) = True, plan()
        if test:  # Is the answer the same if the bare number is in the other operand's unit?
            converted = test(first(a.nominal), second(b.nominal))
            matters = bool(np.any(converted != test(a.nominal, b.nominal)))
        number, ratio = (a, b) if left is NUMBER else (b, a)
        bare_numbers.check_bare(number, target, ratio.nominal, matters=matters)

    def plan_for(number: Value) -> UnitPlan:
        if bare_numbers.fits_any_unit(number, target):
            return UnitPlan(target)
        return plan() if bare_numbers.ratio_scale(target) == 1 else plan()._replace(check=check)

    return _beside_bare(1 if left is NUMBER else 2, target, plan, plan_for)


def remainder(left: Unit, right: Unit) -> UnitPlan:
    for unit in (left, right):
        rules.require_true_zero(unit, "divide")
    return alike(left, right)


# Functions. The first argument is the function's name, for messages.


def same_unit(name: str, left: Unit, right: Unit) -> UnitPlan:
    """The unit rule for abs and similar functions: the result has the first operand's unit."""
    for operand, unit in ((1, left), (2, right)):
        if fix := rules.fix_for_offset(unit):
            return _refusal(operand, f"take {name} of", fix)
    return UnitPlan(left)


def negation(left: Unit, right: Unit) -> UnitPlan:
    fix = rules.fix_for_offset(left)
    return _refusal(1, "negate", fix) if fix else UnitPlan(left, Conversion(-1.0))


def raising(exponent: float, name: str, left: Unit, right: Unit) -> UnitPlan:
    return _raised(left, exponent, f"take {name} of")


def like_units(name: str, left: Unit, right: Unit) -> UnitPlan:
    refusal = same_unit(name, left, right)
    return refusal if refusal.check else alike(left, right)


def like_units_to_angle(name: str, left: Unit, right: Unit) -> UnitPlan:
    def in_radians(plan: UnitPlan) -> UnitPlan:
        if watch := plan.watch:
            plan_for = watch.plan_for
            plan = plan._replace(watch=watch._replace(plan_for=lambda x: in_radians(plan_for(x))))
        return plan._replace(unit=as_unit("radian", left))

    return in_radians(like_units(name, left, right))


def _to_number(operand: int, unit: Unit, action: str) -> UnitPlan:
    """Plan the conversion of one operand to a plain number, or of an angle to radians."""
    if unit.plain:
        return UnitPlan(unit)
    if unit.dimensions:
        fix = "it needs a plain number, so divide by a reference value in the same units first"
        return _refusal(operand, action, fix)
    number = interned(unit.registry, {})
    return UnitPlan(number, conversion(unit, number), warnings=angles.if_converted(unit))


def to_numbers(action: str, left: Unit, right: Unit) -> UnitPlan:
    a, b = _to_number(1, left, action), _to_number(2, right, action)
    return UnitPlan(a.unit, a.first, b.first, 1.0, a.warnings + b.warnings, a.check or b.check)


def angle_to_number(name: str, left: Unit, right: Unit) -> UnitPlan:
    return to_numbers(f"take {name} of", left, right)


def number_to_number(name: str, left: Unit, right: Unit) -> UnitPlan:
    plan = angle_to_number(name, left, right)
    return plan._replace(warnings=angles.if_divided(left, f"take {name}") + plan.warnings)


def number_to_angle(name: str, left: Unit, right: Unit) -> UnitPlan:
    return number_to_number(name, left, right)._replace(unit=as_unit("radian", left))


def angle_conversion(name: str, to_radians: bool, left: Unit, right: Unit) -> UnitPlan:
    """The unit rule for `np.radians` and `np.degrees`. A plain number gives a plain number."""
    if left.plain:
        return UnitPlan(left, Conversion(math.radians(1) if to_radians else math.degrees(1)))
    target = as_unit("radian" if to_radians else "degree", left)
    if left.is_angle and (is_in_radians(left) if to_radians else left.single is target):
        raise UnitError(
            f"cannot take {name} of a value that is already in {left}: use .to() to convert angles"
        )
    if left.is_angle and left.angle != 1:
        raise UnitError(f"cannot take {name} of a value in {left}, which is no angle: use .to()")
    return UnitPlan(target if to_radians else angles.by_hand(target), conversion(left, target))


def unit_conversion(left: Unit, units: Any) -> UnitPlan:
    """The unit rule for `x.to(units)`."""
    warnings: list[str] = []
    unit = as_unit(units, left, warnings.append)
    warnings += angles.if_converted_twice(left, unit)
    return UnitPlan(unit, conversion(left, unit), warnings=tuple(warnings))
