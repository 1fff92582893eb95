"""A bare number beside a ratio in %, ppm, mV/V or microstrain.

It counts as a plain fraction, so 0.002 is 2000 microstrain. Its writer may as well have meant the
ratio's own unit. Sizes tell the two apart: the user hears of a number that looks more like the
readings beside it than like their fractions.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from measval._core.units.conversion import root_factor
from measval._core.units.unit import NUMBER, Unit, interned
from measval._core.value import Value
from measval._errors import UnitError
from measval._warnings import UnitWarning, warn

_TYPICAL = 10.0  # stands in for readings that are unknown, or all zero
_SAMPLE = 256  # readings looked at, so that a loop of assignments stays linear


@lru_cache(maxsize=512)
def ratio_scale(unit: Unit) -> float:
    """0.01 for % and 1e-6 for ppm; 1 for any unit that is no scaled ratio."""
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
    # Whatever is given in parts per thousand or less is seldom a tenth of the whole.
    return size > min(midway, max(0.1, 10 * typical * scale))


def check_bare(
    number: Value, unit: Unit, readings: Any = 0.0, *, added: bool = False, matters: bool = True
) -> None:
    """Refuse, or warn of, a bare number that seems to be in `unit`, as `readings` are.

    A sum such as `2 + strain` can be meant, so it is not refused. Where both meanings give one
    answer, `matters` is false, and only a number above 1 is remarked on.
    """
    if number.unit is not NUMBER or (scale := ratio_scale(unit)) == 1:
        return
    size = _largest(number.nominal)
    refused = size > 1 and number.is_exact and unit.powers == {"percent": 1}
    if not refused:
        # An uncertain number may be a ratio that was worked out, and not typed.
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
    warn(message, UnitWarning)


@lru_cache(maxsize=512)
def ratio_in(unit: Unit) -> Unit | None:
    """The unit if it is a scaled ratio, or else the one among its factors, as in kW·%."""
    parts = (interned(unit.registry, {name: 1}) for name, p in unit.powers.items() if p == 1)
    return next((each for each in (unit, *parts) if ratio_scale(each) != 1), None)


def check_factor(value: Value, factor: float) -> None:
    """Float code turns a reading in % into a fraction by hand, and here it is one already."""
    ratio = ratio_in(value.unit)
    if ratio is None or not math.isclose(factor, ratio_scale(ratio)):
        return
    if not _may_be_sum(value, round(1 / factor)):
        warn(
            f"a value in {ratio} already counts as a fraction in a product, so the factor "
            f'{factor:g} is applied twice: leave it out, or convert first with .to("") if it is '
            "meant",
            UnitWarning,
        )


def _may_be_sum(value: Value, count: int) -> bool:
    """A sum of 100 readings is rightly divided by 100."""
    inputs = set(value.inputs())
    readings = sum(math.prod(each.shape) for each in inputs)
    if value.input is not None or readings < count:
        return False
    alike = [_largest(each.nominal) for each in inputs if each.unit is value.unit]
    return readings == count or _largest(value.nominal) > 2 * max(alike, default=0.0)
