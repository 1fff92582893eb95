"""Libraries that are installed only on request."""

from importlib import import_module
from typing import Any

from measval._compat.private_names import check_library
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


def worksheet_xml(sheet: Any) -> bytes:
    """The XML of a read-only openpyxl worksheet."""
    check_library("openpyxl")
    return bytes(sheet._get_source().read())
