"""pandas' own plots of the nominal values, with error bars and units added."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from measval._compat.pint_internals import UNIT_TYPE
from measval._core.arrays import Array
from measval._core.choices import Model
from measval._core.number.measured import wrap
from measval._core.text.escaping import as_plot_text
from measval._core.text.table import with_unit
from measval._core.units.unit import as_unit
from measval.pandas._dtype import MeasuredDtype
from measval.pandas._frames import measured_columns, nominal_of

_WITH_BARS = ("line", "bar", "barh", "scatter")
_DRAWN = ["number", "datetime", "datetimetz"]
_VALUES_ALONG_X = ("barh", "hist", "kde", "density")


class Plot:
    """One call of `plot` on a Series or a frame that has measured columns."""

    def __init__(self, data: Any, bars: bool, model: Model | None = None) -> None:
        self.bars, self.model, self.options = bars, model, dict[str, Any]()
        self.frame = nominal_of(data)
        if data.ndim == 1:
            self.frame = self.frame.to_frame("" if data.name is None else data.name)
            self.options.update(legend=False, ax=_current_axes())
        columns = self.frame.columns
        self.measured = {columns[at]: wrap(value) for at, value in measured_columns(data).items()}
        self.units: dict[str, Any] = {}

    def draw(self, x: Any = None, y: Any = None, kind: str = "line", **options: Any) -> Any:
        options = self.options = self.options | options
        across, up = "yx" if kind in _VALUES_ALONG_X else "xy"
        x, y = self._named(x), self._named(y)
        if y is None and options.get("column") is None:
            names = [name for name in self.frame.select_dtypes(_DRAWN) if name != x]
        else:
            y = options.pop("column", None) if y is None else y
            names = y if isinstance(y, list) else [y]
        if x is not None:
            self._put_on_axis([x], across)
        self._put_on_axis(names, up)
        if self.bars and kind in _WITH_BARS:
            for letter, columns in ((across, [x] * len(names)), (up, names)):
                if any(name in self.measured for name in columns):
                    bars = np.array([self._bars(name) for name in columns])
                    # pandas wants one table for a Series, and a stack of them for a frame.
                    is_series = len(names) == 1 and kind != "scatter"
                    options.setdefault(f"{letter}err", bars[0] if is_series else bars)
        if len(names) > 1 and "label" not in options and options.get("by") is None:
            options["label"] = [self._label(name) for name in names]
            if not isinstance(right := options.get("secondary_y", False), bool):
                right = right if isinstance(right, list | tuple) else [right]
                options["secondary_y"] = [self._label(name) for name in right]
        if options.get("by") is None:
            options["y"] = names if len(names) > 1 else names[0]
        elif y is not None:  # `y` would cut away the column to group by
            options["column"] = names
        drawn = self.frame.plot(x=x, kind=kind, **options)
        for letter, units in self.units.items():
            # `set_units` would work out the limits again, and leave out the bars.
            getattr(drawn, f"{letter}axis").units = units
        return drawn

    def _named(self, key: Any) -> Any:
        """Turn a column position into its name, as pandas does unless the names are integers."""
        if isinstance(key, list | pd.Index):
            return [self._named(each) for each in key]
        return self.frame.columns[key] if isinstance(key, int) and key not in self.frame else key

    def _label(self, name: Any) -> str:
        units = self.measured[name]._unit.label if name in self.measured else ""
        return as_plot_text(with_unit(str(name), units) if name != "" else units)

    def _put_on_axis(self, names: list[Any], letter: str) -> None:
        measured = [name for name in names if name in self.measured]
        if not measured:
            return
        dtypes = [MeasuredDtype(self.measured[name]._unit) for name in measured]
        common = dtypes[0]._get_common_dtype(dtypes)
        if common and not any(map(self.options.get, ("subplots", "secondary_y", "by"))):
            axis = getattr(self.options.get("ax"), f"{letter}axis", None)
            earlier = None if axis is None else axis.get_units()
            unit = as_unit(earlier if isinstance(earlier, UNIT_TYPE) else common._unit)
            for name in measured:
                self.measured[name] = self.measured[name].to(unit)
                self.frame[name] = self.measured[name].nominal
            if len(measured) == len(names):
                self.units[letter] = unit.pint
                title = self._label(names[0]) if len(names) == 1 else as_plot_text(unit.label)
                if axis is None or not axis.get_label_text():
                    self.options.setdefault(f"{letter}label", title)

    def _bars(self, name: Any) -> Array:
        """Return the lengths of a column's error bars, below and above each point."""
        if name not in self.measured:
            return np.zeros((2, len(self.frame)))
        lower, upper = self.measured[name].limits(self.model)
        return np.maximum([-lower, upper], 0.0)


def _current_axes() -> Any:
    """The Axes that pandas would draw a Series on, if there are any yet."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    return pyplot.gca() if pyplot and pyplot.get_fignums() else None
