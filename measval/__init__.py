"""A number that carries its own measurement uncertainty."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from measval._errors import LinearizationWarning, MeasvalError
from measval._instrument import Instrument
from measval._measured import Measured
from measval._options import options
from measval._relations import agree, correlation, covariance, identical
from measval._sources import Bias, Precision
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
    from measval._interop.black_box import propagate
    from measval._interop.condensing import condense
    from measval._interop.files import dump, dumps, load, loads
    from measval._interop.parsing import parse
    from measval._interop.solving import solve
    from measval._stats.fitting import fit, fit_polynomial
    from measval._stats.linearity import check_linearity
    from measval._stats.monte_carlo import monte_carlo
    from measval._stats.samples import correlated, joint_samples
    from measval._stats.weighting import weighted_mean

__version__ = "0.1.0"
__all__ = [
    "Bias",
    "Instrument",
    "LinearizationWarning",
    "Measured",
    "MeasvalError",
    "Precision",
    "acos",
    "agree",
    "asin",
    "atan",
    "atan2",
    "check_linearity",
    "condense",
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
    "propagate": "_interop.black_box",
    "solve": "_interop.solving",
    "parse": "_interop.parsing",
    "dump": "_interop.files",
    "dumps": "_interop.files",
    "load": "_interop.files",
    "loads": "_interop.files",
    "condense": "_interop.condensing",
    "correlated": "_stats.samples",
    "joint_samples": "_stats.samples",
    "weighted_mean": "_stats.weighting",
    "fit": "_stats.fitting",
    "fit_polynomial": "_stats.fitting",
    "monte_carlo": "_stats.monte_carlo",
    "check_linearity": "_stats.linearity",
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
