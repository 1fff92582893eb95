"""Turn what the user passed into a `Value`, without losing units or errors."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from measval._compat.pint_internals import QUANTITY_TYPE, UNIT_TYPE
from measval._core.autodiff.gradient import EXACT
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.joining import concatenated, packed
from measval._core.autodiff.lazy.nominals import copied
from measval._core.checks.row_labels import noting_labels
from measval._core.ops.unit_plans import alike, common_unit, follow
from measval._core.units.conversions import size_factor
from measval._core.units.unit import NUMBER, Unit, as_unit
from measval._core.value import Value, exact
from measval._errors import InputError, UnitError, UnsupportedError

_PLAIN = {float, int, bool, np.float64}
_FLOAT = np.dtype(float)


class NotNumericError(UnsupportedError):
    """The argument is not numeric. An operator then lets the other operand try."""


def as_value(thing: Any, argument: str = "an operand") -> Value:
    """Convert numbers, arrays, Quantities, columns and lists of values.

    Arrays are copied, and masked readings become NaN. Any class can take part by having a
    `_measval_value()` method.
    """
    kind = type(thing)
    if kind is Value:
        return thing  # type: ignore[no-any-return]
    if kind in _PLAIN:
        return Value(_float(thing, argument), NUMBER, EXACT)
    if hasattr(kind, "_measval_value"):
        return thing._measval_value()  # type: ignore[no-any-return]
    if kind is np.ndarray and thing.dtype is _FLOAT and thing.ndim:
        return Value(copied(thing, False), NUMBER, Jacobian(thing.shape))
    if isinstance(thing, QUANTITY_TYPE):
        return _with_unit(as_value(thing.magnitude, argument), as_unit(thing.units), argument)
    if isinstance(thing, UNIT_TYPE):
        return Value(1.0, as_unit(thing), EXACT)
    if isinstance(thing, timedelta | np.timedelta64):
        return in_seconds(thing, argument)
    if isinstance(thing, Real | Decimal):
        return Value(_float(thing, argument), NUMBER, EXACT)
    if isinstance(thing, list | tuple | range):
        return _from_items(thing, argument)
    if defers(thing):
        return _from_pandas(thing, argument)
    if hasattr(kind, "__array__"):
        return _from_array(thing, argument)
    if isinstance(thing, Sequence) and not isinstance(thing, str | bytes | bytearray):
        return _from_items(list(thing), argument)
    hint = ": measval.parse reads text" if isinstance(thing, str) else ""
    raise NotNumericError(f"{argument} must be real numbers, not {kind.__name__}{hint}")


def defers(other: Any) -> bool:
    """Whether it is a pandas object, which aligns and wraps its own results."""
    return hasattr(type(other), "__pandas_priority__")


def _float(number: Any, argument: str) -> float:
    try:
        return float(number)
    except OverflowError:
        raise InputError(f"{argument} is too large for a float") from None


def _with_unit(magnitude: Value, unit: Unit, argument: str) -> Value:
    if not magnitude.unit.plain:
        raise UnsupportedError(f"{argument} is a Quantity whose magnitude has units of its own")
    return magnitude.labelled(unit)


def _from_pandas(column: Any, argument: str) -> Value:
    if hasattr(type(column), "columns"):
        columns = [column.iloc[:, number] for number in range(column.shape[1])]
        whole = _from_items(columns, argument)
        moved = whole.derivatives.rearranged(np.transpose, whole.shape[::-1])
        return Value(whole.nominal.T, whole.unit, moved)
    values = getattr(column, "array", column)
    if hasattr(values, "_measval_value"):
        return as_value(values)
    if hasattr(values, "quantity"):  # pint-pandas
        return noting_labels(as_value(values.quantity, argument), column)
    if values.dtype.kind == "m":
        return noting_labels(in_seconds(values.to_numpy(), argument), column)
    if values.dtype.kind == "M":
        raise NotNumericError(f"{argument} holds times of day: subtract the first, for a duration")
    if values.dtype.kind in "biuf":
        if isinstance(column.dtype, np.dtype):
            numbers = copied(np.asarray(values), False)
        else:
            numbers = values.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return noting_labels(exact(numbers), column)
    return _from_array(values, argument)


def _from_array(thing: Any, argument: str) -> Value:
    if not isinstance(thing, np.generic) and type(thing) is not np.ndarray:
        # xarray, astropy and unyt would have their units stripped by numpy.
        inner = getattr(thing, "data", None) if hasattr(thing, "dims") else None
        if isinstance(inner, QUANTITY_TYPE):
            return as_value(inner, argument)
        if hasattr(thing, "unit") or (isinstance(thing, np.ndarray) and hasattr(thing, "units")):
            raise UnsupportedError(
                f"{argument} carries units of another library: pass its numbers and units apart"
            )
    array = np.asarray(thing)
    if array.dtype == object:
        items = np.ma.filled(thing, np.nan) if np.ma.isMaskedArray(thing) else array
        if not items.ndim and items.item() is thing:
            raise NotNumericError(f"{argument} must be real numbers, not {type(thing).__name__}")
        return as_value(items.tolist(), argument) if array.size else exact(np.zeros(array.shape))
    if array.dtype.kind == "m":
        spans = np.ma.filled(thing, np.timedelta64("NaT")) if np.ma.isMaskedArray(thing) else array
        return in_seconds(spans, argument)
    if array.dtype.kind not in "biuf":
        raise NotNumericError(f"{argument} must be real numbers, not {array.dtype}")
    copy = np.array(array, dtype=float, order="C")
    if type(thing) is not np.ndarray and np.ma.isMaskedArray(thing):
        copy[np.ma.getmaskarray(thing)] = np.nan
    return exact(copy)


def _from_items(items: Sequence[Any], argument: str) -> Value:
    if set(map(type, items)) <= _PLAIN:
        try:
            return exact(np.array(items, dtype=float))
        except OverflowError:
            raise InputError(f"{argument} is too large for a float") from None
    values = in_common_unit([as_value(item, argument) for item in items])
    if len({value.shape for value in values}) > 1:
        raise InputError(f"{argument} is ragged: its items must all have one shape")
    nominal = np.array([value.nominal for value in values])
    if all(value.is_exact for value in values):
        jacobian = Jacobian(nominal.shape)
    elif values[0].is_scalar:
        jacobian = packed([(value.scale, value.derivatives) for value in values])
    else:
        jacobian = concatenated([value.derivatives for value in values]).reshaped(nominal.shape)
    return Value(nominal, values[0].unit, jacobian)


def in_unit(value: Value, unit: Unit, readings: Any = 0.0) -> Value:
    """Convert a value to `unit`, so that it can be joined or compared with values in that unit.

    `readings` are the nominals of those values, if known. They are used to check a bare number.
    """
    if value.unit is unit:
        return value
    return follow(partial(alike, unit=unit), value, Value(readings, unit, EXACT))[0].labelled(unit)


def in_common_unit(values: Sequence[Value]) -> list[Value]:
    """Convert all values to the unit of the first one that is not a bare number."""
    first = next((value for value in values if value.unit is not NUMBER), None)
    if first is None:
        return list(values)
    unit = common_unit([value.unit for value in values])
    return [in_unit(value, unit, first.nominal) for value in values]


def tolerance_in(thing: Any, unit: Unit, argument: str) -> Any:
    """A tolerance in `unit`. A bare number is taken to be in that unit already."""
    margin = as_value(thing, argument)
    return margin.nominal * (1.0 if margin.unit is NUMBER else size_factor(margin.unit, unit))


def plain_array(thing: Any, argument: str) -> Any:
    """The numbers of an argument that cannot be uncertain, such as an index or a count."""
    value = as_value(thing, argument)
    if not value.is_exact:
        raise UnsupportedError(f"{argument} cannot carry uncertainty: pass its .nominal")
    if not value.unit.plain:
        raise UnitError(f"{argument} must be a plain number, not a value in {value.unit}")
    return value.nominal


def in_seconds(spans: Any, argument: str) -> Value:
    """Time spans of datetime, numpy or pandas as exact seconds. NaT is a missing reading."""
    if hasattr(spans, "to_timedelta64"):  # pandas keeps nanoseconds, which total_seconds drops
        spans = spans.to_timedelta64()
    if isinstance(spans, timedelta):
        return exact(spans.total_seconds(), as_unit("s"))
    spans = np.asarray(spans)
    if np.datetime_data(spans.dtype)[0] in ("Y", "M", "generic"):
        raise InputError(f"{argument} is a {spans.dtype}, of no fixed length: give it in days")
    return exact(spans / np.timedelta64(1, "s"), as_unit("s"))
