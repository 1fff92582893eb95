import importlib

import numpy as np
import pytest

from measval import Measured

pd = pytest.importorskip("pandas")
Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def log():
    frame = pd.DataFrame({"n": [1.0, 2.0]})
    frame["p"] = Measured([9.0, 2.0], "kPa", bias=(-0.5, 1.5))
    frame["q"] = Measured([3000.0, 4000.0], "Pa", bias=100.0)
    return frame


@pytest.fixture
def ax():
    return Figure().subplots()


def bars(ax, number=0, along=1):
    return np.array(ax.collections[number].get_segments())[:, :, along]


@pytest.mark.parametrize("kind", ["line", "bar"])
def test_a_column_is_drawn_with_its_units_and_signed_limits(log, ax, kind):
    assert log["p"].measval.plot(kind=kind, ax=ax) is ax
    np.testing.assert_allclose(bars(ax), [[8.5, 10.5], [1.5, 3.5]])
    assert ax.get_ylabel() == "p (kPa)"
    assert ax.get_ylim()[1] >= 10.5


def test_a_later_column_is_converted_to_the_units_of_the_axis(log, ax):
    log["p"].measval.plot(ax=ax)
    log["q"].measval.plot(ax=ax)
    np.testing.assert_allclose(bars(ax, 1), [[2.9, 3.1], [3.9, 4.1]])


def test_a_frame_converts_its_columns_and_names_their_units(log, ax):
    log.measval.plot(ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["n", "p (kPa)", "q (kPa)"]
    np.testing.assert_allclose(bars(ax, 2), [[2.9, 3.1], [3.9, 4.1]])


def test_a_measured_x_has_bars_and_units_too(log, ax):
    log.measval.plot("q", ["p", "n"], ax=ax)
    assert ax.get_xlabel() == "q (Pa)"
    np.testing.assert_allclose(bars(ax, along=0), [[2900, 3100], [3900, 4100]])


def test_pandas_own_plot_and_matplotlib_draw_nominal_values_in_the_units_of_the_axis(log, ax):
    importlib.import_module("measval.plot")
    log["p"].plot(ax=ax)
    ax.plot(log["n"], log["q"].shift())
    np.testing.assert_allclose(
        [line.get_xydata()[:, 1] for line in ax.lines], [[9, 2], [np.nan, 3]]
    )
    assert ax.get_ylabel() == "p (kPa)"


def test_pandas_own_plot_draws_every_column_and_no_bars(log, ax):
    log["T"] = Measured([20.0, 25.0], "°C", bias=0.5)
    log.plot(ax=ax)
    assert [line.get_ydata().tolist() for line in ax.lines] == [
        [1, 2],
        [9, 2],
        [3000, 4000],
        [20, 25],
    ]
    assert ax.get_legend_handles_labels()[1] == ["n", "p (kPa)", "q (Pa)", "T (°C)"]
    assert not ax.collections


def test_histograms_and_box_plots_are_of_nominal_values(log, ax):
    log["p"].hist(ax=ax, figure=ax.figure, bins=[0, 1, 5, 10])
    assert [bar.get_height() for bar in ax.patches] == [0, 1, 1]
    boxes = log.boxplot("p", ax=ax, return_type="dict")
    assert boxes["medians"][0].get_ydata()[0] == 5.5
    (grouped,) = log.assign(rig="a").plot.box(column="p", by="rig", ax=Figure().subplots())
    assert 5.5 in grouped.lines[-2].get_ydata()
