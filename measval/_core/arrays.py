"""Array types and small array helpers."""

import math
import struct
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from measval._errors import TooLargeError

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Numeric: TypeAlias = Any  # a float for a scalar, and an array for an array; see `states.py`

if TYPE_CHECKING:
    _Operator: TypeAlias = Callable[[Any, float | Array], "_FloatOrArray"]

    class _FloatOrArray(float, NDArray[np.float64]):  # type: ignore[misc]
        """A float for a scalar value, and a read-only array of floats for an array.

        A type checker cannot know the shape of a value, so this type is accepted as either.
        """

        __add__ = __sub__ = __mul__ = __truediv__ = __pow__ = cast(_Operator, ...)  # type: ignore
        __radd__ = __rsub__ = __rmul__ = __rtruediv__ = cast(_Operator, ...)  # type: ignore
        __lt__ = __le__ = __gt__ = __ge__ = cast(Callable[[Any, Any], Any], ...)

    # The union lets a variable of this type take a plain float or array later.
    FloatOrArray: TypeAlias = _FloatOrArray | Any
else:
    FloatOrArray = float | np.ndarray

MAX_DERIVATIVES = 200_000_000
_SHORT = 4000


def check_size(count: float, what: str, limit: int = MAX_DERIVATIVES) -> None:
    if count > limit:
        raise TooLargeError(
            f"{what} needs {int(count):,} entries, above the limit of {limit:,}: "
            "work on a slice, or on one element at a time"
        )


def compact(array: Array) -> Array:
    """Undo broadcasting: each axis that only repeats gets length one."""
    if 0 not in array.strides or not array.size:
        return array
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def flat(array: Numeric, shape: Shape) -> Array:
    """Broadcast to `shape` and flatten, without copying a constant."""
    return np.broadcast_to(array, shape).reshape(-1)


def constant(number: float, shape: Shape) -> Array:
    """A read-only array of one number, like `np.broadcast_to` but faster."""
    return np.ndarray(shape, float, struct.pack("d", number), 0, (0,) * len(shape))


def lowest(array: Array) -> float:
    """The least element, or NaN if there is one. On a short array it is faster than `min`."""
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
    """Like `np.any`, but faster for a bool or a short array."""
    return truths if type(truths) is bool else bool(np.count_nonzero(truths))


def ragged_range(lengths: Array) -> Array:
    """The ranges 0..n-1 for each n in `lengths`, joined in one array."""
    starts: Array = np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.arange(len(starts)) - starts


def times(weight: Numeric, values: Numeric) -> Numeric:
    """The product, but zero where the weight is zero, even if the value is infinite or NaN."""
    result = weight * values
    return np.where(weight == 0, 0.0, result) if np.isnan(result).any() else result


def plain(number: Numeric) -> Any:
    """Turn a numpy scalar into a Python number or bool. An array is unchanged."""
    return number if np.ndim(number) else np.asarray(number).item()


def read_only(array: Array) -> Array:
    view = array.view()
    view.setflags(write=False)
    return view
