"""What a `Measured` holds, and its operators. This file is compiled where that is possible.

`operate` does every operation on scalars, with the units' part looked up in a learned `Step`. It
declines all that is awkward, which goes to the general rules in `_ops`. The two round
alike, so it makes no difference to a figure which of them has run.
"""

from __future__ import annotations

import math
import operator
from functools import partial
from typing import Any, Self

import numpy as np

from measval._compiled import compiled
from measval._core.autodiff import elementwise, gradient, gradient_storage
from measval._core.autodiff.gradient import EXACT
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.lazy.expression import Formula
from measval._core.autodiff.lazy.nominals import as_array, copied, is_worth_keeping
from measval._core.autodiff.write_buffer import Draft
from measval._core.checks import ties
from measval._core.ops import plan_cache
from measval._core.ops.arithmetic import floor_divide
from measval._core.ops.operations import CONVERSION, ON_ARRAYS, OPERATIONS, RATIO, comparison
from measval._core.ops.plan_cache import Operation
from measval._core.units.registry import QUANTITY_TYPE
from measval._core.units.unit import NUMBER, Unit, unit_of

_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE = (
    plan_cache.ADD,
    plan_cache.SUBTRACT,
    plan_cache.MULTIPLY,
    plan_cache.DIVIDE,
)
_POWER, _SCALE, _UNARY, _BINARY = (
    plan_cache.POWER,
    plan_cache.SCALE,
    plan_cache.UNARY,
    plan_cache.BINARY,
)
_SIGN, _EQUALITY, _TOLERANCE = plan_cache.SIGN, plan_cache.EQUALITY, ties.TOLERANCE
_OTHER_NUMBERS = {np.float64, np.float32, np.int32, bool}
_STEPPING = {np.floor, np.ceil, np.trunc}
_INT64, _NDARRAY = np.int64, np.ndarray
# Under private names, which kernel.pxd makes C variables.
_BARE, _NO_ERRORS, _MATH, _COMPILED = NUMBER, EXACT, math, compiled

_SUM, _DIFFERENCE = OPERATIONS[np.add], OPERATIONS[np.subtract]
_PRODUCT, _QUOTIENT = OPERATIONS[np.multiply], OPERATIONS[np.divide]
_RAISED, _REMAINDER = OPERATIONS[np.power], OPERATIONS[np.remainder]
_NEGATIVE, _POSITIVE = OPERATIONS[np.negative], OPERATIONS[np.positive]
_ABSOLUTE, _CONVERSION = OPERATIONS[np.absolute], CONVERSION
_EQ, _NE, _LT, _LE, _GT, _GE = (
    comparison(test, partial(ties.compare, test))
    for test in (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge)
)

# While this is not empty, comparisons take the general rule, where they can be overheard.
listeners: list[Any] = []


class Kernel:
    """The base of `Measured`, which supplies `_general` and `_in_place`.

    `_nominal`, `_unit`, `_derivatives` and `_scale` are the fields of a `Value`, but a long
    nominal may still be a formula. `_figures` is None until one is read. `_shadow` is None but for
    a slice, and an array that has been sliced.
    `_result_type` is `Measured`, also in a subclass, whose constructor may want other arguments.
    """

    __slots__ = (
        "_derivatives",
        "_figures",
        "_nominal",
        "_result_type",
        "_scale",
        "_shadow",
        "_unit",
    )
    _nominal: Any
    _unit: Unit
    _derivatives: Any
    _scale: float
    _figures: Any
    _shadow: Any
    _result_type: Any

    def _general(self, rule: Any, *others: Any, reflected: bool = False) -> Any:
        raise NotImplementedError

    def _in_place(self, result: Any) -> Any:
        raise NotImplementedError

    def __add__(self, other: Any) -> Self:
        result = operate(_SUM, self, other)
        return self._general(_SUM.general, other) if result is None else result

    def __radd__(self, other: Any) -> Self:
        result = operate(_SUM, other, self)
        return self._general(_SUM.general, other, reflected=True) if result is None else result

    def __sub__(self, other: Any) -> Self:
        result = operate(_DIFFERENCE, self, other)
        return self._general(_DIFFERENCE.general, other) if result is None else result

    def __rsub__(self, other: Any) -> Self:
        result = operate(_DIFFERENCE, other, self)
        if result is None:
            return self._general(_DIFFERENCE.general, other, reflected=True)
        return result

    def __mul__(self, other: Any) -> Self:
        result = operate(_PRODUCT, self, other)
        return self._general(_PRODUCT.general, other) if result is None else result

    def __rmul__(self, other: Any) -> Self:
        result = operate(_PRODUCT, other, self)
        return self._general(_PRODUCT.general, other, reflected=True) if result is None else result

    def __truediv__(self, other: Any) -> Self:
        result = operate(_QUOTIENT, self, other)
        return self._general(_QUOTIENT.general, other) if result is None else result

    def __rtruediv__(self, other: Any) -> Self:
        result = operate(_QUOTIENT, other, self)
        return self._general(_QUOTIENT.general, other, reflected=True) if result is None else result

    def __pow__(self, other: Any) -> Self:
        result = operate(_RAISED, self, other)
        return self._general(_RAISED.general, other) if result is None else result

    def __rpow__(self, other: Any) -> Self:
        result = operate(_RAISED, other, self)
        return self._general(_RAISED.general, other, reflected=True) if result is None else result

    def __mod__(self, other: Any) -> Self:
        result = operate(_REMAINDER, self, other)
        return self._general(_REMAINDER.general, other) if result is None else result

    def __rmod__(self, other: Any) -> Self:
        result = operate(_REMAINDER, other, self)
        if result is None:
            return self._general(_REMAINDER.general, other, reflected=True)
        return result

    def __floordiv__(self, other: Any) -> Self:
        result = floored(self, other)
        return self._general(floor_divide, other) if result is None else result

    def __rfloordiv__(self, other: Any) -> Self:
        result = floored(other, self)
        return self._general(floor_divide, other, reflected=True) if result is None else result

    def __neg__(self) -> Self:
        result = operate(_NEGATIVE, self, 0.0)
        return self._general(_NEGATIVE.general) if result is None else result

    def __pos__(self) -> Self:
        result = operate(_POSITIVE, self, 0.0)
        return self._general(_POSITIVE.general) if result is None else result

    def __abs__(self) -> Self:
        result = operate(_ABSOLUTE, self, 0.0)
        return self._general(_ABSOLUTE.general) if result is None else result

    # A scalar is rebound, like a float.

    def __iadd__(self, other: Any) -> Self:
        result = self.__add__(other)
        return result if type(self._nominal) is float else self._in_place(result)

    def __isub__(self, other: Any) -> Self:
        result = self.__sub__(other)
        return result if type(self._nominal) is float else self._in_place(result)

    def __imul__(self, other: Any) -> Self:
        result = self.__mul__(other)
        return result if type(self._nominal) is float else self._in_place(result)

    def __itruediv__(self, other: Any) -> Self:
        result = self.__truediv__(other)
        return result if type(self._nominal) is float else self._in_place(result)

    def __ipow__(self, other: Any) -> Self:
        return self._in_place(self.__pow__(other))

    def __imod__(self, other: Any) -> Self:
        return self._in_place(self.__mod__(other))

    def __ifloordiv__(self, other: Any) -> Self:
        return self._in_place(self.__floordiv__(other))

    def __eq__(self, other: object) -> Any:
        return _compared(_EQ, self, other)

    def __ne__(self, other: object) -> Any:
        return _compared(_NE, self, other)

    def __lt__(self, other: Any) -> Any:
        return _compared(_LT, self, other)

    def __le__(self, other: Any) -> Any:
        return _compared(_LE, self, other)

    def __gt__(self, other: Any) -> Any:
        return _compared(_GT, self, other)

    def __ge__(self, other: Any) -> Any:
        return _compared(_GE, self, other)


def leave_uncollected(kind: type) -> None:
    """Compiled, spare the collector a subclass that adds no fields, and has no instance yet."""
    if _COMPILED:
        clear_gc_flag(kind)  # type: ignore[name-defined]  # noqa: F821  (it is in kernel.pxd)


def function_of(operation: Operation, count: int, otherwise: Any) -> Any:
    """A function of `count` arguments, which leaves to `otherwise` what `operate` declines."""

    def function(*args: Any) -> Any:
        if len(args) != count:
            return otherwise(*args)
        result = operate(operation, args[0], args[1] if count == 2 else 0.0)
        return otherwise(*args) if result is None else result

    return function


def by_ufunc(ufunc: Any, operands: tuple[Any, ...]) -> Any:
    """As `operate`, for a plain call of any ufunc."""
    operation = OPERATIONS.get(ufunc)
    if operation is None:
        return _stepped(ufunc, operands[0]) if ufunc in _STEPPING else None
    a, b = operands[0], operands[1] if len(operands) == 2 else 0.0
    # A numpy scalar makes an array of itself for a comparison.
    result = operate(operation, a[()] if type(a) is _NDARRAY and not a.ndim else a, b)
    return np.bool_(result) if type(result) is bool else result


def _stepped(ufunc: Any, a: Any) -> Any:
    if not (isinstance(a, Kernel) and is_clear_of_steps(a)):
        return None
    return made(a._result_type, float(ufunc(a._nominal)), a._unit, _NO_ERRORS, 1.0)


def _compared(operation: Operation, a: Kernel, b: Any) -> Any:
    result = operate(operation, a, b)
    if result is not None:
        return result
    if operation.kind == _EQUALITY and isinstance(b, ties.NEVER_EQUAL):
        return NotImplemented
    return a._general(operation.general, b)


def made(kind: Any, nominal: Any, unit: Unit, derivatives: Any, scale: float) -> Any:
    result = kind.__new__(kind)
    result._nominal = nominal
    result._unit = unit
    result._derivatives = derivatives
    result._scale = scale
    result._result_type = kind
    if not _COMPILED:  # where fields start as None
        result._figures = result._shadow = None
    return result


def is_number(thing: Any) -> bool:
    """Whether it is a plain number that a float holds exactly."""
    kind = type(thing)
    if kind is int or kind is _INT64:
        return -9007199254740992 <= thing <= 9007199254740992  # 2**53
    return kind is float or kind in _OTHER_NUMBERS


def operate(operation: Operation, a: Any, b: Any) -> Any:
    """The result, or None to decline. Where there is one operand, `b` is any float."""
    # Each operand is a number x or y in a unit, whose derivatives are s * g or t * h.
    if type(b) is float:
        operand, y = None, b
        right, h, t = _BARE, _NO_ERRORS, 1.0
    elif isinstance(b, Kernel):
        operand = b
        nominal = operand._nominal
        if type(nominal) is not float:
            return _on_arrays(operation, a, b)
        y, right = nominal, operand._unit
        h, t = operand._derivatives, operand._scale
    elif (type(b) is int and -1_000_000 < b < 1_000_000) or is_number(b):
        operand, y = None, float(b)
        right, h, t = _BARE, _NO_ERRORS, 1.0
    else:
        return _with_other(operation, a, b)
    if isinstance(a, Kernel):
        operand = a
        nominal = operand._nominal
        if type(nominal) is not float:
            return _on_arrays(operation, a, b)
        x, left = nominal, operand._unit
        g, s = operand._derivatives, operand._scale
    elif operand is not None and (type(a) is float or is_number(a)):
        x, left = float(a), _BARE
        g, s = _NO_ERRORS, 1.0
    else:
        return _with_other(operation, a, b)
    x_exact, y_exact = not g, not h

    if _COMPILED:
        step = operation.recent_step(left, right)
    else:
        try:
            step = operation.steps[left][right]
        except KeyError:
            step = operation.step(left, right)
    if not step.is_direct:
        if step.definitions is not None and not step.definitions.hold():
            step = operation.step(left, right)
        if step.watched == 1:
            step = operation.step_at(step, left, right, x, x_exact)
        elif step.watched == 2:
            step = operation.step_at(step, left, right, y, y_exact)
        if step.unit is None:
            return None
        if step.converts:
            x, s = (x + step.x_before) * step.x_factor + step.x_after, s * step.x_factor
            y, t = (y + step.y_before) * step.y_factor + step.y_after, t * step.y_factor

    # The result z, and its slopes.
    kind = operation.kind
    if kind == _MULTIPLY:
        z, dx, dy = x * y, y, x
        if (y_exact and not y) or (x_exact and not x):
            g, x_exact, y_exact = _NO_ERRORS, True, True
    elif kind == _DIVIDE:
        if not y:
            return None
        z = x / y
        dx, dy = 1 / y, -z / y
    elif kind == _ADD:
        z, dx, dy = x + y, 1.0, 1.0
    elif kind == _SUBTRACT:
        z, dx, dy = x - y, 1.0, -1.0
    elif kind < _SCALE:
        dx = dy = 0.0
        try:
            if kind == _UNARY:
                nominal = x
                value = operation.scalar(nominal)
                z = float(value)
                if not x_exact:
                    dx = float(operation.slopes[0](_MATH, nominal, value))
            elif kind == _BINARY:
                z = float(operation.scalar(x, y))
                if not x_exact:
                    dx = float(operation.slopes[0](_MATH, x, y, z))
                if not y_exact:
                    dy = float(operation.slopes[1](_MATH, x, y, z))
            elif math.isfinite(x + y) and (x > 0 or (y_exact and not y % 1 and (x < 0 or y > 0))):
                z = x**y
                if y and not x_exact:
                    dx = y * x ** (y - 1)
                if not y_exact:
                    dy = z * math.log(x)
            else:
                return None
        except (ArithmeticError, ValueError, TypeError):
            return None
        if not math.isfinite(z + dx + dy):
            return None
    elif kind == _SCALE:
        z, dx, dy = x, 1.0, 0.0
    elif kind >= _EQUALITY:
        return _answer(operation, x, y, a is b, step.converts)
    elif listeners or not math.isfinite(x + y):
        return None
    elif kind == _SIGN:
        z, dy, y_exact = math.copysign(x, y), 0.0, True
        dx = -math.copysign(1.0, y) if x < 0 else math.copysign(1.0, y)
    else:
        if not operation.scalar(x, y):
            x, g, s, x_exact = y, h, t, y_exact
        z, dx, dy, y_exact = x, 1.0, 0.0, True

    # The chain rule.
    if y_exact:
        s = 1.0 if x_exact else dx * s
    elif x_exact:
        g, s = h, dy * t
    else:
        both = gradient_storage.merged(g, dx * s, h, dy * t)
        g, s = gradient.deferred(g, dx * s, h, dy * t) if both is None else both, 1.0
    # As `made`, without the call.
    result_type = operand._result_type
    result = result_type.__new__(result_type)
    result._nominal, result._scale = z * step.factor, s * step.factor
    result._unit, result._derivatives, result._result_type = step.unit, g, result_type
    if not _COMPILED:
        result._figures = result._shadow = None
    return result


def _with_other(operation: Operation, a: Any, b: Any) -> Any:
    """As `operate`, where one operand is a value and the other may be an array or a Quantity."""
    value, other = (a, b) if isinstance(a, Kernel) else (b, a)
    if type(other) is _NDARRAY and isinstance(value, Kernel):
        return _on_arrays(operation, a, b)
    is_quantity = isinstance(value, Kernel) and isinstance(other, QUANTITY_TYPE)
    if not (is_quantity and is_number(other.magnitude)):
        return None
    other = made(value._result_type, float(other.magnitude), unit_of(other), _NO_ERRORS, 1.0)
    return operate(operation, a, other) if value is a else operate(operation, other, b)


def _on_arrays(operation: Operation, a: Any, b: Any) -> Any:
    """As `operate`, where an operand is an array."""
    function = ON_ARRAYS.get(operation)
    if function is None:
        return None
    first, second = _operand(a), _operand(b)
    if first is None or second is None:
        return None
    x, left, g, s = first
    y, right, h, t = second
    step = operation.recent_step(left, right)
    if not step.holds():
        step = operation.step(left, right)
    if step.watched:
        number, derivatives = (x, g) if step.watched == 1 else (y, h)
        if type(number) is not float:
            return None
        step = operation.step_at(step, left, right, number, not derivatives)
    if step.unit is None:
        return None
    if g is None:
        x, g = copied(x), Jacobian(x.shape)
    elif h is None:
        y, h = copied(y), Jacobian(y.shape)
    if step.converts:
        x, s = elementwise.changed(x, step.x_before, step.x_factor, step.x_after), s * step.x_factor
        y, t = elementwise.changed(y, step.y_before, step.y_factor, step.y_after), t * step.y_factor
    z, g = function(x, g, s, y, h, t)
    if step.factor != 1:
        z, g = elementwise.scale(elementwise.changed(z, 0.0, step.factor, 0.0), g, step.factor)
    return made((a if isinstance(a, Kernel) else b)._result_type, z, step.unit, g, 1.0)


def _operand(thing: Any) -> Any:
    """The fields of a number, or of a value that has no writes to join in; or else None.

    A plain array has None for derivatives, as it is yet to be copied.
    """
    if isinstance(thing, Kernel):
        value = thing
        if value._nominal is None or type(value._derivatives) is Draft:
            return None
        if value._shadow is not None:
            value._shadow.check_read()
        if type(value._nominal) is Formula and is_worth_keeping(value._nominal):
            value._nominal = as_array(value._nominal)
        return value._nominal, value._unit, value._derivatives, value._scale
    if is_number(thing):
        return float(thing), _BARE, _NO_ERRORS, 1.0
    return (thing, _BARE, None, 1.0) if is_numbers(thing) else None


def is_numbers(thing: Any) -> bool:
    """Whether it is a plain array of real numbers."""
    return type(thing) is _NDARRAY and thing.ndim > 0 and thing.dtype.char in "dfhHiIlLqQ"


def _answer(operation: Operation, x: float, y: float, is_itself: bool, converted: bool) -> Any:
    """To a comparison. Ties, gaps and a zero beside a tolerance are left to `ties`."""
    if listeners or not math.isfinite(x + y):
        return None
    if operation.kind == _EQUALITY:
        if x == y and not is_itself:
            return None
    elif 0 <= x < _TOLERANCE**3 and (converted or x < y <= _TOLERANCE):
        return None
    return operation.scalar(x, y)


def floored(a: Any, b: Any) -> Any:
    """a // b for scalars whose quotient is plainly clear of a step; or None."""
    ratio = operate(RATIO, a, b)
    if ratio is None or not is_clear_of_steps(ratio):
        return None
    return made(ratio._result_type, ratio._nominal // 1, _BARE, _NO_ERRORS, 1.0)


def is_clear_of_steps(value: Any) -> bool:
    """Whether it is a scalar with plainly no whole number within its uncertainty."""
    if type(value._nominal) is not float:
        return False
    z, figures = value._nominal, value._read()
    reach = figures.bias + 13 * figures.precision + 1e-9 * abs(z)  # t is under 13 from 1 dof on
    return figures.dof >= 1 and reach < z % 1 < 1 - reach


def converted(value: Kernel, units: Any) -> Any:
    """A value in other units, which are text or a `Unit`; or None."""
    step = _CONVERSION.step(value._unit, units)
    if step.unit is None:
        return None
    nominal, g, s = value._nominal, value._derivatives, value._scale * step.x_factor
    if type(nominal) is float:
        x = nominal
        x = (x + step.x_before) * step.x_factor + step.x_after
        return made(value._result_type, x, step.unit, g, s)
    if _operand(value) is None:
        return None
    nominal = elementwise.changed(value._nominal, step.x_before, step.x_factor, step.x_after)
    nominal, g = elementwise.scale(nominal, g, s)
    return made(value._result_type, nominal, step.unit, g, 1.0)


def standard_of(value: Any) -> Any:
    nominal = value._nominal
    if type(nominal) is float:
        x, u = nominal, abs(value._scale) * gradient.standard_of(value._derivatives)
        if math.isfinite(x + u):
            return u
    return value._read().standard
