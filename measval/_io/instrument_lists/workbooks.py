"""Read the sheets of an .xlsx workbook as tables. A cell means what Excel shows in it."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from measval._compat.extras import require, worksheet_xml
from measval._errors import InputError, MeasvalError, TooLargeError
from measval._io.instrument_lists.tables import Cell, Row, Table, cell_of, check_size, row_of, tidy

MAX_UNPACKED_BYTES = 64_000_000

_EXCEL_ROWS = 2**20
_UNCHECKED_ROWS = 200  # the size of a sheet is checked only after this many rows
_FORMAT_PARTS = re.compile(
    r'"([^"]*)"|\\(.)|[_*].|\[[^]]*]|(General|[0#?][0#?.,]*(?:[eE][-+]0+)?)|(.)'
)
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell [^<>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FILLED_ROW = re.compile(rb"</(?:v|is)></c>(?:<c [^<>]*/>)*</row>")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_UNCALCULATED = "is a formula with no saved result: open the workbook in Excel and save it"


@contextmanager
def _opening(name: str) -> Iterator[None]:
    """Turn any exception of openpyxl into an InputError, and hide its warnings about saving."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except MeasvalError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} is damaged, or is no .xlsx workbook ({str(error)[:200]}): save it again as "
            ".xlsx or CSV"
        ) from None


def workbook_tables(name: str, content: bytes, sheet: str | int | None) -> list[Table]:
    """The sheet that is asked for, or else all that are visible."""
    with _opening(name):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise TooLargeError(
                f"{name} unpacks to {unpacked:,} bytes, above the limit of {MAX_UNPACKED_BYTES:,}: "
                "copy the list to a workbook of its own"
            )
        sheets = _sheets(content, data_only=True)
    titles = [each.title for each in sheets]
    if sheet is None:
        chosen = [each for each in sheets if each.sheet_state == "visible"]
    elif isinstance(sheet, str):
        chosen = [s for s in sheets if s.title.strip().casefold() == sheet.strip().casefold()]
    else:
        chosen = [each for number, each in enumerate(sheets) if number == sheet]
    if not chosen:
        raise InputError(f"{name} has no sheet {sheet!r}: choose from {titles}")
    named = ((f"{name}, sheet {each.title!r}", each) for each in chosen)
    return [Table(title, partial(_rows, title, content, each)) for title, each in named]


def _sheets(content: bytes, data_only: bool) -> list[Any]:
    load = require("openpyxl", "excel").load_workbook
    book = load(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
    return list(book.worksheets)


def _lines(name: str, sheet: Any) -> Iterator[tuple[int, Any, list[Cell]]]:
    """Each row's number, openpyxl's cells, and ours."""
    sheet.reset_dimensions()  # some programs state them wrongly
    lines, count = enumerate(islice(sheet.iter_rows(), _EXCEL_ROWS), 1), 0
    while True:
        with _opening(name):
            some = [
                (row, line, [_shown(c, row, n) for n, c in enumerate(line) if c.value is not None])
                for row, line in islice(lines, 50)
            ]
        if not some:
            return
        count += sum(len(line) for _, line, _ in some)
        check_size(name, 0, count)
        yield from some


def _rows(name: str, content: bytes, sheet: Any) -> Iterator[Row]:
    from openpyxl.utils import range_boundaries

    with _opening(name):
        # A sheet that is read row by row tells neither its merged cells nor its formulas.
        markup = worksheet_xml(sheet)
        merged: dict[int, list[Any]] = {}
        for span in _MERGED.findall(markup):
            left, top, right, bottom = range_boundaries(span.decode())
            merged.setdefault(top, []).append((left - 1, right, bottom))
        written = None
        if _FORMULA.search(markup):
            (twin,) = (each for each in _sheets(content, False) if each.title == sheet.title)
            written = _lines(name, twin)
        # Excel notes the order in which it calculated. Other programs may save a zero as a result.
        calculated = "xl/calcChain.xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    copies: list[tuple[Cell, int, int]] = []
    copied = count = 0
    for number, line, cells in _lines(name, sheet):
        for column, source in enumerate(next(written)[1] if written else ()):
            result = line[column]
            unsaved = result.value is None and result.data_type == "n"
            if source.data_type == "f" and (unsaved or (result.value == 0 and not calculated)):
                cells.append(Cell(str(source.value), number, column, fault=_UNCALCULATED))
        row = row_of(number, cells)
        starting = merged.get(number, ())
        copies += [(row.cells[n], right, end) for n, right, end in starting if n in row.cells]
        copies = [copy for copy in copies if copy[2] >= number]
        for cell, right, _ in copies:
            copied += right - cell.column
            check_size(name, 0, copied)
            row.cells.update(dict.fromkeys(range(cell.column, right), cell))
        if row.cells:
            yield row
            count += 1
            if count == _UNCHECKED_ROWS:
                check_size(name, len(_FILLED_ROW.findall(markup)))


def _shown(source: Any, row: int, column: int) -> Cell:
    """A cell with all its digits, and with the % or the unit that its number format adds."""
    cell = cell_of(source.value, row, column)
    if not cell.is_number:
        return cell
    parts: list[str | None] = []
    number, least = source.value, 0
    for quoted, escaped, digits, other in _FORMAT_PARTS.findall(source.number_format or ""):
        if other == ";":
            break
        number *= 100 if other == "%" else 1
        if digits and None not in parts:
            parts.append(None)
            least = len(digits) if set(digits) == {"0"} else 0
        parts.append(quoted or escaped or other.replace("@", ""))
    if None not in parts:
        return cell
    figure = f"{number:.15g}".zfill(least)
    return cell._replace(text=tidy("".join(figure if part is None else part for part in parts)))
