"""Flagging wild readings."""

from typing import Any, get_args

import numpy as np
import scipy
from numpy.typing import NDArray

from measval._analysis.samples.spread import along_axis, checked_significance, spread
from measval._core.arrays import Array
from measval._core.choices import OutlierMethod
from measval._core.ops.coercion import as_value
from measval._core.value import exact
from measval._errors import InputError

_METHODS = get_args(OutlierMethod)


def critical_deviation(method: OutlierMethod, n: Any, significance: float = 0.05) -> Array:
    """How many sample standard deviations (over N - 1) from the mean a reading may be."""
    if method == "aedc":
        m = np.minimum(n, 64)
        above = -1.6819236 + 1.6386898 * m - 0.00721312 * m**2
        return np.where(n < 65, above / (1 + 0.59286772 * m - 0.00355709 * m**2), 3.0)
    # Thompson's level is for one reading, and Grubbs's for the farthest of N.
    t = -scipy.special.stdtrit(n - 2, significance / (2 * n if method == "grubbs" else 2))
    return np.asarray((n - 1) / np.sqrt(n * (1 + (n - 2) / t**2)))


def outliers(
    x: Any, method: OutlierMethod = "aedc", *, axis: Any = None, significance: float | None = None
) -> NDArray[np.bool_]:
    """A mask of x's shape, true at the readings that are suspect. Nothing is deleted.

    "aedc" makes one pass (AEDC-TR-73-5, Appendix D). "thompson" (Appendix E) and "grubbs"
    (two-sided) test the farthest reading at `significance`, 0.05 unless given, and then the rest
    without it, until one passes. Zero is a reading like any other. A missing reading is never
    flagged, and an infinite one always is. Each column of a DataFrame is a sample of its own.

    >>> from measval import stats
    >>> stats.outliers([5.1, 4.9, 5.0, 5.2, 0.0, 4.8, 5.0, 5.1]).nonzero()[0].tolist()
    [4]
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"unknown method {method!r}: choose from {', '.join(map(repr, _METHODS))}")
    if method == "aedc" and significance is not None:
        raise InputError('the "aedc" limit is fixed: significance is for "thompson" and "grubbs"')
    level = checked_significance(0.05 if significance is None else significance)
    if axis is None and hasattr(type(x), "columns"):
        axis = 0
    readings = as_value(x, "x").array
    flags = np.isinf(readings).reshape(-1)
    places = along_axis(exact(np.arange(readings.size).reshape(readings.shape)), axis).array
    places = np.atleast_2d(places).astype(np.intp)
    samples = np.where(flags, np.nan, readings.reshape(-1))[places]
    most = (~np.isnan(samples)).sum(-1).max(initial=0)
    if most < 3:
        raise InputError(f"too few readings: an outlier test needs at least 3, not {most}")
    places, samples = (each.reshape(-1, places.shape[-1]) for each in (places, samples))
    while len(samples):
        sample = spread(samples)
        limits = critical_deviation(method, np.maximum(sample.size, 3), level)
        distances = np.abs(sample.deviations)
        wild = distances > (limits * sample.standard_deviation)[:, None]
        wild &= sample.size[:, None] >= 3
        if method == "aedc":
            flags[places[wild]] = True
            break
        wild &= distances == distances.max(-1, keepdims=True)
        flags[places[wild]] = True
        again = wild.any(-1)
        places, samples = places[again], np.where(wild, np.nan, samples)[again]
    return flags.reshape(readings.shape)
