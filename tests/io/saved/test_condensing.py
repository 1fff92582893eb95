import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import measval
from measval import Bias, Instrument, Measured, MeasvalError, Precision, condense, identical
from tests.dense import Lab, every_kind
from tests.io.saved.saving import assert_same_figures, through_json

GAUGE = Instrument("PT", "kPa", [Bias("0.1%"), Bias((0.1, 0.3)), Precision(0.5, dof=9)])


def size(value):
    return len(pickle.dumps(value))


def read(count, seed=0):
    return GAUGE.read(np.random.default_rng(seed).uniform(90, 110, count))


REDUCTIONS = {
    "mean": lambda x, d: x.mean(),
    "by channel": lambda x, d: (d * x).mean(axis=0),
    "by group": lambda x, d: (x / d).reshape(4, -1).sum(axis=1),
    "opposite slopes": lambda x, d: x[:30].mean() - 2 * x[30:].mean(),
    "moments": lambda x, d: np.stack([x.mean(), (x**2).mean(), (d * x[:9] ** 3).sum()]),
    "some overlap": lambda x, d: np.stack([x[:30].mean(0), x[20:].mean(0), d * x[0], 0 * x[1]]),
}


@pytest.mark.parametrize("name", REDUCTIONS)
def test_condensed_partitions_combine_to_the_figures_of_a_dense_calculation(name):
    lab, rng = Lab(), np.random.default_rng(2)
    # Unshared signed limits cannot be condensed; they have a test of their own.
    sources = [
        source
        for source in every_kind(lab, rng, (2,))
        if source[0].shared or np.array_equal(source[1][0], -np.asarray(source[1][1]))
    ]
    for _ in range(2):
        lab.read(rng.uniform(1, 2, (60, 2)), sources)
    lab.read(1.5, sources[:2])

    def combined(x, y, d):
        parts = [REDUCTIONS[name](each, d) for each in (x, y)]
        if isinstance(d, Measured):
            parts = [through_json(condense(part)) for part in parts]
            assert all(len(r.shape) < 2 or len(r.nominal) < 60 for r in inputs_of(parts[0]))
        first, second = (np.reshape(part, -1) for part in parts)
        return np.concatenate([first, first * d - second, second - 3 * second[::-1] + first.sum()])

    lab.check(combined)


def inputs_of(value):
    return [r for term in value._measval_value().jacobian.terms for r in term.basis.space.inputs]


@pytest.mark.parametrize("name", REDUCTIONS)
def test_the_size_does_not_grow_with_the_partition(name):
    d = Measured(2.0, bias=0.1, precision=0.1)
    small, large = (
        REDUCTIONS[name](Measured(np.ones((n, 2)), bias="1%", precision=[0.1, 0.2], dof=5), d)
        for n in (100, 20_000)
    )
    assert size(condense(large)) < 1.02 * size(condense(small)) < 10_000


def test_values_condensed_together_keep_their_units_and_correlation():
    x = read(1000)
    sums = {"n": 1000, "x": x.sum(), "xx": (x * x).sum()}
    small = condense(sums)
    variances = [s["xx"] / s["n"] - (s["x"] / s["n"]) ** 2 for s in (small, sums)]
    assert_same_figures(*variances, rtol=1e-9)
    assert size(small) < 4000
    y = read(1000)
    assert type(condense((y.mean(), y[0]))) is tuple


def test_a_constant_keeps_its_identity_and_its_place_in_the_budget():
    d = Measured(2.0, "m", bias=0.01, precision=0.02, dof=5, name="d")
    whole = [(read(500, seed) * d).mean() for seed in range(3)]
    found, expected = sum(map(condense, whole)), sum(whole)
    assert_same_figures(found, expected)
    assert found.sensitivity(d) == pytest.approx(expected.nominal / 2)
    for by in ("input", "source", "category"):
        assert shares(found, by) == pytest.approx(shares(expected, by))


def shares(value, by):
    rows = value.budget(by).rows
    return sorted(row.share for row in rows)


def test_scalar_readings_are_condensed_when_they_are_named():
    readings = [GAUGE.read(100.0 + step) for step in range(300)]
    total = sum(readings)
    assert identical(condense(total), total)
    small = condense(total, readings=readings)
    assert (small.precision, small.dof) == pytest.approx((0.5 * 300**0.5, 9))
    assert small.bias_limits == pytest.approx(total.bias_limits)
    assert size(small) < 3000


def test_scalars_with_sources_of_their_own_are_as_small_as_they_can_be():
    readings = [Measured(1.0, bias=0.1, precision=0.2, dof=4) for _ in range(2000)]
    assert identical(condense(sum(readings), readings=readings), sum(readings))


def test_an_input_from_another_process_is_kept_unless_it_is_named():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        x = pool.submit(GAUGE.read, np.ones(5000)).result()
    assert identical(condense(x.mean()), x.mean())
    assert size(condense(x.mean(), readings=x)) < 3000


def test_condensing_the_same_readings_into_two_values_is_refused():
    table = Measured(np.ones(200), precision=0.1, name="table")
    first, second = ((read(200, seed) * table).mean() for seed in range(2))
    condense(first)
    with pytest.raises(MeasvalError, match=r"'table'.*independent.*readings="):
        condense(second)


def test_a_large_table_stays_correlated_if_only_the_readings_are_named():
    table = Measured(np.ones(200), precision=0.1, name="table")
    runs = [read(200, seed) for seed in range(2)]
    small = sum(condense((x * table).mean(), readings=x) for x in runs)
    assert_same_figures(small, sum((x * table).mean() for x in runs))


def test_condensing_the_same_result_again_gives_the_same_errors():
    x = read(500)
    assert identical(condense(x.mean()), condense(x.mean()))


def test_separate_slices_of_one_input_condense_separately():
    x = read(50_000)
    ends = condense(x[:3]), condense(x[-3:])
    assert size(ends) < 5000
    assert_same_figures(ends[0] - 2 * ends[1][::-1], x[:3] - 2 * x[-3:][::-1])


def test_missing_readings_reach_no_other_element():
    nominal = np.ones((200, 3))
    nominal[5, 0] = math.nan
    x = GAUGE.read(nominal)
    whole = np.stack([(x * x).mean(axis=0), np.nanmean(x * x, axis=0)])
    small = condense(whole)
    assert_same_figures(small, whole)
    assert_same_figures(np.nansum(small), np.nansum(whole))
    assert size(small) < size(whole) / 4


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_sizes_neither_underflow_nor_overflow(scale):
    x = Measured(np.ones(400), bias=scale, precision=scale, dof=9)
    mean, half = condense([x.mean(), x[:100].mean()])
    assert (mean.bias / scale, mean.precision / scale, mean.dof) == pytest.approx((1, 0.05, 9))
    assert (mean - half).precision / scale == pytest.approx(math.sqrt(1 / 100 - 1 / 400))


def test_a_sum_of_temperatures_can_be_condensed():
    x = Measured(np.full(400, 20.0), "°C", bias=0.5, precision=0.2)
    mean = (condense(x.sum()) / 400).to("°F")
    assert (mean.nominal, mean.bias, mean.precision) == pytest.approx((68, 0.9, 0.018))


def infinite_slope(x):
    with pytest.warns(measval.LinearizationWarning):
        return np.sqrt(x - 1).sum()


@pytest.mark.parametrize(
    ("source", "function", "reason"),
    [
        (Bias((-1, 3), shared=False), np.mean, "signed limits that are not shared"),
        (Precision(0.1), infinite_slope, "a derivative is infinite"),
        (Precision(0.1), np.diff, "more than 500 elements"),
        (Precision(0.1), lambda x: np.diff(x.reshape(-1, 4)), "more errors than it has readings"),
    ],
)
def test_what_cannot_be_condensed_is_kept_or_refused_if_named(source, function, reason):
    x = Measured(np.ones(600), sources=[source], name="x")
    whole = function(x)
    assert_same_figures(condense(whole), whole)
    assert inputs_of(condense(whole))[0] is inputs_of(x)[0]
    with pytest.raises(MeasvalError, match=f"'x' cannot be condensed exactly.*{reason}"):
        condense(whole, readings=x)


def test_exact_and_empty_values_pass_through():
    assert condense(Measured(2.0, "m")).nominal == 2
    assert condense(read(200)[:0]).shape == (0,)
    assert condense([]) == []
    x = read(200)
    assert condense(x.mean() - x.mean()).standard == 0


def test_bad_arguments_are_named():
    x = read(200)
    with pytest.raises(MeasvalError, match="flat list"):
        condense([[x.mean()]])
    with pytest.raises(MeasvalError, match="readings must be inputs"):
        condense(x.mean(), readings=x * read(200))
