"""Separate the errors that appear as scatter in data from those that do not.

A precision error that affects only one point is scatter. A standard deviation or a fit's residuals
measure it again, so it must not also be propagated. Such an input is replaced by a substitute: the
same readings without that error. Every other error is kept.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array, flat
from measval._core.autodiff.basis import Basis, Space
from measval._core.autodiff.flat_jacobian import written_out
from measval._core.autodiff.inputs import Error, Input, Replaced, new_id, spans_of
from measval._core.autodiff.jacobian import Jacobian, Term, mapped_terms
from measval._core.autodiff.sparse import chain
from measval._core.value import Value

# A substitute takes a spare id after its input's, so two that are made separately are one input.
# Offset 2 is spare when needed, because an input with a shared precision has no shorthand.
_WITHOUT_ANY_PRECISION, _WITHOUT_UNSHARED_PRECISION = 2, 3


def without_scatter(values: Sequence[Value], bias_too: bool = False) -> list[Value]:
    """Remove each point's own precision from arrays with the points on their last axis.

    With `bias_too`, remove every error that affects only one point.
    """
    users = Counter(key for value in values for key in {each.id for each in value.inputs()})
    # The usual case, an instrument's column, needs no derivatives written out.
    direct = {
        number: reading
        for number, value in enumerate(values)
        if (reading := readings_of(value)) is not None and users[reading.id] == 1
    }
    parts = {n: _Split.of(v) for n, v in enumerate(values) if n not in direct and not v.is_exact}
    extent = _Extent(list(parts.values()), direct.values(), values[0].shape[-1], bias_too)
    results = list(values)
    for number, reading in direct.items():
        if (substitute := extent.substitute(reading)) is not None:
            (term,), shape = values[number].jacobian.terms, values[number].shape
            moved = Jacobian(shape, [term._replace(basis=Basis.of(substitute))])
            results[number] = values[number]._replace(derivatives=moved)
    substitutes = {
        key: extent.substitute(extent.inputs[key]) if (first == last).any() else None
        for key, (first, last) in extent.points.items()
    }
    for number, part in parts.items():
        if any(substitutes[reading.id] for reading in part.space.inputs):
            rerouted = part.rerouted(substitutes, extent)
            results[number] = values[number]._replace(derivatives=rerouted)
    return results


def readings_of(value: Value) -> Input | None:
    """Return the input if `value` is two or more of its readings, in order; otherwise None."""
    if value.ndim != 1 or len(value.jacobian.terms) != 1:
        return None
    basis, row_indices, _, product = value.jacobian.terms[0]
    if product is not None or basis.chain or basis.id != basis.space.inputs[0].id:
        return None
    if (basis.shape if row_indices is None else row_indices.shape) != value.shape:
        return None
    in_order = row_indices is None or (row_indices[1:] > row_indices[:-1]).all()
    enough = len(value.nominal) - np.count_nonzero(np.isnan(value.nominal)) >= 2
    return basis.space.inputs[0] if in_order and enough else None


def replaced_in(
    given: Sequence[Value], rest: Sequence[Jacobian], others: Iterable[tuple[Input, Array]] = ()
) -> Replaced | None:
    """Record the readings of `given` whose scatter `without_scatter` removed, to give `rest`.

    The new input that holds their scatter keeps this record. `others` are more such readings, as
    inputs with a mask.
    """
    before = {reading.id for value in given for reading in value.inputs()}
    used: dict[int, Array] = {}
    for reading, own in others:
        used[reading.origin] = own | used.get(reading.origin, False)
    for jacobian in rest:
        terms = [t for t in jacobian.terms if not t.basis.space.key <= before]
        space, matrix = written_out(Jacobian(jacobian.shape, terms))
        touched = np.zeros(space.size, bool)
        touched[matrix.indices] = True
        for reading, start in zip(space.inputs, space.starts, strict=True):
            if reading.id not in before:
                own = touched[start : start + reading.size]
                used[reading.origin] = own | used.get(reading.origin, False)
    spans = {origin: spans_of(mask) for origin, mask in used.items() if mask.any()}
    return Replaced(new_id(), spans) if spans else None


def _is_common(term: Term, jacobian: Jacobian) -> bool:
    """Whether the term is one quantity that affects many points, such as a tare or a gain."""
    return term.rows.size == 1 and int(np.count_nonzero(flat(term.coefficient, jacobian.shape))) > 1


class _Split(NamedTuple):
    """A Jacobian in two parts: the terms that many points share, and a matrix of the others."""

    common: Jacobian
    space: Space
    matrix: chain.Sparse

    @staticmethod
    def of(value: Value) -> "_Split":
        jacobian = value.jacobian
        common = [_is_common(term, jacobian) for term in jacobian.terms]
        terms = list(zip(jacobian.terms, common, strict=True))
        rest = Jacobian(value.shape, [term for term, flag in terms if not flag])
        space, matrix = written_out(rest.masked(~np.isnan(value.nominal)))
        matrix = matrix.copy()
        matrix.eliminate_zeros()
        return _Split(Jacobian(value.shape, [term for term, flag in terms if flag]), space, matrix)

    def rerouted(self, substitutes: dict[int, Input | None], extent: "_Extent") -> Jacobian:
        """The Jacobian with substitutes for the readings that affect only one point."""
        routes = []
        for reading in self.space.inputs:
            first, last = extent.points[reading.id]
            other = substitutes[reading.id] or reading
            # An input that is no longer used would only slow every later calculation.
            routes.append((first == last, other, reading if (first < last).any() else other))
        wider = Space.of(each for _, *pair in routes for each in pair)
        columns = [
            np.where(alone, wider.start_of[other.id], wider.start_of[own.id]) + np.arange(own.size)
            for alone, other, own in routes
        ]
        rows, moved = chain.entry_rows(self.matrix), np.concatenate(columns)[self.matrix.indices]
        count = self.matrix.shape[0]
        left = chain.from_entries(self.matrix.data, rows, moved, (count, wider.size))
        terms = mapped_terms([(left, Basis(wider, (), (wider.size,)))], self.common.shape)
        return self.common + Jacobian(self.common.shape, terms)


class _Extent:
    """Finds the first and last point that each reading, and each shared source, affects."""

    def __init__(
        self, parts: Sequence[_Split], throughout: Iterable[Input], count: int, bias_too: bool
    ) -> None:
        self.bias_too = bias_too
        self.inputs: dict[int, Input] = {}
        self.points: dict[int, tuple[Array, Array]] = {}
        for _, space, matrix in parts:
            first, last = np.full(space.size, count), np.full(space.size, -1)
            points = chain.entry_rows(matrix) % count
            np.minimum.at(first, matrix.indices, points)
            np.maximum.at(last, matrix.indices, points)
            for reading, start in zip(space.inputs, space.starts, strict=True):
                span = slice(start, start + reading.size)
                low, high = self.points.get(reading.id, (count, -1))
                self.inputs[reading.id] = reading
                self.points[reading.id] = np.minimum(low, first[span]), np.maximum(high, last[span])
        self.sources: dict[int, tuple[int, int]] = {}
        for key, (first, last) in self.points.items():
            self._widen(self.inputs[key], int(first.min()), int(last.max()))
        for reading in throughout:
            self._widen(reading, 0, count)
        for part in parts:
            for term in part.common.terms:
                for reading in term.basis.space.inputs:
                    self._widen(reading, 0, count)

    def _widen(self, reading: Input, first: int, last: int) -> None:
        for error in reading.errors:
            low, high = self.sources.get(error.source.id, (first, last))
            self.sources[error.source.id] = min(low, first), max(high, last)

    def _is_scatter(self, error: Error) -> bool:
        first, last = self.sources[error.source.id]
        counts = self.bias_too or error.source.kind == "precision"
        return counts and (not error.source.shared or first == last)

    def substitute(self, reading: Input) -> Input | None:
        """The input without its scatter; None if it has none."""
        dropped = [error.source for error in reading.errors if self._is_scatter(error)]
        if not dropped:
            return None
        kept = tuple(error for error in reading.errors if not self._is_scatter(error))
        key = None
        precision_only = all(source.kind == "precision" for source in dropped)
        if precision_only and not any(source.shared for source in dropped):
            key = reading.origin + _WITHOUT_UNSHARED_PRECISION
        elif precision_only and all(error.source.kind == "bias" for error in kept):
            key = reading.origin + _WITHOUT_ANY_PRECISION
        made = Input(reading.nominal, reading.unit, kept, reading.name, reading.description, key)
        made.origin = reading.origin
        return made
