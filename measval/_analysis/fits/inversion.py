"""The inverse of a fitted curve: find x from y, where the answer is unique."""

import numpy as np

from measval._analysis.fits.curves import Curve
from measval._core.arrays import Array
from measval._errors import InputError

_NODES = 1025
_EPS = float(np.finfo(float).eps)
_MARGIN = 4  # standard errors
_NONE, _SEVERAL = 0, 2


class Inverse:
    """Brackets each root in a table of the curve, and then refines it by Newton's method."""

    def __init__(
        self, curve: Curve, parameters: Array, x: Array, y: Array, scatter: float, unit: str
    ) -> None:
        self.curve, self.parameters, self.unit = curve, parameters, unit
        low, high = x.min(), x.max()
        # The nodes include quantiles of x, in case the points are spaced by decades.
        nodes = np.union1d(np.linspace(low, high, _NODES), np.quantile(x, np.linspace(0, 1, 65)))
        nodes = nodes[np.r_[True, np.diff(nodes) > 1e-9 * np.abs(nodes[1:] - low)]]
        self.table = self._table(nodes)
        values = self.table[1]
        self.rounding = 64 * _EPS * np.abs(y).max()
        margin = _MARGIN * scatter
        self.range = (
            min(y.min(), np.nanmin(values) - margin),
            max(y.max(), np.nanmax(values) + margin),
        )
        self.margin = np.linspace(0, (high - low) / 4, _NODES // 4)

    def _table(self, nodes: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return nodes, self.curve.values([nodes], self.parameters)

    def _text(self, reading: float) -> str:
        return f"{reading:.8g} {self.unit}".strip()

    def __call__(self, readings: Array) -> Array:
        present = ~np.isnan(readings)
        y = readings[present]
        nodes, values = self.table
        if np.nanmax(values) - np.nanmin(values) <= self.rounding:
            raise InputError("the inverse is not unique: the fitted curve is flat")
        count, ends = _brackets(nodes, values, y)
        low, high = self.range
        # Scatter can put a reading at either end of the range just beyond the curve.
        near = (count == _NONE) & (y >= low - self.rounding) & (y <= high + self.rounding)
        if near.any():
            for side in (nodes[0] - self.margin[::-1], nodes[-1] + self.margin):
                more, found = _brackets(*self._table(side), y[near])
                count[near] += more
                ends[:, near] = np.where(more > 0, found, ends[:, near])
        if (count == _NONE).any():
            raise InputError(
                f"the reading {self._text(y[count == _NONE][0])} is out of range: the fitted "
                f"curve runs from {self._text(np.nanmin(values))} to "
                f"{self._text(np.nanmax(values))}. Calibrate over a wider range"
            )
        if (count >= _SEVERAL).any():
            raise InputError(
                f"the inverse is not unique: the curve reaches {self._text(y[count > 1][0])} at "
                "more than one x. Fit only the part where it rises, or only where it falls"
            )
        roots = np.full(readings.shape, np.nan)
        if y.size:
            roots[present] = self._refined(y, *ends)
        return roots

    def _refined(self, y: Array, under: Array, over: Array) -> Array:
        """The roots, given x values at which the curve is `under` y and `over` y."""
        x = under / 2 + over / 2
        active: Array = np.arange(len(y))
        tolerance: Array = 4 * _EPS * np.abs(x) + 1e-9 * np.abs(over - under)
        for _ in range(100):
            at = x[active]
            miss = self.curve.values([at], self.parameters) - y[active]
            under, over = np.where(miss <= 0, at, under), np.where(miss >= 0, at, over)
            with np.errstate(all="ignore"):
                newton = at - miss / self.curve.derivatives([at], self.parameters)[0]
            low, high = np.minimum(under, over), np.maximum(under, over)
            inside = (newton >= low - tolerance) & (newton <= high + tolerance)
            x[active] = np.where(inside, newton.clip(low, high), under / 2 + over / 2)
            going = np.abs(x[active] - at) > tolerance
            if not going.any():
                break
            active, under, over, tolerance = (a[going] for a in (active, under, over, tolerance))
        return x


def _brackets(nodes: Array, values: Array, y: Array) -> tuple[Array, Array]:
    """How often the table crosses each y, and the x on each side of one crossing."""
    count, ends = np.zeros(len(y), int), np.zeros((2, len(y)))
    with np.errstate(all="ignore"):
        directions = np.sign(np.diff(values))
    turns = np.flatnonzero(directions[1:] != directions[:-1]) + 1
    for first, last in zip([0, *turns], [*turns, len(directions)], strict=True):
        order = -1 if directions[first] < 0 else 1
        xs, ys = nodes[first : last + 1][::order], values[first : last + 1][::order]
        passes = (y >= ys[0]) & (y <= ys[-1])
        count += passes * (1 if directions[first] else _SEVERAL)
        above = np.searchsorted(ys, y[passes]).clip(1)
        ends[:, passes] = xs[above - 1], xs[above]
    return count, ends
