"""Elementwise arithmetic on long arrays, written down now and worked out later by `blocks.py`.

Operators and ufuncs on a `Formula` give another, so the same code serves short arrays at once and
long ones lazily. Equal formulas are one object, and so are worked out once.
"""

import itertools
from collections.abc import Callable, Hashable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from measval._derivatives.arrays import Array, Figure, Shape

# From this size, a new array costs more than it does to write a formula down.
LONG = 40_000

_serials = itertools.count()
_formulas: WeakValueDictionary[Hashable, "Formula"] = WeakValueDictionary()
_results: WeakValueDictionary[Hashable, Array] = WeakValueDictionary()


class Formula(NDArrayOperatorsMixin):
    """`function(*operands, out)` of floats and formulas; or, with no function, a given array."""

    __slots__ = ("__weakref__", "function", "held", "key", "operands", "serial", "shape")
    function: Callable[..., Any] | None
    operands: tuple[Any, ...]
    held: frozenset[int]  # the ids of the long arrays that it keeps alive
    key: Hashable
    serial: int  # above those of its operands
    shape: Shape

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        return deferred(ufunc, *operands)

    def __pow__(self, power: Any) -> Any:
        if isinstance(power, int | float) and power in (1, 2):
            return self if power == 1 else deferred(np.square, self)
        return deferred(np.power, self, power)

    @property
    def array(self) -> Array | None:
        """Its elements, if they are at hand."""
        return self.operands[0] if self.function is None else _results.get(self.key)

    def note_result(self, array: Array) -> None:
        """While this array lives, it stands for the formula, as cos does for the slope of sin."""
        _results[self.key] = array


def _made(
    key: Hashable, function: Any, operands: tuple[Any, ...], shape: Shape, held: frozenset[int]
) -> Formula:
    made = Formula()
    made.key, made.function, made.operands = key, function, operands
    made.shape, made.held, made.serial = shape, held, next(_serials)
    return _formulas.setdefault(key, made)


def given(array: Array) -> Formula:
    held = frozenset([id(array)] if array.size >= LONG else [])
    return _formulas.get(id(array)) or _made(id(array), None, (array,), array.shape, held)


def lazily(figure: Figure) -> Figure:
    """A long array as a formula, and anything else as it is."""
    return given(figure) if type(figure) is np.ndarray and figure.size >= LONG else figure


def deferred(function: Callable[..., Any], *operands: Figure) -> Formula:
    """`function(*operands, out)` must work element by element."""
    parts: tuple[Any, ...] = tuple(
        each if type(each) is Formula else given(each) if np.ndim(each) else float(each)
        for each in operands
    )
    key = function, *(each.hex() if type(each) is float else each.serial for each in parts)
    first, *rest = (each for each in parts if type(each) is Formula)
    shape, held = first.shape, first.held
    for each in rest:
        held |= each.held
        if each.shape != shape:
            shape = np.broadcast_shapes(shape, each.shape)
    return _made(key, function, parts, shape, held)
