"""Turn a source's sizes into the errors that it puts on a reading. Compiled where possible."""

from math import hypot
from typing import Any

import numpy as np

from measval._compat.pint_internals import Definitions
from measval._core.autodiff.inputs import Error, Source
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.loops import hypotenuse
from measval._core.sources.sizes import (
    Channel,
    Readings,
    as_meant,
    check_order,
    datasheet_lines,
    factor_for,
    fitted,
    is_gain,
    profiled,
    resolve,
)
from measval._core.sources.sources import ErrorSource
from measval._core.units.unit import remember

# How the size depends on the reading: not at all, in proportion, by a datasheet's formula, or in
# another way (an array of sizes, or signed limits of two different kinds).
FIXED, GAIN, DATASHEET, OTHER = range(4)
_FIXED, _GAIN, _DATASHEET = FIXED, GAIN, DATASHEET  # sizing.pxd makes these C variables
_CONSTANT = "units", "full scale", "digits"
_new_tuple: Any = tuple.__new__  # faster than a named tuple's own constructor


class Sizing:
    """One source's sizes, converted for one channel.

    It gives no warning itself: the caller gives `warnings`. `is_plain` says that `at` and `over`
    need neither a warning nor a check.
    """

    def __init__(self, source: ErrorSource, channel: Channel) -> None:
        self.warnings: list[str] = []
        self.parts, self.by_magnitude = source._parts, source._by_magnitude
        self.channel, self.argument = channel, source._argument()
        context = channel, self.argument, self.warnings.append
        sizes = self.sizes = [as_meant(size, *context) for size in source._sizes]
        amounts = [size.amount for size in sizes]
        self.errors: tuple[Error, ...] = ()  # if fixed; for a gain, per unit of the reading
        self.lines: Any = None
        if len(sizes) == 1 and sizes[0].of == "datasheet":
            self.law, self.lines = DATASHEET, datasheet_lines(sizes[0], *context)
        elif is_gain(sizes):
            self.law = GAIN
        elif all(type(size.amount) is float and size.of in _CONSTANT for size in sizes):
            self.law = FIXED
            amounts = [size.amount * factor_for(size, channel, self.argument) for size in sizes]
        else:
            self.law = OTHER
        if self.law in (FIXED, GAIN):
            limits = self._half_and_centre(*amounts) if len(sizes) > 1 else amounts
            self.errors = (Error(self.parts[0], *limits),)
        is_special = self.warnings or self.by_magnitude or self.parts[0].estimate_shape
        self.is_plain = self.law != OTHER and not is_special
        has_units = any(size.unit or size.sums for size in source._sizes)
        self.definitions = Definitions(channel.unit.registry) if has_units else None

    def holds(self) -> bool:
        return self.definitions is None or self.definitions.hold()

    def at(self, x: float) -> tuple[Error, ...]:
        """Return the source's errors for one finite reading. The `law` must not be OTHER."""
        if self.law == _FIXED:
            return self.errors
        if self.law == _GAIN:
            source, half, centre, _, _ = self.errors[0]
            return (_error(source, half * (abs(x) if self.by_magnitude else x), centre * abs(x)),)
        gains, offsets, gain, offset, change, factor = self.lines
        level = x if change is None else change(x) * factor
        limit = 0.0
        for at in range(len(gains)):
            line = gains[at] * abs(level) + offsets[at]
            if line > limit:
                limit = line
        if len(self.parts) == 1:
            return (_error(self.parts[0], limit, 0.0),)
        # A gain error and an offset error, scaled alike so that together they give the limit.
        stretch = limit / (hypot(gain * level, offset) or 1.0)
        first, second = self.parts
        return _error(first, gain * level * stretch, 0.0), _error(second, offset * stretch, 0.0)

    def over(self, readings: Readings) -> tuple[Error, ...]:
        """Return the source's errors for one reading or for an array of readings."""
        source = self.parts[0]
        if source.estimate_shape and source.estimate_shape != readings.shape:
            fitted(np.broadcast_to(0.0, source.estimate_shape), readings.shape, "dof")
        if self.law == _FIXED:
            return self.errors
        if self.law == OTHER:
            return (self._by_element(readings),)
        if not readings.shape:
            return self.at(readings.levels.item())
        if self.law == _DATASHEET:
            with np.errstate(all="ignore"):
                return self._by_datasheet(readings)
        _, half, centre, _, _ = self.errors[0]
        halves = readings.magnitudes if self.by_magnitude else readings.levels
        centres = readings.magnitudes if centre else None
        return (_new_tuple(Error, (source, half, centre, halves, centres)),)

    def _by_datasheet(self, readings: Readings) -> tuple[Error, ...]:
        """The same calculation as in `at`, on an array."""
        lines = self.lines
        levels = lines.levels(readings)
        scales, profiles = [1.0], [lines.limits(levels)]
        if len(self.parts) == 2:
            gain = lines.gain * levels
            whole = hypotenuse(gain, lines.offset)
            stretch = profiles[0] / (whole if lines.offset else whole + (whole == 0))
            scales, profiles = [1.0, lines.offset], [gain * stretch, stretch]
        halves = map(profiled, scales, written(profiles), [readings.shape] * 2)
        pairs = zip(self.parts, halves, strict=True)
        return tuple([Error(part, half, 0.0, profile) for part, (half, profile) in pairs])

    def _by_element(self, readings: Readings) -> Error:
        sides = [resolve(size, self.channel, readings, self.argument) for size in self.sizes]
        (lower, lowers), (upper, uppers), source = sides[0], sides[-1], self.parts[0]
        if len(sides) == 1:
            return Error(source, upper, 0.0, uppers)
        if lowers is uppers:
            half, centre = self._half_and_centre(lower, upper)
            return Error(source, half, centre, uppers, uppers)
        whole = [scale if profile is None else scale * profile for scale, profile in sides]
        widths, middles = self._half_and_centre(*np.broadcast_arrays(*whole))
        return Error(source, 1.0, float(middles.any()), widths, middles)

    def _half_and_centre(self, lower: Any, upper: Any) -> Any:
        check_order(lower, upper, self.argument)
        return upper / 2 - lower / 2, upper / 2 + lower / 2


def _error(source: Source, half: float, centre: float) -> Any:
    return _new_tuple(Error, (source, half, centre, None, None))


def sizing_of(source: ErrorSource, channel: tuple[Any, Any, Any]) -> Sizing:
    """Return the source's cached `Sizing` for a channel: (unit, full scale, resolution)."""
    sizing: Sizing | None = source._sizings.get(channel)
    if sizing is None or not sizing.holds():
        sizing = Sizing(source, Channel(*channel))
        remember(source._sizings, channel, sizing)
    return sizing
