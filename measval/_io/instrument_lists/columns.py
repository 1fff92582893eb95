"""Find the headings of an instrument list, and the role of each column."""

import re
from collections.abc import Mapping
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from measval._errors import InputError, UnsupportedError
from measval._io.instrument_lists.tables import Row, Table, check_size, tidy

_TITLE_ROWS = 100
# The headings for each role, without spaces or punctuation. If two columns fit, the earlier word
# wins.
_SYNONYMS = {
    "tag": "tag tagname tagno tagnumber tagid instrumenttag channel channelname channelid signal "
    "instrumentid sensorid name instrument sensor id channelno channelnumber ch",
    "units": "units unit engineeringunits engineeringunit engunits engunit eu uom unitofmeasure "
    "unitsofmeasure",
    "bias": "bias biaslimit biaslimits biaserror accuracy acc tolerance systematic systematicerror "
    "systematicuncertainty uncertainty b",
    "precision": "precision precisionindex precisionerror random randomerror randomuncertainty "
    "repeatability noise scatter standarddeviation stddev stdev sd sigma s",
    "description": "description desc service measurement parameter name",
    "range": "range span calibratedrange calibratedspan calrange measuringrange measurementrange "
    "fullscale fullscalerange fs",
    "range low": "rangelow rangemin rangelo rangefrom rangeminimum lowrange minrange lowerrange "
    "rangelower spanlow spanmin lrv low min minimum",
    "range high": "rangehigh rangemax rangehi rangeto rangemaximum highrange maxrange upperrange "
    "rangeupper spanhigh spanmax urv high max maximum",
    "resolution": "resolution res leastcount",
    "source": "source errorsource elementalsource sourceoferror sourcename",
    "category": "category errorcategory sourcecategory",
    "dof": "dof degreesoffreedom df ν nu",
    "distribution": "distribution dist pdf",
    "standard": "standard calibrationstandard calstandard referencestandard",
}
_WORDS = {role: words.split() for role, words in _SYNONYMS.items()}
_KNOWN = {word for words in _WORDS.values() for word in words}
SIZES = ("bias", "precision")
_REMARK = re.compile(
    r"[(\[±%‰,]|\b\d+ ?(?:%|σ|sigma)|\+/-|\b(?:ppm|pct|percent|digits|counts)\b", re.IGNORECASE
)


class Column(NamedTuple):
    """A column. Its `role` is None if it is left out, and empty if it is not understood."""

    number: int
    title: str
    role: str | None
    remark: str = ""  # the "% FS" of "Accuracy (% FS)"


class Layout(NamedTuple):
    table: Table
    heading: Row
    columns: dict[int, Column]
    start: int  # how many rows come before the first instrument

    def of(self, *roles: str) -> list[Column]:
        return [column for column in self.columns.values() if column.role in roles]

    @property
    def lacks(self) -> list[str]:
        needed = {"tag": ("tag",), "units": ("units",), "bias or precision": SIZES}
        return [name for name, roles in needed.items() if not self.of(*roles)]

    def place(self, row: Any, column: int) -> str:
        title = self.columns[column].title if column in self.columns else ""
        return f"{self.table.name}, row {row}, column {repr(title[:60]) if title else column + 1}"

    def body(self) -> list[Row]:
        rows = []
        for row in islice(self.table.rows(), self.start, None):
            rows.append(row)
            check_size(self.table.name, len(rows))
        return rows


def folded(text: str) -> str:
    """Normalise text for matching: lower case, with punctuation kept only between digits."""
    return re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", text.casefold())


def checked_columns(columns: Any) -> dict[str, str | None]:
    if not isinstance(columns, Mapping | None):
        raise UnsupportedError('columns must be a dict, such as {"Linearity": "bias"}')
    chosen = {}
    for title, meaning in (columns or {}).items():
        roles = [role for role, words in _WORDS.items() if folded(str(meaning)) in words]
        if meaning is not None and not roles:
            raise InputError(
                f"columns gives {title!r} the meaning {meaning!r}: map each of the file's headings "
                f"to None or to one of {list(_WORDS)}"
            )
        chosen[tidy(str(title)).casefold()] = None if meaning is None else roles[0]
    return chosen


def find_layout(tables: list[Table], chosen: dict[str, str | None]) -> Layout:
    """Find the list and its headings among candidate tables: sheets, or splits of a text file."""
    layouts, faults = [], []
    for table in tables:
        try:
            layouts += _best_layout(table, chosen)
        except InputError as error:
            faults.append(error)
    whole = [layout for layout in layouts if not layout.lacks]
    if faults and not (whole and whole[0].table.separator):
        raise faults[0]
    if len(whole) > 1 and not whole[0].table.separator:
        names = " and ".join(layout.table.name for layout in whole)
        raise InputError(f"{names} each hold a list: choose one with sheet=")
    layout = max(layouts, key=_merit, default=None)
    if layout is None or len(layout.lacks) == 3:
        raise InputError(
            f"{tables[0].name} is no instrument list: none of its first {_TITLE_ROWS} rows has "
            'the headings tag, units and bias or precision. Map yours with columns={"ID": "tag"}'
        )
    place = f"{layout.table.name}, row {layout.heading.label}"
    titles = [column.title[:60] for column in layout.columns.values()]
    absent = chosen.keys() - {column.title.casefold() for column in layout.columns.values()}
    if absent:
        raise InputError(f"{place}: there is no column {min(absent)!r} among {titles[:40]}")
    if layout.lacks:
        raise InputError(
            f"{place}: there is no {layout.lacks[0]} column among {titles[:40]}. Add one, or say "
            f'which it is with columns={{"Its heading": "{layout.lacks[0].split()[0]}"}}'
        )
    for role in _WORDS.keys() - SIZES:
        if len(same := layout.of(role)) > 1:
            raise InputError(
                f"{place}: columns {same[0].title!r} and {same[1].title!r} are both the {role}: "
                "rename or remove one"
            )
    return layout


def _merit(layout: Layout) -> tuple[int, int]:
    return -len(layout.lacks), len(layout.of(*_WORDS))


def _best_layout(table: Table, chosen: dict[str, str | None]) -> list[Layout]:
    layouts = []
    rows = list(islice(table.rows(), _TITLE_ROWS))
    for start, (row, below) in enumerate(zip_longest(rows, rows[1:]), 1):
        titles = {number: cell.text for number, cell in row.cells.items()}
        own = {n: text for n, text in titles.items() if row.cells[n].column == n}
        columns = _columns(own, chosen)
        tags = [row.cells[number] for number in columns if columns[number].role == "tag"]
        # If the tag's heading is merged downwards, other headings have two rows: "Range" over
        # "low".
        if below and tags and tags[0] in below.cells.values():
            for number, cell in below.cells.items():
                if cell != row.cells.get(number):
                    titles[number] = f"{titles.get(number, '')} {cell.text}".strip()
            columns, start = _columns(titles, chosen), start + 1
        layouts.append(Layout(table, row, columns, start))
        if not layouts[-1].lacks:
            break
    return [max(layouts, key=_merit)] if layouts else []


def _columns(titles: dict[int, str], chosen: dict[str, str | None]) -> dict[int, Column]:
    columns, unclaimed = {}, {}
    for number, title in sorted(titles.items()):
        spaced = title.replace("_", " ")
        mark = None if folded(title) in _KNOWN and "%" not in title else _REMARK.search(spaced, 1)
        word, remark = (spaced[: mark.start()], spaced[mark.start() :]) if mark else (spaced, "")
        remark = " ".join(re.sub(r"[][(),±]|\+/-", " ", remark).split())
        columns[number] = Column(number, title, chosen.get(title.casefold(), ""), remark)
        if columns[number].role == "" and folded(word) in _KNOWN:
            unclaimed[number] = folded(word)
    for role, words in _WORDS.items():
        fitting = {n: words.index(word) for n, word in unclaimed.items() if word in words}
        if role not in SIZES and role in chosen.values():
            continue
        for number, rank in fitting.items():
            if role in SIZES or rank == min(fitting.values()):
                columns[number] = columns[number]._replace(role=role)
                del unclaimed[number]
    return columns
