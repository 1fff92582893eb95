"""Record elementwise arithmetic on long arrays, for `blocks.py` to evaluate later.

Operators and ufuncs on an `Expression` give another one, so the same code can run at once on short
arrays and be delayed on long ones. Equal expressions are one object, and are evaluated once.
"""

import itertools
import math
from collections.abc import Callable, Hashable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from measval._core.arrays import Array, Numeric, Shape

# From this size, allocating an array costs more than recording an expression.
LONG = 40_000

_serials = itertools.count()
_expressions: WeakValueDictionary[Hashable, "Expression"] = WeakValueDictionary()
_results: WeakValueDictionary[Hashable, Array] = WeakValueDictionary()


class Expression(NDArrayOperatorsMixin):
    """The delayed call `function(*operands)`. With no function, it wraps a given array."""

    bounds: Any  # of its numbers, if it is a nominal: see `nominals.py`
    function: Any
    _kept: Array | None = None
    # Whether to keep its array once evaluated, and free operands that nothing else needs.
    is_heavy = False
    operands: tuple[Any, ...]
    held: frozenset[int]  # the ids of the long arrays that it keeps alive
    key: Hashable
    runs = 0  # how often it has been evaluated
    serial: int  # greater than the serials of its operands
    shape: Shape
    size: int
    steps = 0  # the operations behind it, counted once for each path

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        return deferred(ufunc, *operands)

    def __pow__(self, power: Any) -> Any:
        """Use the same special cases as numpy's arrays, so that results are identical."""
        if not (isinstance(power, int | float) and power in (-1, 0.5, 1, 2)):
            return deferred(np.power, self, power)
        if power in (0.5, 2):
            return deferred(np.square if power == 2 else np.sqrt, self)
        return self if power == 1 else 1.0 / self

    @property
    def array(self) -> Array | None:
        """Its evaluated array, if one exists."""
        return _results.get(self.key) if self._kept is None else self._kept

    def note_result(self, array: Array) -> None:
        """Record the expression's evaluated array, for reuse as long as that array exists."""
        _results[self.key] = array
        if self.is_heavy:
            # In this order, so that another thread finds either the operands or the array.
            self._kept, self.operands, self.held = array, (), frozenset([id(array)])


def given(array: Array) -> Expression:
    made = _expressions.get(id(array))
    if made is None:
        made = Expression()
        made.key, made.function, made.operands, made._kept = id(array), None, (), array
        made.shape, made.size, made.serial = array.shape, array.size, next(_serials)
        made.held = frozenset([id(array)] if array.size >= LONG else [])
        _expressions[made.key] = made
    return made


def lazily(value: Numeric) -> Numeric:
    """Wrap a long array in an expression. Anything else is unchanged."""
    return given(value) if type(value) is np.ndarray and value.size >= LONG else value


def deferred(function: Callable[..., Any], *operands: Numeric) -> Expression:
    """Return an `Expression` that stands for `function(*operands)`, without evaluating it."""
    parts: tuple[Any, ...] = tuple(
        each if type(each) is Expression else given(each) if np.ndim(each) else float(each)
        for each in operands
    )
    key = function, *(each.hex() if type(each) is float else each.serial for each in parts)
    made = _expressions.get(key)
    if made is None:
        made = Expression()
        first, *rest = (each for each in parts if type(each) is Expression)
        made.key, made.function, made.operands = key, function, parts
        made.shape, made.held, made.steps = first.shape, first.held, first.steps + 1
        for each in rest:
            made.held, made.steps = made.held | each.held, min(made.steps + each.steps, 1000)
            if each.shape != made.shape:
                made.shape = np.broadcast_shapes(made.shape, each.shape)
        made.size, made.serial = math.prod(made.shape), next(_serials)
        _expressions[key] = made
    return made
