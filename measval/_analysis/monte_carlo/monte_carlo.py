"""Propagating distributions by running the user's function on random draws (JCGM 101)."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, overload

import numpy as np

from measval._analysis.measurement_model import Dependence, Model
from measval._analysis.monte_carlo.sampler import Sampler
from measval._analysis.monte_carlo.simulation import Simulation, batch_size
from measval._callables.arguments import flat_nominals, is_outside_domain, quietly
from measval._callables.captured.varied import Varied
from measval._callables.progress import Progress
from measval._core.arrays import Array, check_size
from measval._core.number.measured import Measured
from measval._errors import InputError
from measval._warnings import LinearizationWarning, warn

_MAX_SAMPLES = 100_000_000
_DEFAULT_SAMPLES = 20_000_000
_TRIAL = 13  # draws that test whether f takes arrays; few of the user's arrays have this length


@overload
def monte_carlo(
    f: Callable[..., Measured | float],
    /,
    *args: Any,
    draws: int | None = None,
    seed: Any = 0,
    progress: bool = True,
    **kwargs: Any,
) -> Simulation: ...
@overload
def monte_carlo(
    f: Callable[..., object],
    /,
    *args: Any,
    draws: int | None = None,
    seed: Any = 0,
    progress: bool = True,
    **kwargs: Any,
) -> Any: ...
def monte_carlo(
    f: Callable[..., Any],
    /,
    *args: Any,
    draws: int | None = None,
    seed: Any = 0,
    progress: bool = True,
    **kwargs: Any,
) -> Any:
    """Run `f(*args, **kwargs)` on random draws of every elemental error that it uses.

    `f` is the function that takes `Measured` values, unchanged. Values that it takes from globals,
    closures or objects are drawn too, in copies, so yours stay as they are. It is given arrays of
    draws where that agrees with single calls, and one draw at a time otherwise.

    One value or array gives a `Simulation`. A tuple or dict of results gives a tuple or dict of
    them, all from the same draws.

    `draws` is 1,000,000 by default, 100,000 for a loop, and fewer for a long array of results.
    `seed` is anything that `numpy.random.default_rng` takes; None gives new draws every time.
    With `progress`, a run of more than two seconds reports on standard error.

    >>> from measval import Measured, monte_carlo
    >>> run = monte_carlo(lambda x: x**2, Measured(0.0, "m", precision=1.0))
    >>> round(run.mean, 1), round(run.std, 1), run.linear.standard, run.validates_linear
    (1.0, 1.4, 0.0, False)
    """
    if draws is not None and not (isinstance(draws, Real) and draws >= 2 and draws % 1 == 0):
        raise InputError(f"draws must be a whole number of 2 or more, not {draws!r}")
    try:
        np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number from 0 up, or None, not {seed!r}") from None
    with quietly():
        varied = Varied(f, args, kwargs)
        model, sampler, samples, failure = varied.until_settled(
            lambda: _simulated(Model(varied), draws, np.random.default_rng(seed), progress)
        )
    count, calculated, parts = len(samples), model.calculated(), _by_result(model, samples)
    # Several results keep to the same draws, so that their samples can be paired.
    pairs = list(zip(parts, model.linear, strict=True))
    for part, linear in pairs if len(pairs) > 1 else ():
        if linear.is_scalar and math.isfinite(linear.nominal):
            samples[~np.isfinite(part)] = np.nan
    runs = [Simulation(part, linear, sampler, calculated) for part, linear in pairs]
    outside = max(int(np.max(run.outside, initial=0)) for run in runs)
    if outside:
        cause = f" ({failure})" if failure else ""
        lost = f"{outside:,} of {count:,} draws fell outside the domain of f{cause}"
        if outside > count - 2:
            raise InputError(f"{lost}, which leaves nothing to describe")
        warn(f"{lost}: the figures describe the rest", LinearizationWarning)
    return model.arranged(runs)


def _simulated(
    model: Model, draws: int | None, rng: np.random.Generator, progress: bool
) -> tuple[Model, Sampler, Array, str | None]:
    """Run the draws. The samples have a row for each draw, with all its results."""
    sampler = Sampler(Dependence(model.values))
    runner = _Runner(model, sampler.draw(np.random.default_rng(0), _TRIAL))
    size = len(runner.nominal)
    usual = min(1_000_000 if runner.layout else 100_000, max(_DEFAULT_SAMPLES // size, 1000))
    count = usual if draws is None else int(draws)
    check_size(count * size, f"keeping {count:,} draws of this result", _MAX_SAMPLES)
    samples = np.empty((count, size))
    batch = batch_size(max(sampler.width, size))
    with Progress("monte_carlo", count, "draws", progress) as meter:
        for start in range(0, count, batch):
            part = samples[start : start + batch]
            runner.fill(part, sampler.draw(rng, len(part)), meter)
    return model, sampler, samples, runner.failure


def _by_result(model: Model, samples: Array) -> list[Array]:
    edges = np.cumsum([result.array.size for result in model.linear])[:-1]
    pairs = zip(np.split(samples, edges, axis=1), model.linear, strict=True)
    return [part.reshape(len(samples), *result.shape) for part, result in pairs]


class _Runner:
    """Runs the function on draws, many at once if that gives what single calls give.

    `layout` is where the axis of draws goes in array arguments, or None for a loop.
    """

    def __init__(self, model: Model, trial: Array) -> None:
        self._model = model
        self._ndim = max(value.ndim for value in (*model.linear, *model.values))
        self.nominal = flat_nominals(model.linear)
        self.failure: str | None = None
        self.layout: str | None = None
        singly = np.array([self._single(draw) for draw in trial.T])
        inside = ~np.isnan(singly).all(axis=1)
        # How far the two ways may differ: a user's iteration stops later on an array.
        spread = np.sort(np.nan_to_num(np.abs(singly - self.nominal), posinf=0.0), axis=0)
        self._tolerance = 1e-5 * spread[len(spread) // 2]
        for layout in ("last", "first") if self._ndim else ("last",):
            try:
                together = self._together(trial[:, inside], layout)
            except Exception:
                continue  # code for scalars fails on arrays in any number of ways
            if inside.sum() > 1 and self._agree(together, singly[inside]):
                self.layout = layout
                break

    def fill(self, results: Array, draws: Array, meter: Progress) -> None:
        count = len(results)
        if self.layout and count > 1:
            try:
                results[...] = self._together(draws, self.layout)
            except Exception:
                # One draw outside the domain can spoil a whole call.
                self.fill(results[: count // 2], draws[:, : count // 2], meter)
                self.fill(results[count // 2 :], draws[:, count // 2 :], meter)
                return
            parts = _by_result(self._model, results)
            rows = sorted({row for part in parts for row in _test_rows(part)})
            if self._agree(results[rows], np.array([self._single(draws[:, i]) for i in rows])):
                meter.add(count)
                return
            self.layout = None
        for number in range(count):
            results[number] = self._single(draws[:, number])
            meter.add(1)

    def _single(self, draw: Array) -> Array:
        try:
            results = self._model.on_one_draw(self._model.split(draw))
        except Exception as error:
            if not is_outside_domain(error):
                raise
            self.failure = self.failure or f"{type(error).__name__}: {error}"
            return np.full(len(self.nominal), np.nan)
        for result, linear in zip(results, self._model.linear, strict=True):
            if np.shape(result) != linear.shape:
                raise InputError(
                    f"f returns shape {linear.shape} at the nominal values and {np.shape(result)} "
                    "for a draw: return a result whose shape does not depend on the values"
                )
        return np.concatenate(results, axis=None)

    def _together(self, draws: Array, layout: str) -> Array:
        """Call f once on all the draws. Return its results, with a row for each draw."""
        count, parts = draws.shape[1], self._model.split(draws)
        if layout == "first":
            padded = [
                part.reshape((1,) * (self._ndim + 1 - part.ndim) + part.shape) for part in parts
            ]
            parts = [np.moveaxis(part, -1, 0) for part in padded]
        columns = []
        for result, linear in zip(self._model.on_numbers(parts), self._model.linear, strict=True):
            if linear.is_exact and np.shape(result) == linear.shape:  # a constant among the results
                result = np.broadcast_to(result, (count, *linear.shape))
            elif layout == "last":
                result = np.moveaxis(result, -1, 0)
            padding = (1,) * (result.ndim - 1 - linear.ndim)
            if result.shape != (count, *padding, *linear.shape):
                raise InputError("the axis of draws was mixed into the result")
            columns.append(result.reshape(count, linear.array.size))
        return np.asarray(columns[0]) if len(columns) == 1 else np.hstack(columns)

    def _agree(self, together: Array, singly: Array) -> bool:
        near = np.abs(together - singly) <= self._tolerance + 1e-14 * np.abs(singly)
        # A single draw may raise in a branch that np.where discards. There the array is right.
        return bool(np.all(near | ~np.isfinite(singly)))


def _test_rows(results: Array) -> list[int]:
    """Choose the draws to check by single calls: the first, the last and the extreme ones."""
    rows = results.reshape(len(results), -1)
    totals = rows[:, 0] if rows.shape[1] == 1 else np.nansum(rows, axis=1)
    rows_to_test = {0, len(totals) - 1, int(totals.argmin()), int(totals.argmax())}
    missing = np.isnan(totals)  # argmin and argmax have found the first of these
    if missing.any() and not missing.all():
        rows_to_test |= {int(np.nanargmin(totals)), int(np.nanargmax(totals))}
    return sorted(rows_to_test)
