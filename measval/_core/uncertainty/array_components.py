"""The uncertainty components of an array, from its parts. Each is calculated on first use.

`root_sum_square` and `welch_satterthwaite` take any parts. `in_one_pass` is much faster, and takes
the usual ones.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from measval._core.arrays import Array, Numeric, Shape, compact, constant, read_only
from measval._core.autodiff.coefficients import Product
from measval._core.autodiff.jacobian import Term
from measval._core.autodiff.lazy import expression, loops
from measval._core.autodiff.lazy.blocks import Key, Program, written
from measval._core.autodiff.lazy.expression import Expression, lazily
from measval._core.autodiff.lazy.loops import hypotenuse
from measval._core.uncertainty.contributions import contributions
from measval._core.uncertainty.parts import Part, Parts, weighed

# The components of each group are usually read together, so one pass finds them all.
_USUAL = ("bias", "precision", "dof", "below", "above")
_COMBINED = ("systematic", "standard", "effective_dof")


class _component:
    """A decorator that caches a component as a read-only array, with NaN for a missing reading."""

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
            kept = read_only(result) if whole else np.broadcast_to(result, components.shape)
            known[self.name] = kept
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
        """Return the errors' contributions, with each delayed expression evaluated."""
        old, new = self._parts, Parts()
        lists = old.limits, old.systematic, old.precision
        arrays = iter(written([part[1] for parts in lists for part in parts]))
        renewed = [[(part[0], next(arrays), *part[2:]) for part in parts] for parts in lists]
        new.limits, new.systematic, new.precision = renewed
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


def _amplitude(weight: float, product: Product) -> Numeric:
    return weight if product is None else np.abs(product) * weight


def root_sum_square(parts: Sequence[Part]) -> Numeric:
    return reduce(np.hypot, (_amplitude(*part[:2]) for part in parts)) if parts else 0.0


def welch_satterthwaite(parts: Sequence[Part], total: Numeric) -> Numeric:
    estimates: dict[Hashable, list[Part]] = {}
    for part in parts:
        if part[3] != math.inf:
            estimates.setdefault(part[2], []).append(part)
    inverse = np.zeros(np.shape(total))
    for group in estimates.values():
        share = sum(np.divide(_amplitude(*part[:2]), total) ** 2 for part in group)
        dof = group[0][3]
        inverse = inverse + np.where(share == 0, 0.0, share**2 / (dof() if callable(dof) else dof))
    return np.where(total == 0, np.inf, 1 / inverse)


def in_one_pass(
    limits: list[Part], precision: list[Part], shape: Shape, missing: Array | None
) -> list[Array] | None:
    """Calculate B, S and dof together, from the contributions of bias and precision errors.

    Return three read-only arrays, or None if the caller must use the general functions.
    """
    size = math.prod(shape)
    found = weighed(limits, precision, shape) if shape and size else None
    if found is None:
        return None
    products, weights, dof = found
    results: list[Any] = [
        np.empty(shape) if limits else None,
        np.empty(shape) if precision else None,
        np.empty(shape) if dof is None else None,
    ]
    if size < expression.LONG:
        rows = range(len(products))
        regular = loops.add_squares((), products, size, rows, weights, results, missing)
    elif len(products) == 1 and type(products[0]) is float:
        return None
    else:
        regular = _in_pieces(Program(products, shape), weights, results, missing)
    if dof is not None and dof < math.inf and not regular:
        results[2] = np.where(results[1] < np.inf, np.where(results[1] == 0, np.inf, dof), np.nan)
    for at, number in enumerate((0.0, 0.0, dof)):
        result = results[at]
        if missing is not None:
            result = results[at] = np.full(shape, number) if result is None else result
            result[missing] = np.nan
        if result is None:
            results[at] = constant(number, shape)
        else:
            result.setflags(False)
    return results


def _in_pieces(
    program: Program, weights: list[list[float]], results: list[Any], missing: Array | None
) -> bool:
    def piece(key: Key, slots: list[Any], size: int) -> bool:
        *outs, absent = (each if each is None else each[key] for each in (*results, missing))
        return loops.add_squares(program.calls, slots, size, program.rows, weights, outs, absent)

    return all(program.in_pieces(piece))
