"""Record which arrays came from a pandas column whose labels are not 0, 1, 2 …

A `Measured` has no labels, so its values would go to the wrong rows if they were numbered again.
"""

from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from measval._core.arrays import Array
from measval._core.value import Value

_labelled: WeakValueDictionary[int, Array] = WeakValueDictionary()


def noting_labels(value: Value, column: Any) -> Value:
    """Record `value`, which holds a new copy of the numbers in `column`, and return it."""
    index = getattr(column, "index", None)
    if index is not None and not (
        index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
    ):
        _labelled[id(value.nominal)] = value.nominal
    return value


def had_labels(value: Value) -> bool:
    """Whether it came from such a column, or was calculated row by row from one."""
    arrays = [value.nominal]
    for basis, row_indices, _, _ in value.jacobian.lazy_terms:
        if row_indices is None and not basis.chain and basis.shape == value.shape:
            arrays += [reading.nominal for reading in basis.space.inputs]
    return any(id(array) in _labelled for array in arrays)
