"""Split an array's errors into parts: independent contributions, which add by root-sum-square.

A shared error can reach a result by several paths. Those are added here, before any squaring.
"""

from collections.abc import Callable, Hashable, Sequence
from math import inf, sqrt
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from measval._core.arrays import Array, Numeric, Shape, anywhere
from measval._core.autodiff.basis import Basis
from measval._core.autodiff.coefficients import Product, Scaled, added, sized
from measval._core.autodiff.inputs import Error, Input, Source
from measval._core.autodiff.jacobian import Term
from measval._core.autodiff.lazy import expression
from measval._core.autodiff.lazy.expression import lazily

# Between these limits, the fourth power of a weight neither overflows nor underflows.
_LEAST_WEIGHT, _MOST_WEIGHT = 1e-30, 1e30

# Each pair of slices of one input is compared, so more than this are left to `row_norms.py`.
_MOST_SLICES = 12

# (weight, product, estimate, dof), where the size is weight * product. It may be an expression.
Part: TypeAlias = tuple[float, Product, Hashable, float | Callable[[], Numeric]]


class Sides(NamedTuple):
    """Bias limits that are not symmetric.

    `centre` is their midpoint, and `offset` is the point between them that is nearest to zero.
    `below` and `above` are the distances from `offset` to the limits.
    """

    offset: Numeric
    centre: Numeric
    below: Numeric
    above: Numeric


def split_limits(half: Numeric, centre: Numeric) -> Sides:
    """Describe the limits centre ± half as `Sides`."""
    lower, upper = centre - np.abs(half), centre + np.abs(half)
    offset = np.minimum(np.maximum(0.0, lower), upper)
    return Sides(offset, centre, offset - lower, upper - offset)


class Parts:
    """Collects each independent error's contribution to an array's uncertainty.

    Call `finish` last. The caller must silence numpy's warnings.
    """

    __slots__ = ("_shared", "limits", "of_originals", "precision", "sides", "systematic")

    def __init__(self) -> None:
        self.of_originals = False  # whether every input is known to be an original reading
        self.limits: list[Part] = []  # symmetric bias limits
        self.sides: list[Sides] = []  # all other bias limits
        self.systematic: list[Part] = []
        self.precision: list[Part] = []
        self._shared: dict[int, tuple[Source, list[Scaled], list[Scaled]]] = {}

    def add(self, source: Source, half: Scaled, centre: Scaled | None, dof: Numeric) -> None:
        """Add the whole contribution of one error."""
        weight, product = abs(half[0]), half[1]
        if source.kind == "precision":
            if weight:
                self.precision.append((weight, product, source.estimate, dof))
            return
        if weight:
            self.systematic.append((weight / source.divisor, product, source.estimate, dof))
        if centre and centre[0]:
            self.sides.append(_sides(half, centre))
        elif weight:
            self.limits.append((weight, product, None, inf))

    def share(self, source: Source, half: Scaled, centre: Scaled | None) -> None:
        """Add one contribution of a shared error. `finish` sums all those of one source."""
        entry = self._shared.get(source.id)
        if entry is None:
            entry = self._shared[source.id] = source, [], []
        halves = entry[1]
        if halves and halves[-1][1] is half[1]:  # as for the terms of a sum
            halves[-1] = halves[-1][0] + half[0], half[1]
        else:
            halves.append(half)
        if centre:
            entry[2].append(centre)

    def add_elementwise(self, term: Term, reading: Input, errors: tuple[Error, ...]) -> None:
        """Add the errors of a term in which each element depends on one reading."""
        row_indices, scale, product = term.row_indices, term.scale, term.product
        products: dict[int, Product] = {}
        for error in errors:
            source, size, shift = error.source, error.half, error.centre
            half, centre = _NOTHING, None
            if size:
                sizes = _sized(product, error.half_profile, reading, row_indices, products)
                half = scale * size, sizes
            if shift:
                own = _sized(product, error.centre_profile, reading, row_indices, products)
                centre = scale * shift, own
            if source.shared:
                self.share(source, half, centre)
            elif source.estimate_shape and type(source.dof) is np.ndarray:
                dofs = _picked(source.estimates(reading.shape)[1], reading, row_indices)
                self.add(source, half, centre, dofs.view)
            else:
                self.add(source, half, centre, source.dof)

    def add_apart(self, terms: Sequence[Term]) -> bool:
        """Add all terms if no element depends on one reading twice; otherwise return False."""
        readings, ids, by_element, original = [], set(), [], True
        for term in terms:
            basis: Basis = term.basis
            inputs = basis.space.inputs
            if basis.chain or len(inputs) > 1:
                return False
            reading = inputs[0]
            readings.append(reading)
            ids.add(reading.id)
            original = original and reading.is_original()
            for error in reading.listed():
                if error.source.estimate_shape:
                    by_element.append(error.source.id)
        if by_element and len(set(by_element)) < len(by_element):
            return False
        self.of_originals = original
        if len(ids) < len(readings):
            if not _pick_apart(terms):
                return False
            original = False
        for at in range(len(readings)):
            term, reading = terms[at], readings[at]
            # If the inputs are distinct originals, no other term can have this one's shorthand
            # errors.
            if errors := reading.listed() if original else reading.errors:
                self.add_elementwise(term, reading, errors)
            if original:
                bias, index, dof = reading.shorthand
                self._add_own(term, reading, bias, index, dof)
        return True

    def _add_own(self, term: Term, reading: Input, bias: float, index: float, dof: Any) -> None:
        scale = abs(term.scale)
        if bias and scale * bias:
            self.limits.append((scale * abs(bias), term.product, None, inf))
            self.systematic.append((scale * abs(bias) / 2, term.product, None, inf))
        if index and scale * index:
            self.precision.append((scale * abs(index), term.product, reading.id, dof))

    def finish(self) -> None:
        sums: dict[Hashable, Scaled] = {}
        for source, halves, centres in self._shared.values():
            half = halves[0] if len(halves) == 1 else _sum_once(halves, sums)
            self.add(source, half, _sum_once(centres, sums) if centres else None, source.dof)
        self._shared.clear()


_NOTHING = 0.0, None


def _sides(half: Scaled, centre: Scaled) -> Sides:
    width, middle = [scale * lazily(1.0 if own is None else own) for scale, own in (half, centre)]
    if half[1] is centre[1] and abs(centre[0]) <= abs(half[0]):  # zero is within the limits
        width = abs(width)
        return Sides(0.0, middle, width - middle, width + middle)
    return split_limits(width, middle)


def _pick_apart(terms: Sequence[Term]) -> bool:
    """Whether the terms of one input use different readings, as x[1:] and x[:-1] do."""
    earlier: dict[int, list[Term]] = {}
    for term in terms:
        others = earlier.setdefault(term.basis.space.inputs[0].id, [])
        if len(others) == _MOST_SLICES or any(anywhere(term.rows == each.rows) for each in others):
            return False
        others.append(term)
    return True


def _sized(
    product: Product, profile: Any, reading: Input, row_indices: Any, known: dict[int, Any]
) -> Any:
    if profile is None:
        return product
    if id(profile) not in known:
        known[id(profile)] = sized(product, _picked(profile, reading, row_indices))
    return known[id(profile)]


def _picked(array: Numeric, reading: Input, row_indices: Array | None) -> Array:
    whole: Array = array.reshape(reading.shape)
    return whole if row_indices is None else np.asarray(whole.take(row_indices))


def _sum_once(paths: list[Scaled], sums: dict[Hashable, Scaled]) -> Scaled:
    """Add up the contributions of one shared error. `sums` caches the arrays for other errors."""
    unit = 0.0
    for scale, _ in paths:
        unit = max(unit, abs(scale))
    unit = unit if 0 < unit < inf else 1.0
    # Paths with the same product are added first, so that they cancel exactly.
    scales: dict[int, float] = {}
    products = []
    for scale, product in paths:
        address = id(product)
        if address not in scales:
            scales[address] = 0.0
            products.append(product)
        scales[address] += scale / unit
    key = tuple(scales.items())
    if key not in sums:
        total: Scaled = _NOTHING
        for product in products:
            total = added(total, (scales[id(product)], lazily(product)))
        sums[key] = total
    return unit * sums[key][0], sums[key][1]


def weighed(
    limits: list[Part], precision: list[Part], shape: Shape
) -> tuple[list[Product], list[list[float]], Any] | None:
    """Turn the errors' contributions into arrays and weights for `loops.add_squares`.

    The third result is the dof, if it is the same for every element. Return None if there is no
    contribution, or if one cannot be written in that form.
    """
    rows: dict[int, int] = {}
    products: list[Product] = []
    for parts in (precision, limits):
        for part in parts:
            weight, product = part[0], part[1]
            if not _LEAST_WEIGHT < weight < _MOST_WEIGHT or callable(part[3]):
                return None
            if rows.setdefault(id(product), len(products)) == len(products):
                if (
                    product is not None
                    and product.shape != shape
                    and product.size < expression.LONG
                ):
                    product = np.broadcast_to(product, shape)
                products.append(1.0 if product is None else product)
    count = len(products)
    biases, indices, fourths = [0.0] * count, [0.0] * count, [0.0] * count
    for part in limits:
        weight = part[0]
        biases[rows[id(part[1])]] += weight * weight
    # The variances that share one estimate are added before they are squared again.
    estimates: dict[tuple[Hashable, Any], dict[int, float]] = {}
    certain = False
    for part in precision:
        weight, row, dof = part[0], rows[id(part[1])], part[3]
        indices[row] += weight * weight
        if dof == inf:
            certain = True
        else:
            squares = estimates.setdefault((part[2], dof), {})
            squares[row] = squares.get(row, 0.0) + weight * weight
    weights = [biases, indices, fourths]
    if not estimates or (len(estimates) == 1 and not certain):
        return (products, weights, precision[0][3] if estimates else inf) if count else None
    for (_, dof), squares in estimates.items():
        if len(squares) > 1:
            weights.append([squares.get(row, 0.0) / sqrt(dof) for row in range(count)])
        else:
            row, weight = squares.popitem()
            fourths[row] += weight * weight / dof
    return products, weights, None
