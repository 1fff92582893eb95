"""Sort and check what goes into a report, for both the page and the workbook."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from measval._analysis.conformance import Conformance
from measval._analysis.fits.fitted_curve import Fit
from measval._analysis.reconciliation.reconciliation import Reconciliation
from measval._core.autodiff.inputs import Input
from measval._core.budget.grouping import InputLabels, distinct
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value
from measval._core.sources.sources import checked_text
from measval._core.text.table import Table
from measval._errors import InputError, UnsupportedError
from measval.report._frames import Coefficients, Frame, is_pandas, row_labels
from measval.report._results import MOST_ELEMENTS, check_size, described


class Result(NamedTuple):
    """A result in a report. `points` label its elements, and `in_frame` says a DataFrame has it."""

    symbol: str
    description: str
    value: Measured
    points: list[str]
    in_frame: bool = False

    def at(self, number: int) -> Measured:
        shape = self.value.shape
        return self.value[np.unravel_index(number, shape)] if shape else self.value

    def name_at(self, number: int) -> str:
        return f"{self.symbol} at point {self.points[number]}" if self.value.shape else self.symbol


class Verdict(NamedTuple):
    name: str
    judged: Conformance
    points: list[str]


def _numbered(shape: tuple[int, ...]) -> list[str]:
    """Labels for the points, counted from 1. A scalar has one point with an empty label."""
    return [", ".join(str(at + 1) for at in place) for place in np.ndindex(shape)]


def _same(first: Measured, second: Measured) -> bool:
    """Whether these are one result, in any units."""
    if first.shape != second.shape or first._unit.dimensions != second._unit.dimensions:
        return False
    if {each.id for each in _inputs_of([first])} != {each.id for each in _inputs_of([second])}:
        return False
    try:
        nominal = second.to(first._unit).nominal
    except TypeError:  # as from a temperature to a difference
        return False
    return bool(np.allclose(first.nominal, nominal, rtol=1e-13, atol=0, equal_nan=True))


def _inputs_of(values: Iterable[Measured]) -> list[Input]:
    found = {each.id: each for value in values for each in as_value(value).inputs()}
    return [found[key] for key in sorted(found) if found[key].history.marks is None]


def _pairs(things: Any) -> list[tuple[str | None, Any]]:
    if isinstance(things, Mapping):
        return [(str(key), thing) for key, thing in things.items()]
    alone = isinstance(things, str | Measured) or is_pandas(things)
    listed = [things] if alone or not isinstance(things, Iterable) else things
    return [(None, thing) for thing in listed]


def _is_result(thing: Any) -> bool:
    return hasattr(getattr(thing, "array", thing), "_measval_value")


def _checked_about(about: Any) -> dict[str, Any]:
    if about is not None and not isinstance(about, Mapping):
        raise UnsupportedError('about must be a dict, such as {"Test article": "Pump 7"}')
    entries = {str(key): value for key, value in (about or {}).items()}
    dated = any("date" in key.lower() or isinstance(entries[key], date) for key in entries)
    return entries if dated else entries | {"Date of report": date.today()}


def _checked_signatures(signatures: Any) -> list[tuple[str, str]]:
    """Each role, with the name of who is to sign if that is given."""
    given = _pairs(() if signatures is None else signatures)
    pairs = [(each, "") if role is None else (role, each or "") for role, each in given]
    if not all(isinstance(text, str) for pair in pairs for text in pair):
        raise UnsupportedError(
            'signatures must be roles, such as ["Prepared by", "Approved by"], or a dict of '
            "names by role"
        )
    return pairs


class Contents:
    """All that a report shows. `material` has the user's paragraphs, tables and figures."""

    def __init__(
        self, results: Any, title: Any, descriptions: Any, extras: Any, about: Any, signatures: Any
    ) -> None:
        self.title = checked_text(title, "title") or ""
        self.about, self.signatures = _checked_about(about), _checked_signatures(signatures)
        self.results: list[Result] = []
        self.verdicts: list[Verdict] = []
        self.material: list[Any] = []
        self._reconciled: list[Measured] = []
        given = _pairs(results)
        if not given:
            raise InputError("results is empty: give at least one Measured value")
        values = [(key, thing) for key, thing in given if _is_result(thing)]
        for number, (key, thing) in enumerate(values, 1):
            self._add_result(key, thing, f"R{number}" if len(values) > 1 else "R")
        for key, thing in given:
            if not _is_result(thing) and not self._add(key, thing, among_results=True):
                raise UnsupportedError(
                    "results must be Measured values, conformance results, reconciliations or "
                    f"DataFrames, alone, in a list or in a dict by name, not {type(thing).__name__}"
                )
        for key, thing in _pairs(extras):
            figure = getattr(thing, "figure", thing)
            if isinstance(thing, str) or hasattr(figure, "savefig"):
                self.material.append(figure)
            elif not self._add(key, thing, among_results=False):
                raise UnsupportedError(
                    "extras are paragraphs of text, tables, DataFrames, conformance results, "
                    f"reconciliations, fits, Axes or Figures, not {type(thing).__name__}"
                )
        texts = described({each.symbol: each.value for each in self.results}, descriptions)
        self.results = [each._replace(description=texts[each.symbol]) for each in self.results]
        self.inputs = _inputs_of(self._values())
        self.labels = InputLabels(self.inputs)

    def _add_result(self, key: str | None, thing: Any, fallback: str) -> Result:
        value = wrap(as_value(thing))
        own = thing.name if isinstance(thing.name, str) else None
        symbol = distinct([*(each.symbol for each in self.results), key or own or fallback])[-1]
        check_size(symbol, value.size)
        points = row_labels(thing.index) if is_pandas(thing) else _numbered(value.shape)
        self.results.append(Result(symbol, "", value, points))
        return self.results[-1]

    def _add(self, key: str | None, thing: Any, among_results: bool) -> bool:
        """Add a verdict, reconciliation, DataFrame, table or fit. Return False for all else."""
        if isinstance(thing, Conformance):
            self._add_verdict(key, thing, among_results)
        elif isinstance(thing, Reconciliation):
            table = thing.corrections
            self.material.append(Table(key or "Reconciliation", table._columns, table._notes))
            self._reconciled.append(thing._after)
        elif is_pandas(thing):
            frame = Frame(thing, key)
            self.material.append(frame)
            for name, value in frame.calculated() if among_results else ():
                if not any(_same(each.value, value) for each in self.results):
                    self._add_result(name, value, name)
                    self.results[-1] = self.results[-1]._replace(points=frame.points, in_frame=True)
        elif isinstance(thing, Table):
            self.material.append(thing)
        elif isinstance(thing, Fit):
            self.material.append(Coefficients(thing, key))
        else:
            return False
        return True

    def _add_verdict(self, key: str | None, judged: Conformance, among_results: bool) -> None:
        value, shape = judged.value, np.shape(judged.probability)
        result = next((each for each in self.results if _same(each.value, value)), None)
        name = result.symbol if result else value.name or self._element_name(value)
        listable = among_results and value.size <= MOST_ELEMENTS
        if result is None and listable and (value.name or not name):
            result = self._add_result(value.name or key, value, "R")
            name = result.symbol
        if key and name and key != name:
            name = f"{key} ({name})"
        points = result.points if result and result.value.shape == shape else _numbered(shape)
        self.verdicts.append(Verdict(name or key or "Value", judged, points))

    def _element_name(self, value: Measured) -> str | None:
        """The name of a value that is one point of a result, or None."""
        for result in self.results if not value.shape else ():
            for number in np.flatnonzero(np.ravel(result.value.nominal) == value.nominal):
                if _same(result.at(int(number)), value):
                    return result.name_at(int(number))
        return None

    def _values(self) -> Iterable[Measured]:
        yield from (each.value for each in self.results)
        yield from self._reconciled
        for verdict in self.verdicts:
            yield verdict.judged.value
            yield from (limit for limit in verdict.judged.limits if limit is not None)
        for frame in self.material:
            if isinstance(frame, Frame):
                yield from frame.values()
