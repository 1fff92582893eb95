"""A unit rule only returns a plan, and the kernel hides no mistake in one."""

import cProfile
import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx

from measval import Measured, MeasvalError, fit, monte_carlo
from measval._core.number import kernel
from measval._core.ops import plan_cache, unit_plans
from measval._core.units.unit import NUMBER, as_unit
from measval._core.value import exact


def test_a_plan_has_the_results_unit_and_the_operands_conversions():
    plan = unit_plans.ADD(as_unit("m"), as_unit("ft"))
    assert (plan.unit, plan.first.factor, plan.second.factor) == (as_unit("m"), 1, 0.3048)
    plan = unit_plans.DIVIDE(as_unit("km"), as_unit("m"))
    assert (plan.unit.plain, plan.factor) == (True, 1000)


def test_a_plan_says_which_number_can_change_it():
    watch = unit_plans.power(as_unit("m"), NUMBER).watch
    assert (watch.operand, watch.plan_for(exact(2.0)).unit) == (2, as_unit("m**2"))
    watch = unit_plans.MULTIPLY(NUMBER, as_unit("deg")).watch
    assert (watch.operand, watch.plan_for(exact(math.pi / 180)).unit) == (1, as_unit("rad"))


def test_a_rule_returns_its_warning_and_does_not_give_it():
    (message,) = unit_plans.unit_conversion(as_unit("kg*s/m"), "kg/m*s").warnings
    assert "denominator" in message


def test_a_mistake_in_a_rule_is_not_hidden():
    def mistaken(left, right):
        return left.no_such_attribute

    operation = plan_cache.Operation(plan_cache.ADD, mistaken, None)
    with pytest.raises(AttributeError, match="no_such_attribute"):
        kernel.operate(operation, Measured(1.0, bias=0.1), 1.0)


def branch_on_a_new_value(x):
    return x if x < Measured(9.0, bias=0.1) else -x


def test_comparisons_are_noted_under_a_profiler_too():
    x = Measured(1.0, bias=0.1)
    for run in (monte_carlo, lambda *args: cProfile.Profile().runcall(monte_carlo, *args)):
        with pytest.raises(MeasvalError, match="cannot be varied"):
            run(branch_on_a_new_value, x)


def test_comparisons_of_other_threads_and_of_a_fits_model_are_not_noted():
    x, noted = Measured(1.0, bias=0.1), []
    with kernel.noting_comparisons(noted):
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(lambda: x < 5).result()
        line = fit(lambda x, a: a * x if a > 0 else -a * x, [1, 2, 3], [2.0, 4.0, 6.0], [1])
        assert line.coefficients[0].nominal == approx(2)
        assert noted == []
        assert x < 7
    assert [each.nominal for each in noted] == [1, 7]
