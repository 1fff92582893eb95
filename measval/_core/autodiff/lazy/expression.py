"""Elementwise arithmetic on long arrays, written down now and worked out later by `blocks.py`.

Operators and ufuncs on a `Formula` give another, so the same code serves short arrays at once and
long ones lazily. Equal formulas are one object, and so are worked out once.
"""

import itertools
import math
from collections.abc import Callable, Hashable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from measval._core.arrays import Array, Figure, Shape

# From this size, a new array costs more than it does to write a formula down.
LONG = 40_000

_serials = itertools.count()
_formulas: WeakValueDictionary[Hashable, "Formula"] = WeakValueDictionary()
_results: WeakValueDictionary[Hashable, Array] = WeakValueDictionary()


class Formula(NDArrayOperatorsMixin):
    """`function(*operands, out)` of floats and formulas; or, with no function, a given array."""

    bounds: Any  # of its numbers, where it is a nominal: see `nominals.py`
    function: Any
    _kept: Array | None = None
    # Whether its array, once made, is to take the place of operands that would not live anyway.
    is_heavy = False
    operands: tuple[Any, ...]
    held: frozenset[int]  # the ids of the long arrays that it keeps alive
    key: Hashable
    runs = 0  # how often it has been worked out
    serial: int  # above those of its operands
    shape: Shape
    size: int
    steps = 0  # behind it, counted once for each path

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        return deferred(ufunc, *operands)

    def __pow__(self, power: Any) -> Any:
        """With the short cuts that numpy's arrays take."""
        if not (isinstance(power, int | float) and power in (-1, 0.5, 1, 2)):
            return deferred(np.power, self, power)
        if power in (0.5, 2):
            return deferred(np.square if power == 2 else np.sqrt, self)
        return self if power == 1 else 1.0 / self

    @property
    def array(self) -> Array | None:
        """Its elements, if they are at hand."""
        return _results.get(self.key) if self._kept is None else self._kept

    def note_result(self, array: Array) -> None:
        """While this array lives, it stands for the formula, as cos does for the slope of sin."""
        _results[self.key] = array
        if self.is_heavy:
            # In this order, so that another thread finds either the operands or the array.
            self._kept, self.operands, self.held = array, (), frozenset([id(array)])


def given(array: Array) -> Formula:
    made = _formulas.get(id(array))
    if made is None:
        made = Formula()
        made.key, made.function, made.operands, made._kept = id(array), None, (), array
        made.shape, made.size, made.serial = array.shape, array.size, next(_serials)
        made.held = frozenset([id(array)] if array.size >= LONG else [])
        _formulas[made.key] = made
    return made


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
    made = _formulas.get(key)
    if made is None:
        made = Formula()
        first, *rest = (each for each in parts if type(each) is Formula)
        made.key, made.function, made.operands = key, function, parts
        made.shape, made.held, made.steps = first.shape, first.held, first.steps + 1
        for each in rest:
            made.held, made.steps = made.held | each.held, min(made.steps + each.steps, 1000)
            if each.shape != made.shape:
                made.shape = np.broadcast_shapes(made.shape, each.shape)
        made.size, made.serial = math.prod(made.shape), next(_serials)
        _formulas[key] = made
    return made
