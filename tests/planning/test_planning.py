import math

import numpy as np
import pytest
from pytest import approx

from measval import Bias, Measured, MeasvalError, Precision
from measval.planning import allowable, repeats, what_if
from tests.dense import Lab, every_kind

MODELS = ["rss", "additive", "ptc", "gum"]


def bench(k=1.0, calibration=1.0):
    """A result with shared, signed, per-element and few-dof errors; `k` scales those of p."""
    gauge = Bias(0.4 * calibration, name="gauge", category="calibration")
    p = Measured(
        [1.0, 2.0, 4.0],
        bias=(0.1 * k, 0.5 * k),
        precision=np.array([1, 2, 3]) * k / 10,
        dof=4,
        name="p",
    )
    a, b = (Measured(3.0, sources=[gauge], precision=0.2, dof=6, name=name) for name in "ab")
    return (p**2).mean() + a * 2 - b, p, gauge


@pytest.mark.parametrize("model", MODELS)
def test_what_if_equals_the_test_built_again(model):
    result, p, gauge = bench()
    expected, before = bench(0.5, 3)[0].limits(model), result.limits(model)
    for factors in ({"p": 0.5, "gauge": 3}, {"calibration": 3, "p": 0.5}, [(p, 0.5), (gauge, 3)]):
        assert what_if(result, factors).limits(model) == approx(expected)
    assert result.limits(model) == before


def test_any_name_in_a_budget_can_be_used(airflow):
    for by in ("input", "source", "category"):
        for row in airflow.budget(by).rows:
            left = what_if(airflow, {row.name: 0}).uncertainty()
            assert (left / airflow.uncertainty()) ** 2 == approx(1 - row.share, abs=1e-12)


def test_an_input_is_found_behind_a_mean_of_samples():
    y = Measured([1.0, 2.0, 4.0], bias=0.4, precision=0.1)
    assert what_if(Measured.from_samples(y), [(y, 0.5)]).bias == approx(0.2)


@pytest.mark.parametrize("scale", [1.0, 1e-200, 1e200])
def test_allowable_is_in_the_inputs_units(scale):
    a = Measured(100 * scale, "cm", bias=6 * scale, precision=4 * scale)
    b = Measured(scale, "m", bias=0.12 * scale)
    found = allowable(b + a, 0.13 * scale, a)
    assert found.factor == approx(0.5)
    assert [x / scale for x in (found.bias, found.precision, found.floor)] == approx([3, 2, 0.12])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("target", [1.5, 40.0])
def test_the_allowance_just_meets_the_target(model, target):
    factor = allowable(bench()[0], target, "p", model=model).factor
    assert bench(factor)[0].uncertainty(model) == approx(target)
    assert bench(factor * 1.001)[0].uncertainty(model) > target


def test_targets_take_units_and_percentages():
    x = Measured(50.0, "kg/s", bias=1, name="x")
    for target in (0.25, "250 g/s", "0.5%", Measured(15, "kg/min").quantity):
        assert allowable(x, target, x).bias == approx(0.25)


def test_no_size_meets_a_target_below_the_other_errors():
    x = Measured(1, "m", bias=0.8, name="a") + Measured(1, "m", bias=0.3)
    found = allowable(x, 0.2, "a")
    assert (found.feasible, found.factor, found.bias, found.floor) == (False, None, None, 0.3)
    assert "the least U is 0.300 m" in str(found)
    assert allowable(x, 0.3, "a").factor == 0


def test_an_error_that_cancels_may_have_any_size():
    gauge = Bias("1%")
    a, b = (Measured(x, sources=[gauge], precision=0.001) for x in (0.7, 0.3))
    assert allowable(a / b, 0.1, gauge).factor == math.inf
    assert not allowable(a / b, 1e-6, gauge).feasible


@pytest.mark.parametrize("target", [0.5, 0.01])
def test_a_target_that_needs_errors_to_cancel_is_found(target):
    gauge = Bias(1)
    a, b = (Measured(1, sources=[gauge]) for _ in range(2))
    found = allowable(a - 3.3 * b, target, a)  # U = |factor - 3.3|
    assert (found.factor, found.floor) == approx((3.3 + target, 0), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "target", "count"),
    [("rss", 0.5, 25), ("rss", 0.499, 26), ("additive", 0.5, 100), ("rss", 3, 1)],
)
def test_repeats_by_closed_form(model, target, count):
    found = repeats(Measured(1, bias=0.3, precision=1), target, model=model)
    assert (found.count, found.floor) == (count, approx(0.3))


@pytest.mark.parametrize("model", MODELS)
def test_repeats_agree_with_a_mean_of_that_many_readings(model):
    sources = [Bias(0.2), Precision(1, dof=5), Precision(0.1, dof=3, shared=True)]
    sources.append(Bias((0.1, 0.7), shared=False))

    def mean_of(count):
        return Measured(np.ones(count), sources=sources).mean().uncertainty(model)

    found = repeats(Measured(1.0, sources=sources), 0.95, model=model)
    assert found.uncertainty == approx(mean_of(found.count))
    assert mean_of(found.count - 1) > 0.95 >= found.uncertainty


@pytest.mark.parametrize("target", [0.3, 0.2, 0])
def test_no_repeats_get_down_to_the_floor(target):
    found = repeats(Measured(1, bias=0.3, precision=1), target)
    assert (found.feasible, found.count, found.floor) == (False, None, 0.3)
    assert str(found).startswith("No number of repeats")


def test_only_some_readings_may_be_repeated():
    x = Measured(1, precision=1, name="a") + Measured(1, precision=0.15)
    found = repeats(x, 0.5, "a")
    assert (found.count, found.floor) == (25, approx(0.3))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: what_if(x, {"y": 2}), "choose from 'x'"),
        (lambda x: what_if(x, {"x": -1}), "zero or more"),
        (lambda x: what_if(x, {"x": 2, "x bias": 3}), "already given"),
        (lambda x: what_if(x, "x"), "dict"),
        (lambda x: what_if(x * Measured(1, bias=Bias(1, name="x")), {"x": 2}), "and of a source"),
        (lambda x: allowable(x, 1, 2 * x), "or a result"),
        (lambda x: allowable(x, 1, Measured(1, bias=1)), "no error from"),
        (lambda x: allowable(x, "1 s", x), "does not fit"),
        (lambda x: allowable(x, -1, x), "negative"),
        (lambda x: repeats(x, [1, 2]), "one size"),
        (lambda x: repeats(x * np.ones(2), 1), "pick an element"),
        (lambda x: repeats(x * math.nan, 1), "finite"),
        (lambda x: repeats(Measured(20, "°C", bias=1), "1%"), "degrees"),
    ],
)
def test_bad_requests_are_refused(call, words):
    with pytest.raises(MeasvalError, match=words):
        call(Measured(1.0, "m", bias=1, name="x"))


def test_an_allowance_stops_short_of_a_jump_in_t():
    x = Measured(1, precision=1, dof=7.5, name="a") + Measured(1, precision=1)
    # At a factor of 1 there are 30 dof: U jumps from 2√2 = 2.83 to 2.042√2 = 2.89.
    factor = allowable(x, 2.85, "a").factor
    assert factor == approx(1)
    assert what_if(x, {"a": factor}).uncertainty() <= 2.85


@pytest.mark.parametrize("model", ["rss", "gum"])
@pytest.mark.parametrize("kind", range(15))
def test_an_allowance_on_a_record_meets_its_target_with_every_kind_of_source(kind, model):
    rng = np.random.default_rng(kind)
    sources = [source for source, *_ in every_kind(Lab(), rng, (3, 4))]
    x = Measured(rng.uniform(1, 2, (3, 4)), sources=[sources[kind]], precision=0.1, dof=3)
    y = Measured(
        rng.uniform(-2, 2, (3, 4)), sources=dict.fromkeys([sources[kind - 2], sources[12]])
    )
    result = (x * y).mean() + x[0].sum()
    target = what_if(result, [(sources[kind], 3.0)]).uncertainty(model)
    assert allowable(result, target, sources[kind], model=model).factor == approx(3.0, 1e-8)
