import math

import numpy as np
import pytest

from measval import Bias, Measured, MeasvalError, check_linearity, propagate, sqrt, weighted_mean


def zero():
    return Measured(0.0, "m", bias=1.0)


def test_a_linear_function_has_no_departure():
    a, b = Measured(20.0, "°C", bias=(-1, 3), precision=0.2, dof=3), Measured(50.0, "°F", bias=2)
    check = check_linearity(lambda a, b: 3 * (a - b), a, b)
    assert check.ok and check and check.faults == ()
    assert check.departures == pytest.approx({"a": 0, "b": 0}, abs=1e-12)
    assert check_linearity(lambda x: x / x, Measured(3.7, bias=0.3)).ok


@pytest.mark.parametrize(("limit", "ok"), [(0.9, True), (1.1, False)])
def test_departure_of_a_square_is_the_relative_limit(limit, ok):
    check = check_linearity(lambda x: x**2, Measured(10.0, bias=limit, name="d"))
    assert check.departures == pytest.approx({"d": limit / 10})
    assert check.ok is ok


def test_tolerance_and_report():
    check = check_linearity(lambda x: x**2, Measured(10.0, bias=0.5), tolerance=0.01)
    assert not check
    assert "x (off by 5 %)" in str(check)


def test_limits_are_signed_and_use_student_t():
    low = check_linearity(lambda x: x**2, Measured(10.0, precision=0.1, dof=2))
    assert low.departures["x"] == pytest.approx(0.04303 * 4.303 / 2, rel=1e-3)
    assert check_linearity(abs, Measured(0.5, bias=(0, 2))).ok
    assert not check_linearity(abs, Measured(0.5, bias=(-2, 0))).ok


@pytest.mark.parametrize(
    ("f", "faults"),
    [
        (lambda x, y, z: x**2, {"x"}),
        (lambda x, y, z: x**3, {"x"}),
        (lambda x, y, z: x * y, {"x", "y"}),
        (lambda x, y, z: x * y + z * Measured(1, "m"), {"x", "y"}),
        (lambda x, y, z: abs(y), {"y"}),
        (lambda x, y, z: x * y * z, {"the inputs together"}),
    ],
)
def test_stationary_points_and_cross_terms_are_caught(f, faults):
    assert set(check_linearity(f, zero(), zero(), zero()).faults) == faults


def test_a_step_between_parallel_branches_is_caught():
    assert check_linearity(lambda x: x + (1 if x > 0.5 else 0), Measured(0.0, bias=1)).faults == (
        "x",
    )


def test_a_limit_outside_the_domain_is_a_fault():
    for x in (Measured(0.5, bias=1.0), Measured([9e9, 0.5], bias=1.0)):
        assert check_linearity(lambda x: sqrt(x), x).departures == {"x": math.inf}


def test_a_shared_error_that_cancels_is_no_false_alarm():
    def flow(p1, p2):
        return sqrt(p1 - p2)

    gauge = Bias(5.0)
    shared = [Measured(p, sources=[gauge], precision=0.01) for p in (101.0, 100.0)]
    assert check_linearity(flow, *shared).ok
    assert check_linearity(lambda p: flow(*p), Measured([101.0, 100.0], bias=5.0)).ok
    noisy = [Measured(p, sources=[gauge], precision=0.2) for p in (101.0, 100.0)]
    assert set(check_linearity(flow, *noisy).faults) == {"p1", "p2"}


@pytest.mark.parametrize("length", [5, 5000])
def test_one_bad_element_of_an_array(length):
    readings = np.full(length, 100.0)
    readings[1] = math.nan
    assert check_linearity(np.square, Measured(readings, precision=0.5)).ok
    readings[3] = 2.0
    check = check_linearity(np.square, Measured(readings, precision=0.5, name="q"))
    assert check.departures == pytest.approx({"q": 0.5})


def test_fault_is_traced_through_a_result_to_its_input():
    coarse, fine = Measured(1.0, bias=0.5, name="coarse"), Measured(1.0, bias=0.001, name="fine")
    assert check_linearity(lambda total: 1 / total, coarse + fine).faults == ("coarse",)


def test_wrapped_float_function_and_keywords():
    f = propagate(lambda x, *, k: math.exp(k["a"] * x))
    check = check_linearity(f, Measured(1.0, bias=0.001), k={"a": Measured(1.0, bias=0.5)})
    assert check.faults == ("k['a']",)


def test_a_shared_gain_moves_readings_of_both_signs_apart():
    readings = Measured([10.0, -10.0], bias="5%")
    assert check_linearity(lambda v: (v[0] - v[1]) ** 2, readings).departures == pytest.approx(
        {"v": 0.05}
    )
    assert check_linearity(lambda v: v[0] / v[1], readings).ok


def test_captured_values_are_inputs_under_their_own_names():
    x, y = Measured(10.0, "m", bias=0.01), zero()
    assert check_linearity(lambda x: x**2 + y**2, x).faults == ("y",)
    assert check_linearity(lambda: x * x).departures == pytest.approx({"x": 0.001})
    with pytest.raises(MeasvalError, match="cannot be varied"):
        check_linearity(lambda x: x + zero() if x > Measured(10.005, "m") else x, x)


def test_several_results_are_judged_by_the_worst_and_each_alone():
    x = Measured(10.0, bias=2.0)
    check = check_linearity(lambda x: {"line": 2 * x, "square": x**2}, x)
    assert not check and check.departures == pytest.approx({"x": 0.2})
    assert (check["line"].ok, check["square"].ok) == (True, False)
    assert [each.ok for each in check_linearity(lambda x: (x**2, -x), x)] == [False, True]


def test_a_weighted_mean_with_its_weights_held_is_linear():
    a, b = Measured(10.0, bias="6%"), Measured(3.2, precision=0.1)
    check = check_linearity(lambda a, b: weighted_mean([a, 3 * b]), a, b)
    assert check.departures == pytest.approx({"a": 0, "b": 0}, abs=1e-12)


def test_a_bad_tolerance_is_refused():
    with pytest.raises(MeasvalError, match="tolerance"):
        check_linearity(abs, zero(), tolerance=0)
