"""The figures of any value: picks the route that suits its derivatives."""

import math
from typing import Any, TypeAlias

import numpy as np

from measval._core.array_figures import ArrayFigures
from measval._core.arrays import Array
from measval._core.inputs import Input
from measval._core.jacobian import Element, Jacobian
from measval._core.joining import lifted
from measval._core.scalar import Gradient, flatten
from measval._core.scalar_figures import MISSING, ScalarFigures, scalar_figures
from measval._errors import TooLargeError

Figures: TypeAlias = ScalarFigures | ArrayFigures

# After this many of an array's elements were read singly, the rest come from its own figures.
_SINGLE_READS = 8


def figures_of_array(nominal: Array, jacobian: Jacobian) -> ArrayFigures:
    missing = np.isnan(nominal) if nominal.size and math.isnan(nominal.min()) else None
    return ArrayFigures(jacobian.terms, jacobian.shape, missing)


def figures_of_scalar(nominal: float, scale: float, gradient: Gradient) -> ScalarFigures:
    if nominal != nominal:
        return MISSING
    slopes: dict[tuple[int, int], tuple[Input, int, float]] = {}
    for key, slope in flatten(gradient).items():
        reading, position = key, 0
        if type(key) is tuple:
            if key[0].chain:
                return _figures_of_reduction(gradient).scaled(scale)
            reading, position = key[0].space.reading(key[1])
        earlier = slopes.get((reading.id, position))
        slopes[reading.id, position] = reading, position, slope + (earlier[2] if earlier else 0.0)
    if scale == 1:
        return scalar_figures(slopes.values())
    return scalar_figures((r, at, slope and scale * slope) for r, at, slope in slopes.values())


def _figures_of_reduction(gradient: Gradient) -> ScalarFigures:
    if isinstance(gradient, Element) and gradient.parent.shape:
        parent = gradient.parent
        parent.element_reads += 1
        if parent.element_reads > _SINGLE_READS:
            try:
                if parent.figures is None:
                    parent.figures = ArrayFigures(parent.terms, parent.shape)
                return _picked(parent.figures, gradient.position)
            except TooLargeError:
                parent.element_reads = -math.prod(parent.shape)
    return _picked(ArrayFigures(lifted(1.0, gradient).terms, ()), ())


def _picked(figures: ArrayFigures, position: Any) -> ScalarFigures:
    return ScalarFigures(*[getattr(figures, name).item(position) for name in ScalarFigures._fields])
