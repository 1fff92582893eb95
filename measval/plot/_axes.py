"""matplotlib Axes that know their units."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from measval._errors import InputError, UnsupportedError
from measval._extras import require
from measval._number.measured import Measured, wrap
from measval._ops.coercion import as_value
from measval._text.escaping import as_plot_text
from measval._text.table import with_unit
from measval._units.unit import NUMBER, Unit

# So that a second series in other units is converted, and not drawn against the wrong scale.
_units: WeakKeyDictionary[Any, Unit] = WeakKeyDictionary()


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


def on_axis(value: Measured, axis: Any, name: str | None = None) -> Measured:
    """In the axis's units. The first series sets them, and the label unless there is one."""
    letter, name = axis.axis_name, value.name if name is None else name
    siblings = getattr(axis.axes, f"get_shared_{letter}_axes")().get_siblings(axis.axes)
    others = (getattr(ax, f"{letter}axis") for ax in siblings if ax.has_data())
    unit = next((_units[o] for o in others if _units.get(o, NUMBER) is not NUMBER), NUMBER)
    if unit is NUMBER:
        unit = value._unit
    elif value._unit is not NUMBER:
        value = value.to(unit)
    _units[axis] = unit
    if not axis.get_label_text():
        axis.set_label_text(axis_label(name, unit))
    return value


def axis_label(name: str | None, unit: Unit) -> str:
    return as_plot_text(with_unit(name, unit.label) if name else unit.label)


def is_numeric(thing: Any) -> bool:
    """Dates and category names go to matplotlib as they are."""
    try:
        as_value(thing)
    except UnsupportedError:
        if np.asarray(thing).dtype.kind in "MmOSU":
            return False
        raise
    return True
