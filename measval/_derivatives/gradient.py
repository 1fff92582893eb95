"""A scalar's derivatives: gradients, and their sums.

A scalar's derivatives are `scale * gradient`. Keeping the scale apart makes every operation on
one uncertain operand free. A key is a scalar `Input`, or `(basis, row)` for a value that came
out of an array. Gradients are never changed once made, and `flatten` gives any of them as a dict.
"""

from math import hypot, nan
from typing import Any, TypeAlias

from measval._compiled import compiled
from measval._derivatives.inputs import Input

_MERGE_AT_ONCE = 24  # keys, which is also the length of `Packed.slopes` in gradient.pxd
_MIN_DEPTH = 256
_PACKS = compiled
EXACT: dict[Any, float] = {}


class Packed:
    """A short gradient whose slopes are C doubles. In plain Python a dict is quicker."""

    __slots__ = ("keys", "slopes")
    keys: tuple[Any, ...]
    slopes: list[float]


class Deferred:
    """A sum of two gradients, left unmerged so that a long `sum()` is linear."""

    __slots__ = ("depth", "lifted", "size", "state")

    def __init__(self, first: "Gradient", a: float, second: "Gradient", b: float) -> None:
        self.depth = self.size = 0
        self._take_in(first)
        self._take_in(second)
        # The parts, then the merged dict. One attribute, so other threads see one or the other.
        # Python frees nested tuples without recursion, however long the chain.
        self.state: Any = first, a, second, b
        self.lifted: Any = None

    def _take_in(self, part: Any) -> None:
        if type(part) is Deferred:
            node = part
            # Merging once the graph outgrows its result bounds memory, at amortised cost.
            if node.depth > 2 * node.size + _MIN_DEPTH:
                flatten(node)
            depth, size = node.depth + 1, node.size
        else:
            depth, size = 1, _length(part)
        if depth > self.depth:
            self.depth = depth
        if size > self.size:
            self.size = size


Gradient: TypeAlias = dict[Any, float] | Packed | Deferred


def _length(gradient: Any) -> int:
    if type(gradient) is Packed:
        packed = gradient
        return len(packed.keys)
    return len(gradient)


def of_reading(reading: Input) -> Gradient:
    if not _PACKS:
        return {reading: 1.0}
    packed = Packed.__new__(Packed)
    packed.keys, packed.slopes[0] = (reading,), 1.0
    return packed


def combine(first: Any, a: float, second: Any, b: float) -> Gradient:
    """The gradient a * first + b * second."""
    if type(first) is Deferred or type(second) is Deferred:
        return Deferred(first, a, second, b)
    if _PACKS:
        if _length(first) + _length(second) <= _MERGE_AT_ONCE:
            return _merged(_packed(first), a, _packed(second), b)
    elif len(first) + len(second) <= _MERGE_AT_ONCE:
        merged = {}
        for key in first:
            merged[key] = a * first[key]
        for key in second:
            if key in merged:
                merged[key] += b * second[key]
            else:
                merged[key] = b * second[key]
        return merged
    return Deferred(first, a, second, b)


def _packed(gradient: Any) -> Packed:
    if type(gradient) is Packed:
        return gradient
    packed = Packed.__new__(Packed)
    packed.keys = tuple(gradient)
    for at, slope in enumerate(gradient.values()):
        packed.slopes[at] = slope
    return packed


def _merged(first: Packed, a: float, second: Packed, b: float) -> Packed:
    merged = Packed.__new__(Packed)
    known = count = len(first.keys)
    for at in range(known):
        merged.slopes[at] = a * first.slopes[at]
    for at in range(len(second.keys)):
        place = _place(second.keys[at], first.keys)
        if place < known:
            merged.slopes[place] += b * second.slopes[at]
        else:
            merged.slopes[count] = b * second.slopes[at]
            count += 1
    if count == known:
        merged.keys = first.keys
    elif count == known + len(second.keys):
        merged.keys = first.keys + second.keys
    else:
        new = [key for key in second.keys if _place(key, first.keys) == known]
        merged.keys = first.keys + tuple(new)
    return merged


def _place(key: Any, keys: tuple[Any, ...]) -> int:
    """Where the key is among the keys, or else their number."""
    by_value = type(key) is tuple
    for at in range(len(keys)):
        if keys[at] is key or (by_value and keys[at] == key):
            return at
    return len(keys)


class _Visit:
    """A node as one walk sees it. Nodes themselves are not marked, as threads share them."""

    __slots__ = ("first", "second", "state", "waiting", "weight")
    first: "_Visit"
    second: "_Visit"
    state: Any
    waiting: int  # the sums that use it, and have yet to pass on their weight
    weight: float


def flatten(gradient: Any) -> dict[Any, float]:
    """As a dict. A deferred sum is merged visiting each node once, and without recursion."""
    merged: dict[Any, float] = {}
    if type(gradient) is Packed:
        packed = gradient
        for at in range(len(packed.keys)):
            merged[packed.keys[at]] = packed.slopes[at]
        return merged
    if type(gradient) is not Deferred:
        return gradient  # type: ignore[no-any-return]
    node = gradient
    state = node.state
    if type(state) is dict:
        return state
    ready = [_survey(node)]
    while ready:
        visit = ready.pop()
        state, weight = visit.state, visit.weight
        if type(state) is tuple:
            _pass_on(visit.second, weight * state[3], ready)
            _pass_on(visit.first, weight * state[1], ready)
        elif type(state) is Packed:
            packed = state
            for at in range(len(packed.keys)):
                key = packed.keys[at]
                merged[key] = merged.get(key, 0.0) + weight * packed.slopes[at]
        else:
            for key in state:
                merged[key] = merged.get(key, 0.0) + weight * state[key]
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
    """u, where every key is an input that `sum_up` can speak for; otherwise not finite."""
    terms: list[float] = []
    shared: dict[int, float] = {}
    if type(gradient) is Packed:
        packed = gradient
        for at in range(len(packed.keys)):
            terms.append(_own_term(packed.keys[at], packed.slopes[at], shared))
    else:
        for key, slope in flatten(gradient).items():
            terms.append(_own_term(key, slope, shared))
    if shared:
        terms.extend(shared.values())
    return hypot(*terms)


def _own_term(key: Any, slope: float, shared: dict[int, float]) -> float:
    """What an input's own errors add to u. Its other errors are added to `shared`."""
    if type(key) is not Input:
        return nan
    reading = key
    own = reading.sum_up()
    for source, standard in reading.shared:
        shared[source] = shared.get(source, 0.0) + slope * standard
    return own * slope
