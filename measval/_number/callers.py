"""Finding out which function of pandas or its kin is at work, where it passes us no word of it.

This is the last resort for calls that would otherwise go wrong. Each use has a test, which fails
if a library renames the function.
"""

import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

_LIBRARIES = ("measval", "dask", "matplotlib", "numpy", "pandas", "pint", "pint_pandas")


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def library_calls(package: str) -> Iterator[FrameType]:
    """The calls of a package that are under way, innermost first, as far as the user's code."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and _package(frame) in _LIBRARIES:
        if _package(frame) == package:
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
        caller = sys._getframe(1)
        asked = caller.f_code.co_name == self.function and _package(caller) == "pandas"
        if instance is None or not asked:
            raise AttributeError(self.refusal)
        return self.answer(instance)
