"""Read the cells of an instrument list: numbers, sizes, ranges and distributions."""

import math
import re
from collections.abc import Iterable

from measval._core.choices import Distribution
from measval._core.sources.datasheet import read_sums
from measval._core.sources.sizes import read_size
from measval._core.units.unit import Unit
from measval._errors import InputError, MeasvalError
from measval._io.instrument_lists.columns import Column, folded
from measval._io.instrument_lists.tables import Cell
from measval._warnings import muting

_MAX_LENGTH = 400
_BLANKS = {"", "-", "--", "–", "—", "n/a", "na", "n.a.", "no", "none", "null", "nan"}
_DIGITS = re.compile(r"(?<![\d.,])\d+(?:[.,]\d+|[ '’]\d{3}(?!\d))*")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BARE = re.compile(rf"((?:± ?|\+ ?/? ?- ?|[-+])?{_NUMBER}) ?(%?)")
_SIDE = rf"([-+]? ?{_NUMBER})(?![\d.]|[eE][-+]?\d) ?(.*?)"
_SIGN = r"(?=[-+]|0(?:\.0*)?(?![.\d]))"  # a zero needs no sign
_SIGNED = re.compile(rf"\(?{_SIGN}{_SIDE} ?(?:/|,| to |\.\.+|…) ?{_SIGN}{_SIDE}\)?")
_RANGE = re.compile(rf"[(\[]?{_SIDE} ?(?:to|bis|…|-|~|/|,|;) ?{_SIDE}[)\]]?", re.IGNORECASE)
# Remarks in a heading that only repeat what its sizes mean anyway.
_AS_USUAL = {
    "bias": re.compile(r"(?:at )?95 ?%(?: conf\w*| cl)?|k ?= ?2\b|2 ?(?:σ|sigma)|^(?:b|eu)$", re.I),
    "precision": re.compile(r"k ?= ?1\b|\b1 ?(?:σ|sigma)|^(?:σ|s|sd|rms|eu)$", re.I),
}
_DISTRIBUTIONS: dict[Distribution, str] = {
    "normal": "normal gaussian gauss norm n",
    "rectangular": "rectangular rectangle rect uniform r",
    "triangular": "triangular triangle tri",
    "arcsine": "arcsine arcsin ushaped ushape u",
}
_OF_ERRORS = re.compile(
    r"err|accura|uncert|toler|linear|hyster|drift|stabil|repeat|noise|bias|precis|offset|effect"
    r"|coverage|divisor|sigma|^k$",
    re.IGNORECASE,
)
# Cells that would change the meaning of a size beside them.
_OF_SIZES = re.compile(
    r"(?:%|ppm).*|(?:of )?(?:fso?|span|rdg|reading|full scale)|precision|random|type a", re.I
)


def is_blank(text: str) -> bool:
    return text.casefold() in _BLANKS


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the characters ("." or ",") that the list clearly uses as decimal marks."""
    marks = set()
    for cell in cells:
        for digits in () if cell.is_number else _DIGITS.findall(cell.text[:_MAX_LENGTH]):
            if not _EITHER.fullmatch(digits):
                grouped = _GROUPED.fullmatch(digits)
                marks.update(re.findall("[.,]", digits[grouped.end(1) :] if grouped else digits))
    return marks


def with_points(cell: Cell, marks: set[str], separator: str) -> str:
    """The cell's text with decimal points, plain minus signs, and no thousands separators."""

    def plain(match: re.Match[str]) -> str:
        digits = match[0]
        if _EITHER.fullmatch(digits):
            mark = digits[-4]
            if marks == {mark} or (mark == "." and not marks and separator != ";"):
                return digits.replace(",", ".")
            # A list with decimal commas often has points too, in text copied from a datasheet.
            if marks != {"."}:
                decimal, whole = f"{digits[:-4]}{mark}{digits[-3:]}0", digits.replace(mark, "")
                raise InputError(f"{digits} can be read two ways: write {decimal} or {whole}")
        if grouped := _GROUPED.fullmatch(digits):
            return re.sub(r"\D", "", grouped[1]) + (f".{grouped[3]}" if grouped[3] else "")
        return digits.replace(",", ".")

    if len(cell.text) > _MAX_LENGTH:
        raise InputError(f"it is longer than {_MAX_LENGTH} characters")
    text = re.sub("[−–—‐‑]", "-", cell.text)
    return text if cell.is_number else _DIGITS.sub(plain, text)


def _under_heading(text: str, column: Column) -> str:
    """Add the heading's remark to a bare number: under "Accuracy (% FS)" it is in % FS."""
    usual = _AS_USUAL.get(column.role or "")
    remark = (usual.sub("", column.remark) if usual else column.remark).strip()
    if re.search(r"(?<![\w^*])\d|σ|sigma|\bk ?=", remark):
        raise InputError(
            f"the heading says {remark!r}, but a bias is a 95 % limit and a precision is one "
            "standard deviation: restate the column so"
        )
    bare = _BARE.fullmatch(text)
    if not bare or folded(remark) in ("units", "engunits", "eu", "abs", "absolute"):
        return text
    of_what = re.sub(r"^(?:%|pct|percent) ?", "", remark, flags=re.IGNORECASE)
    if bare[2]:
        is_basis = of_what != remark or read_sums(f"1% {of_what}")[0][0].of != "units"
        return f"{text} {of_what}".strip() if is_basis else text
    return f"{text} {remark}".strip()


def size_of(text: str, column: Column) -> float | str:
    text = _under_heading(text, column)
    return float(text) if re.fullmatch(rf"[-+]?{_NUMBER}", text) else text


def _ends(match: re.Match[str], column: Column) -> tuple[float | str, float | str]:
    """The two ends of a range or of signed limits. A unit after one of them belongs to both."""
    first, second = f"{match[1]} {match[2] or match[4]}", f"{match[3]} {match[4] or match[2]}"
    texts = (re.sub(r"^([-+]) ", r"\1", end).strip() for end in (first, second))
    low, high = (size_of(each, column) for each in texts)
    return low, high


def limits_of(text: str, column: Column) -> float | str | tuple[float | str, float | str]:
    """Parse a cell as one limit, or as signed limits such as "-1/+10" or "+0.3/-0.1 %"."""
    match = _SIGNED.fullmatch(text)
    if match is None:
        if text.startswith("-"):
            raise InputError('a limit cannot be negative: write signed limits as "-1/+10"')
        return size_of(text, column)
    first, second = _ends(match, column)
    amounts = [float(match[place].replace(" ", "")) for place in (1, 3)]
    return (first, second) if amounts[0] <= amounts[1] else (second, first)


def range_of(text: str, column: Column) -> float | str | tuple[float | str, float | str]:
    """Parse a cell as a span, or as a range such as "0 to 100", "-50…150 °C" or "±10"."""
    text = re.sub(r"\.\.+", "…", text)
    if both_ways := re.fullmatch(r"(?:±|\+ ?/? ?-) ?(.+)", text):
        text = f"-{both_ways[1]} to {both_ways[1]}"
    match = _RANGE.fullmatch(text)
    return size_of(text, column) if match is None else _ends(match, column)


def dof_of(text: str) -> float:
    if text == "∞" or folded(text) in ("inf", "infinite", "infinity"):
        return math.inf
    if not re.fullmatch(rf"\+?{_NUMBER}", text) or not float(text):
        raise InputError(f"{text!r} is no dof: give a number above zero, or leave it blank")
    return float(text)


def distribution_of(text: str) -> Distribution:
    for name, words in _DISTRIBUTIONS.items():
        if folded(text) in words.split():
            return name
    raise InputError(f"unknown distribution {text[:80]!r}: choose from {list(_DISTRIBUTIONS)}")


def looks_like_a_size(cell: Cell, title: str, unit: Unit | None) -> bool:
    """Whether a cell may be an error size, and not a serial number, date or supply voltage."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", cell.text[:_MAX_LENGTH])
    if _OF_SIZES.fullmatch(text):
        return True
    if not re.search(r"\d", text) or (cell.fault and not cell.text.startswith("=")):
        return False
    if re.search(r"(?:±|\+/?-) ?[(.\d]|^[-+][\d.]+ ?/ ?[-+][\d.]", text):
        return True
    try:
        with muting():
            size = read_size(text, "size", signed=True)
    except MeasvalError:
        return bool(re.match(r"[\d.]+ ?(?:%|ppm)", text))
    if size.of != "units" or _OF_ERRORS.search(title) or "%" in title:
        return True
    if size.unit is None:
        return bool(size.amount % 1)
    dimensions = size.unit.dimensions
    return not dimensions or (unit is not None and dimensions == unit.dimensions)
