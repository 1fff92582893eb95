"""A million draws of the venturi, beside the same simulation written in plain numpy."""

import numpy as np
from scalars import INPUTS, PHI, measured, venturi
from timing import duration, peak_bytes, row, seconds, table

from measval import Measured, monte_carlo

DRAWS = 1_000_000


def in_numpy():
    rng = np.random.default_rng(1)

    def drawn(nominal, _, bias, precision, dof):
        scatter = rng.standard_t(dof, DRAWS) if dof < np.inf else rng.standard_normal(DRAWS)
        return rng.normal(nominal, bias / 2, DRAWS) + precision * scatter

    samples = venturi(*(drawn(*each) for each in INPUTS.values()), PHI, np.sqrt)
    return samples.mean(), samples.std(ddof=1), *np.quantile(samples, [0.025, 0.975])


def in_measval():
    arguments = *map(measured, INPUTS), Measured(PHI, "s*K**0.5/m"), np.sqrt
    run = monte_carlo(venturi, *arguments, draws=DRAWS, progress=False)
    return run.mean, run.std, *run.interval()


def main():
    expected = in_numpy()
    # An end of the interval scatters by 2.7 u/√M in each of the two runs.
    np.testing.assert_allclose(in_measval(), expected, rtol=0, atol=15 * expected[1] / DRAWS**0.5)
    works = {"plain numpy": in_numpy, "measval, with units": in_measval}
    times = seconds(*works.values())
    table(
        "Monte Carlo: 10⁶ draws of the venturi, to mean, u and interval",
        "",
        "time",
        "ratio",
        "peak",
    )
    for (name, work), time in zip(works.items(), times, strict=True):
        row(name, duration(time), f"{time / times[0]:.2f}", f"{peak_bytes(work) / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
