"""pint's registries: which words in one are pint's, which ours, and which the user's."""

from functools import cache
from pathlib import Path
from threading import RLock
from typing import Any
from weakref import WeakKeyDictionary

import pint

from measval._core.units.vocabulary import DEFINED, PRESSURES

# Units and quantities of every registry derive from these.
QUANTITY_TYPE: Any = pint.facets.plain.PlainQuantity
UNIT_TYPE: Any = pint.facets.plain.PlainUnit

# Before a word, these choose our meaning or the registry's, where the two differ.
OURS, PINTS = "measval_", "pint_"

# These are defined together, so that pint itself knows "psia" once a value is in "psig". The rest
# wait until they are used: the application registry would refuse a user's later definition.
_FIRST: tuple[str, ...] = ("psig", "psia", "psid", "inH2O_68F", "lbmol")
_FIRST += tuple(stem + letter for stem in ("bar", "mbar", "kPa") for letter in "agd")

# As pint has it in later releases than 0.25.0, so that what is saved opens with any of them.
STRAIN = ("strain", "ε", "ϵ")
_STRAIN_LINE = "strain = 1 = ε = ϵ"

_defining = RLock()
_names: WeakKeyDictionary[Any, dict[str, str]] = WeakKeyDictionary()

# Its `_registry` is the application registry: an attribute is quicker to read than `get()`.
APPLICATION: Any = pint.get_application_registry()  # type: ignore[no-untyped-call]


def defer_to(kind: type) -> None:
    """Make `Quantity * value` reach the value's own reflected operator."""
    upcast: Any = pint.compat.upcast_type_map
    upcast[f"{kind.__module__}.{kind.__qualname__}"] = kind


def own_names(registry: Any) -> dict[str, str]:
    """The registry's name for each word that we have defined in it."""
    return _names.get(registry, {})


def own_name(word: str, registry: Any) -> str:
    """The registry's name for a word of `DEFINED`, which is defined there on first use."""
    family = [word[:-1] + letter for letter in "agd"] if word[:-1] in PRESSURES else [word]
    with _defining:
        names = dict(own_names(registry))
        for each in (*_FIRST, *family):
            if each not in names:
                name = names[each] = OURS + each if _is_defined(each, registry) else each
                # First, so that no other thread takes the word for the user's.
                _names[registry] = dict(names)
                registry.define(f"{name} = {DEFINED[each].format(**names)}")
                # Or a definition made inside a pint context would end with it.
                registry._units.maps[-1][name] = registry._units[name]
        return names[word]


def supply_strain(registry: Any) -> None:
    with _defining:
        if not any(_is_defined(word, registry) for word in STRAIN):
            registry.define(_STRAIN_LINE)
            registry._units.maps[-1].update({word: registry._units[word] for word in STRAIN})


def defined_words(registry: Any) -> dict[str, set[str]]:
    """The registry's words without prefixes, by their lower case. It grows with each definition."""
    words: dict[str, set[str]] = registry._units_casei
    return words


def _is_defined(word: str, registry: Any) -> bool:
    return word in defined_words(registry).get(word.lower(), ()) and word in registry._units


@cache
def stock_words() -> dict[str, str]:
    """Each name, symbol and alias that comes with pint, and the line that defines it."""
    words: dict[str, str] = dict.fromkeys(STRAIN, _STRAIN_LINE)
    for name in ("default_en.txt", "constants_en.txt"):
        text = Path(pint.__file__).with_name(name).read_text(encoding="utf-8")
        before, _, after = text.partition("@defaults")
        for written in (before + after.partition("@end")[2]).splitlines():
            line = written.partition("#")[0].strip()
            first, is_definition, rest = line.partition(" =")
            first = first.rstrip()
            # A prefix ends in "-", and a dimension or a context's rule has brackets.
            if is_definition and not (first[0] in "@[" or first[-1] == "-" or " " in first):
                words[first] = line
                for other in rest.split("=")[1:]:
                    words[other.strip()] = line
    words.pop("_", None)
    return words


def is_users_word(word: str, registry: Any) -> bool:
    """Whether the user has defined the word, or defined it anew."""
    if not _is_defined(word, registry) or word in own_names(registry).values():
        return False
    scale = word.removeprefix("delta_").removeprefix("Δ")
    if scale != word and _is_defined(scale, registry):
        return is_users_word(scale, registry)
    return getattr(registry._units[word], "raw", "").strip() != stock_words().get(word)
