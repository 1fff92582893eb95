"""Lists and object arrays of scalars that hold a missing reading."""

import operator

import numpy as np
import pytest

from measval import Measured, StatisticsWarning

READINGS = [5, np.nan, 1, 2, 3]


@pytest.fixture
def values():
    return [Measured(reading, "kPa", bias=0.1) for reading in READINGS]


@pytest.mark.parametrize(
    "work",
    [
        *(np.median, np.sort, np.min, np.max, np.ptp, np.argsort, np.argmin, np.unique),
        lambda a: np.percentile(a, [25, 50]),
        lambda a: np.maximum(a, 0),
        lambda a: np.array(a).argmax(),
        lambda a: np.array(a).sort(),
        lambda a: np.median([a[0], np.nan, a[2].to("Pa")]),
    ],
)
def test_numpy_ordering_across_a_gap_is_told(work, values):
    with np.errstate(invalid="ignore"), pytest.warns(StatisticsWarning, match=r"Measured\(values"):
        work(values)


@pytest.mark.parametrize("work", [np.nanmedian, np.nanmin, np.nanmax, np.nanmean, max, min])
def test_what_agrees_with_floats_is_quiet(work, values):
    assert work(values).nominal == work(READINGS)


def test_comparing_a_gap_is_quiet(values):
    assert not values[1] < values[0]
    assert not operator.ge(values[1], 0)
    with np.errstate(invalid="ignore"):
        assert (np.array(values) > 0).tolist() == [True, False, True, True, True]
