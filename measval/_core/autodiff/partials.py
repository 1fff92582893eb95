"""Derivatives written out input by input, for budgets, sensitivities and simulation."""

from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array, check_size
from measval._core.autodiff.basis import Space
from measval._core.autodiff.flat_jacobian import Rows
from measval._core.autodiff.gradient import Gradient, flatten
from measval._core.autodiff.inputs import Input
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.joining import lifted
from measval._core.autodiff.sparse.chain import Sparse, from_entries


class Partials(NamedTuple):
    """A scalar's θ with respect to some flat positions of one input, each listed once."""

    input: Input
    positions: Array
    slopes: Array


def written_out(jacobian: Jacobian) -> tuple[Space, Sparse]:
    """The whole matrix: a row for each element, a column for each reading of the space."""
    space = Space.union(term.basis.space for term in jacobian.terms)
    rows = Rows.of(jacobian.terms, jacobian.shape, space)
    if not jacobian.terms:
        return space, from_entries(np.zeros(0), np.zeros(0, int), np.zeros(0, int), (rows.count, 0))
    check_size(rows.widths.sum(), f"a dense Jacobian for these {rows.count:,} values")
    with np.errstate(all="ignore"):
        return space, rows.matrix()


def partials(scale: float, gradient: Gradient) -> list[Partials]:
    """A scalar's derivatives, with one entry for each input."""
    slopes = flatten(gradient)
    if not any(type(key) is tuple for key in slopes):
        by_id: dict[int, tuple[Input, float]] = {}
        for key, slope in slopes.items():
            by_id[key.id] = key, slope + (by_id[key.id][1] if key.id in by_id else 0.0)
        first = np.zeros(1, np.intp)
        return [Partials(key, first, np.array([s and scale * s])) for key, s in by_id.values()]
    return by_input(*written_out(lifted(scale, gradient)))


def by_input(space: Space, matrix: Sparse) -> list[Partials]:
    """A matrix of one row, cut where each input's columns begin."""
    edges = np.searchsorted(matrix.indices, [*space.starts, space.size])
    return [
        Partials(reading, matrix.indices[first:end] - start, matrix.data[first:end])
        for reading, start, first, end in zip(
            space.inputs, space.starts, edges[:-1], edges[1:], strict=True
        )
    ]
