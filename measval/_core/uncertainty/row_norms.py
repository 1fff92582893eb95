"""Root-sum-squares over independent errors, one for each row of a Jacobian.

Short rows are multiplied out. `factored_norm` takes rows that are too dense to store, such as those
of `x - x.mean()`. It sums the wide terms through products of their bases, and then corrects the few
columns that the narrow terms have in each row.
"""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from itertools import combinations, combinations_with_replacement

import numpy as np

from measval._core.arrays import MAX_DERIVATIVES, Array, times
from measval._core.autodiff.flat_jacobian import FlatTerm, Rows
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Chain, Running, Sparse
from measval._core.autodiff.sparse.inner_products import NotFactorableError, inner, single_row

# A sum this much smaller than its parts has lost digits, and is redone entry by entry.
_CANCELLED = 1e-5
_UNDERFLOW = 1e-250
_MAX_EXPANDED = 6


def norm(rows: Rows, sizes: Array, negative: Array | None = None, power: int = 2) -> Array:
    """For each row, return (Σ |derivative · size|^power)^(1/power), summed over the readings.

    If `negative` is given, it has the sizes to use where the derivative is negative.
    """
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


def factored_norm(
    rows: Rows, sizes: Array, negative: Array | None, power: int
) -> tuple[Array, Array]:
    """Calculate `norm` without multiplying the rows out. Also return which rows lost precision."""
    terms, row_unit = _normalised(rows)
    every = sizes if negative is None else np.fmax(sizes, negative)
    # A missing reading may have no size.
    unit = every.max(initial=0.0, where=np.isfinite(every)) or 1.0
    sizes = sizes / unit
    above = sizes**power
    below = above if negative is None else (negative / unit) ** power
    wide = [term for term, is_wide in zip(terms, rows.is_wide, strict=True) if is_wide]
    narrow = [term for term, is_wide in zip(terms, rows.is_wide, strict=True) if not is_wide]
    if negative is not None:
        total = magnitude = np.sum([_signed_sum(each, above, below) for each in _apart(wide)], 0)
    elif power == 2:
        total, magnitude = _square_sum(wide, sizes)
    else:
        total, magnitude = np.sum([_expanded_sum(each, above, power) for each in _apart(wide)], 0)
    if narrow:
        local = Rows(narrow, rows.count, rows.width).matrix()
        at, columns = chain.entry_rows(local), local.indices
        before = np.zeros(local.nnz)
        for term in wide:
            products = inner(term.chain, term.row_indices[at], (), columns)
            before += times(term.coefficient[at], products)

        def raised(derivatives: Array) -> Array:
            weights = np.where(derivatives < 0, below[columns], above[columns])
            return chain.reduce_rows(np.add, times(weights, derivatives**power), local)

        added = raised(before + local.data)
        total, magnitude = np.maximum(total - raised(before), 0.0) + added, magnitude + added
    inexact = ~(total > np.maximum(_CANCELLED * magnitude, _UNDERFLOW))
    return row_unit * unit * np.maximum(total, 0.0) ** (1 / power), inexact


def _normalised(rows: Rows) -> tuple[list[FlatTerm], Array]:
    """Scale the terms so that their entries are near 1. Also return each row's scale."""
    terms = []
    for coefficient, row_indices, factors in rows.terms:
        shrunk = []
        for factor in factors:
            if not isinstance(factor, Running):
                finite = np.isfinite(factor.data)
                largest = np.abs(factor.data).max(initial=0.0, where=finite)
                if largest and not 1e-10 < largest < 1e10:
                    factor = chain.with_values(factor, factor.data / largest)
                    coefficient = coefficient * largest
            shrunk.append(factor)
        terms.append(FlatTerm(coefficient, row_indices, tuple(shrunk)))
    unit = np.zeros(rows.count)
    for term in terms:
        np.fmax(unit, np.abs(term.coefficient), out=unit)
    unit[(unit == 0) | (unit == np.inf)] = 1.0
    return [term._replace(coefficient=term.coefficient / unit) for term in terms], unit


def _apart(terms: list[FlatTerm]) -> list[list[FlatTerm]]:
    """Put each term in its own group if no two use the same reading; otherwise return one group."""

    def meet(first: FlatTerm, second: FlatTerm) -> bool:
        both = (first.coefficient != 0) & (second.coefficient != 0)
        ones, others = (_entrywise(term.chain, np.ones_like) for term in (first, second))
        return bool(inner(ones, first.row_indices[both], others, second.row_indices[both]).any())

    with suppress(NotFactorableError):
        running = all(isinstance(term.chain[0], Running) for term in terms)
        if running and not any(meet(*pair) for pair in combinations(terms, 2)):
            return [[term] for term in terms]
    return [terms]


def _square_sum(terms: list[FlatTerm], sizes: Array) -> tuple[Array, Array]:
    """For each row, return Σ (derivative · size)², with and without the terms' cross products."""
    chains = []
    for term in terms:
        *front, last = term.chain
        weighted = chain.with_values(last, times(sizes[last.indices], last.data))
        chains.append((*front, weighted))
    own, cross = np.zeros(len(terms[0].row_indices)), np.zeros(len(terms[0].row_indices))
    for i, j in combinations_with_replacement(range(len(terms)), 2):
        first, second = terms[i], terms[j]
        products = inner(chains[i], first.row_indices, chains[j], second.row_indices)
        target = own if i == j else cross
        target += times(first.coefficient * second.coefficient, products)
    return own + 2 * cross, own


def _entrywise(factors: Chain, function: Callable[[Array], Array]) -> Chain:
    """Apply `function` to each entry of the chain's product, without multiplying it out.

    Each entry must come from one entry of the last factor. Otherwise `NotFactorableError` is
    raised.
    """
    *front, last = factors
    if front and not (len(front) == 1 and isinstance(front[0], Running) and _is_partition(last)):
        raise NotFactorableError
    return (*front, chain.with_values(last, function(last.data)))


def _is_partition(matrix: chain.Sparse) -> bool:
    return bool(np.bincount(matrix.indices, minlength=1).max() <= 1)


def _signed_sum(terms: list[FlatTerm], above: Array, below: Array) -> Array:
    """For each row, sum derivative² times `above`, or times `below` where it is negative."""
    if len(terms) > 1:
        raise NotFactorableError
    coefficient, row_indices, factors = terms[0]
    positive = _entrywise(factors, lambda derivatives: np.maximum(derivatives, 0.0) ** 2)
    negative = _entrywise(factors, lambda derivatives: np.minimum(derivatives, 0.0) ** 2)
    kept = chain.apply(positive, above) + chain.apply(negative, below)
    swapped = chain.apply(positive, below) + chain.apply(negative, above)
    sums = np.where(coefficient < 0, swapped[row_indices], kept[row_indices])
    return np.asarray(times(coefficient**2, sums))


def _expanded_sum(terms: list[FlatTerm], weights: Array, power: int) -> tuple[Array, Array]:
    """For each row, return Σ derivative^power · weight, and the size of what was added to find it.

    The power of the sum of terms is expanded by the multinomial theorem.
    """
    if len(terms) > _MAX_EXPANDED:
        raise NotFactorableError
    constant = {
        number: single_row(term.chain, int(term.row_indices[0]))
        for number, term in enumerate(terms)
        if term.row_indices.min() == term.row_indices.max()
    }
    total, magnitude = np.zeros(len(terms[0].row_indices)), np.zeros(len(terms[0].row_indices))
    for choice in combinations_with_replacement(range(len(terms)), power):
        orders = Counter(choice)
        scale = math.factorial(power) / math.prod(map(math.factorial, orders.values()))
        coefficient, folded, varying = np.asarray(scale), weights, []
        for number, order in orders.items():
            coefficient = coefficient * terms[number].coefficient ** order
            if number in constant:
                folded = folded * constant[number] ** order
            else:
                varying.append((terms[number], order))
        part = times(coefficient, _moment(varying, folded))
        total += part
        magnitude += np.abs(part)
    return total, magnitude


def _moment(terms: list[tuple[FlatTerm, int]], weights: Array) -> Array:
    """For each row, sum over the columns: the weight times each term's entry to its given power."""
    if not terms:
        return np.asarray(weights.sum())
    if len(terms) == 1:
        term, order = terms[0]
        powers = _entrywise(term.chain, lambda derivatives: derivatives**order)
        return np.asarray(chain.apply(powers, weights)[term.row_indices])
    # For sums along axes, each column is in one row of each basis, so the columns form cells.
    cells = np.zeros(len(weights) + len(terms[0][0].row_indices), np.int64)
    for term, order in terms:
        matrix = term.chain[0]
        if len(term.chain) > 1 or not _is_partition(matrix):
            raise NotFactorableError
        owner, derivatives = np.zeros(len(weights), np.int64), np.zeros(len(weights))
        owner[matrix.indices], derivatives[matrix.indices] = chain.entry_rows(matrix), matrix.data
        weights = weights * derivatives**order
        cells = cells * matrix.shape[0] + np.concatenate([owner, term.row_indices])
        if cells.max() > 2 * len(cells):
            cells = np.unique(cells, return_inverse=True)[1]
    sums = np.bincount(cells[: len(weights)], weights, int(cells.max()) + 1)
    return np.asarray(sums[cells[len(weights) :]])
