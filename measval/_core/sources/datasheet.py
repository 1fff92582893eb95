"""Parse a datasheet's wording of an error limit, such as "±(0.05% rdg + 2 digits)"."""

import re
from functools import lru_cache
from typing import NamedTuple

from measval._errors import InputError

_MAX_LENGTH = 400
_MAX_SUMS = 16

FORMS = (
    'write a number with a decimal point and then its unit, or one of "0.05% rdg", "35 ppm", '
    '"0.1% FS", "2 digits", "±(0.05% rdg + 0.01% FS)", "±(0.15 + 0.002|t|) °C", "class A" and '
    '"greater of 1.1 °C or 0.4%"'
)
PER_DEGREE = (
    "is a size per degree or per period: multiply it by the swing that the test sees, "
    'so that "0.01% FS/°C" over 15 °C is "0.15% FS"'
)

# IEC 60751's classes of platinum thermometer.
_RTD_CLASSES = {"aa": (0.1, 0.0017), "a": (0.15, 0.002), "b": (0.3, 0.005), "c": (0.6, 0.01)}
_PARTS = dict.fromkeys(("%", "percent", "per cent", "pct", "pcnt"), 1e2)
_PARTS |= {"‰": 1e3, "ppm": 1e6, "ppb": 1e9}
# The words for what a share is of, without dots, spaces, hyphens, brackets, "of" and "the".
_BASES = {
    "reading": "reading rdg rd rdng or rate value mv measuredvalue measurement indicatedvalue iv "
    "actual actualreading setting output",
    "full scale": "fs fso fsd fsr fss fullscale fullscaleoutput fullscalerange fullspan fullrange "
    "ofs fullscalereading fullscaledeflection span calibratedspan range rng ro ratedoutput "
    "capacity ratedcapacity",
}
_BASIS = {word: basis for basis, words in _BASES.items() for word in words.split()}


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


_MORE = r"(?:greater|greatest|larger|largest|higher|highest|bigger|more|maximum|max)"
# Words that do not change the limit: "≤ 0.1% FS max", and how a nonlinearity was measured.
_ASIDES = _pattern(r"^(?:≤|<=?) ?|,? \(?(?:max\.?|maximum|bfsl|bsl)\)?$")
_PLUS_MINUS = _pattern(r"\+ ?/ ?-|\+-")
_GREATER_OF = _pattern(rf"(?:the )?{_MORE} of:? (.+)|max ?\((.+)\)")
_WHICHEVER = _pattern(rf"(.+?)[,; ]*(\()?which ?ever (?:value )?is (?:the )?{_MORE}(?(2)\))\.?")
_OR = _pattern(r",? (?:or|and) (?=[±(.\d])|[,;] |(?<!\d),")
_PLUS = _pattern(r"(?<![\d.]e)(?<![*^])(?:\+ ?±|\+|±)| plus ")
_FRACTION = _pattern(r"1/(2|3|4|5|10) ?(\D.*)")
_TERM = _pattern(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?(.*)")
_SHARE = _pattern(rf"({'|'.join(_PARTS)})(.*)")
_PER = _pattern(r"(.*?)(?:/| per )(.+)")
_TIMES_T = _pattern(r"(°[CF] ?)?[*×x·]? ?(?:\| ?t ?\||t(?<=[*×x·]t)|t(?<=[*×x·] t))")
_DIGITS = _pattern(r"(?:digits?|dgts?|dig|counts?|cts|lsds?|lsbs?)\.?")
_RTD = _pattern(r"(?:(?:pt ?-?100+|rtd|din|en|iec|60751|751),? ?)*class ?(aa|a|b|c)")
_RTD_FRACTION = _pattern(r"(?:pt ?-?100+ )?(?:class )?1/(3|5|10) ?(?:din(?: b)?|(?:class )?b)")


class Term(NamedTuple):
    """One term of a sum. `of` is "reading", "full scale", "digits", "|t|", or "units" of `word`."""

    amount: float
    of: str
    word: str = ""


Sums = list[list[Term]]


@lru_cache(maxsize=256)
def read_sums(text: str) -> Sums:
    """Parse the text into sums of terms. The limit is the largest sum. Units stay as text."""
    tidy = " ".join(text[: _MAX_LENGTH + 1].replace("\u2212", "-").replace("％", "%").split())
    try:
        if len(text) > _MAX_LENGTH:
            raise InputError(f"it is longer than {_MAX_LENGTH} characters")
        sums = _greatest(_ASIDES.sub("", _PLUS_MINUS.sub("±", tidy).replace("½", "1/2")))
        if len(sums) > 1 or len(sums[0]) > 1:
            sums = [_checked_sum(terms) for terms in sums]
    except InputError as error:
        raise InputError(f"cannot read {text[:80]!r}: {error}") from None
    return sums


def _split(text: str, separator: re.Pattern[str]) -> list[str]:
    """Split the text at the separators that are outside all brackets."""
    parts, start = [], 0
    for match in separator.finditer(text):
        if match.start() and text.count("(", 0, match.start()) == text.count(")", 0, match.start()):
            parts.append(text[start : match.start()])
            start = match.end()
    return [*parts, text[start:]]


def _greatest(text: str) -> Sums:
    text = text.strip().removeprefix("±").strip()
    if rtd := _RTD.fullmatch(text):
        fixed, slope = _RTD_CLASSES[rtd[1].lower()]
        return [[Term(fixed, "units", "°C"), Term(slope, "|t|")]]
    if part := _RTD_FRACTION.fullmatch(text):
        fixed, slope = (each / int(part[1]) for each in _RTD_CLASSES["b"])
        raise InputError(
            "makers differ on whether that fraction of class B holds away from 0 °C: write the "
            f'datasheet\'s own formula, such as "±({fixed:.2g} + {slope:.2g}|t|) °C"'
        )
    match = _WHICHEVER.fullmatch(text) or _GREATER_OF.fullmatch(text)
    listed = match and (match[1] or match[2]).strip()
    if listed and listed.count("(") == listed.count(")"):
        choices = _split(listed, _OR)
        if len(choices) == 1 and (bracket := _bracket(listed.removeprefix("±").strip())):
            return _in_unit(_greatest(f"greater of {bracket[0]}"), bracket[1])
        if len(choices) == 1:
            raise InputError('it needs two sizes to choose from, with "or" between them')
        return [terms for choice in choices for terms in _greatest(choice)]
    if re.search(r"\bwhich ?ever\b", re.sub(r"\(.*\)", "", text)) or len(_split(text, _OR)) > 1:
        raise InputError(f'a choice must say "whichever is greater": {FORMS}')
    sums: Sums = [[]]
    for item in _split(text, _PLUS):
        choices_of_item = _item(item.strip())
        sums = [terms + more for terms in sums for more in choices_of_item]
        if len(sums) > _MAX_SUMS:
            raise InputError(f"it has more than {_MAX_SUMS} alternatives")
    return sums


def _bracket(text: str) -> tuple[str, str] | None:
    """What is inside a leading bracket, and what follows it."""
    depth = 0
    for place, letter in enumerate(text if text.startswith("(") else ""):
        depth += {"(": 1, ")": -1}.get(letter, 0)
        if not depth:
            return text[1:place], text[place + 1 :].strip()
    return None


def _item(text: str) -> Sums:
    if bracket := _bracket(text):
        return _in_unit(_greatest(bracket[0]), bracket[1])
    if (part := _FRACTION.fullmatch(text)) and _DIGITS.fullmatch(part[2]):
        return [[_term(1 / int(part[1]), part[2])]]
    match = _TERM.fullmatch(text)
    if match is None or match[2].startswith(","):
        raise InputError(FORMS)
    return [[_term(float(match[1]), match[2])]]


def _in_unit(sums: Sums, word: str) -> Sums:
    """Give the unit that follows a bracket to the bare numbers inside it."""
    if not word:
        return sums
    if _PER.fullmatch(f" {word}") and word.lower().startswith(("/", "per ")):
        raise InputError(f"it {PER_DEGREE}")
    if not any(_is_bare(term) for terms in sums for term in terms):
        raise InputError(f"no number takes the {word!r} after the bracket: {FORMS}")
    return [[_term(t.amount, word) if _is_bare(t) else t for t in terms] for terms in sums]


def _is_bare(term: Term) -> bool:
    return term.of == "units" and not term.word


def _basis(text: str) -> str | None:
    return _BASIS.get(re.sub(r"\b(?:of|the)\b|[-. ()]", "", text.lower()))


def _term(amount: float, rest: str) -> Term:
    if _DIGITS.fullmatch(rest):
        return Term(amount, "digits", rest)
    if times := _TIMES_T.fullmatch(rest):
        return Term(amount, "|t|", (times[1] or "").strip())
    share = _SHARE.fullmatch(rest)
    if share is None:
        return Term(amount, "units", rest)
    parts, after = _PARTS[share[1].lower()], share[2]
    if basis := _basis(after):
        return Term(amount / parts, basis, "of")
    if not after and parts == 100:
        return Term(amount / parts, "reading")
    if (per := _PER.fullmatch(after)) and _basis(per[1]):
        raise InputError(f"it {PER_DEGREE}")
    if re.match(r" ?(?:of|ur[lv]|fso?|rdg)\b", after, re.IGNORECASE):
        raise InputError(f"a share must be of the reading or of the full scale: {FORMS}")
    return Term(amount, "units", rest)


def _checked_sum(terms: list[Term]) -> list[Term]:
    if any(term.amount < 0 for term in terms):
        raise InputError("no part of a limit can be negative")
    # "20 ppm + 5 ppm" is a voltmeter's reading and range; "30 ppm + 3%" is a gas analyser's.
    shares = [term for term in terms if term.of == "reading"]
    parts = [term for term in terms if term.word.lower() in _PARTS]
    if len(parts) > 1 or (len(shares) > 1 and any(term.word != "of" for term in shares)):
        raise InputError('say what each share is of, as in "0.002% rdg + 0.0005% of range"')
    whole_numbers = (_is_bare(term) and term.amount % 1 == 0 < term.amount for term in terms)
    if len(terms) > 1 and any(whole_numbers):
        raise InputError(
            'a bare whole number may be digits or units: say which, as in "0.05% + 2 digits" or '
            '"0.05% + 2 mV"'
        )
    # In a meter's "0.5% + 2 d", the d means digits.
    return [t._replace(of="digits") if shares and t.word in ("d", "D") else t for t in terms]
