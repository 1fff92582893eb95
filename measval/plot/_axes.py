"""matplotlib Axes that know their units, and values in matplotlib's own functions.

An axis's units are a pint Unit, as pint's own converter leaves them, so the two can share an axis.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from measval._compat.extras import require
from measval._compat.pint_internals import UNIT_TYPE
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value
from measval._core.text.escaping import as_plot_text
from measval._core.text.table import with_unit
from measval._core.units.conversions import conversion, difference_unit
from measval._core.units.unit import NUMBER, Unit, as_unit
from measval._core.value import Value, exact
from measval._errors import InputError, UnsupportedError

# matplotlib asks for a label without the data, so the name of an axis's first series is kept.
_names: WeakKeyDictionary[Any, str | None] = WeakKeyDictionary()


def axes_or_new(ax: Any, height: float = 4.4) -> Any:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        return pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
    if not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise UnsupportedError(f"ax must be a matplotlib Axes, not {type(ax).__name__}")
    return ax


def series(thing: Any, argument: str) -> Measured:
    value = as_value(thing, argument)
    if value.ndim > 1:
        raise InputError(f"{argument} has shape {value.shape}: plot one row or column at a time")
    return wrap(value)


def name_of(thing: Any) -> str | None:
    """The name of a value or of a pandas column."""
    name = getattr(thing, "name", None)
    return name if isinstance(name, str) else None


def on_axis(value: Measured, axis: Any, name: str | None = None) -> Measured:
    """Convert a value to the units of an axis. The first series sets those units, and the label."""
    name, units = value.name if name is None else name, axis.get_units()
    unit = unit_for(as_value(value), units)
    if unit is not value._unit:
        value = value.to(unit)
    if not axis.get_label_text():
        axis.set_label_text(axis_label(name, unit))
    if units is None and unit is not NUMBER:
        axis.set_units(unit.pint)
    return value


def label_density(ax: Any, unit: Unit, peak: float) -> None:
    """Label the y axis of a probability density, and leave room for a legend."""
    label = difference_unit(unit).label
    ax.set_ylabel(as_plot_text(with_unit("Probability density", label and f"per {label}")))
    ax.set_ylim(0, 1.3 * peak)


def is_numeric(thing: Any) -> bool:
    """False for dates and category names, which go to matplotlib as they are."""
    try:
        as_value(thing)
    except UnsupportedError:
        if np.asarray(thing).dtype.kind in "MmOSU":
            return False
        raise
    return True


def axis_label(name: str | None, unit: Unit) -> str:
    return as_plot_text(with_unit(name, unit.label) if name else unit.label)


def unit_for(value: Value, units: Any) -> Unit:
    """Return the unit in which to draw a value, on an axis that has these units.

    Plain numbers are drawn as they are, but a calculated 0.85 is 85 on an axis in percent.
    """
    if not isinstance(units, UNIT_TYPE | str):
        return value.unit
    unit = as_unit(units, value.unit)
    if value.unit is NUMBER and (value.is_exact or unit.dimensions):
        return NUMBER
    return unit


def _as_value(data: Any) -> Value:
    """Data as a value. In an object array, a mask or a float NaN marks a missing value."""
    if not (isinstance(data, np.ndarray) and data.dtype == object):
        return as_value(data)
    items = np.ma.filled(data, np.nan)
    unit = next((item._unit for item in items.flat if isinstance(item, Measured)), NUMBER)
    missing = wrap(exact(np.nan, unit))
    filled = np.empty(items.size, dtype=object)
    for at, item in enumerate(items.flat):
        filled[at] = missing if isinstance(item, float) and item != item else item
    return as_value(filled.reshape(items.shape))


def _nominal_in(data: Any, units: Any) -> Any:
    value = _as_value(data)
    return conversion(value.unit, unit_for(value, units))(value.nominal)


def _holds_values(data: Any) -> bool:
    if isinstance(data, list | tuple) or getattr(data, "dtype", None) == np.dtype(object):
        return any(map(_holds_values, np.ravel(data) if isinstance(data, np.ndarray) else data))
    return hasattr(getattr(data, "array", data), "_measval_value")


def register() -> None:
    """Register the converter, if matplotlib is installed."""
    try:
        from matplotlib import units as interface
        from pint.matplotlib import PintConverter
    except ImportError:
        return

    # matplotlib warns when an axis changes its converter, unless one is a subclass of the other.
    class Converter(PintConverter):
        def convert(self, value: Any, unit: Any, axis: Any) -> Any:  # type: ignore[override]
            return _nominal_in(value, unit)

        @staticmethod
        def default_units(x: Any, axis: Any) -> Any:
            value = _as_value(x)
            if axis.get_units() is None and not (axis.get_label_text() and axis in _names):
                _names[axis] = value.name or getattr(x, "name", None)
            return None if value.unit is NUMBER else value.unit.pint

        @staticmethod
        def axisinfo(unit: Any, axis: Any) -> Any:
            name, label = _names.get(axis), None
            if unit is not None or name:
                label = axis_label(name and str(name), as_unit(unit))
            return interface.AxisInfo(label=label)  # type: ignore[no-untyped-call]

    interface.registry[Measured] = Converter(None)  # type: ignore[no-untyped-call]

    # An axis keeps pint's converter once it has drawn a Quantity, and is then handed values too.
    theirs: Any = PintConverter.convert

    def convert(self: Any, value: Any, unit: Any, axis: Any) -> Any:
        return _nominal_in(value, unit) if _holds_values(value) else theirs(self, value, unit, axis)

    PintConverter.convert = convert  # type: ignore[method-assign]
