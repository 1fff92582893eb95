"""Propagating distributions by running the user's function on random draws (JCGM 101)."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from measval._derivatives.arrays import Array, check_size
from measval._errors import InputError
from measval._functions.arguments import is_outside_domain, quietly
from measval._progress import Progress
from measval._simulation.measurement_model import Dependence, Model
from measval._simulation.sampler import Sampler
from measval._simulation.simulation import Simulation, batch_size
from measval._warnings import LinearizationWarning, warn

_MAX_SAMPLES = 100_000_000
_DEFAULT_SAMPLES = 20_000_000
_TRIAL = 13  # draws that show whether the function takes arrays; no table is likely this long


def monte_carlo(
    f: Callable[..., Any],
    /,
    *args: Any,
    draws: int | None = None,
    seed: Any = 0,
    progress: bool = True,
    **kwargs: Any,
) -> Simulation:
    """Run `f(*args, **kwargs)` on random draws of every elemental error of its arguments.

    `f` is the function that takes `Measured` values, unchanged, and returns one value or array.
    Every uncertain value that it uses must be among the arguments. It is given arrays of draws
    where that agrees with single calls, and one draw at a time otherwise.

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
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number from 0 up, or None, not {seed!r}") from None
    with quietly():
        model = Model(f, args, kwargs)
        sampler = Sampler(Dependence(model.values))
        runner = _Runner(model, sampler.draw(np.random.default_rng(0), _TRIAL))
        shape, size = model.linear.shape, model.linear.array.size
        usual = min(1_000_000 if runner.layout else 100_000, max(_DEFAULT_SAMPLES // size, 1000))
        count = usual if draws is None else int(draws)
        check_size(count * size, f"keeping {count:,} draws of this result", _MAX_SAMPLES)
        samples = np.empty((count, *shape))
        batch = batch_size(max(sampler.width, size))
        with Progress("monte_carlo", count, "draws", progress) as meter:
            for start in range(0, count, batch):
                part = samples[start : start + batch]
                runner.fill(part, sampler.draw(rng, len(part)), meter)
    run = Simulation(samples, model.linear, sampler, model.calculated())
    if np.any(run.outside):
        cause = f" ({runner.failure})" if runner.failure else ""
        lost = f"{np.max(run.outside):,} of {count:,} draws fell outside the domain of f{cause}"
        if np.max(run.outside) > count - 2:
            raise InputError(f"{lost}, which leaves nothing to describe")
        warn(f"{lost}: the figures describe the rest", LinearizationWarning)
    return run


class _Runner:
    """Runs the function on draws, many at once if that gives what single calls give.

    `layout` is where the axis of draws goes in array arguments, or None for a loop.
    """

    def __init__(self, model: Model, trial: Array) -> None:
        self._model = model
        self._ndim = max(value.ndim for value in (model.linear, *model.values))
        self.failure: str | None = None
        self.layout: str | None = None
        singly = np.array([self._single(draw) for draw in trial.T])
        inside = ~np.isnan(singly).reshape(len(singly), -1).all(axis=1)
        # How far the two ways may differ: a user's iteration stops later on an array.
        middle = model.linear.nominal
        reach = np.sort(np.nan_to_num(np.abs(singly - middle), posinf=0.0), axis=0)
        self._tolerance = 1e-5 * reach[len(reach) // 2]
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
            picks = _telling(results)
            if self._agree(results[picks], np.array([self._single(draws[:, i]) for i in picks])):
                meter.add(count)
                return
            self.layout = None
        for number in range(count):
            results[number] = self._single(draws[:, number])
            meter.add(1)

    def _single(self, draw: Array) -> Any:
        shape = self._model.linear.shape
        try:
            result = self._model.on_numbers(self._model.split(draw))
        except Exception as error:
            if not is_outside_domain(error):
                raise
            self.failure = self.failure or f"{type(error).__name__}: {error}"
            return np.full(shape, np.nan)
        if np.shape(result) != shape:
            raise InputError(
                f"f returns shape {shape} at the nominal values and {np.shape(result)} for a "
                "draw: return a result whose shape does not depend on the values"
            )
        return result

    def _together(self, draws: Array, layout: str) -> Array:
        """The results, with the axis of draws first."""
        count, parts = draws.shape[1], self._model.split(draws)
        shape = self._model.linear.shape
        if layout == "last":
            result = np.moveaxis(self._model.on_numbers(parts), -1, 0)
        else:
            padded = [
                part.reshape((1,) * (self._ndim + 1 - part.ndim) + part.shape) for part in parts
            ]
            result = self._model.on_numbers([np.moveaxis(part, -1, 0) for part in padded])
        if result.shape != (count, *shape):
            raise InputError("the axis of draws was mixed into the result")
        return np.asarray(result)

    def _agree(self, together: Array, singly: Array) -> bool:
        near = np.abs(together - singly) <= self._tolerance + 1e-14 * np.abs(singly)
        # A scalar raises in a branch that np.where goes on to discard, so there the array is right.
        return bool(np.all(near | ~np.isfinite(singly)))


def _telling(results: Array) -> list[int]:
    """The draws most likely to show a branch taken for a whole array: the ends and extremes."""
    rows = results.reshape(len(results), -1)
    totals = rows[:, 0] if rows.shape[1] == 1 else np.nansum(rows, axis=1)
    picks = {0, len(totals) - 1, int(totals.argmin()), int(totals.argmax())}
    missing = np.isnan(totals)  # argmin and argmax have found the first of these
    if missing.any() and not missing.all():
        picks |= {int(np.nanargmin(totals)), int(np.nanargmax(totals))}
    return sorted(picks)
