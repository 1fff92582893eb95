"""Check that a row's source suits its channel, and agrees with the first row of its standard."""

import math
from typing import Any, NamedTuple

import numpy as np

from measval._core.number.instrument import Instrument
from measval._core.sources.sizes import Channel
from measval._core.sources.sources import Bias, Precision
from measval._core.units.conversion import size_factor
from measval._core.units.unit import Unit
from measval._errors import InputError
from measval._io.instrument_lists.tables import Cell


class Standard(NamedTuple):
    source: Bias | Precision
    cell: Cell
    unit: Unit


def with_sources(blank: Instrument, sources: list[Any]) -> Instrument:
    return Instrument(
        str(blank.name),
        blank._unit,
        sources,
        full_scale=blank.full_scale,
        resolution=blank.resolution,
        description=blank.description,
    )


def _terms(source: Bias | Precision) -> list[Any]:
    return [term for size in source._sizes for terms in size.sums or [[size]] for term in terms]


def check_fits(source: Bias | Precision, blank: Instrument) -> None:
    kinds = {term.of for term in _terms(source)}
    if "full scale" in kinds and blank.full_scale is None:
        raise InputError(f'it is in %FS, but {blank.name} has no range: give one, as "0 to 100"')
    if blank.resolution is None and "digits" in kinds and blank._unit.dimensions:
        raise InputError(f"it is in digits, but {blank.name} has no resolution: add that column")
    source._check(Channel(blank._unit, blank.full_scale, blank.resolution))


def check_same(
    standard: str | None, first: Standard, source: Bias | Precision, blank: Instrument
) -> None:
    """Refuse a row that gives a standard another size than its first row gave it."""
    where = f"standard {standard!r} is {first.cell.text!r} in row {first.cell.row}"
    bare = any(
        term.of == "units" and not term.unit and term.amount for term in _terms(first.source)
    )
    if bare and not (
        first.unit.dimensions == blank._unit.dimensions
        and math.isclose(size_factor(first.unit, blank._unit), 1)
    ):
        raise InputError(f"{where}, which is in other units: write its size with a unit there")
    check_fits(first.source, blank)
    pair = first.source, source
    alike = len({(each.dof, each._source.distribution) for each in pair}) == 1
    if alike and first.source._sizes != source._sizes:
        levels = np.geomspace(1e-6, 1e9, 16)
        values = [with_sources(blank, [each]).read(levels) for each in pair]
        figures = [(*value.bias_limits, value.precision) for value in values]
        alike = np.allclose(figures[0], figures[1], rtol=1e-6, atol=0)
    if not alike:
        raise InputError(
            f"{where}, and has another size, dof or distribution here. One standard is one error: "
            "make them alike, or give another error a standard of its own"
        )
