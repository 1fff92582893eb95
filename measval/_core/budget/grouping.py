"""Which errors go in which row of a budget, and what the rows are called."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.flat_jacobian import Partials, partials
from measval._core.autodiff.inputs import Input
from measval._core.budget.effects import Path, paths_through
from measval._core.ops.coercion import as_value
from measval._core.ops.sensitivity import check_named_in_time
from measval._core.value import Value, build
from measval._errors import InputError

InputKey = str | int
# A remainder this small, relative to what was subtracted, is rounding error.
_ROUNDING = 1e-12


class Grouping(NamedTuple):
    groups: dict[Any, list[Path]]
    label: Callable[[Any], str]  # of a group's key; called only for the rows that are kept


def distinct(labels: Iterable[str]) -> list[str]:
    """Make the labels unique, by adding a number to each repeated one."""
    taken: dict[str, None] = {}
    for label in labels:
        candidate, number = label, 1
        while candidate in taken:
            number += 1
            candidate = f"{label} #{number}"
        taken[candidate] = None
    return list(taken)


def input_key(reading: Input) -> InputKey:
    """Return the key that groups inputs into budget rows. Inputs with one name share a row."""
    return reading.name or reading.origin


class InputLabels:
    """Labels an input by its name. An unnamed one gets a number and its reading."""

    def __init__(self, inputs: Iterable[Input]) -> None:
        self._unnamed = {each.origin: each for each in inputs if not each.name}
        self._numbers = {key: number for number, key in enumerate(self._unnamed, 1)}

    def including(self, reading: Input) -> "InputLabels":
        return InputLabels([*self._unnamed.values(), reading])

    def short(self, key: InputKey) -> str:
        return key if isinstance(key, str) else f"input {self._numbers[key]}"

    def full(self, key: InputKey) -> str:
        if isinstance(key, str):
            return key
        reading = self._unnamed[key]
        unit = reading.unit.label
        if reading.shape:
            what = f"{reading.size:,} readings" + (f" in {unit}" if unit else "")
        else:
            what = f"{reading.nominal:.6g} {unit}".rstrip()
        return f"{self.short(key)} ({what})"

    def listed(self, keys: tuple[InputKey, ...]) -> str:
        return ", ".join(map(self.short, keys)) if len(keys) <= 3 else f"{len(keys):,} inputs"


def _grouped(paths: list[Path], key: Callable[[Path], Any]) -> dict[Any, list[Path]]:
    groups: dict[Any, list[Path]] = {}
    for path in paths:
        groups.setdefault(key(path), []).append(path)
    return groups


def by_input(paths: list[Path], labels: InputLabels) -> Grouping:
    return Grouping(_grouped(paths, lambda path: input_key(path.input)), labels.full)


def by_category(paths: list[Path], labels: InputLabels) -> Grouping:
    return Grouping(_grouped(paths, lambda path: path.source.category or "uncategorised"), str)


def by_source(paths: list[Path], labels: InputLabels) -> Grouping:
    """Make a budget row for each source. Sources with one estimate, or one label, share a row."""
    groups: dict[Any, list[Path]] = {}
    for same in _grouped(paths, lambda path: path.source.estimate).values():
        reading, source = same[0][:2]
        inputs = tuple({input_key(path.input): None for path in same})
        if source.name:
            key = source.name, "", inputs, 0
        else:
            unnamed = (other for other, *_ in reading.errors if not other.name)
            alike = {other.estimate: None for other in unnamed if other.kind == source.kind}
            number = list(alike).index(source.estimate) + 1 if len(alike) > 1 else 0
            key = "", source.kind, inputs, number
        groups.setdefault(key, []).extend(same)
    uses = Counter(key[0] for key in groups)

    def label(key: tuple[str, str, tuple[InputKey, ...], int]) -> str:
        name, kind, inputs, number = key
        if name:
            return name if uses[name] == 1 else f"{name} ({labels.listed(inputs)})"
        kind += f" {number}" if number else ""
        if len(inputs) == 1:
            return f"{labels.full(inputs[0])} {kind}"
        return f"{kind} shared by {labels.listed(inputs)}"

    return Grouping(groups, label)


def by_input_and_shared(paths: list[Path], labels: InputLabels) -> Grouping:
    """A row for each input's own errors, and one for each source that inputs share."""
    users: dict[int, set[InputKey]] = {}
    for path in paths:
        if path.source.shared:
            users.setdefault(path.source.estimate, set()).add(input_key(path.input))
    split = _grouped(paths, lambda p: p.source.shared and len(users[p.source.estimate]) > 1)
    own, shared = by_input(split.get(False, []), labels), by_source(split.get(True, []), labels)

    def label(key: Any) -> str:
        if key in own.groups:
            return own.label(key)
        name = shared.label(key)  # this lists the inputs, unless it is the source's own name
        return f"{name} (shared)" if name == key[0] else name

    return Grouping(own.groups | shared.groups, label)


def by_choice(result: Value, chosen: Iterable[Any], labels: InputLabels) -> Grouping:
    """Make a budget row for each value that the user chose, and one row for all other errors."""
    groups = {}
    for head, parts in divided(result, chosen):
        paths = [path for part in parts for path in paths_through(part)]
        if head is not None or paths:
            groups[head] = paths

    def label(head: Input | None) -> str:
        return "the rest" if head is None else head.name or labels.including(head).full(head.origin)

    return Grouping(groups, label)


GROUPINGS = {"input": by_input, "source": by_source, "category": by_category}


def share_a_source(groups: Iterable[list[Path]], readings_too: bool = False) -> bool:
    """Whether any error is in two of the groups, which makes them correlated.

    With `readings_too`, one reading may be in several groups, and its unshared errors count too.
    """
    owners: dict[tuple[int, int], int] = {}
    return any(
        owners.setdefault((source.id, 0 if source.shared else reading.id), number) != number
        for number, paths in enumerate(groups)
        for reading, source, *_ in paths
        if source.shared or readings_too
    )


def divided(result: Value, chosen: Iterable[Any]) -> list[tuple[Input | None, list[Partials]]]:
    """Split a result's derivatives by the chosen value that they pass through; the rest come last.

    An error that passes through two chosen values counts for the one nearer the result.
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
    scaled = value.jacobian.masked(derivatives != 0).times(derivatives)
    weighted = scaled.summed(tuple(range(value.ndim)))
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
