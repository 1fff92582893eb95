"""Eigenvalues of symmetric matrices, such as principal stresses."""

from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.arrays import Array
from measval._core.numpy.linalg import matmul, mirrored, numpy_linalg
from measval._core.numpy.reductions import reduced
from measval._core.numpy.shapes import indexed
from measval._core.ops.arithmetic import subtract
from measval._core.ops.coercion import as_value
from measval._core.units import rules
from measval._core.units.unit import NUMBER, Kind
from measval._core.value import Value, build, exact
from measval._warnings import LinearizationWarning, warn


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
    """Each row of Vᵀ dA times the matching one of `vectors`."""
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


FUNCTIONS: dict[Any, Callable[..., Any]] = {np.linalg.eigvalsh: _eigvalsh}
