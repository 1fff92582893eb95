"""A number that carries its own measurement uncertainty."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from measval import _preload as _preload

# isort: split
# Next, as it chooses how the rest is loaded.
from measval._compiled import compiled

# isort: split
from measval import _pickle as _pickle
from measval._errors import MeasvalError
from measval._figures.options import options
from measval._number.instrument import Instrument
from measval._number.measured import Measured
from measval._number.relations import agree, correlation, covariance, identical
from measval._number.sources import Bias, Precision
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
    from measval._fits.fitting import fit, fit_polynomial
    from measval._fits.reconciliation import reconcile
    from measval._fits.weighted_mean import weighted_mean
    from measval._functions.propagating import propagate
    from measval._functions.solving import solve
    from measval._number.conformance import conformance
    from measval._reading.instrument_list import read_instruments
    from measval._reading.parsing import parse
    from measval._samples.covariance import correlated
    from measval._samples.means import joint_samples
    from measval._simulation.linearity import check_linearity
    from measval._simulation.monte_carlo import monte_carlo
    from measval._storage.condensing import condense
    from measval._storage.json_files import dump, dumps, load, loads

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

# These are imported on first use, which keeps `import measval` as quick as importing pint.
_LATER = {
    "propagate": "_functions.propagating",
    "read_instruments": "_reading.instrument_list",
    "conformance": "_number.conformance",
    "reconcile": "_fits.reconciliation",
    "solve": "_functions.solving",
    "parse": "_reading.parsing",
    "dump": "_storage.json_files",
    "dumps": "_storage.json_files",
    "load": "_storage.json_files",
    "loads": "_storage.json_files",
    "condense": "_storage.condensing",
    "correlated": "_samples.covariance",
    "joint_samples": "_samples.means",
    "weighted_mean": "_fits.weighted_mean",
    "fit": "_fits.fitting",
    "fit_polynomial": "_fits.fitting",
    "monte_carlo": "_simulation.monte_carlo",
    "check_linearity": "_simulation.linearity",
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
