"""Linear maps kept as a chain of factors: sparse matrices and running sums.

The chain (A, B) is the matrix A @ B, and the empty chain is the identity. Stored matrices are
CSR with sorted columns and no zeros, so a NaN in a row that nothing selects reaches nothing.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from measval._core.arrays import Array, check_size, ragged_range

Sparse: TypeAlias = Any  # scipy.sparse.csr_array; scipy is imported on first use
Chain: TypeAlias = tuple[Any, ...]

# A product with up to this many entries is always multiplied out.
SMALL = 250_000


class Running:
    """The matrix of cumulative sums, without its entries: row k adds elements `starts[k]` to k."""

    __slots__ = ("nnz", "shape", "starts")

    def __init__(self, starts: Array) -> None:
        self.starts = starts
        self.shape = (len(starts), len(starts))
        self.nnz = len(starts)

    def __matmul__(self, values: Array) -> Array:
        count = len(values)
        length = int(np.searchsorted(self.starts, 1))
        if length and count % length == 0:
            runs = self.starts.reshape(-1, length)
            if (runs == np.arange(0, count, length)[:, None]).all():
                return np.cumsum(values.reshape(-1, length), axis=1).reshape(-1)
        # Runs of similar length are summed as rows of one table, so no rounding or NaN passes
        # between runs.
        result = values.astype(float)
        firsts = np.flatnonzero(self.starts == np.arange(count))
        lengths = np.diff(firsts, append=count)
        classes = np.frexp(lengths - 1)[1]
        for like in np.unique(classes[classes > 0]):
            alike = np.flatnonzero(classes == like)
            steps = np.arange(lengths[alike].max())
            at, inside = firsts[alike, None] + steps, steps < lengths[alike, None]
            table = np.where(inside, result.take(at, mode="clip"), 0.0)
            result[at[inside]] = np.cumsum(table, axis=1)[inside]
        return result


def csr(values: Array, columns: Array, pointers: Array, width: int) -> Sparse:
    """Make a sorted CSR matrix with no stored zeros, from copies of the three CSR arrays."""
    from scipy.sparse import csr_array

    kind = np.int32 if max(width, values.size) < 2**31 - 1 else np.int64
    arrays = (
        np.array(values, dtype=float, order="C").reshape(-1),
        np.array(columns, dtype=kind, order="C").reshape(-1),
        np.array(pointers, dtype=kind),
    )
    return canonical(csr_array(arrays, shape=(len(pointers) - 1, width)))


def canonical(matrix: Sparse) -> Sparse:
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def from_entries(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    from scipy.sparse import csr_array

    return canonical(csr_array((values, (rows, columns)), shape=shape))


def from_dense(matrix: Array) -> Sparse:
    count, width = matrix.shape
    return csr(matrix, np.tile(np.arange(width), count), np.arange(count + 1) * width, width)


def selection(values: Array, columns: Array, width: int) -> Sparse:
    """Make a sparse matrix whose row j has one entry: `values[j]`, in column `columns[j]`."""
    return csr(values, columns, np.arange(len(columns) + 1), width)


def identity(size: int) -> Sparse:
    return selection(np.ones(size), np.arange(size), size)


def with_values(matrix: Sparse, values: Array) -> Sparse:
    return type(matrix)((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def row_lengths(matrix: Sparse) -> Array:
    return np.asarray(np.diff(matrix.indptr))


def entry_rows(matrix: Sparse) -> Array:
    return np.repeat(np.arange(matrix.shape[0]), row_lengths(matrix))


def reduce_rows(ufunc: np.ufunc, values: Array, matrix: Sparse) -> Array:
    """Reduce `values`, one for each entry of `matrix`, row by row. An empty row gives zero."""
    result = np.zeros(matrix.shape[0])
    filled = row_lengths(matrix) > 0
    result[filled] = ufunc.reduceat(values, matrix.indptr[:-1][filled])
    return result


def apply(chain: Chain, vector: Array) -> Array:
    for factor in reversed(chain):
        vector = factor @ vector
    return vector


def stored(chain: Chain) -> int:
    return sum(int(factor.nnz) for factor in chain)


def row_widths(chain: Chain) -> Array:
    """For each row of the chain's product, return an upper bound on its number of entries."""
    last = chain[-1]
    widths = _lengths(last, np.arange(last.shape[0])).astype(float)
    widest = last.shape[1]
    for factor in reversed(chain[:-1]):
        widest = max(widest, factor.shape[1])
        widths = np.maximum(widths, 1.0)
        if isinstance(factor, Running):
            widths = factor @ widths
        else:
            widths = reduce_rows(np.add, widths[factor.indices], factor)
        widths = np.minimum(widths, widest)
    return widths


def _lengths(factor: Any, rows: Array) -> Array:
    if isinstance(factor, Running):
        return np.asarray(rows - factor.starts[rows] + 1)
    return np.asarray(factor.indptr[rows + 1] - factor.indptr[rows])


def _product_size(left: Sparse, factor: Any) -> float:
    lengths = _lengths(factor, left.indices).astype(float)
    return float(np.minimum(reduce_rows(np.add, lengths, left), factor.shape[1]).sum())


def multiply(left: Sparse, factor: Any) -> Sparse:
    if isinstance(factor, Running):
        return _times_running(left, factor)
    lengths = _lengths(factor, left.indices)
    if left.nnz > left.shape[0] and lengths.sum() > factor.shape[1]:
        return canonical(left @ factor)
    # scipy's product allocates a dense row, which is slow when few rows are selected.
    picked = factor[left.indices]
    values = picked.data * np.repeat(left.data, lengths)
    return csr(values, picked.indices, picked.indptr[left.indptr], factor.shape[1])


def _times_running(left: Sparse, running: Running) -> Sparse:
    """Return `left @ running`, which is a reversed cumulative sum along each row of `left`."""
    if not left.nnz:
        return left
    rows, starts = entry_rows(left), running.starts[left.indices]
    opens = np.r_[True, (rows[1:] != rows[:-1]) | (starts[1:] != starts[:-1])]
    group = np.cumsum(opens) - 1
    ends = left.indices[np.r_[opens[1:], True]]
    lengths = ends - starts[opens] + 1
    offsets = np.cumsum(lengths) - lengths
    backwards = np.zeros(lengths.sum())
    backwards[offsets[group] + ends[group] - left.indices] = left.data
    sums = Running(np.repeat(offsets, lengths)) @ backwards
    forwards = ragged_range(lengths)
    values = sums[np.repeat(offsets + lengths - 1, lengths) - forwards]
    counts = np.bincount(rows[opens], lengths, left.shape[0])
    columns = np.repeat(starts[opens], lengths) + forwards
    return csr(values, columns, np.r_[0, np.cumsum(counts)], running.shape[1])


def multiply_out(left: Sparse, chain: Chain) -> Sparse:
    for factor in chain:
        check_size(_product_size(left, factor), "writing out this Jacobian")
        left = multiply(left, factor)
    return left


def rows_of(chain: Chain, rows: Array) -> Sparse:
    """Return these rows of the chain's product, as a sparse matrix. The chain must not be empty."""
    return multiply_out(selection(np.ones(len(rows)), rows, chain[0].shape[0]), chain)


def prepended(left: Sparse, chain: Chain) -> Chain:
    """The chain `left @ chain`. Factors are multiplied out while the result stays small."""
    while chain and _product_size(left, chain[0]) <= SMALL + 2 * (left.nnz + chain[0].nnz):
        left, chain = multiply(left, chain[0]), chain[1:]
    return (left, *chain)


def only_rows(chain: Chain, rows: Array) -> Chain:
    """Return a smaller chain, whose product has only these rows of the given chain's product."""
    first, *rest = prepended(selection(np.ones(len(rows)), rows, chain[0].shape[0]), chain)
    factors = [first]
    while rest and not isinstance(rest[0], Running):
        used, columns = np.unique(factors[-1].indices, return_inverse=True)
        factors[-1] = with_columns(factors[-1], columns, len(used))
        factors.append(rest.pop(0)[used])
    return (*factors, *rest)


def with_columns(matrix: Sparse, columns: Array, width: int) -> Sparse:
    return csr(matrix.data, columns, matrix.indptr, width)


def stacked(matrices: Sequence[Sparse], columns: Sequence[Array], width: int) -> Sparse:
    """Stack the matrices vertically. `columns` has the new column of each entry of each matrix."""
    check_size(sum(matrix.nnz for matrix in matrices), "joining these values")
    lengths = np.concatenate([row_lengths(matrix) for matrix in matrices])
    values = np.concatenate([matrix.data for matrix in matrices])
    return csr(values, np.concatenate(columns), np.r_[0, np.cumsum(lengths)], width)
