"""What an editor makes of a user's code. `.ci/run` checks it against the installed package.

`mypy --strict` fails on a wrong `assert_type`, and on a `type: ignore` that hides no error. So
each line of `mistakes` is proved to be caught. pytest runs the rest, to show that it is right.
"""

import math
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, assert_type

import numpy as np
import pint
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import measval
from measval import Bias, Instrument, Measured, Precision, planning, plot, report, stats

Floats = NDArray[np.float64]

x = Measured(2.0, bias=0.1, precision=0.05, dof=9, name="x")
numbers: Floats = np.array([1.0, 2.0, 3.0, 4.0])
row = Measured([1.1, 1.9, 3.2, 3.9], "m", bias=0.1, precision=0.1, name="row")


def square(side: Measured) -> Measured:
    return side**2


def making_values() -> list[Measured]:
    sources = [Bias("0.5%", distribution="rectangular"), Precision(0.2, dof=9)]
    gauge = Instrument("PT-1", "kPa", sources)
    assert_type(gauge.units, pint.Unit)
    return [
        assert_type(gauge.read(101.3), Measured),
        assert_type(Measured(1.0, "kPa", sources=sources), Measured),
        assert_type(Measured.from_samples(numbers, sources=sources), Measured),
        assert_type(measval.parse("1,5 ± 0,1 m", kind="precision", decimal=","), Measured),
        assert_type(measval.correlated([1, 2], np.eye(2), kind="bias")[0], Measured),
    ]


def arithmetic() -> list[Measured]:
    total = x
    total += 1
    return [
        assert_type(total, Measured),
        assert_type(-((2 * x + x / 3 - 1) ** 2) % 7, Measured),
        assert_type(abs(1 / x) // 1, Measured),
        assert_type(row * numbers, Measured),
        (numbers * row).to("mm"),
        assert_type(row @ row, Measured),
        assert_type(row[1:].mean().to("mm").named("mean"), Measured),
        assert_type(row.reshape(2, 2).sum(axis=0).max(), Measured),
        assert_type(row[row.argmax()], Measured),
        assert_type(row[row > row.mean()], Measured),
        assert_type(max(row), Measured),
        assert_type(measval.condense({"mean": row.mean()})["mean"], Measured),
        assert_type(measval.weighted_mean(row[:1]), Measured),
    ]


def functions_of_values() -> list[Measured]:
    return [
        assert_type(measval.sqrt(x), Measured),
        assert_type(measval.sqrt([x, x]), Measured),
        assert_type(measval.sin(pint.Quantity(30.0, "deg")), Measured),
        assert_type(measval.log(x, 2), Measured),
        assert_type(measval.atan2(1.0, x), Measured),
        assert_type(measval.hypot(numbers, x, 1), Measured),
        assert_type(measval.math.erf(x), Measured),
        assert_type(measval.math.modf(x + 0.5)[0], Measured),
        assert_type(measval.math.fsum(row), Measured),
        assert_type(measval.solve(lambda side: square(side) - x, x), Measured),
    ]


def functions_of_floats() -> list[float]:
    assert_type(measval.math.floor(2.5), int)
    assert_type(measval.math.isnan(2.5), bool)
    return [
        assert_type(measval.sqrt(2), float),
        assert_type(measval.exp(np.float64(2)), float),
        assert_type(measval.log(8.0, 2), float),
        assert_type(measval.hypot(1.0, 2.0, 3.0), float),
        assert_type(measval.math.fsum([1.0, 2.0]), float),
    ]


def functions_of_arrays() -> list[Floats]:
    assert_type(measval.math.isnan(numbers), NDArray[np.bool_])
    assert_type(stats.outliers(numbers, "grubbs"), NDArray[np.bool_])
    return [
        assert_type(measval.sqrt(numbers), Floats),
        assert_type(measval.sqrt(np.arange(3)), Floats),
        assert_type(measval.sqrt([1.0, 2.0]), Floats),
        assert_type(measval.log(numbers), Floats),
        assert_type(measval.atan2(1.0, numbers), Floats),
    ]


@measval.propagate(inputs="m", output="m**2")
def disc(diameter: float) -> float:
    return math.pi * diameter**2 / 4


def results() -> list[Measured]:
    with measval.options(model="gum"):
        assert_type(x.budget("source", model="ptc").rows[0].share, float)
    assert_type(square(x).budget([x]).model, Literal["rss", "additive", "ptc", "gum"])
    assert_type(measval.report.summary(x, model="gum").to_markdown(), str)
    assert_type(planning.repeats(x, 0.11, model="rss").count, int | None)
    assert_type(measval.check_linearity(square, x).ok, bool)
    judged = measval.conformance(x, upper=3)
    assert_type(judged.verdict, Literal["pass", "fail", "undecided"])
    line = measval.fit_polynomial(numbers, row, 1, scatter="stated")
    balanced = measval.reconcile(lambda a, b: a - b, row[1], row[1] + Measured(0, "m", bias=1))
    assert_type(balanced.corrections, report.Table)
    return [
        disc(row[0]),
        assert_type(judged.value, Measured),
        assert_type(line(2.5), Measured),
        assert_type(line.coefficients[0], Measured),
        assert_type(measval.monte_carlo(square, x, draws=100).linear, Measured),
    ]


def plots() -> list[Axes]:
    new: Callable[[], Axes] = lambda: Figure().add_subplot()  # noqa: E731
    run = measval.monte_carlo(square, x, draws=100)
    return [
        assert_type(plot.errorbar(numbers, row, ax=new(), model="gum"), Axes),
        assert_type(plot.band(numbers, row, ax=new()), Axes),
        assert_type(plot.pareto(x.budget("source"), ax=new()), Axes),
        assert_type(plot.histogram(run, ax=new()), Axes),
        assert_type(plot.calibration(measval.fit_polynomial(numbers, row, 1), ax=new()), Axes),
        assert_type(plot.conformance(measval.conformance(x, upper=3), ax=new()), Axes),
        assert_type(plot.carpet(lambda a, b: a * b * x, numbers, numbers, ax=new()), Axes),
    ]


def instrument_lists(path: str) -> None:
    assert_type(measval.read_instruments(path)["PT-1"], Instrument)


def numbers_of_values(path: Path) -> None:
    """One type serves a scalar and an array, since a type checker cannot know the shape."""
    scalar: float = round(x.nominal + 2 * x.bias, 3)
    array: Floats = row.nominal[1:] * row.uncertainty().max()
    assert scalar > array.min() and (row.precision / row.nominal < 1).all()
    line = measval.fit_polynomial(numbers, row, 1)
    assert_type(line.x, Measured | tuple[Measured, ...])
    assert_type(line.residuals, Measured)
    loaded = measval.load(path)
    if isinstance(loaded, dict):
        assert_type(loaded, dict[str, Any])
    loaded.upper()  # type: ignore[union-attr]
    x.nominal.upper()  # type: ignore[union-attr]
    x.standard.upper()  # type: ignore[union-attr]


def mistakes(frame: Any) -> None:
    x.uncertainty("rms")  # type: ignore[arg-type]
    x.limits("rms")  # type: ignore[arg-type]
    x.interval("rms")  # type: ignore[arg-type]
    x.budget("inputs")  # type: ignore[arg-type]
    x.budget(model="rms")  # type: ignore[arg-type]
    x.uncertanty()  # type: ignore[attr-defined]
    row.mean().uncertanty()  # type: ignore[attr-defined]
    measval.options(model="rms")  # type: ignore[arg-type]
    measval.agree(x, x, "rms")  # type: ignore[arg-type]
    measval.parse("1 ± 1", kind="random")  # type: ignore[arg-type]
    measval.parse("1 ± 1", decimal=";")  # type: ignore[arg-type]
    measval.correlated([1], [[1]], kind="random")  # type: ignore[arg-type]
    measval.fit_polynomial(numbers, row, 1, scatter="given")  # type: ignore[arg-type]
    measval.fit(square, numbers, row, [1], scatter="given")  # type: ignore[arg-type]
    measval.pandas.expand(frame, "rms")  # type: ignore[arg-type]
    Bias(1, distribution="uniform")  # type: ignore[arg-type]
    Bias.standard(1, distribution="uniform")  # type: ignore[arg-type]
    Measured(1.0, sources=[0.1])  # type: ignore[list-item]
    stats.outliers(numbers, "chauvenet")  # type: ignore[arg-type]
    planning.allowable(x, 0.1, x, model="rms")  # type: ignore[arg-type]
    report.summary(x, model="rss")  # type: ignore[arg-type]
    report.statement(x, model="gum")  # type: ignore[arg-type]
    report.write_html(x, "report.html", model="rms")  # type: ignore[arg-type]
    plot.band(numbers, row, model="rms")  # type: ignore[arg-type]
    plot.histogram(x)  # type: ignore[arg-type]
    print(measval.conformance(x, 1).verdict == "passed")  # type: ignore[comparison-overlap]
    measval.sqrt(2.0).uncertainty()  # type: ignore[attr-defined]
    measval.sqrt(x, x)  # type: ignore[call-overload]
    math.sqrt(x)  # type: ignore[arg-type]
    float(x)  # type: ignore[arg-type]
    statistics.mean(row)  # type: ignore[type-var]
