"""The derivatives of sums over moving windows, at a cost that does not depend on their length.

The rows are cut so that every window touches a cut. A window's sum is then one running sum
backwards from the cut, plus one forwards. Nothing is subtracted, so no precision is lost, and an
infinite derivative affects only the windows that contain it.
"""

import numpy as np

from measval._core.arrays import Array, check_size, ragged_range
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.sparse import chain


def window_sums(jacobian: Jacobian, starts: Array, ends: Array) -> Jacobian:
    """Return the Jacobian of the sums `x[starts[k]:ends[k]].sum()`, given the Jacobian of x."""
    (length,), filled = jacobian.shape, starts < ends
    if not filled.any():
        return Jacobian(starts.shape)
    if (np.diff(starts[filled]) < 0).any() or (np.diff(ends[filled]) < 0).any():
        return _written_out(jacobian, starts, ends)
    cuts = _cuts(starts[filled], ends[filled])
    cut = cuts.take(np.searchsorted(cuts, starts), mode="clip")
    backwards = jacobian.rearranged(np.flip, jacobian.shape)
    before = _from_cuts(backwards, length - cuts, length - starts, filled & (starts < cut))
    return before + _from_cuts(jacobian, cuts, ends, filled & (cut < ends))


def _cuts(starts: Array, ends: Array) -> Array:
    """Choose the positions at which to cut the array, so that every window touches a cut."""
    following = np.searchsorted(starts, ends, "right")
    chosen, window = [], int(np.searchsorted(starts, starts[0], "right"))
    while window < len(starts):
        chosen.append(window)
        window = following.item(window)
    return np.concatenate([starts[:1], ends[chosen]])


def _from_cuts(jacobian: Jacobian, cuts: Array, ends: Array, wanted: Array) -> Jacobian:
    """Return the Jacobian of the sums from the nearest earlier cut up to each of `ends`."""
    if not wanted.any():
        return Jacobian(ends.shape)
    marks = np.zeros(jacobian.shape[0] + 1, np.intp)
    marks[cuts] = cuts
    sums = jacobian.accumulated(np.maximum.accumulate(marks[:-1]))
    return sums.taken(np.where(wanted, ends - 1, 0)).masked(wanted)


def _written_out(jacobian: Jacobian, starts: Array, ends: Array) -> Jacobian:
    """The window sums as an explicit matrix, for windows that do not move forwards."""
    lengths = np.maximum(ends - starts, 0)
    check_size(lengths.sum(), "a sum over these windows")
    columns = np.repeat(starts, lengths) + ragged_range(lengths)
    pointers = np.r_[0, np.cumsum(lengths)]
    return jacobian.mapped(chain.csr(np.ones(len(columns)), columns, pointers, jacobian.shape[0]))
