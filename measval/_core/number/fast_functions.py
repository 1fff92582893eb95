"""Fast routes for ufuncs, `measval.math`, `.to` and `.standard`. Compiled where possible.

Like the kernel, each returns None to decline, and the caller then takes the general route.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from measval._core.autodiff import elementwise, gradient
from measval._core.autodiff.gradient import EXACT
from measval._core.number import kernel
from measval._core.number.kernel import Kernel
from measval._core.ops.operations import CONVERSION, OPERATIONS
from measval._core.ops.plan_cache import Operation

_STEPPING = {np.floor, np.ceil, np.trunc}
# fast_functions.pxd makes C variables of these private names.
_CONVERSION, _NDARRAY = CONVERSION, np.ndarray


def function_of(operation: Operation, count: int, otherwise: Any) -> Any:
    """A function of `count` arguments that tries the kernel, and then `otherwise`."""

    def function(*args: Any) -> Any:
        if len(args) != count:
            return otherwise(*args)
        result = kernel.operate(operation, args[0], args[1] if count == 2 else 0.0)
        return otherwise(*args) if result is None else result

    return function


def by_ufunc(ufunc: Any, operands: tuple[Any, ...]) -> Any:
    """Calculate a ufunc in the kernel. Return None if the general route is needed."""
    operation = OPERATIONS.get(ufunc)
    if operation is None:
        return _stepped(ufunc, operands[0]) if ufunc in _STEPPING else None
    a, b = operands[0], operands[1] if len(operands) == 2 else 0.0
    # For a comparison, a numpy scalar passes itself as a 0-d array.
    result = kernel.operate(operation, a[()] if type(a) is _NDARRAY and not a.ndim else a, b)
    return np.bool_(result) if type(result) is bool else result


def _stepped(ufunc: Any, a: Any) -> Any:
    if not (isinstance(a, Kernel) and kernel.is_clear_of_steps(a)):
        return None
    return kernel.made(a._result_type, float(ufunc(a._nominal)), a._unit, EXACT, 1.0)


def converted(value: Kernel, units: Any) -> Any:
    """Convert a value to `units` (text or a `Unit`). Return None if the general route is needed."""
    plan = _CONVERSION.plan(value._unit, units)
    if plan.unit is None:
        return None
    nominal, g, s = value._nominal, value._derivatives, value._scale * plan.x_factor
    if type(nominal) is float:
        x = nominal
        x = (x + plan.x_before) * plan.x_factor + plan.x_after
        return kernel.made(value._result_type, x, plan.unit, g, s)
    if kernel.fields_of(value) is None:
        return None
    nominal = elementwise.changed(value._nominal, plan.x_before, plan.x_factor, plan.x_after)
    nominal, g = elementwise.scale(nominal, g, s)
    return kernel.made(value._result_type, nominal, plan.unit, g, 1.0)


def standard_of(value: Any) -> Any:
    nominal = value._nominal
    if type(nominal) is float:
        x, u = nominal, abs(value._scale) * gradient.standard_of(value._derivatives)
        if math.isfinite(x + u):
            return u
    return value._read().standard
