"""Split unit text into words and their powers. Nothing is evaluated."""

import re
from fractions import Fraction
from typing import NamedTuple

from measval._errors import InputError

MAX_DEPTH = 20

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_SUPERSCRIPTS, "0123456789-")
WORD = re.compile(rf"(?:°|[^\W\d{_SUPERSCRIPTS}])(?:°|[^\W{_SUPERSCRIPTS}])*|[%‰]")
_NUMBER = r"[-+]?(?:[0-9]{1,3}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})"
# This pattern is slow to compile, so it is compiled on first use.
_POWER = (
    rf" ?(?:(?:\*\*|\^) ?(?:({_NUMBER})|\( ?({_NUMBER}) ?(?:/ ?([1-9][0-9]{{0,2}}) ?)?\))"
    rf"|(⁻?[{_SUPERSCRIPTS[:-1]}]{{1,3}})|\b(?i:(squared)|(cubed))\b)"
)
_LEADING_POWER = re.compile(r"(?i:(square |sq )|(cubic |cu )|√ ?|sqrt ?(?=\())")
_JOIN = re.compile(r" ?([*/·.-]) ?| ?(?=[^ )])")
_ONE = re.compile(r"1(?= ?/|$)|(?=/)")


class Term(NamedTuple):
    word: str
    power: float = 1
    # What stands before it: "" at the start, an operator, a space, or "(" for a bare bracket.
    join: str = ""
    # It continues a denominator that has no brackets, as the K of "W/m K".
    trailing: bool = False


def product_of(text: str) -> tuple[list[Term], bool]:
    """The terms, and whether one follows a denominator and goes on top, as the K of "W/m*K".

    A denominator runs to the next "/" or "*".
    """
    parser = _Parser(" ".join(text.split()))
    terms = parser.product(0) if parser.text else []
    if parser.at < len(parser.text):
        raise _unreadable()
    return terms, parser.back_on_top


def _unreadable() -> InputError:
    return InputError('write names joined by * and /, with small exponents, such as "kg/m**3"')


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.at, self.back_on_top = text, 0, False

    def take(self, pattern: re.Pattern[str] | str) -> re.Match[str] | None:
        match = re.compile(pattern).match(self.text, self.at)
        if match:
            self.at = match.end()
        return match

    def product(self, depth: int) -> list[Term]:
        terms = [] if self.take(_ONE) else self.factor(depth)
        sign, closed = 1, False
        while joint := self.take(_JOIN):
            bracket = self.text.startswith("(", self.at)
            join = joint[1] or ("(" if bracket else " ")
            if join == "/":
                sign, closed = -1, bracket
            elif sign < 0 and (join == "*" or closed):
                sign, self.back_on_top = 1, True
            trailing = sign < 0 and join != "/"
            for place, term in enumerate(self.factor(depth)):
                term = term._replace(power=term.power * sign)
                terms.append(term if place else term._replace(join=join, trailing=trailing))
        return terms

    def factor(self, depth: int) -> list[Term]:
        power: float = 1
        if leading := self.take(_LEADING_POWER):
            power = 2 if leading[1] else 3 if leading[2] else 0.5
        if word := self.take(WORD):
            terms = [Term(word[0])]
        elif depth < MAX_DEPTH and self.take(r"\( ?"):
            terms = self.product(depth + 1)
            if not self.take(r" ?\)"):
                raise _unreadable()
        else:
            raise _unreadable()
        if self.text[self.at : self.at + 1] not in "/)·" and (raised := self.take(_POWER)):
            power *= _exponent(raised)
        return [term._replace(power=term.power * power) for term in terms]


def _exponent(match: re.Match[str]) -> float:
    bare, above, below, superscript, squared, cubed = match.groups()
    if squared or cubed:
        return 2 if squared else 3
    return float(Fraction(bare or above or superscript.translate(_LOWERED)) / int(below or 1))
