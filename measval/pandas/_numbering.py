"""Telling the user when rows that `series` numbered 0, 1, 2 … would go to the wrong labels."""

from typing import Any
from weakref import WeakValueDictionary

from measval._compat.frames import variables_of
from measval._core.checks.row_labels import had_labels
from measval._core.value import Value
from measval._warnings import MeasvalWarning, warn

_numbered: WeakValueDictionary[int, Any] = WeakValueDictionary()
# pandas' functions that put a Series into a frame by label, and what each calls that Series.
_ALIGNING = {"_reindex_for_setitem": "value", "_homogenize": "val", "_align_series": "ser"}


def _tell() -> None:
    warn(
        "series() numbers its rows 0, 1, 2 …, but the frame has other labels, and pandas matches "
        "by label: the values would go to the wrong rows. Write series(x, frame.index), or "
        "frame[name] = x",
        MeasvalWarning,
    )


def note_numbered(column: Any, value: Value) -> None:
    """For a Series that was given no index."""
    if had_labels(value):
        _tell()
    else:
        _numbered[id(column)] = column


def check_alignment() -> None:
    """For rows that are being rearranged, and are as many as before."""
    for function, name in _ALIGNING.items():
        column = variables_of("pandas", function).get(name)
        if id(column) in _numbered:
            _tell()
