"""A covariance as a sparse factor F, with F @ F.T the covariance, which may be singular."""

import numpy as np

from measval._derivatives import chain
from measval._derivatives.arrays import Array, flat
from measval._derivatives.basis import Space
from measval._derivatives.chain import Sparse
from measval._derivatives.jacobian import Jacobian
from measval._derivatives.partials import written_out


def error_factor(jacobian: Jacobian) -> Sparse:
    """A row for each element, and a column for each independent error of unit variance."""
    space, slopes = written_out(jacobian)
    return chain.canonical(chain.multiply(slopes, _on_readings(space)))


def _on_readings(space: Space) -> Sparse:
    column_of: dict[int, int] = {}
    width, singles, entries = 0, [], []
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


def own_and_shared(factor: Sparse) -> tuple[Array, Sparse]:
    """The root-sum-square of the errors that reach one row alone, and the other columns."""
    rows = chain.entry_rows(factor)
    _, column, reach = np.unique(factor.indices, return_inverse=True, return_counts=True)
    alone = reach[column] == 1
    own = row_sizes(chain.with_values(factor, np.where(alone, factor.data, 0.0)))
    columns = (np.cumsum(reach > 1) - 1)[column[~alone]]
    shape = len(own), int((reach > 1).sum())
    return own, chain.from_entries(factor.data[~alone], rows[~alone], columns, shape)


def at_common_value(shared: Array, nominal: Array) -> Array:
    """For results of one quantity: shared percentages, taken of it and not of each result.

    Otherwise their scatter passes for knowledge of that error, and the mean is pulled towards
    zero (Peelle's pertinent puzzle).
    """
    common, acts = np.median(nominal), shared != 0

    def alike(entries: Array) -> Array:
        highest = entries.max(0, where=acts, initial=-np.inf)
        lowest = entries.min(0, where=acts, initial=np.inf)
        return np.asarray(np.isfinite(highest) & (highest - lowest <= 1e-12 * np.abs(highest)))

    for readings, level in ((nominal, common), (np.abs(nominal), abs(common))):
        with np.errstate(all="ignore"):
            shares = shared / readings[:, None]
            shared = np.where(acts & alike(shares) & ~alike(shared), shares * level, shared)
    return shared
