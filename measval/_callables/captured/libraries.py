"""Tell the user's code, which may hold uncertain values, from libraries, which are not searched."""

import sys
import types
from collections.abc import Iterator
from typing import Any

from measval._compat.frames import PACKAGE_FOLDER, is_library_file

_HEAP_TYPE = 1 << 9  # in the flags of a class that was made at run time


class Libraries:
    """Recognises Python itself, measval, and installed packages that do not use measval."""

    def __init__(self) -> None:
        self._by_package: dict[str, bool] = {}

    def have_class(self, kind: type) -> bool:
        module = sys.modules.get(kind.__module__)
        if kind.__module__ in ("builtins", "types", "abc"):  # classes with no module land here too
            return not kind.__flags__ & _HEAP_TYPE or getattr(module, kind.__name__, None) is kind
        return module is not None and self.have_module(vars(module))

    def have_module(self, names: dict[str, Any]) -> bool:
        """Whether the module with these globals belongs to a library."""
        path = str(names.get("__file__") or "")
        if not path:
            return getattr(names.get("__spec__"), "origin", None) in ("built-in", "frozen")
        if not is_library_file(path):
            return False
        package = str(names.get("__name__")).partition(".")[0]
        if package not in self._by_package:
            known = package in sys.stdlib_module_names or path.startswith(PACKAGE_FOLDER)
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
