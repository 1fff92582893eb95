"""The general constructor of an input: a nominal value with the errors of its sources."""

import math
from typing import Any

import numpy as np

from measval._core.arrays import anywhere
from measval._core.autodiff.inputs import Error, History, Input
from measval._core.ops.coercion import as_value, plain_array
from measval._core.sources.labels import aligned, check_in_order
from measval._core.sources.sizes import Readings
from measval._core.sources.sizing import sizing_of
from measval._core.sources.sources import (
    Bias,
    ErrorSource,
    Precision,
    checked_dof,
    checked_sources,
    checked_text,
)
from measval._core.value import Value, of_input
from measval._errors import InputError
from measval._warnings import warn_of_units


def all_sources(
    value: Value, given: Any, bias: Any, precision: Any, dof: Any, sources: Any
) -> tuple[ErrorSource, ...]:
    """The sources for `bias=` and `precision=`, followed by those of `sources=`.

    `given` is the user's own argument for `value`, which may have labels.
    """
    stray = dof is not math.inf and (precision is None or isinstance(precision, Precision))
    if stray and anywhere(checked_dof(dof) < math.inf):
        raise InputError(
            "dof belongs to precision=, which was not given as a size: "
            "give a source its own dof, as in Precision(0.1, dof=9)"
        )

    def fitting(size: Any, argument: str) -> Any:
        size = aligned(size, given, argument)
        # A missing reading needs no size.
        return _without_nan(size) if value.is_scalar and math.isnan(value.nominal) else size

    short: list[Any] = []
    if isinstance(bias, Bias):
        short.append(bias)
    elif bias is not None:
        short.append(Bias._shorthand(fitting(bias, "bias"), value.unit))
    if isinstance(precision, Precision):
        short.append(precision)
    elif precision is not None:
        dof = _where_read(aligned(dof, given, "dof"), value)
        short.append(Precision._shorthand(fitting(precision, "precision"), dof, value.unit))
    for source in short:
        if source is not bias and source is not precision:
            source._axes = None  # its sizes were put in order above
    return checked_sources((*short, *checked_sources(sources)))


def _without_nan(size: Any) -> Any:
    if isinstance(size, tuple):
        return tuple(map(_without_nan, size))
    return size if isinstance(size, str) or not np.isnan(as_value(size).array).all() else 0.0


def _where_read(dof: Any, value: Value) -> Any:
    """Return the dof, with infinity in place of an invalid dof where the reading is missing."""
    if dof is math.inf:
        return dof
    numbers = plain_array(dof, "dof")
    if getattr(numbers, "shape", ()) != value.shape:
        return numbers
    return np.where(np.isnan(value.nominal) & ~np.greater(numbers, 0), math.inf, numbers)


def new_input(
    value: Value,
    sources: tuple[ErrorSource, ...],
    name: str | None,
    description: str | None = None,
    given: Any = None,
    full_scale: float | None = None,
    resolution: float | None = None,
) -> Value:
    """Add the errors of these sources to `value`. Errors that it already has are kept."""
    name, description = checked_text(name, "name"), checked_text(description, "description")
    if not sources and name is None and description is None:
        return value
    if not sources and not value.is_exact:
        raise InputError(
            "name and description belong to inputs, and this value already has errors: "
            "name a result with .named(name, description)"
        )
    readings, errors = Readings(value.nominal), list[Error]()
    for source in sources:
        sizing = sizing_of(source, (value.unit, full_scale, resolution))
        for message in sizing.warnings:
            warn_of_units(message)
        errors += sizing.over(readings)
    made = Input(value.nominal, value.unit, None, name, description, listed=tuple(errors))
    for source in sources:
        if source._axes is not None:
            check_in_order(source._axes, given, source._argument())
        if source._by_magnitude:
            made.history = History(by_magnitude=(*made.history.by_magnitude, source._source.id))
    fresh = of_input(made)
    return fresh if value.is_exact else value.with_errors(fresh.jacobian)
