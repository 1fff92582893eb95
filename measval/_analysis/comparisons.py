"""Seeing what a function compares: errors that only choose a branch leave no trace in a result."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from measval._core.kernel import listeners
from measval._core.ops.arithmetic import compare
from measval._core.value import Value


@contextmanager
def compared() -> Iterator[list[Value]]:
    """The operands of the user's own comparisons in this thread.

    A profile hook, for one call, costs the operators nothing. One that is in use is left alone.
    """
    found: list[Value] = []
    outermost = sys._getframe(2)

    def note(frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and frame.f_code is compare.__code__ and _is_direct(frame, outermost):
            operands = frame.f_locals.values()
            found.extend(x for x in operands if isinstance(x, Value))

    if sys.getprofile() is not None:
        yield found
        return
    listeners.append(note)
    sys.setprofile(note)
    try:
        yield found
    finally:
        sys.setprofile(None)
        listeners.remove(note)


def _is_direct(frame: FrameType | None, outermost: FrameType) -> bool:
    """Not in a function that a fit or a solver calls back, with trial inputs of its own."""
    turns, ours = 0, True
    while frame is not None and frame is not outermost:
        module = str(frame.f_globals.get("__name__"))
        if not module.startswith(("numpy", "pandas")) and module.startswith("measval.") != ours:
            turns, ours = turns + 1, not ours
        frame = frame.f_back
    return turns == 2
