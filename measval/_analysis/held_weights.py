"""Hold the weights of a function's weighted means constant while it runs at other values."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.flat_jacobian import written_out
from measval._core.autodiff.sparse import chain
from measval._core.value import Value
from measval._errors import UnsupportedError

held: ContextVar["HeldWeights | None"] = ContextVar("measval_held_weights", default=None)


class NoWeightsError(UnsupportedError):
    """A run on exact values met a weighted mean that the first run did not."""


class _Layout(NamedTuple):
    """Which readings each value depends on."""

    inputs: frozenset[int]
    entries: Array

    @staticmethod
    def of(value: Value) -> "_Layout":
        space, derivatives = written_out(value.jacobian)
        return _Layout(space.key, chain.entry_rows(derivatives) * space.size + derivatives.indices)


class HeldWeights:
    """The first run records the weights of each mean in turn, and later runs reuse them."""

    def __init__(self) -> None:
        self.noted: list[tuple[Array, _Layout]] = []
        self._runs = self._turn = 0

    def run(self, f: Callable[..., Any], *args: Any) -> Any:
        self._runs, self._turn = self._runs + 1, 0
        token = held.set(self)
        try:
            return f(*args)
        finally:
            held.reset(token)

    def weights(self, value: Value, calculate: Callable[[Value], Array]) -> Array:
        if self._runs == 1:
            self.noted.append((calculate(value), _Layout.of(value)))
            return self.noted[-1][0]
        self._turn += 1
        if self._turn <= len(self.noted):
            weights, layout = self.noted[self._turn - 1]
            if value.is_exact and value.shape[: weights.ndim] == weights.shape:
                # There may be an axis of draws. Single draws, which keep their errors, check this.
                return weights.reshape(weights.shape + (1,) * (value.ndim - weights.ndim))
            now = _Layout.of(value)
            same = now.inputs == layout.inputs and np.isin(layout.entries, now.entries).all()
            if same and value.shape == weights.shape:
                return weights
        # The function has sorted or picked its values, or taken another branch.
        if value.is_exact and np.ptp(value.nominal, axis=0).any():
            raise NoWeightsError("weighted_mean needs the errors of these values")
        return calculate(value)
