"""Load the compiled kernel, if it was built from exactly these sources.

`hatch_build.py` compiles all of `MODULES` into one binary, whose name contains a digest of their
sources. After any edit the binary is not found, and all modules run as plain Python.
"""

import hashlib
import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from importlib.util import module_from_spec, spec_from_file_location
from typing import Any

import numpy

# Each module is plain Python. A .pxd file beside it gives C types, and a .pyx file replaces it. The
# last parts of their names must all differ.
MODULES = (
    "measval._core.autodiff.inputs",
    "measval._compat.pint_internals",
    "measval._core.sources.sizing",
    "measval._core.number.fast_functions",
    "measval._core.autodiff.gradient_storage",
    "measval._core.autodiff.gradient",
    "measval._core.autodiff.lazy.loops",
    "measval._core.autodiff.coefficients",
    "measval._core.autodiff.lazy.nominals",
    "measval._core.autodiff.basis",
    "measval._core.autodiff.jacobian",
    "measval._core.autodiff.tape",
    "measval._core.uncertainty.parts",
    "measval._core.uncertainty.scalar_components",
    "measval._core.autodiff.elementwise",
    "measval._core.ops.plan_cache",
    "measval._core.number.kernel",
    "measval._core.number.fast_constructor",
)
_PACKAGE = os.path.dirname(os.path.abspath(__file__))


def sources_of(module: str) -> list[str]:
    """The source files of a module. The last one is the one that is compiled."""
    stem = os.path.join(_PACKAGE, *module.split(".")[1:])
    return list(filter(os.path.exists, (stem + ending for ending in (".pxd", ".py", ".pyx"))))


def binary_name() -> str:
    # A binary serves every numpy of one major version.
    digest = hashlib.sha256(numpy.__version__.partition(".")[0].encode())
    for module in MODULES:
        for path in sources_of(module):
            with open(path, "rb") as source:
                digest.update(source.read())
    return f"_kernel-{digest.hexdigest()[:16]}{EXTENSION_SUFFIXES[0]}"


class _Finder:
    def __init__(self, binary: str) -> None:
        self.binary = binary

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in MODULES:
            return None
        loader = ExtensionFileLoader(name, self.binary)
        return spec_from_file_location(name, self.binary, loader=loader)


def _use_binary() -> bool:
    if os.environ.get("MEASVAL_PLAIN_PYTHON", "0") not in ("", "0"):
        return False
    try:
        finder = _Finder(os.path.join(_PACKAGE, binary_name()))
        # This opens the binary but runs none of it, so a failure leaves no module half loaded.
        module_from_spec(finder.find_spec(MODULES[0]))  # type: ignore[arg-type]
    except (OSError, ImportError):
        return False
    sys.meta_path.insert(0, finder)
    return True


compiled = _use_binary()
