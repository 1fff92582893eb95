"""Find unit words that are clear alone, but ambiguous beside their neighbours."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from measval._core.units.parsing.grammar import Term
from measval._core.units.parsing.lookup import (
    ambiguity_of,
    dimensions_of,
    is_everyday,
    is_sure,
    known_meaning,
    powers_of,
)
from measval._core.units.registry import is_users_word
from measval._core.units.vocabulary import OUT_OF_PLACE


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
    names = {
        *known_meaning(first.word, registry).powers,
        *known_meaning(second.word, registry).powers,
    }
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
