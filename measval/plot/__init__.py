"""matplotlib figures. Each function draws on `ax`, or on new Axes, and returns them.

Axes are labelled with names and units, and a later series is converted to the units of the first.
Importing this module also lets matplotlib's own functions take values, and draw their nominals.
Each kind of figure has a file of its own, and `_axes.py` has what they share.
"""

from collections.abc import Callable as _Callable
from collections.abc import Sequence as _Sequence
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any
from typing import cast as _cast

from measval._core.budget.budget import Budget as _Budget
from measval._core.budget.budget import make_budget as _make_budget
from measval._core.choices import Model as _Model
from measval._core.number.measured import Measured as _Measured
from measval.plot import _axes, _calibration, _carpet, _conformance, _histogram, _pareto, _series

if _TYPE_CHECKING:
    from matplotlib.axes import Axes

    from measval._analysis.conformance import Conformance
    from measval._analysis.fits.fitted_curve import Fit
    from measval._analysis.monte_carlo.simulation import Simulation

__all__ = ["band", "calibration", "carpet", "conformance", "errorbar", "histogram", "pareto"]

_axes.register()


def pareto(budget: _Measured | _Budget, *, ax: "Axes | None" = None) -> "Axes":
    """The shares of a budget, largest first, with bias and precision apart.

    `budget` is a result, for its budget by input, or any `result.budget(by)`. Rows that
    together have under 1 % are one bar.
    """
    if not isinstance(budget, _Budget):
        budget = _make_budget(budget)
    _pareto.check_shares(budget)
    budget = budget._pooled()
    axes: Axes = _axes.axes_or_new(ax, _pareto.pareto_height(budget))
    _pareto.pareto(budget, axes)
    return axes


def errorbar(
    x: _Any, y: _Any, *, ax: "Axes | None" = None, model: _Model | None = None, **style: _Any
) -> "Axes":
    """Points with bars from U⁻ to U⁺, in x too if it has errors.

    `style` is what `Axes.errorbar` takes, such as `fmt`, `ecolor` and `label`.
    """
    return _cast("Axes", _series.draw_errorbars(x, y, ax, model, style))


def band(
    x: _Any, y: _Any, *, ax: "Axes | None" = None, model: _Model | None = None, **style: _Any
) -> "Axes":
    """A line through y, shaded from U⁻ to U⁺, against the nominal x.

    `style` is what `Axes.plot` takes. A band has the colour of its series' error bars.
    """
    return _cast("Axes", _series.draw_band(x, y, ax, model, style))


def carpet(
    f: _Callable[..., _Any],
    a: _Any,
    b: _Any,
    *,
    names: _Sequence[str] = ("a", "b"),
    ax: "Axes | None" = None,
    model: _Model | None = None,
) -> "Axes":
    """`f(a, b)` over two operating variables, with a curve for each level of each.

    `a` and `b` list the levels, as numbers or Quantities, and `f` gets two like arrays of one
    shape. If it returns a value with errors, U is plotted; numbers, such as a sensitivity, are
    plotted as they are. `names` are those of a, b and, optionally, what is plotted.
    """
    return _cast("Axes", _carpet.draw_carpet(f, a, b, names, ax, model))


def histogram(run: "Simulation", *, ax: "Axes | None" = None, bins: int = 100) -> "Axes":
    """The samples of a `monte_carlo` run, with their 95 % interval and the first-order one."""
    return _cast("Axes", _histogram.draw_histogram(run, ax, bins))


def calibration(fit: "Fit", *, ax: "Axes | None" = None, model: _Model | None = None) -> "Axes":
    """A fit's data and curve with its band, and beneath them the residuals, to their own scale.

    The residuals take the lower third of `ax`, and are the last of the figure's Axes. With
    several predictors, both are plotted against the fitted y.
    """
    return _cast("Axes", _calibration.draw_calibration(fit, ax, model))


def conformance(result: "Conformance", *, ax: "Axes | None" = None) -> "Axes":
    """The distribution of a judged value against its limits, from `measval.conformance`.

    An array is drawn point by point, with bars from U⁻ to U⁺ in the colours of the verdicts.
    """
    return _cast("Axes", _conformance.draw_conformance(result, ax))
