"""A progress line on standard error, for runs of more than two seconds."""

import math
import sys
import time
from typing import Any

_QUIET_SECONDS = 2.0


class Progress:
    def __init__(self, job: str, total: int, steps: str, wanted: bool = True) -> None:
        self._job, self._steps = job, steps
        self._total, self._done, self._shown = total, 0, False
        self._start = time.monotonic()
        self._due = self._start + _QUIET_SECONDS if wanted else math.inf

    def __enter__(self) -> "Progress":
        return self

    def expect(self, count: int) -> None:
        """Add steps to the total, for a job whose length is not known at the start."""
        self._total = max(self._total, self._done) + count

    def add(self, count: int) -> None:
        self._done += count
        now = time.monotonic()
        if now >= self._due:
            self._due, self._shown = now + 1, True
            self._total = max(self._total, self._done)
            left = (now - self._start) * (self._total / self._done - 1)
            self._show(f"about {left:.0f} s to go", "")

    def __exit__(self, *_: Any) -> None:
        if self._shown:
            self._total = max(self._total, self._done)
            self._show(f"in {time.monotonic() - self._start:.0f} s", "\n")

    def _show(self, note: str, end: str) -> None:
        line = f"\r{self._job}: {self._done:,} of {self._total:,} {self._steps}, {note:<22}"
        print(line, end=end, file=sys.stderr, flush=True)
