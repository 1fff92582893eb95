import numpy as np
import pytest
from pytest import approx

from measval import (
    Bias,
    LinearizationWarning,
    Measured,
    MeasvalError,
    conformance,
    fit,
    fit_polynomial,
    monte_carlo,
    plot,
)

matplotlib = pytest.importorskip("matplotlib")


def test_pareto_has_bias_and_precision_apart(ax):
    x = Measured(1, bias=1, precision=1, name=r"$\bad$") + Measured(1, bias=5**0.5 * 2, name="b")
    assert plot.pareto(x, ax=ax) is ax
    bias, precision = ([bar.get_width() for bar in bars] for bars in ax.containers)
    assert (bias, precision) == (approx([80, 4]), approx([0, 16]))
    assert ax.get_yticklabels()[0].get_text() == "b"


def test_pareto_shows_a_negative_correlation(ax):
    gauge = Bias(2)
    a, b = (Measured(1, sources=[gauge], precision=0.5) for _ in range(2))
    plot.pareto((a - b).budget(), ax=ax)
    assert ax.get_xlim()[0] < -400
    assert ax.lines[0].get_xdata() == approx([250, 500, 100])


def test_new_axes_are_made_if_none_are_given():
    from matplotlib import pyplot

    pyplot.close("all")  # or matplotlib 3.9 warns of the switch
    matplotlib.use("Agg")
    ax = plot.pareto(Measured(1, "m", bias=0.5))
    pyplot.close(ax.figure)
    assert ax.get_title() == "1.00 ± 0.50 m (rss)"


def test_error_bars_follow_signed_limits_in_both_directions(ax):
    x, y = (
        Measured([1, 2], "s", bias=0.25, name="t"),
        Measured([10, 20], "N", bias=(3, 7), name="F"),
    )
    plot.errorbar(x, y, ax=ax, c="k", label="run")
    across, up = (np.array(bars.get_segments()) for bars in ax.collections)
    assert across[..., 0].tolist() == [[0.75, 1.25], [1.75, 2.25]]
    assert up[..., 1].tolist() == [[13, 17], [23, 27]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("t (s)", "F (N)")
    assert ax.get_legend_handles_labels()[1] == ["run"]


def test_a_later_series_is_converted_to_the_first_ones_units(ax):
    plot.errorbar([1], Measured([20], "°C", bias=1), ax=ax)
    plot.errorbar([2], Measured([212], "°F", bias=9), ax=ax)
    assert ax.collections[-1].get_segments()[0][:, 1] == approx([95, 105])
    with pytest.raises(MeasvalError):
        plot.band([1], Measured([1], "m"), ax=ax)
    ax.clear()
    assert plot.band([1], Measured([1], "m"), ax=ax).get_ylabel() == "m"


def test_dates_names_and_missing_readings_are_plotted(ax):
    y = Measured([1, np.nan, 3], bias=1)
    plot.errorbar(["a", "b", "c"], y, ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b", "c"]
    ax = ax.figure.add_subplot()
    days = np.arange("2024-01-01", "2024-01-04", dtype="datetime64[D]")
    assert list(plot.band(days, y, ax=ax).lines[0].get_xdata()) == list(days)


def test_a_band_is_drawn_in_order_of_x(ax):
    plot.band([2, 0, 1], Measured([20, 0, 10], bias=(-1, 3), precision=1), ax=ax, model="additive")
    assert ax.lines[0].get_ydata().tolist() == [0, 10, 20]
    corners = set(map(tuple, ax.collections[0].get_paths()[0].vertices))
    assert corners == {(0, -3), (1, 7), (2, 17), (0, 5), (1, 15), (2, 25)}


def test_carpet_curves_cross_at_the_functions_values(ax):
    def area(a, b):
        return Measured(a, bias=0.1) * b

    a, b = Measured([1, 2, 3], "m").quantity, Measured([10, 40], "m").quantity
    plot.carpet(area, a, b, names=("a", "b"), ax=ax)
    assert (len(ax.lines), ax.get_ylabel()) == (5, "U, rss (m²)")
    assert ax.lines[0].get_ydata()[[0, -1]] == approx([1, 4])
    assert ax.lines[2].get_xydata()[-1] == approx(ax.lines[4].get_xydata()[-1])
    assert "b = 40 m" in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_carpet_does_not_collapse_to_a_line(ax, sign):
    plot.carpet(lambda a, b: a + sign * b, [0, 1], [0, 1], ax=ax)
    corners = np.concatenate([line.get_xydata()[[0, -1]] for line in ax.lines])
    assert np.linalg.matrix_rank(corners - corners[0]) == 2


def test_histogram_shows_both_intervals(ax):
    run = monte_carlo(lambda x: x**2, Measured(0.0, "m", precision=1), draws=100_000)
    plot.histogram(run, ax=ax)
    ends = [line.get_xdata()[0] for line in ax.lines]
    assert ends == approx([0.00098, 5.024, 0, 0], rel=0.1)  # χ² with one degree of freedom
    assert (ax.get_xlabel(), ax.get_title()) == ("Result (m²)", "First order is not validated")


@pytest.mark.parametrize("free", [False, True])
def test_calibration_has_residuals_beneath(ax, free):
    ax = ax.figure.add_axes((0.1, 0.1, 0.8, 0.8)) if free else ax
    x, y = Measured([0, 1, 2, 3], "kN", name="F"), Measured([1, 1, 3, 7], "°C")
    assert plot.calibration(fit_polynomial(x, y, 1), ax=ax) is ax
    below = ax.figure.axes[-1]
    assert below.lines[-1].get_ydata() == approx([1, -1, -1, 1])  # about y = 2x
    assert (below.get_xlabel(), below.get_ylabel()) == ("F (kN)", "Residual (Δ°C)")
    assert below.get_position().y1 < ax.get_position().y0


def test_the_residual_panel_is_scaled_to_the_residuals(ax):
    y = Measured([1, 1, 3, 7], "V", bias=500)
    below = plot.calibration(fit_polynomial([0, 1, 2, 3], y, 1), ax=ax).figure.axes[-1]
    assert below.get_ylim() == approx((-1.4, 1.4))
    assert "beyond this scale" in below.get_title("right")


def test_several_predictors_are_plotted_against_the_fitted_value(ax):
    x = Measured([0, 1, 0, 1], "m"), Measured([0, 0, 1, 1], "s")
    y = Measured([1.1, 2.9, 3.9, 6.1], name="z")  # 1 + 2a + 3b, and a residual of 0.1
    guess = [1, Measured(1, "1/m"), Measured(1, "1/s")]
    plot.calibration(fit(lambda x, c, a, b: c + a * x[0] + b * x[1], x, y, guess), ax=ax)
    below = ax.figure.axes[-1]
    assert below.lines[-1].get_xydata().T.tolist() == [
        approx([1, 3, 4, 6]),
        approx([0.1, -0.1, -0.1, 0.1]),
    ]
    assert below.get_xlabel() == "Fitted z"


def test_pareto_pools_the_rows_that_make_under_one_percent(ax):
    plot.pareto(
        Measured(1, bias=10, name="a") + sum(Measured(1, bias=0.5) for _ in range(3)), ax=ax
    )
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "3 others"]
    assert ax.lines[0].get_xdata() == approx([100 / 1.0075, 100])


def test_errorbar_takes_matplotlibs_keywords(ax):
    y = Measured([1, 2, 3], bias=0.5)
    style = {"elinewidth": 3, "capthick": 2, "errorevery": 2, "barsabove": True, "mfc": "w"}
    plot.errorbar([1, 2, 3], y, ax=ax, fmt="gs--", ecolor="r", xerr=0.1, **style)
    line, (across, up) = ax.lines[0], ax.collections
    assert (line.get_color(), line.get_marker(), line.get_linestyle()) == ("g", "s", "--")
    assert (up.get_color().tolist(), up.get_linewidth()) == ([[1, 0, 0, 1]], [3])
    assert across.get_segments()[1][:, 0] == approx([2.9, 3.1])
    assert up.get_zorder() > line.get_zorder()
    plot.errorbar([1, 2, 3], y, ax=ax, fmt="none", label="bars alone")
    assert ax.get_legend_handles_labels()[1] == ["bars alone"]


def test_a_series_keeps_its_colour_between_bars_and_band(ax):
    x, grid = np.arange(3.0), np.linspace(0, 2, 9)
    for level in (0, 10):
        plot.errorbar(x, Measured(x + level + 0.05, bias=0.1), ax=ax, capsize=0)
    for level in (10, 50, 0):
        plot.band(grid, Measured(grid + level, bias=0.1), ax=ax)
    plot.errorbar(x, Measured(x + 99, bias=0.1), ax=ax, capsize=0, label="far", color="k")
    plot.band(x, Measured(x - 99, bias=0.1), ax=ax, label="far")
    first, second, *bands, _, far = (line.get_color() for line in ax.lines)
    assert (bands[0], bands[2], far) == (second, first, "k")
    assert len({first, second, bands[1]}) == 3


def test_bars_and_band_of_one_label_stand_once_in_the_legend(ax):
    y = Measured([1, 2], bias=0.1)
    for draw in (plot.errorbar, plot.band):
        draw([1, 2], y, ax=ax, label="run")
    plot.errorbar([1, 2], y + 9, ax=ax, label="data")
    plot.band([1, 2], y + 9, ax=ax, label="fit")
    assert ax.get_legend_handles_labels()[1] == ["run", "data", "fit"]


def test_a_named_result_labels_its_axis(ax):
    side = Measured([1, 2], "m", bias=0.1)
    assert plot.band([1, 2], (side**2).named("A"), ax=ax).get_ylabel() == "A (m²)"


def test_conformance_shades_the_probability_within_the_limits(ax):
    plot.conformance(conformance(Measured(11, "mm", precision=1, name="d"), 10, 14), ax=ax)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert abs(np.trapezoid(y, x)) == approx(0.84134 - 0.00135, abs=1e-3)
    assert [line.get_xdata()[0] for line in ax.lines[1:3]] == [10, 14]
    assert (ax.get_xlabel(), ax.get_title().split()[0]) == ("d (mm)", "Undecided")


def test_conformance_of_an_array_is_drawn_point_by_point(ax):
    plot.conformance(conformance(Measured([1, 5, 9], bias=1), upper=5), ax=ax)
    drawn = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert drawn == {"pass": [[1, 1]], "undecided": [[2, 5]], "fail": [[3, 9]]}


def test_an_infinite_uncertainty_is_not_drawn_as_none(ax):
    with pytest.warns(LinearizationWarning):
        y = np.sqrt(Measured([0.0, 1.0], bias=0.1))
    with pytest.raises(MeasvalError, match="not finite"):
        plot.errorbar([0, 1], y, ax=ax)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda ax: plot.pareto(Measured(1.0), ax=ax), "no shares"),
        (lambda ax: plot.pareto(Measured(1.0, bias=1), ax=ax.figure), "Axes"),
        (lambda ax: plot.errorbar([1, 2], Measured([1.0]), ax=ax), "one x for each y"),
        (lambda ax: plot.band([1, 2], Measured(np.ones((2, 2))), ax=ax), "one row"),
        (lambda ax: plot.carpet(np.add, [1], [1, 2], ax=ax), "two or more"),
        (lambda ax: plot.carpet(lambda a, b: 1.0, [1, 2], [1, 2], ax=ax), "element by element"),
        (lambda ax: plot.errorbar([1], Measured([1], bias=1), yerr=1, ax=ax), "leave out yerr"),
        (lambda ax: plot.conformance(conformance(Measured(1.0), 0), ax=ax), "no distribution"),
        (lambda ax: plot.conformance(Measured(1.0), ax=ax), "come from conformance"),
        (lambda ax: plot.histogram([1, 2], ax=ax), "monte_carlo"),
        (lambda ax: plot.calibration(np.sin, ax=ax), "fit_polynomial"),
    ],
)
def test_bad_requests_are_refused(ax, call, words):
    with pytest.raises(MeasvalError, match=words):
        call(ax)
