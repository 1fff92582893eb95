"""Interned units, which remember their products so that pint stays out of arithmetic."""

import math
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

from measval._errors import InputError, UnitError, UnsupportedError
from measval._units.registry import (
    GAUGE_DIMENSION,
    QUANTITY_TYPE,
    UNIT_TYPE,
    application_registry,
    own_names,
    read_unit,
)

Powers = dict[str, float]
_CACHE_SIZE = 512
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_PREFIXES = {"nano", "micro", "milli", "centi", "deci", "deca", "hecto", "kilo", "mega", "giga"}
_SYMBOLS = {"turn": "rev", "pound": "lbm"}
_ASCII_SYMBOLS = {"°": "deg", "Δ": "delta_", "µ": "u", "μ": "u", "Ω": "ohm"}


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
        "plain",
        "powers",
        "products",
        "quotients",
        "raised",
        "registry",
        "scales",
        "subtracts",
    )

    def __init__(self, registry: Any, powers: Powers, count: int = 1) -> None:
        self.registry = registry  # None for a bare number
        self.powers = powers
        self.count = count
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
        offset = self.kind in (Kind.OFFSET, Kind.OFFSET_SUM)
        # Whether these keep the unit as it is: x * 2, x + x, x - x.
        self.scales = not offset and (self.plain or bool(self.dimensions) or self.is_angle)
        self.adds = not offset
        self.subtracts = self.kind in (Kind.ORDINARY, Kind.DIFFERENCE)
        # Results that need no factor, for the scalar operators to look up.
        self.products: dict[Unit, Unit] = {}
        self.quotients: dict[Unit, Unit] = {}
        self.raised: dict[float, Unit] = {}

    @property
    def home(self) -> Any:
        return application_registry() if self.registry is None else self.registry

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
        return {words.get(name, name): power for name, power in self.powers.items()}

    @property
    def text(self) -> str:
        """Full names, which `as_unit` reads back in any process."""
        return _joined(self.words, ascii=True)

    @property
    def label(self) -> str:
        """Symbols for people to read; empty for a plain number. `as_unit` reads them too."""
        return self._label(ascii=False)

    @property
    def ascii_label(self) -> str:
        return self._label(ascii=True)

    def _label(self, ascii: bool) -> str:
        symbols = {_symbol(self.registry, word, ascii): p for word, p in self.words.items()}
        return _joined(symbols, ascii) + (f" (sum of {self.count})" if self.count > 1 else "")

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
    return dict(registry.get_dimensionality(container)), root._units.get("radian", 0)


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
            if name.endswith(own) and name.removesuffix(own) in _PREFIXES:
                raise InputError(f"units: {word} takes no prefix: scale the number instead")
    return Kind.ORDINARY


@lru_cache(maxsize=_CACHE_SIZE)
def _symbol(registry: Any, word: str, ascii: bool) -> str:
    """pint's symbol, unless that would be read back as another unit (milliinch is "min")."""
    if word in own_names(registry):
        return word
    symbol: str = _SYMBOLS.get(word) or registry.get_symbol(word)
    if ascii:
        symbol = symbol.translate(str.maketrans(_ASCII_SYMBOLS))
    try:
        same = dict(read_unit(symbol, registry)._units) == {word: 1}
    except InputError:
        same = False
    return symbol if same and (symbol.isascii() or not ascii) else word


def _joined(powers: Powers, ascii: bool) -> str:
    def raised(name: str, power: float) -> str:
        if power == 1:
            return name
        if ascii:
            return f"{name}**{power!r}"
        return name + (str(power).translate(_RAISED) if type(power) is int else f"^{power!r}")

    above = ("*" if ascii else "·").join(raised(n, p) for n, p in powers.items() if p > 0)
    below = [raised(name, -power) for name, power in powers.items() if power < 0]
    return "/".join([above or "1", *below]) if below else above


NUMBER = Unit(None, {})
_interned: WeakValueDictionary[Any, Unit] = WeakValueDictionary()
_parsed: dict[str, Unit] = {}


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


def as_unit(units: Any, near: Unit | None = None) -> Unit:
    """From text, a pint Unit or None. Text is read in the registry of `near` if it can be."""
    if isinstance(units, str):
        application = application_registry()
        if near is not None and near.registry is not None and near.registry is not application:
            try:
                return _from_pint(near.registry, read_unit(units, near.registry)._units)
            except InputError:
                pass
        unit = _parsed.get(units)
        if unit is None or unit.registry is not application:
            unit = _from_pint(application, read_unit(units, application)._units)
            remember(_parsed, units, unit)
        return unit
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


def as_quantity(magnitude: Any, unit: Unit) -> Any:
    return unit.home.Quantity(magnitude, unit.pint)
