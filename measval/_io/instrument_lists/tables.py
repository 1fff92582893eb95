"""A table as rows of text cells, and the readers of CSV files and DataFrames."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

from measval._errors import InputError, MeasvalError, TooLargeError, UnitError
from measval._warnings import subject, warn

MAX_ROWS = 100_000
MAX_COLUMNS = 2_000
MAX_CELLS = 5_000_000

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad\x1a"))
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAINER = _INVISIBLE | _FULL_WIDTH
_END = "\n\x1a"  # an invisible last line, which only an unclosed quote takes into a cell
_AS_TEXT = re.compile(r"'(?=[-+=±\d])(.*)|=\"(.*)\"")  # text that a spreadsheet must not calculate
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("utf-8", "cp1252", "mac_roman", "cp850", "cp932", "gb18030", "latin-1")
_SYMBOLS = re.compile(r"(?<![^\W\d])(?:[°º] ?[CFKR]\b|℃|± ?[(.\d]|[µμ][A-Za-z])")


class Cell(NamedTuple):
    """The text of a cell and its place. All parts of a merged cell have the place of the first."""

    text: str
    row: Any
    column: int
    is_number: bool = False  # stored as a number, so its point is a decimal point
    fault: str = ""  # why it cannot be used, should it be needed


class Row(NamedTuple):
    label: Any
    cells: dict[int, Cell]  # by column, without the blank ones
    width: int = 0  # in a file of separated text


class Table(NamedTuple):
    """A sheet or file. `rows` yields the rows that are not blank, and reads them on demand."""

    name: str
    rows: Callable[[], Iterator[Row]]
    separator: str = ""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in the file at the start of the errors and warnings of a block."""
    token = subject.set(f"{place}: ")
    try:
        yield
    except MeasvalError as error:
        kind = UnitError if isinstance(error, UnitError) else InputError
        raise kind(f"{place}: {error}") from None
    finally:
        subject.reset(token)


def tidy(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", text).translate(_PLAINER).split())
    escaped = _AS_TEXT.fullmatch(text)
    return (escaped[1] or escaped[2] or "").strip() if escaped else text


def cell_of(value: Any, row: Any, column: int) -> Cell:
    if isinstance(value, date | time | timedelta):
        fault = "is a date, as a spreadsheet makes of text such as 1-5: retype it as text"
        return Cell(str(value), row, column, fault=fault)
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(str(value)) if hasattr(value, "dtype") else value  # float32's own digits
        text = f"{number:.15g}" if isinstance(number, float) else str(number)
        return Cell("" if text == "nan" else text, row, column, is_number=True)
    if isinstance(value, tuple | list):
        value = " to ".join(map(str, value))
    return Cell("" if value is None else tidy(str(value)), row, column)


def row_of(label: Any, cells: Iterable[Cell], width: int = 0) -> Row:
    return Row(label, {cell.column: cell for cell in cells if cell.text or cell.fault}, width)


def check_size(name: str, rows: int, cells: float = 0, columns: int = 0) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS:
        raise TooLargeError(
            f"{name}: an instrument list is limited to {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns "
            f"and {MAX_CELLS:,} cells. If this is the log, read it with pandas"
        )


def frame_table(frame: Any) -> Table:
    check_size("the DataFrame", len(frame), math.prod(frame.shape))
    labels = list(frame.index)
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()

    def rows() -> Iterator[Row]:
        headings = (" ".join(map(str, h)) if isinstance(h, tuple) else h for h in frame.columns)
        yield row_of("of headings", (cell_of(h, "of headings", n) for n, h in enumerate(headings)))
        lines = zip(labels, frame.itertuples(index=False), frame.isna().to_numpy(), strict=True)
        for label, values, missing in lines:
            present = (cell_of(v, label, n) for n, v in enumerate(values) if not missing[n])
            row = row_of(label, present)
            if row.cells:
                yield row

    return Table("the DataFrame", rows)


def text_tables(name: str, content: str | bytes) -> list[Table]:
    """The file as a table, once for each separator that it may have."""
    text = content if isinstance(content, str) else _decoded(name, content)
    if re.search(r"[\x00-\x08\x0e-\x19]", text) or text.startswith("%PDF"):
        raise InputError(f"{name} is no table: give a CSV file or an .xlsx workbook")
    text = text.removeprefix("\ufeff")
    lines = sum(1 for _ in re.finditer(r"[^\s,;|][^\r\n]*", text))
    check_size(name, lines, max(map(text.count, ",;\t|\n\r")))
    return [Table(name, partial(_text_rows, name, text, mark), mark) for mark in ",;\t|"]


def _decoded(name: str, content: bytes) -> str:
    encoding = next((each for mark, each in _MARKS.items() if content.startswith(mark)), None)
    for start, unmarked in enumerate(("utf-16-be", "utf-16-le")):
        if encoding is None and content[start:400:2].count(0) > len(content[:400]) / 3:
            encoding = unmarked
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding or content.startswith(codecs.BOM_UTF8):
            raise InputError(f"{name} is damaged or cut short: {error}") from None
    # Figures read alike in every code page, and a wrong ° or ± is refused as a unit or a size.
    readings = (content.decode(page, "replace") for page in _CODE_PAGES)
    text = max(readings, key=_likelihood)
    if "\0" not in text and (garbled := re.search(r"[¡-¯À-ÿ]{4,}|\ufffd", text)):
        warn(
            f"{name} is in a code page that it does not name, and {garbled[0][:20]!r} may be "
            'misread: save it as "CSV UTF-8", or pass open(path, encoding=...)'
        )
    return text


def _likelihood(text: str) -> tuple[int, bool]:
    # The lead byte of UTF-8's ° and ± reads as one of these in the code pages.
    return len(_SYMBOLS.findall(text)) - len(re.findall("[Â¬┬][°±∞░▒]", text)), "\ufffd" not in text


def _text_rows(name: str, text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text + _END, newline="")
    number = 0
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        for number, fields in enumerate(reader, 1):
            if not any(fields):
                continue
            check_size(name, 0, columns=len(fields))
            row = row_of(number, (cell_of(f, number, n) for n, f in enumerate(fields)), len(fields))
            if any(f.endswith(_END) or _holds_rows(f, separator) for f in fields):
                raise csv.Error("a quotation mark opens a cell that runs on over the next rows")
            if row.cells:
                yield row
    except csv.Error as error:
        raise InputError(f"{name}, row {number or 1}: {error}. Mend its quotes") from None


def _holds_rows(field: str, separator: str) -> bool:
    """Whether a quoted cell holds other rows. In prose, a space follows each separator."""
    lines = field.splitlines()[1:]
    return any(len(re.findall(rf"{re.escape(separator)}(?! )", line)) >= 2 for line in lines)
