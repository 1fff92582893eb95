"""A gradient whose sums have all been done: a slope for each key, in a dict.

Compiled, `slopes.pyx` takes this file's place. It keeps a short gradient in a C array, which
has no counterpart that is quick in Python. The two must do the same sums in the same order.
"""

from typing import Any

from measval._core.autodiff.inputs import Input, Variance

# A sum is done at once if it has this many keys in all, or only adds a few to a running total.
_SHORT, _FEW, _RUNNING = 24, 8, 128


def of_reading(reading: Input) -> Any:
    return {reading: 1.0}


def length(slopes: Any) -> int:
    return len(slopes)


def as_dict(slopes: Any) -> dict[Any, float]:
    return slopes  # type: ignore[no-any-return]


def merged(first: Any, a: float, second: Any, b: float) -> Any:
    """a * first + b * second; None if that is long, or either is a deferred sum."""
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return None
    if a == 1 and len(second) <= _FEW and len(first) <= _RUNNING:
        total = first.copy()
    elif len(first) + len(second) <= _SHORT:
        total = {}
        for key, slope in first.items():
            total[key] = a * slope
    else:
        return None
    for key, slope in second.items():
        if key in total:
            total[key] += b * slope
        else:
            total[key] = b * slope
    return total


def add_to_dict(total: dict[Any, float], weight: float, slopes: Any) -> None:
    for key, slope in slopes.items():
        total[key] = total.get(key, 0.0) + weight * slope


def add_to_variance(variance: Variance, slopes: Any) -> None:
    for key, slope in slopes.items():
        variance.add(key, slope)
