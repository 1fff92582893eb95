"""Sharing the work on a long array among threads. No result depends on how many there are."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from measval._derivatives.arrays import Array, Figure

# Below this many elements for each, a thread saves less than it costs to start.
_WORTH_A_THREAD = 250_000
# Python's lock is taken between numpy's calls, so more threads would only wait for it.
_MOST = 4
_PIECE = 65_536
# With no core to spare, threads only wait for each other. So where they kept fewer cores than this
# busy, they rest for twenty times as long as that took to find out.
_LEAST_CORES, _REST = 1.1, 20
_resting_until = 0.0

Task = TypeVar("Task")


def thread_count(size: int) -> int:
    """For an array of this size. OMP_NUM_THREADS caps it, as joblib and Dask set in workers."""
    if size < 2 * _WORTH_A_THREAD or time.monotonic() < _resting_until:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed = int(asked) if asked.isdecimal() else _MOST
    return max(1, min(size // _WORTH_A_THREAD, cores or 1, allowed, _MOST))


def share_out(work: Callable[[Iterator[Task]], None], tasks: Sequence[Task], count: int) -> None:
    """Call `work` in `count` threads, which share the tasks. No thread outlives the call."""
    global _resting_until
    # Runs of neighbours keep the threads off each other's pages; a slow thread takes fewer runs.
    length = math.ceil(len(tasks) / (4 * count))
    runs = iter([tasks[start : start + length] for start in range(0, len(tasks), length)])
    errors: list[BaseException] = []

    def run() -> None:
        try:
            work(chain.from_iterable(runs))
        except BaseException as error:
            errors.append(error)
            list(runs)  # leaves the others nothing to do

    started, wall, cpu = [], time.perf_counter(), time.process_time()
    with suppress(RuntimeError):  # at exit, or where the system has no thread to give
        for _ in range(count - 1):
            thread = threading.Thread(target=run, name="measval")
            thread.start()
            started.append(thread)
    run()
    for thread in started:
        thread.join()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    if started and cpu < _LEAST_CORES * wall:
        _resting_until = time.monotonic() + _REST * wall
    if errors:
        raise errors[0]


def in_pieces(function: Callable[..., Any], *operands: Figure) -> Array:
    """`function(*operands)` to the last bit, for elementwise work from floats to an array."""
    arrays = [each for each in operands if type(each) is not float]
    shape, count = arrays[0].shape, thread_count(arrays[0].size)
    if count > 1 and all(each.shape == shape and each.flags.c_contiguous for each in arrays):
        result = np.empty(shape)
        whole: list[Any] = [x if type(x) is float else x.reshape(-1) for x in (*operands, result)]
        heeded = [kind for kind, how in np.geterr().items() if how != "ignore"]
        alarms: Any = dict.fromkeys(heeded, "raise")
        # A ufunc writes in place. Anything else makes an array first, which should fit the cache.
        in_place = isinstance(function, np.ufunc)
        step = math.ceil(result.size / count) if in_place else _PIECE

        def work(starts: Iterator[int]) -> None:
            with np.errstate(all="ignore", **alarms):
                for at in starts:
                    span = slice(at, at + step)
                    parts, out = (
                        [x if type(x) is float else x[span] for x in whole[:-1]],
                        whole[-1][span],
                    )
                    if in_place:
                        function(*parts, out=out)
                    else:
                        out[...] = function(*parts)

        # What numpy would warn of is done again below, so that it warns as it always does.
        with suppress(FloatingPointError):
            share_out(work, range(0, result.size, step), count)
            return result
        del result, whole[-1]
    return function(*operands)  # type: ignore[no-any-return]
