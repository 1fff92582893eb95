"""The errors that many modules raise. An error that serves one job is defined with that job."""

from typing import Any

import pint

WAY_OUT = (
    "use .nominal to drop the uncertainty on purpose, measval.math in place of math, "
    "or wrap the function with measval.propagate"
)


class MeasvalError(Exception):
    """Base of all measval errors. Each one also derives from the matching built-in error."""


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
