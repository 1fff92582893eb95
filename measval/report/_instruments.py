"""The table of the channels that a report depends on, with their errors as they were written."""

import math
from typing import NamedTuple

import numpy as np

from measval._core.autodiff.inputs import Error, Input, Source
from measval._core.budget.budget import MOST_ROWS
from measval._core.budget.grouping import InputKey, InputLabels, input_key
from measval._core.text.rounding import significant
from measval._core.text.table import Cell, Table, dof_cell, figure, from_rows, table_digits
from measval._core.units.conversions import difference_unit, size_factor
from measval._core.units.unit import Unit


class _Entry(NamedTuple):
    """One error source of one channel, with its least and greatest size among the readings."""

    source: Source
    estimates: set[int]
    least: float
    lower: float  # the signed limits where it is greatest
    upper: float
    dof: tuple[float, float]

    @property
    def greatest(self) -> float:
        return max(abs(self.lower), abs(self.upper))

    def merged(self, other: "_Entry") -> "_Entry":
        larger = other if other.greatest > self.greatest else self
        dofs = (*self.dof, *other.dof)
        return larger._replace(
            estimates=self.estimates | other.estimates,
            least=min(self.least, other.least),
            dof=(min(dofs), max(dofs)),
        )


class _Channel(NamedTuple):
    name: str
    description: str
    unit: Unit
    entries: list[_Entry]


def _entry(reading: Input, errors: list[Error], factor: float) -> _Entry | None:
    """Make one table entry from the errors of one source, such as a datasheet's gain and offset."""
    present = np.flatnonzero(~np.isnan(np.ravel(reading.nominal)))
    halves, centres = np.zeros(len(present)), np.zeros(len(present))
    for error in errors:
        half, centre = error.at(present)
        halves, centres = np.hypot(halves, factor * half), centres + factor * centre
    sizes, source = halves + np.abs(centres), errors[0].source
    if not len(sizes) or not (sizes.any() or source.stated):
        return None
    at, dof = int(np.argmax(sizes)), (float(np.min(source.dof)), float(np.max(source.dof)))
    lower, upper = float(centres[at] - halves[at]), float(centres[at] + halves[at])
    return _Entry(source, {source.estimate}, float(sizes.min()), lower, upper, dof)


def _channels(inputs: list[Input], labels: InputLabels) -> list[_Channel]:
    """Group the readings by name, as a budget does, and by their dimensions."""
    groups: dict[tuple[InputKey, str], list[Input]] = {}
    for each in inputs:
        if each.errors:
            kind = str(sorted(each.unit.dimensions.items()))
            groups.setdefault((input_key(each), kind), []).append(each)
    channels = []
    for (key, _), readings in groups.items():
        unit, entries = readings[0].unit, dict[tuple[object, ...], _Entry]()
        for reading in readings:
            by_estimate: dict[int, list[Error]] = {}
            for error in reading.errors:
                by_estimate.setdefault(error.source.estimate, []).append(error)
            seen = []
            for errors in by_estimate.values():
                source = errors[0].source
                seen.append((source.kind, source.name, source.stated, source.distribution))
                like = *seen[-1], seen.count(seen[-1])
                if entry := _entry(reading, errors, size_factor(reading.unit, unit)):
                    entries[like] = entries[like].merged(entry) if like in entries else entry
        description = next((each.description for each in readings if each.description), "")
        if entries:
            channels.append(_Channel(labels.full(key), description, unit, list(entries.values())))
    return channels


def _shared_with(channels: list[_Channel]) -> dict[int, list[str]]:
    """Map each shared error to the names of the channels that it affects."""
    users: dict[int, list[str]] = {}
    for channel in channels:
        for entry in channel.entries:
            for estimate in entry.estimates if entry.source.shared else ():
                users.setdefault(estimate, []).append(channel.name)
    return users


def _others(entry: _Entry, channel: _Channel, users: dict[int, list[str]]) -> list[str]:
    names = {name: None for each in sorted(entry.estimates) for name in users.get(each, ())}
    return [name for name in names if name != channel.name]


def _size(number: float) -> str:
    """A size as it was entered, or rounded if it was calculated."""
    short = f"{number:.6g}"
    entered = math.isclose(float(short), number, rel_tol=1e-12)
    return short if entered else significant(number, table_digits())


def _span(low: str, high: str) -> str:
    return high if low == high else f"{low} to {high}"


def _as_written(entry: _Entry, unit: Unit) -> str:
    if entry.source.stated:
        return entry.source.stated
    sizes = _span(_size(entry.least), _size(entry.greatest))
    if entry.lower != -entry.upper:
        sizes = " / ".join("+" * (side > 0) + _size(side) for side in (entry.lower, entry.upper))
        sizes = ("" if math.isclose(entry.least, entry.greatest) else "up to ") + sizes
    return f"{sizes} {difference_unit(unit).label}".rstrip()


def _in_words(entry: _Entry, channel: _Channel, users: dict[int, list[str]]) -> str:
    source, (low, high) = entry.source, (dof_cell(each).text for each in entry.dof)
    remarks: list[str] = [source.distribution] * (source.distribution != "normal")
    remarks += [f"{_span(low, high)} dof"] * (low != "∞")
    remarks += ["shared"] * bool(_others(entry, channel, users))
    name = f"{source.name}: " if source.name and source.name != channel.name else ""
    return name + _as_written(entry, channel.unit) + f" ({', '.join(remarks)})" * bool(remarks)


def instruments_table(inputs: list[Input], labels: InputLabels) -> Table | None:
    """A row for each channel."""
    named = [each for each in inputs if each.name]
    unnamed = len({each.origin for each in inputs if not each.name})
    channels = _channels(named if unnamed > MOST_ROWS else inputs, labels)
    users, rows = _shared_with(channels), []
    for channel in channels:
        row: dict[str, Cell] = {"Channel": channel.name, "Description": channel.description}
        row["Units"] = channel.unit.label
        for heading, kind in (("Bias limits", "bias"), ("Precision indices", "precision")):
            entries = (each for each in channel.entries if each.source.kind == kind)
            row[heading] = "; ".join(_in_words(each, channel, users) for each in entries)
        rows.append(row)
    notes = []
    if any(len(names) > 1 for names in users.values()):
        notes.append("A shared error acts on several channels, and correlates them.")
    if unnamed > MOST_ROWS:
        notes.append(f"{unnamed:,} inputs that have no name are not listed.")
    order = ("Channel", "Description", "Units", "Bias limits", "Precision indices")
    return from_rows("", rows, order, notes) if rows else None


def instruments_sheet(inputs: list[Input], labels: InputLabels) -> Table:
    """A row for each source of each channel."""
    channels = _channels(inputs, labels)
    users, rows = _shared_with(channels), []
    for channel in channels:
        for entry in channel.entries:
            source, others = entry.source, _others(entry, channel, users)
            row: dict[str, Cell] = {
                "Channel": channel.name,
                "Description": channel.description,
                "Source": source.name,
                "Category": source.category,
                "Kind": source.kind,
                "As written": _as_written(entry, channel.unit),
                "Largest size": figure(entry.greatest),
                "Units": difference_unit(channel.unit).label,
                "Distribution": source.distribution,
                "dof": dof_cell(entry.dof[0]),
                "Shared with": ", ".join(others[:MOST_ROWS]) + ", …" * (len(others) > MOST_ROWS),
            }
            rows.append(row)
    note = (
        "The largest size is the bias limit or precision index at the reading where it is largest."
    )
    return from_rows("Instruments", rows, list(rows[0]) if rows else ["Channel"], [note])
