"""`Instrument`: the units and error sources that all readings of one channel share."""

from collections.abc import Iterable
from typing import Any, cast

import pint

from measval._core.number.fast_constructor import InstrumentReader
from measval._core.number.measured import Measured, wrap
from measval._core.sources.readings import new_input
from measval._core.sources.sizes import Channel, factor_for, read_size
from measval._core.sources.sources import (
    ErrorSource,
    Identity,
    as_reading,
    checked_sources,
    checked_text,
)
from measval._core.units.conversions import conversion
from measval._core.units.unit import as_unit
from measval._errors import InputError


class Instrument(Identity):
    """A channel with its error sources. Instruments that list one `Bias` are correlated.

    `full_scale` is the span that "%FS" sizes refer to, or the range `(low, high)`. `resolution` is
    the step that "digits" count. Each is a number in `units`, a Quantity or text.

    >>> from measval import Bias, Instrument, Precision
    >>> gauge = Instrument("PT-1", "psi", [Bias("0.1%FS"), Precision(0.03)], full_scale=200)
    >>> gauge.read(120.0).bias
    0.2
    >>> (gauge.read(120.0) - gauge.read(80.0)).bias
    0.0
    """

    __slots__ = (
        "_description",
        "_full_scale",
        "_name",
        "_reader",
        "_resolution",
        "_sources",
        "_unit",
    )

    def __init__(
        self,
        name: str,
        units: Any,
        sources: Iterable[ErrorSource],
        *,
        full_scale: Any = None,
        resolution: Any = None,
        description: str | None = None,
    ) -> None:
        self._name = checked_text(name, "name")
        self._unit = as_unit(units)
        self._sources = checked_sources(sources)
        self._description = checked_text(description, "description")
        self._full_scale = None if full_scale is None else self._step(full_scale, "full_scale")
        self._resolution = None if resolution is None else self._step(resolution, "resolution")
        channel = Channel(self._unit, self._full_scale, self._resolution)
        for source in self._sources:
            source._check(channel)
        self._reader = InstrumentReader(channel, self._sources)

    def _step(self, given: Any, argument: str) -> float:
        """A span in the instrument's units, from a size or from the two ends of a range."""
        is_range = argument == "full_scale" and isinstance(given, tuple | list) and len(given) == 2
        listed = given if is_range else [given]
        ends = [read_size(end, argument, True, self._unit) for end in listed]
        low, high, span = ends[0], ends[-1], 0.0
        if all(end.of == "units" and type(end.amount) is float for end in ends):
            start = low.amount if is_range else 0.0
            if is_range and low.unit and high.unit:  # as from 32 °F to 100 °C
                start = conversion(low.unit, high.unit)(start)
            # In (0, "100 psi"), the unit is that of both ends.
            step = high._replace(unit=high.unit or low.unit)
            span = (high.amount - start) * factor_for(step, Channel(self._unit), argument)
        if not span > 0:
            raise InputError(
                f"{argument} must be one span above zero, such as 200 or '200 psi'"
                + (", or a range (low, high)" if argument == "full_scale" else "")
            )
        return float(span)

    @property
    def name(self) -> str | None:
        """The name that its readings take unless they are given their own."""
        return self._name

    @property
    def units(self) -> pint.Unit:
        """The pint Unit of its readings."""
        return cast(pint.Unit, self._unit.pint)

    @property
    def sources(self) -> tuple[Any, ...]:
        """Its `Bias` and `Precision` objects."""
        return self._sources

    @property
    def full_scale(self) -> float | None:
        """Its span, in its own units."""
        return self._full_scale

    @property
    def resolution(self) -> float | None:
        """Its smallest step, in its own units."""
        return self._resolution

    @property
    def description(self) -> str | None:
        """The description that its readings take unless they are given their own."""
        return self._description

    def read(
        self, nominal: Any, *, name: str | None = None, description: str | None = None
    ) -> Measured:
        """One reading or an array of them. A Quantity is converted to the instrument's units."""
        if type(name) is not str:
            name = self._name if name is None else checked_text(name, "name")
        about = (
            self._description if description is None else checked_text(description, "description")
        )
        usual: Measured = self._reader.read(Measured, nominal, name, about)
        if usual is not None:
            return usual
        value, span, step = as_reading(nominal, self._unit), self._full_scale, self._resolution
        return wrap(new_input(value, self._sources, name, about, nominal, span, step))

    def __repr__(self) -> str:
        options = ((key, getattr(self, key)) for key in ("full_scale", "resolution", "description"))
        span = "".join(f", {key}={value!r}" for key, value in options if value is not None)
        return f"Instrument({self._name!r}, {self._unit.label!r}, {list(self._sources)!r}{span})"
