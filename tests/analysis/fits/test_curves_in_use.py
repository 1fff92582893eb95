"""A calibration that is already made, as planning and the checks of first order meet it."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from measval import Measured, MeasvalError, check_linearity, fit, fit_polynomial, monte_carlo
from measval.planning import repeats

X, Y = np.arange(5.0), np.array([0.1, 1.9, 4.2, 5.9, 8.1])
# The line is 0.04 + 2x, with Σr² = 0.072 on 3 dof.
AT_CENTRE = (0.072 / 3 / 5) ** 0.5
T = stats.t.ppf(0.975, 3)
LINES = [lambda: fit_polynomial(X, Y, 1), lambda: fit(lambda x, a, b: a + b * x, X, Y, [1, 1])]


@pytest.mark.parametrize("line", LINES)
def test_repeating_a_reading_does_not_shrink_the_errors_of_its_calibration(line):
    curve = line()
    plan = repeats(curve.inverse(Measured(4.04, precision=0.5)), 0.1)
    assert not plan.feasible
    assert plan.floor == approx(T * AT_CENTRE / 2)
    assert repeats(curve(2.0, new_reading=True), 0.3).floor == approx(T * AT_CENTRE)


@pytest.mark.parametrize("line", LINES)
def test_a_fit_is_drawn_where_it_is_an_argument(line):
    curve = line()
    run = monte_carlo(lambda c, x: c(x), curve, 2.0, draws=1000, progress=False)
    assert stats.kstest(run.samples, stats.t(3, 4.04, AT_CENTRE).cdf).pvalue > 0.01


def test_the_inverse_and_the_coefficients_follow_the_draws():
    curve = fit_polynomial(X, Y, 1)
    curve.inverse(4.0)
    runs = [
        monte_carlo(f, curve, Measured(4.0, bias=0.1), draws=50, progress=False)
        for f in (
            lambda c, y: c.inverse(y),
            lambda c, y: (y - c.coefficients[0]) / c.coefficients[1],
        )
    ]
    assert runs[0].samples == approx(runs[1].samples)
    assert runs[0].std > 0.03


def test_a_poor_slope_makes_the_inverse_nonlinear():
    def reduce(curve, y):
        return curve.inverse(y)

    reading = Measured(4.0, bias=0.01)
    assert check_linearity(reduce, fit_polynomial(X, 2 * X + (Y - 2 * X) / 10, 1), reading).ok
    poor = fit_polynomial(X, 2 * X + (Y - 2 * X) * 5, 1, name="cell")
    assert check_linearity(reduce, poor, reading).faults == ("cell",)


@pytest.mark.parametrize("units", ["%", "mV/V", "ppm"])
def test_a_plain_number_is_not_taken_for_a_fraction(units):
    curve = fit_polynomial(Measured(X, units), Measured(Y, units), 1)
    for use in (curve, curve.inverse):
        with pytest.raises(MeasvalError, match="could be in"):
            use(0.5)
    assert curve(Measured(0.5, units)).nominal == approx(1.04)
    assert curve(Measured(0.5, units).to("")).nominal == approx(1.04)
