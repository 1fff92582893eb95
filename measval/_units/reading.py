"""Unit text as people type it: read as its writer meant, or with a doubt to tell them of."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from measval._errors import InputError
from measval._units import vocabulary
from measval._units.grammar import WORD, Term, product_of
from measval._units.lookup import (
    PREFIX_NAME,
    Meaning,
    Powers,
    doubt_about,
    is_everyday,
    literal,
    meaning_of,
    unknown,
)
from measval._units.phrases import plain_spelling, refuse_standard_volume
from measval._units.registry import is_users_word, stock_words

MAX_LENGTH = 300
MAX_EXPONENT = 100

_PER_MINUTE = re.compile("(?i:l|ml|gal|ft|rev)$")
_PIECES = re.compile(r"(.*?[^\W\d])([2-4])([^\W\d].*)?")


def read_typed(text: str, registry: Any) -> Meaning:
    """What a person means by `text`."""
    try:
        return _read_typed(_of_limited_length(text), registry)
    except InputError as error:
        raise InputError(f"units: cannot read {text[:60]!r}: {error}") from None


def read_written(text: str, registry: Any) -> Powers:
    """What any release of measval meant by `text` when it wrote it: there "C" is a coulomb."""
    try:
        return _finished(literal(_of_limited_length(text), registry), registry)
    except InputError as error:
        raise InputError(f"units: cannot read {text[:60]!r}: {error}") from None


def _of_limited_length(text: str) -> str:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the text has {len(text)} characters; the limit is {MAX_LENGTH}")
    return text


def _finished(powers: Powers, registry: Any) -> Powers:
    """Inside a product, a scale such as °C stands for its degree of difference."""
    powers = {name: power for name, power in powers.items() if power}
    if any(abs(power) > MAX_EXPONENT for power in powers.values()):
        raise InputError(f"an exponent is above the limit of {MAX_EXPONENT}")
    if list(powers.values()) == [1]:
        return powers
    finished: Powers = defaultdict(int)
    for name, power in powers.items():
        offset = f"delta_{name}" in registry._units and not registry._is_multiplicative(name)
        finished[f"delta_{name}" if offset else name] += power
    return dict(finished)


def _read_typed(text: str, registry: Any) -> Meaning:
    plain = _without_phrases(text, registry)
    plain = WORD.sub(lambda m: _separated(m[0], m.string[m.end() :], registry), plain)
    terms, back_on_top = product_of(plain)
    terms = _with_names_joined(terms, registry)
    terms = _with_letters_settled(terms, text, registry)
    terms = _with_pressures_qualified(terms, registry)
    meanings = [_meaning(term.word, registry) for term in terms]
    doubts = [meaning.doubt for meaning in meanings if meaning.doubt]
    if back_on_top:
        doubts.append(
            "what follows the denominator is read as on top. Move it before the / if you mean "
            'that; if not, use brackets, as in "J/(kg*K)"'
        )
    doubts += _doubts_in_context(terms, registry)
    return Meaning(_finished(_total(terms, registry), registry), doubts[0] if doubts else None)


def _without_phrases(text: str, registry: Any) -> str:
    """The user's words and pint's long names stand aside meanwhile, so that none is rewritten."""
    kept: dict[str, str] = {}

    def set_aside(match: re.Match[str]) -> str:
        word = match[0]
        if is_users_word(word, registry) or ("_" in word and is_everyday(word)):
            kept[alias := f"kept_{'x' * len(kept)}"] = word
            return alias
        return word

    plain = plain_spelling(WORD.sub(set_aside, text))
    refuse_standard_volume(plain)
    return WORD.sub(lambda match: kept.get(match[0], match[0]), plain)


def _meaning(word: str, registry: Any) -> Meaning:
    meaning = meaning_of(word, registry)
    if meaning is None:
        raise unknown(word, registry)
    return meaning


def _is_sure(word: str, registry: Any) -> bool:
    try:
        return _meaning(word, registry).doubt is None
    except InputError:
        return False


def _total(terms: list[Term], registry: Any) -> Powers:
    powers: Powers = defaultdict(int)
    for term in terms:
        for name, power in _meaning(term.word, registry).powers.items():
            powers[name] += power * term.power
    return {name: power for name, power in powers.items() if power}


def _dimensions(terms: list[Term], registry: Any) -> Any:
    return registry.get_dimensionality(registry.UnitsContainer(_total(terms, registry)))


def _separated(word: str, after: str, registry: Any) -> str:
    """Units that were run together, apart: "m2K" is "m^2 K", and "kNm" is "kN·m"."""
    if is_everyday(word) or is_users_word(word, registry):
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
    if stem and qualifier.lower() in vocabulary.PRESSURE_QUALIFIERS and _is_sure(stem, registry):
        return f"{stem} {qualifier}" if _is_pressure([Term(stem)], registry) else word
    if after.lstrip().startswith(("^-", "**-", "⁻")) and meaning_of(word, registry) is None:
        # In the style of "Wm-2", any two symbols may be run together.
        products = ["·".join(split) for split in splits if all(map(is_everyday, split))]
        return products[0] if len(products) == 1 else word
    return word


def _with_names_joined(terms: list[Term], registry: Any) -> list[Term]:
    """One name that is written as several words: "metric ton", "kilo pascal"."""
    for at, first in enumerate(terms):
        for end in range(min(at + 4, len(terms)), at + 1, -1):
            parts = terms[at:end]
            if any(term.join not in (" ", "-", ".") for term in parts[1:]):
                continue
            words = [term.word for term in parts]
            prefixed = PREFIX_NAME.fullmatch(first.word.lower())
            names = ["".join(words).lower(), "".join(words)] if prefixed else ["_".join(words)]
            names.append("_".join([words[0].removesuffix("s"), *words[1:]]))
            name = next((n for n in names if len(n) > 4 and _is_sure(n, registry)), None)
            if name and not all(_is_sure(word, registry) for word in words):
                power = math.prod(abs(term.power) for term in parts)
                joined = first._replace(word=name, power=math.copysign(power, parts[-1].power))
                return _with_names_joined([*terms[:at], joined, *terms[end:]], registry)
    return terms


def _is_symbol(word: str) -> bool:
    return word not in vocabulary.SYNONYMS and (is_everyday(word) or word in stock_words())


def _with_letters_settled(terms: list[Term], text: str, registry: Any) -> list[Term]:
    """Single letters that their company explains: "M3/H" has no henry, "Btu/lb-F" no farad."""
    # Any word but pint's own symbols shows that the capitals are a logger's.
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
    return bool(_dimensions(terms, registry) == registry.get_dimensionality("[pressure]"))


def _with_pressures_qualified(terms: list[Term], registry: Any) -> list[Term]:
    """After a pressure, "g" is no gram and "a" no year: "bar(g)" is barg."""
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
        return float(registry.get_root_units(registry.UnitsContainer(_total(terms, registry)))[0])

    if all(_is_sure(term.word, registry) and abs(term.power) < 4 for term in terms):
        # hPa and mbar are of one size.
        for stem in sorted(vocabulary.PRESSURES, key=lambda stem: stem != terms[0].word):
            if math.isclose(size([Term(stem)]), size(terms), rel_tol=1e-12):
                return stem
    raise InputError(
        "only these come as gauge, absolute and differential pressures: "
        + ", ".join(vocabulary.PRESSURES)
    )


def _doubts_in_context(terms: list[Term], registry: Any) -> Iterator[str]:
    """Words that are plain enough alone, but not where they stand."""
    names = _total(terms, registry)
    for at, term in enumerate(terms):
        word, instead = term.word, None
        if is_users_word(word, registry):
            continue
        thermal = any("watt" in name for name in names)
        if (word == "mK" and term.power < 0) or (word in ("mK", "Km") and thermal):
            instead = '"m·K" for metre times kelvin, as in "W/(m·K)"'
        elif word in ("S", "H") and at and (term.power < 0 or term.join != "*"):
            instead = f'"{word.lower()}" for a time'
        elif word in ("S", "kS") and names.get("second") == -1:
            instead = f'"{word[:-1]}Hz" for samples per second'
        elif (
            word == "m"
            and term.power == -1
            and len(terms) == 2
            and _PER_MINUTE.match(terms[0].word)
        ):
            instead = '"min" for a minute'
        elif word[-1] == "s" and term.power < 0 and is_everyday(word[:-1]):
            per_length = word == "ms" and any(names.get(mass) == 1 for mass in ("kilogram", "gram"))
            if per_length or (term.join != "/" and not term.trailing and len(word) < 5):
                instead = f'"{word[:-1]}·s" for a product with a second'
        if instead:
            yield doubt_about(word, _meaning(word, registry).powers, instead)
    for at, (first, second) in enumerate(pairwise(terms)):
        if second.join not in ("*", "/") and _is_torque_in_pounds(first, second):
            yield 'the pound is read as a mass. Write "lbm" if you mean that, or "lbf" for a force'
        elif second.join in (" ", "(", "-") and _is_no_product(first, second, not at, registry):
            yield (
                f'"{first.word}" and "{second.word}" are read as a product. Write * between them '
                "if you mean that; if not, write the one unit that you mean"
            )


def _is_torque_in_pounds(first: Term, second: Term) -> bool:
    """Or "lb m", which may be lbm."""
    words = {first.word.lower().removesuffix("s"), second.word.lower().removesuffix("s")}
    lengths = {"ft", "foot", "feet", "in", "inch", "inche", "m"}
    return first.power == second.power == 1 and bool(words & {"lb", "pound"} and words & lengths)


def _is_no_product(first: Term, second: Term, leads: bool, registry: Any) -> bool:
    """Whether two words side by side are more likely one unit, or a unit and a remark."""
    one, other = (_dimensions([Term(term.word)], registry) for term in (first, second))
    names = {*_meaning(first.word, registry).powers, *_meaning(second.word, registry).powers}
    if "degree" in names and "[temperature]" in (*one, *other):
        return True
    if second.join == "(" and first.power * second.power > 0:  # "mm (in)", "V (peak)"
        return not second.trailing
    if first.power * second.power < 0:
        return False
    if one == other or (not one and names & {"degree", "percent", "permille", "ppm"}):
        return True  # "ft in", "% K", "deg N"
    if (dict(one), dict(other)) == ({"[mass]": 1}, {"[substance]": 1}):  # "kg mol"
        return True
    if leads and first.power == 1 and first.word in ("m", "µ", "μ", "h", "d", "n", "K", "T"):
        glued = first.word + second.word  # "m V", "K ohm"
        is_degree = second.word in ("degC", "degF", "deg", "°")
        return is_degree or (glued not in ("ms", "mK", "Km") and _is_sure(glued, registry))
    return False
