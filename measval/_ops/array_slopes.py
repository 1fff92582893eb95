"""Slopes on arrays that can be seen to be finite without working them out.

They go on the tape as they are, mostly as arrays that exist anyway. Any other slope is worked out
at once, so that the line with an infinite one is the line that is warned of.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from measval._derivatives.arrays import Figure, all_finite, lowest
from measval._derivatives.coefficients import Product

# The rules whose own slope is finite wherever their result is.
_SMOOTH = frozenset(
    ("exp", "exp2", "expm1", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsinh", "absolute")
)

_TINY = 1e-300

# A float, times one array and over another.
Factors = tuple[float, Product, Product]
# From the number of an operand, the operands' and result's nominals, and then their stand-ins.
Known = Callable[..., Factors | None]


def _least(nominal: Figure) -> float:
    """Passing over missing readings."""
    if type(nominal) is float:
        return nominal
    least = lowest(nominal)
    return least if least == least else float(np.fmin.reduce(nominal, None))


def _logarithm(base: float) -> Known:
    scale = 1 / math.log(base)
    return lambda _, nominals, x, y: (scale, None, x) if _least(nominals[0]) > _TINY else None


def _square_root(_: int, nominals: list[Any], x: Any, y: Any) -> Factors | None:
    return (0.5, None, y) if _least(nominals[0]) > 0 else None


def _hypot(operand: int, nominals: list[Any], a: Any, b: Any, y: Any) -> Factors | None:
    return (1.0, b if operand else a, y) if _least(nominals[2]) > _TINY else None


@np.errstate(all="ignore")
def _arctan(_: int, nominals: list[Any], x: Any, y: Any) -> Factors:
    return 1.0, None, 1 + x * x


@np.errstate(all="ignore")
def _power(operand: int, nominals: list[Any], x: Any, p: Any, y: Any) -> Factors | None:
    by_base = type(p) is float and not operand
    if by_base and p in (1, 2, 3):
        return p, None if p == 1 else x if p == 2 else x * x, None
    # The slope is taken from the result, which must have kept its digits. NaN**0 and 1**NaN are 1.
    if not _least(nominals[0]) > 1e-50:
        return None
    if not (by_base and 0 < abs(p) <= 4):
        finite = all(all_finite(np.asarray(each)) for each in nominals[:2])
        if not (finite and _least(nominals[2]) > 1e-200):
            return None
    if operand:
        return (math.log(x), y, None) if type(x) is float else (1.0, y * np.log(x), None)
    if type(x) is float:
        return 1 / x, p * y, None
    return (p, y, x) if type(p) is float else (1.0, p * y, x)


_KNOWN: dict[str, Known] = {
    "sqrt": _square_root,
    "square": lambda _, nominals, x, y: (2.0, x, None),
    "pow": _power,
    "log": _logarithm(math.e),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    "arctan": _arctan,
    "hypot": _hypot,
}


def known_slope(
    name: str, slope: Callable[..., Any], operand: int, nominals: list[Any], kept: list[Any]
) -> Factors | None:
    """For one operand of the rule with this name and slope; None if it may not be finite."""
    if name in _KNOWN:
        return _KNOWN[name](operand, nominals, *kept)
    if name not in _SMOOTH:
        return None
    with np.errstate(all="ignore"):
        return 1.0, slope(np, *kept), None
