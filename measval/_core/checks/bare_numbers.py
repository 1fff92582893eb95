"""Detect a bare number that was meant in the unit of a ratio: %, ppm, mV/V or microstrain.

A bare number counts as a plain fraction, so 0.002 is 2000 microstrain. The user is told if its size
is nearer to the readings beside it than to their fractions.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from measval._core.units.conversions import root_factor
from measval._core.units.unit import NUMBER, Kind, Unit, interned
from measval._core.value import Value
from measval._errors import UnitError
from measval._warnings import warn_of_units

_TYPICAL = 10.0  # the size assumed for readings that are unknown or all zero
_SAMPLE = 256  # the number of readings examined, so that a loop of assignments stays linear


@lru_cache(maxsize=512)
def ratio_scale(unit: Unit) -> float:
    """Return the size of a ratio unit: 0.01 for %, 1e-6 for ppm, and 1 if it is no ratio."""
    if unit.plain or unit.dimensions or unit.angle:
        return 1.0
    scale = root_factor(unit)
    return 1.0 if math.isclose(scale, 1) else scale


def _largest(numbers: Any) -> float:
    sizes = np.abs(numbers)
    return float(np.max(sizes, where=np.isfinite(sizes), initial=0.0))


def _looks_like_readings(size: float, readings: Any, scale: float) -> bool:
    readings = np.asarray(readings)
    typical = _largest(readings.flat[:: readings.size // _SAMPLE + 1]) or _TYPICAL
    midway = typical * math.sqrt(scale)
    if scale > 1:
        return 0 < size < midway
    # A quantity in parts per thousand or less is seldom a tenth of the whole.
    return size > min(midway, max(0.1, 10 * typical * scale))


def check_bare(
    number: Value, unit: Unit, readings: Any = 0.0, *, added: bool = False, matters: bool = True
) -> None:
    """Refuse, or warn of, a bare number that seems to be in `unit`, as the `readings` are.

    A sum such as `2 + strain` can be intended, so it is not refused. `matters` is false if both
    meanings give the same answer. Then only a number above 1 is reported.
    """
    if number.unit is not NUMBER or (scale := ratio_scale(unit)) == 1:
        return
    size = _largest(number.nominal)
    refused = size > 1 and number.is_exact and unit.powers == {"percent": 1}
    if not refused:
        # An uncertain number may be a calculated ratio.
        suspect = (size > 1 or matters) if number.is_exact else (size > 1 and not added)
        if not (suspect and _looks_like_readings(size, readings, scale)):
            return
        refused = size > 1 and scale <= 0.01 and number.is_exact and not added
    message = (
        f"a plain number beside a value in {unit} counts as a fraction, so {size:g} is "
        f'{size / scale:g} {unit}: write Measured({size:g}, "{unit.ascii_label}"), or convert the '
        'value with .to("") if a fraction is meant'
    )
    if refused:
        raise UnitError(message)
    warn_of_units(message)


@lru_cache(maxsize=512)
def ratio_in(unit: Unit) -> Unit | None:
    """Return the ratio unit (%, ppm, mV/V) that this unit is or contains, as kW·% does; or None."""
    parts = (interned(unit.registry, {name: 1}) for name, p in unit.powers.items() if p == 1)
    return next((each for each in (unit, *parts) if ratio_scale(each) != 1), None)


def check_factor(value: Value, factor: float) -> None:
    """Warn of a factor that turns % or ppm into a fraction, which the unit already does."""
    if not _may_be_sum(value, round(1 / factor)):
        warn_of_units(
            f"a value in {ratio_in(value.unit)} already counts as a fraction in a product, so the "
            f'factor {factor:g} is applied twice: leave it out, or convert first with .to("") if '
            "it is meant"
        )


def _may_be_sum(value: Value, count: int) -> bool:
    """Whether the value may be a sum of `count` readings, which is rightly divided by it."""
    inputs = set(value.inputs())
    readings = sum(math.prod(each.shape) for each in inputs)
    if value.input is not None or readings < count:
        return False
    alike = [_largest(each.nominal) for each in inputs if each.unit is value.unit]
    return readings == count or _largest(value.nominal) > 2 * max(alike, default=0.0)


def fits_any_unit(value: Value, unit: Unit) -> bool:
    """Whether the value is NaN, infinity or zero without a unit. Zero does not fit °C and °F."""
    if value.unit is not NUMBER or not value.is_exact:
        return False
    if type(value.nominal) is float:
        return not math.isfinite(value.nominal) or not (value.nominal or unit.kind is Kind.OFFSET)
    neutral = ~np.isfinite(value.nominal)
    if unit.kind is not Kind.OFFSET:
        neutral |= value.nominal == 0
    return bool(np.all(neutral))
