"""Values as text, and as HTML for a notebook.

The forms of a scalar, each followed by a space and the unit if there is one:

    52.39 ± 0.29 kg/s           symmetric limits
    100.0 +1.5/-0.5 lbf         signed limits, upper first; also +7.0/+3.0 and -3.0/-8.0
    (1.234 ± 0.056)e-09 m       a common exponent; also (1.234 +0.056/-0.012)e-09 m
    1.0 ± 1.2e-20 m             limits below the value's last digit have their own exponent
    (85.14 ± 0.25) %            a value in percent is always bracketed
    2.5 m, nan m                an exact value, and a missing one
    0.0 ± inf m, 0.0 ± nan m    an infinite or undefined derivative
    52.39(29) kg/s              flag S: U in units of the last digit; also 1.234(56)e-09 m,
                                52.4(1.2) across the point, and 88100(1200)
    52.39 kg/s ± 0.55%          flag R: U as a percentage; also 100.0 lbf +1.5%/-0.50%
    52.39 +/- 0.29 kg/s         flag A: ASCII, with units as in kg*m/s**2

A spec is a float's, `[[fill]align][sign][0][width][,_][.precision][type]`, and then any flags.
Type `u` makes the precision the significant digits of U. Where S or R has no meaning, the ± form
is used.
"""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Numeric
from measval._core.choices import Model
from measval._core.numpy.shapes import indexed
from measval._core.text.escaping import console_shows, for_console, one_line
from measval._core.text.rounding import (
    FLOAT_DIGITS,
    dof_text,
    exactly,
    last_place,
    needs_exponent,
    rounded,
    significant,
    written,
)
from measval._core.text.table import Cell, Number, Table, dof_cell, figure, limit_columns, with_unit
from measval._core.text.table_formats.simple import CLASSES, as_html
from measval._core.uncertainty import models
from measval._core.uncertainty.models import current_options, options
from measval._core.uncertainty.routes import Components
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import Unit
from measval._core.value import Value
from measval._errors import InputError, TooLargeError

_SPEC = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>=^]))?(?P<sign>[-+ ]?)z?#?(?P<zero>0?)(?P<width>\d*)"
    r"(?P<grouping>[,_]?)(?:\.(?P<precision>\d{1,3}))?(?P<kind>[eEfFgGnu%]?)(?P<flags>[SRA]*)",
    re.DOTALL,
)
_UNKNOWN = "?"
_EDGE = 5  # elements shown at each end of a long array


class Style(NamedTuple):
    digits: int = 2
    kind: str = ""
    precision: int | None = None
    sign: str = ""
    grouping: str = ""
    flags: str = ""


class Pieces(NamedTuple):
    """A value and its limits as separate texts, with the power of ten that they share."""

    nominal: str
    limits: tuple[str, ...] = ()  # none, one without sign, or the signed upper and lower
    exponent: str = ""
    aligned: bool = False  # whether all end at the same decimal place


def _alone(number: float, style: Style) -> str:
    """Format a number like a float, when there is no U to round it by."""
    kind = "" if style.kind == "u" else style.kind.replace("n", "g")
    precision = "" if style.precision is None else f".{style.precision}"
    return format(number, f"{style.sign}{style.grouping}{precision}{kind}").removesuffix("%")


def _layout(nominal: Decimal, size: Decimal, style: Style) -> tuple[int, int | None]:
    """Choose the power of ten of the last printed digit, and a common exponent or None."""
    kind, precision = style.kind.lower(), style.precision
    largest = max(nominal.copy_abs(), size)
    if precision is None:
        place = last_place(size, style.digits)
    elif kind in ("f", "%"):
        place = -precision
    else:
        place = last_place(largest, precision + 1 if kind == "e" else max(precision, 1))
    lead = rounded(largest, place).adjusted()
    if kind == "e" or (kind not in ("f", "%") and needs_exponent(lead, place)):
        return place, lead
    return place, None


def _usual_pieces(nominal: float, size: float, style: Style) -> Pieces | None:
    """Fast route for symmetric limits and up to 15 digits, where floats round correctly."""
    digits, given, precision, sign, grouping, _ = style
    kind, largest = given.lower(), abs(nominal) if abs(nominal) > size else size
    if not (size > 0 and 1e-280 < largest < 1e15) or kind == "%":
        return None
    if precision is None:
        place = _lead(size, digits) - digits + 1
    elif kind == "f":
        place = -precision
    else:
        digits = precision + 1 if kind == "e" else precision or 1
        place = _lead(largest, digits) - digits + 1
    if largest >= 10.0 ** (15 + place):
        return None
    if place > 0:
        nominal, size = round(nominal, -place), round(size, -place)
    decimals, exponent = 0 if place > 0 else -place, ""
    if kind == "e" or (kind != "f" and not 1e-4 <= largest < 9e5):
        lead = _lead(round(largest, -place), 15) if precision is None else place + digits - 1
        if kind == "e" or needs_exponent(lead, place):
            nominal = float(f"{nominal:.{decimals}f}e{-lead}")
            size = float(f"{size:.{decimals}f}e{-lead}")
            decimals, exponent = lead - place, f"{'E' if given.isupper() else 'e'}{lead:+03d}"
    form = f"z{grouping}.{decimals}f"
    return tuple.__new__(
        Pieces, (format(nominal, sign + form), (format(size, form),), exponent, True)
    )


def _lead(number: float, digits: int) -> int:
    """The power of ten of the first digit, after rounding to so many digits."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2])


def _pieces(nominal: float, lower: float, upper: float, style: Style) -> Pieces:
    if nominal != nominal or lower == upper == 0:
        return Pieces(_alone(nominal, style))
    if lower == -upper and (usual := _usual_pieces(nominal, upper, style)):
        return usual
    shift = 2 if style.kind == "%" else 0
    if all(map(math.isfinite, (nominal, lower, upper))):
        x, low, high = (exactly(number, shift) for number in (nominal, lower, upper))
        place, exponent = _layout(x, max(low.copy_abs(), high.copy_abs()), style)
        if style.precision is not None or not x or x.adjusted() - place < FLOAT_DIGITS:
            x, low, high = (rounded(number, place) for number in (x, low, high))
            power = exponent or 0
            limits = tuple(written(side, power, "+", style.grouping) for side in (high, low))
            if low == high.copy_negate():
                limits = (limits[0][1:],)
            elif not low:
                limits = limits[0], "-" + limits[1][1:]
            letter = "E" if style.kind.isupper() else "e"
            suffix = "" if exponent is None else f"{letter}{exponent:+03d}"
            return Pieces(written(x, power, style.sign, style.grouping), limits, suffix, True)
    return Pieces(_alone(nominal, style), _apart(lower * 10**shift, upper * 10**shift, style))


def _apart(lower: float, upper: float, style: Style) -> tuple[str, ...]:
    """The limits as text, each rounded separately."""
    if lower != lower or upper != upper:
        return ("nan",)
    high, low = significant(upper, style.digits, "+"), significant(lower, style.digits, "+")
    if low == "-" + high[1:] or lower == upper == 0:
        return (high[1:],)
    return high, low if lower else "-0"


def _limits_text(limits: tuple[str, ...], style: Style) -> str:
    if len(limits) == 1:
        return f" {'+/-' if 'A' in style.flags else '±'} {limits[0]}"
    return f" {'/'.join(limits)}" if limits else ""


def scalar_text(nominal: float, lower: float, upper: float, label: str, style: Style) -> str:
    """A number with its signed limits and its unit's label."""
    x, limits, exponent, aligned = _pieces(nominal, lower, upper, style)
    unit = "%" if style.kind == "%" else f" {label}" if label else ""
    in_percent = unit.startswith(("%", " %", " percent"))
    if "R" in style.flags and limits and nominal and math.isfinite(nominal) and not in_percent:
        shares = _apart(lower / abs(nominal) * 100, upper / abs(nominal) * 100, style)
        return x + exponent + unit + _limits_text(tuple(f"{share}%" for share in shares), style)
    if "S" in style.flags and aligned and len(limits) == 1:
        size = limits[0].removeprefix("0.").lstrip("0") or "0"
        return f"{x}({size}){exponent}{unit}"
    text = x + _limits_text(limits, style)
    # Without brackets, "50 ± 1 %" would read as one percent of 50.
    if exponent or (limits and in_percent):
        text = f"({text})"
    return text + exponent + unit


@lru_cache(maxsize=256)
def _read_spec(spec: str, unit: Unit, digits: int) -> tuple[Style, str, re.Match[str] | None]:
    """Parse a format spec. Return its style, the unit's label, and the match if it has a width."""
    match = _SPEC.fullmatch(spec)
    if match is None or {"S", "R"} <= set(match["flags"]):
        raise InputError(
            f"cannot read the format spec {spec!r}: write a float's spec such as '10.3f', or '.1u' "
            "for the digits of U, then S (parenthesis) or R (percent), and A (ASCII)"
        )
    kind, flags = match["kind"], match["flags"]
    precision = None if match["precision"] is None else int(match["precision"])
    if kind == "%" and not unit.plain:
        raise InputError(
            f"the '%' format is for plain numbers, not {unit}: 'R' gives U as a percentage"
        )
    if kind == "u" and precision is not None:
        if not 1 <= precision <= 15:
            raise InputError(f"the format spec {spec!r} must ask for 1 to 15 digits of U")
        digits, precision = precision, None
    # A percentage of a temperature in °C means nothing, and one of a percentage misleads.
    if not unit.adds or "percent" in unit.powers:
        flags = flags.replace("R", "")
    style = Style(digits, kind, precision, match["sign"], match["grouping"], flags)
    return style, _label(unit, style), match if match["width"] else None


def _label(unit: Unit, style: Style) -> str:
    return unit.ascii_label if "A" in style.flags else unit.label


def _padded(text: str, spec: re.Match[str]) -> str:
    width, align = int(spec["width"] or 0), spec["align"] or ("=" if spec["zero"] else ">")
    fill = spec["fill"] or spec["zero"] or " "
    if align != "=":
        return format(text, f"{fill}{align}{width or ''}")
    start = len(text) - len(text.lstrip("([+- "))
    return text[:start] + fill * (width - len(text)) + text[start:]


def _print_option(option: str) -> Any:
    return dict(np.get_printoptions())[option]


class _Shown:
    """The elements that numpy would print, so that only their uncertainty is calculated."""

    def __init__(self, value: Value) -> None:
        self.summarised = not value.is_scalar and value.array.size > _print_option("threshold")
        if self.summarised:
            edge = _print_option("edgeitems")
            # One extra element takes the place of numpy's dots.
            kept = [
                np.r_[: edge + 1, length - edge : length] if length > 2 * edge else np.r_[:length]
                for length in value.shape
            ]
            value = indexed(value, np.ix_(*kept))
        self.value = value

    @cached_property
    def components(self) -> Components:
        return self.value.components()

    def text(self, element: Callable[..., str], components: list[Array], prefix: str = "") -> str:
        if not self.value.shape:
            return element(*map(float, components))
        columns = [np.ravel(figure).tolist() for figure in components]
        return np.array2string(
            np.arange(self.value.array.size).reshape(self.value.shape),
            separator=", ",
            prefix=prefix,
            formatter={"int": lambda at: element(*(column[at] for column in columns))},
            threshold=0 if self.summarised else self.value.array.size,
        )

    def with_limits(self, style: Style, prefix: str = "") -> str:
        value = self.value
        label = _label(value.unit, style)
        try:
            lower, upper = models.limits(self.components, current_options().model)
            if type(value.nominal) is float:
                return scalar_text(value.nominal, lower, upper, label, style)
            element = partial(scalar_text, label="", style=style)
            text = self.text(element, [value.nominal, lower, upper], prefix)
        except TooLargeError:
            unknown = _limits_text((_UNKNOWN,), style)
            text = self.text(lambda x: _alone(x, style) + unknown, [value.nominal], prefix)
        return f"{text} {label}" if label else text

    def figure(self, name: str, element: Callable[..., str], prefix: str) -> str:
        try:
            found: Any = getattr(self.components, name)
        except TooLargeError:
            return _UNKNOWN
        return self.text(element, list(found) if type(found) is tuple else [found], prefix)


def document_text(value: Value, model: Model | None = None) -> str:
    """Like `str`, but for a file or a chart, where any character can be shown."""
    with options(model=model):
        return _Shown(value).with_limits(Style(current_options().digits))


def format_scalar(nominal: float, unit: Unit, components: Components, spec: str) -> str | None:
    """Fast `format_value` for known components; None if the console needs ASCII."""
    model, digits = current_options()
    style, label, padding = _read_spec(spec, unit, digits)
    lower, upper = models.limits(components, model)
    text = scalar_text(nominal, lower, upper, label, style)
    if not console_shows(text):
        return None
    return _padded(text, padding) if padding else text


def format_value(value: Value, spec: str) -> str:
    style, _, padding = _read_spec(spec, value.unit, current_options().digits)
    shown = _Shown(value)
    text = shown.with_limits(style)
    if not console_shows(text):
        text = shown.with_limits(style._replace(flags=style.flags + "A"))
    return _padded(text, padding) if padding else text


def repr_value(value: Value) -> str:
    model, digits = current_options()
    style, shown = Style(digits), _Shown(value)
    name = value.name
    start = f"<Measured {one_line(name)} = " if name else "<Measured "
    text = f"{start}{shown.with_limits(style, start)} ({model})"
    if value.shape:
        text += f", shape {value.shape}"
    components: list[tuple[str, str, Callable[..., str]]] = [
        ("B", "bias_limits", lambda lower, upper: "/".join(_apart(lower, upper, style))),
        ("S", "precision", lambda index: significant(index, digits)),
        ("dof", "dof", dof_text),
    ]
    for symbol, attribute, element in components:
        lead = f"  {symbol} " if value.shape else f" {symbol} "
        text += (",\n" if value.shape else ",") + lead + shown.figure(attribute, element, lead)
    return for_console(f"{text}>")


def line_html(strong: str, rest: str) -> str:
    return f'<p class="{CLASSES}"><b>{as_html(strong)}</b> {as_html(rest)}</p>'


def _scalar_html(value: Value) -> str:
    model, digits = current_options()
    components: Any = value.components()
    details = [value.description or ""]
    if not value.is_exact and not math.isnan(value.nominal):
        lower, upper = components.bias_limits
        bias = significant(upper, digits)
        if lower != -upper:
            bias = "/".join(significant(side, digits, "+") for side in (upper, lower))
        precision, dof = significant(components.precision, digits), dof_cell(components.dof).text
        details.append(f"({model} model; B {bias}, S {precision}, dof {dof})")
    name = f"{value.name} = " if value.name else ""
    return line_html(name + document_text(value), " ".join(details).strip())


def _array_html(value: Value) -> str:
    (model, digits), size = current_options(), value.array.size
    shown = np.arange(size) if size <= 4 * _EDGE else np.r_[:_EDGE, size - _EDGE : size]
    places = np.unravel_index(shown, value.shape)
    part = indexed(value, places)
    components, unit = part.components(), difference_unit(value.unit).label

    def each(*arrays: Numeric) -> list[tuple[float, ...]]:
        return list(zip(*(np.broadcast_to(a, part.shape).tolist() for a in arrays), strict=True))

    stated = each(part.nominal, *models.limits(components, model))
    bias = limit_columns("B", [(lower, upper) for lower, upper in each(*components.bias_limits)])
    columns: dict[str, list[Cell]] = {
        "": [", ".join(map(str, place)) for place in zip(*places, strict=True)],
        with_unit(value.name or "Value", value.unit.label): [
            Number(x, scalar_text(x, lower, upper, "", Style(digits))) for x, lower, upper in stated
        ],
        **{with_unit(symbol, unit): cells for symbol, cells in bias.items()},
        with_unit("S", unit): [figure(index) for (index,) in each(components.precision)],
        "dof": [dof_cell(dof) for (dof,) in each(components.dof)],
    }
    note = f"Shape {value.shape}, {model} model."
    if len(shown) < size:
        note += f" These are the first and last {_EDGE} of {size:,} elements."
    return Table(value.description or "", columns, [note]).to_html()


def value_html(value: Value) -> str:
    try:
        if value.array.size:
            return _array_html(value) if value.shape else _scalar_html(value)
    except TooLargeError:
        pass
    return line_html(document_text(value), "")
