"""Whether a measured value conforms to its limits (JCGM 106)."""

import math
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import scipy

from measval._core.arrays import Array, FloatOrArray, Numeric, plain
from measval._core.autodiff.elementwise import joint_shape
from measval._core.choices import Decision
from measval._core.number.measured import Measured, wrap
from measval._core.numpy.shapes import indexed
from measval._core.ops.arithmetic import subtract
from measval._core.ops.coercion import as_value, in_unit
from measval._core.sources.labels import aligned, check_same_rows
from measval._core.text.escaping import for_console
from measval._core.text.formatting import document_text, line_html
from measval._core.uncertainty.models import check_confidence
from measval._core.units.unit import NUMBER
from measval._core.value import Value
from measval._errors import InputError, UnitError

_HALVINGS = 64


class _Side:
    """The lower or the upper limit, and the distribution of the true value's distance inside it.

    That distance is `centre` + `standard` · t, where t follows Student's distribution with `dof`.
    """

    def __init__(self, x: Value, limit: Value | None, inward: int) -> None:
        self.limit, self.inward = limit, inward
        self.centre: Numeric = np.full(x.shape, math.inf)
        self.standard: Numeric = np.zeros(x.shape)
        self.dof: Numeric = math.inf
        if limit is not None:
            self.apart = subtract(x.bare, limit.bare)
            components = self.apart.components()
            self.centre = inward * np.asarray(self.apart.nominal + components.centre)
            self.standard, self.dof = components.standard, components.effective_dof

    def score(self, shift: Numeric) -> Numeric:
        """Return the distance inside the limit, in standard uncertainties, for x + `shift`."""
        clearance = self.centre + self.inward * shift
        on_limit = (clearance == 0) & (self.standard == 0)
        return np.where(on_limit, math.inf, clearance / self.standard)

    def beyond(self, shift: Numeric = 0.0) -> Numeric:
        return scipy.special.stdtr(self.dof, -self.score(shift))

    def shift_for(self, risk: float) -> Numeric:
        """Return what to add to x, so that the chance of being beyond the limit is `risk`."""
        return self.inward * (-scipy.special.stdtrit(self.dof, risk) * self.standard - self.centre)


class Conformance:
    """The result of `conformance`. Its numbers are floats or arrays, in the value's units."""

    def __init__(
        self, x: Value, lower: Value | None, upper: Value | None, confidence: float
    ) -> None:
        self._x, self._confidence = x, confidence
        self._shape = joint_shape(*(each.shape for each in (x, lower, upper) if each is not None))
        with np.errstate(all="ignore"):
            self._sides = _Side(x, lower, 1), _Side(x, upper, -1)
            self._probability = np.broadcast_to(1 - self._risk(0.0), self._shape)

    def __reduce__(self) -> Any:
        return partial(conformance, confidence=self._confidence), (self.value, *self.limits)

    def _risk(self, shift: Numeric) -> Numeric:
        return np.minimum(self._sides[0].beyond(shift) + self._sides[1].beyond(shift), 1.0)

    @property
    def value(self) -> Measured:
        """The value that was judged."""
        return wrap(self._x)

    @property
    def limits(self) -> tuple[Measured | None, Measured | None]:
        """(lower, upper) as they were given, in the value's units."""
        lower, upper = (None if side.limit is None else wrap(side.limit) for side in self._sides)
        return lower, upper

    @property
    def confidence(self) -> float:
        """The probability that a pass needs."""
        return self._confidence

    @property
    def probability(self) -> FloatOrArray:
        """The probability that the true value is within the limits; NaN for a missing reading."""
        return plain(self._probability)

    @property
    def verdict(self) -> Decision:
        """ "pass" at `confidence` or more, "fail" at 1 - `confidence` or less, else "undecided"."""
        # A value placed on its acceptance limit must not miss it through rounding.
        passes = self._probability >= self._confidence - 1e-12
        fails = self._probability <= 1 - self._confidence + 1e-12
        # Typed for one value, so that a misspelt comparison is caught. An array gives an array.
        return cast(Decision, plain(np.select([passes, fails], ["pass", "fail"], "undecided")))

    @cached_property
    def _shifts(self) -> tuple[Array, Array]:
        """How far the nominal may move down and up, and still pass."""
        risk = 1 - self._confidence
        with np.errstate(all="ignore"):
            shifts = [side.shift_for(risk) for side in self._sides]
            low, high, _ = np.broadcast_arrays(*shifts, self._probability)
            both = np.isfinite(low) & np.isfinite(high)
            if not both.any():
                return low, high
            best = self._safest(np.where(both, low, 0.0), np.where(both, high, 0.0))
            possible = (low <= high) & (self._risk(best) <= risk)
            ends = []
            for end in (low, high):
                outside, inside = end, np.where(self._risk(end) <= risk, end, best)
                for _ in range(_HALVINGS):
                    middle = outside / 2 + inside / 2
                    passes = self._risk(middle) <= risk
                    outside = np.where(passes, outside, middle)
                    inside = np.where(passes, middle, inside)
                ends.append(np.where(both, np.where(possible, inside, np.nan), end))
        return ends[0], ends[1]

    def _safest(self, low: Array, high: Array) -> Array:
        """Find the change of x's nominal, between `low` and `high`, that gives the least risk."""
        for _ in range(_HALVINGS // 2):
            first, second = low + (high - low) * 0.45, low + (high - low) * 0.55
            risks = self._risk(first), self._risk(second)
            low = np.where(risks[0] >= risks[1], first, low)
            high = np.where(risks[0] <= risks[1], second, high)
        return low / 2 + high / 2

    @property
    def acceptance_limits(self) -> tuple[FloatOrArray, FloatOrArray]:
        """The lowest and highest nominal values that would just pass.

        A side with no limit is infinite. Both are NaN where the uncertainty is too large for any
        value to pass.
        """
        low, high = (plain(self._x.nominal + shift) for shift in self._shifts)
        return low, high

    @property
    def margin(self) -> FloatOrArray:
        """How far the nominal is inside the nearer acceptance limit; negative outside it."""
        return plain(np.minimum(-self._shifts[0], self._shifts[1]))

    def __bool__(self) -> bool:
        raise InputError('a conformance has three outcomes: test .verdict == "pass"')

    def _requirement(self, point: tuple[int, ...] | None = None) -> str:
        """The limits in words, at one point or at all points."""
        texts = []
        for side in self._sides:
            limit = side.limit
            if limit is not None and limit.shape:
                if point is None:
                    return "within the limits"
                limit = indexed(limit, element_of(point, limit.shape))
            if limit is not None and limit.is_exact:  # without the digits of a conversion
                limit = limit._replace(nominal=float(f"{limit.nominal:.9g}"))
            texts.append(None if limit is None else document_text(limit))
        lower, upper = texts
        if lower and upper:
            return f"between {lower} and {upper}"
        return f"at least {lower}" if lower else f"at most {upper}"

    def _headline(self) -> str:
        level = f"{100 * self._confidence:g} % confidence"
        if not self._shape:
            chance = probability_text(self.probability, self._confidence)
            return f"{self.verdict.capitalize()} at {level}: probability of conformance {chance}"
        verdicts = np.asarray(self.verdict)
        passes, fails = (verdicts == "pass").sum(), (verdicts == "fail").sum()
        return (
            f"At {level}, of {verdicts.size:,} points {passes:,} pass, {fails:,} fail and "
            f"{verdicts.size - passes - fails:,} are undecided"
        )

    def _sentence(self) -> str:
        level, name = f"{100 * self._confidence:g} %", self._x.name
        if self._shape:
            return f"{name or 'The value'} must be {self._requirement()}. {self._headline()}."
        if math.isnan(self.probability):
            return f"Undecided: {name or 'the value'} or its limit is missing, or has no finite U."
        stated = f"{name + ' = ' if name else ''}{document_text(self._x)}"
        return (
            f"{self.verdict.capitalize()} at {level} confidence: {stated} is {self._requirement()} "
            f"with probability {probability_text(self.probability, self._confidence)}."
        )

    def __repr__(self) -> str:
        return for_console(self._sentence())

    def _repr_html_(self) -> str:
        if self._shape:
            return line_html("", self._sentence())
        return line_html(*self._sentence().split(" ", 1))


def element_of(point: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the index, in an array of this shape, of the element that broadcasts to `point`."""
    last_axes = point[len(point) - len(shape) :]
    return tuple(min(at, n - 1) for at, n in zip(last_axes, shape, strict=True))


def probability_text(probability: float, confidence: float) -> str:
    """The probability, with enough digits to differ from the confidence and from 100 %."""
    if not 0.001 <= probability <= 0.999:
        return "above 99.9 %" if probability > 0.5 else "below 0.1 %"
    for digits in range(1, 6):
        text = f"{100 * probability:.{digits}f}"
        if all(abs(float(text) - 100 * level) > 1e-9 for level in (confidence, 1 - confidence)):
            break
    return f"{text} %"


def _limit(given: Any, x: Value, argument: str) -> Value | None:
    if given is None:
        return None
    limit = as_value(given, argument)
    if limit.unit is NUMBER and limit.is_exact and x.unit.dimensions:
        return limit.labelled(x.unit)
    try:
        return in_unit(limit, x.unit)
    except UnitError as error:
        raise UnitError(f"{argument} must be in units like those of the value: {error}") from None


def conformance(
    x: Any, lower: Any = None, upper: Any = None, *, confidence: float = 0.95
) -> Conformance:
    """The probability that the true value of x is within its limits, and the verdict.

    A limit is a Quantity, a number in the units of x, or a `Measured`, which may be uncertain and
    share errors with x. The true value is Student's t at the effective dof, as in the "gum" model.

    >>> from measval import Measured, conformance
    >>> efficiency = Measured(85.6, "%", precision=0.4, dof=9, name="η")
    >>> result = conformance(efficiency, lower=Measured(85, "%"))
    >>> result.verdict, round(result.probability, 3), round(result.acceptance_limits[0], 2)
    ('undecided', 0.916, 85.73)
    """
    check_confidence(confidence)
    if not confidence > 0.5:
        raise InputError("confidence must be above 0.5, or a value could both pass and fail")
    value = as_value(x, "x")
    if isinstance(lower, tuple) and upper is None:
        raise InputError("give the two limits apart, as conformance(x, lower, upper)")
    lower, upper = aligned(lower, x, "lower"), aligned(upper, x, "upper")
    check_same_rows([lower, upper], "lower and upper")
    low, high = _limit(lower, value, "lower"), _limit(upper, value, "upper")
    if low is None and high is None:
        raise InputError("there is no limit to conform to: give lower, upper or both")
    if low is not None and high is not None:
        joint_shape(low.shape, high.shape)
        if np.any(low.nominal > high.nominal):
            raise InputError("lower is above upper: give the limits in that order")
    return Conformance(value, low, high, float(confidence))
