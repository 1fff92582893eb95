"""The usual reading, made from what its sizes came to the first time. Compiled where possible.

`start` takes plain numbers and arrays. It declines all else, and all that is wrong or doubtful,
which go to `readings.py`.
"""

import math
from math import hypot, inf
from typing import Any

import numpy as np

from measval._core import kernel
from measval._core.arrays import highest, lowest
from measval._core.autodiff import gradient_storage, jacobian
from measval._core.autodiff.gradient import EXACT
from measval._core.autodiff.inputs import Error, Input, Source, new_id
from measval._core.autodiff.lazy.nominals import copied
from measval._core.kernel import Kernel
from measval._core.ops.plan_cache import Definitions, Step
from measval._core.sources.sizes import Reading, as_meant, datasheet_lines
from measval._core.sources.sizing import datasheet_errors, is_gain
from measval._core.sources.sources import Bias, ErrorSource, Precision
from measval._core.units.unit import NUMBER, Unit, as_unit, remember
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
        self.law = _NO_LAW
        self.errors: tuple[Error, ...] = ()
        self.lines: Any = None
        self.definitions: Definitions | None = None
        if source is None or source._by_magnitude or source._source.estimate_shape:
            return
        sizes = [as_meant(size, one, "") for size in source._sizes]
        if any(type(size.amount) is not float for size in sizes):
            return
        self.errors = source._errors(one)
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
        first = self.errors[0]
        if self.law == _GAIN:
            return (_error(first.source, first.half * x, first.centre * abs(x)),)
        gains, offsets, gain, offset, change, factor = self.lines
        level = x if change is None else change(x) * factor
        limit = 0.0
        for at in range(len(gains)):
            line = gains[at] * abs(level) + offsets[at]
            if line > limit:
                limit = line
        if len(self.errors) == 1:
            return (_error(first.source, limit, 0.0),)
        stretch = limit / (hypot(gain * level, offset) or 1.0)
        second = self.errors[1]
        return (
            _error(first.source, gain * level * stretch, 0.0),
            _error(second.source, offset * stretch, 0.0),
        )

    def over(self, reading: Reading) -> tuple[Error, ...]:
        """As `errors_of` gives them for an array."""
        if self.law == _FIXED:
            return self.errors
        if self.law == _DATASHEET:
            return datasheet_errors([each.source for each in self.errors], self.lines, reading)
        source, half, centre, _, _ = self.errors[0]
        centres = reading.magnitudes if centre else None
        return (_new_tuple(Error, (source, half, centre, reading.levels, centres)),)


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


def _shorthand(size: Any, unit: Unit, x: float, nominal: Any) -> float:
    """The half-width that `bias=` or `precision=` gives a reading x; infinite to decline.

    For an array x is 1, and so is the half-width where there is a size for each element.
    """
    if type(size) is str:
        scaling = _scaling(_texts, size, unit, None, None)
        if scaling.law == _FIXED or scaling.law == _GAIN:
            half = scaling.errors[0].half
            return half * x if scaling.law == _GAIN else half
    elif type(size) is float or kernel.is_number(size):
        half = float(size)
        if 0 <= half < _HUGE:
            return half
    elif kernel.is_numbers(size) and type(nominal) is np.ndarray and size.shape == nominal.shape:
        return 1.0 if lowest(size) >= 0 and highest(size) < inf else inf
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
    is_copy: bool = False,
) -> bool:
    """Make `target` this reading, with results of class `kind`, or decline.

    The next arguments are those of `Measured`. The last says that nobody will write to `nominal`.
    """
    is_scalar = type(nominal) is float or kernel.is_number(nominal)
    if is_scalar:
        x = float(nominal)
    elif kernel.is_numbers(nominal):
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
    b = 0.0 if bias is None else _shorthand(bias, unit, x, nominal)
    s = 0.0 if precision is None else _shorthand(precision, unit, x, nominal)
    own = None
    if not math.isfinite(b):
        own = _own_scaling(bias, unit)
        if own is not None:
            b, bias = 0.0, None
    if not math.isfinite(b + s) or (sources and not _are_distinct(sources)):
        return False
    reading: Any = None if is_scalar else Reading(nominal if is_copy else copied(nominal), unit)
    listed = _listed(_scalings(sources, unit, None, None), unit, x, reading) if sources else ()
    # The stand-ins of `_samples/scatter.py` for one with shared precision need a spare id.
    if listed is None or (listed and precision is not None and _has_shared_precision(listed)):
        return False
    if own is not None:
        listed = _renewed(own.at(x) if is_scalar else own.over(reading)) + listed

    stated = bias if type(bias) is str else None, precision if type(precision) is str else None
    if bias is None and precision is None and name is None and description is None and not listed:
        if not is_scalar:
            return False
        target._nominal, target._derivatives = x, EXACT
    elif is_scalar:
        target._nominal = x
        sizes = b, s, float(dof)
        made = Input(target._nominal, unit, None, name, description, None, sizes, stated, listed)
        target._derivatives = gradient_storage.of_reading(made)
    else:
        target._nominal = reading.nominal
        sizes = b, s, float(dof)
        if _varies(bias) or _varies(precision):
            sizes = _NO_SIZES
            if precision is not None:
                listed = (_own_error("precision", s, float(dof), precision, reading), *listed)
            if bias is not None:
                listed = (_own_error("bias", b, inf, bias, reading), *listed)
        made = Input(target._nominal, unit, None, name, description, None, sizes, listed=listed)
        target._derivatives = jacobian.of_reading(made)
    target._unit, target._scale, target._result_type = unit, 1.0, kind
    target._figures = target._shadow = None
    return True


class Channel:
    """An instrument's unit and sources, which were checked when it was made, and their scalings."""

    __slots__ = ("scalings", "sources", "span", "step", "unit")

    def __init__(self, unit: Unit, sources: tuple[ErrorSource, ...], span: Any, step: Any) -> None:
        self.unit, self.sources, self.span, self.step = unit, sources, span, step
        self.scalings: list[Scaling] = []

    def read(self, kind: Any, nominal: Any, name: Any, about: Any) -> Any:
        """As `start`; or None."""
        current = len(self.scalings) > 0
        for scaling in self.scalings:
            current = current and scaling.holds()
        if not current:
            self.scalings = _scalings(self.sources, self.unit, self.span, self.step)
        if type(nominal) is float or kernel.is_number(nominal):
            nominal = x = float(nominal)
            listed = _listed(self.scalings, self.unit, x, None) if -_HUGE < x < _HUGE else None
        elif kernel.is_numbers(nominal):
            nominal = copied(nominal)
            listed = _listed(self.scalings, self.unit, 1.0, nominal)
        else:
            return None
        if not listed:
            return None
        made = Input(nominal, self.unit, None, name, about, None, _NO_SIZES, (None, None), listed)
        own = (
            gradient_storage.of_reading(made)
            if type(nominal) is float
            else jacobian.of_reading(made)
        )
        return kernel.made(kind, nominal, self.unit, own, 1.0)


def _are_distinct(sources: Any) -> bool:
    ids = set()
    for source in sources:
        if not isinstance(source, ErrorSource):
            return False
        ids.add(source._source.id)
    return len(ids) == len(sources)


def _scalings(sources: Any, unit: Unit, span: Any, step: Any) -> list[Scaling]:
    return [_scaling(source._scalings, source, unit, span, step) for source in sources]


def _listed(scalings: list[Scaling], unit: Unit, x: float, array: Any) -> Any:
    """The errors at x, or over an array or its `Reading`; None to decline."""
    errors: tuple[Error, ...] = ()
    for scaling in scalings:
        if scaling.law == _FIXED:
            errors += scaling.errors
        elif scaling.law == _NO_LAW:
            return None
        elif array is None:
            errors += scaling.at(x)
        else:
            array = array if type(array) is Reading else Reading(array, unit)
            errors += scaling.over(array)
    return errors


def _own_scaling(size: Any, unit: Unit) -> Scaling | None:
    """For a `bias=` that is no one half-width: a datasheet's, or signed limits."""
    sides = size if type(size) is tuple else (size,)
    if not all(type(side) in (str, float, int) for side in sides):
        return None
    scaling = _scaling(_texts, size, unit, None, None)
    return None if scaling.law == _NO_LAW else scaling


def _renewed(errors: tuple[Error, ...]) -> tuple[Error, ...]:
    """The same sizes, from the parts of a new bias."""
    number, renewed = new_id(), []
    for part, (like, *sizes) in enumerate(errors):
        source = Source(number + part, "bias", True, number, stated=like.stated)
        renewed.append(_new_tuple(Error, (source, *sizes)))
    return tuple(renewed)


def _has_shared_precision(errors: tuple[Error, ...]) -> bool:
    return any(error.source.kind == "precision" and error.source.shared for error in errors)


def _varies(size: Any) -> bool:
    return type(size) is str or type(size) is np.ndarray


def _own_error(kind: Any, half: float, dof: float, size: Any, array: Any) -> Any:
    number, profile = new_id(), None
    source = Source(number, kind, kind == "bias", number, dof)
    if type(size) is str:
        source.stated = size
        if _scaling(_texts, size, array.unit, None, None).law == _GAIN:
            profile = array.levels
    elif type(size) is np.ndarray:
        profile = copied(size, False).ravel()
        source.estimate_shape = array.shape if dof < inf else None
    return _new_tuple(Error, (source, half, 0.0, profile, None))
