"""The uncertainty components of a scalar, from its derivative with respect to each reading."""

from collections.abc import Hashable, Iterable
from math import hypot, inf, nan
from typing import Any, NamedTuple

from measval._core.autodiff.inputs import DIVISORS, Input, Source


class ScalarComponents(NamedTuple):
    """The figures from which U is calculated. docs/error-model.md defines their symbols."""

    offset: float  # o, the sum of the known offsets
    centre: float  # q, the sum of the limits' centres
    below: float  # r⁻
    above: float  # r⁺
    systematic: float  # b
    precision: float  # S
    dof: float
    standard: float  # u
    effective_dof: float

    @property
    def bias(self) -> float:
        lower, upper = abs(self.offset - self.below), abs(self.offset + self.above)
        return max(lower, upper) if upper == upper else nan

    @property
    def bias_limits(self) -> tuple[float, float]:
        return self.offset - self.below, self.offset + self.above

    def scaled(self, factor: float) -> "ScalarComponents":
        def times(component: float, by: float = abs(factor)) -> float:
            return component and component * by

        sides = (self.above, self.below) if factor < 0 else (self.below, self.above)
        return ScalarComponents(
            times(self.offset, factor),
            times(self.centre, factor),
            times(sides[0]),
            times(sides[1]),
            times(self.systematic),
            times(self.precision),
            self.dof,
            times(self.standard),
            self.effective_dof,
        )


MISSING = ScalarComponents(*[nan] * 9)


class _Term:
    """One independent error of a result: a whole shared source, or one reading's own error."""

    __slots__ = ("centre", "dof", "estimate", "half", "source", "standard")
    source: Source
    half: float
    centre: float
    estimate: Hashable
    dof: Any
    standard: float


def _added(
    terms: list[_Term], shared: dict[int, _Term], source: Source, half: float, centre: float
) -> _Term:
    term = shared.get(source.id)
    if term is not None:
        term.half += half
        term.centre += centre
        return term
    term = _Term.__new__(_Term)
    term.source, term.half, term.centre = source, half, centre
    term.estimate, term.dof = source.estimate, source.dof
    terms.append(term)
    if source.shared:
        shared[source.id] = term
    return term


def scalar_components(
    derivatives: Iterable[tuple[Input, int, float]],
    summed: Iterable[tuple[Source, float, float]] = (),
) -> ScalarComponents:
    """Calculate the components from (input, element index, derivative), with one for each reading.

    `summed` gives (source, half-width, centre) for readings that were added up beforehand.
    """
    terms: list[_Term] = []
    shared: dict[int, _Term] = {}
    for source, half, centre in summed:
        _added(terms, shared, source, half, centre)
    for reading, position, derivative in derivatives:
        if not derivative:
            continue
        for error in reading.errors:
            source, half, centre, halves, centres = error
            if halves is not None or centres is not None:
                half, centre = map(float, error.at(position))
            half, centre = half and derivative * half, centre and derivative * centre
            term = _added(terms, shared, source, half, centre)
            if source.estimate_shape:
                number = _estimate_number(position, reading.shape, source.estimate_shape)
                term.estimate = source.estimate, number
                term.dof = source.dof if type(source.dof) is float else source.dof.item(number)

    offset = middle = 0.0
    below, above, systematic, precision = [], [], [], []
    for term in terms:
        half, centre = abs(term.half), term.centre
        if term.source.kind == "precision":
            term.standard = half
            precision.append(term)
            continue
        term.standard = half / DIVISORS[term.source.distribution]
        systematic.append(term)
        lower, upper = centre - half, centre + half
        known = lower if lower > 0 else upper if upper < 0 else 0.0
        offset += known
        middle += centre
        below.append(known - lower)
        above.append(upper - known)
    b = hypot(*[term.standard for term in systematic])
    s = hypot(*[term.standard for term in precision])
    u = hypot(b, s)
    dof = welch_satterthwaite(precision, s)
    effective_dof = welch_satterthwaite(systematic + precision, u)
    lower, upper = hypot(*below), hypot(*above)
    return ScalarComponents(float(offset), float(middle), lower, upper, b, s, dof, u, effective_dof)


def independent_components(derivatives: dict[Any, float], scale: float) -> ScalarComponents | None:
    """Calculate the components quickly if all inputs are scalar readings; otherwise give None."""
    limits, indices, dofs = [], [], []
    for key, derivative in derivatives.items():
        if type(key) is not Input:
            return None
        reading = key
        if not reading.has_only_shorthand():
            return _of_originals(derivatives, scale)
        bias, precision, dof = reading.shorthand
        limits.append(scale * derivative * bias)
        indices.append(scale * derivative * precision)
        dofs.append(dof)
    limit, s = hypot(*limits), hypot(*indices)
    u = hypot(limit / 2, s)
    if not u < inf:
        return None
    inverse, count, dof = 0.0, 0, inf
    for at in range(len(indices)):
        index = indices[at]
        if index:
            share, count, dof = (index / s) * (index / s), count + 1, dofs[at]
            inverse += share * share / dof
    if count > 1:
        dof = 1 / inverse if inverse else inf
    share = (s / u) ** 4 if s else 0.0
    components = 0.0, 0.0, limit, limit, limit / 2, s, dof, u, dof / share if share else inf
    return tuple.__new__(ScalarComponents, components)


def _of_originals(derivatives: dict[Any, float], scale: float) -> ScalarComponents | None:
    listed = []
    for key, derivative in derivatives.items():
        if type(key) is not Input or not key.is_original():
            return None
        listed.append((key, 0, derivative and scale * derivative))
    return scalar_components(listed)


def _estimate_number(position: int, shape: tuple[int, ...], own: tuple[int, ...]) -> int:
    """Return the index in an array of shape `own` that broadcasts to `position` in `shape`."""
    number, stride = 0, 1
    for length, own_length in zip(reversed(shape), reversed(own), strict=False):
        position, index = divmod(position, length)
        number += stride * (index % own_length)
        stride *= own_length
    return number


def welch_satterthwaite(terms: list[_Term], total: float) -> float:
    """dof = total⁴ / Σ (variance² / its dof), with one variance for each estimate."""
    if not total:
        return inf
    shares: dict[tuple[Hashable, float], float] = {}
    for term in terms:
        if term.standard:
            key, share = (term.estimate, term.dof), term.standard / total
            shares[key] = shares.get(key, 0.0) + share * share
    if len(shares) == 1:
        return next(iter(shares))[1]  # without rounding error
    inverse = 0.0
    for (_, dof), share in shares.items():
        if dof < inf:
            inverse += share * share / dof
    return 1 / inverse if inverse else inf
