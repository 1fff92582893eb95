"""Run a call on floats: on whole arrays if f takes them, and otherwise row by row."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from functools import cached_property
from numbers import Number
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from measval._callables.arguments import (
    Nest,
    everything,
    exploring,
    is_exploring,
    is_measured,
    is_outside_domain,
)
from measval._callables.progress import Progress
from measval._callables.propagate.float_call import Declared, FloatCall, MadeByCall, aligned
from measval._core.arrays import Array, Shape, flat
from measval._core.ops.coercion import NotNumericError, as_value
from measval._core.value import Value, build
from measval._errors import InputError, MeasvalError


class Made(NamedTuple):
    """An object that f returned: each instance of it, with the arguments that gave it."""

    examples: list[tuple[Sequence[Any], Any]]


def is_label(thing: Any) -> bool:
    """Whether it is text, a flag, None or the like, which gets no errors."""
    flags = getattr(getattr(thing, "dtype", None), "kind", "") in ("b", "U", "S")
    return (
        flags or thing is None or isinstance(thing, str | bytes | bool | Enum | type | ModuleType)
    )


def is_object(thing: Any) -> bool:
    """Whether this is an object whose numbers are in its attributes or come from its methods."""
    if issubclass(type(thing), MadeByCall):
        return True
    if isinstance(thing, Number | Sequence | Iterator | set | frozenset) or is_label(thing):
        return False
    if is_measured(thing) or hasattr(type(thing), "__array__"):
        return False
    return callable(thing) or any(not name.startswith("_") for name in dir(thing))


class Evaluation:
    """The results of f at the nominal values. `at` calls f again with changed arguments.

    `outcomes` has one entry for each item that f returned: a `Value`, a `Made` object or a label.
    """

    returned: Nest
    outcomes: list[Any]
    rows: Shape | None = None  # where f is called for each row

    def __init__(self, call: FloatCall, declared: Declared) -> None:
        self.call, self._declared = call, declared

    @cached_property
    def results(self) -> dict[int, Value]:
        return {at: each for at, each in enumerate(self.outcomes) if type(each) is Value}

    @property
    def arguments(self) -> list[Value]:
        return [argument.value for argument in self.call.arguments]

    def at(self, changes: dict[int, Array]) -> Array | None:
        """All results in one flat array, with these changes to the arguments; None on an error."""
        raise NotImplementedError

    def restore(self) -> None:
        """Call f at the nominal values again, in case it keeps a state between calls."""

    def opened(self, returned: Any) -> Nest:
        return Nest(returned, everything, closed=self._stays_closed)

    def _stays_closed(self, thing: Any) -> bool:
        """Whether a returned object is kept whole, and is not split into its dataclass fields."""
        if issubclass(type(thing), MadeByCall):
            return True
        if not dataclasses.is_dataclass(thing) or isinstance(thing, type):
            return False
        fields = {field.name for field in dataclasses.fields(thing)}
        output = self._declared.output
        if output is not None and not (isinstance(output, Mapping) and output.keys() != fields):
            return False
        others = [getattr(type(thing), n, None) for n in set(dir(thing)) - fields if n[0] != "_"]
        has_properties = any(
            each is None or isinstance(each, property | cached_property) for each in others
        )
        return has_properties or (self.call.constructs and any(map(callable, others)))

    def _result(self, thing: Any, at: int) -> Value:
        return self._declared.result(thing, self.returned.paths[at], self.call.name)

    def _numbers(self, numbers: list[Any], skipped: int = 0) -> list[Any] | None:
        """Run f once, and return its numeric results; None if it fails or their shapes change."""
        try:
            returned = self.call.run(numbers, False)
            if isinstance(returned, float) and self.returned.paths == [()]:
                return [returned]
            leaves = self.opened(returned).leaves
            if len(leaves) != len(self.outcomes):
                return None
            found = []
            for at, result in self.results.items():
                if leaves[at] is None:
                    found.append(np.full(result.shape[skipped:], np.nan))
                    continue
                value = self._result(leaves[at], at)
                converted = value if value.unit is result.unit else value.to(result.unit)
                found.append(converted.nominal)
                if np.shape(found[-1]) != result.shape[skipped:]:
                    return None
            return found
        except SystemExit:  # old scripts exit when a value is out of range
            return None
        except Exception as error:
            if is_exploring.get() or _is_domain_error(error):
                return None
            raise


def _is_domain_error(error: Exception) -> bool:
    """Whether the error is about the value, given that f worked at the nominal values.

    A root of a negative float is complex, a chain of ranges may have no last branch, and a warning
    may be set to raise.
    """
    if isinstance(error, MeasvalError):
        return is_outside_domain(error) or isinstance(error, NotNumericError)
    others = Warning | NotImplementedError | UnboundLocalError
    return is_outside_domain(error) or isinstance(error, others) or "complex" in str(error)


class WholeArrays(Evaluation):
    """Calls f on whole arrays. `fillers` replace the numbers of some arguments."""

    def __init__(
        self, call: FloatCall, declared: Declared, fillers: Mapping[int, Array] | None = None
    ) -> None:
        super().__init__(call, declared)
        pairs = enumerate(self.arguments)
        self._nominals = [(fillers or {}).get(number, value.array) for number, value in pairs]
        self.returned = self.opened(call.run(self._moved({}), False))
        self.outcomes = [
            leaf if is_label(leaf) else self._outcome(leaf, at)
            for at, leaf in enumerate(self.returned.leaves)
        ]

    def _outcome(self, leaf: Any, at: int) -> Made | Value:
        return Made([(self._moved({}), leaf)]) if is_object(leaf) else self._result(leaf, at)

    def at(self, changes: dict[int, Array]) -> Array | None:
        found = self._numbers(self._moved(changes))
        if found is None or sum(map(np.size, found)) != self._size:
            return None
        return np.concatenate([np.zeros(0), *map(np.ravel, found)])

    def restore(self) -> None:
        if not any(each.ndim for each in self._nominals):
            with exploring():
                self.call.run(self._moved({}), False)

    @cached_property
    def _size(self) -> int:
        return sum(math.prod(result.shape) for result in self.results.values())

    def _moved(self, changes: dict[int, Array]) -> list[Any]:
        # A new array each time, as f may write into its arguments.
        numbers = [
            nominal + changes[number].reshape(nominal.shape)
            if number in changes
            else nominal.copy()
            for number, nominal in enumerate(self._nominals)
        ]
        return [each if each.ndim else float(each) for each in numbers]


class NoRowsError(Exception):
    """f failed on the first row too, so calling it row by row does not help."""


class RowByRow(Evaluation):
    """Calls a function of scalars on each row, except rows with a missing reading."""

    rows: Shape

    def __init__(self, call: FloatCall, declared: Declared, progress: Progress) -> None:
        super().__init__(call._replace(arguments=aligned(call.arguments), by_row=True), declared)
        self._progress = progress
        self.rows = np.broadcast_shapes(*(each.value.shape for each in self.call.arguments))
        self._table = np.stack([flat(value.array, self.rows) for value in self.arguments], axis=1)
        self.complete = ~np.isnan(self._table).any(axis=1)
        places = np.flatnonzero(self.complete).tolist()
        progress.expect(len(places) * (1 + 5 * sum(not v.is_exact for v in self.arguments)))
        nests = {place: self._nominal_row(place, place == places[0]) for place in places}
        nests = {place: nest for place, nest in nests.items() if not _is_nothing(nest)}
        self.returned = next(iter(nests.values()), self.opened(math.nan))
        for place, nest in nests.items():
            if nest.paths != self.returned.paths:
                raise InputError(
                    f"{call.name} returns other items for row {place} than for the first row: "
                    "pick from its result what every row has"
                )
        self.outcomes = [
            self._column({place: nest.leaves[at] for place, nest in nests.items()}, at)
            for at in range(len(self.returned.leaves))
        ]

    @cached_property
    def arguments(self) -> list[Value]:
        """The arguments broadcast to all rows, so that each row can have its own step."""
        values = [argument.value for argument in self.call.arguments]
        return [build(np.broadcast_to(v.array, self.rows), v.unit, v.jacobian) for v in values]

    def at(self, changes: dict[int, Array]) -> Array | None:
        ((number, change),) = changes.items()
        count = len(self._table)
        found = [result.array.reshape(count, -1).copy() for result in self.results.values()]
        for place in np.flatnonzero(self.complete & (change != 0)).tolist():
            numbers = self._table[place].tolist()
            numbers[number] += float(change[place])
            row = self._numbers(numbers, len(self.rows))
            for at, whole in enumerate(found):
                whole[place] = np.nan if row is None else np.ravel(row[at])
            self._progress.add(1)
        return np.concatenate([whole.reshape(-1) for whole in found])

    def _nominal_row(self, place: int, is_first: bool) -> Nest:
        try:
            returned = self.call.run(self._table[place].tolist(), False)
        except Exception as error:
            label = next((a.index[place] for a in self.call.arguments if self._labels(a)), place)
            error.add_note(f"{self.call.name} was called row by row, and this is row {label}.")
            if is_first:
                raise NoRowsError from error
            raise
        self._progress.add(1)
        return self.opened(returned)

    def _labels(self, argument: Any) -> bool:
        return argument.index is not None and (len(argument.index),) == self.rows

    def _column(self, cells: dict[int, Any], at: int) -> Any:
        sample = next((cell for cell in cells.values() if cell is not None), None)
        if is_object(sample):
            return Made([(self._table[p].tolist(), c) for p, c in cells.items() if c is not None])
        count = len(self._table)
        if cells and is_label(sample):
            flags = all(isinstance(cell, bool | np.bool_) for cell in cells.values())
            labels = np.zeros(count, bool) if flags else np.full(count, None)
            for place, cell in cells.items():
                labels[place] = cell
            return labels.reshape(self.rows)
        shape = as_value(sample, f"the result of {self.call.name}").shape if cells else ()
        missing = np.full(shape, np.nan) if shape else math.nan
        filled = [missing if cells.get(place) is None else cells[place] for place in range(count)]
        column, shape = self._result(filled, at), self.rows + shape
        return build(column.array.reshape(shape), column.unit, column.jacobian.reshaped(shape))


def _is_nothing(returned: Nest) -> bool:
    return returned.paths == [()] and returned.leaves[0] is None


def wants_scalars(error: Exception) -> bool:
    """Whether it is the error that `float` or `if` raises for an array."""
    usual = "ambiguous" in str(error) or "sequence" in str(error)
    return isinstance(error, TypeError) or (isinstance(error, ValueError) and usual)


def is_about_shapes(error: Exception) -> bool:
    """Whether the error comes from a function of arrays, which must not get scalars."""
    about = "shape" in str(error) or isinstance(error, np.linalg.LinAlgError)
    return about and not wants_scalars(error)


def ignores_records(evaluation: Evaluation) -> bool:
    """Whether f returns scalars that stay the same when all its array arguments change."""
    records = {n: each.array for n, each in enumerate(evaluation.arguments) if each.shape}
    results = [each.nominal for each in evaluation.results.values()]
    if not records or not results or any(map(np.shape, results)):
        return False
    with exploring():
        moved = evaluation.at({n: 1e-3 * np.nan_to_num(record) for n, record in records.items()})
        return moved is not None and np.array_equal(moved, results, equal_nan=True)
    return False


def swallows_refusal(call: FloatCall) -> bool:
    """Whether f converts an array to one number and catches the error that follows."""
    refused = []

    class Watched(np.ndarray[Any, Any]):
        def __float__(self) -> float:
            refused.append(self.size > 1)
            return super().__float__()

        def __bool__(self) -> bool:
            refused.append(self.size > 1)
            return super().__bool__()

    values = [each.value for each in call.arguments]
    with exploring():
        numbers = [np.nan_to_num(each.array, nan=1.0) for each in values]
        call.run([each.view(Watched) if each.ndim else float(each) for each in numbers], True)
    return any(refused)
