"""A warning points at the user's line, and comes once for it."""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest

import measval
from measval import LinearizationWarning, Measured, MeasvalWarning, fit_polynomial
from measval.pandas import series


def caught(action, work):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter(action)
        work()
    return found


def extrapolate_in_a_loop():
    line = fit_polynomial([0, 1, 2, 3], [0.1, 0.9, 2.1, 2.9], 1)
    for x in (5.0, 6.5, -700.0):
        line(x)
        with warnings.catch_warnings():  # this wipes Python's own record
            warnings.simplefilter("ignore")


def test_a_loop_warns_once_whatever_the_figures_in_the_message():
    assert len(caught("default", extrapolate_in_a_loop)) == 1
    assert len(caught("default", extrapolate_in_a_loop)) == 1


def test_the_users_filters_hold():
    assert len(caught("always", extrapolate_in_a_loop)) == 3
    assert caught("ignore", extrapolate_in_a_loop) == []
    for _ in range(2):
        with pytest.raises(MeasvalWarning):
            extrapolate_in_a_loop()


def test_each_line_has_its_own_warning():
    def work():
        np.sqrt(Measured(0.0, bias=1.0))
        np.sqrt(Measured(0.0, bias=1.0))

    first, second = caught("default", work)
    assert second.lineno == first.lineno + 1


def test_a_warning_from_under_pandas_points_at_the_users_line():
    column = series(Measured([0.0, 4.0], bias=1.0))
    with pytest.warns(LinearizationWarning) as found:
        _, line = pd.DataFrame({"x": column}).apply(np.sqrt), inspect.currentframe().f_lineno
    assert (found[0].filename, found[0].lineno) == (__file__, line)


def test_every_category_is_public():
    public = {
        getattr(module, name) for module in (measval, measval.stats) for name in module.__all__
    }
    assert set(MeasvalWarning.__subclasses__()) <= public
