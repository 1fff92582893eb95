"""Convert the cells that pandas passes, and select or interpolate the rows of a column."""

from typing import Any

import numpy as np
import pandas as pd

from measval._core.arrays import Array
from measval._core.autodiff.jacobian import Jacobian
from measval._core.number.measured import Measured
from measval._core.ops.coercion import as_value
from measval._core.units.unit import NUMBER
from measval._core.value import Value, build, exact
from measval._errors import InputError, UnsupportedError

# Methods of `interpolate` whose result lies on the line between two neighbours.
_BETWEEN_NEIGHBOURS = ("linear", "time", "index", "values", "nearest", "zero", "slinear")
_MEMBERS = (
    *("nominal", "bias", "bias_limits", "precision", "dof", "systematic", "standard"),
    *("effective_dof", "uncertainty", "limits", "interval", "to"),
)


class MissingCell(float):
    """A float NaN, which pandas knows as missing, with the members of a `Measured`."""

    __slots__ = ("_reading",)
    _reading: Measured

    def __getattr__(self, name: str) -> Any:
        if name not in _MEMBERS:
            raise AttributeError(f"a missing reading has no attribute {name!r}")
        return getattr(self._reading, name)

    def __reduce__(self) -> Any:
        return float, ("nan",)


def cell(item: Measured) -> Any:
    if not is_missing(item):
        return item
    missing = MissingCell("nan")
    missing._reading = item
    return missing


def is_missing(item: Any) -> bool:
    if isinstance(item, Measured):
        item = item._numbers()
    return item is None or item is pd.NA or (isinstance(item, float) and item != item)


def read_cells(thing: Any, argument: str = "an operand") -> Value:
    """Like `as_value`, but None and `pd.NA` are accepted as missing values."""
    if thing is None or thing is pd.NA:
        return exact(np.nan)
    boxed = isinstance(thing, np.ndarray | pd.Series | pd.Index | pd.arrays.NumpyExtensionArray)
    if boxed and thing.ndim == 1 and pd.api.types.is_object_dtype(thing.dtype):
        thing = thing.tolist()
    if isinstance(thing, Value) or not isinstance(thing, list | tuple):
        return as_value(thing, argument)
    # The units of missing cells are ignored: row by row, NaN * x may not have those of the others.
    value = as_value([np.nan if is_missing(item) else item for item in thing], argument)
    if value.unit is NUMBER and np.isnan(value.nominal).all():
        return value.labelled(next((x._unit for x in thing if isinstance(x, Measured)), NUMBER))
    return value


def read_column(thing: Any) -> Value:
    value = read_cells(thing, "a column")
    if value.ndim != 1:
        raise InputError(
            f"a column needs one dimension, not shape {value.shape}: pick one, such as x[:, 0]"
        )
    return value


def repeated(scalar: Value, length: int) -> Value:
    return build(np.full(length, scalar.nominal), scalar.unit, scalar.jacobian)


def picked(jacobian: Jacobian, rows: Array) -> Jacobian:
    """Return the Jacobian of these rows. A negative row index gives zero derivatives."""
    found = rows >= 0
    if not found.any():
        return Jacobian(rows.shape)
    return jacobian.taken(np.where(found, rows, rows.max())).masked(found)


def taken(value: Value, rows: Array) -> Value:
    """Return these rows of the value. A negative row index gives a missing value."""
    nominal = pd.api.extensions.take(value.nominal, rows, allow_fill=True)
    return Value(nominal, value.unit, picked(value.derivatives, rows))


def places(order: Array, length: int) -> Array:
    """The position of each row in `order`; NaN for the rows that are not in it."""
    result = np.full(length, np.nan)
    result[order] = np.arange(len(order))
    return result


def blended(jacobian: Jacobian, order: Array, at: Array) -> Jacobian:
    """Interpolate the derivatives between neighbouring rows, at the fractional positions `at`.

    `order` sorts the rows. The caller gets `at` from pandas' own median, quantile or interpolation
    of `places`, so every option of pandas chooses the same rows as it does for floats.
    """
    found = ~np.isnan(at)
    lower = np.where(found, at, 0).astype(np.intp)
    share = np.where(found, at - lower, 0.0)
    rows = np.append(order, -1)
    below = picked(jacobian, rows[np.where(found, lower, -1)]).times(1 - share)
    return below + picked(jacobian, rows[np.where(share > 0, lower + 1, -1)]).times(share)


def interpolated(value: Value, method: str, index: Any, **options: Any) -> Value:
    if method not in _BETWEEN_NEIGHBOURS:
        raise UnsupportedError(
            f"interpolate(method={method!r}) has no rule for uncertainty: use one of "
            f"{', '.join(_BETWEEN_NEIGHBOURS)}, or measval.fit_polynomial"
        )
    if options.pop("fill_value", None) is not None:
        raise UnsupportedError("interpolate takes no fill_value here: call fillna on its result")

    def on_floats(numbers: Array) -> Array:
        filled = pd.Series(numbers, index).interpolate(method, **options)
        return np.array(filled, dtype=float)

    present = np.flatnonzero(~np.isnan(value.nominal))
    order = present if method == "linear" else present[index[present].argsort(kind="stable")]
    at = on_floats(places(order, len(index)))
    return Value(on_floats(value.nominal), value.unit, blended(value.derivatives, order, at))
