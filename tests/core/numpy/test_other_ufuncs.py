"""Ufuncs with no rule of their own, against the closed forms of their slopes."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import special

from measval import LinearizationWarning, Measured, MeasvalError

POINTS = np.array([0.05, 0.4, 0.93, 2.7, 11.0])


@pytest.mark.parametrize("size", [1e-9, 1e-3, 0.5])
@pytest.mark.parametrize(
    ("function", "slope"),
    [
        (special.erfc, lambda x: -2 / np.sqrt(np.pi) * np.exp(-x * x)),
        (special.gamma, lambda x: special.gamma(x) * special.psi(x)),
        (special.j0, lambda x: -special.j1(x)),
        (special.exp1, lambda x: -np.exp(-x) / x),
        (lambda x: special.kv(2, x), lambda x: special.kvp(2, x)),
        (lambda x: special.eval_hermite(3, x), lambda x: 24 * x * x - 12),
        (lambda x: special.sici(x)[1], lambda x: np.cos(x) / x),
        (lambda x: np.ldexp(x, [1, 2, 3, 4, 5]), lambda x: 2.0 ** np.arange(1, 6)),
        (np.frompyfunc(math.log, 1, 1), lambda x: 1 / x),
    ],
)
def test_the_slope_is_that_of_the_closed_form(function, slope, size):
    x = Measured(POINTS, precision=size)
    y = function(x)
    assert np.array_equal(y.nominal, function(POINTS))
    assert y.sensitivity(x) == approx(slope(POINTS), rel=1e-6, abs=0)


def test_arguments_broadcast_and_keep_their_correlation():
    a, b = Measured([[1.5], [4.0]], bias=0.1), Measured(POINTS, precision=0.01)
    y = special.beta(a, b)
    psi = special.psi(b.nominal) - special.psi(a.nominal + b.nominal)
    assert y.precision == approx(np.abs(y.nominal * psi) * 0.01, rel=1e-6)
    logs = special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b)
    assert (np.log(y) - logs).standard.max() < 1e-7
    assert special.jv.outer([0, 1], b).shape == (2, 5)


def test_integer_and_boolean_results_are_plain():
    mantissa, exponent = np.frexp(Measured(3.0, bias=0.1))
    assert (mantissa.nominal, mantissa.bias, exponent) == (0.75, approx(0.025), 2)
    assert isinstance(exponent, np.integer)
    assert np.logical_xor(Measured([0.0, 2.0], bias=1), True).tolist() == [True, False]


def test_gaps_level_places_and_edges_with_a_slope_are_quiet():
    y = special.erf(Measured([np.nan, 0.0, 30.0, np.inf], bias=0.1))
    assert y.bias == approx([np.nan, 0.2 / np.sqrt(np.pi), 0, 0], nan_ok=True)
    assert special.j0(Measured(0.0, bias=0.1)).bias == approx(0, abs=1e-12)
    assert special.gammainc(1, Measured(0.0, bias=0.1)).bias == approx(0.1)
    assert np.heaviside(Measured(1.0, bias=0.1), 0.5).bias == 0


@pytest.mark.parametrize(
    ("function", "x"),
    [
        (lambda x: np.heaviside(x, 0.5), 0.0),
        (lambda x: np.heaviside(x, 0.5), 0.09),
        (np.modf, 1.99),
        (np.frexp, 3.95),
        (special.entr, 0.0),
        (lambda x: special.gammainc(0.5, x), 0.0),
    ],
)
def test_a_step_or_an_infinite_slope_is_told(function, x):
    with pytest.warns(LinearizationWarning):
        function(Measured(x, bias=0.1))


def test_ratios_and_angles_go_in_as_numbers():
    assert special.erf(Measured(50, "%", bias=1)).nominal == special.erf(0.5)
    angle = Measured(30, "deg", bias=1)
    for sine in (special.sindg(angle.to("rad")), special.ellipj(angle, 0)[0]):
        assert (sine.nominal, sine.bias) == approx((0.5, math.radians(1) * 0.75**0.5))


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (special.wofz, "complex"),
        (lambda x: np.gcd(x, 2), "real numbers"),
        (lambda x: special.erf(x * Measured(1, "m")), "plain number"),
    ],
)
def test_what_is_not_real_or_not_plain_is_refused(work, cause):
    with pytest.raises(MeasvalError, match=cause):
        work(Measured(1.0, bias=0.1))
