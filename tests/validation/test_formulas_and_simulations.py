"""The published cases that are formulas, simulations or long lists of certified digits."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import measval
from measval import Measured, log, sqrt
from tests.validation.statistics_cases import columns, factors, mass_deviation, mass_inputs, pair

DRAWS = 400_000

# Table B-3 of the handbook: w, and the variance of w in terms of x, y and their indices s and t.
FORMULAS = {
    "Ax+By": (lambda x, y: 3 * x - 5 * y, lambda x, y, s, t: 9 * s**2 + 25 * t**2),
    "1/y": (lambda x, y: 1 / y, lambda x, y, s, t: t**2 / y**4),
    "x/(x+y)": (
        lambda x, y: x / (x + y),
        lambda x, y, s, t: ((y * s) ** 2 + (x * t) ** 2) / (x + y) ** 4,
    ),
    "x/(1+x)": (lambda x, y: x / (1 + x), lambda x, y, s, t: s**2 / (1 + x) ** 4),
    "xy": (lambda x, y: x * y, lambda x, y, s, t: (y * s) ** 2 + (x * t) ** 2),
    "x^2": (lambda x, y: x**2, lambda x, y, s, t: 4 * x**2 * s**2),
    "sqrt": (lambda x, y: sqrt(x), lambda x, y, s, t: s**2 / (4 * x)),
    "ln": (lambda x, y: log(x), lambda x, y, s, t: s**2 / x**2),
    "powers": (
        lambda x, y: 7 * x**1.5 * y**-2,
        lambda x, y, s, t: (10.5 * x**0.5 * y**-2 * s) ** 2 + (14 * x**1.5 * y**-3 * t) ** 2,
    ),
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize(("x", "y"), [(10.0, 20.0), (0.3, 0.07), (4e3, 1.5)])
def test_handbook_propagation_formula(name, x, y):
    function, variance = FORMULAS[name]
    w = function(Measured(x, precision=0.02), Measured(y, precision=0.003))
    assert w.precision**2 == pytest.approx(variance(x, y, 0.02, 0.003), rel=1e-10, abs=0)


def exact_variance(terms):
    """Of a product of independent normal variables, each a (mean, deviation, power)."""

    def moment(order):
        return math.prod(
            norm(mean, s).expect(lambda x, n=power * order: x**n, lb=mean - 7 * s, ub=mean + 7 * s)
            for mean, s, power in terms
        )

    return moment(2) - moment(1) ** 2


def check_simulation(simulation, exact, printed):
    """A variance from N draws scatters by √((kurtosis - 1)/N), under √(3/N) for all of these."""
    assert simulation.std**2 == pytest.approx(exact, rel=4 * math.sqrt(3 / DRAWS), abs=0)
    for variance in printed:
        assert variance == pytest.approx(simulation.std**2, rel=4 * math.sqrt(3 / 1000), abs=0)


@pytest.mark.parametrize(
    ("function", "terms", "printed"),
    [
        (lambda x, y: x + y, None, [4.8567, 4.8506, 4.9564, 5.2515]),
        (lambda x, y: x - y, None, [5.0410, 4.9885, 5.2028, 5.0782]),
        (lambda x, y: x * y, [(10, 1, 1), (20, 2, 1)], [768.63, 797.48, 775.78, 883.38]),
        (lambda x, y: x / y, [(10, 1, 1), (20, 2, -1)], [0.0054, 0.0054, 0.0055, 0.0057]),
    ],
    ids=["sum", "difference", "product", "quotient"],
)
def test_simulation_of_handbook_table_b1(function, terms, printed):
    simulation = measval.monte_carlo(function, *pair(), draws=DRAWS, seed=1)
    check_simulation(simulation, exact_variance(terms) if terms else 5.0, printed)


@pytest.mark.parametrize(
    ("above", "below", "printed"),
    [
        (2, 1, [2.56, 3.24]),
        (2, 3, [3.6e-5]),
        (4, 3, [8.41, 8.41]),
        (3, 6, [4.0e-10]),
        (6, 3, [1.69e6]),  # the other run is tested below
    ],
)
def test_simulation_of_handbook_table_b2(above, below, printed):
    def quotient(*x):
        return math.prod(x[:above]) / math.prod(x[above:])

    simulation = measval.monte_carlo(quotient, *factors(above + below), draws=DRAWS, seed=1)
    exact = exact_variance([(20, 1, 1)] * above + [(20, 1, -1)] * below)
    check_simulation(simulation, exact, printed)


def test_last_run_of_handbook_table_b2_is_beyond_sampling_error():
    exact = exact_variance([(20, 1, 1)] * 6 + [(20, 1, -1)] * 3)
    assert exact == pytest.approx(1.48e6, abs=0.005e6)
    assert 1.82e6 / exact - 1 > 4 * math.sqrt(3 / 1000)


def test_first_order_is_not_valid_for_the_mass_of_jcgm_101():
    simulation = measval.monte_carlo(mass_deviation, *mass_inputs(), draws=DRAWS, seed=1)
    check_simulation(simulation, 0.0754797**2, [])
    assert not simulation.validates_linear


@pytest.mark.parametrize(("name", "degree"), [("norris", 1), ("pontius", 2), ("filip", 10)])
def test_fit_matches_nist_certified_values_to_ten_digits(name, degree, published_data):
    y, x = columns(published_data(f"nist_{name}.csv"))
    certified = {
        r["quantity"]: r for r in published_data("nist_certified.csv") if r["dataset"] == name
    }
    curve = measval.fit_polynomial(x, y, degree)
    rows = [certified[f"B{power}"] for power in range(degree + 1)]
    expected = [(float(row["estimate"]), float(row["standard_deviation"])) for row in rows]
    np.testing.assert_allclose(
        [(c.nominal, c.standard) for c in curve.coefficients], expected, 1e-10
    )
    np.testing.assert_allclose(
        curve.standard_error, float(certified["residual_sd"]["estimate"]), 1e-10
    )
