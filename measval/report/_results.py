"""State results: as cells, in PTC 19.1's summary, and in the handbook's statement.

A report rounds every value and its U as `print` does, so each value has one U.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, get_args

import numpy as np

from measval._core.budget.effects import coverage_factor
from measval._core.budget.grouping import distinct
from measval._core.choices import Model, ModelOfLimits, ModelOfStandard
from measval._core.number.measured import Measured
from measval._core.sources.sources import checked_text
from measval._core.text import table
from measval._core.text.formatting import Style, scalar_text
from measval._core.text.rounding import significant, to_match
from measval._core.uncertainty.models import current_options
from measval._errors import InputError, UnsupportedError

MOST_ELEMENTS = 1000
DEFINITIONS = {
    "additive": "U = B + tS",
    "rss": "U = √(B² + (tS)²)",
    "ptc": "U = t·u",
    "gum": "U = t·u",
}
_OF_LIMITS = "S is the precision index, with its degrees of freedom, and B is the bias limit."
_OF_STANDARD = "b, s and u are the systematic, random and combined standard uncertainties."
KEYS = {"additive": _OF_LIMITS, "rss": _OF_LIMITS, "ptc": _OF_STANDARD, "gum": _OF_STANDARD}


def named_results(results: Any) -> dict[str, Measured]:
    """The results by symbol, from one value, a list of them, or a mapping."""
    if isinstance(results, Mapping):
        pairs = [(str(symbol), value) for symbol, value in results.items()]
    else:
        listed = results if isinstance(results, list | tuple) else [results]
        pairs = [(f"R{n}" if len(listed) > 1 else "R", value) for n, value in enumerate(listed, 1)]
    if not pairs:
        raise InputError("results is empty: give at least one Measured value")
    for _, value in pairs:
        if not isinstance(value, Measured):
            raise UnsupportedError(
                "results must be a Measured value, a list of them or a dict of them by symbol, "
                f"not {type(value).__name__}"
            )
    if not isinstance(results, Mapping):
        pairs = [(value.name or symbol, value) for symbol, value in pairs]
    return dict(zip(distinct(s for s, _ in pairs), (value for _, value in pairs), strict=True))


def element_name(symbol: str, index: tuple[Any, ...]) -> str:
    return f"{symbol}[{', '.join(map(str, index))}]" if index else symbol


def check_size(symbol: str, size: int) -> None:
    if size > MOST_ELEMENTS:
        raise InputError(
            f"{symbol} has {size:,} elements, and a table lists at most "
            f"{MOST_ELEMENTS:,}: report a slice, or a reduction such as .mean()"
        )


def described(named: dict[str, Measured], descriptions: Any) -> dict[str, str]:
    """Each result's description: the one given for its symbol, or else its own."""
    descriptions = {} if descriptions is None else descriptions
    if not isinstance(descriptions, Mapping):
        raise UnsupportedError("descriptions must be a dict of texts by the results' symbols")
    for symbol in descriptions:
        if symbol not in named:
            raise InputError(f"descriptions names {symbol!r}, but the results are {list(named)}")
    return {
        symbol: checked_text(descriptions.get(symbol), "a description") or value.description or ""
        for symbol, value in named.items()
    }


def elements(results: Any, descriptions: Any = None) -> list[tuple[str, str, Measured]]:
    """List the results as (symbol, description, scalar value), with one entry for each element."""
    named = named_results(results)
    texts, rows = described(named, descriptions), []
    for symbol, value in named.items():
        check_size(symbol, value.size)
        for index in np.ndindex(value.shape):
            element = value[index] if index else value
            rows.append((element_name(symbol, index), texts[symbol], element))
    return rows


def figures(values: list[Measured], name: str) -> list[table.Cell]:
    return [table.figure(getattr(value, name)) for value in values]


def _nominals(values: list[Measured], model: Model, confidence: float = 0.95) -> list[table.Cell]:
    return [
        table.Number(
            x.nominal, to_match(x.nominal, x.uncertainty(model, confidence), table.table_digits())
        )
        for x in values
    ]


def _limits(
    values: list[Measured], model: Model, confidence: float = 0.95
) -> dict[str, list[table.Cell]]:
    """Return the columns of U. Their headings name the model, as a CSV file has no notes."""
    columns = table.limit_columns("U", [value.limits(model, confidence) for value in values])
    level = "" if confidence == 0.95 else f", {100 * confidence:g} %"
    return {f"{symbol} ({model}{level})": cells for symbol, cells in columns.items()}


def _notes(values: list[Measured], model: Model, confidence: float, columns: Any) -> list[str]:
    level = f" at {100 * confidence:g} %" if model in ("ptc", "gum") else ""
    notes = [f"{DEFINITIONS[model]}{level}."]
    if any(heading.startswith("U⁺") for heading in columns):
        how = "shifted by the centres of the bias limits" if level else "worked out for each side"
        notes.append(f"Nonsymmetric limits bound true minus stated value, and are {how}.")
    if any(math.isnan(value.nominal) for value in values):
        notes.append("nan marks a missing value.")
    return notes


def summary_table(results: Any, descriptions: Any, model: Model, confidence: float) -> table.Table:
    if model not in get_args(ModelOfStandard):
        raise InputError(
            f"the summary is of standard uncertainties, so model is 'ptc' or 'gum', not {model!r}: "
            "statement() gives 'rss' and 'additive'"
        )
    rows = elements(results, descriptions)
    values = [value for _, _, value in rows]
    columns: dict[str, list[Any]] = {
        "Symbol": [symbol for symbol, _, _ in rows],
        "Description": [description for _, description, _ in rows],
        "Units": [value._unit.label for value in values],
        "Result": _nominals(values, model, confidence),
        "b": figures(values, "systematic"),
        "s": figures(values, "precision"),
        "u": figures(values, "standard"),
        "dof": [table.dof_cell(value.effective_dof) for value in values],
        "t": [t_cell(value, model, confidence) for value in values],
        **_limits(values, model, confidence),
    }
    notes = [KEYS[model], *_notes(values, model, confidence, columns)]
    return table.Table("Summary of results", columns, notes)


def t_cell(value: Measured, model: Model, confidence: float = 0.95) -> table.Number:
    return table.figure(
        math.nan if math.isnan(value.nominal) else coverage_factor(value._read(), model, confidence)
    )


def statement_table(results: Any, model: Model) -> table.Table:
    if model not in get_args(ModelOfLimits):
        raise InputError(
            f"the statement is of B and S, so model is 'additive' or 'rss', not {model!r}: "
            "summary() gives 'ptc' and 'gum'"
        )
    rows = elements(results)
    values = [value for _, _, value in rows]
    columns: dict[str, list[Any]] = {
        "Symbol": [symbol for symbol, _, _ in rows],
        "Units": [value._unit.label for value in values],
        "Result": _nominals(values, model),
        "S": figures(values, "precision"),
        "dof": [table.dof_cell(value.dof) for value in values],
        **table.limit_columns("B", [value.bias_limits for value in values]),
        "t": [t_cell(value, model) for value in values],
        **_limits(values, model),
    }
    notes = [KEYS[model], *_notes(values, model, 0.95, columns)]
    return table.Table("Statement of uncertainty", columns, notes)


def triples(value: Measured, model: Model) -> list[tuple[float, float, float]]:
    """The nominal, U⁻ and U⁺ of each element."""
    arrays = np.broadcast_arrays(value.nominal, *value.limits(model))
    return list(zip(*(np.ravel(each).tolist() for each in arrays), strict=True))


def stated_cells(value: Measured, model: Model, label: str = "") -> list[table.Cell]:
    """Each element as "52.39 ± 0.29", followed by `label`."""
    style = Style(current_options().digits)
    return [
        table.Number(x, "missing" if math.isnan(x) else scalar_text(x, lower, upper, label, style))
        for x, lower, upper in triples(value, model)
    ]


def split_columns(
    values: Iterable[Measured], model: Model
) -> tuple[list[table.Cell], dict[str, list[table.Cell]]]:
    """The nominal of each element of each value, and its U, or U⁻ and U⁺."""
    digits, rows = current_options().digits, [row for x in values for row in triples(x, model)]
    nominals: list[table.Cell] = [
        table.Number(x, to_match(x, max(abs(lower), abs(upper)), digits))
        for x, lower, upper in rows
    ]
    return nominals, table.limit_columns("U", [(lower, upper) for _, lower, upper in rows], digits)


def relative_cells(value: Measured, model: Model) -> list[table.Cell]:
    """U as a percentage of each element, where that means something."""
    # Of a temperature in °C it means nothing, and of a percentage it misleads.
    if not value._unit.adds or "percent" in value._unit.powers:
        return [None] * value.size
    shares = [
        100 * max(-low, high) / abs(x) if x else math.nan for x, low, high in triples(value, model)
    ]
    digits = current_options().digits
    return [table.Number(s, significant(s, digits)) if 0 < s < math.inf else None for s in shares]
