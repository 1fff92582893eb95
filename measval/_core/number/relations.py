"""Relations between two values: covariance, correlation, agreement and identity."""

from typing import Any

import numpy as np

from measval._core.arrays import Numeric, plain
from measval._core.autodiff.elementwise import joint_shape
from measval._core.choices import Model
from measval._core.ops.arithmetic import subtract
from measval._core.ops.coercion import as_value, in_common_unit
from measval._core.uncertainty import models
from measval._core.uncertainty.models import chosen_model
from measval._core.uncertainty.routes import components_of_array
from measval._core.value import Value
from measval._warnings import muting


def _correlation(a: Value, b: Value) -> tuple[Numeric, Numeric, Numeric]:
    """Return the correlation coefficient r, and the standard uncertainties ua and ub.

    r is found from 4r = u²(a/ua + b/ub) - u²(a/ua - b/ub).
    """
    shape = joint_shape(a.shape, b.shape)
    ua, ub = np.asarray(a.components().standard), np.asarray(b.components().standard)
    with np.errstate(all="ignore"):
        first = a.jacobian.times(np.where(ua == 0, 0.0, 1 / ua))
        second = b.jacobian.times(np.where(ub == 0, 0.0, 1 / ub))
        sums = ((first + second.times(sign)).broadcast(shape) for sign in (1.0, -1.0))
        plus, minus = (components_of_array(np.zeros(shape), each).standard for each in sums)
        r = np.clip((plus - minus) * (plus + minus) / 4, -1.0, 1.0)
    # A smaller r is the rounding error of the subtraction.
    return np.where(np.isnan(ua + ub), np.nan, np.where(np.abs(r) < 1e-15, 0.0, r)), ua, ub


def covariance(a: Any, b: Any) -> Any:
    """The covariance of the standard uncertainties, in a's units times b's.

    Arrays are paired element by element; `covariance(x[:, None], x)` is the whole matrix.

    >>> from measval import Measured, covariance
    >>> x = Measured(1.0, precision=0.5)
    >>> covariance(x, 3 * x)
    0.75
    """
    r, ua, ub = _correlation(as_value(a, "a"), as_value(b, "b"))
    with np.errstate(all="ignore"):
        return plain(r * ua * ub)


def correlation(a: Any, b: Any) -> Any:
    """The correlation coefficient of the standard uncertainties; zero if either is exact.

    >>> from measval import Measured, correlation
    >>> x = Measured(1.0, precision=0.5)
    >>> correlation(x, -x)
    -1.0
    """
    return plain(_correlation(as_value(a, "a"), as_value(b, "b"))[0])


def _rounding(first: Value, second: Value) -> Numeric:
    """How far rounding in conversions and arithmetic may separate two equal nominals."""
    # °C and °F are rounded at the size of the absolute temperature.
    zero = 0.0 if first.unit.adds else 500.0
    size = np.maximum(np.abs(first.nominal), np.abs(second.nominal)) + zero
    return np.where(np.isfinite(size), 2e-15 * size, 0.0)


def agree(a: Any, b: Any, model: Model | None = None, confidence: float = 0.95) -> Any:
    """Whether the interval of a - b contains zero. Errors that they share do not count.

    >>> from measval import Measured, agree
    >>> agree(Measured(10.0, "m", bias=0.3), Measured(1040, "cm", bias=40))
    True
    """
    first, second = in_common_unit([as_value(a, "a"), as_value(b, "b")])
    difference, slack = subtract(first.bare, second.bare), _rounding(first, second)
    lower, upper = models.limits(difference.components(), chosen_model(model), confidence)
    return plain((difference.nominal + lower <= slack) & (difference.nominal + upper >= -slack))


def identical(a: Any, b: Any) -> bool:
    """Whether a and b have the same shape, value and errors, to rounding, in whatever units.

    >>> from measval import Measured, identical
    >>> x, y = Measured(1.0, bias=0.1), Measured(1.0, bias=0.1)
    >>> identical(x + x, 2 * x), identical(x, y)
    (True, False)
    """
    first, second = as_value(a, "a"), as_value(b, "b")
    try:
        first, second = in_common_unit([first, second])
    except TypeError:
        return False
    if first.shape != second.shape:
        return False
    if not np.allclose(first.nominal, second.nominal, 1e-14, _rounding(first, second), True):
        return False
    with np.errstate(all="ignore"):
        apart = subtract(first.bare, second.bare).jacobian
    left, own = components_of_array(np.zeros(first.shape), apart), first.components()
    with muting():  # the components only set the tolerance here
        same = left.standard + left.bias <= 1e-12 * (own.standard + own.bias)
    return bool(np.all(same | np.isnan(first.nominal)))
