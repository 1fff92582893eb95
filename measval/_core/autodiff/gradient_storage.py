"""The storage of a merged gradient: a dict with a derivative for each key.

When compiled, `gradient_storage.pyx` replaces this file, and keeps a short gradient in a C array.
The two files must do the same sums in the same order.
"""

from typing import Any

from measval._core.autodiff.inputs import Input, Variance

# A sum is done at once if it has this many keys in all, or only adds a few to a running total.
_SHORT, _FEW, _RUNNING = 24, 8, 128


def of_reading(reading: Input) -> Any:
    return {reading: 1.0}


def length(gradient: Any) -> int:
    return len(gradient)


def as_dict(gradient: Any) -> dict[Any, float]:
    return gradient  # type: ignore[no-any-return]


def merged(first: Any, a: float, second: Any, b: float) -> Any:
    """a * first + b * second; None if that is long, or either is a deferred sum."""
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return None
    if a == 1 and len(second) <= _FEW and len(first) <= _RUNNING:
        total = first.copy()
    elif len(first) + len(second) <= _SHORT:
        total = {}
        for key, derivative in first.items():
            total[key] = a * derivative
    else:
        return None
    for key, derivative in second.items():
        if key in total:
            total[key] += b * derivative
        else:
            total[key] = b * derivative
    return total


def add_to_dict(total: dict[Any, float], weight: float, gradient: Any) -> None:
    for key, derivative in gradient.items():
        total[key] = total.get(key, 0.0) + weight * derivative


def add_to_variance(variance: Variance, gradient: Any) -> None:
    for key, derivative in gradient.items():
        variance.add(key, derivative)
