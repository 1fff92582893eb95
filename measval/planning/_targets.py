"""Find the size of error, or the number of repeats, that meets a target U."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from numbers import Real
from typing import Any

import scipy

from measval._core.budget.effects import effect_of, partials_of, paths_through
from measval._core.choices import Model
from measval._core.number.measured import Measured
from measval._core.sources.sizes import Channel, Readings, as_meant, read_size, resolve
from measval._core.text.escaping import for_console
from measval._core.text.rounding import significant
from measval._core.text.table import table_digits
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import Unit
from measval._errors import InputError, UnsupportedError
from measval.planning._rescaling import Rescaler, averaged_error, scaled_error, scaling

_OCTAVES = 18  # down to where the scaled errors are too small to move U
_MOST_REPEATS = 2**53


def _target_size(target: Any, result: Measured) -> float:
    """The target U in the units of the result."""
    channel = Channel(result._unit)
    size = as_meant(read_size(target, "target", near=channel.unit), channel, "target")
    if type(size.amount) is not float or size.of in ("full scale", "digits"):
        raise InputError('target must be one size, such as 0.2, "0.2 kg/s" or "0.5%"')
    if size.of == "reading" and not result._unit.adds:
        raise InputError(
            f"target cannot be a percentage of a value in {result._unit}: give degrees"
        )
    if not math.isfinite(result.standard):
        raise InputError(f"there is nothing to plan from in {result}: its U must be finite")
    return resolve(size, channel, Readings(result.nominal), "target")[0]


def _meets(uncertainty: float, target: float) -> bool:
    """Whether U is at most the target, apart from rounding."""
    return uncertainty <= target * (1 + 1e-13)


def _largest_factor(
    uncertainty: Callable[[float], float], target: float, alone: float
) -> tuple[float | None, float]:
    """The largest factor that meets the target, if any, and the least U that was found.

    `alone` is the U of the scaled errors by themselves, at a factor of 1. U is not monotonic, as
    errors can cancel and t moves with the dof, so the whole range is scanned before it is solved.
    """
    without = uncertainty(0.0)
    if not alone:
        return math.inf if _meets(without, target) else None, without
    span = target + without
    if not span:
        return 0.0, 0.0
    found = {0.0: without}

    def excess(factor: float) -> float:
        factor = float(factor)
        if factor not in found:
            found[factor] = uncertainty(factor)
        return (found[factor] - target) / span

    top = 4 * span / alone
    while excess(top) < 1:
        top *= 2
    for octave in range(_OCTAVES):
        excess(top / 2**octave)
    best = min(found, key=found.__getitem__)
    if found[best] < without * (1 - 1e-12):
        scipy.optimize.minimize_scalar(
            lambda k: excess(best * k), bounds=(0.5, 2.0), options={"xatol": 1e-12}
        )
    elif without >= target:
        return 0.0 if _meets(without, target) else None, without

    def largest_good() -> float | None:
        return max((factor for factor in found if _meets(found[factor], target)), default=None)

    good = largest_good()
    if good is not None and found[good] < target:
        bad = min(factor for factor in found if factor > good)
        # Where t jumps there is no root, so the answer is the last trial that met the target.
        scipy.optimize.brentq(excess, good, bad, xtol=1e-15 * bad, disp=False)
    return largest_good(), min(found.values())


def _fewest_repeats(uncertainty: Callable[[float], float], target: float) -> int | None:
    floor, count = uncertainty(math.inf), 1
    while not _meets(uncertainty(count), target):
        count *= 2
        if count > _MOST_REPEATS:
            return None
    if count > 1 and uncertainty(count) >= floor and _meets(target, floor):
        return None  # a target at the floor is approached, and never reached
    counts = range(count // 2 + 1, count + 1)
    return counts[bisect_left(counts, True, key=lambda n: _meets(uncertainty(n), target))]


def _size(size: float, unit: Unit) -> str:
    return f"{significant(size, table_digits())} {difference_unit(unit).label}".rstrip()


@dataclass(frozen=True)
class Allowance:
    """The largest errors that meet a target U. It prints as a sentence.

    `factor` multiplies the errors' present sizes: None if no size meets the target, and infinite
    if they do not reach the result. `bias` and `precision` are the sizes that this makes, in the
    input's units, where the errors are those of one input; otherwise None. `floor` is the least U
    that any factor gives, in the result's units.
    """

    factor: float | None
    bias: Any
    precision: Any
    floor: float
    _text: str

    @property
    def feasible(self) -> bool:
        """Whether any size meets the target."""
        return self.factor is not None

    def __repr__(self) -> str:
        return for_console(self._text)


@dataclass(frozen=True)
class Repeats:
    """How many repeats meet a target U. It prints as a sentence.

    `count` is None if no number does. `uncertainty` is the U of their mean, and `floor` the U
    that the errors which do not average leave, both in the result's units.
    """

    count: int | None
    uncertainty: float | None
    floor: float
    _text: str

    @property
    def feasible(self) -> bool:
        """Whether any number of repeats meets the target."""
        return self.count is not None

    def __repr__(self) -> str:
        return for_console(self._text)


def find_allowance(result: Any, target: Any, of: Any, model: Model) -> Allowance:
    rescaler = Rescaler(result, "allowable")
    selection, target = rescaler.select(of), _target_size(target, result)
    short = rescaler.summed()
    alone = short.changed(selection, scaling(1.0), alone=True)
    # What is left when a shared error cancels is rounding, and must not be scaled up.
    partials = partials_of(alone._measval_value())
    reaches = any(effect_of(path for each in partials for path in paths_through(each)))
    factor, floor = _largest_factor(
        lambda factor: short.changed(selection, scaling(factor)).uncertainty(model),
        target,
        alone.uncertainty(model) if reaches else 0.0,
    )
    name = of if isinstance(of, str) else getattr(of, "name", None)
    errors = f"the errors of {name}" if name else "these errors"
    goal = f"U ≤ {_size(target, result._unit)} ({model})"
    if factor is None:
        text = f"No size of {errors} gives {goal}: the least U is {_size(floor, result._unit)}."
        return Allowance(None, None, None, floor, text)
    if factor == math.inf:
        return Allowance(factor, factor, factor, floor, f"Any size of {errors} gives {goal}.")
    times = significant(factor, table_digits())
    text = f"For {goal}, {errors} may be at most {times} times their size"
    reading = rescaler.changed_input(selection, scaling(factor))
    if reading is None:
        return Allowance(factor, None, None, floor, f"{text}.")
    if not reading.shape:
        text += f": B {_size(reading.bias, reading._unit)}"
        text += f", S {_size(reading.precision, reading._unit)}"
    return Allowance(factor, reading.bias, reading.precision, floor, f"{text}.")


def find_repeats(result: Any, target: Any, of: Any, model: Model) -> Repeats:
    rescaler = Rescaler(result, "repeats")
    selection, target = rescaler.unshared(), _target_size(target, result)
    if of is not None:
        selection &= rescaler.select(of)
    short = rescaler.summed()

    @cache
    def uncertainty(count: float) -> float:
        change = partial(averaged_error, shrink=count**-0.5, model=model)
        return float(short.changed(selection, change).uncertainty(model))

    count, floor, unit = _fewest_repeats(uncertainty, target), uncertainty(math.inf), result._unit
    rest = f"Errors that do not average set a floor of {_size(floor, unit)}."
    if count is None:
        text = f"No number of repeats gives U ≤ {_size(target, unit)} ({model}). {rest}"
        return Repeats(None, None, floor, text)
    mean = f"The mean of {count:,} repeats" if count > 1 else "One test"
    text = f"{mean} has U = {_size(uncertainty(count), unit)} ({model}). {rest}"
    return Repeats(count, uncertainty(count), floor, text)


def with_factors(result: Any, factors: Any) -> Measured:
    rescaler = Rescaler(result, "what_if")
    pairs = list(factors.items()) if isinstance(factors, Mapping) else factors
    if not isinstance(pairs, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs
    ):
        raise UnsupportedError('factors is a dict such as {"P1": 0.5}, or pairs: [(P1, 0.5)]')
    chosen: dict[tuple[int, int], float] = {}
    for of, factor in pairs:
        if not isinstance(factor, Real) or not 0 <= float(factor) < math.inf:
            raise InputError(f"a factor must be a finite number, zero or more, not {factor!r}")
        for error in rescaler.select(of):
            if chosen.setdefault(error, float(factor)) != float(factor):
                raise InputError(
                    f"{of!r} has an error that was already given another factor: "
                    "name each error once"
                )
    return rescaler.changed(
        set(chosen), lambda reading, error: scaled_error(error, chosen[reading.id, error.source.id])
    )
