"""Read the call stack, to find whose code is using a value.

Compiled code has no frames, so no function here relies on the number of measval's own frames.
"""

import os
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from types import FrameType
from typing import Any, NamedTuple

PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_LIBRARIES: tuple[str, ...] = ("measval", "matplotlib", "numpy", "pandas", "pint", "pint_pandas")
_LIBRARIES += ("dask", "dask_expr")  # dask_expr was a separate package until 2025
# The modules that pass on a user's operation. A call from any other module is measval's own.
_FRONT: tuple[str, ...] = ("measval._compat.", "measval._core.checks.", "measval._core.number.")
_FRONT += ("measval._core.ops.arithmetic", "measval.math.")


class Call(NamedTuple):
    """A function call that has not yet returned."""

    frame: FrameType

    @property
    def module(self) -> str:
        return str(self.frame.f_globals.get("__name__"))

    @property
    def package(self) -> str:
        return self.module.partition(".")[0]

    @property
    def function(self) -> str:
        return self.frame.f_code.co_name

    @property
    def variables(self) -> dict[str, Any]:
        return dict(self.frame.f_locals)


def direct_caller() -> Call:
    """The code that called the function that calls this."""
    return Call(sys._getframe(2))


def calling_function() -> str:
    """The same as `direct_caller().function`, but faster."""
    return sys._getframe(2).f_code.co_name


def caller(passing: tuple[str, ...] = _FRONT) -> Call:
    """Return the nearest call on the stack that is outside the modules named in `passing`."""
    frame = sys._getframe(1)
    while frame.f_back is not None and str(frame.f_globals.get("__name__")).startswith(passing):
        frame = frame.f_back
    return Call(frame)


def calls_from(start: Call) -> Iterator[Call]:
    """Yield this call, then the call that made it, and so on up the stack."""
    frame: FrameType | None = start.frame
    while frame is not None:
        yield Call(frame)
        frame = frame.f_back


def library_calls(package: str) -> Iterator[Call]:
    """The calls in a library, innermost first, between this point and the user's code."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        found = str(frame.f_globals.get("__name__")).partition(".")[0]
        if found not in _LIBRARIES:
            return
        if found == package:
            yield Call(frame)
        frame = frame.f_back


@cache
def _library_folders() -> tuple[str, ...]:
    places = ("stdlib", "platstdlib", "purelib", "platlib", "scripts")
    return (PACKAGE_FOLDER, "<frozen ", *(sysconfig.get_path(place) + os.sep for place in places))


def is_library_file(path: str) -> bool:
    """Whether the file belongs to Python, to measval or to another installed package."""
    return path.startswith(_library_folders()) or "site-packages" in path


def users_line() -> tuple[str, int, str]:
    """The file, line and module of the nearest user code, or else of measval's nearest caller."""
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(PACKAGE_FOLDER):
        frame = frame.f_back
    calls = calls_from(Call(frame))
    call = next((c for c in calls if not is_library_file(c.frame.f_code.co_filename)), Call(frame))
    return call.frame.f_code.co_filename, call.frame.f_lineno, call.module
