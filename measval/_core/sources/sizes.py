"""The size of an error as the user gives it, and its conversion to the unit of a reading."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Numeric, all_finite, anywhere, lowest
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.expression import lazily
from measval._core.autodiff.lazy.nominals import is_finite
from measval._core.ops.coercion import as_value
from measval._core.units.conversions import (
    SAME,
    Conversion,
    conversion,
    difference_unit,
    root_factor,
    size_factor,
)
from measval._core.units.unit import NUMBER, Kind, Tell, Unit, as_unit, combined
from measval._errors import InputError, MeasvalError, UnitError, UnsupportedError
from measval._warnings import warn_of_units

KINDS_OF_SIZE = ("units", "reading", "full scale", "digits", "datasheet")


class Size(NamedTuple):
    """The size of an error as it was given, such as 0.5 psi, 0.1 % of full scale or 2 digits.

    It is `amount` times what `of` names. "units" are those of `unit`, or the value's own if that is
    None. A share of the "reading" is taken on the temperature scale `unit`, if there is one. A
    "datasheet" is the greatest of `sums`.
    """

    amount: Numeric
    of: str = "units"
    unit: Unit | None = None
    sums: tuple[tuple["Size", ...], ...] = ()
    # The unit as written, because a value in the user's own registry may read it differently.
    word: str = ""


class Channel(NamedTuple):
    """The unit of some readings, and the full scale and resolution of their instrument."""

    unit: Unit
    full_scale: float | None = None
    resolution: float | None = None


class Readings:
    """The nominal values that sizes are applied to."""

    def __init__(self, nominal: Numeric) -> None:
        self.nominal = nominal
        self.shape = () if type(nominal) is float else nominal.shape
        self._levels: Array | None = None
        self._magnitudes: Array | None = None

    @property
    def levels(self) -> Array:
        """The readings as a flat array, with zero for a missing one."""
        if self._levels is None:
            flat = np.asarray(self.nominal).ravel()
            is_complete = is_finite(self.nominal)
            self._levels = flat if is_complete else np.where(np.isfinite(flat), flat, 0.0)
        return self._levels

    @property
    def magnitudes(self) -> Array:
        if self._magnitudes is None:
            self._magnitudes = np.abs(self.levels) if lowest(self.levels) < 0 else self.levels
        return self._magnitudes


def read_size(
    given: Any,
    argument: str,
    signed: bool = False,
    near: Unit | None = None,
    tell: Tell = warn_of_units,
) -> Size:
    """A size from text or numbers. An array may have NaN for missing readings.

    Text is read in the registry of `near`.
    """
    if isinstance(given, str):
        size = _from_text(given, argument, near, tell)
    else:
        size = _from_numbers(given, argument)
    amounts = [size.amount, *(term.amount for terms in size.sums for term in terms)]
    if not all(type(amount) is np.ndarray or math.isfinite(amount) for amount in amounts):
        raise _not_finite(argument)
    if not signed and anywhere(size.amount < 0):
        raise InputError(
            f"{argument} cannot be negative: signed bias limits are a tuple (lower, upper)"
        )
    return size


def _not_finite(argument: str) -> InputError:
    return InputError(
        f"{argument} must be finite wherever there is a reading: give that reading a size, or mark "
        "it as missing with a NaN in the nominal"
    )


def _from_numbers(given: Any, argument: str) -> Size:
    value = as_value(given, argument)
    if not value.is_exact:
        raise UnsupportedError(f"{argument} cannot itself be uncertain: pass its .quantity")
    if value.unit.powers == {"percent": 1}:
        raise InputError(
            f'{argument} in percent is ambiguous: write the text "0.5%" for a share of the '
            "reading, or a plain number for the value's own units"
        )
    return Size(value.nominal, unit=None if value.unit is NUMBER else value.unit)


def _from_text(text: str, argument: str, near: Unit | None, tell: Tell) -> Size:
    from measval._core.sources.datasheet import read_sums  # slow to import

    try:
        sums = [[_from_term(term, near, tell) for term in terms] for terms in read_sums(text)]
    except MeasvalError as error:
        raise InputError(f"{argument}: {error}") from None
    terms = [term for terms in sums for term in terms]
    if len(terms) == 1 and terms[0].of != "|t|":
        return terms[0]
    scales = {term.unit for term in terms if term.unit is not None and _is_scale(term.unit)}
    celsius = as_unit("°C", near)
    if any(term.of == "|t|" for term in terms) and not any(s.kind is Kind.OFFSET for s in scales):
        # In "0.3 K + 0.005|t|", t is in °C, and so is a bare 0.3.
        scales = {celsius}
        sums = [
            [t._replace(unit=t.unit or celsius) if t.of == "units" else t for t in s] for s in sums
        ]
    if len(scales) > 1 and any(term.of in ("reading", "|t|") for term in terms):
        raise InputError(f"{argument}: {text!r} names two temperature scales: keep to one")
    scale = scales.pop() if scales else None

    def on_scale(term: Size) -> Size:
        return Size(term.amount, "reading", scale) if term.of in ("reading", "|t|") else term

    return Size(1.0, "datasheet", sums=tuple(tuple(map(on_scale, s)) for s in sums), word=text)


def _from_term(term: tuple[float, str, str], near: Unit | None, tell: Tell) -> Size:
    amount, of, word = term
    if of not in ("units", "|t|") or not word:
        return Size(amount, of, word=word if of == "digits" else "")
    word = "1" + word if word[0] == "/" else word
    try:
        return Size(amount, of, as_unit(word, near, tell), word=word)
    except MeasvalError as error:
        from measval._core.sources.datasheet import FORMS

        raise InputError(f"{error}. For a size, {FORMS}") from None


def _is_scale(unit: Unit) -> bool:
    return unit.dimensions == {"[temperature]": 1} and unit.kind is not Kind.DIFFERENCE


def _is_parts(unit: Unit) -> bool:
    """Whether it is ppm, ppb or the like: a share that does not say what it is a share of."""
    if unit.dimensions or unit.angle or list(unit.powers.values()) != [1]:
        return False
    return any(mark in next(iter(unit.powers)) for mark in ("ppm", "ppb", "ppt", "permille"))


def as_meant(size: Size, channel: Channel, argument: str, tell: Tell = warn_of_units) -> Size:
    """Resolve the words whose meaning depends on the channel, such as "ppm" and "counts"."""
    own = channel.unit
    if size.of == "datasheet":
        sums = (tuple(as_meant(term, channel, argument, tell) for term in s) for s in size.sums)
        meant = size._replace(sums=tuple(sums))
        for before, after in zip(size.sums, meant.sums, strict=True):
            shares = [sum(term.of == "reading" for term in terms) for terms in (before, after)]
            if 0 < shares[0] < shares[1]:
                raise InputError(f'{argument}: say what the ppm are of, as in "5 ppm of range"')
        return meant
    if size.of == "digits" and channel.resolution is None:
        counted = size.word.startswith("count") and not own.dimensions
        return Size(size.amount, unit=as_unit("count", own)) if counted else size
    if size.of != "units" or size.unit is None:
        return size
    unit = size.unit
    if size.word and own.registry not in (None, unit.registry):
        unit = as_unit(size.word, own, tell)
    if _is_parts(unit) and not _is_parts(own):
        if own.dimensions and type(size.amount) is float:
            return Size(size.amount * root_factor(unit), "reading")
        fix = (
            f'write "{size.amount} {unit} of reading", or a plain number in the value\'s own units'
        )
        if own.plain:
            raise InputError(f"{argument} in {unit} is ambiguous: {fix}")
        if not own.dimensions:
            tell(
                f"{argument} in {unit} is ambiguous on a value in {own}, and is taken as a fixed "
                f"amount, not as a share of the reading: {fix}"
            )
    return size._replace(unit=unit)


def factor_for(size: Size, channel: Channel, argument: str) -> float:
    """The factor from the size's amount to the channel's unit."""
    if size.of in ("full scale", "digits"):
        of_span = size.of == "full scale"
        factor = channel.full_scale if of_span else channel.resolution
        if factor is None:
            form, needed = ("%FS", "full_scale") if of_span else ("digits", "resolution")
            raise InputError(
                f"{argument} is in {form}, but there is no {needed.replace('_', ' ')}: "
                f"read the value through Instrument(..., {needed}=...)"
            )
        return factor
    if size.unit is None:
        return 1.0
    try:
        return size_factor(size.unit, channel.unit)
    except UnitError:
        from measval._core.sources.datasheet import PER_DEGREE

        per = combined(difference_unit(channel.unit).dimensions, size.unit.dimensions, -1)
        over = combined({}, size.unit.dimensions, -1)
        rate = min(size.unit.powers.values(), default=0) < 0
        drifts = rate and any(each in ({"[temperature]": 1}, {"[time]": 1}) for each in (per, over))
        raise UnitError(
            f"{argument} is in {size.unit}, which does not fit a value in {channel.unit}"
            + (f". If it {PER_DEGREE.replace(':', ',', 1)}" if drifts else ""),
            size.unit.pint,
            channel.unit.pint,
        ) from None


def resolve(
    size: Size, channel: Channel, readings: Readings, argument: str
) -> tuple[float, Array | None]:
    """Return a size in the channel's unit: a factor, and an array if it varies by reading."""
    shape = readings.shape
    if size.of == "datasheet":
        lines = datasheet_lines(size, channel, argument, warn_of_units)
        return profiled(1.0, written([lines.limits(lines.levels(readings))])[0], shape)
    if size.of == "reading":
        return profiled(size.amount, readings.magnitudes, shape)
    factor = factor_for(size, channel, argument)
    if type(size.amount) is float:
        return size.amount * factor, None
    sizes = fitted(size.amount, shape, argument).reshape(-1)
    if not all_finite(sizes):
        unknown = ~np.isfinite(sizes)
        if np.isfinite(np.reshape(readings.nominal, -1)[unknown]).any():
            raise _not_finite(argument)
        sizes = np.where(unknown, 0.0, sizes)
    return factor, sizes


def profiled(scale: float, sizes: Numeric, shape: tuple[int, ...]) -> tuple[float, Array | None]:
    return (scale, sizes) if shape and np.ndim(sizes) else (scale * np.asarray(sizes).item(), None)


class Lines(NamedTuple):
    """A datasheet's limit: the greatest of gain * |level| + offset over its lines.

    The level is the reading. If the text names another temperature scale, it is `change(reading) *
    factor`: the reading counted from the zero of that scale.
    """

    gains: tuple[float, ...]
    offsets: tuple[float, ...]
    gain: float  # the greatest
    offset: float  # the greatest
    change: Conversion | None
    factor: float

    def levels(self, readings: Readings) -> Numeric:
        levels = lazily(readings.levels) if self.gain else 0.0
        return levels if self.change is None else self.change(levels) * self.factor

    def limits(self, levels: Numeric) -> Numeric:
        magnitudes, lines = np.abs(levels), zip(self.gains, self.offsets, strict=True)
        return reduce(np.maximum, (gain * magnitudes + offset for gain, offset in lines))


def datasheet_lines(size: Size, channel: Channel, argument: str, tell: Tell) -> Lines:
    shares = [term for terms in size.sums for term in terms if term.of == "reading"]
    scale = _scale_of(shares[0], channel, argument, tell) if shares else (None, 1.0)
    gains, offsets = [], []
    for terms in size.sums:
        fixed = (t.amount * factor_for(t, channel, argument) for t in terms if t.of != "reading")
        offsets.append(size.amount * sum(fixed))
        gains.append(size.amount * sum(t.amount for t in terms if t.of == "reading"))
    return Lines(tuple(gains), tuple(offsets), max(gains), max(offsets), *scale)


def _scale_of(
    share: Size, channel: Channel, argument: str, tell: Tell
) -> tuple[Conversion | None, float]:
    scale, own = share.unit, channel.unit
    factor = factor_for(share, channel, argument)
    if scale is None or not _is_scale(own):
        return None, 1.0
    if scale.kind is not Kind.OFFSET and own.kind is Kind.OFFSET:
        tell(
            f"{argument} names {scale}, so its percentage is of the reading in {scale}: if it is "
            f"of the reading in {own}, write the fixed part in {own} too"
        )
    change = conversion(own, scale)
    return None if change == SAME and factor == 1 else change, factor


def fitted(array: Array, shape: tuple[int, ...], argument: str) -> Array:
    """Broadcast an array of sizes to the shape of the readings."""
    try:
        return array if array.shape == shape else np.broadcast_to(array, shape)
    except ValueError:
        hint = ". Signed limits are a tuple, not a list" if array.shape == (2,) else ""
        raise InputError(
            f"{argument} has shape {array.shape}, which does not fit a value of shape {shape}{hint}"
        ) from None


def check_order(lower: Numeric, upper: Numeric, argument: str) -> None:
    if anywhere(lower > upper):
        raise InputError(f"{argument} has its lower limit above its upper: give (lower, upper)")


def is_gain(sizes: Sequence[Size]) -> bool:
    """Whether all limits that are not zero are percentages of the reading."""
    others = [size.amount for size in sizes if size.of != "reading"]
    return len(others) < len(sizes) and all(type(each) is float and not each for each in others)
