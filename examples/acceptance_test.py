"""A compressor acceptance test: from the instrument list and the logger's file to a report.

The machine runs for an hour, is washed, and runs for another. The log is simulated by
acceptance_simulation.py, with true efficiencies of 81.2 % and 82.0 %. The report is written to
acceptance_report.html and acceptance_report.xlsx in the current directory.
"""

from pathlib import Path

import pandas as pd

from measval import Measured, conformance, joint_samples, plot, read_instruments, report

HERE = Path(__file__).parent
GUARANTEE = Measured(81.0, "%")
k = 1.4


def efficiency(run):
    """Isentropic, from the means of a steady run."""
    channels = run[["PT-1", "PT-2", "TE-1A", "TE-1B", "TE-2A", "TE-2B"]]
    P1, P2, T1a, T1b, T2a, T2b = joint_samples(channels, autocorrelated=True)
    T1, T2 = ((T1a + T1b) / 2).to("K"), ((T2a + T2b) / 2).to("K")
    return (((P2 / P1) ** ((k - 1) / k) - 1) / (T2 / T1 - 1)).to("%")


def results(instruments, log):
    readings = instruments.read(log)
    before = efficiency(readings.between_time("09:00", "10:00")).named("efficiency before")
    after = efficiency(readings.between_time("11:00", "12:00")).named("efficiency after")
    return before, after, (after - before).named("gain")


if __name__ == "__main__":
    instruments = read_instruments(HERE / "acceptance_instruments.csv")
    log = pd.read_csv(
        HERE / "acceptance_log.csv",
        skiprows=[0, 1, 2, 4],  # the title block, and the row of units
        index_col="Time",
        parse_dates=True,
        na_values="----",
    )
    before, after, gain = results(instruments, log)
    verdict = conformance(after, lower=GUARANTEE)

    for result in (before, after, gain):
        print(f"{result.name} = {result}: B = {result.bias:.3f}, S = {result.precision:.3f}")
    print(verdict)
    print(after.budget(by="source"))

    contents = {
        "title": "Compressor acceptance test",
        "about": {"Test article": "Simulated compressor", "Date": log.index[0].date()},
        "signatures": ["Prepared by", "Witnessed by", "Approved by"],
        "descriptions": {
            before.name: "Isentropic, before the wash",
            after.name: "Isentropic, after the wash",
            gain.name: "In percentage points",
        },
        "extras": [plot.conformance(verdict)],
    }
    report.write_html([before, after, gain, verdict], "acceptance_report.html", **contents)
    report.write_excel([before, after, gain, verdict], "acceptance_report.xlsx", **contents)
