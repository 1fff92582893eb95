"""`check_linearity`: test first order by taking the derivatives again at the inputs' limits."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, is_dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from measval._analysis.measurement_model import Acting, Dependence, Model
from measval._callables.arguments import is_outside_domain, quietly
from measval._callables.captured.varied import Varied
from measval._core.arrays import Array, Numeric
from measval._core.autodiff.basis import Space
from measval._core.autodiff.flat_jacobian import Rows
from measval._core.uncertainty.models import handbook_t
from measval._core.uncertainty.routes import components_of_array
from measval._core.value import Value
from measval._errors import InputError, UnsupportedError

_TOGETHER = "the inputs together"
_SINGLY = 32  # an input with more readings than this has them all moved at once
_PATTERNS = 4


@dataclass(frozen=True, repr=False)
class Linearity:
    """The result of `check_linearity`.

    `departures` maps each input's name to how far first order is off at its limits, as a fraction
    of the result's uncertainty, largest first. It is infinite where a limit is outside the
    function's domain, or where first order gives no uncertainty though there is some.

    Several results are judged by the worst. Index or unpack this for the check of each.
    """

    departures: dict[str, float]
    _tolerance: float
    _each: Any = None

    @property
    def faults(self) -> tuple[str, ...]:
        """The names of the inputs that are beyond the tolerance, worst first."""
        return tuple(name for name, size in self.departures.items() if size > self._tolerance)

    @property
    def ok(self) -> bool:
        """Whether every departure is within the tolerance."""
        return not self.faults

    def __bool__(self) -> bool:
        return self.ok

    def __getitem__(self, key: Any) -> Any:
        if self._each is None or isinstance(self._each, Linearity):
            raise UnsupportedError("f has one result, so there is no other check to pick")
        return getattr(self._each, key) if is_dataclass(self._each) else self._each[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._each) if isinstance(self._each, dict | tuple) else iter((self,))

    def __repr__(self) -> str:
        if self.ok:
            return f"First order holds to within {100 * self._tolerance:g} % at the inputs' limits."
        sizes = {name: self.departures[name] for name in self.faults}
        listed = ", ".join(
            f"{name} ({f'off by {100 * size:,.0f} %' if size < 1e4 else 'altogether'})"
            for name, size in sizes.items()
        )
        return f"First order fails at the limits of {listed}: use measval.monte_carlo."


class _Cause(NamedTuple):
    """Errors that move to their limits together: a shared source, or an input's own errors."""

    inputs: list[int]
    columns: Array
    centre: Array
    half_width: Array
    shared: bool


def check_linearity(
    f: Callable[..., Any], /, *args: Any, tolerance: float = 0.1, **kwargs: Any
) -> Linearity:
    """Run `f(*args, **kwargs)` with each input in turn at its lower and upper limit.

    At each point all the sensitivities are compared with those at the nominal values, which
    catches cross terms, and the result with the straight line, which catches steps. `tolerance`
    is the change allowed, as a fraction of the result's uncertainty. Values that `f` takes from
    globals, closures or objects are inputs too.

    >>> from measval import Measured, check_linearity
    >>> offset, gain = Measured(0.0, bias=1.0), Measured(5.0, bias=0.01)
    >>> check_linearity(lambda x, k: k * x, offset, gain).ok
    True
    >>> check_linearity(lambda x, k: k + x**2, offset, gain).faults
    ('x',)
    """
    if not isinstance(tolerance, Real) or not 0 < float(tolerance) < math.inf:
        raise InputError(f"tolerance must be a fraction above zero, such as 0.1, not {tolerance!r}")
    with quietly():
        varied = Varied(f, args, kwargs)
        return varied.until_settled(lambda: _checked(Model(varied), float(tolerance)))


def _checked(model: Model, tolerance: float) -> Linearity:
    dependence = Dependence(model.values)
    departures = [_Departure(result, dependence.space) for result in model.linear]

    def worst(moves: Iterable[Array]) -> Array:
        """The greatest departure of each result over these moves."""
        found = []
        for move in moves:
            try:
                moved = dependence.nominal + dependence.derivatives @ move
                results = model.linearised_at(model.split(moved))
            except Exception as error:
                if not is_outside_domain(error):
                    raise
                return np.full(len(departures), math.inf)
            pairs = zip(departures, results, strict=True)
            found.append([departure(move, there) for departure, there in pairs])
        return np.asarray(np.max(found, axis=0))

    names, causes = _names(model), _causes(dependence)
    rng, width = np.random.default_rng(0), dependence.space.size
    found: dict[str, Array] = defaultdict(lambda: np.zeros(len(departures)))
    for cause in causes:
        sizes = worst(_moves(cause, width, rng))
        for key in cause.inputs:
            found[names[key]] = np.maximum(found[names[key]], sizes)
    by_result = [{name: float(found[name][n]) for name in found} for n in range(len(departures))]
    passed = [n for n, each in enumerate(by_result) if max(each.values(), default=0) <= tolerance]
    if len(causes) > 1 and passed:
        # A product of three values at zero is flat along every axis.
        sizes = worst(_joint_moves(causes, width, rng))
        for number in passed:
            if sizes[number] > tolerance:
                by_result[number][_TOGETHER] = float(sizes[number])

    def check(results: list[dict[str, float]], each: Any = None) -> Linearity:
        pairs = sorted((pair for result in results for pair in result.items()), key=lambda p: -p[1])
        largest: dict[str, float] = {}
        for name, size in pairs:
            largest.setdefault(name, size)
        return Linearity(largest, tolerance, each)

    return check(by_result, model.arranged(check([result]) for result in by_result))


def _names(model: Model) -> dict[int, str]:
    """The name of each input; for an unnamed one, that of the first variable that uses it."""
    names: dict[int, str] = {}
    for argument, value in zip(model.names, model.values, strict=True):
        for reading in value.inputs():
            names.setdefault(reading.id, reading.name or value.name or argument)
    return names


def _half_width(error: Acting) -> Array:
    """Return the 95 % half-width of an error: a bias limit, or t times a precision index."""
    if error.source.kind == "bias":
        return error.half
    dof = error.source.estimates(error.input.shape)[1].flat[error.positions]
    return np.asarray(handbook_t(dof) * error.half)


def _causes(dependence: Dependence) -> list[_Cause]:
    """The groups of errors to test. A shared error moves all its readings at once."""
    by_source: dict[int, list[Acting]] = defaultdict(list)
    for error in dependence.errors:
        by_source[error.source.id].append(error)
    causes = []
    by_input: dict[int, list[Acting]] = defaultdict(list)
    for errors in by_source.values():
        if errors[0].source.shared and sum(len(error.columns) for error in errors) > 1:
            parts = [(error.columns, error.centre, _half_width(error)) for error in errors]
            columns, centre, half_width = map(np.concatenate, zip(*parts, strict=True))
            causes.append(_Cause([e.input.id for e in errors], columns, centre, half_width, True))
        else:
            for error in errors:
                by_input[error.input.id].append(error)
    for key, errors in by_input.items():
        centre = np.sum([error.centre for error in errors], axis=0)
        half_width = np.hypot.reduce([np.abs(_half_width(error)) for error in errors])
        causes.append(_Cause([key], errors[0].columns, centre, half_width, False))
    return causes


def _signs(cause: _Cause, rng: np.random.Generator) -> Array:
    return rng.choice([-1.0, 1.0], 1 if cause.shared else len(cause.columns))


def _moves(cause: _Cause, width: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield changes of the readings that put one group of errors at its lower or upper limit."""
    count = len(cause.columns)
    if cause.shared:
        patterns = [np.ones(count)]
    elif count <= _SINGLY:
        patterns = list(np.eye(count))
    else:
        patterns = [_signs(cause, rng) for _ in range(_PATTERNS)]
    for pattern in patterns:
        for sign in (-1, 1):
            move = np.zeros(width)
            move[cause.columns] = np.abs(pattern) * cause.centre + sign * pattern * cause.half_width
            yield move


def _joint_moves(causes: list[_Cause], width: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield changes that move all errors at once, each by less than its limit."""
    for _ in range(_PATTERNS):
        centre, half_width = np.zeros(width), np.zeros(width)
        for cause in causes:
            centre[cause.columns] += cause.centre
            signed = _signs(cause, rng) * cause.half_width
            half_width[cause.columns] += signed / math.sqrt(len(causes))
        yield centre - half_width
        yield centre + half_width


class _Departure:
    """Measures how far a result is from its first-order prediction when the readings change."""

    def __init__(self, linear: Value, own: Space) -> None:
        self._linear = linear
        terms = linear.jacobian.terms
        self._space = Space.union([own, *(term.basis.space for term in terms)])
        self._columns = own.columns_in(self._space, np.arange(own.size))
        self._derivatives = Rows.of(terms, linear.shape, self._space)
        self._components = linear.components()
        self._rounding = 1e-13 * np.abs(linear.nominal)

    def __call__(self, move: Array, there: Value) -> float:
        linear, components = self._linear, self._components
        if there.shape != linear.shape:
            return math.inf
        whole = np.zeros(self._space.size)
        whole[self._columns] = move
        straight = linear.nominal + (self._derivatives @ whole).reshape(linear.shape)
        turned = (there.jacobian - linear.jacobian).broadcast(linear.shape)
        change = components_of_array(np.zeros(linear.shape), turned).standard
        limit = np.maximum(2 * components.standard, components.bias)
        # Twice the miss, so that on a parabola the two measures are equal.
        miss = 2 * np.abs(there.nominal - straight)
        worst = np.maximum(self._ratio(change, components.standard), self._ratio(miss, limit))
        return float(np.max(worst, where=np.isfinite(linear.nominal), initial=0.0))

    def _ratio(self, change: Numeric, whole: Numeric) -> Numeric:
        ratio = np.where(change <= self._rounding, 0.0, np.divide(change, whole))
        return np.where(np.isnan(ratio) | ~np.isfinite(whole), math.inf, ratio)
