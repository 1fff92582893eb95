"""Elementwise work gives one answer on short arrays and long ones, at its awkward points too."""

import math
import tracemalloc
import warnings
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from measval import Bias, LinearizationWarning, Measured, Precision
from measval._core.autodiff import tape
from measval._core.autodiff.lazy import blocks, expression
from tests.dense import figures_of

LONG = expression.LONG + 7


@pytest.fixture(params=["short", "long"])
def route(request):
    with (
        mock.patch.object(expression, "LONG", 2 if request.param == "long" else expression.LONG),
        mock.patch.object(blocks, "_PIECE", 3),
    ):
        yield


def reading(x, **sizes):
    return Measured(np.array(x, float), **{"bias": 0.01, "precision": 0.02, "dof": 9, **sizes})


def quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


UNARY = [
    *(np.sqrt, np.cbrt, np.square, np.reciprocal, np.exp, np.exp2, np.expm1, np.negative),
    *(np.log, np.log2, np.log10, np.log1p, np.sin, np.cos, np.tan, np.absolute, np.fabs),
    *(np.arcsin, np.arccos, np.arctan, np.sinh, np.cosh, np.tanh, np.arcsinh, np.arctanh),
    *(lambda x, p=p: x**p for p in (0, 1, 2, 3, 4, 7, -1, -2, 0.5, 1.4, -0.3)),
    lambda x: np.arccosh(x + 1),
    lambda x: 2**x,
    lambda x: 3 / x,
]
BINARY = [
    *(np.add, np.subtract, np.multiply, np.divide, np.power, np.remainder, np.fmod),
    *(np.hypot, np.arctan2, np.logaddexp, np.maximum, np.minimum),
]
POINTS = {
    "ordinary": [0.3, 0.45, 0.8, 0.95],
    "with a gap": [0.3, math.nan, 0.8, 0.95],
    "signed": [-0.7, -0.2, 0.4, 2.5],
    "extreme": [1e-120, 1e-40, 0.5, 1e40],
}


def check_against_scalars(function, *operands):
    """Scalars go by forward mode and the `math` module, and so share none of this code."""
    result = quietly(function, *operands)
    plain = [getattr(each, "nominal", each) for each in operands]
    assert_array_equal(result.nominal, quietly(function, *plain))
    assert np.isnan(result.bias[np.isnan(result.nominal)]).all()
    for at in np.flatnonzero(np.isfinite(result.nominal)):
        one = quietly(function, *(each[at] if np.shape(each) else each for each in operands))
        count = 7 if math.isfinite(one.standard) else 5  # an infinite error has no dof
        found = [figure[at] for figure in figures_of(result)]
        assert_allclose(found[:count], figures_of(one)[:count], 1e-11)


@pytest.mark.parametrize("points", POINTS)
def test_each_function_matches_its_scalars(route, points):
    for function in UNARY:
        check_against_scalars(function, reading(POINTS[points]))


@pytest.mark.parametrize("points", POINTS)
def test_each_operator_matches_its_scalars_with_each_kind_of_operand(route, points):
    x, plain = reading(POINTS[points]), np.array([0.7, 1.9, 0.0, 0.33])
    for function in BINARY:
        for other in (reading(plain + 0.01, bias="1%"), reading(1.3, dof=4), plain, 1.3):
            check_against_scalars(function, x, other)
            check_against_scalars(function, other, x)


def test_an_infinite_slope_warns_at_its_own_line_and_stays_in_its_element(route):
    x = reading([0.0, 1.0, 4.0, 9.0])
    with pytest.warns(LinearizationWarning, match="sqrt"):
        root = np.sqrt(x - x * x / 100)
    assert (2 * root + x).bias[0] == math.inf
    assert np.isfinite((2 * root + x).bias[1:]).all()


def test_zero_wins_over_an_infinite_slope(route):
    x, y = reading([0.0, 1.0, 4.0, 9.0]), reading([1.0, 2.0, 3.0, 4.0])
    root = quietly(np.sqrt, x)
    assert_allclose((root * np.array([0.0, 1, 0, 1]) * 3).bias, [0, 0.015, 0, 0.005])
    assert_allclose((np.where(x.nominal > 0, root, y) * 2).bias, [0.02, 0.01, 0.005, 0.01 / 3])
    assert_allclose(np.sqrt(Measured(x.nominal, bias="2%")).bias, [0, 0.01, 0.02, 0.03])
    assert_allclose(np.sqrt(x - x).bias, 0)


def test_an_infinite_bias_leaves_a_precision_of_zero_and_the_other_way_round(route):
    x = np.array([0.0, 1.0, 4.0])
    assert_array_equal(quietly(np.sqrt, Measured(x, bias=0.1)).precision, 0)
    assert_array_equal(quietly(np.sqrt, Measured(x, precision=0.1)).bias, 0)


def test_a_missing_reading_to_the_power_zero_is_exactly_one(route):
    assert_allclose((reading([math.nan, 2.0, 3.0]) ** np.array([0, 1, 2])).bias, [0, 0.01, 0.06])


def test_a_later_change_to_a_condition_or_an_operand_changes_nothing(route):
    x, condition, factor = reading([1.0, 2.0, 3.0]), np.array([True, False, True]), np.ones(3)
    y = np.where(condition, x * x * factor, 0.0)
    condition[:], factor[:], x[:] = False, 5.0, 7.0
    assert_allclose(y.bias, [0.02, 0, 0.06])


def test_a_rounded_nominal_is_the_one_that_later_slopes_use(route):
    x = quietly(np.round, reading([1.2, 2.2, 3.2]) * 2)
    assert_allclose((x * x).bias, 2 * np.array([2, 4, 6]) * 0.02)


def test_what_cancels_is_exact(route):
    x, y = reading([1.0, 2.0, 3.0]), reading([4.0, 5.0, 7.0])
    ratio = x / y
    assert_array_equal(((ratio + y) - ratio - y).bias, 0)
    assert_array_equal(((x + y) - x - y).dof, math.inf)


@pytest.mark.parametrize("size", [1e-200, 1e-60, 1e60, 1e200])
def test_errors_far_from_one(route, size):
    x, y = reading([1, 2, 3, 4], bias=3 * size, precision=size), np.array([1e-90, 1, 1, 1e90])
    result = x * y * Measured(2.0)
    assert_allclose(figures_of(result)[1:3], [6 * size * y, 2 * size * y])
    assert_allclose(result.dof, 9)


def test_one_estimate_on_several_inputs_and_a_bias_that_cancels(route):
    sources = [Bias(0.5), Precision(0.1, dof=5)]
    a, b = (Measured(np.array(x), sources=sources) for x in ([1.0, 2.0, 3.0], [2.0, 2.0, 1.0]))
    result = np.exp(a - b) + reading([0, 0, 0], bias=0)
    own, other = 2 * 0.01 * np.exp(a.nominal - b.nominal) ** 2, 0.02**2
    assert_array_equal(result.bias, 0)
    assert_allclose(result.dof, (own + other) ** 2 / (own**2 / 5 + other**2 / 9))


@pytest.mark.parametrize("shape", [(2, LONG), (LONG, 3), (7, 90, 101)])
def test_long_arrays_of_any_shape_and_order(shape):
    rng = np.random.default_rng(1)
    x, row = reading(rng.uniform(1, 2, shape[::-1])).T, reading(rng.uniform(1, 2, shape[-1]))
    result = np.log(x) / row
    slopes = 1 / x.nominal / row.nominal, result.nominal / row.nominal
    assert_allclose(result.precision, 0.02 * np.hypot(*slopes))
    assert_allclose(result[-1].precision, result.precision[-1])


def test_a_long_loop_needs_no_recursion(route):
    x = y = reading([1.0, 2.0, 3.0])
    for _ in range(1500):
        y = y * 1.0 + x
    assert_allclose(y.bias, 15.01)


def test_floats_and_arrays_that_make_up_for_each_other_over_many_steps(route):
    x = y = reading([1.0, 2.0, 3.0])
    for _ in range(80):
        y = y * np.full(3, 101325.0) / 101325.0 + x
    assert_allclose(y.bias, 0.81)


def test_a_loop_on_long_arrays_keeps_few_of_them_alive():
    x = reading(np.linspace(1, 2, LONG))
    tracemalloc.start()
    y = x
    for _ in range(60):
        y = np.maximum(np.exp(-y) * x + np.ones(LONG), 1.3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * x.nominal.nbytes


def test_reading_each_nominal_a_step_late_keeps_few_of_them_alive():
    x = reading(np.linspace(0.9, 1, LONG))
    tracemalloc.start()
    y = np.exp(x)
    for _ in range(60):
        y, last = y * x, y
        assert last.nominal[-1] == pytest.approx(math.e)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * x.nominal.nbytes


def test_cheap_steps_make_no_array():
    x, y = reading(np.linspace(1, 2, LONG)), reading(np.linspace(2, 3, LONG))
    tracemalloc.start()
    middle = np.sqrt(x * y + 2) / y
    result = middle * middle
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nominal.nbytes / 2
    assert_allclose(result.sensitivity(x), 1 / y.nominal)


def test_steps_that_many_results_share_are_not_swept_for_each(route):
    x = base = reading([1.0, 2.0, 3.0])
    for _ in range(40):
        base = base * x / x
    results = [base * factor for factor in range(1, 31)]
    with mock.patch.object(tape, "heappop", wraps=tape.heappop) as visits:
        assert_allclose([each.bias[0] for each in results], 0.01 * np.arange(1, 31))
    assert visits.call_count < 6 * 80
