"""Redundant readings, corrected so that their balances close (VDI 2048)."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from measval._analysis.reconciliation.balances import Balances, Closure
from measval._callables.arguments import quietly
from measval._callables.captured.varied import Varied
from measval._core.arrays import Array
from measval._core.autodiff.sparse import chain
from measval._core.number.measured import wrap
from measval._core.text.rounding import to_match
from measval._core.text.table import Cell, Number, Table, figure, table_digits
from measval._core.uncertainty.models import chosen_model
from measval._core.units.unit import NUMBER
from measval._core.value import Value, build

_SIGNIFICANCE = 0.05
_SHOWN = 20


def reconcile(balances: Callable[..., Any], *args: Any) -> "Reconciliation":
    """Correct the readings in `args` as little as their errors allow, so that balances close.

    `balances(*args)` returns residuals that should be zero, each in its own units: one, or an
    array, tuple, list or dict of them. They need not be linear. Exact values stay as they are,
    and uncertain constants that the function uses count too.

    >>> from measval import Measured, reconcile
    >>> feed = Measured(10.0, "kg/s", bias=0.2)
    >>> steam, drain = Measured(8.1, "kg/s", bias=0.4), Measured(2.2, "kg/s", bias=0.4)
    >>> result = reconcile(lambda feed, steam, drain: feed - steam - drain, feed, steam, drain)
    >>> print(result.values[1], result.ok)
    7.97 ± 0.30 kg/s True
    """
    varied = Varied(balances, args, {})
    return varied.until_settled(lambda: _reconciled(Balances(varied)))


def _reconciled(problem: Balances) -> "Reconciliation":
    with quietly():
        closure = Closure(problem)
        one_unknown = len(closure.misfit) == len(closure.point) - 1
        if one_unknown and problem.take_as_one_quantity(closure.point):
            closure = Closure(problem)
        readings, tangent = problem.readings, closure.tangent
        imbalance = readings.jacobian.mapped(tangent.derivatives) + tangent.constants
        corrections = imbalance.mapped(chain.from_dense(-closure.projection.gains()))
        corrected = build(closure.point, NUMBER, readings.jacobian + corrections)
        return Reconciliation(problem, corrected, closure.misfit, closure.scores())


class Reconciliation:
    """The result of `reconcile`.

    `values` are the arguments with their readings corrected, which depend on the same sources as
    before. `chi_squared` is the size of the corrections against the readings' covariance, and
    `dof` the number of independent balances.
    """

    values: tuple[Any, ...]
    chi_squared: float
    dof: int

    def __init__(self, balances: Balances, corrected: Value, misfit: Array, scores: Array) -> None:
        self.values = balances.filled(corrected)
        self.chi_squared, self.dof = float(misfit @ misfit), len(misfit)
        self._before, self._after = wrap(balances.readings), wrap(corrected)
        self._readings = [wrap(value) for value in balances.values]
        self._names, self._scores, self._left_out = balances.names, scores, balances.left_out
        # The readings that have errors, most suspect first. Of equal scores, that is the one
        # whose own error comes nearest to explaining the imbalance.
        rows = np.flatnonzero(balances.standard)
        corrections = np.abs(corrected.nominal - balances.readings.nominal)
        moved = corrections[rows] / balances.standard[rows]
        self._order = rows[np.lexsort(-np.array([moved, scores[rows]], np.float32))]

    @cached_property
    def _limit(self) -> float:
        return float(scipy.special.chdtri(self.dof, _SIGNIFICANCE)) if self.dof else 0.0

    @property
    def ok(self) -> bool:
        """Whether the stated errors explain the imbalance: χ² is within its 95 % limit."""
        return self.chi_squared <= self._limit

    def __bool__(self) -> bool:
        return self.ok

    @cached_property
    def _rows(self) -> list[tuple[str, str]]:
        """The name and unit of each reading. A repeated name has its argument's name added."""
        uses = Counter(reading.name for reading in self._readings)
        rows = []
        for reading, argument in zip(self._readings, self._names, strict=True):
            name = reading.name or argument
            if reading.name and uses[name] > 1:
                name += f" ({argument})"
            for position in np.ndindex(reading.shape):
                rows.append((name + str(list(position)) * bool(position), reading._unit.label))
        return rows

    def _verdict(self) -> str:
        test = f"χ² = {self.chi_squared:.3g} on {self.dof} dof"
        if self.ok:
            return f"{test}, within its 95 % limit of {self._limit:.3g}: the readings agree."
        tied = self._scores[self._order] >= self._scores[self._order[0]] * (1 - 1e-6)
        names = [self._rows[number][0] for number in self._order[tied]]
        suspect = f"The most suspect is {names[0]}."
        if len(names) > 1:
            listing = ", ".join(names[:5]) + ", ..." * (len(names) > 5)
            suspect = f"The most suspect are {listing}, which the balances cannot tell apart."
        return (
            f"{test}, above its 95 % limit of {self._limit:.3g}: the readings disagree. {suspect}"
        )

    @property
    def corrections(self) -> Table:
        """Each reading before and after, with its U, the most suspect first."""
        return self._table(len(self._order))

    def _table(self, count: int) -> Table:
        shown, digits = self._order[:count], table_digits()
        before, after = self._before[shown], self._after[shown]
        wide, narrow = before.uncertainty().tolist(), after.uncertainty().tolist()
        # If the balances fix a reading completely, its U is only rounding error.
        narrow = [0.0 if u < 1e-12 * was else u for u, was in zip(narrow, wide, strict=True)]
        sizes = [min(u or was, was) for u, was in zip(narrow, wide, strict=True)]

        def matched(numbers: Array) -> list[Cell]:
            pairs = zip(numbers.tolist(), sizes, strict=True)
            return [Number(number, to_match(number, size, digits)) for number, size in pairs]

        columns: dict[str, list[Cell]] = {
            "reading": [self._rows[number][0] for number in shown],
            "units": [self._rows[number][1] for number in shown],
            "measured": matched(before.nominal),
            "U before": list(map(figure, wide)),
            "correction": matched(after.nominal - before.nominal),
            "reconciled": matched(after.nominal),
            "U after": list(map(figure, narrow)),
            "score": [Number(score, f"{score:.2f}") for score in self._scores[shown].tolist()],
        }
        notes = [self._verdict(), f"U is by the {chosen_model(None)} model."]
        if self._left_out:
            notes.append(f"Balances left out for a missing reading: {self._left_out:,}.")
        if count < len(self._order):
            notes.append(f"These are {count} of {len(self._order):,} readings: see .corrections.")
        return Table("Corrections, most suspect first", columns, notes)

    def __repr__(self) -> str:
        return repr(self._table(_SHOWN))

    def _repr_html_(self) -> str:
        return self._table(_SHOWN).to_html()
