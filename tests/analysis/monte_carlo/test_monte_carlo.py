import collections
import dataclasses
import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pint
import pytest
from scipy import stats

import measval
from measval import (
    Bias,
    LinearizationWarning,
    Measured,
    MeasvalError,
    Precision,
    monte_carlo,
    weighted_mean,
)
from measval._callables import progress
from tests.validation.balance_and_simulation_cases import simulated_gauge_block

DRAWS = 200_000


def normal(x, u, units=None):
    return Measured(x, units, precision=u)


def itself(x):
    return x


def follows(run, law):
    return stats.kstest(run.samples, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("source", "law"),
    [
        (Bias(2.0), stats.norm(10, 1)),
        (Bias((3, 7)), stats.norm(15, 1)),
        (Bias((-1, 3), distribution="rectangular"), stats.uniform(9, 4)),
        (Bias(2.0, distribution="triangular"), stats.triang(0.5, 8, 4)),
        (Bias(2.0, distribution="arcsine"), stats.arcsine(8, 4)),
        (Bias("20%", dof=3), stats.t(3, 10, 1)),
        (Precision(0.5, dof=4), stats.t(4, 10, 0.5)),
    ],
)
def test_each_source_is_drawn_from_its_own_distribution(source, law):
    assert follows(monte_carlo(itself, Measured(10.0, sources=[source]), draws=50_000), law)


def test_signed_limits_swap_through_a_negative_slope():
    x = Measured(0.0, sources=[Bias((0, 4), distribution="rectangular")])
    for run in (monte_carlo(lambda x: -x, x, draws=DRAWS), monte_carlo(itself, -x, draws=DRAWS)):
        assert run.interval() == pytest.approx((-3.9, -0.1), abs=0.01)


def test_shared_sources_stay_shared_and_others_do_not():
    sources = [Bias(5.0, distribution="rectangular"), Precision(0.1)]
    a, b = (Measured(x, sources=sources) for x in (3.0, 1.0))
    assert follows(monte_carlo(lambda a, b: a - b, a, b, draws=50_000), stats.norm(2, 0.02**0.5))
    assert monte_carlo(lambda a, b: a - b, a, a, draws=100).std == 0


def test_readings_of_one_estimate_share_one_chi_square():
    x = Measured(np.zeros(25), sources=[Precision(1.0, dof=3)])
    assert follows(monte_carlo(lambda x: x.sum(axis=0), x, draws=50_000), stats.t(3, 0, 5))
    assert follows(monte_carlo(itself, x.sum(), draws=50_000), stats.t(3, 0, 5))


def test_an_array_of_indices_is_an_estimate_for_each_element():
    x = Measured([0.0, 0.0], sources=[Precision([1.0, 2.0], dof=[1, 1])])
    # Independent Cauchy errors add by their scales, and not by root-sum-square.
    assert follows(monte_carlo(lambda x: x[0] + x[1], x, draws=50_000), stats.cauchy(0, 3))
    assert follows(monte_carlo(itself, x.sum(), draws=50_000), stats.cauchy(0, 3))


def test_correlated_values_are_jointly_t():
    a, b = measval.correlated([0.0, 0.0], [[1.0, -0.6], [-0.6, 4.0]], dof=5)
    assert follows(monte_carlo(lambda a, b: a + b, a, b, draws=50_000), stats.t(5, 0, 3.8**0.5))


def test_units_are_checked_and_kept():
    a, b = normal(1.0, 0.03, "m"), normal(50.0, 4.0, "cm")
    run = monte_carlo(lambda a, b, c: (a + b + c).to("mm"), a, b, pint.Quantity(1, "m"))
    assert run.units == run.linear.units == Measured(1, "mm").units
    assert (run.mean, run.std) == pytest.approx((2500, 50), rel=0.003)
    assert run.draws == 1_000_000
    assert run.validates_linear is True
    assert run.verdict == "The first-order result is valid."
    with pytest.raises(pint.DimensionalityError):
        monte_carlo(lambda a: a + 1, a)


def test_intervals_of_a_square_at_zero_are_those_of_chi_square():
    run = monte_carlo(lambda x: x**2, normal(0.0, 1.0))
    assert run.interval(0.9) == pytest.approx(stats.chi2(1).interval(0.9), rel=0.03)
    assert run.interval(shortest=True) == pytest.approx((0, 3.8415), abs=0.03)
    assert "not linear" in run.verdict
    assert "Monte Carlo: mean 1.00, u 1.4" in str(run)


def test_student_t_fails_a_linear_model_and_the_report_says_so():
    a, b = (Measured(0.0, precision=1.0, dof=4) for _ in range(2))
    run = monte_carlo(lambda a, b: a + b, a, b)
    assert run.interval() == pytest.approx((-3.94, 3.94), abs=0.03)
    assert run.validates_linear is False
    assert "Student's t" in run.verdict
    assert "not linear" not in run.verdict


def test_other_causes_of_failure_are_named():
    flat = Measured(0.0, sources=[Bias(1.0, distribution="rectangular")])
    assert "not normal" in monte_carlo(itself, flat, draws=DRAWS).verdict
    assert "too few draws" in monte_carlo(itself, normal(0.0, 0.9), draws=200).verdict
    assert "no finite slope" in monte_carlo(np.cbrt, normal(0.0, 1.0), draws=200).verdict


def test_a_function_that_branches_is_looped_over_the_same_draws():
    x = normal(0.5, 1.0, "m")
    looped = monte_carlo(lambda x: x if x > 0 else -x, x, draws=3000)
    assert np.array_equal(looped.samples, monte_carlo(abs, x, draws=3000).samples)


@pytest.mark.parametrize("limit", [-2.7, 0.0, 2.7])
@pytest.mark.parametrize("test", [np.any, np.all])
def test_a_branch_taken_for_a_whole_array_is_noticed(test, limit):
    x = normal(0.0, 1.0)
    run = monte_carlo(lambda x: 2 * x if test(x > limit) else x, x, draws=3000)
    right = monte_carlo(lambda x: np.where(x > limit, 2 * x, x), x, draws=3000)
    assert np.array_equal(run.samples, right.samples)


@pytest.mark.parametrize("length", [3, 13])
@pytest.mark.parametrize(
    "f",
    [
        np.mean,
        np.cumsum,
        lambda x: x[0] - x[-1],
        lambda x: x[..., 1],
        lambda x: x.sum(axis=-1),
        lambda x: x - x.mean(),
        lambda x: x[::-1],
        lambda x: x * np.arange(1.0, x.shape[-1] + 1),
        lambda x: x / len(x),
        np.diff,
    ],
)
def test_the_axis_of_draws_is_never_mixed_in(f, length):
    x = Measured(np.arange(1.0, length + 1), bias=0.3, precision=0.1)
    draws = monte_carlo(itself, x, draws=50).samples
    expected = np.array([f(draw) for draw in draws])
    assert monte_carlo(f, x, draws=50).samples == pytest.approx(expected, abs=1e-12)


def test_a_vectorised_function_is_called_a_few_times_in_bounded_memory():
    calls = []

    def f(x):
        calls.append(x.size)
        return x.sum(axis=0)

    x = Measured(np.ones(200), precision=0.1)
    tracemalloc.start()
    run = monte_carlo(f, x, draws=100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert run.std == pytest.approx(0.1 * math.sqrt(200), rel=0.01)
    assert len(calls) < 200
    assert peak < 200 * 100_000 * 8 / 3


def test_array_results_have_figures_by_element():
    x = Measured([1.0, math.nan, 50.0], precision=[0.2, 0.1, 0.2])
    run = monte_carlo(np.exp, x / 50 * [50, 1, 1], draws=DRAWS)
    lognormal = stats.lognorm([0.2, math.nan, 0.004], scale=math.e)
    assert run.std == pytest.approx(lognormal.std(), rel=0.01, nan_ok=True)
    assert run.interval()[1] == pytest.approx(lognormal.ppf(0.975), rel=0.01, nan_ok=True)
    assert run.validates_linear.tolist() == [False, False, True]
    assert run.outside.tolist() == [0, 0, 0]
    assert "1 of 3 elements; at [0]" in run.verdict


def test_results_as_arguments_keep_their_correlation_and_are_pointed_out():
    x, y = normal(2.0, 0.1), normal(1.0, 0.3)
    run = monte_carlo(lambda total, y: total - y, x + y, y, draws=DRAWS)
    assert run.std == pytest.approx(0.1, rel=0.01)
    assert str(run).endswith("first order only: total.")
    element = Measured([1.0, 2.0], "m", bias=0.1)[1]
    assert "first order only" not in str(monte_carlo(itself, element, draws=10))
    assert "first order only" not in str(monte_carlo(itself, x.named("x"), draws=10))


def test_the_mean_of_a_million_readings_is_one_draw():
    mean = Measured(np.ones(1_000_000), precision=1.0).mean()
    assert monte_carlo(itself, mean, draws=DRAWS).std == pytest.approx(1e-3, rel=0.01)


def test_values_in_containers_and_keywords_are_drawn():
    @dataclasses.dataclass
    class Rig:
        gain: Measured

    def f(pair, *, setup):
        return pair[0] + pair[1] + setup["rig"].gain

    a, b, c = (normal(0.0, u) for u in (1.0, 2.0, 2.0))
    run = monte_carlo(f, [a, b], setup={"rig": Rig(c)}, draws=DRAWS)
    assert run.std == pytest.approx(3, rel=0.01)


def test_several_results_come_from_the_same_draws():
    Results = collections.namedtuple("Results", "area sides")
    x, y = normal(2.0, 0.1, "m"), normal([1.0, 3.0], 0.2, "m")
    calls = []

    def f(x, y):
        calls.append(x.size)
        return {"x": x, "more": Results(x * y[0], y), "gamma": 1.4, "note": "dry"}

    runs = monte_carlo(f, x, y, draws=5000)
    area, sides = runs["more"].area, runs["more"].sides
    assert area.samples == pytest.approx(runs["x"].samples * sides.samples[:, 0])
    assert (area.units, area.linear.nominal) == ((x * x).units, 2.0)
    assert (runs["gamma"].std, runs["note"]) == (0, "dry")
    assert len(calls) < 100


def test_a_draw_outside_the_domain_is_left_out_of_every_result():
    with pytest.warns(LinearizationWarning, match="outside the domain"):
        x, root = monte_carlo(lambda x: (x, np.sqrt(x)), normal(2.0, 1.0), draws=3000)
    assert x.outside == root.outside > 0
    assert root.samples == pytest.approx(np.sqrt(x.samples))


@pytest.mark.parametrize(
    ("distribution", "divisor"), [("rectangular", 3), ("triangular", 6), ("arcsine", 2)]
)
@pytest.mark.parametrize(("dof", "low", "high"), [(2, 0.5, 1.5), (50, 0.9, 1.1), (0.125, 0, 3)])
def test_finite_dof_make_the_limits_of_a_bounded_source_inexact(
    distribution, divisor, dof, low, high
):
    x = Measured(0.0, sources=[Bias(0.05, distribution=distribution, dof=dof)])
    run = monte_carlo(itself, x, draws=DRAWS)
    assert 0.9 * 0.05 * high < np.abs(run.samples).max() <= 0.05 * high
    mean_square = (low**2 + low * high + high**2) / 3
    assert run.std == pytest.approx(0.05 * math.sqrt(mean_square / divisor), rel=0.01)
    assert "does not settle" not in str(run)


def test_readings_of_one_bounded_source_share_its_inexact_limits():
    x = Measured(np.zeros(400), sources=[Bias(1, distribution="rectangular", dof=2, shared=False)])
    widest = np.abs(monte_carlo(itself, x, draws=300).samples).max(axis=1)
    assert stats.kstest(widest, stats.uniform(0.5, 1).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ("rectangular", stats.uniform(-1, 2)),
        ("triangular", stats.triang(0.5, -1, 2)),
        ("arcsine", stats.arcsine(-1, 2)),
    ],
)
def test_a_bounded_datasheet_sum_keeps_its_shape_at_every_reading(distribution, law):
    x = Measured([10.0, -30.0], sources=[Bias("1% + 0.1", distribution=distribution)])
    errors = (monte_carlo(itself, x, draws=20_000).samples - x.nominal) / [0.2, 0.4]
    assert min(stats.kstest(each, law.cdf).pvalue for each in errors.T) > 1e-3
    assert np.corrcoef(errors.T)[0, 1] == pytest.approx(-2 / math.sqrt(20), abs=0.02)


def test_a_shared_percentage_is_drawn_as_a_gain():
    v = Measured([10.0, -10.0], "V", bias="1%")
    apart, total = monte_carlo(lambda v: (v[0] - v[1], v[0] + v[1]), v, draws=50_000)
    assert (apart.std, total.std) == pytest.approx((0.1, 0), rel=0.01, abs=1e-12)


def test_jcgm_101_section_9_5_gauge_block():
    run = simulated_gauge_block()
    assert (round(run.mean), round(run.std)) == (838, 36)
    assert run.interval(0.99, shortest=True) == pytest.approx((745, 932), abs=2)


def test_a_weighted_mean_keeps_the_weights_of_the_nominal_values():
    a, b = normal(10.0, 0.3), normal(3.2, 0.4 / 6.4)
    calls = []

    def f(a, b):
        calls.append(a.size)
        return weighted_mean([a, b**2]), a, b

    mean, first, second = monte_carlo(f, a, b, draws=20_000)
    assert mean.samples == pytest.approx(0.64 * first.samples + 0.36 * second.samples**2)
    assert len(calls) < 100


@pytest.mark.parametrize(
    "f",
    [
        lambda a, b: weighted_mean(sorted([a, b])),
        lambda a, b: weighted_mean([a, b] if a < 10.3 else [b, a]),
        lambda a, b: weighted_mean([a, b]) if a > 10.3 else 0.64 * a + 0.36 * b,
        lambda a, b: weighted_mean([a, np.nan, b]),
        lambda a, b: measval.reconcile(lambda x, y: x - y, a, b).values[0],
        lambda a, b: (a * b.standard**2 + b * a.standard**2) / 0.25,
    ],
)
def test_weights_stay_with_their_values_however_f_gets_them(f):
    a, b = normal(10.0, 0.3), normal(10.1, 0.4)
    right = monte_carlo(lambda a, b: 0.64 * a + 0.36 * b, a, b, draws=30)
    assert monte_carlo(f, a, b, draws=30).samples == pytest.approx(right.samples)


def checked_root(x):
    if np.any(x < 0):
        raise ValueError("negative")
    return x**0.5


@pytest.mark.parametrize("f", [np.sqrt, checked_root, lambda x: x**0.5 if x else x])
def test_draws_outside_the_domain_are_counted(f):
    x = normal(2.0, 1.0)
    draws = monte_carlo(itself, x, draws=3000).samples
    with pytest.warns(LinearizationWarning, match="outside the domain"):
        run = monte_carlo(f, x, draws=3000)
    assert run.outside == (draws < 0).sum() > 0
    assert run.samples == pytest.approx(np.sqrt(draws[draws >= 0]))
    assert not run.validates_linear
    assert "domain" in run.verdict


def test_a_discarded_branch_is_not_outside_the_domain():
    run = monte_carlo(lambda x: np.where(x > 0, np.sqrt(x), 0), normal(1.0, 1.0), draws=5000)
    assert run.outside == 0
    assert np.mean(run.samples == 0) == pytest.approx(stats.norm.cdf(-1), abs=0.02)


def test_a_bug_in_a_rare_branch_is_raised():
    with pytest.raises(pint.DimensionalityError):
        monte_carlo(lambda x: x + 1 if x < 0 else x, normal(2.5, 1.0, "m"), draws=3000)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_extreme_sizes(size):
    run = monte_carlo(itself, Measured(size, bias=size * 0.06, precision=size * 0.04))
    assert (run.mean / size, run.std / size) == pytest.approx((1, 0.05), rel=0.005)
    assert run.validates_linear
    assert "e" in str(run).splitlines()[1].split()[3]


SEEDED = """
from measval import Bias, Measured, Precision, monte_carlo
makers = {{
    "a": lambda: Measured(1.0, bias=0.2, precision=0.1, dof=5),
    "b": lambda: Measured([2.0, 3.0], sources=[Bias(0.3, distribution="arcsine"), Precision(0.1)]),
    "c": lambda: Measured(1.0, sources=[Bias(0.3, distribution="arcsine"), Precision(0.2, dof=5)]),
}}
made = {{name: makers[name]() for name in "{order}"}}
a, b, c = (made[name] for name in "abc")
samples = monte_carlo(lambda x, y: x * y, a + b.sum() + c, a * c, draws=5, seed=7).samples
"""


def test_a_seed_gives_the_same_draws_in_any_process_and_order_of_making():
    here = {}
    exec(SEEDED.format(order="abc"), here)
    code = SEEDED.format(order="cba") + "print(*samples)"
    there = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert list(map(float, there.split())) == pytest.approx(here["samples"], rel=1e-13)
    x = normal(0.0, 1.0)
    means = [monte_carlo(itself, x, draws=9, seed=seed).mean for seed in (1, 1, 2, None, None)]
    assert len(set(means)) == 4


def test_progress_shows_on_long_runs_only(monkeypatch, capsys):
    x = normal(0.0, 1.0)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 1e6)
    monte_carlo(itself, x, draws=1000)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.0)
    monte_carlo(itself, x, draws=1000, progress=False)
    assert capsys.readouterr().err == ""
    monte_carlo(itself, x, draws=1000)
    assert "1,000 of 1,000 draws" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: monte_carlo(x), "must be a function"),
        (lambda x: monte_carlo(itself, 1.0), "no argument has an uncertainty"),
        (lambda x: monte_carlo(itself, x, draws=1), "draws"),
        (lambda x: monte_carlo(itself, x, draws=10.5), "draws"),
        (lambda x: monte_carlo(itself, x, draws=math.inf), "draws"),
        (lambda x: monte_carlo(itself, x, draws=1e12), "limit"),
        (lambda x: monte_carlo(itself, x, seed="a"), "seed"),
        (lambda x: monte_carlo(lambda x: (x, x) if x >= 1 else x, x), "other results"),
        (lambda x: monte_carlo(math.sqrt, x), "propagate"),
        (lambda x: monte_carlo(itself, x * math.nan), "not finite"),
        (lambda x: monte_carlo(lambda x: x if x == 1 else math.nan, x, draws=9), "nothing"),
        (lambda x: monte_carlo(lambda x: x if x >= 1 else [x, x], x), "shape"),
        (lambda x: monte_carlo(itself, x, draws=9).interval(95), "confidence"),
    ],
)
def test_bad_calls_are_refused(call, message):
    with pytest.raises(MeasvalError, match=message):
        call(normal(1.0, 0.1))


def test_what_f_warns_of_at_the_nominal_values_is_heard():
    line = measval.fit_polynomial([0, 1, 2, 3], [0.1, 0.9, 2.2, 2.9], 1)
    with pytest.warns(measval.MeasvalWarning, match="extrapolating"):
        monte_carlo(line, normal(5.0, 0.1), draws=5)
    assert monte_carlo(line, normal(2.99, 0.1), draws=5).outside == 0
