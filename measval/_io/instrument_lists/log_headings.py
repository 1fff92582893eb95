"""Match the headings of a log to the channels of a list, and check their units."""

import re
from collections import Counter
from collections.abc import Mapping

from measval._core.number.instrument import Instrument
from measval._core.units.conversion import conversion, difference_unit, size_factor
from measval._core.units.unit import Kind, Unit, as_unit
from measval._errors import InputError, MeasvalError, UnitError
from measval._io.instrument_lists.columns import folded
from measval._io.instrument_lists.tables import located
from measval._warnings import MeasvalWarning, muting, warn

_WITH_UNITS = re.compile(r"(.+?)\s*(?:\[(.+)\]|\((.+)\))")
_SIGNALS = ("V", "mV", "mA", "mV/V")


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
                f"errors: if it is {near!r}, rename it",
                MeasvalWarning,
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
