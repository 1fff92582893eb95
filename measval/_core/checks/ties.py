"""Detect a branch on values that are exactly equal or missing, as in `if dT1 == dT2: return dT1`.

The true values are never equal, so such a branch stands for a mathematical limit. It has the right
nominal value, but the wrong derivatives.
"""

import math
from datetime import date

from measval._compat.bytecode import names_in_call
from measval._compat.frames import caller
from measval._core.autodiff.gradient import Deferred, combine, flatten
from measval._core.value import Value
from measval._warnings import LinearizationWarning, StatisticsWarning, warn

TOLERANCE = 1e-3  # the largest number that counts as a tolerance, in `abs(a - b) < 1e-9`
_ROUNDING = 1e-10  # a difference below this share of its own uncertainty is a tie
_SETTLED = 0.05  # the share of u by which the last two passes of a converged loop may differ
NEVER_EQUAL = (complex, date)  # `==` answers False for these, where other operators raise
_HANDLE_ARRAYS = ("measval", "numpy", "pandas")
# These numpy functions are written in C, so they do not appear on the call stack.
_ORDERING = {
    *("sort", "argsort", "partition", "argpartition", "lexsort", "searchsorted"),
    *("argmin", "argmax", "minimum", "maximum", "fmin", "fmax"),
}


def check_equal(a: Value, b: Value) -> None:
    """Warn if two equal scalars, in one unit, have different errors."""
    if a.is_exact:
        a, b = b, a
    if a.is_exact or not math.isfinite(a.nominal):
        return
    # Against a constant, only `a - b == 0` and `a / b == 1` are ties of two values.
    if b.is_exact and not (b.nominal in (0, 1) and _is_of_several(a)):
        return
    if a.derivatives is b.derivatives and a.scale == b.scale:
        return
    apart = combine(a.derivatives, a.scale, b.derivatives, -b.scale)
    if Value(0.0, a.unit, apart).components().standard > _SETTLED * a.components().standard:
        _tell()


def is_zero_beside_tolerance(a: Value, b: Value) -> bool:
    return b.is_exact and 0 <= a.nominal < TOLERANCE**3 and 0 < b.nominal <= TOLERANCE


def _is_of_several(value: Value) -> bool:
    if value.is_exact or value.input is not None:
        return False
    gradient = value.derivatives
    return isinstance(gradient, Deferred) or len(flatten(gradient)) > 1


def _tell() -> None:
    if caller().package not in _HANDLE_ARRAYS:
        warn(
            "these values are equal but have different errors, and a branch taken at such a tie "
            "may ignore one of them: return a form that uses both, such as (a + b) / 2, wrap the "
            "function with measval.propagate, or compare their .nominal if that is intended",
            LinearizationWarning,
        )


def check_difference(difference: Value, tolerance: float) -> None:
    """Warn if the difference in `abs(a - b) < tolerance` is zero, but its uncertainty is not."""
    # The last step of an iteration can be zero too, but it has almost no error.
    least = max(math.sqrt(tolerance), difference.nominal / _ROUNDING)
    if _is_of_several(difference) and difference.components().standard > least:
        _tell()


def check_order_of_missing() -> None:
    """Warn if a comparison with a missing value comes from numpy sorting an object array."""
    call = caller(passing=("measval.",))
    names = names_in_call(call)
    if names is not None and (call.package == "numpy" or not _ORDERING.isdisjoint(names)):
        warn(
            "numpy does not see a missing reading in a list or object array of values, so what it "
            "sorts or picks from them is wrong: pack them first with Measured(values)",
            StatisticsWarning,
        )
