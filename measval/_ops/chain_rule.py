"""The chain rule, which every operation goes through, and its awkward points."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from measval._derivatives.arrays import Array, Figure, Shape, check_size
from measval._derivatives.gradient import EXACT, combine
from measval._derivatives.jacobian import Jacobian
from measval._derivatives.lazy_product import Scaled, scaled
from measval._errors import DivisionError, InputError, RangeError
from measval._figures.routes import figures_of_array
from measval._ops.value import Value, build
from measval._units.unit import Unit
from measval._warnings import LinearizationWarning, warn

# Broadcasting an array against another may give at most this many elements.
MAX_BROADCAST = 50_000_000

# A slope takes the module to compute with (math or numpy), the arguments, and the result.
Slope = Callable[..., Any]


class Rule(NamedTuple):
    name: str
    scalar: Callable[..., float]
    array: Callable[..., Any]
    slopes: tuple[Slope, ...]


def joint_shape(*shapes: Shape) -> Shape:
    shape = max(shapes, key=len)
    if all(other in (shape, ()) for other in shapes):
        return shape
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(map(str, shapes))
        raise InputError(f"shapes {listed} do not broadcast together") from None
    if math.prod(shape) > max(map(math.prod, shapes)):
        check_size(math.prod(shape), f"broadcasting to {shape}", MAX_BROADCAST)
    return shape


def as_floats_do(name: str, function: Callable[..., Any], *arguments: float) -> float:
    """The scalar result, or the error that floats raise, as one of ours."""
    try:
        result = function(*arguments)
        if type(result) is not complex:
            return float(result)
        kind: type[Exception] = InputError
        cause = "the result is complex"
    except ZeroDivisionError:
        kind, cause = DivisionError, "division by zero"
    except OverflowError:
        kind, cause = RangeError, "the result is too large for a float"
    except ValueError:
        kind, cause = InputError, "math domain error"
    raise kind(f"{name}({', '.join(map(repr, arguments))}): {cause}")


def apply(rule: Rule, unit: Unit, *operands: Value) -> Value:
    """Apply a rule to operands that are already in the units it works in."""
    nominals = [operand.nominal for operand in operands]
    if all(type(nominal) is float for nominal in nominals):
        result: Any = as_floats_do(rule.name, rule.scalar, *nominals)
        try:
            slopes = [
                0.0 if operand.is_exact else slope(math, *nominals, result)
                for slope, operand in zip(rule.slopes, operands, strict=True)
            ]
            if math.isfinite(sum(slopes)):
                return scalar_chain(result, unit, operands, slopes)
        except (ArithmeticError, ValueError, TypeError):
            pass  # numpy turns the same slope into inf or NaN
    else:
        joint_shape(*(operand.shape for operand in operands))
        result = rule.array(*nominals)
    arrays = [np.asarray(nominal) for nominal in (*nominals, result)]
    with np.errstate(all="ignore"):
        pairs = [
            (operand, slope(np, *arrays))
            for slope, operand in zip(rule.slopes, operands, strict=True)
            if not operand.is_exact
        ]
    return build(result, unit, checked_chain(rule.name, result, pairs))


def scalar_chain(
    result: float, unit: Unit, operands: Sequence[Value], slopes: Sequence[float]
) -> Value:
    gradient, scale = EXACT, 1.0
    for operand, slope in zip(operands, slopes, strict=True):
        if operand.is_exact:
            continue
        if gradient is EXACT:
            gradient, scale = operand.derivatives, float(slope) * operand.scale
        else:
            weight = float(slope) * operand.scale
            gradient, scale = combine(gradient, scale, operand.derivatives, weight), 1.0  # type: ignore[assignment]
    return Value(result, unit, gradient, scale)


def array_chain(shape: Shape, pairs: Sequence[tuple[Value, Scaled]]) -> Jacobian:
    total = Jacobian(shape)
    for operand, slope in pairs:
        if not operand.is_exact:
            total += operand.jacobian.scaled(slope, shape)
    return total


def checked_chain(name: str, result: Figure, pairs: Sequence[tuple[Value, Figure]]) -> Jacobian:
    """The chain rule for slopes that may be infinite or undefined."""
    shape = np.broadcast_shapes(np.shape(result), *(np.shape(slope) for _, slope in pairs))
    total, singular = Jacobian(shape), False
    for operand, slope in pairs:
        jacobian = operand.jacobian
        if jacobian.terms and not all_finite(slope):
            # Where the result itself is NaN or infinite, numpy has said so already.
            odd = np.broadcast_to(~np.isfinite(slope) & np.isfinite(result), shape)
            if odd.any():
                harmless = np.zeros(shape, bool)
                harmless[odd] = _has_no_error(jacobian.broadcast(shape), odd)
                singular |= bool((odd & ~harmless).any())
                slope = np.where(harmless, 0.0, slope)
        total += jacobian.scaled(scaled(slope), shape)
    if singular:
        warn(
            f"{name} has an infinite or undefined slope at this value, so its first-order "
            "uncertainty is inf or NaN: use measval.monte_carlo",
            LinearizationWarning,
        )
    return total


def all_finite(array: Figure) -> bool:
    return bool(np.isfinite(array).all())


def _has_no_error(jacobian: Jacobian, where: Array) -> Array:
    count = int(where.sum())
    picked = jacobian.rearranged(lambda array: array[where], (count,))
    figures = figures_of_array(np.zeros(count), picked)
    return np.asarray((figures.standard == 0) & (figures.bias == 0))
