"""The errors and warnings in general use. One that serves a single job is defined with it."""

import os
import sys
import warnings
from contextvars import ContextVar
from typing import Any

import pint

_PACKAGE = os.path.dirname(__file__) + os.sep
# Set while a function runs at trial points. `warnings.catch_warnings` is not safe across threads.
muted = ContextVar("measval_muted", default=False)


class MeasvalError(Exception):
    """Base of all measval errors. Each one is also the fitting built-in error."""


class LinearizationWarning(UserWarning):
    """A slope is infinite or undefined, so the first-order uncertainty means nothing."""


class InputError(MeasvalError, ValueError):
    """An argument of the right type has an impossible value."""


class UnsupportedError(MeasvalError, TypeError):
    """An argument has the wrong type, or an operation would drop uncertainty or units."""


class DivisionError(MeasvalError, ZeroDivisionError):
    """A scalar was divided by zero."""


class RangeError(MeasvalError, OverflowError):
    """A scalar result is too large for a float."""


class TooLargeError(MeasvalError, MemoryError, ValueError):
    """A request needs more derivatives than the documented limit."""


class UnitError(MeasvalError, pint.DimensionalityError, ValueError):
    """Units that do not fit the operation."""

    def __init__(self, message: str, first: Any = None, second: Any = None) -> None:
        pint.DimensionalityError.__init__(self, first, second)
        self.args = (message,)

    def __str__(self) -> str:
        return str(self.args[0])

    def __reduce__(self) -> Any:
        return type(self), self.args


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the caller's line, however deep in the package the cause was found."""
    if muted.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
