"""The least-squares solution, and how errors in the data move it."""

from typing import NamedTuple

import numpy as np

from measval._derivatives.arrays import Array
from measval._derivatives.jacobian import Jacobian
from measval._errors import DivisionError, InputError, RangeError
from measval._fits.curves import Curve, mixed
from measval._ops.value import Value, exact
from measval._samples.readings import length

_EPS = float(np.finfo(float).eps)
# Residuals below this share of y are rounding, and the fit is exact.
_EXACT = 256 * _EPS


class Solution(NamedTuple):
    """`weights` multiply the residuals. The weighted design times `basis` is `orthonormal`."""

    parameters: Array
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
        return float(length(self.weights * self.residuals) / np.sqrt(self.dof))

    @property
    def is_exact(self) -> bool:
        return self.scatter <= self.rounding

    @property
    def step(self) -> Array:
        """Gauss-Newton's next step, in terms of `basis`."""
        return np.asarray((self.weights * self.residuals) @ self.orthonormal)


def _linearised(curve: Curve, x: Array, y: Array, weights: Array, parameters: Array) -> Solution:
    design = curve.design(x, parameters) * weights[:, None]
    if not np.isfinite(design).all():
        raise InputError("the model's slope in a parameter is not finite: try another guess")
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
    rounding = _EXACT * float(np.abs(weights * y).max())
    residuals = y - curve.values(x, parameters)
    return Solution(parameters, weights, residuals, orthonormal, basis, rounding)


def _searched(curve: Curve, x: Array, y: Array, weights: Array) -> Array:
    """Parameters near the minimum, by a trust-region search in numbers of order one."""
    from scipy.optimize import least_squares

    start = curve.values(x, curve.guess)
    if not np.isfinite(start).all():
        raise InputError("the model is not finite at every x for this guess: try another guess")
    if not np.isfinite(curve.design(x, curve.guess)).all():
        return np.asarray(curve.guess)
    scales = np.where(curve.guess == 0, 1.0, np.abs(curve.guess))
    weights = weights / (np.abs(y).max() or 1.0)

    def misfit(scaled: Array) -> Array:
        try:
            return np.asarray(weights * (curve.values(x, scaled * scales) - y))
        except (InputError, RangeError, DivisionError):  # out of its domain: step back
            return np.full(len(y), np.nan)

    def slopes(scaled: Array) -> Array:
        design = curve.design(x, scaled * scales) * scales * weights[:, None]
        return np.asarray(np.nan_to_num(design))

    found = least_squares(
        misfit, curve.guess / scales, slopes, x_scale="jac", ftol=1e-14, xtol=1e-14, gtol=1e-15
    )
    return np.asarray(found.x * scales)


def solved(curve: Curve, x: Array, y: Array, weights: Array) -> Solution:
    if curve.is_linear:
        best = _linearised(curve, x, y, weights, curve.guess)
        for _ in range(2):  # the second pass takes out the rounding of the first
            parameters = best.parameters + best.basis @ best.step
            best = best._replace(parameters=parameters, residuals=y - curve.values(x, parameters))
        return best
    with np.errstate(all="ignore"):
        best = _linearised(curve, x, y, weights, _searched(curve, x, y, weights))
        # The sum of squares is flat at its minimum, so the last digits come from its gradient.
        for _ in range(10):
            if length(best.step) > max(best.scatter, best.rounding):
                break
            trial = _linearised(curve, x, y, weights, best.parameters + best.basis @ best.step)
            if not length(trial.step) < length(best.step) / 1.1:
                break
            best = trial
    if not length(best.step) <= max(1e-3 * best.scatter, best.rounding * len(y) ** 0.5):
        raise InputError("the fit did not converge: try a guess nearer the answer")
    return best


def misfit_errors(curve: Curve, solution: Solution, x: Value, y: Value) -> Jacobian:
    """The derivatives of y - f(x) with the curve held still."""
    return y.jacobian - curve.evaluated(x, exact(solution.parameters)).jacobian


def parameter_errors(curve: Curve, solution: Solution, x: Value, y: Value) -> Jacobian:
    """The parameters' derivatives, by the implicit function theorem on the normal equations."""
    parameters, weights, residuals, orthonormal, basis, _ = solution
    count = len(parameters)
    errors = misfit_errors(curve, solution, x, y)
    if not errors.terms:
        return Jacobian((count,))
    push, hessian = mixed(orthonormal.T * weights, errors), np.eye(count)
    if solution.is_exact:
        return mixed(basis, push)
    # The terms in the residuals need second derivatives, which are central differences of exact
    # first ones. For a polynomial those are exact too, at any step.
    step = solution.scatter if curve.is_linear else 1e-3 * solution.scatter
    pull = weights * weights * residuals / (2 * step)
    for k in range(count):
        up, down = (parameters + sign * step * basis[:, k] for sign in (1, -1))
        above, below = (curve.evaluated(x, exact(each)).jacobian for each in (up, down))
        turn = (above - below).times(pull).summed((0,))
        push += turn.times(np.eye(count)[k])
        if not curve.is_linear:
            hessian[k] -= pull @ (curve.design(x.array, up) - curve.design(x.array, down)) @ basis
    return mixed(basis @ np.linalg.inv(hessian), push)
