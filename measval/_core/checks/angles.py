"""Detect code for floats that converts angles by hand.

A factor of π/180 changes the number of an angle but not its unit, which would then be wrong. So the
unit of an angle records the last such factors, and changes when they complete a conversion.

Code for floats also treats the result of `np.degrees` as a plain number. Such degrees are marked
`by_hand`. They mix with plain numbers, and give a warning if they are converted implicitly.

The functions named `if_…` return the warnings for a unit plan.
"""

import math
from bisect import bisect
from functools import lru_cache

from measval._core.units.conversions import is_in_radians
from measval._core.units.unit import Unit, combined, interned
from measval._warnings import warn_of_units

_DEGREE = math.pi / 180
_EXACT, _NEAR = 2e-6, 3e-3  # the relative errors of 3.14159 and of 0.0175
_TURNS = (math.pi, 2 * math.pi, math.pi / 30)
_STEPS = (90, 180, 360, math.pi / 2, 1 / _DEGREE, *_TURNS)
EDGES = sorted(
    step**power * (1 + side * _NEAR) for step in _STEPS for power in (1, -1) for side in (1, -1)
)


class Tracked(Unit):
    """An angle unit that records the constant factors, such as π, that scaled its value."""

    __slots__ = ("by_hand", "factors")
    by_hand: bool
    factors: tuple[float, ...]


@lru_cache(maxsize=512)
def _tracked(unit: Unit, by_hand: bool, factors: tuple[float, ...]) -> Unit:
    if not (by_hand or factors):
        return unit
    made = Tracked(unit.registry, unit.powers)
    made.by_hand, made.factors = by_hand, factors
    return made


def is_by_hand(unit: Unit) -> bool:
    return type(unit) is Tracked and unit.by_hand


def by_hand(unit: Unit) -> Unit:
    """Mark a unit of degrees as coming from `np.degrees`. Any other unit is unchanged."""
    if is_by_hand(unit) or not unit.is_angle or is_in_radians(unit):
        return unit
    return _tracked(unit.single, True, ())


def scaled_unit(unit: Unit, factor: float) -> tuple[Unit, tuple[str, ...]]:
    """The unit of an angle or an angular rate after a product with a constant, and any warning."""
    earlier = unit.factors if type(unit) is Tracked else ()
    size = abs(factor)
    may_convert = bisect(EDGES, size) & 1 or (earlier and size in (2, 0.5))
    if unit.angle != 1 or not may_convert:
        return unit, ()
    in_radians, in_degrees = is_in_radians(unit), unit.powers.get("degree") == 1
    if not in_degrees and not (in_radians and unit.is_angle):
        # There are too many ways to convert rpm to rad/s to tell when one is complete.
        size = 1 / size if in_radians else size
        is_near = any(abs(size / step - 1) < _NEAR for step in (*_TURNS, 1 / _DEGREE, _DEGREE))
        return unit, _factor_warning(unit) if is_near else ()
    factors = (*earlier[-2:], size)
    wanted = _DEGREE if in_degrees else 1 / _DEGREE
    miss = min(abs(math.prod(factors[first:]) / wanted - 1) for first in range(len(factors)))
    if miss < _EXACT:
        # Degrees made by a factor are a plain number, so that sin and exp take them as floats do.
        change = {"degree": -1.0, "radian": 1.0} if in_degrees else {"radian": -1.0}
        return interned(unit.registry, combined(unit.powers, change, 1)), ()
    tracked = _tracked(unit.single, is_by_hand(unit), factors)
    return tracked, _factor_warning(unit) if miss < _NEAR else ()


def _factor_warning(unit: Unit) -> tuple[str, ...]:
    return (
        f"this factor seems to convert an angle by hand, but the result is still in {unit}, and "
        'would be converted again: leave the factor out, and use .to("rad"), .to("deg") or '
        '.to("rad/s")',
    )


def if_converted(*units: Unit) -> tuple[str, ...]:
    """Return a warning text if one of these units, which are converted, is from `np.degrees`."""
    if not any(map(is_by_hand, units)):
        return ()
    return (
        "the result of degrees() is an angle in deg, and is converted here, where floats would "
        "use its number as it stands: write radians(x) for the angle, or "
        'x / Measured(1, "deg") for the number',
    )


def warn_if_converted(*units: Unit) -> None:
    for message in if_converted(*units):
        warn_of_units(message)


def result_unit(unit: Unit, *operands: Unit) -> Unit:
    """The unit of a result, marked `by_hand` if an operand is."""
    return by_hand(unit) if any(map(is_by_hand, operands)) else unit


def function_unit(unit: Unit, operands: list[Unit]) -> Unit:
    """Return a numpy function's result unit, marked if an operand came from `np.degrees`."""
    if unit.plain and any(each.is_angle and is_in_radians(each) for each in operands):
        warn_if_converted(*operands)
    return result_unit(unit, *operands)


def if_divided(unit: Unit, action: str) -> tuple[str, ...]:
    """Return a warning text if an angle such as `angle / 90` is used as a ratio, as in exp."""
    if type(unit) is not Tracked or unit.by_hand or is_in_radians(unit):
        return ()
    return (
        f"an angle in {unit} divided by a plain number is still an angle, and is converted to "
        f'radians to {action}: divide by an angle, such as Measured(90, "deg"), for a ratio',
    )


def if_converted_twice(unit: Unit, target: Unit) -> tuple[str, ...]:
    """Return a warning text if a value such as `π * D * angle / 360` is converted to a length."""
    halfway = type(unit) is Tracked and unit.factors[-1:] in ((1 / 180,), (1 / 360,))
    if not (halfway and unit.dimensions and "degree" in unit.powers.keys() - target.powers.keys()):
        return ()
    return (
        f"this value was divided by 180 or 360, but is still in {unit}, so its angle is "
        'converted twice: divide by Measured(360, "deg") for a share of a turn',
    )


def mix_as_floats(first: Unit, second: Unit) -> bool:
    """Whether one unit is from `np.degrees` and the other is plain. Neither is then converted."""
    return (is_by_hand(first) and second.plain) or (first.plain and is_by_hand(second))
