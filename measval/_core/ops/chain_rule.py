"""The chain rule, which every operation goes through, and its awkward points."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Figure, all_finite
from measval._core.autodiff.elementwise import Result, joint_shape, of_one, of_two, taped
from measval._core.autodiff.gradient import EXACT, combine
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.expression import lazily
from measval._core.autodiff.lazy.nominals import as_array
from measval._core.autodiff.tape import Link, is_constant, recorded
from measval._core.ops.array_derivatives import known_slope
from measval._core.uncertainty.routes import figures_of_array
from measval._core.units.unit import NUMBER, Unit
from measval._core.value import Value, build
from measval._errors import DivisionError, InputError, RangeError
from measval._warnings import LinearizationWarning, warn

# A slope takes the module to compute with (math or numpy), the arguments, and the result.
Slope = Callable[..., Any]


class Rule(NamedTuple):
    name: str
    scalar: Callable[..., float]
    array: Callable[..., Any]
    slopes: tuple[Slope, ...]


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
    if any(type(nominal) is not float for nominal in nominals):
        return _to_arrays(rule, unit, operands)
    result = as_floats_do(rule.name, rule.scalar, *nominals)
    try:
        slopes = [
            0.0 if operand.is_exact else slope(math, *nominals, result)
            for slope, operand in zip(rule.slopes, operands, strict=True)
        ]
        if math.isfinite(sum(slopes)):
            return scalar_chain(result, unit, operands, slopes)
    except (ArithmeticError, ValueError, TypeError):
        pass  # numpy turns the same slope into inf or NaN
    arrays = [np.asarray(nominal) for nominal in (*nominals, result)]
    return build(result, unit, _by_own_slopes(rule, result, operands, arrays))


def _to_arrays(rule: Rule, unit: Unit, operands: Sequence[Value]) -> Value:
    if type(rule.array) is np.ufunc or rule.array is operator.pow:
        (x, _, g, s), (y, _, h, t) = operands[0], operands[-1]
        result, jacobian = on_arrays(rule, x, g, s, y, h, t)
        return Value(as_array(result), unit, jacobian)
    joint_shape(*(operand.shape for operand in operands))
    result = rule.array(*(operand.nominal for operand in operands))
    arrays = [*(operand.array for operand in operands), result]
    return Value(result, unit, _by_own_slopes(rule, result, operands, arrays))


def on_arrays(rule: Rule, x: Figure, g: Any, s: float, y: Figure, h: Any, t: float) -> Result:
    """A ufunc or a power, as the functions of `elementwise.py` are. One operand is x alone."""
    if len(rule.slopes) == 1:
        z = of_one(rule.array, x)
        nominals, operands = [x, z], [(g, s)]
    else:
        z = of_two(rule.array, x, y)
        nominals, operands = [x, y, z], [(g, s), (h, t)]
    links: list[Link] = []
    for number, (derivatives, scale) in enumerate(operands):
        if is_constant(derivatives):
            continue
        found = known_slope(rule.name, rule.slopes[number], number, nominals)
        if found is None:
            nominals = list(map(as_array, nominals))
            values = [Value(x, NUMBER, *own) for x, own in zip(nominals, operands, strict=False)]
            # The slopes of a power are not in ufuncs alone, and so cannot be formulas.
            arrays = list(map(np.asarray if rule.array is operator.pow else lazily, nominals))
            return nominals[-1], _by_own_slopes(rule, nominals[-1], values, arrays)
        links.append((derivatives, scale * found[0], found[1], found[2]))
    return taped(z, links)


def _by_own_slopes(
    rule: Rule, result: Figure, operands: Sequence[Value], arrays: list[Any]
) -> Jacobian:
    wanted = [n for n, operand in enumerate(operands) if not is_constant(operand.derivatives)]
    with np.errstate(all="ignore"):
        slopes = written([rule.slopes[number](np, *arrays) for number in wanted])
    pairs = [(operands[number], slope) for number, slope in zip(wanted, slopes, strict=True)]
    return checked_chain(rule.name, result, pairs)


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
            gradient, scale = combine(gradient, scale, operand.derivatives, weight), 1.0
    return Value(result, unit, gradient, scale)


def checked_chain(name: str, result: Figure, pairs: Sequence[tuple[Value, Figure]]) -> Jacobian:
    """The chain rule for slopes that may be infinite or undefined."""
    result, slopes = np.asarray(result), [np.asarray(slope, float) for _, slope in pairs]
    if any(slope.shape not in (result.shape, ()) for slope in slopes):
        result = np.broadcast_arrays(result, *slopes)[0]
    shape = result.shape
    links: list[Link] = []
    singular = False
    for (operand, _), slope in zip(pairs, slopes, strict=True):
        if not (is_constant(operand.derivatives) or all_finite(slope)):
            # Where the result itself is NaN or infinite, numpy has said so already.
            odd = np.broadcast_to(~np.isfinite(slope) & np.isfinite(result), shape)
            if odd.any() and operand.jacobian.terms:
                harmless = np.zeros(shape, bool)
                harmless[odd] = _has_no_error(operand.jacobian.broadcast(shape), odd)
                singular |= bool((odd & ~harmless).any())
                slope = np.where(harmless, 0.0, slope)
        times = lazily(slope) if slope.ndim else float(slope)
        links.append((operand.derivatives, operand.scale, times, None))
    if singular:
        warn(
            f"{name} has an infinite or undefined slope at this value, so its first-order "
            "uncertainty is inf or NaN: use measval.monte_carlo",
            LinearizationWarning,
        )
    return recorded(result, links)


def _has_no_error(jacobian: Jacobian, where: Array) -> Array:
    count = int(where.sum())
    picked = jacobian.rearranged(lambda array: array[where], (count,))
    figures = figures_of_array(np.zeros(count), picked)
    return np.asarray((figures.standard == 0) & (figures.bias == 0))
