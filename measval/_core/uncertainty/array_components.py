"""The uncertainty components of an array. Each is calculated when it is first read."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from measval._core.arrays import Array, Numeric, Shape, compact, read_only
from measval._core.autodiff.jacobian import Term
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.expression import Expression, lazily
from measval._core.autodiff.lazy.loops import hypotenuse
from measval._core.uncertainty.contributions import contributions
from measval._core.uncertainty.parts import Parts
from measval._core.uncertainty.root_sum_square import (
    in_one_pass,
    root_sum_square,
    welch_satterthwaite,
)

# The components of each group are usually read together, so one pass finds them all.
_USUAL = ("bias", "precision", "dof", "below", "above")
_COMBINED = ("systematic", "standard", "effective_dof")


class _component:
    """A cached, read-only array of the value's shape, with NaN for a missing reading."""

    def __init__(self, compute: Callable[["ArrayComponents"], Numeric]) -> None:
        self.compute, self.name = compute, compute.__name__

    def __get__(self, components: "ArrayComponents", owner: Any = None) -> Array:
        known: dict[str, Array] = vars(components)
        components.try_one_pass(self.name)
        if self.name not in known:
            with np.errstate(all="ignore"):
                result = self.compute(components)
            if type(result) is Expression:
                (result,) = written([result])
            if components.missing is not None:
                result = np.where(components.missing, np.nan, result)
            whole = type(result) is np.ndarray and result.shape == components.shape
            known[self.name] = (
                read_only(result) if whole else np.broadcast_to(result, components.shape)
            )
        return known[self.name]


class ArrayComponents:
    """The fields of `ScalarComponents`, as arrays.

    `try_one_pass` finds most of them quickly. The methods are the general way to find each one.
    """

    def __init__(self, terms: Sequence[Term], shape: Shape, missing: Array | None = None) -> None:
        self.shape, self.missing = shape, missing
        self._parts = contributions(terms, shape)
        self._symmetric_limit: Numeric = None
        self.of_originals = self._parts.of_originals

    def try_one_pass(self, name: str) -> None:
        parts, known = self._parts, vars(self)
        if name in _USUAL and "precision" not in known:
            found = in_one_pass(parts.limits, parts.precision, self.shape, self.missing)
            if found:
                self._symmetric_limit, known["dof"] = found[0], found[2]
                known["precision"] = found[1]
                if not parts.sides:
                    known["bias"] = known["below"] = known["above"] = found[0]
        elif name in _COMBINED and "standard" not in known:
            every = parts.systematic + parts.precision
            found = in_one_pass(parts.systematic, every, self.shape, self.missing)
            known.update(zip(_COMBINED, found or (), strict=False))

    def _written(self) -> Parts:
        """The parts, with their expressions evaluated."""
        old, new = self._parts, Parts()
        lists = old.limits, old.systematic, old.precision
        arrays = iter(written([part[1] for parts in lists for part in parts]))
        new.limits, new.systematic, new.precision = (
            [(part[0], next(arrays), *part[2:]) for part in parts] for parts in lists
        )
        new.sides, self._parts = old.sides, new
        return new

    def _side(self, name: str) -> Numeric:
        if self._symmetric_limit is None:
            self._symmetric_limit = root_sum_square(self._written().limits)
        signed = (getattr(sides, name) for sides in self._parts.sides)
        return reduce(hypotenuse, signed, lazily(self._symmetric_limit))

    def _summed(self, name: str) -> Numeric:
        return sum((getattr(sides, name) for sides in self._parts.sides), 0.0)

    @property
    def symmetric(self) -> bool:
        return not self._parts.sides

    @_component
    def offset(self) -> Numeric:
        return self._summed("offset")

    @_component
    def centre(self) -> Numeric:
        return self._summed("centre")

    @_component
    def below(self) -> Numeric:
        return self._side("below")

    @_component
    def above(self) -> Numeric:
        return self.below if self.symmetric else self._side("above")

    @property
    def bias_limits(self) -> tuple[Array, Array]:
        return self.offset - self.below, self.offset + self.above

    @_component
    def bias(self) -> Numeric:
        if self.symmetric:
            return self.below
        offset, below, above = self._summed("offset"), self._side("below"), self._side("above")
        if type(offset) is float and not offset:
            return np.maximum(below, above)
        return np.maximum(np.abs(offset - below), np.abs(offset + above))

    @_component
    def precision(self) -> Numeric:
        return root_sum_square(self._written().precision)

    @_component
    def dof(self) -> Numeric:
        return welch_satterthwaite(self._written().precision, compact(self.precision))

    @_component
    def systematic(self) -> Numeric:
        return root_sum_square(self._written().systematic)

    @_component
    def standard(self) -> Numeric:
        return np.hypot(compact(self.systematic), compact(self.precision))

    @_component
    def effective_dof(self) -> Numeric:
        parts = self._written()
        return welch_satterthwaite(parts.systematic + parts.precision, compact(self.standard))
