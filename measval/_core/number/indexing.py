"""The shape of a `Measured`, and reading and assigning its elements."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from measval._core.autodiff.joining import WriteBuffer
from measval._core.autodiff.lazy.expression import Expression
from measval._core.autodiff.lazy.nominals import as_array
from measval._core.checks import views
from measval._core.number.kernel import Kernel, made
from measval._core.numpy.shapes import indexed, moved, raveled
from measval._core.ops.coercion import as_value, in_unit
from measval._core.value import Value, build
from measval._errors import InputError, UnsupportedError

# The class of all results, which is `Measured`.
Result = TypeVar("Result")


def _one_element(key: Any, ndim: int) -> tuple[Any, ...] | None:
    """The key as a tuple of integers, if it selects exactly one element."""
    parts = key if type(key) is tuple else (key,)
    whole = all(type(part) is int or isinstance(part, np.integer) for part in parts)
    return parts if whole and len(parts) == ndim else None


class Indexing(Kernel, Generic[Result]):
    """The base class of `Measured` that has its shape, its indexing and its item assignment."""

    __slots__ = ()

    def _measval_value(self) -> Value:
        """This value as a `Value`. `as_value` accepts any object that has this method."""
        if type(self._nominal) is float:
            return Value(self._nominal, self._unit, self._derivatives, self._scale)
        if self._tracker is not None:
            self._tracker.check_read()
        return self._settled()

    def _settled(self) -> Value:
        """An array as a `Value`, with its nominal evaluated and its buffered writes applied."""
        if type(self._derivatives) is WriteBuffer:
            self._derivatives = self._derivatives.part(...)
        return Value(self._numbers(), self._unit, self._derivatives, self._scale)

    def _numbers(self) -> Any:
        """The nominal as a float or an array, without any check or copy."""
        if type(self._nominal) is Expression:
            self._nominal = as_array(self._nominal)
        return self._nominal

    def _wrap(self, value: Value) -> Result:
        return made(self._result_type, *value)

    def _become(self, value: Value) -> None:
        self._nominal, self._unit, self._derivatives, self._scale = value
        self._components = None

    def _in_place(self, result: Any) -> Any:
        """Finish `x += y`. An array changes in place, as in numpy, and a scalar is rebound."""
        if isinstance(self._nominal, float) or result is NotImplemented:
            return result
        if result.shape != self._nominal.shape:
            raise InputError(
                f"an array of shape {self._nominal.shape} cannot take a result of shape "
                f"{result.shape} in place: write x = x + y"
            )
        if self._tracker is not None:
            self._tracker.check_write()
            self._tracker.note_write(...)
        self._become(result._measval_value())
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        """The array's shape; () for a scalar."""
        nominal: Any = self._nominal
        return () if type(nominal) is float else nominal.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        nominal: Any = self._nominal
        return 1 if type(nominal) is float else nominal.size

    def __len__(self) -> int:
        if type(self._nominal) is float:
            raise UnsupportedError("a scalar Measured has no length and cannot be iterated")
        return self.shape[0]

    def __iter__(self) -> Iterator[Result]:
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, item: Any) -> bool:
        return bool(np.any(self == item))

    def _as_view(self, part: Any, move: Callable[[Any], Any]) -> Any:
        """Return `part`, and track it if numpy would have made it a view of this array.

        `move` makes the same part from a plain array. `part` may be a list, and `move` then gives a
        list too.
        """
        if type(self._nominal) is not float and views.expects_view():
            tracker = self._tracker or views.ViewTracker.of(self._numbers())
            self._tracker, stamps = tracker, move(tracker.stamps)
            pairs = [(part, stamps)] if isinstance(part, Kernel) else zip(part, stamps, strict=True)
            for each, its_stamps in pairs:
                each._tracker = tracker.view(its_stamps)
        return part

    def __getitem__(self, key: Any) -> Result:
        nominal = self._numbers()
        derivatives: Any = self._derivatives
        if type(nominal) is float:
            return self._wrap(indexed(self._measval_value(), key))
        if self._tracker is not None:
            self._tracker.check_read(key)
        position = _one_element(key, nominal.ndim)
        if position is not None:
            number = float(nominal[position])
            if type(derivatives) is WriteBuffer:
                scale, gradient = derivatives.element(position)
                return made(self._result_type, number, self._unit, gradient, scale)
            return made(self._result_type, number, self._unit, derivatives.element(position), 1.0)
        if type(derivatives) is WriteBuffer and 4 * np.size(picked := nominal[key]) < nominal.size:
            part = build(np.array(picked), self._unit, derivatives.part(key))
        else:
            part = indexed(self._settled(), key)
        if type(key) is np.ndarray:  # such a key never gives a view, and is slow to apply twice
            return self._wrap(part)
        return self._as_view(self._wrap(part), lambda stamps: stamps[key])

    def __setitem__(self, key: Any, new: Any) -> None:
        if type(self._nominal) is float:
            raise UnsupportedError("a scalar Measured cannot be assigned into: rebind the name")
        value = in_unit(as_value(new, "the assigned value"), self._unit, self._numbers())
        if self._tracker is not None:
            self._tracker.check_write()
        if type(self._derivatives) is not WriteBuffer:
            # Other values may share this array, so the first write takes a copy.
            nominal, _, jacobian, _ = self._settled()
            self._nominal, self._derivatives = nominal.copy(), WriteBuffer(jacobian)
        self._nominal = self._derivatives.writable(self._numbers())
        try:
            self._nominal[key] = value.nominal
        except ValueError as error:
            raise InputError(f"the assigned value does not fit: {error}") from None
        self._components = None
        position = _one_element(key, self._nominal.ndim)
        if position is not None and value.is_scalar:
            self._derivatives.put_scalar(position, value.scale, value.derivatives)
        else:
            self._derivatives.put(key, value.jacobian)
        if self._tracker is not None:
            self._tracker.note_write(key)


class Flat:
    """The elements of an array in C order. Assignment changes the array itself."""

    def __init__(self, array: Any) -> None:
        self._array = array if array.shape else array.reshape(1)
        self._target = array

    def _measval_value(self) -> Value:
        return raveled(as_value(self._array))

    def __len__(self) -> int:
        return int(self._array.size)

    def __iter__(self) -> Iterator[Any]:
        return map(self._array.__getitem__, np.ndindex(self._array.shape))

    def _index(self, key: Any) -> Any:
        if isinstance(key, int | np.integer):
            return np.unravel_index(range(len(self))[operator.index(key)], self._array.shape)
        return np.unravel_index(np.arange(len(self))[key], self._array.shape)

    def __getitem__(self, key: Any) -> Any:
        return self._array[self._index(key)]

    def __setitem__(self, key: Any, new: Any) -> None:
        index = self._index(key)
        value = as_value(new, "the assigned value")
        if value.shape:  # numpy repeats or cuts the values to fit
            value = moved(value, lambda array: np.resize(array, np.shape(index[0])))
        self._target[index] = value
