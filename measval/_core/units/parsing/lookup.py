"""The meaning of a unit word, and whether it is ambiguous, alone or beside its neighbours."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from measval._compat.pint_internals import defined_words, registry_and_powers
from measval._core.units import vocabulary
from measval._core.units.parsing.grammar import Term, product_of
from measval._core.units.registry import (
    OURS,
    PINTS,
    STRAIN,
    is_users_word,
    own_name,
    stock_words,
    supply_strain,
)
from measval._core.units.vocabulary import (
    AMBIGUOUS,
    DEFINED,
    LABELS,
    OUT_OF_PLACE,
    REFUSED,
    SYNONYMS,
)
from measval._errors import InputError

Powers = dict[str, float]

PREFIX_NAME = re.compile(
    "femto|pico|nano|micro|milli|centi|deci|deca|deka|hecto|kilo|mega|giga|tera"
)
_MICRO = ("u", "µ", "μ")


class Meaning(NamedTuple):
    powers: Powers  # under the registry's names
    ambiguity: str | None = None


def literal(text: str, registry: Any) -> Powers:
    """Return the powers of the units in text that has only exact words of pint or of measval."""
    powers: Powers = defaultdict(int)
    for term in product_of(text)[0]:
        word = term.word.removeprefix(OURS)
        if word in DEFINED:
            powers[own_name(word, registry)] += term.power
            continue
        word = next((name for name, label in LABELS.items() if label == word), term.word)
        found = _pints(word.removeprefix(PINTS), registry)
        if found is None:
            raise InputError(f"unknown unit {term.word!r}: define it in pint")
        for name, power in found.items():
            powers[name] += power * term.power
    return dict(powers)


def _pints(word: str, registry: Any) -> Powers | None:
    if word.removesuffix("s").endswith(STRAIN):
        supply_strain(registry)
    try:
        found = registry.parse_units(word, case_sensitive=True)
    except Exception:  # pint's parser raises many kinds of built-in error for bad text
        return None
    return {name: float(power) for name, power in registry_and_powers(found)[1].items()}


def meaning_of(word: str, registry: Any) -> Meaning | None:
    """Look up a unit word: first in the user's definitions, then in `vocabulary.py`, then in pint.

    A meaning that only pint gives comes with the text of a warning. An unknown word gives None.
    """
    if is_users_word(word, registry):
        return Meaning(literal(PINTS + word, registry))
    if word.startswith((OURS, PINTS)):
        return Meaning(literal(word, registry))
    if reason := REFUSED.get(word) or REFUSED.get(word.lower()):
        if users := _users_spellings(word, registry):
            return meaning_of(users[0], registry)
        raise InputError(f"{word!r} is refused because {reason}")
    if everyday := _everyday(word):
        if everyday != word:
            return meaning_of(everyday, registry)
        return Meaning(literal(SYNONYMS.get(word, word), registry))
    if powers := _pints(word, registry):
        _, base, _ = next(iter(registry.parse_unit_name(word, True)), ("", "", ""))
        in_full = powers == {word: 1} and word not in AMBIGUOUS and base not in AMBIGUOUS
        if in_full or is_users_word(base, registry):
            return Meaning(powers)
        instead = AMBIGUOUS.get(word) or AMBIGUOUS.get(word.removesuffix("s"))
        instead = instead or " or ".join(f'"{each}"' for each in _other_cases(word, registry))
        return Meaning(powers, ambiguity_of(word, powers, instead))
    others = _other_cases(word, registry)
    return meaning_of(others[0], registry) if len(others) == 1 else None


def known_meaning(word: str, registry: Any) -> Meaning:
    meaning = meaning_of(word, registry)
    if meaning is None:
        raise _unknown(word, registry)
    return meaning


def is_sure(word: str, registry: Any) -> bool:
    try:
        return known_meaning(word, registry).ambiguity is None
    except InputError:
        return False


def powers_of(terms: list[Term], registry: Any) -> Powers:
    powers: Powers = defaultdict(int)
    for term in terms:
        for name, power in known_meaning(term.word, registry).powers.items():
            powers[name] += power * term.power
    return {name: power for name, power in powers.items() if power}


def dimensions_of(terms: list[Term], registry: Any) -> Any:
    return registry.get_dimensionality(registry.UnitsContainer(powers_of(terms, registry)))


def is_everyday(word: str) -> bool:
    return _everyday(word) is not None


def _everyday(word: str) -> str | None:
    """Return the word or its singular, if that has only one usual meaning; otherwise None."""
    if word in AMBIGUOUS:
        return None
    if word in _known():
        return word
    singular = word.removesuffix("s")
    is_name = singular == "day" or re.search(".[a-z]{3}$", singular)
    if singular != word and (is_name or singular in vocabulary.PLURALS) and is_everyday(singular):
        return singular
    if prefix := PREFIX_NAME.match(word):
        base = word[prefix.end() :]
        if len(base) > 1 and base in stock_words() and base in _known():
            return word
    scale = word.removeprefix("delta_").removeprefix("Δ")
    return word if scale != word and "offset" in stock_words().get(scale, "") else None


@cache
def _known() -> frozenset[str]:
    prefixed = {
        each + symbol
        for symbol, prefixes in vocabulary.PREFIXES.items()
        for prefix in prefixes.split()
        for each in (_MICRO if prefix == "u" else [prefix])
    }
    names = {word for word in stock_words() if len(word) > 4 or "_" in word[1:]}
    words = vocabulary.SYMBOLS | vocabulary.RARE_SYMBOLS | prefixed | names
    words |= SYNONYMS.keys() | DEFINED.keys()
    return frozenset(words - AMBIGUOUS.keys())


@cache
def _by_lower_case() -> dict[str, list[str]]:
    words = defaultdict(list)
    for word in sorted(_known() | {word + "s" for word in vocabulary.PLURALS}):
        # In "Nsec" the N is not nano.
        is_tiny = word[0] in "npf" and len(word) > 2 and word[1:] in vocabulary.PREFIXES
        if not is_tiny and word not in vocabulary.RARE_SYMBOLS:
            words[word.lower()].append(word)
    return dict(words)


def _spellings(word: str, registry: Any) -> list[str]:
    """Return the known words that differ from this one only in capitals, one for each meaning."""
    lower = word.lower()
    composed = lower not in _known() and is_everyday(lower)  # a plural, or a prefix in full
    found = _by_lower_case().get(lower, [lower] if composed else [])
    if word[0] in "mM" and not (word.isupper() or word.islower() or word.istitle()):
        # In "mOhm" or "MOhm", the writer chose the case of the prefix.
        found = [each for each in found if each[0] == word[0]]
    return list({repr(meaning_of(each, registry)): each for each in reversed(found)}.values())


def _users_spellings(word: str, registry: Any) -> list[str]:
    defined = defined_words(registry).get(word.lower(), ()) if len(word) > 2 else ()
    return sorted(each for each in defined if is_users_word(each, registry))


def _other_cases(word: str, registry: Any) -> list[str]:
    if len(word) > 2:
        return _users_spellings(word, registry) or _spellings(word, registry)
    listed = vocabulary.ANY_CASE.intersection(_by_lower_case().get(word.lower(), ()))
    return _spellings(word, registry) if listed and not re.fullmatch("M[a-z]", word) else []


def _full_name(powers: Powers) -> str:
    name = "*".join(powers)
    return LABELS.get(name, PINTS + name if name in AMBIGUOUS else name)


def ambiguity_of(word: str, powers: Powers, instead: str) -> str:
    name = "*".join(powers)
    size = {"barrel": " of 31.5 US gallons", "ton": " of 2000 lb"}.get(name, "")
    return (
        f'"{word}" is read as pint\'s {name}{size}. Write "{_full_name(powers)}" if you mean that; '
        f"if not, write {instead or 'the name in full, with * or / between units'}"
    )


def _unknown(word: str, registry: Any) -> InputError:
    others = [f'"{each}"' for each in _spellings(word, registry)]
    ambiguous = [each for each in AMBIGUOUS if each.lower() == word.lower().removesuffix("s")]
    if len(others) > 1:
        advice = f"its case matters, so write {' or '.join(others)}"
    elif ambiguous:
        advice = f"it has several meanings, so write one in full, such as {AMBIGUOUS[ambiguous[0]]}"
    else:
        advice = "check the spelling, or define it in pint"
    return InputError(f"unknown unit {word!r}: {advice}")


def ambiguities_in_context(terms: list[Term], registry: Any) -> Iterator[str]:
    names = powers_of(terms, registry)
    whole = "".join(
        "*/"[term.power < 0] + term.word + f"^{abs(term.power):g}" * (abs(term.power) != 1)
        for term in terms
    )
    out_of_place = {
        match[1]: advice
        for (hint, pattern), advice in OUT_OF_PLACE.items()
        if hint in whole.lower() and (match := re.fullmatch(pattern, whole))
    }
    for at, term in enumerate(terms):
        word, instead = term.word, out_of_place.get(term.word)
        if is_users_word(word, registry):
            continue
        thermal = any("watt" in name for name in names)
        if (word == "mK" and term.power < 0) or (word in ("mK", "Km") and thermal):
            instead = '"m·K" for metre times kelvin, as in "W/(m·K)"'
        elif word in ("S", "H") and at and (term.power < 0 or term.join not in ("*", "·")):
            instead = f'"{word.lower()}" for a time'
        elif word in ("S", "kS") and names.get("second") == -1:
            instead = f'"{word[:-1]}Hz" for samples per second'
        elif word[-1] == "s" and term.power < 0 and is_everyday(word[:-1]):
            per_length = word == "ms" and any(names.get(mass) == 1 for mass in ("kilogram", "gram"))
            if per_length or (term.join != "/" and not term.trailing and len(word) < 5):
                instead = f'"{word[:-1]}·s" for a product with a second'
        if instead:
            yield ambiguity_of(word, known_meaning(word, registry).powers, instead)
    for at, (first, second) in enumerate(pairwise(terms)):
        if second.join not in ("*", "/") and _is_torque_in_pounds(first, second):
            yield 'the pound is read as a mass. Write "lbm" if you mean that, or "lbf" for a force'
        elif second.join in (" ", "(", "-") and _is_no_product(first, second, not at, registry):
            yield (
                f'"{first.word}" and "{second.word}" are read as a product. Write * between them '
                "if you mean that; if not, write the one unit that you mean"
            )


def _is_torque_in_pounds(first: Term, second: Term) -> bool:
    """Whether a pound stands beside a length, as in "ft lb" or "lb m"."""
    words = {first.word.lower().removesuffix("s"), second.word.lower().removesuffix("s")}
    lengths = {"ft", "foot", "feet", "in", "inch", "inche", "m"}
    return first.power == second.power == 1 and bool(words & {"lb", "pound"} and words & lengths)


def _is_no_product(first: Term, second: Term, leads: bool, registry: Any) -> bool:
    """Whether two words side by side are more likely one unit, or a unit and a remark."""
    one, other = (dimensions_of([Term(term.word)], registry) for term in (first, second))
    meanings = (known_meaning(term.word, registry) for term in (first, second))
    names = {name for meaning in meanings for name in meaning.powers}
    if "degree" in names and "[temperature]" in (*one, *other):
        return True
    if second.join == "(" and first.power * second.power > 0:  # "mm (in)", "V (peak)"
        return not second.trailing
    if first.power * second.power < 0:
        return one == other and first.power < 0 and not first.trailing  # a range: "1 m-2 m"
    if one == other or (not one and names & {"degree", "percent", "permille", "ppm"}):
        return True  # "ft in", "% K", "deg N"
    if (dict(one), dict(other)) == ({"[mass]": 1}, {"[substance]": 1}):  # "kg mol"
        return True
    if leads and first.power == 1 and first.word in ("m", "µ", "μ", "h", "d", "n", "K", "T"):
        glued = first.word + second.word  # "m V", "K ohm"
        is_degree = second.word in ("degC", "degF", "deg", "°")
        return is_degree or (glued not in ("ms", "mK", "Km") and is_sure(glued, registry))
    return False
