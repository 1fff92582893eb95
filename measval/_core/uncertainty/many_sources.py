"""Many elemental errors as the columns of one matrix, so that they cost one pass together."""

import math
from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array, ragged_range
from measval._core.autodiff.basis import Space
from measval._core.autodiff.inputs import Error, Input
from measval._core.autodiff.sparse import chain


class Pool(NamedTuple):
    """Independent errors, one to a column."""

    matrix: chain.Sparse | None  # readings by errors; None where that is the identity
    halves: Array
    centres: Array
    standards: Array
    estimates: Array
    dofs: Array


def pooled(space: Space, uses: list[tuple[Input, Error]]) -> Pool:
    """A shared source takes one column, with its sizes in the matrix; others one a reading."""
    columns_of: dict[int, int] = {}
    estimates_of: dict[int, int] = {}
    width = estimate_count = 0
    table = []
    for reading, (source, half, centre, *_) in uses:
        merges = source.shared and not centre
        column = columns_of.setdefault(source.id, width) if merges else width
        if column == width:
            width += 1 if merges else reading.size
        estimate = estimates_of.setdefault(source.estimate, estimate_count)
        if estimate == estimate_count:
            estimate_count += math.prod(source.estimate_shape or ())
        dof = math.nan if source.estimate_shape else source.dof
        start = space.start_of[reading.id]
        table.append((start, column, merges, estimate, half, centre, source.divisor, dof))

    lengths = np.array([reading.size for reading, _ in uses])
    fields = [np.repeat(np.array(entries), lengths) for entries in zip(*table, strict=True)]
    starts, columns, merging, estimates, halves, centres, divisors, dofs = fields
    for (reading, error), end in zip(uses, np.cumsum(lengths).tolist(), strict=True):
        span = slice(end - reading.size, end)
        if reading.shape:
            halves[span], centres[span] = error.at(slice(None))
        if error.source.estimate_shape:
            numbers, own_dofs = error.source.estimates(reading.shape)
            estimates[span] += numbers.reshape(-1)
            dofs[span] = own_dofs.reshape(-1)

    within = ragged_range(lengths)
    columns = columns + np.where(merging, 0, within)
    matrix = None
    if len(uses) > 1 or merging.any() or width != space.size:
        values = np.where(merging, halves, 1.0)
        matrix = chain.from_entries(values, starts + within, columns, (space.size, width))
    halves = np.where(merging, 1.0, np.abs(halves))
    entry = np.empty(width, np.intp)
    entry[columns] = np.arange(len(columns))
    by_column = (halves, centres, halves / divisors, estimates, dofs)
    return Pool(matrix, *(values[entry] for values in by_column))
