"""Read the text of one value and its limits, in any of the usual notations."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from measval._core.units.parsing.phrases import PERCENT_UNIT
from measval._errors import InputError

MAX_VALUE_LENGTH = 5000

_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\ufeff\u200b\u2060\u200e\u200f", "")
    | {"\uff0b": "+", "\uff05": "%"}
)
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_GROUP_MARK = re.compile(r"(?<=[0-9])[\u00a0\u2009\u202f'\u2019](?=[0-9]{3}(?![0-9]))")
_PLUS_MINUS = re.compile(r"\+ ?/? ?-")
_TIMES_TEN = re.compile(
    r" ?[×x*·⋅] ?10(?: ?(?:\^|\*\*) ?([-+]?[0-9]{1,4})|([⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]{1,4}))"
)

# Once text is tidied, "×5" stands for "× 10^5".
_DIGITS = r"(?:[0-9]|[.,](?=[0-9]))(?:[0-9.]|[,_](?=[0-9]))*+"
_EXPONENT = r"(?:[eE×][-+]?[0-9]{1,4}(?![0-9]))"
_UNSIGNED = rf"(?:0*+(?i:nan|inf(?:inity)?)(?![A-Za-z])|{_DIGITS}{_EXPONENT}?+)"
_NOMINAL = re.compile(rf"(?:[-+] ?)?{_UNSIGNED}")
_CONCISE = re.compile(rf"([-+]? ?{_DIGITS}) ?\( ?({_DIGITS}) ?\)({_EXPONENT})?(.*)")
_BRACKETED = re.compile(rf"\(([^()]*)\)(?: ?({_EXPONENT}))?(.*)")
_SHARE = r"%|(?i:per ?cent|pct|pcnt)\b"
_PERCENT = rf"( ?(?!(?i:{PERCENT_UNIT}))(?:{_SHARE}))?+"
_SYMMETRIC = re.compile(rf"± ?({_UNSIGNED}){_PERCENT}")
_SIDE = rf"([-+] ?{_UNSIGNED}){_PERCENT}"
# Neither side is a unit's exponent, as in "m**-1" or "m s-1".
_SIGNED = re.compile(rf"(?<![*^(])(?<![*^(] ){_SIDE} ?/? ?{_SIDE}(?! ?/? ?[-+] ?[0-9.])")
_OF_READING = re.compile(r"(?:of )?(?:reading|rdg\.?|rd)(?!\w) ?", re.IGNORECASE)
_OF_FULL_SCALE = re.compile(r"(?:of )?(?:f\.?s\.?|full[ -]?scale)(?!\w)", re.IGNORECASE)

_WHOLE = r"0*[1-9][0-9]{{0,2}}(?:[{}][0-9]{{3}})+|[0-9]*"
_CONVENTIONS = {
    ".": re.compile(rf"({_WHOLE.format(',_')})(?:\.([0-9]*))?"),
    ",": re.compile(rf"({_WHOLE.format('._')})(?:,([0-9]*))?"),
}
_PARTS = re.compile(r"([-+]?)([^eE×]*)(?:[eE×](.*))?")


class Written(NamedTuple):
    """A value as it was written. Percentage limits are already converted to its units."""

    nominal: float
    limits: tuple[float, ...]  # none, one, or the lower and the upper
    unit: str
    limits_unit: str  # empty where it is the value's


class _Tokens(NamedTuple):
    nominal: str
    limits: tuple[str, ...] = ()
    percent: tuple[bool, ...] = ()
    unit: str = ""
    limits_unit: str = ""
    exponent: int = 0
    concise: bool = False


def tidied(text: str) -> str:
    text = " ".join(_GROUP_MARK.sub("_", text.translate(_SIGNS)).split())
    text = _PLUS_MINUS.sub("±", text)
    return _TIMES_TEN.sub(lambda power: "×" + (power[1] or power[2].translate(_LOWERED)), text)


def read_written(text: str, decimal: str | None) -> Written:
    """Read one value from `tidied` text. An InputError's message gives only the reason."""
    if len(text) > MAX_VALUE_LENGTH:
        raise InputError(f"one value is limited to {MAX_VALUE_LENGTH:,} characters")
    tokens = _tokens(text)
    mark = decimal or _decimal_mark([tokens.nominal, *tokens.limits])
    nominal = _number(tokens.nominal, mark, tokens.exponent)
    limits = []
    for token, percent in zip(tokens.limits, tokens.percent, strict=True):
        shift = tokens.exponent
        if tokens.concise and mark not in token:
            shift -= len(tokens.nominal.partition(mark)[2])
        size = _number(token, mark, -2 if percent else shift)
        if percent and not math.isfinite(size * nominal) and math.isfinite(size + nominal):
            raise InputError("the limit is beyond the range of a float")
        limits.append(size * abs(nominal) if percent else size)
    return Written(nominal, tuple(sorted(limits)), tokens.unit, tokens.limits_unit)


def _tokens(text: str) -> _Tokens:
    if concise := _CONCISE.fullmatch(text):
        nominal, size, exponent, unit = concise.groups("e0")
        return _Tokens(nominal, (size,), (False,), unit.strip(), "", int(exponent[1:]), True)
    bracketed = _BRACKETED.fullmatch(text)
    if bracketed is None:
        return _open_tokens(text)
    inside, exponent, unit = (part.strip() for part in bracketed.groups("e0"))
    tokens = _open_tokens(inside)
    if not tokens.limits:
        raise InputError("brackets round one number may mean that it is negative: write its sign")
    if unit and (tokens.unit or tokens.limits_unit):
        raise InputError("it has units both inside and after the brackets")
    return tokens._replace(unit=tokens.unit or unit, exponent=int(exponent[1:]))


def _open_tokens(text: str) -> _Tokens:
    """Split text without brackets into a number, and perhaps a unit, limits and a unit."""
    nominal = _NOMINAL.match(text)
    if nominal is None:
        raise InputError('it must begin with a number, as in "40 ± 2 kPa"')
    rest = text[nominal.end() :]
    found = _SYMMETRIC.search(rest) or _SIGNED.search(rest)
    before, after = (rest[: found.start()], rest[found.end() :]) if found else (rest, "")
    before, after = before.strip(), after.strip()
    if "±" in before + after:
        raise InputError("it must have one ±, followed by a number without a sign")
    if found is None:
        return _Tokens(nominal[0], unit=before)
    limits, percent = found.groups()[::2], tuple(map(bool, found.groups()[1::2]))
    if any(percent):
        after = _after_percentage(before, after)
        pairs = zip(limits, percent, strict=True)
        if not all(flag or not re.search("[1-9a-zA-Z]", limit) for limit, flag in pairs):
            raise InputError("write % after both limits, or after neither")
    elif _is_exponent_ambiguous(nominal[0], limits[-1]):
        raise InputError(
            "the exponent could belong to the limit alone or to both numbers: write "
            '"(1.20 ± 0.05)e5", or give each number its own'
        )
    return _Tokens(nominal[0], limits, percent, before or after, after if before else "")


def _after_percentage(before: str, after: str) -> str:
    if _OF_FULL_SCALE.match(after):
        raise InputError("a share of full scale needs Instrument(..., full_scale=...)")
    if re.match(_SHARE, before) or after.startswith(("/", "*", "·", "^")):
        raise InputError(
            'the % could be a unit or a share of the value: write "(85 ± 2) %" for the unit'
        )
    of_reading = _OF_READING.match(after)
    after = after[of_reading.end() :] if of_reading else after
    if before and after:
        raise InputError(f"{after!r} cannot follow a percentage")
    return after


def _is_exponent_ambiguous(nominal: str, limit: str) -> bool:
    """True for 1.20 ± 0.05e5. In 1.0 ± 1.2e-20, the exponent is clearly the limit's."""
    if re.search("[eE×]", nominal) or not re.search("[1-9]", nominal):
        return False
    return bool(re.search(r"×|[eE]\+?[0-9]|^[-+]? ?0?[.,].*[eE]", limit))


def _decimal_mark(tokens: Sequence[str]) -> str:
    """The one mark under which every number is well formed."""
    numbers = re.findall(r"[0-9.,_]+", " ".join(re.split("[eE×]", t)[0] for t in tokens))
    if not any("," in number for number in numbers):
        return "."
    fitting = [mark for mark, form in _CONVENTIONS.items() if all(map(form.fullmatch, numbers))]
    if fitting == ["."] or not any(n.count(".") == 1 and "," not in n for n in numbers):
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise InputError(
                "the comma could be a decimal comma or a thousands separator: "
                'say which with decimal="," or decimal="."'
            )
    raise InputError(
        "its commas and points do not fit one way of writing: use a decimal point or a decimal "
        "comma throughout"
    )


def _number(token: str, mark: str, shift: int) -> float:
    token = token.replace(" ", "")
    if token[-1].isalpha():
        return float(token.replace("0", ""))
    parts = _PARTS.fullmatch(token)
    digits = parts and _CONVENTIONS[mark].fullmatch(parts[2])
    if not (parts and digits):
        name = "point" if mark == "." else "comma"
        raise InputError(f"{token[:40]!r} is not a number with a decimal {name}")
    mantissa = f"{re.sub('[.,_]', '', digits[1])}.{digits[2] or 0}"
    number = float(f"{parts[1]}{mantissa}e{int(parts[3] or 0) + shift}")
    if math.isinf(number) or (not number and mantissa.strip("0.")):
        raise InputError(f"{token[:40]!r} is beyond the range of a float")
    return number
