"""Root-sum-squares over independent errors, one for each row of a Jacobian."""

import numpy as np

from measval._core.arrays import MAX_DERIVATIVES, Array
from measval._core.autodiff.flat_jacobian import Rows
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Sparse
from measval._core.autodiff.sparse.inner_products import NotFactorableError
from measval._core.uncertainty.dense_route import factored_norm


def norm(rows: Rows, sizes: Array, negative: Array | None = None, power: int = 2) -> Array:
    """(Σ |θ·size|^power)^(1/power), with the `negative` sizes, if given, where θ < 0."""
    result, redo = np.zeros(rows.count), None
    if not (sizes.any() or (negative is not None and negative.any())):
        return result
    if any(rows.is_wide):
        try:
            result, inexact = factored_norm(rows, sizes, negative, power)
        except NotFactorableError:
            pass
        else:
            redo = np.flatnonzero(inexact)
            if not len(redo) or rows.widths[redo].sum() > MAX_DERIVATIVES / 4:
                return result
    for block, matrix in rows.blocks(redo):
        weights = sizes[matrix.indices]
        if negative is not None:
            weights = np.where(matrix.data < 0, negative[matrix.indices], weights)
        result[block] = _row_norms(matrix, _amplitudes(matrix, weights), power)
    return result


def _amplitudes(matrix: Sparse, weights: Array) -> Array:
    amplitudes: Array = np.abs(matrix.data * weights)
    amplitudes[weights == 0] = 0.0
    return amplitudes


def _row_norms(matrix: Sparse, amplitudes: Array, power: int) -> Array:
    # Dividing by each row's largest term keeps the powers from under- or overflowing.
    largest = chain.reduce_rows(np.maximum, amplitudes, matrix)
    unit = np.where((largest > 0) & (largest < np.inf), largest, 1.0)
    amplitudes /= np.repeat(unit, chain.row_lengths(matrix))
    return np.asarray(unit * chain.reduce_rows(np.add, amplitudes**power, matrix) ** (1 / power))


def welch_satterthwaite_by_row(
    rows: Rows, sizes: Array, total: Array, estimates: Array, dofs: Array
) -> Array:
    """The dof of each row, where column k has estimate `estimates[k]` and `dofs[k]`.

    `total` is `norm(rows, sizes)`.
    """
    sizes = np.where(dofs < np.inf, sizes, 0.0)
    members = np.bincount(estimates[sizes != 0], minlength=1)
    if members.max() <= 1:
        shares = (norm(rows, sizes / dofs**0.25, power=4) / total) ** 4
        return np.where(total == 0, np.inf, 1 / shares)
    estimate_dofs = np.ones(estimates.max() + 1)
    estimate_dofs[estimates] = dofs
    shares = np.zeros(rows.count)
    one_by_one = np.count_nonzero(members) * (rows.count + rows.width)
    if any(rows.is_wide) and one_by_one < min(rows.widths.sum() / 8, 2 * MAX_DERIVATIVES):
        for estimate in np.flatnonzero(members):
            part = norm(rows, np.where(estimates == estimate, sizes, 0.0))
            shares += (part / total) ** 4 / estimate_dofs[estimate]
    else:
        for block, matrix in rows.blocks():
            parts = _amplitudes(matrix, sizes[matrix.indices])
            parts /= np.repeat(total[block], chain.row_lengths(matrix))
            columns = estimates[matrix.indices]
            grouped = chain.csr(parts**2, columns, matrix.indptr, len(estimate_dofs))
            squares = grouped.data**2 / estimate_dofs[grouped.indices]
            shares[block] = chain.reduce_rows(np.add, squares, grouped)
    return np.where(total == 0, np.inf, 1 / shares)
