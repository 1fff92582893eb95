"""Conversions between units. Those that pint would get silently wrong are refused."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from measval._compat.pint_internals import application_registry
from measval._core.units.registry import own_name
from measval._core.units.unit import Kind, Unit, as_quantity, combined, interned, stored_unit
from measval._errors import InputError, UnitError


class Conversion(NamedTuple):
    """new = old * factor + shift. Errors convert by the factor alone."""

    factor: float = 1.0
    shift: float = 0.0

    @property
    def terms(self) -> tuple[float, float, float]:
        """Return (before, factor, after), such that new = (old + before) * factor + after."""
        factor, shift = self
        if shift and factor < 1:
            # Shifting first makes 32 °F exactly 0 °C.
            return _tidy(shift / factor, 1e-14), factor, -0.0
        return -0.0, factor, shift or -0.0

    def __call__(self, nominal: Any) -> Any:
        before, factor, after = self.terms
        if before:
            nominal = nominal + before
        if factor != 1:
            nominal = nominal * factor
        return nominal + after if after else nominal


SAME = Conversion()
_TECHNICAL_PRESSURE = {"force_kilogram": 1, "centimeter": -2}
_MASS_PER_AREA = {"[mass]": 1, "[length]": -2}
_ACCELERATION = {"[length]": 1.0, "[time]": -2.0}


def in_one_registry(first: Unit, second: Unit) -> tuple[Unit, Unit]:
    """Move one unit to the other's registry, as pint cannot mix registries."""
    if first.registry is second.registry:
        return first, second
    if second.registry is None:
        return first, interned(first.registry, {})
    if first.registry is None:
        return interned(second.registry, {}), second
    # A user's own registry wins, so that results go on working with their Quantities.
    for stays in sorted((first, second), key=lambda unit: unit.registry is application_registry()):
        moved = _moved(second if stays is first else first, stays)
        if moved is not None:
            return (first, moved) if stays is first else (moved, second)
    raise UnitError(
        f"{first} and {second} come from pint registries that define them differently: "
        "convert one to units that both know"
    )


def _moved(unit: Unit, near: Unit) -> Unit | None:
    try:
        moved = stored_unit(unit.text, near)
    except InputError:
        return None
    same = moved.registry is near.registry and moved.dimensions == unit.dimensions
    if (
        same
        and moved.kind is unit.kind
        and math.isclose(root_factor(moved), root_factor(unit), rel_tol=1e-9)
    ):
        return moved
    return None


def root_factor(unit: Unit) -> float:
    """The unit's size in pint's root units."""
    return float(unit.home.get_root_units(unit.pint)[0])


def renamed(unit: Unit, last_letter: str) -> Unit:
    """Return the gauge ("g"), absolute ("a") or differential ("d") form of a pressure unit."""
    (word,) = unit.words
    return interned(unit.registry, {own_name(word[:-1] + last_letter, unit.registry): 1})


def difference_unit(unit: Unit) -> Unit:
    """The unit of a difference between two values in `unit`, and so of their errors."""
    if unit.kind in (Kind.OFFSET, Kind.OFFSET_SUM):
        return interned(unit.registry, {f"delta_{name}": 1 for name in unit.powers})
    if unit.kind in (Kind.GAUGE, Kind.ABSOLUTE):
        return renamed(unit, "d")
    return unit


def size_factor(source: Unit, target: Unit) -> float:
    """Return the factor that converts an error or a difference: 0.5 °C is 0.5 K."""
    return conversion(difference_unit(source), difference_unit(target)).factor


def conversion(source: Unit, target: Unit) -> Conversion:
    # This repeats `is_redefined`, to save a call.
    if len(source.layers) > 1 or len(target.layers) > 1:
        return _conversion.__wrapped__(source, target)
    return _conversion(source, target)


def is_redefined(first: Unit, second: Unit) -> bool:
    """Whether a pint context redefines units now. Factors must then not be cached."""
    return len(first.layers) > 1 or len(second.layers) > 1


@lru_cache(maxsize=1024)
def _conversion(source: Unit, target: Unit) -> Conversion:
    units = source.pint, target.pint
    source, target = in_one_registry(source, target)
    if source.powers == target.powers:
        return SAME
    if source.powers == _TECHNICAL_PRESSURE and target.dimensions == _MASS_PER_AREA:
        # "kg/cm2" is read as a pressure, and still converts to the load that it is named for.
        source = interned(source.registry, {"kilogram": 1, "centimeter": -2})
    reason = _obstacle(source, target)
    if reason:
        raise UnitError(f"cannot convert {source} to {target}: {reason}", *units)
    if Kind.OFFSET in (source.kind, target.kind):
        return _between_scales(source, target)
    ratio = interned(source.registry, combined(source.powers, target.powers, -1))
    try:
        factor = root_factor(ratio)
    except OverflowError:
        factor = math.inf
    if not 0 < abs(factor) < math.inf:
        raise UnitError(f"the factor from {source} to {target} is beyond a float's range", *units)
    return Conversion(_tidy(factor))


def _tidy(number: float, within: float = 1e-15) -> float:
    """Remove pint's rounding error, as in 12.000000000000002 for ft to in."""
    short = float(f"{number:.10g}")
    return short if math.isclose(short, number, rel_tol=within) else number


def _between_scales(source: Unit, target: Unit) -> Conversion:
    zeros = [
        as_quantity(0.0, unit).to_root_units().magnitude if unit.kind is Kind.OFFSET else 0.0
        for unit in (source, target)
    ]
    shift = (zeros[0] - zeros[1]) / root_factor(difference_unit(target))
    return Conversion(size_factor(source, target), _tidy(float(shift), 1e-14))


def _obstacle(source: Unit, target: Unit) -> str | None:
    """The reason why a conversion is refused, or None."""
    if source.dimensions != target.dimensions:
        if target.has_gauge and not source.has_gauge:
            return (
                "a gauge pressure is counted from the barometer. Subtract the barometer from an "
                'absolute pressure, then add Measured(0, "psig") to the difference, in psid'
            )
        if source.has_gauge:
            return (
                "a gauge pressure is counted from the barometer. Add the barometer to get an "
                'absolute pressure, or subtract Measured(0, "psig") to get a difference'
            )
        for lighter, other in ((source, target), (target, source)):
            weighed = combined(lighter.dimensions, _ACCELERATION, 1) == other.dimensions
            if weighed and lighter.powers.keys() & {"pound", "ounce", "kilogram", "gram", "ton"}:
                return (
                    "their dimensions differ by an acceleration. lb, oz, kg and g are masses: "
                    'write lbf, ozf, kgf or gf for a force, and "gravity" for an acceleration in g'
                )
        if {"gram": 1} in (source.powers, target.powers):
            return 'their dimensions differ, and g is a gram: an acceleration is in "gravity"'
        return "their dimensions differ"
    kinds = {source.kind, target.kind}
    if Kind.OFFSET in kinds and any("delta_" in name for name in (*source.powers, *target.powers)):
        kinds.add(Kind.DIFFERENCE)
    if Kind.DIFFERENCE in kinds and kinds & {Kind.OFFSET, Kind.ABSOLUTE}:
        return "one is a level and the other a difference: add or subtract the level it is from"
    if source.angle != target.angle:
        turning = source if source.angle else target
        cycles = counts_cycles(source) or counts_cycles(target)
        # 1/min is how some standards write rpm.
        in_turns = not is_in_radians(turning) or {"minute": -1} in (source.powers, target.powers)
        bare_rate = in_turns and source.dimensions.keys() == {"[time]"}
        if cycles or bare_rate:
            return (
                "pint counts a cycle as one radian, which is off by 2π. Use rev/s for turns "
                'and rad/s for angles: frequency * Measured(1, "rev") is a shaft speed'
            )
    return None


def counts_cycles(unit: Unit) -> bool:
    return any("hertz" in name for name in unit.powers)


def is_in_radians(unit: Unit) -> bool:
    return unit.powers.get("radian", 0) == unit.angle
