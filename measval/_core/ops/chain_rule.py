"""The chain rule, dy = Σ ∂y/∂x · dx, and what to do where a derivative is not finite.

On arrays, a derivative that is known to be finite goes on the tape unevaluated. Any other is
evaluated at once, so that the warning of an infinite one names the right line.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Numeric, all_finite
from measval._core.autodiff.coefficients import Product
from measval._core.autodiff.elementwise import Result, joint_shape, of_one, of_two, taped
from measval._core.autodiff.gradient import EXACT, combine
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.expression import lazily
from measval._core.autodiff.lazy.nominals import as_array, exceeds, is_finite
from measval._core.autodiff.tape import Link, is_constant, recorded
from measval._core.uncertainty.routes import components_of_array
from measval._core.units.unit import NUMBER, Unit
from measval._core.value import Value, build
from measval._errors import DivisionError, InputError, RangeError
from measval._warnings import LinearizationWarning, warn

# A partial derivative takes the module to compute with (math or numpy), the arguments and the
# result.
Derivative = Callable[..., Any]
# The rules whose derivative is finite wherever their result is.
_SMOOTH = frozenset(("exp2", "expm1", "tan", "sinh", "cosh", "tanh", "arcsinh"))

_TINY = 1e-300

# A derivative as float * array / array.
Factors = tuple[float, Product, Product]
# Takes the index of an operand, and the nominals of the operands and of the result.
Known = Callable[..., Factors | None]


class Rule(NamedTuple):
    """A function for floats and for arrays, with its partial derivative for each argument."""

    name: str
    scalar: Callable[..., float]
    array: Callable[..., Any]
    derivatives: tuple[Derivative, ...]


def as_floats_do(name: str, function: Callable[..., Any], *arguments: float) -> float:
    """Call a function on floats, and raise its errors as measval's errors."""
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
    """Apply a rule to operands whose units are already converted. `unit` is the result's."""
    nominals = [operand.nominal for operand in operands]
    if any(type(nominal) is not float for nominal in nominals):
        return _to_arrays(rule, unit, operands)
    result = as_floats_do(rule.name, rule.scalar, *nominals)
    try:
        derivatives = [
            0.0 if operand.is_exact else derivative(math, *nominals, result)
            for derivative, operand in zip(rule.derivatives, operands, strict=True)
        ]
        if math.isfinite(sum(derivatives)):
            return scalar_chain(result, unit, operands, derivatives)
    except (ArithmeticError, ValueError, TypeError):
        pass  # numpy gives inf or NaN for the same derivative
    arrays = [np.asarray(nominal) for nominal in (*nominals, result)]
    return build(result, unit, _by_own_derivatives(rule, result, operands, arrays))


def _to_arrays(rule: Rule, unit: Unit, operands: Sequence[Value]) -> Value:
    if type(rule.array) is np.ufunc or rule.array is operator.pow:
        (x, _, g, s), (y, _, h, t) = operands[0], operands[-1]
        result, jacobian = on_arrays(rule, x, g, s, y, h, t)
        return Value(as_array(result), unit, jacobian)
    joint_shape(*(operand.shape for operand in operands))
    result = rule.array(*(operand.nominal for operand in operands))
    arrays = [*(operand.array for operand in operands), result]
    return Value(result, unit, _by_own_derivatives(rule, result, operands, arrays))


def on_arrays(rule: Rule, x: Numeric, g: Any, s: float, y: Numeric, h: Any, t: float) -> Result:
    """Apply a ufunc or a power, with the arguments of the functions in `elementwise.py`."""
    if len(rule.derivatives) == 1:
        z = of_one(rule.array, x)
        nominals, operands = [x, z], [(g, s)]
    else:
        z = of_two(rule.array, x, y)
        nominals, operands = [x, y, z], [(g, s), (h, t)]
    links: list[Link] = []
    for number, (gradient, scale) in enumerate(operands):
        if is_constant(gradient):
            continue
        found = known_derivative(rule.name, rule.derivatives[number], number, nominals)
        if found is None:
            nominals = list(map(as_array, nominals))
            values = [Value(x, NUMBER, *own) for x, own in zip(nominals, operands, strict=False)]
            # The derivatives of a power use more than ufuncs, so they cannot be expressions.
            arrays = list(map(np.asarray if rule.array is operator.pow else lazily, nominals))
            return nominals[-1], _by_own_derivatives(rule, nominals[-1], values, arrays)
        links.append((gradient, scale * found[0], found[1], found[2]))
    return taped(z, links)


def _by_own_derivatives(
    rule: Rule, result: Numeric, operands: Sequence[Value], arrays: list[Any]
) -> Jacobian:
    wanted = [n for n, operand in enumerate(operands) if not is_constant(operand.derivatives)]
    with np.errstate(all="ignore"):
        derivatives = written([rule.derivatives[number](np, *arrays) for number in wanted])
    pairs = [(operands[at], each) for at, each in zip(wanted, derivatives, strict=True)]
    return checked_chain(rule.name, result, pairs)


def scalar_chain(
    result: float, unit: Unit, operands: Sequence[Value], derivatives: Sequence[float]
) -> Value:
    gradient, scale = EXACT, 1.0
    for operand, derivative in zip(operands, derivatives, strict=True):
        if operand.is_exact:
            continue
        if gradient is EXACT:
            gradient, scale = operand.derivatives, float(derivative) * operand.scale
        else:
            weight = float(derivative) * operand.scale
            gradient, scale = combine(gradient, scale, operand.derivatives, weight), 1.0
    return Value(result, unit, gradient, scale)


def checked_chain(name: str, result: Numeric, pairs: Sequence[tuple[Value, Numeric]]) -> Jacobian:
    """The chain rule for (operand, derivative) pairs. Warns if a derivative is not finite."""
    result = np.asarray(result)
    derivatives = [np.asarray(derivative, float) for _, derivative in pairs]
    if any(derivative.shape not in (result.shape, ()) for derivative in derivatives):
        result = np.broadcast_arrays(result, *derivatives)[0]
    shape = result.shape
    links: list[Link] = []
    singular = False
    for (operand, _), derivative in zip(pairs, derivatives, strict=True):
        if not (is_constant(operand.derivatives) or all_finite(derivative)):
            # Where the result itself is NaN or infinite, numpy has already warned.
            odd = np.broadcast_to(~np.isfinite(derivative) & np.isfinite(result), shape)
            if odd.any() and operand.jacobian.terms:
                harmless = np.zeros(shape, bool)
                harmless[odd] = _has_no_error(operand.jacobian.broadcast(shape), odd)
                singular |= bool((odd & ~harmless).any())
                derivative = np.where(harmless, 0.0, derivative)
        times = lazily(derivative) if derivative.ndim else float(derivative)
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
    components = components_of_array(np.zeros(count), picked)
    return np.asarray((components.standard == 0) & (components.bias == 0))


def _logarithm(base: float) -> Known:
    scale, least = 1 / math.log(base), math.log(_TINY, base)
    return lambda _, x, y: (scale, None, x) if exceeds(y, least) else None


@np.errstate(all="ignore")
def _smooth(derivative: Callable[..., Any], *nominals: Any) -> Any:
    return derivative(np, *map(lazily, nominals))


def _power(operand: int, x: Any, p: Any, y: Any) -> Factors | None:
    by_base = type(p) is float and not operand
    if by_base and p in (1, 2, 3):
        return p, None if p == 1 else x if p == 2 else _smooth(lambda m, x: x * x, x), None
    # The derivative is calculated from the result, which must not have underflowed. NaN**0 is 1.
    if not exceeds(x, 1e-50):
        return None
    is_mild = by_base and 0 < abs(p) <= 4
    if not (is_mild or (is_finite(x) and is_finite(p) and exceeds(y, 1e-200))):
        return None
    if operand and type(x) is float:
        return math.log(x), y, None
    if operand:
        return 1.0, _smooth(lambda m, x, y: y * m.log(x), x, y), None
    if type(p) is float:
        return p, y, x
    times = _smooth(lambda m, p, y: p * y, p, y)
    return (1 / x, times, None) if type(x) is float else (1.0, times, x)


_KNOWN: dict[str, Known] = {
    "sqrt": lambda _, x, y: (0.5, None, y) if exceeds(y, 0.0) else None,
    "square": lambda _, x, y: (2.0, x, None),
    "pow": _power,
    "exp": lambda _, x, y: (1.0, y, None),
    "log": _logarithm(math.e),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    "sin": lambda _, x, y: (1.0, _smooth(lambda m, x: m.cos(x), x), None),
    "cos": lambda _, x, y: (-1.0, _smooth(lambda m, x: m.sin(x), x), None),
    "arctan": lambda _, x, y: (1.0, None, _smooth(lambda m, x: 1.0 + x * x, x)),
    "absolute": lambda _, x, y: (1.0, np.copysign(1.0, lazily(x) + 0.0), None),
    "hypot": lambda at, a, b, y: (1.0, b if at else a, y) if exceeds(y, _TINY) else None,
}


def known_derivative(
    name: str, derivative: Callable[..., Any], operand: int, nominals: list[Any]
) -> Factors | None:
    """The derivative for one operand of the named rule; None if it may not be finite."""
    if name in _KNOWN:
        return _KNOWN[name](operand, *nominals)
    return (1.0, _smooth(derivative, *nominals), None) if name in _SMOOTH else None
