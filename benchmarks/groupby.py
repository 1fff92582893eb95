"""A groupby mean with its B and S, against the same groupby on floats."""

import numpy as np
import pandas as pd
from timing import duration, row, seconds, table

from measval import Measured
from measval.pandas import series

ROWS, GROUPS = 1_000_000, 1_000
BIAS, GAIN, PRECISION = 0.2, 0.001, 0.5


def compare(label, groups, column, bias_of, precision_of):
    """`bias_of` and `precision_of` give the closed forms from the groupby on floats."""
    plain = pd.DataFrame({"point": groups, "x": column.measval.nominal})
    measured = pd.DataFrame({"point": groups, "x": column})

    def with_floats():
        return plain.groupby("point")["x"].mean()

    def with_measval():
        means = measured.groupby("point")["x"].mean().measval
        return means.nominal, means.bias, means.precision

    nominal, bias, precision = with_measval()
    np.testing.assert_allclose(nominal, with_floats(), rtol=1e-14)
    np.testing.assert_allclose(bias, bias_of(plain.groupby("point")["x"]), rtol=1e-10)
    np.testing.assert_allclose(precision, precision_of(plain.groupby("point")["x"]), rtol=1e-10)
    floats, ours = seconds(with_floats, with_measval)
    row(label, duration(floats), duration(ours), f"{ours / floats:.1f}×")


def main():
    random = np.random.default_rng(1)
    readings = random.normal(100.0, PRECISION, ROWS)
    shuffled = random.integers(GROUPS, size=ROWS)
    p = series(Measured(readings, "kPa", bias=BIAS, precision=PRECISION, dof=50))

    def scatter(groups):
        return PRECISION / np.sqrt(groups.size())

    title = f"Groupby mean of {ROWS:,} rows in {GROUPS:,} groups, with B and S"
    table(title, "column", "floats", "measval", "ratio")
    compare("readings, groups in random order", shuffled, p, lambda _: BIAS, scatter)
    compare("readings, groups in runs", np.sort(shuffled), p, lambda _: BIAS, scatter)
    compare(
        "readings times an uncertain gain, random order",
        shuffled,
        p * Measured(1.0, bias=GAIN),
        lambda groups: np.hypot(BIAS, GAIN * groups.mean()),
        scatter,
    )


if __name__ == "__main__":
    main()
