"""Values in matplotlib's own functions."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from measval import Measured, plot


def seconds():
    return Measured([1.0, 2.0], "s", bias=0.1, name="t")


def heights(artist):
    points = artist.get_offsets() if hasattr(artist, "get_offsets") else artist.get_xydata()
    return np.asarray(points)[:, 1]


DRAW = {
    "plot": lambda ax, x, y: ax.plot(x, y)[0],
    "scatter": lambda ax, x, y: ax.scatter(x, y),
    "errorbar": lambda ax, x, y: ax.errorbar(x, y)[0],
    "measval": lambda ax, x, y: plot.errorbar(x, y, ax=ax, capsize=0).lines[-1],
}


@pytest.mark.parametrize("how", DRAW)
@pytest.mark.parametrize("pack", [lambda x: x, list])
def test_nominals_are_drawn_and_units_labelled(ax, how, pack):
    drawn = DRAW[how](ax, pack(seconds()), pack(Measured([3.0, np.nan], "kPa", bias=0.1)))
    assert heights(drawn)[0] == 3
    assert ax.get_xlabel() in ("t (s)", "s")
    assert ax.get_ylabel() == "kPa"


@pytest.mark.parametrize("first", DRAW)
@pytest.mark.parametrize("second", DRAW)
def test_a_later_series_is_converted_whichever_function_draws_it(ax, first, second):
    DRAW[first](ax, seconds(), Measured([20.0, 30.0], "°C", bias=1))
    drawn = DRAW[second](ax, seconds(), Measured([32.0, 212.0], "°F", bias=1))
    assert heights(drawn) == approx([0, 100], abs=1e-9)
    assert ax.get_ylabel() == "°C"


@pytest.mark.parametrize("how", DRAW)
def test_an_axis_that_pint_set_keeps_its_units(ax, quantity, how):
    ax.plot([1, 2], quantity([5.0, 6.0], "mm"))
    drawn = DRAW[how](ax, [1, 2], Measured([1.0, 2.0], "m", bias=0.1))
    assert heights(drawn) == approx([1000, 2000])
    assert heights(ax.lines[0]) == approx([5, 6])


@pytest.mark.parametrize("how", DRAW)
def test_a_quantity_takes_the_units_that_a_value_set(ax, quantity, how):
    drawn = DRAW[how](ax, [1, 2], Measured([1.0, 2.0], "m", bias=0.1))
    assert heights(ax.plot([1, 2], quantity([500.0, 600.0], "mm"))[0]) == approx([0.5, 0.6])
    assert heights(drawn) == approx([1, 2])


def test_bars_are_converted_on_an_axis_of_pints(ax, quantity):
    ax.plot([0], quantity([5.0], "mm"))
    plot.errorbar([1], Measured([1.0], "m", bias=0.1), ax=ax)
    assert ax.collections[0].get_segments()[0][:, 1] == approx([900, 1100])


@pytest.mark.parametrize("units", ["m", "°C", "%", "psig", None])
def test_plain_bars_are_in_the_values_own_units(ax, units):
    y = Measured([20.0, 30.0], units, bias=0.5)
    ax.errorbar([1, 2], y, yerr=y.uncertainty())
    assert np.array(ax.collections[0].get_segments())[..., 1].tolist() == [
        *([19.5, 20.5], [29.5, 30.5])
    ]


def test_a_bar_of_one_is_one_percent_and_not_the_whole(ax):
    ax.errorbar([1], Measured([80.0], "%", bias=0.5), yerr=1.0)
    assert ax.collections[0].get_segments()[0][:, 1].tolist() == [79, 81]


def test_names_label_the_axes_but_never_replace_the_users_label(ax):
    ax.set_xlabel("Time")
    ax.plot(seconds(), (seconds() / seconds()[0]).named("ratio"))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time", "ratio")


def test_a_fraction_is_drawn_in_percent_on_such_an_axis(ax):
    ax.plot(Measured([80.0, 90.0], "%", bias=1))
    assert heights(ax.plot(Measured([0.8, 0.9], bias=0.01))[0]) == approx([80, 90])


def test_other_functions_and_single_values_work(ax):
    y = Measured([1.0, 2.0], "m", bias=0.1)
    ax.fill_between(seconds(), y, 2 * y)
    ax.plot(seconds()[0], y[0], "o")
    assert heights(ax.axhline(Measured(50, "cm"))) == approx([0.5, 0.5])
    ax.set_ylim(Measured(0, "m"), Measured(500, "cm"))
    assert ax.get_ylim() == approx((0, 5))


@pytest.mark.parametrize("how", DRAW)
def test_a_column_with_a_gap_is_drawn(ax, how):
    pytest.importorskip("pandas")
    from measval.pandas import series

    column = series(Measured([np.nan, 2.0], "kPa", bias=0.1))
    assert heights(DRAW[how](ax, [1, 2], column))[-1] == 2
    assert ax.get_ylabel() == "kPa"


def test_the_module_imports_without_matplotlib():
    code = "import sys; sys.modules['matplotlib'] = None; from measval import plot; plot.band(1, 1)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'needs matplotlib: run pip install ".[plot]"' in done.stderr
