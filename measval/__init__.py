"""A number that carries its own measurement uncertainty."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

# This comes first, because it chooses whether the other modules are loaded compiled.
from measval._compiled import compiled

# isort: split
from measval import _pickle as _pickle
from measval._core.number.instrument import Instrument
from measval._core.number.measured import Measured
from measval._core.number.relations import agree, correlation, covariance, identical
from measval._core.sources.sources import Bias, Precision
from measval._core.uncertainty.models import options
from measval._errors import MeasvalError
from measval._interop import old_paths as _old_paths  # noqa: F401
from measval._interop import pandas_hooks as _pandas_hooks  # noqa: F401
from measval._version import __version__ as __version__
from measval._warnings import (
    CopyWarning,
    LinearizationWarning,
    MeasvalWarning,
    StatisticsWarning,
    UnitWarning,
)
from measval.math import (
    acos,
    asin,
    atan,
    atan2,
    cos,
    cosh,
    degrees,
    e,
    exp,
    hypot,
    log,
    log10,
    pi,
    radians,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
)

if _TYPE_CHECKING:
    from measval import math as math
    from measval import pandas as pandas
    from measval import planning as planning
    from measval import plot as plot
    from measval import report as report
    from measval import stats as stats
    from measval._analysis.conformance import conformance
    from measval._analysis.fits.fitting import fit, fit_polynomial
    from measval._analysis.linearity import check_linearity
    from measval._analysis.monte_carlo.monte_carlo import monte_carlo
    from measval._analysis.reconciliation.reconciliation import reconcile
    from measval._analysis.samples.covariance import correlated
    from measval._analysis.samples.joint import joint_samples
    from measval._analysis.weighted_mean import weighted_mean
    from measval._callables.propagate.propagating import propagate
    from measval._callables.solving import solve
    from measval._io.instrument_lists.instrument_list import read_instruments
    from measval._io.parsing import parse
    from measval._io.saved.condensing import condense
    from measval._io.saved.json_files import dump, dumps, load, loads

__all__ = [
    "Bias",
    "CopyWarning",
    "Instrument",
    "LinearizationWarning",
    "Measured",
    "MeasvalError",
    "MeasvalWarning",
    "Precision",
    "StatisticsWarning",
    "UnitWarning",
    "acos",
    "agree",
    "asin",
    "atan",
    "atan2",
    "check_linearity",
    "compiled",
    "condense",
    "conformance",
    "correlated",
    "correlation",
    "cos",
    "cosh",
    "covariance",
    "degrees",
    "dump",
    "dumps",
    "e",
    "exp",
    "fit",
    "fit_polynomial",
    "hypot",
    "identical",
    "joint_samples",
    "load",
    "loads",
    "log",
    "log10",
    "monte_carlo",
    "options",
    "parse",
    "pi",
    "propagate",
    "radians",
    "read_instruments",
    "reconcile",
    "sin",
    "sinh",
    "solve",
    "sqrt",
    "tan",
    "tanh",
    "weighted_mean",
]

# These are imported on first use, which keeps `import measval` as fast as importing pint.
_LATER = {
    "propagate": "_callables.propagate.propagating",
    "read_instruments": "_io.instrument_lists.instrument_list",
    "conformance": "_analysis.conformance",
    "reconcile": "_analysis.reconciliation.reconciliation",
    "solve": "_callables.solving",
    "parse": "_io.parsing",
    "dump": "_io.saved.json_files",
    "dumps": "_io.saved.json_files",
    "load": "_io.saved.json_files",
    "loads": "_io.saved.json_files",
    "condense": "_io.saved.condensing",
    "correlated": "_analysis.samples.covariance",
    "joint_samples": "_analysis.samples.joint",
    "weighted_mean": "_analysis.weighted_mean",
    "fit": "_analysis.fits.fitting",
    "fit_polynomial": "_analysis.fits.fitting",
    "monte_carlo": "_analysis.monte_carlo.monte_carlo",
    "check_linearity": "_analysis.linearity",
}
_MODULES = ("pandas", "planning", "plot", "report", "stats")

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f"measval.{name}")
        if name not in _LATER:
            raise AttributeError(f"module 'measval' has no attribute {name!r}")
        found = globals()[name] = getattr(_import_module(f"measval.{_LATER[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LATER, *_MODULES})
