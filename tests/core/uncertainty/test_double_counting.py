"""One scatter must not count as two without a word."""

import numpy as np
import pytest
from pytest import approx

from measval import Measured, StatisticsWarning, condense, covariance, fit_polynomial, joint_samples
from tests.io.saved.saving import through_json

X = np.arange(200.0)
NOISE = np.random.default_rng(0).normal(0, 0.1, 200)
REDUCTIONS = {
    "fit": lambda y: fit_polynomial(X[: len(y)], y, 1)(3.0),
    "samples": Measured.from_samples,
    "samples of a result": lambda y: Measured.from_samples(2 * y) / 2,
    "joint": lambda y: joint_samples([y, X[: len(y)] % 2])[0],
    "condense": lambda y: condense(y.mean()),
}
each_reduction = pytest.mark.parametrize("reduce", REDUCTIONS.values(), ids=REDUCTIONS)


def readings():
    return Measured(5 + NOISE, "V", bias=0.3, precision=0.1)


@each_reduction
@pytest.mark.parametrize(
    "read",
    [lambda x: x.precision, lambda x: x.uncertainty(), str, lambda x: through_json(x).standard],
)
def test_readings_that_meet_their_own_reduction_are_told(reduce, read):
    y = readings()
    level = reduce(y)
    for difference in (y[0] - level, y - level, y.mean() - level):
        assert difference.bias == approx(0, abs=1e-12)
        with pytest.warns(StatisticsWarning, match="one scatter counts as two"):
            read(difference)
    with pytest.warns(StatisticsWarning):
        covariance(y[0], level)


def test_separate_scalars_and_two_reductions_are_told():
    points = [Measured(5 + each, precision=0.1) for each in NOISE[:10]]
    with pytest.warns(StatisticsWarning, match="both on readings"):
        (points[0] - Measured.from_samples(points)).uncertainty()
    y = readings()
    with pytest.warns(StatisticsWarning, match="two fits, sample means"):
        (Measured.from_samples(y[:120]) - Measured.from_samples(y[80:])).uncertainty()


@each_reduction
def test_other_readings_of_the_same_record_are_quiet(reduce):
    y = readings()
    early, late = reduce(y[:120]), reduce(y[120:])
    assert (y[150] - early).precision == approx(np.hypot(0.1, early.precision))
    assert (late - early).precision == approx(np.hypot(late.precision, early.precision))
    assert Measured([y[0], early]).precision == approx([0.1, early.precision])


def test_interleaved_samples_and_residuals_are_quiet():
    y = readings()
    even, odd = Measured.from_samples(y[::2]), Measured.from_samples(y[1::2])
    assert (even - odd).precision == approx(np.hypot(even.precision, odd.precision))
    assert fit_polynomial(X, y, 0).residuals.precision == approx(0.1 * (199 / 200) ** 0.5)
