"""From derivatives by input to contributions by elemental error, for an array.

Every path by which an error arrives is summed here, before anything is squared.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cache, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from measval._derivatives.arrays import Array, Figure, Shape
from measval._derivatives.basis import Space
from measval._derivatives.blocks import written
from measval._derivatives.coefficients import Product, Scaled, added, evaluated, sized
from measval._derivatives.flat_jacobian import Rows
from measval._derivatives.formula import lazily
from measval._derivatives.inputs import Error, Input, Source
from measval._derivatives.jacobian import Term
from measval._figures.many_sources import Pool, pooled
from measval._figures.sparse_route import effective_dof, norm

# Above this many estimates, handling them as columns of one matrix beats one pass for each.
_MANY = 32

Uses = list[tuple[Input, Error]]
# An independent contribution to a root-sum-square, `weight * product`, with its estimate and dof.
Part: TypeAlias = tuple[float, Product, Hashable, float | Callable[[], Figure]]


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


class Contributions(NamedTuple):
    limits: list[Part]  # symmetric bias limits
    systematic: list[Part]
    precision: list[Part]
    signed: list[Sides]  # all other bias limits


def contributions(terms: Sequence[Term], shape: Shape) -> Contributions:
    """On long arrays the products are formulas."""
    found = _independent(terms)
    if found is not None:
        return found
    with np.errstate(all="ignore"):
        return _Expansion(shape).run(terms)


def _independent(terms: Sequence[Term]) -> Contributions | None:
    """The short cut for inputs with only a bias and a precision of their own, one to a term."""
    found, ids = Contributions([], [], [], []), set()
    limits, systematic, precision, _ = found
    for basis, _, scale, product in terms:
        inputs = basis.space.inputs
        reading = inputs[0]
        if basis.chain or len(inputs) > 1 or not reading.has_only_shorthand():
            return None
        ids.add(reading.id)
        bias, index, dof = reading.shorthand
        if bias and (weight := abs(scale * bias)):
            limits.append((weight, product, None, math.inf))
            systematic.append((weight / 2, product, None, math.inf))
        if index and (weight := abs(scale * index)):
            precision.append((weight, product, reading.id, dof))
    return found if len(ids) == len(terms) else None


def _are_apart(terms: Sequence[Term]) -> bool:
    """Whether each term is plainly an input of its own, as after elementwise work."""
    ids = set()
    for term in terms:
        inputs = term.basis.space.inputs
        if term.basis.chain or len(inputs) > 1:
            return False
        ids.add(inputs[0].id)
        for error in inputs[0].errors:
            if error[0].estimate_shape:
                return False
    return len(ids) == len(terms)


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
        self.found = Contributions([], [], [], [])
        self.shared: dict[int, tuple[Source, list[Scaled], list[Scaled]]] = {}
        self.signed: list[Scaled] = []  # half-width and centre in turn

    def run(self, terms: Sequence[Term]) -> Contributions:
        if _are_apart(terms):
            for term in terms:
                self._elementwise(term, term.basis.space.inputs[0])
        else:
            self._in_groups(terms)
        sums: dict[Hashable, Scaled] = {}
        for source, halves, centres in self.shared.values():
            half = halves[0] if len(halves) == 1 else _sum_once(halves, sums)
            self._add(source, half, _sum_once(centres, sums) if centres else None, source.dof)
        if self.signed:
            products = written([product for _, product in self.signed])
            sizes = (evaluated(s[0], p) for s, p in zip(self.signed, products, strict=True))
            self.found.signed.extend(map(split_limits, sizes, sizes))
        return self.found

    def _add(self, source: Source, half: Scaled, centre: Scaled | None, dof: Figure) -> None:
        weight, product = abs(half[0]), half[1]
        if source.kind == "precision":
            if weight:
                self.found.precision.append((weight, product, source.estimate, dof))
            return
        if weight:
            self.found.systematic.append((weight / source.divisor, product, source.estimate, dof))
        if centre and centre[0]:
            self.signed += half, centre
        elif weight:
            self.found.limits.append((weight, product, None, math.inf))

    def _in_groups(self, terms: Sequence[Term]) -> None:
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
                products = written([term.product for term in group])
                group = [t._replace(product=p) for t, p in zip(group, products, strict=True)]
                self._general(Rows.of(group, self.shape, space), space, homes)

    def _share(self, source: Source, half: Scaled, centre: Scaled | None) -> None:
        entry = self.shared.get(source.id)
        if entry is None:
            entry = self.shared[source.id] = source, [], []
        entry[1].append(half)
        if centre:
            entry[2].append(centre)

    def _elementwise(self, term: Term, reading: Input) -> None:
        """Each element depends on one reading of this input, so sizes only rescale the term."""
        _, picks, scale, product = term
        products = {id(None): product}
        for source, size, shift, profile, shift_profile in reading.errors:
            if profile is not None or shift_profile is not None:
                for each in (profile, shift_profile):
                    if id(each) not in products:
                        products[id(each)] = sized(product, _picked(each, reading, picks))
            half = (scale * size, products[id(profile)]) if size else (0.0, None)
            centre = (scale * shift, products[id(shift_profile)]) if shift else None
            if source.shared:
                self._share(source, half, centre)
            elif source.estimate_shape and np.ndim(source.dof):
                dofs = _picked(source.estimates(reading.shape)[1], reading, picks)
                self._add(source, half, centre, lambda dofs=dofs: dofs)
            else:
                self._add(source, half, centre, source.dof)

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
                memo[key] = result.reshape(self.shape)
            return unit, memo[key]

        if source.shared:
            self._share(source, through(halves), through(centres))
        elif not any(error.centre for _, error in uses):
            self._add(source, through(halves), None, source.dof)
        else:
            weight, product = through(halves)
            if weight:
                part = weight / source.divisor, product, source.estimate, source.dof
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

        standards = self.found.systematic if kind == "bias" else self.found.precision
        standards.append((1.0, total.reshape(shape), object(), dof))
        if pool.centres.any():
            self._signed(rows, pool.halves, pool.centres)
        elif kind == "bias":
            self.found.limits.append((1.0, norm(rows, pool.halves).reshape(shape), None, math.inf))


def _picked(array: Figure, reading: Input, picks: Array | None) -> Array:
    whole: Array = array.reshape(reading.shape)
    return whole if picks is None else np.asarray(whole.take(picks))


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
    unit = max([abs(scale) for scale, _ in parts])
    unit = unit if 0 < unit < math.inf else 1.0
    key = tuple([(scale / unit, id(product)) for scale, product in parts])
    if key not in sums:
        # Like products first, so that what cancels among them does so exactly.
        alike: dict[int, Scaled] = {}
        for scale, product in parts:
            alike[id(product)] = scale / unit + alike.get(id(product), (0.0,))[0], lazily(product)
        sums[key] = reduce(added, alike.values())
    return unit * sums[key][0], sums[key][1]
