"""The figures of a scalar, from its sensitivity to each reading."""

from collections.abc import Hashable, Iterable
from math import hypot, inf, nan
from typing import Any, NamedTuple

from measval._derivatives.inputs import Input, Source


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
_Standards = list[tuple[float, Hashable, float]]  # standard uncertainty, estimate, dof


def scalar_figures(
    slopes: Iterable[tuple[Input, int, float]], summed: Iterable[tuple[Source, float, float]] = ()
) -> ScalarFigures:
    """From (input, flat position, θ), with each reading listed once.

    `summed` gives (source, half-width, centre) for readings that were added up beforehand.
    """
    errors: list[list[Any]] = []
    shared: dict[int, list[Any]] = {}

    def add(source: Source, half: float, centre: float) -> None:
        if source.id in shared:
            shared[source.id][1] += half
            shared[source.id][2] += centre
            return
        errors.append([source, half, centre, source.estimate, source.dof])
        if source.shared:
            shared[source.id] = errors[-1]

    for entry in summed:
        add(*entry)
    for reading, position, slope in slopes:
        if not slope:
            continue
        for error in reading.errors:
            source = error.source
            half, centre = map(float, error.at(position))
            add(source, half and slope * half, centre and slope * centre)
            if source.estimate_shape:
                number = _estimate_number(position, reading.shape, source.estimate_shape)
                dof = source.dof if type(source.dof) is float else source.dof.item(number)
                errors[-1][3:] = (source.estimate, number), dof

    offset = centres = 0.0
    below, above = [], []
    systematic: _Standards = []
    precision: _Standards = []
    for source, half, centre, estimate, dof in errors:
        half = abs(half)
        if source.kind == "precision":
            precision.append((half, estimate, dof))
            continue
        systematic.append((half / source.divisor, estimate, dof))
        lower, upper = centre - half, centre + half
        known = lower if lower > 0 else upper if upper < 0 else 0.0
        offset += known
        centres += centre
        below.append(known - lower)
        above.append(upper - known)
    b, s = (hypot(*[term[0] for term in terms]) for terms in (systematic, precision))
    u = hypot(b, s)
    dof, effective_dof = _dof(precision, s), _dof(systematic + precision, u)
    return ScalarFigures(
        float(offset), float(centres), hypot(*below), hypot(*above), b, s, dof, u, effective_dof
    )


def independent_figures(slopes: dict[Any, float], scale: float) -> ScalarFigures | None:
    """The short cut for inputs with only a bias and a precision of their own, and finite θ."""
    limits, indices, dofs = [], [], []
    for key, slope in slopes.items():
        if type(key) is not Input:
            return None
        reading = key
        if not reading.has_only_shorthand():
            return None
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
            share, count, dof = (index / s) ** 2, count + 1, dofs[at]
            inverse += share * share / dof
    if count > 1:
        dof = 1 / inverse if inverse else inf
    share = (s / u) ** 4 if s else 0.0
    figures = 0.0, 0.0, limit, limit, limit / 2, s, dof, u, dof / share if share else inf
    return tuple.__new__(ScalarFigures, figures)


def _estimate_number(position: int, shape: tuple[int, ...], own: tuple[int, ...]) -> int:
    """Which element of an array of shape `own` is broadcast to this flat position."""
    number, stride = 0, 1
    for length, own_length in zip(reversed(shape), reversed(own), strict=False):
        position, index = divmod(position, length)
        number += stride * (index % own_length)
        stride *= own_length
    return number


def _dof(terms: _Standards, total: float) -> float:
    """Welch-Satterthwaite, over the whole variance that rests on each estimate."""
    if not total:
        return inf
    shares: dict[tuple[Hashable, float], float] = {}
    for standard, estimate, dof in terms:
        if standard:
            shares[estimate, dof] = shares.get((estimate, dof), 0.0) + (standard / total) ** 2
    if len(shares) == 1:
        return next(iter(shares))[1]  # exactly, not to rounding
    inverse = sum(share * share / dof for (_, dof), share in shares.items() if dof < inf)
    return 1 / inverse if inverse else inf
