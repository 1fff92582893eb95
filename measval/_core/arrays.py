"""Array types and small array helpers."""

import math
import struct
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from measval._errors import TooLargeError

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Figure: TypeAlias = Any  # a float for a scalar, an array for an array

MAX_DERIVATIVES = 200_000_000
_SHORT = 4000


def check_size(count: float, what: str, limit: int = MAX_DERIVATIVES) -> None:
    if count > limit:
        raise TooLargeError(
            f"{what} needs {int(count):,} entries, above the limit of {limit:,}: "
            "work on a slice, or on one element at a time"
        )


def compact(array: Array) -> Array:
    """Undo broadcasting: axes that only repeat shrink to length one."""
    if 0 not in array.strides or not array.size:
        return array
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def flat(array: Figure, shape: Shape) -> Array:
    """Broadcast to `shape` and flatten, without copying a constant."""
    return np.broadcast_to(array, shape).reshape(-1)


def constant(number: float, shape: Shape) -> Array:
    """As `np.broadcast_to`, in a fifth of the time."""
    return np.ndarray(shape, float, struct.pack("d", number), 0, (0,) * len(shape))


def lowest(array: Array) -> float:
    """NaN if any element is. On a short array this takes a fifth of the time of `min`."""
    if array.size > _SHORT:
        return float(array.min())
    return array.item(array.argmin()) if array.size else math.inf


def highest(array: Array) -> float:
    if array.size > _SHORT:
        return float(array.max())
    return array.item(array.argmax()) if array.size else -math.inf


def all_finite(array: Array) -> bool:
    return int(np.count_nonzero(np.isfinite(array))) == array.size


def anywhere(truths: Any) -> bool:
    """As `np.any`, in a fraction of its time for one truth or a few."""
    return truths if type(truths) is bool else bool(np.count_nonzero(truths))


def ragged_range(lengths: Array) -> Array:
    """0..n-1 for each n in `lengths`, end to end."""
    starts: Array = np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.arange(len(starts)) - starts


def times(weight: Figure, values: Figure) -> Figure:
    """A product in which a zero weight wins over an infinite or NaN value."""
    result = weight * values
    return np.where(weight == 0, 0.0, result) if np.isnan(result).any() else result


def plain(figure: Figure) -> Any:
    """A Python number or bool in place of numpy's; an array stays as it is."""
    return figure if np.ndim(figure) else np.asarray(figure).item()


def read_only(array: Array) -> Array:
    view = array.view()
    view.setflags(write=False)
    return view
