"""The private parts of pint that measval uses. Compiled where possible."""

from collections.abc import Mapping
from typing import Any

import pint

from measval._compat.private_names import check_library

check_library("pint")

# The units and quantities of every registry derive from these classes.
QUANTITY_TYPE: Any = pint.facets.plain.PlainQuantity
UNIT_TYPE: Any = pint.facets.plain.PlainUnit
_APPLICATION: Any = pint.get_application_registry()  # type: ignore[no-untyped-call]


def application_registry() -> Any:
    return _APPLICATION._registry


def defer_to(kind: type) -> None:
    """Make `Quantity * value` call the reflected operator of this class."""
    upcast: Any = pint.compat.upcast_type_map
    upcast[f"{kind.__module__}.{kind.__qualname__}"] = kind


def registry_and_powers(thing: Any) -> tuple[Any, Mapping[str, float]]:
    """The registry of a pint Unit or Quantity, and the power of each of its named units."""
    return thing._REGISTRY, thing._units


def unit_definitions(registry: Any) -> Any:
    """The definitions by name, in a ChainMap. A context that redefines units adds a layer to it."""
    return registry._units


def defined_words(registry: Any) -> Mapping[str, set[str]]:
    """The registry's words without prefixes, by their lower case. Each definition adds to it."""
    return registry._units_casei  # type: ignore[no-any-return]


def is_offset_scale(name: str, registry: Any) -> bool:
    return f"delta_{name}" in registry._units and not registry._is_multiplicative(name)


class Definitions:
    """A snapshot of pint registries. `hold()` is false once their definitions have changed."""

    __slots__ = ("_application", "_count", "_layers", "_others", "_words")

    def __init__(self, *registries: Any) -> None:
        self._application = _APPLICATION._registry
        others = [each for each in registries if each is not None and each is not self._application]
        registry = others[0] if others else self._application
        self._words, self._layers = defined_words(registry), registry._units.maps
        # Words are never removed. What is found inside a context that redefines units never holds.
        self._count = len(self._words) if len(self._layers) == 1 else -1
        self._others = Definitions(*others[1:]) if others else None

    def hold(self) -> bool:
        return (
            len(self._words) == self._count
            and len(self._layers) == 1
            and _APPLICATION._registry is self._application
            and (self._others is None or self._others.hold())
        )
