"""`np.cov` and `np.corrcoef` of the nominal values, with their propagated errors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.arrays import Array
from measval._core.numpy.linalg import matmul, transposed
from measval._core.numpy.new_arrays import unit_product, with_units
from measval._core.numpy.shapes import indexed, joined, moved
from measval._core.ops.coercion import as_value
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import NUMBER, Unit
from measval._core.value import Value, build, exact
from measval._errors import InputError


def _variables(m: Any, y: Any, rowvar: bool) -> tuple[Value, list[Unit]]:
    """Return the data as a matrix without units, one row for each variable, and each row's unit."""
    parts: list[Value] = []
    for part in map(as_value, [m] if y is None else [m, y]):
        if part.ndim > 2:
            raise InputError("np.cov and np.corrcoef take arrays of one or two dimensions")
        by_column = not rowvar and part.ndim == 2 and not (parts and part.shape[0] == 1)
        part = transposed(part) if by_column else moved(part, np.atleast_2d)
        part = part.labelled(difference_unit(part.unit))
        first = parts[0].unit if parts else part.unit
        alike = (first.dimensions, first.angle) == (part.unit.dimensions, part.unit.angle)
        if alike and first.dimensions:
            part = part.to(first)
        parts.append(part)
    rows = joined([part.bare for part in parts], np.concatenate) if parts[1:] else parts[0].bare
    return rows, [part.unit for part in parts for _ in range(part.shape[0])]


def _matrix(rows: Value, ddof: float = 1, fweights: Any = None, aweights: Any = None) -> Value:
    count, length = rows.shape
    trust = exact(np.ones(length)) if aweights is None else as_value(aweights, "aweights")
    a = None if aweights is None else trust.array
    nominal = np.cov(rows.array, None, True, False, ddof, fweights, a).reshape(count, count)
    repeats = np.ones(length) if fweights is None else np.asarray(fweights, dtype=float)
    with np.errstate(all="ignore"):
        weights = repeats * trust.array
        whole, squares = weights.sum(), weights @ trust.array
        divisor = whole - ddof * (1.0 if a is None else squares / whole)
        deviations = rows.array - (rows.array @ weights / whole)[:, None]
        # The weighted deviations sum to zero, so the errors of the means drop out.
        half = matmul(rows, exact((deviations * weights / divisor).T))
        jacobian = half.jacobian + transposed(half).jacobian
        if not trust.is_exact:
            growth = 1 - ddof * (2 * trust.array - squares / whole) / whole
            derivatives = deviations[:, None] * deviations - nominal[..., None] * growth
            through = trust.jacobian.times(derivatives * repeats / divisor)
            jacobian += through.summed((2,)).reshaped(nominal.shape)
    return build(nominal, NUMBER, jacobian)


def _cov(
    m: Any,
    *,
    y: Any = None,
    rowvar: bool = True,
    bias: bool = False,
    ddof: Any = None,
    fweights: Any = None,
    aweights: Any = None,
) -> Any:
    rows, units = _variables(m, y, rowvar)
    matrix = _matrix(rows, int(not bias) if ddof is None else ddof, fweights, aweights)
    squeezed = moved(matrix, np.squeeze)
    return with_units(squeezed, lambda i=0, j=0: unit_product((units[i], 1), (units[j], 1)))


def _corrcoef(x: Any, *, y: Any = None, rowvar: bool = True) -> Value:
    rows, _ = _variables(x, y, rowvar)
    count = rows.shape[0]
    nominal: Array = np.reshape(np.corrcoef(rows.array), (count, count))
    matrix, places = _matrix(rows), np.arange(count)
    down, across = (indexed(matrix, (at, at)) for at in (places[:, None], places))
    with np.errstate(all="ignore"):
        jacobian = matrix.jacobian.times(1 / np.sqrt(down.array) / np.sqrt(across.array))
        for variance in (down, across):
            jacobian += variance.jacobian.times(-nominal / variance.array / 2)
    return moved(build(nominal, NUMBER, jacobian.masked(places[:, None] != places)), np.squeeze)


FUNCTIONS: dict[Any, Callable[..., Any]] = {np.cov: _cov, np.corrcoef: _corrcoef}
