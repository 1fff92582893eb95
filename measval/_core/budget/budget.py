"""The class `Budget`, and the function that makes one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from measval._core.budget.effects import (
    Allocation,
    Effect,
    checked_scalar,
    coverage_factor,
    effect_of,
    partials_of,
    paths_through,
    together,
)
from measval._core.budget.grouping import (
    GROUPINGS,
    InputLabels,
    by_choice,
    by_input_and_shared,
    distinct,
    share_a_source,
)
from measval._core.choices import Model
from measval._core.text.formatting import document_text
from measval._core.text.table import Cell, Number, Table, figure, limit_columns, with_unit
from measval._core.uncertainty.models import chosen_model, larger_side
from measval._core.units.conversions import difference_unit
from measval._core.value import Value
from measval._errors import InputError

# A budget of more than MOST_ROWS rows keeps the largest KEPT_ROWS and pools the rest.
MOST_ROWS, KEPT_ROWS = 60, 20
CORRELATION = "correlation"
# Reports and charts pool the rows that together have less than this share.
_SMALL = 0.01
CORRELATION_NOTE = "Correlation is what the errors that several inputs share add, or cancel."
_CANCELLING = "Errors that cancel are still in the rows above. A budget by source leaves them out."


@dataclass(frozen=True)
class Row:
    """One row of a budget. `share` is `bias_share + precision_share`.

    `bias_limits`, `systematic` and `precision` are the (B⁻, B⁺), b and S that this row's errors
    alone would give the result. The correlation row has NaN for them.
    """

    name: str
    share: float
    bias_share: float
    precision_share: float
    bias_limits: tuple[float, float]
    systematic: float
    precision: float

    @property
    def bias(self) -> float:
        """B: the larger side of `bias_limits`."""
        return float(larger_side(*self.bias_limits))


def _row(name: str, shares: tuple[float, float], effect: Effect) -> Row:
    return Row(name, sum(shares), *shares, effect.bias_limits, effect.systematic, effect.precision)


class Budget(Table):
    """Where a result's uncertainty comes from, largest first. `Measured.budget` makes one.

    `rows` have `.name` and `.share`, and the shares sum to 1. A share is the percentage by which
    U grows when the row's errors grow by one percent, with t held: for symmetric limits under
    "rss", "ptc" and "gum" that is the row's part of U². Inputs are taken as independent, and a last
    row, "correlation", has what their shared errors add or cancel. `model` is the model used.

    >>> from measval import Measured
    >>> a, b = Measured(10.0, "m", bias=0.3, name="a"), Measured(5.0, "m", precision=0.2, name="b")
    >>> [(row.name, round(row.share, 2)) for row in (a + b).budget().rows]
    [('b', 0.64), ('a', 0.36)]
    """

    def __init__(
        self,
        value: Value,
        symbol: str | None,
        by: str,
        model: Model,
        rows: list[Row],
        notes: Sequence[str],
        effects: Sequence[tuple[int, Effect]] = (),
    ) -> None:
        """`effects` has, for each row but the correlation, its number of groups and effect."""
        self.rows = tuple(rows)
        self.model: Model = model
        self._value, self._symbol, self._by, self._effects = value, symbol, by, effects
        self._statement = (
            f"{symbol + ' = ' if symbol else ''}{document_text(value, model)} ({model})"
        )
        self._has_shares = bool(rows) and math.isfinite(rows[0].share)
        share = 1.0 if self._has_shares else math.nan
        whole: Any = value.components()
        total = Row("total", share, share, 0, whole.bias_limits, whole.systematic, whole.precision)
        listed = [*rows, total]
        unit = difference_unit(value.unit).label
        columns: dict[str, list[Cell]] = {by.capitalize(): [row.name for row in listed]}
        for size, cells in size_columns(listed, model).items():
            columns[with_unit(size, unit)] = cells
        columns["Share (%)"] = [percent(row.share) for row in listed]
        super().__init__(f"Budget of {self._statement}", columns, notes)

    @property
    def _correlation(self) -> Row | None:
        return self.rows[-1] if len(self.rows) > len(self._effects) else None

    def _pooled(self) -> "Budget":
        """The same budget, with the smallest rows as one."""
        weights = [abs(row.share) for row in self.rows[: len(self._effects)]]
        small = smallest(weights) | {at for at, each in enumerate(self._effects) if each[0] > 1}
        kept = [at for at in range(len(weights)) if at not in small or len(small) < 2]
        rows, effects = [self.rows[at] for at in kept], [self._effects[at] for at in kept]
        if len(small) > 1:
            count = sum(self._effects[at][0] for at in small)
            effects.append((count, together([self._effects[at][1] for at in small])))
            bias = sum(self.rows[at].bias_share for at in small)
            precision = sum(self.rows[at].precision_share for at in small)
            rows.append(_row(f"{count:,} others", (bias, precision), effects[-1][1]))
        notes = self._notes
        if self._correlation and abs(self._correlation.share) < 0.0005:  # it would read 0.0 %
            notes = tuple(note for note in notes if note not in (CORRELATION_NOTE, _CANCELLING))
        elif self._correlation:
            rows.append(self._correlation)
        return Budget(self._value, self._symbol, self._by, self.model, rows, notes, effects)


def smallest(weights: Sequence[float]) -> set[int]:
    """Return the indices of the smallest weights whose sum is under 0.01."""
    order = sorted(range(len(weights)), key=weights.__getitem__)
    totals = accumulate(weights[at] for at in order)
    return {at for at, total in zip(order, totals, strict=True) if total < _SMALL}


def size_columns(rows: Sequence[Row], model: Model) -> dict[str, list[Cell]]:
    """Return a budget's columns of sizes: B and S, or b and s for the "ptc" and "gum" models."""
    if model in ("ptc", "gum"):
        sizes: dict[str, list[Cell]] = {"b": [figure(row.systematic) for row in rows]}
    else:
        sizes = limit_columns("B", [row.bias_limits for row in rows])
    sizes["s" if "b" in sizes else "S"] = [figure(row.precision) for row in rows]
    blank = [math.isnan(row.precision) for row in rows]
    return {
        size: [None if none else cell for none, cell in zip(blank, cells, strict=True)]
        for size, cells in sizes.items()
    }


def percent(share: float) -> Cell:
    if share != share:
        return None
    return Number(100 * share, f"{100 * share:z.1f}" if abs(share) < 1e4 else f"{100 * share:.2e}")


def make_budget(
    result: Any,
    by: Any = "input",
    model: Model | None = None,
    symbol: str | None = None,
    labels: InputLabels | None = None,
    shared_apart: bool = False,
) -> Budget:
    """The budget of a scalar. A report passes `labels`, to number unnamed inputs alike.

    With `shared_apart`, each error that several inputs share gets its own row in a budget by input.
    """
    if isinstance(by, Mapping):
        by = list(by.values())
    chosen = by if isinstance(by, list | tuple) else [by] if hasattr(by, "_measval_value") else None
    if chosen:
        by = "quantity"
    elif not isinstance(by, str) or by not in GROUPINGS:
        raise InputError(
            f"by must be one of {', '.join(map(repr, GROUPINGS))}, or a list of inputs and named "
            f"results, not {by!r}"
        )
    value, model = checked_scalar(result, "a budget"), chosen_model(model)
    symbol = symbol or value.name
    if math.isnan(value.nominal):
        return Budget(value, symbol, by, model, [], ["The value is missing."])
    partials = partials_of(value)
    paths = [path for partial in partials for path in paths_through(partial)]
    labels = labels or InputLabels(partial.input for partial in partials)
    if chosen:
        groups, label = by_choice(value, chosen, labels)
    else:
        groups, label = (by_input_and_shared if shared_apart else GROUPINGS[by])(paths, labels)
    effects = {key: effect_of(group) for key, group in groups.items()}
    correlated = share_a_source(groups.values(), readings_too=bool(chosen))
    apart = together(list(effects.values()))
    whole = effect_of(paths) if correlated else apart
    allocation = Allocation(whole, model, coverage_factor(value.components(), model))
    if allocation.uncertainty == 0:
        note = "No error reaches the value, or all of them cancel."
        return Budget(value, symbol, by, model, [], [note])

    def size(key: Any) -> float:
        share = sum(allocation.shares(effects[key], apart))
        if share == share:
            return share
        # If there are no shares, the errors that made U infinite come first.
        gross = sum(map(abs, effects[key]))
        return gross if gross == gross else math.inf

    order = sorted(effects, key=lambda key: (key is not None, size(key)), reverse=True)
    rest: list[Any] = []
    if len(order) > MOST_ROWS:
        kept = set(sorted(order, key=lambda key: -abs(size(key)))[:KEPT_ROWS])
        order, rest = [key for key in order if key in kept], [k for k in order if k not in kept]
    listed = [(label(key), effects[key]) for key in order]
    if rest:
        listed.append((f"{len(rest):,} others", together([effects[key] for key in rest])))
    reserved = [CORRELATION] if correlated else []
    names = distinct([*reserved, *(name for name, _ in listed)])[len(reserved) :]
    rows = [
        _row(name, allocation.shares(effect, apart), effect)
        for name, (_, effect) in zip(names, listed, strict=True)
    ]
    notes = []
    if correlated:
        bias, precision = allocation.shares(whole)
        bias -= sum(row.bias_share for row in rows)
        precision -= sum(row.precision_share for row in rows)
        rows.append(_row(CORRELATION, (bias, precision), Effect(*[math.nan] * 6)))
        notes.append(CORRELATION_NOTE)
        if precision + bias < 0 and by == "input":
            notes.append(_CANCELLING)
    if not math.isfinite(allocation.uncertainty):
        notes.append("U is not finite, so there are no shares.")
    elif whole.offset or whole.centre or whole.below != whole.above:
        notes.append(f"Shares are of the {'upper' if allocation.sign > 0 else 'lower'} limit.")
    counts = [1] * len(order) + [len(rest)] * bool(rest)
    pairs = [(count, effect) for count, (_, effect) in zip(counts, listed, strict=True)]
    return Budget(value, symbol, by, model, rows, notes, pairs)
