"""A Jacobian over one set of columns, written out row by row when it has to be."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array, Shape, check_size, flat, times
from measval._core.autodiff.basis import Space
from measval._core.autodiff.jacobian import Term
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Chain, Sparse

_BLOCK = 1_000_000
_GROWTH = 8


class FlatTerm(NamedTuple):
    """Row j is `coefficient[j]` times row `picks[j]` of `chain`."""

    coefficient: Array
    picks: Array
    chain: Chain


def _room(factors: Chain, count: int) -> int:
    """How many entries are better written out. Running sums are cheap to leave as they are."""
    if isinstance(factors[0], chain.Running):
        return chain.SMALL + 2 * count
    return chain.SMALL + _GROWTH * (chain.stored(factors) + count)


class Rows:
    def __init__(self, terms: Sequence[FlatTerm], count: int, width: int) -> None:
        self.terms, self.count, self.width = terms, count, width

    @staticmethod
    def of(terms: Sequence[Term], shape: Shape, space: Space) -> "Rows":
        flattened = []
        for term in terms:
            factors, picks = term.basis.within(space, term.rows)
            flattened.append(FlatTerm(flat(term.coefficient, shape), flat(picks, shape), factors))
        rows = Rows(flattened, int(np.prod(shape)), space.size)
        if rows.count > 1 or len(terms) < 2:
            return rows
        # A scalar is written out first, so that what cancels does so before it is squared.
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
            total += times(term.coefficient, chain.apply(term.chain, vector)[term.picks])
        return total

    @cached_property
    def term_widths(self) -> list[Array]:
        """A bound on the entries that each term adds to each row."""
        return [
            (term.coefficient != 0) * chain.row_widths(term.chain)[term.picks]
            if term.chain
            else np.broadcast_to(1.0, self.count)
            for term in self.terms
        ]

    @cached_property
    def widths(self) -> Array:
        return sum(self.term_widths, np.zeros(self.count))

    @cached_property
    def is_wide(self) -> list[bool]:
        """Which terms would take far more room written out than they do now."""
        return [
            bool(term.chain) and widths.sum() > _room(term.chain, self.count)
            for term, widths in zip(self.terms, self.term_widths, strict=True)
        ]

    def matrix(self, which: Array | slice = slice(None)) -> Sparse:
        parts = []
        for term in self.terms:
            height = term.chain[0].shape[0] if term.chain else self.width
            left = chain.selection(term.coefficient[which], term.picks[which], height)
            parts.append(chain.multiply_out(left, term.chain))
        while len(parts) > 1:  # in pairs, so that many terms are not quadratic
            parts = [sum(parts[at + 1 : at + 2], parts[at]) for at in range(0, len(parts), 2)]
        return parts[0]

    def blocks(self, which: Array | None = None) -> Iterator[tuple[Array | slice, Sparse]]:
        """The rows `which`, or all, written out a bounded number of entries at a time."""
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
