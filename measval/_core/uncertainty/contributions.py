"""Turn an array's derivatives by input into its contributions by elemental error."""

import math
from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array, Shape, ragged_range
from measval._core.autodiff.basis import Space
from measval._core.autodiff.coefficients import Product, Scaled
from measval._core.autodiff.flat_jacobian import Rows
from measval._core.autodiff.inputs import Error, Input
from measval._core.autodiff.jacobian import Term
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.sparse import chain
from measval._core.uncertainty.parts import Parts, Sides, split_limits
from measval._core.uncertainty.row_norms import norm, welch_satterthwaite_by_row

# Above this many sources, one matrix with a column for each is faster than a pass for each.
_MANY = 32

Uses = list[tuple[Input, Error]]


@np.errstate(all="ignore")
def contributions(terms: Sequence[Term], shape: Shape) -> Parts:
    found = Parts()
    if not found.add_apart(terms):
        _Expansion(found, shape).run(terms)
    found.finish()
    return found


def _connected(terms: Sequence[Term]) -> list[list[Term]]:
    """Split Jacobian terms into independent groups, which share no reading and no estimate."""
    leader = list(range(len(terms)))

    def find(number: int) -> int:
        while leader[number] != number:
            leader[number] = leader[leader[number]]
            number = leader[number]
        return number

    first_seen: dict[Hashable, int] = {}
    for number, term in enumerate(terms):
        space = term.basis.space
        links: list[Hashable] = [space]
        if space not in first_seen:
            for reading in space.inputs:
                links.append(reading.id)
                links += [e.source.id for e in reading.errors if e.source.estimate_shape]
        for link in links:
            other = first_seen.setdefault(link, number)
            if other != number:
                leader[find(number)] = find(other)
    groups: dict[int, list[Term]] = {}
    for number, term in enumerate(terms):
        groups.setdefault(find(number), []).append(term)
    return list(groups.values())


class _Expansion:
    """Finds each error's contribution when terms come from a reduction or use the same readings."""

    def __init__(self, found: Parts, shape: Shape) -> None:
        self.found, self.shape = found, shape

    def run(self, terms: Sequence[Term]) -> None:
        groups = [(g, Space.union(t.basis.space for t in g)) for g in _connected(terms)]
        homes: dict[int, Space | None] = {}  # None: the estimate is used in several groups
        for _, space in groups:
            for reading in space.inputs:
                for error in reading.errors:
                    if homes.setdefault(error.source.estimate, space) is not space:
                        homes[error.source.estimate] = None
        for group, space in groups:
            if len(group) == 1 == len(space.inputs) and not group[0].basis.chain:
                self.found.add_elementwise(group[0], space.inputs[0], space.inputs[0].errors)
            elif any(reading.errors for reading in space.inputs):
                products = written([term.product for term in group])
                group = [t._replace(product=p) for t, p in zip(group, products, strict=True)]
                self._general(Rows.of(group, self.shape, space), space, homes)

    def _general(self, rows: Rows, space: Space, homes: dict[int, Space | None]) -> None:
        by_estimate: dict[int, Uses] = {}
        for reading in space.inputs:
            for error in reading.errors:
                by_estimate.setdefault(error.source.estimate, []).append((reading, error))
        counts = (len({error.source.id for _, error in uses}) for uses in by_estimate.values())
        many = sum(len(reading.errors) > 0 for reading in space.inputs) > 1 and sum(counts) > _MANY
        pools: dict[str, Uses] = {}
        by_source: dict[int, Uses] = {}
        for estimate, uses in by_estimate.items():
            source = uses[0][1].source
            if source.estimate_shape or (many and homes[estimate] and _poolable(uses)):
                pools.setdefault(source.kind, []).extend(uses)
            else:
                for use in uses:
                    by_source.setdefault(use[1].source.id, []).append(use)
        memo: dict[Hashable, Product] = {}
        for uses in by_source.values():
            self._one_source(rows, space, uses, memo)
        for kind, uses in pools.items():
            self._pool(rows, kind, pooled(space, uses))

    def _one_source(
        self, rows: Rows, space: Space, uses: Uses, memo: dict[Hashable, Product]
    ) -> None:
        source = uses[0][1].source
        halves = [(reading, error.half, error.half_profile) for reading, error in uses]
        centres = [(reading, error.centre, error.centre_profile) for reading, error in uses]

        def through(sizes: list[tuple[Input, float, Array | None]]) -> Scaled:
            # Sources with proportional sizes share one pass.
            unit = max(abs(size) for _, size, _ in sizes)
            if not unit:
                return 0.0, None
            key = source.shared, *((r.id, size / unit, id(shape)) for r, size, shape in sizes)
            if key not in memo:
                vector = _over_columns(space, sizes, unit)
                result = rows @ vector if source.shared else norm(rows, np.abs(vector))
                memo[key] = result.reshape(self.shape)
            return unit, memo[key]

        if source.shared:
            self.found.share(source, through(halves), through(centres))
        elif not any(error.centre for _, error in uses):
            self.found.add(source, through(halves), None, source.dof)
        else:
            weight, product = through(halves)
            if weight:
                part = weight / source.divisor, product, source.estimate, source.dof
                self.found.systematic.append(part)
            self._signed(rows, _over_columns(space, halves), _over_columns(space, centres))

    def _signed(self, rows: Rows, halves: Array, centres: Array) -> None:
        """Add independent errors with signed limits. A negative derivative swaps the sides."""
        offset, centre, below, above = split_limits(halves, centres)
        sides = rows @ offset, rows @ centre, norm(rows, below, above), norm(rows, above, below)
        self.found.sides.append(Sides(*(side.reshape(self.shape) for side in sides)))

    def _pool(self, rows: Rows, kind: str, pool: "Pool") -> None:
        if pool.matrix is not None:
            rows = rows.followed_by(pool.matrix)
        total, shape = norm(rows, pool.standards), self.shape

        @cache
        def dof() -> Array:
            found = welch_satterthwaite_by_row(
                rows, pool.standards, total, pool.estimates, pool.dofs
            )
            return found.reshape(shape)

        standards = self.found.systematic if kind == "bias" else self.found.precision
        standards.append((1.0, total.reshape(shape), object(), dof))
        if pool.centres.any():
            self._signed(rows, pool.halves, pool.centres)
        elif kind == "bias":
            self.found.limits.append((1.0, norm(rows, pool.halves).reshape(shape), None, math.inf))


def _poolable(uses: Uses) -> bool:
    """Whether these errors may go in a `Pool`. Shared signed limits must be added up first."""
    once = len(uses) == 1 and uses[0][0].size == 1
    return once or not any(error.source.shared and error.centre for _, error in uses)


def _over_columns(
    space: Space, sizes: list[tuple[Input, float, Array | None]], unit: float = 1.0
) -> Array:
    vector = np.zeros(space.size)
    for reading, size, profile in sizes:
        start = space.start_of[reading.id]
        vector[start : start + reading.size] = size / unit * (1.0 if profile is None else profile)
    return vector


class Pool(NamedTuple):
    """Many independent errors as the columns of one matrix, so that they take one pass."""

    matrix: chain.Sparse | None  # readings by errors; None where that is the identity
    halves: Array
    centres: Array
    standards: Array
    estimates: Array
    dofs: Array


def pooled(space: Space, uses: list[tuple[Input, Error]]) -> Pool:
    """Make a `Pool`, with one column for a shared source, and one for each reading of another."""
    columns_of: dict[int, int] = {}
    estimates_of: dict[int, int] = {}
    width = estimate_count = 0
    table = []
    for reading, (source, half, centre, *_) in uses:
        merges = source.shared and not centre
        column = columns_of.setdefault(source.id, width) if merges else width
        if column == width:
            width += 1 if merges else reading.size
        estimate = estimates_of.setdefault(source.estimate, estimate_count)
        if estimate == estimate_count:
            estimate_count += math.prod(source.estimate_shape or ())
        dof = math.nan if source.estimate_shape else source.dof
        start = space.start_of[reading.id]
        table.append((start, column, merges, estimate, half, centre, source.divisor, dof))

    lengths = np.array([reading.size for reading, _ in uses])
    fields = [np.repeat(np.array(entries), lengths) for entries in zip(*table, strict=True)]
    starts, columns, merging, estimates, halves, centres, divisors, dofs = fields
    for (reading, error), end in zip(uses, np.cumsum(lengths).tolist(), strict=True):
        span = slice(end - reading.size, end)
        if reading.shape:
            halves[span], centres[span] = error.at(slice(None))
        if error.source.estimate_shape:
            numbers, own_dofs = error.source.estimates(reading.shape)
            estimates[span] += numbers.reshape(-1)
            dofs[span] = own_dofs.reshape(-1)

    within = ragged_range(lengths)
    columns = columns + np.where(merging, 0, within)
    matrix = None
    if len(uses) > 1 or merging.any() or width != space.size:
        values = np.where(merging, halves, 1.0)
        matrix = chain.from_entries(values, starts + within, columns, (space.size, width))
    halves = np.where(merging, 1.0, np.abs(halves))
    entry = np.empty(width, np.intp)
    entry[columns] = np.arange(len(columns))
    by_column = (halves, centres, halves / divisors, estimates, dofs)
    return Pool(matrix, *(values[entry] for values in by_column))
