"""Warn when rows that `series` numbered 0, 1, 2 … would go to the wrong labels of a frame."""

from typing import Any
from weakref import WeakValueDictionary

from measval._compat.private_names import PANDAS_ALIGNMENT, variables_of
from measval._core.checks.row_labels import had_labels
from measval._core.value import Value
from measval._warnings import MeasvalWarning, warn

_numbered: WeakValueDictionary[int, Any] = WeakValueDictionary()


def _tell() -> None:
    warn(
        "series() numbers its rows 0, 1, 2 …, but the frame has other labels, and pandas matches "
        "by label: the values would go to the wrong rows. Write series(x, frame.index), or "
        "frame[name] = x",
        MeasvalWarning,
    )


def note_numbered(column: Any, value: Value) -> None:
    """Record a Series that was made with no index."""
    if had_labels(value):
        _tell()
    else:
        _numbered[id(column)] = column


def check_alignment() -> None:
    """Warn if pandas is aligning a recorded Series to a frame."""
    for function in PANDAS_ALIGNMENT:
        column = variables_of(function).get(function.variables[0])
        if id(column) in _numbered:
            _tell()
