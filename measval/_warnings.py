"""The categories of warning, and `warn`, which shows each warning once for a line of user code."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from measval._compat.frames import users_line

_NUMBER = re.compile(r"(?<!\w)[-+]?\d[\d.,]*(?:e[-+]?\d+)?")
_MOST_PLACES = 10_000

# Set while a function runs at trial points: True, or the one category that is not shown.
# `warnings.catch_warnings` cannot do this, as it is not thread-safe.
muted: ContextVar[bool | type[Warning]] = ContextVar("measval_muted", default=False)

# A prefix for each message, such as the cell of a file that is being read.
subject = ContextVar("measval_subject", default="")

# For each place that has warned, the filter list at that time. `catch_warnings` makes a new list.
_told: dict[tuple[Any, ...], Any] = {}


class MeasvalWarning(UserWarning):
    """Base of all measval warnings. Each says that a result may not be what you intended."""


class LinearizationWarning(MeasvalWarning):
    """First order fails: a derivative is infinite or unclear, or the code jumps or branches."""


class UnitWarning(MeasvalWarning):
    """A unit, or a plain number beside one, may not mean what you intended."""


class CopyWarning(MeasvalWarning):
    """A write went to a copy, where numpy would have changed the original array too."""


class StatisticsWarning(MeasvalWarning):
    """The data do not meet the assumptions of a method, so its uncertainty is wrong."""


@contextmanager
def muting(category: bool | type[Warning] = True) -> Iterator[None]:
    """Hide this thread's warnings of one category, or all of them, inside a `with` block."""
    token = muted.set(category)
    try:
        yield
    finally:
        muted.reset(token)


def _always(message: str, category: type[Warning], module: str) -> bool:
    for action, text, kind, where, _ in warnings.filters:
        pairs = (text, message), (where, module)
        fits = all(pattern is None or re.match(pattern, name) for pattern, name in pairs)
        if fits and issubclass(category, kind):
            return action in ("always", "error")
    return False


def warn(message: str, category: type[MeasvalWarning] = MeasvalWarning) -> None:
    """Warn once for each line of the user's code, unless their filters say "always".

    Python's own record is not enough. It treats messages with different numbers as different, and
    it is cleared whenever a library changes the filters, as pandas often does.
    """
    if muted.get() in (True, category):
        return
    message = subject.get() + message
    path, line, module = users_line()
    place = path, line, category, _NUMBER.sub("", message)
    if _told.get(place) is warnings.filters and not _always(message, category, module):
        return
    warnings.warn_explicit(message, category, path, line, module)
    if len(_told) >= _MOST_PLACES:
        _told.clear()
    _told[place] = warnings.filters


def warn_of_units(message: str) -> None:
    warn(message, UnitWarning)
