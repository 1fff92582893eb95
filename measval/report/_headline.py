"""The results of a report: the tables of the first page, and the table of the parts of each U."""

from typing import Any

import numpy as np

from measval._core.choices import Model
from measval._core.text.table import (
    Cell,
    Number,
    Table,
    dof_cell,
    figure,
    from_rows,
    limit_columns,
    table_digits,
    with_unit,
)
from measval._core.uncertainty.options import options
from measval.report._contents import Result
from measval.report._results import (
    DEFINITIONS,
    KEYS,
    relative_cells,
    split_columns,
    stated_cells,
    t_cell,
)


def headline_tables(results: list[Result], model: Model) -> list[Table]:
    """The single values, then a table for each set of points with a column for each result."""
    rows: list[dict[str, Cell]] = []
    by_points: dict[tuple[str, ...], list[Result]] = {}
    for result in results:
        value = result.value
        if value.shape:
            if not result.in_frame:
                by_points.setdefault(tuple(result.points), []).append(result)
            continue
        (stated,) = stated_cells(value, model, value._unit.label)
        (relative,) = relative_cells(value, model)
        row = {"Result": result.symbol, "Description": result.description, "Value ± U": stated}
        rows.append(row | {"U (% of value)": relative})
    order = ("Result", "Description", "Value ± U", "U (% of value)")
    tables = [from_rows("", rows, order)] if rows else []
    for points, listed in by_points.items():
        columns: dict[str, Any] = {"Point": points}
        for symbol, _, value, *_ in listed:
            heading = with_unit(symbol, value._unit.label)
            columns[heading + " " * (heading in columns)] = stated_cells(value, model)
        key = "; ".join(f"{each.symbol}: {each.description}" for each in listed if each.description)
        tables.append(Table("", columns, [f"{key}."] * bool(key)))
    return tables


def _parts(results: list[Result], model: Model) -> dict[str, list[Cell]]:
    """The columns from which the model calculates U, for each point of each result."""
    values = [each.at(number) for each in results for number in range(each.value.size)]
    if model in ("ptc", "gum"):
        names = {"b": "systematic", "s": "precision", "u": "standard"}
        columns: dict[str, list[Cell]] = {
            symbol: [figure(getattr(x, name)) for x in values] for symbol, name in names.items()
        }
        columns["dof"] = [dof_cell(x.effective_dof) for x in values]
    else:
        columns = limit_columns("B", [x.bias_limits for x in values])
        columns["S"] = [figure(x.precision) for x in values]
        columns["dof"] = [dof_cell(x.dof) for x in values]
    return columns | {"t": [t_cell(x, model) for x in values]}


def parts_table(results: list[Result], model: Model, as_sheet: bool = False) -> Table:
    """A row for each point of each result. A sheet has more columns, as it may be read alone."""
    nominals, limits = split_columns([each.value for each in results], model)
    listed = [(each, point) for each in results for point in each.points]
    columns: dict[str, Any] = {"Result": [each.symbol for each, _ in listed]}
    if any(point for _, point in listed):
        columns["Point"] = [point for _, point in listed]
    units, notes = [each.value._unit.label for each, _ in listed], [KEYS[model]]
    if as_sheet:
        columns["Description"] = [each.description for each, _ in listed]
        columns |= {"Value": nominals, **limits, "Units": units}
        columns["U (% of value)"] = [c for x in results for c in relative_cells(x.value, model)]
        columns |= _parts(results, model) | {"Model": [model] * len(listed)}
        columns["Confidence (%)"] = [Number(95, "95")] * len(listed)
    else:
        # To the digits of B and S, which feed further calculation.
        with options(digits=table_digits()):
            nominals, _ = split_columns([each.value for each in results], model)
        columns |= {"Units": units, "Value": nominals, **_parts(results, model), **limits}
    notes.append(f"{DEFINITIONS[model]}.")
    if "U" not in limits:
        notes.append("U⁻ and U⁺ bound the true value minus the stated one.")
    if any(np.isnan(each.value.nominal).any() for each in results):
        notes.append("A missing value is blank." if as_sheet else "nan marks a missing value.")
    return Table("Results" if as_sheet else "Statement of uncertainty", columns, [" ".join(notes)])
