"""A result's derivatives, divided among inputs and named results that the user has chosen."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.flat_jacobian import Partials, partials
from measval._core.autodiff.inputs import Input
from measval._core.ops.coercion import as_value
from measval._core.ops.naming import check_named_in_time
from measval._core.value import Value, build
from measval._errors import InputError

# A remainder this small, relative to what was subtracted, is rounding error.
_ROUNDING = 1e-12


def divided(result: Value, chosen: Iterable[Any]) -> list[tuple[Input | None, list[Partials]]]:
    """The derivatives that pass through each chosen value, and then the rest.

    Later values are taken first, so an error that passes through two counts for the one nearer the
    result.
    """
    picked: dict[int, tuple[Input, Value]] = {}
    for thing in chosen:
        value = as_value(thing, "each item of by")
        head = value.marker or value.input
        if head is None:
            raise InputError(
                "by lists whole inputs or named results, and one of these is neither: write x = "
                'x.named("x"), and then calculate with x'
            )
        if head.history.marks is not None:
            check_named_in_time(result, value, head)
        picked[head.id] = head, value.to(head.unit)
    rest = {each.input.id: each for each in partials(result.scale, result.derivatives)}
    parts: list[tuple[Input | None, list[Partials]]] = []
    # A named result has more inputs than any value that it was calculated from.
    for head, value in sorted(
        picked.values(), key=lambda pair: -len({r.id for r in pair[1].inputs()})
    ):
        if head.history.marks is None:
            own = [
                key
                for key, (reading, *_) in rest.items()
                if head.origin in (reading.origin, reading.history.mean_of)
            ]
            parts.append((head, [rest.pop(key) for key in own]))
        else:
            parts.append((head, _taken_from(rest, head, value)))
    return [*parts, (None, list(rest.values()))]


def _taken_from(rest: dict[int, Partials], marker: Input, value: Value) -> list[Partials]:
    if marker.id not in rest:
        return []
    derivatives = _dense(rest[marker.id]).reshape(value.shape)
    weighted = (
        value.jacobian.masked(derivatives != 0).times(derivatives).summed(tuple(range(value.ndim)))
    )
    through = build(0.0, value.unit, weighted)
    # If a fit or a mean came after the name, the result has the readings without their scatter.
    substitutes = {each.input.origin: each.input for each in rest.values()}
    taken = []
    for part in partials(through.scale, through.derivatives):
        if part.input.id not in rest:
            part = part._replace(input=substitutes.get(part.input.origin, part.input))
        own = _dense(part)
        left = (_dense(rest[part.input.id]) if part.input.id in rest else 0.0) - own
        positions = np.flatnonzero(~(np.abs(left) <= _ROUNDING * np.abs(own)))
        rest[part.input.id] = Partials(part.input, positions, left[positions])
        taken.append(part)
    return taken


def _dense(part: Partials) -> Array:
    derivatives = np.zeros(part.input.size)
    derivatives[part.positions] = part.derivatives
    return derivatives
