"""Filters, correlation and phase: the numpy functions of signal processing."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from measval._core.arrays import Array, check_size
from measval._core.checks.angles import warn_if_converted
from measval._core.numpy.calculus import diff
from measval._core.numpy.reductions import reduced
from measval._core.numpy.shapes import indexed, moved, pad
from measval._core.ops.arithmetic import as_number, calculate, stepped, with_factor
from measval._core.ops.chain_rule import Rule
from measval._core.ops.coercion import as_value, in_unit, tolerance_in
from measval._core.ops.unit_plans import number_to_number
from measval._core.units import rules
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import NUMBER, Kind, Unit, as_unit
from measval._core.value import Value, build, exact
from measval._errors import InputError, UnitError

_MODES = {0: "valid", 1: "same", 2: "full"}
_BACKWARDS = slice(None, None, -1)


def _filter_unit(signal: Value, kernel: Value, mode: str) -> tuple[Unit, float]:
    """Return the unit and factor of a convolution. °C is allowed if the weights sum to 1 or 0."""
    if kernel.unit.kind is Kind.OFFSET:
        signal, kernel = kernel, signal
    if signal.unit.kind is Kind.OFFSET and kernel.unit.plain and kernel.is_exact:
        gain = kernel.array.sum()
        if mode != "valid" or kernel.array.size > signal.array.size:
            raise UnitError(
                f"this filter pads with zeros, which are no temperature in {signal.unit}: "
                'use mode="valid"'
            )
        if math.isclose(gain, 1, rel_tol=1e-12):
            return signal.unit, 1.0
        if abs(gain) <= 1e-12 * np.abs(kernel.array).sum():
            return difference_unit(signal.unit), 1.0
    return rules.product(signal.unit, kernel.unit, 1)


def _convolve(a: Any, v: Any, *, mode: Any = "full") -> Value:
    signal, kernel = (moved(as_value(part), np.atleast_1d) for part in (a, v))
    mode = _MODES.get(mode, mode)
    if mode not in _MODES.values():
        raise InputError(f'mode must be "full", "same" or "valid", not {mode!r}')
    unit, factor = _filter_unit(signal, kernel, mode)
    check_size(signal.array.size * kernel.array.size, "sliding one of these arrays over the other")
    nominal = np.convolve(signal.array, kernel.array, mode)
    if kernel.shape > signal.shape:
        signal, kernel = kernel, signal
    taps = kernel.shape[0]
    border = {"full": (taps - 1, taps - 1), "same": (taps // 2, (taps - 1) // 2)}.get(mode)
    signal = pad(signal.bare, border) if border else signal
    windows = moved(signal, lambda array: sliding_window_view(array, taps))
    kernel = indexed(kernel, _BACKWARDS)
    jacobian = windows.jacobian.times(kernel.nominal) + kernel.jacobian.times(windows.nominal)
    return with_factor(reduced(nominal, unit, jacobian, (1,)), unit, factor)


def _correlate(a: Any, v: Any, *, mode: Any = "valid") -> Value:
    first, second = as_value(a), as_value(v)
    if first.ndim != 1 or second.ndim != 1:
        raise InputError("np.correlate needs two rows of values")
    if second.shape > first.shape:  # numpy centres "same" on the longer one
        return indexed(_convolve(indexed(first, _BACKWARDS), second, mode=mode), _BACKWARDS)
    return _convolve(first, indexed(second, _BACKWARDS), mode=mode)


def _period(phase: Value, period: Any) -> Value:
    """The period of the phase. For an angle it is one turn, which may be given as a bare 360."""
    given = None if period is None else as_value(period, "period")
    if phase.unit.plain:
        return exact(math.tau) if given is None else as_number(given, "unwrap by")
    if phase.unit.is_angle:
        turn = exact(1.0, as_unit("turn", phase.unit)).to(phase.unit)
        if given is None:
            warn_if_converted(phase.unit)
            return turn
        if given.unit is NUMBER and np.allclose(given.nominal, turn.nominal):
            return given
    if given is None:
        raise UnitError(f"np.unwrap of values in {phase.unit} needs period=, with its units")
    return in_unit(given, difference_unit(phase.unit))


def _unwrap(p: Any, *, discont: Any = None, axis: int = -1, period: Any = None) -> Value:
    phase = as_value(p)
    cycle = _period(phase, period)
    jump = cycle.nominal / 2 if discont is None else tolerance_in(discont, phase.unit, "discont")
    nominal = np.unwrap(phase.array, jump, axis, period=cycle.nominal)

    def turns_in(step: Array) -> Array:
        return np.where(np.abs(step) < jump, 0.0, np.round(step / cycle.nominal))

    stepped("np.unwrap", turns_in, diff(phase.bare, 1, axis), 0.0, NUMBER)
    turns = np.round((nominal - phase.array) / cycle.nominal)
    return build(nominal, phase.unit, phase.jacobian + cycle.jacobian.times(turns))


def _sinc_derivative(m: Any, x: Any, y: Any) -> Any:
    t = np.pi * np.asarray(x)
    with np.errstate(all="ignore"):
        # Near zero the closed form is a small difference between two numbers near one.
        series = t * np.polyval([1 / 45360, -1 / 840, 1 / 30, -1 / 3], t * t)
        return np.pi * np.where(np.abs(t) < 0.1, series, (np.cos(t) - y) / t)


_SINC = Rule("sinc", np.sinc, np.sinc, (_sinc_derivative,))

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.convolve: _convolve,
    np.correlate: _correlate,
    np.unwrap: _unwrap,
    np.sinc: lambda x: calculate(partial(number_to_number, "sinc"), _SINC, as_value(x)),
}
