"""How often the intervals of examples/acceptance_test.py hold the truth."""

import runpy
from pathlib import Path

import numpy as np

from measval import read_instruments

EXAMPLES = Path(__file__).parents[1] / "examples"


def covered(trials, seed=0):
    """The shares for the efficiency after the wash, and for the gain."""
    simulation = runpy.run_path(str(EXAMPLES / "acceptance_simulation.py"))
    results = runpy.run_path(str(EXAMPLES / "acceptance_test.py"))["results"]
    instruments = read_instruments(EXAMPLES / "acceptance_instruments.csv")
    first, second = (100 * each for each in simulation["EFFICIENCY"].values())
    random, hits = np.random.default_rng(seed), []
    for _ in range(trials):
        _, after, gain = results(instruments, simulation["simulated_log"](random))
        pairs = (after, second), (gain, second - first)
        hits.append([abs(x.nominal - true) <= x.uncertainty() for x, true in pairs])
    return np.mean(hits, axis=0)


def main(trials=1000):
    efficiency, gain = 100 * covered(trials)
    print(f"Of {trials:,} simulated tests: efficiency {efficiency:.1f} %, gain {gain:.1f} %")


if __name__ == "__main__":
    main()
