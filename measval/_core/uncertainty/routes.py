"""Find a value's uncertainty components (B, S, dof and so on) by the fastest method for it."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias, cast

from measval._core.arrays import Array
from measval._core.autodiff.basis import Basis
from measval._core.autodiff.gradient import Gradient, flatten
from measval._core.autodiff.inputs import Input
from measval._core.autodiff.jacobian import Element, Jacobian
from measval._core.autodiff.joining import lifted
from measval._core.autodiff.lazy.nominals import missing_in
from measval._core.uncertainty.array_components import ArrayComponents
from measval._core.uncertainty.double_counting import checked
from measval._core.uncertainty.loop_route import ByReading, Row, summarised_components
from measval._core.uncertainty.scalar_components import (
    MISSING,
    ScalarComponents,
    independent_components,
    scalar_components,
)
from measval._errors import TooLargeError

Components: TypeAlias = ScalarComponents | ArrayComponents
# After this many scalars from one array or reduction, later ones use cached results.
_SINGLE_READS = 8
_SHORT_ROW = 32
_FEW = 24


def components_of_scalar(nominal: float, scale: float, gradient: Gradient) -> ScalarComponents:
    if nominal != nominal:
        return MISSING
    flat = flatten(gradient)
    return independent_components(flat, scale) or _of_scalar(scale, gradient, flat)


def components_of_array(nominal: Array, jacobian: Jacobian) -> ArrayComponents:
    missing = missing_in(nominal)
    terms = jacobian.lazy_terms
    components = ArrayComponents(terms, jacobian.shape, missing)
    if components.of_originals:
        return components
    spaces = {term.basis.space for term in terms}
    return cast(
        ArrayComponents, checked(components, spaces, (), lambda: jacobian.terms, jacobian.shape)
    )


def _of_scalar(scale: float, gradient: Gradient, flat: dict[Any, float]) -> ScalarComponents:
    components = _by_reading(scale, gradient, flat)
    spaces = {key[0].space for key in flat if type(key) is tuple}
    singles = [key for key in flat if type(key) is not tuple]
    return cast(
        ScalarComponents,
        checked(components, spaces, singles, lambda: lifted(1.0, gradient).terms, ()),
    )


def _by_reading(scale: float, gradient: Gradient, flat: dict[Any, float]) -> ScalarComponents:
    derivatives: ByReading = {}
    rows: list[Row] = []

    def add(reading: Input, position: int, derivative: float) -> None:
        earlier = derivatives.get((reading.id, position))
        total = derivative + (earlier[2] if earlier else 0.0)
        derivatives[reading.id, position] = reading, position, total

    for key, derivative in flat.items():
        if type(key) is not tuple:
            add(key, 0, derivative)
        elif (entries := _short_row(*key)) is None:
            rows.append((key[0], key[1], derivative))
        elif derivative:
            for column, weight in entries:
                reading, position = key[0].space.reading(column)
                add(reading, position, derivative * weight)
    if rows:
        return _of_reduction(gradient, derivatives, rows).scaled(scale)
    if scale == 1:
        return scalar_components(derivatives.values())
    return scalar_components(
        (r, at, derivative and scale * derivative) for r, at, derivative in derivatives.values()
    )


def _short_row(basis: Basis, row: int) -> Iterable[tuple[int, float]] | None:
    """Return a basis row as (column, weight) pairs; None if it has more than a few entries."""
    if not basis.chain:
        return ((row, 1.0),)
    matrix = basis.chain[-1]
    if len(basis.chain) > 1 or matrix.indptr[row + 1] - matrix.indptr[row] > _SHORT_ROW:
        return None
    span = slice(*matrix.indptr[row : row + 2])
    return zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)


def _of_reduction(gradient: Gradient, derivatives: ByReading, rows: list[Row]) -> ScalarComponents:
    if isinstance(gradient, Element) and gradient.parent.shape:
        parent, reuse = gradient.parent, gradient.parent.reuse
        reuse.element_reads += 1
        if reuse.element_reads > _SINGLE_READS:
            try:
                if reuse.components is None:
                    reuse.components = ArrayComponents(parent.terms, parent.shape)
                return _picked(reuse.components, gradient.position)
            except TooLargeError:
                reuse.element_reads = -math.prod(parent.shape)
    for basis, _, _ in rows:
        basis.scalar_reads += 1
    few = len(derivatives) <= _FEW and sum(len(basis.space.inputs) for basis, _, _ in rows) <= _FEW
    if few and any(basis.scalar_reads > _SINGLE_READS for basis, _, _ in rows):
        components = summarised_components(derivatives, rows)
        if components is not None:
            return components
    return _picked(ArrayComponents(lifted(1.0, gradient).terms, ()), ())


def _picked(components: ArrayComponents, position: Any) -> ScalarComponents:
    arrays = (getattr(components, name) for name in ScalarComponents._fields)
    return ScalarComponents(*[array.item(position) for array in arrays])
