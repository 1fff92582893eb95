"""`Fit`: a fitted curve with its predictions, its inverse and its residuals."""

import copy
import copyreg
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from measval._analysis.fits.curves import Curve, Inverse
from measval._analysis.fits.least_squares import (
    OwnErrors,
    Problem,
    linearised,
    own_errors,
    parameter_errors,
)
from measval._analysis.samples.scatter import without_scatter
from measval._analysis.samples.spread import finite_readings, length
from measval._callables.arguments import Nest, is_measured, positional_names
from measval._core.arrays import Array
from measval._core.autodiff.inputs import Error, Input, Source, new_id
from measval._core.autodiff.jacobian import Jacobian
from measval._core.number.measured import Measured, wrap
from measval._core.ops.chain_rule import checked_chain
from measval._core.ops.coercion import as_value, in_unit
from measval._core.sources.labels import check_same_rows
from measval._core.sources.sizes import profiled
from measval._core.text.formatting import document_text
from measval._core.text.table import Cell, Table
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import NUMBER, Unit
from measval._core.value import Value, build, exact, of_input
from measval._errors import UnitError, UnsupportedError
from measval._warnings import MeasvalWarning, warn


class ExtrapolationWarning(MeasvalWarning):
    """A fitted curve was used outside the range of x that it was fitted on."""


class Scatter(NamedTuple):
    """The standard deviation of a new reading at each fitted point, with its dof."""

    indices: Array
    dof: float
    estimate: int


class Fit:
    """A fitted curve, from `fit_polynomial` or `fit`. Call it to predict y.

    `coefficients` are correlated `Measured` values. `standard_error` is the standard error of
    estimate, √(Σr² / dof), in y's units, and `dof` is N - K. `x` and `y` are the points used.
    """

    coefficients: tuple[Measured, ...]
    standard_error: float
    dof: int
    x: Measured | tuple[Measured, ...]  # a tuple for several predictors
    y: Measured

    def __init__(
        self,
        curve: Curve,
        x: Value | tuple[Value, ...],
        y: Value,
        parameters: Value,
        weighting: str,
        scatter: Scatter,
        name: str,
    ) -> None:
        self._curve, self._weighting, self._scatter, self._name = curve, weighting, scatter, name
        self._x, self._y, self._parameters = predictors_of(x), y, wrap(parameters)
        self.x, self.y = wrap(x) if isinstance(x, Value) else tuple(map(wrap, x)), wrap(y)
        self.coefficients = tuple(map(wrap, curve.coefficients(parameters)))
        self._fitted = curve.values([each.nominal for each in self._x], parameters.nominal)
        self.dof = y.shape[0] - parameters.shape[0]
        misfit = length(y.nominal - self._fitted)
        self.standard_error = float(misfit / math.sqrt(self.dof or math.nan))

    def __reduce__(self) -> Any:
        return copyreg.dispatch_table[Measured](self)  # registered in measval._pickle

    def __copy__(self) -> "Fit":
        made = Fit.__new__(Fit)
        vars(made).update(vars(self))
        return made

    def _measval_moved(self, parameters: Measured) -> "Fit":
        """Return a copy of the fit with other parameters, for Monte Carlo and `check_linearity`."""
        if parameters.shape != self._parameters.shape:
            raise UnsupportedError("a fitted curve takes one draw at a time")
        moved = copy.copy(self)
        vars(moved).pop("_inverse", None)
        moved._parameters = parameters
        moved.coefficients = tuple(map(wrap, self._curve.coefficients(as_value(parameters))))
        return moved

    def _new_reading(self, x: Sequence[Array], y: Array) -> Jacobian:
        """Return the Jacobian of the scatter that a future reading of y at these x would have."""
        (indices, dof, estimate), name = self._scatter, f"{self._name}, new reading"
        source = Source(new_id(), "precision", False, estimate, dof, name)
        index, profile = float(indices.max()), None
        if indices.min() < index:
            # With several predictors, the scatter is assumed to depend on the level of y.
            known, at = (self._x[0].nominal, x[0]) if len(x) == 1 else (self._fitted, y)
            levels, level = np.unique(known, return_inverse=True)
            shares = np.bincount(level, (indices / index) ** 2) / np.bincount(level)
            profile = np.ravel(np.interp(np.nan_to_num(at), levels, np.sqrt(shares)))
        half, profile = profiled(index, 1.0 if profile is None else profile, y.shape)
        zeros, errors = np.zeros(y.shape) if y.ndim else 0.0, (Error(source, half, 0.0, profile),)
        return of_input(Input(zeros, difference_unit(self._y.unit), errors, name)).jacobian

    def _constants(self) -> set[int]:
        """The ids of the error sources of the constants in the model."""
        x, parameters = [exact(each.nominal) for each in self._x], exact(self._parameters.nominal)
        result = self._curve.evaluated(x, parameters)
        return {error.source.id for reading in result.inputs() for error in reading.errors}

    def _problem(self, weighting: str) -> Problem:
        return weighted_problem(self._curve, self._x, self._y, weighting)[0]

    @cached_property
    def chi_squared(self) -> float:
        """The misfit against the points' own stated errors; NaN if a point has none."""
        problem, parameters = self._problem("stated"), self._parameters.nominal
        with np.errstate(all="ignore"):
            _, residuals, weights = problem.at(parameters)
            total = float(np.sum((residuals * weights / problem.unit) ** 2))
        return total if math.isfinite(total) else math.nan

    @cached_property
    def residuals(self) -> Measured:
        """y minus the curve at each point, with the errors that x and y were given."""
        problem, x, y = self._problem(self._weighting), self._x, self._y
        with np.errstate(all="ignore"):
            solution = linearised(problem, self._parameters.nominal)
        moved = build(solution.parameters, NUMBER, parameter_errors(problem, solution, x, y))
        jacobian = y.jacobian - self._curve.evaluated(x, moved).jacobian
        return wrap(build(y.nominal - self._fitted, difference_unit(y.unit), jacobian))

    def __call__(self, x: Any, *, new_reading: bool = False) -> Measured:
        """The curve at x; with `new_reading`, one future reading there, scatter included."""
        several = isinstance(self.x, tuple)
        if several and not (isinstance(x, tuple) and len(x) == len(self._x)):
            raise UnsupportedError(
                f"this curve has {len(self._x)} predictors: give a tuple, as in curve((x1, x2))"
            )
        check_same_rows(x if several else [], "the predictors")
        names = [f"x[{number}]" for number in range(len(self._x))] if several else ["x"]
        at = [_within(*each) for each in zip(x if several else [x], self._x, names, strict=True)]
        y = self._curve.evaluated(at, as_value(self._parameters))
        if new_reading:
            y = y.with_errors(self._new_reading([each.array for each in at], y.array))
        return wrap(y)

    @cached_property
    def _inverse(self) -> Inverse:
        if len(self._x) > 1:
            raise UnsupportedError(
                "a curve of several predictors has no one inverse: hold the others and use solve, "
                "as in solve(lambda F: curve((F, T)) - reading, guess)"
            )
        scatter = self._scatter.indices.max() if self._weighting == "stated" else 0.0
        margin = float(np.fmax(self.standard_error, scatter))
        x, y, label = self._x[0].nominal, self._y.nominal, self._y.unit.label
        return Inverse(self._curve, self._parameters.nominal, x, y, margin, label)

    def inverse(self, y: Any, *, new_reading: bool = False) -> Measured:
        """The x at which the curve gives the reading y, with the errors of both.

        `new_reading` adds the calibration's scatter, for a y with no precision of its own.
        """
        reading = _given(y, self._y.unit, "y")
        x = self._inverse(reading.array)
        curve = self._curve.evaluated([exact(x, self._x[0].unit)], as_value(self._parameters))
        errors = reading.jacobian - curve.jacobian
        if new_reading:
            errors += self._new_reading([x], reading.array)
        with np.errstate(all="ignore"):
            derivatives = 1 / self._curve.derivatives([x], self._parameters.nominal)[0]
        misfit = build(reading.nominal, reading.unit, errors)
        return wrap(build(x, self._x[0].unit, checked_chain("inverse", x, [(misfit, derivatives)])))

    def _quality(self) -> str:
        if self._weighting == "stated":
            return f"chi-squared {self.chi_squared:.3g}, dof {self.dof}"
        error = f"{self.standard_error:.3g} {difference_unit(self._y.unit).label}".strip()
        return f"standard error {error}, dof {self.dof}"

    def __repr__(self) -> str:
        return f"<Fit: coefficients ({', '.join(map(str, self.coefficients))}), {self._quality()}>"

    def _repr_html_(self) -> str:
        return self._table().to_html()

    def _table(self, values: Mapping[str, Sequence[Cell]] | None = None) -> Table:
        """The coefficients as a table. `values` are columns to use in place of their text."""
        function, count = self._curve.function, len(self.coefficients)
        names = positional_names(function)[1:] if function else [f"x^{k}" for k in range(count)]
        names = [*names, *map(str, range(len(names), count))][:count]
        values = values or {"Value": [document_text(as_value(each)) for each in self.coefficients]}
        note = f"{len(self._fitted):,} points, {self._quality()}."
        return Table(self._name, {"Coefficient" if function else "Term": names, **values}, [note])


def predictors_of(x: Value | tuple[Value, ...]) -> list[Value]:
    return [x] if isinstance(x, Value) else list(x)


def weighted_problem(
    curve: Curve, x: list[Value], y: Value, weighting: str
) -> tuple[Problem, OwnErrors, list[Value]]:
    """Prepare a fit. Return the problem, each point's own errors, and x and y without those.

    `weighting` is "equal", "precision", or "stated" to include each point's own biases.
    """
    given = [*x, y]
    exact_points = all(each.is_exact for each in given)
    rest = given if exact_points else without_scatter(given, bias_too=weighting == "stated")
    own = own_errors(given, rest)
    problem = Problem(curve, np.array([each.nominal for each in x]), y.nominal)
    if weighting != "equal":
        sizes = own.sizes[-1][own.sizes[-1] > 0]
        unit = sizes.min() if sizes.size else 1e-3 * (np.ptp(y.nominal) or 1.0)
        problem = problem._replace(errors=own, unit=float(unit))
    return problem, own, rest


def _within(thing: Any, fitted: Value, argument: str) -> Value:
    at, low, high = _given(thing, fitted.unit, argument), fitted.array.min(), fitted.array.max()
    # The slack allows for the rounding error of a unit conversion.
    slack = 1e-12 * (high - low) + 1e-15 * max(-low, high)
    outside = (at.array < low - slack) | (at.array > high + slack)
    if outside.any():
        label = f" {at.unit.label}".rstrip()
        warn(
            f"extrapolating to {argument} = {at.array[outside][0]:.8g}{label}: the curve was "
            f"fitted from {low:.8g} to {high:.8g}{label}, and its errors hold only if its form "
            "does",
            ExtrapolationWarning,
        )
    return at


def _given(thing: Any, unit: Unit, argument: str) -> Value:
    value = finite_readings(thing, None, argument)
    bare = value.unit is NUMBER and not Nest(thing, is_measured).leaves
    if bare and not (unit.plain or unit.dimensions or unit.is_angle):
        raise UnitError(
            f"{argument} is a plain number, which could be in {unit} or be a fraction: "
            f'write Measured({argument}, "{unit.label}")'
        )
    try:
        return in_unit(value, unit)
    except UnitError as error:
        raise UnitError(f"{argument} must be in units like the fit's own: {error}") from None
