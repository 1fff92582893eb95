"""Scalars beside the peers: whole calculations, single operations, long loops and start-up.

With the compiled kernel, the first three tables are printed for plain Python as well.
"""

import math
import os
import statistics
import subprocess
import sys
import timeit
import warnings
from types import SimpleNamespace

import GTC
import gvar
import numpy as np
import pint
from calculations import CALCULATIONS
from timing import clock, duration, row, seconds, table
from uncertainties import ufloat, umath

import measval
import measval.math
from measval import Bias, Instrument, Measured, Precision, pi, sqrt

KERNEL = "compiled" if measval.compiled else "plain Python"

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


def under_numpys_names(module):
    return SimpleNamespace(**vars(module), arctan=module.atan)


def whole_calculations():
    """From inputs that exist to u. Only measval carries units, and keeps B and S apart."""
    ours, theirs = under_numpys_names(measval.math), under_numpys_names(umath)
    # gvar's functions are numpy's, and its methods are several times as quick.
    names = ("sqrt", "exp", "log", "sin", "cos", "arctan")
    methods = SimpleNamespace(**{name: getattr(gvar.GVar, name) for name in names})
    peers = "gvar", "gvar, by its methods", "uncertainties"
    table(f"Whole calculations, {KERNEL}: the peers' times over measval's", "", "measval", *peers)
    ratios = []
    for name, each in CALCULATIONS.items():
        x, g, u = each.measured(each.nominals()), each.peers(gvar.gvar), each.peers(ufloat)
        works = (
            lambda f=each.formula, x=x: f(ours, *x).standard,
            lambda f=each.plain, g=g: f(gvar, *g).sdev,
            lambda f=each.plain, g=g: f(methods, *g).sdev,
            lambda f=each.plain, u=u: f(theirs, *u).std_dev,
        )
        np.testing.assert_allclose([work() for work in works], works[-1](), 1e-12)
        time, *others = seconds(*works, rounds=15, calls=100)
        ratios.append([other / time for other in others])
        row(name, duration(time), *(f"{ratio:.2f}×" for ratio in ratios[-1]))
    means = map(statistics.geometric_mean, zip(*ratios, strict=True))
    row("geometric mean", "", *(f"{mean:.2f}×" for mean in means))


# x and y are plain, L and W in m, P in psi, p in kPa, T and t in °C, a in degrees and e in %.
OPERANDS = ("y", "2.5", "2", "f")  # f is an np.float64
FUNCTIONS = "sqrt exp expm1 log log10 log1p sin cos tan asin acos atan sinh cosh tanh asinh atanh"
FUNCTIONS += " erf fabs degrees radians"
# Each group is a list of statements, or of pairs: ours, and the same for uncertainties.
OPERATIONS = {
    **{
        f"`{sign}` with a value, float, int or np.float64, on either side": [
            *(f"x {sign} {other}" for other in OPERANDS),
            *(f"{other} {sign} x" for other in OPERANDS[1:]),
        ]
        for sign in ("+", "-", "*", "/", "**")
    },
    "`%`": ["y % x", "x % 2.5", "2.5 % y", "x % f"],
    "`//`": ["y // x", "x // 2.5", "2.5 // y", "x // f"],
    "comparisons": ["x < y", "x >= 2.5", "x == y", "x != 2", "f > x", "L > 0", "P > p"],
    "`-x`, `+x`, `abs`, `+=`": ["-x", "+x", "abs(x)", "z = x; z += y"],
    "products and powers with units": ["L * W", "L / W", "P / p", "1 / L", "L**2", "e * P"],
    "sums with units": ["L + W", "P + p", "T - t", "T + t", "0 + L", "1 - e", "a + a"],
    "angles": ["a * 2.5", "a / 90", "a * y", ("m.sin(a)", "m.sin(x)"), "m.atan2(L, W)"],
    "zeros and negatives": ["zero * x", "x * 0", "zero / x", "zero**2", "(-x) ** 3"],
    "with a pint Quantity, beside a float": [("L * q", "L * 2.5"), ("q + L", "2.5 + L")],
    "a subclass": ["sub * y", "y + sub", "m.exp(sub)"],
    "`measval.math`": [f"m.{name}(x)" for name in FUNCTIONS.split()]
    + ["m.hypot(L, W)", "m.pow(x, y)", "m.fmod(y, x)", "m.log(x, 10)", "m.log(x, y)"],
    "numpy's ufuncs, beside `umath`": [
        *((f"np.{name}(x)", f"m.{name}(x)") for name in ("sqrt", "exp", "log10", "sin")),
        ("np.arctan2(L, W)", "m.atan2(L, W)"),
    ],
    "`max`, `np.maximum`, `isnan`": ["max(x, y)", "np.maximum(x, y)", "m.isnan(x)"],
    "`floor`, `ceil`, `copysign`": ["m.floor(x)", "m.ceil(x)", "m.copysign(x, y)"],
    "`.to`, beside a product": [("P.to('kPa')", "P * 6.9"), ("T.to('K')", "T + 273.15")],
    "a product and its u": [("(x * y).standard", "(x * y).std_dev")],
    "a product and its U": [("(x * y).uncertainty()", "2 * (x * y).std_dev")],
    "a product and its B, S and dof": [
        ("z = x * y; z.bias, z.precision, z.dof", "(x * y).std_dev")
    ],
    "an input": [("Measured(2.0, 'V', bias=0.02, precision=0.01)", "ufloat(2.0, 0.01)")],
    'a `"1%"` input': [("Measured(2.0, 'V', bias='1%')", "ufloat(2.0, 0.01)")],
    "`Instrument.read`": [
        (f"{name}.read(2.0)", "ufloat(2.0, 0.01)") for name in ("gauge", "meter")
    ],
    "`str`": ["str(x)", "str(L * W)"],
    "a format": ["f'{P:.3f}'", "f'{P:.1u}'", "f'{P:.3e}'"],
}
VALUES = {
    "x": (0.6, ""),
    "y": (1.7, ""),
    "zero": (0.0, ""),
    "L": (2.0, "m"),
    "W": (3.0, "m"),
    "P": (30.0, "psi"),
    "p": (98.0, "kPa"),
    "T": (80.0, "°C"),
    "t": (20.0, "°C"),
    "a": (25.0, "deg"),
    "e": (85.0, "%"),
}


class Subclass(Measured):
    pass


def single_operations(each_one=False):
    common = {"np": np, "f": np.float64(2.5)}
    ours = {
        name: Measured(*given, bias=2e-3, precision=1e-3, dof=9) for name, given in VALUES.items()
    }
    ours |= common | {"m": measval.math, "Measured": Measured, "sub": Subclass(0.6, bias=0.01)}
    ours["q"] = pint.Quantity(2.5, "ft")
    ours["gauge"] = Instrument(
        "gauge", "V", [Bias("0.1%FS"), Bias("0.2%"), Precision(0.01)], full_scale=5
    )
    ours["meter"] = Instrument("meter", "V", [Bias("0.05% + 2 mV"), Precision(0.01, dof=9)])
    theirs = {name: ufloat(given[0], 1.4e-3) for name, given in VALUES.items()}
    theirs |= common | {"m": umath, "ufloat": ufloat, "sub": ufloat(0.6, 0.01)}
    title = f"Single operations, {KERNEL}: measval's time over that of uncertainties"
    table(title, "", "measval", "ratio", "the worst")
    for group, statements in OPERATIONS.items():
        results = []
        for statement in statements:
            pair = statement if isinstance(statement, tuple) else (statement, statement)
            timers = [
                timeit.Timer(text, timer=clock, globals=names)
                for text, names in zip(pair, (ours, theirs), strict=True)
            ]
            timers[0].timeit(1)
            with warnings.catch_warnings(action="ignore"):  # uncertainties deprecates some
                rounds = [[timer.timeit(100) / 100 for timer in timers] for _ in range(7)]
            time, other = map(min, zip(*rounds, strict=True))
            results.append((time / other, time, pair[0]))
            if each_one:
                row(f"`{pair[0]}`", duration(time), f"{time / other:.2f}×", "")
        ratios, times, _ = map(sorted, zip(*results, strict=True))
        spans = [duration(times[0]), duration(times[-1])], [f"{ratios[at]:.2f}×" for at in (0, -1)]
        row(group, *(" to ".join(dict.fromkeys(span)) for span in spans), f"`{max(results)[2]}`")


def many_inputs():
    """A weighted sum, and then a ratio of two such sums."""

    def work(values):
        total = sum(values)
        return sum(1.5 * x for x in values[::2]) / total

    table(f"Sums of many inputs, {KERNEL}", "inputs", "measval", "gvar", "uncertainties")
    for count in (10, 30, 100, 1000):
        x, g, u = (
            [make(1.0 + n, 0.1) for n in range(count)]
            for make in (lambda x, u: Measured(x, "K", precision=u), gvar.gvar, ufloat)
        )
        works = lambda x=x: work(x).standard, lambda g=g: work(g).sdev, lambda u=u: work(u).std_dev
        np.testing.assert_allclose([each() for each in works], works[-1](), 1e-12)
        time, *others = seconds(*works, calls=1 + 1000 // count)
        row(count, duration(time), *(f"{other / time:.2f}×" for other in others))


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
    ours, theirs = seconds(*works, rounds=5)
    table("Import and a first printed result", "measval", "pint and one Quantity", "ratio")
    row(duration(ours), duration(theirs), f"{ours / theirs:.2f}×")


def main():
    whole_calculations()
    single_operations()
    many_inputs()
    if "--kernel-only" in sys.argv:
        return
    if measval.compiled:
        plain = os.environ | {"MEASVAL_PLAIN_PYTHON": "1"}
        subprocess.run([sys.executable, __file__, "--kernel-only"], env=plain, check=True)
    one_evaluation()
    long_runs()
    start_up()


if __name__ == "__main__":
    main()
