"""Defaults for stating and printing uncertainty."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import NamedTuple

from measval._core.choices import Model
from measval._core.uncertainty.models import checked_model
from measval._errors import InputError


class Options(NamedTuple):
    model: Model = "rss"
    digits: int = 2


_DEFAULTS = Options()
_current = ContextVar("measval_options", default=_DEFAULTS)


def current_options() -> Options:
    return _current.get()


def chosen_model(model: Model | None) -> Model:
    return _current.get().model if model is None else checked_model(model)


@contextmanager
def options(*, model: Model | None = None, digits: int | None = None) -> Iterator[None]:
    """Set the default model, and the significant digits of a printed U, inside a `with` block.

    The setting belongs to the current thread or asyncio task.

    >>> from measval import Measured, options
    >>> x = Measured(10.0, "m", bias=0.3, precision=0.2)
    >>> with options(model="additive", digits=1):
    ...     print(x)
    10.0 ± 0.7 m
    """
    if digits is None:
        digits = _current.get().digits
    elif not isinstance(digits, Integral) or not 1 <= digits <= 15:
        raise InputError(f"digits must be a whole number from 1 to 15, not {digits!r}")
    token = _current.set(Options(chosen_model(model), int(digits)))
    try:
        yield
    finally:
        _current.reset(token)
