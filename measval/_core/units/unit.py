"""The class `Unit`, and how it is printed. Equal units are one object, which allows caching."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

from measval._compat import pint_internals
from measval._core.units.parsing.lookup import PREFIX_NAME, Powers
from measval._core.units.parsing.unit_text import read_typed, read_written
from measval._core.units.registry import OURS, PINTS, own_names
from measval._core.units.vocabulary import DEFINED, GAUGE_DIMENSION, LABELS
from measval._errors import InputError, UnitError, UnsupportedError
from measval._warnings import warn_of_units

_CACHE_SIZE = 512
# Takes the text of a UnitWarning. A caller that caches its result collects the texts instead.
Tell = Callable[[str], None]
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ASCII_SYMBOLS = {"°": "deg", "Δ": "delta_", "µ": "u", "μ": "u", "Ω": "ohm"}


class Kind(Enum):
    ORDINARY = auto()
    OFFSET = auto()  # °C, °F
    OFFSET_SUM = auto()  # T1 + T2 in °C, which is useful only for a mean
    GAUGE = auto()
    ABSOLUTE = auto()  # psia, bara
    DIFFERENCE = auto()  # Δ°C, psid


_PRESSURE_KINDS = {"g": Kind.GAUGE, "a": Kind.ABSOLUTE, "d": Kind.DIFFERENCE}


class Unit:
    """A pint unit, and what arithmetic needs to know about it."""

    __slots__ = (
        "__weakref__",
        "adds",
        "angle",
        "count",
        "dimensions",
        "is_angle",
        "kind",
        "layers",
        "plain",
        "powers",
        "raised",
        "registry",
        "subtracts",
    )

    def __init__(self, registry: Any, powers: Powers, count: int = 1) -> None:
        self.registry = registry  # None for a bare number
        self.powers = powers
        self.count = count
        # pint's definitions have more than one layer while a context redefines units.
        self.layers: list[Any] = (
            [] if registry is None else pint_internals.unit_definitions(registry).maps
        )
        self.plain = not powers
        self.kind = Kind.OFFSET_SUM if count > 1 else _kind(registry, powers)
        self.dimensions: Powers = {}
        self.angle = 0.0
        self.is_angle = bool(powers)
        for name, power in powers.items():
            dimensions, angle = _base(registry, name)
            self.dimensions = combined(self.dimensions, dimensions, power)
            self.angle += angle * power
            self.is_angle &= bool(angle) and not dimensions
        self.is_angle &= bool(self.angle)
        # Whether x + x, and x - x, have the same unit as x.
        self.adds = self.kind not in (Kind.OFFSET, Kind.OFFSET_SUM)
        self.subtracts = self.kind in (Kind.ORDINARY, Kind.DIFFERENCE)
        self.raised: dict[float, Unit] = {}  # a cache of its powers that need no factor

    @property
    def home(self) -> Any:
        return pint_internals.application_registry() if self.registry is None else self.registry

    @property
    def pint(self) -> Any:
        if self.kind is Kind.OFFSET_SUM:
            raise UnitError(
                f"a sum of temperatures in {self.single.label} is no temperature: divide by "
                f'{self.count} for their mean, or convert each first with .to("K")'
            )
        return self.home.Unit(self.home.UnitsContainer(self.powers))

    @property
    def single(self) -> "Unit":
        return interned(self.registry, self.powers)

    @property
    def words(self) -> Powers:
        """The unit's powers, by names that mean the same in every pint registry."""
        words = {name: word for word, name in own_names(self.home).items()} if self.powers else {}
        return {
            words.get(name) or (PINTS + name if name in DEFINED else name): power
            for name, power in self.powers.items()
        }

    @property
    def text(self) -> str:
        """The unit in full names, as it is saved. `stored_unit` reads this text."""
        return joined(self.words, ascii=True)

    @property
    def label(self) -> str:
        """Symbols for people to read; empty for a plain number. `as_unit` reads them too."""
        return self._label(ascii=False)

    @property
    def ascii_label(self) -> str:
        return self._label(ascii=True)

    def _label(self, ascii: bool) -> str:
        if self.plain:
            return ""
        return label_of(self.registry, tuple(self.powers.items()), ascii) + (
            f" (sum of {self.count})" if self.count > 1 else ""
        )

    @property
    def has_gauge(self) -> bool:
        return GAUGE_DIMENSION in self.dimensions

    def __str__(self) -> str:
        return self.label or "a plain number"


def remember(cache: dict[Any, Any], key: Any, result: Any) -> None:
    if len(cache) >= _CACHE_SIZE:
        cache.clear()
    cache[key] = result


def combined(first: Powers, second: Powers, power: float) -> Powers:
    """The powers of first * second**power."""
    result = dict(first)
    for name, own in second.items():
        result[name] = _snapped(result.get(name, 0) + own * power)
    return {name: total for name, total in result.items() if total}


def _snapped(power: float) -> float:
    """Undo rounding, so that K**0.1 * K**0.2 is K**0.3."""
    near = Fraction(power).limit_denominator(10_000)
    if abs(near - power) > 1e-12:
        return power
    return near.numerator if near.denominator == 1 else float(near)


@lru_cache(maxsize=_CACHE_SIZE)
def _base(registry: Any, name: str) -> tuple[Powers, float]:
    """Return the dimensions of one named unit, and the power of the radian in it."""
    container = registry.UnitsContainer({name: 1})
    root = registry.get_root_units(container)[1]
    dimensions = {key: float(p) for key, p in registry.get_dimensionality(container).items()}
    return dimensions, float(pint_internals.registry_and_powers(root)[1].get("radian", 0))


def _kind(registry: Any, powers: Powers) -> Kind:
    for name, power in powers.items():
        # Inside a product, pint renames dB to delta_decibel, which is undefined.
        if name not in registry:
            name = name.removeprefix("delta_")
        definition = pint_internals.unit_definitions(registry)[registry.get_name(name)]
        if definition.is_logarithmic:
            raise InputError(
                f"units: {name} is logarithmic, and errors do not convert by a factor there: "
                "give the value as a plain number, and write the formula out"
            )
        alone = len(powers) == 1 and power == 1
        if not definition.is_multiplicative:
            if not alone:
                raise InputError(f"units: {name} cannot be part of a product: write delta_{name}")
            return Kind.OFFSET
        if alone and name.startswith("delta_"):
            return Kind.DIFFERENCE
        for word, own in own_names(registry).items():
            if alone and name == own:
                return _PRESSURE_KINDS.get(word[-1], Kind.ORDINARY)
            if name.endswith(own) and PREFIX_NAME.fullmatch(name.removesuffix(own)):
                raise InputError(f"units: {word} takes no prefix: scale the number instead")
    return Kind.ORDINARY


NUMBER = Unit(None, {})
_interned: WeakValueDictionary[Any, Unit] = WeakValueDictionary()
# Unambiguous text, with its registry's words and their count. A new word may change its meaning.
_parsed: dict[str, tuple[Unit, Mapping[str, Any], int]] = {}


def interned(registry: Any, powers: Powers) -> Unit:
    if registry is None:
        return NUMBER
    key = id(registry), frozenset(powers.items())
    unit = _interned.get(key)
    if unit is None:
        unit = _interned[key] = Unit(registry, powers)
    return unit


@lru_cache(maxsize=_CACHE_SIZE)
def _from_pint(registry: Any, container: Any) -> Unit:
    if not all(math.isfinite(power) for power in container.values()):
        raise InputError("units: an exponent is not finite")
    return interned(registry, combined({}, {n: float(p) for n, p in container.items()}, 1))


@lru_cache(maxsize=_CACHE_SIZE)
def _from_text(text: str, registry: Any, word_count: int) -> tuple[Unit, str | None]:
    powers, ambiguity = read_typed(text, registry)
    return interned(registry, combined({}, powers, 1)), ambiguity


def _typed(text: str, registry: Any, tell: Tell) -> Unit:
    words = pint_internals.defined_words(registry)
    unit, ambiguity = _from_text(text, registry, len(words))
    if ambiguity:
        tell(f"units {text!r}: {ambiguity}")
    elif registry is pint_internals.application_registry():
        remember(_parsed, text, (unit, words, len(words)))
    return unit


@lru_cache(maxsize=_CACHE_SIZE)
def _stored(text: str, registry: Any) -> Unit:
    return interned(registry, combined({}, read_written(text, registry), 1))


def stored_unit(text: str, near: Unit | None = None) -> Unit:
    """Return the unit for text from a saved file. The registry of `near` is tried first."""
    if near is not None and near.registry is not None:
        with suppress(InputError):
            return _stored(text, near.registry)
    return _stored(text, pint_internals.application_registry())


def as_unit(units: Any, near: Unit | None = None, tell: Tell = warn_of_units) -> Unit:
    """The unit for text, a pint Unit or None. Text is read in the registry of `near` first."""
    if isinstance(units, str):
        application = pint_internals.application_registry()
        if near is not None and near.registry is not None and near.registry is not application:
            with suppress(InputError):
                return _typed(units, near.registry, tell)
        known = _parsed.get(units)
        if known is not None:
            unit, words, count = known
            if unit.registry is application and len(words) == count:
                return unit
        return _typed(units, application, tell)
    if units is None:
        return NUMBER
    if isinstance(units, pint_internals.UNIT_TYPE):
        return unit_of(units)
    if isinstance(units, Unit):
        return units
    hint = ": pass its .units" if isinstance(units, pint_internals.QUANTITY_TYPE) else ""
    if isinstance(units, int | float):
        hint = ": an error is given by name, as bias= or precision="
    raise UnsupportedError(
        f'units must be text such as "kPa", or a pint Unit, not {type(units).__name__}{hint}'
    )


def unit_of(quantity: Any) -> Unit:
    return _from_pint(*pint_internals.registry_and_powers(quantity))


def as_quantity(magnitude: Any, unit: Unit) -> Any:
    return unit.home.Quantity(magnitude, unit.pint)


@lru_cache(maxsize=512)
def label_of(registry: Any, powers: tuple[tuple[str, float], ...], ascii: bool) -> str:
    """Return the shortest text for a unit that measval can read again without a warning."""

    def spelled(brief: bool) -> str:
        return joined({_word(registry, name, ascii, brief): p for name, p in powers}, ascii)

    labels = map(spelled, (True, False))
    return next((each for each in labels if _reads_as(each, dict(powers), registry)), spelled(True))


@lru_cache(maxsize=512)
def _word(registry: Any, name: str, ascii: bool, brief: bool) -> str:
    """Return a unit's symbol, or its full name if the symbol would be read as another unit."""
    own = {own: word for word, own in own_names(registry).items()}
    symbol: str = own.get(name) or LABELS.get(name) or registry.get_symbol(name)
    if ascii:
        symbol = symbol.translate(str.maketrans(_ASCII_SYMBOLS))
    words = [symbol, name] if brief and (symbol.isascii() or not ascii) else [name]
    fallback = OURS + own[name] if name in own else PINTS + name
    return next((word for word in words if _reads_as(word, {name: 1}, registry)), fallback)


def _reads_as(text: str, powers: Powers, registry: Any) -> bool:
    try:
        meaning = read_typed(text, registry)
    except InputError:
        return False
    return meaning.ambiguity is None and meaning.powers == powers


def joined(powers: Powers, ascii: bool) -> str:
    def raised(name: str, power: float) -> str:
        if power == 1:
            return name
        if ascii:
            return f"{name}**{power!r}"
        return name + (str(power).translate(_RAISED) if type(power) is int else f"^{power!r}")

    above = ("*" if ascii else "·").join(raised(n, p) for n, p in powers.items() if p > 0)
    below = [raised(name, -power) for name, power in powers.items() if power < 0]
    return "/".join([above or "1", *below]) if below else above
