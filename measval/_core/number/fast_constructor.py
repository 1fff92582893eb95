"""Fast constructor for common inputs, with cached error sizes. Compiled where possible.

`start` takes plain numbers and arrays. It declines all other input, and any that needs a warning or
an error. Those go to `sources/readings.py`.
"""

import math
from math import inf
from typing import Any

import numpy as np

from measval._compat.pint_internals import Definitions
from measval._core.arrays import highest, lowest
from measval._core.autodiff import gradient_storage, jacobian
from measval._core.autodiff.gradient import EXACT
from measval._core.autodiff.inputs import Error, Input, Source, new_id
from measval._core.autodiff.lazy.nominals import copied
from measval._core.number import kernel
from measval._core.number.kernel import Kernel
from measval._core.sources.sizes import Channel, Readings
from measval._core.sources.sizing import FIXED, GAIN, Sizing, sizing_of
from measval._core.sources.sources import Bias, ErrorSource, Precision
from measval._core.units.unit import NUMBER, Unit, as_unit, remember
from measval._errors import MeasvalError
from measval._warnings import warn_of_units

_FIXED, _GAIN = FIXED, GAIN  # fast_constructor.pxd makes these C variables
_HUGE = 1e150  # so that no product of a size and a reading overflows
_NO_SIZES = 0.0, 0.0, inf
_new_tuple: Any = tuple.__new__
_units: dict[str, tuple[Unit, Definitions]] = {}
_texts: dict[Any, Any] = {}  # by (size, unit), for sizes that are text or a pair


def _sizing_of_text(size: Any, unit: Unit) -> Sizing | None:
    """Return the cached `Sizing` for a size such as "0.1%" or (-1, 2); None if it must warn."""
    sizing: Sizing | None = _texts.get((size, unit))
    if sizing is None or not sizing.holds():
        warnings: list[str] = []
        try:
            sizing = Sizing(Bias._shorthand(size, unit, warnings.append), Channel(unit))
        except MeasvalError:  # the general route raises it, with the name of the right argument
            return None
        sizing.is_plain = sizing.is_plain and not warnings
        remember(_texts, (size, unit), sizing)
    return sizing if sizing.is_plain else None


def _unit_named(units: Any) -> Unit:
    """`as_unit`, with a cache that compiled code reads faster."""
    if type(units) is not str:
        return as_unit(units)
    known = _units.get(units)
    if known is not None:
        unit, definitions = known
        if definitions.hold():
            return unit
    warnings: list[str] = []
    unit = as_unit(units, None, warnings.append)
    if warnings:
        warn_of_units(warnings[0])
    else:
        remember(_units, units, (unit, Definitions(unit.registry)))
    return unit


def _shorthand(size: Any, unit: Unit, x: float, nominal: Any) -> float:
    """Return the half-width that a `bias=` or `precision=` size gives the reading x.

    Infinity means that the general constructor is needed. For an array, pass x = 1. The half-width
    is 1 if there is a size for each element.
    """
    if type(size) is str:
        sizing = _sizing_of_text(size, unit)
        if sizing is not None and (sizing.law == _FIXED or sizing.law == _GAIN):
            half = sizing.errors[0].half
            return half * x if sizing.law == _GAIN else half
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
    """Fill in `target` as a new reading, or return False to decline.

    `kind` is the class of its results, and the next arguments are those of `Measured`. `is_copy`
    says that nothing else will write to `nominal`.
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
        own = _own_sizing(bias, unit)
        if own is not None:
            b, bias = 0.0, None
    if not math.isfinite(b + s) or (sources and not _are_distinct(sources)):
        return False
    reading: Any = None if is_scalar else Readings(nominal if is_copy else copied(nominal))
    listed = _listed(_sizings(sources, (unit, None, None)), x, reading) if sources else ()
    # `samples/scatter.py` needs a spare id for an input with a shared precision.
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
                listed = (_own_error("precision", s, float(dof), precision, unit, reading), *listed)
            if bias is not None:
                listed = (_own_error("bias", b, inf, bias, unit, reading), *listed)
        made = Input(target._nominal, unit, None, name, description, None, sizes, listed=listed)
        target._derivatives = jacobian.of_reading(made)
    target._unit, target._scale, target._result_type = unit, 1.0, kind
    target._components = target._tracker = None
    return True


class InstrumentReader:
    """The fast constructor for the readings of one instrument."""

    __slots__ = ("channel", "sizings", "sources", "unit")

    def __init__(self, channel: Any, sources: tuple[ErrorSource, ...]) -> None:
        self.channel, self.unit, self.sources = channel, channel.unit, sources
        self.sizings: list[Sizing] = []

    def read(self, kind: Any, nominal: Any, name: Any, about: Any) -> Any:
        """A new reading of class `kind`, or None to decline."""
        current = len(self.sizings) > 0
        for sizing in self.sizings:
            current = current and sizing.holds()
        if not current:
            self.sizings = _sizings(self.sources, self.channel)
        if type(nominal) is float or kernel.is_number(nominal):
            nominal = x = float(nominal)
            listed = _listed(self.sizings, x, None) if -_HUGE < x < _HUGE else None
        elif kernel.is_numbers(nominal):
            nominal = copied(nominal)
            listed = _listed(self.sizings, 1.0, nominal)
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


def _sizings(sources: Any, channel: Any) -> list[Sizing]:
    return [sizing_of(source, channel) for source in sources]


def _listed(sizings: list[Sizing], x: float, array: Any) -> Any:
    """Return the sources' errors for the reading x, or for `array`; None if a check is needed."""
    errors: tuple[Error, ...] = ()
    for sizing in sizings:
        if not sizing.is_plain:
            return None
        if sizing.law == _FIXED:
            errors += sizing.errors
        elif array is None:
            errors += sizing.at(x)
        else:
            array = array if type(array) is Readings else Readings(array)
            errors += sizing.over(array)
    return errors


def _own_sizing(size: Any, unit: Unit) -> Sizing | None:
    """Return the `Sizing` of a `bias=` that is a datasheet's sum or a pair of limits; or None."""
    sides = size if type(size) is tuple else (size,)
    if not all(type(side) in (str, float, int) for side in sides):
        return None
    return _sizing_of_text(size, unit)


def _renewed(errors: tuple[Error, ...]) -> tuple[Error, ...]:
    """Return errors of the same sizes, which belong to a new, independent bias source."""
    number, renewed = new_id(), []
    for part, (like, *sizes) in enumerate(errors):
        source = Source(number + part, "bias", True, number, stated=like.stated)
        renewed.append(_new_tuple(Error, (source, *sizes)))
    return tuple(renewed)


def _has_shared_precision(errors: tuple[Error, ...]) -> bool:
    return any(error.source.kind == "precision" and error.source.shared for error in errors)


def _varies(size: Any) -> bool:
    return type(size) is str or type(size) is np.ndarray


def _own_error(kind: Any, half: float, dof: float, size: Any, unit: Unit, array: Any) -> Any:
    number, profile = new_id(), None
    source = Source(number, kind, kind == "bias", number, dof)
    if type(size) is str:
        source.stated = size
        sizing = _sizing_of_text(size, unit)
        if sizing is not None and sizing.law == _GAIN:
            profile = array.levels
    elif type(size) is np.ndarray:
        profile = copied(size, False).ravel()
        source.estimate_shape = array.shape if dof < inf else None
    return _new_tuple(Error, (source, half, 0.0, profile, None))
