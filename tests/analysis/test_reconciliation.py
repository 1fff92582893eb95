import dataclasses
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from measval import (
    Bias,
    Measured,
    MeasvalError,
    Precision,
    covariance,
    identical,
    propagate,
    reconcile,
    sqrt,
    weighted_mean,
)
from measval.pandas import series
from tests.validation.balance_and_simulation_cases import reconciled_steam_cycle


def near(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def normal(x, u, units=None, name=None):
    return Measured(x, units, precision=u, name=name)


def equal(a, b):
    return a - b


def order(result):
    return [line.split(",")[0].strip('"') for line in result.corrections.to_csv().splitlines()[1:]]


def test_vdi_2048_annex_a():
    result = reconciled_steam_cycle()
    right = [44.6960, 44.1230, 44.6426, 44.3861, 0.5245, 70.0050, 10.3642, 3.7440, 4.3910, 18.4993]
    widths = [1.6106, 1.6106, 0.4254, 0.4236, 0.1046, 0.6151, 0.1331, 0.0567, 0.0567, 0.1373]
    assert [m.nominal for m in result.values] == pytest.approx(right, abs=5e-5)
    assert [1.96 * m.standard for m in result.values] == pytest.approx(widths, abs=5e-5)
    assert (result.chi_squared, result.dof, result.ok) == (near(2.537015, 3e-7), 3, True)


@pytest.mark.parametrize("shared", [0.0, 0.5, 1e6, "20%", "20% + 1 m"])
@pytest.mark.parametrize("sign", [1, -1])
def test_one_balance_between_two_readings_is_their_weighted_mean(shared, sign):
    common = Bias(shared)
    a = Measured(sign * 10.0, "m", bias=0.3, precision=0.1, dof=5, sources=[common])
    b = Measured(sign * 10.4, "m", bias=(-0.2, 0.6), precision=0.2, sources=[common]).to("ft")
    mean = weighted_mean([a, b])
    first, second = reconcile(equal, a, b).values
    assert second.units == b.units
    for value in (first, second.to("m")):
        assert (value.nominal, value.precision, value.dof) == near(
            (mean.nominal, mean.precision, mean.dof)
        )
        assert (value - mean).standard < 1e-9 * mean.standard


@pytest.mark.parametrize("seed", range(3))
def test_a_network_with_shared_errors_matches_the_dense_formula(seed):
    random = np.random.default_rng(seed)
    A, x = random.integers(-1, 2, (5, 12)).astype(float), random.normal(size=12)
    readings = Measured(x, sources=[Bias("10%"), Bias(0.2), Precision(random.uniform(0.1, 1, 12))])
    C = covariance(readings[:, None], readings)
    gains = C @ A.T @ np.linalg.inv(A @ C @ A.T)
    result = reconcile(lambda x: A @ x, readings)
    (v,) = result.values
    assert v.nominal == pytest.approx(x - gains @ A @ x)
    assert covariance(v[:, None], v) == pytest.approx(C - gains @ A @ C)
    assert result.chi_squared == near(A @ x @ np.linalg.solve(A @ C @ A.T, A @ x))
    assert (A @ v).standard == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("balances", "solutions", "start", "x", "u"),
    [
        (lambda v, i, p: v * i - p, lambda v, i: [v, i, v * i], [10, 2], [10, 2, 22], [3, 1, 5]),
        (
            lambda a, b, c: [a**2 + b**2 - c**2, a * b - 12],
            lambda a: [a, 12 / a, math.hypot(a, 12 / a)],
            [3],
            [3.2, 4.1, 4.8],
            [1, 2, 1],
        ),
        # Plain projections swing in the first of these, and leave the domain in the second.
        (lambda a, b: a**2 + b**2 - 1, lambda t: [np.cos(t), np.sin(t)], [0], [2, 1.5], [1, 2]),
        (lambda a, b: np.log(a) - b, lambda t: [np.exp(t), t], [0], [1, -2], [5, 1]),
    ],
)
def test_curved_balances_reach_the_least_squares(balances, solutions, start, x, u):
    u = np.array(u) / 10
    best = least_squares(lambda t: (np.array(solutions(*t)) - x) / u, start, ftol=1e-15, xtol=1e-15)
    result = reconcile(balances, *map(normal, x, u))
    assert [v.nominal for v in result.values] == near(solutions(*best.x), 1e-6)
    assert result.chi_squared == near(2 * best.cost)


@pytest.mark.parametrize(
    "again",
    [
        lambda a, b, c: 1e9 * (b + c - a),
        lambda a, b, c: (b + c) / a - 1,
        lambda a, b, c: (a - b - c) * b,
        propagate(lambda a, b, c: math.log(a) - math.log(b + c)),
    ],
)
def test_a_redundant_balance_counts_once(again):
    readings = normal(10.0, 0.1), normal(6.0, 0.2), normal(4.3, 0.2)
    result = reconcile(lambda a, b, c: (a - b - c, again(a, b, c)), *readings)
    assert (result.dof, result.chi_squared) == (1, near(1.0, 1e-6))
    assert result.values[1].nominal == near(6 - 0.3 * 4 / 9, 1e-7)
    assert result.values[1].standard == near(0.2 * math.sqrt(5 / 9), 1e-6)


def test_reconciled_values_are_not_corrected_again():
    first = reconcile(equal, normal(10.0, 0.3), normal(11.0, 0.4))
    second = reconcile(equal, *first.values)
    assert (second.dof, second.chi_squared, second.ok) == (0, 0, True)
    assert identical(second.values[0], first.values[0])


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_extreme_sizes(scale):
    result = reconcile(equal, normal(10 * scale, 0.3 * scale), normal(11 * scale, 0.4 * scale))
    assert (result.values[0].nominal, result.values[0].standard) == near(
        (10.36 * scale, 0.24 * scale)
    )


def test_a_guess_with_a_huge_error_is_found_from_the_balances():
    readings = normal(10.0, 0.3), normal(0.0, 1e6), normal(11.0, 0.4)
    guess = reconcile(lambda a, x, b: (a - x, x - b), *readings).values[1]
    assert (guess.nominal, guess.standard) == near((10.36, 0.24), 1e-7)


def test_exact_values_stay_and_arguments_keep_their_form():
    @dataclasses.dataclass
    class Tank:
        out: list
        label: str

    feed, tank = Measured(10.0, "kg/s"), Tank([normal([3.0, 4.0], 0.1, "kg/s")], "T-1")
    given = {"leak": normal(3300.0, 100.0, "g/s")}
    result = reconcile(lambda f, t, d, k: k * f - t.out[0].sum() - d["leak"], feed, tank, given, 1)
    same, corrected, leaks, k = result.values
    assert same is feed and k == 1 and corrected.label == "T-1"
    assert corrected.out[0].nominal == near([2.9, 3.9])
    assert leaks["leak"].nominal == near(3200.0)
    assert tank.out[0].nominal.tolist() == [3.0, 4.0]


def test_sources_survive_so_bias_precision_and_budgets_work():
    a, b = Measured(10.0, bias=0.6, name="A"), Measured(11.0, precision=0.4, dof=7, name="B")
    value = reconcile(equal, a, b).values[0]
    assert (value.bias, value.precision, value.dof) == near((0.64 * 0.6, 0.36 * 0.4, 7))
    assert value.sensitivity(b) == near(0.36)
    assert "A" in str(value.budget())


def test_uncertain_constants_count():
    a, b, loss = normal(10.0, 0.1), normal(9.2, 0.2), normal(0.5, 0.2)
    for balance in (lambda a, b: a - b - loss, lambda a, b: a - b - normal(0.5, 0.2)):
        result = reconcile(balance, a, b)
        assert result.chi_squared == near(1.0)
        assert result.values[0].nominal == near(10 - 0.3 / 9)
        assert result.values[0].standard == near(0.1 * math.sqrt(8 / 9))


def test_a_captured_constant_is_corrected_as_if_it_were_passed():
    flow, heat, value = normal(2.0, 0.1), normal(96.0, 2.0), normal(42.0, 3.0)
    captured = reconcile(lambda flow, heat: flow * value - heat, flow, heat)
    passed = reconcile(lambda flow, heat, value: flow * value - heat, flow, heat, value)
    assert str(captured) == str(passed)
    assert len(captured.values) == 2
    assert captured.values[0].nominal == near(passed.values[0].nominal)


def test_readings_may_be_in_a_table_or_in_any_object():
    class Rig:
        def __init__(self, feed):
            self.feed = feed

    frame = pd.DataFrame({"out": series(normal([11.0], 0.4)), "tag": ["FT-2"]})
    rig = Rig(normal(10.0, 0.3))
    result = reconcile(lambda rig, frame: frame["out"] - rig.feed, rig, frame)
    corrected, table = result.values
    assert (type(corrected), type(corrected.feed), rig.feed.nominal) == (Rig, Measured, 10)
    assert (corrected.feed.nominal, table["out"].iloc[0].nominal) == near((10.36, 10.36))
    assert order(result) == ["frame['out'][0]", "rig.feed"]


def test_a_balance_with_a_missing_reading_is_left_out():
    a, b = normal([10.0, np.nan, 20.0], 0.3), normal([11.0, 15.0, 21.0], 0.4)
    result = reconcile(equal, a, b)
    assert result.values[0].nominal == pytest.approx([10.36, np.nan, 20.36], nan_ok=True)
    assert result.values[1].standard == near([0.24, 0.4, 0.24])
    assert result.dof == 2
    assert "missing reading: 1" in str(result)


def test_the_faulty_reading_comes_first_though_another_moves_more():
    readings = normal(10.0, 0.1), normal(11.0, 0.1, name="FT-2"), normal(10.0, 0.1), normal(9, 3)
    result = reconcile(lambda a, b, c, d: (a - b, b - c, c - d), *readings)
    assert not result.ok and not result
    assert order(result) == ["FT-2", "a", "c", "d"]
    assert "most suspect is FT-2" in str(result)
    assert "<table>" in result._repr_html_()
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_a_bystander_that_shares_an_error_is_corrected_but_not_suspected():
    common = Bias(0.2)
    a, bystander = (Measured(x, sources=[common]) for x in (10.0, 5.0))
    result = reconcile(lambda c, a, b: a - b, bystander, a, normal(11.0, 0.1))
    assert result.values[0].nominal == near(5.5)
    assert order(result) == ["a", "b", "c"]
    assert "a, b, which the balances cannot tell apart" in str(result)


def test_a_long_table_prints_its_head():
    result = reconcile(np.diff, normal(np.r_[np.zeros(40), 1.0], 0.1, name="p"))
    assert "20 of 41" in str(result)
    assert (len(order(result)), order(result)[0]) == (41, "p[40]")


@pytest.mark.parametrize(
    ("balances", "words"),
    [
        (lambda a, b, k: (a - b, a - b - 1), r"balances \[0\], \[1\] contradict"),
        (lambda a, b, k: (a - 1, b - 2, a - b), "contradict"),
        (lambda a, b, k: {"flow": a - b, "set": k - 3}, r"\['set'\].*only exact"),
        (lambda a, b, k: a.nominal - b.nominal, "only exact"),
        (lambda a, b, k: a**2 + b**2 + 1, "did not converge"),
        (lambda a, b, k: sqrt(a) + 1, "did not converge"),
        (lambda a, b, k: a == b, "return a - b"),
        (lambda a, b, k: None, "residuals"),
        (lambda a, b, k: [], "nothing"),
        (lambda a, b, k: a - math.nan, "no finite value"),
        (lambda a, b, k: [a - b] * (1 if a < 1.1 else 2), "same balances"),
        (3.0, "function"),
    ],
)
def test_bad_balances_are_refused(balances, words):
    with pytest.raises(MeasvalError, match=words):
        reconcile(balances, normal(1.0, 0.1), normal(2.0, 0.1), Measured(3.0))


@pytest.mark.parametrize(
    ("readings", "words"),
    [
        ((1.0, Measured(2.0)), "only exact"),
        (Measured([1.0, 2.0], bias=0.1), "cancel"),
        ((normal(math.nan, 0.1), normal(1.0, 0.1)), "missing"),
        ((normal(1.0, 0.1, "m"), normal(1.0, 0.1, "s")), "dimensions"),
    ],
)
def test_bad_readings_are_refused(readings, words):
    with pytest.raises(MeasvalError, match=words):
        reconcile(equal, *readings)
