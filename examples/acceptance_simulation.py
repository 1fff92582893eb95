"""Simulates the logger's file that acceptance_test.py reads, from a known truth.

It writes acceptance_log.csv in the current folder. It does not use measval, so it can check it.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

EFFICIENCY = {"09:00": 0.812, "11:00": 0.820}  # before and after a wash
ROWS, STEP = 720, "5s"
UNITS = {"PT-1": "kPa", "PT-2": "kPa"} | dict.fromkeys(["TE-1A", "TE-1B", "TE-2A", "TE-2B"], "°C")
TITLE = "Compressor C-101 acceptance test\nSimulated data, one scan in 5 s\n\n"


def wander(random, size, rho=0.95):
    shocks = random.normal(0, size * (1 - rho**2) ** 0.5, ROWS + 200)
    return lfilter([1], [1, -rho], shocks)[200:]


def true_state(random, start, efficiency):
    """The weather, the load and the machine itself wander, and move several channels together."""
    T1 = 293.15 + wander(random, 0.4)
    P1 = 99.0 + wander(random, 0.05)
    ratio = 4.0 + wander(random, 0.015)
    T2 = T1 * (1 + (ratio ** (0.4 / 1.4) - 1) / (efficiency + wander(random, 0.002)))
    times = pd.date_range(f"2026-03-17 {start}", periods=ROWS, freq=STEP, name="Time")
    columns = [P1, P1 * ratio, T1 - 273.15, T1 - 273.15, T2 - 273.15, T2 - 273.15]
    return pd.DataFrame(dict(zip(UNITS, columns, strict=True)), times)


def simulated_log(random):
    """One test, with new instruments. The limits are those of acceptance_instruments.csv."""
    true = pd.concat([true_state(random, *run) for run in EFFICIENCY.items()])

    def bias(limit):
        return random.normal() * limit / 2

    tester, bath = bias(0.00015), bias(0.05)
    errors = {
        "PT-1": (tester * true["PT-1"] + bias(0.0005 * true["PT-1"] + 0.015), 0.02),
        "PT-2": (tester * true["PT-2"] + bias(0.00075 * 600), 0.1),
    }
    for probe in "AB":
        inlet, discharge = f"TE-1{probe}", f"TE-2{probe}"
        errors[inlet] = bath + bias(0.15 + 0.002 * true[inlet]), 0.03
        errors[discharge] = bath + bias(np.maximum(1.1, 0.004 * true[discharge])), 0.1
    log = true.copy()
    for tag, (fixed, noise) in errors.items():
        log[tag] += fixed + random.normal(0, noise, len(log))
    return log.mask(random.random(log.shape) < 0.02).round(2)


if __name__ == "__main__":
    log = simulated_log(np.random.default_rng(1))
    with open("acceptance_log.csv", "w", encoding="utf-8", newline="\n") as file:
        file.write(f"{TITLE}Time,{','.join(UNITS)}\n,{','.join(UNITS.values())}\n")
        log.to_csv(file, header=False, na_rep="----", lineterminator="\n")
    print(f"wrote {len(log)} scans to acceptance_log.csv")
