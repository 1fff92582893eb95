"""A bare number beside a ratio in %, ppm or mV/V is a fraction, or the user is told."""

import numpy as np
import pytest
from pytest import approx

from measval import Measured, UnitWarning
from measval._errors import UnitError

RATIOS = ["%", "ppm", "mV/V", "mm/m", "g/kg", "um/m", "permille"]


def assign(x, number):
    x[0] = number
    return x


ROUTES = [
    lambda x, n: x > n,
    lambda x, n: n >= x[1],
    lambda x, n: np.interp(x, [0, n / 2, n], [0, 500, 1000]),
    lambda x, n: np.clip(x, 0, n),
    lambda x, n: np.where([True, False], x, n),
    lambda x, n: np.maximum(n, x),
    lambda x, n: np.append(x, n),
    lambda x, n: np.searchsorted(x, n),
    lambda x, n: np.isclose(x, n),
    lambda x, n: np.nan_to_num(x, nan=n),
    lambda x, n: Measured([x[0], n]),
    lambda x, n: x % n,
    assign,
]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("units", RATIOS)
def test_a_number_like_the_readings_is_told_on_every_route(route, units):
    with pytest.raises(UnitError, match="counts as a fraction"):
        route(Measured([1.5, 2.5], units, bias=0.1), 2)
    with pytest.warns(UnitWarning, match="counts as a fraction"):
        route(Measured([0.3, 0.7], units, bias=0.1), 0.5)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("units", RATIOS)
def test_a_true_fraction_is_quiet_and_converted(route, units):
    x = Measured([15.0, 25.0], units, bias=0.1)
    fraction = Measured(21.0, units).to("").nominal
    results = route(x.copy(), fraction), route(x.to(""), fraction)
    first, second = (each.to("").nominal if hasattr(each, "to") else each for each in results)
    assert np.allclose(first, second, rtol=1e-9, atol=0)


def test_sums_with_the_whole_are_quiet():
    strain = Measured(1800, "um/m", bias=10)
    assert ((1 + strain).nominal, (strain + 1).nominal) == approx((1.0018, 1.0018))
    assert (1 - Measured(2, "%")).nominal == approx(0.98)
    assert (Measured(105, "%") - 1).nominal == approx(0.05)
    assert (Measured(1.02, bias=0.01) + Measured(0.5, "%")).nominal == approx(1.025)


def test_other_sums_keep_their_figure_and_warn():
    with pytest.warns(UnitWarning, match="fraction"):
        assert (2 + Measured(1800, "ppm")).nominal == approx(2.0018)
    with pytest.warns(UnitWarning, match="fraction"):
        assert (Measured(2, "mV/V") - 1).nominal == approx(-0.998)


def test_a_comparison_is_quiet_where_both_meanings_agree():
    assert Measured(0.3, "%") < 0.5
    assert Measured(85, "%") < 0.9
    assert Measured(1800, "ppm") < 0.02


def test_ratios_of_any_scale_are_covered():
    with pytest.warns(UnitWarning, match="fraction"):
        assert not Measured(14, "Btu/(W*h)") > 12
    with pytest.warns(UnitWarning, match="fraction"):
        assert not Measured(2, "V/mV") < 3
    assert Measured(2, "V/mV") > 1500
    with pytest.warns(UnitWarning, match="fraction"):
        np.interp(Measured(1.5, "mV/V"), Measured([0, 1, 2], bias=0.01), [0, 500, 1000])


@pytest.mark.parametrize(
    "work",
    [
        lambda: Measured(85, "%", bias=1) / 100,
        lambda: 1e-6 * Measured([3, 4], "ppm", bias=1),
        lambda: Measured(np.full(500, 85), "%", bias=1).mean() * 0.01,
        lambda: Measured(10, "kW") * Measured(85, "%", bias=1) / 100,
        lambda: Measured([10], "kW") * Measured(85, "%", bias=1) / 100,
    ],
)
def test_a_ratio_scaled_to_a_fraction_by_hand_is_told(work):
    with pytest.warns(UnitWarning, match="twice"):
        work()


def test_a_sum_of_a_hundred_may_be_divided_by_a_hundred():
    x = Measured(np.full(500, 85), "%", precision=1)
    assert (x[:100].sum() / 100).nominal == approx(0.85)
    assert np.mean([Measured((-1) ** n, "%", bias=1) for n in range(100)]).nominal == 0
