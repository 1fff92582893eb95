"""Keep the module paths of earlier releases importable, because pickles contain them.

A pickle names each class and function by the module that defined it. When you move one that a user
can pickle, add its old module to `MOVED`.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each module of release 0.2.0, and the module that now has its contents.
MOVED = {
    "_budget.budget": "_core.budget.budget",
    "_budget.effects": "_core.budget.effects",
    "_derivatives.basis": "_core.autodiff.basis",
    "_derivatives.chain": "_core.autodiff.sparse.chain",
    "_derivatives.gradient": "_core.autodiff.gradient",
    "_derivatives.inputs": "_core.autodiff.inputs",
    "_derivatives.jacobian": "_core.autodiff.jacobian",
    "_derivatives.tape": "_core.autodiff.tape",
    "_extras": "_compat.extras",
    "_figures.options": "_core.uncertainty.models",
    "_fits.fitted_curve": "_analysis.fits.fitted_curve",
    "_fits.fitting": "_analysis.fits.fitting",
    "_fits.reconciliation": "_analysis.reconciliation.reconciliation",
    "_fits.weighted_mean": "_analysis.weighted_mean",
    "_functions.black_box": "_callables.propagate.black_box",
    "_functions.declared_units": "_callables.propagate.float_call",
    "_functions.float_call": "_callables.propagate.float_call",
    "_functions.objects": "_callables.propagate.objects",
    "_functions.propagating": "_callables.propagate.propagating",
    "_functions.root_finding": "_callables.root_finding",
    "_functions.solving": "_callables.solving",
    "_number.conformance": "_analysis.conformance",
    "_number.flat": "_core.number.indexing",
    "_number.instrument": "_core.number.instrument",
    "_number.measured": "_core.number.measured",
    "_number.relations": "_core.number.relations",
    "_number.sources": "_core.sources.sources",
    "_ops.coercion": "_core.ops.coercion",
    "_ops.linalg": "_core.numpy.linalg",
    "_ops.value": "_core.value",
    "_reading.instrument_list": "_io.instrument_lists.instrument_list",
    "_reading.parsing": "_io.parsing",
    "_samples.covariance": "_analysis.samples.covariance",
    "_samples.means": "_analysis.samples.joint",
    "_simulation.linearity": "_analysis.linearity",
    "_simulation.monte_carlo": "_analysis.monte_carlo.monte_carlo",
    "_simulation.simulation": "_analysis.monte_carlo.simulation",
    "_storage.condensing": "_io.saved.condensing",
    "_storage.fields": "_io.saved.fields",
    "_storage.json_files": "_io.saved.json_files",
    "_text.table": "_core.text.table",
    "_units.unit": "_core.units.unit",
    "stats._type_b": "stats._pooling",
}
_OLD_PACKAGES = {old.partition(".")[0] for old in MOVED if old.startswith("_")}


class _OldPaths(Loader):
    """An import hook that gives an old module the contents of the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "measval" or not (old in MOVED or old in _OLD_PACKAGES):
            return None
        return ModuleSpec(name, self, is_package=old not in MOVED)

    def exec_module(self, module: ModuleType) -> None:
        if new := MOVED.get(module.__name__.removeprefix("measval.")):
            contents = vars(import_module(f"measval.{new}"))
            vars(module).update({k: v for k, v in contents.items() if not k.startswith("__")})


# It goes first, as a folder that an upgrade left behind would pass for a namespace package.
sys.meta_path.insert(0, _OldPaths())
