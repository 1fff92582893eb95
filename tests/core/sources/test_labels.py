import numpy as np
import pytest
from pytest import approx

from measval import (
    Measured,
    MeasvalError,
    correlated,
    fit,
    fit_polynomial,
    joint_samples,
    stats,
    weighted_mean,
)

pd = pytest.importorskip("pandas")
COLUMNS = {"I": [1.0, 2.0, 3.0], "V": [10.0, 20.0, 33.0]}


@pytest.mark.parametrize("table", [dict, pd.DataFrame])
@pytest.mark.parametrize("labelled", [dict, pd.Series])
def test_units_and_names_go_by_label(table, labelled):
    units, names = labelled({"V": "V", "T": "K", "I": "A"}), labelled({"V": "volts", "I": "amps"})
    current, voltage = joint_samples(table(COLUMNS), units, names=names)
    assert (current.name, current.to("A").nominal) == ("amps", 2)
    assert (voltage.name, voltage.to("V").nominal) == ("volts", 21)


def test_a_label_without_an_entry_is_refused():
    with pytest.raises(MeasvalError, match="units is labelled"):
        joint_samples(COLUMNS, {"V": "V", "i": "A"})
    with pytest.raises(MeasvalError, match="covariance is labelled"):
        correlated({"a": 1, "b": 2}, pd.DataFrame(np.eye(2), ["a", "c"], ["a", "c"]))


def test_a_covariance_table_goes_by_label():
    table = pd.DataFrame([[4.0, 1.0], [1.0, 9.0]], ["b", "a"], ["b", "a"])
    for matrix in (table, table[::-1], table.reset_index(drop=True)):
        for a, b in (
            correlated({"a": 1, "b": 2}, matrix),
            correlated(pd.Series({"a": 1, "b": 2}), matrix),
            correlated([1, 2], matrix, names=["a", "b"]),
        ):
            assert (a.name, b.name) == ("a", "b")
            assert (a.precision, b.precision, (a + b).precision) == approx((3, 2, 15**0.5))


def test_guesses_go_by_the_names_of_the_coefficients():
    x, y = Measured([0, 1, 2, 3], "m"), Measured([1.1, 2.9, 4.9, 7.1], "m")
    guess = {"gain": Measured(1, "mm/m"), "zero": Measured(1, "cm")}
    zero, _ = fit(lambda x, zero, gain: zero + gain * x, x, y, guess).coefficients
    assert zero.nominal == approx(100)
    with pytest.raises(MeasvalError, match="guess is labelled"):
        fit(lambda x, zero, slope: zero + slope * x, x, y, guess)


@pytest.mark.parametrize(
    "pairing",
    [
        stats.paired,
        lambda a, b: joint_samples([a, b]),
        lambda a, b: fit_polynomial(a, b, 1),
        lambda a, b: stats.nested(a, b, runs=[1, 1, 2, 2]),
        lambda a, b: stats.nested([a, a], [b, b]),
        lambda a, b: stats.nested(a, runs=b > 3),
    ],
)
def test_series_with_their_rows_in_other_places_are_refused(pairing):
    first = pd.Series([1.0, np.nan, 3.0, 4.0, 5.5]).dropna()
    second = pd.Series([1.2, 2.0, 3.1, np.nan, 5.0]).dropna()
    with pytest.raises(MeasvalError, match="paired by position"):
        pairing(first, second)


def test_series_with_no_label_in_common_are_paired_by_position():
    log = pd.Series([1.0, 2.0, 3.0, 1.0, 3.0, 5.0])
    assert stats.paired(log[:3], log[3:], average=True).index == approx(0.5)


def test_two_instruments_runs_go_by_label():
    first = {"mon": [1.0, 2.0], "tue": [11.0, 15.0]}
    second = {"tue": [11.0, 13.0], "mon": [1.0, 0.0]}
    parts = stats.nested(first, second)  # the differences are (0, 2) on both days
    assert (parts.within_run.index, parts.run_to_run.index) == approx((1, 0))


def test_runs_may_be_the_groups_of_a_column():
    runs = pd.Series([1.0, 3.0, 11.0, 13.0]).groupby([1, 1, 2, 2])
    parts = stats.nested(runs)
    assert (parts.within_run.index, parts.run_to_run.index) == approx((2**0.5, 7))


@pytest.mark.parametrize("form", [dict, dict.values, lambda labs: iter(labs.values())])
def test_results_to_be_weighted_may_be_in_a_dict_or_an_iterator(form):
    mean = weighted_mean(form({"a": Measured(10.0, bias=0.3), "b": Measured(10.5, bias=0.4)}))
    assert (mean.nominal, mean.bias) == approx((10.18, 0.24))
