"""A judged value against its limits."""

import math
from typing import Any

import numpy as np

from measval._analysis.conformance import Conformance
from measval._core.number.measured import Measured
from measval._core.text.escaping import as_plot_text
from measval._core.units.conversions import conversion
from measval._errors import InputError, UnsupportedError
from measval.plot._axes import axes_or_new, label_density, on_axis
from measval.plot._series import interval_of

_COLOURS = {"pass": "#2e7d46", "fail": "#c0392b", "undecided": "#c98a00"}


def _distribution(result: Conformance, x: Measured, limits: list[Measured], ax: Any) -> None:
    from scipy import stats

    components = x._read()
    if not (math.isfinite(x.nominal) and 0 < components.standard < math.inf):
        raise InputError(f"{x} has no distribution to plot: it is exact, missing or unbounded")
    true = stats.t(components.effective_dof, x.nominal + components.centre, components.standard)
    # With few dof the tails are so long that the peak would be too narrow to see.
    half_width = min(true.ppf(0.9995) - true.median(), 8 * components.standard)
    peak = true.median() + np.linspace(-half_width, half_width, 401)
    marks = [limit.nominal for limit in limits if math.isfinite(limit.nominal)]
    low, high = min([peak[0], *marks]), max([peak[-1], *marks])
    spare = 0.05 * (high - low)
    grid = np.unique([*np.linspace(low - spare, high + spare, 200), *peak, *marks])
    density = true.pdf(grid)
    lower, upper = (None if each is None else each.to(x._unit).nominal for each in result.limits)
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    for where, verdict, label in (
        ((grid >= lower) & (grid <= upper), "pass", "within"),
        (grid <= lower, "fail", "outside"),
        (grid >= upper, "fail", "outside" if lower == -math.inf else None),
    ):
        if where.any():
            colour = _COLOURS[verdict]
            ax.fill_between(grid[where], density[where], color=colour, alpha=0.3, lw=0, label=label)
    ax.plot(grid, density, color="0.2", linewidth=1.2)
    for number, limit in enumerate(limits):
        ax.axvline(limit.nominal, color=_COLOURS["fail"], label=None if number else "limit")
        if 0 < limit.standard < math.inf:
            label = None if number and limits[0].standard else "its U"
            ax.axvspan(*limit.interval("gum"), color="0.5", alpha=0.15, lw=0, label=label)
    change = conversion(result.value._unit, x._unit)
    for number, end in enumerate(filter(math.isfinite, result.acceptance_limits)):
        ax.axvline(change(end), color="0.3", ls="--", label=None if number else "acceptance limit")
    label_density(ax, x._unit, density.max())
    ax.legend(loc="upper center", ncols=5, fontsize="small", framealpha=1, columnspacing=1)


def _points(result: Conformance, x: Measured, limits: list[Measured], ax: Any) -> None:
    verdicts = np.asarray(result.verdict)
    places = np.arange(1, len(verdicts) + 1)
    sides = x.nominal, *interval_of(x, None)
    nominal, lower, upper = (np.broadcast_to(each, places.shape) for each in sides)
    for verdict, colour in _COLOURS.items():
        if (at := verdicts == verdict).any():
            ax.vlines(places[at], lower[at], upper[at], color=colour, linewidth=1)
            ax.plot(places[at], nominal[at], "o", markersize=4, color=colour, label=verdict)
    edges = np.arange(len(places) + 1) + 0.5
    for number, limit in enumerate(limits):
        levels, label = np.broadcast_to(limit.nominal, places.shape), None if number else "limit"
        ax.stairs(levels, edges, baseline=None, color="0.2", linewidth=1.2, label=label)
    ax.set_xlabel("Point")
    ax.locator_params(axis="x", integer=True)
    ax.legend(fontsize="small")


def draw_conformance(result: Any, ax: Any) -> Any:
    if not isinstance(result, Conformance):
        raise UnsupportedError(
            f"result must come from conformance, not be a {type(result).__name__}"
        )
    shape = np.shape(result.probability)
    if len(shape) > 1:
        raise InputError(f"the result has shape {shape}: judge and plot one row at a time")
    ax = axes_or_new(ax, 3.6)
    x = on_axis(result.value, ax.yaxis if shape else ax.xaxis, result.value.name or "Value")
    limits = [limit.to(x._unit) for limit in result.limits if limit is not None]
    (_points if shape else _distribution)(result, x, limits, ax)
    ax.set_title(as_plot_text(result._headline()), fontsize="medium")
    return ax
