"""Sharing the blocks of a long array among threads."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

# Below this many elements for each, a thread saves less than it costs to start.
_WORTH_A_THREAD = 250_000
# Python's lock is taken between numpy's calls, so more threads would only wait for it.
_MOST = 4

Task = TypeVar("Task")


def thread_count(size: int) -> int:
    """For an array of this size. OMP_NUM_THREADS caps it, as joblib and Dask set in workers."""
    if size < 2 * _WORTH_A_THREAD:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed = int(asked) if asked.isdecimal() else _MOST
    return max(1, min(size // _WORTH_A_THREAD, cores or 1, allowed, _MOST))


def share_out(work: Callable[[Iterator[Task]], None], tasks: Sequence[Task], size: int) -> None:
    """Call `work` in each thread with a run of the tasks. No thread outlives the call."""
    count = thread_count(size)
    if count == 1:
        return work(iter(tasks))
    errors: list[BaseException] = []

    def run(number: int) -> None:
        try:
            work(iter(tasks[len(tasks) * number // count : len(tasks) * (number + 1) // count]))
        except BaseException as error:
            errors.append(error)

    started = []
    for number in range(1, count):
        thread = threading.Thread(target=run, args=(number,), name="measval")
        try:
            thread.start()
        except RuntimeError:  # at exit, or on a system with no threads to give
            run(number)
        else:
            started.append(thread)
    run(0)
    for thread in started:
        thread.join()
    if errors:
        raise errors[0]
