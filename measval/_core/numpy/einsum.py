"""Sums of products over named axes: `np.einsum` and `np.tensordot`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from measval._core.arrays import Array, Shape, check_size
from measval._core.autodiff.elementwise import MAX_BROADCAST
from measval._core.autodiff.jacobian import Jacobian
from measval._core.numpy.shapes import moved
from measval._core.ops.arithmetic import with_factor
from measval._core.ops.coercion import as_value
from measval._core.units import rules
from measval._core.value import Value, build

# One small integer for each axis, as in einsum's sublist form.
Labels = list[int]


def _aligned(array: Array, labels: Labels, order: Labels) -> Array:
    """Arrange an array whose axes have these labels in `order`. A missing axis gets length one."""
    view = np.einsum(array, labels, [label for label in order if label in labels])
    return np.expand_dims(view, [at for at, label in enumerate(order) if label not in labels])


def _through(
    values: Sequence[Value], labels: Sequence[Labels], output: Labels, at: int
) -> Jacobian:
    """Return the Jacobian of an einsum's result, for the errors of the operand at index `at`."""
    own, others = labels[at], [number for number in range(len(values)) if number != at]
    order = list(dict.fromkeys([*output, *own]))
    operand = moved(values[at], lambda array: _aligned(array, own, order))
    jacobian = operand.jacobian
    if others:
        kept = [label for label in order if any(label in labels[number] for number in others)]
        lengths = _lengths(values, labels)
        count = math.prod(lengths[label] for label in order)
        if count > max(value.array.size for value in values):
            check_size(count, "differentiating this product", MAX_BROADCAST)
        pairs = [part for number in others for part in (values[number].array, labels[number])]
        derivatives = np.einsum(*pairs, kept, optimize=len(others) > 2)
        jacobian = jacobian.times(_aligned(derivatives, kept, order))
    summed = jacobian.summed(tuple(range(len(output), len(order))))
    return summed.reshaped(summed.shape[: len(output)])


def _lengths(values: Sequence[Value], labels: Sequence[Labels]) -> dict[int, int]:
    lengths: dict[int, int] = {}
    for value, own in zip(values, labels, strict=True):
        for label, length in zip(own, value.shape, strict=True):
            if lengths.get(label, 1) == 1:
                lengths[label] = length
    return lengths


def _contraction(
    nominal: Any, values: Sequence[Value], labels: Sequence[Labels], output: Labels
) -> Value:
    unit, factor = values[0].unit, 1.0
    for value in values[1:]:
        unit, step = rules.product(unit, value.unit, 1)
        factor *= step
    terms = math.prod(n for label, n in _lengths(values, labels).items() if label not in output)
    unit = rules.total_of(unit, terms)
    jacobian = Jacobian(np.shape(nominal))
    for at, value in enumerate(values):
        if not value.is_exact:
            jacobian += _through(values, labels, output, at)
    return with_factor(build(nominal, unit, jacobian), unit, factor)


def _letters(text: str) -> list[Any]:
    return [... if mark == "." else mark for mark in text.replace(" ", "").replace("...", ".")]


def _numbered(
    subscripts: list[list[Any]], result: list[Any] | None, shapes: list[Shape]
) -> tuple[list[Labels], Labels]:
    """Turn einsum's subscripts into integer labels, for each operand and for the result."""
    pairs = zip(subscripts, shapes, strict=True)
    spare = [len(shape) - len(own) + (... in own) for own, shape in pairs]
    named = [mark for own in subscripts for mark in own if mark is not ...]
    if result is None:
        result = [..., *sorted(mark for mark in named if named.count(mark) == 1)]
    widest, numbers = max(spare), list(dict.fromkeys(named))

    def spelt(marks: list[Any], count: int) -> Labels:
        ellipsis = range(widest - count, widest)
        parts = (ellipsis if mark is ... else [widest + numbers.index(mark)] for mark in marks)
        return [label for part in parts for label in part]

    return list(map(spelt, subscripts, spare)), spelt(result, widest)


def _einsum(*operands: Any, order: str = "K") -> Value:
    in_words = isinstance(operands[0], str)
    places = slice(1, None) if in_words else slice(0, -1, 2)
    values = [as_value(operand) for operand in operands[places]]
    plain = list(operands)
    plain[places] = [value.array for value in values]
    nominal = np.einsum(*plain, optimize=len(values) > 2)
    if in_words:
        given, arrow, wanted = operands[0].partition("->")
        subscripts = list(map(_letters, given.split(",")))
        result = _letters(wanted) if arrow else None
    else:
        subscripts = list(map(list, operands[1::2]))
        result = list(operands[-1]) if len(operands) % 2 else None
    return _contraction(nominal, values, *_numbered(subscripts, result, [v.shape for v in values]))


def _tensordot(a: Any, b: Any, *, axes: Any = 2) -> Value:
    first, second = as_value(a), as_value(b)
    nominal = np.tensordot(first.array, second.array, axes)
    pairs = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    mine, theirs = list(range(first.ndim)), list(range(first.ndim, first.ndim + second.ndim))
    for own, other in zip(*map(np.atleast_1d, pairs), strict=True):
        theirs[other] = mine[own]
    output = [label for label in mine + theirs if (label in mine) != (label in theirs)]
    return _contraction(nominal, [first, second], [mine, theirs], output)


FUNCTIONS: dict[Any, Callable[..., Any]] = {np.einsum: _einsum, np.tensordot: _tensordot}
