"""Warn when rows that `series` numbered 0, 1, 2 … would go to the wrong labels of a frame.

A `Measured` has no labels, so we record which arrays came from a column that had other labels.
"""

from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from measval._compat.private_names import PANDAS_ALIGNMENT, variables_of
from measval._core.arrays import Array
from measval._core.value import Value
from measval._warnings import warn

_labelled: WeakValueDictionary[int, Array] = WeakValueDictionary()
_numbered: WeakValueDictionary[int, Any] = WeakValueDictionary()


def noting_labels(value: Value, column: Any) -> Value:
    """Return `value`, after noting whether its pandas `column` has labels other than 0, 1, 2 …"""
    index = getattr(column, "index", None)
    if index is not None and not (
        index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
    ):
        _labelled[id(value.nominal)] = value.nominal
    return value


def had_labels(value: Value) -> bool:
    """Whether the value comes, row by row, from a column with labels other than 0, 1, 2 …"""
    arrays = [value.nominal]
    for basis, row_indices, _, _ in value.jacobian.lazy_terms:
        if row_indices is None and not basis.chain and basis.shape == value.shape:
            arrays += [reading.nominal for reading in basis.space.inputs]
    return any(id(array) in _labelled for array in arrays)


def _tell() -> None:
    warn(
        "series() numbers its rows 0, 1, 2 …, but the frame has other labels, and pandas matches "
        "by label: the values would go to the wrong rows. Write series(x, frame.index), or "
        "frame[name] = x"
    )


def note_numbered(column: Any, value: Value) -> None:
    """Note a Series that got the labels 0, 1, 2 …, or warn now if its data had other labels."""
    if had_labels(value):
        _tell()
    else:
        _numbered[id(column)] = column


def check_alignment() -> None:
    """Warn if pandas is matching a Series from `note_numbered` to a frame's other labels."""
    for function in PANDAS_ALIGNMENT:
        column = variables_of(function).get(function.variables[0])
        if id(column) in _numbered:
            _tell()
