import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from measval import (
    Bias,
    Instrument,
    LinearizationWarning,
    Measured,
    MeasvalError,
    Precision,
    correlated,
    fit_polynomial,
    options,
    sqrt,
)

MODELS = ["rss", "additive", "ptc", "gum"]


def shares(value, by="input", model=None):
    with options(model=model):
        return {row.name: row.share for row in value.budget(by).rows}


def test_obstruction_meter_is_limited_by_p1():
    C, A = Measured(0.92, bias=0.005, name="C"), Measured(1.0, bias=0.001, name="A")
    p1, T1 = Measured(25, bias=0.5, name="p1"), Measured(530, bias=2, name="T1")
    dp = Measured(1.4, bias=0.005, name="dp")
    found = shares(C * A * sqrt(2 * p1 * dp / T1))
    assert list(found) == ["p1", "C", "T1", "dp", "A"]
    assert found["p1"] == approx(0.728, abs=5e-4)


def test_shares_under_each_model():
    x = Measured(0, bias=3, name="a") + Measured(0, precision=2, name="b")
    for model in ("rss", "ptc", "gum"):
        assert shares(x, model=model) == approx({"b": 16 / 25, "a": 9 / 25})
    assert shares(x, model="additive") == approx({"b": 4 / 7, "a": 3 / 7})


def test_few_degrees_of_freedom_weight_precision_by_t():
    (row,) = Measured(0, bias=3, precision=1, dof=4).budget().rows
    assert row.precision_share == approx(2.776445**2 / (9 + 2.776445**2))
    assert (row.bias, row.precision, row.share) == approx((3, 1, 1))


def test_signed_limits_share_the_larger_side():
    x = Measured(0, bias=(3, 7), name="a") + Measured(0, bias=3, name="b")  # U⁺ = 3 + √(4² + 3²)
    assert shares(x) == approx({"a": (3 + 16 / 5) / 8, "b": 9 / 5 / 8})
    assert shares(-x) == approx(shares(x))
    assert "lower limit" in str((-x).budget())


def test_an_offset_that_opposes_has_a_negative_share():
    x = Measured(0, bias=(5, 5), name="a") + Measured(0, bias=(-1, -1), name="b")
    assert shares(x) == approx({"a": 5 / 4, "b": -1 / 4})


limits = st.tuples(st.integers(-9, 9), st.integers(-9, 9)).map(lambda pair: tuple(sorted(pair)))
terms = st.lists(st.tuples(limits, st.integers(0, 4), st.integers(-3, 3)), min_size=1, max_size=4)


@given(terms, st.sampled_from(MODELS))
def test_a_share_is_the_relative_growth_of_u(terms, model):
    def total(grown=None, by=1.0):
        factors = [by if n == grown else 1.0 for n in range(len(terms))]
        return sum(
            slope * Measured(1.0, bias=(low * k, high * k), precision=s * k, name=str(n))
            for n, (((low, high), s, slope), k) in enumerate(zip(terms, factors, strict=True))
        )

    assume(abs(sum(total().limits(model))) > 1e-3)
    for name, share in shares(total(), model=model).items():
        up, down = (total(int(name), 1 + step).uncertainty(model) for step in (1e-6, -1e-6))
        assert share == approx((up - down) / 2e-6 / total().uncertainty(model), abs=1e-6)


@given(terms, limits, st.sampled_from(MODELS), st.sampled_from(["input", "source", "category"]))
def test_shares_sum_to_one_with_shared_sources(terms, common, model, by):
    shared = [Bias(common, category="calibration"), Precision(1, dof=5, shared=True)]
    x = Measured(0, precision=0.1) + sum(
        (
            slope * Measured([1.0, 2.0], bias=Bias(b, shared=False), precision=s, sources=shared)
        ).sum()
        for b, s, slope in terms
    )
    assert sum(shares(x, by, model).values()) == approx(1)


def test_a_shared_source_gets_a_correlation_row_by_input_only():
    gauge = Bias(2, name="gauge")
    a, b = (Measured(1, sources=[gauge], precision=0.5, name=name) for name in "ab")
    assert shares(a + b) == approx({"a": 5 / 18, "b": 5 / 18, "correlation": 8 / 18})
    assert shares(a - b) == approx({"a": 2.5, "b": 2.5, "correlation": -4})
    assert shares(a - b, "source") == approx({"a precision": 0.5, "b precision": 0.5, "gauge": 0})


def test_additive_shares_stay_bounded_when_a_bias_all_but_cancels():
    gauge = Bias(2)
    a, b = (Measured(1, sources=[gauge], precision=1, name=name) for name in "ab")
    found = shares(a - (1 + 1e-11) * b, model="additive")  # apart, B = tS = 2√2
    assert found == approx({"a": 1, "b": 1, "correlation": -1})


def test_readings_of_one_instrument_are_one_row():
    gauge = Instrument("PT-1", "psi", [Bias(1), Precision(0.1)])
    (row,) = (gauge.read(5) - gauge.read(3)).budget().rows
    assert (row.name, row.bias, row.precision) == ("PT-1", 0, approx(0.1 * math.sqrt(2)))


def test_categories():
    sources = [Bias(1, category="calibration"), Bias(2, category="calibration"), Bias(2)]
    found = shares(Measured(0, sources=sources), "category")
    assert found == approx({"calibration": 5 / 9, "uncategorised": 4 / 9})


def test_unnamed_and_like_named_things_have_distinct_labels():
    x = Measured(5, "m", sources=[Bias(4), Bias(3)]) + Measured(5, "m", precision=1)
    assert list(shares(x)) == ["input 1 (5 m)", "input 2 (5 m)"]
    assert list(shares(x, "source")) == [
        "input 1 (5 m) bias 1",
        "input 1 (5 m) bias 2",
        "input 2 (5 m) precision",
    ]
    p, t = (Measured(1, sources=[Bias(b, name="cal")], name=n) for b, n in ((2, "p"), (1, "t")))
    assert list(shares(p + t, "source")) == ["cal (p)", "cal (t)"]


def test_one_estimate_is_one_row_by_source():
    a, b = correlated([1.0, 2.0], [[1, 0.5], [0.5, 1]])
    (row,) = (a + b).budget("source").rows
    assert math.hypot(row.systematic, row.precision) == approx(math.sqrt(3))
    line = fit_polynomial([0, 1, 2, 3], [0.1, 0.9, 2.2, 2.9], 1)
    assert list(shares(line(2.5), "source").values()) == approx([1])


def test_a_mean_of_a_million_readings_is_one_row():
    x = Measured(np.ones(10**6), bias=0.002, precision=1, name="x")
    assert shares(x.mean(), "source") == approx({"x bias": 0.5, "x precision": 0.5})
    assert shares((x - x.mean())[7], "source") == approx({"x precision": 1, "x bias": 0})


def test_many_inputs_are_pooled_behind_the_largest():
    total = sum(Measured(1.0, bias=1) for _ in range(2000)) + Measured(0, bias=20, name="big")
    rows = total.budget().rows
    assert (len(rows), rows[0].name, rows[-1].name) == (21, "big", "1,981 others")
    assert (rows[0].share, rows[-1].share) == approx((400 / 2400, 1981 / 2400))


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("model", MODELS)
def test_shares_do_not_depend_on_scale(scale, model):
    x = Measured([1, 2], precision=1, name="a").sum() + Measured(0, bias=(1, 3), name="b")
    assert shares(x * scale, model=model) == approx(shares(x, model=model))


def test_values_without_shares_say_why():
    x = Measured(1.0, bias=1, name="x")
    assert (x - x).budget().rows == ()
    assert "No error" in str(Measured(1.0).budget())
    assert "missing" in str(Measured(math.nan, bias=1).budget())
    with pytest.warns(LinearizationWarning):
        budget = (x + sqrt(Measured(0, bias=1, name="root"))).budget()
    assert budget.rows[0].name == "root"
    assert "not finite" in str(budget)


def test_bad_requests_name_the_fix():
    with pytest.raises(MeasvalError, match=r"x\.mean\(\)"):
        Measured([1, 2], bias=1).budget()
    with pytest.raises(MeasvalError, match="'category'"):
        Measured(1, bias=1).budget("kind")
