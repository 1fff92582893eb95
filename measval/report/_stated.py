"""Values with their U, as cells. A report rounds them all as `print` does, so each has one U."""

import math
from collections.abc import Iterable

import numpy as np

from measval._core.choices import Model
from measval._core.number.measured import Measured
from measval._core.text.formatting import Style, scalar_text
from measval._core.text.rounding import significant, to_match
from measval._core.text.table import Cell, Number, limit_columns
from measval._core.uncertainty.options import current_options


def triples(value: Measured, model: Model) -> list[tuple[float, float, float]]:
    """The nominal, U⁻ and U⁺ of each element."""
    arrays = np.broadcast_arrays(value.nominal, *value.limits(model))
    return list(zip(*(np.ravel(each).tolist() for each in arrays), strict=True))


def stated_cells(value: Measured, model: Model, label: str = "") -> list[Cell]:
    """Each element as "52.39 ± 0.29", followed by `label`."""
    style = Style(current_options().digits)
    return [
        Number(x, "missing" if math.isnan(x) else scalar_text(x, lower, upper, label, style))
        for x, lower, upper in triples(value, model)
    ]


def split_columns(
    values: Iterable[Measured], model: Model
) -> tuple[list[Cell], dict[str, list[Cell]]]:
    """The nominal of each element of each value, and its U, or U⁻ and U⁺."""
    digits, rows = current_options().digits, [row for x in values for row in triples(x, model)]
    nominals: list[Cell] = [
        Number(x, to_match(x, max(abs(lower), abs(upper)), digits)) for x, lower, upper in rows
    ]
    return nominals, limit_columns("U", [(lower, upper) for _, lower, upper in rows], digits)


def relative_cells(value: Measured, model: Model) -> list[Cell]:
    """U as a percentage of each element, where that means something."""
    # Of a temperature in °C it means nothing, and of a percentage it misleads.
    if not value._unit.adds or "percent" in value._unit.powers:
        return [None] * value.size
    shares = [
        100 * max(-low, high) / abs(x) if x else math.nan for x, low, high in triples(value, model)
    ]
    digits = current_options().digits
    return [Number(s, significant(s, digits)) if 0 < s < math.inf else None for s in shares]
