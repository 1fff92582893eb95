"""Inner products between chosen rows of two chains, without multiplying either chain out."""

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Chain, Running, Sparse

_MAX_DIAGONALS = 256


class NotFactorableError(Exception):
    """The fast calculation does not apply, so the caller must multiply the matrices out."""


def single_row(factors: Chain, row: int) -> Array:
    return np.asarray(chain.rows_of(factors, np.array([row])).toarray()[0])


def inner(first: Chain, rows: Array, second: Chain, others: Array) -> Array:
    """For each j, return row `rows[j]` of `first` dotted with row `others[j]` of `second`."""
    if not len(rows):
        return np.zeros(0)
    if first and rows.min() == rows.max():
        return np.asarray(chain.apply(second, single_row(first, int(rows[0])))[others])
    if second and others.min() == others.max():
        return inner(second, others, first, rows)
    if _runs(first) and not _runs(second):
        return inner(second, others, first, rows)
    budget = 1_000_000 + 24 * (len(rows) + chain.stored(first) + chain.stored(second))
    front, back = first[_runs(first) :], second[_runs(second) :]
    if any(isinstance(factor, Running) for factor in front + back):
        raise NotFactorableError
    factors = [*front, *(factor.T.tocsr() for factor in reversed(back))]
    if not _runs(second):
        return _entries(_shortened(factors, 2, budget), rows, others, budget)
    (gram,) = _shortened(factors, 1, budget)
    starts = second[0].starts[others]
    if _runs(first):
        return _block_sums(gram, first[0], rows, starts, others)
    return _range_sums(gram, rows, starts, others)


def _runs(factors: Chain) -> bool:
    return bool(factors) and isinstance(factors[0], Running)


def _cost(left: Sparse, right: Sparse) -> int:
    return int(chain.row_lengths(right)[left.indices].sum(dtype=np.int64))


def _shortened(factors: list[Sparse], length: int, budget: int) -> list[Sparse]:
    """Multiply neighbouring matrices, the cheapest pair first, until `length` are left."""
    while len(factors) > length:
        costs = [_cost(factors[at], factors[at + 1]) for at in range(len(factors) - 1)]
        at = costs.index(min(costs))
        if costs[at] > budget:
            raise NotFactorableError
        factors = [*factors[:at], chain.multiply(*factors[at : at + 2]), *factors[at + 2 :]]
    return factors


def _places(matrix: Sparse, rows: Array, columns: Array) -> Array:
    """For each (row, column), count the stored entries before it, reading row by row."""
    width = np.int64(matrix.shape[1])
    keys = chain.entry_rows(matrix) * width + matrix.indices
    return np.searchsorted(keys, rows * width + columns)


def _lookup(matrix: Sparse, rows: Array, columns: Array) -> Array:
    # For a few entries, scipy scans each row, which is slower than our bisection.
    if len(rows) > matrix.nnz // 8:
        return np.asarray(matrix[rows, columns]).reshape(-1)
    places = _places(matrix, rows, columns)
    found = (places < matrix.indptr[rows + 1]) & (np.append(matrix.indices, -1)[places] == columns)
    return np.where(found, np.append(matrix.data, 0.0)[places], 0.0)


def _entries(factors: list[Sparse], rows: Array, columns: Array, budget: int) -> Array:
    """Return the entries at (`rows`, `columns`) of the product of one or two matrices."""
    if len(factors) == 1 or _cost(*factors) <= budget:
        return _lookup(_shortened(factors, 1, budget)[0], rows, columns)
    left, right = factors[0], factors[1].T.tocsr()
    height = np.int64(right.shape[0])
    pairs, back = np.unique(rows * height + columns, return_inverse=True)
    sides = [(left, pairs // height), (right, pairs % height)]
    costs = [chain.row_lengths(matrix)[picked].sum(dtype=np.int64) for matrix, picked in sides]
    if min(costs) > budget:
        raise NotFactorableError
    (short, row_indices), (long, partners) = sides if costs[0] <= costs[1] else sides[::-1]
    picked = short[row_indices]
    matches = _lookup(long, partners[chain.entry_rows(picked)], picked.indices)
    return np.asarray(chain.reduce_rows(np.add, picked.data * matches, picked)[back])


def _between(running: Running, values: Array, first: Array, last: Array) -> Array:
    """Sum `values` from each index in `first` to that in `last`, which are in the same run."""
    empty = last < first
    if empty.all():
        return np.zeros(len(first))
    sums = running @ values
    first, last = np.where(empty, 0, first), np.where(empty, 0, last)
    earlier = np.where(first > running.starts[first], sums[first - 1], 0.0)
    return np.where(empty, 0.0, sums[last] - earlier)


def _range_sums(gram: Sparse, rows: Array, first: Array, last: Array) -> Array:
    """The sum of each given row over the columns from `first` to `last`."""
    if not gram.nnz:
        return np.zeros(len(rows))
    within_rows = Running(np.repeat(gram.indptr[:-1], chain.row_lengths(gram)))
    opening, closing = _places(gram, rows, first), _places(gram, rows, last + 1) - 1
    return _between(within_rows, gram.data, opening, closing)


def _block_sums(gram: Sparse, running: Running, rows: Array, first: Array, last: Array) -> Array:
    """Sum a banded matrix over rectangles, one diagonal at a time.

    Rectangle j has the rows that `running` adds for `rows[j]`, and the columns `first[j]` to
    `last[j]`.
    """
    at = chain.entry_rows(gram)
    for slope in (1, -1):
        offsets = gram.indices - slope * at
        lowest = offsets.min(initial=0)
        diagonals = np.flatnonzero(np.bincount(offsets - lowest)) + lowest
        if len(diagonals) <= _MAX_DIAGONALS:
            break
    else:
        raise NotFactorableError
    total, starts = np.zeros(len(rows)), running.starts[rows]
    for offset in diagonals:
        on_it = offsets == offset
        diagonal = np.zeros(gram.shape[0])
        diagonal[at[on_it]] = gram.data[on_it]
        low, high = (slope * (first - offset), slope * (last - offset))[::slope]
        total += _between(running, diagonal, np.maximum(starts, low), np.minimum(rows, high))
    return total
