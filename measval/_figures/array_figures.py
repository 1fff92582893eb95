"""The figures of an array, each worked out when it is first read."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from measval._derivatives.arrays import Array, Figure, Shape
from measval._derivatives.jacobian import Term
from measval._figures.contributions import Part, contributions
from measval._figures.root_sum_square import in_blocks, root_sum_square, welch_satterthwaite


class _figure:
    """A cached, read-only array of the value's shape, NaN where the reading is missing."""

    def __init__(self, compute: Callable[["ArrayFigures"], Figure]) -> None:
        self.compute = compute

    def __get__(self, figures: "ArrayFigures", owner: Any = None) -> Array:
        with np.errstate(all="ignore"):
            result = self.compute(figures)
        if figures.missing is not None:
            result = np.where(figures.missing, np.nan, result)
        view = vars(figures)[self.compute.__name__] = np.broadcast_to(result, figures.shape)
        return view


class ArrayFigures:
    def __init__(self, terms: Sequence[Term], shape: Shape, missing: Array | None = None) -> None:
        self.shape, self.missing = shape, missing
        self._parts = contributions(terms, shape)
        self._passes: dict[str, list[Array] | None] = {}

    def _fast(self, name: str, first: Sequence[Part], second: Sequence[Part]) -> Any:
        if name not in self._passes:
            self._passes[name] = in_blocks(first, second, self.shape)
        return self._passes[name]

    def _usual(self) -> Any:
        """B, S and dof, which are nearly always read together."""
        return self._fast("usual", self._parts.limits, self._parts.precision)

    def _combined(self) -> Any:
        """b, u and the effective dof."""
        parts = self._parts
        return self._fast("combined", parts.systematic, parts.systematic + parts.precision)

    def _side(self, name: str) -> Figure:
        fast = self._usual()
        symmetric = fast[0] if fast else root_sum_square(self._parts.limits, self.shape)
        return reduce(np.hypot, (getattr(sides, name) for sides in self._parts.signed), symmetric)

    @property
    def symmetric(self) -> bool:
        return not self._parts.signed

    @_figure
    def offset(self) -> Figure:
        return sum((sides.offset for sides in self._parts.signed), 0.0)

    @_figure
    def centre(self) -> Figure:
        return sum((sides.centre for sides in self._parts.signed), 0.0)

    @_figure
    def below(self) -> Figure:
        return self._side("below")

    @_figure
    def above(self) -> Figure:
        return self.below if self.symmetric else self._side("above")

    @property
    def bias_limits(self) -> tuple[Array, Array]:
        return self.offset - self.below, self.offset + self.above

    @_figure
    def bias(self) -> Figure:
        if self.symmetric:
            return self.below
        return np.maximum(*map(np.abs, self.bias_limits))

    @_figure
    def precision(self) -> Figure:
        fast = self._usual()
        return fast[1] if fast else root_sum_square(self._parts.precision, self.shape)

    @_figure
    def dof(self) -> Figure:
        fast = self._usual()
        parts = self._parts.precision
        return fast[2] if fast else welch_satterthwaite(parts, self.precision, self.shape)

    @_figure
    def systematic(self) -> Figure:
        fast = self._combined()
        return fast[0] if fast else root_sum_square(self._parts.systematic, self.shape)

    @_figure
    def standard(self) -> Figure:
        fast = self._combined()
        return fast[1] if fast else np.hypot(self.systematic, self.precision)

    @_figure
    def effective_dof(self) -> Figure:
        fast = self._combined()
        parts = self._parts.systematic + self._parts.precision
        return fast[2] if fast else welch_satterthwaite(parts, self.standard, self.shape)
