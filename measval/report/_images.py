"""Render figures as PNG images, so that no text in a figure can become markup in a report."""

import io
from typing import Any, NamedTuple

from measval._compat.extras import require
from measval._core.budget.budget import Budget
from measval._core.text.escaping import as_plot_text


class Image(NamedTuple):
    """A PNG image. `width` and `height` are in CSS pixels, each of two dots."""

    png: bytes
    width: int
    height: int
    text: str


def image_of(figure: Any) -> Image:
    out = io.BytesIO()
    figure.savefig(out, format="png", dpi=192, bbox_inches="tight", metadata={"Software": None})
    png = out.getvalue()
    width, height = (int.from_bytes(png[at : at + 4]) // 2 for at in (16, 20))  # from the header
    titles = (axes.get_title() or axes.get_ylabel() for axes in figure.axes)
    return Image(png, width, height, "; ".join(filter(None, titles)) or "Figure")


def chart_of(budget: Budget, title: str) -> Image:
    """A Pareto chart for half the width of a page."""
    # Only here, since importing the plots imports matplotlib.
    from measval.plot._pareto import pareto

    height = 0.85 + 0.24 * max(len(budget.rows), 4) + 0.2 * bool(title)
    figure = require("matplotlib.figure", "plot").Figure((4.8, height), layout="constrained")
    ax = figure.add_subplot()
    pareto(budget, ax, longest_name=24)
    ax.set_title(as_plot_text(title), fontsize="medium")
    return image_of(figure)._replace(text=f"Pareto chart of {budget._statement}")
