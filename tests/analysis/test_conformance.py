import math
import pickle

import numpy as np
import pandas as pd
import pint
import pytest
from pytest import approx
from scipy import optimize, stats

from measval import Bias, Measured, MeasvalError, conformance


@pytest.mark.parametrize(
    ("x", "u", "dof", "limits", "probability"),
    [
        (10.5, 0.4, math.inf, (9, 11), 0.894262),
        (-5.47, 0.05, math.inf, (None, -5.40), 0.919243),
        (85.6, 0.4, 9, (85, None), 0.916075),
    ],
)
def test_reference_probabilities(x, u, dof, limits, probability):
    result = conformance(Measured(x, "V", precision=u, dof=dof), *limits)
    assert (result.probability, result.verdict) == (approx(probability, abs=1e-6), "undecided")


def test_a_guarantee_passes_from_its_acceptance_limit():
    result = conformance(Measured(85.6, "%", precision=0.4, dof=9, name="η"), Measured(85, "%"))
    assert (*result.acceptance_limits, result.margin) == approx(
        (85.733245, math.inf, -0.133245), abs=1e-6
    )
    assert str(result) == (
        "Undecided at 95 % confidence: η = (85.60 ± 0.90) % is at least 85.0 % "
        "with probability 91.6 %."
    )
    assert (
        conformance(Measured(result.acceptance_limits[0], precision=0.4, dof=9), 85).verdict
        == "pass"
    )


def test_both_tails_count_in_two_acceptance_limits():
    def excess(x):
        return stats.t.cdf((11 - x) / 0.4, 12) - stats.t.cdf((9 - x) / 0.4, 12) - 0.95

    low = optimize.brentq(excess, 9, 10)
    result = conformance(Measured(10.1, precision=0.4, dof=12), 9, 11)
    assert (*result.acceptance_limits, result.margin) == approx((low, 20 - low, 9.9 - low))
    assert math.isnan(conformance(Measured(10.0, precision=0.6), 9, 11).margin)


def test_signed_limits_move_the_centre():
    x = Measured(10.0, bias=(0, 0.8))
    result = conformance(x, upper=10.4)
    assert (result.probability, result.acceptance_limits[1]) == approx((0.5, 10 - 0.2 * 1.6448536))


def test_an_uncertain_limit_shares_errors_with_the_value():
    gauge = Bias("5 kPa")
    x = Measured(101.0, "kPa", bias=gauge, precision=0.3)
    limit = Measured(1.0, "bar", bias=gauge, precision=0.004)
    assert conformance(x, limit).probability == approx(stats.norm.cdf(2))


def test_arrays_gaps_units_and_exact_values():
    T = Measured([20.0, 25.0, 30.0, math.nan], "°C", precision=1.0)
    result = conformance(T, pint.Quantity(32, "°F"), Measured(298.15, "K"))
    assert result.verdict.tolist() == ["pass", "undecided", "fail", "undecided"]
    assert result.margin[:3] == approx(np.array([5, 0, -5]) - 1.6448536)
    assert "1 pass, 1 fail and 2 are undecided" in str(result)
    exact = conformance(Measured([1.0, 2.0, 2.5]), 0, 2)
    assert (exact.probability.tolist(), exact.margin) == ([1, 1, 0], approx([1, 0, -0.5]))


@pytest.mark.parametrize(
    ("limits", "options", "words"),
    [
        ((), {}, "no limit"),
        ((3, 1), {}, "lower is above upper"),
        (((1, 3),), {}, "apart"),
        ((Measured(1, "s"),), {}, "lower must be in units"),
        ((1,), {"confidence": 95}, "between 0 and 1"),
        ((1,), {"confidence": 0.05}, "above 0.5"),
    ],
)
def test_bad_input(limits, options, words):
    with pytest.raises(MeasvalError, match=words):
        conformance(Measured(2.0, "m", bias=0.1), *limits, **options)


def test_labelled_limits_are_matched_by_label():
    flows = pd.Series({"low": Measured(1.0, bias=0.1), "high": Measured(5.0, bias=0.1)})
    limits = pd.Series({"high": 6.0, "low": 2.0})
    assert list(conformance(flows, upper=limits).verdict) == ["pass", "pass"]
    assert list(conformance(flows, limits - 2, limits[::-1]).verdict) == ["pass", "pass"]
    with pytest.raises(MeasvalError, match="by label"):
        conformance(flows, upper=limits[:1])


def test_a_verdict_comes_back_from_another_process():
    x = Measured(10.5, "kg/s", precision=0.4)
    again = pickle.loads(pickle.dumps(conformance(x, 9, 11, confidence=0.8)))
    assert (again.verdict, again.probability) == ("pass", approx(0.894262, abs=1e-6))
    assert (again.value - x).precision == 0


def test_an_exact_value_on_its_limit_passes_with_no_margin():
    assert conformance(5.0, 5, 6).margin == 0
