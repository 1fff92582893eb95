"""Seeded simulations behind docs/coverage.md: the joint means of a log, and false alarms."""

import warnings

import numpy as np
from scipy.signal import lfilter
from timing import row, table

from measval import Measured, joint_samples

# Rows, the ρ and size of each wander that four probes share, their own noise, and dropouts.
LOGS = {
    "independent rows": (2000, {}, 1.0, 0.0),
    "ρ 0.98": (3500, {0.98: 1.0}, 0.2, 0.0),
    "ρ 0.98, 10 % dropouts": (3500, {0.98: 1.0}, 0.2, 0.1),
    "ρ 0.98 under noise 4 times its size": (3500, {0.98: 1.0}, 4.0, 0.0),
    "ρ 0.95, a short log": (200, {0.95: 1.0}, 0.2, 0.0),
    "ρ 0.7, with ρ 0.99 at 0.3 of its size": (5000, {0.7: 1.0, 0.99: 0.3}, 0.2, 0.0),
}


def simulated(random, rows, wanders, noise, missing):
    log = random.normal(0, noise, (4, rows))
    for rho, size in wanders.items():
        log += lfilter([size * (1 - rho**2) ** 0.5], [1, -rho], random.normal(size=rows + 500))[
            500:
        ]
    log[random.random(log.shape) < missing] = np.nan
    return log


def coverage(random, trials=1000):
    table("Coverage of four probes' joint means, %", "log", "rows", "average", "difference", "dof")
    for title, log in LOGS.items():
        found = []
        for _ in range(trials):
            means = joint_samples(simulated(random, *log), autocorrelated=True)
            results = sum(means) / 4, means[0] - means[1]
            found.append([*(abs(x.nominal) <= x.uncertainty() for x in results), means[0].dof])
        *hits, dof = np.transpose(found)
        row(title, log[0], *(f"{100 * each.mean():.1f}" for each in hits), f"{np.median(dof):.0f}")


def false_alarms(random, trials=2000):
    shapes = (1, 30), (1, 1000), (200, 200)
    table("False alarms on independent rows, %", *(f"{k} channels of {n}" for k, n in shapes))
    shares = []
    for shape in shapes:
        with warnings.catch_warnings(record=True) as alarms:
            warnings.simplefilter("always")
            for _ in range(trials):
                Measured.from_samples(random.normal(size=shape), axis=1)
        shares.append(f"{100 * len(alarms) / trials:.2f}")
    row(*shares)


def main():
    for seed, simulation in enumerate((coverage, false_alarms)):
        simulation(np.random.default_rng(seed))


if __name__ == "__main__":
    main()
