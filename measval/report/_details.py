"""The detailed table of PTC 19.1 §9-2: every parameter, and what it contributes."""

import math
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.flat_jacobian import Partials
from measval._core.budget import effects
from measval._core.budget.budget import CORRELATION, KEPT_ROWS, MOST_ROWS
from measval._core.budget.grouping import InputKey, InputLabels, distinct, input_key, share_a_source
from measval._core.number.measured import Measured
from measval._core.text.rounding import difference, significant, squared, to_match
from measval._core.text.table import Cell, Number, Table, dof_cell, figure, table_digits
from measval._core.uncertainty.scalar_components import scalar_components
from measval.report._results import element_name, elements

# An array input is listed reading by reading if the result uses at most this many.
_MOST_READINGS = 12
_HEADINGS = (
    *("Result", "Symbol", "Description", "Units", "Nominal value"),
    *("B⁻", "B⁺", "b", "s", "dof", "θ", "(θb)²", "(θs)²"),
)
_Row = dict[str, Cell]


class _Parameter(NamedTuple):
    partials: list[Partials]  # several only for a channel
    paths: list[effects.Path]
    effect: effects.Effect


def _parameter(partials: list[Partials]) -> _Parameter:
    paths = [path for partial in partials for path in effects.paths_through(partial)]
    return _Parameter(partials, paths, effects.effect_of(paths))


def _channels(partials: list[Partials]) -> list[_Parameter]:
    """Group the derivatives by their input's name, into one table parameter for each channel."""
    groups: dict[InputKey, list[Partials]] = {}
    for partial in partials:
        if len(partial.positions):
            groups.setdefault(input_key(partial.input), []).append(partial)
    return list(map(_parameter, groups.values()))


def _parameters(partials: list[Partials]) -> list[_Parameter]:
    parameters = []
    for whole in partials:
        reading, positions, derivatives = whole
        pieces = [whole] if len(positions) else []
        if not reading.shape and not pieces:  # written out with a zero θ
            pieces = [Partials(reading, np.zeros(1, np.intp), np.zeros(1))]
        elif 1 < len(positions) <= _MOST_READINGS:
            singly = zip(positions[:, None], derivatives[:, None], strict=True)
            pieces = [Partials(reading, *pair) for pair in singly]
        parameters += [_parameter([piece]) for piece in pieces]
    return parameters


def _contributions(effect: effects.Effect) -> _Row:
    return {"(θb)²": figure(squared(effect.systematic)), "(θs)²": figure(squared(effect.precision))}


def _alike(numbers: Array) -> bool:
    return bool(np.all(np.abs(numbers - numbers.flat[0]) <= 1e-12 * abs(numbers.flat[0])))


def _nominal(number: float, standard: float) -> Number:
    """The nominal as it was entered, or rounded to match its uncertainty if it is longer."""
    if float(short := f"{number:.7g}") == number:
        return Number(number, short)
    return Number(number, to_match(number, standard, table_digits()))


def _cells(partial: Partials, labels: InputLabels) -> _Row:
    """Return one input's table cells. For many readings, only figures that all share are given."""
    reading, positions, derivatives = partial
    symbol, first = labels.short(input_key(reading)), int(positions[0])
    if len(positions) > 1:
        symbol += f" ({len(positions):,} readings)"
    else:
        symbol = element_name(symbol, np.unravel_index(first, reading.shape))
    row: _Row = {"Symbol": symbol, "Description": reading.description or ""}
    row["Units"] = reading.unit.label
    own, nominals = scalar_components([(reading, first, 1.0)]), np.ravel(reading.nominal)[positions]
    with np.errstate(all="ignore"):
        if len(positions) == 1 or _alike(nominals):
            row["Nominal value"] = _nominal(float(nominals[0]), own.standard)
        if len(positions) == 1 or _alike(derivatives):
            theta = derivatives[0]
            row["θ"] = Number(float(theta), significant(theta, table_digits() + 1))
    uneven = {
        error.source.kind
        for error in reading.errors
        if not all(_alike(np.asarray(size)) for size in error.at(positions))
    }
    if "bias" not in uneven:
        row["b"] = figure(own.systematic)
        if own.offset or own.centre or own.below != own.above:
            row["B⁻"] = figure(own.offset - own.below, "+")
            row["B⁺"] = figure(own.offset + own.above, "+")
    if "precision" not in uneven:
        row["s"] = figure(own.precision)
        each_own = any(np.ndim(error.source.dof) for error in reading.errors)
        if own.dof < math.inf and (len(positions) == 1 or not each_own):
            row["dof"] = dof_cell(own.dof)
    return row


def _row(parameter: _Parameter, labels: InputLabels, by_channel: bool) -> _Row:
    first, *others = (_cells(partial, labels) for partial in parameter.partials)
    row = {h: cell for h, cell in first.items() if all(each.get(h) == cell for each in others)}
    if by_channel:
        reading = parameter.partials[0].input
        row["Symbol"], row["Description"] = labels.short(input_key(reading)), first["Description"]
    return row | _contributions(parameter.effect)


def _rows(value: Measured, channels: InputLabels | None) -> list[_Row]:
    if math.isnan(value.nominal):
        return [{"Symbol": "", "Description": "The value is missing"}]
    partials = effects.partials_of(value._measval_value())
    labels = channels or InputLabels(each.input for each in partials)
    parameters = _channels(partials) if channels else _parameters(partials)
    kept, rest = parameters, []
    if len(parameters) > MOST_ROWS:
        sizes = [math.hypot(each.effect.systematic, each.effect.precision) for each in parameters]
        order = np.argsort(-np.nan_to_num(sizes, nan=np.inf), kind="stable")
        kept = [parameters[number] for number in sorted(order[:KEPT_ROWS])]
        rest = [parameters[number].effect for number in order[KEPT_ROWS:]]
    rows = [_row(parameter, labels, bool(channels)) for parameter in kept]
    if rest:
        rows.append({"Symbol": f"{len(rest):,} others", **_contributions(effects.together(rest))})
    for row, symbol in zip(rows, distinct(str(row["Symbol"]) for row in rows), strict=True):
        row["Symbol"] = symbol
    if share_a_source(each.paths for each in parameters):
        whole = effects.effect_of(path for each in parameters for path in each.paths)
        apart = effects.together([each.effect for each in parameters])
        row = {"Symbol": CORRELATION, "Description": "Errors that parameters share"}
        for heading, name in (("(θb)²", "systematic"), ("(θs)²", "precision")):
            joint, alone = getattr(whole, name), getattr(apart, name)
            same = math.isclose(joint, alone, rel_tol=1e-14)
            row[heading] = figure(0.0 if same else difference(squared(joint), squared(alone)))
        rows.append(row)
    return rows


def details_table(results: Any, channels: InputLabels | None = None) -> Table:
    """The table of all results. With `channels`, all readings of a channel are one row."""
    listed = elements(results)
    rows = [
        {"Result": symbol, **row} for symbol, _, value in listed for row in _rows(value, channels)
    ]
    optional = {"B⁻", "B⁺", "dof"} - {heading for row in rows for heading in row}
    if len(listed) == 1:
        optional.add("Result")
    columns = {h: [row.get(h) for row in rows] for h in _HEADINGS if h not in optional}
    title, unit = "Parameters", "the result's units"
    if len(listed) == 1:
        title += f" of {listed[0][0]}"
        unit = listed[0][2]._unit.label or unit
    notes = [
        "b and s are the systematic and random standard uncertainties, in the parameter's units.",
        f"θ is the sensitivity, in {unit} per unit of the parameter.",
        "The last two columns add up to b² and s² of the result.",
    ]
    if channels:
        notes.append("A figure is left out where it differs among the readings of one parameter.")
    elif any(" readings)" in str(row["Symbol"]) for row in rows):
        notes.append("For a row of many readings, b, s and θ are of each, and the squares of all.")
    if "B⁻" in columns:
        notes.append("B⁻ and B⁺ are given where the bias limits are nonsymmetric.")
    return Table(title, columns, notes)
