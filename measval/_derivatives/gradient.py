"""The scalar kernel: gradients as dicts of floats. No numpy, so that it compiles unchanged.

A scalar's derivatives are `scale * gradient`. Keeping the scale apart makes every operation on
one uncertain operand free. A key is a scalar `Input`, or `(basis, row)` for a value that came
out of an array. Gradients are never changed once made.
"""

from math import hypot, nan
from typing import Any, Final, TypeAlias

_MERGE_AT_ONCE: Final = 24
_MIN_DEPTH: Final = 256


class Deferred:
    """A sum of two gradients, left unmerged so that a long `sum()` is linear."""

    __slots__ = ("depth", "lifted", "size", "state")

    def __init__(self, first: "Gradient", a: float, second: "Gradient", b: float) -> None:
        depth = size = 0
        for part in (first, second):
            if isinstance(part, Deferred):
                # Merging once the graph outgrows its result bounds memory, at amortised cost.
                if part.depth > 2 * part.size + _MIN_DEPTH:
                    flatten(part)
                depth, size = max(depth, part.depth), max(size, part.size)
            else:
                size = max(size, len(part))
        self.depth: int = depth + 1
        self.size: int = size
        # The parts, then the merged dict. One attribute, so other threads see one or the other.
        self.state: Any = ((first, a), (second, b))
        self.lifted: Any = None


Gradient: TypeAlias = dict[Any, float] | Deferred
EXACT: Final[dict[Any, float]] = {}


def combine(first: Gradient, a: float, second: Gradient, b: float) -> Gradient:
    """The gradient a * first + b * second."""
    if (
        isinstance(first, dict)
        and isinstance(second, dict)
        and len(first) + len(second) <= _MERGE_AT_ONCE
    ):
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


def flatten(gradient: Gradient) -> dict[Any, float]:
    """Merge a deferred sum, visiting each node once and without recursion."""
    if isinstance(gradient, dict):
        return gradient
    state = gradient.state
    if isinstance(state, dict):
        return state
    states, waiting = _survey(gradient)
    merged: dict[Any, float] = {}
    weights = {id(gradient): 1.0}
    ready = [id(gradient)]
    while ready:
        node = ready.pop()
        weight, state = weights.pop(node), states[node]
        if isinstance(state, dict):
            for key, slope in state.items():
                merged[key] = merged.get(key, 0.0) + weight * slope
            continue
        for part, slope in reversed(state):
            child = id(part)
            weights[child] = weights.get(child, 0.0) + weight * slope
            waiting[child] -= 1
            if not waiting[child]:
                ready.append(child)
    gradient.state, gradient.depth, gradient.size = merged, 0, len(merged)
    return merged


def _survey(root: Gradient) -> tuple[dict[int, Any], dict[int, int]]:
    """A snapshot of each node's state, and how many sums use it."""
    states: dict[int, Any] = {}
    users: dict[int, int] = {}
    stack = [root]
    while stack:
        node = stack.pop()
        state = states[id(node)] = node if isinstance(node, dict) else node.state
        if isinstance(state, tuple):
            for part, _ in state:
                users[id(part)] = count = users.get(id(part), 0) + 1
                if count == 1:
                    stack.append(part)
    return states, users


def independent_standard(gradient: Gradient) -> float:
    """u where every key is an input with sources of its own; otherwise not finite."""
    if not isinstance(gradient, dict):
        return nan
    terms = []
    for key in gradient:
        if type(key) is tuple:
            return nan
        terms.append(key.standard * gradient[key])
    return hypot(*terms)
