"""`planning.allowable` beside the reduction whose result it plans for."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from timing import duration, row, seconds, table

from measval import Bias, Instrument, Precision, planning, read_instruments

EXAMPLES = Path(__file__).parents[1] / "examples"


def acceptance_test():
    results = runpy.run_path(EXAMPLES / "acceptance_test.py")["results"]
    instruments = read_instruments(EXAMPLES / "acceptance_instruments.csv")
    options = {"skiprows": [0, 1, 2, 4], "index_col": "Time", "na_values": "----"}
    log = pd.read_csv(EXAMPLES / "acceptance_log.csv", parse_dates=True, **options)
    return lambda: results(instruments, log)[1]


def twenty_channels(rows=3600):
    """The means keep every reading, so that the result rests on 72,000 of them."""
    bath = Bias("0.1 K", name="bath")
    channels = [
        Instrument(f"TE-{n}", "K", [bath, Bias("0.05%"), Precision(0.2, dof=30)]) for n in range(20)
    ]
    log = np.random.default_rng(0).normal([[290.0]] * 10 + [[450.0]] * 10, 0.2, (20, rows))

    def reduction():
        readings = [channel.read(x) for channel, x in zip(channels, log, strict=True)]
        return (sum(readings[10:]) / sum(readings[:10])).mean()

    return reduction


def compare(name, reduction, of):
    result = reduction()
    target = 1.1 * result.uncertainty()
    factor = planning.allowable(result, target, of).factor
    np.testing.assert_allclose(planning.what_if(result, {of: factor}).uncertainty(), target, 1e-9)
    # A result of its own for each round, so that nothing is remembered from the last.
    fresh = [reduction() for _ in range(5)]
    plan, reduce = seconds(
        lambda: planning.allowable(fresh.pop(), target, of),
        lambda: reduction().uncertainty(),
        rounds=len(fresh),
    )
    row(name, duration(plan), duration(reduce), f"{plan / reduce:.2f}×")


def main():
    table("The largest error that meets a target", "test", "`allowable`", "reduction to U", "ratio")
    compare("the acceptance example", acceptance_test(), "PT-2")
    compare("20 channels of 3,600 readings", twenty_channels(), "bath")


if __name__ == "__main__":
    main()
