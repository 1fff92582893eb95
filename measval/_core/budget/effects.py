"""The effect of each elemental error on a scalar result, and its share of U."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Numeric, times
from measval._core.autodiff.flat_jacobian import Partials, partials
from measval._core.autodiff.inputs import Input, Source
from measval._core.choices import Model
from measval._core.ops.coercion import as_value
from measval._core.uncertainty.models import handbook_t, student_t
from measval._core.uncertainty.parts import split_limits
from measval._core.uncertainty.routes import Components
from measval._core.value import Value
from measval._errors import InputError, UnsupportedError

# A shared error that cancels to this share of its terms has left only rounding error.
_ROUNDING = 1e-14


def checked_scalar(thing: Any, what: str) -> Value:
    if not hasattr(type(thing), "_measval_value"):
        raise UnsupportedError(f"{what} needs a Measured value, not {type(thing).__name__}")
    value = as_value(thing)
    if value.shape:
        raise InputError(
            f"{what} is for one value, and this array has shape {value.shape}: "
            "pick an element, as in x[0], or a reduction, as in x.mean()"
        )
    return value


def partials_of(value: Value) -> list[Partials]:
    """Return a scalar's derivatives for each input, oldest first. Named results are left out."""
    found = partials(value.scale, value.derivatives)
    of_readings = (each for each in found if each.input.history.marks is None)
    return sorted(of_readings, key=lambda each: each.input.id)


class Path(NamedTuple):
    """The contribution of one source through one input: its half-width and centre, times ∂y/∂x.

    For an unshared source these are arrays, with an entry for each reading.
    """

    input: Input
    source: Source
    half: Numeric
    centre: Numeric


def paths_through(partial: Partials) -> list[Path]:
    reading, positions, derivatives = partial
    paths = []
    if len(derivatives) == 1:
        derivative, position = derivatives.item(), positions.item()
        for error in reading.errors if derivative else ():
            half, centre = map(float, error.at(position))
            if half or centre:
                half, centre = half and half * derivative, centre and centre * derivative
                paths.append(Path(reading, error.source, half, centre))
        return paths
    for error in reading.errors:
        with np.errstate(all="ignore"):
            halves, centres = (times(size, derivatives) for size in error.at(positions))
            if not (halves.any() or centres.any()):
                continue
            if error.source.shared:
                halves, centres = _net_of_array(halves), _net_of_array(centres)
        paths.append(Path(reading, error.source, halves, centres))
    return paths


def _net(total: float, gross: float) -> float:
    return 0.0 if abs(total) < _ROUNDING * gross else total


def _net_of_array(terms: Array) -> float:
    return _net(float(terms.sum()), float(np.abs(terms).sum()))


def norm(terms: Array) -> float:
    largest = float(np.abs(terms).max(initial=0.0))
    if not 0 < largest < math.inf:
        return largest
    return largest * math.sqrt(np.square(terms / largest).sum())


class Effect(NamedTuple):
    """The uncertainty components that some errors alone would give the result."""

    offset: float = 0.0
    centre: float = 0.0
    below: float = 0.0
    above: float = 0.0
    systematic: float = 0.0
    precision: float = 0.0

    @property
    def bias_limits(self) -> tuple[float, float]:
        return self.offset - self.below, self.offset + self.above


def _effect(source: Source, half: Numeric, centre: Numeric) -> Effect:
    size = abs(half) if type(half) is float else norm(half)
    if source.kind == "precision":
        return Effect(precision=size)
    if not (centre if type(centre) is float else centre.any()):
        return Effect(0.0, 0.0, size, size, size / source.divisor)
    with np.errstate(all="ignore"):
        sides = split_limits(half, centre)
        below, above = norm(sides.below), norm(sides.above)
        offset, centres = float(np.sum(sides.offset)), float(np.sum(centre))
    return Effect(offset, centres, below, above, size / source.divisor)


def together(effects: list[Effect]) -> Effect:
    """The combined effect of independent errors."""
    if len(effects) < 2:
        return effects[0] if effects else Effect()
    offsets, centres, *sizes = zip(*effects, strict=True)
    return Effect(sum(offsets), sum(centres), *[math.hypot(*each) for each in sizes])


def effect_of(paths: Iterable[Path]) -> Effect:
    """The effect of these paths. A shared source is summed over them before it is squared."""
    effects = []
    shared: dict[int, list[Path]] = {}
    for path in paths:
        if path.source.shared:
            shared.setdefault(path.source.id, []).append(path)
        else:
            effects.append(_effect(*path[1:]))
    for same in shared.values():
        _, source, half, centre = same[0]
        if len(same) > 1:
            with np.errstate(all="ignore"):
                half, centre = map(_net_of_array, np.array([path[2:] for path in same]).T)
        effects.append(_effect(source, half, centre))
    return together(effects)


def coverage_factor(components: Components, model: Model, confidence: float = 0.95) -> float:
    """Return the factor t (Student's t, or 2) that the model uses for these components."""
    if model == "gum":
        return float(student_t(components.effective_dof, confidence))
    return float(handbook_t(components.effective_dof if model == "ptc" else components.dof))


class Allocation:
    """Divides a result's U into the shares of its independent errors.

    With t constant, U doubles when every error does, so U = Σ size·∂U/∂size (Euler's theorem). Each
    term of that sum, divided by U, is a share. Where the limits differ, U is the larger side.
    """

    def __init__(self, whole: Effect, model: Model, t: float) -> None:
        self._by_standard, self._additive, self._t = model in ("ptc", "gum"), model == "additive", t
        sides = []
        for sign in (1, -1):
            self.sign = sign
            shift, bias, scatter = self._terms(whole)
            spread = bias + scatter if self._additive else math.hypot(bias, scatter)
            roots = (bias, scatter) if self._additive else (spread, spread)
            sides.append((shift + spread, sign, roots))
        self.uncertainty, self.sign, self._roots = max(sides, key=lambda side: side[0])

    def _terms(self, effect: Effect) -> tuple[float, float, float]:
        """Return what an effect puts into U: a shift, a bias term and a precision term."""
        scatter = effect.precision and self._t * effect.precision
        if self._by_standard:
            bias = effect.systematic and self._t * effect.systematic
            return self.sign * effect.centre, bias, scatter
        return self.sign * effect.offset, effect.above if self.sign > 0 else effect.below, scatter

    def shares(self, effect: Effect, among: Effect | None = None) -> tuple[float, float]:
        """The shares of U through bias and through precision.

        `among` is the total of the rows as if they shared no error. Under "additive" the shares are
        of its B and S, because a B that has almost cancelled would make them unbounded.
        """
        roots = self._terms(among)[1:] if among and self._additive else self._roots
        whole = self.uncertainty
        if not 0 < whole < math.inf:
            return math.nan, math.nan
        shift, *terms = self._terms(effect)
        pairs = zip(terms, roots, strict=True)
        bias, precision = ((term / root) * (term / whole) if root else 0.0 for term, root in pairs)
        return shift / whole + bias, precision
