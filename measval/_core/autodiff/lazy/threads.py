"""Sharing the work on a long array among threads. No result depends on how many there are."""

import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain
from typing import TypeVar

# Below this many elements for each, a thread saves less than it costs to start.
_WORTH_A_THREAD = 250_000
# More would mostly wait for memory.
_MOST = 4
# With no core to spare, threads only wait for each other. So where they kept fewer cores than this
# busy, they rest for twenty times as long as that took to find out.
_LEAST_CORES, _REST = 1.1, 20
_resting_until = 0.0

Task = TypeVar("Task")
Found = TypeVar("Found")


def thread_count(size: int) -> int:
    """For an array of this size. OMP_NUM_THREADS caps it, as joblib and Dask set in workers."""
    if size < 2 * _WORTH_A_THREAD or time.monotonic() < _resting_until:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed = int(asked) if asked.isdecimal() else _MOST
    return max(1, min(size // _WORTH_A_THREAD, cores or 1, allowed, _MOST))


def shared_out(work: Callable[[Task], Found], tasks: Sequence[Task], count: int) -> list[Found]:
    """What `work` gives for each task, in any order. None of the threads outlives the call."""
    global _resting_until
    if count == 1:
        return list(map(work, tasks))
    # Runs of neighbours keep the threads off each other's pages; a slow thread takes fewer runs.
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
    return found
