"""The Jacobian of a float function, by finite differences."""

import itertools
import math
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from functools import partial

import numpy as np

from measval._callables.arguments import exploring, flat_nominals
from measval._callables.progress import Progress
from measval._callables.propagate.evaluation import Evaluation
from measval._core.arrays import Array, Shape, check_size, flat
from measval._core.autodiff.finite_differences.differences import Differences, Estimate, first_steps
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.sparse.chain import from_entries

_FAR_SPLITS = 3


class MixingError(Exception):
    """The numbers that replace missing readings have changed the results of other rows."""


def placed(rows: Shape, result: Shape, leading: bool = False) -> Shape | None:
    """Return `rows` padded so that it broadcasts to the shape `result`; None if it cannot.

    The rows run along the last axes of the result, as in numpy, or else along the first.
    """
    first = rows + (1,) * (len(result) - len(rows))
    for shape in (first,) if leading else (rows, first):
        with suppress(ValueError):
            if np.broadcast_shapes(shape, result) == result:
                return shape
    return None


class NumericalJacobian:
    """Differentiates f numerically. `jacobians` has a Jacobian for each result.

    `unreliable` lists the uncertain arguments with an unreliable derivative, and `unclear` says if
    any argument has one. `has_idle` says that an argument has no effect. The `incomplete` arguments
    have missing readings, and must affect only their own rows.
    """

    def __init__(
        self, evaluation: Evaluation, progress: Progress, incomplete: Sequence[int]
    ) -> None:
        arguments, results = evaluation.arguments, list(evaluation.results.values())
        self._evaluate, self._arguments, self._progress = evaluation.at, arguments, progress
        self._by_row = evaluation.rows is not None
        self.unclear = self.has_idle = False
        self._shapes = [result.shape for result in results]
        self._y = flat_nominals(results)
        ends = np.cumsum([0, *map(math.prod, self._shapes)]).tolist()
        self._spans = list(itertools.starmap(slice, itertools.pairwise(ends)))
        self.jacobians = [Jacobian(shape) for shape in self._shapes]
        self.unreliable: dict[int, int | None] = {}  # with the first such reading of an array
        by_shape: dict[Shape, list[int]] = {}
        self._x, self._u = {}, {}
        for number, argument in enumerate(arguments):
            if not argument.is_exact and self._y.size:
                by_shape.setdefault(argument.shape, []).append(number)
                self._x[number] = argument.array.reshape(-1)
                self._u[number] = flat(argument.components().standard, argument.shape)
        for shape, numbers in by_shape.items():
            if not self._elementwise(shape, numbers):
                if set(numbers) & set(incomplete):
                    raise MixingError
                progress.expect(5 * len(numbers) * math.prod(shape))
                for number in numbers:
                    self._by_columns(number)

    def _elementwise(self, shape: Shape, numbers: list[int]) -> bool:
        """Differentiate by moving all readings at once; False if a result depends on several."""
        places = np.arange(math.prod(shape)).reshape(shape if math.prod(shape) > 1 else ())
        layouts = [placed(places.shape, result, self._by_row) for result in self._shapes]
        pairs = [(a, b) for a, b in zip(layouts, self._shapes, strict=True) if a is not None]
        if len(pairs) < len(layouts):
            return False
        owner = np.concatenate([flat(places.reshape(layout), result) for layout, result in pairs])
        found, unsure = {}, {}
        single = all(each.is_scalar for each in self._arguments)
        for number in numbers:
            near, far = (partial(self._by_halves, number, owner, n) for n in (None, _FAR_SPLITS))
            differences = Differences(near, self._x[number], self._y, owner, far)
            u = self._u[number]
            found[number], unsure[number] = differences.derivatives(u, both_ways=single)
        if places.size > 1 and not self._by_row and not self._are_separate(found, owner):
            return False
        for number, estimate in found.items():
            self._note(number, unsure[number], owner)
            self.has_idle |= not np.nan_to_num(estimate.derivative).any()
            # Neither a missing reading nor one without errors reaches the result.
            idle = np.isnan(self._y) | (np.isnan(self._x[number]) | (self._u[number] == 0))[owner]
            every = np.where(np.isnan(estimate.derivative) & idle, 0.0, estimate.derivative)
            for place, (layout, result) in enumerate(pairs):
                own = self._arguments[number].jacobian.reshaped(layout)
                derivative = every[self._spans[place]].reshape(result)
                self.jacobians[place] += own.times(derivative).masked(derivative != 0)
        return True

    def _note(self, number: int, unreliable: Array, owner: Array) -> None:
        self.unclear |= bool(unreliable.any())
        rows = owner[unreliable & (self._u[number] > 0)[owner]]
        if len(rows):
            first_row = int(rows.min()) if len(self._u[number]) > 1 else None
            self.unreliable.setdefault(number, first_row)

    def _by_halves(self, number: int, owner: Array, splits: int | None, changes: Array) -> Array:
        """Evaluate f. If it raises, bisect to find the readings that left its domain.

        At distant points many may have left it, so the number of `splits` is limited.
        """
        results = self._tried({number: changes}, far=splits is not None)
        if results is not None:
            return results
        moved = np.flatnonzero(changes)
        if len(moved) < 2 or splits == 0:
            return np.full(len(self._y), np.nan)
        early = np.arange(len(changes)) < moved[len(moved) // 2]
        halves = [
            self._by_halves(number, owner, splits and splits - 1, changes * half)
            for half in (early, ~early)
        ]
        return np.where(early[owner], *halves)

    def _tried(self, changes: dict[int, Array], far: bool) -> Array | None:
        with exploring() if far else nullcontext():
            return self._evaluate(changes)
        return None

    def _are_separate(self, found: dict[int, Estimate], owner: Array) -> bool:
        """Whether no result moves unless its own reading does.

        Each call moves half of the readings, chosen so that for every two of them there is a call
        that moves the first and not the second. That takes about log2(n) calls.
        """
        count = len(self._x[next(iter(found))])
        rng = np.random.default_rng(0)
        changes, own_change = {}, np.zeros(len(owner))
        for number, estimate in found.items():
            steps = first_steps(self._x[number], self._u[number])
            np.fmax.at(steps, owner, np.where(np.isfinite(estimate.derivative), estimate.step, 0.0))
            changes[number] = steps * rng.uniform(0.5, 1.0, count)  # unequal, so none cancel
            own_change += np.nan_to_num(np.abs(estimate.derivative) * steps[owner])
        # A solver that iterates on the whole array moves every result a little.
        allowed = 1e-7 * own_change + 1e-15 * np.abs(self._y)

        def undisturbed(moved: Array, sign: int = 1) -> bool:
            results = self._evaluate({n: sign * moved * change for n, change in changes.items()})
            if results is not None:
                same = (np.abs(results - self._y) <= allowed) | ~np.isfinite(self._y)
                return bool(np.all(same | moved[owner]))
            places = np.flatnonzero(moved)
            if len(places) < 2:
                return sign > 0 and undisturbed(moved, -1)
            early = np.arange(count) < places[len(places) // 2]
            return undisturbed(moved & early) and undisturbed(moved & ~early)

        bits = next(k for k in itertools.count(2) if math.comb(k, k // 2) >= count)
        codes = np.arange(2**bits, dtype=np.uint32)
        codes = codes[np.bitwise_count(codes) == bits // 2][:count]
        return all(undisturbed((codes >> bit) & 1 == 1) for bit in range(bits))

    def _by_columns(self, number: int) -> None:
        """Differentiate with respect to one argument, by moving one of its readings at a time."""
        x, u = self._x[number], self._u[number]
        owner = np.zeros(len(self._y), np.intp)
        entries = [(np.zeros(0), np.zeros(0, np.intp), np.zeros(0, np.intp))]
        total = 0
        for place in np.flatnonzero(np.isfinite(x)).tolist():
            one = slice(place, place + 1)
            near, far = (partial(self._at_one, number, place, far) for far in (False, True))
            differences = Differences(near, x[one], self._y, owner, far)
            estimate, unreliable = differences.derivatives(u[one], mostly_unrelated=True)
            self._note(number, unreliable, owner + place)
            self._progress.add(5)
            known = ~np.isnan(estimate.derivative) | (np.isfinite(self._y) & (u[place] != 0))
            rows = np.flatnonzero(known & (estimate.derivative != 0))
            total += len(rows)
            check_size(total, "the Jacobian of this function")
            entries.append((estimate.derivative[rows], rows, np.full(len(rows), place)))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix = from_entries(values, rows, columns, (len(self._y), len(x)))
        own = self._arguments[number].jacobian.reshaped(x.shape)
        for place, (span, shape) in enumerate(zip(self._spans, self._shapes, strict=True)):
            self.jacobians[place] += own.mapped(matrix[span]).reshaped(shape)

    def _at_one(self, number: int, place: int, far: bool, change: Array) -> Array:
        changes = np.zeros(len(self._x[number]))
        changes[place] = change[0]
        results = self._tried({number: changes}, far)
        return np.full(len(self._y), np.nan) if results is None else results
