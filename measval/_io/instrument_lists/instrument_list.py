"""`read_instruments`, and the list that it returns, which can read a whole log."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from measval._compat.extras import require
from measval._core.number.instrument import Instrument
from measval._core.ops.coercion import NotNumericError, as_value
from measval._core.sources.sources import checked_text
from measval._core.units.conversions import conversion, difference_unit, size_factor
from measval._core.units.unit import Kind, Unit, as_unit
from measval._errors import InputError, MeasvalError, TooLargeError, UnitError, UnsupportedError
from measval._io.instrument_lists.columns import checked_columns, find_layout, folded
from measval._io.instrument_lists.rows import ListReader
from measval._io.instrument_lists.tables import Table, frame_table, located, text_tables, tidy
from measval._io.instrument_lists.workbooks import workbook_tables
from measval._warnings import muting, warn

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_BYTES = 20_000_000
_WITH_UNITS = re.compile(r"(.+?)\s*(?:\[(.+)\]|\((.+)\))")
_SIGNALS = ("V", "mV", "mA", "mV/V")


class UnknownTagError(MeasvalError, KeyError):
    """An instrument list has no such tag."""

    def __str__(self) -> str:
        return str(self.args[0])


class InstrumentList(Mapping[str, Instrument]):
    """The result of `read_instruments`: a mapping from tag to `Instrument`, in the list's order."""

    def __init__(
        self, instruments: Mapping[str, Instrument], bare_tags: Mapping[str, str] | None = None
    ) -> None:
        self._instruments, self._bare_tags = dict(instruments), dict(bare_tags or {})

    def __getitem__(self, tag: str) -> Instrument:
        if tag not in self._instruments:
            near = get_close_matches(str(tag), self._instruments) or list(self._instruments)[:10]
            raise UnknownTagError(f"the list has no instrument {tag!r}: its tags include {near}")
        return self._instruments[tag]

    def __contains__(self, tag: object) -> bool:
        return tag in self._instruments

    def __iter__(self) -> Iterator[str]:
        return iter(self._instruments)

    def __len__(self) -> int:
        return len(self._instruments)

    def __reduce__(self) -> Any:
        return read_instruments, (self._instruments,)

    def __repr__(self) -> str:
        shown = [f"{tag} ({each._unit.label})" for tag, each in self._instruments.items()]
        return f"<{len(self)} instruments: {', '.join(shown[:20])}{', ...' * (len(self) > 20)}>"

    def read(self, frame: "DataFrame") -> "DataFrame":
        """A new DataFrame, with each listed column read through its instrument.

        A column headed with the list's units, as in "PT-1 [psig]", comes back under its tag. Other
        columns and the index stay as they are. A log need not have every channel.
        """
        pd = require("pandas", "pandas")
        from measval.pandas import MeasuredArray

        if not isinstance(frame, pd.DataFrame):
            raise UnsupportedError(
                f"read takes a pandas DataFrame, not {type(frame).__name__}: for one channel, "
                "write instruments[tag].read(...)"
            )
        columns = {}
        names = [tidy(str(each[0] if isinstance(each, tuple) else each)) for each in frame.columns]
        for name in names:
            if name in self._bare_tags:
                raise InputError(f"{self._bare_tags[name]}: {name} has no units and no size")
        tags = tags_of(names, self)
        for number, ((label, column), tag) in enumerate(zip(frame.items(), tags, strict=True)):
            if tag is None:
                columns[number] = column.reset_index(drop=True).copy()
                continue
            with located(f"the frame's column {label!r}"):
                for heading in label[1:] if isinstance(label, tuple) else ():
                    check_units(str(heading), self[tag])
                columns[number] = MeasuredArray(self[tag].read(_readings(column, self[tag])))
        result = pd.DataFrame(columns, copy=False)
        result.index, result.columns, result.attrs = frame.index, frame.columns, frame.attrs
        # Units move from a heading to its column, which may be converted later.
        shortened = {
            label[0] if isinstance(label, tuple) else label: tag
            for label, name, tag in zip(frame.columns, names, tags, strict=True)
            if tag and tag.casefold() != name.casefold()
        }
        return result.rename(columns=shortened, level=0) if shortened else result


def _readings(column: Any, instrument: Instrument) -> Any:
    import pandas as pd

    if pd.api.types.is_string_dtype(column.dtype) or column.dtype == "category":
        items = column.astype(object)
        if all(isinstance(item, str | float | int | None) or item is pd.NA for item in items):
            column = pd.to_numeric(items, errors="coerce")
            words = items[column.isna() & items.notna()]
            words = words[words.str.strip() != ""] if len(words) else words
            if len(words):
                raise InputError(
                    f"row {words.index[0]} holds {words.iloc[0]!r}, which is no number. Read the "
                    "log with skiprows= for a row of units, na_values= for a logger's marks, or "
                    'decimal=","'
                )
    try:
        value = as_value(column.reset_index(drop=True))
    except NotNumericError:
        raise InputError(f"it holds {column.dtype}, not readings") from None
    own = {source._source.id for source in instrument.sources}
    has_sources = any(error.source.id in own for each in value.inputs() for error in each.errors)
    if has_sources or any(each.name == instrument.name for each in value.inputs()):
        raise InputError("it has been read already, and would have its errors twice")
    return value


def _tables(source: Any, sheet: str | int | None) -> list[Table]:
    if hasattr(type(source), "iloc") and hasattr(type(source), "columns"):
        name, content = "the DataFrame", None
    elif isinstance(source, str) and "\n" in source:
        raise UnsupportedError("source is a path or an open file: wrap text in io.StringIO(text)")
    elif isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            name, content = os.fspath(source), file.read(MAX_BYTES + 1)
    elif hasattr(source, "read"):
        name = str(getattr(source, "name", "the file"))
        try:
            content = source.read(MAX_BYTES + 1)
        except UnicodeError as error:
            raise InputError(f"{name} cannot be read as text ({error}): pass its path") from None
    else:
        raise UnsupportedError(
            f"source must be a path, an open file or a DataFrame, not {type(source).__name__}"
        )
    if content is not None and len(content) > MAX_BYTES:
        raise TooLargeError(
            f"{name}: an instrument list is limited to {MAX_BYTES:,} bytes. If this is the log, "
            "read it with pandas"
        )
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        return workbook_tables(name, content, sheet)
    if isinstance(content, bytes) and content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old .xls workbook, or has a password: save it as .xlsx")
    if sheet is not None:
        raise InputError(f"{name} is no workbook, and has no sheet {sheet!r}: leave out sheet=")
    return [frame_table(source)] if content is None else text_tables(name, content)


def read_instruments(
    source: Any,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str | None] | None = None,
    key: str | None = None,
) -> InstrumentList:
    """The instruments of a CSV file, an .xlsx workbook or a DataFrame, by tag.

    A row is one elemental source of one channel, and a blank tag continues the channel above.
    `tag`, `units` and a `bias` or `precision` are needed; docs/instruments.md has the other
    columns. `columns` maps your own headings to these, or to None to leave one out. With `key`,
    the list gives the same errors whenever and wherever it is read. A dict of instruments, such as
    `load` gives back, becomes a list again.
    """
    if key is not None and not (checked_text(key, "key") or "").strip():
        raise InputError('key is empty: give text such as "rig 4, March 2026", or None')
    if isinstance(source, Mapping) and all(isinstance(e, Instrument) for e in source.values()):
        if (sheet, columns, key) != (None, None, None):
            raise InputError("these instruments are already made: leave out sheet, columns and key")
        return InstrumentList(source)
    chosen = checked_columns(columns)
    reader = ListReader(find_layout(_tables(source, sheet), chosen), key)
    return InstrumentList(reader.instruments(), reader.bare_tags)


# A pickled list names this function, which must not move with its file.
read_instruments.__module__ = "measval"


def tags_of(names: list[str], instruments: Mapping[str, Instrument]) -> list[str | None]:
    """The tag for each heading, or None. A heading may differ in case, or end in its units."""
    absent = [tag for tag in instruments if tag not in names]
    tags = [name if name in instruments else _alike(name, absent) for name in names]
    absent = [tag for tag in absent if tag not in tags]
    parts = [_tag_and_units(name, absent) for name in names]
    fitting = {
        name: tag
        for name, read, (tag, units) in zip(names, tags, parts, strict=True)
        if tag and not read and _are_units_of(units, instruments[tag]._unit)
    }
    counts = Counter(fitting.values())
    alone = {name: tag for name, tag in fitting.items() if counts[tag] == 1}
    tags = [tag or alone.get(name) for name, tag in zip(names, tags, strict=True)]
    for name, read, (tag, units) in zip(names, tags, parts, strict=True):
        if tag and not read and tag not in tags:
            with located(f"the frame's column {name!r}"):
                check_units(units, instruments[tag])
    if not any(tags):
        raise InputError(
            f"none of the frame's columns ({names[:10]}) is a tag of the list "
            f"({list(instruments)[:10]}): rename them, or skip the log's title rows as you read it"
        )
    unread = {folded(tag): tag for tag in absent if tag not in tags}
    for name, tag in zip(names, tags, strict=True):
        near = unread.get(folded(re.sub(r"[(\[].*", "", name)))
        if tag is None and near:
            warn(
                f"the frame's column {name!r} is not in the list, and is left without units or "
                f"errors: if it is {near!r}, rename it"
            )
    return tags


def check_units(heading: str, instrument: Instrument) -> None:
    """Refuse a heading with other units than the list's. A remark such as "Min" passes."""
    if _are_units_of(heading, instrument._unit) is False:
        raise UnitError(
            f"the log is in {heading}, and the list has {instrument._unit}: make them agree"
        )


def _alike(name: str, tags: list[str]) -> str | None:
    alike = [name] if name in tags else [tag for tag in tags if tag.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def _tag_and_units(name: str, tags: list[str]) -> tuple[str | None, str]:
    match = _WITH_UNITS.fullmatch(name)
    return (_alike(match[1], tags), match[2] or match[3]) if match else (None, "")


def _are_units_of(heading: str, listed: Unit) -> bool | None:
    """Whether a heading gives the listed unit. None if it gives no unit for this channel."""
    text = heading.strip()
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text
    if text in ("C", "F", "R") and listed.dimensions.keys() == {"[temperature]"}:
        text = f"°{text}"
    try:
        with muting():
            logged = as_unit(text)
    except MeasvalError:
        return None
    if not text or difference_unit(logged).dimensions != difference_unit(listed).dimensions:
        return False if text in _SIGNALS else None
    try:
        # Loggers often write a gauge pressure as plain "bar".
        if listed.kind is Kind.GAUGE and logged.kind is Kind.ORDINARY:
            return abs(size_factor(logged, listed) - 1) <= 1e-6
        change = conversion(logged, listed)
    except UnitError:
        return False
    return all(abs(change(x) - x) <= 1e-6 for x in (0.0, 1.0))
