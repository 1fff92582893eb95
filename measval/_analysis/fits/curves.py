"""The curves that can be fitted, a polynomial or any function, and their inverses.

Here x has an entry for each predictor along its first axis, even if there is only one.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import polynomial

from measval._callables.arguments import quietly
from measval._core.arrays import Array, check_size
from measval._core.autodiff.elementwise import joint_shape
from measval._core.autodiff.inputs import Input
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.sparse import chain
from measval._core.number.kernel import noting_comparisons
from measval._core.number.measured import wrap
from measval._core.numpy.shapes import indexed
from measval._core.ops.coercion import as_value, in_unit
from measval._core.ops.sensitivity import sensitivity
from measval._core.units.conversions import difference_unit, in_one_registry
from measval._core.units.unit import Unit, combined, interned
from measval._core.value import Value, build, exact, of_input
from measval._errors import InputError, RangeError, UnitError

_NODES = 1025
_EPS = float(np.finfo(float).eps)
_MARGIN = 4  # standard errors
_NONE, _SEVERAL = 0, 2


def mixed(matrix: Array, jacobian: Jacobian) -> Jacobian:
    """Return the Jacobian of `matrix @ x` for a dense matrix, given the Jacobian of x."""
    return jacobian.mapped(chain.from_dense(matrix)) if jacobian.terms else Jacobian((len(matrix),))


class Polynomial:
    """A polynomial in x mapped to ±1, which keeps the fit well conditioned."""

    is_linear = True
    function = None

    def __init__(self, x: Value, y: Value, degree: int) -> None:
        check_size(x.shape[0] * (degree + 1), f"a polynomial of degree {degree}")
        low, high = x.nominal.min(), x.nominal.max()
        self.centre, self.half = low / 2 + high / 2, (high / 2 - low / 2) or 1.0
        self.guess, self.is_straight = np.zeros(degree + 1), degree < 2
        self._units = x.unit, y.unit

    def _mapped(self, x: Any) -> Array:
        return np.asarray((x[0] - self.centre) / self.half)

    def values(self, x: Any, parameters: Array) -> Array:
        return np.asarray(polynomial.polyval(self._mapped(x), parameters))

    def derivatives(self, x: Any, parameters: Array) -> list[Array]:
        return [self.values(x, polynomial.polyder(parameters)) / self.half]

    def design(self, x: Array, parameters: Array) -> Array:
        return np.asarray(polynomial.polyvander(self._mapped(x), len(parameters) - 1))

    def evaluated(self, predictors: Sequence[Value], parameters: Value) -> Value:
        (x,) = predictors
        jacobian, mapped = Jacobian(x.shape), self._mapped([x.array])
        if not x.is_exact:
            jacobian += x.jacobian.times(self.derivatives([x.array], parameters.nominal)[0])
        if not parameters.is_exact:
            power = np.ones(())
            for k in range(len(self.guess)):
                power = power * mapped if k else power
                jacobian += parameters.jacobian.taken(np.asarray(k)).times(power)
        return build(self.values([x.array], parameters.nominal), self._units[1], jacobian)

    def coefficients(self, parameters: Value) -> list[Value]:
        """Convert the fitted parameters to the coefficients of 1, x, x² …, each with its unit."""
        count, shift = len(self.guess), -self.centre / self.half
        x_unit, y_unit = self._units
        run, rise = in_one_registry(difference_unit(x_unit), difference_unit(y_unit))
        # mV per V stays in mV/V, so that the numbers are those that plain floats would give.
        powers = [combined(rise.powers, run.powers, -k) for k in range(count)]
        units = [interned(rise.registry, each) for each in powers]
        units[0], matrix = y_unit, np.zeros((count, count))
        for row, column in zip(*np.triu_indices(count), strict=True):
            matrix[row, column] = math.comb(column, row) * shift ** (column - row)
        with np.errstate(all="ignore"):
            for power in range(1, count):
                matrix[power:] /= self.half
            nominal = matrix @ parameters.nominal
        if not np.isfinite(nominal).all() or np.abs(np.diag(matrix)).min() < np.finfo(float).tiny:
            raise RangeError("a coefficient is beyond a float's range: give x in other units")
        whole = build(nominal, parameters.unit, mixed(matrix, parameters.jacobian))
        return [indexed(whole, k).labelled(unit) for k, unit in enumerate(units)]


def _trial_input(nominal: float, unit: Unit, size: float) -> Value:
    """Make a temporary input with a tiny error, in order to take derivatives with respect to it."""
    return of_input(Input(nominal, unit, None, shorthand=(0.0, 1e-6 * size or 1e-6, math.inf)))


class Model:
    """The user's curve, `function(x, *parameters)`. It is called with `Measured` values."""

    is_linear = is_straight = False

    def __init__(
        self,
        function: Callable[..., Any],
        x: Value | tuple[Value, ...],
        y: Value,
        guess: Sequence[Value],
    ) -> None:
        self.function, self._several = function, not isinstance(x, Value)
        predictors = [x] if isinstance(x, Value) else x
        self.guess = np.array([each.nominal for each in guess])
        self._spans = [float(np.ptp(each.nominal)) for each in predictors]
        self._x_units, self._y_unit = [each.unit for each in predictors], y.unit
        self._units = [each.unit for each in guess]

    def _called(self, x: Sequence[Value], parameters: Sequence[Value]) -> Value:
        given = tuple(wrap(each.labelled(u)) for each, u in zip(x, self._x_units, strict=True))
        shape = joint_shape(*(each.shape for each in x))
        try:
            with noting_comparisons(None):
                result = self.function(given if self._several else given[0], *map(wrap, parameters))
            value = in_unit(as_value(result, "the model's result"), self._y_unit)
        except UnitError as error:
            raise UnitError(
                f"the model must give the units of y from those of x and the guess ({error}). "
                'Give each guess its units, as in Measured(1.0, "mV/N")'
            ) from error
        if value.shape not in ((), shape):
            raise InputError(f"the model gave shape {value.shape} for x of shape {shape}")
        return build(np.broadcast_to(value.nominal, shape).copy(), value.unit, value.jacobian)

    def coefficients(self, parameters: Value) -> list[Value]:
        return [indexed(parameters, k).labelled(u) for k, u in enumerate(self._units)]

    def evaluated(self, x: Sequence[Value], parameters: Value) -> Value:
        return self._called(x, self.coefficients(parameters))

    def values(self, x: Any, parameters: Array) -> Array:
        return self.evaluated(list(map(exact, x)), exact(parameters)).array

    def derivatives(self, x: Any, parameters: Array) -> list[Array]:
        shifts = [_trial_input(0.0, *pair) for pair in zip(self._x_units, self._spans, strict=True)]
        moved = [build(row, s.unit, s.jacobian) for row, s in zip(x, shifts, strict=True)]
        with quietly():  # an infinite derivative matters only where that x has an error
            result = self.evaluated(moved, exact(parameters))
        return [np.asarray(sensitivity(result, shift, False)) for shift in shifts]

    def design(self, x: Array, parameters: Array) -> Array:
        given = self.coefficients(exact(parameters))
        trials = [_trial_input(each.nominal, each.unit, abs(each.nominal)) for each in given]
        result = self._called(list(map(exact, x)), trials)
        return np.stack([sensitivity(result, trial, False) for trial in trials], axis=-1)


Curve: TypeAlias = Polynomial | Model


class Inverse:
    """Finds the x at which a fitted curve gives y: from a table first, then by Newton's method."""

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
        bottom, top = np.nanmin(values) - margin, np.nanmax(values) + margin
        self.range = min(y.min(), bottom), max(y.max(), top)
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
        """Find x for each y, between an x where the curve is `under` y and one `over` it."""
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
