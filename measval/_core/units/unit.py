"""Interned units, so that what is worked out for one can be remembered."""

import math
from contextlib import suppress
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

from measval._core.units.labels import joined, label_of
from measval._core.units.parsing.lookup import PREFIX_NAME, Powers
from measval._core.units.parsing.unit_text import read_typed, read_written
from measval._core.units.registry import (
    APPLICATION,
    PINTS,
    QUANTITY_TYPE,
    UNIT_TYPE,
    defined_words,
    own_names,
)
from measval._core.units.vocabulary import DEFINED, GAUGE_DIMENSION
from measval._errors import InputError, UnitError, UnsupportedError
from measval._warnings import UnitWarning, warn

_CACHE_SIZE = 512


class Kind(Enum):
    ORDINARY = auto()
    OFFSET = auto()  # °C, °F
    OFFSET_SUM = auto()  # T1 + T2 in °C: of use only on the way to a mean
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
        # pint's definitions. There is more than one layer while a context redefines units.
        self.layers: list[Any] = [] if registry is None else registry._units.maps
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
        # Whether these keep the unit as it is: x + x, x - x.
        self.adds = self.kind not in (Kind.OFFSET, Kind.OFFSET_SUM)
        self.subtracts = self.kind in (Kind.ORDINARY, Kind.DIFFERENCE)
        self.raised: dict[float, Unit] = {}  # the powers that need no factor

    @property
    def home(self) -> Any:
        return APPLICATION._registry if self.registry is None else self.registry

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
        """The powers under names that mean the same in every registry."""
        words = {name: word for word, name in own_names(self.home).items()} if self.powers else {}
        return {
            words.get(name) or (PINTS + name if name in DEFINED else name): power
            for name, power in self.powers.items()
        }

    @property
    def text(self) -> str:
        """Full names, which `stored_unit` reads back in any process."""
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
    """The dimensions of one named unit, and its power of the radian."""
    container = registry.UnitsContainer({name: 1})
    root = registry.get_root_units(container)[1]
    dimensions = {key: float(p) for key, p in registry.get_dimensionality(container).items()}
    return dimensions, float(root._units.get("radian", 0))


def _kind(registry: Any, powers: Powers) -> Kind:
    for name, power in powers.items():
        if name not in registry:  # pint calls a dB inside a product delta_decibel, which is nothing
            name = name.removeprefix("delta_")
        definition = registry._units[registry.get_name(name)]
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
# Text that raised no doubt, with its registry's words and their number: a new one may be the text.
_parsed: dict[str, tuple[Unit, dict[str, Any], int]] = {}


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
    powers, doubt = read_typed(text, registry)
    return interned(registry, combined({}, powers, 1)), doubt


def _typed(text: str, registry: Any) -> Unit:
    words = defined_words(registry)
    unit, doubt = _from_text(text, registry, len(words))
    if doubt:
        warn(f"units {text!r}: {doubt}", UnitWarning)
    elif registry is APPLICATION._registry:
        remember(_parsed, text, (unit, words, len(words)))
    return unit


@lru_cache(maxsize=_CACHE_SIZE)
def _stored(text: str, registry: Any) -> Unit:
    return interned(registry, combined({}, read_written(text, registry), 1))


def stored_unit(text: str, near: Unit | None = None) -> Unit:
    """From text that measval wrote, in any release. The registry is chosen as in `as_unit`."""
    if near is not None and near.registry is not None:
        with suppress(InputError):
            return _stored(text, near.registry)
    return _stored(text, APPLICATION._registry)


def as_unit(units: Any, near: Unit | None = None) -> Unit:
    """From text, a pint Unit or None. Text is read in the registry of `near` if it can be."""
    if isinstance(units, str):
        application = APPLICATION._registry
        if near is not None and near.registry is not None and near.registry is not application:
            with suppress(InputError):
                return _typed(units, near.registry)
        known = _parsed.get(units)
        if known is not None:
            unit, words, count = known
            if unit.registry is application and len(words) == count:
                return unit
        return _typed(units, application)
    if units is None:
        return NUMBER
    if isinstance(units, UNIT_TYPE):
        return _from_pint(units._REGISTRY, units._units)
    if isinstance(units, Unit):
        return units
    hint = ": pass its .units" if isinstance(units, QUANTITY_TYPE) else ""
    if isinstance(units, int | float):
        hint = ": an error is given by name, as bias= or precision="
    raise UnsupportedError(
        f'units must be text such as "kPa", or a pint Unit, not {type(units).__name__}{hint}'
    )


def unit_of(quantity: Any) -> Unit:
    return _from_pint(quantity._REGISTRY, quantity._units)


def as_quantity(magnitude: Any, unit: Unit) -> Any:
    return unit.home.Quantity(magnitude, unit.pint)
