"""Fits with stated errors in y and in x, fits of several predictors, and saved fits."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

from measval import (
    Bias,
    Instrument,
    Measured,
    MeasvalError,
    Precision,
    StatisticsWarning,
    dumps,
    fit,
    fit_polynomial,
    identical,
    loads,
    monte_carlo,
    solve,
    stats,
)
from tests.io.saved.saving import as_another_process, through_json, through_pickle
from tests.validation.statistics_cases import pearson_york

RNG = np.random.default_rng(3)
X = np.linspace(0.5, 5, 12)
DX, DY = RNG.normal(size=(2, 12))


def growth(x, a, k):
    return a * np.exp(k * x)


def parabola(x, a, b, c):
    return a + b * x + c * x**2


def root(x, a):
    return a * np.sqrt(x - 0.3)


def whole_minimum(model, x, y, sx, sy, guess):
    """Over the coefficients and every true x at once."""

    def misfit(v):
        true = v[len(guess) :]
        return np.r_[(x - true) / sx, (y - model(true, *v[: len(guess)])) / sy]

    with np.errstate(all="ignore"):
        found = least_squares(
            misfit, np.r_[guess, x], "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15
        )
    return found.x[: len(guess)], 2 * found.cost


@pytest.mark.parametrize(
    ("model", "truth", "sy"),
    [
        (growth, [2, 0.4], 0.1),
        (parabola, [9, -6, 1], 0.1),
        (parabola, [9, -6, 1], 0.01),
        (root, [3], 0.02),
    ],
)
def test_errors_in_x_give_the_minimum_of_the_whole_chi_squared(model, truth, sy):
    def fitted(x, y):
        x, y = Measured(x, precision=0.15), Measured(y, precision=sy)
        if model is parabola:
            return x, y, fit_polynomial(x, y, 2, scatter="stated")
        return x, y, fit(model, x, y, truth, scatter="stated")

    x, y = X + 0.15 * DX, model(X, *truth) + sy * DY
    given_x, given_y, curve = fitted(x, y)
    expected, chi_squared = whole_minimum(model, x, y, 0.15, sy, truth)
    assert [c.nominal for c in curve.coefficients] == approx(expected, rel=1e-6)
    assert curve.chi_squared == approx(chi_squared)
    step = 1e-4 * (np.arange(12) == 8)
    for given, dx, dy in ((given_x, step, 0), (given_y, 0, step)):
        up, down = (fitted(x + s * dx, y + s * dy)[2].coefficients[-1].nominal for s in (1, -1))
        assert curve.coefficients[-1].sensitivity(given)[8] == approx((up - down) / 2e-4, rel=1e-4)


def test_a_weighted_fit_allows_for_errors_in_x_and_takes_its_level_from_the_residuals():
    line = fit_polynomial(*pearson_york(), 1, weighted=True)
    slope = line.coefficients[1]
    assert (slope.nominal, slope.precision, slope.dof) == approx(
        (-0.4805334, 0.057985 * (11.86635 / 8) ** 0.5, 8), 2e-5
    )
    assert line.chi_squared == approx(11.86635)


def test_errors_in_x_alone_give_the_fit_of_x_on_y():
    x = Measured(X + 0.1 * DX, precision=0.1)
    slope = fit_polynomial(x, 3 * X, 1, scatter="stated").coefficients[1]
    assert slope.nominal == approx(1 / np.polyfit(3 * X, x.nominal, 1)[0])


def test_an_error_in_both_x_and_y_of_one_point_is_allowed_for():
    x, noise = Measured(X + 0.5 * DX, precision=0.5), Measured(0.1 * DY, precision=0.1)
    plain = fit_polynomial(x, 2 * X + noise, 1, scatter="stated")
    sheared = fit_polynomial(x, 2 * X + noise + 3 * x, 1, scatter="stated")
    difference = sheared.coefficients[1] - plain.coefficients[1]
    assert (difference.nominal, sheared.chi_squared) == approx((3, plain.chi_squared))
    assert difference.precision < 1e-6


@pytest.mark.parametrize("options", [{"scatter": "stated"}, {"weighted": True}])
def test_the_slopes_interval_covers_with_errors_in_x(options):
    true, rng, held = np.linspace(0, 10, 200), np.random.default_rng(0), 0
    for _ in range(100):
        x, y = (
            Measured(rng.normal(true, 0.5), precision=0.5),
            Measured(rng.normal(2 * true, 0.2), precision=0.2),
        )
        low, high = fit_polynomial(x, y, 1, **options).coefficients[1].interval()
        held += low < 2 < high
    assert 90 <= held <= 99
    with pytest.warns(StatisticsWarning, match="flattens"):
        fit_polynomial(x, y, 1)


def test_a_two_point_calibration_is_the_line_written_out():
    load = Measured([0.0, 100.0], "N", bias="0.1%", precision=0.05)
    volts = [Measured(0.1, "mV", bias=0.01), Measured(2.1, "mV", bias=0.02, precision=0.01, dof=5)]
    cell, reading = (
        fit_polynomial(load, volts, 1, scatter="stated"),
        Measured(1.5, "mV", precision=0.01),
    )
    by_hand = load[0] + (load[1] - load[0]) * (reading - volts[0]) / (volts[1] - volts[0])
    assert (cell.inverse(reading) - by_hand).standard < 1e-12
    assert (cell.dof, cell.chi_squared, math.isnan(cell.standard_error)) == (0, approx(0), True)
    assert cell.residuals.standard == approx([0, 0], abs=1e-12)
    curve = fit(
        growth, [0, 1], Measured([2, 2 * math.e], precision=0.01), [1, 0.5], scatter="stated"
    )
    assert curve.coefficients[1].precision == approx(math.hypot(0.005, 0.005 / math.e))


def test_shared_errors_move_the_whole_curve_and_set_no_weights():
    meter = Instrument("DVM", "V", [Bias(5.0), Bias(0.2, shared=False), Precision(0.1, dof=9)])
    y = meter.read(2 * X + 0.1 * DY)
    line = fit_polynomial(Measured(X, bias="1%", precision=0.01), y, 1, scatter="stated")
    centre, slope = line(X.mean()), line.coefficients[1]
    assert centre.bias == approx(math.hypot(5, 0.2 / 12**0.5, 0.01 * slope.nominal * X.mean()))
    assert (y[0] - line(X[0])).precision < 0.1
    assert line(3.0, new_reading=True).precision == approx(
        math.hypot(line(3.0).precision, 0.02**0.5)
    )


def test_chi_squared_is_checked_only_where_the_errors_rest_on_it():
    y = Measured(2 * X + DY, precision=0.1)
    with pytest.warns(StatisticsWarning, match="χ² is .* on 10 dof"):
        fit_polynomial(X, y, 1, scatter="stated")
    line = fit_polynomial(X, y, 1)
    assert line.chi_squared == approx(np.polyfit(X, y.nominal, 1, full=True)[1][0] / 0.01)
    assert math.isnan(fit_polynomial(X, y.nominal, 1).chi_squared)


def cell_model(x, zero, gain, drift):
    load, T = x
    return zero + gain * load + drift * (T - Measured(20, "°C"))


def load_cell(**options):
    load, T = Measured(100 * X, "N", bias="0.1%"), Measured(20 + 5 * DX, "°C")
    output = Measured(0.1 + 2 * X + 0.05 * DX + 0.01 * DY, "mV", precision=0.01)
    guess = [Measured(0, "mV"), Measured(1, "mV/N"), Measured(0, "mV/K")]
    return fit(cell_model, (load, T), output, guess, **options)


def test_several_predictors_match_linear_algebra():
    curve, design = load_cell(scatter="stated"), np.c_[np.ones(12), 100 * X, 5 * DX]
    expected, covariance = (
        np.linalg.lstsq(design, curve.y.nominal)[0],
        1e-4 * np.linalg.inv(design.T @ design),
    )
    assert [c.nominal for c in curve.coefficients] == approx(expected)
    row, T = np.array([1, 200, 5]), Measured(77, "°F")
    at = curve((Measured([0.2], "kN"), T))
    assert (at.nominal, at.precision) == approx((row @ expected, (row @ covariance @ row) ** 0.5))
    assert solve(lambda F: curve((F, T)) - at[0], Measured(250, "N")).nominal == approx(200)
    assert monte_carlo(lambda c: c((Measured(200, "N"), T)), curve, draws=300).mean == approx(
        at.nominal, 1e-3
    )
    assert "drift" in curve._repr_html_()
    with pytest.warns(stats.ExtrapolationWarning, match=r"x\[1\] = 90"):
        curve((Measured(200, "N"), Measured(90, "°C")), new_reading=True)


def test_errors_in_two_predictors():
    a, b = Measured(X + 0.1 * DX, precision=0.1), Measured(DY, precision=0.2)
    y = Measured(X - 2 * DY + 0.3 * DX[::-1], precision=0.1)
    curve = fit(lambda x, p, q: p * x[0] + q * x[1], (a, b), y, [1, 1], scatter="stated")
    # In units of the errors, this is the plane nearest to the points.
    normal = np.linalg.svd(np.c_[a.nominal / 0.1, b.nominal / 0.2, y.nominal / 0.1])[2][-1]
    assert [c.nominal for c in curve.coefficients] == approx(-normal[:2] / normal[2] * [1, 0.5])


@pytest.mark.parametrize("again", [through_json, through_pickle])
@pytest.mark.parametrize("options", [{}, {"weighted": True}, {"scatter": "stated"}])
def test_a_saved_polynomial_cancels_against_earlier_results(again, options):
    x = Measured(X, "psig", bias="1%", precision=0.01)
    curve = fit_polynomial(x, Measured(X**2 + 0.1 * DY, "°C", precision=0.1, dof=9), 2, **options)
    loaded, reading = again({"curve": curve})["curve"], Measured(9.0, "°C")
    assert identical(loaded.inverse(reading), curve.inverse(reading))
    assert identical(loaded.residuals, curve.residuals)
    assert (repr(loaded), loaded.chi_squared) == (repr(curve), curve.chi_squared)
    new, old = (each(Measured(2, "psig"), new_reading=True) for each in (loaded, curve))
    assert (new.precision, (new + old).dof) == approx(
        (old.precision, (old + curve(Measured(2, "psig"), new_reading=True)).dof)
    )


def test_another_model_takes_its_function_again():
    curve, at = load_cell(name="cell"), (Measured(200, "N"), Measured(21, "°C"))
    text = dumps([curve])
    for model in (cell_model, [growth, cell_model], {"cell": cell_model}):
        with as_another_process():
            assert identical(loads(text, model=model)[0](at), curve(at))
    assert identical(pickle.loads(pickle.dumps(curve))(at), curve(at))
    with pytest.raises(MeasvalError, match=r"'cell_model'.*model=function"):
        loads(text)
    with pytest.raises(MeasvalError, match="not the one"):
        loads(text, model=lambda x, *c: 1.01 * cell_model(x, *c))


def test_a_models_uncertain_constant_must_be_the_same_one_on_loading():
    def with_constant(c):
        return lambda x, a: a * x + c

    model = with_constant(Measured(1.0, bias=0.1))
    text = dumps(fit(model, X, 2 * X + 1 + 0.1 * DY, [1]))
    assert loads(text, model=model).coefficients[0].bias == approx(0.1 * X.sum() / (X @ X))
    with pytest.raises(MeasvalError, match="uncertain constants"):
        loads(text, model=with_constant(Measured(1.0, bias=0.1)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit_polynomial(X, X, 1, scatter="stated"), "point 0 has none"),
        (
            lambda: fit_polynomial(X, Measured(X, bias="1%"), 1, scatter="stated"),
            "point 0 has none",
        ),
        (
            lambda: fit_polynomial(X, Measured(X, bias=0.1, precision=X < 5), 1, scatter="stated"),
            "point 11",
        ),
        (lambda: fit_polynomial(X, X, 1, scatter="known"), "residuals"),
        (lambda: fit_polynomial([0, 1], [0, 1], 1), 'scatter="stated"'),
        (lambda: fit_polynomial([0], [0], 1, scatter="stated"), "at least 2"),
        (lambda: fit_polynomial((X, X), X, 1), "one x"),
        (lambda: fit(lambda x, a: a * x[0], (X, X[1:]), X, [1]), "unequal lengths, 12, 11 and 12"),
        (lambda: load_cell()(Measured(1, "N")), "2 predictors"),
        (lambda: load_cell().inverse(Measured(1, "mV")), "use solve"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(MeasvalError, match=words):
        call()
