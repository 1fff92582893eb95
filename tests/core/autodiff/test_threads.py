import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from measval import Measured
from measval._core.autodiff.lazy import blocks

COUNT = 200_003


@pytest.fixture
def started(monkeypatch):
    """Four cores and a low threshold; gives the mock that counts the threads."""
    monkeypatch.setattr(blocks, "_WORTH_A_THREAD", 30_000)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with mock.patch.object(threading, "Thread", wraps=threading.Thread) as made:
        yield made


def formula(x, y):
    return np.sin(x) ** 2 * np.exp(-y) + (x / y) ** 0.3 - np.sqrt(np.log(y + 1)) + x**0.5 * y**-1


def calculated():
    x, y = np.random.default_rng(3).uniform(1, 2, (2, COUNT))
    result = formula(
        Measured(x, bias="1%", precision=0.1, dof=5), Measured(y, precision=0.2, dof=8)
    )
    assert_array_equal(result.nominal, formula(x, y))
    return result.bias, result.precision, result.dof, result[::2].standard


def test_results_are_the_same_to_the_bit_on_any_number_of_threads(started, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    alone = calculated()
    assert not started.called
    for count in ("2", "3,1", "many"):
        monkeypatch.setenv("OMP_NUM_THREADS", count)
        assert_array_equal(np.concatenate(calculated()), np.concatenate(alone))
    assert started.called
    assert "measval" not in [thread.name for thread in threading.enumerate()]


def test_numpy_warns_and_raises_as_it_would_alone(started):
    x = Measured(np.arange(COUNT, 0, -1.0) - 1, bias=0.1)
    with pytest.warns(RuntimeWarning, match="divide by zero") as caught:
        _ = 1 / x
    assert len(caught) == 1
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        _ = 1 / x
    with np.errstate(divide="ignore"):
        assert (1 / x).nominal[-1] == np.inf


def test_work_goes_on_where_no_thread_can_start(started):
    expected = calculated()
    started.side_effect = RuntimeError("can't start new thread")
    assert_array_equal(calculated()[1], expected[1])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_use_threads_of_its_own(started):
    expected = calculated()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert_array_equal(pool.submit(calculated).result(60)[1], expected[1])
