"""Define measval's words in a pint registry, and tell them from pint's and the user's words."""

from functools import cache
from pathlib import Path
from threading import RLock
from typing import Any
from weakref import WeakKeyDictionary

import pint

from measval._compat.pint_internals import defined_words, unit_definitions
from measval._core.units.vocabulary import DEFINED, PRESSURES

# These prefixes choose our meaning of a word or the registry's, where the two differ.
OURS, PINTS = "measval_", "pint_"

# These are defined together, so that pint knows "psia" once a value is in "psig". Others are
# defined on first use, because the application registry refuses a user's later definition.
_FIRST: tuple[str, ...] = ("psig", "psia", "psid", "inH2O_68F", "lbmol")
_FIRST += tuple(stem + letter for stem in ("bar", "mbar", "kPa") for letter in "agd")

# pint 0.25.0 lacks this unit. We add it, so that saved files open with every version.
STRAIN = ("strain", "ε", "ϵ")
_STRAIN_LINE = "strain = 1 = ε = ϵ"

_defining = RLock()
_names: WeakKeyDictionary[Any, dict[str, str]] = WeakKeyDictionary()


def own_names(registry: Any) -> dict[str, str]:
    """Map each unit word that measval has defined in this registry to its name there."""
    return _names.get(registry, {})


def own_name(word: str, registry: Any) -> str:
    """Return the registry's name for one of measval's own units, and define it there if needed."""
    family = [word[:-1] + letter for letter in "agd"] if word[:-1] in PRESSURES else [word]
    with _defining:
        names = dict(own_names(registry))
        for each in (*_FIRST, *family):
            if each not in names:
                name = names[each] = OURS + each if _is_defined(each, registry) else each
                # This comes first, so that no other thread takes the word as the user's.
                _names[registry] = dict(names)
                registry.define(f"{name} = {DEFINED[each].format(**names)}")
                # Otherwise a definition that is made inside a pint context would end with it.
                unit_definitions(registry).maps[-1][name] = unit_definitions(registry)[name]
        return names[word]


def supply_strain(registry: Any) -> None:
    with _defining:
        if not any(_is_defined(word, registry) for word in STRAIN):
            registry.define(_STRAIN_LINE)
            definitions = unit_definitions(registry)
            definitions.maps[-1].update({word: definitions[word] for word in STRAIN})


def _is_defined(word: str, registry: Any) -> bool:
    spellings = defined_words(registry).get(word.lower(), ())
    return word in spellings and word in unit_definitions(registry)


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
    return getattr(unit_definitions(registry)[word], "raw", "").strip() != stock_words().get(word)
