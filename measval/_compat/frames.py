"""Whose code is using a value: the user's, measval's own, or a function of pandas or its kin.

Compiled code leaves no frames, so nothing here counts them. Looking for a library's function is the
last resort for calls that would otherwise go wrong. Each use has a test, which fails if the library
renames the function.
"""

import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

_LIBRARIES: tuple[str, ...] = ("measval", "matplotlib", "numpy", "pandas", "pint", "pint_pandas")
_LIBRARIES += ("dask", "dask_expr")  # the second was a package of its own until 2025
_NUMBER = ("measval._compat.", "measval._core.checks.", "measval.math.")
_NUMBER += ("measval._core.measured", "measval._core.kernel", "measval._core.flat")


def module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def package_of(frame: FrameType) -> str:
    return module_of(frame).partition(".")[0]


def caller() -> FrameType:
    """The frame that called into the number."""
    frame = sys._getframe(1)
    while frame.f_back is not None and module_of(frame).startswith(_NUMBER):
        frame = frame.f_back
    return frame


def library_calls(package: str) -> Iterator[FrameType]:
    """The calls of a package that are under way, innermost first, as far as the user's code."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and package_of(frame) in _LIBRARIES:
        if package_of(frame) == package:
            yield frame
        frame = frame.f_back


def variables_of(package: str, *functions: str) -> dict[str, Any]:
    """The variables of the nearest call of one of these functions; none if there is no call."""
    calls = (call for call in library_calls(package) if call.f_code.co_name in functions)
    return next((dict(call.f_locals) for call in calls), {})


class ForPandas:
    """An attribute that exists only for the one function of pandas that asks for it."""

    def __init__(self, function: str, answer: Callable[[Any], Any]) -> None:
        self.function, self.answer = function, answer

    def __set_name__(self, owner: type, name: str) -> None:
        self.refusal = f"{owner.__name__!r} object has no attribute {name!r}"

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        frame = sys._getframe(1)
        asked = frame.f_code.co_name == self.function and package_of(frame) == "pandas"
        if instance is None or not asked:
            raise AttributeError(self.refusal)
        return self.answer(instance)
