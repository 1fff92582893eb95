"""A branch that is taken only at a tie, as in `if dT1 == dT2: return dT1`.

The true values never tie, so the branch stands for a limit. It has that limit's nominal value,
but not its slopes.
"""

import math
import operator
from collections.abc import Callable
from datetime import date
from typing import Any

from measval._compat.frames import caller, package_of
from measval._core.autodiff.gradient import Deferred, flatten
from measval._core.numpy.object_arrays import check_gap_order
from measval._core.ops import arithmetic
from measval._core.ops.coercion import as_value, in_common_unit
from measval._core.value import Value
from measval._warnings import LinearizationWarning, warn

TOLERANCE = 1e-3  # the largest number that is taken for a tolerance, in `abs(a - b) < 1e-9`
_ROUNDING = 1e-10  # a difference below this share of its own uncertainty is a tie
_SETTLED = 0.05  # the share of u by which the errors of a settled loop's last two passes may differ
NEVER_EQUAL = (complex, date)  # these are unequal to a value, where other operators refuse them
_HANDLE_ARRAYS = ("measval", "numpy", "pandas")


def compare(test: Callable[[Any, Any], Any], a: Value, b: Value) -> Any:
    """A comparison by an operator, on which scalar code branches."""
    answer = arithmetic.compare(test, a, b)
    if a.shape or b.shape:
        return answer
    if test is operator.eq or test is operator.ne:
        if answer == (test is operator.eq):
            check_tie(a, b)
    elif math.isnan(a.nominal) or math.isnan(b.nominal):
        check_gap_order()
    elif _is_zero_beside_tolerance(a, b) and _is_of_several(a):
        # The last step of an iteration can be zero too, but hardly has an error.
        tolerance = in_common_unit([a, b])[1].nominal
        if a.figures().standard > max(math.sqrt(tolerance), a.nominal / _ROUNDING):
            _tell()
    return answer


def check_close(a: Any, b: Any, rtol: Any = 0.0, atol: Any = 0.0, equal_nan: bool = False) -> None:
    """For the arguments of an `np.isclose` that found scalars close."""
    if all(isinstance(each, int | float) and each < TOLERANCE for each in (rtol, atol)):
        check_tie(as_value(a), as_value(b))


def check_tie(a: Value, b: Value) -> None:
    """For scalars that were found equal."""
    if a.is_exact:
        a, b = b, a
    if a.is_exact or not math.isfinite(a.nominal):
        return
    # Against a constant, only `a - b == 0` and `a / b == 1` are ties of two values.
    if b.is_exact and not (b.nominal in (0, 1) and _is_of_several(a)):
        return
    if not b.is_exact:
        a, b = in_common_unit([a, b])
    if a.derivatives is b.derivatives and a.scale == b.scale:
        return
    gap = arithmetic.subtract(a.bare, b.bare).figures().standard
    if gap > _SETTLED * a.figures().standard:
        _tell()


def _is_zero_beside_tolerance(a: Value, b: Value) -> bool:
    return b.is_exact and 0 <= a.nominal < TOLERANCE**3 and 0 < b.nominal <= TOLERANCE


def _is_of_several(value: Value) -> bool:
    if value.is_exact or value.input is not None:
        return False
    gradient = value.derivatives
    return isinstance(gradient, Deferred) or len(flatten(gradient)) > 1


def _tell() -> None:
    if package_of(caller()) not in _HANDLE_ARRAYS:
        warn(
            "two values tie here though their errors differ, and a branch taken only at a tie "
            "drops one side's error: return a form that uses both, such as (a + b) / 2, wrap the "
            "function with measval.propagate, or compare their .nominal if that is intended",
            LinearizationWarning,
        )
