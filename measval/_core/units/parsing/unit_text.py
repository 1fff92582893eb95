"""Parse unit text to powers of named units, with a warning text if it is ambiguous."""

import math
import re
from collections import defaultdict
from typing import Any

from measval._compat.pint_internals import is_offset_scale
from measval._core.units import vocabulary
from measval._core.units.parsing import lookup
from measval._core.units.parsing.grammar import WORD, Term, product_of
from measval._core.units.registry import is_users_word, stock_words
from measval._errors import InputError

MAX_LENGTH = 300
MAX_EXPONENT = 100

_PIECES = re.compile(r"(.*?[^\W\d])([2-4])([^\W\d].*)?")
# Text made only of common symbols skips `phrases.py`, whose patterns are slow to compile.
NO_PHRASE = re.compile(
    r"(?:(?:[mkM]?(?:[msgKNJWVA]|Pa|Hz|bar)|psi[agd]?|min|h|rpm|rad|%)"
    r"(?:\*\*\d|[²³])?(?:[*/·]|$))*"
)


def read_typed(text: str, registry: Any) -> lookup.Meaning:
    """Parse unit text that a person typed. Return its powers, and a warning if it is ambiguous."""
    try:
        return _read_typed(_of_limited_length(text), registry)
    except InputError as error:
        raise InputError(f"units: cannot read {text[:60]!r}: {error}") from None


def read_written(text: str, registry: Any) -> lookup.Powers:
    """Parse unit text from a saved file. Nothing is guessed, so "C" is a coulomb."""
    try:
        return _finished(lookup.literal(_of_limited_length(text), registry), registry)
    except InputError as error:
        raise InputError(f"units: cannot read {text[:60]!r}: {error}") from None


def _of_limited_length(text: str) -> str:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the text has {len(text)} characters; the limit is {MAX_LENGTH}")
    return text


def _finished(powers: lookup.Powers, registry: Any) -> lookup.Powers:
    """Check the exponents. Inside a product, a scale such as °C becomes its difference."""
    powers = {name: power for name, power in powers.items() if power}
    if any(abs(power) > MAX_EXPONENT for power in powers.values()):
        raise InputError(f"an exponent is above the limit of {MAX_EXPONENT}")
    if list(powers.values()) == [1]:
        return powers
    finished: lookup.Powers = defaultdict(int)
    for name, power in powers.items():
        finished[f"delta_{name}" if is_offset_scale(name, registry) else name] += power
    return dict(finished)


def _read_typed(text: str, registry: Any) -> lookup.Meaning:
    plain = _without_phrases(text, registry)
    plain = WORD.sub(lambda m: _separated(m[0], m.string[m.end() :], registry), plain)
    terms, back_on_top = product_of(plain)
    terms = _with_names_joined(terms, registry)
    terms = _with_letters_settled(terms, text, registry)
    terms = _with_pressures_qualified(terms, registry)
    meanings = [lookup.known_meaning(term.word, registry) for term in terms]
    ambiguities = [meaning.ambiguity for meaning in meanings if meaning.ambiguity]
    if back_on_top and not _is_density_times_pressure(terms, registry):
        ambiguities.append(
            "what follows the denominator is read as on top. Move it before the / if you mean "
            'that; if not, use brackets, as in "J/(kg*K)"'
        )
    ambiguities += lookup.ambiguities_in_context(terms, registry)
    powers = _finished(lookup.powers_of(terms, registry), registry)
    return lookup.Meaning(powers, ambiguities[0] if ambiguities else None)


def _without_phrases(text: str, registry: Any) -> str:
    """Rewrite spellings such as "inches of water". The user's own unit names are left unchanged."""
    if NO_PHRASE.fullmatch(text):
        return text
    from measval._core.units.parsing.phrases import plain_spelling, refuse_standard_volume

    kept: dict[str, str] = {}

    def set_aside(match: re.Match[str]) -> str:
        word = match[0]
        if is_users_word(word, registry) or ("_" in word and lookup.is_everyday(word)):
            kept[alias := f"kept_{'x' * len(kept)}"] = word
            return alias
        return word

    plain = plain_spelling(WORD.sub(set_aside, text))
    refuse_standard_volume(plain)
    return WORD.sub(lambda match: kept.get(match[0], match[0]), plain)


def _separated(word: str, after: str, registry: Any) -> str:
    """Separate units that were run together: "m2K" is "m^2 K", and "kNm" is "kN·m"."""
    if lookup.is_everyday(word) or is_users_word(word, registry):
        return word
    splits = [(word[:at], word[at:]) for at in range(1, len(word))]
    for head, tail in splits:
        if head in vocabulary.RUN_TOGETHER.get(tail, "").split():
            return f"{_separated(head, '', registry)}·{tail}"
    if pieces := _PIECES.fullmatch(word):
        base, digit, rest = pieces.groups("")
        base = _separated(base, "", registry)
        last = base.rpartition("·")[2]
        powers = vocabulary.BARE_POWERS.get(last) or vocabulary.BARE_POWERS.get(last.lower(), "")
        if digit in powers and word not in stock_words():
            return f"{base}^{digit} {_separated(rest, after, registry) if rest else ''}"
    stem, _, qualifier = word.rpartition("_")
    is_qualified = stem and qualifier.lower() in vocabulary.PRESSURE_QUALIFIERS
    if is_qualified and lookup.is_sure(stem, registry):
        return f"{stem} {qualifier}" if _is_pressure([Term(stem)], registry) else word
    if after.lstrip().startswith(("^-", "**-", "⁻")) and lookup.meaning_of(word, registry) is None:
        # In the style of "Wm-2", any two symbols may be run together.
        products = ["·".join(split) for split in splits if all(map(lookup.is_everyday, split))]
        return products[0] if len(products) == 1 else word
    return word


def _with_names_joined(terms: list[Term], registry: Any) -> list[Term]:
    """Join a name that is written as several words: "metric ton", "kilo pascal"."""
    for at, first in enumerate(terms):
        for end in range(min(at + 4, len(terms)), at + 1, -1):
            parts = terms[at:end]
            if any(term.join not in (" ", "-", ".") for term in parts[1:]):
                continue
            words = [term.word for term in parts]
            prefixed = lookup.PREFIX_NAME.fullmatch(first.word.lower())
            names = ["".join(words).lower(), "".join(words)] if prefixed else ["_".join(words)]
            names.append("_".join([words[0].removesuffix("s"), *words[1:]]))
            name = next((n for n in names if len(n) > 4 and lookup.is_sure(n, registry)), None)
            if name and not all(lookup.is_sure(word, registry) for word in words):
                power = math.prod(abs(term.power) for term in parts)
                joined = first._replace(word=name, power=math.copysign(power, parts[-1].power))
                return _with_names_joined([*terms[:at], joined, *terms[end:]], registry)
    return terms


def _is_symbol(word: str) -> bool:
    return word not in vocabulary.SYNONYMS and (lookup.is_everyday(word) or word in stock_words())


def _with_letters_settled(terms: list[Term], text: str, registry: Any) -> list[Term]:
    """Read single letters by context: H in "M3/H" is hour, and F in "Btu/lb-F" is °F."""
    # A word that is not one of pint's symbols shows that a logger wrote all in capitals.
    capitals = text.isupper() and any(w == "M" or not _is_symbol(w) for w in WORD.findall(text))
    settled = []
    for at, term in enumerate(terms):
        word = term.word
        if is_users_word(word, registry):
            pass
        elif term.trailing and word.upper() in ("C", "F", "K", "R"):
            word = f"deg{word.upper()}"
        elif capitals and word == "M" and (len(terms) > 1 or term.power > 1):
            word = "m"
        elif capitals and word in ("S", "H") and at:
            word = word.lower()
        settled.append(term._replace(word=word))
    return settled


def _is_pressure(terms: list[Term], registry: Any) -> bool:
    return bool(lookup.dimensions_of(terms, registry) == registry.get_dimensionality("[pressure]"))


def _is_density_times_pressure(terms: list[Term], registry: Any) -> bool:
    """Whether the unit is like "kg/m**3*Pa", where the Pa is surely not in the denominator."""
    is_density = lookup.dimensions_of(terms[:-1], registry) == {"[mass]": 1, "[length]": -3}
    return is_density and _is_pressure(terms[-1:], registry)


def _with_pressures_qualified(terms: list[Term], registry: Any) -> list[Term]:
    """After a pressure, read "g" as gauge and "a" as absolute: "bar(g)" is barg."""
    for at, term in enumerate(terms):
        letter = vocabulary.PRESSURE_QUALIFIERS.get(term.word.lower())
        if not (at and letter and abs(term.power) == 1 and term.join in (" ", "(", "-", ".")):
            continue
        last = terms[at - 1]
        if term.power < 0 < last.power:
            continue
        for start, pressure in ((at - 1, [Term(last.word)]), (0, terms[:at])):
            if _is_pressure(pressure, registry):
                word = _pressure_stem(pressure, registry) + letter
                qualified = last._replace(word=word) if start == at - 1 else Term(word)
                terms = [*terms[:start], qualified, *terms[at + 1 :]]
                return _with_pressures_qualified(terms, registry)
    return terms


def _pressure_stem(terms: list[Term], registry: Any) -> str:
    def size(terms: list[Term]) -> float:
        container = registry.UnitsContainer(lookup.powers_of(terms, registry))
        return float(registry.get_root_units(container)[0])

    if all(lookup.is_sure(term.word, registry) and abs(term.power) < 4 for term in terms):
        # hPa and mbar are of one size.
        for stem in sorted(vocabulary.PRESSURES, key=lambda stem: stem != terms[0].word):
            if math.isclose(size([Term(stem)]), size(terms), rel_tol=1e-12):
                return stem
    raise InputError(
        "only these come as gauge, absolute and differential pressures: "
        + ", ".join(vocabulary.PRESSURES)
    )
