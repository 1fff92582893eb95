"""`fit_polynomial` and `fit`: check the points, solve, and give the curve its errors."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, get_args

import numpy as np

from measval._analysis.covariance_factor import error_factor
from measval._analysis.fits.curves import Curve, Model, Polynomial, mixed
from measval._analysis.fits.fitted_curve import Fit, Scatter, predictors_of, weighted_problem
from measval._analysis.fits.least_squares import (
    OwnErrors,
    Problem,
    Solution,
    lowest,
    parameter_errors,
    solved,
)
from measval._analysis.samples.scatter import replaced_in
from measval._analysis.samples.spread import is_far_above, is_far_below, length, listed, series
from measval._callables.arguments import positional_names, signature_mismatch
from measval._core.arrays import Array
from measval._core.autodiff.inputs import Error, History, Input, Source, new_id
from measval._core.autodiff.jacobian import Jacobian
from measval._core.choices import ScatterFrom
from measval._core.numpy.shapes import indexed
from measval._core.ops.coercion import as_value
from measval._core.sources.labels import check_same_rows, labels_of, places_of
from measval._core.sources.sources import checked_text
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import NUMBER, Unit
from measval._core.value import Value, build, exact, of_input
from measval._errors import InputError, UnitError, UnsupportedError
from measval._warnings import StatisticsWarning, warn

# A shift of this many standard uncertainties takes a 95 % interval down to 93 %.
_FLATTENED = 0.4


def _fitted(curve: Curve, x: Value | tuple[Value, ...], y: Value, weighting: str, name: Any) -> Fit:
    name, given = checked_text(name, "name") or "fit", [*predictors_of(x), y]
    problem, own, rest = weighted_problem(curve, given[:-1], y, weighting)
    try:
        plain = solved(Problem(curve, problem.x, problem.y), curve.guess)
    except InputError:
        if weighting == "equal" or curve.is_linear:
            raise
        plain = None
    stated = own.sizes.max(0) if plain is None else own.across(problem.derivatives(plain, own))[0]
    if weighting != "equal":
        _check_weights(stated, weighting)
    solution = plain if plain and weighting == "equal" else lowest(problem, plain)
    jacobian = Jacobian(curve.guess.shape)
    if weighting == "stated":
        check_chi_squared(problem, solution, own, rest)
        rest, scatter = given, Scatter(own.sizes[-1], own.dof, new_id())
    else:
        scatter = Scatter(solution.scatter / solution.weights, float(solution.dof), new_id())
        if stated.any() and solution.is_exact:
            # There is no scatter that could replace the stated precision.
            rest, scatter = given, scatter._replace(indices=stated, dof=own.dof)
        elif stated.any():
            check_scatter(problem, solution, own)
        # The fit's own errors are independent along the basis. Using the basis keeps twice the
        # digits that the coefficients' covariance matrix would.
        frozen = _frozen_scatter(solution, scatter, y.unit, name)
        frozen.history = History(replaces=replaced_in(given, [each.jacobian for each in rest]))
        jacobian = mixed(solution.basis, of_input(frozen).jacobian)
    jacobian += parameter_errors(problem, solution, rest[:-1], rest[-1])
    return Fit(curve, x, y, build(solution.parameters, NUMBER, jacobian), weighting, scatter, name)


def _frozen_scatter(solution: Solution, scatter: Scatter, unit: Unit, name: str) -> Input:
    """Make the input that holds the curve's errors from scatter. All uses of it share them."""
    count = len(solution.parameters)
    errors = []
    for profile in np.eye(count):
        source = Source(new_id(), "precision", True, scatter.estimate, scatter.dof, name)
        errors.append(Error(source, solution.scatter, half_profile=profile))
    return Input(np.zeros(count), difference_unit(unit), tuple(errors), name)


def _check_weights(stated: Array, weighting: str) -> None:
    if not np.isfinite(stated).all():
        raise InputError(
            f"point {np.isfinite(stated).argmin()} cannot be weighted: its uncertainty is not "
            "finite, or its x has an error where the curve is vertical, as a square root is at "
            "zero. Leave it out, or fit x against y"
        )
    lacking = np.flatnonzero(stated == 0)
    if lacking.size and weighting == "stated":
        raise InputError(
            f'scatter="stated" needs errors of its own on every point, and point {lacking[0]} has '
            "none: give y as Measured(readings, precision=...). An error that points share, such "
            "as one bias or a covariance matrix, is no error of their own"
        )
    if lacking.size:
        raise InputError(
            "a weighted fit needs a precision index above zero on every point: "
            "give y as Measured(readings, precision=...)"
        )


def _weighting(weighted: bool, scatter: Any) -> str:
    if not isinstance(scatter, str) or scatter not in get_args(ScatterFrom):
        raise InputError(f'scatter must be "residuals" or "stated", not {scatter!r}')
    return "stated" if scatter == "stated" else "precision" if weighted else "equal"


def _is_several(x: Any) -> bool:
    """Whether x is a tuple of arrays, which means several predictors."""
    return type(x) is not Value and isinstance(x, tuple) and any(np.ndim(each) for each in x)


def _points(x: Any, y: Any, count: int, weighting: str) -> tuple[Value | tuple[Value, ...], Value]:
    """Check x and y, and return them without the points that have a missing reading."""
    several = _is_several(x)
    given = [*x, y] if several else [x, y]
    check_same_rows(given, "x and y")
    try:
        values = [series(each, "each predictor" if several else "x") for each in given[:-1]]
    except (InputError, UnitError) as error:
        error.add_note("Several predictors go in a tuple, as in fit(model, (x1, x2), y, guess).")
        raise
    values.append(series(y, "y"))
    *lengths, last = (str(value.shape[0]) for value in values)
    if set(lengths) != {last}:
        what = "the predictors" if several else "x"
        raise InputError(f"{what} and y have unequal lengths, {', '.join(lengths)} and {last}")
    complete = ~np.isnan([value.nominal for value in values]).any(0)
    least = count + (weighting != "stated")
    if complete.sum() < least:
        raise InputError(
            f"too few points: {count} coefficients{' and their scatter' * (least > count)} need at "
            f"least {least} that are not missing, not {complete.sum()}"
            + '. With errors stated on the points, pass scatter="stated"'
            * int(complete.sum() == count)
        )
    *kept, y = values if complete.all() else [indexed(value, complete) for value in values]
    return tuple(kept) if several else kept[0], y


def fit_polynomial(
    x: Any,
    y: Any,
    degree: int,
    *,
    weighted: bool = False,
    scatter: ScatterFrom = "residuals",
    name: str | None = None,
) -> Fit:
    """The least-squares polynomial. Its coefficients come lowest power first, with units.

    The fit's precision comes from the residuals, with N - K degrees of freedom, and takes the
    place of each point's own. Biases and shared errors of x and y are propagated. `weighted`
    weights the points by their stated precision, in x too. `scatter="stated"` weights them by all
    their own errors and propagates those, so K points are enough. `name` labels the fit in budgets.
    Points with a missing reading are left out.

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
    if _is_several(x):
        raise UnsupportedError(
            "a polynomial has one x: for several predictors, write a model for fit"
        )
    weighting = _weighting(weighted, scatter)
    x, y = _points(x, y, degree + 1, weighting)
    return _fitted(Polynomial(x, y, int(degree)), x, y, weighting, name)


def fit(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    guess: Any,
    *,
    weighted: bool = False,
    scatter: ScatterFrom = "residuals",
    name: str | None = None,
) -> Fit:
    """The least-squares fit of `model(x, *coefficients)`, starting from `guess`.

    The model is called with `Measured` values, and must give each y from its own x, which
    is a tuple for several predictors. Each coefficient has the units of its guess.
    All else is as in `fit_polynomial`.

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
    if cause := signature_mismatch(model, x, *start):
        raise UnsupportedError(
            f"the model is called as model(x, *coefficients), and guess has {len(start)}: {cause}"
        )
    weighting = _weighting(weighted, scatter)
    x, y = _points(x, y, len(start), weighting)
    curve = Model(model, x, y, start)
    result = _fitted(curve, x, y, weighting, name)
    for end in (0, -1):
        at_end = [each.nominal[[end]] for each in result._x]
        alone = curve.values(at_end, result._parameters.nominal)[0]
        if not abs(alone - result._fitted[end]) <= 1e-6 * np.abs(y.nominal).max():
            raise InputError(
                "the model must give each y from its own x, or it cannot predict: "
                "calculate x[0], x.mean() and the like beforehand"
            )
    return result


def check_scatter(problem: Problem, solution: Solution, own: OwnErrors) -> None:
    """Compare the residuals with the stated precision, for a fit that uses the residuals."""
    sizes, shares = own.across(problem.derivatives(solution, own))
    stated = sizes * solution.weights
    largest, dof = stated.max(), solution.dof
    if not 0 < largest < np.inf:
        return
    seen = solution.scatter / largest
    leverage = solution.orthonormal * (stated / largest)[:, None]
    expected = np.sqrt(max(np.sum((stated / largest) ** 2) - np.sum(leverage**2), 0.0) / dof)
    if seen < 1 and np.linalg.norm(leverage, 2) > 1.5 * max(expected, seen):
        message = (
            "the points' precision differs so much that an unweighted fit understates its "
            "errors: pass weighted=True"
        )
    elif seen < expected and is_far_below(seen / expected, dof):
        message = (
            f"the residuals are only {seen / expected:.2g} times the stated precision, and the "
            "fit's precision comes from them. If the points share that error, "
            'give it as Precision(..., shared=True); to keep it as stated, pass scatter="stated"'
        )
    elif (
        problem.errors is None
        and (shift := _flattening(problem, solution, own, sizes * shares)) > _FLATTENED
    ):
        message = (
            f"the scatter in x flattens this curve by about {shift:.2g} times its standard "
            'uncertainty: pass weighted=True or scatter="stated", which allow for errors in x'
        )
    else:
        return
    warn(message, StatisticsWarning)


def _flattening(problem: Problem, solution: Solution, own: OwnErrors, covariances: Array) -> float:
    """The bias that scatter in x gives an unweighted curve, in standard uncertainties."""
    push = np.zeros(len(solution.parameters))
    for row, sizes in enumerate(own.sizes[:-1]):
        if sizes.any():
            step = np.zeros(problem.x.shape)
            step[row] = 1e-3 * sizes
            with np.errstate(all="ignore"):
                up = problem.curve.design(problem.x + step, solution.parameters)
                down = problem.curve.design(problem.x - step, solution.parameters)
                pulls = np.nan_to_num(covariances[row] / (2 * step[row]))
            push += pulls @ np.nan_to_num(up - down)
    return float(length(push @ solution.basis) / solution.scatter)


def check_chi_squared(
    problem: Problem, solution: Solution, own: OwnErrors, rest: Sequence[Value]
) -> None:
    """Warn of a large χ². `rest` are the predictors and y with only their shared errors."""

    def is_too_large(total: float) -> bool:
        return total > 1.5 * dof > 0 and is_far_above(total, dof, own.dof)

    dof, ratio = solution.dof, solution.scatter / problem.unit
    chi_squared = ratio * ratio * dof
    if is_too_large(chi_squared) and is_too_large(_unexplained(problem, solution, rest)):
        warn(
            f"χ² is {chi_squared:.4g} on {dof} dof: the points scatter {ratio:.2g} times as much "
            "as their stated errors, so the fit's uncertainty is too small. Check the errors and "
            'the model, or use scatter="residuals"',
            StatisticsWarning,
        )


def _unexplained(problem: Problem, solution: Solution, rest: Sequence[Value]) -> float:
    """Return the χ² that remains if the errors that points share are also fitted to the data."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    weights, axes = solution.weights / problem.unit, solution.orthonormal
    x = [each._replace(nominal=row) for each, row in zip(rest[:-1], solution.x, strict=True)]
    shared = rest[-1].jacobian - problem.curve.evaluated(x, exact(solution.parameters)).jacobian
    misfits = weights * solution.residuals
    with np.errstate(all="ignore"):
        whole = float(misfits @ misfits)
        if not shared.terms:
            return whole
        factor = error_factor(shared.times(weights))

        def off_curve(moves: Array) -> Array:
            return np.asarray(moves - axes @ (moves @ axes))

        effects = LinearOperator(
            factor.shape, lambda z: off_curve(factor @ z), lambda r: factor.T @ off_curve(r)
        )
        damped = lsqr(effects, misfits, damp=1.0, atol=1e-12, btol=1e-12, iter_lim=200)[4]
        return float(np.fmin(damped * damped, whole))
