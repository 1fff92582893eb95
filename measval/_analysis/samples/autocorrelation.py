"""Time series: a test for autocorrelation, the effective N, and the covariance of means.

The variance of a mean is the record's power at zero frequency. Each of the slowest ν cosines of the
record is an independent sample of that power, if the spectrum is flat that far. Their mean product
is the equal-weighted cosine estimate. It is positive semidefinite, has ν degrees of freedom, and is
linear, so it cancels wherever the rows cancel.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy

from measval._analysis.samples.spread import Spread, batch_sums, length
from measval._core.arrays import Array
from measval._warnings import StatisticsWarning, warn

_FALSE_ALARMS = 0.003  # for a whole call, however many series it has
_PLAIN_CORRELATION = 0.15  # below this, s/√N is at most 15 % too small
_FEWEST_STEPS = 16
_WIDENING = 4
_LONG_RECORD, _STRETCHES = 256, 8
_MOST_BATCHES = 1024
_FEWEST_COSINES = 3
# The share of the power at zero frequency that the chosen cosines must show, on average.
_FLAT = 0.85
# The ratios of a drift's power at zero frequency to that of the noise.
_STRENGTHS = np.geomspace(0.5, 5e5, 13)[:, None, None]


def effective_size(samples: Spread, present: Array) -> tuple[Array, Array]:
    """N_eff, such that S = s/√N_eff, and the degrees of freedom of that S.

    Autocorrelations are summed in pairs up to the first pair that is not positive (Geyer's
    initial positive sequence). N_eff is never above N.
    """
    steps = samples.deviations.shape[-1]
    size = np.maximum(samples.size, 2)
    total = length(samples.deviations)[..., None]
    padded = scipy.fft.next_fast_len(2 * steps, real=True)
    scaled = samples.deviations / np.where(total > 0, total, 1.0)
    power = np.abs(scipy.fft.rfft(scaled, padded)) ** 2
    correlations = scipy.fft.irfft(power, padded)[..., : steps // 2 * 2]
    pairs = correlations[..., ::2] + correlations[..., 1::2]
    kept = np.logical_and.accumulate(pairs > 0, axis=-1)
    lags = np.clip(2 * kept.sum(-1) - 1, 0, steps - 2)
    # Deviations from the sample's own mean sum to zero, which takes this share off the sum.
    left = (1 - lags / steps) * (1 - (lags + 1) / steps)
    inflation = (2 * (pairs * kept).sum(-1) - 1) / left * (size - 1) / size
    effective = size / np.clip(inflation, 1.0, size)
    # A sum over 2M + 1 lags is as steady as a variance from N / (2M + 1) readings.
    dof = np.minimum(effective - 1, steps / (2 * lags + 1))
    effective, dof = np.array(effective), np.array(np.maximum(dof, 1.0))
    if steps >= _LONG_RECORD:
        _allow_for_slow_drift(samples, present, effective, dof)
    return effective, dof


def _allow_for_slow_drift(samples: Spread, present: Array, effective: Array, dof: Array) -> None:
    """Reduce `effective` and `dof`, in place, where the spectrum shows a slow drift.

    Noise ends the sum over lags early, and so hides such a drift.
    """
    deviations, index = samples.deviations, samples.standard_deviation / np.sqrt(effective)
    stretches = batch_sums(deviations, math.ceil(deviations.shape[-1] / _STRETCHES))
    for lane in map(tuple, np.argwhere(length(stretches) > index * samples.size)):
        factor, (slow_dof,) = long_run([deviations[lane]], [present[lane]], np.array([True]))
        ratio = np.sum((factor / index[lane]) ** 2)
        if ratio > 1.5 and scipy.special.fdtrc(slow_dof, dof[lane], ratio) < _FALSE_ALARMS:
            effective[lane], dof[lane] = max(effective[lane] / ratio, 1.0), slow_dof


def plainly_autocorrelated(series: Sequence[Array]) -> int | None:
    """The index of the first series of deviations that is clearly autocorrelated.

    Neighbours along the last axis are compared, and then sums of more and more of them, which shows
    a slow drift under noise. Each test is scaled by its own terms, so spikes and coarse steps do
    not trigger it.
    """
    steps = series[0].shape[-1]
    levels = math.floor(math.log(max(steps, 1) / _FEWEST_STEPS, _WIDENING)) + 1
    if levels < 1:
        return None
    tests = levels * sum(each.size for each in series) / steps
    critical = -scipy.special.ndtri(_FALSE_ALARMS / tests)
    for number, deviations in enumerate(series):
        largest = np.abs(deviations).max(-1, keepdims=True)
        sums = deviations / np.where(largest > 0, largest, 1.0)
        for _ in range(levels):
            products = sums[..., 1:] * sums[..., :-1]
            total = products.sum(-1)
            matters = total > _PLAIN_CORRELATION * np.vecdot(sums, sums)
            if (matters & (total > critical * np.sqrt(np.vecdot(products, products)))).any():
                return number
            sums = batch_sums(sums, _WIDENING)
    return None


def warn_of_autocorrelation(whose: str) -> None:
    warn(
        f"{whose} are not independent: each follows those before it, so s/√N makes the precision "
        "of the mean too small. If they are a log in time, pass autocorrelated=True; if they "
        "come from several runs, average each run first",
        StatisticsWarning,
    )


def long_run(
    deviations: Sequence[Array], present: Sequence[Array], counted: Array
) -> tuple[Array, Array]:
    """F such that F @ F.T is the covariance of the means, and the dof of each channel.

    The deviations are evenly spaced, and zero for a missing reading. The `counted` channels set the
    time scale. A channel that misses long stretches has fewer dof than there are cosines.
    """
    rows = len(deviations[0])
    batch = math.ceil(rows / _MOST_BATCHES)
    sums = np.array([batch_sums(each, batch) for each in deviations])
    cosines = scipy.fft.dct(sums, norm="ortho")[:, 1:]
    flat, total = _flat_count(cosines[counted]), cosines.shape[1]
    most = max(total // 2, min(total, 9))
    count = int(min(most, max(flat, _FEWEST_COSINES)))
    sizes = np.array([max(np.count_nonzero(each), 1) for each in present])
    stretches = np.array([_stretches_read(each, count + 1) for each in present])
    # Subtracting the channel's own mean removes the power of one stretch.
    kept = (1 - 1 / stretches) / (1 - 1 / (count + 1)) * (_FLAT if flat <= most else 1)
    weights = np.sqrt(rows / batch / count / kept) / sizes
    return cosines[:, :count] * weights[:, None], stretches - 1


def _stretches_read(present: Array, count: int) -> float:
    """The effective number of stretches, out of `count` equal ones, that have readings."""
    if present.all() or not present.any():
        return count
    edges = np.arange(count + 1) * len(present) // count
    read, whole = np.add.reduceat(present, edges[:-1], dtype=float), np.diff(edges)
    return max(2.0, float(count * read.sum() ** 2 / (read**2 / whole).sum() / len(present)))


def _flat_count(cosines: Array) -> float:
    """Return how many of the slowest cosines lie where the spectrum is flat, for every channel."""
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
    """Make trial spectra of noise plus drift.

    Return their reciprocals, the sums of their logarithms, and how many cosines of each are flat.
    """
    order = np.arange(1, width + 1)
    corners = np.geomspace(1, width, 3 * width.bit_length())[:, None]
    shapes = (1 + _STRENGTHS / (1 + (order / corners) ** 2)) / (1 + _STRENGTHS)
    shapes = shapes.reshape(-1, width)
    return 1 / shapes.T, np.log(shapes).sum(1), (np.cumsum(shapes, 1) / order >= _FLAT).sum(1)


def _flat_within(series: Array, evidence: float) -> float:
    """Fit the trial spectra by Whittle's likelihood. Return the least count of flat cosines."""
    width = series.shape[1]
    inverses, logs, flat_for = _spectra(width)
    power = series**2 + np.finfo(float).tiny
    power /= power.mean(1, keepdims=True)
    gains = -width * np.log(power @ inverses / width) - logs
    drifts = gains.max(1) > evidence
    return float(flat_for[gains.argmax(1)][drifts].min()) if drifts.any() else math.inf
