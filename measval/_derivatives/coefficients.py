"""A coefficient is a float times an array. Kept apart, scalar factors cost no array work."""

from typing import Any, TypeAlias

import numpy as np

from measval._derivatives.arrays import Figure
from measval._derivatives.blocks import written
from measval._derivatives.formula import Formula

Product: TypeAlias = Any  # an array or a `Formula`, or None for 1
Scaled: TypeAlias = tuple[float, Product]


def scaled(array: Figure) -> Scaled:
    return (float(array), None) if np.ndim(array) == 0 else (1.0, np.asarray(array))


def evaluated(scale: float, product: Product) -> Figure:
    if product is None:
        return scale
    if scale != 1.0:
        with np.errstate(all="ignore"):
            product = scale * product
    return written([product])[0] if type(product) is Formula else product


def added(first: Scaled, second: Scaled) -> Scaled:
    """A sum, with the least array work. The caller silences numpy's warnings."""
    (a, x), (b, y) = first, second
    if x is y:
        return (a + b, x) if a + b else (0.0, None)
    if not (a and b):
        return first if a else second
    if x is None or y is None:
        (a, x), (b, y) = (first, second) if y is None else (second, first)
        return (a, x + b / a) if 1e-100 < abs(b / a) < 1e100 else (1.0, a * x + b)
    if a == b:
        return a, x + y
    if a == -b:
        return a, x - y
    return (a, x + b / a * y) if 1e-100 < abs(b / a) < 1e100 else (1.0, a * x + b * y)
