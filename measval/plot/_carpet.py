"""A carpet plot: a function of two variables as two families of curves (NASA TN D-5919)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from measval._core.arrays import Array
from measval._core.choices import Model
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value
from measval._core.text.escaping import as_plot_text
from measval._core.uncertainty.models import chosen_model
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import NUMBER, as_quantity
from measval._core.value import Value, exact
from measval._errors import InputError
from measval.plot._axes import axes_or_new, on_axis

_STEPS = 12  # points along a curve from one level to the next


def _levels(given: Any, argument: str) -> Value:
    value = as_value(given, argument)
    if not value.is_exact:
        raise InputError(f"{argument} lists exact levels: give the readings their errors inside f")
    levels = np.unique(value.nominal)
    if value.ndim != 1 or len(levels) < 2 or not np.isfinite(levels).all():
        raise InputError(f"{argument} must list two or more finite levels")
    return exact(levels, value.unit)


def _between(levels: Value) -> Array:
    count = len(levels.nominal)
    steps = np.arange((count - 1) * _STEPS + 1) / _STEPS
    return np.asarray(np.interp(steps, np.arange(count), levels.nominal))


def _heights(f: Callable[..., Any], a: Value, b: Value, model: Model) -> tuple[Value, str]:
    """The values to plot on the fine grid, and their name."""
    grids = np.meshgrid(_between(a), _between(b), indexing="ij")
    pairs = zip(grids, (a.unit, b.unit), strict=True)
    result = f(*(grid if unit is NUMBER else as_quantity(grid, unit) for grid, unit in pairs))
    value, name = as_value(result, "the result of f"), ""
    if value.shape != grids[0].shape:
        raise InputError(
            f"f was given two arrays of shape {grids[0].shape} and returned shape {value.shape}: "
            "it must work element by element"
        )
    if not value.is_exact:
        value = exact(wrap(value).uncertainty(model), difference_unit(value.unit))
        name = f"U, {model}"
    if not np.isfinite(value.nominal).any():
        raise InputError("f has no finite value at these levels")
    return value, name


def _abscissa(a: Array, b: Array, z: Array) -> Array:
    """Return the x positions: a + b or a - b, scaled, whichever separates the curves more."""
    along_a, along_b = ((x - x[0]) / (x[-1] - x[0]) for x in (a, b))
    with np.errstate(all="ignore"):
        derivative_a, derivative_b = np.gradient(z, along_a, along_b)
        areas = {sign: np.nansum(np.abs(sign * derivative_a - derivative_b)) for sign in (1, -1)}
    return np.asarray(along_a[:, None] + max(areas, key=areas.__getitem__) * along_b)


def _family(ax: Any, x: Array, z: Array, levels: Value, name: str, end: int, colour: str) -> None:
    """Draw a curve for each level, with a label at one end."""
    for level, across, up in zip(levels.nominal, x[::_STEPS], z[::_STEPS], strict=True):
        ax.plot(across, up, color=colour, linewidth=1.2)
        drawn = np.flatnonzero(np.isfinite(up))
        if not len(drawn):
            continue
        leftward = across[end] < across[-1 - end]
        ax.annotate(
            as_plot_text(f"{name} = {level:.6g} {levels.unit.label}".rstrip()),
            (across[drawn[end]], up[drawn[end]]),
            (-5 if leftward else 5, 0),
            textcoords="offset points",
            horizontalalignment="right" if leftward else "left",
            verticalalignment="center",
            color=colour,
            fontsize="small",
        )


def _steeper_end(z: Array) -> int:
    """Choose the end (0 or -1) at which the curves are further apart, for their labels."""
    with np.errstate(all="ignore"):
        spacing = np.nan_to_num(np.abs(np.diff(z[::_STEPS, [0, -1]], axis=0))).min(axis=0)
    return 0 if spacing[0] > spacing[1] else -1


def draw_carpet(
    f: Callable[..., Any], a: Any, b: Any, names: Sequence[str], ax: Any, model: Model | None
) -> Any:
    if isinstance(names, str) or len(names) not in (2, 3):
        raise InputError("names are those of a and b, and optionally of what is plotted")
    a, b = _levels(a, "a"), _levels(b, "b")
    heights, name = _heights(f, a, b, chosen_model(model))
    ax = axes_or_new(ax)
    plotted: Measured = on_axis(wrap(heights), ax.yaxis, names[2] if len(names) == 3 else name)
    z = plotted.nominal
    x = _abscissa(_between(a), _between(b), z)
    _family(ax, x, z, a, names[0], _steeper_end(z), "C0")
    _family(ax, x.T, z.T, b, names[1], _steeper_end(z.T), "C3")
    ax.set_xticks([])  # the abscissa of a carpet has no scale
    ax.margins(x=0.3, y=0.08)
    ax.grid(axis="y", color="0.9")
    return ax
