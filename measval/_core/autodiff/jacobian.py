"""The derivatives of an array, as a short sum of terms.

In one term, the derivatives of element j are `scale * product[j]` times row `row_indices[j]` of a
basis. Elementwise work changes only the coefficient (`tape.py`), indexing changes only the row
indices, and a reduction makes a new basis. A Jacobian is never changed once made.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Numeric, Shape, check_size, compact, flat
from measval._core.autodiff.basis import Basis, stack
from measval._core.autodiff.coefficients import Product, Scaled, added, evaluated, scaled
from measval._core.autodiff.inputs import Input
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Running, Sparse

# More terms than this over the same inputs are folded into one matrix.
_MAX_TERMS = 24
_MAX_CHAINS = 4
# In arrays up to this size, the number of terms costs more than their length.
_SHORT = 2000
_new_tuple: Any = tuple.__new__  # quicker than a named tuple's own


class Term(NamedTuple):
    basis: Basis
    row_indices: Array | None  # None means all rows of the basis, in order
    scale: float
    product: Product  # an `Expression` only among `lazy_terms`

    @property
    def rows(self) -> Array:
        return self.basis.rows if self.row_indices is None else self.row_indices

    @property
    def coefficient(self) -> Numeric:
        return evaluated(self.scale, self.product)

    def has_same_rows(self, other: "Term") -> bool:
        if self.row_indices is other.row_indices:
            return True
        mine, theirs = self.rows, other.rows
        if mine.size and theirs.size and mine.flat[0] != theirs.flat[0]:
            return False
        return bool((mine == theirs).all())


class Element(dict[Any, float]):
    """The gradient of one array element. It records its array, so that a loop can use a cache."""

    __slots__ = ("parent", "position")
    parent: "Jacobian"
    position: tuple[int, ...]


class Reuse:
    """A Jacobian's cache, for loops that read its elements or its sums many times."""

    components: Any = None

    def __init__(self) -> None:
        self.element_reads = 0

        self.views: list[tuple[Basis, Array, float, Array | None]] | None = None
        self.sums: dict[Shape, Jacobian] = {}


class Jacobian:
    __slots__ = ("_reuse", "_terms", "shape")

    def __init__(self, shape: Shape, terms: Iterable[Term] = ()) -> None:
        self.shape = shape
        self._terms = () if 0 in shape else tuple(terms)
        self._reuse: Reuse | None = None

    @property
    def terms(self) -> tuple[Term, ...]:
        return self._terms

    @property
    def lazy_terms(self) -> tuple[Term, ...]:
        """The terms. For a long array, a term's `product` may be an unevaluated `Expression`."""
        return self.terms

    @property
    def reuse(self) -> Reuse:
        if self._reuse is None:
            self._reuse = Reuse()
        return self._reuse

    def broadcast(self, shape: Shape) -> "Jacobian":
        return self if shape == self.shape else Jacobian(shape, self.terms)

    def times(self, derivative: Numeric) -> "Jacobian":
        """Multiply by an array, which the caller must not change afterwards."""
        scale, product = scaled(derivative)
        shape = self.shape if product is None else np.broadcast_shapes(self.shape, product.shape)
        if scale == 0:
            return Jacobian(shape)
        if scale == 1 and product is None:
            return self
        products, terms = {id(None): product}, []
        with np.errstate(all="ignore"):
            for basis, row_indices, factor, own in self.terms:
                if id(own) not in products:
                    products[id(own)] = own if product is None else own * product
                terms.append(Term(basis, row_indices, factor * scale, products[id(own)]))
        return Jacobian(shape, terms)

    def masked(self, keep: Numeric) -> "Jacobian":
        """Set the derivatives to zero where `keep` is false, even if they are NaN there."""
        keep, shape = np.asarray(keep), self.shape
        if keep.shape != shape:
            shape = np.broadcast_shapes(shape, keep.shape) if shape else keep.shape
        kept = np.count_nonzero(keep)
        if kept == keep.size:
            return self.broadcast(shape)
        if not kept:
            return Jacobian(shape)
        terms = [
            Term(term.basis, term.row_indices, *scaled(np.where(keep, term.coefficient, 0.0)))
            for term in self.terms
        ]
        return Jacobian(shape, terms)

    def __add__(self, other: "Jacobian") -> "Jacobian":
        shape = self.shape
        if other.shape != shape:
            shape = np.broadcast_shapes(shape, other.shape)
        if not self.terms or not other.terms:
            return (self if self.terms else other).broadcast(shape)
        return merged(shape, self.terms + other.terms)

    def __sub__(self, other: "Jacobian") -> "Jacobian":
        return self + other.times(-1.0)

    def rearranged(self, move: Callable[[Array], Array], shape: Shape) -> "Jacobian":
        """Apply `move`, a function that only selects and moves elements and gives `shape`."""

        def moved(array: Array) -> Array:
            if array.size == 1:
                return array.reshape(())
            whole = array if array.shape == self.shape else np.broadcast_to(array, self.shape)
            return compact(np.asarray(move(whole)))

        products: dict[int, Scaled] = {id(None): (1.0, None)}
        terms = []
        for term in self.terms:
            if id(term.product) not in products:
                products[id(term.product)] = scaled(moved(term.product))
            scale, product = products[id(term.product)]
            if scale:
                terms.append(Term(term.basis, moved(term.rows), term.scale * scale, product))
        return Jacobian(shape, terms)

    def reshaped(self, shape: Shape) -> "Jacobian":
        return self if shape == self.shape else self.rearranged(lambda a: a.reshape(shape), shape)

    def taken(self, positions: Array) -> "Jacobian":
        """Return the Jacobian of the elements at these indices of the flattened array."""
        return self.rearranged(lambda array: _take(array, positions), positions.shape)

    def element(self, position: tuple[int, ...]) -> Element:
        views = self.reuse.views
        if views is None:
            views = self.reuse.views = [
                (
                    term.basis,
                    np.broadcast_to(term.rows, self.shape),
                    term.scale,
                    None if term.product is None else np.broadcast_to(term.product, self.shape),
                )
                for term in self.terms
            ]
        gradient = Element()
        gradient.parent, gradient.position = self, position
        for basis, rows, scale, product in views:
            derivative = 1.0 if product is None else product.item(position)
            if derivative:
                key = basis.key(rows.item(position))
                gradient[key] = gradient.get(key, 0.0) + scale * derivative
        return gradient

    def summed(self, axes: Shape) -> "Jacobian":
        """The sum over `axes`, which stay with length one."""
        # The cache lets `x[i] - x.mean()` in a loop use one basis.
        sums = self.reuse.sums
        if axes not in sums:
            with np.errstate(all="ignore"):
                sums[axes] = self._summed(axes)
        return sums[axes]

    def _summed(self, axes: Shape) -> "Jacobian":
        terms: list[Term] = []
        maps: dict[Shape, list[tuple[Sparse, Basis]]] = {}
        for term in self.terms:
            rows, values = self._padded(term.rows), self._padded(term.coefficient)
            # Where one row repeats along an axis, its coefficients simply add.
            for axis in axes:
                if rows.shape[axis] == 1 and values.shape[axis] == 1:
                    values = values * self.shape[axis]
                elif rows.shape[axis] == 1:
                    values = values.sum(axis, keepdims=True)
            if all(rows.shape[axis] == 1 for axis in axes):
                terms.append(Term(term.basis, term.row_indices, *_plain(values)))
                continue
            rows, values = np.broadcast_arrays(rows, values)
            check_size(rows.size, "this sum")
            kept = _collapsed(rows.shape, axes)
            ends = range(-len(axes), 0)
            pointers = np.arange(0, rows.size + 1, rows.size // math.prod(kept))
            values, rows = np.moveaxis(values, axes, ends), np.moveaxis(rows, axes, ends)
            left = chain.csr(values, rows, pointers, term.basis.size)
            maps.setdefault(kept, []).append((left, term.basis))
        for kept, group in maps.items():
            terms += mapped_terms(group, kept)
        return merged(_collapsed(self.shape, axes), terms)

    def mapped(self, matrix: Sparse) -> "Jacobian":
        """Return the Jacobian of `matrix @ x.ravel()`, where `matrix` is sparse (CSR, sorted)."""
        shape = (matrix.shape[0],)
        terms, maps = [], []
        for term in self.terms:
            if term.rows.size == 1:
                values = matrix @ flat(term.coefficient, self.shape)
                terms.append(Term(term.basis, term.rows.reshape(()), *scaled(values)))
            else:
                derivatives = flat(term.coefficient, self.shape)[matrix.indices]
                rows = flat(term.rows, self.shape)[matrix.indices]
                with np.errstate(all="ignore"):
                    weighted = matrix.data * derivatives
                    left = chain.csr(weighted, rows, matrix.indptr, term.basis.size)
                maps.append((left, term.basis))
        return merged(shape, terms + mapped_terms(maps, shape))

    def accumulated(self, starts: Array | None = None) -> "Jacobian":
        """Return the Jacobian of cumulative sums along the last axis.

        With `starts`, the sum for element k begins at index `starts[k]` of the flattened array.
        """
        if not self.terms:
            return self
        length = self.shape[-1]
        if starts is None:
            starts = np.repeat(np.arange(0, math.prod(self.shape), length), length)
        running, terms, maps = Running(starts), [], []
        for term in self.terms:
            if self._padded(term.rows).shape[-1] == 1:
                with np.errstate(all="ignore"):
                    sums = running @ flat(term.coefficient, self.shape)
                terms.append(Term(term.basis, term.row_indices, *scaled(sums.reshape(self.shape))))
            else:
                maps.append((_selection(term, self.shape), term.basis))
        for term in mapped_terms(maps, self.shape):
            basis = Basis(term.basis.space, (running, *term.basis.chain), self.shape)
            terms.append(Term(basis, None, 1.0, None))
        return Jacobian(self.shape, terms)

    def _padded(self, array: Numeric) -> Array:
        array = compact(np.asarray(array))
        return np.reshape(array, (1,) * (len(self.shape) - array.ndim) + array.shape)


def of_reading(reading: Input) -> Jacobian:
    basis = Basis.of(reading)
    return Jacobian(basis.shape, (_new_tuple(Term, (basis, None, 1.0, None)),))


def _take(array: Array, positions: Array) -> Array:
    if array.flags.c_contiguous:
        return np.asarray(array.take(positions))
    return np.asarray(array[np.unravel_index(positions, array.shape)])


def _plain(values: Array) -> Scaled:
    return scaled(values.reshape(()) if values.size == 1 else values)


def _collapsed(shape: Shape, axes: Shape) -> Shape:
    return tuple(1 if axis in axes else length for axis, length in enumerate(shape))


def _selection(term: Term, shape: Shape) -> Sparse:
    return chain.selection(flat(term.coefficient, shape), flat(term.rows, shape), term.basis.size)


def merged(shape: Shape, terms: Sequence[Term]) -> Jacobian:
    """Make a Jacobian from terms. Terms with the same rows are added, to keep the list short."""
    if len({term.basis.id for term in terms if term.scale}) == len(terms) <= _MAX_TERMS:
        return Jacobian(shape, terms)
    groups: dict[frozenset[int], list[Term]] = {}
    for term in terms:
        group = groups.setdefault(term.basis.space.key, [])
        for place, other in enumerate(group):
            if other.basis.id == term.basis.id and other.has_same_rows(term):
                with np.errstate(all="ignore"):
                    total = added(other[2:], term[2:])
                group[place] = Term(other.basis, other.row_indices, *total)
                break
        else:
            group.append(term)
    kept = []
    for group in groups.values():
        if len(group) > _MAX_TERMS:
            kept += mapped_terms([(_selection(t, shape), t.basis) for t in group], shape)
        else:
            kept += [term for term in group if term.scale]
    if len(kept) > _MAX_TERMS and math.prod(shape) <= _SHORT:
        kept = _gathered(kept, shape)
    return Jacobian(shape, kept)


def _gathered(terms: list[Term], shape: Shape) -> list[Term]:
    """Join terms that have similar numbers of inputs, so that adding n arrays costs n log n."""
    classes: dict[tuple[int, int], list[Term]] = {}
    for term in terms:
        like = len(term.basis.space.inputs).bit_length() // 4, min(len(term.basis.chain), 2)
        classes.setdefault(like, []).append(term)
    kept = []
    for group in classes.values():
        if len(group) > _MAX_TERMS:
            whole, rows = stack([term.basis for term in group], [term.rows for term in group])
            pairs = zip(group, rows, strict=True)
            moved = [term._replace(basis=whole, row_indices=own) for term, own in pairs]
            group = mapped_terms([(_selection(term, shape), whole) for term in moved], shape)
        kept += group
    return kept


def mapped_terms(maps: list[tuple[Sparse, Basis]], shape: Shape) -> list[Term]:
    """Return the terms of the sum of `matrix @ basis`, over the (matrix, basis) pairs in `maps`."""
    lefts: dict[int, tuple[Sparse, Basis]] = {}
    for left, basis in maps:
        lefts[basis.id] = (lefts[basis.id][0] + left if basis.id in lefts else left), basis
    groups: dict[frozenset[int], list[Basis]] = {}
    for left, basis in lefts.values():
        if left.nnz:
            made = Basis(basis.space, chain.prepended(left, basis.chain), shape)
            groups.setdefault(basis.space.key, []).append(made)
    bases = []
    for group in groups.values():
        space = group[0].space
        matrices = [basis.chain[0] for basis in group if len(basis.chain) == 1]
        if matrices:
            bases.append(Basis(space, (sum(matrices[1:], matrices[0]),), shape))
        longer = [basis for basis in group if len(basis.chain) > 1]
        if len(longer) > _MAX_CHAINS:
            whole, rows = stack(longer, [basis.rows.reshape(-1) for basis in longer])
            columns = np.stack(rows, axis=1)
            pointers = np.arange(0, columns.size + 1, len(rows))
            adder = chain.csr(np.ones(columns.size), columns, pointers, whole.size)
            longer = [Basis(space, chain.prepended(adder, whole.chain), shape)]
        bases += longer
    return [Term(basis, None, 1.0, None) for basis in bases]
