"""Wrap the pandas methods that a custom dtype cannot handle itself: windows, describe and plots.

Data with no measval column go to pandas' own method unchanged. For other data, pandas is called on
the nominal values, and the errors are added to its result.
"""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import Expanding, Rolling
from pandas.plotting import PlotAccessor

from measval._compat.pandas_internals import data_of, window_rows, with_data
from measval._core.arrays import Array
from measval._core.autodiff.windows import window_sums
from measval._core.numpy.shapes import indexed
from measval._core.value import Value
from measval._warnings import warn
from measval.pandas._array import MeasuredArray
from measval.pandas._dtype import MeasuredDtype
from measval.pandas._frames import measured_columns, nominal_of
from measval.pandas._groups import unit_of_sums
from measval.pandas._plotting import Plot


def over_windows(how: str, windows: Any, *args: Any, **options: Any) -> Any:
    """The "sum" or "mean" of a `rolling` or `expanding` object with measured columns."""
    plain = with_data(windows, nominal_of(windows.obj))
    result = getattr(plain, how)(*args, **options)

    data, measured = data_of(plain), measured_columns(data_of(windows))
    order, starts, ends = window_rows(plain)
    if order is not None:
        measured = {at: indexed(x, order) for at, x in measured.items()}

    def column(value: Value, nominal: Array) -> MeasuredArray:
        present = np.isfinite(value.nominal)  # pandas skips an infinity too
        so_far = np.concatenate([[0], np.cumsum(present)])
        counts, found = so_far[ends] - so_far[starts], ~np.isnan(nominal)
        sums = window_sums(value.jacobian.masked(present), starts, np.where(found, ends, 0))
        if how == "sum":
            return MeasuredArray(Value(nominal, unit_of_sums(value.unit, counts[found]), sums))
        return MeasuredArray(Value(nominal, value.unit, sums.times(1 / np.maximum(counts, 1))))

    if data.ndim == 1:
        values = column(measured[0], result.to_numpy(float))
        return pd.Series(values, result.index, name=result.name, copy=False)
    for position, value in measured.items():
        # pandas may drop or sort the columns, and names may repeat.
        name, before = data.columns[position], data.iloc[:0, :position].select_dtypes("number")
        at = int(result.columns.get_indexer_for([name])[list(before).count(name)])
        result.isetitem(at, column(value, result.iloc[:, at].to_numpy(float)))
    return result


def _described(data: Any, percentiles: Any = None, include: Any = None, exclude: Any = None) -> Any:
    """`describe` for measured data. The count is a plain number, and the rest are values."""
    measured = measured_columns(data)
    if data.ndim == 1:
        return _description(measured[0], data.name, percentiles)
    plain = nominal_of(data).set_axis(np.arange(data.shape[1]), axis=1)
    table = plain.describe(percentiles, include, exclude)
    for at in measured.keys() & set(table):
        table[at] = _description(measured[at], at, percentiles)
    return table.set_axis(data.columns[table.columns], axis=1)


def _description(value: Value, name: Any, percentiles: Any) -> Any:
    column = pd.Series(MeasuredArray(value))
    # The percentiles of 0 and 1 are the fractions themselves, under pandas' own labels.
    fractions = pd.Series([0.0, 1.0]).describe(percentiles)
    cells = [float(column.count()), column.mean(), column.std(), column.min()]
    cells += [*column.quantile(fractions.iloc[4:-1].tolist()), column.max()]
    return pd.Series(cells, fractions.index, object, name)


def _plotted(accessor: Any, *args: Any, **options: Any) -> Any:
    data = data_of(accessor)
    if (options.get("backend") or pd.get_option("plotting.backend")) != "matplotlib":
        return nominal_of(data).plot(*args, **options)
    return Plot(data, bars=False).draw(*args, **options)


def _of_nominal(name: str, data: Any, *args: Any, **options: Any) -> Any:
    return getattr(nominal_of(data), name)(*args, **options)


def _of_plain_columns(theirs: Callable[..., Any], frame: Any, *args: Any, **options: Any) -> Any:
    if options.get("numeric_only"):
        warn(
            f"{theirs.__name__} has no rule for uncertainty, so the measured columns are left "
            "out: call it on frame.measval.nominal to include their nominal values"
        )
        frame = frame.loc[:, [not isinstance(each, MeasuredDtype) for each in frame.dtypes]]
    return theirs(frame, *args, **options)


def _wrap(owner: type, name: str, ours: Callable[..., Any]) -> None:
    theirs, is_data = getattr(owner, name), owner in (pd.Series, pd.DataFrame)

    @wraps(theirs)
    def method(self: Any, *args: Any, **options: Any) -> Any:
        is_measured = measured_columns(self if is_data else data_of(self))
        return (ours if is_measured else theirs)(self, *args, **options)

    # Some are inherited, and pickle looks a function up by these names.
    method.__module__, method.__qualname__ = owner.__module__, f"{owner.__name__}.{name}"
    setattr(owner, name, method)


def wrap_methods() -> None:
    for owner in (Rolling, Expanding):
        for how in ("sum", "mean"):
            _wrap(owner, how, partial(over_windows, how))
    for owner in (pd.Series, pd.DataFrame):
        _wrap(owner, "describe", _described)
        _wrap(owner, "hist", partial(_of_nominal, "hist"))
    _wrap(pd.DataFrame, "boxplot", partial(_of_nominal, "boxplot"))
    _wrap(PlotAccessor, "__call__", _plotted)
    for name in ("corr", "cov", "skew", "kurt"):
        _wrap(pd.DataFrame, name, partial(_of_plain_columns, getattr(pd.DataFrame, name)))
