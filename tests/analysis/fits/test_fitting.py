import math
import pickle

import numpy as np
import pint
import pytest
import scipy.special
from scipy.optimize import curve_fit

from measval import (
    Bias,
    Instrument,
    Measured,
    MeasvalError,
    Precision,
    correlation,
    dumps,
    fit,
    fit_polynomial,
    identical,
    joint_samples,
    loads,
    propagate,
)
from measval.stats import ExtrapolationWarning

Q = pint.get_application_registry().Quantity
X = np.linspace(1.0, 10.0, 10)
NOISE = np.random.default_rng(0).normal(0, 0.1, 10)
Y = 1 + 2 * X + NOISE
DECAY = 5 * np.exp(-X / 4) + 3 * NOISE


def near(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def decay(x, a, tau):
    return a * np.exp(-x / tau)


def column(rows, key):
    return np.array([float(row[key]) for row in rows])


def textbook_line(x, y):
    """Slope, intercept, s, and the precision of the line at a point."""
    sxx = ((x - x.mean()) ** 2).sum()
    slope = (x - x.mean()) @ y / sxx
    intercept = y.mean() - slope * x.mean()
    s = math.sqrt(((y - intercept - slope * x) ** 2).sum() / (len(x) - 2))
    return slope, intercept, s, lambda at: s * np.sqrt(1 / len(x) + (at - x.mean()) ** 2 / sxx)


SLOPE, INTERCEPT, SCATTER, BAND = textbook_line(X, Y)


@pytest.mark.parametrize(("name", "degree"), [("norris", 1), ("pontius", 2), ("filip", 10)])
def test_nist_certified_values_to_ten_digits(published_data, name, degree):
    rows = published_data(f"nist_{name}.csv")
    certified = {
        r["quantity"]: r for r in published_data("nist_certified.csv") if r["dataset"] == name
    }
    curve = fit_polynomial(column(rows, "x"), column(rows, "y"), degree)
    assert len(curve.coefficients) == degree + 1
    for power, coefficient in enumerate(curve.coefficients):
        assert coefficient.nominal == near(float(certified[f"B{power}"]["estimate"]), 1e-11)
        assert coefficient.precision == near(
            float(certified[f"B{power}"]["standard_deviation"]), 1e-11
        )
        assert coefficient.dof == near(len(rows) - degree - 1)
    assert curve.standard_error == near(float(certified["residual_sd"]["estimate"]), 1e-11)


def test_filip_predicts_through_the_factor(published_data):
    rows = published_data("nist_filip.csv")
    curve = fit_polynomial(column(rows, "x"), column(rows, "y"), 10)
    by_hand = sum(c * (-6.0) ** k for k, c in enumerate(curve.coefficients))
    found = [curve(-6).standard, curve(np.full(5000, -6.0)).standard[7], by_hand.standard]
    assert found == near([0.000834522] * 3, 1e-6)


def test_gum_h3(published_data):
    rows = published_data("gum_h3.csv")
    t, reference = Measured(column(rows, "t_degC"), "°C"), Measured(20, "°C")
    line = fit_polynomial(t - reference, Q(column(rows, "b_degC"), "delta_degC"), 1)
    a, b = line.coefficients
    assert (a.nominal, b.nominal) == pytest.approx((-0.17120379, 0.00218270), abs=5e-9)
    assert (a.standard, b.standard) == near((0.00287760, 0.000667939), 2e-6)
    assert (correlation(a, b), line.dof) == (near(-0.930430, 1e-6), 9)
    with pytest.warns(ExtrapolationWarning):
        at_30 = line(Measured(30, "°C") - reference)
    assert (at_30.nominal, at_30.standard) == pytest.approx((-0.14937681, 0.00413860), abs=5e-9)
    assert at_30.dof == near(9)


def test_curve_new_reading_and_inverse_match_the_textbook():
    line, at = fit_polynomial(X, Y, 1), np.array([[2.0, 5.5], [7.0, 9.0]])
    assert line.standard_error == near(SCATTER)
    assert line(at).nominal == near(INTERCEPT + SLOPE * at)
    assert line(at).precision == near(BAND(at))
    new = line(at, new_reading=True)
    assert new.precision == near(np.hypot(BAND(at), SCATTER))
    assert new.dof == near(np.full((2, 2), 8))
    assert new.mean().precision == near(math.hypot(BAND(at.mean()), SCATTER / 2))
    back = line.inverse(INTERCEPT + SLOPE * at, new_reading=True)
    assert back.nominal == near(at)
    assert back.precision == near(np.hypot(BAND(at), SCATTER) / SLOPE)
    assert back[0, 1].dof == near(8)


@pytest.mark.parametrize(
    "make", [lambda: fit_polynomial(X, Y, 3), lambda: fit(decay, X, DECAY, [1, 1])]
)
def test_inverse_undoes_the_curve_and_its_errors(make):
    curve, x = make(), Measured([1.0, 3.3, 10.0], bias=0.2)
    back = curve.inverse(curve(x))
    assert back.nominal == near(x.nominal, 1e-13)
    assert np.all((back - x).standard < 1e-13)


def test_shared_bias_of_the_standard_does_not_average_away():
    standard = Bias("0.5%")
    x = np.linspace(1, 10, 2000)
    y = 2 * x + np.random.default_rng(1).normal(0, 0.1, 2000)
    line = fit_polynomial(Measured(x, sources=[standard]), y, 1)
    assert line.coefficients[1].bias == near(0.005 * line.coefficients[1].nominal)
    load = line.inverse(12.0)
    assert load.bias == near(0.005 * load.nominal)
    assert (load / Measured(3.0, sources=[standard])).bias < 1e-14


def test_bias_of_the_indicator_cancels_when_it_reads_again():
    meter = Instrument("meter", "mV", [Bias((0, 0.3)), Precision(0.1)])
    line = fit_polynomial(X, meter.read(Y), 1)
    assert line(5.0).bias_limits == pytest.approx((0, 0.3), abs=1e-14)
    load = line.inverse(meter.read(11.0))
    assert load.bias < 1e-14
    assert load.precision == near(math.hypot(0.1, BAND(load.nominal)) / SLOPE)


@pytest.mark.parametrize(
    "make",
    [
        lambda: (X, Measured(Y, precision=0.1, dof=3)),
        lambda: (Measured(X, precision=0.05), Measured(Y, precision=0.1)),
        lambda: (X, [Measured(y, precision=0.1) for y in Y]),
        lambda: (X, Measured.from_samples([Y - 0.1, Y + 0.1], axis=0)),
        lambda: (X, Measured([Y, Y], precision=0.1).mean(axis=0)),
        lambda: (X, np.concatenate([Measured(part, precision=0.1) for part in (Y[:1], Y[1:])])),
        lambda: zip(
            *[
                joint_samples([[x - 0.01, x + 0.01], [y - 0.1, y + 0.1]])
                for x, y in zip(X, Y, strict=True)
            ],
            strict=True,
        ),
    ],
)
def test_scatter_is_not_counted_twice(make):
    at_7 = fit_polynomial(*make(), 1)(7.0)
    assert (at_7.precision, at_7.dof) == near((BAND(7.0), 8))


@pytest.mark.parametrize("pack", [lambda y: y, list])
def test_precision_that_points_share_flows_through(pack):
    raw, value = Measured(Y, precision=0.1), INTERCEPT + 7 * SLOPE
    for y, shared in [
        (raw - Measured(0.0, precision=0.3), 0.3),
        (raw * Measured(1.0, precision=0.02), 0.02 * value),
        (Measured(Y, sources=[Precision(0.1), Precision(0.3, shared=True)]), 0.3),
    ]:
        assert fit_polynomial(X, pack(y), 1)(7.0).precision == near(math.hypot(BAND(7.0), shared))


def test_subtracting_the_mean_leaves_the_slope_alone():
    y = Measured(Y, precision=0.1)
    slope = fit_polynomial(X, y - y.mean(), 1).coefficients[1]
    assert slope.precision == near(SCATTER / math.sqrt(82.5))


def test_unshared_biases_average_and_two_fits_agree_on_them():
    y = Measured(Y, sources=[Bias(0.2, shared=False), Precision(0.1)])
    first, second = (fit_polynomial(X, y, 1)(5.5) for _ in range(2))
    assert first.bias == near(0.2 / math.sqrt(10))
    assert (first - second).bias < 1e-15


def test_exact_fit_keeps_the_stated_precision():
    line = fit_polynomial(X, Measured(1 + 0.3 * X, precision=0.1, dof=20), 1)
    at_7 = line(7.0)
    assert line(7.0, new_reading=True).precision == near(math.hypot(at_7.precision, 0.1))
    assert (at_7.precision, at_7.dof) == near((BAND(7.0) * 0.1 / SCATTER, 20))
    assert fit_polynomial(X, 0 * X, 1)(7.0).precision == 0
    exact = fit(decay, X, Measured(decay(X, 5, 4), precision=0.1), [1, 1])
    _, matrix = curve_fit(decay, X, decay(X, 5, 4), [5, 4], np.full(10, 0.1), absolute_sigma=True)
    assert [c.precision for c in exact.coefficients] == near(np.sqrt(np.diag(matrix)), 1e-6)


def test_residuals_far_below_the_stated_precision_warn():
    with pytest.warns(UserWarning, match="times the stated precision"):
        fit_polynomial(X, Measured(Y, precision=5), 1)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda x, y, c, **options: fit_polynomial(x, y + c * X**3 / 100, 2, **options),
        lambda x, y, c, **options: fit(
            lambda x, a, tau: a * np.exp(-x / tau) * (1 + c * x / 10), x, y, [5, 4], **options
        ),
    ],
)
def test_sensitivities_match_refitting(make, weighted):
    """The residuals are large here, so the terms in them matter."""

    def refit(x, y, c):
        sizes = np.linspace(0.28, 0.32, 10)
        given = Measured(x, bias=1), Measured(y, bias=1, precision=sizes), Measured(c, bias=1)
        return given, make(*given, weighted=weighted).coefficients[1]

    (x, y, c), found = refit(X, DECAY, 0.1)
    step = 1e-5 * (np.arange(10) == 3)
    for slope, (dx, dy, dc) in [
        (found.sensitivity(x)[3], (step, 0, 0)),
        (found.sensitivity(y)[3], (0, step, 0)),
        (found.sensitivity(c), (0, 0, 1e-5)),
    ]:
        up, down = (refit(X + s * dx, DECAY + s * dy, 0.1 + s * dc)[1].nominal for s in (1, -1))
        assert slope == near((up - down) / 2e-5, 1e-5)


def test_weighted_fit_matches_numpy():
    sizes = 0.02 * X**2
    y = 1 + 2 * X + 10 * NOISE * sizes
    line = fit_polynomial(X, Measured(y, precision=sizes), 1, weighted=True)
    expected, matrix = np.polyfit(X, y, 1, w=1 / sizes, cov=True)
    assert [c.nominal for c in line.coefficients] == near(expected[::-1])
    assert [c.precision for c in line.coefficients] == near(np.sqrt(np.diag(matrix))[::-1])
    scale = math.sqrt((((y - np.polyval(expected, X)) / sizes) ** 2).sum() / 8)
    assert line(X, new_reading=True).precision == near(np.hypot(line(X).precision, scale * sizes))


def test_very_unequal_precision_asks_for_weights():
    sizes = np.where(X == 10, 3.0, 0.1)
    with pytest.warns(UserWarning, match="weighted=True"):
        fit_polynomial(X, Measured(Y, precision=sizes), 1)


@pytest.mark.parametrize("guess", [[1, 1], [20, 30], np.array([5.0, 4.0])])
def test_model_fit_matches_scipy(guess):
    curve = fit(decay, X, DECAY, guess)
    expected, matrix = curve_fit(decay, X, DECAY, [5, 4], ftol=1e-14, xtol=1e-14)
    a, tau = curve.coefficients
    assert (a.nominal, tau.nominal) == near(expected, 1e-6)
    assert (a.precision, tau.precision) == near(np.sqrt(np.diag(matrix)), 1e-5)
    assert correlation(a, tau) == near(matrix[0, 1] / a.precision / tau.precision, 1e-5)
    assert (a * tau).dof == near(8)


def test_model_with_units_and_as_a_black_box():
    plain = fit(decay, X, DECAY, [1, 1]).coefficients[1]
    x, y = Measured(X, "s"), Q(DECAY, "V")
    tau = fit(decay, x, y, [Q(900, "mV"), Measured(0.1, "min")]).coefficients[1]
    assert (tau.nominal, tau.precision) == near((plain.nominal / 60, plain.precision / 60), 1e-8)
    assert tau.units == Q(1, "min").units
    boxed = fit(
        propagate(lambda x, a, tau: a * scipy.special.exp2(-x / tau / math.log(2))),
        X,
        DECAY,
        [4, 3],
    )
    assert boxed.coefficients[1].nominal == near(plain.nominal, 1e-6)
    assert boxed.coefficients[1].precision == near(plain.precision, 1e-5)


def test_line_through_the_origin():
    (slope,) = fit(lambda x, k: k * x, X, Y, 0).coefficients
    assert (slope.nominal, slope.dof) == near((X @ Y / (X @ X), 9))


def test_root_law_with_a_point_at_zero():
    x = X - 1
    curve = fit(lambda x, k: k * np.sqrt(x), x, 3 * np.sqrt(x) + NOISE, [1])
    k = 3 + np.sqrt(x) @ NOISE / x.sum()
    assert curve.inverse([1e-3, 6.0]).nominal == near((np.array([1e-3, 6.0]) / k) ** 2)


def test_coefficients_have_units():
    curve = fit_polynomial(Q(X, "lbf"), Measured(Y, "mV"), 2)
    a, b, c = curve.coefficients
    assert [v.units for v in (a, b, c)] == [Q(1, u).units for u in ("mV", "mV/lbf", "mV/lbf**2")]
    load = Measured(20, "N")
    assert identical(curve(load), a + b * load + c * load**2)
    assert curve.inverse(Q(0.01, "V")).units == Q(1, "lbf").units


def test_ratio_units():
    curve = fit_polynomial(Q(X, "mV/V"), Q(Y, "lbf"), 2)
    a, b, c = curve.coefficients
    ratio = Measured(50, "mV") / Measured(10, "V")
    assert (a + b * ratio + c * ratio**2).nominal == near(np.polyval(np.polyfit(X, Y, 2), 5))
    assert curve(ratio).nominal == near(np.polyval(np.polyfit(X, Y, 2), 5))


@pytest.mark.parametrize(("units", "step"), [("°C", "K"), ("psig", "psi"), ("psia", "psi")])
def test_scales_with_an_arbitrary_zero_on_either_axis(units, step):
    line = fit_polynomial(Measured(X, units, bias=0.1), Measured(Y, "mV"), 1)
    assert line.coefficients[1].to(f"mV/{step}").nominal == near(SLOPE)
    assert line(Measured(5, units)).bias == near(0.1 * SLOPE)
    assert line.inverse(Measured(11, "mV")).units == Measured(1, units).units
    line = fit_polynomial(Measured(X, "mV"), Measured(Y, units, bias=0.1), 1)
    assert line.coefficients[1].to(f"{step}/mV").nominal == near(SLOPE)
    assert line.inverse(Measured(11, units)).bias == near(0.1 / SLOPE)
    assert line.residuals.to(step).nominal == pytest.approx(Y - INTERCEPT - SLOPE * X)


def test_celsius_curve_takes_fahrenheit():
    line = fit_polynomial(Measured(X, "°C"), Y, 1)
    at = line(Measured(41, "°F", bias=1.8))
    assert (at.nominal, at.bias) == near((INTERCEPT + 5 * SLOPE, SLOPE))


def test_missing_points_are_left_out():
    x = Measured([*X, np.nan, 3.0], bias="1%", precision=0.01)
    line = fit_polynomial(x, np.ma.array([*Y, 5.0, 99.0], mask=[0] * 11 + [1]), 1)
    assert line.dof == 8
    assert (line.x.nominal.tolist(), line.y.nominal.tolist()) == (X.tolist(), Y.tolist())
    assert line([7.0, np.nan]).precision == pytest.approx([BAND(7.0), np.nan], nan_ok=True)
    back = line.inverse([np.nan, INTERCEPT + 7 * SLOPE], new_reading=True)
    assert math.isnan(back.nominal[0]) and back[1].bias == near(0.07)


def test_residuals_carry_the_stated_errors():
    residuals = fit_polynomial(X, Measured(Y, bias=1, precision=0.1), 1).residuals
    assert residuals.nominal == near(Y - INTERCEPT - SLOPE * X)
    assert residuals.precision == near(0.1 * np.sqrt(1 - (BAND(X) / SCATTER) ** 2))
    assert np.all(residuals.bias < 1e-14)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_magnitudes(scale):
    x, y = Measured(X * scale, bias="1%"), Measured(Y * scale, precision=0.1 * scale)
    for line in (fit_polynomial(x, y, 1), fit(lambda x, a, b: a + b * x, x, y, [scale, 1])):
        assert line.standard_error == near(SCATTER * scale)
        assert line(7 * scale).precision == near(BAND(7.0) * scale)
        assert line.inverse((INTERCEPT + 7 * SLOPE) * scale).bias == near(0.07 * scale, 1e-7)


def test_x_far_from_zero():
    assert fit_polynomial(X + 1.7e9, Y, 3)(1.7e9 + 7).precision == near(
        fit_polynomial(X, Y, 3)(7.0).precision
    )


def test_prediction_on_many_points():
    at = np.linspace(1, 10, 300_000)
    found = fit_polynomial(X, Measured(Y, bias=0.2, precision=0.1), 1)(at)
    np.testing.assert_allclose(found.precision, BAND(at), rtol=1e-10)
    np.testing.assert_allclose(found.bias, 0.2, rtol=1e-10)
    assert found.mean().precision == near(BAND(5.5))


def test_fit_survives_pickle_and_coefficients_survive_json():
    x = Measured(X, "N", bias="1%", precision=0.01)
    line = fit_polynomial(x, Measured(Y, "mV", bias=0.1, precision=0.1), 1)
    assert identical(pickle.loads(pickle.dumps(line))(x[3]), line(x[3]))
    slope, again = loads(dumps([line.coefficients[1], x]))
    assert identical(slope * again, line.coefficients[1] * x)


def test_intervals_from_fits_cover_95_percent():
    random, x, hits = np.random.default_rng(5), np.arange(6.0), []
    for _ in range(800):
        noise = random.normal(0, 0.05, 7)
        curve = fit_polynomial(x, Measured(1 + 2 * x + 0.1 * x**2 + noise[:6], precision=0.05), 2)
        pairs = [
            (curve.coefficients[2], 0.1),
            (curve(4.0), 10.6),
            (curve.inverse(10.6 + noise[6], new_reading=True), 4.0),
        ]
        hits.append([abs(value.nominal - true) <= value.uncertainty() for value, true in pairs])
    assert np.mean(hits, axis=0) == pytest.approx([0.95] * 3, abs=3 * math.sqrt(0.0475 / 800))


def test_calibration_readings_can_all_be_inverted():
    assert fit_polynomial(X, Y, 1).inverse(Y).nominal == near((Y - INTERCEPT) / SLOPE)
    assert fit_polynomial(X, 0.1 * X, 1).inverse([0.1, 1.0]).nominal == near([1, 10])


def test_inverse_is_given_where_a_turning_curve_has_one_answer():
    parabola = fit_polynomial(X, (X - 3) ** 2, 2)
    assert parabola.inverse(25.0).nominal == near(8)
    with pytest.raises(ValueError, match="not unique"):
        parabola.inverse([25.0, 1.0])


def test_extrapolation_warns_at_the_callers_line():
    line = fit_polynomial(Q(X, "ft"), Y, 1)
    line(Q(X, "ft").to("mm"))
    with pytest.warns(ExtrapolationWarning, match="x = 11 ft") as caught:
        line(Q([5, 11], "ft"))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit_polynomial([1, 2], [1, 2], 1), "too few points"),
        (lambda: fit_polynomial([1, 2, np.nan], [1, 2, 3], 1), "too few points"),
        (lambda: fit_polynomial(X, Y[1:], 1), "unequal lengths"),
        (lambda: fit_polynomial([2, 2, 2], [1, 2, 3], 1), "rank-deficient"),
        (lambda: fit_polynomial([1, 1, 2, 2], [1, 2, 3, 4], 2), "rank-deficient"),
        (lambda: fit_polynomial(X, Y, 1.5), "whole number"),
        (lambda: fit_polynomial(X, Y, -1), "zero or more"),
        (lambda: fit_polynomial([X, X], Y, 1), "one row"),
        (lambda: fit_polynomial([1, 2, np.inf], [1, 2, 3], 1), "infinite"),
        (lambda: fit_polynomial(X * 1e200, Y, 2), "float's range"),
        (lambda: fit_polynomial(X, Y, 1, weighted=True), "needs a precision"),
        (lambda: fit_polynomial(X, Y, 1).inverse(22.0), "out of range"),
        (lambda: fit_polynomial(X, Y, 0).inverse(Y.mean()), "not unique"),
        (lambda: fit_polynomial(X, 0 * X + 0.1, 1).inverse(0.1), "not unique"),
        (lambda: fit_polynomial(Q(X, "m"), Y, 1)(5.0), "x must be in units"),
        (lambda: fit(lambda x, a, b: a * b * x, X, Y, [1, 1]), "rank-deficient"),
        (lambda: fit(lambda x, a, b: a * x, X, Y, [1, 1]), "rank-deficient"),
        (lambda: fit(lambda x, a: np.log(a * x), X, Y, [-1]), "not finite"),
        (lambda: fit(lambda x, a, b: a + b * (x - x[0]), X, Y, [1, 1]), "its own x"),
        (lambda: fit(decay, Q(X, "s"), DECAY, [1, 1]), "each guess its units"),
        (lambda: fit(decay, X, DECAY, [1, np.nan]), "finite number"),
        (lambda: fit(decay, X, DECAY, [1]), "guess has 1"),
        (lambda: fit("decay", X, DECAY, [1]), "must be a function"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(MeasvalError, match=words):
        call()


@pytest.mark.parametrize(("run", "rise"), [("V", "mV"), ("deg", "percent"), ("°C", "°F")])
def test_coefficients_are_the_numbers_that_plain_floats_give(run, rise):
    curve = fit_polynomial(Measured(X, run), Measured(Y, rise), 2)
    assert [c.nominal for c in curve.coefficients] == near(np.polyfit(X, Y, 2)[::-1])
    a, b, c = curve.coefficients
    step = Measured(5, run) - Measured(0, run)
    assert (a + b * step + c * step**2).to(rise).nominal == near(curve(Measured(5, run)).nominal)
