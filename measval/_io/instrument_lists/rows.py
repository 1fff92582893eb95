"""Make instruments from the rows of a list. A row is one elemental source of one channel."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from measval._core.number.instrument import Instrument
from measval._core.sources.sizes import Channel
from measval._core.sources.sources import Bias, Precision
from measval._core.units.conversions import size_factor
from measval._core.units.unit import Unit, as_unit
from measval._errors import InputError
from measval._io.instrument_lists import cells as cells
from measval._io.instrument_lists.columns import SIZES, Column, Layout, folded
from measval._io.instrument_lists.tables import Cell, Row, located
from measval._warnings import muting, warn

T = TypeVar("T")
_FIGURES = (*SIZES, "range", "range low", "range high", "resolution", "dof")


class Standard(NamedTuple):
    source: Bias | Precision
    cell: Cell
    unit: Unit


def with_sources(blank: Instrument, sources: list[Any]) -> Instrument:
    return Instrument(
        str(blank.name),
        blank._unit,
        sources,
        full_scale=blank.full_scale,
        resolution=blank.resolution,
        description=blank.description,
    )


def _terms(source: Bias | Precision) -> list[Any]:
    return [term for size in source._sizes for terms in size.sums or [[size]] for term in terms]


def check_fits(source: Bias | Precision, blank: Instrument) -> None:
    kinds = {term.of for term in _terms(source)}
    if "full scale" in kinds and blank.full_scale is None:
        raise InputError(f'it is in %FS, but {blank.name} has no range: give one, as "0 to 100"')
    if blank.resolution is None and "digits" in kinds and blank._unit.dimensions:
        raise InputError(f"it is in digits, but {blank.name} has no resolution: add that column")
    source._check(Channel(blank._unit, blank.full_scale, blank.resolution))


def check_same(
    standard: str | None, first: Standard, source: Bias | Precision, blank: Instrument
) -> None:
    """Refuse a row that gives a standard another size than its first row gave it."""
    where = f"standard {standard!r} is {first.cell.text!r} in row {first.cell.row}"
    terms = _terms(first.source)
    bare = any(term.of == "units" and not term.unit and term.amount for term in terms)
    comparable = first.unit.dimensions == blank._unit.dimensions
    if bare and not (comparable and math.isclose(size_factor(first.unit, blank._unit), 1)):
        raise InputError(f"{where}, which is in other units: write its size with a unit there")
    check_fits(first.source, blank)
    pair = first.source, source
    alike = len({(each.dof, each._source.distribution) for each in pair}) == 1
    if alike and first.source._sizes != source._sizes:
        levels = np.geomspace(1e-6, 1e9, 16)
        values = [with_sources(blank, [each]).read(levels) for each in pair]
        figures = [(*value.bias_limits, value.precision) for value in values]
        alike = np.allclose(figures[0], figures[1], rtol=1e-6, atol=0)
    if not alike:
        raise InputError(
            f"{where}, and has another size, dof or distribution here. One standard is one error: "
            "make them alike, or give another error a standard of its own"
        )


@dataclass
class _Channel:
    tag: Cell
    rows: list[Row] = field(default_factory=list)


class ListReader:
    def __init__(self, layout: Layout, key: str | None) -> None:
        self._layout, self._key = layout, key
        self._by_role = {column.role: column for column in layout.columns.values()}
        self._sizes = layout.of(*SIZES)
        self._rows = [self._own_cells(row) for row in layout.body() if not self._is_heading(row)]
        figures = [column.number for column in layout.of(*_FIGURES)]
        numeric = (row.cells[n] for row in self._rows for n in figures if n in row.cells)
        self._marks = cells.decimal_marks(numeric)
        self._standards: dict[str, dict[Column, Standard]] = {}
        self._keys: Counter[str] = Counter()
        self._categories: dict[str, str] = {}
        # Rows with nothing but a tag, such as a section's title or a footnote, and their places.
        self.bare_tags: dict[str, str] = {}

    def instruments(self) -> dict[str, Instrument]:
        channels = self._channels()
        blanks = {tag: self._without_sources(channel) for tag, channel in channels.items()}
        own = {tag: self._sources(channel, blanks[tag]) for tag, channel in channels.items()}
        made = {tag: self._finished(channels[tag], blanks[tag], own[tag]) for tag in channels}
        if not made:
            raise InputError(f"{self._layout.table.name} has headings, but no instruments")
        self._check_other_columns(channels, made)
        return made

    def _fault(self, row: Any, column: int, message: str) -> InputError:
        return InputError(f"{self._layout.place(row, column)}: {message}")

    def _is_heading(self, row: Row) -> bool:
        """Whether a row repeats the headings, as at the top of a printed page."""
        columns = self._layout.of("tag", "units")
        texts = (row.cells[c.number].text if c.number in row.cells else "" for c in columns)
        return list(texts) == [column.title for column in columns]

    def _own_cells(self, row: Row) -> Row:
        """The row with each merged cell in its first column only."""
        if self._layout.table.separator == "," and row.width > self._layout.heading.width:
            for left, right in pairwise(row.cells.values()):
                halves = f"{left.text},{right.text}" if right.column == left.column + 1 else ""
                if re.search(r"(?<![\w.-])\d+,\d+(?![.\d])", halves):
                    message = "the row has too many cells, and a comma seems to split a number"
                    raise self._fault(row.label, left.column, f"{message}: put it in quotes")
        return row._replace(cells={n: cell for n, cell in row.cells.items() if cell.column == n})

    def _cell(self, row: Row, column: Column | str) -> Cell | None:
        found = self._by_role.get(column) if isinstance(column, str) else column
        cell = None if found is None else row.cells.get(found.number)
        if found is None or cell is None:
            return None
        if cell.fault and found.role != "description":
            raise self._fault(cell.row, cell.column, f"{cell.text[:60]} {cell.fault}")
        is_word = found.role == "units" or (found.role == "tag" and cell.text.isalpha())
        return None if cells.is_blank(cell.text) and not is_word else cell

    def _text(self, row: Row, role: str) -> str | None:
        return cell.text if (cell := self._cell(row, role)) else None

    def _read(self, cell: Cell, read: Callable[[str, Column], T]) -> T:
        with located(self._layout.place(cell.row, cell.column)):
            text = cells.with_points(cell, self._marks, self._layout.table.separator)
            return read(text, self._layout.columns[cell.column])

    def _channels(self) -> dict[str, _Channel]:
        channels: dict[str, _Channel] = {}
        seen: dict[tuple[Any, ...], Any] = {}
        channel = None
        for row in self._rows:
            if tag := self._cell(row, "tag"):
                channel = channels.setdefault(tag.text, _Channel(tag))
                content = tuple((number, cell.text) for number, cell in row.cells.items())
                if tag.row == row.label and content in seen and len(content) > 1:
                    message = f"this repeats row {seen[content]}, and would count its error twice"
                    raise self._fault(tag.row, tag.column, f"{message}: remove it, or rename it")
                seen[content] = row.label
            if channel is not None:
                channel.rows.append(row)
            elif any(self._cell(row, column) for column in self._sizes):
                raise self._fault(row.label, self._by_role["tag"].number, "the tag is missing")
        for name, channel in list(channels.items()):
            if all(row.cells.keys() <= {channel.tag.column} for row in channel.rows):
                self.bare_tags[name] = self._layout.place(channel.tag.row, channel.tag.column)
                del channels[name]
        return channels

    def _agreed(self, channel: _Channel, role: str, read: Callable[[Row, Cell], T]) -> T | None:
        """A property of a channel, such as its range. All rows that give it must agree."""
        given = [(cell, read(row, cell)) for row in channel.rows if (cell := self._cell(row, role))]
        for cell, meaning in given[1:]:
            if meaning != given[0][1]:
                first = given[0][0]
                message = (
                    f"{channel.tag.text} has {cell.text!r} here, and {first.text!r} in row "
                    f"{first.row}: make them alike, or give another channel a tag of its own"
                )
                raise self._fault(cell.row, cell.column, message)
        return given[0][1] if given else None

    def _without_sources(self, channel: _Channel) -> Instrument:
        tag = channel.tag

        def unit_of(cell: Cell) -> Any:
            with located(self._layout.place(cell.row, cell.column)):
                text = re.sub(r"^\[(.*)]$", r"\1", cell.text)
                return as_unit("" if cells.is_blank(text) and text.lower() != "na" else text)

        units = {cell.text: cell for row in channel.rows if (cell := self._cell(row, "units"))}
        meanings = {text: unit_of(cell) for text, cell in units.items()}
        if self._agreed(channel, "units", lambda _, cell: meanings[cell.text].powers) is None:
            message = f'{tag.text} has no units: give them, or write "-" for a plain number'
            raise self._fault(tag.row, self._by_role["units"].number, message)
        unit = next(iter(meanings.values()))

        def span(given: Any) -> float | None:
            return Instrument("", unit, [], full_scale=given).full_scale

        def span_of(_: Row, cell: Cell) -> float | None:
            if "." in self._marks and re.fullmatch(r"\(?0,\d+\)?", cell.text):
                raise self._fault(cell.row, cell.column, 'write a range as "0 to 100"')
            return self._read(cell, lambda text, column: span(cells.range_of(text, column)))

        def span_to(row: Row, cell: Cell) -> float | None:
            low = self._cell(row, "range low")
            start = 0.0 if low is None else self._read(low, cells.size_of)
            return self._read(cell, lambda text, column: span((start, cells.size_of(text, column))))

        def step_of(_: Row, cell: Cell) -> float | None:
            def step(text: str, column: Column) -> float | None:
                return Instrument("", unit, [], resolution=cells.size_of(text, column)).resolution

            return self._read(cell, step)

        by_range = self._agreed(channel, "range", span_of)
        spans = by_range, self._agreed(channel, "range high", span_to)
        if spans[0] and spans[1] and not math.isclose(spans[0], spans[1]):
            message = f"the span is {spans[0]:g}, but the ends of the range are {spans[1]:g} apart"
            raise self._fault(tag.row, self._by_role["range"].number, message)
        texts = (self._text(row, "description") for row in channel.rows)
        return Instrument(
            tag.text,
            unit,
            [],
            full_scale=spans[0] or spans[1],
            resolution=self._agreed(channel, "resolution", step_of),
            description=next(filter(None, texts), None),
        )

    def _sources(self, channel: _Channel, blank: Instrument) -> list[Bias | Precision]:
        sources: list[Bias | Precision] = []
        used = set()
        for row in channel.rows:
            for column in self._sizes:
                cell = self._cell(row, column)
                if cell is None or (id(cell) in used):  # merged over rows of one channel
                    continue
                used.add(id(cell))
                source = self._source(row, column, cell, blank)
                if source in sources:
                    message = f"{blank.name} already has this standard, which is one error"
                    raise self._fault(row.label, self._by_role["standard"].number, message)
                sources.append(source)
        return sources

    def _source(self, row: Row, column: Column, cell: Cell, blank: Instrument) -> Bias | Precision:
        standard, label = self._text(row, "standard"), self._text(row, "source")
        if standard and folded(standard) in ("yes", "y", "true", "false", "x"):
            message = "give the name of the standard that channels share, or leave it blank"
            raise self._fault(row.label, self._by_role["standard"].number, message)
        name = label or standard or column.title
        several = sum(other.role == column.role for other in self._sizes) > 1
        if several and name != column.title:
            name = f"{name}, {column.title}"
        category = self._text(row, "category")
        options: dict[str, Any] = {
            "name": name,
            "category": category and self._categories.setdefault(category.casefold(), category),
            "shared": column.role == "bias" or standard is not None,
        }
        has_precision = any(self._cell(row, each) for each in self._layout.of("precision"))
        if (dof := self._cell(row, "dof")) and (column.role == "precision" or not has_precision):
            options["dof"] = self._read(dof, lambda text, _: cells.dof_of(text))
        if shape := self._cell(row, "distribution"):
            distribution = self._read(shape, lambda text, _: cells.distribution_of(text))
            if column.role == "bias":
                options["distribution"] = distribution
            elif distribution != "normal" and not any(
                self._cell(row, each) for each in self._layout.of("bias")
            ):
                message = "a precision is one standard deviation: enter limits as a bias"
                raise self._fault(shape.row, shape.column, message)
        known = self._standards.setdefault(folded(standard), {}) if standard else {}
        if self._key is not None and column not in known:
            owner = ("standard", folded(standard)) if standard else (blank.name, name.casefold())
            kind = column.title.casefold() if several else column.role
            key = " | ".join(map(str, (self._key, *owner, kind)))
            self._keys[key] += 1
            options["key"] = key if self._keys[key] == 1 else f"{key} | {self._keys[key]}"

        def checked(text: str, column: Column) -> Bias | Precision:
            source: Bias | Precision
            if column.role == "bias":
                source = Bias(cells.limits_of(text, column), **options)
            else:
                source = Precision(cells.size_of(text, column), **options)
            check_fits(source, blank)
            first = known.setdefault(column, Standard(source, cell, blank._unit))
            if first.source is not source:
                check_same(standard, first, source, blank)
            return first.source

        return self._read(cell, checked)

    def _finished(self, channel: _Channel, blank: Instrument, sources: list[Any]) -> Instrument:
        """The instrument, with the standards that it names and that other rows give sizes to."""
        for row in channel.rows:
            if any(self._cell(row, column) for column in self._sizes):
                continue
            standard = self._cell(row, "standard")
            if standard and (known := self._standards.get(folded(standard.text))):
                with located(self._layout.place(row.label, standard.column)):
                    for first in known.values():
                        check_same(standard.text, first, first.source, blank)
                sources += [first.source for first in known.values() if first.source not in sources]
            elif dof := self._cell(row, "dof"):
                raise self._fault(row.label, dof.column, "the row has a dof, and no size for it")
            elif (named := standard or self._cell(row, "source")) and not any(
                column.number in row.cells for column in self._sizes
            ):
                message = f'{named.text!r} has no size: give it one, or write "-" if it has none'
                raise self._fault(row.label, self._sizes[0].number, message)
        if not sources:
            message = f"{blank.name} has no bias or precision: give one, or 0 if it is exact"
            raise self._fault(channel.tag.row, self._sizes[0].number, message)
        with muting():
            return with_sources(blank, sources)

    def _check_other_columns(self, channels: dict[str, _Channel], made: dict[str, Any]) -> None:
        settled = {c.number for c in self._layout.columns.values() if c.role != ""}
        for tag, channel in channels.items():
            for cell in (cell for row in channel.rows for cell in row.cells.values()):
                column = self._layout.columns.get(cell.column)
                title = column.title if column else ""
                unit = made[tag]._unit
                if cell.column in settled or not cells.looks_like_a_size(cell, title, unit):
                    continue
                settled.add(cell.column)
                fix = f'pass columns={{{title!r}: "bias"}} to count it, or None to leave it out'
                warn(
                    f"{self._layout.place(cell.row, cell.column)}: {cell.text[:60]!r} looks like "
                    "part of an error's size, but this column is not understood and is left out: "
                    + (fix if title else "give it a heading")
                )
