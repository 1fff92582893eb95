"""The pseudo-inverse and linear least squares, with errors in the matrix as well as the data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.jacobian import Jacobian
from measval._core.numpy.linalg import SingularError, matmul, mirrored, numpy_linalg, transposed
from measval._core.numpy.reductions import reduced
from measval._core.numpy.shapes import moved
from measval._core.ops.arithmetic import subtract, with_factor
from measval._core.ops.coercion import as_value
from measval._core.units import rules
from measval._core.units.conversions import difference_unit
from measval._core.value import Value, build, exact
from measval._warnings import LinearizationWarning, warn

_EPSILON = float(np.finfo(float).eps)


def require_whole(value: Value, function: str, argument: str) -> None:
    if not np.isfinite(value.nominal).all():
        raise SingularError(
            f"{function} has a missing or infinite reading in {argument}: "
            "keep only the rows where np.isfinite is true"
        )


def _pinv_changes(a: Value, cutoff: Any) -> Jacobian:
    """The derivatives of V f(S) Uᵀ, where f is 1/s above the cutoff and zero below it.

    The cutoff is relative to the largest singular value.
    """
    if a.shape[-2] < a.shape[-1]:
        wide = _pinv_changes(transposed(a), cutoff)
        return wide.rearranged(lambda array: array.mT, a.array.mT.shape)
    if a.is_exact:
        return Jacobian(a.array.mT.shape)
    u, s, vt = np.linalg.svd(a.array, full_matrices=False)
    floor = np.asarray(cutoff)[..., None] * s[..., :1]
    kept = s > floor
    _check_rank(a, np.where(kept, np.inf, floor - s))
    f = np.divide(1, s, out=np.zeros_like(s), where=kept)
    si, fi, ki = (each[..., :, None] for each in (s, f, kept))
    sj, fj, kj = (each[..., None, :] for each in (s, f, kept))
    with np.errstate(all="ignore"):
        # Divided differences of f act on the symmetric and the skew part of Uᵀ dA V.
        even = np.where(ki == kj, -fi * fj, (fi - fj) / (si - sj))
        odd = np.where(ki == kj, fi * fj, (fi + fj) / (si + sj))
    turned = matmul(exact(vt), transposed(a.bare))
    core = matmul(turned, exact(u))
    tall = a.shape[-2] > a.shape[-1]
    # The part outside the range of U is all of `turned`, minus its part inside.
    inner = core.jacobian.times((even + odd) / 2 - tall * fi * fi)
    inner += transposed(core).jacobian.times((even - odd) / 2)
    back = exact(vt.mT)
    changes = matmul(matmul(back, build(core.nominal, core.unit, inner)), exact(u.mT)).jacobian
    if tall:
        changes += matmul(exact(vt.mT * fj * fj), turned).jacobian
    return changes


def _check_rank(a: Value, margins: Array) -> None:
    """Warn if errors could change the rank. No singular value moves more than their norm."""
    if np.isfinite(margins).any():
        bound = np.linalg.norm(a.components().standard, axis=(-2, -1))
        if np.any(bound > margins.min(-1)):
            warn(
                "this matrix lacks full rank, which its errors may restore, and its least-squares "
                "solution would then jump: drop the dependent columns or terms, or raise rcond",
                LinearizationWarning,
            )


def _pinv(a: Any, *, rcond: Any = None, hermitian: bool = False, **rtol: Any) -> Value:
    matrix = mirrored(as_value(a)) if hermitian else as_value(a)
    require_whole(matrix, "np.linalg.pinv", "its matrix")
    unit, factor = rules.raised(matrix.unit, -1, "invert")
    nominal = numpy_linalg(np.linalg.pinv, matrix.array, rcond, hermitian, **rtol)
    if rcond is None:
        rcond = rtol.get("rtol", 1e-15)
    cutoff = max(matrix.shape[-2:]) * _EPSILON if rcond is None else rcond
    return with_factor(build(nominal, unit, _pinv_changes(matrix, cutoff)), unit, factor)


def solved(a: Value, b: Value, rcond: Any) -> tuple[Value, Value, Any, Array]:
    """`np.linalg.lstsq` of plain numbers."""
    nominal, squares, rank, singular = numpy_linalg(np.linalg.lstsq, a.array, b.array, rcond)
    columns = b if b.ndim == 2 else moved(b, lambda array: array[:, None])
    x = nominal if b.ndim == 2 else nominal[:, None]
    u, s, vt = np.linalg.svd(a.array, full_matrices=False)
    half = vt[:rank].T / s[:rank]
    inverse = exact(half @ u[:, :rank].T)
    del u
    # These are the residuals with the solution held constant.
    residuals = subtract(columns, matmul(a, exact(x)))
    if rank == a.shape[1]:
        # dx = A⁺ (db - dA x) + (AᵀA)⁻¹ dAᵀ r
        pull = matmul(transposed(a), exact(residuals.nominal))
        changes = matmul(inverse, residuals).jacobian + matmul(exact(half @ half.T), pull).jacobian
    else:
        inverse = build(inverse.nominal, a.unit, _pinv_changes(a, _cutoff(rcond, a)))
        changes = matmul(inverse, columns).jacobian
    # The sum of squares is least at the solution, so the solution's own changes drop out.
    sums = exact(squares)
    if squares.size:
        sums = reduced(squares, a.unit, residuals.jacobian.times(2 * residuals.nominal), (0,))
    return build(nominal, a.unit, changes.reshaped(nominal.shape)), sums, rank, singular


def _cutoff(rcond: Any, a: Value) -> float:
    if rcond is None:
        return max(a.shape) * _EPSILON
    return float(rcond) if 0 < rcond < 1 else _EPSILON / 2  # as LAPACK does


def _lstsq(a: Any, b: Any, *, rcond: Any = None) -> tuple[Value, Value, Any, Array]:
    matrix, right = as_value(a), as_value(b)
    require_whole(matrix, "np.linalg.lstsq", "its matrix")
    units = rules.product(right.unit, matrix.unit, -1)
    squared = rules.raised(difference_unit(right.unit), 2, "square")
    x, sums, rank, singular = solved(matrix.bare, right.bare, rcond)
    return with_factor(x, *units), with_factor(sums, *squared), rank, singular


FUNCTIONS: dict[Any, Callable[..., Any]] = {np.linalg.pinv: _pinv, np.linalg.lstsq: _lstsq}
