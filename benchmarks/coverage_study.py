"""How often each model's interval holds the true value, in a simulation of whole measurements.

Every trial has biases of its own, drawn from their stated distributions, and a small sample of
readings. measval sees only those readings and the stated limits. The figures are in
docs/coverage.md.
"""

import numpy as np

from measval import Bias, Measured

MODELS = ("rss", "additive", "ptc", "gum")
TRIALS = 200_000


def mean_of(rng, trials, count, level, scatter, units=None, **stated):
    """Each trial's mean of `count` readings that scatter about its `level`."""
    readings = np.reshape(level, (-1, 1)) + scatter * rng.standard_normal((trials, count))
    return Measured.from_samples(readings, units, axis=1, **stated)


def one_quantity(count, limit):
    """A normal bias, with `limit` in units of the true precision index of the mean."""

    def process(rng, trials):
        level = 100.0 - rng.normal(0, limit / 2, trials)
        return mean_of(rng, trials, count, level, count**0.5, bias=limit), 100.0

    return process


def rectangular(lower, upper):
    def process(rng, trials):
        level = 100.0 - rng.uniform(lower, upper, trials)
        bias = Bias((lower, upper), distribution="rectangular")
        return mean_of(rng, trials, 5, level, 5**0.5, sources=[bias]), 100.0

    return process


def reads_low(rng, trials):
    level = 100.0 - rng.normal(2, 1, trials)
    return mean_of(rng, trials, 5, level, 5**0.5, bias=(0, 4)), 100.0


def bias_at_its_limit(rng, trials):
    return mean_of(rng, trials, 5, 100.0 - 2.0, 5**0.5, bias=2.0), 100.0


def back_to_back(rng, trials):
    gauge, error = Bias(20.0), rng.normal(0, 10, trials)
    before, after = (mean_of(rng, trials, 3, x - error, 1.0, sources=[gauge]) for x in (100, 101))
    return after - before, 1.0


def venturi(rng, trials):
    """The airflow example's bias limits; its precision indices are the scatter of one reading."""

    def flow(p, t, d, c):
        return d**2 * c * p / np.sqrt(t)

    inputs = [
        (88126.0, "Pa", 277.02, 126.79),
        (265.9, "K", 0.8, 0.11),
        (0.554, "m", 2.54e-5, 2.54e-5),
        (0.995, None, 0.003, 0.0005),
    ]
    means = [
        mean_of(rng, trials, 3, true - rng.normal(0, limit / 2, trials), s, units, bias=limit)
        for true, units, limit, s in inputs
    ]
    return flow(*means), flow(*(true for true, *_ in inputs))


PROCESSES = {
    "no bias, N = 3": one_quantity(3, 0.0),
    "no bias, N = 31": one_quantity(31, 0.0),
    "B = 2σ, N = 2": one_quantity(2, 2.0),
    "B = 2σ, N = 3": one_quantity(3, 2.0),
    "B = 2σ, N = 5": one_quantity(5, 2.0),
    "B = 2σ, N = 31": one_quantity(31, 2.0),
    "B = 0.6σ, N = 2": one_quantity(2, 0.6),
    "B = 0.6σ, N = 3": one_quantity(3, 0.6),
    "B = 20σ, N = 5": one_quantity(5, 20.0),
    "rectangular ±20σ, N = 5": rectangular(-20.0, 20.0),
    "limits (0, 4σ), N = 5": reads_low,
    "bias always at B = 2σ, N = 5": bias_at_its_limit,
    "difference on one gauge, N = 3 each": back_to_back,
    "venturi, 4 inputs, N = 3 each": venturi,
}


def coverage(name, trials=TRIALS):
    """The share of the trials in which the interval holds the true value, by model."""
    result, true = PROCESSES[name](np.random.default_rng(list(name.encode())), trials)
    intervals = {model: result.interval(model) for model in MODELS}
    return {model: np.mean((a <= true) & (true <= b)) for model, (a, b) in intervals.items()}


def cells(name):
    return name, *(f"{100 * share:.1f}" for share in coverage(name).values())


def main():
    from timing import row, table  # here, as the tests import this file from outside its folder

    table(f"Coverage in {TRIALS:,} trials, %", "process", *MODELS)
    for name in PROCESSES:
        row(*cells(name))


if __name__ == "__main__":
    main()
