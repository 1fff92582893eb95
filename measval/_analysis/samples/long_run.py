"""The covariance of the means of channels that drift together.

The variance of a mean is the record's power at zero frequency. Each of the slowest ν cosines of the
record is an independent sample of that power, if the spectrum is flat that far. Their mean product
is the equal-weighted cosine estimate. It is positive semidefinite, has ν degrees of freedom, and is
linear, so it cancels wherever the rows cancel.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from measval._analysis.samples.spread import batch_sums, length
from measval._core.arrays import Array

_MOST_BATCHES = 1024
_FEWEST_COSINES = 3
# The share of the power at zero frequency that the chosen cosines must show, on average.
_FLAT = 0.85
# The ratios of a drift's power at zero frequency to that of the noise.
_STRENGTHS = np.geomspace(0.5, 5e5, 13)[:, None, None]


class LongRun(NamedTuple):
    """`factor @ factor.T` is the covariance of the means."""

    factor: Array
    # For each channel. It is less than the number of cosines where readings miss long stretches.
    dof: Array


def long_run(deviations: Sequence[Array], present: Sequence[Array], counted: Array) -> LongRun:
    """The covariance from evenly spaced deviations, which are zero for a missing reading.

    The `counted` channels set the time scale.
    """
    from scipy.fft import dct

    rows = len(deviations[0])
    batch = math.ceil(rows / _MOST_BATCHES)
    cosines = dct(np.array([batch_sums(each, batch) for each in deviations]), norm="ortho")[:, 1:]
    flat, total = _flat_count(cosines[counted]), cosines.shape[1]
    most = max(total // 2, min(total, 9))
    count = int(min(most, max(flat, _FEWEST_COSINES)))
    sizes = np.array([max(np.count_nonzero(each), 1) for each in present])
    stretches = np.array([_stretches_read(each, count + 1) for each in present])
    # Subtracting the channel's own mean removes the power of one stretch.
    kept = (1 - 1 / stretches) / (1 - 1 / (count + 1)) * (_FLAT if flat <= most else 1)
    weights = np.sqrt(rows / batch / count / kept) / sizes
    return LongRun(cosines[:, :count] * weights[:, None], stretches - 1)


def _stretches_read(present: Array, count: int) -> float:
    """The effective number of stretches, out of `count` equal ones, that have readings."""
    if present.all() or not present.any():
        return count
    edges = np.arange(count + 1) * len(present) // count
    read, whole = np.add.reduceat(present, edges[:-1], dtype=float), np.diff(edges)
    return max(2.0, float(count * read.sum() ** 2 / (read**2 / whole).sum() / len(present)))


def _flat_count(cosines: Array) -> float:
    """How many cosines lie in the flat part of every spectrum, combinations included."""
    sizes = length(cosines)
    scaled = cosines[sizes > 0] / sizes[sizes > 0, None]
    count, total = math.inf, cosines.shape[1]
    # A faint, slow drift shows only without the faster ones, so fewer cosines are tried too.
    for window in {total, *(each for each in (256, 64, 32) if each < total)} if len(scaled) else ():
        series = _with_combinations(scaled[:, :window])
        # Among many series some drift by chance. A short record must be judged on less evidence.
        count = min(count, _flat_within(series, min(6, 1 + total / 40) + 2 * math.log(len(series))))
    return count


def _with_combinations(channels: Array) -> Array:
    """Add the principal components, as a drift may show only in a sum or difference."""
    if len(channels) < 2:
        return channels
    _, sizes, components = np.linalg.svd(channels, full_matrices=False)
    return np.concatenate([channels, components[sizes > 1e-7 * sizes[0]]])


@lru_cache(maxsize=8)
def _spectra(width: int) -> tuple[Array, Array, Array]:
    """Model spectra of noise plus first-order drift: inverses, summed logs, and flat lengths."""
    order = np.arange(1, width + 1)
    corners = np.geomspace(1, width, 3 * width.bit_length())[:, None]
    shapes = (1 + _STRENGTHS / (1 + (order / corners) ** 2)) / (1 + _STRENGTHS)
    shapes = shapes.reshape(-1, width)
    return 1 / shapes.T, np.log(shapes).sum(1), (np.cumsum(shapes, 1) / order >= _FLAT).sum(1)


def _flat_within(series: Array, evidence: float) -> float:
    """The shortest flat length among the spectra that fit best, by Whittle's likelihood."""
    width = series.shape[1]
    inverses, logs, flat_for = _spectra(width)
    power = series**2 + np.finfo(float).tiny
    power /= power.mean(1, keepdims=True)
    gains = -width * np.log(power @ inverses / width) - logs
    drifts = gains.max(1) > evidence
    return float(flat_for[gains.argmax(1)][drifts].min()) if drifts.any() else math.inf
