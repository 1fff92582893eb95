"""Find a root in plain numbers, and verify that it is one."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from measval._core.arrays import Array
from measval._errors import MeasvalError

_FEW = 30
_STEPS = 200
_HALVINGS = 40
_WORST_CONDITION = 1e10
_COARSEST = 0.02


class ConvergenceError(MeasvalError, RuntimeError):
    """No root was found, or the equations do not determine one."""


class Equations(NamedTuple):
    """The equations to solve, as functions of the unknowns. They give NaN outside their domain."""

    residuals: Callable[[Array], Array]
    derivatives: Callable[[Array], Array]  # the matrix, or its diagonal if that is all there is
    is_numerical: Callable[[], bool]  # whether the last derivatives are finite differences


def inverse_of(derivatives: Array) -> Array:
    """The inverse of a matrix, or of a diagonal. It is not finite if there is none."""
    if derivatives.ndim == 1:
        return np.where(np.isfinite(derivatives), 1 / derivatives, np.nan)
    try:
        return np.asarray(np.linalg.inv(derivatives))
    except np.linalg.LinAlgError:
        return np.full(derivatives.shape, np.nan)


def _times(matrix: Array, vector: Array) -> Array:
    return np.asarray(matrix * vector if matrix.ndim == 1 else matrix @ vector)


def find_root(equations: Equations, guess: Array) -> tuple[Array, Array]:
    """The root, and the inverse of the Jacobian there.

    scipy's result is verified, because its solvers also stop at minima, poles and asymptotes.
    """
    typical = np.where(guess == 0, 1.0, np.abs(guess))
    faults = []
    for start in _starts(equations, guess, typical):
        x = _newton(equations, start)
        derivatives = equations.derivatives(x)
        fault = _fault(equations, x, derivatives, typical)
        if fault is None:
            return x, inverse_of(derivatives)
        faults.append(fault)
    raise ConvergenceError(faults[0])


def _starts(equations: Equations, guess: Array, typical: Array) -> Iterator[Array]:
    """Starting points from scipy's solvers, on equations scaled to be free of units."""
    derivatives = equations.derivatives(guess)
    if derivatives.ndim == 1 and len(guess) > 1:
        yield guess  # separate equations, perhaps a million: a dense solver is of no use
        if len(guess) > _FEW:  # a few may only seem separate, at a guess of zero
            return
    sizes = np.nan_to_num(_times(np.abs(derivatives), typical), posinf=0.0)
    sizes = np.maximum(sizes, np.abs(equations.residuals(guess)))
    sizes = np.where(sizes > 0, sizes, 1.0)

    def residuals(z: Array) -> Array:
        scaled = equations.residuals(z * typical) / sizes
        return np.where(np.isfinite(scaled), scaled, 1e6)  # so that the solver backs off

    def jacobian(z: Array) -> Any:
        found = equations.derivatives(z * typical)
        matrix = np.diag(found) if found.ndim == 1 else found
        return np.nan_to_num(matrix * typical / sizes[:, None], posinf=1e6, neginf=-1e6)

    for method in ("hybr", "lm"):
        solution = scipy.optimize.root(residuals, guess / typical, jac=jacobian, method=method)
        yield solution.x * typical
    yield guess


def _newton(equations: Equations, x: Array) -> Array:
    """Refine a root by damped Newton steps, until a step no longer improves it."""
    residuals = equations.residuals(x)
    active = np.ones(len(x), bool)
    for _ in range(_STEPS):
        inverse = inverse_of(equations.derivatives(x))
        step = _times(inverse, residuals)
        separate = inverse.ndim == 1
        going = np.isfinite(step) & (np.abs(step) > 1e-15 * np.abs(x))
        active = active & going if separate else np.full(len(x), going.any())
        # Progress is measured as the next step's length, which does not depend on units.
        weights = 1 / np.maximum(np.maximum(np.abs(x), np.abs(step)), 1e-300)
        length = _length(step * weights, separate)
        waiting = active.copy()
        for _ in range(_HALVINGS):
            if not waiting.any():
                break
            trial = np.where(waiting, x - step, x)
            there = equations.residuals(trial)
            better = waiting & (_length(_times(inverse, there) * weights, separate) < length)
            x, residuals = np.where(better, trial, x), np.where(better, there, residuals)
            step = step / 2
            noise = _length(step * weights, separate) < 1e-10
            active &= ~(waiting & ~better & noise)
            waiting &= ~better & active
        active &= ~waiting
        if not active.any():
            break
    return x


def _length(vector: Array, separate: bool) -> Any:
    return np.abs(vector) if separate else np.linalg.norm(vector)


def _fault(equations: Equations, x: Array, derivatives: Array, typical: Array) -> str | None:
    inverse, residuals = inverse_of(derivatives), equations.residuals(x)
    step = np.abs(_times(inverse, residuals))
    # The noise of the larger unknowns reaches those near zero.
    noise = _times(np.abs(inverse), _times(np.abs(derivatives), np.maximum(np.abs(x), typical)))
    near = step <= 1e-8 * np.abs(x) + 1e-13 * noise
    if not near.all() and equations.is_numerical():
        near |= _is_within_noise(equations, x, inverse, residuals, typical)
    regular = np.isfinite(step)
    if derivatives.ndim == 2 and regular.all():
        # This condition number is the least that any choice of units gives.
        condition = np.abs(np.linalg.eigvals(np.abs(inverse) @ np.abs(derivatives))).max()
        regular &= condition < _WORST_CONDITION
    if (near & regular).all():
        # At a double root or a pole, the derivatives change greatly within the root's own error.
        shift = np.maximum(1e-7 * np.abs(x), 8 * step)
        if derivatives.ndim == 2:
            shift = _least_determined(derivatives, inverse, shift)
        regular = _is_steady(equations.derivatives(x + shift), derivatives, inverse)
        if not regular.all():  # one side will do, on a table's knot or a domain's edge
            regular |= _is_steady(equations.derivatives(x - shift), derivatives, inverse)
        if regular.all():
            return None
    failed = ~regular | ~near
    place = int(failed.argmax())
    where = f"at x = {np.array2string(x, precision=6, threshold=6)}"
    if derivatives.ndim == 1 and len(x) > 1:
        where = (
            f"for {failed.sum():,} of {len(x):,} elements, the first at x[{place}] = {x[place]:g}"
        )
    if not regular[place]:
        return (
            f"solve stopped {where}, where the slopes of f are singular: there is no root there, "
            "or the equations do not fix it. Try another guess, and check that every unknown "
            "has an equation of its own"
        )
    return (
        f"solve did not converge: it stopped {where}, which is not a root. "
        "Check that there is one, and give a guess nearer to it"
    )


def _is_within_noise(
    equations: Equations, x: Array, inverse: Array, residuals: Array, typical: Array
) -> Array:
    """Whether x is a root of rounded or noisy residuals, which may never be exactly zero.

    It is one if the miss is small, and the residuals follow their derivatives on both sides.
    """
    step = _times(inverse, residuals)
    size = np.where(np.abs(x) < 1e-2 * typical, typical, np.abs(x))
    found = np.zeros(len(x), bool)
    for times in (8, 64):
        move = times * step
        there = [_times(inverse, equations.residuals(x + k * move) - residuals) for k in (1, -1)]
        misses = np.maximum(np.abs(there[0] - move), np.abs(there[1] + move))
        separate = inverse.ndim == 1
        found |= _length(misses / size, separate) <= 0.5 * _length(move / size, separate)
    return np.asarray(found & (np.abs(step) <= _COARSEST * size))


def _is_steady(others: Array, derivatives: Array, inverse: Array) -> Array:
    if others.ndim == derivatives.ndim == 1:
        return np.asarray(np.abs((others - derivatives) * inverse) < 0.25)
    others, derivatives, inverse = (
        np.diag(m) if m.ndim == 1 else m for m in (others, derivatives, inverse)
    )
    change = inverse @ (others - derivatives)
    steady = np.isfinite(change).all() and np.abs(np.linalg.eigvals(change)).max() < 0.25
    return np.full(len(derivatives), steady)


def _least_determined(derivatives: Array, inverse: Array, shift: Array) -> Array:
    """Return a change of the unknowns, within `shift`, that barely changes the residuals."""
    push = np.random.default_rng(0).uniform(-1, 1, len(shift)) * (np.abs(derivatives) @ shift)
    move = inverse @ push
    most = np.max(np.abs(move) / shift, where=shift > 0, initial=0.0)
    return np.asarray(move / most if most else move)
