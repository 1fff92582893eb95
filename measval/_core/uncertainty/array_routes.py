"""The routes for an array, and for a scalar that rests on more than a user's scalar readings."""

import math
from collections.abc import Iterable
from typing import Any, cast

from measval._core.arrays import Array
from measval._core.autodiff.basis import Basis
from measval._core.autodiff.gradient import Gradient
from measval._core.autodiff.inputs import Input
from measval._core.autodiff.jacobian import Element, Jacobian
from measval._core.autodiff.joining import lifted
from measval._core.autodiff.lazy.nominals import missing_in
from measval._core.uncertainty.array_components import ArrayFigures
from measval._core.uncertainty.double_counting import checked
from measval._core.uncertainty.loop_route import Row, Slopes, summarised_figures
from measval._core.uncertainty.scalar_components import ScalarFigures, scalar_figures
from measval._errors import TooLargeError

# After this many scalars from one array or reduction, the rest share what is worked out for it.
_SINGLE_READS = 8
_SHORT_ROW = 32
_FEW = 24


def of_array(nominal: Array, jacobian: Jacobian) -> ArrayFigures:
    missing = missing_in(nominal)
    terms = jacobian.lazy_terms
    figures = ArrayFigures(terms, jacobian.shape, missing)
    if figures.of_originals:
        return figures
    spaces = {term.basis.space for term in terms}
    return cast(ArrayFigures, checked(figures, spaces, (), lambda: jacobian.terms, jacobian.shape))


def of_scalar(scale: float, gradient: Gradient, flat: dict[Any, float]) -> ScalarFigures:
    figures = _by_reading(scale, gradient, flat)
    spaces = {key[0].space for key in flat if type(key) is tuple}
    singles = [key for key in flat if type(key) is not tuple]
    return cast(
        ScalarFigures, checked(figures, spaces, singles, lambda: lifted(1.0, gradient).terms, ())
    )


def _by_reading(scale: float, gradient: Gradient, flat: dict[Any, float]) -> ScalarFigures:
    slopes: Slopes = {}
    rows: list[Row] = []

    def add(reading: Input, position: int, slope: float) -> None:
        earlier = slopes.get((reading.id, position))
        slopes[reading.id, position] = reading, position, slope + (earlier[2] if earlier else 0.0)

    for key, slope in flat.items():
        if type(key) is not tuple:
            add(key, 0, slope)
        elif (entries := _short_row(*key)) is None:
            rows.append((key[0], key[1], slope))
        elif slope:
            for column, weight in entries:
                reading, position = key[0].space.reading(column)
                add(reading, position, slope * weight)
    if rows:
        return _figures_of_reduction(gradient, slopes, rows).scaled(scale)
    if scale == 1:
        return scalar_figures(slopes.values())
    return scalar_figures((r, at, slope and scale * slope) for r, at, slope in slopes.values())


def _short_row(basis: Basis, row: int) -> Iterable[tuple[int, float]] | None:
    """A row's columns and weights, if they are few enough to go through one by one."""
    if not basis.chain:
        return ((row, 1.0),)
    matrix = basis.chain[-1]
    if len(basis.chain) > 1 or matrix.indptr[row + 1] - matrix.indptr[row] > _SHORT_ROW:
        return None
    span = slice(*matrix.indptr[row : row + 2])
    return zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)


def _figures_of_reduction(gradient: Gradient, slopes: Slopes, rows: list[Row]) -> ScalarFigures:
    if isinstance(gradient, Element) and gradient.parent.shape:
        parent, reuse = gradient.parent, gradient.parent.reuse
        reuse.element_reads += 1
        if reuse.element_reads > _SINGLE_READS:
            try:
                if reuse.figures is None:
                    reuse.figures = ArrayFigures(parent.terms, parent.shape)
                return _picked(reuse.figures, gradient.position)
            except TooLargeError:
                reuse.element_reads = -math.prod(parent.shape)
    for basis, _, _ in rows:
        basis.scalar_reads += 1
    few = len(slopes) <= _FEW and sum(len(basis.space.inputs) for basis, _, _ in rows) <= _FEW
    if few and any(basis.scalar_reads > _SINGLE_READS for basis, _, _ in rows):
        figures = summarised_figures(slopes, rows)
        if figures is not None:
            return figures
    return _picked(ArrayFigures(lifted(1.0, gradient).terms, ()), ())


def _picked(figures: ArrayFigures, position: Any) -> ScalarFigures:
    return ScalarFigures(*[getattr(figures, name).item(position) for name in ScalarFigures._fields])
