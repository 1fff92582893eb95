"""The four models that combine uncertainty components into U."""

import math
import operator
from numbers import Real
from typing import Any, get_args

import numpy as np

from measval._core.arrays import Numeric
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.expression import lazily
from measval._core.autodiff.lazy.loops import hypotenuse
from measval._core.choices import Model
from measval._core.uncertainty.routes import Components
from measval._core.uncertainty.scalar_components import ScalarComponents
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


def limits(
    components: Components, model: Model, confidence: float = 0.95
) -> tuple[Numeric, Numeric]:
    """Signed (U⁻, U⁺)."""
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
    """An array's components, with the long ones except dof as expressions."""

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
        return (
            components.centre - t * components.standard,
            components.centre + t * components.standard,
        )
    scatter = handbook_t(components.dof) * components.precision
    join = hypot if model == "rss" else operator.add
    below, above = join(components.below, scatter), join(components.above, scatter)
    return components.offset - below, components.offset + above


def larger_side(lower: Numeric, upper: Numeric) -> Numeric:
    if type(lower) is float and type(upper) is float:
        return max(abs(lower), abs(upper)) if upper == upper else upper
    (side,) = written([np.maximum(np.abs(lazily(lower)), np.abs(lazily(upper)))])
    return side if np.ndim(side) else float(side)
