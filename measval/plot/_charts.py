"""Error bars, bands, a simulation's histogram and a calibration curve."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from measval._derivatives.arrays import Array
from measval._errors import InputError, UnsupportedError
from measval._extras import require
from measval._figures.options import chosen_model
from measval._number.measured import Measured, wrap
from measval._ops.value import exact
from measval._units.conversion import conversion, difference_unit, size_factor
from measval.plot._axes import axes_or_new, axis_label, is_numeric, on_axis, series

Interval = tuple[Array, Array]


def _interval(value: Measured, model: str | None) -> Interval:
    lower, upper = map(np.atleast_1d, value.interval(model))
    if (np.isfinite(value.nominal) & ~(np.isfinite(lower) & np.isfinite(upper))).any():
        raise InputError(
            "some points have an uncertainty that is not finite, and would be drawn as if exact: "
            "leave them out with np.isfinite(value.uncertainty())"
        )
    return lower, upper


def _points(x: Any, y: Any, ax: Any) -> tuple[Any, Any, Measured]:
    """The Axes, then x and y in its units. x stays as it is if it is dates or names."""
    y = series(y, "y")
    x = series(x, "x") if is_numeric(x) else np.atleast_1d(x)
    if x.size != y.size:
        raise InputError(f"x has {x.size:,} points and y has {y.size:,}: give one x for each y")
    ax = axes_or_new(ax)
    return ax, on_axis(x, ax.xaxis) if isinstance(x, Measured) else x, on_axis(y, ax.yaxis)


def _nominal(points: Any) -> Any:
    return np.atleast_1d(points.nominal) if isinstance(points, Measured) else points


def draw_errorbars(x: Any, y: Any, ax: Any, model: str | None, style: dict[str, Any]) -> Any:
    model = chosen_model(model)
    ax, x, y = _points(x, y, ax)
    uncertain = {"x": x, "y": y} if isinstance(x, Measured) else {"y": y}
    intervals = {letter: _interval(value, model) for letter, value in uncertain.items()}
    normalised = require("matplotlib.cbook", "plot").normalize_kwargs(
        style, require("matplotlib.lines", "plot").Line2D
    )
    capsize = normalised.pop("capsize", 3)
    defaults = {"marker": "o", "markersize": 4, "linestyle": "none"}
    (line,) = ax.plot(_nominal(x), _nominal(y), **(defaults | normalised))
    for letter, (lower, upper) in intervals.items():
        if not np.any(uncertain[letter].uncertainty(model) > 0):
            continue
        # About the interval's middle, since a known offset puts the nominal outside it.
        places = {"x": _nominal(x), "y": _nominal(y), letter: lower / 2 + upper / 2}
        ax.errorbar(
            **places,
            **{f"{letter}err": upper / 2 - lower / 2},
            fmt="none",
            ecolor=line.get_color(),
            elinewidth=1,
            capsize=capsize,
            alpha=line.get_alpha(),
        )
    return ax


def draw_band(x: Any, y: Any, ax: Any, model: str | None, style: dict[str, Any]) -> Any:
    model = chosen_model(model)
    ax, x, y = _points(x, y, ax)
    across, (lower, upper) = _nominal(x), _interval(y, model)
    order = np.argsort(across, kind="stable") if isinstance(x, Measured) else slice(None)
    (line,) = ax.plot(across[order], _nominal(y)[order], **style)
    ax.fill_between(
        across[order], lower[order], upper[order], color=line.get_color(), alpha=0.25, linewidth=0
    )
    return ax


def draw_histogram(run: Any, ax: Any, bins: int) -> Any:
    if not hasattr(run, "validates_linear"):
        raise UnsupportedError(f"run must come from monte_carlo, not be a {type(run).__name__}")
    if not isinstance(bins, Integral) or bins < 1:
        raise InputError(f"bins must be a whole number from 1 up, not {bins!r}")
    if run.linear.shape:
        raise InputError("a histogram is for one result: have the function return one element")
    ax = axes_or_new(ax)
    linear = on_axis(run.linear, ax.xaxis, "Result")
    change = conversion(run.linear._unit, linear._unit)
    samples, ends = change(run.samples), change(np.array(run.interval()))
    first_order = np.array(linear.interval("gum"))
    # Far tails would leave the bulk in one bin.
    low, high = np.quantile(samples, [0.0005, 0.9995])
    if not high - low > bins * 4 * math.ulp(max(abs(low), abs(high))):
        raise InputError("the draws all give the same result, so there is no histogram")
    counts, edges = np.histogram(samples, bins, (low, high))
    density = counts / len(samples) / np.diff(edges)
    ax.stairs(density, edges, fill=True, color="C0", alpha=0.35, label=f"{run.draws:,} draws")
    lines = (ends, "Monte Carlo", "C0", "-"), (first_order, "first order", "C3", "--")
    for (lower, upper), name, colour, dashes in lines:
        if math.isfinite(lower) and math.isfinite(upper):
            ax.axvline(lower, color=colour, linestyle=dashes, label=f"95 %, {name}")
            ax.axvline(upper, color=colour, linestyle=dashes)
    unit = difference_unit(linear._unit).label
    ax.set_ylabel("Probability density" + (f" (per {unit})" if unit else ""))
    ax.set_title(f"First order is {'' if run.validates_linear else 'not '}validated")
    ax.set_ylim(0, 1.3 * density.max())
    ax.legend(loc="upper center", ncols=3, fontsize="small", framealpha=1)
    return ax


def _split(ax: Any) -> Any:
    """Gives the lower part of `ax` to new Axes."""
    spec = ax.get_subplotspec()
    if spec is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.38 * height, width, 0.62 * height))
        return ax.figure.add_axes((left, bottom, width, 0.33 * height), sharex=ax)
    grid = spec.subgridspec(2, 1, height_ratios=(2, 1))
    ax.set_subplotspec(grid[0])
    return ax.figure.add_subplot(grid[1], sharex=ax)


def draw_calibration(fit: Any, ax: Any, model: str | None) -> Any:
    if not (callable(fit) and hasattr(fit, "residuals")):
        raise UnsupportedError(
            f"fit must come from fit or fit_polynomial, not be a {type(fit).__name__}"
        )
    x, y, model = fit.x, fit.y, chosen_model(model)
    if x.ndim != 1:
        raise InputError("a calibration curve needs a fit to one variable")
    used = x.nominal[np.isfinite(x.nominal) & np.isfinite(y.nominal)]
    grid = wrap(exact(np.linspace(used.min(), used.max(), 200), x._unit))
    curve = fit(grid)
    ax = axes_or_new(ax, 5.4)
    across = on_axis(x, ax.xaxis, x.name or "x")
    up = on_axis(y, ax.yaxis, y.name or "y")
    ax.plot(across.nominal, up.nominal, "o", markersize=4, color="C1", zorder=3, label="data")
    draw_band(grid, curve, ax, model, {"color": "C0", "label": f"fit ± U ({model})"})
    ax.legend(fontsize="small")

    below, unit = _split(ax), difference_unit(up._unit)
    factor = size_factor(y._unit, up._unit)
    lower, upper = (factor * side for side in curve.to(y._unit).limits(model))
    positions = grid.to(across._unit).nominal
    below.fill_between(positions, lower, upper, color="C0", alpha=0.25, linewidth=0)
    below.axhline(0, color="C0")
    below.plot(across.nominal, factor * fit.residuals.nominal, "o", markersize=4, color="C1")
    below.set(xlabel=ax.get_xlabel(), ylabel=axis_label("Residual", unit))
    ax.set_xlabel("")
    ax.tick_params(labelbottom=False)
    return ax
