"""A long nominal that is put off is still numpy's, to the last bit and with numpy's warnings."""

import copy
import operator
import pickle
import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from measval import LinearizationWarning, Measured
from measval._core.autodiff.lazy import expression, loops, nominals

LONG = expression.LONG + 7
UNARY = [np.sqrt, np.square, abs, operator.neg, np.log, np.exp, np.sin]
UNARY += [lambda x, p=p: x**p for p in (-1, 0.5, 1, 2, 3)]
BINARY = [operator.add, operator.sub, operator.mul, operator.truediv]
NUMBERS = st.one_of(
    st.floats(-3, 3), st.sampled_from([0.0, -0.0, 1.0, 1e154, -1e200, 1e-200, np.inf, np.nan])
)
ARRAYS = st.lists(st.floats(0.5, 3) | NUMBERS, min_size=3, max_size=3).map(np.array)
STEPS = st.tuples(st.sampled_from(UNARY + BINARY * 4), st.integers(0, 99), st.integers(0, 99))


def with_warnings(function, *operands):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", LinearizationWarning)
        return function(*operands), [str(each.message).split()[0] for each in caught]


def run(arrays, number, steps, make):
    values, said = list(map(make, arrays)), []
    for function, first, second in steps:
        operands = [values[-1 - first % len(values)]]
        if function in BINARY:
            others = [number, arrays[0], *values]
            operands.insert(second % 2, others[-1 - second % len(others)])
        value, messages = with_warnings(function, *operands)
        values.append(value)
        said.append(messages)
    return values[::-1], said


def reading(x):
    return Measured(x, bias=0.01, precision=0.02, dof=9)


@pytest.mark.parametrize("long", [2, expression.LONG])
@given(
    st.lists(ARRAYS, min_size=2, max_size=2),
    NUMBERS,
    st.lists(STEPS, min_size=1, max_size=8),
    st.sampled_from(["ignore", "warn"]),
)
def test_each_step_gives_numpys_numbers_and_warns_where_numpy_does(
    long, arrays, number, steps, underflow
):
    with np.errstate(under=underflow), mock.patch.object(expression, "LONG", long):
        expected, numpy_said = run(arrays, number, steps, np.array)
        found, said = run(arrays, number, steps, reading)
        for ours, theirs in zip(found, expected, strict=True):
            assert with_warnings(lambda x: x.nominal, ours)[1] == []
            assert_array_equal(ours.nominal, theirs)
    assert said == numpy_said


def test_a_step_that_was_let_pass_in_silence_still_raises_the_next_time():
    x = reading(np.arange(LONG, dtype=float))
    with np.errstate(divide="ignore"):
        first = 1 / x
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        _ = 1 / x
    assert first.nominal[0] == np.inf


@pytest.mark.parametrize("power", [0.5, 2, -1])
def test_numpy_does_not_write_a_result_over_an_operand_that_was_put_off(power):
    numbers = np.linspace(0, 10, LONG | 1)
    y = reading(numbers) - 5.0
    with np.errstate(under="warn"):  # which leaves the work to numpy
        with_warnings(operator.pow, y, power)
    assert_array_equal(y.nominal, numbers - 5)


@pytest.mark.parametrize("power", [0.5, 2.0, -1.0])
def test_an_exponent_that_repeats_gives_numpys_last_bit(power):
    numbers = np.linspace(1, 11, LONG)
    for powers in (np.array([power]), np.full((2, 1), power)):
        assert_array_equal((reading(numbers) ** powers).nominal, numbers**powers)


def test_a_root_of_what_only_might_be_zero_does_not_warn():
    x = reading(np.linspace(1, 3, LONG))
    root = np.sqrt(x * x - x / 2) + np.log(x + 1 - x) + (x + 1 - x) ** 0.3
    slope = (2 * x.nominal - 0.5) / 2 / np.sqrt(x.nominal**2 - x.nominal / 2)
    assert_allclose(root.precision, 0.02 * slope)


def assigned(x):
    x[1] = 2 * x[0]
    return x


def in_place(x):
    x += x
    return x


@pytest.mark.parametrize(
    "use",
    [
        *(
            len,
            np.shape,
            np.size,
            np.mean,
            str,
            Measured.uncertainty,
            copy.deepcopy,
            assigned,
            in_place,
        ),
        lambda x: x[3],
        lambda x: x[::2],
        lambda x: x.reshape(-1, 1),
        lambda x: x.to("ft"),
        lambda x: x > 1.5 * x[0],
        lambda x: x.interval(),
        lambda x: x.quantity.magnitude,
        lambda x: pickle.loads(pickle.dumps(x)),
        lambda x: pytest.importorskip("measval.pandas").series(x).isna().sum(),
    ],
)
def test_a_value_that_was_put_off_serves_as_any_other(use):
    numbers = np.linspace(1, 2, LONG)
    late = 2 * Measured(numbers, "m", bias=0.1)
    assert type(late._nominal) is expression.Expression
    found, expected = use(late), use(Measured(2 * numbers, "m", bias=0.2))
    if isinstance(found, Measured):
        assert_allclose(found.bias, expected.bias)
        found, expected = found.nominal, expected.nominal
    assert_array_equal(found, expected)


def test_a_result_is_laid_out_as_numpys_would_be():
    x = reading(np.ones((3, LONG))).T
    assert (2 * x).nominal.flags.f_contiguous


def test_a_value_in_constant_use_is_not_worked_out_each_time():
    total = sum(reading(np.linspace(1, n, LONG)) for n in range(2, 10))
    with mock.patch.object(loops, "run", wraps=loops.run) as run:
        for _ in range(20):
            np.log(total)
    assert sum(len(call.args[0]) for call in run.call_args_list) <= 20 + 2 * 8


def test_bounds_are_forgotten_with_their_arrays():
    before = len(nominals._known)
    assert np.exp(reading(np.ones(LONG)) / 2).bias[0] > 0
    assert len(nominals._known) <= before
