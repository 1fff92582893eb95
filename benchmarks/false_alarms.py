"""Seeded simulations behind docs/coverage.md: false alarms and coverage."""

import warnings

import numpy as np
from scipy.signal import lfilter
from timing import row, table

from measval import Measured, fit, fit_polynomial, stats


def covers(value, true):
    return np.abs(value.nominal - true) <= value.uncertainty()


def outliers(random, trials=100_000):
    methods = ("aedc", "thompson", "grubbs")
    table("False alarms, % of samples (% of readings)", "N", *methods)
    for count in (5, 10, 15, 30, 100):
        data = random.normal(size=(trials, count))
        flags = [stats.outliers(data, method, axis=1) for method in methods]
        row(count, *(f"{100 * f.any(1).mean():.1f} ({100 * f.mean():.2f})" for f in flags))


def small_samples(random, trials=100_000):
    counts = (2, 3, 5, 10, 30)
    table("Coverage of a mean, %", "N", *counts)
    means = [Measured.from_samples(random.normal(size=(trials, n)), axis=1) for n in counts]
    row("covered", *(f"{100 * covers(mean, 0).mean():.1f}" for mean in means))


def time_series(random, trials=4000):
    rhos = (0, 0.5, 0.8, 0.95)
    table("Coverage on AR(1) data, % corrected (uncorrected)", "N", *(f"ρ = {r}" for r in rhos))
    for count in (50, 200, 1000):
        cells = []
        for rho in rhos:
            data = lfilter([1], [1, -rho], random.normal(size=(trials, count + 300)))[:, 300:]
            means = [Measured.from_samples(data, axis=1, autocorrelated=f) for f in (True, False)]
            cells.append("{:.1f} ({:.1f})".format(*(100 * covers(m, 0).mean() for m in means)))
        row(count, *cells)


def fits(random, trials=4000):
    x, at = np.linspace(1, 10, 8), 9.0

    def case(title, true, coefficient, scatter, make):
        hits = []
        for _ in range(trials):
            curve = make(Measured(random.normal(true(x), scatter(x)), precision=scatter(x)))
            new = curve(at, new_reading=True)
            back = curve.inverse(random.normal(true(6.0), scatter(6.0)), new_reading=True)
            hits.append(
                [
                    covers(curve.coefficients[-1], coefficient),
                    covers(curve(at), true(at)),
                    covers(new, random.normal(true(at), scatter(at))),
                    covers(back, 6.0),
                ]
            )
        row(title, *(f"{100 * share:.1f}" for share in np.mean(hits, axis=0)))

    def decay(x, a=5.0, tau=4.0):
        return a * np.exp(-x / tau)

    table("Coverage of fits, %", "Fit", "Last coefficient", "Curve", "New reading", "Inverse")
    case(
        "quadratic",
        lambda x: 2 * x + 0.1 * x**2,
        0.1,
        lambda x: 0.05,
        lambda y: fit_polynomial(x, y, 2),
    )
    case("exponential", decay, 4.0, lambda x: 0.02, lambda y: fit(decay, x, y, [5, 4]))
    for weighted in (True, False):
        case(
            f"line with 1 % scatter, {'weighted' if weighted else 'unweighted'}",
            lambda x: 2 * x,
            2.0,
            lambda x: 0.02 * x,
            lambda y, weighted=weighted: fit_polynomial(x, y, 1, weighted=weighted),
        )


def main():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the last case is wrong on purpose
        for seed, simulation in enumerate((outliers, small_samples, time_series, fits)):
            simulation(np.random.default_rng(seed))


if __name__ == "__main__":
    main()
