"""Libraries that are installed only on request."""

from importlib import import_module
from typing import Any

from measval._errors import MeasvalError


class MissingExtraError(MeasvalError, ImportError):
    """An optional library is not installed."""


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise MissingExtraError(
            f'this needs {library}: run pip install ".[{extra}]" in a clone of measval'
        ) from error
