"""Check raw readings, and calculate their mean and spread at any magnitude."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy

from measval._core.arrays import Array, Numeric
from measval._core.numpy.reductions import axes_of, lanes
from measval._core.sources.sources import as_reading
from measval._core.value import Value
from measval._errors import InputError, UnsupportedError


def finite_readings(readings: Any, units: Any, argument: str) -> Value:
    value = as_reading(readings, units, argument)
    if np.isinf(value.nominal).any():
        raise InputError(f"{argument} holds an infinite value: mark a missing reading with NaN")
    return value


def series(readings: Any, argument: str, units: Any = None) -> Value:
    value = finite_readings(readings, units, argument)
    if value.ndim != 1:
        raise InputError(f"{argument} must be one row of readings, not of shape {value.shape}")
    return value


def along_axis(value: Value, axis: Any) -> Value:
    """The readings with each sample along the last axis."""
    try:
        return lanes(value, axes_of(value, axis))
    except (TypeError, ValueError):
        raise InputError(f"axis {axis!r} does not fit readings of shape {value.shape}") from None


def listed(things: Any, argument: str) -> list[Any]:
    """The items of a sequence, the values of a dict, or pandas's columns or groups."""
    if hasattr(type(things), "ngroups"):
        return [group for _, group in things]
    if isinstance(things, Mapping) or hasattr(type(things), "columns"):
        return [column for _, column in things.items()]
    try:
        if not isinstance(things, str):
            return list(things)
    except TypeError:
        pass
    raise UnsupportedError(f"{argument} must be a sequence, not {type(things).__name__}")


def checked_significance(significance: Any) -> float:
    if not isinstance(significance, Real) or not 0 < float(significance) < 0.5:
        raise InputError(
            f"significance is the chance of a false alarm, such as 0.05, not {significance!r}"
        )
    return float(significance)


def length(vectors: Array, axis: int = -1) -> Numeric:
    """The root-sum-square along an axis, without overflow or underflow."""
    with np.errstate(all="ignore"):
        along = np.moveaxis(vectors, axis, -1)
        squares = np.vecdot(along, along)
    if ((squares > 1e-280) & (squares < np.inf)).all():
        return np.sqrt(squares)
    largest = np.abs(vectors).max(axis, keepdims=True, initial=0.0)
    shrunk = vectors / np.where(largest > 0, largest, 1.0)
    return largest.squeeze(axis) * np.sqrt((shrunk * shrunk).sum(axis))


class Spread(NamedTuple):
    """The count, mean and deviations of samples. A missing reading has a deviation of zero."""

    size: Array
    mean: Array
    deviations: Array

    @property
    def standard_deviation(self) -> Numeric:
        return length(self.deviations) / np.sqrt(np.maximum(self.size - 1, 1))


def spread(readings: Array) -> Spread:
    missing = np.isnan(readings)
    size = readings.shape[-1] - np.count_nonzero(missing, axis=-1, keepdims=True)
    deviations = np.array(readings, order="C")
    deviations[missing] = 0.0
    mean = deviations.sum(-1, keepdims=True) / np.maximum(size, 1)
    # The mean of equal readings can round away from them, which would look like scatter.
    highest = np.fmax.reduce(readings, -1, keepdims=True, initial=-np.inf)
    steady = highest == np.fmin.reduce(readings, -1, keepdims=True, initial=np.inf)
    mean = np.where(steady, highest, mean)
    deviations -= mean
    deviations[missing] = 0.0
    return Spread(size[..., 0], mean[..., 0], deviations)


def batch_sums(series: Array, batch: int) -> Array:
    """The sums of each `batch` neighbours along the last axis. The last may have fewer."""
    return np.add.reduceat(series, np.arange(0, series.shape[-1], batch), axis=-1)


def is_far_above(chi_squared: float, dof: int, error_dof: float, level: float = 1e-6) -> bool:
    """Whether χ² is too large for stated errors that have `error_dof`, by an F test at `level`."""
    return bool(scipy.special.fdtrc(dof, min(error_dof, 1e9), chi_squared / dof) < level)


def is_far_below(ratio: Any, dof: Any, level: float = 1e-6) -> Any:
    """Whether `ratio`, of scatter to stated precision, is under 1/3 and not so by chance."""
    return (ratio < 1 / 3) & (scipy.special.chdtr(dof, dof * ratio**2) < level)
