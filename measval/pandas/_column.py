"""The base class of `MeasuredArray`: its data, operators, ufuncs and statistics."""

import operator
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from measval._compat.private_names import PINT_PANDAS_OPERATOR, variables_of
from measval._core.arrays import Array
from measval._core.number.measured import Measured, wrap, wrapped
from measval._core.numpy.dispatch import call_ufunc
from measval._core.ops.coercion import NotNumericError
from measval._core.ops.elementary import rounded
from measval._core.value import Value
from measval._errors import InputError, UnsupportedError
from measval.pandas._cells import interpolated, read_cells, read_column
from measval.pandas._dtype import MeasuredDtype, is_averaging, register_with_dask
from measval.pandas._groups import Groups

_CONTAINERS = (pd.Series, pd.DataFrame, pd.Index)
# These give positions, ranks or booleans, which depend only on the nominal values.
_FROM_NOMINALS = ("any", "all", "count", "idxmin", "idxmax", "rank")


class ColumnArithmetic(ExtensionArray):  # type: ignore[misc]
    # Views of a column share `_data`, so assignment through one shows in the others.
    _data: Measured
    _dtype: MeasuredDtype
    _readonly = False
    __array_priority__ = 1000
    __pandas_priority__ = 1500  # above pandas' own arrays, such as that of times; below an Index

    def __init__(self, values: Any) -> None:
        value = read_column(values)
        self._data, self._dtype = wrap(value), MeasuredDtype(value.unit)
        register_with_dask()

    def _measval_value(self) -> Value:
        return self._data._measval_value()

    def __len__(self) -> int:
        return len(self._data)

    def _like(self, value: Value) -> Self:
        made = object.__new__(type(self))
        made._data = wrap(value)
        made._dtype = self._dtype if value.unit is self._data._unit else MeasuredDtype(value.unit)
        register_with_dask()
        return made

    def _result(self, result: Any) -> Any:
        if isinstance(result, tuple):
            return tuple(map(self._result, result))
        if isinstance(result, Measured) and result.ndim == 1:
            return self._like(result._measval_value())
        return result

    def _operand(self, other: Any) -> Measured:
        value = read_cells(other)
        if value.shape not in ((), (len(self),)):
            raise InputError(
                f"Lengths must match: the column has {len(self)} rows, and the other operand has "
                f"shape {value.shape}"
            )
        return wrap(value)

    def _operate(self, function: Callable[..., Any], other: Any, reflected: bool) -> Any:
        if isinstance(other, _CONTAINERS):
            return NotImplemented
        if reflected and variables_of(PINT_PANDAS_OPERATOR):
            raise UnsupportedError(
                "a pint-pandas column cannot hold a measured result: convert it first with "
                '.astype("measval")'
            )
        try:
            theirs = self._operand(other)
        except NotNumericError:
            if function in (operator.eq, operator.ne):
                return np.full(len(self), function is operator.ne)
            raise
        if is_averaging(unit := self._data._unit):
            bare = wrap(self._measval_value().bare)
            return self._like(function(bare, theirs)._measval_value().labelled(unit))
        pair = (theirs, self._data) if reflected else (self._data, theirs)
        return self._result(function(*pair))

    def __neg__(self) -> Any:
        return self._result(-self._data)

    def __pos__(self) -> Any:
        return self._result(+self._data)

    def __abs__(self) -> Any:
        return self._result(abs(self._data))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if any(isinstance(each, _CONTAINERS) for each in inputs):
            return NotImplemented
        operands = tuple(map(read_cells, inputs))
        return self._result(wrapped(call_ufunc(ufunc, method, operands, kwargs)))

    def round(self, decimals: int = 0, *args: Any, **kwargs: Any) -> Self:
        """Round the nominal values. The errors stay."""
        return self._like(rounded(self._measval_value(), decimals))

    def interpolate(self, *, method: str, axis: int, index: Any, copy: bool, **options: Any) -> Any:
        """Fill missing values from the readings on either side, with those readings' errors."""
        filled = interpolated(self._measval_value(), method, index, **options)
        if copy:
            return self._like(filled)
        self[:] = filled
        return self

    def _of_whole(self, how: str, **options: Any) -> Self:
        def on_floats(numbers: Array) -> Array:
            return np.array(getattr(pd.Series(numbers), how)(**options), dtype=float, ndmin=1)

        groups = Groups(self._measval_value(), np.zeros(len(self), np.intp), 1, on_floats)
        return self._like(groups.result(how, options.get("ddof", 1)))

    def _reduce(
        self, name: str, *, skipna: bool = True, keepdims: bool = False, **options: Any
    ) -> Any:
        if name in _FROM_NOMINALS:
            options = {} if name == "count" else {"skipna": skipna}
            answer = getattr(pd.Series(self._data.nominal), name)(**options)
            return np.array([answer]) if keepdims else answer
        if name in ("argmin", "argmax"):
            row = getattr(self, name)(skipna=skipna)
            return np.array([row]) if keepdims else row
        result = self._of_whole(name, skipna=skipna, **options)
        return result if keepdims else result[0]

    def _accumulate(self, name: str, *, skipna: bool = True, **options: Any) -> Self:
        return self._of_whole(name, skipna=skipna)

    def _quantile(self, qs: Array, interpolation: str) -> Self:
        return self._of_whole("quantile", q=qs, interpolation=interpolation)

    def _groupby_op(self, *, how: str, ngroups: int, ids: Array, **options: Any) -> Any:
        def in_pandas(numbers: Array) -> Any:
            return _floats(numbers)._groupby_op(how=how, ngroups=ngroups, ids=ids, **options)

        value = self._measval_value()
        if how in ("any", "all"):
            # As for floats, a NaN that is not skipped counts as true.
            truths = value.nominal if options.get("skipna", True) else 1.0 * (value.nominal != 0)
            return np.asarray(in_pandas(truths), dtype=bool)
        if how in _FROM_NOMINALS:
            answer = in_pandas(value.nominal)
            return _plain(answer) if how == "rank" else answer
        groups = Groups(value, ids, ngroups, lambda numbers: _plain(in_pandas(numbers)))
        if is_averaging(value.unit):
            groups.value = value.bare
            return self._like(groups.result(how).labelled(value.unit))
        result = groups.result(how, options.get("ddof", 1))
        return self._like(result) if isinstance(result, Value) else result

    def _groupby_quantile(self, *, starts: Array, ends: Array, **options: Any) -> Self:
        def on_floats(numbers: Array) -> Array:
            return _plain(_floats(numbers)._groupby_quantile(starts=starts, ends=ends, **options))

        # The rows come sorted by group, after those that are in none.
        ids = np.repeat(np.arange(len(starts)), ends - starts)
        ids = np.concatenate([np.full(len(self) - len(ids), -1), ids])
        groups = Groups(self._measval_value(), ids, len(starts), on_floats)
        return self._like(groups.result("quantile"))


def _floats(numbers: Array) -> Any:
    """The numbers as pandas' own float array, which takes the same groupby calls as ours."""
    return pd.arrays.FloatingArray(numbers, np.isnan(numbers))


def _plain(result: Any) -> Array:
    if isinstance(result, ExtensionArray):
        result = result.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(result, dtype=float)


def _operator(function: Callable[..., Any], reflected: bool) -> Callable[..., Any]:
    def method(self: ColumnArithmetic, other: Any) -> Any:
        return self._operate(function, other, reflected)

    return method


def _reduction(name: str) -> Callable[..., Any]:
    def method(self: ColumnArithmetic, axis: Any = None, **options: Any) -> Any:
        # numpy's functions pass these two on, unset.
        given = [key for key in ("dtype", "out") if options.pop(key, None) is not None]
        if given or axis not in (None, 0, -1):
            raise InputError(f"{name} of a column takes no dtype, out or second axis")
        return self._reduce(name, **options)

    method.__name__, method.__doc__ = name, f"As `Series.{name}`."
    return method


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "divmod"):
    _function = divmod if _name == "divmod" else getattr(operator, _name)
    setattr(ColumnArithmetic, f"__{_name}__", _operator(_function, False))
    setattr(ColumnArithmetic, f"__r{_name}__", _operator(_function, True))
for _name in ("eq", "ne", "lt", "le", "gt", "ge"):
    setattr(ColumnArithmetic, f"__{_name}__", _operator(getattr(operator, _name), False))
for _name in ("sum", "prod", "mean", "median", "min", "max", "std", "var", "sem", "any", "all"):
    setattr(ColumnArithmetic, _name, _reduction(_name))
