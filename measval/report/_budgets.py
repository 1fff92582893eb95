"""The budgets of a report's results."""

import math
from functools import cached_property

import numpy as np

from measval._core.budget.budget import (
    CORRELATION_NOTE,
    Budget,
    Row,
    make_budget,
    percent,
    size_columns,
    smallest,
)
from measval._core.budget.grouping import InputLabels
from measval._core.choices import Model
from measval._core.text.table import Cell, Table, from_rows
from measval._core.units.conversions import difference_unit
from measval.report._contents import Result

# With more points than this, only the budget of the largest U is given.
_MOST_COLUMNS, _MOST_IN_A_SHEET = 8, 100


class Budgets:
    """The budgets of one result."""

    def __init__(self, result: Result, model: Model, labels: InputLabels) -> None:
        self.result, self._model, self._labels = result, model, labels

    def at(self, number: int, by: str = "input", shared_apart: bool = False) -> Budget:
        value, name = self.result.at(number), self.result.name_at(number)
        return make_budget(value, by, self._model, name, self._labels, shared_apart)

    @cached_property
    def widest(self) -> int:
        """The index of the point with the largest U."""
        sizes = np.ravel(self.result.value.uncertainty(self._model))
        return int(np.argmax(np.nan_to_num(sizes, nan=-1.0)))

    @cached_property
    def _cancels(self) -> bool:
        """Whether shared errors cancel so much that a budget by input would mislead."""
        correlation = self.at(self.widest)._correlation
        return correlation is not None and correlation.share < -0.1

    @cached_property
    def by_input(self) -> Budget:
        return self.at(self.widest, shared_apart=self._cancels)

    @cached_property
    def _by_point(self) -> list[Budget] | None:
        """The budget at each point, if they fit side by side in one table."""
        if not 1 < self.result.value.size <= _MOST_COLUMNS:
            return None
        budgets = [self.at(at, shared_apart=self._cancels) for at in range(self.result.value.size)]
        already_pooled = any(count > 1 for each in budgets for count, _ in each._effects)
        return None if already_pooled or not any(b._has_shares for b in budgets) else budgets

    def _categories(self) -> list[str]:
        budget = self.at(self.widest, "category")
        rows = [row for row in budget._pooled().rows if abs(row.share) >= 0.005]
        if all(row.name == "uncategorised" for row in rows):
            return []
        shares = (f"{row.name} {100 * row.share:.0f} %" for row in rows)
        where = f" at point {self.result.points[self.widest]}" if self._by_point else ""
        return [f"By category{where}: {', '.join(shares)}."]

    def main(self) -> Table:
        """The budget by input, with the small rows pooled."""
        if self._by_point:
            table = self._side_by_side(self._by_point, pooled=True)
        else:
            table = self.by_input._pooled()
        notes = [*table._notes, *self._categories()]
        if self._cancels:
            notes.insert(0, "Errors that inputs share partly cancel, and have rows of their own.")
        if self.result.value.size > 1 and not self._by_point:
            notes.append(f"Of the {self.result.value.size:,} points, this has the largest U.")
        return Table(table._title, table._columns, [" ".join(notes)] * bool(notes))

    def in_full(self) -> list[Table]:
        tables = [self._side_by_side(self._by_point, pooled=False)] if self._by_point else []
        return [*tables, self.at(self.widest), _by_source(self.at(self.widest, "source"))]

    def _side_by_side(self, budgets: list[Budget], pooled: bool) -> Table:
        """The shares, with a column for each point."""
        columns = [{r.name: r.share for r in each.rows[: len(each._effects)]} for each in budgets]
        names = list({name: None for column in columns for name in column})
        shares = np.array([[column.get(name, 0.0) for column in columns] for name in names])
        shares[:, [not each._has_shares for each in budgets]] = math.nan
        small = smallest(np.nanmax(np.abs(shares), axis=1).tolist()) if pooled else set()
        order = np.argsort(-np.nansum(shares, axis=1), kind="stable").tolist()
        rows = [(names[at], shares[at]) for at in order if at not in small or len(small) < 2]
        if len(small) > 1:
            rows.append((f"{len(small):,} others", shares[list(small)].sum(axis=0)))
        rest, notes = 1 - shares.sum(axis=0), []
        if np.nanmax(np.abs(rest)) >= 0.0005:
            rows.append(("correlation", rest))
            notes.append(CORRELATION_NOTE)
        table: dict[str, list[Cell]] = {"Input": [name for name, _ in rows]}
        for number, point in enumerate(self.result.points):
            while point in table:
                point += " "
            table[point] = [percent(float(row[number])) for _, row in rows]
        return Table(f"Budget of {self.result.symbol}: shares (%) at each point", table, notes)

    def rows(self, by: str) -> list[tuple[dict[str, Cell], Row]]:
        """All rows of the budgets, each with the result and the point that it belongs to."""
        result = self.result
        every = result.value.size <= _MOST_IN_A_SHEET
        common: dict[str, Cell] = {"Result": result.symbol, "Model": self._model}
        common["Units"] = difference_unit(result.value._unit).label
        return [
            (common | {"Point": result.points[number], by.capitalize(): row.name}, row)
            for number in (range(result.value.size) if every else [self.widest])
            for row in self.at(number, by).rows
        ]


def _by_source(budget: Budget) -> Table:
    return Table(f"{budget._title}, by source", budget._columns, budget._notes)


def budgets_sheet(budgets: list[Budgets], by: str, model: Model, title: str) -> Table:
    listed = [pair for each in budgets for pair in each.rows(by)]
    columns = size_columns([row for _, row in listed], model)
    columns["Share (%)"] = [percent(row.share) for _, row in listed]
    rows = [
        common | {heading: cells[at] for heading, cells in columns.items()}
        for at, (common, _) in enumerate(listed)
    ]
    *sizes, share = columns
    order = ("Result", "Point", by.capitalize(), *sizes, "Units", share, "Model")
    notes = [f"What the errors of each {by} alone give the result, and their share of its U."]
    if any(each.result.value.size > _MOST_IN_A_SHEET for each in budgets):
        notes.append(
            f"Of more than {_MOST_IN_A_SHEET} points, the one with the largest U is given."
        )
    return from_rows(title, rows, order, [" ".join(notes)])
