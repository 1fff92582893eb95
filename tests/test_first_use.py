"""A calibration, a log and a plan, used together the way the tutorial leads to."""

import numpy as np
import pytest
from pytest import approx

from measval import Bias, Instrument, Measured, Precision, fit_polynomial, planning, stats


def test_a_reading_within_scatter_of_the_lowest_applied_value_has_an_inverse():
    volts = [1.001, 1.998, 3.002, 3.999, 5.001]
    cal = fit_polynomial(Measured([0, 25, 50, 75, 100], "psig"), Measured(volts, "V"), 1)
    slope, zero = np.polyfit([0, 25, 50, 75, 100], volts, 1)
    assert cal.inverse(Measured(0.998, "V")).nominal == approx((0.998 - zero) / slope)
    with pytest.raises(ValueError, match="out of range"):
        cal.inverse(Measured(0.98, "V"))


def test_outliers_of_a_table_are_found_column_by_column():
    pandas = pytest.importorskip("pandas")
    steady = np.tile([0.1, -0.1], 8)
    log = pandas.DataFrame({"cold": 95 + steady, "hot": 180 + steady})
    log.loc[3, "cold"] = 120
    assert np.argwhere(stats.outliers(log)).tolist() == [[3, 0]]


def test_a_plan_takes_a_mean_of_readings_by_value_name_or_instrument():
    gauge = Instrument("TC", "°F", [Bias(0.5), Precision(0.2, dof=30)])
    mean = Measured.from_samples(gauge.read([180.1, 179.9, 180.2, 179.8] * 5), name="hot")
    rise = 2 * (mean - Measured(60, "°F"))
    for of in (mean, "hot", gauge):
        assert planning.what_if(rise, [(of, 0.5)]).bias == approx(0.5)
