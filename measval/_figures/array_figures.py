"""The figures of an array, each worked out when it is first read."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from measval._derivatives.arrays import Array, Figure, Shape, compact
from measval._derivatives.blocks import written
from measval._derivatives.jacobian import Term
from measval._figures.contributions import Contributions, contributions
from measval._figures.root_sum_square import in_one_pass, root_sum_square, welch_satterthwaite

# These are nearly always read together, and so are found together.
_USUAL = ("bias", "precision", "dof", "below", "above")
_COMBINED = ("systematic", "standard", "effective_dof")


class _figure:
    """A cached, read-only array of the value's shape, NaN where the reading is missing."""

    def __init__(self, compute: Callable[["ArrayFigures"], Figure]) -> None:
        self.compute, self.name = compute, compute.__name__

    def __get__(self, figures: "ArrayFigures", owner: Any = None) -> Array:
        known: dict[str, Array] = vars(figures)
        with np.errstate(all="ignore"):
            figures.try_one_pass(self.name)
            if self.name not in known:
                result = self.compute(figures)
                if figures.missing is not None:
                    result = np.where(figures.missing, np.nan, result)
                known[self.name] = np.broadcast_to(result, figures.shape)
        return known[self.name]


class ArrayFigures:
    """The methods are the plain way to each figure, for when `try_one_pass` has not found it."""

    def __init__(self, terms: Sequence[Term], shape: Shape, missing: Array | None = None) -> None:
        self.shape, self.missing = shape, missing
        self._parts = contributions(terms, shape)
        self._symmetric_limit: Figure = None

    def try_one_pass(self, name: str) -> None:
        parts, known = self._parts, vars(self)
        if name in _USUAL and "precision" not in known:
            found = in_one_pass(parts.limits, parts.precision, self.shape, self.missing)
            if found:
                self._symmetric_limit, known["dof"], known["precision"] = (
                    found[0],
                    found[2],
                    found[1],
                )
                if not parts.signed:
                    known["bias"] = known["below"] = known["above"] = found[0]
        elif name in _COMBINED and "standard" not in known:
            every = parts.systematic + parts.precision
            found = in_one_pass(parts.systematic, every, self.shape, self.missing)
            known.update(zip(_COMBINED, found or (), strict=False))

    def _written(self) -> Contributions:
        """The parts, with arrays in place of formulas."""
        old = self._parts
        lists = old.limits, old.systematic, old.precision
        arrays = iter(written([part[1] for parts in lists for part in parts]))
        limits, systematic, precision = (
            [(part[0], next(arrays), *part[2:]) for part in parts] for parts in lists
        )
        self._parts = Contributions(limits, systematic, precision, old.signed)
        return self._parts

    def _side(self, name: str) -> Figure:
        if self._symmetric_limit is None:
            self._symmetric_limit = root_sum_square(self._written().limits)
        signed = (getattr(sides, name) for sides in self._parts.signed)
        return reduce(np.hypot, signed, self._symmetric_limit)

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
        return root_sum_square(self._written().precision)

    @_figure
    def dof(self) -> Figure:
        return welch_satterthwaite(self._written().precision, compact(self.precision))

    @_figure
    def systematic(self) -> Figure:
        return root_sum_square(self._written().systematic)

    @_figure
    def standard(self) -> Figure:
        return np.hypot(compact(self.systematic), compact(self.precision))

    @_figure
    def effective_dof(self) -> Figure:
        parts = self._written()
        return welch_satterthwaite(parts.systematic + parts.precision, compact(self.standard))
