"""A basis is a list of linear combinations of readings. Each term of a Jacobian uses its rows."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from measval._core.arrays import Array, Shape
from measval._core.autodiff.inputs import Input, new_id
from measval._core.autodiff.sparse.chain import (
    Chain,
    Running,
    identity,
    only_rows,
    stacked,
    with_columns,
)

_WORTH_SHARING = 4000
_counts: WeakValueDictionary[int, Array] = WeakValueDictionary()


class Space:
    """A list of inputs, numbered so that each reading is one column of a matrix."""

    def __init__(self, inputs: Iterable[Input]) -> None:
        self.inputs = tuple(inputs)
        # These are calculated on first use, because elementwise work never needs them.
        self._starts: list[int] | None = None
        self._start_of: dict[int, int] | None = None
        self._key: frozenset[int] | None = None
        self._size = 0
        self._with_history: list[Input] | None = None

    @property
    def starts(self) -> list[int]:
        if self._starts is None:
            *starts, self._size = accumulate([each.size for each in self.inputs], initial=0)
            self._starts = starts
        return self._starts

    @property
    def size(self) -> int:
        return self._size if self.starts else 0

    @property
    def start_of(self) -> dict[int, int]:
        if self._start_of is None:
            self._start_of = dict(zip([each.id for each in self.inputs], self.starts, strict=True))
        return self._start_of

    @property
    def key(self) -> frozenset[int]:
        if self._key is None:
            self._key = frozenset(self.start_of)
        return self._key

    @property
    def with_history(self) -> list[Input]:
        if self._with_history is None:
            self._with_history = [each for each in self.inputs if each.has_history]
        return self._with_history

    @staticmethod
    def union(spaces: Iterable["Space"]) -> "Space":
        distinct = list(dict.fromkeys(spaces))
        if len(distinct) == 1:
            return distinct[0]
        return Space.of(each for space in distinct for each in space.inputs)

    @staticmethod
    def of(inputs: Iterable[Input]) -> "Space":
        """The space of these inputs, sorted by id so that equal sets have equal columns."""
        by_id = {each.id: each for each in inputs}
        return Space(by_id[key] for key in sorted(by_id))

    def reading(self, column: int) -> tuple[Input, int]:
        """Return the input that a column belongs to, and the index in that flattened input."""
        number = bisect_right(self.starts, column) - 1
        return self.inputs[number], column - self.starts[number]

    def owners(self, columns: Array) -> Array:
        """For each column, return the position in `inputs` of the input that it belongs to."""
        return np.asarray(np.searchsorted(self.starts, columns, "right") - 1)

    def columns_in(self, wider: "Space", columns: Array) -> Array:
        if len(wider.inputs) == len(self.inputs):
            return columns
        shifts = np.array([wider.start_of[each.id] for each in self.inputs]) - self.starts
        if len(shifts) == 1:
            return np.asarray(columns + shifts[0])
        return np.asarray(columns + shifts[self.owners(columns)])


class Basis:
    """Linear combinations of readings: one for each row of the matrix that `chain` stands for.

    `space` numbers the columns, and the rows are arranged in `shape`. With an empty chain, each row
    is one reading.
    """

    def __init__(self, space: Space, chain: Chain, shape: Shape, id: int | None = None) -> None:
        self.id = new_id() if id is None else id
        self.space = space
        self.chain = chain
        self.shape = shape
        self.scalar_reads = 0
        self.summaries: dict[int, Any] = {}
        self._rows: Array | None = None

    @staticmethod
    def of(reading: Input) -> "Basis":
        return Basis(Space((reading,)), (), reading.shape, reading.id)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def rows(self) -> Array:
        if self._rows is None:
            self._rows = _counted(self.size).reshape(self.shape)
        return self._rows

    def key(self, row: int) -> Any:
        """Return the key under which a scalar's gradient stores its derivative for this row."""
        if not self.chain:
            reading, _ = self.space.reading(row)
            if not reading.shape:
                return reading
        return self, row

    def within(self, wider: Space, rows: Array) -> tuple[Chain, Array]:
        """Return the chain and the row indices, with the columns renumbered for a larger space."""
        if len(wider.inputs) == len(self.space.inputs):
            return self.chain, rows
        if not self.chain:
            return (), self.space.columns_in(wider, rows)
        *front, last = self.chain
        columns = self.space.columns_in(wider, last.indices)
        return (*front, with_columns(last, columns, wider.size)), rows


def _counted(size: int) -> Array:
    """`np.arange(size)`. Long arrays of one length share the result, to save memory."""
    if size < _WORTH_SHARING:
        return np.arange(size)
    numbers = _counts.get(size)
    if numbers is None:
        numbers = _counts[size] = np.arange(size)
    return numbers


def stack(bases: Sequence[Basis], rows: Sequence[Array]) -> tuple[Basis, list[Array]]:
    """Join bases into one basis. Return it, and the new indices of each basis's `rows`."""
    distinct = list({basis.id: basis for basis in bases}.values())
    if len(distinct) == 1:
        return distinct[0], list(rows)
    space = Space.union(basis.space for basis in distinct)
    if not any(basis.chain for basis in distinct):
        pairs = zip(bases, rows, strict=True)
        moved = [basis.space.columns_in(space, picked) for basis, picked in pairs]
        return Basis(space, (), (space.size,)), moved
    members: dict[int, list[int]] = {}
    for number, basis in enumerate(bases):
        members.setdefault(basis.id, []).append(number)
    parts, moved, size = [], list(rows), 0
    for numbers in members.values():
        part, renumbered = _cut_down(bases[numbers[0]], [rows[number] for number in numbers])
        for number, picked in zip(numbers, renumbered, strict=True):
            moved[number] = picked + size
        parts.append(part)
        size += part.size
    return Basis(space, _side_by_side(parts, space), (size,)), moved


def _cut_down(basis: Basis, rows: list[Array]) -> tuple[Basis, list[Array]]:
    """Drop the rows that are not in `rows`. Otherwise each call of `stack` doubles the size."""
    if not basis.chain or isinstance(basis.chain[0], Running):
        return basis, rows
    used = np.unique(np.concatenate([np.reshape(picked, -1) for picked in rows]))
    if len(used) == basis.size:
        return basis, rows
    smaller = Basis(basis.space, only_rows(basis.chain, used), used.shape)
    return smaller, [np.searchsorted(used, picked) for picked in rows]


def _side_by_side(bases: list[Basis], space: Space) -> Chain:
    """Join the bases' chains into one chain of block-diagonal matrices."""
    chains = [list(basis.chain or (identity(basis.size),)) for basis in bases]
    lasts = [chain.pop() for chain in chains]  # a stored chain always ends in a matrix
    columns = [b.space.columns_in(space, m.indices) for b, m in zip(bases, lasts, strict=True)]
    factors = [stacked(lasts, columns, space.size)]
    sizes = [last.shape[0] for last in lasts]
    while any(chains):
        running = all(isinstance(chain[-1], Running) for chain in chains if chain)
        blocks = []
        for chain, size in zip(chains, sizes, strict=True):
            if chain and isinstance(chain[-1], Running) == running:
                blocks.append(chain.pop())
            else:
                blocks.append(Running(np.arange(size)) if running else identity(size))
        *starts, width = accumulate(sizes, initial=0)
        placed = list(zip(blocks, starts, strict=True))
        if running:
            factors.append(Running(np.concatenate([b.starts + start for b, start in placed])))
        else:
            factors.append(stacked(blocks, [b.indices + start for b, start in placed], width))
        sizes = [block.shape[0] for block in blocks]
    return tuple(reversed(factors))
