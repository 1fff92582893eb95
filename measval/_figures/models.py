"""The four ways to state U."""

import math
import operator
from functools import cache, lru_cache
from numbers import Real
from typing import Any, get_args

import numpy as np

from measval._choices import Model
from measval._derivatives.arrays import Figure
from measval._errors import InputError
from measval._figures.routes import Figures
from measval._figures.scalar_figures import ScalarFigures

MODELS: tuple[Model, ...] = get_args(Model)
# The handbook takes t as 2.0 from 30 dof on. The margin keeps a rounded 30 on that side.
_LARGE_SAMPLE = 30 - 1e-9


def checked_model(model: object) -> Model:
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"unknown model {model!r}: choose from {', '.join(map(repr, MODELS))}")
    return model


def check_confidence(confidence: object) -> None:
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}")


def student_t(dof: Figure, confidence: float = 0.95) -> Figure:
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
    """Remembered, as the readings of one channel all have one dof."""
    return -float(_stdtrit()(dof, tail))


def handbook_t(dof: Figure) -> Figure:
    return _student_below(_LARGE_SAMPLE, 2.0, dof, 0.025)


def _student_below(cutoff: float, otherwise: float, dof: Figure, tail: float) -> Figure:
    if isinstance(dof, float) or np.ndim(dof) == 0:
        return _student(float(dof), tail) if dof < cutoff else otherwise
    small = dof < cutoff
    if not small.any():
        return otherwise
    # The quantile is slow, and an array often has the same few dof throughout.
    distinct, back = np.unique(dof[small], return_inverse=True)
    t = np.full(dof.shape, otherwise)
    t[small] = -_stdtrit()(distinct, tail)[back]
    return t


def limits(figures: Figures, model: Model, confidence: float = 0.95) -> tuple[Figure, Figure]:
    """Signed (U⁻, U⁺)."""
    if type(confidence) is not float or confidence != 0.95:
        check_confidence(confidence)
        if model != "gum" and confidence != 0.95:
            raise InputError(
                f"the {model!r} model is defined at 95 % only: "
                f'use model="gum" for a confidence of {confidence}'
            )
    if type(figures) is ScalarFigures:
        lower, upper = _limits(math.hypot, figures, model, confidence)
    else:
        with np.errstate(all="ignore"):
            lower, upper = _limits(np.hypot, figures, model, confidence)
        if np.ndim(lower):
            return lower, upper
    return float(lower), float(upper)


def _limits(hypot: Any, figures: Figures, model: Model, confidence: float) -> tuple[Figure, Figure]:
    if model in ("ptc", "gum"):
        dof = figures.effective_dof
        t = handbook_t(dof) if model == "ptc" else student_t(dof, confidence)
        return figures.centre - t * figures.standard, figures.centre + t * figures.standard
    scatter = handbook_t(figures.dof) * figures.precision
    join = hypot if model == "rss" else operator.add
    below, above = join(figures.below, scatter), join(figures.above, scatter)
    return figures.offset - below, figures.offset + above


def larger_side(lower: Figure, upper: Figure) -> Figure:
    if type(lower) is float and type(upper) is float:
        return max(abs(lower), abs(upper)) if upper == upper else upper
    side = np.maximum(np.abs(lower), np.abs(upper))
    return side if np.ndim(side) else float(side)
