"""Record elementwise operations on a tape, and sweep it in reverse when derivatives are needed.

Recording a step has a constant cost, however many inputs lie behind it. A sweep costs one or two
products for each step. On long arrays the products are expressions, so a sweep allocates no array.
"""

import itertools
import math
from collections.abc import Hashable, Sequence
from heapq import heappop, heappush
from typing import Any

import numpy as np

from measval._core.arrays import Array, Numeric, Shape
from measval._core.autodiff.coefficients import Product, added, sized
from measval._core.autodiff.gradient import Deferred, flatten
from measval._core.autodiff.jacobian import Jacobian, Term, merged
from measval._core.autodiff.joining import lifted
from measval._core.autodiff.lazy import expression
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.expression import Expression, lazily
from measval._core.autodiff.lazy.loops import divide, multiply

# A tape keeps arrays alive, so it is swept once it has this many steps, or this many elements in
# all its steps.
_MAX_STEPS = 256
_MAX_ELEMENTS = 2**18
# A step that more sweeps than this have passed is turned into terms, so later sweeps stop there.
_MAX_SWEEPS = 2

# An operand's Jacobian or gradient, and the partial derivative: float * array / array.
Link = tuple[Any, float, Product, Product]

_serials = itertools.count(0, -1)
_new_tuple: Any = tuple.__new__


class Taped(Jacobian):
    """A Jacobian that stores only its operands and local derivatives, until it is needed."""

    __slots__ = ("_serial", "_sweeps", "length", "links")

    def start(self, shape: Shape, links: list[Link], length: int) -> None:
        """Set the fields. This is faster to call than a constructor."""
        self.shape = shape
        self.links: list[Link] | None = links  # None once its terms are known
        self.length = length  # the steps behind it, counted once for each path
        self._reuse = None
        self._serial = next(_serials)
        self._sweeps = 0

    @property
    def terms(self) -> tuple[Term, ...]:
        if self.links is not None:
            self.settle(_swept(self))
        return self._terms

    def settle(self, terms: tuple[Term, ...]) -> None:
        # In this order, so that another thread finds either the links or the terms.
        self._terms, self.length, self.links = terms, 0, None


class LongTaped(Taped):
    """A `Taped` Jacobian of a long array. It also counts the arrays that it keeps in memory."""

    __slots__ = ("_lazy", "held", "inputs")

    def __init__(self, shape: Shape, links: list[Link]) -> None:
        behind = [link[0].length for link in links if isinstance(link[0], Taped)]
        self.start(shape, links, 1 + max(behind, default=0))
        self._lazy: tuple[Term, ...] | None = None
        self.held: set[int] = set()  # the ids of long arrays
        # One id for each future term. For an input it is the id of its nominal, which is alive
        # anyway.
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
            self.held.update(*[each.held for each in factors if type(each) is Expression])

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
        pairs = zip(terms, products, strict=True)
        Taped.settle(self, tuple([term._replace(product=each) for term, each in pairs]))
        self._lazy, self.held = None, set()


def recorded(result: Numeric, links: Sequence[Link]) -> Jacobian:
    """Put an operation on the tape, and return its Jacobian. Each operand has one `Link`."""
    live, length = [], 1
    for link in links:
        operand, scale, times, over = link
        if type(times) is float:
            scale *= times
            link = operand, scale, None, over
        if isinstance(operand, Taped):
            step = operand
            length += step.length
        elif is_constant(operand):
            continue
        if scale:
            live.append(link)
    size = result.size
    if not (live and size):
        return Jacobian(result.shape)
    if size < expression.LONG:
        step = Taped.__new__(Taped)
        step.start(result.shape, live, length)
        if length > _MAX_STEPS or length * size > _MAX_ELEMENTS:
            step.settle(_swept(step))
        return step
    long = LongTaped(result.shape, [(*link[:2], lazily(link[2]), lazily(link[3])) for link in live])
    # Its terms would take one array for each input, so a tape may keep about twice that.
    if long.length > _MAX_STEPS or len(long.held - long.inputs) > 2 * len(long.inputs):
        long.settle(_swept(long))
    return long


@np.errstate(all="ignore")
def only_where(jacobian: Jacobian, keep: Array) -> Link:
    """Return a `Link` that passes the derivatives on where `keep` is true, and zero elsewhere."""
    if 0 < np.count_nonzero(keep) < keep.size:
        terms = jacobian.lazy_terms
        if all(math.isfinite(term.scale) for term in terms):
            keep = keep.copy() if keep.size >= expression.LONG else keep.astype(float)
            masked = [
                Term(basis, rows, scale, lazily(keep) * 1.0 if own is None else sized(own, keep))
                for basis, rows, scale, own in terms
            ]
            shape = jacobian.shape
            shape = shape if shape == keep.shape else np.broadcast_shapes(shape, keep.shape)
            return Jacobian(shape, masked), 1.0, None, None
    return jacobian.masked(keep), 1.0, None, None


def is_constant(derivatives: Any) -> bool:
    """Whether the derivatives are known to be zero without sweeping the tape."""
    if type(derivatives) is Jacobian:
        jacobian = derivatives
        return not jacobian._terms
    return not derivatives


def kept_alive(jacobian: Jacobian) -> tuple[set[int], set[int]]:
    """Return the ids of the long arrays that a Jacobian holds: those of inputs, and others."""
    return (jacobian.inputs, jacobian.held) if type(jacobian) is LongTaped else (set(), set())


class _Adjoint:
    """The derivative of the result with respect to one operand, summed during a sweep."""

    __slots__ = ("operand", "product", "scale")
    operand: Any
    product: Product
    scale: float


@np.errstate(all="ignore")
def _swept(root: Taped) -> tuple[Term, ...]:
    return _sweep(root, True)


def _sweep(root: Taped, settling: bool) -> tuple[Term, ...]:
    """Apply the chain rule backwards along the tape, and return the Jacobian terms of `root`."""
    adjoints: dict[int, _Adjoint] = {}
    waiting = [(root._serial, _adjoint(root, 1.0, None))]
    ends: list[_Adjoint] = []
    scalars: list[_Adjoint] = []
    while waiting:
        adjoint = heappop(waiting)[1]
        step = adjoint.operand
        step._sweeps += 1
        if step.length > 4 and settling and step._sweeps > _MAX_SWEEPS and step is not root:
            step.settle(_sweep(step, False))
        links = step.links
        if links is None:
            ends.append(adjoint)
            continue
        scale, product, adjoint.product = adjoint.scale, adjoint.product, None
        if not scale:
            continue
        if product is not None and not 1e-50 < abs(scale) < 1e50:
            # Over many steps the scale could overflow, though its product with the array does not.
            scale, product = 1.0, product * scale
        for operand, factor, times, over in links:
            own = product
            if over is not None and own is None:
                own, times = divide(1.0 if times is None else times, over), None
            elif over is not None:
                own = divide(own, over)
            if times is not None:
                own = times if own is None else multiply(own, times)
            known = adjoints.get(id(operand))
            if known is not None:
                total = added((known.scale, known.product), (scale * factor, own))
                known.scale, known.product = total
                continue
            known = adjoints[id(operand)] = _adjoint(operand, scale * factor, own)
            if isinstance(operand, Taped):
                step = operand
                heappush(waiting, (step._serial, known))
            else:
                (ends if type(operand) is Jacobian else scalars).append(known)
    terms: list[Term] = []
    for adjoint in ends + _lifted_once(scalars) if scalars else ends:
        scale, product = adjoint.scale, adjoint.product
        products: dict[int, Product] = {}
        for term in adjoint.operand.terms if scale else ():
            own, inner = product, term.product
            if inner is not None and (own := products.get(id(inner))) is None:
                own = lazily(inner) if product is None else product * lazily(inner)
                products[id(inner)] = own
            terms.append(_new_tuple(Term, (term.basis, term.row_indices, scale * term.scale, own)))
    return merged(root.shape, terms).terms


def _adjoint(operand: Any, scale: float, product: Product) -> _Adjoint:
    adjoint = _Adjoint.__new__(_Adjoint)
    adjoint.operand, adjoint.scale, adjoint.product = operand, scale, product
    return adjoint


def _lifted_once(scalars: list[_Adjoint]) -> list[_Adjoint]:
    """Turn the gradients of scalar operands into Jacobians. Equal gradients are joined first."""
    alike: dict[Hashable, _Adjoint] = {}
    for adjoint in scalars:
        gradient = adjoint.operand
        own = len(scalars) == 1 or type(gradient) is Deferred
        first = alike.setdefault(id(gradient) if own else tuple(flatten(gradient).items()), adjoint)
        if first is adjoint:
            adjoint.operand = lifted(1.0, gradient)
        else:
            total = added((first.scale, first.product), (adjoint.scale, adjoint.product))
            first.scale, first.product = total
    return list(alike.values())
