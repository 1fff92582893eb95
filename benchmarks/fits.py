"""A line through points with errors in x and y: its cost beside ODRPACK, and its coverage."""

import numpy as np
from odrpack import odr_fit
from timing import duration, peak_bytes, row, seconds, table

from measval import Measured, fit_polynomial

RNG = np.random.default_rng(0)


def points(count):
    true = np.linspace(0, 10, count)
    return RNG.normal(true, 0.5), RNG.normal(1 + 2 * true, 0.2)


def slope(x, y, **options):
    return fit_polynomial(
        Measured(x, precision=0.5), Measured(y, precision=0.2), 1, **options
    ).coefficients[1]


def compare(count):
    x, y = points(count)

    def ours():
        found = slope(x, y, scatter="stated")
        return found.nominal, found.precision

    def theirs():
        found = odr_fit(
            lambda x, b: b[0] + b[1] * x, x, y, np.array([1.0, 1.9]), weight_x=4.0, weight_y=25.0
        )
        return found.beta[1], found.cov_beta[1, 1] ** 0.5

    np.testing.assert_allclose(ours(), theirs(), rtol=0.05)
    mine, other = seconds(ours, theirs, rounds=3)
    row(
        f"{count:,}",
        duration(mine),
        f"{mine / other:.2f}×",
        f"{peak_bytes(ours) / (x.nbytes + y.nbytes):.0f}×",
    )


def coverage(runs=2000, **options):
    intervals = [slope(*points(200), **options).interval() for _ in range(runs)]
    return f"{100 * np.mean([low < 2 < high for low, high in intervals]):.1f}"


if __name__ == "__main__":
    table(
        "A line with errors in x and y",
        "points",
        "time",
        "against ODRPACK",
        "peak memory over the data's",
    )
    for count in (10**3, 10**4, 10**5):
        compare(count)
    table("The slope's 95 % interval, 200 points, 2,000 runs", "fit", "covers (%)")
    row('scatter="stated"', coverage(scatter="stated"))
    row("weighted=True", coverage(weighted=True))
