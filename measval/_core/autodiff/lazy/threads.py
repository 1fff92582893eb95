"""Share the work on a long array among threads. No result depends on the number of threads."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain
from typing import TypeVar

# With fewer elements than this, a thread saves less time than it takes to start.
_WORTH_A_THREAD = 250_000
# More threads would mostly wait for memory.
_MOST = 4


Task = TypeVar("Task")
Found = TypeVar("Found")


def thread_count(size: int) -> int:
    """The threads for an array of this size. joblib and Dask cap it by OMP_NUM_THREADS."""
    if size < 2 * _WORTH_A_THREAD:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed = int(asked) if asked.isdecimal() else _MOST
    return max(1, min(size // _WORTH_A_THREAD, cores or 1, allowed, _MOST))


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
