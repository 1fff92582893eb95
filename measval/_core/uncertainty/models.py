"""The four models that combine components into U, Student's t for them, and the user's defaults."""

import math
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from numbers import Integral, Real
from typing import Any, NamedTuple, get_args

import numpy as np

from measval._core.arrays import Array, Numeric, compact
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.expression import lazily
from measval._core.autodiff.lazy.loops import hypotenuse
from measval._core.choices import Model
from measval._core.uncertainty.routes import Components
from measval._core.uncertainty.scalar_components import ScalarComponents
from measval._errors import InputError

MODELS: tuple[Model, ...] = get_args(Model)
# The handbook takes t as 2.0 from 30 dof on. The margin keeps a rounded 30 on that side.
_LARGE_SAMPLE = 30 - 1e-9
# scipy is slow for many quantiles, so a series replaces it above `_MANY`.
_FEW, _MANY = 30, 2000
_DEGREE, _TOLERANCE = 24, 1e-12


class Options(NamedTuple):
    model: Model = "rss"
    digits: int = 2


_DEFAULTS = Options()
_current = ContextVar("measval_options", default=_DEFAULTS)


def current_options() -> Options:
    return _current.get()


def chosen_model(model: Model | None) -> Model:
    return _current.get().model if model is None else checked_model(model)


@contextmanager
def options(*, model: Model | None = None, digits: int | None = None) -> Iterator[None]:
    """Set the default model, and the significant digits of a printed U, inside a `with` block.

    The setting belongs to the current thread or asyncio task.

    >>> from measval import Measured, options
    >>> x = Measured(10.0, "m", bias=0.3, precision=0.2)
    >>> with options(model="additive", digits=1):
    ...     print(x)
    10.0 ± 0.7 m
    """
    if digits is None:
        digits = _current.get().digits
    elif not isinstance(digits, Integral) or not 1 <= digits <= 15:
        raise InputError(f"digits must be a whole number from 1 to 15, not {digits!r}")
    token = _current.set(Options(chosen_model(model), int(digits)))
    try:
        yield
    finally:
        _current.reset(token)


def checked_model(model: object) -> Model:
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"unknown model {model!r}: choose from {', '.join(map(repr, MODELS))}")
    return model


def check_confidence(confidence: object) -> None:
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}")


def limits(
    components: Components, model: Model, confidence: float = 0.95
) -> tuple[Numeric, Numeric]:
    """Return the lower and upper uncertainty (U⁻, U⁺) by this model. U⁻ is usually negative."""
    if type(confidence) is not float or confidence != 0.95:
        check_confidence(confidence)
        if model != "gum" and confidence != 0.95:
            raise InputError(
                f"the {model!r} model is defined at 95 % only: "
                f'use model="gum" for a confidence of {confidence}'
            )
    if type(components) is ScalarComponents:
        lower, upper = _limits(math.hypot, components, model, confidence)
    else:
        with np.errstate(all="ignore"):
            lower, upper = written(_limits(hypotenuse, _Lazy(components), model, confidence))
        if np.ndim(lower):
            return lower, upper
    return float(lower), float(upper)


class _Lazy:
    """Gives an array's uncertainty components as delayed expressions, so that U takes one pass."""

    def __init__(self, components: Components) -> None:
        self.components = components

    def __getattr__(self, name: str) -> Numeric:
        component = getattr(self.components, name)
        return component if name.endswith("dof") else lazily(component)


def _limits(
    hypot: Any, components: Any, model: Model, confidence: float
) -> tuple[Numeric, Numeric]:
    if model in ("ptc", "gum"):
        dof = components.effective_dof
        t = handbook_t(dof) if model == "ptc" else student_t(dof, confidence)
        half_width = t * components.standard
        return components.centre - half_width, components.centre + half_width
    scatter = handbook_t(components.dof) * components.precision
    join = hypot if model == "rss" else operator.add
    below, above = join(components.below, scatter), join(components.above, scatter)
    return components.offset - below, components.offset + above


def larger_side(lower: Numeric, upper: Numeric) -> Numeric:
    if type(lower) is float and type(upper) is float:
        return max(abs(lower), abs(upper)) if upper == upper else upper
    (side,) = written([np.maximum(np.abs(lazily(lower)), np.abs(lazily(upper)))])
    return side if np.ndim(side) else float(side)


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
    """Fit a Chebyshev series to log t as a function of 2/dof - 1; None if it is not accurate."""

    def logarithm(x: Any) -> Any:
        return np.log(-_stdtrit()(2 / (x + 1), tail))

    chebyshev, trials = np.polynomial.chebyshev, np.cos(np.linspace(0, 3.14, 10 * _DEGREE))
    series: Array = chebyshev.chebinterpolate(logarithm, _DEGREE)
    strays = np.abs(chebyshev.chebval(trials, series) - logarithm(trials))
    return series if (strays < _TOLERANCE).all() else None
