"""The results of a report: the tables of the first page, and the table of the parts of each U."""

from typing import Any

import numpy as np

from measval._core.choices import Model
from measval._core.text import table
from measval._core.uncertainty.models import options
from measval.report import _results
from measval.report._contents import Result


def headline_tables(results: list[Result], model: Model) -> list[table.Table]:
    """Make the first page's tables: one for scalar results, and one for each set of test points."""
    rows: list[dict[str, table.Cell]] = []
    by_points: dict[tuple[str, ...], list[Result]] = {}
    for result in results:
        value = result.value
        if value.shape:
            if not result.in_frame:
                by_points.setdefault(tuple(result.points), []).append(result)
            continue
        (stated,) = _results.stated_cells(value, model, value._unit.label)
        (relative,) = _results.relative_cells(value, model)
        row = {"Result": result.symbol, "Description": result.description, "Value ± U": stated}
        rows.append(row | {"U (% of value)": relative})
    order = ("Result", "Description", "Value ± U", "U (% of value)")
    tables = [table.from_rows("", rows, order)] if rows else []
    for points, listed in by_points.items():
        columns: dict[str, Any] = {"Point": points}
        for symbol, _, value, *_ in listed:
            heading = table.with_unit(symbol, value._unit.label)
            columns[heading + " " * (heading in columns)] = _results.stated_cells(value, model)
        key = "; ".join(f"{each.symbol}: {each.description}" for each in listed if each.description)
        tables.append(table.Table("", columns, [f"{key}."] * bool(key)))
    return tables


def _parts(results: list[Result], model: Model) -> dict[str, list[table.Cell]]:
    """The columns from which the model calculates U, for each point of each result."""
    values = [each.at(number) for each in results for number in range(each.value.size)]
    if model in ("ptc", "gum"):
        names = {"b": "systematic", "s": "precision", "u": "standard"}
        columns = {symbol: _results.figures(values, name) for symbol, name in names.items()}
        columns["dof"] = [table.dof_cell(x.effective_dof) for x in values]
    else:
        columns = table.limit_columns("B", [x.bias_limits for x in values])
        columns["S"] = _results.figures(values, "precision")
        columns["dof"] = [table.dof_cell(x.dof) for x in values]
    return columns | {"t": [_results.t_cell(x, model) for x in values]}


def parts_table(results: list[Result], model: Model, as_sheet: bool = False) -> table.Table:
    """A row for each point of each result. A sheet has more columns, as it may be read alone."""
    nominals, limits = _results.split_columns([each.value for each in results], model)
    listed = [(each, point) for each in results for point in each.points]
    columns: dict[str, Any] = {"Result": [each.symbol for each, _ in listed]}
    if any(point for _, point in listed):
        columns["Point"] = [point for _, point in listed]
    units, notes = [each.value._unit.label for each, _ in listed], [_results.KEYS[model]]
    if as_sheet:
        columns["Description"] = [each.description for each, _ in listed]
        columns |= {"Value": nominals, **limits, "Units": units}
        relative = [cell for each in results for cell in _results.relative_cells(each.value, model)]
        columns["U (% of value)"] = relative
        columns |= _parts(results, model) | {"Model": [model] * len(listed)}
        columns["Confidence (%)"] = [table.Number(95, "95")] * len(listed)
    else:
        # To the digits of B and S, which feed further calculation.
        with options(digits=table.table_digits()):
            nominals, _ = _results.split_columns([each.value for each in results], model)
        columns |= {"Units": units, "Value": nominals, **_parts(results, model), **limits}
    notes.append(f"{_results.DEFINITIONS[model]}.")
    if "U" not in limits:
        notes.append("U⁻ and U⁺ bound the true value minus the stated one.")
    if any(np.isnan(each.value.nominal).any() for each in results):
        notes.append("A missing value is blank." if as_sheet else "nan marks a missing value.")
    return table.Table(
        "Results" if as_sheet else "Statement of uncertainty", columns, [" ".join(notes)]
    )
