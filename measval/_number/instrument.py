"""An instrument: units and error sources that all its readings share."""

from collections.abc import Iterable
from typing import Any

from measval._errors import InputError
from measval._number.measured import Measured, wrap
from measval._number.sizes import Reading, factor_for, read_size
from measval._number.sources import (
    Bias,
    Identity,
    Precision,
    as_reading,
    checked_sources,
    checked_text,
    new_input,
)
from measval._units.unit import as_unit


class Instrument(Identity):
    """A channel with its error sources. Instruments that list one `Bias` are correlated.

    `full_scale` is the span that "%FS" sizes refer to: a number in `units`, a Quantity or text.

    >>> from measval import Bias, Instrument, Precision
    >>> gauge = Instrument("PT-1", "psi", [Bias("0.1%FS"), Precision(0.03)], full_scale=200)
    >>> gauge.read(120.0).bias
    0.2
    >>> (gauge.read(120.0) - gauge.read(80.0)).bias
    0.0
    """

    __slots__ = ("_full_scale", "_name", "_sources", "_unit")

    def __init__(
        self, name: str, units: Any, sources: Iterable[Bias | Precision], *, full_scale: Any = None
    ) -> None:
        self._name = checked_text(name, "name")
        self._unit = as_unit(units)
        self._sources = checked_sources(sources)
        self._full_scale: float | None = None
        if full_scale is not None:
            size = read_size(full_scale, "full_scale", signed=True)
            if size.of != "units" or type(size.amount) is not float or size.amount <= 0:
                raise InputError("full_scale must be one span above zero, such as 200 or '200 psi'")
            factor = factor_for(size, Reading(0.0, self._unit, None), "full_scale")
            self._full_scale = size.amount * factor
        for source in self._sources:
            source._check(Reading(0.0, self._unit, self._full_scale))

    @property
    def name(self) -> str | None:
        """The name that its readings take unless they are given their own."""
        return self._name

    @property
    def units(self) -> Any:
        """The pint Unit of its readings."""
        return self._unit.pint

    @property
    def sources(self) -> tuple[Any, ...]:
        """Its `Bias` and `Precision` objects."""
        return self._sources

    @property
    def full_scale(self) -> float | None:
        """Its span, in its own units."""
        return self._full_scale

    def read(
        self, nominal: Any, *, name: str | None = None, description: str | None = None
    ) -> Measured:
        """One reading or an array of them. A Quantity is converted to the instrument's units."""
        value = as_reading(nominal, self._unit)
        name = self._name if name is None else name
        return wrap(new_input(value, self._sources, name, description, self._full_scale))

    def __repr__(self) -> str:
        span = "" if self._full_scale is None else f", full_scale={self._full_scale!r}"
        return f"Instrument({self._name!r}, {self._unit.label!r}, {list(self._sources)!r}{span})"
