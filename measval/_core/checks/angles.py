"""Angles that float code converts by hand.

A factor of π/180 changes an angle's number and not its unit, which would then be wrong. So an
angle's unit remembers the last such factors, and changes when they add up to a conversion.

Float code also takes the result of `np.degrees` for a plain number, where its unit says that it is
an angle. Such degrees are marked: they mix with plain numbers as floats do, and warn where they
are converted unasked.
"""

import math
from bisect import bisect
from functools import lru_cache

from measval._core.units.conversion import is_in_radians
from measval._core.units.unit import Unit, combined, interned
from measval._warnings import UnitWarning, warn

_DEGREE = math.pi / 180
_EXACT, _NEAR = 2e-6, 3e-3  # as far as 3.14159 and 57.2958 are off; as far as 0.0175 is
_TURNS = (math.pi, 2 * math.pi, math.pi / 30)
_STEPS = (90, 180, 360, math.pi / 2, 1 / _DEGREE, *_TURNS)
EDGES = sorted(
    step**power * (1 + side * _NEAR) for step in _STEPS for power in (1, -1) for side in (1, -1)
)


class Tracked(Unit):
    """An angle's unit, with what float code has done to the number under it."""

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
    """Marked as coming from `np.degrees`, if it is still an angle in degrees."""
    if is_by_hand(unit) or not unit.is_angle or is_in_radians(unit):
        return unit
    return _tracked(unit.single, True, ())


def keeps_unit(unit: Unit, factor: float) -> bool:
    """Whether a product or quotient with this plain number can be no part of a conversion."""
    return type(unit) is not Tracked and not bisect(EDGES, abs(factor)) & 1


def scaled_unit(unit: Unit, factor: float) -> Unit:
    """The unit of an angle, or a rate of one, after a product with a plain number."""
    earlier = unit.factors if type(unit) is Tracked else ()
    size = abs(factor)
    if unit.angle != 1 or (keeps_unit(unit.single, size) and not (earlier and size in (2, 0.5))):
        return unit
    in_radians, in_degrees = is_in_radians(unit), unit.powers.get("degree") == 1
    if not in_degrees and not (in_radians and unit.is_angle):
        _check_turns(unit, 1 / size if in_radians else size)
        return unit
    factors = (*earlier[-2:], size)
    wanted = _DEGREE if in_degrees else 1 / _DEGREE
    miss = min(abs(math.prod(factors[first:]) / wanted - 1) for first in range(len(factors)))
    if miss < _EXACT:
        # Degrees made by a factor are a plain number, so that sin and exp take them as floats do.
        change = {"degree": -1.0, "radian": 1.0} if in_degrees else {"radian": -1.0}
        return interned(unit.registry, combined(unit.powers, change, 1))
    if miss < _NEAR:
        _tell_of_factor(unit)
    return _tracked(unit.single, is_by_hand(unit), factors)


def _check_turns(unit: Unit, factor: float) -> None:
    """Between rpm and rad/s there are too many ways by hand to tell when one is complete."""
    if any(abs(factor / step - 1) < _NEAR for step in (*_TURNS, 1 / _DEGREE, _DEGREE)):
        _tell_of_factor(unit)


def _tell_of_factor(unit: Unit) -> None:
    warn(
        f"this factor seems to convert an angle by hand, but the result is still in {unit}, and "
        'would be converted again: leave the factor out, and use .to("rad"), .to("deg") or '
        '.to("rad/s")',
        UnitWarning,
    )


def check_unasked(*units: Unit) -> None:
    """For units that are about to meet a conversion with a factor, which the user did not write."""
    if any(map(is_by_hand, units)):
        warn(
            "the result of degrees() is an angle in deg, and is converted here, where floats would "
            "use its number as it stands: write radians(x) for the angle, or "
            'x / Measured(1, "deg") for the number',
            UnitWarning,
        )


def result_unit(unit: Unit, factor: float, *operands: Unit) -> Unit:
    """The unit of a product or power, which takes the mark of degrees among its operands."""
    if not any(map(is_by_hand, operands)):
        return unit
    if factor != 1:
        check_unasked(*operands)
    return by_hand(unit)


def function_unit(unit: Unit, operands: list[Unit]) -> Unit:
    """The same for a function of numpy's, whose factor is not known here."""
    if unit.plain and any(each.is_angle and is_in_radians(each) for each in operands):
        check_unasked(*operands)  # degrees have cancelled against radians
    return result_unit(unit, 1.0, *operands)


def check_scaled(unit: Unit, action: str) -> None:
    """For exp, log and the like, where `angle / 90` was surely meant as a ratio."""
    if type(unit) is Tracked and not unit.by_hand and not is_in_radians(unit):
        warn(
            f"an angle in {unit} divided by a plain number is still an angle, and is converted to "
            f'radians to {action}: divide by an angle, such as Measured(90, "deg"), for a ratio',
            UnitWarning,
        )


def check_converted(unit: Unit, target: Unit) -> None:
    """For `.to`: in `π * D * angle / 360`, the π went into the length, where it is not seen."""
    halfway = type(unit) is Tracked and unit.factors[-1:] in ((1 / 180,), (1 / 360,))
    if halfway and unit.dimensions and "degree" in unit.powers.keys() - target.powers.keys():
        warn(
            f"this value was divided by 180 or 360, but is still in {unit}, so its angle is "
            'converted twice: divide by Measured(360, "deg") for a share of a turn',
            UnitWarning,
        )


def mix_as_floats(first: Unit, second: Unit) -> bool:
    """Whether one is marked degrees and the other a plain number, which then needs no factor."""
    return (is_by_hand(first) and second.plain) or (first.plain and is_by_hand(second))
