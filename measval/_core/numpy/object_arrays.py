"""Object arrays of scalars: results whose entries differ in units, and gaps that numpy misses."""

import dis
import sys
from collections.abc import Callable
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np

from measval._core.numpy.shapes import indexed
from measval._core.units.conversion import in_one_registry
from measval._core.units.unit import NUMBER, Unit, combined, interned
from measval._core.value import Value
from measval._warnings import StatisticsWarning, warn

# These are written in C, and so leave no frame of numpy's between the user's and ours.
_ORDERING = {
    *("sort", "argsort", "partition", "argpartition", "lexsort", "searchsorted"),
    *("argmin", "argmax", "minimum", "maximum", "fmin", "fmax"),
}


def unit_product(*factors: tuple[Unit, int]) -> Unit:
    """Units to their powers, not reduced, so that the numbers under them stay numpy's."""
    result = NUMBER
    for unit, power in factors:
        result, unit = in_one_registry(result, unit)
        result = interned(result.registry, combined(result.powers, unit.powers, power))
    return result


def with_units(value: Value, unit_at: Callable[..., Unit]) -> Any:
    """One array if every position has the same unit; otherwise an object array of scalars."""
    units = {position: unit_at(*position) for position in np.ndindex(value.shape)}
    first = next(iter(units.values()), NUMBER)
    if all(unit.powers == first.powers for unit in units.values()):
        return value.labelled(first)
    entries = np.empty(value.shape, dtype=object)
    for position, unit in units.items():
        entries[position] = indexed(value, position).labelled(unit)
    return entries


def check_gap_order() -> None:
    """For a comparison that met a missing reading: warn if numpy is ordering objects by it."""
    frame, package = sys._getframe(), "measval"
    while package == "measval" and frame.f_back is not None:
        frame = frame.f_back
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
    if _is_ordering(frame.f_code, frame.f_lasti, package == "numpy"):
        warn(
            "numpy does not see a missing reading in a list or object array of values, so what it "
            "sorts or picks from them is wrong: pack them first with Measured(values)",
            StatisticsWarning,
        )


@lru_cache(maxsize=256)
def _is_ordering(code: CodeType, offset: int, in_numpy: bool) -> bool:
    """Whether this instruction calls one of numpy's ordering functions, and is no plain `<`."""
    steps = [step for step in dis.get_instructions(code) if step.offset <= offset]
    call = steps[-1]
    if "CALL" not in call.opname or in_numpy:
        return "CALL" in call.opname
    within = (step for step in steps if _start(step) >= _start(call))
    return any(isinstance(step.argval, str) and step.argval in _ORDERING for step in within)


def _start(step: dis.Instruction) -> tuple[int, int]:
    place = step.positions or dis.Positions()
    return place.lineno or 0, place.col_offset or 0
