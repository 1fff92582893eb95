"""The private parts of pandas' window and plot objects that measval uses."""

from typing import Any

import numpy as np


def data_of(holder: Any) -> Any:
    """The Series or frame that a `rolling`, `expanding` or `plot` object works on."""
    return holder._parent if "_parent" in vars(holder) else holder._selected_obj


def with_data(windows: Any, data: Any) -> Any:
    """The same windows over other data."""
    copy = object.__new__(type(windows))
    vars(copy).update(vars(windows), obj=data, _cache={})
    return copy


def window_rows(windows: Any) -> tuple[Any, Any, Any]:
    """The order of the rows (None unless grouped), and each window's start and end in it."""
    order, length = None, len(data_of(windows))
    if groups := vars(windows).get("_grouper"):
        order = np.concatenate([np.empty(0, np.intp), *groups.indices.values()])
        length = len(order)
    starts, ends = windows._get_window_indexer().get_window_bounds(
        length, windows.min_periods, windows.center, windows.closed, windows.step
    )
    starts, ends = np.clip([starts, np.maximum(starts, ends)], 0, length)
    return order, starts, ends
