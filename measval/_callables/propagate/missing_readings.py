"""Keep missing readings away from a function that takes whole arrays.

Other readings fill the missing places, and the results of those rows are then set to missing. That
is right only if the fillers affect no other row. A function that mixes rows, such as `np.nanmean`,
gets the NaNs unchanged.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from measval._callables.arguments import exploring, flat_nominals
from measval._callables.propagate.evaluation import Evaluation
from measval._callables.propagate.float_call import Argument
from measval._callables.propagate.numerical_jacobian import MixingError, placed
from measval._core.arrays import Array, Shape, flat
from measval._core.value import Value, build


class MissingReadings:
    def __init__(self, arguments: Sequence[Argument]) -> None:
        self._arguments = arguments
        self.places = {
            number: np.isnan(argument.value.array)
            for number, argument in enumerate(arguments)
            if _has_missing(argument.value) and not _is_item(argument)
        }
        self.fillers = {n: _filled(arguments[n].value.array) for n in self.places}

    @property
    def are_everywhere(self) -> bool:
        """Whether all readings of some argument are missing."""
        return any(
            missing.all() and not self._arguments[n].holders for n, missing in self.places.items()
        )

    def cut_from(self, evaluation: Evaluation) -> None:
        """Set the results of rows with a missing reading to NaN. Raise if f mixes the rows."""
        results, used = evaluation.results, []
        base = flat_nominals(results.values())
        for number, missing in self.places.items():
            spread = (_spread(missing, result.shape) for result in results.values())
            own = [each for each in spread if each is not None]
            moved = self._moved(evaluation, number, base) if results else None
            # A table may have columns that f does not use.
            if self._arguments[number].holders and moved is not None and not moved.any():
                continue
            if len(own) < len(results):
                raise MixingError
            if moved is not None and (moved & ~np.concatenate(own)).any():
                raise MixingError
            used.append(missing)
        evaluation.outcomes = [_cut(outcome, used) for outcome in evaluation.outcomes]
        del evaluation.results

    def _moved(self, evaluation: Evaluation, number: int, base: Array) -> Array | None:
        """Find the results that depend on the numbers put in for NaN; None if f fails."""
        filled, moved = self.fillers[number], None
        low, high = filled.min(), filled.max()
        for other in (low, high) if low < high else (0.99 * low - 1e-9, 1.01 * low + 1e-9):
            with exploring():
                there = evaluation.at({number: np.where(self.places[number], other - filled, 0.0)})
                if there is not None:
                    same = np.isclose(there, base, rtol=1e-9, atol=0, equal_nan=True)
                    moved = ~same if moved is None else moved | ~same
        return moved


def _has_missing(value: Value) -> bool:
    return math.isnan(value.nominal) if value.is_scalar else bool(np.isnan(value.nominal).any())


def _is_item(argument: Argument) -> bool:
    """Whether the argument is one number inside a list."""
    return argument.value.is_scalar and any(isinstance(key, int) for key in argument.holders[-1:])


def _filled(readings: Array) -> Array:
    """Fill each missing place with the reading before it, which best suits the rest of its row."""
    values = readings.reshape(-1)
    present = np.flatnonzero(~np.isnan(values))
    if not len(present):
        return np.ones(readings.shape)
    before = np.searchsorted(present, np.arange(len(values)), side="right") - 1
    return np.asarray(values[present[np.maximum(before, 0)]].reshape(readings.shape))


def _cut(outcome: Any, masks: list[Array]) -> Any:
    if type(outcome) is Value:
        lost = _lost(masks, outcome.shape)
        nominal = np.where(lost, np.nan, outcome.array)
        return build(nominal, outcome.unit, outcome.jacobian.masked(~lost))
    if not isinstance(outcome, str | bytes | bool | np.generic | np.ndarray):
        return outcome
    labels = np.asarray(outcome)
    lost = _lost(masks, labels.shape)
    if not lost.any():
        return outcome
    return np.where(lost, False if labels.dtype == bool else np.array(None), labels)[()]


def _spread(missing: Array, result: Shape) -> Array | None:
    layout = placed(missing.shape, result)
    return None if layout is None else flat(missing.reshape(layout), result)


def _lost(masks: list[Array], shape: Shape) -> Array:
    lost = np.zeros(shape, bool)
    for missing in masks:
        own = _spread(missing, shape)
        if own is not None:
            lost = lost | own.reshape(shape)
    return lost
