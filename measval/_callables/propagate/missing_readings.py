"""Keeping the gaps of a record from a function that takes whole arrays.

Other readings stand in for the missing ones, and the results of their rows are then made missing.
That is right only if the stand-ins reach no other row. A function that mixes rows, such as
`np.nanmean`, gets the gaps as they are: it alone knows what to make of them.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from measval._callables.arguments import exploring
from measval._callables.propagate.evaluation import Evaluation
from measval._callables.propagate.float_call import Argument
from measval._callables.propagate.numerical_jacobian import MixingError, placed
from measval._core.arrays import Array, Shape, flat
from measval._core.value import Value, build


class Gaps:
    def __init__(self, arguments: Sequence[Argument]) -> None:
        self._arguments = arguments
        self.places = {
            number: np.isnan(argument.value.array)
            for number, argument in enumerate(arguments)
            if _has_gaps(argument.value) and not _is_item(argument)
        }
        self.stand_ins = {n: _filled(arguments[n].value.array) for n in self.places}

    @property
    def are_everywhere(self) -> bool:
        """Whether an argument has no reading at all, so that its stand-in is a mere guess."""
        return any(gaps.all() and not self._arguments[n].holders for n, gaps in self.places.items())

    def cut_from(self, evaluation: Evaluation) -> None:
        """Make the results of incomplete rows missing, if the gaps reach no other rows."""
        results, reaching = evaluation.results, []
        base = np.concatenate([np.zeros(0), *(each.array.ravel() for each in results.values())])
        for number, gaps in self.places.items():
            spread = (_spread(gaps, result.shape) for result in results.values())
            own = [each for each in spread if each is not None]
            moved = self._moved(evaluation, number, base) if results else None
            # A table may have columns that f does not use.
            if self._arguments[number].holders and moved is not None and not moved.any():
                continue
            if len(own) < len(results):
                raise MixingError
            if moved is not None and (moved & ~np.concatenate(own)).any():
                raise MixingError
            reaching.append(gaps)
        evaluation.outcomes = [_cut(outcome, reaching) for outcome in evaluation.outcomes]
        del evaluation.results

    def _moved(self, evaluation: Evaluation, number: int, base: Array) -> Array | None:
        """Which results change when the stand-ins do; None if f fails at the other ones."""
        filled, moved = self.stand_ins[number], None
        low, high = filled.min(), filled.max()
        for other in (low, high) if low < high else (0.99 * low - 1e-9, 1.01 * low + 1e-9):
            with exploring():
                there = evaluation.at({number: np.where(self.places[number], other - filled, 0.0)})
                if there is not None:
                    same = np.isclose(there, base, rtol=1e-9, atol=0, equal_nan=True)
                    moved = ~same if moved is None else moved | ~same
        return moved


def _has_gaps(value: Value) -> bool:
    return math.isnan(value.nominal) if value.is_scalar else bool(np.isnan(value.nominal).any())


def _is_item(argument: Argument) -> bool:
    """One number of a list is part of a record that f takes as a whole."""
    return argument.value.is_scalar and any(isinstance(key, int) for key in argument.holders[-1:])


def _filled(readings: Array) -> Array:
    """Each gap takes the reading before it, as the one most likely to suit the rest of its row."""
    values = readings.reshape(-1)
    present = np.flatnonzero(~np.isnan(values))
    if not len(present):
        return np.ones(readings.shape)
    before = np.searchsorted(present, np.arange(len(values)), side="right") - 1
    return np.asarray(values[present[np.maximum(before, 0)]].reshape(readings.shape))


def _cut(outcome: Any, all_gaps: list[Array]) -> Any:
    if type(outcome) is Value:
        lost = _lost(all_gaps, outcome.shape)
        nominal = np.where(lost, np.nan, outcome.array)
        return build(nominal, outcome.unit, outcome.jacobian.masked(~lost))
    if not isinstance(outcome, str | bytes | bool | np.generic | np.ndarray):
        return outcome
    labels = np.asarray(outcome)
    lost = _lost(all_gaps, labels.shape)
    if not lost.any():
        return outcome
    return np.where(lost, False if labels.dtype == bool else np.array(None), labels)[()]


def _spread(gaps: Array, result: Shape) -> Array | None:
    layout = placed(gaps.shape, result)
    return None if layout is None else flat(gaps.reshape(layout), result)


def _lost(all_gaps: list[Array], shape: Shape) -> Array:
    lost = np.zeros(shape, bool)
    for gaps in all_gaps:
        own = _spread(gaps, shape)
        if own is not None:
            lost = lost | own.reshape(shape)
    return lost
