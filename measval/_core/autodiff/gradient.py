"""The derivatives of a scalar: gradients, and their sums.

The derivatives are `scale * gradient`, so an operation on one uncertain operand changes only the
scale. A key is a scalar `Input`, or `(basis, row)` for a value taken from an array. A gradient is
never changed once made, and `flatten` gives any gradient as a dict.
"""

from typing import Any, TypeAlias

from measval._core.autodiff import gradient_storage
from measval._core.autodiff.inputs import Variance

_MIN_DEPTH = 256
EXACT: dict[Any, float] = {}


class Deferred:
    """A sum of two gradients that is calculated later, so that a long `sum()` takes linear time."""

    __slots__ = ("depth", "lifted", "size", "state")
    depth: int
    size: int
    # The parts (first, a, second, b), and later the merged dict. One attribute holds both, so that
    # other threads never see half of each. Python frees nested tuples without recursion.
    state: Any
    lifted: Any

    def _take_in(self, part: Any) -> None:
        if type(part) is Deferred:
            node = part
            # Merging when the graph outgrows its result limits memory, at a constant cost per sum.
            if node.depth > 2 * node.size + _MIN_DEPTH:
                flatten(node)
            depth, size = node.depth + 1, node.size
        else:
            depth, size = 1, gradient_storage.length(part)
        if depth > self.depth:
            self.depth = depth
        if size > self.size:
            self.size = size


Gradient: TypeAlias = dict[Any, float] | Deferred  # compiled, also a `Packed`


def combine(first: Gradient, a: float, second: Gradient, b: float) -> Any:
    """The gradient a * first + b * second."""
    total = gradient_storage.merged(first, a, second, b)
    return deferred(first, a, second, b) if total is None else total


def deferred(first: Gradient, a: float, second: Gradient, b: float) -> Deferred:
    node = Deferred.__new__(Deferred)
    node.depth = node.size = 0
    node._take_in(first)
    node._take_in(second)
    if a == 1 and type(first) is Deferred:
        # A long running total gathers its terms in batches, which leaves fewer nodes to visit.
        earlier = first
        state = earlier.state
        batch = (
            gradient_storage.merged(state[2], state[3], second, b) if type(state) is tuple else None
        )
        if batch is not None:
            first, a, second, b = state[0], state[1], batch, 1.0
    node.state, node.lifted = (first, a, second, b), None
    return node


class _Visit:
    """The state of one node during `flatten`. Threads share the nodes, so those are not marked."""

    __slots__ = ("first", "second", "state", "waiting", "weight")
    first: "_Visit"
    second: "_Visit"
    state: Any
    waiting: int  # the sums that use it, and have yet to pass on their weight
    weight: float


def flatten(gradient: Any) -> dict[Any, float]:
    """The gradient as a dict. A deferred sum is merged in linear time, without recursion."""
    if type(gradient) is not Deferred:
        return gradient_storage.as_dict(gradient)
    node = gradient
    state = node.state
    if type(state) is dict:
        return state
    merged: dict[Any, float] = {}
    ready = [_survey(node)]
    while ready:
        visit = ready.pop()
        state, weight = visit.state, visit.weight
        if type(state) is tuple:
            _pass_on(visit.second, weight * state[3], ready)
            _pass_on(visit.first, weight * state[1], ready)
        else:
            gradient_storage.add_to_dict(merged, weight, state)
    node.state, node.depth, node.size = merged, 0, len(merged)
    return merged


def _pass_on(visit: _Visit, weight: float, ready: list[_Visit]) -> None:
    visit.weight += weight
    visit.waiting -= 1
    if not visit.waiting:
        ready.append(visit)


def _survey(root: Deferred) -> _Visit:
    visits: dict[int, _Visit] = {}
    sums: list[_Visit] = []
    start = _visited(root, visits, sums)
    while sums:
        visit = sums.pop()
        visit.first = _visited(visit.state[0], visits, sums)
        visit.second = _visited(visit.state[2], visits, sums)
    start.weight, start.waiting = 1.0, 0
    return start


def _visited(part: Any, visits: dict[int, _Visit], sums: list[_Visit]) -> _Visit:
    address = id(part)
    visit = visits.get(address)
    if visit is None:
        visit = visits[address] = _Visit.__new__(_Visit)
        visit.state, visit.waiting, visit.weight = part, 0, 0.0
        if type(part) is Deferred:
            node = part
            visit.state = node.state
            if type(visit.state) is tuple:
                sums.append(visit)
    visit.waiting += 1
    return visit


def standard_of(gradient: Any) -> float:
    """Return a scalar's standard uncertainty by the fast route; NaN if that does not apply."""
    variance = Variance.__new__(Variance)
    variance.own, variance.shared, variance.latest = 0.0, None, None
    merged = flatten(gradient) if type(gradient) is Deferred else gradient
    gradient_storage.add_to_variance(variance, merged)
    return variance.standard()
