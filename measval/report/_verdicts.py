"""Conformance results as tables."""

import math
from collections import Counter
from typing import Any, cast

import numpy as np

from measval._analysis.conformance import probability_text
from measval._core.choices import Model
from measval._core.number.measured import Measured
from measval._core.text.rounding import to_match
from measval._core.text.table import Cell, Number, Table, from_rows
from measval._core.uncertainty.models import current_options
from measval._core.units.conversions import difference_unit
from measval.report._contents import Verdict
from measval.report._method import IN_WORDS
from measval.report._results import split_columns, stated_cells

# A verdict on more points than this is one row of the first page, and is listed later.
MOST_POINTS = 6
_Row = dict[str, Cell]


def _at_each_point(verdict: Verdict, value: Measured) -> Measured:
    """The value broadcast to the points, as one value may be judged against several limits."""
    return cast(Measured, np.broadcast_to(value, np.shape(verdict.judged.probability)))


def _matched(numbers: Any, value: Measured, model: Model) -> list[Number | None]:
    """Round the numbers to the same decimal place as the value. An infinite one is left blank."""
    sizes = np.ravel(value.uncertainty(model)).tolist()
    pairs = zip(np.ravel(numbers).tolist(), sizes, strict=True)
    digits = current_options().digits
    return [Number(x, to_match(x, U, digits)) if math.isfinite(x) else None for x, U in pairs]


def _rows(verdict: Verdict, model: Model) -> list[_Row]:
    judged = verdict.judged
    value, shape = _at_each_point(verdict, judged.value), np.shape(judged.probability)
    unit = difference_unit(value._unit).label
    rows: list[_Row] = []
    for point, place, stated, probability, margin, outcome in zip(
        verdict.points,
        np.ndindex(shape),
        stated_cells(value, model, value._unit.label),
        np.ravel(judged.probability).tolist(),
        _matched(judged.margin, value, model),
        np.ravel(judged.verdict).tolist(),
        strict=True,
    ):
        chance = probability_text(probability, judged.confidence)
        row: _Row = {
            "Result": f"{verdict.name} at point {point}" if shape else verdict.name,
            "Requirement": judged._requirement(place),
            "Value ± U": stated,
            "Probability": None if math.isnan(probability) else Number(probability, chance),
            "Margin": margin and margin._replace(text=f"{margin.text} {unit}".rstrip()),
            "Verdict": outcome.upper(),
        }
        rows.append(row)
    return rows


def _overall(verdict: Verdict) -> _Row:
    counts = Counter(np.ravel(verdict.judged.verdict).tolist())
    worst = next((each for each in ("fail", "undecided", "pass") if counts[each]), "undecided")
    tally = ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items())
    name = f"{verdict.name} at {len(verdict.points):,} points: {tally}"
    return {"Result": name, "Requirement": verdict.judged._requirement(), "Verdict": worst.upper()}


def verdicts_table(verdicts: list[Verdict], model: Model, every_point: bool = False) -> Table:
    rows, mixed = [], len({each.judged.confidence for each in verdicts}) > 1
    for verdict in verdicts:
        listed = every_point or len(verdict.points) <= MOST_POINTS
        needed = 100 * verdict.judged.confidence
        for row in _rows(verdict, model) if listed else [_overall(verdict)]:
            rows.append(row | ({"Needed": Number(needed, f"{needed:g} %")} if mixed else {}))
    level = "the one needed" if mixed else f"{100 * verdicts[0].judged.confidence:g} %"
    note = (
        f"The probability is that the true value meets the requirement; a pass is at {level} or "
        "more. The margin is how far the value could move and still pass."
    )
    order = ("Result", "Requirement", "Value ± U", "Probability", "Needed", "Margin", "Verdict")
    return from_rows("", rows, order, [note])


def verdicts_sheet(verdicts: list[Verdict], model: Model) -> Table:
    rows: list[_Row] = []
    for verdict in verdicts:
        judged = verdict.judged
        value = _at_each_point(verdict, judged.value)
        nominals, limits = split_columns([value], model)
        chances = (100 * np.ravel(judged.probability)).tolist()
        columns: dict[str, Any] = {
            "Point": verdict.points,
            "Verdict": np.ravel(judged.verdict).tolist(),
            "Value": nominals,
            **limits,
            "Probability (%)": [Number(chance, f"{chance:.2f}") for chance in chances],
            "Margin": _matched(judged.margin, value, model),
        }
        sides = zip(("Lower", "Upper"), judged.limits, judged.acceptance_limits, strict=True)
        for side, limit, accepted in sides:
            if limit is not None:
                spread = _at_each_point(verdict, limit)
                nominal = np.ravel(spread.nominal).tolist()
                columns[f"{side} limit"] = [Number(x, "") for x in nominal]
                columns[f"{side} acceptance limit"] = _matched(accepted, value, model)
                if np.any(spread.uncertainty(model) > 0):
                    sizes = _matched(spread.uncertainty(model), spread, model)
                    columns[f"U of {side.lower()} limit"] = sizes
        level = 100 * judged.confidence
        common: _Row = {"Result": verdict.name, "Units": value._unit.label, "Model": model}
        common["Confidence (%)"] = Number(level, f"{level:g}")
        for cells in zip(*columns.values(), strict=True):
            rows.append(common | dict(zip(columns, cells, strict=True)))
    order = (
        *("Result", "Point", "Verdict", "Value", "U", "U⁻", "U⁺", "Units"),
        *("Lower limit", "U of lower limit", "Upper limit", "U of upper limit"),
        *("Probability (%)", "Confidence (%)", "Margin"),
        *("Lower acceptance limit", "Upper acceptance limit", "Model"),
    )
    note = f"The confidence is the probability that a pass needs. U is {IN_WORDS[model]}."
    return from_rows("Verdicts", rows, order, [note])
