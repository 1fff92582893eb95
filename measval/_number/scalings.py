"""The usual reading, made from what its sizes came to the first time. Compiled where possible.

`start` takes plain numbers and arrays. It declines all else, and all that is wrong or doubtful,
which go to `readings.py`.
"""

import math
from math import hypot, inf
from typing import Any

import numpy as np

from measval._derivatives import slopes
from measval._derivatives.gradient import EXACT
from measval._derivatives.inputs import Error, Input, Source, new_id
from measval._derivatives.jacobian import Jacobian
from measval._number import kernel
from measval._number.kernel import Kernel
from measval._number.sizes import Reading, as_meant, datasheet_lines
from measval._number.source_errors import is_gain
from measval._number.sources import Bias, ErrorSource, Precision
from measval._ops.coercion import as_value
from measval._ops.steps import Definitions, Step
from measval._units.unit import NUMBER, Unit, as_unit, remember
from measval._warnings import rehearsed

_NO_LAW, _FIXED, _GAIN, _DATASHEET = range(4)
_HUGE = 1e150  # so that no product of a size and a reading overflows
_NO_SIZES = 0.0, 0.0, inf
_new_tuple: Any = tuple.__new__
_units: dict[str, Step] = {}
_texts: dict[Any, Any] = {}  # the scalings of sizes that are given as text, or as a pair


class Scaling:
    """How one source's errors depend on the reading, for one unit and instrument."""

    __slots__ = ("definitions", "errors", "law", "lines")

    def __init__(self, source: ErrorSource | None = None, one: Any = None) -> None:
        """`one` is a `Reading` of 1. With no source there is no law."""
        self.law, self.errors = _NO_LAW, ()
        self.lines: Any = None
        self.definitions: Definitions | None = None
        if source is None or source._by_magnitude or source._source.estimate_shape:
            return
        sizes = [as_meant(size, one, "") for size in source._sizes]
        if any(type(size.amount) is not float for size in sizes):
            return
        self.errors = source._errors(one)  # type: ignore[assignment]
        if sizes[0].of == "datasheet":
            self.law, self.lines = _DATASHEET, datasheet_lines(sizes[0], one, "")
        elif is_gain(sizes):
            self.law = _GAIN
        elif all(size.of != "reading" for size in sizes):
            self.law = _FIXED
        if any(size.unit or size.sums for size in source._sizes):
            self.definitions = Definitions(one.unit)

    def holds(self) -> bool:
        return self.definitions is None or self.definitions.hold()

    def at(self, x: float) -> tuple[Error, ...]:
        """As `errors_of` gives them for a scalar."""
        if self.law == _FIXED:
            return self.errors
        first = self.errors[0]  # type: ignore[misc]
        if self.law == _GAIN:
            return (_error(first[0], first[1] * x, first[2] * abs(x)),)
        gains, offsets, gain, offset, change, factor = self.lines
        level = x if change is None else change(x) * factor
        limit = 0.0
        for at in range(len(gains)):
            line = gains[at] * abs(level) + offsets[at]
            if line > limit:
                limit = line
        if len(self.errors) == 1:
            return (_error(first[0], limit, 0.0),)
        stretch = limit / (hypot(gain * level, offset) or 1.0)
        second = self.errors[1]  # type: ignore[misc]
        return (
            _error(first[0], gain * level * stretch, 0.0),
            _error(second[0], offset * stretch, 0.0),
        )

    def over(self, reading: Reading) -> tuple[Error, ...]:
        """As `errors_of` gives them for an array, where they are a gain."""
        source, half, centre, _, _ = self.errors[0]  # type: ignore[misc]
        centres = reading.magnitudes if centre else None
        return (Error(source, half, centre, reading.levels, centres),)


def _error(source: Source, half: float, centre: float) -> Any:
    return _new_tuple(Error, (source, half, centre, None, None))


def _scaling(known: dict[Any, Any], given: Any, unit: Unit, span: Any, step: Any) -> Scaling:
    """For a source, or for a size as text or a pair. `known` is where its scalings are kept."""
    key = (given, unit) if known is _texts else (unit, span, step)
    scaling = known.get(key)
    if scaling is None or not scaling.holds():
        scaling = rehearsed(_learned, given, Reading(1.0, unit, span, step)) or Scaling()
        remember(known, key, scaling)
    return scaling


def _learned(given: Any, one: Reading) -> Scaling:
    return Scaling(
        given if isinstance(given, ErrorSource) else Bias._shorthand(given, one.unit), one
    )


def _unit_named(units: Any) -> Unit:
    """As `as_unit`, which is not compiled."""
    if type(units) is not str:
        return as_unit(units)
    step = _units.get(units)
    if step is None or not step.definitions.hold():  # type: ignore[union-attr]
        unit = rehearsed(as_unit, units)
        if unit is None:
            return as_unit(units)
        step = Step(unit).resting_on(unit)
        remember(_units, units, step)
    return step.unit  # type: ignore[no-any-return]


def _shorthand(size: Any, unit: Unit, x: float) -> float:
    """The half-width that `bias=` or `precision=` gives a reading x; infinite to decline."""
    if type(size) is str:
        scaling = _scaling(_texts, size, unit, None, None)
        if scaling.law == _FIXED or scaling.law == _GAIN:
            half = scaling.errors[0][1]  # type: ignore[misc]
            return half * x if scaling.law == _GAIN else half  # type: ignore[no-any-return]
    elif type(size) is float or kernel.is_number(size):
        half = float(size)
        if 0 <= half < _HUGE:
            return half
    return inf


def start(
    target: Kernel,
    kind: Any,
    nominal: Any,
    units: Any,
    bias: Any,
    precision: Any,
    dof: Any,
    sources: Any,
    name: Any,
    description: Any,
    span: Any = None,
    step: Any = None,
) -> bool:
    """Make `target` this reading, with results of class `kind`, or decline.

    The next arguments are those of `Measured`, and the last an instrument's full scale and
    resolution.
    """
    is_scalar = type(nominal) is float or kernel.is_number(nominal)
    if is_scalar:
        x = float(nominal)
    elif type(nominal) is np.ndarray and nominal.ndim and nominal.dtype.kind in "fiu":
        x = 1.0
    else:
        return False
    if type(sources) is not tuple and type(sources) is not list:
        return False
    if type(precision) is Precision:
        precision, sources = None, (precision, *sources)
    if type(bias) is Bias and precision is None:
        bias, sources = None, (bias, *sources)
    if not (
        -_HUGE < x < _HUGE
        and (name is None or type(name) is str)
        and (description is None or type(description) is str)
        and (dof is inf or (kernel.is_number(dof) and dof > 0 and precision is not None))
    ):
        return False
    unit = NUMBER if units is None else units if type(units) is Unit else _unit_named(units)
    b = 0.0 if bias is None else _shorthand(bias, unit, x)
    s = 0.0 if precision is None else _shorthand(precision, unit, x)
    own = None
    if is_scalar and not math.isfinite(b):
        own = _own_bias(bias, unit, x)
        if own is not None:
            b, bias = 0.0, None
    if not math.isfinite(b + s) or (sources and not _are_distinct(sources)):
        return False
    reading = None if is_scalar else Reading(as_value(nominal).nominal, unit)
    listed = _listed(sources, unit, span, step, x, reading) if sources else ()
    # The stand-ins of `_samples/scatter.py` for one with shared precision need a spare id.
    if listed is None or (listed and precision is not None and _has_shared_precision(listed)):
        return False
    if own is not None:
        listed = own + listed

    stated = bias if type(bias) is str else None, precision if type(precision) is str else None
    if bias is None and precision is None and name is None and description is None and not listed:
        if not is_scalar:
            return False
        target._nominal, target._derivatives = x, EXACT
    elif is_scalar:
        target._nominal = x
        sizes = b, s, float(dof)
        made = Input(target._nominal, unit, None, name, description, None, sizes, stated, listed)
        target._derivatives = slopes.of_reading(made)
    else:
        target._nominal = reading.nominal  # type: ignore[union-attr]
        if stated[0] is None and stated[1] is None and not listed:
            sizes = b, s, float(dof)
            made = Input(target._nominal, unit, None, name, description, None, sizes)
        else:
            errors = listed
            if precision is not None:
                errors = (_own_error("precision", s, float(dof), stated[1], reading), *errors)
            if bias is not None:
                errors = (_own_error("bias", b, inf, stated[0], reading), *errors)
            made = Input(target._nominal, unit, errors, name, description)
        target._derivatives = Jacobian.of(made)
    target._unit, target._scale, target._result_type = unit, 1.0, kind
    target._figures = target._shadow = None
    return True


def scalar_read(
    kind: Any, x: float, unit: Unit, sources: Any, name: Any, description: Any, span: Any, step: Any
) -> Any:
    """As `start`, for an instrument, whose arguments were checked when it was made; or None."""
    listed = _listed(sources, unit, span, step, x, None) if -_HUGE < x < _HUGE else None
    if not listed:
        return None
    nominal = x
    made = Input(nominal, unit, None, name, description, None, _NO_SIZES, (None, None), listed)
    return kernel.made(kind, nominal, unit, slopes.of_reading(made), 1.0)


def _are_distinct(sources: Any) -> bool:
    ids = set()
    for source in sources:
        if not isinstance(source, ErrorSource):
            return False
        ids.add(source._source.id)
    return len(ids) == len(sources)


def _listed(sources: Any, unit: Unit, span: Any, step: Any, x: float, array: Any) -> Any:
    """The errors of the sources at x, or over the `Reading` of an array; None to decline."""
    errors: tuple[Error, ...] = ()
    key = unit, span, step
    for source in sources:
        scaling = source._scalings.get(key)
        if scaling is None or not (scaling.definitions is None or scaling.definitions.hold()):
            scaling = _scaling(source._scalings, source, unit, span, step)
        if scaling.law == _FIXED:
            errors += scaling.errors
        elif scaling.law == _NO_LAW or (array is not None and scaling.law == _DATASHEET):
            return None
        else:
            errors += scaling.at(x) if array is None else scaling.over(array)
    return errors


def _own_bias(size: Any, unit: Unit, x: float) -> tuple[Error, ...] | None:
    """The errors of a `bias=` that is no one half-width: a datasheet's, or signed limits."""
    sides = size if type(size) is tuple else (size,)
    if not all(type(side) in (str, float, int) for side in sides):
        return None
    scaling = _scaling(_texts, size, unit, None, None)
    if scaling.law == _NO_LAW:
        return None
    number, errors = new_id(), []
    for part, (like, half, centre, _, _) in enumerate(scaling.at(x)):
        source = Source(number + part, "bias", True, number, stated=like.stated)
        errors.append(_error(source, half, centre))
    return tuple(errors)


def _has_shared_precision(errors: tuple[Error, ...]) -> bool:
    return any(error.source.kind == "precision" and error.source.shared for error in errors)


def _own_error(kind: Any, half: float, dof: float, text: str | None, array: Any) -> Error:
    number = new_id()
    source = Source(number, kind, kind == "bias", number, dof, stated=text)
    is_gain = text is not None and _scaling(_texts, text, array.unit, None, None).law == _GAIN
    return Error(source, half, 0.0, array.levels if is_gain else None)
