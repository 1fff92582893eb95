"""Elementwise arithmetic on arrays, after the units are converted. Each result goes on the tape.

The operands are the nominals x and y, whose derivatives are s * g and t * h. At least one is an
array. A long nominal may be an `Expression`, as an operand and as a result.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from measval._core.arrays import Numeric, Shape, check_size
from measval._core.autodiff import tape
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.lazy import expression, loops
from measval._core.autodiff.lazy.expression import Expression
from measval._core.autodiff.lazy.nominals import as_array, calculated, exceeds
from measval._core.autodiff.tape import Link
from measval._errors import InputError

# Broadcasting an array against another may give at most this many elements.
MAX_BROADCAST = 50_000_000

Result = tuple[Numeric, Jacobian]

# elementwise.pxd makes C variables of these private names.
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE = loops.add, loops.subtract, loops.multiply, loops.divide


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


def of_one(function: Callable[..., Any], x: Numeric) -> Numeric:
    return function(x) if x.size < expression.LONG else calculated(function, x)


def of_two(function: Callable[..., Any], x: Numeric, y: Numeric) -> Numeric:
    if type(x) is float:
        size = y.size
    elif type(y) is float or x.shape == y.shape:
        size = x.size
    else:
        size = math.prod(joint_shape(x.shape, y.shape))
    return function(x, y) if size < expression.LONG else calculated(function, x, y)


def taped(z: Numeric, links: Sequence[Link]) -> Result:
    """Put the result z on the tape. Delay its evaluation only if that uses no more memory."""
    jacobian = tape.recorded(z, links)
    if type(z) is Expression:
        inputs, held = tape.kept_alive(jacobian)
        z.is_heavy = not z.held <= inputs
        if len(z.held - inputs - held) > 1:
            z = as_array(z)
    return z, jacobian


def changed(x: Numeric, before: float, factor: float, after: float) -> Numeric:
    """Convert x to another unit, as (x + before) * factor + after."""
    if type(x) is float:
        return (x + before) * factor + after
    if before:
        x = of_two(_ADD, x, before)
    if factor != 1:
        x = of_two(_MULTIPLY, x, factor)
    return of_two(_ADD, x, after) if after else x


def scale(x: Numeric, g: Any, s: float, y: Numeric = None, h: Any = None, t: float = 1.0) -> Result:
    """Return x unchanged, and its Jacobian g multiplied by s."""
    return (x, g) if s == 1 and type(x) is not Expression else taped(x, ((g, s, None, None),))


def add(x: Numeric, g: Any, s: float, y: Numeric, h: Any, t: float) -> Result:
    return taped(of_two(_ADD, x, y), ((g, s, None, None), (h, t, None, None)))


def subtract(x: Numeric, g: Any, s: float, y: Numeric, h: Any, t: float) -> Result:
    return taped(of_two(_SUBTRACT, x, y), ((g, s, None, None), (h, -t, None, None)))


def multiply(x: Numeric, g: Any, s: float, y: Numeric, h: Any, t: float) -> Result:
    z, jacobian = taped(of_two(_MULTIPLY, x, y), ((g, s, y, None), (h, t, x, None)))
    # A product with an exact zero has no error, even if the other derivative is infinite.
    for factor, derivatives in ((x, g), (y, h)):
        if type(factor) is not float and tape.is_constant(derivatives) and not exceeds(factor, 0.0):
            return taped(z, [tape.only_where(jacobian, as_array(factor) != 0)])
    return z, jacobian


def divide(x: Numeric, g: Any, s: float, y: Numeric, h: Any, t: float) -> Result:
    z, over = of_two(_DIVIDE, x, y), y
    if type(y) is float:
        s, t, over = (s / y, t / y, None) if y else (s, t, np.array(y))
    return taped(z, ((g, s, None, over), (h, -t, z, over)))
