"""A rolling mean with its B and S: its cost by rows and by window, against pandas on floats."""

import numpy as np
import pandas as pd
from timing import duration, row, seconds, table

from measval import Measured
from measval.pandas import series

BIAS, PRECISION = 0.2, 0.5
CASES = [(10**5, 600), (10**6, 6), (10**6, 60), (10**6, 600), (10**6, 60_000), (10**6, "600s")]


def compare(rows, window):
    """One reading in a thousand is missing, and the rows are one or two seconds apart."""
    random = np.random.default_rng(1)
    readings = np.where(random.random(rows) < 0.001, np.nan, random.normal(100.0, PRECISION, rows))
    times = pd.to_datetime(np.cumsum(random.integers(1, 3, rows)), unit="s")
    plain = pd.Series(readings, times)
    p = series(Measured(readings, "kPa", bias=BIAS, precision=PRECISION, dof=50), times)

    def with_floats():
        return plain.rolling(window, min_periods=1).mean()

    def with_measval():
        means = p.rolling(window, min_periods=1).mean().measval
        return means.nominal, means.bias, means.precision

    nominal, bias, precision = with_measval()
    np.testing.assert_array_equal(nominal, with_floats())
    scatter = PRECISION / np.sqrt(plain.rolling(window, min_periods=1).count())
    error = max(np.abs(bias / BIAS - 1).max(), np.abs(precision / scatter - 1).max())
    floats, ours = seconds(with_floats, with_measval, rounds=2)
    times = duration(floats), duration(ours), f"{ours / floats:.0f}×"
    row(f"{rows:,}", window, *times, f"{error:.0e}")


def main():
    headings = "rows", "window", "floats", "measval", "ratio", "worst relative error of B and S"
    table("Rolling mean, with B and S", *headings)
    for rows, window in CASES:
        compare(rows, window)


if __name__ == "__main__":
    main()
