"""Operands and functions from scipy, xarray, datetime and the standard library."""

import statistics
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import fft, integrate, interpolate, linalg, ndimage, optimize, signal, stats

from measval import Measured, MeasvalError, MeasvalWarning

t = np.arange(9.0)
k, y = Measured(2.0, bias=0.1), Measured(2 * t + 1, bias=0.1)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: optimize.curve_fit(lambda x, a: a * x, t, y), "measval.fit"),
        (lambda: optimize.curve_fit(lambda x, a: a * x + k, t, t), "measval.fit"),
        (lambda: optimize.least_squares(lambda a: a * t - y, 1.0), "measval.fit"),
        (lambda: stats.linregress(t, y), "measval.fit"),
        (lambda: optimize.fsolve(lambda x: x * x - k, 1.0), "measval.solve"),
        (lambda: optimize.fsolve(lambda x: [x[0] - k], 1.0), "measval.solve"),
        (lambda: optimize.fsolve(lambda x: x * x - 2, k), "measval.solve"),
        (lambda: optimize.brentq(lambda x: x * x - k, 0, 3), "measval.solve"),
        (lambda: optimize.root_scalar(lambda x: x - k, bracket=(0, 3)), "measval.solve"),
        (lambda: integrate.quad(lambda x: k * x, 0, 1), "measval.propagate"),
        (lambda: integrate.solve_ivp(lambda _, x: -k * x, (0, 1), [1.0]), "measval.propagate"),
        (lambda: integrate.solve_ivp(lambda _, x: -x, (0, 1), [k]), "measval.propagate"),
        (lambda: interpolate.interp1d(t, y), "np.interp.*measval.propagate"),
        (lambda: interpolate.CubicSpline(t, t)(k), "measval.propagate"),
        (lambda: signal.savgol_filter(y, 5, 2), "measval.propagate"),
        (lambda: signal.savgol_filter(list(y), 5, 2), "measval.propagate"),
        (lambda: ndimage.uniform_filter1d(y, 3), "measval.propagate"),
        (lambda: linalg.solve(np.eye(9), y), "measval.propagate"),
        (lambda: fft.rfft(y), "measval.propagate"),
        (lambda: stats.norm.cdf(k), "measval.propagate"),
        (lambda: statistics.mean(y), "np.mean"),
        (lambda: statistics.fmean([k, k]), "np.mean"),
        (lambda: statistics.stdev([k, k]), "np.std"),
    ],
)
def test_a_library_of_floats_gets_its_own_advice(call, advice):
    with pytest.raises((MeasvalError, AttributeError), match=advice):
        call()


def test_minimize_shows_the_advice_in_its_traceback():
    """From scipy 1.18 on, it raises an error of its own from ours."""
    with pytest.raises((MeasvalError, AttributeError, ValueError)) as caught:
        optimize.minimize(lambda x: (x[0] - k) ** 2, 1.0)
    assert "measval.propagate" in f"{caught.value} {caught.value.__cause__}"


@pytest.mark.parametrize("options", [{}, {"bounds": (0, 4)}, {"method": "golden"}])
def test_a_search_for_a_minimum_says_that_its_errors_are_not_found(options):
    with pytest.warns(MeasvalWarning, match="measval.propagate"):
        optimize.minimize_scalar(lambda x: (x - k) ** 2 + x**4, **options)


def test_what_scipy_can_do_with_values_still_works():
    assert integrate.simpson(y, x=t).bias == approx(0.8)
    assert optimize.newton(lambda x: x * x - k, 1.0).bias == approx(0.1 / 8**0.5)
    assert optimize.root_scalar(lambda x: x - k, x0=1.0, x1=3.0).root.bias == approx(0.1)
    root = optimize.brentq(lambda x: np.asarray(y).mean().nominal - x, 0, 20)
    assert root == approx(9)


@pytest.mark.parametrize(
    "call", [lambda: 1j * k, lambda: y + 1j, lambda: np.array([1j]) * k, lambda: k**1j]
)
def test_complex_numbers_are_told(call):
    with pytest.raises(MeasvalError, match="imaginary parts apart"):
        call()


@pytest.mark.parametrize(
    "span",
    [
        timedelta(minutes=90),
        np.timedelta64(90, "m"),
        pd.Timedelta("1.5h"),
        np.array([5400_000], "m8[ms]"),
        [timedelta(hours=1.5)],
    ],
)
def test_a_timedelta_is_a_time(span):
    power = Measured(2.0, "kW", bias=0.1)
    for energy in (power * span, span * power, np.multiply(power, span)):
        assert (energy.to("kWh").nominal, energy.to("kWh").bias) == (approx(3), approx(0.15))
    assert (Measured(3, "kWh") / span).to("kW").nominal == approx(2)
    assert (span - Measured(1, "h")).to("min").nominal == approx(30)
    assert Measured(2, "h") > span
    assert Measured(span, "min", bias="6 s").bias == approx(0.1)


def test_a_column_of_timedeltas_is_a_column_of_times():
    spans, power = pd.Series(pd.to_timedelta([1, 2], unit="h")), Measured(2.0, "kW", bias=0.1)
    for energy in (power * spans, spans * power):
        assert energy.measval.array.to("kWh").bias == approx([0.1, 0.2])


def test_times_that_are_no_plain_duration():
    assert np.isnan((k * np.array([1, "NaT"], "m8[s]")).nominal).tolist() == [False, True]
    assert (k * pd.Timedelta(3, "ns")).nominal == approx(6e-9)
    with pytest.raises(MeasvalError, match="no fixed length"):
        k * np.timedelta64(1, "M")
    with pytest.raises(MeasvalError, match="subtract"):
        datetime(2026, 1, 1) + Measured(3, "s")


def test_xarray_labels_are_not_dropped_unremarked():
    labelled = pytest.importorskip("xarray").DataArray(t, dims="time")
    for work in (
        lambda: k * labelled,
        lambda: np.hypot(k, labelled),
        lambda: np.dot(y, labelled) * y,
    ):
        with pytest.warns(MeasvalWarning, match="time"):
            assert work().shape == (9,)
    with pytest.raises(MeasvalError, match="values"):
        labelled * k
    assert (k * labelled.values).bias == approx(0.1 * t)
    assert Measured(labelled, bias=1).shape == (9,)
