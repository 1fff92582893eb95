"""The effective number of readings in a time series."""

import numpy as np

from measval._derivatives.arrays import Array
from measval._samples.readings import Spread, length


def effective_size(samples: Spread) -> tuple[Array, Array]:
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
    return effective, np.maximum(dof, 1.0)
