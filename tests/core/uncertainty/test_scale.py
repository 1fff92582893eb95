"""Large arrays, long chains, extreme magnitudes, threads and memory, against closed forms."""

import gc
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

from measval import Bias, Instrument, Measured, MeasvalError, Precision
from tests.dense import figures_of

N = 100_000
K = np.arange(1, N + 1)


@pytest.fixture
def x():
    return Measured(np.linspace(1, 2, N), "m", bias=3.0, precision=2.0, dof=9)


def close(found, expected, rtol=1e-9):
    np.testing.assert_allclose(found, expected, rtol, atol=0 if np.all(expected) else 1e-11)


def test_shared_bias_does_not_average_away(x):
    mean = x.mean()
    assert (mean.bias, mean.precision, mean.dof) == approx((3, 2 / N**0.5, 9))


def test_what_cancels_is_exact_to_rounding(x):
    for nothing in (x[3] - x[3], x.sum() - sum(x), (x - x.mean()).sum(), x.cumsum()[-1] - x.sum()):
        assert nothing.uncertainty() < 1e-15 * 3 * N * 10
    assert (x / x[0]).standard[0] == (x.cumsum() - x.sum()).precision[-1] == 0


@pytest.mark.parametrize(
    ("work", "gain", "squares"),
    [
        (lambda x: x - x.mean(), 0, 1 - 1 / N),
        (np.diff, 0, 2),
        (np.cumsum, K, K),
        (lambda x: np.cumsum(x - x.mean())[:-1], 0, (K * (1 - K / N))[:-1]),
        (lambda x: np.cumsum(x[1:] + x[:-1]) / 2, K[:-1], K[:-1] - 0.5),
        (lambda x: (lambda c: c[10:] - c[:-10])(x.cumsum()), 10, 10),
        (lambda x: np.diff(x.cumsum()), 1, 1),
        (np.trapezoid, N - 1, N - 1.5),
        (lambda x: np.convolve(x, np.ones(10) / 10, "valid"), 1, 0.1),
        (lambda x: (lambda y: y - y.mean(0))(centred(x.reshape(200, 500))), 0, 0.995 * 0.998),
        (lambda x: centred(x.reshape(200, 500)).cumsum(1)[:, 249], 0, 125),
    ],
)
def test_reductions_that_would_be_dense_stay_factored(x, work, gain, squares):
    tracemalloc.start()
    y = work(x)
    figures = y.bias, y.precision, y.dof
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(figures[0], 3.0 * gain, 1e-9, 1e-6)
    close(figures[1], 2 * np.sqrt(squares))
    close(figures[2], 9)
    assert peak < 100 * 8 * N + 20e6


def centred(table):
    return table - table.mean(axis=1, keepdims=True)


def test_an_estimate_for_each_element_at_scale():
    sizes = np.linspace(1, 2, N)
    x = Measured(np.ones(N), precision=sizes, dof=5)
    close(x.cumsum().dof, 5 * np.cumsum(sizes**2) ** 2 / np.cumsum(sizes**4))
    moments = [(np.sum(sizes**p) - sizes**p) / N**p + (sizes * (1 - 1 / N)) ** p for p in (2, 4)]
    close((x - x.mean()).dof, 5 * moments[0] ** 2 / moments[1])


def test_a_missing_reading_stays_in_its_element_at_scale():
    readings = np.ones(N)
    readings[7] = np.nan
    x = Measured(readings, bias="1%", precision="2%", dof=4)
    y = x * x - np.nanmean(x * x)
    assert np.flatnonzero(np.isnan(y.uncertainty())).tolist() == [7]
    close(y.precision[8:], 0.04 * np.sqrt(1 - 1 / (N - 1)))


def test_what_really_is_dense_is_refused_with_its_size(x):
    twice = x.cumsum().cumsum()
    with pytest.raises(MeasvalError, match=r"needs [\d,]{13,} entries"):
        _ = twice.precision
    assert twice[2].precision == approx(2 * 14**0.5)
    for work in (lambda: np.outer(x, x), lambda: np.convolve(x, x)):
        with pytest.raises(MeasvalError, match="10,000,000,000"):
            work()


def test_long_sums_and_chains_of_scalars():
    values = [Measured(1.0, bias=0.5, precision=2.0, dof=3) for _ in range(N // 5)]
    total = sum(values)
    assert (total.bias, total.dof) == approx((0.5 * len(values) ** 0.5, 3 * len(values)))
    y = total
    for _ in range(N // 5):
        y = (y + y) / 2  # doubles the paths to every input
    assert y.precision == approx(total.precision)
    packed = Measured(values)
    close((packed - total / len(values)).precision, 2 * np.sqrt(1 - 1 / len(values)))


def test_many_separate_runs_joined():
    gauge = Instrument("g", None, [Bias(3), Precision(2, dof=9)])
    runs = [gauge.read(np.ones(500)) + Measured(0.0, bias=4) for _ in range(200)]
    whole = np.concatenate(runs)
    close(whole.bias, 5)
    assert (whole.mean().bias, whole.mean().dof) == approx((np.sqrt(9 + 16 / 200), 9))
    close((whole - whole.mean()).bias, 4 * np.sqrt(1 - 1 / 200))


def test_loops_that_read_and_assign_single_elements(x):
    part, before = x[:5000].copy(), x[:5000]
    for i in range(len(part)):
        part[i] = part[i] * 2 - x.mean()
    assert {round(each.bias, 9) for each in part} == {3}
    close([each.precision for each in part], 2 * np.sqrt(4 - 3 / N))
    close(before.precision, 2)


def test_repeated_stencils_do_not_pile_up_terms():
    u, matrix = Measured(np.linspace(0, 1, 30) ** 2, precision=1.0), np.eye(30)
    for _ in range(60):
        for each in (u, matrix):
            each[1:-1] = each[1:-1] + 0.25 * (each[2:] - 2 * each[1:-1] + each[:-2])
    close(u.precision, np.linalg.norm(matrix, axis=1))
    assert len(u._measval_value().derivatives.terms) < 60


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("count", [3, 3000])
@pytest.mark.parametrize(
    "work",
    [
        lambda a, b: a + b,
        lambda a, b: a[0] - 2 * b[1],
        lambda a, b: (a + b).mean(),
        lambda a, b: a - b.mean() - a.mean(),
        lambda a, b: np.cumsum(a + b),
    ],
)
def test_huge_and_tiny_errors_neither_overflow_nor_underflow(scale, count, work):
    def made(size):
        ones = np.ones(count)
        first = Measured(ones, bias=(-size, 2 * size), precision=size * ones, dof=4)
        return first, Measured(ones, bias=3 * size, precision=2 * size, dof=7)

    expected = figures_of(work(*made(1.0)))
    for result in (work(*made(scale)), work(*(each * scale for each in made(1.0)))):
        found = figures_of(result)
        close(np.array(found[:5]) / scale, expected[:5])
        close(found[5:], expected[5:])


def test_errors_of_very_different_size_in_one_array():
    sizes = np.tile([1e-200, 1.0, 1e200, 0.0], 1000)
    y = Measured(np.ones(4000), bias=3 * sizes, precision=sizes) + Measured(
        np.ones(4000), bias=4 * sizes
    )
    np.testing.assert_allclose(y.bias, 5 * sizes, 1e-14)
    np.testing.assert_allclose((y[4:] + y[:-4]).precision, 2**0.5 * sizes[4:], 1e-14)


def test_threads_reading_and_combining_shared_values():
    def work(shared):
        total, array = shared
        return (total * 2 + total).precision, (array - array.mean()).precision[0], array[1].bias

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            for _ in range(10):
                array = Measured(np.ones(4), bias=1, precision=2) * np.ones(4) / np.ones(4)
                array[1] = array[1] * 1
                shared = sum(Measured(1.0, precision=1) for _ in range(400)), array
                assert list(pool.map(work, [shared] * 8)) == [approx((60, 3**0.5, 1))] * 8
    finally:
        sys.setswitchinterval(interval)


def test_memory_stays_flat_as_values_are_made_and_dropped():
    inputs = sum(Measured(1.0, "m", bias=1) for _ in range(50))

    def churn(running):
        for number in range(10_000):
            running = running * 0.5 + inputs
            Measured(float(number), "m", bias=1, name="p") * running
        gc.collect()
        return running, tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    running, first = churn(inputs)
    running, second = churn(running)
    tracemalloc.stop()
    assert second - first < 300_000
    assert running.bias == approx(2 * 50**0.5)


def test_assignment_between_whole_array_uses_does_not_pile_up_rows():
    x, matrix = Measured(np.arange(100.0), precision=1.0), np.eye(100)
    for i in range(1, 100):
        for each in (x, matrix):
            each[i] = each[i - 1] / 2 + each[i] / 2 + each.mean(axis=0) / 10
        assert sum(term.basis.size for term in x._measval_value().derivatives.terms) < 3000
    close(x.precision, np.linalg.norm(matrix, axis=1))


def test_a_long_sum_of_separate_arrays_keeps_few_terms():
    total = sum(Measured(np.ones(3), bias=1.0, precision=2.0, dof=4) for _ in range(900))
    assert (*total.bias, *total.dof, total.sum().precision) == approx(
        (30, 30, 30, 3600, 3600, 3600, 60 * 3**0.5)
    )
    assert len(total._measval_value().derivatives.terms) < 100


def test_a_nominal_taken_between_assignments_stays_as_it_was():
    x = Measured(np.zeros(4), bias=1)
    x[0] = 1.0
    whole = x.nominal
    x[1] = 2.0
    tail = x.nominal[1:]
    x[2] = 3.0
    assert (whole.tolist(), tail.tolist()) == ([1, 0, 0, 0], [2, 0, 0])
    assert x.nominal.tolist() == [1, 2, 3, 0]
