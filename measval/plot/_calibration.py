"""A fitted curve with its data, and the residuals beneath."""

from typing import Any

import numpy as np

from measval._core.choices import Model
from measval._core.number.measured import Measured, wrap
from measval._core.uncertainty.models import chosen_model
from measval._core.units.conversions import difference_unit, size_factor
from measval._core.value import exact
from measval._errors import UnsupportedError
from measval.plot._axes import axes_or_new, axis_label, on_axis
from measval.plot._series import draw_band


def _split(ax: Any) -> Any:
    """Make new Axes from the lower part of `ax`."""
    spec = ax.get_subplotspec()
    if spec is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.38 * height, width, 0.62 * height))
        return ax.figure.add_axes((left, bottom, width, 0.33 * height), sharex=ax)
    grid = spec.subgridspec(2, 1, height_ratios=(2, 1))
    ax.set_subplotspec(grid[0])
    return ax.figure.add_subplot(grid[1], sharex=ax)


def _exactly(nominal: Any, like: Measured) -> Measured:
    return wrap(exact(nominal, like._unit))


def _curve(fit: Any) -> tuple[Measured, str, Measured, Measured]:
    """The x of the data and its name, then the x and the y of the fitted curve."""
    x, y = fit.x, fit.y
    if isinstance(x, tuple):  # several predictors: plot against the fitted y
        curve = fit(tuple(_exactly(each.nominal, each) for each in x)).to(y._unit)
        fitted = _exactly(curve.nominal, y)
        order = np.argsort(fitted.nominal)
        return fitted, f"Fitted {y.name or 'y'}", fitted[order], curve[order]
    used = x.nominal[np.isfinite(x.nominal) & np.isfinite(y.nominal)]
    grid = _exactly(np.linspace(used.min(), used.max(), 200), x)
    return x, x.name or "x", grid, fit(grid)


def draw_calibration(fit: Any, ax: Any, model: Model | None) -> Any:
    if not (callable(fit) and hasattr(fit, "residuals")):
        raise UnsupportedError(
            f"fit must come from fit or fit_polynomial, not be a {type(fit).__name__}"
        )
    y, model = fit.y, chosen_model(model)
    x, name, grid, curve = _curve(fit)
    ax = axes_or_new(ax, 5.4)
    across, up = on_axis(x, ax.xaxis, name), on_axis(y, ax.yaxis, y.name or "y")
    ax.plot(across.nominal, up.nominal, "o", markersize=4, color="C1", zorder=3, label="data")
    draw_band(grid, curve, ax, model, {"color": "C0", "label": f"fit ± U ({model})"})
    ax.legend(fontsize="small")

    below, factor = _split(ax), size_factor(y._unit, up._unit)
    residuals = factor * fit.residuals.nominal
    lower, upper = (factor * side for side in curve.to(y._unit).limits(model))
    half_height = 1.4 * np.nanmax(np.abs(residuals))
    # The residuals of a curve through every point are only rounding.
    if half_height > 1e-12 * np.nanmax(np.abs(up.nominal)):
        below.set_ylim(-half_height, half_height)
    else:
        half_height = np.inf
    if np.any((lower > -half_height) | (upper < half_height)):
        positions = grid.to(across._unit).nominal
        below.fill_between(positions, lower, upper, color="C0", alpha=0.25, linewidth=0)
    else:
        below.set_title("U of the fit is beyond this scale", fontsize="small", loc="right")
    below.axhline(0, color="C0")
    below.plot(across.nominal, residuals, "o", markersize=4, color="C1")
    below.set(xlabel=ax.get_xlabel(), ylabel=axis_label("Residual", difference_unit(up._unit)))
    ax.set_xlabel("")
    ax.tick_params(labelbottom=False)
    return ax
