"""The units of sums, products and powers, including the rules for °C and gauge pressure."""

from functools import lru_cache
from typing import NamedTuple

from measval._core.units.conversions import (
    SAME,
    Conversion,
    conversion,
    counts_cycles,
    difference_unit,
    in_one_registry,
    is_in_radians,
    is_redefined,
    renamed,
    size_factor,
)
from measval._core.units.parsing.lookup import Powers
from measval._core.units.unit import Kind, Unit, as_unit, combined, interned, remember
from measval._errors import UnitError

_OFFSETS = (Kind.OFFSET, Kind.OFFSET_SUM)


class Sum(NamedTuple):
    """The unit of a sum or difference, and how each operand gets there."""

    unit: Unit
    first: Conversion = SAME
    second: Conversion = SAME


def fix_for_offset(unit: Unit) -> str | None:
    """Return advice on how to multiply a value in °C or °F; None for any other unit."""
    if unit.adds:
        return None
    return (
        'convert it first with .to("K") or .to("°R"); if it is a difference, make it in '
        f'"{difference_unit(unit).ascii_label}"'
    )


def fix_for_zero(unit: Unit) -> str | None:
    """Return advice on how to multiply a value in °C, °F or gauge pressure; otherwise None."""
    if unit.kind is Kind.GAUGE:
        return 'add the barometer first, or subtract Measured(0, "psig") for a difference'
    return fix_for_offset(unit)


def require_true_zero(unit: Unit, action: str, name: str | None = None) -> None:
    """Refuse a product, root or power of a scale whose zero is arbitrary."""
    if fix := fix_for_zero(unit):
        raise UnitError(f"cannot {action} {name or 'a value'} in {unit}: {fix}")


def _reduced(like: Unit, powers: Powers) -> tuple[Unit, float]:
    """Return the unit with these powers, and a factor. A ratio such as m/mm becomes a number."""
    unit = interned(like.registry, powers)
    target = _marked_part(unit)
    if target is None:
        if unit.plain or unit.dimensions or unit.is_angle:
            return unit, 1.0
        # A shaft speed times a time is an angle, and must not become a count of turns.
        named = (interned(like.registry, {name: 1}) for name in powers)
        timed = all(each.dimensions.keys() <= {"[time]"} for each in named)
        turning = unit.angle and timed and not counts_cycles(unit)
        target = interned(like.registry, combined({}, {"radian": unit.angle} if turning else {}, 1))
    return target, conversion(unit, target).factor


def _marked_part(unit: Unit) -> Unit | None:
    """Return the deg, psid or Δ°F in a unit whose other parts cancel, as in psig·mV/V; or None."""
    for name, power in unit.powers.items():
        part = interned(unit.registry, {name: 1})
        marked = part.is_angle or part.kind is not Kind.ORDINARY
        if marked and power == 1 and (part.dimensions, part.angle) == (unit.dimensions, unit.angle):
            return part
    return None


def refused_factor(first: Unit, second: Unit, power: int) -> tuple[int, str] | None:
    """If first * second**power is not allowed, return the operand at fault (1 or 2) and advice."""
    # A gauge pressure may be scaled, or multiplied by a sensitivity such as mV/psig.
    is_allowed = first.kind is Kind.GAUGE and _suits_gauge(second, power)
    if not is_allowed and (fix := fix_for_zero(first)):
        return 1, fix
    if second.kind is Kind.GAUGE and power > 0 and _suits_gauge(first, 1):
        return None
    return (2, fix) if (fix := fix_for_zero(second)) else None


def product(first: Unit, second: Unit, power: int) -> tuple[Unit, float]:
    """The unit of first * second**power, for a power of ±1, and a factor for the magnitude."""
    if refused := refused_factor(first, second, power):
        require_true_zero((first, second)[refused[0] - 1], "multiply" if power > 0 else "divide")
    if is_redefined(first, second):
        return _product.__wrapped__(first, second, power)
    return _product(first, second, power)


def _suits_gauge(other: Unit, power: int) -> bool:
    per_gauge = any("gauge" in name and p * power < 0 for name, p in other.dimensions.items())
    return not other.dimensions or (per_gauge and other.kind is not Kind.GAUGE)


@lru_cache(maxsize=1024)
def _product(first: Unit, second: Unit, power: int) -> tuple[Unit, float]:
    first, second = in_one_registry(first, second)
    return _reduced(first, combined(first.powers, second.powers, power))


def raised(unit: Unit, power: float, action: str) -> tuple[Unit, float]:
    if unit.plain:
        return unit, 1.0
    if power in unit.raised:
        return unit.raised[power], 1.0
    require_true_zero(unit, action)
    if not abs(power) < 1e6:
        raise UnitError(f"cannot raise {unit} to the power {power}: divide the units out first")
    result, factor = _reduced(unit, combined({}, unit.powers, power))
    if factor == 1 and not is_redefined(unit, unit):
        remember(unit.raised, power, result)
    return result, factor


def total_of(unit: Unit, count: int) -> Unit:
    """The unit of a sum of `count` values."""
    if unit.kind not in _OFFSETS or count <= 1:
        return unit
    return Unit(unit.registry, unit.powers, unit.count * count)


def comparable(source: Unit, target: Unit) -> Conversion:
    """The conversion for values that are to be added, compared or put side by side."""
    for angle, other in ((source, target), (target, source)):
        if angle.is_angle and other.plain and not is_in_radians(angle):
            raise UnitError(
                f"a plain number beside an angle in {angle} could mean {angle} or radians: "
                'give the number its unit, or convert the angle with .to("rad")'
            )
    if source.count == target.count > 1:
        factor, shift = conversion(source.single, target.single)
        return Conversion(factor, shift * source.count)
    return SAME if source is target else conversion(source, target)


def addition(first: Unit, second: Unit, sign: int) -> Sum:
    """The unit and conversions for first + second, or for first - second if `sign` is -1."""
    if first.kind in _OFFSETS or second.kind in _OFFSETS:
        return _with_temperature(first, second, sign)
    if is_redefined(first, second):
        return _addition.__wrapped__(first, second, sign)
    return _addition(first, second, sign)


@lru_cache(maxsize=1024)
def _addition(first: Unit, second: Unit, sign: int) -> Sum:
    first, second = in_one_registry(first, second)
    kinds = first.kind, second.kind
    if kinds.count(Kind.GAUGE) == 1:
        return _with_gauge(first, second, sign)
    if Kind.DIFFERENCE in kinds:
        by_scale = Conversion(size_factor(second, first))
        if first.kind is not Kind.DIFFERENCE or second.kind is Kind.DIFFERENCE:
            return Sum(first, second=by_scale)
        return Sum(second, first=Conversion(size_factor(first, second)))
    change = comparable(second, first)
    if not first.dimensions and first.powers != second.powers and not first.is_angle:
        number = interned(first.registry, {})
        return Sum(number, comparable(first, number), comparable(second, number))
    if sign < 0 and kinds == (Kind.ABSOLUTE, Kind.ORDINARY):
        # The second may be a level or a difference, so the result gets the plain unit.
        (word,) = first.words
        return Sum(as_unit(word[:-1], first), second=change)
    levels = sign < 0 and first.kind is second.kind
    return Sum(difference_unit(first) if levels else first, second=change)


def _with_gauge(first: Unit, second: Unit, sign: int) -> Sum:
    gauge, other = (first, second) if first.kind is Kind.GAUGE else (second, first)
    if sign < 0 and (gauge is second or other.kind is Kind.ABSOLUTE):
        raise UnitError(
            f"cannot subtract {second} from {first}: add the barometer to the gauge pressure first"
        )
    unit = gauge if sign < 0 or other.kind is Kind.DIFFERENCE else renamed(gauge, "a")
    return Sum(unit, Conversion(size_factor(first, gauge)), Conversion(size_factor(second, gauge)))


def _with_temperature(first: Unit, second: Unit, sign: int) -> Sum:
    if first.kind in _OFFSETS and second.kind in _OFFSETS:
        factor, shift = conversion(second.single, first.single)
        count = first.count + sign * second.count
        if count < 0:
            raise UnitError(f'cannot subtract {second} from {first}: convert with .to("K") first')
        unit = total_of(first.single, count) if count else difference_unit(first)
        return Sum(unit, second=Conversion(factor, shift * second.count))
    if second.kind not in _OFFSETS:
        change = Conversion(size_factor(second, first))
        if sign < 0 and second.kind is not Kind.DIFFERENCE:
            raise UnitError(
                f"{first} - {second} is ambiguous: if both are temperatures, convert the first "
                'with .to("K") or .to("°R"); if the second is a difference, convert it with '
                f'.to("{difference_unit(first).ascii_label}")'
            )
        return Sum(first, second=change)
    if sign > 0:
        return Sum(second, first=Conversion(size_factor(first, second)))
    # Both are levels here, so the result is a difference.
    unit = as_unit("delta_degF" if "degree_Rankine" in first.powers else "delta_degC", first)
    factor, shift = conversion(second, first)
    scale = size_factor(first, unit)
    return Sum(unit, Conversion(scale), Conversion(factor * scale, shift * scale))
