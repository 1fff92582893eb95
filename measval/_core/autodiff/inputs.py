"""Inputs and their elemental error sources. Each has an id, which is its identity."""

import itertools
import math
import os
from dataclasses import dataclass
from math import hypot, nan
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Numeric, Shape
from measval._core.choices import Distribution, ErrorKind

# A bias's half-width over its standard uncertainty. Normal limits are 95 % limits.
DIVISORS: dict[Distribution, float] = {
    "normal": 2.0,
    "rectangular": math.sqrt(3),
    "triangular": math.sqrt(6),
    "arcsine": math.sqrt(2),
}


def _random_ids() -> "itertools.count[int]":
    # The three ids after an input's own are for its shorthand sources and its substitutes.
    return itertools.count(int.from_bytes(os.urandom(15)) * 4, 4)


def _reseed() -> None:
    global _ids
    _ids = _random_ids()


_ids = _random_ids()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reseed)


def new_id() -> int:
    """An id that no other process, forked or not, will give."""
    return next(_ids)


@dataclass(frozen=True, slots=True, weakref_slot=True)
class Key:
    """The text of `key=`, which gives a source its id, and the error that it stands for."""

    text: str
    definition: str


@dataclass(slots=True, weakref_slot=True, eq=False)
class Source:
    """An elemental error source. Compare by `id`, as files and other processes give copies.

    It is never changed once in use. It is not frozen, because a frozen dataclass is slow to make.
    """

    id: int
    kind: ErrorKind
    shared: bool
    # Sources with one `estimate` count as one term of the Welch-Satterthwaite sum.
    estimate: int
    dof: Numeric = math.inf
    name: str | None = None
    category: str | None = None
    distribution: Distribution = "normal"
    # Set where an unshared source has an estimate for each element of an array of this shape.
    # Only then may `dof` be an array.
    estimate_shape: Shape | None = None
    stated: str | None = None  # its size as written, where that was text
    key: Key | None = None

    @property
    def divisor(self) -> float:
        return DIVISORS[self.distribution] if self.kind == "bias" else 1.0

    def estimates(self, shape: Shape) -> tuple[Array, Array]:
        """For each element of an input of this shape, return its estimate's index and its dof."""
        own = self.estimate_shape or ()
        numbers = np.arange(math.prod(own)).reshape(own)
        return np.broadcast_to(numbers, shape), np.broadcast_to(self.dof, shape)


class Error(NamedTuple):
    """A source as it acts on one input, in that input's units.

    True minus reading is `centre + half * z`, with z the source's own random variable: within
    ±1 for a bias, of unit variance for a precision. A profile is a flat array that multiplies
    the size element by element. A negative half-width acts against z, as a gain does below zero.
    """

    source: Source
    half: float
    centre: float = 0.0
    half_profile: Array | None = None
    centre_profile: Array | None = None

    def at(self, elements: Any) -> tuple[Numeric, Numeric]:
        """Return the error's half-width and centre at these indices of the flattened input."""
        half, centre = self.half, self.centre
        if self.half_profile is not None:
            half = half * self.half_profile[elements]
        if self.centre_profile is not None:
            centre = centre * self.centre_profile[elements]
        return half, centre


class Replaced(NamedTuple):
    """The readings whose scatter one fit, mean or `condense` has moved into new errors.

    `spans` maps the origin of each input to flat positions: start, stop, start, stop and so on.
    """

    id: int
    spans: dict[int, Array]


def spans_of(chosen: Array) -> Array:
    """The starts and stops of the runs of true in a flat mask."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False))


def within_spans(spans: Array, count: int) -> Array:
    return np.asarray(np.searchsorted(spans, np.arange(count), "right") % 2 == 1)


class History(NamedTuple):
    """How an input was made, if it comes from a mean, a fit or a name and not from a reading."""

    # For a mean of samples that holds all the errors of its readings: their origin.
    mean_of: int | None = None
    replaces: Replaced | None = None
    # For the input that marks a named result: the result's `gross_derivative`.
    marks: float | None = None
    # The ids of percentage sources from saved format 1, which act on the reading's magnitude.
    by_magnitude: tuple[int, ...] = ()


NO_HISTORY = History()


_UNSUMMED = -1.0
_NO_HISTORY = NO_HISTORY  # inputs.pxd makes this a C variable


class Input:
    """A reading or an array of readings. All derivatives are taken with respect to inputs.

    Compare by `id`. `unit` is only stored here.
    """

    __slots__ = (
        "__weakref__",
        "_errors",
        "_is_short",
        "_listed",
        "_stated",
        "description",
        "history",
        "id",
        "name",
        "nominal",
        "origin",
        "own",
        "shared",
        "shorthand",
        "unit",
    )

    def __init__(
        self,
        nominal: Numeric,
        unit: Any,
        errors: tuple[Error, ...] | None,
        name: str | None = None,
        description: str | None = None,
        id: int | None = None,
        shorthand: tuple[float, float, float] = (0.0, 0.0, math.inf),
        stated: tuple[str | None, str | None] = (None, None),
        listed: tuple[Error, ...] = (),
    ) -> None:
        """If `errors` is None, they are built on first use, from the last three arguments.

        `shorthand` is the input's own (bias, precision, dof), and `stated` is the text of those two
        sizes. `listed` are the errors of the user's `Bias` and `Precision` objects.
        """
        # A substitute, which is a reading without its scatter, gets that reading's id as `origin`.
        self.id = self.origin = next(_ids) if id is None else id
        self.nominal = nominal
        self.unit = unit
        self.name = name
        self.description = description
        self.history = _NO_HISTORY
        self._errors = errors
        self._is_short = errors is None
        self.shorthand = shorthand
        self._stated = stated
        self._listed = listed
        self.own = _UNSUMMED
        self.shared: tuple[tuple[int, float], ...] = ()

    @property
    def errors(self) -> tuple[Error, ...]:
        if self._errors is None:
            (bias, precision, dof), (first, second) = self.shorthand, self._stated
            own = []
            if bias or first:
                source = Source(self.id + 1, "bias", True, self.id + 1, stated=first)
                own.append(Error(source, bias))
            if precision or second:
                source = Source(self.id + 2, "precision", False, self.id + 2, dof, stated=second)
                own.append(Error(source, precision))
            self._errors = (*own, *self._listed)
        return self._errors

    def is_original(self) -> bool:
        """Whether the user made this input as a reading, so that no other input has its errors.

        An input that was given its `errors` directly may be a copy, or may hold another input's
        errors.
        """
        return self._is_short and (self.history is _NO_HISTORY or not self.has_history)

    def has_only_shorthand(self) -> bool:
        return self._is_short and not self._listed

    def listed(self) -> tuple[Error, ...]:
        """Return the input's errors, except those that were given as `bias=` and `precision=`."""
        return self._listed if self._is_short else self.errors

    def sum_up(self) -> None:
        """Cache what `Variance` needs of a scalar input.

        `own` is the standard uncertainty of the errors that no other input can have. `shared` has
        the source id and the signed standard uncertainty of each other error.
        """
        own, shared = [self.shorthand[0] / 2, self.shorthand[1]], []
        for error in self._listed:
            source = error.source
            standard = float(error.at(0)[0]) / source.divisor
            if source.shared:
                shared.append((source.id, standard))
            else:
                own.append(standard)
        self.shared = tuple(shared)
        self.own = hypot(*own)  # set last, as other threads test it

    @property
    def has_history(self) -> bool:
        """Whether it repeats errors of other inputs, which `double_counting.py` checks for."""
        return bool(self.history.replaces or self.history.by_magnitude)

    @property
    def shape(self) -> Shape:
        return () if type(self.nominal) is float else self.nominal.shape

    @property
    def size(self) -> int:
        return 1 if type(self.nominal) is float else self.nominal.size


class _Total:
    """The summed contribution of one shared source to a result."""

    __slots__ = ("source", "value")
    source: int
    value: float


class Variance:
    """Adds up a scalar's variance, one input at a time. Every input must be `is_original`."""

    __slots__ = ("latest", "own", "shared")
    own: float
    shared: dict[int, _Total] | None  # made once there is a second source, as ids are slow to hash
    latest: _Total | None

    def add(self, key: Any, derivative: float) -> None:
        if type(key) is not Input:
            self.own = nan
            return
        reading = key
        if not ((reading._is_short and reading.history is _NO_HISTORY) or reading.is_original()):
            self.own = nan
            return
        if reading.own == _UNSUMMED:
            reading.sum_up()
        term = derivative * reading.own
        self.own += term * term
        if reading.shared:
            self._add_shared(reading.shared, derivative)

    def _add_shared(self, errors: tuple[tuple[int, float], ...], derivative: float) -> None:
        total = self.latest
        for source, term in errors:
            if total is None:
                total = _Total.__new__(_Total)
                total.source, total.value = source, 0.0
            elif total.source is not source:
                if self.shared is None:
                    self.shared = {total.source: total}
                total = self.shared.get(source)
                if total is None:
                    total = self.shared[source] = _Total.__new__(_Total)
                    total.source, total.value = source, 0.0
            total.value += derivative * term
        self.latest = total

    def standard(self) -> float:
        """Return the standard uncertainty; NaN after an unsuitable input or an overflow."""
        square = self.own
        if self.shared is not None:
            for total in self.shared.values():
                square += total.value * total.value
        elif self.latest is not None:
            square += self.latest.value * self.latest.value
        return math.sqrt(square) if math.isfinite(square) and square > 1e-280 else nan
