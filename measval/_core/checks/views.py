"""Warn where a program relies on a slice being a view. A slice of a `Measured` is a copy.

An array that has been sliced gets a `ViewTracker`, which holds a plain array of the same shape.
numpy slices that array in the same way, and so tells us which elements two views would share.
"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from measval._compat.bytecode import is_augmented_assignment
from measval._compat.frames import caller
from measval._core.arrays import Array
from measval._warnings import CopyWarning, warn

# The functions that may return a view of their one array, and then of each argument.
OF_ONE = {
    getattr(np, name)
    for name in (
        *("reshape", "ravel", "squeeze", "expand_dims", "broadcast_to", "real", "diagonal", "diag"),
        *("transpose", "matrix_transpose", "swapaxes", "moveaxis", "rollaxis"),
        *("flip", "fliplr", "flipud", "rot90"),
        *("split", "array_split", "hsplit", "vsplit", "dsplit", "unstack"),
    )
    if hasattr(np, name)
} | {np.lib.stride_tricks.sliding_window_view, np.linalg.diagonal, np.linalg.matrix_transpose}
OF_EACH = {np.atleast_1d, np.atleast_2d, np.atleast_3d, np.broadcast_arrays}


class ViewTracker:
    """Tracks the writes that numpy would share between an array and its views.

    `stamps` has, for each element, the number of the last write to it. Only its own array holds a
    tracker, so a parent's tracker is alive exactly when the parent is.
    """

    __slots__ = ("__weakref__", "_parents", "_seen", "_writes", "stamps")

    def __init__(self, stamps: Array, parent: "ViewTracker | None" = None) -> None:
        self.stamps = stamps
        self._writes: list[int] = [0] if parent is None else parent._writes
        self._seen = self._writes[0]
        self._parents: list[Callable[[], Any]] = []
        if parent is not None:
            self._parents = [weakref.ref(parent), *(each for each in parent._parents if each())]

    @classmethod
    def of(cls, nominal: Array) -> "ViewTracker":
        order: Any = "F" if np.isfortran(nominal) else "C"
        return cls(np.zeros(nominal.shape, np.uint32, order))

    def view(self, stamps: Any) -> "ViewTracker | None":
        """Return a tracker for a slice, given that slice of `stamps`; None if numpy copied it."""
        return ViewTracker(stamps, self) if np.may_share_memory(stamps, self.stamps) else None

    def check_read(self, key: Any = ...) -> None:
        if self._seen == self._writes[0]:
            return
        missed = (self.stamps[key] > self._seen).any()
        if key is ...:
            self._seen = self._writes[0]
        if missed:
            warn(
                "this slice is a copy, and its array has been written to since it was taken, which "
                "numpy's view would show: slice it again, or take it with .copy() to keep the old "
                "values",
                CopyWarning,
            )

    def check_write(self) -> None:
        if self._has_parent():
            warn(
                "a slice, row, transpose or reshape is a copy here, so this write does not reach "
                "the array it came from as it would in numpy: write to that array, as in "
                "a[i, j] = y or a[i] -= y, or take the part with .copy()",
                CopyWarning,
            )

    def note_write(self, key: Any) -> None:
        if not self._has_parent():
            self.check_read()
            self._writes[0] = self._seen = self._writes[0] + 1
            self.stamps[key] = self._seen

    def _has_parent(self) -> bool:
        return any(parent() for parent in self._parents)


def call_instead(
    array: Any, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any], stamps: Array
) -> Any:
    """Call `function` again with the same arguments, but with `stamps` in place of `array`."""
    named = {name: stamps if each is array else each for name, each in kwargs.items()}
    return function(*(stamps if each is array else each for each in args), **named)


def expects_view() -> bool:
    """Whether the code that takes a part of an array may rely on getting a view."""
    call = caller()
    return call.package != "measval" and not is_augmented_assignment(call)
