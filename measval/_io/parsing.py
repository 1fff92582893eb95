"""`parse`: a value or an array from text."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Shape
from measval._core.choices import DecimalMark, ErrorKind
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value
from measval._core.sources.sizes import Channel, Size, factor_for
from measval._core.sources.sources import Bias, Precision, checked_dof
from measval._core.units.rules import total_of
from measval._core.units.unit import NUMBER, Unit, as_unit
from measval._core.value import build
from measval._errors import InputError, UnitError, UnsupportedError
from measval._io.notation import Written, read_written, tidied

MAX_LENGTH = 200_000
MAX_AXES = 32

_LIST_MARK = re.compile(r" ?(\[|\]|, |,(?=\[)) ?")
_SUM = re.compile(r"(.*) \(sum of ([0-9]{1,12})\)")
_MODEL = re.compile(r" \([a-z]+\)(?:, shape \([0-9, ]*\))?$")


class _Stated(NamedTuple):
    """The numbers that a text states, as arrays of one shape, which is () for a scalar."""

    nominal: Array
    lower: Array
    upper: Array
    unit: Unit
    has_limits: bool


def parse(
    text: str,
    units: Any = None,
    *,
    kind: ErrorKind = "bias",
    dof: float = math.inf,
    name: str | None = None,
    decimal: DecimalMark | None = None,
) -> Measured:
    """A new, independent input from text such as "40 ± 2 kPa", "48.2(17)" or "100 +0/-3".

    The limits are 95 % bias limits, or with `kind="precision"` a precision index; `dof` belongs
    to either. A bare number is exact. Text without units takes `units`, and text with units is
    converted to them. `decimal` settles a comma that could also separate thousands.

    >>> from measval import parse
    >>> print(parse("(1.20 ± 0.05)e5 Pa", "kPa"))
    120.0 ± 5.0 kPa
    >>> parse("8,0 ± 5%").bias
    0.4
    """
    if not isinstance(text, str):
        raise UnsupportedError(
            f"parse takes text, not {type(text).__name__}: Measured(x) takes numbers"
        )
    if kind not in ("bias", "precision"):
        raise InputError(f'kind must be "bias" or "precision", not {kind!r}')
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}')
    if len(text) > MAX_LENGTH:
        raise InputError(f"the text has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    target, dof = as_unit(units), checked_dof(dof)
    try:
        if text.lstrip().startswith("<Measured "):
            value = _from_repr(" ".join(text.split()), target, name)
        else:
            stated = _stated(tidied(text), decimal, target)
            sources = [_source(kind, stated, dof)] if stated.has_limits else []
            value = _input(stated, sources, name)
    except (InputError, UnitError) as error:
        shown = text if len(text) <= 60 else text[:57] + "..."
        raise type(error)(f"cannot parse {shown!r}: {error}") from None
    return value if units is None or value._unit is target else value.to(target)


def _stated(text: str, decimal: str | None, default: Unit) -> _Stated:
    shape, cells, outer = _cells(text)
    if shape and decimal is None and any("," in cell for cell in cells):
        raise InputError(
            'in a list, put a space after each comma, or give decimal="," or decimal="."'
        )
    values = [read_written(cell, decimal) for cell in cells]
    labels = {(value.unit, value.limits_unit) for value in values} or {("", "")}
    label, limits_label = labels.pop()
    if labels or (outer and label):
        raise InputError("a list has one unit, which is written after it")
    unit, factor = _unit(outer or label, default), 1.0
    if limits_label:
        size = Size(1.0, unit=_unit(limits_label, unit))
        factor = factor_for(size, Channel(unit), "the limit")
    rows = [(value.nominal, *(side * factor for side in _sides(value))) for value in values]
    nominal, lower, upper = (column.reshape(shape) for column in np.reshape(rows, (-1, 3)).T)
    return _Stated(nominal, lower, upper, unit, any(value.limits for value in values))


def _sides(value: Written) -> tuple[float, ...]:
    if len(value.limits) == 2:
        if not all(map(math.isfinite, value.limits)):
            raise InputError("signed limits must be finite")
        return value.limits
    size = value.limits[0] if value.limits else 0.0
    return -size, size


def _cells(text: str) -> tuple[Shape, list[str], str]:
    """The shape, the text of each element, and what follows the last bracket."""
    if "..." in text or "?" in text:
        raise InputError("some of it was left out in printing: measval.dumps saves all of a value")
    if not text.startswith("["):
        return (), [text], ""
    body, bracket, outer = text.rpartition("]")
    marks = [mark for mark in _LIST_MARK.split(body + bracket) if mark]
    cells = [mark for mark in marks if mark not in ("[", "]", ", ", ",")]
    outline = "".join(mark.strip() if mark in ("[", "]", ", ", ",") else "x" for mark in marks)
    # From the innermost outwards, every list must have the length of the first one.
    shape: list[int] = []
    while first := re.search(r"\[(?:x(?:,x)*+)?\]", outline):
        shape.insert(0, first[0].count("x"))
        outline = outline.replace(first[0], "y")
        if "x" in outline or len(shape) > MAX_AXES:
            break
        outline = outline.replace("y", "x")
    if outline != "x" or math.prod(shape) != len(cells):
        raise InputError(f"its brackets must make a regular array of up to {MAX_AXES} axes")
    return tuple(shape), cells, outer.strip()


def _unit(label: str, default: Unit) -> Unit:
    if not label:
        return default
    # A minus after the number may be its sign, as in some exports.
    if (label[0].isdecimal() or label[0] == "-") and not re.match("1 ?/", label):
        raise InputError(f"{label[:40]!r} is left over after the number, and is not units")
    total = _SUM.fullmatch(label)
    label, count = (total[1], int(total[2])) if total else (label, 1)
    unit = total_of(as_unit(label, default), count)
    if unit.count != count:
        raise InputError("only a temperature in °C or °F is written as a sum")
    return unit


def _source(kind: str, stated: _Stated, dof: Any) -> Bias | Precision:
    """The source of the limits. A size that is not finite is 1 here, and `_input` scales it."""
    finite = np.isfinite(stated.upper)
    lower, upper = np.where(finite, stated.lower, -1.0), np.where(finite, stated.upper, 1.0)
    symmetric = np.array_equal(lower, -upper)
    if kind == "bias":
        return Bias(upper if symmetric else (lower, upper), dof=dof, shared=not upper.shape)
    if not symmetric:
        raise InputError("a precision index has no signed limits")
    return Precision(upper, dof=dof)


def _input(stated: _Stated, sources: list[Bias | Precision], name: str | None) -> Measured:
    value = Measured(stated.nominal, stated.unit, sources=sources, name=name)
    finite = np.isfinite(stated.upper)
    if finite.all():
        return value
    jacobian = as_value(value).jacobian.times(np.where(finite, 1.0, stated.upper))
    return wrap(build(stated.nominal, stated.unit, jacobian))


def _from_repr(text: str, default: Unit, name: str | None) -> Measured:
    """Read a repr, such as `<Measured P = 40.0 ± 2.2 kPa (rss), B 2.0, S 0.50, dof 96>`."""
    rest, components = text.removeprefix("<Measured ").removesuffix(">"), []
    for symbol in ("dof", "S", "B"):
        rest, found, component = rest.rpartition(f", {symbol} ")
        if not (found and text.endswith(">")):
            raise InputError("it is not the whole repr of a Measured")
        # Each component is read as the limits of a zero.
        limits = re.sub(r"[^][, ]+", lambda f: f"0{'' if '/' in f[0] else '±'}{f[0]}", component)
        components.append(_stated(tidied(limits), ".", NUMBER))
    own_name, _, body = _MODEL.sub("", rest).rpartition(" = ")
    stated = _stated(tidied(body), ".", default)
    if any(component.nominal.shape != stated.nominal.shape for component in components):
        raise InputError("its figures do not have the shape of its value")
    dof, index, bias = components
    known = np.where(dof.upper > 0, dof.upper, math.inf)  # a missing reading's is NaN
    parts = ("bias", bias, math.inf), ("precision", index, known)
    sources = [_source(*part) for part in parts if part[1].lower.any() or part[1].upper.any()]
    return _input(stated, sources, name if name is not None else own_name or None)
