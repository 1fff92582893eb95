"""Join values of any shapes and units into one flat row, and split such a row again."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.joining import concatenated, packed
from measval._core.units.unit import NUMBER
from measval._core.value import Value, build


def end_to_end(values: Sequence[Value]) -> Value:
    """The values as one unitless row. Each keeps the numbers that it has in its own units."""
    nominals, jacobians = [np.zeros(0)], []
    for scalars, group in groupby(values, lambda value: value.is_scalar):
        run = list(group)
        if scalars:
            nominals.append(np.array([value.nominal for value in run]))
            jacobians.append(packed([(value.scale, value.derivatives) for value in run]))
        else:
            nominals += [value.nominal.reshape(-1) for value in run]
            jacobians += [value.jacobian for value in run]
    return Value(np.concatenate(nominals), NUMBER, concatenated(jacobians))


def shaped_like(values: Sequence[Value], row: Value) -> list[Value]:
    """The row cut into pieces with the shapes and units of `values`."""
    pieces, start = [], 0
    for value in values:
        size = math.prod(value.shape)
        if value.is_scalar:
            gradient = row.jacobian.element((start,))
            pieces.append(Value(float(row.nominal[start]), value.unit, gradient))
        else:
            places = start + np.arange(size).reshape(value.shape)
            pieces.append(build(row.nominal[places], value.unit, row.jacobian.taken(places)))
        start += size
    return pieces


def flat_nominals(values: Iterable[Value]) -> Array:
    return np.concatenate([np.zeros(0), *(value.array.reshape(-1) for value in values)])
