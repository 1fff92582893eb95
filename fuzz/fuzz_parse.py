"""Any text gives a value that can be printed, or a MeasvalError."""

import warnings

import atheris
from harness import run

with atheris.instrument_imports(include=["measval"]):
    from measval import MeasvalError, UnitWarning, parse

SEEDS = [
    "40 ± 2 kPa",
    "(40 +/- 2) kg*m**2/s^(1/2)",
    "3 ± 1 Btu-in/hr-ft2-deg F",
    "2 kg/cm2 (g) ± 4 in. w.c. @ 60F",
    "1 metric tons per sq ft Wm-2K-1",
    "68 °F ± 0.5 °C",
    "8,0+-0,4 psig",
    "-1,234.5 ± 5% of reading",
    "48.2(17)e-3 m³/(kg·s²)",
    "(1.20 ± 0.05) × 10⁻⁵ Pa",
    "100 lbf +1.5%/-0",
    "[[1 ± inf, nan], [2 +1/-3, 1e308]] °C (sum of 2)",
    "<Measured P = 40.0 ± 2.2 kPa (rss), B +2.0/-1.0, S 0.50, dof 96>",
    "<Measured [1.0 ± 0.1, 2.0] m (rss), shape (2,), B [0.1, 0], S [0, 0], dof [inf, 9]>",
]
OPTIONS = [{}, {"decimal": ","}, {"kind": "precision", "dof": 9}, {"units": "kPa"}]


def target(data):
    warnings.simplefilter("ignore", UnitWarning)
    try:
        value = parse(data.decode("utf-8", "replace"), **OPTIONS[len(data) % len(OPTIONS)])
    except MeasvalError:
        return
    repr(value)


if __name__ == "__main__":
    run(target, SEEDS, max_length=400)
