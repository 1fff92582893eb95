"""The four ways to state U."""

import math
import operator
from numbers import Real
from typing import Any, get_args

import numpy as np

from measval._core.arrays import Figure
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.expression import lazily
from measval._core.autodiff.lazy.loops import hypotenuse
from measval._core.choices import Model
from measval._core.uncertainty.routes import Figures
from measval._core.uncertainty.scalar_components import ScalarFigures
from measval._core.uncertainty.student import handbook_t, student_t
from measval._errors import InputError

MODELS: tuple[Model, ...] = get_args(Model)


def checked_model(model: object) -> Model:
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"unknown model {model!r}: choose from {', '.join(map(repr, MODELS))}")
    return model


def check_confidence(confidence: object) -> None:
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}")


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
            lower, upper = written(_limits(hypotenuse, _Lazy(figures), model, confidence))
        if np.ndim(lower):
            return lower, upper
    return float(lower), float(upper)


class _Lazy:
    """An array's figures as formulas, where they are long. The dof stay as they are."""

    def __init__(self, figures: Figures) -> None:
        self.figures = figures

    def __getattr__(self, name: str) -> Figure:
        figure = getattr(self.figures, name)
        return figure if name.endswith("dof") else lazily(figure)


def _limits(hypot: Any, figures: Any, model: Model, confidence: float) -> tuple[Figure, Figure]:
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
    (side,) = written([np.maximum(np.abs(lazily(lower)), np.abs(lazily(upper)))])
    return side if np.ndim(side) else float(side)
