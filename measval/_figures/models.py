"""The four ways to state U."""

from numbers import Real
from statistics import NormalDist

import numpy as np

from measval._derivatives.arrays import Figure
from measval._errors import InputError
from measval._figures.routes import Figures

MODELS = ("rss", "additive", "ptc", "gum")
# The handbook takes t as 2.0 from 30 dof on. The margin keeps a rounded 30 on that side.
_LARGE_SAMPLE = 30 - 1e-9


def checked_model(model: object) -> str:
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"unknown model {model!r}: choose from {', '.join(map(repr, MODELS))}")
    return model


def check_confidence(confidence: object) -> None:
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}")


def student_t(dof: Figure, confidence: float = 0.95) -> Figure:
    """The two-tailed Student value at fractional dof."""
    tail = (1 - confidence) / 2
    return _student_below(np.inf, -NormalDist().inv_cdf(tail), dof, tail)


def handbook_t(dof: Figure) -> Figure:
    return _student_below(_LARGE_SAMPLE, 2.0, dof, 0.025)


def _student_below(cutoff: float, otherwise: float, dof: Figure, tail: float) -> Figure:
    small = dof < cutoff
    if not np.any(small):
        return otherwise
    from scipy.special import stdtrit

    if np.ndim(dof) == 0:
        return -float(stdtrit(dof, tail))
    # The quantile is slow, and an array often has the same few dof throughout.
    distinct, back = np.unique(dof[small], return_inverse=True)
    t = np.full(dof.shape, otherwise)
    t[small] = -stdtrit(distinct, tail)[back]
    return t


def limits(figures: Figures, model: str, confidence: float = 0.95) -> tuple[Figure, Figure]:
    """Signed (U⁻, U⁺)."""
    check_confidence(confidence)
    if model != "gum" and confidence != 0.95:
        raise InputError(
            f"the {model!r} model is defined at 95 % only: "
            f'use model="gum" for a confidence of {confidence}'
        )
    with np.errstate(all="ignore"):
        if model in ("ptc", "gum"):
            dof = figures.effective_dof
            t = handbook_t(dof) if model == "ptc" else student_t(dof, confidence)
            return figures.centre - t * figures.standard, figures.centre + t * figures.standard
        scatter = handbook_t(figures.dof) * figures.precision
        join = np.hypot if model == "rss" else np.add
        below, above = join(figures.below, scatter), join(figures.above, scatter)
        lower, upper = figures.offset - below, figures.offset + above
    return (lower, upper) if np.ndim(lower) else (float(lower), float(upper))


def larger_side(lower: Figure, upper: Figure) -> Figure:
    side = np.maximum(np.abs(lower), np.abs(upper))
    return side if np.ndim(side) else float(side)
