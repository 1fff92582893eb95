"""From derivatives by input to contributions by elemental error, for an array.

Every path by which an error arrives is summed here, before anything is squared.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from measval._derivatives.arrays import Array, Figure, Shape, times
from measval._derivatives.basis import Space
from measval._derivatives.flat_jacobian import Rows
from measval._derivatives.inputs import Error, Input, Source
from measval._derivatives.jacobian import Term
from measval._derivatives.lazy_product import (
    Product,
    Scaled,
    evaluated,
    multiplied,
    product_of,
    summed,
)
from measval._figures.many_sources import Pool, pooled
from measval._figures.sparse_route import effective_dof, norm

# Above this many estimates, handling them as columns of one matrix beats one pass for each.
_MANY = 32

Uses = list[tuple[Input, Error]]


class Part(NamedTuple):
    """An independent contribution, `weight * product`, to a root-sum-square."""

    weight: float
    product: Product | None
    estimate: Hashable = None
    dof: float | Callable[[], Figure] = math.inf


class Sides(NamedTuple):
    """Signed limits: the known offset, the centre, and what is left on each side."""

    offset: Figure
    centre: Figure
    below: Figure
    above: Figure


def split_limits(half: Figure, centre: Figure) -> Sides:
    """Take the known offset out of limits that do not contain zero."""
    lower, upper = centre - np.abs(half), centre + np.abs(half)
    offset = np.clip(0.0, lower, upper)
    return Sides(offset, centre, offset - lower, upper - offset)


@dataclass
class Contributions:
    limits: list[Part] = field(default_factory=list)  # symmetric bias limits
    signed: list[Sides] = field(default_factory=list)  # all other bias limits
    systematic: list[Part] = field(default_factory=list)
    precision: list[Part] = field(default_factory=list)

    def add_standard(self, kind: str, part: Part) -> None:
        (self.systematic if kind == "bias" else self.precision).append(part)

    def add(self, source: Source, half: Scaled, centre: Scaled, dof: Figure) -> None:
        weight, product = abs(half[0]), half[1]
        if weight:
            standard = Part(weight / source.divisor, product, source.estimate, dof)
            self.add_standard(source.kind, standard)
        if centre[0]:
            self.signed.append(split_limits(evaluated(*half), evaluated(*centre)))
        elif weight and source.kind == "bias":
            self.limits.append(Part(weight, product))


def contributions(terms: Sequence[Term], shape: Shape) -> Contributions:
    with np.errstate(all="ignore"):
        return _Expansion(shape).run(terms)


def _connected(terms: Sequence[Term]) -> list[list[Term]]:
    """Groups of terms with no reading, and no element-by-element estimate, in common."""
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
    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.found = Contributions()
        self.shared: dict[int, tuple[Source, list[Scaled], list[Scaled]]] = {}

    def run(self, terms: Sequence[Term]) -> Contributions:
        groups = [(g, Space.union(t.basis.space for t in g)) for g in _connected(terms)]
        homes: dict[int, Space | None] = {}  # None: the estimate is used in several groups
        for _, space in groups:
            for reading in space.inputs:
                for error in reading.errors:
                    if homes.setdefault(error.source.estimate, space) is not space:
                        homes[error.source.estimate] = None
        for group, space in groups:
            if len(group) == 1 == len(space.inputs) and not group[0].basis.chain:
                self._elementwise(group[0], space.inputs[0])
            elif any(reading.errors for reading in space.inputs):
                self._general(Rows.of(group, self.shape, space), space, homes)
        sums: dict[Hashable, Scaled] = {}
        for source, halves, centres in self.shared.values():
            self.found.add(source, _sum_once(halves, sums), _sum_once(centres, sums), source.dof)
        return self.found

    def _share(self, source: Source, half: Scaled, centre: Scaled) -> None:
        _, halves, centres = self.shared.setdefault(source.id, (source, [], []))
        halves.append(half)
        centres.append(centre)

    def _elementwise(self, term: Term, reading: Input) -> None:
        """Each element depends on one reading of this input, so sizes only rescale the term."""
        products: dict[int, Product | None] = {id(None): term.product}

        def picked(array: Array) -> Array:
            whole = array.reshape(reading.shape)
            return whole if term.picks is None else np.asarray(whole.take(term.picks))

        def sized(size: float, profile: Array | None) -> Scaled:
            if not size:
                return 0.0, None
            if profile is not None and id(profile) not in products:
                products[id(profile)] = _with_sizes(term.product, picked(profile))
            return term.scale * size, products[id(profile)]

        for source, half, centre, half_profile, centre_profile in reading.errors:
            sizes = sized(half, half_profile), sized(centre, centre_profile)
            if source.shared:
                self._share(source, *sizes)
            elif np.ndim(source.dof):
                dofs = picked(source.estimates(reading.shape)[1])
                self.found.add(source, *sizes, lambda dofs=dofs: dofs)
            else:
                self.found.add(source, *sizes, source.dof)

    def _general(self, rows: Rows, space: Space, homes: dict[int, Space | None]) -> None:
        by_estimate: dict[int, Uses] = {}
        for reading in space.inputs:
            for error in reading.errors:
                by_estimate.setdefault(error.source.estimate, []).append((reading, error))
        many = sum(len(reading.errors) > 0 for reading in space.inputs) > 1 and (
            sum(len({e.source.id for _, e in uses}) for uses in by_estimate.values()) > _MANY
        )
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
            # Sources whose sizes are in proportion need one pass between them.
            unit = max(abs(size) for _, size, _ in sizes)
            if not unit:
                return 0.0, None
            key = source.shared, *((r.id, size / unit, id(shape)) for r, size, shape in sizes)
            if key not in memo:
                vector = _over_columns(space, sizes, unit)
                result = rows @ vector if source.shared else norm(rows, np.abs(vector))
                memo[key] = product_of(result.reshape(self.shape))
            return unit, memo[key]

        if source.shared:
            self._share(source, through(halves), through(centres))
        elif not any(error.centre for _, error in uses):
            self.found.add(source, through(halves), (0.0, None), source.dof)
        else:
            weight, product = through(halves)
            if weight:
                part = Part(weight / source.divisor, product, source.estimate, source.dof)
                self.found.systematic.append(part)
            self._signed(rows, _over_columns(space, halves), _over_columns(space, centres))

    def _signed(self, rows: Rows, halves: Array, centres: Array) -> None:
        """Independent errors with signed limits: a negative θ swaps the sides of each."""
        offset, centre, below, above = split_limits(halves, centres)
        sides = rows @ offset, rows @ centre, norm(rows, below, above), norm(rows, above, below)
        self.found.signed.append(Sides(*(side.reshape(self.shape) for side in sides)))

    def _pool(self, rows: Rows, kind: str, pool: Pool) -> None:
        if pool.matrix is not None:
            rows = rows.followed_by(pool.matrix)
        total, shape = norm(rows, pool.standards), self.shape

        @cache
        def dof() -> Array:
            found = effective_dof(rows, pool.standards, total, pool.estimates, pool.dofs)
            return found.reshape(shape)

        self.found.add_standard(kind, Part(1.0, product_of(total.reshape(shape)), object(), dof))
        if pool.centres.any():
            self._signed(rows, pool.halves, pool.centres)
        elif kind == "bias":
            self.found.limits.append(Part(1.0, product_of(norm(rows, pool.halves).reshape(shape))))


def _with_sizes(product: Product | None, sizes: Array) -> Product | None:
    if product is None or sizes.all():
        return multiplied(product, product_of(sizes))
    return product_of(times(sizes, product.dense()))  # no error, even at an infinite slope


def _poolable(uses: Uses) -> bool:
    """Signed limits on a shared source are split only after all its paths are summed."""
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


def _sum_once(parts: list[Scaled], sums: dict[Hashable, Scaled]) -> Scaled:
    """A sum that shares its array with any earlier sum in proportion to it."""
    unit = max(abs(scale) for scale, _ in parts)
    if len(parts) == 1 or not 0 < unit < math.inf:
        return summed(parts)
    key = tuple((scale / unit, product) for scale, product in parts)
    if key not in sums:
        sums[key] = summed(list(key))
    return unit * sums[key][0], sums[key][1]
