import math

import numpy as np
import pytest

from measval import (
    Bias,
    Measured,
    MeasvalError,
    Precision,
    StatisticsWarning,
    correlated,
    identical,
    weighted_mean,
)


def near(expected):
    return pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("scale", [1.0, 1e-200, 1e200])
def test_independent_values_are_weighted_by_inverse_variance(scale):
    a, b = Measured(10 * scale, bias=0.6 * scale), Measured(11 * scale, precision=0.4 * scale)
    mean = weighted_mean([a, b])
    assert (mean.nominal, mean.standard) == near((10.36 * scale, 0.24 * scale))


@pytest.mark.parametrize("own", [0.0, 0.5])
@pytest.mark.parametrize("seed", range(5))
def test_matches_the_textbook_formula(seed, own):
    random = np.random.default_rng(seed)
    factor, nominal = random.normal(size=(5, 7)), random.normal(size=5)
    values = Measured(list(correlated(nominal, factor @ factor.T)), precision=own)
    solved = np.linalg.solve(factor @ factor.T + own**2 * np.eye(5), np.ones(5))
    mean = weighted_mean(values)
    assert (mean.nominal, mean.standard) == near(
        (solved @ nominal / solved.sum(), solved.sum() ** -0.5)
    )


@pytest.mark.parametrize("limit", [0.5, 1e9])
def test_shared_bias_counts_once_and_leaves_the_weights_alone(limit):
    shared = Bias(limit)
    values = [Measured(x, precision=s, sources=[shared]) for x, s in ((10, 0.3), (11, 0.4))]
    mean = weighted_mean(values)
    assert (mean.nominal, mean.bias, mean.precision) == near((10.36, limit, 0.24))


@pytest.mark.parametrize("limit", [0.102, "1%"])
def test_only_shared_errors_give_the_plain_mean(limit):
    mean = weighted_mean(Measured([10.0, 10.1, 10.5], bias=limit))
    assert (mean.nominal, mean.bias) == near((10.2, 0.102))


def test_shared_percentage_does_not_pull_the_mean_down():
    """Plain generalised least squares gives 0.88 for Peelle's puzzle."""
    mean = weighted_mean(Measured([1.5, 1.0], precision="10%", bias="40%"))
    assert mean.nominal == near((1.5 / 0.15**2 + 1 / 0.1**2) / (1 / 0.15**2 + 1 / 0.1**2))


def test_fixed_bias_on_equal_values_is_not_taken_for_a_percentage():
    shared, others = Measured([0.1, 0.1], bias=0.8), Measured([0.0] * 3, bias=0.6)
    assert weighted_mean(np.concatenate([shared, others])).nominal == near(0.036)


def test_a_value_listed_twice_counts_once():
    a, b = Measured(10, precision=0.3, dof=5), Measured(11, precision=0.4, dof=7)
    assert identical(weighted_mean([a, a, b]), weighted_mean([a, b]))
    assert identical(weighted_mean([a, b, (a + b) / 2]), weighted_mean([a, b]))
    assert identical(weighted_mean([a, a]), a)
    assert identical(weighted_mean([a]), a)


def test_singular_covariance_with_very_different_scales():
    a, b = Measured(1, precision=3e-20), Measured(1, precision=4e-20)
    assert weighted_mean([a, a, b, Measured(2, precision=1)]).precision == near(2.4e-20)


def test_two_instruments_with_only_biases():
    first, second = Measured([10.0, 10.2], bias=0.3), Measured([11.0], bias=0.4)
    mean = weighted_mean(np.concatenate([first, second]))
    assert (mean.nominal, mean.bias) == near((0.64 * 10.1 + 0.36 * 11, 0.24))


def test_exact_value_takes_all_the_weight():
    mean = weighted_mean([Measured(10, bias=1), Measured(10.5)])
    assert (mean.nominal, mean.bias) == (10.5, 0)


def test_units_and_missing_values():
    values = [Measured(10, "°C", bias=0.3), Measured(51.8, "°F", bias=0.72), np.nan]
    mean = weighted_mean(values)
    assert (mean.nominal, mean.bias, mean.units) == (near(10.36), near(0.24), values[0].units)


def test_arrays_are_combined_element_by_element():
    a, b = Measured([10, 20, np.nan, np.nan], bias=0.3), Measured([11, 21, 31, np.nan], bias=0.4)
    mean = weighted_mean([a, b])
    assert mean.nominal == pytest.approx([10.36, 20.36, 31, np.nan], nan_ok=True)
    assert mean.bias[:3] == near([0.24, 0.24, 0.4])


def test_long_array_needs_no_dense_covariance():
    values = Measured(np.ones(100_000), sources=[Bias("1%"), Precision(1.0)])
    mean = weighted_mean(values)
    assert (mean.bias, mean.precision) == near((0.01, 1 / math.sqrt(100_000)))


def test_mean_far_outside_the_values_warns():
    error = Measured(0, precision=0.1)
    with pytest.warns(UserWarning, match="far outside"):
        weighted_mean([10 + error, 10.1 + 1.001 * error])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([], "at least one"),
        ([np.nan], "at least one"),
        (Measured(1, bias=1), "sequence"),
        ([1.0, 2.0], "no errors"),
        ([1.0, 2.0, Measured(1, bias=1)], "disagree"),
        ([Measured(1, "m", bias=1), Measured(1, "s", bias=1)], "dimensions"),
    ],
)
def test_bad_input_is_refused(values, words):
    with pytest.raises(MeasvalError, match=words):
        weighted_mean(values)


@pytest.mark.parametrize("exact", [3, 0.1])
def test_exact_values_that_agree_have_an_exact_mean(exact):
    mean = weighted_mean([Measured(exact, "m")] * 3)
    assert (mean.nominal, mean.standard) == (exact, 0)


def test_a_shared_gain_does_not_favour_values_of_opposite_sign():
    values = Measured([0.1, -0.1, 0.3], bias="40%", precision=[0.3, 0.3, 0.4])
    mean = weighted_mean(values)
    assert mean.nominal == near(0.3 / 0.16 / (2 / 0.09 + 1 / 0.16))
    assert mean.bias == near(0.4 * mean.nominal)
    assert weighted_mean(-values).nominal == near(-mean.nominal)


@pytest.mark.parametrize(
    ("values", "chi_squared"),
    [
        (lambda: [Measured(10, precision=0.3), Measured(15, bias=0.8)], "100 on 1 dof"),
        (lambda: Measured([10, 11, 12], precision=0.1, bias=50), "200 on 2 dof"),
        (lambda: [Measured(10, precision=0.1), Measured(11)], "100 on 1 dof"),
        (lambda: [a := Measured(10, bias=0.6), a, Measured(15, bias=0.8)], "100 on 1 dof"),
        (lambda: [Measured([1, 2], bias=0.6), Measured([1, 7], bias=0.8)], "100 on 1 dof"),
    ],
)
def test_values_that_disagree_far_beyond_their_errors_warn(values, chi_squared):
    with pytest.warns(StatisticsWarning, match=f"χ² is {chi_squared}"):
        weighted_mean(values())


def test_poorly_known_errors_and_slight_excesses_raise_no_alarm():
    rough = [Measured(x, precision=0.1, dof=2) for x in (10, 11)]
    assert weighted_mean(rough).nominal == near(10.5)
    many = np.resize([-1.1, 1.1], 20_000)
    assert weighted_mean(Measured(many, precision=1.0)).nominal == pytest.approx(0)


@pytest.mark.parametrize("precision", [0.0, 0.2])
def test_a_shared_datasheet_limit_leaves_the_weights_alone(precision):
    mean = weighted_mean(Measured([10.0, 10.1, 10.5], bias="5% + 0.3", precision=precision))
    assert mean.nominal == near(10.2)
    assert mean.bias == pytest.approx(0.05 * 10.2 + 0.3, rel=1e-4)
