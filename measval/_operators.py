"""The state of a Measured and its operators, with short cuts for scalars.

Each short cut handles the case that needs no unit work and has no awkward point, and leaves
everything else to the general rule in `_ops`. Both round alike, because which of them runs depends
on the units seen so far.
"""

import operator
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from measval._core.draft import Draft
from measval._core.scalar import EXACT, combine
from measval._errors import InputError, UnsupportedError
from measval._ops import arithmetic
from measval._ops.coercion import NotNumericError, as_value
from measval._ops.dispatch import UFUNCS, WAY_OUT
from measval._ops.value import Value
from measval._units.unit import Unit

M = TypeVar("M")
_new: Any = object.__new__
_result: Any = None  # the class of every result


def set_result_class(kind: type) -> None:
    global _result
    _result = kind


def scalar(nominal: float, unit: Unit, gradient: Any, scale: float) -> Any:
    made = _new(_result)
    made._nominal = nominal
    made._unit = unit
    made._derivatives = gradient
    made._scale = scale
    return made


def wrapped(result: Any) -> Any:
    """Values become Measured; anything else that a rule returns is left as it is."""
    if type(result) is Value:
        return scalar(*result)
    if type(result) in (tuple, list):
        return type(result)(map(wrapped, result))
    return result


def defers(other: Any) -> bool:
    """pandas aligns and wraps its own results."""
    return hasattr(type(other), "__pandas_priority__")


class Operators(Generic[M]):
    # `_figures` is left unset until a figure is read, which keeps arithmetic short.
    __slots__ = ("_derivatives", "_figures", "_nominal", "_scale", "_unit")
    _nominal: Any
    _unit: Unit
    _derivatives: Any
    _scale: float
    _figures: Any

    __hash__: ClassVar[None] = None  # type: ignore[assignment]
    __array_priority__ = 1000

    def _measval_value(self) -> Value:
        derivatives = self._derivatives
        if type(derivatives) is Draft:
            derivatives = self._derivatives = derivatives.part(...)
        return Value(self._nominal, self._unit, derivatives, self._scale)

    def _become(self, value: Value) -> None:
        self._nominal, self._unit, self._derivatives, self._scale = value
        self._figures = None

    def _general(self, rule: Callable[..., Any], other: Any, reflected: bool = False) -> Any:
        if defers(other):
            return NotImplemented
        try:
            theirs = as_value(other)
        except NotNumericError:
            return NotImplemented
        mine = self._measval_value()
        return wrapped(rule(theirs, mine) if reflected else rule(mine, theirs))

    def __add__(self, other: Any) -> M:
        x, unit = self._nominal, self._unit
        if type(x) is float:
            kind = type(other)
            if kind is _result:
                y = other._nominal
                if type(y) is float and other._unit is unit and unit.adds:
                    both = combine(self._derivatives, self._scale, other._derivatives, other._scale)
                    return scalar(x + y, unit, both, 1.0)
            elif (kind is float or kind is int) and unit.plain:
                return scalar(x + other, unit, self._derivatives, self._scale)
        return self._general(arithmetic.add, other)

    def __radd__(self, other: Any) -> M:
        x = self._nominal
        if type(x) is float and type(other) in (float, int) and self._unit.plain:
            return scalar(other + x, self._unit, self._derivatives, self._scale)
        return self._general(arithmetic.add, other, True)

    def __sub__(self, other: Any) -> M:
        x, unit = self._nominal, self._unit
        if type(x) is float:
            kind = type(other)
            if kind is _result:
                y = other._nominal
                if type(y) is float and other._unit is unit and unit.subtracts:
                    theirs = -other._scale
                    both = combine(self._derivatives, self._scale, other._derivatives, theirs)
                    return scalar(x - y, unit, both, 1.0)
            elif (kind is float or kind is int) and unit.plain:
                return scalar(x - other, unit, self._derivatives, self._scale)
        return self._general(arithmetic.subtract, other)

    def __rsub__(self, other: Any) -> M:
        x = self._nominal
        if type(x) is float and type(other) in (float, int) and self._unit.plain:
            return scalar(other - x, self._unit, self._derivatives, -self._scale)
        return self._general(arithmetic.subtract, other, True)

    def __mul__(self, other: Any) -> M:
        x = self._nominal
        if type(x) is float:
            kind = type(other)
            if kind is _result:
                y = other._nominal
                unit = self._unit.products.get(other._unit)
                if type(y) is float and unit is not None and x and y:
                    mine, theirs = self._derivatives, other._derivatives
                    if theirs is EXACT:
                        return scalar(x * y, unit, mine, self._scale * y)
                    if mine is EXACT:
                        return scalar(x * y, unit, theirs, other._scale * x)
                    both = combine(mine, self._scale * y, theirs, other._scale * x)
                    return scalar(x * y, unit, both, 1.0)
            elif (kind is float or kind is int) and other and self._unit.scales:
                return scalar(x * other, self._unit, self._derivatives, self._scale * other)
        return self._general(arithmetic.multiply, other)

    def __rmul__(self, other: Any) -> M:
        x, kind = self._nominal, type(other)
        if type(x) is float and (kind is float or kind is int) and other and self._unit.scales:
            return scalar(other * x, self._unit, self._derivatives, self._scale * other)
        return self._general(arithmetic.multiply, other, True)

    def __truediv__(self, other: Any) -> M:
        x = self._nominal
        if type(x) is float:
            kind = type(other)
            if kind is _result:
                y = other._nominal
                unit = self._unit.quotients.get(other._unit)
                if type(y) is float and unit is not None and x and y:
                    ratio, mine, theirs = x / y, self._derivatives, other._derivatives
                    if theirs is EXACT:
                        return scalar(ratio, unit, mine, 1 / y * self._scale)
                    if mine is EXACT:
                        return scalar(ratio, unit, theirs, -ratio / y * other._scale)
                    both = combine(mine, 1 / y * self._scale, theirs, -ratio / y * other._scale)
                    return scalar(ratio, unit, both, 1.0)
            elif (kind is float or kind is int) and other and self._unit.scales:
                return scalar(x / other, self._unit, self._derivatives, 1 / other * self._scale)
        return self._general(arithmetic.divide, other)

    def __rtruediv__(self, other: Any) -> M:
        x = self._nominal
        if type(x) is float and type(other) in (float, int) and x and other and self._unit.plain:
            ratio = other / x
            return scalar(ratio, self._unit, self._derivatives, -ratio / x * self._scale)
        return self._general(arithmetic.divide, other, True)

    def __pow__(self, other: Any) -> M:
        x, kind = self._nominal, type(other)
        # In this range the power neither overflows nor underflows.
        if type(x) is float and (kind is int or kind is float) and 1e-15 < x < 1e15:
            unit = self._unit if self._unit.plain else self._unit.raised.get(other)
            if unit is not None and -16 < other < 16:
                slope = other * x ** (other - 1)
                return scalar(x**other, unit, self._derivatives, slope * self._scale)
        return self._general(arithmetic.power, other)

    def __rpow__(self, other: Any) -> M:
        return self._general(arithmetic.power, other, True)

    def __floordiv__(self, other: Any) -> M:
        return self._general(arithmetic.floor_divide, other)

    def __rfloordiv__(self, other: Any) -> M:
        return self._general(arithmetic.floor_divide, other, True)

    def __mod__(self, other: Any) -> M:
        return self._general(arithmetic.remainder, other)

    def __rmod__(self, other: Any) -> M:
        return self._general(arithmetic.remainder, other, True)

    def __divmod__(self, other: Any) -> tuple[M, M]:
        return self._general(UFUNCS[np.divmod], other)

    def __rdivmod__(self, other: Any) -> tuple[M, M]:
        return self._general(UFUNCS[np.divmod], other, True)

    def __matmul__(self, other: Any) -> M:
        return self._general(UFUNCS[np.matmul], other)

    def __rmatmul__(self, other: Any) -> M:
        return self._general(UFUNCS[np.matmul], other, True)

    def _in_place(self, result: Any) -> Any:
        """An array changes under all its names, as in numpy; a scalar is rebound like a float."""
        if type(self._nominal) is float or result is NotImplemented:
            return result
        if result._nominal.shape != self._nominal.shape:
            raise InputError(
                f"an array of shape {self._nominal.shape} cannot take a result of shape "
                f"{result._nominal.shape} in place: write x = x + y"
            )
        self._become(result._measval_value())
        return self

    def __iadd__(self, other: Any) -> M:
        return self._in_place(self.__add__(other))

    def __isub__(self, other: Any) -> M:
        return self._in_place(self.__sub__(other))

    def __imul__(self, other: Any) -> M:
        return self._in_place(self.__mul__(other))

    def __itruediv__(self, other: Any) -> M:
        return self._in_place(self.__truediv__(other))

    def __ipow__(self, other: Any) -> M:
        return self._in_place(self.__pow__(other))

    def __imod__(self, other: Any) -> M:
        return self._in_place(self.__mod__(other))

    def __ifloordiv__(self, other: Any) -> M:
        return self._in_place(self.__floordiv__(other))

    def __neg__(self) -> M:
        if type(self._nominal) is float and self._unit.adds:
            return scalar(-self._nominal, self._unit, self._derivatives, -self._scale)
        return wrapped(arithmetic.negative(self._measval_value()))

    def __pos__(self) -> M:
        return wrapped(self._measval_value())

    def __abs__(self) -> M:
        return wrapped(UFUNCS[np.absolute](self._measval_value()))

    def __round__(self, ndigits: int | None = None) -> M:
        value, digits = self._measval_value(), ndigits or 0
        nominal = round(value.nominal, digits) if value.is_scalar else value.nominal.round(digits)
        return wrapped(value._replace(nominal=nominal))

    def _compare(self, test: Callable[[Any, Any], Any], other: Any) -> Any:
        x, kind = self._nominal, type(other)
        if type(x) is float:
            if kind is _result and other._unit is self._unit:
                return test(x, other._nominal)
            if (kind is float or kind is int) and (
                self._unit.plain or (other == 0 and self._unit.adds)
            ):
                return test(x, other)
        return self._general(lambda a, b: arithmetic.compare(test, a, b), other)

    def __eq__(self, other: object) -> Any:
        return self._compare(operator.eq, other)

    def __ne__(self, other: object) -> Any:
        return self._compare(operator.ne, other)

    def __lt__(self, other: Any) -> Any:
        return self._compare(operator.lt, other)

    def __le__(self, other: Any) -> Any:
        return self._compare(operator.le, other)

    def __gt__(self, other: Any) -> Any:
        return self._compare(operator.gt, other)

    def __ge__(self, other: Any) -> Any:
        return self._compare(operator.ge, other)

    def __bool__(self) -> bool:
        return bool(self._nominal)

    def _refuse(self, *_: Any) -> Any:
        raise UnsupportedError(f"a plain number would drop the uncertainty and units: {WAY_OUT}")

    __float__ = __int__ = __complex__ = __trunc__ = __floor__ = __ceil__ = _refuse
