"""`Simulation`: the result of a Monte Carlo run, and its test of the first-order result."""

import math
from functools import cached_property
from typing import Any, cast

import numpy as np
import pint

from measval._analysis.measurement_model import Dependence
from measval._analysis.monte_carlo.sampler import Sampler
from measval._core.arrays import Array, FloatOrArray, Numeric, plain, read_only
from measval._core.number.measured import Measured, wrap
from measval._core.uncertainty.models import check_confidence
from measval._core.value import Value

# With more of the draws than this outside the domain, the rest cannot validate anything.
_MOST_OUTSIDE = 0.001
_ENDS = np.array([0.025, 0.975])


def batch_size(width: int) -> int:
    """Draws to make at once: enough to hide the cost of a call, and few enough for the cache."""
    return max(1, min(2**15, 2**20 // width))


class Simulation:
    """The result of `monte_carlo`. Its numbers are floats, or arrays for an array result."""

    def __init__(
        self, samples: Array, linear: Value, sampler: Sampler, calculated: list[str]
    ) -> None:
        finite = np.isfinite(samples)
        self._draws = len(samples)
        self._outside: Numeric = (len(samples) - finite.sum(axis=0)) * np.isfinite(linear.nominal)
        if not finite.all():
            samples = np.where(finite, samples, np.nan) if linear.shape else samples[finite]
        self._samples = read_only(samples)
        self._linear = linear
        self._least_dof = sampler.least_dof
        self._calculated = calculated

    @property
    def samples(self) -> Array:
        """The results, one for each draw along the first axis.

        A draw outside the domain is left out of a scalar's samples, and is NaN in an array's.
        """
        return self._samples

    @property
    def units(self) -> pint.Unit:
        """The pint Unit of the samples and their statistics."""
        return cast(pint.Unit, self._linear.unit.pint)

    @property
    def linear(self) -> Measured:
        """The first-order result: what the function gives on the arguments themselves."""
        return wrap(self._linear)

    @property
    def draws(self) -> int:
        """How many draws were made."""
        return self._draws

    @property
    def outside(self) -> Any:
        """How many of them fell outside the function's domain."""
        return plain(self._outside)

    @property
    def mean(self) -> FloatOrArray:
        """The mean of the samples."""
        return self._moments[0]

    @property
    def std(self) -> FloatOrArray:
        """Their standard deviation. It does not settle if a source has 2 dof or fewer."""
        return self._moments[1]

    @cached_property
    def _moments(self) -> tuple[Any, Any]:
        return self._by_element(_mean_and_std)

    def interval(
        self, confidence: float = 0.95, shortest: bool = False
    ) -> tuple[FloatOrArray, FloatOrArray]:
        """The coverage interval with equal tails, or the shortest one (JCGM 101 §7.7)."""
        check_confidence(confidence)
        if shortest:
            return self._by_element(lambda samples: _shortest(samples, confidence))
        tails = [(1 - confidence) / 2, (1 + confidence) / 2]
        return self._by_element(lambda samples: np.quantile(samples, tails))

    def _by_element(self, pair_of: Any) -> tuple[Any, Any]:
        pairs = np.full((*self._linear.shape, 2), np.nan)
        for position in np.ndindex(self._linear.shape):
            samples = self._samples_at(position)
            if len(samples) > 1:
                pairs[position] = pair_of(samples)
        return plain(pairs[..., 0]), plain(pairs[..., 1])

    def _samples_at(self, position: tuple[int, ...]) -> Array:
        samples: Array = np.moveaxis(self._samples, 0, -1)[position]
        return samples[~np.isnan(samples)] if position else samples

    @property
    def validates_linear(self) -> Any:
        """Whether the first-order result passes the test of JCGM 101 §8.

        Both ends of its 95 % "gum" interval must be within half a unit of u's second significant
        digit of this run's. `verdict` gives the cause of a failure.
        """
        inside = self._outside <= _MOST_OUTSIDE * self._draws
        return plain((self._difference <= self._tolerance) & inside)

    @cached_property
    def _difference(self) -> Array:
        with np.errstate(invalid="ignore"):
            differences = np.subtract(self.interval(), self.linear.interval("gum"))
        return np.asarray(np.abs(differences).max(axis=0))

    @cached_property
    def _tolerance(self) -> Array:
        standards = np.ravel(self.linear.standard).tolist()
        digit = np.reshape([_half_of_second_digit(u) for u in standards], self._linear.shape)
        return np.asarray(np.maximum(digit, 1e-14 * np.abs(self._linear.nominal)))

    @cached_property
    def verdict(self) -> str:
        """In words, whether the first-order result is valid, and if not, why."""
        failed = ~np.asarray(self.validates_linear) & np.isfinite(self._linear.nominal)
        if not failed.any():
            return "The first-order result is valid."
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num(self._difference / self._tolerance, nan=np.inf)
            excess = np.where(failed, ratios, -1)
        worst = tuple(map(int, np.unravel_index(excess.argmax(), failed.shape)))
        where = f" at {failed.sum():,} of {failed.size:,} elements; at {list(worst)}"
        cause = self._cause(worst)
        return f"The first-order result is not validated{where if worst else ''}: {cause}."

    def _cause(self, position: tuple[int, ...]) -> str:
        """Why validation failed. The linear model is simulated too, to separate the causes."""
        if np.asarray(self._outside)[position] > _MOST_OUTSIDE * self._draws:
            return "the errors reach outside the function's domain"
        linear = self.linear[position] if position else self.linear
        if not math.isfinite(linear.standard):
            return "the function has no finite slope at the nominal values"
        sampler, rng = Sampler(Dependence([linear._measval_value()])), np.random.default_rng(1)
        batch = batch_size(sampler.width)
        batches = [sampler.draw(rng, batch)[0] for _ in range(0, self._draws, batch)]
        straight = np.concatenate(batches)
        ends, noise = _ends_and_noise(self._samples_at(position))
        linear_ends, linear_noise = _ends_and_noise(straight)
        least = self._tolerance[position] / 2
        causes = []
        allowed = np.maximum(3 * np.hypot(noise, linear_noise), least)
        if np.any(np.abs(ends - linear_ends) > allowed):
            causes.append("the function is not linear over the range of its errors")
        apart = np.abs(linear_ends - linear.interval("gum")) > np.maximum(3 * linear_noise, least)
        shapes = ["Student's t"] * (sampler.least_dof < math.inf)
        shapes += ["distributions that are not normal"] * (not sampler.all_normal)
        if shapes and apart.any():
            causes.append(
                f"errors drawn from {' and '.join(shapes)} do not add up to the gum interval, "
                "even in a linear function"
            )
        return ", and ".join(causes) or "there are too few draws to tell, so ask for more"

    def __repr__(self) -> str:
        linear, unit = self.linear, self._linear.unit.label
        lines = [f"{self._draws:,} draws" + (f", results in {unit}" if unit else "")]
        if np.any(self._outside):
            lines[0] += f", {np.max(self._outside):,} outside the function's domain"
        if not linear.shape:
            centre = linear.nominal + self._linear.components().centre
            rows = {
                "Monte Carlo": (self.mean, self.std, *self.interval()),
                "first order": (centre, linear.standard, *linear.interval("gum")),
            }
            for name, row in rows.items():
                mean, u, lower, upper = (_to_match(x, self.std) for x in row)
                lines.append(f"{name}: mean {mean}, u {u}, 95 % interval {lower} to {upper}")
            if not self.validates_linear and math.isfinite(self._difference):
                difference, allowed = float(self._difference), float(self._tolerance)
                lines.append(
                    f"The ends differ by up to {difference:.2g}; the test allows {allowed:.2g}."
                )
        lines.append(self.verdict)
        if self._least_dof <= 2:
            lines.append("A source has 2 dof or fewer, so u does not settle: use the interval.")
        if self._calculated:
            names = ", ".join(self._calculated[:5]) + ", ..." * (len(self._calculated) > 5)
            lines.append(f"Calculated beforehand, and so drawn to first order only: {names}.")
        return "\n".join(lines)


def _mean_and_std(samples: Array) -> tuple[float, float]:
    """The mean and standard deviation, scaled so that squares cannot overflow or underflow."""
    apart = samples - samples[0]
    scale = float(max(apart.max(), -apart.min())) or 1.0
    apart /= scale
    return samples[0] + scale * apart.mean(), scale * apart.std(ddof=1)


def _shortest(samples: Array, confidence: float) -> tuple[float, float]:
    ordered = np.sort(samples)
    span = min(max(round(confidence * len(ordered)), 1), len(ordered) - 1)
    start = (ordered[span:] - ordered[:-span]).argmin()
    return ordered[start], ordered[start + span]


def _ends_and_noise(samples: Array) -> tuple[Array, Array]:
    """The 95 % interval and the standard error of its ends, from the binomial law of ranks."""
    spread = math.sqrt(_ENDS[0] * _ENDS[1] / len(samples))
    shares = np.clip([_ENDS - 2 * spread, _ENDS, _ENDS + 2 * spread], 0, 1)
    below, ends, above = np.quantile(samples, shares)
    return ends, (above - below) / 4


def _half_of_second_digit(u: float) -> float:
    return float(f"5e{int(f'{u:.1e}'.partition('e')[2]) - 2}") if 0 < u < math.inf else 0.0


def _to_match(number: float, u: float) -> str:
    """The number as text, rounded at u's third significant digit."""
    if not (u > 0 and math.isfinite(u + number)):
        return f"{number:.12g}"
    place = math.floor(math.log10(u)) - 2
    if -9 <= place <= 6:
        return f"{round(number, -place) + 0.0:.{max(-place, 0)}f}"
    return f"{number:.{min(max(math.floor(math.log10(abs(number) or u)) - place, 0), 16)}e}"
