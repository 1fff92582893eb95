"""A Jacobian in matrix form: a row for each element, and a column for each reading."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array, Shape, check_size, flat, times
from measval._core.autodiff.basis import Space
from measval._core.autodiff.gradient import Gradient, flatten
from measval._core.autodiff.inputs import Input
from measval._core.autodiff.jacobian import Jacobian, Term
from measval._core.autodiff.joining import lifted
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Chain, Sparse, from_entries

_BLOCK = 1_000_000
_GROWTH = 8


class FlatTerm(NamedTuple):
    """A Jacobian term whose row j is `coefficient[j]` times row `row_indices[j]` of `chain`."""

    coefficient: Array
    row_indices: Array
    chain: Chain


def _room(factors: Chain, count: int) -> int:
    """Return the largest size, in entries, to which it is worth multiplying these factors out."""
    if isinstance(factors[0], chain.Running):
        return chain.SMALL + 2 * count
    return chain.SMALL + _GROWTH * (chain.stored(factors) + count)


class Rows:
    """A Jacobian with `count` rows and `width` columns, as a sum of `FlatTerm`s."""

    def __init__(self, terms: Sequence[FlatTerm], count: int, width: int) -> None:
        self.terms, self.count, self.width = terms, count, width

    @staticmethod
    def of(terms: Sequence[Term], shape: Shape, space: Space) -> "Rows":
        flattened = []
        for term in terms:
            factors, row_indices = term.basis.within(space, term.rows)
            coefficients = flat(term.coefficient, shape)
            flattened.append(FlatTerm(coefficients, flat(row_indices, shape), factors))
        rows = Rows(flattened, int(np.prod(shape)), space.size)
        if rows.count > 1 or len(terms) < 2:
            return rows
        # A scalar is multiplied out first, so that its terms cancel before they are squared.
        return Rows([FlatTerm(np.ones(1), np.zeros(1, int), (rows.matrix(),))], 1, space.size)

    def followed_by(self, matrix: Sparse) -> "Rows":
        terms = []
        for term in self.terms:
            tail = chain.prepended(term.chain[-1], (matrix,)) if term.chain else (matrix,)
            terms.append(term._replace(chain=term.chain[:-1] + tail))
        return Rows(terms, self.count, matrix.shape[1])

    def __matmul__(self, vector: Array) -> Array:
        total = np.zeros(self.count)
        for term in self.terms:
            total += times(term.coefficient, chain.apply(term.chain, vector)[term.row_indices])
        return total

    @cached_property
    def term_widths(self) -> list[Array]:
        """For each term, an upper bound on the number of its entries in each row."""
        return [
            (term.coefficient != 0) * chain.row_widths(term.chain)[term.row_indices]
            if term.chain
            else np.broadcast_to(1.0, self.count)
            for term in self.terms
        ]

    @cached_property
    def widths(self) -> Array:
        return sum(self.term_widths, np.zeros(self.count))

    @cached_property
    def is_wide(self) -> list[bool]:
        """Which terms would need far more memory as a matrix than as factors."""
        return [
            bool(term.chain) and widths.sum() > _room(term.chain, self.count)
            for term, widths in zip(self.terms, self.term_widths, strict=True)
        ]

    def matrix(self, which: Array | slice = slice(None)) -> Sparse:
        parts = []
        for term in self.terms:
            height = term.chain[0].shape[0] if term.chain else self.width
            left = chain.selection(term.coefficient[which], term.row_indices[which], height)
            parts.append(chain.multiply_out(left, term.chain))
        while len(parts) > 1:  # in pairs, so that many terms are not quadratic
            parts = [sum(parts[at + 1 : at + 2], parts[at]) for at in range(0, len(parts), 2)]
        return parts[0]

    def blocks(self, which: Array | None = None) -> Iterator[tuple[Array | slice, Sparse]]:
        """The matrix of the rows `which`, or of all rows, in blocks of bounded size."""
        ends = np.cumsum(self.widths if which is None else self.widths[which])
        if any(self.is_wide):
            check_size(ends[-1], f"a dense Jacobian for these {len(ends):,} values")
        start = 0
        while start < len(ends):
            done = ends[start - 1] if start else 0
            stop = max(start + 1, int(np.searchsorted(ends, done + _BLOCK, "right")))
            block = slice(start, stop) if which is None else which[start:stop]
            yield block, self.matrix(block)
            start = stop


class Partials(NamedTuple):
    """The derivatives of a scalar with respect to some elements of one input.

    `positions` are indices into the flattened input, without repeats.
    """

    input: Input
    positions: Array
    derivatives: Array


def written_out(jacobian: Jacobian) -> tuple[Space, Sparse]:
    """The whole matrix, with a row for each element and a column for each reading."""
    space = Space.union(term.basis.space for term in jacobian.terms)
    rows = Rows.of(jacobian.terms, jacobian.shape, space)
    if not jacobian.terms:
        return space, from_entries(np.zeros(0), np.zeros(0, int), np.zeros(0, int), (rows.count, 0))
    check_size(rows.widths.sum(), f"a dense Jacobian for these {rows.count:,} values")
    with np.errstate(all="ignore"):
        return space, rows.matrix()


def partials(scale: float, gradient: Gradient) -> list[Partials]:
    """A scalar's derivatives, with one entry for each input."""
    derivatives = flatten(gradient)
    if not any(type(key) is tuple for key in derivatives):
        by_id: dict[int, tuple[Input, float]] = {}
        for key, derivative in derivatives.items():
            by_id[key.id] = key, derivative + (by_id[key.id][1] if key.id in by_id else 0.0)
        first = np.zeros(1, np.intp)
        return [Partials(key, first, np.array([s and scale * s])) for key, s in by_id.values()]
    return by_input(*written_out(lifted(scale, gradient)))


def by_input(space: Space, matrix: Sparse) -> list[Partials]:
    """Split a matrix of one row into the derivatives for each input."""
    edges = np.searchsorted(matrix.indices, [*space.starts, space.size])
    return [
        Partials(reading, matrix.indices[first:end] - start, matrix.data[first:end])
        for reading, start, first, end in zip(
            space.inputs, space.starts, edges[:-1], edges[1:], strict=True
        )
    ]
