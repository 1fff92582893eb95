"""The categories of warning, and how one reaches the user: once, at their own line."""

import os
import re
import sys
import sysconfig
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep
_NUMBER = re.compile(r"(?<!\w)[-+]?\d[\d.,]*(?:e[-+]?\d+)?")
_MOST_PLACES = 10_000

# True, or one category, while a function runs at trial points. `warnings.catch_warnings` is not
# safe across threads.
muted: ContextVar[bool | type[Warning]] = ContextVar("measval_muted", default=False)
_rehearsing = ContextVar("measval_rehearsing", default=False)

# What a warning is about, such as a cell of a file, where the user's line does not show it.
subject = ContextVar("measval_subject", default="")

# The list of filters under which each place has had its warning. `catch_warnings` brings a new one.
_told: dict[tuple[Any, ...], Any] = {}


class MeasvalWarning(UserWarning):
    """Base of all measval warnings. Each says that a figure may not be the one that was meant."""


class LinearizationWarning(MeasvalWarning):
    """First order fails here: a slope is infinite or unclear, or the code steps or branches."""


class UnitWarning(MeasvalWarning):
    """A unit, or a plain number beside one, has a reading that may not be the writer's."""


class CopyWarning(MeasvalWarning):
    """A write went to a copy, where numpy would have changed the original array too."""


class StatisticsWarning(MeasvalWarning):
    """The data do not fit what a method assumes of them, so its uncertainty is off."""


@contextmanager
def muting(category: bool | type[Warning] = True) -> Iterator[None]:
    """Inside, this thread gives no warning of that category, or none at all."""
    token = muted.set(category)
    try:
        yield
    finally:
        muted.reset(token)


@cache
def installed() -> tuple[str, ...]:
    places = ("stdlib", "platstdlib", "purelib", "platlib", "scripts")
    return ("<frozen ", *(sysconfig.get_path(place) + os.sep for place in places))


def _users_frame() -> FrameType:
    """The nearest frame of the user's own files, or else the nearest outside this package."""
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
    outer: FrameType | None = frame
    while outer is not None:
        path = outer.f_code.co_filename
        if not (path.startswith((_PACKAGE, *installed())) or "site-packages" in path):
            return outer
        outer = outer.f_back
    return frame


def _always(message: str, category: type[Warning], module: str) -> bool:
    for action, text, kind, where, _ in warnings.filters:
        pairs = (text, message), (where, module)
        fits = all(pattern is None or re.match(pattern, name) for pattern, name in pairs)
        if fits and issubclass(category, kind):
            return action in ("always", "error")
    return False


def warn(message: str, category: type[MeasvalWarning]) -> None:
    """Warn once for a line of the user's code, unless their filters say "always".

    Python's own record would not do: it tells messages apart by the figures in them, and is wiped
    whenever a library touches the filters, as pandas does all the time.
    """
    if _rehearsing.get():
        raise category(message)
    if muted.get() in (True, category):
        return
    message = subject.get() + message
    frame = _users_frame()
    path, line, module = frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__name__")
    place = path, line, category, _NUMBER.sub("", message)
    if _told.get(place) is warnings.filters and not _always(message, category, str(module)):
        return
    warnings.warn_explicit(message, category, path, line, str(module))
    if len(_told) >= _MOST_PLACES:
        _told.clear()
    _told[place] = warnings.filters


def rehearsed(work: Callable[..., Any], *arguments: Any) -> Any:
    """The result of work that is to be remembered; None, in silence, if it warns or fails."""
    token = _rehearsing.set(True)
    try:
        return work(*arguments)
    except Exception:
        return None
    finally:
        _rehearsing.reset(token)
