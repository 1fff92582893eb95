"""A Measured as an array: indexing, assignment, numpy's protocols and ndarray's methods."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from measval._core.draft import Draft
from measval._errors import InputError, UnsupportedError
from measval._operators import M, Operators, defers, scalar, wrapped
from measval._ops.coercion import as_value, in_unit
from measval._ops.dispatch import UFUNCS, WAY_OUT, call_function, call_ufunc
from measval._ops.shapes import indexed, moved
from measval._ops.value import Value, build


def _one_element(key: Any, ndim: int) -> tuple[Any, ...] | None:
    parts = key if type(key) is tuple else (key,)
    whole = all(type(part) is int or isinstance(part, np.integer) for part in parts)
    return parts if whole and len(parts) == ndim else None


class _OnClassOnly:
    """numpy finds `__array_ufunc__` on the class. Masked arrays look on the instance, and leave
    an operator to us only if they find None there; otherwise they box every element.
    """

    def __init__(self, method: Any) -> None:
        self.method = method

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self.method if instance is None else None


class ArrayMethods(Operators[M]):
    __slots__ = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The array's shape; () for a scalar."""
        return () if type(self._nominal) is float else self._nominal.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return 1 if type(self._nominal) is float else self._nominal.size

    @property
    def dtype(self) -> Any:
        """There is none: `np.mean` of a list would cast its result to it."""
        raise AttributeError(
            "a Measured has no dtype. In pandas, wrap the float column first: "
            "measval.pandas.series(column)"
        )

    def __len__(self) -> int:
        if type(self._nominal) is float:
            raise UnsupportedError("a scalar Measured has no length and cannot be iterated")
        return len(self._nominal)

    def __iter__(self) -> Iterator[M]:
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, item: Any) -> bool:
        return bool(np.any(self == item))

    def __getitem__(self, key: Any) -> M:
        nominal, derivatives = self._nominal, self._derivatives
        position = None if type(nominal) is float else _one_element(key, nominal.ndim)
        if position is not None:
            number = float(nominal[position])
            if type(derivatives) is Draft:
                scale, gradient = derivatives.element(position)
                return scalar(number, self._unit, gradient, scale)
            return scalar(number, self._unit, derivatives.element(position), 1.0)
        if type(derivatives) is Draft:
            part = np.array(nominal[key])
            if 4 * part.size < nominal.size:
                return wrapped(build(part, self._unit, derivatives.part(key)))
        return wrapped(indexed(self._measval_value(), key))

    def __setitem__(self, key: Any, new: Any) -> None:
        if type(self._nominal) is float:
            raise UnsupportedError("a scalar Measured cannot be assigned into: rebind the name")
        value = in_unit(as_value(new, "the assigned value"), self._unit)
        if type(self._derivatives) is not Draft:
            # Other values may share this array, so the first write takes a copy.
            self._nominal, self._derivatives = self._nominal.copy(), Draft(self._derivatives)
        self._nominal = self._derivatives.writable(self._nominal)
        try:
            self._nominal[key] = value.nominal
        except ValueError as error:
            raise InputError(f"the assigned value does not fit: {error}") from None
        self._figures = None
        position = _one_element(key, self._nominal.ndim)
        if position is not None and value.is_scalar:
            self._derivatives.put_scalar(position, value.scale, value.derivatives)
        else:
            self._derivatives.put(key, value.jacobian)

    @_OnClassOnly
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if any(map(defers, inputs)):
            # A Series declines any operand that has this method, so the answer falls to us.
            from measval._interop.pandas_arithmetic import ufunc_on_series

            return ufunc_on_series(ufunc, method, inputs, kwargs)
        return wrapped(call_ufunc(ufunc, method, inputs, kwargs))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return wrapped(call_function(function, args, kwargs))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """An object array of scalars, which keeps the uncertainty; never an array of floats."""
        if dtype is not None and np.dtype(dtype) != object:
            raise UnsupportedError(
                f"an array of {np.dtype(dtype)} would drop the uncertainty and units: {WAY_OUT}"
            )
        boxes = np.empty(self.shape, dtype=object)
        items = np.ndindex(self.shape)
        whole = (self[position] if position else self for position in items)
        boxes.reshape(-1)[:] = np.fromiter(whole, dtype=object, count=boxes.size)
        return boxes

    def _call(self, function: Any, *args: Any, **kwargs: Any) -> M:
        return wrapped(call_function(function, (self, *args), kwargs))

    def copy(self) -> M:
        """An array that can be assigned into separately. Its errors are the same errors."""
        return wrapped(self._measval_value())

    __copy__ = copy

    def __deepcopy__(self, memo: Any) -> M:
        return self.copy()

    def tolist(self) -> Any:
        """Nested lists of scalars."""
        return [item.tolist() for item in self] if self.shape else self  # type: ignore[attr-defined]

    def item(self, *position: Any) -> M:
        """One element as a scalar, as `ndarray.item` picks it."""
        return wrapped(moved(self._measval_value(), lambda array: array.item(*position)))

    @property
    def T(self) -> M:
        """The transpose."""
        return self._call(np.transpose)

    def transpose(self, *axes: Any) -> M:
        """As `ndarray.transpose`."""
        return wrapped(moved(self._measval_value(), lambda array: array.transpose(*axes)))

    def reshape(self, *shape: Any, order: str = "C") -> M:
        """As `ndarray.reshape`."""
        return self._call(np.reshape, shape[0] if len(shape) == 1 else shape, order=order)

    def ravel(self, order: str = "C") -> M:
        """As `np.ravel`."""
        return self._call(np.ravel, order)

    flatten = ravel

    def squeeze(self, axis: Any = None) -> M:
        """As `np.squeeze`."""
        return self._call(np.squeeze, axis)

    def swapaxes(self, axis1: int, axis2: int) -> M:
        """As `np.swapaxes`."""
        return self._call(np.swapaxes, axis1, axis2)

    def take(self, indices: Any, axis: int | None = None, **options: Any) -> M:
        """As `np.take`."""
        return self._call(np.take, indices, axis, **options)

    def repeat(self, repeats: Any, axis: int | None = None) -> M:
        """As `np.repeat`."""
        return self._call(np.repeat, repeats, axis)

    def diagonal(self, offset: int = 0, axis1: int = 0, axis2: int = 1) -> M:
        """As `np.diagonal`."""
        return self._call(np.diagonal, offset, axis1, axis2)

    def sum(self, axis: Any = None, **options: Any) -> M:
        """As `np.sum`."""
        return self._call(np.sum, axis, **options)

    def mean(self, axis: Any = None, **options: Any) -> M:
        """As `np.mean`. A shared bias stays whole; independent scatter falls as 1/√N."""
        return self._call(np.mean, axis, **options)

    def prod(self, axis: Any = None, **options: Any) -> M:
        """As `np.prod`."""
        return self._call(np.prod, axis, **options)

    def std(self, axis: Any = None, **options: Any) -> M:
        """As `np.std`: the spread of the readings, with its own propagated errors."""
        return self._call(np.std, axis, **options)

    def var(self, axis: Any = None, **options: Any) -> M:
        """As `np.var`."""
        return self._call(np.var, axis, **options)

    def min(self, axis: Any = None, **options: Any) -> M:
        """As `np.min`, chosen by nominal value."""
        return self._call(np.min, axis, **options)

    def max(self, axis: Any = None, **options: Any) -> M:
        """As `np.max`, chosen by nominal value."""
        return self._call(np.max, axis, **options)

    def cumsum(self, axis: int | None = None, **options: Any) -> M:
        """As `np.cumsum`."""
        return self._call(np.cumsum, axis, **options)

    def clip(self, min: Any = None, max: Any = None) -> M:
        """As `np.clip`, chosen by nominal value."""
        return self._call(np.clip, min, max)

    def round(self, decimals: int = 0) -> M:
        """As `np.round`. The errors stay."""
        return self._call(np.round, decimals)

    def dot(self, other: Any) -> M:
        """As `np.dot`."""
        return self._call(np.dot, other)

    def sort(self, axis: int = -1) -> None:
        """Sort in place by nominal value, as `ndarray.sort`."""
        self._in_place(self._call(np.sort, axis))

    def argmin(self, axis: int | None = None, **options: Any) -> Any:
        """As `np.argmin`."""
        return np.argmin(self._nominal, axis, **options)

    def argmax(self, axis: int | None = None, **options: Any) -> Any:
        """As `np.argmax`."""
        return np.argmax(self._nominal, axis, **options)

    def argsort(self, axis: int | None = -1, **options: Any) -> Any:
        """As `np.argsort`."""
        return np.argsort(self._nominal, axis, **options)


def _element_method(ufunc: np.ufunc) -> Any:
    def method(self: Operators[Any], *others: Any) -> Any:
        values: list[Value] = [as_value(each) for each in (self, *others)]
        return wrapped(UFUNCS[ufunc](*values))

    method.__name__, method.__doc__ = ufunc.__name__, f"As `np.{ufunc.__name__}`."
    return method


# On an object array, numpy calls the method of each element that is named after the ufunc.
_ELEMENT_METHODS = """sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan
    sinh cosh tanh arcsinh arccosh arctanh arctan2 hypot fabs fmod rint radians degrees deg2rad
    rad2deg conjugate"""
for _name in _ELEMENT_METHODS.split():
    setattr(ArrayMethods, _name, _element_method(getattr(np, _name)))
