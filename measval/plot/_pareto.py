"""A budget as a Pareto chart."""

from typing import Any

import numpy as np

from measval._core.budget.budget import Budget
from measval._core.text.escaping import as_plot_text
from measval._errors import InputError

_BIAS_COLOUR, _PRECISION_COLOUR = "#2b6a9e", "#f0a23c"


def pareto_height(budget: Budget) -> float:
    """The height of the chart in inches."""
    return 1.4 + 0.32 * max(len(budget.rows), 3)


def _shortened(name: str, longest: int) -> str:
    half = longest // 2
    return name if len(name) <= longest else f"{name[: half - 1]}…{name[-half:]}"


def check_shares(budget: Budget) -> None:
    if not budget._has_shares:
        raise InputError(f"there are no shares to plot for {budget._statement}")


def pareto(budget: Budget, ax: Any, longest_name: int = 40) -> None:
    rows = budget.rows
    places = np.arange(len(rows))
    bias, precision = 100 * np.array([(row.bias_share, row.precision_share) for row in rows]).T
    # Parts of opposite sign go to either side of zero.
    start = np.where(bias * precision > 0, bias, 0.0)
    ax.barh(places, bias, 0.65, color=_BIAS_COLOUR, label="bias")
    ax.barh(places, precision, 0.65, left=start, color=_PRECISION_COLOUR, label="precision")
    running = np.cumsum(bias + precision)
    ax.plot(running, places, "o-", color="0.45", linewidth=1, markersize=3, label="cumulative")
    left = min(0.0, *bias, *(start + precision), *running)
    right = max(100.0, *bias, *(start + precision), *running)
    for place, row in zip(places, rows, strict=True):
        ax.annotate(
            f"{100 * row.share:z.1f} %",
            (1, place),
            (5, 0),
            xycoords=ax.get_yaxis_transform(),
            textcoords="offset points",
            verticalalignment="center",
        )
    margin = 0.03 * (right - left)
    ax.set_xlim(left and left - margin, right + margin)
    if left < 0:
        ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(places, [as_plot_text(_shortened(row.name, longest_name)) for row in rows])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlabel("Share of the uncertainty (%)")
    ax.set_title(as_plot_text(budget._statement))
    ax.legend(loc="best", fontsize="small")
