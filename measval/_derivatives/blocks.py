"""Working formulas out a block at a time, so that what lies between their ends stays in cache."""

import math
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from measval._derivatives import formula
from measval._derivatives.arrays import Array, Figure, Shape
from measval._derivatives.formula import Formula
from measval._derivatives.threads import share_out, thread_count

_BLOCK = 16_384
_MANY_BUFFERS = 32  # a program with more has shorter blocks

Key = tuple[Any, ...]
Block = tuple[Key, Array]


class _Program:
    """A list of calls on numbered slots: first the results, then arrays, floats and scratch."""

    def __init__(self, results: Sequence[Figure], shape: Shape) -> None:
        self.slots: list[Any] = [None] * len(results)
        self.arrays: list[tuple[int, Array]] = []
        self.scratch: list[int] = []
        self.calls: list[tuple[Callable[..., Any], Callable[[list[Any]], Any]]] = []
        self._shape = shape
        order, uses = _in_order(results)
        rows = {each.serial: row for row, each in enumerate(results) if type(each) is Formula}
        places: dict[int, int] = {}
        free: list[int] = []
        for step, array in order:
            if array is not None:
                places[step.serial] = self._fixed(array)
                continue
            operands = []
            for each in step.operands:
                operands.append(self._fixed(each) if type(each) is float else places[each.serial])
            # Only a ufunc may write over an operand.
            spare = [] if isinstance(step.function, np.ufunc) else [self._spare(free)]
            for each in step.operands:
                if type(each) is Formula:
                    uses[each.serial] -= 1
                    if not uses[each.serial] and places[each.serial] in self.scratch:
                        free.append(places[each.serial])
            if step.serial in rows:
                place = rows[step.serial]
                free += spare
            else:
                place = spare[0] if spare else self._spare(free)
            places[step.serial] = place
            self.calls.append((step.function, itemgetter(*operands, place)))  # type: ignore[arg-type]
        for row, each in enumerate(results):
            place = places[each.serial] if type(each) is Formula else self._fixed(each)
            if place != row:
                self.calls.append((np.copyto, itemgetter(row, place)))

    def _fixed(self, value: Figure) -> int:
        if type(value) is not float:
            whole = value if value.shape == self._shape else np.broadcast_to(value, self._shape)
            self.arrays.append((len(self.slots), whole))
        self.slots.append(value)
        return len(self.slots) - 1

    def _spare(self, free: list[int]) -> int:
        if free:
            return free.pop()
        self.scratch.append(len(self.slots))
        self.slots.append(None)
        return self.scratch[-1]


def _in_order(results: Sequence[Figure]) -> tuple[list[tuple[Formula, Any]], dict[int, int]]:
    """Each formula after its operands, with its array if it has one, and how often each is used."""
    found: dict[int, tuple[Formula, Any]] = {}
    uses: dict[int, int] = {}
    waiting = [each for each in results if type(each) is Formula]
    while waiting:
        step = waiting.pop()
        uses[step.serial] = uses.get(step.serial, 0) + 1
        if step.serial not in found:
            array = step.array
            found[step.serial] = step, array
            if array is None:
                waiting += [each for each in step.operands if type(each) is Formula]
    return [found[serial] for serial in sorted(found)], uses


def _keys(shape: Shape, size: int) -> list[tuple[Key, Shape]]:
    """Slices that cut an array into blocks of at most `size` elements, each with its shape."""
    axis = next(n for n in range(len(shape)) if math.prod(shape[n + 1 :]) <= size)
    length, rest = shape[axis], shape[axis + 1 :]
    step = size // math.prod(rest)
    return [
        ((*front, slice(start, start + step)), (min(step, length - start), *rest))
        for front in np.ndindex(shape[:axis])
        for start in range(0, length, step)
    ]


def in_blocks(
    results: Sequence[Figure], shape: Shape, use: Callable[[Iterator[Block]], None]
) -> None:
    """Hand `use` each block's key, and its part of these formulas, arrays or floats, one a row.

    `use` may be called in several threads, with other blocks in each. The rows are written over.
    The caller silences numpy's warnings, for a short array.
    """
    count = len(results)
    if math.prod(shape) < formula.LONG:
        rows = np.empty((count, *shape))
        for row, each in enumerate(results):
            rows[row] = each
        return use(iter([((), rows)]))
    _run(_Program(results, shape), count, shape, use)


def _run(
    program: _Program, count: int, shape: Shape, use: Callable[[Iterator[Block]], None]
) -> None:
    places = [*range(count), *program.scratch]
    size = _BLOCK if len(places) <= _MANY_BUFFERS else _BLOCK // 4 or 1

    def blocks(keys: Iterator[tuple[Key, Shape]]) -> Iterator[Block]:
        slots, room, last = program.slots.copy(), np.empty(len(places) * size), None
        for key, part in keys:
            if part != last:
                buffers = room[: len(places) * math.prod(part)].reshape(-1, *part)
                for place, buffer in zip(places, buffers, strict=True):
                    slots[place] = buffer
                rows, last = buffers[:count], part
            for place, array in program.arrays:
                slots[place] = array[key]
            for function, operands in program.calls:
                function(*operands(slots))
            yield key, rows

    def work(keys: Iterator[tuple[Key, Shape]]) -> None:
        with np.errstate(all="ignore"):
            use(blocks(keys))

    share_out(work, _keys(shape, size), thread_count(math.prod(shape)))


def written(figures: Sequence[Figure]) -> list[Figure]:
    """Arrays in place of the formulas among these, with the work that they share done once."""
    arrays: dict[int, Array] = {}
    by_shape: dict[Shape, list[Formula]] = {}
    for each in figures:
        if type(each) is Formula and each.serial not in arrays:
            if (array := each.array) is None:
                array = np.empty(each.shape)
                by_shape.setdefault(each.shape, []).append(each)
            arrays[each.serial] = array
    for shape, formulas in by_shape.items():
        _write(formulas, shape, [arrays[each.serial] for each in formulas])
    return [arrays[each.serial] if type(each) is Formula else each for each in figures]


def _write(formulas: list[Formula], shape: Shape, arrays: list[Array]) -> None:
    def keep(blocks: Iterator[Block]) -> None:
        for key, rows in blocks:
            for array, row in zip(arrays, rows, strict=True):
                array[key] = row

    in_blocks(formulas, shape, keep)
