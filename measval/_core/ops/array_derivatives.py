"""Derivatives on arrays that are known to be finite without being evaluated.

These go on the tape unevaluated, mostly as arrays that exist anyway. Any other derivative is
evaluated at once, so that the warning of an infinite one names the right line.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.autodiff.coefficients import Product
from measval._core.autodiff.lazy.expression import lazily
from measval._core.autodiff.lazy.nominals import exceeds, is_finite

# The rules whose derivative is finite wherever their result is.
_SMOOTH = frozenset(("exp2", "expm1", "tan", "sinh", "cosh", "tanh", "arcsinh"))

_TINY = 1e-300

# A derivative as float * array / array.
Factors = tuple[float, Product, Product]
# Takes the index of an operand, and the nominals of the operands and of the result.
Known = Callable[..., Factors | None]


def _logarithm(base: float) -> Known:
    scale, least = 1 / math.log(base), math.log(_TINY, base)
    return lambda _, x, y: (scale, None, x) if exceeds(y, least) else None


@np.errstate(all="ignore")
def _smooth(derivative: Callable[..., Any], *nominals: Any) -> Any:
    return derivative(np, *map(lazily, nominals))


def _power(operand: int, x: Any, p: Any, y: Any) -> Factors | None:
    by_base = type(p) is float and not operand
    if by_base and p in (1, 2, 3):
        return p, None if p == 1 else x if p == 2 else _smooth(lambda m, x: x * x, x), None
    # The derivative is calculated from the result, which must not have underflowed. NaN**0 is 1.
    if not exceeds(x, 1e-50):
        return None
    if not (by_base and 0 < abs(p) <= 4) and not (
        is_finite(x) and is_finite(p) and exceeds(y, 1e-200)
    ):
        return None
    if operand and type(x) is float:
        return math.log(x), y, None
    if operand:
        return 1.0, _smooth(lambda m, x, y: y * m.log(x), x, y), None
    if type(p) is float:
        return p, y, x
    times = _smooth(lambda m, p, y: p * y, p, y)
    return (1 / x, times, None) if type(x) is float else (1.0, times, x)


_KNOWN: dict[str, Known] = {
    "sqrt": lambda _, x, y: (0.5, None, y) if exceeds(y, 0.0) else None,
    "square": lambda _, x, y: (2.0, x, None),
    "pow": _power,
    "exp": lambda _, x, y: (1.0, y, None),
    "log": _logarithm(math.e),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    "sin": lambda _, x, y: (1.0, _smooth(lambda m, x: m.cos(x), x), None),
    "cos": lambda _, x, y: (-1.0, _smooth(lambda m, x: m.sin(x), x), None),
    "arctan": lambda _, x, y: (1.0, None, _smooth(lambda m, x: 1.0 + x * x, x)),
    "absolute": lambda _, x, y: (1.0, np.copysign(1.0, lazily(x) + 0.0), None),
    "hypot": lambda at, a, b, y: (1.0, b if at else a, y) if exceeds(y, _TINY) else None,
}


def known_derivative(
    name: str, derivative: Callable[..., Any], operand: int, nominals: list[Any]
) -> Factors | None:
    """The derivative for one operand of the named rule; None if it may not be finite."""
    if name in _KNOWN:
        return _KNOWN[name](operand, *nominals)
    return (1.0, _smooth(derivative, *nominals), None) if name in _SMOOTH else None
