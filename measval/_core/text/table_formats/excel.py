"""A table as an openpyxl worksheet. Its numbers are unrounded, and formatted like their text."""

import math
import re
from datetime import date, time, timedelta
from typing import Any

from measval._compat.extras import require
from measval._core.text.escaping import display_width, one_line
from measval._core.text.table_formats.grid import Grid

_FIGURE = re.compile(r"(\+?)-?\d+(?:\.(\d+))?(e[-+]\d+)?")
_WIDEST = 60  # characters; longer text wraps


def _number_format(text: str) -> str:
    match = _FIGURE.fullmatch(text)
    if match is None or len(match[2] or "") > 30:  # Excel's own limit
        return "General"
    form = "0" + ("." + "0" * len(match[2]) if match[2] else "") + ("E+00" if match[3] else "")
    return f"+{form};-{form};0" if match[1] else form


def put(cell: Any, value: Any, text: str = "") -> None:
    """Write one cell. A number is formatted like `text`. Excel has no NaN and no infinity."""
    if isinstance(value, str):
        if value:
            cell.value = one_line(value)
            # openpyxl takes "=1+1" for a formula and "#N/A" for an error. The prefix keeps the
            # cell as text when someone edits it.
            cell.data_type, cell.quotePrefix = "s", not value[0].isalnum()
    elif isinstance(value, date | time | timedelta):
        cell.value = value
    elif value is not None and math.isfinite(number := float(value)):
        cell.value, cell.number_format = number, _number_format(text)
    elif value is not None and not math.isnan(number):
        cell.value = "∞" if number > 0 else "-∞"


def excel_table(grid: Grid, sheet: Any) -> None:
    """Write only the headings and the rows, so that a program can read the sheet back."""
    styles = require("openpyxl.styles", "excel")
    aligned = {
        numeric: styles.Alignment("right" if numeric else "left", "top", wrap_text=not numeric)
        for numeric in (False, True)
    }
    rows = zip((grid.headings, *grid.values), (grid.headings, *grid.texts), strict=True)
    for row, (values, texts) in enumerate(rows, 1):
        for column, (value, text) in enumerate(zip(values, texts, strict=True)):
            cell = sheet.cell(row, column + 1)
            put(cell, value, text)
            cell.alignment = aligned[grid.numeric[column]]
    for heading, texts in zip(sheet[1], zip(grid.headings, *grid.texts, strict=True), strict=True):
        heading.font = styles.Font(bold=True)
        heading.border = styles.Border(bottom=styles.Side("thin"))
        # A number that shows as ∞ in other formats has its digits here.
        widest = max(12 if text == "∞" else display_width(text) for text in texts)
        sheet.column_dimensions[heading.column_letter].width = min(widest + 3, _WIDEST)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
