"""Warn when the points do not suit the method by which they were fitted."""

from collections.abc import Sequence

import numpy as np

from measval._analysis.error_factor import error_factor
from measval._analysis.fits.least_squares import Problem, Solution
from measval._analysis.fits.point_errors import OwnErrors
from measval._analysis.samples.spread import is_far_above, is_far_below, length
from measval._core.arrays import Array
from measval._core.value import Value, exact
from measval._warnings import StatisticsWarning, warn

# A shift of this many standard uncertainties takes a 95 % interval down to 93 %.
_FLATTENED = 0.4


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
                up, down = (
                    problem.curve.design(x, solution.parameters)
                    for x in (problem.x + step, problem.x - step)
                )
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
    """The χ² that is left if the shared errors are fitted too, as for two standards."""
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
