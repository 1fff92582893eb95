"""A whole report as an Excel workbook: a cover, and then one table to a sheet."""

import io
import math
import re
from datetime import date, time, timedelta
from typing import Any

from measval._compat.extras import require
from measval._core.choices import Model
from measval._core.text.escaping import display_width, one_line
from measval._core.text.table import Number, Table
from measval._core.text.table_formats.grid import Grid
from measval.report._budgets import Budgets, budgets_sheet
from measval.report._contents import Contents
from measval.report._frames import Coefficients, Frame, plain_cell
from measval.report._headline import parts_table
from measval.report._images import image_of
from measval.report._instruments import instruments_sheet
from measval.report._method import method, note_on_u
from measval.report._verdicts import verdicts_sheet

_COVER_WIDTHS = 26, 95  # characters
_LINE_HEIGHT, _ROW_PIXELS = 15, 20  # of a row of one line, in points and in pixels
_FIGURE = re.compile(r"(\+?)-?\d+(?:\.(\d+))?(e[-+]\d+)?")
_WIDEST = 60  # characters; longer text wraps


def _new_sheet(book: Any, title: str) -> Any:
    """Add a sheet. Excel needs a new name of at most 31 characters, without some symbols."""
    stem = re.sub(r"[\[\]:*?/\\]", " ", one_line(title))[:31].strip(" '") or "Table"
    taken, name, number = {"history", *map(str.lower, book.sheetnames)}, stem, 1
    while name.lower() in taken:
        number += 1
        name = f"{stem[:26]} {number}"
    sheet = book.create_sheet(name)
    sheet.page_setup.paperSize, sheet.page_setup.orientation = sheet.PAPERSIZE_A4, "landscape"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    return sheet


class _Cover:
    """The first sheet, in which each line has a heading and a text."""

    def __init__(self, book: Any, title: str) -> None:
        self._styles, self._sheet = require("openpyxl.styles", "excel"), _new_sheet(book, "Report")
        self._sheet.sheet_view.showGridLines = False
        for letter, width in zip("AB", _COVER_WIDTHS, strict=True):
            self._sheet.column_dimensions[letter].width = width
        put(self._sheet["A1"], title)
        self._sheet["A1"].font = self._styles.Font(bold=True, size=16)
        self._row = 2

    def add(self, lines: list[tuple[str, Any]], to_sign: bool = False) -> None:
        """Add lines, and a blank line after them."""
        styles = self._styles
        for heading, content in lines:
            self._row += 1
            left, right = (self._sheet.cell(self._row, column) for column in (1, 2))
            value, text = content if isinstance(content, Number) else (content, content or "")
            put(left, heading)
            put(right, value, text)
            left.font = styles.Font(bold=True)
            left.alignment = right.alignment = styles.Alignment("left", "top", wrap_text=True)
            sizes = zip((heading, text), _COVER_WIDTHS, strict=True)
            count = max(1 + to_sign, *(math.ceil(display_width(t) / width) for t, width in sizes))
            self._sheet.row_dimensions[self._row].height = min(_LINE_HEIGHT * count, 409)
            if to_sign:
                right.border = styles.Border(bottom=styles.Side("thin"))
        self._row += bool(lines)


def _bars(sheet: Any) -> None:
    """Draw a bar in the cell of each share, in place of the charts of the HTML page."""
    rule = require("openpyxl.formatting.rule", "excel").DataBarRule("num", 0, "num", 100, "7FB2DC")
    for heading in sheet[1]:
        if heading.value == "Share (%)" and sheet.max_row > 1:
            letter = heading.column_letter
            sheet.conditional_formatting.add(f"{letter}2:{letter}{sheet.max_row}", rule)


def _figures(sheet: Any, figures: list[Any]) -> None:
    row = 1
    for image in map(image_of, figures):
        picture = require("openpyxl.drawing.image", "excel").Image(io.BytesIO(image.png))
        picture.width, picture.height = image.width, image.height
        sheet.add_image(picture, f"A{row}")
        row += image.height // _ROW_PIXELS + 2


def excel_report(contents: Contents, model: Model, plots: bool) -> bytes:
    book = require("openpyxl", "excel").Workbook()
    book.remove(book.active)
    book.properties.title, book.properties.creator = one_line(contents.title), "measval"
    results, verdicts = contents.results, contents.verdicts
    budgets = [Budgets(each, model, contents.labels) for each in results]
    tables = [parts_table(results, model, as_sheet=True)] if results else []
    tables += [verdicts_sheet(verdicts, model)] if verdicts else []
    for by, title in (("input", "Budgets"), ("source", "Sources")) if results else ():
        tables.append(budgets_sheet(budgets, by, model, title))
    tables += [instruments_sheet(contents.inputs, contents.labels)] if contents.inputs else []
    for item in contents.material:
        if isinstance(item, Coefficients | Frame | Table):
            tables.append(item if isinstance(item, Table) else item.table(model, True))

    cover = _Cover(book, contents.title)
    cover.add([(key, plain_cell(value)) for key, value in contents.about.items()])
    cover.add(contents.signatures, to_sign=True)
    cover.add([(each.name, each.judged._headline() + ".") for each in verdicts])
    cover.add([("Uncertainty", note_on_u(model))])
    cover.add([("", item) for item in contents.material if isinstance(item, str)])
    notes = []
    for table in tables:
        sheet = _new_sheet(book, table._title)
        excel_table(table._grid(), sheet)
        if plots:
            _bars(sheet)
        whole = [f"{table._title}."] * (table._title not in ("", sheet.title))
        notes.append((f"Sheet: {sheet.title}", " ".join([*whole, *table._notes])))
    cover.add(notes)
    paragraphs = method(model, bool(verdicts))
    cover.add([("" if number else "Method", text) for number, text in enumerate(paragraphs)])
    if figures := [item for item in contents.material if hasattr(item, "savefig")]:
        _figures(_new_sheet(book, "Figures"), figures)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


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
