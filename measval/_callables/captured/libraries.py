"""Telling code that may hold uncertain values from the libraries, which are not worth a search."""

import os
import sys
import types
from collections.abc import Iterator
from typing import Any

from measval._warnings import installed

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_HEAP_TYPE = 1 << 9  # in the flags of a class that was made at run time


class Libraries:
    """Python itself, this package, and installed packages that make no use of it."""

    def __init__(self) -> None:
        self._by_package: dict[str, bool] = {}

    def have_class(self, kind: type) -> bool:
        module = sys.modules.get(kind.__module__)
        if kind.__module__ in ("builtins", "types", "abc"):  # classes with no module land here too
            return not kind.__flags__ & _HEAP_TYPE or getattr(module, kind.__name__, None) is kind
        return module is not None and self.have_module(vars(module))

    def have_module(self, names: dict[str, Any]) -> bool:
        """By its globals."""
        path = str(names.get("__file__") or "")
        if not path:
            return getattr(names.get("__spec__"), "origin", None) in ("built-in", "frozen")
        if not path.startswith((_PACKAGE, *installed())) and "site-packages" not in path:
            return False
        package = str(names.get("__name__")).partition(".")[0]
        if package not in self._by_package:
            known = package in sys.stdlib_module_names or path.startswith(_PACKAGE)
            self._by_package[package] = known or not any(map(is_ours, _globals_of(package)))
        return self._by_package[package]


def is_ours(thing: Any) -> bool:
    """Whether it is one of this package's modules, functions, classes or objects."""
    kind = type(thing)
    if kind is types.ModuleType:
        name = thing.__name__
    else:
        name = getattr(thing if kind in (type, types.FunctionType) else kind, "__module__", None)
    return type(name) is str and name.partition(".")[0] == "measval"


def _globals_of(package: str) -> Iterator[Any]:
    for name, module in sys.modules.copy().items():
        if name.partition(".")[0] == package and type(module) is types.ModuleType:
            yield from vars(module).copy().values()
