"""Fits, eigenvalues, running products and phases: their units, gaps and singular points."""

import numpy as np
import pytest
from pytest import approx

from measval import CopyWarning, LinearizationWarning, Measured, MeasvalError, UnitWarning

STEPS = np.arange(4.0)


def test_a_fitted_line_has_the_textbook_errors():
    y = Measured([1.0, 3.1, 4.9, 7.2], "m", bias=0.3, precision=0.1, dof=9)
    slope, intercept = np.polyfit(Measured(STEPS, "s"), y, 1)
    assert (slope.bias, intercept.bias) == approx((0, 0.3))
    assert (slope.precision, intercept.precision) == approx((0.1 / 5**0.5, 0.1 * 0.7**0.5))
    assert slope.dof == approx(9)


@pytest.mark.parametrize("y_units", ["", "°C", "psig", "psia", "%", "deg", "m"])
@pytest.mark.parametrize("x_units", ["", "K", "psig", "psia", "mV/V", "deg", "mm"])
def test_a_fit_evaluates_to_its_points_in_any_units(x_units, y_units):
    x, y = Measured([10, 20, 40], x_units, bias=0.1), Measured([3, 5, 4], y_units, precision=0.1)
    p = np.polyfit(x, y, 2)
    assert [each.nominal for each in p] == approx(np.polyfit(x.nominal, y.nominal, 2))
    back = np.polyval(p, x).to(y.units)
    assert (back.nominal, back.precision) == (approx(y.nominal), approx(0.1))
    assert back.bias.max() < 1e-9


def test_poly1d_takes_the_coefficients():
    line = np.poly1d(np.polyfit(STEPS, Measured(2 * STEPS, "m", precision=0.1), 1))
    assert (line(1.5).nominal, line(1.5).precision) == approx((3, 0.05))
    with pytest.warns(LinearizationWarning, match="drops a zero"):
        np.poly1d(Measured([0.0, 1.0], bias=0.1))


def test_a_fit_that_cannot_be_made_is_told():
    y, gap = Measured(STEPS, bias=0.1), Measured([0, np.nan, 2, 3], bias=0.1)
    assert np.isnan(np.polyfit(STEPS, gap, 1).bias).all()
    for work, cause in (
        (lambda: np.polyfit(gap, y, 1), "missing"),
        (lambda: np.polyfit(STEPS, y, 1, w=gap), "missing"),
        (lambda: np.linalg.lstsq(gap[:, None], y), "missing"),
        (lambda: np.linalg.pinv(gap[:, None]), "missing"),
        (lambda: np.polyfit(Measured(STEPS, "°C"), y, 1), "fit_polynomial"),
        (lambda: np.polyfit(STEPS, y, 3, cov=True), "more distinct points"),
        (lambda: np.polyfit(STEPS[:3], y, 1), "for each x"),
    ):
        with pytest.raises(MeasvalError, match=cause):
            work()
    with pytest.warns(np.exceptions.RankWarning):
        np.polyfit(STEPS, y, 5)


def test_a_rank_that_errors_would_raise_is_told():
    a = Measured(np.ones((4, 2)), precision=0.01)
    for work in (np.linalg.pinv, lambda a: np.linalg.lstsq(a, STEPS)):
        with pytest.warns(LinearizationWarning, match="rank"):
            work(a)


@pytest.mark.parametrize(
    "matrix",
    [
        Measured(np.eye(3), precision=0.01),
        Measured(np.diag([1, 1.001]), precision=0.01),
        Measured(np.diag([1, 1, 1e7]), precision="1%"),
        Measured(np.eye(3), bias=0.01 * np.eye(3, k=-2)),
        Measured([np.diag([1, 2]), np.eye(2)], precision=0.01),
    ],
)
def test_eigenvalues_that_errors_could_swap_are_told(matrix):
    with pytest.warns(LinearizationWarning, match="eigenvalues"):
        np.linalg.eigvalsh(matrix)


def test_equal_eigenvalues_that_move_together_are_quiet():
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3))).Q
    stress = turn @ np.diag([1.0, 1.0, 4.0]) @ turn.T * Measured(2, "MPa", bias=0.1)
    assert np.linalg.eigvalsh(stress).bias == approx([0.1, 0.1, 0.4])


def test_a_gap_spoils_the_eigenvalues_of_its_own_matrix():
    stack = Measured([np.diag([np.nan, 1]), np.diag([3, 1])], bias=0.1)
    np.testing.assert_allclose(np.linalg.eigvalsh(stack).bias, [[np.nan] * 2, [0.1] * 2])


def test_a_running_product_takes_ratios_and_zeros():
    stages = np.cumprod(Measured([90, 80], "%", precision=1))
    assert (stages.nominal, stages.precision[1]) == (
        approx([0.9, 0.72]),
        approx(np.hypot(0.009, 0.008)),
    )
    assert np.cumprod(Measured([2, 0, 3, 0], bias=0.1)).bias == approx([0.1, 0.2, 0.6, 0])
    with pytest.raises(MeasvalError, match="plain number"):
        np.cumprod(Measured([1, 2], "m"))


def test_a_phase_unwraps_in_its_own_units():
    phase = Measured([350, 10, 30], "deg", bias=1)
    for options in ({}, {"period": 360}, {"period": Measured(1, "rev")}):
        assert np.unwrap(phase, **options).nominal == approx([350, 370, 390])
    assert np.unwrap(Measured([23, 1], "h"), period=Measured(1, "day")).nominal == approx([23, 25])
    with pytest.raises(MeasvalError, match="period"):
        np.unwrap(Measured([23, 1], "h"))
    with pytest.warns(LinearizationWarning, match="unwrap"):
        np.unwrap(Measured([0, 3.1], precision=0.1))
    with pytest.warns(UnitWarning, match="degrees"):  # floats would wrap these at 2π
        np.unwrap(np.degrees(np.arctan(Measured([0.1, 0.5], bias=0.01))))


def test_a_determinant_with_a_gap_has_no_figures_even_where_numpy_finds_zero():
    with np.errstate(invalid="ignore"):
        assert np.isnan(np.linalg.det(Measured([[0, np.nan], [0, 1]], bias=0.1)).bias)


def test_sinc_is_accurate_near_zero():
    x = Measured([0, 1e-9, 1e-4], bias=1)
    assert np.sinc(x).sensitivity(x) == approx(-(np.pi**2) / 3 * x.nominal, rel=1e-7, abs=0)


def test_piecewise_needs_no_zero_where_every_reading_has_a_piece():
    t = Measured([10, 30], "°C", bias=0.5)
    floor = Measured(20, "°C")
    assert np.piecewise(t, [t < floor], [floor, lambda v: v]).bias.tolist() == [0, 0.5]


@pytest.mark.parametrize("write", [lambda lane: lane.sort(), lambda lane: lane.__setitem__(0, 9)])
def test_a_write_to_a_lane_is_told(write):
    with pytest.warns(CopyWarning):
        np.apply_along_axis(lambda lane: write(lane) or lane, 0, Measured([[2, 1], [0, 3]], bias=1))
