"""Evaluate expressions one block at a time, so that intermediate results stay in the cache."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from measval._core.arrays import Array, Numeric, Shape
from measval._core.autodiff.lazy import loops
from measval._core.autodiff.lazy.expression import Expression

# The number of elements in one call of `loops.py`. A broadcast operand is copied for that many.
_PIECE = 65_536

Key = tuple[Any, ...]
# With fewer elements than this, a thread saves less time than it takes to start.
_WORTH_A_THREAD = 250_000
# More threads would mostly wait for memory.
_MOST_THREADS = 4


Task = TypeVar("Task")
Found = TypeVar("Found")


@cache
def has_loop(function: Any) -> bool:
    """Whether the function has a C loop from floats to a float, which runs without the GIL."""
    if function in (loops.zero_wins, loops.hypotenuse):
        return True
    own = isinstance(function, np.ufunc) and getattr(np, function.__name__, None) is function
    return own and "d" * function.nin + "->d" in function.types


class Program:
    """Expressions as a list of numpy calls. The calls read and write numbered variables, the slots.

    `rows` has the slot of each result. If `outs` is given, the results must be distinct, and each
    is written to its array.
    """

    def __init__(
        self, results: Sequence[Numeric], shape: Shape, outs: Sequence[Array] = ()
    ) -> None:
        self.shape = shape
        self.slots: list[Any] = list(outs)
        self.calls: list[loops.Call] = []
        order, uses = _in_order(results)
        ends = {results[row].serial: row for row in range(len(outs))}
        places: dict[int, int] = {}
        free: list[int] = []
        for step, source in order:
            if type(source) is not tuple:
                places[step.serial] = self._slot(source)
                continue
            operands = []
            for each in source:
                operands.append(self._slot(each) if type(each) is float else places[each.serial])
                if type(each) is Expression:
                    uses[each.serial] -= 1
                    if not uses[each.serial] and self.slots[operands[-1]] is None:
                        free.append(operands[-1])
            place = ends.get(step.serial)
            if place is None:
                place = free.pop() if free else self._slot(None)
            places[step.serial] = place
            self.calls.append((step.function, (*operands, place)))
        self.rows = [places[x.serial] if type(x) is Expression else self._slot(x) for x in results]
        for row in range(len(outs)):
            if self.rows[row] != row:
                self.calls.append((np.positive, (self.rows[row], row)))
                self.rows[row] = row

    def _slot(self, value: Numeric) -> int:
        fits = value is None or type(value) is float or value.shape == self.shape
        self.slots.append(value if fits else np.broadcast_to(value, self.shape))
        return len(self.slots) - 1

    def in_pieces(self, work: Callable[[Key, list[Any], int], Found]) -> list[Found]:
        """Call `work(key, slots, size)` for each piece of the arrays, perhaps in threads."""

        def piece(cut: tuple[Key, int]) -> Found:
            key, size = cut
            return work(key, [x[key] if type(x) is np.ndarray else x for x in self.slots], size)

        return shared_out(piece, _cuts(self.shape), thread_count(math.prod(self.shape)))

    def run(self, watched: int = -1) -> list[tuple[float, float, bool, bool]]:
        """Run the calls. For each piece of the arrays, return the range of the slot `watched`."""
        run = partial(loops.run, self.calls, watched=watched)
        return self.in_pieces(lambda _, slots, size: run(slots, size))


def _in_order(results: Sequence[Numeric]) -> tuple[list[tuple[Expression, Any]], dict[int, int]]:
    """Sort the expressions so that operands come first. Also return how often each is used.

    Each expression is paired with its operands, or with its array if that is already known.
    """
    found: dict[int, tuple[Expression, Any]] = {}
    uses: dict[int, int] = {}
    waiting = [each for each in results if type(each) is Expression]
    while waiting:
        step = waiting.pop()
        uses[step.serial] = uses.get(step.serial, 0) + 1
        if step.serial in found:
            continue
        operands, array = step.operands, step.array  # in this order: see `note_result`
        if array is None and not has_loop(step.function):
            with np.errstate(all="ignore"):
                array = step.function(*written(operands))
        found[step.serial] = step, operands if array is None else array
        if array is None:
            step.runs += 1
            waiting += [each for each in operands if type(each) is Expression]
    return [found[serial] for serial in sorted(found)], uses


def _cuts(shape: Shape) -> list[tuple[Key, int]]:
    """Slices that cut an array into pieces, each with its size."""
    axis = next(n for n in range(len(shape)) if math.prod(shape[n + 1 :]) <= _PIECE)
    length, rest = shape[axis], math.prod(shape[axis + 1 :])
    step = _PIECE // rest
    return [
        ((*front, slice(start, start + step)), min(step, length - start) * rest)
        for front in np.ndindex(shape[:axis])
        for start in range(0, length, step)
    ]


def written(values: Sequence[Numeric]) -> list[Numeric]:
    """Evaluate the expressions among these values. Work that they share is done once."""
    arrays: dict[int, Array] = {}
    by_shape: dict[Shape, list[Expression]] = {}
    for each in values:
        if type(each) is Expression and each.serial not in arrays:
            if (array := each.array) is None:
                array = np.empty(each.shape)
                by_shape.setdefault(each.shape, []).append(each)
            arrays[each.serial] = array
    for shape, expressions in by_shape.items():
        Program(expressions, shape, [arrays[each.serial] for each in expressions]).run()
    return [arrays[each.serial] if type(each) is Expression else each for each in values]


def thread_count(size: int) -> int:
    """Choose the number of threads for an array of this size. OMP_NUM_THREADS limits it."""
    if size < 2 * _WORTH_A_THREAD:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed = int(asked) if asked.isdecimal() else _MOST_THREADS
    return max(1, min(size // _WORTH_A_THREAD, cores or 1, allowed, _MOST_THREADS))


def shared_out(work: Callable[[Task], Found], tasks: Sequence[Task], count: int) -> list[Found]:
    """Run `work` on each task in `count` threads. The results are in any order."""
    if count == 1:
        return list(map(work, tasks))
    # Each thread takes runs of neighbouring tasks, so that threads use different memory pages.
    length = math.ceil(len(tasks) / (4 * count))
    runs = iter([tasks[start : start + length] for start in range(0, len(tasks), length)])
    found: list[Found] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            for task in chain.from_iterable(runs):
                found.append(work(task))
        except BaseException as error:
            errors.append(error)
            list(runs)  # take the remaining tasks, so that the other threads stop

    started = []
    with suppress(RuntimeError):  # at exit, or where the system has no thread to give
        for _ in range(count - 1):
            thread = threading.Thread(target=run, name="measval")
            thread.start()
            started.append(thread)
    run()
    for thread in started:
        thread.join()
    if errors:
        raise errors[0]
    return found
