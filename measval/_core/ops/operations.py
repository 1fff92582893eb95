"""Learning the steps for scalars, by running each general rule on probes.

A step may stand for a rule only where the rule's handling of units is the same for all values.
So a rule that starts to look at values needs its case here; tests/number/test_kernel.py holds
the two together.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from measval._core.autodiff import elementwise
from measval._core.autodiff.inputs import Input
from measval._core.checks import angles
from measval._core.checks.bare_numbers import ratio_in, ratio_scale
from measval._core.ops import arithmetic, elementary, plan_cache
from measval._core.ops.chain_rule import Rule, apply, on_arrays
from measval._core.ops.coercion import fits_any_unit, in_common_unit
from measval._core.ops.plan_cache import Operation, Step
from measval._core.units import rules
from measval._core.units.conversion import SAME, Conversion, conversion, size_factor
from measval._core.units.unit import NUMBER, Kind, Unit, as_unit
from measval._core.value import Value, exact, of_input
from measval._warnings import rehearsed

_ZERO_OR_NOT_FINITE = (-math.inf, -1e300, -1e-300, 1e-300, 1e300)
# A bare number that draws no remark beside either of these readings draws none beside any.
_LEAST_READING, _GREATEST_READING = 1e-300, 1e300
_WIDER = 1.001  # leaves what is near an edge to the general rule


def _probe(unit: Unit, nominal: float = 1.0) -> Value:
    return of_input(Input(nominal, unit, None, shorthand=(1.0, 0.0, math.inf)))


def _probes(left: Unit, right: Unit, number: float | None, nominal: float = 1.0) -> list[Value]:
    """The constant, if there is one, is the plain operand."""
    pair = [_probe(left, nominal), _probe(right, nominal)]
    if number is not None:
        pair[right.plain] = exact(number, pair[right.plain].unit)
    return pair


def _step(left: Unit, right: Unit, unit: Unit, *changes: Any, factor: float = 1.0) -> Step:
    first, second = (*changes, SAME, SAME)[:2]
    step = Step(unit, first, second, factor)
    registries = {each.registry for each in (left, right, unit)} - {None}
    borrowed = len(registries) > 1 or (left is right is NUMBER and unit is not NUMBER)
    kept = left.powers.keys() ^ right.powers.keys() <= unit.powers.keys()
    settled = kept and factor == 1 and not (step.converts or borrowed)
    return step if settled else step.resting_on(left, right)


def _bare_operand(left: Unit, right: Unit) -> int:
    """Which operand is a bare number beside a value with units: 1, 2, or else 0."""
    return 1 if left is NUMBER and not right.plain else 2 * (right is NUMBER and not left.plain)


def _beside_bare(bare: int, step: Callable[[], Step]) -> Step:
    """Zero, NaN and infinity fit any unit, whatever becomes of other numbers."""
    return (rehearsed(step) or Step()).watching(bare, _ZERO_OR_NOT_FINITE)


def _sum(sign: int, left: Unit, right: Unit, number: float | None) -> Step:
    def tried(nominal: float = 1.0) -> Step:
        a, b = _probes(left, right, number, nominal)
        unit = (arithmetic.add if sign > 0 else arithmetic.subtract)(a, b).unit
        if angles.mix_as_floats(left, right) or any(fits_any_unit(x, NUMBER) for x in (a, b)):
            return _step(left, right, unit)
        return _step(left, right, *rules.addition(left, right, sign))

    bare = _bare_operand(left, right)
    if bare and number is not None:
        if number and sign > 0:
            return Step()  # it may be an error bar: see `Measured._general`
        tried(_LEAST_READING)
        return tried(_GREATEST_READING)
    if bare:
        is_ratio = ratio_scale(right if bare == 1 else left) != 1
        return Step().watching(bare) if is_ratio else _beside_bare(bare, tried)
    if sign < 0 or {left.kind, right.kind} != {Kind.GAUGE, Kind.ORDINARY}:
        return tried()
    if number is not None:
        return Step()
    watched, barometer = (1, left) if right.kind is Kind.GAUGE else (2, right)
    kilopascal = size_factor(as_unit("kPa", barometer), barometer)
    low, high = (kilopascal * end for end in arithmetic.BAROMETER)
    return tried(low / 2 + high / 2).watching(watched, (-math.inf, low * _WIDER, high / _WIDER))


def _product(power: int, left: Unit, right: Unit, number: float | None) -> Step:
    unit, watched = (left, 2) if right.plain else (right, 1) if left.plain else (NUMBER, 0)
    if number is None and (not unit.adds or type(unit) is angles.Tracked):
        return Step().watching(watched)
    a, b = _probes(left, right, number)
    result, factor = arithmetic.product_unit(a, b, power)
    step, ratio = _step(left, right, result, factor=factor), ratio_in(unit)
    if number is not None or not (unit.angle or ratio):
        return step
    marks = [ratio_scale(ratio) ** power] * 2 if ratio else angles.EDGES
    edges = [mark * _WIDER ** (1 if at % 2 else -1) for at, mark in enumerate(marks)]
    edges = [] if ratio and unit.angle else sorted([*edges, *(-edge for edge in edges)])
    return step.watching(watched, tuple(edges))


def _power(left: Unit, right: Unit, number: float | None) -> Step:
    if not right.plain:
        return Step()
    if number is None and not left.plain:
        return Step().watching(2)
    result = arithmetic.power(*_probes(left, right, number))
    return _step(left, right, result.unit, factor=result.nominal)


def _comparison(left: Unit, right: Unit, number: float | None) -> Step:
    def tried() -> Step:
        before = _probes(left, right, number)
        after = in_common_unit(before)
        changes = [
            SAME if new.nominal is old.nominal else rules.comparable(old.unit, new.unit)
            for old, new in zip(before, after, strict=True)
        ]
        return _step(left, right, after[0].unit, *changes)

    bare = _bare_operand(left, right)
    if not bare or number == 0:
        return tried()
    if number is not None:
        return Step()
    is_ratio = ratio_scale(right if bare == 1 else left) != 1
    return Step().watching(bare) if is_ratio else _beside_bare(bare, tried)


def _scaling(rule: Callable[[Value], Value], left: Unit, right: Unit, number: None) -> Step:
    result = rule(_probe(left))
    return _step(left, right, result.unit, Conversion(result.nominal))


def _signing(left: Unit, right: Unit, number: float | None) -> Step:
    return _step(left, right, elementary.UFUNCS[np.copysign](*_probes(left, right, None)).unit)


def _conversion(left: Unit, units: Any, number: None) -> Step:
    unit = as_unit(units, left)
    angles.check_converted(left, unit)
    return Step(unit, conversion(left, unit)).resting_on(left, unit)


def _function(units: Callable[..., Value], rule: Rule, left: Unit, right: Unit, _: None) -> Step:
    """With ones for operands and for the rule's result, what comes out are the factors."""
    seen: list[float] = []
    count = len(rule.slopes)
    if count == 2 and _bare_operand(left, right):
        return Step()

    def scalar(*numbers: float) -> float:
        seen.extend(numbers)
        return 1.0

    spy = rule._replace(scalar=scalar, slopes=(lambda *_: 1.0,) * count)
    result = units(spy, *_probes(left, right, None)[:count])
    return _step(left, right, result.unit, *map(Conversion, seen), factor=result.nominal)


def function(units: Callable[..., Value], rule: Rule) -> Operation:
    """For a row of the table in `elementary.py`."""
    kind = plan_cache.UNARY if len(rule.slopes) == 1 else plan_cache.BINARY
    learn: Any = partial(_function, units, rule)
    return Operation(kind, partial(units, rule), learn, rule.scalar, rule.slopes)


def comparison(test: Callable[[Any, Any], Any], general: Any) -> Operation:
    kind = plan_cache.EQUALITY if test in (operator.eq, operator.ne) else plan_cache.ORDER
    return Operation(kind, general, _comparison, test)


def _scale(rule: Callable[[Value], Value]) -> Operation:
    learn: Any = partial(_scaling, rule)
    return Operation(plan_cache.SCALE, rule, learn)


def _like_pair(rule: Rule, a: Value, b: Value) -> Value:
    a, b = arithmetic.like_pair(a, b)
    return apply(rule, a.unit, a, b)


# On the way to `//`.
RATIO = function(
    _like_pair,
    Rule("//", operator.truediv, np.divide, (lambda m, a, b, y: 1 / b, lambda m, a, b, y: -y / b)),
)
CONVERSION = Operation(plan_cache.SCALE, None, _conversion)  # type: ignore[arg-type]
_TESTS = {
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
}
_CHOICES = dict.fromkeys((np.maximum, np.fmax), operator.ge)
_CHOICES |= dict.fromkeys((np.minimum, np.fmin), operator.le)
_SCALES = (np.negative, np.positive, np.radians, np.deg2rad, np.degrees, np.rad2deg)

# By ufunc, as in `elementary.UFUNCS`.
OPERATIONS: dict[Any, Operation] = {
    np.add: Operation(plan_cache.ADD, arithmetic.add, partial(_sum, 1)),
    np.subtract: Operation(plan_cache.SUBTRACT, arithmetic.subtract, partial(_sum, -1)),
    np.multiply: Operation(plan_cache.MULTIPLY, arithmetic.multiply, partial(_product, 1)),
    np.divide: Operation(plan_cache.DIVIDE, arithmetic.divide, partial(_product, -1)),
    np.power: Operation(plan_cache.POWER, arithmetic.power, _power),
    np.copysign: Operation(plan_cache.SIGN, elementary.UFUNCS[np.copysign], _signing),
    np.remainder: function(_like_pair, arithmetic.REMAINDER),
    np.fmod: function(_like_pair, arithmetic.FMOD),
    **{rule.array: function(units, rule) for units, rule in elementary.RULES},
    **{ufunc: _scale(elementary.UFUNCS[ufunc]) for ufunc in _SCALES},
    **{ufunc: comparison(test, elementary.UFUNCS[ufunc]) for ufunc, test in _TESTS.items()},
    **{
        ufunc: Operation(plan_cache.CHOICE, elementary.UFUNCS[ufunc], _comparison, better)
        for ufunc, better in _CHOICES.items()
    },
}
OPERATIONS[np.float_power] = OPERATIONS[np.power]

# What stands for the kernel's own arithmetic where an operand is an array.
ON_ARRAYS: dict[Operation, Callable[..., elementwise.Result]] = {
    OPERATIONS[np.add]: elementwise.add,
    OPERATIONS[np.subtract]: elementwise.subtract,
    OPERATIONS[np.multiply]: elementwise.multiply,
    OPERATIONS[np.divide]: elementwise.divide,
    OPERATIONS[np.power]: partial(on_arrays, arithmetic.POWER),
    **{OPERATIONS[ufunc]: elementwise.scale for ufunc in _SCALES},
    **{OPERATIONS[rule.array]: partial(on_arrays, rule) for _, rule in elementary.RULES},
}
