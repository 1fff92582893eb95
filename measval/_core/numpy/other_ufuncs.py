"""Numerical derivatives for real ufuncs that have no rule, such as those of scipy.special."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from measval._core.arrays import Array, Shape, flat
from measval._core.autodiff.elementwise import joint_shape
from measval._core.autodiff.finite_differences.differences import Differences
from measval._core.ops.arithmetic import as_number
from measval._core.ops.chain_rule import checked_chain
from measval._core.ops.coercion import as_value
from measval._core.units.unit import NUMBER, as_unit
from measval._core.value import Value, build
from measval._errors import UnsupportedError
from measval._warnings import LinearizationWarning, warn

_IN_DEGREES = {"sindg", "cosdg", "tandg", "cotdg", "mathieu_cem", "mathieu_sem"}


def by_differences(ufunc: np.ufunc, *operands: Any) -> Any:
    """Apply a ufunc. Real results get errors; integer and boolean results stay plain."""
    name = ufunc.__name__
    values = [_plain(name, as_value(operand)) for operand in operands]
    shape = joint_shape(*(value.shape for value in values))
    arguments = list(map(_argument, operands, values))
    try:
        results = _results(ufunc, arguments)
    except TypeError as error:
        raise UnsupportedError(
            f"{name} does not map these real numbers to real numbers ({error}): "
            "use .nominal to drop the uncertainty on purpose"
        ) from None
    pairs: list[list[tuple[Value, Array]]] = [[] for _ in results]
    for at, value in enumerate(values):
        if not value.is_exact and 0 not in shape:
            derivatives = _derivatives(ufunc, arguments, at, value, results)
            for own, derivative in zip(pairs, derivatives, strict=True):
                own.append((value, derivative))
    made = [
        build(result, NUMBER, checked_chain(name, result, own))
        if result.dtype == float
        else result[()]
        for result, own in zip(results, pairs, strict=True)
    ]
    return tuple(made) if len(made) > 1 else made[0]


def _plain(name: str, value: Value) -> Value:
    if value.unit.is_angle and name in _IN_DEGREES:
        return value.to(as_unit("degree", value.unit)).bare
    return as_number(value, f"take {name} of")


def _argument(operand: Any, value: Value) -> Any:
    """The plain argument. An integer stays one, because some functions require it."""
    plain = isinstance(operand, int | np.generic | np.ndarray | list | tuple | range)
    if plain and value.is_exact and type(operand) is not Value and not np.ma.is_masked(operand):
        given = np.asarray(operand)
        if given.dtype == bool or given.dtype.kind in "iu":
            return operand if type(operand) is int else given
    return value.array


def _results(ufunc: np.ufunc, arguments: Sequence[Any]) -> list[Array]:
    results = ufunc(*arguments)
    arrays = [np.asarray(result) for result in (results if ufunc.nout > 1 else [results])]
    if any(array.dtype.kind == "c" for array in arrays):
        raise TypeError("its result is complex")
    return [array if array.dtype.kind in "biu" else array.astype(float) for array in arrays]


def _derivatives(
    ufunc: np.ufunc, arguments: Sequence[Any], at: int, value: Value, results: Sequence[Array]
) -> list[Array]:
    """The derivative of each result for one argument. One call moves all elements."""
    shape = results[0].shape
    x, u = flat(value.nominal, shape), flat(value.components().standard, shape)
    y = np.concatenate([result.reshape(-1) for result in results], dtype=float)
    owner = np.tile(np.arange(len(x)), len(results))
    real = np.repeat([result.dtype.kind == "f" for result in results], len(x))
    numeric = np.repeat([result.dtype.kind in "fiu" for result in results], len(x))
    evaluate = partial(_moved, ufunc, arguments, at, shape)
    with np.errstate(all="ignore"):
        differences = Differences(evaluate, x, np.where(real, y, np.nan), owner)
        found, unreliable = differences.derivatives(u)
        derivatives = np.where(real & np.isfinite(x)[owner], found.derivative, 0.0)
        unreliable |= numeric & _jumps_or_diverges(evaluate, y, u, derivatives)
        unreliable &= np.isfinite(derivatives)  # the chain rule warns of the others
    if np.any(unreliable & (u > 0)[owner]):
        warn(
            f"{ufunc.__name__} steps or has no clear slope within this value's uncertainty, so "
            "its first-order uncertainty may be wrong: use measval.monte_carlo",
            LinearizationWarning,
        )
    return list(derivatives.reshape(len(results), *shape))


def _jumps_or_diverges(
    evaluate: Callable[[Array], Array], y: Array, u: Array, derivatives: Array
) -> Array:
    """Return a mask of results that jump within 2u, or are infinitely steep at a domain's edge."""

    def chord(share: float) -> Array:
        return np.asarray((evaluate(share * u) - y) / share)

    found = np.zeros(len(y), bool)
    near = {side: chord(side * 1e-3) for side in (-1, 1)}
    for side in near:
        level = (derivatives == 0) & (near[side] == 0)
        edge = ~np.isfinite(near[-side]) & np.isfinite(y)
        if level.any() or edge.any():
            far = np.abs(chord(side * 2))
            drift = np.abs(chord(side * 1e-6) - near[side]) - 1e-9 * np.abs(y)
            found |= level & (far > 1e-9 * np.abs(y)) | edge & (drift > 0.05 * far)
    return found


def _moved(
    ufunc: np.ufunc, arguments: Sequence[Any], at: int, shape: Shape, changes: Array
) -> Array:
    moved = [*arguments[:at], arguments[at] + changes.reshape(shape), *arguments[at + 1 :]]
    try:
        return np.concatenate([each.reshape(-1) for each in _results(ufunc, moved)], dtype=float)
    except (ArithmeticError, ValueError):  # as from np.frompyfunc, outside its domain
        return np.full(ufunc.nout * len(changes), np.nan)
