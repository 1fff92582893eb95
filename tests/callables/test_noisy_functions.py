"""Rounding, tables and tolerances inside f: the slope is within 10 %, or the user is told."""

import itertools
import math
import warnings

import numpy as np
import pytest
from scipy import optimize

from measval import LinearizationWarning, Measured, MeasvalError, propagate, solve

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
CURVES = [
    (math.sqrt, lambda x: 0.5 / math.sqrt(x)),
    (math.log1p, lambda x: 1 / (1 + x)),
    (lambda x: x * x / 4, lambda x: x / 2),
]


def bisected(g, tolerance, upper):
    return lambda x: optimize.bisect(lambda y: y - g(x), -0.1, upper(x), xtol=tolerance)


def by_secants(g, tolerance):
    def f(x):
        target = g(x) ** 3 + g(x)
        return optimize.newton(lambda y: y**3 + y - target, x * x + 2, tol=tolerance, maxiter=200)

    return f


def by_fixed_point(g, tolerance):
    def f(x):
        old, new = math.inf, 0.0
        while abs(new - old) > tolerance:
            old, new = new, g(x) - 0.6 * (new - g(x))
        return new

    return f


NOISES = {
    "fixed bracket": lambda g, t: bisected(g, t, lambda x: 300),
    "moving bracket": lambda g, t: bisected(g, t, lambda x: x * x + 5),
    "secant": by_secants,
    "fixed point": by_fixed_point,
    "round": lambda g, t: lambda x: round(g(x), round(-math.log10(t))),
    "float32": lambda g, t: lambda x: float(np.float32(g(x) + t * 2**23)),
    "table": lambda g, t: lambda x: g(t * math.floor(x / t)),
}


def slope(f, x, u):
    reading = Measured(x, precision=u)
    return propagate(f)(reading).sensitivity(reading)


def slope_or_none(f, x, u):
    with warnings.catch_warnings():
        warnings.simplefilter("error", LinearizationWarning)
        try:
            return slope(f, x, u)
        except LinearizationWarning:
            return None


def check(found):
    """Each is right or told, and nearly all are right."""
    quiet = [(ours, truth) for ours, truth in found if ours is not None]
    assert [pair for pair in quiet if abs(pair[0] / pair[1] - 1) > 0.1] == []
    assert len(quiet) >= 0.85 * len(found)


@pytest.mark.parametrize("noise", NOISES)
def test_slope_through_numerical_noise(noise):
    rng = np.random.default_rng(0)
    found = []
    for (g, derivative), tolerance, share in itertools.product(
        CURVES, TOLERANCES, (1e-5, 1e-3, 2e-2)
    ):
        x = 10 ** rng.uniform(0, 1.3)
        found.append((slope_or_none(NOISES[noise](g, tolerance), x, share * x), derivative(x)))
    check(found)


class TestPsychrolib:
    @pytest.fixture
    def psychrolib(self):
        module = pytest.importorskip("psychrolib")
        module.SetUnitSystem(module.SI)
        return module

    def test_wet_bulb_in_two_states(self, psychrolib):
        wet_bulb = propagate(psychrolib.GetTWetBulbFromRelHum)
        humidity, pressure = Measured(0.2, bias="0.5%"), Measured(101325, bias="0.5%")
        assert wet_bulb(10, humidity, 101325).bias == pytest.approx(0.0105, rel=0.02)
        assert wet_bulb(40, 0.9, pressure).bias == pytest.approx(0.0013, rel=0.05)

    def test_wet_bulb_against_its_equation(self, psychrolib):
        def exact(dry, humidity, pressure):
            ratio = psychrolib.GetHumRatioFromRelHum(dry, humidity, pressure)
            equation = psychrolib.GetHumRatioFromTWetBulb
            return optimize.brentq(lambda t: equation(dry, t, pressure) - ratio, 0.1, dry)

        found = []
        for state in itertools.product((12.0, 25.0, 40.0), (0.2, 0.55, 0.95), (101325.0,)):
            for at, share in itertools.product(range(3), (1e-4, 3e-3)):

                def along(f, state=state, at=at):
                    return lambda v: f(*state[:at], v, *state[at + 1 :])

                x = state[at]
                truth = (along(exact)(1.0001 * x) - along(exact)(0.9999 * x)) / (0.0002 * x)
                ours = slope_or_none(along(psychrolib.GetTWetBulbFromRelHum), x, share * x)
                found.append((ours, truth))
        check(found)

    def test_a_record_with_rows_next_to_saturation(self, psychrolib):
        humidity = Measured([0.2, 0.6, 0.97], bias=0.002)
        rows = propagate(psychrolib).GetTWetBulbFromRelHum(25.0, humidity, 101325)
        each = [propagate(psychrolib).GetTWetBulbFromRelHum(25.0, h, 101325) for h in humidity]
        assert rows.bias == pytest.approx([one.bias for one in each], rel=0.02)

    def test_solve_through_it(self, psychrolib):
        wet = Measured(18.0, bias=0.1)
        wet_bulb = propagate(psychrolib.GetTWetBulbFromRelHum)
        solved = solve(lambda humidity: wet_bulb(25.0, humidity, 101325) - wet, 0.4)
        direct = propagate(psychrolib.GetRelHumFromTWetBulb)(25.0, wet, 101325)
        assert solved.nominal == pytest.approx(direct.nominal, abs=2e-4)
        assert solved.bias == pytest.approx(direct.bias, rel=0.02)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
def test_solve_through_numerical_noise(noise, tolerance):
    f = propagate(NOISES[noise](lambda x: x * x / 4, tolerance))
    offset = f(4.0) - 4 if noise == "float32" else 0
    root = solve(lambda x, a: f(x) - offset - a, 5.0, Measured(9.0037, bias=0.03))
    assert root.nominal == pytest.approx(2 * math.sqrt(9.0037), abs=2 * tolerance)
    assert root.bias == pytest.approx(0.01, rel=0.05)


def test_solve_does_not_take_a_wide_jump_for_a_grain():
    with pytest.raises(MeasvalError, match="did not converge"):
        solve(propagate(lambda x: x + (0.5 if x > 3 else -0.5) - 3), 2.0)


def test_solve_tells_of_a_grain_that_swamps_the_slope():
    with pytest.warns(LinearizationWarning, match="at the root"):
        solve(lambda x, a: propagate(lambda x: round(x, 1))(x) - a, 0.6, Measured(0.7, bias=0.01))


@pytest.mark.parametrize("f", [math.exp, math.log, math.sqrt, lambda x: 3 * x, lambda x: x**-2])
@pytest.mark.parametrize("share", [1e-5, 1e-3])
def test_a_smooth_function_takes_six_calls_between_two_at_the_nominal(f, share):
    calls = []
    slope(lambda x: calls.append(x) or f(x), 2.5, 2.5 * share)
    assert len(calls) == 8
    assert calls[0] == calls[-1] == 2.5


@pytest.mark.parametrize(
    ("f", "x", "expected"),
    [
        (lambda x: x + 0.01 * math.sin(100 * x), 3.0, 1 + math.cos(300)),
        (lambda x: np.interp(x, [0, 4.99, 5.01, 10], [0, 5, 5.1, 10]), 5.0, 5),
        (lambda x: max(x - 5.01, 0) + min(x - 4.99, 0) + 7, 5.0, 0),
        (lambda x: x**0.8 * (1.01 if x > 1000 else 1), 950.0, 0.8 * 950**-0.2),
        (lambda x: 3.66 if x < 2300 else 0.023 * x**0.8, 2000.0, 0),
        (lambda x: min(s for s in (5.5, 7.5, 11, 15, 18.5, 22) if s > x), 12.0, 0),
        (lambda x: round(min(x, 100), 2), 150.0, 0),
        (lambda x: x % 360, 725.0, 1),
        (lambda x: math.atan2(math.sin(x), math.cos(x)), 100.0, 1),
    ],
    ids=[
        "ripple",
        "short segment",
        "dead band",
        "small jump",
        "regime",
        "catalogue",
        "limit",
        "turns",
        "phase",
    ],
)
def test_what_is_no_grain_keeps_its_own_slope(f, x, expected):
    assert slope(f, x, 1e-5 * x) == pytest.approx(expected, rel=1e-6)


def test_a_step_of_a_catalogue_within_the_limits_is_told():
    with pytest.warns(LinearizationWarning):
        slope(lambda x: min(s for s in (5.5, 7.5, 11, 15, 18.5, 22) if s > x), 14.8, 0.15)


def test_what_happens_far_off_is_not_the_users_concern():
    def fussy(x):
        if x > 1.05:
            warnings.warn("extrapolating", stacklevel=1)
            raise KeyError(x)
        return 2 * x

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        assert slope(fussy, 1.0, 0.001) == pytest.approx(2)
        assert (caught, warnings.filters) == ([], before)
