"""Object arrays of scalars, for results whose entries have different units."""

from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.numpy.shapes import indexed
from measval._core.units.conversion import in_one_registry
from measval._core.units.unit import NUMBER, Unit, combined, interned
from measval._core.value import Value


def unit_product(*factors: tuple[Unit, int]) -> Unit:
    """The product of units to their powers. It is not reduced, so it needs no factor."""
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
