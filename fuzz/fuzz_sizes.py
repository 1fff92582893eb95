"""Any text is a size whose limit is not negative and survives saving, or a MeasvalError."""

import warnings

import atheris
import numpy as np
from harness import run

with atheris.instrument_imports(include=["measval"]):
    from measval import Bias, Instrument, MeasvalError, MeasvalWarning, dumps, loads

SEEDS = [
    "0.05 % o.r.",
    "35 ppm of reading",
    "±(0.05% rdg + 0.01% FS)",
    "0.05% + 2 mV + 3 counts",
    "±(0.15 + 0.002|t|) °C",
    "greater of 1.1 °C or 0.4%",
    "+/-1e-1 psi or ±0.4% of span, whichever is greater",
    "max(0.1, 2e-2) K",
    "Pt100 class A",
    "0.01% FS/°C",
]
UNITS = ["V", "°F", "psig", "%", "K"]


def target(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MeasvalWarning)
        try:
            source = Bias(data.decode("utf-8", "replace"))
        except MeasvalError:
            return
        repr(source)
        for units in UNITS:
            try:
                meter = Instrument("x", units, [source], full_scale=100, resolution=0.01)
                limits = meter.read([-40.0, 0.0, 75.0]).bias
            except MeasvalError:
                continue
            assert (limits >= 0).all()
            np.testing.assert_array_equal(loads(dumps(meter)).read([-40.0, 0, 75]).bias, limits)


if __name__ == "__main__":
    run(target, SEEDS, max_length=200)
