"""A simulation's samples."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from measval._core.units.conversions import conversion
from measval._errors import InputError, UnsupportedError
from measval.plot._axes import axes_or_new, label_density, on_axis


def draw_histogram(run: Any, ax: Any, bins: int) -> Any:
    if not hasattr(run, "validates_linear"):
        raise UnsupportedError(f"run must come from monte_carlo, not be a {type(run).__name__}")
    if not isinstance(bins, Integral) or bins < 1:
        raise InputError(f"bins must be a whole number from 1 up, not {bins!r}")
    if run.linear.shape:
        raise InputError("a histogram is for one result: have the function return one element")
    ax = axes_or_new(ax)
    linear = on_axis(run.linear, ax.xaxis, run.linear.name or "Result")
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
    label_density(ax, linear._unit, density.max())
    ax.set_title(f"First order is {'' if run.validates_linear else 'not '}validated")
    ax.legend(loc="upper center", ncols=3, fontsize="small", framealpha=1)
    return ax
