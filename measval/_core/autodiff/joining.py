"""Make one Jacobian from many, in linear time: for scalars, for arrays, and for `x[key] = y`."""

import math
import weakref
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from measval._core.arrays import Array, check_size, flat, ragged_range
from measval._core.autodiff.basis import Basis, Space, stack
from measval._core.autodiff.coefficients import scaled
from measval._core.autodiff.gradient import Deferred, Gradient, flatten
from measval._core.autodiff.jacobian import Jacobian, Term, mapped_terms
from measval._core.autodiff.sparse import chain

_FEW_TERMS = 8
_FEW_KEYS = 24
# Packing goes through Python dicts, which take far more memory per entry than a matrix.
MAX_PACKED = 20_000_000


def lifted(scale: float, gradient: Gradient) -> Jacobian:
    """A scalar's derivatives as a Jacobian of shape ()."""
    derivatives = flatten(gradient)
    if len(derivatives) <= _FEW_KEYS:
        terms = [
            Term(key[0], np.asarray(key[1]), scale * derivative, None)
            if type(key) is tuple
            else Term(Basis.of(key), None, scale * derivative, None)
            for key, derivative in derivatives.items()
            if derivative
        ]
        return Jacobian((), terms)
    whole: Jacobian | None = gradient.lifted if isinstance(gradient, Deferred) else None
    if whole is None:
        whole = packed([(1.0, derivatives)]).reshaped(())
        if isinstance(gradient, Deferred):
            gradient.lifted = whole
    return whole.times(scale)


def packed(scalars: Sequence[tuple[float, Gradient]]) -> Jacobian:
    """Return the Jacobian of an array that is made of scalars, each given as (scale, gradient)."""
    count = len(scalars)
    # Running totals have a dense Jacobian. A few samples show that before the memory is used.
    samples = [len(flatten(gradient)) for _, gradient in scalars[:: max(1, count // 8)]]
    what = f"packing {count:,} values into an array"
    check_size(sorted(samples)[len(samples) // 2] * count if samples else 0, what, MAX_PACKED)
    readings: list[tuple[int, Any, float]] = []
    rows: dict[Basis, list[tuple[int, int, float]]] = {}
    entries = 0
    for position, (scale, gradient) in enumerate(scalars):
        derivatives = flatten(gradient)
        entries += len(derivatives)
        if entries > MAX_PACKED:
            check_size(entries, what, MAX_PACKED)
        for key, derivative in derivatives.items():
            if type(key) is tuple:
                rows.setdefault(key[0], []).append((position, key[1], scale * derivative))
            else:
                readings.append((position, key, scale * derivative))
    if readings:
        space = Space.of(key for _, key, _ in readings)
        listed = [(at, space.start_of[key.id], derivative) for at, key, derivative in readings]
        rows[Basis(space, (), (space.size,))] = listed
    terms = []
    for derived in (False, True):
        group = {b: np.array(found) for b, found in rows.items() if bool(b.chain) == derived}
        if group:
            terms += _packed_terms(group, count)
    return Jacobian((count,), terms)


def _packed_terms(group: dict[Basis, Array], count: int) -> list[Term]:
    """Make Jacobian terms from each basis's list of (element, row of the basis, derivative)."""
    basis, rows = stack(list(group), [found[:, 1].astype(np.intp) for found in group.values()])
    positions, _, derivatives = np.concatenate(list(group.values())).T
    shape = (count, basis.size)
    left = chain.from_entries(derivatives, positions.astype(np.intp), np.concatenate(rows), shape)
    lengths = chain.row_lengths(left)
    if lengths.max() > 2:
        return mapped_terms([(left, basis)], (count,))
    terms = []
    order = ragged_range(lengths)
    for place in range(lengths.max()):
        row_indices, values = np.zeros(count, np.intp), np.zeros(count)
        row_indices[lengths > place] = left.indices[order == place]
        values[lengths > place] = left.data[order == place]
        terms.append(Term(basis, row_indices, *scaled(values)))
    return terms


def concatenated(pieces: Sequence[Jacobian]) -> Jacobian:
    """The Jacobian of the flattened pieces, joined in one row."""
    sizes = [math.prod(piece.shape) for piece in pieces]
    starts, total = np.cumsum([0, *sizes]), sum(sizes)
    slots = _slots(pieces, by_basis=True)
    if len(slots) > _FEW_TERMS:
        # A term for each basis would make joining n separate readings cost n times their length.
        slots = _slots(pieces, by_basis=False)
    terms = []
    for members in slots.values():
        basis, rows = stack([term.basis for _, term in members], [t.rows for _, t in members])
        row_indices, values = np.full(total, rows[0].flat[0], np.intp), np.zeros(total)
        for (number, term), moved in zip(members, rows, strict=True):
            span, shape = slice(starts[number], starts[number + 1]), pieces[number].shape
            row_indices[span], values[span] = flat(moved, shape), flat(term.coefficient, shape)
        if values.any():
            constant = row_indices.min() == row_indices.max()
            indices = np.asarray(row_indices[0]) if constant else row_indices
            terms.append(Term(basis, indices, *scaled(values)))
    return Jacobian((total,), terms)


def _slots(pieces: Sequence[Jacobian], by_basis: bool) -> dict[Hashable, list[tuple[int, Term]]]:
    """Group the pieces' terms, with at most one from each piece. Each group becomes one term."""
    slots: dict[Hashable, list[tuple[int, Term]]] = {}
    for number, piece in enumerate(pieces):
        seen: Counter[int] = Counter()
        for term in piece.terms:
            kind = term.basis.id if by_basis else bool(term.basis.chain)
            slots.setdefault((kind, seen[kind]), []).append((number, term))
            seen[kind] += 1
    return slots


class WriteBuffer:
    """Records assignments `x[key] = y`, so that x's Jacobian is rebuilt only when it is needed."""

    def __init__(self, original: Jacobian) -> None:
        self._pieces: list[Jacobian | tuple[float, Gradient]] = [original]
        self._piece = np.zeros(original.shape, np.intp)
        self._position = np.arange(self._piece.size).reshape(original.shape)
        self._lent: Callable[[], Array | None] = lambda: None

    def lend(self, nominal: Array) -> Array:
        """Return a read-only view of the nominal, and note whether the user still holds it."""
        view = self._lent()
        if view is None:
            view = np.asarray(nominal.data.toreadonly())
            self._lent = weakref.ref(view)
        return view

    def writable(self, nominal: Array) -> Array:
        """The array to write into: a copy, if the user still holds a view of it."""
        if self._lent() is None:
            return nominal
        self._lent = lambda: None
        return nominal.copy()

    def put_scalar(self, key: Any, scale: float, gradient: Gradient) -> None:
        """Assign to one element."""
        number = self._piece[key]
        if isinstance(self._pieces[number], tuple):
            self._pieces[number] = scale, gradient
        else:
            self._piece[key] = len(self._pieces)
            self._pieces.append((scale, gradient))

    def put(self, key: Any, piece: Jacobian) -> None:
        positions = np.arange(np.prod(piece.shape, dtype=int)).reshape(piece.shape)
        self._position[key] = positions if piece.shape else 0
        self._piece[key] = len(self._pieces)
        self._pieces.append(piece)

    def element(self, key: Any) -> tuple[float, Gradient]:
        piece = self._pieces[self._piece[key]]
        if isinstance(piece, tuple):
            return piece
        return 1.0, piece.element(tuple(np.unravel_index(self._position[key], piece.shape)))

    def part(self, key: Any) -> Jacobian:
        numbers, positions = self._piece[key], self._position[key].reshape(-1)
        if not numbers.size:
            return Jacobian(numbers.shape)
        order = np.argsort(numbers, axis=None, kind="stable")
        used, firsts = np.unique(numbers.reshape(-1)[order], return_index=True)
        ends = [*firsts[1:].tolist(), len(order)]
        arrays, scalars = [], []
        destinations: Array = np.empty(len(order), np.intp)
        filled = 0
        for number, first, end in zip(used.tolist(), firsts.tolist(), ends, strict=True):
            piece, places = self._pieces[number], order[first:end]
            if isinstance(piece, tuple):
                # Scalars go after the arrays. Counting them from the end needs only one pass.
                scalars.append(piece)
                destinations[places] = -len(scalars)
            else:
                arrays.append(piece.taken(positions[places]))
                destinations[places] = np.arange(filled, filled + len(places))
                filled += len(places)
        whole = concatenated([*arrays, packed(scalars[::-1])])
        return whole.taken((destinations % whole.shape[0]).reshape(numbers.shape))
