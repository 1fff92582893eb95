"""A value as HTML for a notebook."""

import math
from typing import Any

import numpy as np

from measval._core.arrays import Numeric
from measval._core.numpy.shapes import indexed
from measval._core.text.formatting import Style, document_text, scalar_text
from measval._core.text.rounding import significant
from measval._core.text.table import Cell, Number, Table, dof_cell, figure, limit_columns, with_unit
from measval._core.text.table_formats.simple import CLASSES, as_html
from measval._core.uncertainty import models
from measval._core.uncertainty.options import current_options
from measval._core.units.conversion import difference_unit
from measval._core.value import Value
from measval._errors import TooLargeError

_EDGE = 5  # elements shown at each end of a long array


def line_html(strong: str, rest: str) -> str:
    return f'<p class="{CLASSES}"><b>{as_html(strong)}</b> {as_html(rest)}</p>'


def _scalar_html(value: Value) -> str:
    model, digits = current_options()
    components: Any = value.components()
    details = [value.description or ""]
    if not value.is_exact and not math.isnan(value.nominal):
        lower, upper = components.bias_limits
        bias = significant(upper, digits)
        if lower != -upper:
            bias = "/".join(significant(side, digits, "+") for side in (upper, lower))
        precision, dof = significant(components.precision, digits), dof_cell(components.dof).text
        details.append(f"({model} model; B {bias}, S {precision}, dof {dof})")
    name = f"{value.name} = " if value.name else ""
    return line_html(name + document_text(value), " ".join(details).strip())


def _array_html(value: Value) -> str:
    (model, digits), size = current_options(), value.array.size
    shown = np.arange(size) if size <= 4 * _EDGE else np.r_[:_EDGE, size - _EDGE : size]
    places = np.unravel_index(shown, value.shape)
    part = indexed(value, places)
    components, unit = part.components(), difference_unit(value.unit).label

    def each(*arrays: Numeric) -> list[tuple[float, ...]]:
        return list(zip(*(np.broadcast_to(a, part.shape).tolist() for a in arrays), strict=True))

    stated = each(part.nominal, *models.limits(components, model))
    bias = limit_columns("B", [(lower, upper) for lower, upper in each(*components.bias_limits)])
    columns: dict[str, list[Cell]] = {
        "": [", ".join(map(str, place)) for place in zip(*places, strict=True)],
        with_unit(value.name or "Value", value.unit.label): [
            Number(x, scalar_text(x, lower, upper, "", Style(digits))) for x, lower, upper in stated
        ],
        **{with_unit(symbol, unit): cells for symbol, cells in bias.items()},
        with_unit("S", unit): [figure(index) for (index,) in each(components.precision)],
        "dof": [dof_cell(dof) for (dof,) in each(components.dof)],
    }
    note = f"Shape {value.shape}, {model} model."
    if len(shown) < size:
        note += f" These are the first and last {_EDGE} of {size:,} elements."
    return Table(value.description or "", columns, [note]).to_html()


def value_html(value: Value) -> str:
    try:
        if value.array.size:
            return _array_html(value) if value.shape else _scalar_html(value)
    except TooLargeError:
        pass
    return line_html(document_text(value), "")
