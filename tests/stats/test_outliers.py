import math

import numpy as np
import pytest

from measval import Measured, MeasvalError, stats
from measval.stats._outliers import critical_deviation

METHODS = ["aedc", "thompson", "grubbs"]
# AEDC-TR-73-5, Table D-1, and the example of Appendix E.
PRESSURES = np.array(
    [
        [12.96, 13.15, 13.01, 13.11, 13.30],
        [13.68, 13.26, 13.10, 12.84, 13.19],
        [13.25, 13.39, 13.11, 13.03, 12.96],
    ]
).ravel()
SAMPLE = np.array(
    [
        [9.558, 10.478, 9.609, 9.582, 9.583],
        [11.447, 11.485, 11.067, 9.173, 10.303],
        [10.472, 10.310, 7.416, 9.488, 9.257],
    ]
)


def test_appendix_d():
    assert critical_deviation("aedc", 15) == pytest.approx(2.33985, abs=5e-6)
    assert critical_deviation("aedc", 65) == 3
    assert PRESSURES[stats.outliers(Measured(PRESSURES, "psia"))].tolist() == [13.68]


@pytest.mark.parametrize(
    ("count", "level", "tau"), [(15, 0.05, 1.9231), (4, 0.05, 1.6454), (6, 0.01, 2.0509)]
)
def test_thompsons_tau_for_a_deviation_over_n(count, level, tau):
    found = critical_deviation("thompson", count, level) * math.sqrt(count / (count - 1))
    assert found == pytest.approx(tau, abs=5e-5)


def test_appendix_e():
    assert SAMPLE[stats.outliers(SAMPLE, "thompson")].tolist() == [7.416]


def test_nist_grubbs(published_data):
    x = np.array([float(row["x"]) for row in published_data("nist_grubbs.csv")])
    assert (x.max() - x.mean()) / x.std(ddof=1) == pytest.approx(2.468765, abs=5e-7)
    assert critical_deviation("grubbs", len(x)) == pytest.approx(2.126645, abs=5e-7)
    assert x[stats.outliers(x, "grubbs")].tolist() == [245.57]


@pytest.mark.parametrize("method", METHODS)
def test_zero_is_a_reading(method):
    ramp = np.linspace(-1, 1, 11)
    assert not stats.outliers(ramp, method).any()
    assert stats.outliers([*(ramp + 50), 0.0], method).nonzero()[0].tolist() == [11]


@pytest.mark.parametrize("method", METHODS)
def test_missing_infinite_and_equal_readings(method):
    data = np.ma.array([0.1] * 7 + [np.nan, 1e9, -np.inf], mask=[0] * 8 + [1, 0])
    assert stats.outliers(data, method).nonzero()[0].tolist() == [9]
    assert data.data[8] == 1e9


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1.0, 1e-200, 1e200])
def test_along_an_axis_is_sample_by_sample(method, scale):
    data = np.random.default_rng(0).standard_t(2, (3, 20, 4))
    data[0, 2:, 0] = np.nan
    flags = stats.outliers(data * scale, method, axis=1)
    assert not flags[0, :, 0].any() and flags.any()
    for i, j in list(np.ndindex(3, 4))[1:]:
        assert flags[i, :, j].tolist() == stats.outliers(data[i, :, j], method).tolist()


def test_only_aedc_stops_after_one_pass():
    data = [*np.linspace(-1, 1, 20), 10, 1000]
    assert [stats.outliers(data, method).sum() for method in METHODS] == [1, 2, 2]


@pytest.mark.parametrize("level", [0.01, 0.05])
def test_grubbs_false_alarms_are_its_significance(level):
    data = np.random.default_rng(1).normal(size=(40_000, 10))
    rate = stats.outliers(data, "grubbs", axis=1, significance=level).any(1).mean()
    assert rate == pytest.approx(level, abs=3 * math.sqrt(level / 40_000))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: stats.outliers([1, 2, np.nan]), "too few"),
        (lambda: stats.outliers([]), "too few"),
        (lambda: stats.outliers(1.0), "too few"),
        (lambda: stats.outliers(SAMPLE, "chauvenet"), "unknown method"),
        (lambda: stats.outliers(SAMPLE, significance=0.01), "fixed"),
        (lambda: stats.outliers(SAMPLE, "grubbs", significance=5), "false alarm"),
        (lambda: stats.outliers(SAMPLE, axis=2), "axis"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(MeasvalError, match=words):
        call()
