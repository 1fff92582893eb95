"""From a logger's frame to the joint means of its channels, against pandas on floats."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from timing import duration, peak_bytes, row, seconds, table

from measval import joint_samples, read_instruments

CHANNELS = 200
TAGS = [f"PT-{number}" for number in range(CHANNELS)]


def instruments():
    """Each has a datasheet's sum, noise of its own, and a standard that all share."""
    common = {"tag": TAGS, "units": "kPa", "range": "0 to 200"}
    own = pd.DataFrame(common | {"bias": "0.05% rdg + 0.01% FS", "precision": 0.1})
    tester = pd.DataFrame(common | {"bias": "0.015%", "standard": "DWT-1"})
    return read_instruments(pd.concat([own, tester]))


def compare(rig, rows):
    random = np.random.default_rng(1)
    wander = lfilter([0.1], [1, -0.98], random.normal(size=rows))
    frame = pd.DataFrame(random.normal(100, 0.1, (rows, CHANNELS)) + wander[:, None], columns=TAGS)
    # Only measval gets dropouts: with them, pandas' covariance is many times slower.
    gappy = frame.mask(random.random(frame.shape) < 0.01)

    def means(log):
        return joint_samples(rig.read(log), autocorrelated=True)

    np.testing.assert_allclose([mean.nominal for mean in means(gappy)], gappy.mean())
    floats, *ours = seconds(
        lambda: (frame.mean(), frame.cov()), lambda: means(frame), lambda: means(gappy), rounds=3
    )
    cells = (f"{duration(each)} ({each / floats:.1f}×)" for each in ours)
    memory = peak_bytes(lambda: means(frame))
    row(f"{rows:,}", duration(floats), *cells, f"{memory / 1e6:.0f} MB")


def main():
    headings = "rows", "mean and cov of floats", "measval", "with 1 % dropouts", "peak memory"
    table(f"{CHANNELS} channels, from a frame to joint means", *headings)
    rig = instruments()
    for rows in (25_000, 50_000, 100_000):
        compare(rig, rows)


if __name__ == "__main__":
    main()
