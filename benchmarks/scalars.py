"""One scalar evaluation beside the peers, long sums, and start-up."""

import math
import subprocess
import sys

import GTC
import gvar
import numpy as np
import pint
from timing import duration, row, seconds, table
from uncertainties import ufloat, umath

from measval import Measured, pi, sqrt

# Nominal, units, bias limit, precision index and dof.
INPUTS = {
    "P1": (88126.0, "Pa", 277.02, 126.79, 96),
    "T1": (265.9, "K", 0.8, 0.11, 250),
    "d": (0.554, "m", 2.54e-5, 2.54e-5, 100),
    "C": (0.995, "", 0.003, 0.0005, math.inf),
}
PHI = 0.0404154


def measured(name, nominal=None):
    own, units, bias, precision, dof = INPUTS[name]
    nominal = own if nominal is None else nominal
    return Measured(nominal, units, bias=bias, precision=precision, dof=dof, name=name)


def standard(name):
    return math.hypot(INPUTS[name][2] / 2, INPUTS[name][3])


def venturi(P1, T1, d, C, phi, sqrt, Fa=1.0):
    return pi * d**2 / 4 * C * Fa * phi * P1 / sqrt(T1)


def one_evaluation():
    def inputs(make):
        return [make(INPUTS[name][0], standard(name)) for name in INPUTS]

    def from_parts(value):
        return math.hypot(value.systematic, value.precision)

    ours = [*map(measured, INPUTS), Measured(PHI, "s*K**0.5/m")]
    plain, gtc, compiled = inputs(ufloat), inputs(GTC.ureal), inputs(gvar.gvar)
    dressed = [pint.Quantity(x, INPUTS[name][1]) for x, name in zip(plain, INPUTS, strict=True)]
    dressed.append(pint.Quantity(PHI, "s*K**0.5/m"))
    works = {
        "measval, with units": lambda: venturi(*ours, sqrt).standard,
        'measval, with units and `.to("kg/s")`': lambda: venturi(*ours, sqrt).to("kg/s").standard,
        "measval, reading b and S": lambda: from_parts(venturi(*ours, sqrt)),
        "uncertainties": lambda: venturi(*plain, PHI, umath.sqrt).std_dev,
        "pint over uncertainties": lambda: venturi(*dressed, lambda x: x**0.5).magnitude.std_dev,
        "GTC": lambda: venturi(*gtc, PHI, GTC.sqrt).u,
        "gvar (compiled)": lambda: venturi(*compiled, PHI, gvar.sqrt).sdev,
    }
    np.testing.assert_allclose([work() for work in works.values()], works["GTC"](), 1e-12)
    times = seconds(*works.values(), rounds=15, calls=1000)
    table("One scalar venturi, reading u", "library", "time", "over measval's")
    for name, time in zip(works, times, strict=True):
        row(name, duration(time), f"{time / times[0]:.2f}×")


def making_an_input():
    ours, theirs = seconds(
        lambda: Measured(88126.0, "Pa", bias=277.02, precision=126.79, dof=96, name="P1"),
        lambda: (ufloat(88126.0, 138.51), ufloat(0.0, 126.79)),
        rounds=15,
        calls=5000,
    )
    table("Making a scalar input", "measval", "two `ufloat` calls", "ratio")
    row(duration(ours), duration(theirs), f"{ours / theirs:.2f}×")


def long_runs():
    def summed(count):
        total = sum(Measured(1.0, bias=0.1, precision=0.1, dof=5) for _ in range(count))
        assert math.isclose(total.dof, 5 * count)

    def chained(count):
        y = x = Measured(1.0, precision=0.1)
        for _ in range(count // 2):
            y = y * 1.0 + x
        assert math.isclose(y.precision, 0.1 * (count // 2 + 1))

    def read(count):
        x = Measured(np.ones(count), bias=0.1, precision=0.1)
        y = x - x.mean()
        assert math.isclose(sum(y[i].precision ** 2 for i in range(count)), 0.01 * (count - 1))

    def assigned(count):
        x = Measured(np.ones(count), bias=0.1, precision=0.1)
        for i in range(count):
            x[i] = 2 * x[i]
        assert math.isclose(x.sum().precision, 0.2 * count**0.5)

    table("Python loops: time for each step", "work", "10⁴ steps", "10⁵ steps", "ratio")
    for name, work in {
        "making and summing separate scalars": summed,
        "a chain of operations": chained,
        "reading `y[i].precision`": read,
        "assigning `x[i] = 2 * x[i]`": assigned,
    }.items():
        short, long = seconds(lambda w=work: w(10**4), lambda w=work: w(10**5), rounds=3)
        row(name, duration(short / 1e4), duration(long / 1e5), f"{long / short / 10:.2f}×")


def start_up():
    programs = (
        "from measval import Measured; print(Measured(1.0, 'm', bias=0.1, precision=0.1) ** 2)",
        "import pint; print(pint.Quantity(1.0, 'm'))",
    )
    commands = [[sys.executable, "-X", "utf8", "-c", program] for program in programs]
    works = [lambda c=c: subprocess.run(c, check=True, capture_output=True) for c in commands]
    ours, theirs = seconds(*works, rounds=9)
    table("Import and a first printed result", "measval", "pint and one Quantity", "ratio")
    row(duration(ours), duration(theirs), f"{ours / theirs:.2f}×")


def main():
    one_evaluation()
    making_an_input()
    long_runs()
    start_up()


if __name__ == "__main__":
    main()
