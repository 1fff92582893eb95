"""The effective number of readings in a time series, and a test for autocorrelation."""

import math
from collections.abc import Sequence

import numpy as np

from measval._analysis.samples.long_run import long_run
from measval._analysis.samples.spread import Spread, batch_sums, length
from measval._core.arrays import Array
from measval._warnings import StatisticsWarning, warn

_FALSE_ALARMS = 0.003  # for a whole call, however many series it has
_PLAIN_CORRELATION = 0.15  # below this, s/√N is at most 15 % too small
_FEWEST_STEPS = 16
_WIDENING = 4
_LONG_RECORD, _STRETCHES = 256, 8


def effective_size(samples: Spread, present: Array) -> tuple[Array, Array]:
    """N_eff, such that S = s/√N_eff, and the degrees of freedom of that S.

    Autocorrelations are summed in pairs up to the first pair that is not positive (Geyer's
    initial positive sequence). N_eff is never above N.
    """
    from scipy import fft

    steps = samples.deviations.shape[-1]
    size = np.maximum(samples.size, 2)
    total = length(samples.deviations)[..., None]
    padded = fft.next_fast_len(2 * steps, real=True)
    power = np.abs(fft.rfft(samples.deviations / np.where(total > 0, total, 1.0), padded)) ** 2
    correlations = fft.irfft(power, padded)[..., : steps // 2 * 2]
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
    from scipy.special import fdtrc

    deviations, index = samples.deviations, samples.standard_deviation / np.sqrt(effective)
    stretches = batch_sums(deviations, math.ceil(deviations.shape[-1] / _STRETCHES))
    for lane in map(tuple, np.argwhere(length(stretches) > index * samples.size)):
        factor, (slow_dof,) = long_run([deviations[lane]], [present[lane]], np.array([True]))
        ratio = np.sum((factor / index[lane]) ** 2)
        if ratio > 1.5 and fdtrc(slow_dof, dof[lane], ratio) < _FALSE_ALARMS:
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
    from scipy.special import ndtri

    critical = -ndtri(_FALSE_ALARMS / (levels * sum(each.size for each in series) / steps))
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
