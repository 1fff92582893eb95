"""A covariance as a sparse factor F, with F @ F.T the covariance, which may be singular."""

from collections.abc import Sequence

import numpy as np

from measval._core.arrays import Array, check_size, flat
from measval._core.autodiff.basis import Space
from measval._core.autodiff.flat_jacobian import written_out
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Sparse
from measval._core.value import Value

Entries = tuple[Array, Array, Array, tuple[int, int]]  # values, rows, columns and the shape
DENSE = 25_000_000  # entries in a matrix that is written out


def error_factor(jacobian: Jacobian, first: Sequence[int] = ()) -> Sparse:
    """Return F such that F @ F.T is the covariance matrix of an array with this Jacobian.

    F has a column for each independent error. The shared sources with the ids in `first` come
    first.
    """
    space, derivatives = written_out(jacobian)
    return chain.canonical(chain.multiply(derivatives, _on_readings(space, first)))


def _on_readings(space: Space, leading: Sequence[int]) -> Sparse:
    column_of = {key: column for column, key in enumerate(leading)}
    width, singles, entries = len(leading), [], []
    for reading, start in zip(space.inputs, space.starts, strict=True):
        for error in reading.errors:
            source = error.source
            first = column_of.setdefault(source.id, width) if source.shared else width
            if first == width:
                width += 1 if source.shared else reading.size
            if reading.size == 1:  # a thousand separate readings should not cost an array each
                singles.append((error.at(0)[0] / source.divisor, start, first))
                continue
            places = np.arange(reading.size)
            sizes = flat(error.at(slice(None))[0] / source.divisor, places.shape)
            entries.append((sizes, start + places, first + places * (not source.shared)))
    sizes, rows, columns = np.reshape(singles, (-1, 3)).T
    entries.append((sizes, rows.astype(int), columns.astype(int)))
    sizes, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return chain.from_entries(sizes, rows, columns, (space.size, width))


def row_sizes(factor: Sparse) -> Array:
    """The standard uncertainty of each row, without overflow or underflow."""
    return chain.reduce_rows(np.hypot, np.abs(factor.data), factor)


def own_and_shared(factor: Sparse) -> tuple[Array, Entries]:
    """Split a covariance factor into each row's independent uncertainty, and the shared columns."""
    rows = chain.entry_rows(factor)
    _, column, users = np.unique(factor.indices, return_inverse=True, return_counts=True)
    alone = users[column] == 1
    own = chain.reduce_rows(np.hypot, np.where(alone, np.abs(factor.data), 0.0), factor)
    columns = (np.cumsum(users > 1) - 1)[column[~alone]]
    return own, (factor.data[~alone], rows[~alone], columns, (len(own), int((users > 1).sum())))


def datasheet_sources(value: Value) -> list[int]:
    """Return the ids of the sources (a gain and an offset) behind limits such as "0.05% + 2 mV"."""
    sources = {error.source.id: error.source for each in value.inputs() for error in each.errors}
    gains = [key for key, source in sources.items() if source.stated and key + 1 in sources]
    return [*gains, *(key + 1 for key in gains)]


def at_common_value(factor: Sparse, nominal: Array, datasheet: int) -> tuple[Array, Array]:
    """Like `own_and_shared`, but take each shared percentage error of the values' median.

    In a weighted mean, a percentage of each value would pull the mean towards zero (Peelle's
    pertinent puzzle). The first `datasheet` columns also depend on the reading, though not in
    proportion.
    """
    own, (values, rows, columns, shape) = own_and_shared(factor)
    check_size(shape[0] * shape[1], "weighting these correlated values", DENSE)
    shared = np.zeros(shape)
    shared[rows, columns] = values
    if not shared.size:
        return own, shared
    common, acts = np.median(nominal), shared != 0
    leading = np.sum(np.bincount(factor.indices[factor.indices < datasheet]) > 1)
    for column, acted_on in zip(shared.T[:leading], acts.T, strict=False):
        sizes, readings = column[acted_on], nominal[acted_on]
        if np.ptp(sizes) / np.abs(sizes).max() * np.abs(readings).max() <= 2 * np.ptp(readings):
            column[acted_on] = np.median(sizes)

    def alike(entries: Array) -> Array:
        highest = entries.max(0, where=acts, initial=-np.inf)
        lowest = entries.min(0, where=acts, initial=np.inf)
        return np.asarray(np.isfinite(highest) & (highest - lowest <= 1e-12 * np.abs(highest)))

    for readings, level in ((nominal, common), (np.abs(nominal), abs(common))):
        with np.errstate(all="ignore"):
            shares = shared / readings[:, None]
            shared = np.where(acts & alike(shares) & ~alike(shared), shares * level, shared)
    return own, shared
