"""Find a few new readings whose errors give a result the same figures as many old readings.

A shared source is summed. An unshared source is root-sum-squared over the readings that affect one
element only. Over readings that affect several it is QR-factored, which keeps their covariance.
Readings are merged only within a *cell*: the readings whose sizes have the same estimates of dof.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array, Shape, flat, ragged_range
from measval._core.autodiff.flat_jacobian import FlatTerm, Rows
from measval._core.autodiff.inputs import Error, Input, Source
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Sparse
from measval._core.uncertainty.row_norms import norm

# Factoring costs the square of the number of elements that are tied together, for each reading.
MAX_TIED = 500
_BLOCK = 4_000_000


class NotCondensableError(Exception):
    """The readings cannot be replaced by fewer. The message says why."""


class _Sizes(NamedTuple):
    """A source's size at each old reading."""

    source: Source
    halves: Array
    centres: Array


class _Factor(NamedTuple):
    """New readings of size one in one source: `derivatives` has a row for each, over `elements`."""

    source: Source
    cell: int
    elements: Array
    derivatives: Array


def equivalent(
    group: Sequence[Input], derivatives: Sparse
) -> tuple[tuple[Error, ...], Shape, Sparse]:
    """The errors and shape of the new input, and the result's derivatives with respect to it.

    The inputs have the same sources. `derivatives` is a CSC matrix over their readings.
    """
    if not np.isfinite(derivatives.data).all():
        raise NotCondensableError("a derivative is infinite or undefined")
    sizes = [_sizes(group, number) for number in range(len(group[0].errors))]
    own = [each for each in sizes if not each.source.shared]
    if any(each.centres.any() for each in own):
        # Their centres add while their widths add in squares, which no fewer errors can match.
        raise NotCondensableError("it has signed limits that are not shared")
    cell_shape = np.broadcast_shapes(*(each.source.estimate_shape or () for each in own))
    count, cell_count = derivatives.shape[0], math.prod(cell_shape)
    numbers = np.arange(cell_count).reshape(cell_shape)
    cells = np.concatenate([flat(numbers, reading.shape) for reading in group])

    # A key is an element and a cell. Each key that is in use gets one new reading.
    entries, affected = derivatives.tocoo(), np.diff(derivatives.indptr)
    keys = entries.row.astype(np.int64) * cell_count + cells[entries.col]
    distinct, places = np.unique(keys, return_inverse=True)
    elements, new_cells = np.divmod(distinct, cell_count)
    shape = (len(distinct), derivatives.shape[1])
    by_key = chain.from_entries(entries.data, places, entries.col, shape)
    factors = list(_factors(by_key, affected > 1, elements, new_cells, own)) if own else []

    all_cells = np.concatenate([new_cells, *(np.full(len(f.derivatives), f.cell) for f in factors)])
    positions, depth = _positions(all_cells, cell_count)
    if depth * cell_count > derivatives.shape[1]:
        raise NotCondensableError("the result needs more errors than it has readings")
    merged, rest = positions[: len(distinct)], positions[len(distinct) :]
    profiles = {each.source.id: np.zeros((2, depth * cell_count)) for each in sizes}
    rows = Rows([FlatTerm(np.ones(shape[0]), np.arange(shape[0]), (by_key,))], *shape)
    with np.errstate(all="ignore"):
        for source, halves, centres in sizes:
            if source.shared:
                profiles[source.id][:, merged] = by_key @ halves, by_key @ centres
            else:
                profiles[source.id][0, merged] = norm(rows, np.abs(halves) * (affected == 1))
    table = [(np.ones(len(merged)), elements, merged)]
    for factor in factors:
        columns, rest = np.split(rest, [len(factor.derivatives)])
        profiles[factor.source.id][0, columns] = 1.0
        at = np.broadcast_arrays(factor.derivatives, factor.elements, columns[:, None])
        table.append((at[0].ravel(), at[1].ravel(), at[2].ravel()))
    values, at_rows, at_columns = map(np.concatenate, zip(*table, strict=True))
    if not all(np.isfinite(array).all() for array in (values, *profiles.values())):
        raise NotCondensableError("an error is infinite or undefined")
    new_shape = (depth, *cell_shape) if depth > 1 or cell_shape else ()
    errors = tuple(_error(each.source, profiles[each.source.id], new_shape) for each in sizes)
    matrix = chain.from_entries(values, at_rows, at_columns, (count, depth * cell_count))
    return errors, new_shape, matrix


def _sizes(group: Sequence[Input], number: int) -> _Sizes:
    pairs = [
        [np.broadcast_to(size, reading.size) for size in reading.errors[number].at(slice(None))]
        for reading in group
    ]
    return _Sizes(group[0].errors[number].source, *map(np.concatenate, zip(*pairs, strict=True)))


def _error(source: Source, profiles: Array, shape: Shape) -> Error:
    halves, centres = profiles
    if not shape:
        return Error(source, halves.item(), centres.item())
    if centres.any():
        return Error(source, 1.0, 1.0, halves, centres)
    return Error(source, 1.0, 0.0, halves)


def _positions(cells: Array, cell_count: int) -> tuple[Array, int]:
    """Flat positions in an array with the cells on its last axes, and the length of its first."""
    counts = np.bincount(cells)
    layers = np.empty(len(cells), np.intp)
    layers[np.argsort(cells, kind="stable")] = ragged_range(counts)
    return layers * cell_count + cells, int(counts.max())


def _factors(
    by_key: Sparse, common: Array, elements: Array, cells: Array, own: list[_Sizes]
) -> Iterator[_Factor]:
    """For each set of keys that the `common` readings tie together, a factor for each source."""
    if not common.any():
        return
    from scipy.sparse import block_array
    from scipy.sparse.csgraph import connected_components

    readings = np.flatnonzero(common)
    ties = by_key[:, readings]
    graph = block_array([[None, ties], [ties.T, None]], format="csr")
    graph.data[:] = 1.0
    labels = connected_components(graph, directed=False)[1][: ties.shape[0]]
    counts = np.bincount(labels)
    if counts.max() > MAX_TIED:
        raise NotCondensableError(f"its readings tie more than {MAX_TIED} elements together")
    for keys in np.split(np.argsort(labels, kind="stable"), np.cumsum(counts)[:-1]):
        if len(keys) > 1:
            block = ties[keys]
            used, columns = np.unique(block.indices, return_inverse=True)
            tall = chain.with_columns(block, columns, len(used)).T.tocsr()
            for source, halves, _ in own:
                factor = _triangle(tall, halves[readings[used]])
                yield _Factor(source, int(cells[keys[0]]), elements[keys], factor)


def _triangle(derivatives: Sparse, halves: Array) -> Array:
    """R of the QR factors of `halves * derivatives`. Unlike a covariance, it squares nothing."""
    triangle, step = np.zeros((0, derivatives.shape[1])), _BLOCK // derivatives.shape[1]
    for start in range(0, len(halves), step):
        with np.errstate(all="ignore"):
            block = derivatives[start : start + step].toarray() * halves[start : start + step, None]
        if not np.isfinite(block).all():
            raise NotCondensableError("an error is infinite or undefined")
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    return triangle
