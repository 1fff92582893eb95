"""Elementwise arithmetic on arrays, once the units are settled. Each result goes on the tape.

An operand is a nominal x or y, whose derivatives are s * g or t * h. At least one is an array.
A long nominal may be a formula, going in and coming out.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from measval._core.arrays import Figure, Shape, check_size
from measval._core.autodiff import tape
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.lazy import expression, loops
from measval._core.autodiff.lazy.expression import Formula
from measval._core.autodiff.lazy.nominals import as_array, calculated, exceeds
from measval._core.autodiff.tape import Link
from measval._errors import InputError

# Broadcasting an array against another may give at most this many elements.
MAX_BROADCAST = 50_000_000

Result = tuple[Figure, Jacobian]

# Under private names, which elementwise.pxd makes C variables.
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


def of_one(function: Callable[..., Any], x: Figure) -> Figure:
    return function(x) if x.size < expression.LONG else calculated(function, x)


def of_two(function: Callable[..., Any], x: Figure, y: Figure) -> Figure:
    if type(x) is float:
        size = y.size
    elif type(y) is float or x.shape == y.shape:
        size = x.size
    else:
        size = math.prod(joint_shape(x.shape, y.shape))
    return function(x, y) if size < expression.LONG else calculated(function, x, y)


def taped(z: Figure, links: Sequence[Link]) -> Result:
    """A nominal stays a formula only if that keeps no more alive than its array would."""
    jacobian = tape.recorded(z, links)
    if type(z) is Formula:
        inputs, held = tape.kept_alive(jacobian)
        z.is_heavy = not z.held <= inputs
        if len(z.held - inputs - held) > 1:
            z = as_array(z)
    return z, jacobian


def changed(x: Figure, before: float, factor: float, after: float) -> Figure:
    """A nominal in other units, from the terms of a `Conversion`."""
    if type(x) is float:
        return (x + before) * factor + after
    if before:
        x = of_two(_ADD, x, before)
    if factor != 1:
        x = of_two(_MULTIPLY, x, factor)
    return of_two(_ADD, x, after) if after else x


def scale(x: Figure, g: Any, s: float, y: Figure = None, h: Any = None, t: float = 1.0) -> Result:
    """x as it is, with s taken into its derivatives."""
    return (x, g) if s == 1 and type(x) is not Formula else taped(x, ((g, s, None, None),))


def add(x: Figure, g: Any, s: float, y: Figure, h: Any, t: float) -> Result:
    return taped(of_two(_ADD, x, y), ((g, s, None, None), (h, t, None, None)))


def subtract(x: Figure, g: Any, s: float, y: Figure, h: Any, t: float) -> Result:
    return taped(of_two(_SUBTRACT, x, y), ((g, s, None, None), (h, -t, None, None)))


def multiply(x: Figure, g: Any, s: float, y: Figure, h: Any, t: float) -> Result:
    z, jacobian = taped(of_two(_MULTIPLY, x, y), ((g, s, y, None), (h, t, x, None)))
    # An exact zero leaves no error, even where the other's slope is infinite.
    for factor, derivatives in ((x, g), (y, h)):
        if type(factor) is not float and tape.is_constant(derivatives) and not exceeds(factor, 0.0):
            return taped(z, [tape.only_where(jacobian, as_array(factor) != 0)])
    return z, jacobian


def divide(x: Figure, g: Any, s: float, y: Figure, h: Any, t: float) -> Result:
    z, over = of_two(_DIVIDE, x, y), y
    if type(y) is float:
        s, t, over = (s / y, t / y, None) if y else (s, t, np.array(y))
    return taped(z, ((g, s, None, over), (h, -t, z, over)))
