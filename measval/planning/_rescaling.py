"""Recalculate a result with some of its errors made larger or smaller."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from measval._core.autodiff.flat_jacobian import Partials
from measval._core.autodiff.inputs import Error, Input
from measval._core.autodiff.jacobian import of_reading
from measval._core.autodiff.sparse import chain
from measval._core.budget.effects import checked_scalar, norm, partials_of, paths_through
from measval._core.budget.grouping import GROUPINGS, InputLabels
from measval._core.choices import Model
from measval._core.number.instrument import Instrument
from measval._core.number.measured import Measured, wrap
from measval._core.sources.sources import ErrorSource
from measval._core.uncertainty.parts import split_limits
from measval._core.value import Value, of_input
from measval._errors import InputError, UnsupportedError

# The errors that are meant: (input id, source id).
Selection = set[tuple[int, int]]
Change = Callable[[Input, Error], Error]
_GIVE_A_SIZE = "an input must be used in it, and have a bias or precision to start from"


def scaled_error(error: Error, factor: float) -> Error:
    return error._replace(half=error.half * factor, centre=error.centre * factor)


def scaling(factor: float) -> Change:
    return lambda _, error: scaled_error(error, factor)


def averaged_error(reading: Input, error: Error, shrink: float, model: Model) -> Error:
    """Return an unshared error as it would be in a mean of N readings, where `shrink` is 1/√N.

    The centre of the limits does not shrink under "ptc" and "gum". Under the other models, their
    known offset does not.
    """
    if not error.centre or model in ("ptc", "gum"):
        return error._replace(half=error.half * shrink)
    half, centre = error.at(slice(None))
    known = split_limits(half, centre).offset
    centres = np.broadcast_to(known + (centre - known) * shrink, reading.size)
    return Error(error.source, error.half * shrink, 1.0, error.half_profile, centres)


class Rescaler:
    """Recalculates a scalar result from its derivatives, with other sizes for some errors."""

    def __init__(self, result: Any, what: str) -> None:
        value = checked_scalar(result, what)
        self.result, self.partials = wrap(value), partials_of(value)

    def summed(self) -> "Rescaler":
        """Return an equivalent, faster rescaler, with each array input summed to one reading."""
        uses = Counter(error.source.id for each in self.partials for error in each.input.errors)
        short = copy.copy(self)
        short.partials = [_summed(each, uses) for each in self.partials]
        return short

    def _where(self, test: Callable[[Input, Error], bool]) -> Selection:
        inputs = (partial.input for partial in self.partials)
        return {(x.id, error.source.id) for x in inputs for error in x.errors if test(x, error)}

    def unshared(self) -> Selection:
        return self._where(lambda _, error: not error.source.shared)

    def select(self, of: Any) -> Selection:
        """Find the errors that `of` names: an input, a source, a budget row, or a list."""
        if isinstance(of, list | tuple) and of:
            return set().union(*map(self.select, of))
        if isinstance(of, str):
            return self._named(of)
        if isinstance(of, ErrorSource | Instrument):
            ids = {part.id for each in getattr(of, "sources", [of]) for part in each._parts}
            found = self._where(lambda _, error: error.source.id in ids)
        elif isinstance(of, Measured):
            origins = _origins(of)
            found = self._where(
                lambda reading, _: not origins.isdisjoint((reading.origin, reading.history.mean_of))
            )
        else:
            raise UnsupportedError(
                "name the errors by an input, a Bias or Precision, or the name of an input, "
                f"source or category, not {type(of).__name__}"
            )
        if not found:
            raise InputError(f"the result has no error from {of!r}: {_GIVE_A_SIZE}")
        return found

    def _named(self, name: str) -> Selection:
        meanings = {
            "an input": self._where(lambda reading, _: reading.name == name),
            "a source": self._where(lambda _, error: error.source.name == name),
            "a category": self._where(lambda _, error: error.source.category == name),
        }
        found = {meaning: errors for meaning, errors in meanings.items() if errors}
        if len(set(map(frozenset, found.values()))) > 1:
            raise InputError(
                f"{name!r} is the name of {' and of '.join(found)}: "
                "pass the input, or the Bias and Precision objects, instead"
            )
        if found:
            return next(iter(found.values()))
        paths = [path for partial in self.partials for path in paths_through(partial)]
        labels, names = InputLabels(partial.input for partial in self.partials), []
        for grouping in GROUPINGS.values():
            groups, label = grouping(paths, labels)
            for key, group in groups.items():
                if label(key) == name:
                    return {(path.input.id, path.source.id) for path in group}
                names.append(label(key))
        choices = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
        hint = f"choose from {choices}" if names else _GIVE_A_SIZE
        raise InputError(f"the result has no error named {name!r}: {hint}")

    def changed(self, selection: Selection, change: Change, alone: bool = False) -> Measured:
        """The result with the selected errors changed. `alone` leaves the others out."""
        inputs = {key for key, _ in selection}
        partials = (
            partial._replace(input=_remade(partial.input, selection, change, alone))
            if partial.input.id in inputs
            else partial
            for partial in self.partials
            if not alone or partial.input.id in inputs
        )
        return wrap(Value(self.result.nominal, self.result._unit, _gradient(partials)))

    def changed_input(self, selection: Selection, change: Change) -> Measured | None:
        """Return the input that has the selected errors, with only those; None if several do."""
        ids = {key for key, _ in selection}
        inputs = [partial.input for partial in self.partials if partial.input.id in ids]
        if len({reading.origin for reading in inputs}) > 1:
            return None
        return wrap(of_input(_remade(inputs[0], selection, change, alone=True)))


def _summed(partial: Partials, uses: Counter[int]) -> Partials:
    """Replace an array input by one reading with the total of each source, where that is exact."""
    reading = partial.input
    if not reading.shape:
        return partial
    errors = []
    for _, source, half, centre in paths_through(partial):
        if source.estimate_shape and uses[source.id] > 1:
            return partial  # its estimates are paired element by element with another input's
        if np.ndim(half):
            if centre.any():
                return partial  # signed limits are split reading by reading
            half, centre = norm(half), 0.0
        if source.estimate_shape:
            alone = _remade(reading, {(reading.id, source.id)}, scaling(1.0), alone=True)
            gradient = _gradient([partial._replace(input=alone)])
            dof = Value(0.0, reading.unit, gradient).components().effective_dof
            source = replace(source, dof=dof, estimate_shape=None)
        errors.append(Error(source, half, centre))
    single = Input(0.0, reading.unit, tuple(errors), id=reading.id)
    return Partials(single, np.zeros(1, np.intp), np.ones(1))


def _remade(reading: Input, selection: Selection, change: Change, alone: bool) -> Input:
    errors = tuple(
        change(reading, error) if (reading.id, error.source.id) in selection else error
        for error in reading.errors
        if not alone or (reading.id, error.source.id) in selection
    )
    return Input(reading.nominal, reading.unit, errors, reading.name, reading.description)


def _origins(value: Measured) -> set[int]:
    """The id of an input, or the ids of all the inputs of a named result."""
    if value._measval_value().marker is not None:
        return {each.origin for each in value._measval_value().inputs()}
    reading = value._measval_value().input
    if reading is None:
        raise InputError(
            "that value is exact, or a result, or part of an array: "
            "pass a whole input with errors of its own, its name, or a named result"
        )
    return {reading.origin}


def _gradient(partials: Iterable[Partials]) -> dict[Any, float]:
    gradient: dict[Any, float] = {}
    for reading, positions, derivatives in partials:
        if not len(derivatives):
            continue
        if reading.shape:
            row = chain.csr(derivatives, positions, np.array([0, len(derivatives)]), reading.size)
            gradient.update(of_reading(reading).mapped(row).element((0,)))
        else:
            gradient[reading] = derivatives.item()
    return gradient
