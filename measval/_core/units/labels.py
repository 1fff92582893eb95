"""How a unit is printed."""

from functools import lru_cache
from typing import Any

from measval._core.units.parsing.lookup import Powers
from measval._core.units.parsing.unit_text import read_typed
from measval._core.units.registry import OURS, PINTS, own_names
from measval._core.units.vocabulary import LABELS
from measval._errors import InputError

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ASCII_SYMBOLS = {"°": "deg", "Δ": "delta_", "µ": "u", "μ": "u", "Ω": "ohm"}


@lru_cache(maxsize=512)
def label_of(registry: Any, powers: tuple[tuple[str, float], ...], ascii: bool) -> str:
    """The shortest spelling that is parsed back to these powers without a warning."""

    def spelled(brief: bool) -> str:
        return joined({_word(registry, name, ascii, brief): p for name, p in powers}, ascii)

    labels = map(spelled, (True, False))
    return next((each for each in labels if _reads_as(each, dict(powers), registry)), spelled(True))


@lru_cache(maxsize=512)
def _word(registry: Any, name: str, ascii: bool, brief: bool) -> str:
    """The symbol, or the name if the symbol misleads: pint's symbol for milliinch is "min"."""
    own = {own: word for word, own in own_names(registry).items()}
    symbol: str = own.get(name) or LABELS.get(name) or registry.get_symbol(name)
    if ascii:
        symbol = symbol.translate(str.maketrans(_ASCII_SYMBOLS))
    words = [symbol, name] if brief and (symbol.isascii() or not ascii) else [name]
    fallback = OURS + own[name] if name in own else PINTS + name
    return next((word for word in words if _reads_as(word, {name: 1}, registry)), fallback)


def _reads_as(text: str, powers: Powers, registry: Any) -> bool:
    try:
        meaning = read_typed(text, registry)
    except InputError:
        return False
    return meaning.ambiguity is None and meaning.powers == powers


def joined(powers: Powers, ascii: bool) -> str:
    def raised(name: str, power: float) -> str:
        if power == 1:
            return name
        if ascii:
            return f"{name}**{power!r}"
        return name + (str(power).translate(_RAISED) if type(power) is int else f"^{power!r}")

    above = ("*" if ascii else "·").join(raised(n, p) for n, p in powers.items() if p > 0)
    below = [raised(name, -power) for name, power in powers.items() if power < 0]
    return "/".join([above or "1", *below]) if below else above
