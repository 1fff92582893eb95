"""Weighted fits whose χ² is hard to minimise, against searches that share no code with them."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

from measval import Bias, Measured, StatisticsWarning, fit, fit_polynomial


@pytest.mark.parametrize("seed", range(3))
def test_points_beside_a_tight_bend_find_their_true_x(seed):
    rng, true = np.random.default_rng(seed), np.linspace(-3, 3, 25)
    x, y = rng.normal(true, 0.2), rng.normal(1 + 2 * true**2, 0.02)
    curve = fit_polynomial(
        Measured(x, precision=0.2), Measured(y, precision=0.02), 2, scatter="stated"
    )
    found = [each.nominal for each in curve.coefficients]
    # Each point's least χ² on a fine grid of true x starts a search over everything at once.
    grid = x + np.linspace(-1, 1, 4001)[:, None]

    def parts(coefficients, at):
        return np.array([(x - at) / 0.2, (y - np.polyval(coefficients[::-1], at)) / 0.02])

    start = grid[(parts(found, grid) ** 2).sum(0).argmin(0), np.arange(25)]
    best = least_squares(lambda z: parts(z[:3], z[3:]).ravel(), [*found, *start], ftol=1e-13)
    assert curve.chi_squared == approx(2 * best.cost, rel=1e-7)
    assert found == approx(best.x[:3], abs=1e-4)


@pytest.mark.filterwarnings("ignore::measval.StatisticsWarning")
@pytest.mark.parametrize("copies", [1, 200])
def test_a_line_is_the_best_of_all_directions(copies):
    rng, true = np.random.default_rng(0), np.linspace(0, 5, 8)
    slopes = np.tan(np.linspace(-1.57, 1.57, 4001))[:, None]
    for _ in range(30):
        sx, sy = 10 ** rng.uniform(-1.5, 1, (2, 8))
        x, y = rng.normal(true, sx), rng.normal(true, sy)
        weights, levels = 1 / (sy**2 + (slopes * sx) ** 2), y - slopes * x
        levels -= np.average(levels, 1, weights, keepdims=True)
        points = (
            Measured(np.tile(v, copies), precision=np.tile(s, copies))
            for v, s in [(x, sx), (y, sy)]
        )
        found = fit_polynomial(*points, 1, scatter="stated").chi_squared / copies
        assert found <= (weights * levels**2).sum(1).min() * (1 + 1e-6)


@pytest.mark.parametrize("options", [{"weighted": True}, {"scatter": "stated"}])
def test_poor_points_do_not_drag_a_weighted_fit_from_its_guess(options):
    rng, x, sizes = np.random.default_rng(1), np.linspace(0, 6, 14), np.repeat([0.01, 50], [10, 4])
    for _ in range(5):
        y = Measured(rng.normal(2 * np.sin(1.3 * x), sizes), precision=sizes)
        curve = fit(lambda x, a, w: a * np.sin(w * x), x, y, [2, 1.25], **options)
        assert curve(x).nominal == approx(2 * np.sin(1.3 * x), abs=0.05)


def test_misfit_that_a_shared_error_explains_draws_no_warning():
    def two_standards(limit):
        low = Measured([1.0, 2.0], bias=Bias(limit), precision=0.01)
        high = Measured([3.5, 4.5], bias=Bias(limit), precision=0.01)
        return fit_polynomial([1, 2, 3, 4], np.concatenate([low, high]), 1, scatter="stated")

    # The misfits from the line are ±0.05 and ±0.15.
    assert two_standards(1.0).chi_squared == approx(500)
    with pytest.warns(StatisticsWarning, match="χ² is 500"):
        two_standards(0.02)
    offset = Measured([1.3, 2.3, 3.3, 4.3], bias=0.5, precision=0.01)
    assert fit(lambda x, a: a * x, [1, 2, 3, 4], offset, [1], scatter="stated").chi_squared > 100


@pytest.mark.parametrize("options", [{}, {"weighted": True}, {"scatter": "stated"}])
def test_a_square_root_has_a_point_at_zero(options):
    head = np.linspace(0, 5, 11)
    flow = Measured(np.random.default_rng(0).normal(3 * head**0.5, 0.02), precision=0.02)

    def orifice(precision):
        x = Measured(head, precision=precision)
        return fit(lambda x, k: k * np.sqrt(x), x, flow, [1], **options).coefficients[0]

    k = orifice("0.01%")
    assert k.nominal == approx(flow.nominal @ head**0.5 / head.sum(), rel=1e-5)
    assert k.precision == approx(0.02 / head.sum() ** 0.5, rel=0.3)
    if options:
        with pytest.raises(ValueError, match=r"point 0 .* vertical"):
            orifice(0.01)
