"""matplotlib Axes that know their units."""

from typing import Any

import numpy as np

from measval._compat.extras import require
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value
from measval._core.text.escaping import as_plot_text
from measval._core.text.table import with_unit
from measval._core.units.conversion import difference_unit
from measval._core.units.unit import NUMBER, Unit
from measval._errors import InputError, UnsupportedError
from measval.plot._units import axis_label, unit_for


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
    """A value in the units of an axis. The first series sets the units, and the label."""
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
