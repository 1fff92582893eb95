"""The least-squares solution, with errors in x as well as y, and its derivatives by the data."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from measval._analysis.fits.curves import Curve, mixed
from measval._analysis.samples.spread import length
from measval._core.arrays import Array, times
from measval._core.autodiff.jacobian import Jacobian
from measval._core.uncertainty.routes import components_of_array
from measval._core.value import Value, exact
from measval._errors import DivisionError, InputError, RangeError

_STEPS = 200
# How closely the true x is found, in its own standard uncertainties.
_SETTLED = 1e-10
# The longest first move, which must not jump to another branch of the curve.
_FIRST_MOVE = 2.0
_EPS = float(np.finfo(float).eps)
# Residuals below this share of y are rounding, and the fit is exact.
_EXACT = 256 * _EPS
_NO_CONVERGENCE = "the fit did not converge: try a guess nearer the answer, or a simpler curve"
# The limits on points times directions, in total and in one block.
_SCANNED, _BLOCK = 400_000, 20_000


class OwnErrors(NamedTuple):
    """The standard uncertainties of each point alone: a row for each predictor, and then y's."""

    sizes: Array
    correlations: Array | None  # between the rows, at each point
    dof: float  # the least

    @property
    def in_x(self) -> bool:
        return bool(self.sizes[:-1].any())

    @np.errstate(invalid="ignore")
    def across(self, derivatives: Sequence[Array]) -> tuple[Array, Array]:
        """Return the uncertainty of each residual y - f(x), given the curve's derivatives in x.

        Also return the most likely error in each x when the residual is one such uncertainty.
        """
        parts = np.array([*map(times, -self.sizes, derivatives), self.sizes[-1]])
        largest = np.abs(parts).max(0)
        parts /= np.where(largest > 0, largest, 1.0)
        mixed = parts if self.correlations is None else (self.correlations * parts).sum(1)
        length = np.sqrt(np.maximum((parts * mixed).sum(0), 0.0))
        return largest * length, self.sizes[:-1] * mixed[:-1] / np.where(length > 0, length, 1.0)


def own_errors(given: Sequence[Value], rest: Sequence[Value]) -> OwnErrors:
    """The errors that `without_scatter` removed from the predictors and y."""
    shape = given[0].shape
    sizes, dof = np.zeros((len(given), *shape)), np.inf
    own: dict[int, Jacobian] = {}
    for row, (whole, part) in enumerate(zip(given, rest, strict=True)):
        if whole is not part:
            own[row] = whole.jacobian - part.jacobian
            components = components_of_array(whole.nominal, own[row])
            sizes[row], dof = components.standard, min(dof, float(components.effective_dof.min()))
    sources = {row: {e.source.id for r in given[row].inputs() for e in r.errors} for row in own}
    related = [pair for pair in combinations(own, 2) if sources[pair[0]] & sources[pair[1]]]
    if not related:
        return OwnErrors(sizes, None, dof)
    correlations = np.eye(len(given))[..., None] * np.ones(shape)
    for j, k in related:
        first, second = (own[n].times(1 / np.where(sizes[n] > 0, sizes[n], np.inf)) for n in (j, k))
        plus = components_of_array(sizes[j], first + second).standard
        minus = components_of_array(sizes[j], first - second).standard
        correlations[j, k] = correlations[k, j] = (plus - minus) * (plus + minus) / 4
    return OwnErrors(sizes, correlations, dof)


def projected(
    curve: Curve, parameters: Array, x: Array, y: Array, errors: OwnErrors
) -> tuple[Array, Array, Array]:
    """Find each point's most likely true x. Return it, the residual and the residual's uncertainty.

    The residual is y minus the curve's tangent at that x. It is NaN where the search fails.
    """
    if not errors.in_x:
        return x, y - curve.values(x, parameters), errors.sizes[-1]
    unit = np.where(errors.sizes[:-1] > 0, errors.sizes[:-1], np.inf)
    true, search = x, _Search(x.shape)
    for _ in range(_STEPS):
        derivatives = curve.derivatives(true, parameters)
        sizes, shares = errors.across(derivatives)
        misfits = y - curve.values(true, parameters) - sum(map(times, x - true, derivatives))
        aim = x - shares * (misfits / sizes)
        if curve.is_straight:
            return aim, misfits, sizes
        rounding = 8 * np.finfo(float).eps * (np.abs(x) / unit + np.abs(y) / sizes).max(0)
        move = search.next_move((aim - true) / unit, _SETTLED + rounding)
        if not move.any():
            break
        true = true + errors.sizes[:-1] * move
    return true, np.where(search.settled, misfits, np.nan), sizes


class _Search:
    """A search for the true x of all points at once, in standard uncertainties.

    The step to the nearest point of the tangent has the right direction, but on a tight bend the
    wrong length. So the secant rule sets the length, within a limit that shrinks whenever the
    search reverses.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._move, self._step = np.zeros(shape), np.zeros(shape)
        self._limit, self._growth = np.full(shape[1:], _FIRST_MOVE), np.full(shape[1:], 4.0)
        self.settled: Array = np.zeros(shape[1:], bool)

    def next_move(self, step: Array, tolerance: Array) -> Array:
        size, moved, change = length(step, 0), length(self._move, 0), step - self._step
        lost, turned = ~np.isfinite(size), (step * self._move).sum(0) < 0
        self._growth[turned | lost] = 1.2
        grown = np.maximum(self._limit, self._growth * moved)
        self._limit = np.where(turned, 0.7 * moved, np.where(lost, moved / 4, grown))
        rate = -(self._move * change).sum(0) / (change * change).sum(0)
        far = np.minimum(np.where(rate > 0, rate * size, np.maximum(size, 2 * moved)), self._limit)
        # The bend magnifies rounding in the step too.
        self.settled = (size <= tolerance) | (self.settled | (far <= tolerance)) & (size <= 1e-4)
        move = np.where(self.settled, 0.0, step * (far / size))
        # Outside the model's domain, go half of the way back.
        back = np.where(moved > tolerance, self._move / 2, 0.0)
        self._move, self._step = np.where(lost, back, move), np.where(lost, self._step, step)
        return np.where(lost, -back, move)


class Solution(NamedTuple):
    """A least-squares solution: the parameters, and the residuals with their weights.

    The weighted design matrix times `basis` is `orthonormal`. Where x has errors, `x` is the most
    likely true x, and the residuals are measured from the tangent there.
    """

    parameters: Array
    x: Array
    weights: Array
    residuals: Array
    orthonormal: Array
    basis: Array
    rounding: float

    @property
    def dof(self) -> int:
        return len(self.residuals) - len(self.parameters)

    @property
    def scatter(self) -> float:
        """The standard deviation of a point of weight one."""
        return float(length(self.weights * self.residuals) / np.sqrt(max(self.dof, 1)))

    @property
    def is_exact(self) -> bool:
        return self.scatter <= self.rounding

    @property
    def step(self) -> Array:
        """The next Gauss-Newton step. `basis @ step` is the change of the parameters."""
        return np.asarray((self.weights * self.residuals) @ self.orthonormal)


class Problem(NamedTuple):
    """A curve and its data points. With `errors`, a point's weight is `unit` / its error."""

    curve: Curve
    x: Array
    y: Array
    errors: OwnErrors | None = None
    unit: float = 1.0

    @property
    def moves_x(self) -> bool:
        return self.errors is not None and self.errors.in_x

    def at(self, parameters: Array) -> tuple[Array, Array, Array]:
        """For these parameters, return the most likely true x, the residuals and their weights."""
        if self.errors is None:
            return self.x, self.y - self.curve.values(self.x, parameters), np.ones(self.y.shape)
        x, residuals, sizes = projected(self.curve, parameters, self.x, self.y, self.errors)
        return x, residuals, self.unit / sizes

    def derivatives(self, solution: Solution, errors: OwnErrors) -> list[Array]:
        """The curve's derivative in each x; zeros if no x has an error."""
        if not errors.in_x:
            return list(0 * self.x)
        return self.curve.derivatives(solution.x, solution.parameters)


def linearised(problem: Problem, parameters: Array) -> Solution:
    curve, (x, residuals, weights) = problem.curve, problem.at(parameters)
    if problem.moves_x and not np.isfinite(residuals * weights).all():
        raise InputError(_NO_CONVERGENCE)
    design = curve.design(x, parameters) * weights[:, None]
    if not np.isfinite(design).all():
        raise InputError("the model's derivative in a parameter is not finite: try another guess")
    sizes = length(design, 0)
    orthonormal, triangle = np.linalg.qr(design / np.where(sizes > 0, sizes, 1.0))
    singular = np.linalg.svd(triangle, compute_uv=False)
    if singular[-1] <= 1e-12 * singular[0]:
        fix = "lower the degree" if curve.is_linear else "drop a parameter, try another guess,"
        raise InputError(
            f"the fit is rank-deficient: these points cannot tell {len(parameters)} coefficients "
            f"apart. Either {fix} or add points at other x"
        )
    basis = np.linalg.inv(triangle) / sizes[:, None]
    rounding = _EXACT * float(np.abs(weights * problem.y).max())
    return Solution(parameters, x, weights, residuals, orthonormal, basis, rounding)


def _searched(problem: Problem, guess: Array) -> Array:
    """Parameters near the minimum, from a trust-region search in scaled variables.

    The true x of each point is found separately, so the gradient has the same form as with exact x.
    """
    from scipy.optimize import least_squares  # slow to import

    curve, size = problem.curve, np.abs(problem.y).max() or 1.0
    if not np.isfinite(curve.values(problem.x, guess)).all():
        raise InputError("the model is not finite at every x for this guess: try another guess")
    scales = np.where(guess == 0, 1.0, np.abs(guess))
    at = lru_cache(maxsize=1)(lambda *scaled: problem.at(np.array(scaled) * scales))

    def misfit(scaled: Array) -> Array:
        try:
            _, residuals, weights = at(*scaled)
        except (InputError, RangeError, DivisionError):  # out of its domain: step back
            return np.full(len(problem.y), np.nan)
        return np.asarray(-weights / size * residuals)

    def derivatives(scaled: Array) -> Array:
        x, _, weights = at(*scaled)
        design = curve.design(x, scaled * scales) * scales * (weights / size)[:, None]
        return np.asarray(np.nan_to_num(design))

    start = guess / scales
    if not (np.isfinite(misfit(start)).all() and np.isfinite(curve.design(problem.x, guess)).all()):
        return guess
    found = least_squares(
        misfit, start, derivatives, x_scale="jac", ftol=1e-14, xtol=1e-14, gtol=1e-15
    )
    return np.asarray(found.x * scales)


def solved(problem: Problem, guess: Array) -> Solution:
    if problem.curve.is_linear and not problem.moves_x:
        best = linearised(problem, problem.curve.guess)
        for _ in range(2):  # the second pass takes out the rounding of the first
            parameters = best.parameters + best.basis @ best.step
            best = best._replace(parameters=parameters, residuals=problem.at(parameters)[1])
        return best
    with np.errstate(all="ignore"):
        if problem.curve.is_straight:
            # A line starts from the unweighted fit, which is nearly always close enough without a
            # search.
            with suppress(InputError):
                best = _polished(problem, linearised(problem, guess), np.inf)
                if length(best.step) <= max(1e-6 * best.scatter, best.rounding):
                    return best
        best = linearised(problem, _searched(problem, guess))
        best = _polished(problem, best, max(2 * best.scatter, best.rounding))
    if not length(best.step) <= max(1e-3 * best.scatter, best.rounding * len(problem.y) ** 0.5):
        raise InputError(_NO_CONVERGENCE)
    return best


def _polished(problem: Problem, best: Solution, longest: float) -> Solution:
    """Refine by Gauss-Newton steps. The sum of squares is too flat to give the last digits."""
    enough = 1e-9 * best.scatter if problem.moves_x else 0.0
    for _ in range(10):
        if not enough < length(best.step) <= longest:
            break
        trial = linearised(problem, best.parameters + best.basis @ best.step)
        rises = trial.scatter > best.scatter * (1 + 1e-9) + best.rounding
        if rises or not length(trial.step) < length(best.step) / 1.1:
            break
        best = trial
    return best


def parameter_errors(
    problem: Problem, solution: Solution, x: Sequence[Value], y: Value
) -> Jacobian:
    """The parameters' derivatives, by the implicit function theorem on the normal equations.

    The points' stated errors, which set the weights, are held.
    """
    curve, (parameters, true, weights, residuals, orthonormal, basis, _) = problem.curve, solution
    count = len(parameters)

    def through_x(at: Array, moved: Array) -> Jacobian:
        there = [each._replace(nominal=row) for each, row in zip(x, at, strict=True)]
        return curve.evaluated(there, exact(moved)).jacobian

    errors = y.jacobian - through_x(true, parameters)
    if not errors.terms:
        return Jacobian((count,))
    # Row k is the decrease of each point's weight² × residual along column k of the basis.
    falls, hessian, push = orthonormal.T * weights, np.eye(count), Jacobian((count,))
    # The terms in the residuals need second derivatives, which are central differences of exact
    # first ones. For a polynomial with exact x those are exact too, at any step.
    step = solution.scatter if curve.is_linear else 1e-3 * solution.scatter
    if problem.moves_x:
        step = 1e-4 * max(solution.scatter, problem.unit)
    pull = weights * weights * residuals / (2 * step or 1.0)
    for k in range(0 if solution.is_exact else count):
        up, down = (parameters + sign * step * basis[:, k] for sign in (1, -1))
        above = below = true
        if problem.moves_x:
            with np.errstate(all="ignore"):
                (above, r_up, w_up), (below, r_down, w_down) = problem.at(up), problem.at(down)
            falls[k] = (w_down**2 * r_down - w_up**2 * r_up) / (2 * step)
            hessian[k] = falls[k] @ curve.design(true, parameters) @ basis
        turn = (through_x(above, up) - through_x(below, down)).times(pull).summed((0,))
        push += turn.times(np.eye(count)[k])
        if problem.moves_x or not curve.is_linear:
            hessian[k] -= pull @ (curve.design(above, up) - curve.design(below, down)) @ basis
    if problem.moves_x and not np.isfinite(hessian).all():
        raise InputError(_NO_CONVERGENCE)
    return mixed(basis @ np.linalg.inv(hessian), mixed(falls, errors) + push)


def lowest(problem: Problem, plain: Solution | None) -> Solution:
    """Solve from the unweighted solution `plain` and from other starts. Return the best fit."""
    found: list[Solution] = []
    failures = []
    for start in _starts(problem, plain, found):
        try:
            found.append(solved(problem, start))
        except InputError as error:
            failures.append(error)
    if not found:
        raise failures[0]
    least = min(each.scatter for each in found)
    return next(each for each in found if each.scatter <= least * (1 + 1e-9) + each.rounding)


def _starts(problem: Problem, plain: Solution | None, found: list[Solution]) -> Iterator[Array]:
    curve, errors = problem.curve, problem.errors
    if plain is not None:
        yield plain.parameters
    # A few poor points can drag an unweighted fit far from a good guess.
    if plain is None or not curve.is_linear:
        yield curve.guess
    elif errors is not None and errors.in_x and len(curve.guess) == 2:
        yield from _better_line(problem, errors, found[0] if found else None)
    elif errors is not None and errors.in_x:
        yield _reweighted(problem, errors, plain)


def _reweighted(problem: Problem, errors: OwnErrors, solution: Solution) -> Array:
    """Return starting parameters, from a fit that turns errors in x into errors in y."""
    for _ in range(3):
        sizes = errors.across(problem.derivatives(solution, errors))[0]
        if not sizes.all():
            break
        in_y = OwnErrors(np.array([0 * sizes, sizes]), None, errors.dof)
        solution = solved(problem._replace(errors=in_y, unit=sizes.min()), solution.parameters)
    return solution.parameters


def _better_line(problem: Problem, errors: OwnErrors, best: Solution | None) -> Iterator[Array]:
    """Try lines of every slope. Yield the best one's parameters if it improves on `best`."""
    curve, rise = problem.curve, np.ptp(problem.y) / 2 or 1.0
    # In these units the points span ±1 both ways.
    x, y = curve.design(problem.x, curve.guess)[:, 1], problem.y / rise
    in_x = errors.sizes[0] * curve.derivatives(problem.x[:, :1], np.array([0.0, 1.0]))[0]
    in_y = errors.sizes[1] / rise
    both = 0.0 if errors.correlations is None else errors.correlations[0, 1] * in_x * in_y

    def lines(slopes: Array) -> Array:
        weights = 1 / (in_y**2 - 2 * slopes * both + (slopes * in_x) ** 2)
        levels = y - slopes * x
        intercepts = np.vecdot(weights, levels) / weights.sum(1)
        return np.array([intercepts, np.vecdot(weights, (levels - intercepts[:, None]) ** 2)])

    # The more points there are, the smoother χ² is.
    count = int(np.clip(_SCANNED // len(y), 12, 360))
    slopes = np.tan((np.arange(count) + 0.25) * np.pi / count)
    slopes = np.append(slopes, [] if best is None else best.parameters[1] / rise)
    blocks = np.array_split(slopes[:, None], min(len(slopes), 1 + count * len(y) // _BLOCK))
    with np.errstate(all="ignore"):
        intercepts, misfits = np.hstack([lines(block) for block in blocks])
    if (least := np.nan_to_num(misfits, nan=np.inf).argmin()) < count:
        yield np.array([intercepts[least], slopes[least]]) * rise
