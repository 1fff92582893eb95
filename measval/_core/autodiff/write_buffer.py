"""Buffer the assignments `x[key] = y` to an array's Jacobian, so that a loop of them is linear."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.gradient import Gradient
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.joining import concatenated, packed


class WriteBuffer:
    """For each element, the piece that was last assigned to it, and its position there."""

    def __init__(self, original: Jacobian) -> None:
        self._pieces: list[Jacobian | tuple[float, Gradient]] = [original]
        self._piece = np.zeros(original.shape, np.intp)
        self._position = np.arange(self._piece.size).reshape(original.shape)
        self._lent: Callable[[], Array | None] = lambda: None

    def lend(self, nominal: Array) -> Array:
        """A read-only view for the user. A memoryview makes views of it keep it alive too."""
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
