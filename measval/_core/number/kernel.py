"""The fields of a `Measured`, and the fast route for its operators. Compiled where possible.

`operate` looks up the cached unit plan, does the arithmetic and applies the chain rule. It declines
whatever needs a warning or an error, and the operator then takes the general route in `ops/`. Both
routes round alike, so the result does not depend on which one ran.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

import numpy as np

from measval._compat.pint_internals import QUANTITY_TYPE
from measval._compiled import compiled
from measval._core.autodiff import elementwise, gradient, gradient_storage
from measval._core.autodiff.gradient import EXACT
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.joining import WriteBuffer
from measval._core.autodiff.lazy.expression import Expression
from measval._core.autodiff.lazy.nominals import as_array, copied, is_worth_keeping
from measval._core.checks import ties
from measval._core.checks.views import ViewTracker
from measval._core.ops import plan_cache
from measval._core.ops.arithmetic import compare_for_branch, compared, floor_divide
from measval._core.ops.operations import OPERATIONS, RATIO, comparison
from measval._core.ops.plan_cache import Operation
from measval._core.states import StoredDerivatives, StoredNominal
from measval._core.uncertainty.routes import Components
from measval._core.units.unit import NUMBER, Unit, unit_of

_ADD, _SUBTRACT = plan_cache.ADD, plan_cache.SUBTRACT
_MULTIPLY, _DIVIDE, _POWER = plan_cache.MULTIPLY, plan_cache.DIVIDE, plan_cache.POWER
_UNARY, _BINARY, _SCALE = plan_cache.UNARY, plan_cache.BINARY, plan_cache.SCALE
_SIGN, _EQUALITY, _TOLERANCE = plan_cache.SIGN, plan_cache.EQUALITY, ties.TOLERANCE
_OTHER_NUMBERS = {np.float64, np.float32, np.int32, bool}
_INT64, _NDARRAY = np.int64, np.ndarray
# kernel.pxd makes C variables of these private names.
_NUMBER, _NO_ERRORS, _MATH, _COMPILED = NUMBER, EXACT, math, compiled

_SUM, _DIFFERENCE = OPERATIONS[np.add], OPERATIONS[np.subtract]
_PRODUCT, _QUOTIENT = OPERATIONS[np.multiply], OPERATIONS[np.divide]
_RAISED, _REMAINDER = OPERATIONS[np.power], OPERATIONS[np.remainder]
_NEGATIVE, _POSITIVE = OPERATIONS[np.negative], OPERATIONS[np.positive]
_ABSOLUTE = OPERATIONS[np.absolute]
_EQ, _NE, _LT, _LE, _GT, _GE = (
    comparison(test, partial(compare_for_branch, test))
    for test in (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge)
)

# One entry for each active `noting_comparisons`. Comparisons then take the general route.
listeners: list[Any] = []


class Kernel:
    """The base class of `Measured`. `states.py` lists the states of its first four fields."""

    __slots__ = (
        "_components",
        "_derivatives",
        "_nominal",
        "_result_type",
        "_scale",
        "_tracker",
        "_unit",
    )
    _nominal: StoredNominal
    _unit: Unit
    _derivatives: StoredDerivatives
    _scale: float
    _components: Components | None  # cached when one of them is first read
    _tracker: ViewTracker | None  # only for a slice, and for an array that has been sliced
    _result_type: Any  # `Measured`, even in a subclass, whose constructor may take other arguments

    def _general(self, rule: Any, *others: Any, reflected: bool = False) -> Any:
        raise NotImplementedError

    def _read(self) -> Components:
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

    # `x += y` rebinds a scalar, as it does a float, and changes an array in place.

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


def untrack(kind: type) -> None:
    """Hide the instances of `Measured` from the garbage collector, if compiled.

    Call it before any instance exists. A user's subclass is tracked as usual.
    """
    if _COMPILED:
        for layer in reversed(kind.__mro__[: kind.__mro__.index(Kernel)]):
            clear_gc_flag(layer)  # type: ignore[name-defined]  # noqa: F821  (see kernel.pxd)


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
    if not _COMPILED:  # compiled fields start as None
        result._components = result._tracker = None
    return result


def is_number(thing: Any) -> bool:
    """Whether it is a plain number that a float holds exactly."""
    kind = type(thing)
    if kind is int or kind is _INT64:
        return -9007199254740992 <= thing <= 9007199254740992  # 2**53
    return kind is float or kind in _OTHER_NUMBERS


def operate(operation: Operation, a: Any, b: Any) -> Any:
    """Calculate an operation on a and b. Return None if the general route is needed.

    For an operation with one operand, pass any float as `b`.
    """
    # The first operand is the number x in the unit `left`, with the derivatives s * g. The second
    # is y in `right`, with t * h.
    g: Any
    h: Any
    if type(b) is float:
        operand, y = None, b
        right, h, t = _NUMBER, _NO_ERRORS, 1.0
    elif isinstance(b, Kernel):
        operand = b
        nominal = operand._nominal
        if type(nominal) is not float:
            return _on_arrays(operation, a, b)
        y, right = nominal, operand._unit
        h, t = operand._derivatives, operand._scale
    elif (type(b) is int and -1_000_000 < b < 1_000_000) or is_number(b):
        operand, y = None, float(b)
        right, h, t = _NUMBER, _NO_ERRORS, 1.0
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
        x, left = float(a), _NUMBER
        g, s = _NO_ERRORS, 1.0
    else:
        return _with_other(operation, a, b)
    x_exact, y_exact = not g, not h

    if _COMPILED:
        plan = operation.recent_plan(left, right)
    else:
        try:
            plan = operation.plans[left][right]
        except KeyError:
            plan = operation.plan(left, right)
    if not plan.is_direct:
        if not plan.holds():
            plan = operation.plan(left, right)
        if plan.watched == 1:
            plan = plan.for_number(x, x_exact)
        elif plan.watched == 2:
            plan = plan.for_number(y, y_exact)
        if plan.unit is None:
            return None
        if plan.converts:
            x, s = (x + plan.x_before) * plan.x_factor + plan.x_after, s * plan.x_factor
            y, t = (y + plan.y_before) * plan.y_factor + plan.y_after, t * plan.y_factor

    # The result z, and its partial derivatives dx and dy.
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
                    dx = float(operation.derivatives[0](_MATH, nominal, value))
            elif kind == _BINARY:
                z = float(operation.scalar(x, y))
                if not x_exact:
                    dx = float(operation.derivatives[0](_MATH, x, y, z))
                if not y_exact:
                    dy = float(operation.derivatives[1](_MATH, x, y, z))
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
        return _answer(operation, x, y, a is b, plan.converts)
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
    # This repeats `made`, to save a call.
    result_type = operand._result_type
    result = result_type.__new__(result_type)
    result._nominal, result._scale = z * plan.factor, s * plan.factor
    result._unit, result._derivatives, result._result_type = plan.unit, g, result_type
    if not _COMPILED:
        result._components = result._tracker = None
    return result


def _with_other(operation: Operation, a: Any, b: Any) -> Any:
    """`operate` for a value and a plain array or a Quantity."""
    value, other = (a, b) if isinstance(a, Kernel) else (b, a)
    if type(other) is _NDARRAY and isinstance(value, Kernel):
        return _on_arrays(operation, a, b)
    is_quantity = isinstance(value, Kernel) and isinstance(other, QUANTITY_TYPE)
    if not (is_quantity and is_number(other.magnitude)):
        return None
    other = made(value._result_type, float(other.magnitude), unit_of(other), _NO_ERRORS, 1.0)
    return operate(operation, a, other) if value is a else operate(operation, other, b)


def _on_arrays(operation: Operation, a: Any, b: Any) -> Any:
    """`operate` when at least one operand is an array."""
    function = operation.on_arrays
    if function is None:
        return None
    first, second = fields_of(a), fields_of(b)
    if first is None or second is None:
        return None
    x, left, g, s = first
    y, right, h, t = second
    plan = operation.recent_plan(left, right)
    if not plan.holds():
        plan = operation.plan(left, right)
    if plan.watched:
        number, derivatives = (x, g) if plan.watched == 1 else (y, h)
        if type(number) is not float:
            return None
        plan = plan.for_number(number, not derivatives)
    if plan.unit is None:
        return None
    if g is None:
        x, g = copied(x), Jacobian(x.shape)
    elif h is None:
        y, h = copied(y), Jacobian(y.shape)
    if plan.converts:
        x, s = elementwise.changed(x, plan.x_before, plan.x_factor, plan.x_after), s * plan.x_factor
        y, t = elementwise.changed(y, plan.y_before, plan.y_factor, plan.y_after), t * plan.y_factor
    z, g = function(x, g, s, y, h, t)
    if plan.factor != 1:
        z, g = elementwise.scale(elementwise.changed(z, 0.0, plan.factor, 0.0), g, plan.factor)
    return made((a if isinstance(a, Kernel) else b)._result_type, z, plan.unit, g, 1.0)


def fields_of(thing: Any) -> Any:
    """An operand's nominal, unit, derivatives and scale; None if it needs the general route.

    The derivatives of a plain array are None, which means that the caller must copy the array.
    """
    if isinstance(thing, Kernel):
        value = thing
        if value._nominal is None or type(value._derivatives) is WriteBuffer:
            return None
        if value._tracker is not None:
            value._tracker.check_read()
        if type(value._nominal) is Expression and is_worth_keeping(value._nominal):
            value._nominal = as_array(value._nominal)
        return value._nominal, value._unit, value._derivatives, value._scale
    if is_number(thing):
        return float(thing), _NUMBER, _NO_ERRORS, 1.0
    return (thing, _NUMBER, None, 1.0) if is_numbers(thing) else None


def is_numbers(thing: Any) -> bool:
    """Whether it is a plain array of real numbers."""
    return type(thing) is _NDARRAY and thing.ndim > 0 and thing.dtype.char in "dfhHiIlLqQ"


def _answer(operation: Operation, x: float, y: float, is_itself: bool, converted: bool) -> Any:
    """Compare x and y. Return None for a near tie, which `checks/ties.py` must check."""
    if listeners or not math.isfinite(x + y):
        return None
    if operation.kind == _EQUALITY:
        if x == y and not is_itself:
            return None
    elif 0 <= x < _TOLERANCE**3 and (converted or x < y <= _TOLERANCE):
        return None
    return operation.scalar(x, y)


def floored(a: Any, b: Any) -> Any:
    """a // b for scalars whose quotient is far from a whole number; otherwise None."""
    ratio = operate(RATIO, a, b)
    if ratio is None or not is_clear_of_steps(ratio):
        return None
    return made(ratio._result_type, ratio._nominal // 1, _NUMBER, _NO_ERRORS, 1.0)


def is_clear_of_steps(value: Any) -> bool:
    """Whether the value is a scalar whose uncertainty interval surely contains no whole number."""
    if type(value._nominal) is not float:
        return False
    z, components = value._nominal, value._read()
    # t is under 13 from 1 dof on.
    widest = components.bias + 13 * components.precision + 1e-9 * abs(z)
    return components.dof >= 1 and widest < z % 1 < 1 - widest


@contextmanager
def noting_comparisons(operands: list[Any] | None) -> Iterator[None]:
    """Inside this `with` block, add both operands of each comparison of values to `operands`.

    None turns that off: a fit or a solver does so while it calls the user's function.
    """
    token = compared.set(operands)
    if operands is not None:
        listeners.append(token)
    try:
        yield
    finally:
        if operands is not None:
            listeners.remove(token)
        compared.reset(token)
