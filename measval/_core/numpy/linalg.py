"""Products of vectors and matrices, and the functions of `numpy.linalg`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.arrays import Array, check_size
from measval._core.autodiff.elementwise import MAX_BROADCAST
from measval._core.autodiff.jacobian import Jacobian
from measval._core.numpy import ordering
from measval._core.numpy.reductions import axes_of, reduced, total
from measval._core.numpy.shapes import indexed, joined, moved, raveled
from measval._core.ops.arithmetic import multiply, subtract, with_factor
from measval._core.ops.chain_rule import checked_chain
from measval._core.ops.coercion import as_value
from measval._core.ops.elementary import UFUNCS
from measval._core.units import rules
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import NUMBER, Kind
from measval._core.value import Value, build, exact
from measval._errors import InputError, MeasvalError, UnsupportedError
from measval._warnings import LinearizationWarning, warn

_EPSILON = float(np.finfo(float).eps)


class SingularError(MeasvalError, np.linalg.LinAlgError):
    """A matrix that is not square, or has no inverse."""


def numpy_linalg(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    try:
        return function(*args, **options)
    except np.linalg.LinAlgError as error:
        raise SingularError(f"np.linalg.{function.__name__}: {error}") from None


def _require_matrix(a: Value) -> None:
    if a.ndim < 2:
        raise SingularError(f"a matrix is needed here, not a value of shape {a.shape}")


def transposed(a: Value) -> Value:
    _require_matrix(a)
    return moved(a, lambda array: array.mT)


def mirrored(a: Value, upper: bool = False) -> Value:
    """The symmetric matrix that numpy reads from one triangle."""
    _require_matrix(a)
    if a.shape[-1] != a.shape[-2]:
        raise SingularError(f"a symmetric matrix must be square, not of shape {a.shape}")
    lower = np.tri(a.shape[-1], dtype=bool)
    return moved(a, lambda array: np.where(lower.T if upper else lower, array, array.mT))


def _check_product(first: Array, second: Array) -> None:
    """Refuse if the elementwise product of these arrays would be too large."""
    count = math.prod(np.broadcast_shapes(first.shape, second.shape))
    if count > max(first.size, second.size):
        check_size(count, "differentiating this matrix product", MAX_BROADCAST)


def _contracted(a: Value, b: Value, nominal: Callable[[], Any]) -> Value:
    """The sum over the last axis of a * b, which broadcast together."""
    unit, factor = rules.product(a.unit, b.unit, 1)
    if a.shape[-1] != b.shape[-1]:
        raise InputError(f"the inner lengths {a.shape[-1]} and {b.shape[-1]} of a product differ")
    if not (a.is_exact and b.is_exact):
        _check_product(a.array, b.array)
    jacobian = a.jacobian.times(b.nominal) + b.jacobian.times(a.nominal)
    result = reduced(nominal(), unit, jacobian, (len(jacobian.shape) - 1,))
    return with_factor(result, unit, factor)


def matmul(a: Value, b: Value) -> Value:
    if not a.ndim or not b.ndim:
        raise InputError("@ needs arrays: multiply by a scalar with *")
    rows = moved(a, lambda x: np.atleast_2d(x)[..., :, None, :])
    columns = moved(b, lambda x: (x[None] if x.ndim == 1 else x.swapaxes(-1, -2))[..., None, :, :])
    return _contracted(rows, columns, lambda: np.matmul(a.nominal, b.nominal))


def _paired(function: Callable[..., Any], a: Value, b: Value, axis: int) -> Value:
    """Calculate `np.dot` or `np.inner`: sum over the last axis of `a` and over `axis` of `b`."""
    if not a.ndim or not b.ndim:
        return multiply(a, b)
    rows = moved(a, lambda x: np.expand_dims(x, tuple(range(-b.ndim, -1))))
    columns = moved(b, lambda x: np.moveaxis(x, axis if b.ndim > 1 else 0, -1))
    return _contracted(rows, columns, lambda: function(a.nominal, b.nominal))


def _outer(a: Any, b: Any) -> Value:
    return multiply(moved(as_value(a), lambda x: x.reshape(-1, 1)), raveled(as_value(b)))


def _cross(
    a: Any, b: Any, *, axisa: int = -1, axisb: int = -1, axisc: int = -1, axis: int | None = None
) -> Value:
    if axis is not None:
        axisa = axisb = axisc = axis
    first = moved(as_value(a), lambda x: np.moveaxis(x, axisa, -1))
    second = moved(as_value(b), lambda x: np.moveaxis(x, axisb, -1))
    if first.shape[-1] != second.shape[-1] or first.shape[-1] not in (2, 3):
        raise InputError("np.cross needs two vectors of three components, or two of two")

    def minor(i: int, j: int) -> Value:
        forwards = multiply(indexed(first, (..., i)), indexed(second, (..., j)))
        return subtract(forwards, multiply(indexed(first, (..., j)), indexed(second, (..., i))))

    if first.shape[-1] == 2:
        return minor(0, 1)
    return joined([minor(1, 2), minor(2, 0), minor(0, 1)], lambda parts: np.stack(parts, axisc))


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Value:
    value = as_value(x)
    rules.require_true_zero(value.unit, "take the norm of")
    axes = axes_of(value, axis)
    nominal = np.linalg.norm(value.array, ord, axis, keepdims)
    of_matrix = len(axes) == 2 and ord not in (None, "fro")
    if ord == 0 or (of_matrix and ord in (2, -2, "nuc")):
        raise UnsupportedError(
            f"np.linalg.norm has no rule for ord={ord!r} here: wrap it with measval.propagate"
        )
    if of_matrix or ord in (1, np.inf, -np.inf):
        sizes: Value = UFUNCS[np.absolute](value)
        if of_matrix:
            rows, columns = axes if axis is None else axis
            sizes = total(sizes, rows if abs(ord) == 1 else columns, keepdims=True)
        extreme = ordering.FUNCTIONS[np.max if ord > 0 else np.min]
        pick = total if ord == 1 and not of_matrix else extreme
        return build(nominal, value.unit, pick(sizes, axes).jacobian.reshaped(np.shape(nominal)))
    power = 2 if ord in (None, "fro") else ord
    lengths = np.reshape(nominal, [1 if at in axes else n for at, n in enumerate(value.shape)])
    with np.errstate(all="ignore"):
        derivatives = np.sign(value.array) * (np.abs(value.array) / lengths) ** (power - 1)
    jacobian = checked_chain("norm", lengths, [(value, derivatives)])
    return reduced(nominal, value.unit, jacobian, axes)


def _through_inverse(a: Value, solution: Array, change: Jacobian) -> Jacobian:
    """Return the Jacobian of x in a·x = b, as a⁻¹ (db - da·x). `change` is the Jacobian of b."""
    known = exact(solution)
    residual = change - matmul(a.bare, known).jacobian
    return matmul(exact(np.linalg.inv(a.array)), build(solution, known.unit, residual)).jacobian


def _solve(a: Any, b: Any) -> Value:
    matrix, right = as_value(a), as_value(b)
    unit, factor = rules.product(right.unit, matrix.unit, -1)
    nominal = numpy_linalg(np.linalg.solve, matrix.array, right.array)
    if right.ndim == 1:
        column = right.jacobian.reshaped((*right.shape, 1))
        jacobian = _through_inverse(matrix, nominal[..., None], column).reshaped(nominal.shape)
    else:
        jacobian = _through_inverse(matrix, nominal, right.jacobian)
    return with_factor(build(nominal, unit, jacobian), unit, factor)


def _inv(a: Any) -> Value:
    matrix = as_value(a)
    unit, factor = rules.raised(matrix.unit, -1, "invert")
    nominal = numpy_linalg(np.linalg.inv, matrix.array)
    jacobian = _through_inverse(matrix, nominal, Jacobian(matrix.shape))
    return with_factor(build(nominal, unit, jacobian), unit, factor)


def _det(a: Any) -> Value:
    matrix = as_value(a)
    nominal = numpy_linalg(np.linalg.det, matrix.array)
    unit, factor = rules.raised(matrix.unit, matrix.shape[-1], "take the determinant of")
    usable = (np.isfinite(nominal) & np.isfinite(matrix.array).all((-2, -1)))[..., None, None]
    numbers = np.where(usable, matrix.array, np.eye(matrix.shape[-1]))
    if np.all(nominal != 0):
        cofactors = np.asarray(nominal)[..., None, None] * np.linalg.inv(numbers).swapaxes(-1, -2)
    else:  # the singular values give the cofactors even where there is no inverse
        u, values, v = np.linalg.svd(numbers)
        others = np.where(np.eye(matrix.shape[-1], dtype=bool), 1.0, values[..., None, :]).prod(-1)
        signs = np.asarray(np.linalg.det(u) * np.linalg.det(v))[..., None, None]
        cofactors = np.where(usable, signs * (u * others[..., None, :]) @ v, np.nan)
    axes = (matrix.ndim - 2, matrix.ndim - 1)
    return with_factor(reduced(nominal, unit, matrix.jacobian.times(cofactors), axes), unit, factor)


def _eigvalsh(a: Any, *, UPLO: Any = "L") -> Value:
    """dλ = vᵀ dA v, for each eigenvector v. A matrix with a missing reading has no eigenvalues."""
    matrix = mirrored(as_value(a), upper=str(UPLO).upper() == "U")
    if matrix.unit.kind is not Kind.GAUGE:
        rules.require_true_zero(matrix.unit, "take the eigenvalues of")
    whole: Any = np.isfinite(matrix.array).all((-2, -1), keepdims=True)
    numbers = np.where(whole, matrix.array, 0.0)
    nominal = np.where(whole[..., 0], numpy_linalg(np.linalg.eigvalsh, numbers, UPLO), np.nan)
    if matrix.is_exact:
        return exact(nominal, matrix.unit)
    vectors = np.linalg.eigh(numbers).eigenvectors.mT
    usable = build(numbers, NUMBER, matrix.jacobian.masked(whole))
    turned = matmul(exact(vectors), usable)
    result = _along(turned, vectors, nominal)
    if _may_cross(usable, turned, vectors, result):
        warn(
            "two eigenvalues are equal, or closer than their errors can tell apart, so first order "
            "does not give the uncertainty of either: use measval.monte_carlo",
            LinearizationWarning,
        )
    return result.labelled(matrix.unit)


def _along(turned: Value, vectors: Array, nominal: Array) -> Value:
    """Return the dot product of each row of `turned` with the same row of `vectors`."""
    return reduced(nominal, NUMBER, turned.jacobian.times(vectors), (turned.ndim - 1,))


def _may_cross(matrix: Value, turned: Value, vectors: Array, eigenvalues: Value) -> bool:
    """Whether the errors could make two eigenvalues cross, or mix their eigenvectors.

    An error that shifts both equally, as in a pressure times the identity, does no harm.
    """
    bound = np.linalg.norm(matrix.components().standard, axis=(-2, -1))[..., None]
    own = np.asarray(eigenvalues.components().standard)
    for distance in range(1, matrix.shape[-1]):
        low, high = np.s_[..., :-distance], np.s_[..., distance:]
        spacings = subtract(indexed(eigenvalues, high), indexed(eigenvalues, low))
        if not np.any(spacings.nominal < 2 * bound):
            break
        rows = indexed(turned, (*low, slice(None)))
        mixing = _along(rows, vectors[..., distance:, :], spacings.nominal)
        spread = np.hypot(spacings.components().standard, 2 * mixing.components().standard)
        rounding = 1e-6 * own[low] + 1e-13 * bound
        if np.any(spread > spacings.nominal + rounding):
            return True
    return False


def require_whole(value: Value, function: str, argument: str) -> None:
    if not np.isfinite(value.nominal).all():
        raise SingularError(
            f"{function} has a missing or infinite reading in {argument}: "
            "keep only the rows where np.isfinite is true"
        )


def _pinv_changes(a: Value, cutoff: Any) -> Jacobian:
    """Return the Jacobian of the pseudo-inverse of `a`.

    Singular values below `cutoff` times the largest one count as zero.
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
    """Calculate `np.linalg.lstsq` for values without units, with the errors of both a and b."""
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


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.dot: lambda a, b: _paired(np.dot, as_value(a), as_value(b), -2),
    np.inner: lambda a, b: _paired(np.inner, as_value(a), as_value(b), -1),
    np.vdot: lambda a, b: matmul(raveled(as_value(a)), raveled(as_value(b))),
    np.outer: _outer,
    np.cross: _cross,
    np.linalg.norm: norm,
    np.linalg.solve: _solve,
    np.linalg.inv: _inv,
    np.linalg.det: _det,
    np.linalg.eigvalsh: _eigvalsh,
    np.linalg.pinv: _pinv,
    np.linalg.lstsq: _lstsq,
}
