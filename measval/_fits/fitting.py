"""Calibration curves by least squares."""

import copy
import inspect
from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from measval._derivatives.arrays import Array, Figure
from measval._derivatives.inputs import Error, History, Input, Replaced, Source, new_id
from measval._derivatives.jacobian import Jacobian
from measval._errors import InputError, UnitError, UnsupportedError
from measval._figures.routes import figures_of_array
from measval._fits.curves import Curve, Model, Polynomial, mixed
from measval._fits.inversion import Inverse
from measval._fits.least_squares import Solution, misfit_errors, parameter_errors, solved
from measval._functions.arguments import Nest, is_measured, positional_names
from measval._number.labels import check_same_rows, labels_of, places_of
from measval._number.measured import Measured, wrap
from measval._number.sources import checked_text
from measval._ops.chain_rule import checked_chain
from measval._ops.coercion import as_value, in_unit
from measval._ops.shapes import indexed
from measval._ops.value import Value, build, exact, of_input
from measval._samples.readings import finite_readings, length, listed, series
from measval._samples.scatter import replaced_in, without_scatter
from measval._units.conversion import difference_unit
from measval._units.unit import NUMBER, Unit
from measval._warnings import MeasvalWarning, StatisticsWarning, warn


class ExtrapolationWarning(MeasvalWarning):
    """A fitted curve was used outside the range of x that it was fitted on."""


class Fit:
    """A fitted curve, from `fit_polynomial` or `fit`. Call it to predict y.

    `coefficients` are correlated `Measured` values. `standard_error` is the standard error of
    estimate, √(Σr² / dof), in y's units, and `dof` is N - K. `x` and `y` are the points used.
    """

    coefficients: tuple[Measured, ...]
    standard_error: float
    dof: int
    x: Measured
    y: Measured

    def __init__(self, curve: Curve, x: Value, y: Value, weighted: bool, name: str | None) -> None:
        self._curve, self._name = curve, checked_text(name, "name") or "fit"
        solution = solved(curve, x.nominal, y.nominal, np.ones(x.shape))
        rest = [x, y] if x.is_exact and y.is_exact else without_scatter([x, y])
        stated, stated_dof = _stated_scatter(curve, solution, [x, y], rest)
        if weighted:
            solution = solved(curve, x.nominal, y.nominal, _weights(stated))
        self._point_scatter = solution.scatter / solution.weights, float(solution.dof)
        if stated.any() and solution.is_exact:
            # There is no scatter to stand for the stated precision.
            rest, self._point_scatter = [x, y], (stated, stated_dof)
        elif stated.any():
            _compare_scatter(solution, stated * solution.weights)

        self._solution, self._estimate = solution, new_id()
        self.x, self.y, self.dof = wrap(x), wrap(y), solution.dof
        self.standard_error = float(length(solution.residuals) / np.sqrt(self.dof))
        # The fit's own errors are independent along the basis, and predictions go through it:
        # the coefficients' covariance matrix would lose twice the digits.
        jacobian = mixed(
            solution.basis,
            self._frozen_scatter(replaced_in([x, y], [each.jacobian for each in rest])),
        )
        jacobian += parameter_errors(curve, solution, *rest)
        parameters = build(solution.parameters, NUMBER, jacobian)
        self._parameters = wrap(parameters)
        self.coefficients = tuple(map(wrap, curve.coefficients(parameters)))

    def _frozen_scatter(self, replaced: Replaced | None) -> Jacobian:
        """The curve's own errors. They are shared, as every use of the curve has the same ones."""
        count, dof = len(self._solution.parameters), float(self._point_scatter[1])
        errors = tuple(
            Error(
                Source(new_id(), "precision", True, self._estimate, dof, self._name),
                self._solution.scatter,
                half_profile=profile,
            )
            for profile in np.eye(count)
        )
        unit = difference_unit(self.y._unit)
        made = Input(np.zeros(count), unit, errors, self._name)
        made.history = History(replaces=replaced)
        return of_input(made).jacobian

    def _measval_moved(self, parameters: Measured) -> "Fit":
        """The curve at other parameters, for a Monte Carlo draw or a check of linearity."""
        if parameters.shape != self._parameters.shape:
            raise UnsupportedError("a fitted curve takes one draw at a time")
        moved = copy.copy(self)
        vars(moved).pop("_inverse", None)
        moved._parameters = parameters
        moved._solution = self._solution._replace(parameters=parameters.nominal)
        moved.coefficients = tuple(map(wrap, self._curve.coefficients(as_value(parameters))))
        return moved

    def _scatter(self, like: Array, index: Figure, name: str, dof: float) -> Jacobian:
        """New, independent errors in y that rest on this fit's estimate of the scatter."""
        source = Source(new_id(), "precision", False, self._estimate, float(dof), name)
        if np.ndim(index):
            error = Error(source, 1.0, 0.0, np.ravel(index))
        else:
            error = Error(source, float(index))
        zeros = np.zeros(like.shape) if like.ndim else 0.0
        return of_input(Input(zeros, difference_unit(self.y._unit), (error,), name)).jacobian

    def _new_reading(self, x: Array) -> Jacobian:
        indices, dof = self._point_scatter
        index: Any = indices.max()
        if indices.min() < index:
            levels, level = np.unique(self.x.nominal, return_inverse=True)
            shares = np.bincount(level, (indices / index) ** 2) / np.bincount(level)
            index = index * np.interp(np.nan_to_num(x), levels, np.sqrt(shares))
        return self._scatter(x, index, f"{self._name}, new reading", dof)

    @cached_property
    def residuals(self) -> Measured:
        """y less the curve at each point, with the errors that x and y were given."""
        curve, solution, x, y = self._curve, self._solution, as_value(self.x), as_value(self.y)
        moved = build(solution.parameters, NUMBER, parameter_errors(curve, solution, x, y))
        jacobian = y.jacobian - curve.evaluated(x, moved).jacobian
        return wrap(build(solution.residuals, difference_unit(y.unit), jacobian))

    def __call__(self, x: Any, *, new_reading: bool = False) -> Measured:
        """The curve at x; with `new_reading`, one future reading there, scatter included."""
        at = _given(x, self.x._unit, "x")
        low, high = self.x.nominal.min(), self.x.nominal.max()
        slack = 1e-12 * (high - low) + 1e-15 * max(-low, high)  # what converting units may add
        outside = (at.array < low - slack) | (at.array > high + slack)
        if outside.any():
            label = f" {at.unit.label}".rstrip()
            warn(
                f"extrapolating to x = {at.array[outside][0]:.8g}{label}: the curve was fitted "
                f"from {low:.8g} to {high:.8g}{label}, and its errors hold only if its form does",
                ExtrapolationWarning,
            )
        y = self._curve.evaluated(at, as_value(self._parameters))
        if new_reading:
            y = build(y.nominal, y.unit, y.jacobian + self._new_reading(at.array))
        return wrap(y)

    @cached_property
    def _inverse(self) -> Inverse:
        parameters, label = self._solution.parameters, self.y._unit.label
        return Inverse(
            self._curve, parameters, self.x.nominal, self.y.nominal, self.standard_error, label
        )

    def inverse(self, y: Any, *, new_reading: bool = False) -> Measured:
        """The x at which the curve gives the reading y, with the errors of both.

        `new_reading` adds the calibration's scatter, for a y with no precision of its own.
        """
        reading = _given(y, self.y._unit, "y")
        x = self._inverse(reading.array)
        curve = self._curve.evaluated(exact(x, self.x._unit), as_value(self._parameters))
        errors = reading.jacobian - curve.jacobian
        if new_reading:
            errors += self._new_reading(x)
        with np.errstate(all="ignore"):
            slopes = 1 / self._curve.slopes(x, self._solution.parameters)
        misfit = build(reading.nominal, reading.unit, errors)
        return wrap(build(x, self.x._unit, checked_chain("inverse", x, [(misfit, slopes)])))

    def __repr__(self) -> str:
        listing = ", ".join(map(str, self.coefficients))
        error = f"{self.standard_error:.3g} {difference_unit(self.y._unit).label}".strip()
        return f"<Fit: coefficients ({listing}), standard error {error}, dof {self.dof}>"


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


def _stated_scatter(
    curve: Curve, solution: Solution, given: list[Value], rest: list[Value]
) -> tuple[Array, float]:
    """Each point's own precision index as an error in y, and the least of their dof."""
    if given[0] is rest[0] and given[1] is rest[1]:
        return np.zeros(given[0].shape), np.inf
    whole, part = (misfit_errors(curve, solution, *pair) for pair in (given, rest))
    own = figures_of_array(solution.residuals, whole - part)
    return own.precision, float(own.dof.min())


def _weights(stated: Array) -> Array:
    if not np.all((stated > 0) & np.isfinite(stated)):
        raise InputError(
            "a weighted fit needs a precision index above zero on every point: "
            "give y as Measured(readings, precision=...)"
        )
    return np.asarray(stated.min() / stated)


def _compare_scatter(solution: Solution, stated: Array) -> None:
    """Warn where the residuals are a poor stand-in for the stated precision."""
    from scipy.special import chdtr

    largest, dof = stated.max(), solution.dof
    seen = solution.scatter / largest
    if not seen < 1:
        return
    shares = solution.orthonormal * (stated / largest)[:, None]
    expected = np.sqrt(max(np.sum((stated / largest) ** 2) - np.sum(shares**2), 0.0) / dof)
    if np.linalg.norm(shares, 2) > 1.5 * max(expected, seen):
        warn(
            "the points' precision differs so much that an unweighted fit understates its "
            "errors: pass weighted=True",
            StatisticsWarning,
        )
    elif seen < expected / 3 and chdtr(dof, dof * (seen / expected) ** 2) < 1e-6:
        warn(
            f"the residuals are only {seen / expected:.2g} times the stated precision, and the "
            "fit's precision comes from them. If the points share that error, "
            "give it as Precision(..., shared=True)",
            StatisticsWarning,
        )


def _points(x: Any, y: Any, count: int) -> tuple[Value, Value]:
    """The pairs with neither reading missing."""
    check_same_rows([x, y], "x and y")
    x, y = series(x, "x"), series(y, "y")
    if x.shape != y.shape:
        raise InputError(f"x and y have unequal lengths, {x.shape[0]} and {y.shape[0]}")
    complete = ~(np.isnan(x.nominal) | np.isnan(y.nominal))
    if complete.sum() <= count:
        raise InputError(
            f"too few points: {count} coefficients and their scatter need at least {count + 1} "
            f"that are not missing, not {complete.sum()}"
        )
    return (x, y) if complete.all() else (indexed(x, complete), indexed(y, complete))


def fit_polynomial(
    x: Any, y: Any, degree: int, *, weighted: bool = False, name: str | None = None
) -> Fit:
    """The least-squares polynomial. Its coefficients come lowest power first, with units.

    The fit's precision comes from the residuals, with N - K degrees of freedom, and takes the
    place of each point's own. Biases and shared errors of x and y flow through. `weighted`
    weights the points by their stated precision; `name` labels the fit in budgets. Points with a
    missing reading are left out.

    >>> from measval import Measured, fit_polynomial
    >>> load = Measured([0, 100, 200, 300, 400], "N", bias="0.1%")
    >>> cell = fit_polynomial(load, Measured([0.01, 2.00, 4.02, 5.99, 8.01], "mV"), 1)
    >>> print(cell.inverse(Measured(5.0, "mV")))
    249.7 ± 1.0 N
    """
    if isinstance(degree, bool) or not isinstance(degree, Integral):
        raise UnsupportedError(f"degree must be a whole number, not {degree!r}")
    if degree < 0:
        raise InputError(f"degree must be zero or more, not {degree}")
    x, y = _points(x, y, degree + 1)
    return Fit(Polynomial(x, y, int(degree)), x, y, weighted, name)


def _check_arguments(model: Callable[..., Any], count: int) -> None:
    try:
        inspect.signature(model).bind(*range(count + 1))
    except ValueError:
        pass  # some compiled functions have no signature
    except TypeError as error:
        raise UnsupportedError(
            f"the model is called as model(x, *coefficients), and guess has {count}: {error}"
        ) from None


def fit(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    guess: Any,
    *,
    weighted: bool = False,
    name: str | None = None,
) -> Fit:
    """The least-squares fit of `model(x, *coefficients)`, starting from `guess`.

    The model is called with `Measured` values, and must give each y from its own x. Each
    coefficient has the units of its guess. All else is as in `fit_polynomial`.

    >>> from measval import fit
    >>> power = fit(lambda x, a, n: a * x**n, [1, 2, 3, 4], [2.1, 7.9, 18.1, 31.9], [1, 1])
    >>> print(power.coefficients[1])
    1.991 ± 0.078
    """
    if not callable(model):
        raise UnsupportedError(f"model must be a function, not {type(model).__name__}")
    try:
        entries = listed(guess, "guess")
    except UnsupportedError:
        entries = [guess]
    keys, names = labels_of(guess), positional_names(model)[1 : len(entries) + 1]
    if keys is not None and len(names) == len(keys):
        entries = [entries[place] for place in places_of(names, keys, "guess")]
    start = [as_value(each, "guess") for each in entries]
    if not start or not all(each.is_scalar and np.isfinite(each.nominal) for each in start):
        raise InputError("guess must be one finite number for each coefficient")
    _check_arguments(model, len(start))
    x, y = _points(x, y, len(start))
    curve = Model(model, x, y, start)
    result = Fit(curve, x, y, weighted, name)
    parameters, fitted = result._solution.parameters, y.nominal - result._solution.residuals
    for end in (0, -1):
        alone = curve.values(x.nominal[[end]], parameters)[0]
        if not abs(alone - fitted[end]) <= 1e-6 * np.abs(y.nominal).max():
            raise InputError(
                "the model must give each y from its own x, or it cannot predict: "
                "work out x[0], x.mean() and the like beforehand"
            )
    return result
