"""A branch that is taken only where two uncertain values tie."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from measval import LinearizationWarning, Measured, math


@pytest.fixture
def pair():
    return Measured(20.0, bias=0.3), Measured(20.0, bias=0.4)


@pytest.mark.parametrize(
    "ties",
    [
        lambda a, b: a == b,
        lambda a, b: (a != b) is False,
        lambda a, b: a - b == 0,
        lambda a, b: a / b == 1,
        lambda a, b: not a - b,
        lambda a, b: abs(a - b) < 1e-9,
        lambda a, b: abs(a / b - 1) <= 1e-6,
        lambda a, b: math.isclose(a, b),
        lambda a, b: a * Measured(1, "m") == b * Measured(100, "cm"),
    ],
)
@pytest.mark.parametrize("elements", [False, True])
def test_a_tie_of_different_errors_is_told(pair, ties, elements):
    with pytest.warns(LinearizationWarning, match="tie"):
        assert ties(*(Measured([20.0, 20.0], precision=0.3) if elements else pair))


def test_other_comparisons_are_quiet(pair):
    a, b = pair
    row = Measured([0.0, 1.0], precision=0.1)
    assert a == a and a + b == b + a and 2 * a / 2 == a and (a + b) - b == a and row[0] == row[0]
    assert a - a == 0 and a != 2 * b and a <= b and a >= b
    assert a == 20 and Measured(20) == a and Measured(20) == Measured(20) and a + b == 40
    assert Measured(0.0, bias=1) == 0 and row[0] == 0 and row[1] == 1
    assert (row == Measured([0.0, 1.0], bias=1)).all() and (Measured([a, a]) == b).all()
    assert a != "20" and a != 20j and a != date(2026, 1, 1) and a != None  # noqa: E711


def test_looking_for_a_gap_is_quiet():
    assert np.nanmean([Measured(1.0, bias=1), Measured(np.nan)]).nominal == 1


@pytest.mark.parametrize("going", [lambda x, y: x != y, lambda x, y: abs(x - y) > 1e-15])
def test_a_loop_that_settles_is_quiet(going):
    area = Measured(9.0, bias=0.3) * Measured(1.0, bias=0.04)
    root, last = area, 0
    while going(root, last):
        root, last = (root + area / root) / 2, root
    assert (root.nominal, root.bias) == approx((3, np.hypot(0.3, 0.36) / 6))


def test_a_tie_to_within_rounding_is_told():
    dT1 = Measured(80.3, bias=0.3) - Measured(60.3, bias=0.3)
    dT2 = Measured(40.1, bias=0.3) - Measured(20.2, bias=0.3) + 0.1
    assert dT1.nominal != dT2.nominal
    with pytest.warns(LinearizationWarning, match="tie"):
        assert abs(dT1 - dT2) < 1e-6
    with pytest.warns(LinearizationWarning, match="tie"):
        assert np.isclose(dT1, dT2)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-12])
def test_a_loop_that_stops_when_its_passes_are_close_is_quiet(tolerance):
    for is_close in (
        lambda new, old: math.isclose(new, old, rel_tol=tolerance),
        lambda new, old: np.isclose(new, old, rtol=tolerance),
        lambda new, old: abs(new - old) < tolerance,
    ):
        a, x = Measured(24.0, bias=0.26), Measured(1.5)
        while not is_close(new := (x + a) ** (1 / 3), x):
            x = new
        assert new.bias == pytest.approx(0.01, rel=1e-3)  # x³ = x + a at x = 3
