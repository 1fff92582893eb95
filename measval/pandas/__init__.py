"""Columns of measured values for pandas.

Importing this module registers the dtype `"measval[units]"` and the accessor `.measval`, and wraps
the few methods of pandas that offer a dtype no hook.
To read the code, start at `_array.py`, the column as pandas stores it.
"""

from typing import Any as _Any

from measval._compat import private_names as _private_names

try:
    import pandas as _pd
except ModuleNotFoundError as _error:
    if _error.name != "pandas":
        raise
    raise ModuleNotFoundError(
        'measval.pandas needs pandas: run pip install ".[pandas]" in a clone of measval',
        name="pandas",
    ) from None

from measval._core.choices import Model as _Model
from measval.pandas import _methods, _series
from measval.pandas._array import MeasuredArray
from measval.pandas._dtype import MeasuredDtype

__all__ = ["MeasuredArray", "MeasuredDtype", "expand", "series"]

_pd.api.extensions.register_extension_dtype(MeasuredDtype)
_pd.api.extensions.register_series_accessor("measval")(_series.Accessor)
_pd.api.extensions.register_dataframe_accessor("measval")(_series.FrameAccessor)
_methods.wrap_methods()
_private_names.check_library("pandas")


def series(x: _Any, index: _Any = None, name: _Any = None) -> "_pd.Series[_Any]":
    """A Series that holds x as one array, with its units and errors.

    x is a one-dimensional `Measured`, a sequence or Series of scalar ones, a Quantity or plain
    numbers. `index` labels the values in order, and never realigns them; with it, a scalar is
    repeated on every row. The index and name default to those of a Series x, and the name
    otherwise to that of the input.

    >>> from measval import Measured
    >>> from measval.pandas import series
    >>> p = series(Measured([100.0, 104.0], "kPa", bias=0.5), name="p")
    >>> print(p.mean())
    102.00 ± 0.50 kPa
    >>> p.measval.to("Pa").measval.bias.tolist()
    [500.0, 500.0]
    """
    return _series.labelled(x, index, name)


def expand(frame: _Any, model: _Model | None = None, confidence: float = 0.95) -> _pd.DataFrame:
    """A frame of plain columns, for a spreadsheet, a CSV file or a database.

    Each measured column p becomes p_nominal, p_B, p_S, p_dof, p_U and p_units; the others stay.
    `model` and `confidence` are those of `Measured.uncertainty`. Correlation is not exported.

    >>> import pandas as pd
    >>> from measval import Measured
    >>> from measval.pandas import expand, series
    >>> p = series(Measured([100.0], "kPa", bias=3.0, precision=2.0))
    >>> expand(pd.DataFrame({"run": [7], "p": p}))
       run  p_nominal  p_B  p_S  p_dof  p_U p_units
    0    7      100.0  3.0  2.0    inf  5.0     kPa
    """
    return _series.expanded(frame, model, confidence)
