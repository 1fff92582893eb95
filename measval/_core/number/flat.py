"""`Measured.flat`: an array read and written as one row, like `ndarray.flat`."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from measval._core.numpy.shapes import moved, raveled
from measval._core.ops.coercion import as_value
from measval._core.value import Value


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
