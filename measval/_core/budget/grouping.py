"""Which errors go in which row of a budget, and what the rows are called."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from measval._core.autodiff.inputs import Input
from measval._core.budget.chosen import divided
from measval._core.budget.effects import Path, paths_through
from measval._core.value import Value

InputKey = str | int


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
    """The key of an input's row. Inputs with one name, as from one instrument, share a row."""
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
    """A row for each source. Sources with one estimate, or one name and inputs, share a row."""
    groups: dict[Any, list[Path]] = {}
    for same in _grouped(paths, lambda path: path.source.estimate).values():
        reading, source = same[0][:2]
        inputs = tuple({input_key(path.input): None for path in same})
        if source.name:
            key = source.name, "", inputs, 0
        else:
            alike = {
                other.estimate: None
                for other, *_ in reading.errors
                if other.kind == source.kind and not other.name
            }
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
    """A row for each chosen value, even if it has no effect, and one for what is left."""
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
    """Whether any one error reaches the result through two of the groups.

    With `readings_too`, one reading may be in several groups, and its own errors count.
    """
    owners: dict[tuple[int, int], int] = {}
    return any(
        owners.setdefault((source.id, 0 if source.shared else reading.id), number) != number
        for number, paths in enumerate(groups)
        for reading, source, *_ in paths
        if source.shared or readings_too
    )
