"""Precision indices from known limits: a uniform interval, or a display's resolution."""

import math
from typing import Any

import numpy as np

from measval._core.sources.sizes import read_size
from measval._core.sources.sources import Precision
from measval._errors import InputError
from measval.stats._pooling import in_like_terms, precision_of


def uniform(
    lower: Any, upper: Any, *, name: str | None = None, category: str | None = None
) -> Precision:
    """The precision index of an error spread evenly between two limits: (upper - lower)/√12.

    Limits are sizes, as for `Bias`. An interval that is off centre also has a bias, which is
    not part of this.

    >>> from measval import stats
    >>> round(stats.uniform(-1, 1).index, 3)
    0.577
    """
    ends = [read_size(lower, "lower", signed=True), read_size(upper, "upper", signed=True)]
    for end in (0, 1):
        if not np.any(ends[end].amount):  # a zero suits any unit
            ends[end] = ends[1 - end]._replace(amount=0.0)
    low, high = in_like_terms(ends, "lower and upper")
    if np.any(low > high):
        raise InputError("lower is above upper: give the limits in that order")
    size = ends[0]._replace(amount=(high / 2 - low / 2) / math.sqrt(3))
    return precision_of(size, math.inf, name, category)


def resolution(step: Any, *, name: str | None = None, category: str | None = None) -> Precision:
    """The precision index of rounding to the nearest `step`, such as one count: step/√12.

    >>> from measval import Measured, stats
    >>> round(Measured(2.5, "V", sources=[stats.resolution("10 mV")]).precision, 5)
    0.00289
    """
    size = read_size(step, "step")
    return precision_of(size._replace(amount=size.amount / math.sqrt(12)), math.inf, name, category)
