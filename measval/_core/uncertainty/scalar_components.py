"""The figures of a scalar, from its sensitivity to each reading."""

from collections.abc import Hashable, Iterable
from math import hypot, inf, nan
from typing import Any, NamedTuple

from measval._core.autodiff.inputs import DIVISORS, Input, Source


class ScalarFigures(NamedTuple):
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

    def scaled(self, factor: float) -> "ScalarFigures":
        def times(figure: float, by: float = abs(factor)) -> float:
            return figure and figure * by

        sides = (self.above, self.below) if factor < 0 else (self.below, self.above)
        return ScalarFigures(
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


MISSING = ScalarFigures(*[nan] * 9)


class _Term:
    """One error of a result: all of a shared source, or one reading's own."""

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


def scalar_figures(
    slopes: Iterable[tuple[Input, int, float]], summed: Iterable[tuple[Source, float, float]] = ()
) -> ScalarFigures:
    """From (input, flat position, θ), with each reading listed once.

    `summed` gives (source, half-width, centre) for readings that were added up beforehand.
    """
    terms: list[_Term] = []
    shared: dict[int, _Term] = {}
    for source, half, centre in summed:
        _added(terms, shared, source, half, centre)
    for reading, position, slope in slopes:
        if not slope:
            continue
        for error in reading.errors:
            source, half, centre, halves, centres = error
            if halves is not None or centres is not None:
                half, centre = map(float, error.at(position))
            term = _added(terms, shared, source, half and slope * half, centre and slope * centre)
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
    dof, effective_dof = _dof(precision, s), _dof(systematic + precision, u)
    return ScalarFigures(
        float(offset), float(middle), hypot(*below), hypot(*above), b, s, dof, u, effective_dof
    )


def independent_figures(slopes: dict[Any, float], scale: float) -> ScalarFigures | None:
    """The short cut for a user's own scalar readings. It is shortest where θ is finite, and they
    have only a bias and a precision of their own.
    """
    limits, indices, dofs = [], [], []
    for key, slope in slopes.items():
        if type(key) is not Input:
            return None
        reading = key
        if not reading.has_only_shorthand():
            return _of_originals(slopes, scale)
        bias, precision, dof = reading.shorthand
        limits.append(scale * slope * bias)
        indices.append(scale * slope * precision)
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
    figures = 0.0, 0.0, limit, limit, limit / 2, s, dof, u, dof / share if share else inf
    return tuple.__new__(ScalarFigures, figures)


def _of_originals(slopes: dict[Any, float], scale: float) -> ScalarFigures | None:
    listed = []
    for key, slope in slopes.items():
        if type(key) is not Input or not key.is_original():
            return None
        listed.append((key, 0, slope and scale * slope))
    return scalar_figures(listed)


def _estimate_number(position: int, shape: tuple[int, ...], own: tuple[int, ...]) -> int:
    """Which element of an array of shape `own` is broadcast to this flat position."""
    number, stride = 0, 1
    for length, own_length in zip(reversed(shape), reversed(own), strict=False):
        position, index = divmod(position, length)
        number += stride * (index % own_length)
        stride *= own_length
    return number


def _dof(terms: list[_Term], total: float) -> float:
    """Welch-Satterthwaite, over the whole variance that rests on each estimate."""
    if not total:
        return inf
    shares: dict[tuple[Hashable, float], float] = {}
    for term in terms:
        if term.standard:
            key, share = (term.estimate, term.dof), term.standard / total
            shares[key] = shares.get(key, 0.0) + share * share
    if len(shares) == 1:
        return next(iter(shares))[1]  # exactly, not to rounding
    inverse = 0.0
    for (_, dof), share in shares.items():
        if dof < inf:
            inverse += share * share / dof
    return 1 / inverse if inverse else inf
