"""`MeasuredArray`: how pandas makes, indexes, joins and matches a column of measured values."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionDtype, no_default
from pandas.api.indexers import check_array_indexer
from pandas.api.types import is_integer, is_list_like, pandas_dtype

from measval._compat.frames import library_calls
from measval._compat.pint_internals import defer_to
from measval._compat.private_names import (
    PANDAS_LARGEST,
    PANDAS_UFUNC,
    PANDAS_WINDOW,
    PINT_PANDAS_ASTYPE,
    variables_of,
)
from measval._core.arrays import Array
from measval._core.autodiff.joining import concatenated
from measval._core.checks.bare_numbers import fits_any_unit
from measval._core.checks.row_labels import check_alignment
from measval._core.number.measured import Measured
from measval._core.number.relations import identical
from measval._core.numpy.shapes import indexed
from measval._core.ops.arithmetic import chosen
from measval._core.ops.coercion import in_unit
from measval._core.units.unit import NUMBER
from measval._core.value import Value
from measval._errors import InputError, MeasvalError, UnitError, UnsupportedError
from measval.pandas._cells import MissingCell, cell, is_missing, read_cells, read_column, taken
from measval.pandas._column import ColumnArithmetic
from measval.pandas._dtype import MeasuredDtype

WAY_OUT = (
    "use .measval.nominal to drop them on purpose, or measval.pandas.expand for plain columns "
    "of nominal, B, S, dof and U"
)
# On an object array, these treat NaN as an ordinary number.
_IGNORE_NAN = (
    *("sort", "partition", "argpartition", "median", "quantile", "percentile", "ptp"),
    *("unique", "histogram", "nan_to_num", "maximum", "minimum", "fmax", "fmin"),
)
# These fail on objects, with errors that do not say why.
_FOR_FLOATS = ("polyfit", "cov", "corrcoef", "gradient", "interp", "lstsq")


class MeasuredArray(ColumnArithmetic):
    """The pandas ExtensionArray that holds a one-dimensional `Measured`.

    It has no index, so it goes into a frame by position. Its methods are those that pandas
    documents for every ExtensionArray.

    >>> import pandas as pd
    >>> from measval import Measured
    >>> from measval.pandas import MeasuredArray
    >>> frame = pd.DataFrame(index=["idle", "full"])
    >>> frame["p"] = MeasuredArray(Measured([101.0, 250.0], "kPa", bias=0.5))
    >>> frame["p"].dtype
    measval[kPa]
    """

    __module__ = "measval.pandas"

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> Self:
        # pandas also passes its own results here, and a count must not become a pressure.
        # pint-pandas passes only the magnitudes, so we take its array from its frame.
        source = variables_of(PINT_PANDAS_ASTYPE).get("self")
        value = read_column(scalars if source is None else source)
        unit = None if dtype is None else pandas_dtype(dtype)._unit
        if value.unit is NUMBER and value.is_exact and not np.isnan(value.nominal).all():
            bare = dtype is None and not any(isinstance(item, Measured) for item in scalars)
            if bare or (unit and not unit.plain and not fits_any_unit(value, unit)):
                raise UnitError(
                    "plain numbers cannot join a measval column, as a dtype does not give them "
                    "units and errors: write series(Measured(numbers, units, bias=...))"
                )
        return cls(value if unit is None else in_unit(value, unit))

    @classmethod
    def _from_sequence_of_strings(cls, strings: Any, *, dtype: Any, copy: bool = False) -> Self:
        raise UnsupportedError(
            "text does not say which errors its rows share: read plain numbers and pass them to "
            "an Instrument, or pickle the frame, or give .measval.array to measval.dump"
        )

    @classmethod
    def _from_scalars(cls, scalars: Any, *, dtype: Any) -> Self:
        """A column of the values that a user's function returned, in their own units."""
        items = list(scalars)
        if any(isinstance(item, Measured) for item in items):
            return cls(items)
        if all(map(is_missing, items)):
            return cls._from_sequence(items, dtype=dtype)
        raise UnsupportedError("these are not measured values")

    def __reduce__(self) -> Any:
        return type(self), (self._data,)

    @property
    def dtype(self) -> MeasuredDtype:
        """The dtype, which holds the units."""
        return self._dtype

    @property
    def nbytes(self) -> int:
        """The size of the nominal values and their derivatives, without the inputs behind them."""
        value = self._measval_value()
        arrays = [value.nominal]
        for term in value.derivatives.terms:
            arrays += [] if term.row_indices is None else [term.row_indices]
            arrays += [] if term.product is None else [term.product]
        return sum({id(array): array.nbytes for array in arrays}.values())

    def isna(self) -> Array:
        """Where the nominal value is NaN."""
        return np.asarray(np.isnan(self._data._numbers()))

    def copy(self) -> Self:
        """A column that can be assigned into separately. Its errors are the same errors."""
        return self._like(self._measval_value())

    def _key(self, key: Any) -> Any:
        """The key as an integer, a slice, or an array of integers or booleans."""
        if isinstance(key, tuple):
            parts = [part for part in key if part is not Ellipsis]
            if len(parts) > 1:
                raise IndexError("too many indices for array: a column has one dimension")
            key = parts[0] if parts else Ellipsis
        if key is Ellipsis:
            return slice(None)
        if is_integer(key) or isinstance(key, slice):
            return key
        if not is_list_like(key):
            raise IndexError(
                "only integers, slices (`:`), ellipsis (`...`), numpy.newaxis (`None`) and "
                "integer or boolean arrays are valid indices"
            )
        return check_array_indexer(self, key)

    def _spans(self, key: Any) -> bool:
        return isinstance(key, slice) and key.indices(len(self)) == (0, len(self), 1)

    def __getitem__(self, key: Any) -> Any:
        key = self._key(key)
        if is_integer(key):
            return cell(self._data[key])
        if np.ndim(key) > 1:
            raise IndexError("too many indices for array: a column has one dimension")
        if not isinstance(key, slice):
            return self._like(self._data[key]._measval_value())
        if self._spans(key):
            part = object.__new__(type(self))
            part._data, part._dtype = self._data, self._dtype
        else:
            part = self._like(self._data[key]._measval_value())
        part._readonly = self._readonly
        return part

    def __setitem__(self, key: Any, new: Any) -> None:
        if self._readonly:
            raise InputError("Cannot modify read-only array")
        key = self._key(key)
        # After `frame.loc[row, name] = x` pandas writes the whole column over itself.
        if not (isinstance(new, MeasuredArray) and new._data is self._data and self._spans(key)):
            self._data[key] = read_cells(new, "the assigned value")

    def __iter__(self) -> Iterator[Any]:
        if any(library_calls("matplotlib")):
            # matplotlib takes the units from the first cell, even a missing one
            return iter(self._data)
        return map(cell, self._data)

    def __contains__(self, item: object) -> Any:
        return super().__contains__(np.nan if isinstance(item, MissingCell) else item)

    def _in_own_unit(self, thing: Any, argument: str) -> Value:
        return in_unit(read_cells(thing, argument), self._data._unit, self._data._numbers())

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Self:
        """These rows. With `allow_fill`, -1 stands for `fill_value`, or for a missing value."""
        value, rows = self._measval_value(), np.asarray(indices, dtype=np.intp)
        if not allow_fill:
            return self._like(indexed(value, rows) if len(self) else _of_nothing(value, rows))
        if len(rows) == len(self):
            check_alignment()
        result = taken(value, rows)
        if not is_missing(fill_value) and (rows < 0).any():
            result = chosen(rows >= 0, result, self._in_own_unit(fill_value, "fill_value"))
        return self._like(result)

    def shift(self, periods: int = 1, fill_value: Any = None) -> Self:
        """As `Series.shift`."""
        rows = np.arange(len(self)) - periods
        rows[(rows < 0) | (rows >= len(self))] = -1
        return self.take(rows, allow_fill=True, fill_value=fill_value)

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[Self]) -> Self:
        values = [to_concat[0]._in_own_unit(part, "a column") for part in to_concat]
        nominal = np.concatenate([value.nominal for value in values])
        jacobian = concatenated([value.derivatives for value in values])
        return to_concat[0]._like(Value(nominal, values[0].unit, jacobian))

    def map(self, mapper: Any, na_action: Any = None) -> Any:
        """Call a function on each value. Measured results make a column like this one."""
        results = super().map(mapper, na_action=na_action)
        try:
            return self._from_scalars(results, dtype=self.dtype)
        except (TypeError, ValueError):
            return results

    # Conversion to other types

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return as_numpy(self, dtype, copy)

    def to_numpy(self, dtype: Any = None, copy: bool = False, na_value: Any = no_default) -> Array:
        """An object array of scalars, which keeps the uncertainty; never an array of floats."""
        result = self.__array__(dtype)
        if na_value is not no_default:
            result[self.isna()] = na_value
        return result

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        """The column in other units, or as objects or text."""
        dtype = pandas_dtype(dtype)
        if isinstance(dtype, MeasuredDtype):
            if dtype._unit is None or dtype == self.dtype:
                return self.copy() if copy else self
            return self._like(in_unit(self._measval_value(), dtype._unit))
        if isinstance(dtype, ExtensionDtype) and dtype.kind not in "iufcmM":
            return super().astype(dtype, copy=copy)
        return self.__array__(dtype.type if isinstance(dtype, ExtensionDtype) else dtype)

    def __arrow_array__(self, type: Any = None) -> Any:
        raise UnsupportedError(f"Arrow would drop the uncertainty and units: {WAY_OUT}")

    def _values_for_json(self) -> Array:
        return np.array([None if is_missing(item) else str(item) for item in self], dtype=object)

    def _formatter(self, boxed: bool = False) -> Any:
        return str

    # Order and matching follow `<` and `==`, which look at nominal values.

    def _values_for_argsort(self) -> Array:
        return np.asarray(self._data.nominal)

    def _values_for_factorize(self) -> tuple[Array, float]:
        return np.array(self._data.nominal), np.nan

    @classmethod
    def _from_factorized(cls, values: Array, original: Self) -> Self:
        """The first reading of `original` that has each of these nominal values."""
        firsts = np.flatnonzero(~original.duplicated())
        return original.take(firsts[pd.Index(original._data.nominal[firsts]).get_indexer(values)])

    def duplicated(self, keep: Any = "first") -> Array:
        """Which rows repeat a nominal value."""
        return np.asarray(pd.Index(self._data.nominal).duplicated(keep))

    def unique(self) -> Any:
        """The first reading of each nominal value."""
        return self[~self.duplicated()]

    def value_counts(self, dropna: bool = True) -> Any:
        """How often each nominal value occurs."""
        codes, readings = self.factorize(use_na_sentinel=dropna)
        return pd.Series(np.bincount(codes[codes >= 0]), pd.Index(readings), name="count")

    def _mode(self, dropna: bool = True) -> Self:
        return self._from_factorized(pd.Series(self._data.nominal).mode(dropna).to_numpy(), self)

    def isin(self, values: Any) -> Array:
        """Which nominal values are among those of `values`."""
        wanted = self._in_own_unit(values, "values").nominal
        return np.asarray(pd.Index(self._data.nominal).isin(wanted))

    def searchsorted(self, value: Any, side: Any = "left", sorter: Any = None) -> Any:
        """As `np.searchsorted`, by nominal value."""
        wanted = self._in_own_unit(value, "value").nominal
        return self._data.nominal.searchsorted(wanted, side, sorter)

    def equals(self, other: object) -> bool:
        """Whether the units, the nominal values and the errors are all the same."""
        return bool(super().equals(other)) and identical(self, other)


def _of_nothing(value: Value, rows: Array) -> Value:
    if rows.size:
        raise IndexError("cannot do a non-empty take from an empty column: it is out of bounds")
    return value


defer_to(MeasuredArray)


class WindowError(MeasvalError, pd.errors.DataError):  # type: ignore[misc]
    """A refused window statistic. pandas would replace the message of a TypeError."""


def as_numpy(column: Any, dtype: Any, copy: bool | None) -> Array:
    kind = np.dtype(object if dtype is None else dtype).kind
    if kind not in "OUb":
        raise _refusal(dtype)
    if copy is False:
        raise InputError("a measval column cannot become a numpy array without a copy")
    if kind == "b":
        return np.asarray(column._data.nominal != 0)
    if kind == "U":
        return np.array([str(item) for item in column], dtype=dtype)
    asking = next((call.module for call in library_calls("pandas")), None)
    if asking == PANDAS_LARGEST.module:
        return np.array(column._data.nominal)  # nlargest uses these only to find the rows
    _check_numpy(column)
    return np.fromiter(column, dtype=object, count=len(column))


def _refusal(dtype: Any) -> MeasvalError:
    if variables_of(PANDAS_WINDOW):
        return WindowError(
            "of pandas' windows, only the sum, mean and count of rolling and expanding keep the "
            "uncertainty and units: for the rest, use .measval.nominal to drop them on purpose"
        )
    return UnsupportedError(
        f"a column of {np.dtype(dtype)} would drop the uncertainty and units: {WAY_OUT}"
    )


def _check_numpy(column: Any) -> None:
    called = [call.function for call in library_calls("numpy")][-1:]
    if ufunc := variables_of(PANDAS_UFUNC).get("ufunc"):
        called.append(ufunc.__name__)
    for name in called:
        if name in _FOR_FLOATS:
            raise UnsupportedError(
                f"np.{name} does not ask a Series for its errors: give it column.measval.array"
            )
        if name in _IGNORE_NAN and column.isna().any():
            raise UnsupportedError(
                f"np.{name} would take the missing readings of a measval column for numbers: give "
                "it column.measval.array, or use pandas' own method, such as median, sort_values, "
                "clip or fillna"
            )
