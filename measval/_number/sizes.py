"""Sizes of errors as users give them: numbers, arrays, Quantities and text."""

import re
from typing import Any, NamedTuple

import numpy as np

from measval._derivatives.arrays import Array, Figure
from measval._errors import InputError, MeasvalError, UnitError, UnsupportedError
from measval._ops.coercion import as_value
from measval._units.conversion import size_factor
from measval._units.unit import NUMBER, Unit, as_unit

_TEXT = re.compile(r"(?:±|\+/?-)? ?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?(.*)")
_OF_READING = re.compile(r"(?:%|percent) ?(?:of )?(?:reading|rdg\.?|rd)?", re.IGNORECASE)
_OF_FULL_SCALE = re.compile(r"(?:%|percent) ?(?:of )?(?:f\.?s\.?|full[ -]?scale)", re.IGNORECASE)
_MAX_LENGTH = 400


class Size(NamedTuple):
    amount: Figure
    # "units": of `unit`, or of the value if that is None. Otherwise a fraction of what is named.
    of: str = "units"
    unit: Unit | None = None


class Reading:
    """The value that sizes are applied to."""

    def __init__(self, nominal: Figure, unit: Unit, full_scale: float | None) -> None:
        self.nominal, self.unit, self.full_scale = nominal, unit, full_scale
        self._magnitudes: Array | None = None

    @property
    def magnitudes(self) -> Array:
        """One array for all the percentages, so that they cost one pass between them."""
        if self._magnitudes is None:
            found = np.abs(self.nominal).reshape(-1)
            self._magnitudes = found if found.max(initial=0) < np.inf else _finite(found)
        return self._magnitudes


def _finite(sizes: Figure) -> Array:
    """A missing reading's size must not spread NaN to the rest."""
    return np.where(np.isfinite(sizes), sizes, 0.0)


def read_size(given: Any, argument: str, signed: bool = False) -> Size:
    size = _from_text(given, argument) if isinstance(given, str) else _from_numbers(given, argument)
    if not np.isfinite(size.amount).all():
        raise InputError(
            f"{argument} must be finite, not NaN or infinite: a missing reading is a NaN in the "
            "nominal, with any finite size"
        )
    if not signed and np.any(size.amount < 0):
        raise InputError(
            f"{argument} cannot be negative: signed bias limits are a tuple (lower, upper)"
        )
    return size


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


def _from_text(text: str, argument: str) -> Size:
    tidy = " ".join(text[: _MAX_LENGTH + 1].replace("\u2212", "-").split())
    match = _TEXT.fullmatch(tidy) if len(text) <= _MAX_LENGTH else None
    if match is None or match[2].startswith(","):
        raise InputError(
            f"{argument}: cannot read {text[:60]!r}: write a number with a decimal point, and "
            'then a unit, "%" or "%FS"'
        )
    amount, rest = float(match[1]), match[2]
    if _OF_READING.fullmatch(rest):
        return Size(amount / 100, "reading")
    if _OF_FULL_SCALE.fullmatch(rest):
        return Size(amount / 100, "full scale")
    try:
        return Size(amount, unit=as_unit("1" + rest if rest[0] == "/" else rest) if rest else None)
    except MeasvalError as error:
        raise InputError(f"{argument}: {error}") from None


def factor_for(size: Size, reading: Reading, argument: str) -> float:
    """What turns the size's amount into the reading's units, apart from a percentage of it."""
    if size.of == "full scale":
        if reading.full_scale is None:
            raise InputError(
                f"{argument} is in %FS, but there is no full scale: "
                "read the value through Instrument(..., full_scale=...)"
            )
        return reading.full_scale
    if size.unit is None:
        return 1.0
    if reading.unit.plain and size.unit.powers.keys() & {"ppm", "permille"}:
        raise InputError(
            f"{argument} in {size.unit} is ambiguous: write a share of the reading in percent, "
            'as "0.01%", or an absolute size as a plain number'
        )
    try:
        return size_factor(size.unit, reading.unit)
    except UnitError:
        raise UnitError(
            f"{argument} is in {size.unit}, which does not fit a value in {reading.unit}",
            size.unit.pint,
            reading.unit.pint,
        ) from None


def resolve(size: Size, reading: Reading, argument: str) -> tuple[float, Array | None]:
    """In the reading's units: a float, times a flat array if it varies by element."""
    factor, shape = factor_for(size, reading, argument), np.shape(reading.nominal)
    if size.of == "reading":
        if shape:
            return size.amount, reading.magnitudes
        return size.amount * float(reading.magnitudes[0]), None
    if type(size.amount) is float:
        return size.amount * factor, None
    return factor, fitted(size.amount, shape, argument).reshape(-1)


def fitted(array: Array, shape: tuple[int, ...], argument: str) -> Array:
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        hint = ". Signed limits are a tuple, not a list" if array.shape == (2,) else ""
        raise InputError(
            f"{argument} has shape {array.shape}, which does not fit a value of shape {shape}{hint}"
        ) from None
