"""Student's t at fractional degrees of freedom, for one value or an array."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np

from measval._core.arrays import Array, Numeric, compact
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.expression import lazily

# The handbook takes t as 2.0 from 30 dof on. The margin keeps a rounded 30 on that side.
_LARGE_SAMPLE = 30 - 1e-9
# scipy is slow for many quantiles, so a series replaces it above `_MANY`.
_FEW, _MANY = 30, 2000
_DEGREE, _TOLERANCE = 24, 1e-12


def student_t(dof: Numeric, confidence: float = 0.95) -> Numeric:
    """The two-tailed Student value at fractional dof."""
    tail = (1 - confidence) / 2
    return _student_below(math.inf, _normal_quantile(tail), dof, tail)


@lru_cache(maxsize=32)
def _normal_quantile(tail: float) -> float:
    from statistics import NormalDist

    return -NormalDist().inv_cdf(tail)


@cache
def _stdtrit() -> Any:
    from scipy.special import stdtrit

    return stdtrit


@lru_cache(maxsize=256)
def _student(dof: float, tail: float) -> float:
    """One quantile. It is cached, because the readings of a channel all have one dof."""
    return -float(_stdtrit()(dof, tail))


def handbook_t(dof: Numeric) -> Numeric:
    return _student_below(_LARGE_SAMPLE, 2.0, dof, 0.025)


def _student_below(cutoff: float, otherwise: float, dof: Numeric, tail: float) -> Numeric:
    if isinstance(dof, float) or np.ndim(dof) == 0:
        return _student(float(dof), tail) if dof < cutoff else otherwise
    dof = compact(dof)
    small = dof < cutoff
    count = np.count_nonzero(small)
    if not count:
        return otherwise
    if count > _MANY and (series := _series(tail)) is not None:
        with np.errstate(all="ignore"):
            logarithm = np.polynomial.chebyshev.chebval(2 / lazily(dof) - 1, series)
            (t,) = written([np.exp(logarithm)])
        t[~small], small = otherwise, dof < 1
    else:
        t = np.full(dof.shape, otherwise)
    rest = dof[small]
    # An array often has the same few dof throughout.
    distinct, back = np.unique(rest, return_inverse=True) if rest.size > _FEW else (rest, ...)
    t[small] = -_stdtrit()(distinct, tail)[back]
    return t


@lru_cache(maxsize=32)
def _series(tail: float) -> Array | None:
    """The Chebyshev series of log t in 2/dof - 1, for dof ≥ 1. None if it differs from scipy."""

    def logarithm(x: Any) -> Any:
        return np.log(-_stdtrit()(2 / (x + 1), tail))

    chebyshev, trials = np.polynomial.chebyshev, np.cos(np.linspace(0, 3.14, 10 * _DEGREE))
    series: Array = chebyshev.chebinterpolate(logarithm, _DEGREE)
    strays = np.abs(chebyshev.chebval(trials, series) - logarithm(trials))
    return series if (strays < _TOLERANCE).all() else None
