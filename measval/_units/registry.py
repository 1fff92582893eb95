"""pint's registries, and the test-cell words that pint lacks or reads another way."""

import re
from threading import RLock
from typing import Any
from weakref import WeakKeyDictionary

import pint

from measval._errors import InputError

# Units and quantities of every registry derive from these.
QUANTITY_TYPE: Any = pint.facets.plain.PlainQuantity
UNIT_TYPE: Any = pint.facets.plain.PlainUnit

MAX_LENGTH = 300
MAX_EXPONENT = 100

# Gauge pressure has a dimension of its own, so that not even pint converts it to an absolute one.
GAUGE_DIMENSION = "[measval_gauge_pressure]"
_DEFINED = {
    "psia": "psi",
    "psid": "psi",
    "psig": GAUGE_DIMENSION,
    "bara": "bar",
    "bard": "bar",
    "barg": "{bar_in_psi!r} * {psig}",
    "mbara": "millibar",
    "mbard": "millibar",
    "mbarg": "0.001 * {barg}",
    "kPaa": "kilopascal",
    "kPad": "kilopascal",
    "kPag": "0.01 * {barg}",
    "inH2O_68F": "998.207 * kilogram / meter**3 * standard_gravity * inch",
    "lbmol": "453.59237 * mole",
}
_SYNONYMS = {
    "lbm": "pound",
    "pph": "(pound/hour)",
    "gpm": "(gallon/minute)",
    "cfm": "(foot**3/minute)",
    "rev": "revolution",
    "RPM": "rpm",
}
_SYNONYMS |= {word.upper(): _SYNONYMS[word] for word in ("gpm", "cfm")}
_ANGLE_OR_LENGTH = 'pint reads it as an angle: write "thou" for 0.001 in'
_REFUSED = {
    "R": 'pint reads it as the gas constant: write "°R" or "degR" for Rankine',
    "mil": _ANGLE_OR_LENGTH,
    "mils": _ANGLE_OR_LENGTH,
}
_SPELLINGS = str.maketrans({"℃": "°C", "℉": "°F", "º": "°", "˚": "°", "\u2212": "-", "⋅": "*"})
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_WORD = re.compile(rf"(?:°|[^\W\d{_SUPERSCRIPTS}])(?:°|[^\W{_SUPERSCRIPTS}])*")
_NUMBER = r"[-+]?(?:\d{1,3}(?:\.\d{0,20})?|\.\d{1,20})"
_POWER = re.compile(
    rf"(?:\*\*|\^) ?(?:{_NUMBER}|\( ?{_NUMBER} ?(?:/ ?\d{{1,3}} ?)?\))|[{_SUPERSCRIPTS}]{{1,4}}"
)
# With words as "u" and powers as "p": no other number or operator may be left for pint to work out.
_SKELETON = re.compile(r"(?:[u%‰)] ?p|[u%‰()/· ]|\*(?! ?\*)|1(?= ?/))*")
# "W/m K" is meant as W/(m·K), and pint reads it as W·K/m.
_LOOSE_DENOMINATOR = re.compile(r"/ ?u(?: ?p)?(?: ?· ?| )[u(]")

_defining = RLock()
_names: WeakKeyDictionary[Any, dict[str, str]] = WeakKeyDictionary()


application_registry = pint.get_application_registry().get  # type: ignore[no-untyped-call]


def defer_to(kind: type) -> None:
    """Make `Quantity * value` reach the value's own reflected operator."""
    upcast: Any = pint.compat.upcast_type_map
    upcast[f"{kind.__module__}.{kind.__qualname__}"] = kind


def own_names(registry: Any) -> dict[str, str]:
    """The registry's name for each word that we have defined in it."""
    return _names.get(registry, {})


def _define_words(registry: Any) -> dict[str, str]:
    if registry not in _names:
        # This comes first because it wakes pint's lazy registry, which `in` does not.
        bar_in_psi = registry.Quantity(1.0, "bar").m_as("psi")
        # A word that the user has defined keeps its meaning in pint; ours gets another name.
        names = {word: f"measval_{word}" if word in registry else word for word in _DEFINED}
        for word, definition in _DEFINED.items():
            meaning = definition.format(bar_in_psi=bar_in_psi, **names)
            registry.define(f"{names[word]} = {meaning}")
        _names[registry] = names
    return _names[registry]


def read_unit(text: str, registry: Any) -> Any:
    """The pint Unit that `text` names."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"units: the text has {len(text)} characters; the limit is {MAX_LENGTH}")
    tidy = " ".join(text.translate(_SPELLINGS).split())
    tidy = re.sub(r"(°|\bdeg) (?=[CFRK]\b)", r"\1", tidy)
    skeleton = _POWER.sub("p", _WORD.sub("u", tidy))
    if _LOOSE_DENOMINATOR.search(skeleton):
        raise InputError(
            f"units: {text!r} does not show where the denominator ends: "
            'use brackets, as in "J/(kg·K)"'
        )
    if not _SKELETON.fullmatch(skeleton) and tidy != "1":
        raise InputError(
            f"units: cannot read {text!r}: write names joined by * and /, with small plain "
            'exponents, such as "kg/m**3"'
        )

    def translate(match: re.Match[str]) -> str:
        word = match[0]
        if word in _REFUSED:
            raise InputError(f"units: {word!r} is refused because {_REFUSED[word]}")
        if word not in _DEFINED:
            return _SYNONYMS.get(word, word)
        with _defining:
            return _define_words(registry)[word]

    translated = _WORD.sub(translate, tidy)
    try:
        unit = registry.parse_units(translated)
    except pint.UndefinedUnitError as error:
        raise InputError(
            f"units: unknown unit in {text!r} ({error}): check the spelling, or define it in pint"
        ) from None
    except Exception:  # pint's parser lets many built-in errors through
        raise InputError(f'units: cannot read {text!r}: write them like "kg/m**3"') from None
    if any(abs(power) > MAX_EXPONENT for power in unit._units.values()):
        raise InputError(f"units: an exponent in {text!r} is above the limit of {MAX_EXPONENT}")
    return unit
