"""A term's coefficient is stored as a float times an array, so that scaling changes one float."""

from typing import Any, TypeAlias

import numpy as np

from measval._core.arrays import Array, Numeric
from measval._core.autodiff.lazy import expression
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.expression import Expression, deferred
from measval._core.autodiff.lazy.loops import add, multiply, subtract, zero_wins

Product: TypeAlias = Any  # an array or an `Expression`, or None for 1
Scaled: TypeAlias = tuple[float, Product]


def scaled(array: Numeric) -> Scaled:
    array = np.asarray(array)
    return (1.0, array) if array.ndim else (float(array), None)


def evaluated(scale: float, product: Product) -> Numeric:
    if product is None:
        return scale
    if scale != 1.0:
        with np.errstate(all="ignore"):
            product = scale * product
    return written([product])[0] if type(product) is Expression else product


def sized(product: Product, sizes: Array) -> Product:
    """Multiply derivatives by error sizes. A size of zero gives zero, even with inf or NaN."""
    if product is None:
        return sizes
    if type(product) is Expression or max(product.size, sizes.size) >= expression.LONG:
        return deferred(zero_wins, product, sizes)
    return zero_wins(product, sizes)


def added(first: Scaled, second: Scaled) -> Scaled:
    """The sum of two coefficients. The caller must silence numpy's warnings."""
    (a, x), (b, y) = first, second
    if x is y:
        return (a + b, x) if a + b else (0.0, None)
    if not (a and b):
        return first if a else second
    if x is None or y is None:
        (a, x), (b, y) = (first, second) if y is None else (second, first)
        return (a, add(x, b / a)) if 1e-100 < abs(b / a) < 1e100 else (1.0, a * x + b)
    if a == b:
        return a, add(x, y)
    if a == -b:
        return a, subtract(x, y)
    return (a, add(x, multiply(b / a, y))) if 1e-100 < abs(b / a) < 1e100 else (1.0, a * x + b * y)
