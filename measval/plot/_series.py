"""A series as points with error bars, or as a line in a band."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from measval._compat.extras import require
from measval._core.arrays import Array
from measval._core.choices import Model
from measval._core.number.measured import Measured
from measval._core.uncertainty.models import chosen_model
from measval._errors import InputError
from measval.plot._axes import axes_or_new, is_numeric, name_of, on_axis, series

Interval = tuple[Array, Array]
# What `Axes.errorbar` takes for its bars. Every other keyword is for the points.
_FOR_BARS = (
    *("xerr", "yerr", "ecolor", "elinewidth", "elinestyle", "capsize", "capthick", "errorevery"),
    *("lolims", "uplims", "xlolims", "xuplims"),
)


class _Drawn(NamedTuple):
    """A record of a plotted series, so that its error bars and its band get the same colour."""

    banded: bool
    label: str | None
    name: str | None
    x: Array
    y: Array
    uncertainty: Array

    def lies_on(self, band: "_Drawn") -> bool:
        """Whether most of these points lie near the band, as data lie near their fitted curve."""
        known = np.isfinite(band.x + band.y)
        if not known.any() or not np.isfinite(self.y).any():
            return False
        order = np.flatnonzero(known)[np.argsort(band.x[known])]
        line, U = (np.interp(self.x, band.x[order], z[order]) for z in (band.y, band.uncertainty))
        near = np.abs(self.y - line) <= self.uncertainty + U + 0.05 * np.ptp(band.y[known])
        return bool(near.sum() > np.isfinite(self.y).sum() / 2)

    def likeness(self, other: "_Drawn") -> tuple[bool, ...]:
        """Return tests of whether two plots show one series, with the most certain first."""
        points, band = (other, self) if self.banded else (self, other)
        return (
            self.label is not None and self.label == other.label,
            np.array_equal(self.y, other.y, equal_nan=True),
            points.lies_on(band),
            self.name is not None and self.name == other.name and not (self.label and other.label),
        )


_unpaired: WeakKeyDictionary[Any, _Drawn] = WeakKeyDictionary()


def interval_of(value: Measured, model: Model | None) -> Interval:
    lower, upper = map(np.atleast_1d, value.interval(model))
    if (np.isfinite(value.nominal) & ~(np.isfinite(lower) & np.isfinite(upper))).any():
        raise InputError(
            "some points have an uncertainty that is not finite, and would be drawn as if exact: "
            "leave them out with np.isfinite(value.uncertainty())"
        )
    return lower, upper


def _points(x: Any, y: Any, ax: Any) -> tuple[Any, Any, Measured]:
    """The Axes, then x and y in its units. x stays as it is if it is dates or names."""
    across, up = series(x, "x") if is_numeric(x) else np.atleast_1d(x), series(y, "y")
    if across.size != up.size:
        raise InputError(
            f"x has {across.size:,} points and y has {up.size:,}: give one x for each y"
        )
    ax = axes_or_new(ax)
    if isinstance(across, Measured):
        across = on_axis(across, ax.xaxis, name_of(x))
    return ax, across, on_axis(up, ax.yaxis, name_of(y))


def _nominal(points: Any) -> Any:
    return np.atleast_1d(points.nominal) if isinstance(points, Measured) else points


def _normalised(style: dict[str, Any]) -> dict[str, Any]:
    """The style with matplotlib's long names, and without the entries that are None."""
    line = require("matplotlib.lines", "plot").Line2D
    style = require("matplotlib.cbook", "plot").normalize_kwargs(style, line)
    return {key: given for key, given in style.items() if given is not None}


def _line(ax: Any, x: Any, y: Any, fmt: str, drawn: _Drawn, style: dict[str, Any]) -> Any:
    """Draw a line in the colour that the series has on these Axes, unless the style gives one."""
    others = [each for each in ax.lines if each in _unpaired]
    candidates = [each for each in others if _unpaired[each].banded != drawn.banded]
    likeness = {each: drawn.likeness(_unpaired[each]) for each in candidates}
    partner = max(likeness, key=likeness.__getitem__, default=None)
    if partner is not None and any(likeness[partner]):
        del _unpaired[partner]
        if drawn.label == partner.get_label():
            style = style | {"label": "_nolegend_"}  # a series stands once in the legend
        coloured = require("matplotlib.colors", "plot").is_color_like(fmt) and not fmt.isdigit()
        if not (coloured or set(fmt) & set("bgrcmykwC")):
            style = {"color": partner.get_color()} | style
        return ax.plot(x, y, *[fmt] * bool(fmt), **style)[0]
    (line,) = ax.plot(x, y, *[fmt] * bool(fmt), **style)
    _unpaired[line] = drawn
    return line


def _as_drawn(ax: Any, x: Any, y: Measured, limits: Interval, banded: bool, label: Any) -> _Drawn:
    ax.xaxis.update_units(_nominal(x))
    across = np.asarray(ax.convert_xunits(_nominal(x)), dtype=float)
    return _Drawn(banded, label, y.name, across, _nominal(y), limits[1] / 2 - limits[0] / 2)


def draw_errorbars(x: Any, y: Any, ax: Any, model: Model | None, style: dict[str, Any]) -> Any:
    model, style = chosen_model(model), _normalised(style)
    ax, x, y = _points(x, y, ax)
    values = {"x": x, "y": y} if isinstance(x, Measured) else {"y": y}
    intervals = {letter: interval_of(value, model) for letter, value in values.items()}
    uncertain = [letter for letter in values if np.any(values[letter].uncertainty(model) > 0)]
    bars = {"elinewidth": 1, "capsize": 3} | {k: style.pop(k) for k in _FOR_BARS if k in style}
    given = {letter: bars.pop(f"{letter}err") for letter in "xy" if f"{letter}err" in bars}
    for letter in given.keys() & uncertain:
        raise InputError(
            f"{letter} has errors of its own, which are its bars: leave out {letter}err, or pass "
            f"{letter}.nominal"
        )
    fmt, above = style.pop("fmt", ""), style.pop("barsabove", False)
    drawn = _as_drawn(ax, x, y, intervals["y"], False, style.get("label"))
    if fmt.lower() == "none":
        bars["label"] = style.pop("label", None)
        fmt, style = "", style | {"marker": "none", "linestyle": "none"}
    defaults = {"markersize": 4} | ({} if fmt else {"marker": "o", "linestyle": "none"})
    line = _line(ax, _nominal(x), _nominal(y), fmt, drawn, defaults | style)
    bars = {"ecolor": line.get_color(), "alpha": line.get_alpha()} | bars
    bars["zorder"] = line.get_zorder() + (0.1 if above else -0.1)
    for letter in sorted([*uncertain, *given]):
        places, length = {"x": _nominal(x), "y": _nominal(y)}, given.get(letter)
        if length is None:
            # About the interval's middle, since a known offset puts the nominal outside it.
            lower, upper = intervals[letter]
            places[letter], length = lower / 2 + upper / 2, upper / 2 - lower / 2
        ax.errorbar(**places, **{f"{letter}err": length}, fmt="none", **bars)
        bars.pop("label", None)
    return ax


def draw_band(x: Any, y: Any, ax: Any, model: Model | None, style: dict[str, Any]) -> Any:
    model, style = chosen_model(model), _normalised(style)
    ax, x, y = _points(x, y, ax)
    across, (lower, upper) = _nominal(x), interval_of(y, model)
    order = np.argsort(across, kind="stable") if isinstance(x, Measured) else slice(None)
    drawn = _as_drawn(ax, x, y, (lower, upper), True, style.get("label"))
    line = _line(ax, across[order], _nominal(y)[order], style.pop("fmt", ""), drawn, style)
    ax.fill_between(
        across[order], lower[order], upper[order], color=line.get_color(), alpha=0.25, linewidth=0
    )
    return ax
