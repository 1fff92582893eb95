"""Elementwise work, noted step by step and swept in reverse when its derivatives are needed.

A step costs the same however many inputs lie behind it, and a sweep costs one or two products for
each step. On long arrays the slopes are formulas, so a sweep makes no array at all.
"""

import itertools
import math
import weakref
from collections.abc import Hashable, Sequence
from heapq import heappop, heappush
from typing import Any

import numpy as np

from measval._derivatives import formula
from measval._derivatives.arrays import Array, Figure, Shape
from measval._derivatives.blocks import written
from measval._derivatives.coefficients import Product, Scaled, added, sized
from measval._derivatives.formula import Formula, given, lazily
from measval._derivatives.gradient import Deferred, flatten
from measval._derivatives.jacobian import Jacobian, Term, merged
from measval._derivatives.joining import lifted

# A tape keeps arrays alive, so it is turned into terms once it has this many steps, or once its
# steps times their length come to this many elements.
_MAX_STEPS = 256
_MAX_ELEMENTS = 2**18
# Steps that this many sweeps have passed through are turned into terms, for the next to start from.
_MAX_SWEEPS = 2

# An operand's Jacobian or gradient, and its slope: a float, times one array and over another.
Link = tuple[Any, float, Product, Product]

_serials = itertools.count(0, -1)


class Taped(Jacobian):
    """A Jacobian that is the sum of its operands' derivatives, each times a slope."""

    __slots__ = ("_serial", "_sweeps", "_terms", "length", "links")

    def __init__(self, shape: Shape, links: list[Link], length: int) -> None:
        self.shape = shape
        self.links: list[Link] | None = links  # None once its terms are known
        self.length = length  # the steps behind it, counted once for each path
        self._reuse = None
        self._serial = next(_serials)
        self._sweeps = 0

    @property
    def terms(self) -> tuple[Term, ...]:  # type: ignore[override]
        if self.links is not None:
            self.settle(_swept(self))
        return self._terms

    def settle(self, terms: tuple[Term, ...]) -> None:
        # In this order, so that another thread finds either the links or the terms.
        self._terms, self.length, self.links = terms, 0, None


class LongTaped(Taped):
    """A step on long arrays, which also knows what it keeps alive and how to remake its nominal."""

    __slots__ = ("_lazy", "held", "inputs", "recipe")

    def __init__(self, shape: Shape, links: list[Link]) -> None:
        behind = (each.length for each, *_ in links if isinstance(each, Taped))
        super().__init__(shape, links, 1 + max(behind, default=0))
        self._lazy: tuple[Term, ...] | None = None
        self.recipe: tuple[weakref.ref[Array], Formula] | None = None
        self.held: set[int] = set()  # the ids of long arrays
        # A number for each term to come: for an input, the id of its nominal, which lives anyway.
        self.inputs: set[int] = set()
        for operand, _, *factors in links:
            if type(operand) is LongTaped and operand.links is not None:
                self.held |= operand.held
                self.inputs |= operand.inputs
            elif isinstance(operand, Jacobian):
                for basis, _, _, product in operand.terms:
                    self.inputs.add(id(basis if basis.chain else basis.space.inputs[0].nominal))
                    factors.append(lazily(product))
            else:
                self.inputs.add(hash(next(iter(flatten(operand)), None)))
            self.held.update(*(each.held for each in factors if type(each) is Formula))

    @property
    def lazy_terms(self) -> tuple[Term, ...]:
        terms = self._lazy
        if terms is None:
            if self.links is None:
                return self._terms
            terms = self._lazy = _swept(self)
        return terms

    def settle(self, terms: tuple[Term, ...]) -> None:
        products = written([term.product for term in terms])
        super().settle(tuple(t._replace(product=p) for t, p in zip(terms, products, strict=True)))
        self._lazy = self.recipe = None


def recorded(result: Array, links: Sequence[Link], recipe: Figure = None) -> Jacobian:
    """The derivatives of `result`. `recipe` is a formula for it that is cheap to work out again.

    A slope's arrays may be floats or None.
    """
    live, length = [], 1
    for operand, scale, times, over in links:
        if type(times) is float:
            scale, times = scale * times, None
        if type(operand) is Taped or type(operand) is LongTaped:
            length += operand.length
        elif not (operand.terms if type(operand) is Jacobian else operand):
            continue
        if scale:
            live.append((operand, scale, times, over))
    size = result.size
    if not (live and size):
        return Jacobian(result.shape)
    if size < formula.LONG:
        step = Taped(result.shape, live, length)
        if length > _MAX_STEPS or length * size > _MAX_ELEMENTS:
            step.settle(_swept(step))
        return step
    long = LongTaped(result.shape, live)
    # Its terms would take one array for each input, so a tape may keep about twice that.
    if long.length > _MAX_STEPS or len(long.held - long.inputs) > 2 * len(long.inputs) + 1:
        long.settle(_swept(long))
    elif type(recipe) is Formula and recipe.held <= long.held | long.inputs:
        long.recipe = weakref.ref(result), recipe
        recipe.note_result(result)
    return long


def only_where(jacobian: Jacobian, keep: Array) -> Link:
    """A link to `jacobian.masked(keep)`, which on long arrays stays a formula."""
    if keep.size >= formula.LONG and keep.any() and not keep.all():
        terms = jacobian.lazy_terms
        if all(math.isfinite(term.scale) for term in terms):
            keep = keep.copy()
            products = (given(keep) * 1.0 if p is None else sized(p, keep) for *_, p in terms)
            masked = [t._replace(product=p) for t, p in zip(terms, products, strict=True)]
            shape = np.broadcast_shapes(jacobian.shape, keep.shape)
            return Jacobian(shape, masked), 1.0, None, None
    return jacobian.masked(keep), 1.0, None, None


def is_constant(derivatives: Any) -> bool:
    """Whether they are plainly zero. What cancels on the tape is not seen until it is swept."""
    return not (derivatives.terms if type(derivatives) is Jacobian else derivatives)


def stand_in(nominal: Figure, derivatives: Any) -> Figure:
    """What a slope keeps of an operand. A long nominal's recipe lets the array itself be freed."""
    if type(nominal) is float or nominal.size < formula.LONG:
        return nominal
    recipe = derivatives.recipe if type(derivatives) is LongTaped else None
    return recipe[1] if recipe is not None and recipe[0]() is nominal else given(nominal)


@np.errstate(all="ignore")
def _swept(root: Taped, settling: bool = True) -> tuple[Term, ...]:
    """Each step is visited once, after all that use it, and without recursion."""
    slopes: dict[int, Scaled] = {id(root): (1.0, None)}
    waiting = [(root._serial, root)]
    ends: list[Jacobian] = []
    scalars: list[Any] = []
    while waiting:
        step = heappop(waiting)[1]
        step._sweeps += 1
        if step._sweeps > _MAX_SWEEPS and settling and step.length > 4 and step is not root:
            step.settle(_swept(step, False))
        links = step.links
        if links is None:
            ends.append(step)
            continue
        scale, product = slopes.pop(id(step))
        if not scale:
            continue
        if product is not None and not 1e-50 < abs(scale) < 1e50:
            # Over many steps, floats that the arrays make up for would overflow.
            scale, product = 1.0, product * scale
        for operand, factor, times, over in links:
            if over is None:
                own = product if times is None else times if product is None else product * times
            elif product is None:
                own = (1.0 if times is None else times) / over
            else:
                own = product / over if times is None else product / over * times
            key = id(operand)
            if key in slopes:
                slopes[key] = added(slopes[key], (scale * factor, own))
                continue
            slopes[key] = scale * factor, own
            if type(operand) is Taped or type(operand) is LongTaped:
                heappush(waiting, (operand._serial, operand))
            else:
                (ends if type(operand) is Jacobian else scalars).append(operand)
    starts = [(end, slopes[id(end)]) for end in ends]
    if scalars:
        starts += _lifted_once(scalars, slopes)
    terms: list[Term] = []
    for jacobian, (scale, product) in starts:
        products = {id(None): product}
        for basis, picks, factor, inner in jacobian.terms if scale else ():
            if id(inner) not in products:
                products[id(inner)] = lazily(inner) if product is None else product * lazily(inner)
            terms.append(Term(basis, picks, scale * factor, products[id(inner)]))
    return merged(root.shape, terms).terms


def _lifted_once(gradients: list[Any], slopes: dict[int, Scaled]) -> list[tuple[Jacobian, Scaled]]:
    """A loop that works out one scalar again on each pass makes many equal gradients."""
    alike: dict[Hashable, tuple[Any, Scaled]] = {}
    for gradient in gradients:
        own = len(gradients) == 1 or type(gradient) is Deferred
        key, slope = id(gradient) if own else tuple(flatten(gradient).items()), slopes[id(gradient)]
        alike[key] = gradient, added(alike[key][1], slope) if key in alike else slope
    return [(lifted(1.0, gradient), slope) for gradient, slope in alike.values()]
