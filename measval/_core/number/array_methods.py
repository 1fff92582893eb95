"""The methods that a `Measured` shares with numpy's arrays. Most call a numpy function."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from measval._core.number.fast_functions import by_ufunc
from measval._core.number.indexing import Flat, Indexing, Result
from measval._core.numpy.shapes import moved
from measval._core.ops.coercion import as_value
from measval._core.ops.elementary import UFUNCS
from measval._errors import UnsupportedError


def _function_as_method(function: Any) -> Any:
    def method(self: Any, *args: Any, **options: Any) -> Any:
        return self._call(function, *args, **options)

    method.__name__, method.__doc__ = function.__name__, f"As `np.{function.__name__}`."
    return method


def _ufunc_as_method(ufunc: np.ufunc) -> Any:
    def method(self: Any, *others: Any) -> Any:
        if len(others) != ufunc.nin - 1:
            raise UnsupportedError(
                f"x.{ufunc.__name__}() takes {ufunc.nin - 1} arguments, not {len(others)}"
            )
        result = by_ufunc(ufunc, (self, *others))
        if result is None:
            return self._wrap(UFUNCS[ufunc](*map(as_value, (self, *others))))
        return result

    method.__name__, method.__doc__ = ufunc.__name__, f"As `np.{ufunc.__name__}`."
    return method


class ArrayMethods(Indexing[Result]):
    """The layer of `Measured` that has the methods of an `ndarray`."""

    __slots__ = ()

    # `Measured` defines these.
    nominal: Any
    __array__: Callable[..., Any]
    __array_function__: Callable[..., Any]

    def _call(self, function: Any, *args: Any, **kwargs: Any) -> Any:
        return self.__array_function__(function, (), (self, *args), kwargs)

    def copy(self, order: str = "C") -> Result:
        """An array that can be assigned into separately. Its errors are the same errors."""
        return self._wrap(self._measval_value())

    __copy__ = copy

    def __deepcopy__(self, memo: Any) -> Result:
        return self.copy()

    def tolist(self) -> Any:
        """Nested lists of scalars."""
        return list(map(operator.methodcaller("tolist"), self)) if self.shape else self

    def item(self, *position: Any) -> Result:
        """One element as a scalar, as `ndarray.item`."""
        return self._wrap(moved(self._measval_value(), lambda array: array.item(*position)))

    @property
    def T(self) -> Result:
        """The transpose."""
        return self._call(np.transpose)

    def transpose(self, *axes: Any) -> Result:
        """As `ndarray.transpose`."""
        return self._call(np.transpose, axes[0] if len(axes) == 1 else axes or None)

    def reshape(self, *shape: Any, order: str = "C", copy: bool | None = None) -> Result:
        """As `ndarray.reshape`."""
        result = self._call(np.reshape, shape[0] if len(shape) == 1 else shape, order=order)
        return result.copy() if copy else result

    def ravel(self, order: str = "C") -> Result:
        """As `np.ravel`."""
        return self._call(np.ravel, order)

    def flatten(self, order: str = "C") -> Result:
        """As `ndarray.flatten`."""
        return self._call(np.ravel, order).copy()

    @property
    def mT(self) -> Result:
        """The transpose of each matrix in a stack."""
        return self._call(np.swapaxes, -1, -2)

    @property
    def real(self) -> Result:
        """The value itself, which is never complex."""
        return cast(Result, self)

    @property
    def imag(self) -> Result:
        """Exact zeros."""
        return self._call(np.zeros_like)

    @property
    def flat(self) -> Flat:
        """The elements as one row, to loop over, index or assign into."""
        return Flat(self)

    @flat.setter
    def flat(self, new: Any) -> None:
        Flat(self)[:] = new

    def view(self) -> Result:
        """The same as `x[...]`, which is a copy here."""
        return self[...]

    def astype(self, dtype: Any, *, copy: bool = True) -> Any:
        """`float` keeps the errors, `object` gives an array of scalars, and `bool` the nonzeros."""
        kind = np.dtype(dtype)
        if kind == np.float64:
            return self.copy() if copy else self
        return np.not_equal(self.nominal, 0) if kind.kind == "b" else self.__array__(kind)

    def fill(self, value: Any) -> None:
        """Assign one value to every element."""
        self[...] = value

    def put(self, indices: Any, values: Any) -> None:
        """Assign to positions in the flattened array, as `ndarray.put`."""
        Flat(self)[np.asarray(indices, np.intp)] = values

    def compress(self, condition: Any, axis: int | None = None) -> Result:
        """As `ndarray.compress`."""
        return self.take(np.flatnonzero(condition), axis)

    def sort(self, axis: int = -1, kind: str | None = None, *, stable: Any = None) -> None:
        """Sort in place by nominal value, as `ndarray.sort`. It is always stable."""
        self._in_place(self._call(np.sort, axis))

    def partition(self, kth: Any, axis: int = -1) -> None:
        """Partition in place by nominal value, as `ndarray.partition`."""
        self._in_place(self._call(np.take_along_axis, self.argpartition(kth, axis), axis))

    def dot(self, other: Any) -> Result:
        """As `np.dot`."""
        return self._call(np.dot, other)

    squeeze: Callable[..., Result] = _function_as_method(np.squeeze)
    swapaxes: Callable[..., Result] = _function_as_method(np.swapaxes)
    take: Callable[..., Result] = _function_as_method(np.take)
    repeat: Callable[..., Result] = _function_as_method(np.repeat)
    diagonal: Callable[..., Result] = _function_as_method(np.diagonal)
    sum: Callable[..., Result] = _function_as_method(np.sum)
    mean: Callable[..., Result] = _function_as_method(np.mean)
    prod: Callable[..., Result] = _function_as_method(np.prod)
    std: Callable[..., Result] = _function_as_method(np.std)
    var: Callable[..., Result] = _function_as_method(np.var)
    min: Callable[..., Result] = _function_as_method(np.min)
    max: Callable[..., Result] = _function_as_method(np.max)
    cumsum: Callable[..., Result] = _function_as_method(np.cumsum)
    cumprod: Callable[..., Result] = _function_as_method(np.cumprod)
    trace: Callable[..., Result] = _function_as_method(np.trace)
    clip: Callable[..., Result] = _function_as_method(np.clip)
    round: Callable[..., Result] = _function_as_method(np.round)
    argmin: Callable[..., Any] = _function_as_method(np.argmin)
    argmax: Callable[..., Any] = _function_as_method(np.argmax)
    argsort: Callable[..., Any] = _function_as_method(np.argsort)
    argpartition: Callable[..., Any] = _function_as_method(np.argpartition)
    searchsorted: Callable[..., Any] = _function_as_method(np.searchsorted)
    nonzero: Callable[..., Any] = _function_as_method(np.nonzero)
    any: Callable[..., Any] = _function_as_method(np.any)
    all: Callable[..., Any] = _function_as_method(np.all)

    # On an object array, numpy calls the method of each element that is named after the ufunc.
    sqrt: Callable[..., Result] = _ufunc_as_method(np.sqrt)
    cbrt: Callable[..., Result] = _ufunc_as_method(np.cbrt)
    exp: Callable[..., Result] = _ufunc_as_method(np.exp)
    exp2: Callable[..., Result] = _ufunc_as_method(np.exp2)
    expm1: Callable[..., Result] = _ufunc_as_method(np.expm1)
    log: Callable[..., Result] = _ufunc_as_method(np.log)
    log2: Callable[..., Result] = _ufunc_as_method(np.log2)
    log10: Callable[..., Result] = _ufunc_as_method(np.log10)
    log1p: Callable[..., Result] = _ufunc_as_method(np.log1p)
    sin: Callable[..., Result] = _ufunc_as_method(np.sin)
    cos: Callable[..., Result] = _ufunc_as_method(np.cos)
    tan: Callable[..., Result] = _ufunc_as_method(np.tan)
    arcsin: Callable[..., Result] = _ufunc_as_method(np.arcsin)
    arccos: Callable[..., Result] = _ufunc_as_method(np.arccos)
    arctan: Callable[..., Result] = _ufunc_as_method(np.arctan)
    sinh: Callable[..., Result] = _ufunc_as_method(np.sinh)
    cosh: Callable[..., Result] = _ufunc_as_method(np.cosh)
    tanh: Callable[..., Result] = _ufunc_as_method(np.tanh)
    arcsinh: Callable[..., Result] = _ufunc_as_method(np.arcsinh)
    arccosh: Callable[..., Result] = _ufunc_as_method(np.arccosh)
    arctanh: Callable[..., Result] = _ufunc_as_method(np.arctanh)
    arctan2: Callable[..., Result] = _ufunc_as_method(np.arctan2)
    hypot: Callable[..., Result] = _ufunc_as_method(np.hypot)
    fabs: Callable[..., Result] = _ufunc_as_method(np.fabs)
    fmod: Callable[..., Result] = _ufunc_as_method(np.fmod)
    rint: Callable[..., Result] = _ufunc_as_method(np.rint)
    radians: Callable[..., Result] = _ufunc_as_method(np.radians)
    degrees: Callable[..., Result] = _ufunc_as_method(np.degrees)
    deg2rad: Callable[..., Result] = _ufunc_as_method(np.deg2rad)
    rad2deg: Callable[..., Result] = _ufunc_as_method(np.rad2deg)
    conjugate: Callable[..., Result] = _ufunc_as_method(np.conjugate)
    conj: Callable[..., Result] = conjugate
