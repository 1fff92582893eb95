"""Elementwise arithmetic on arrays, once the units are settled. Each result goes on the tape.

An operand is a nominal x or y, whose derivatives are s * g or t * h. At least one is an array.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from measval._derivatives import formula
from measval._derivatives.arrays import Array, Figure, Shape, check_size, lowest
from measval._derivatives.formula import Formula, given
from measval._derivatives.jacobian import Jacobian
from measval._derivatives.tape import is_constant, only_where, recorded, stand_in
from measval._derivatives.threads import in_pieces
from measval._errors import InputError

# Broadcasting an array against another may give at most this many elements.
MAX_BROADCAST = 50_000_000

Result = tuple[Array, Jacobian]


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


def of_one(function: Callable[..., Any], x: Array, g: Any) -> tuple[Array, Figure, Figure]:
    """The result; then what a slope may keep of the operand, and of the result.

    Those are the arrays themselves where they are short, and formulas where they are long.
    """
    if x.size < formula.LONG:
        z = function(x)
        return z, x, z
    kept = stand_in(x, g)
    return in_pieces(function, x), kept, function(kept)


def of_two(
    function: Callable[..., Any], x: Figure, g: Any, y: Figure, h: Any
) -> tuple[Array, Figure, Figure, Figure]:
    """As `of_one`."""
    if type(x) is float:
        size = y.size
    elif type(y) is float or x.shape == y.shape:
        size = x.size
    else:
        size = math.prod(joint_shape(x.shape, y.shape))
    if size < formula.LONG:
        z = function(x, y)
        return z, x, y, z
    z = in_pieces(function, x, y)
    x, y = stand_in(x, g), stand_in(y, h)
    return z, x, y, function(x, y) if type(x) is Formula or type(y) is Formula else given(z)


def add(x: Figure, g: Any, s: float, y: Figure, h: Any, t: float) -> Result:
    z, _, _, recipe = of_two(np.add, x, g, y, h)
    return z, recorded(z, ((g, s, None, None), (h, t, None, None)), recipe)


def subtract(x: Figure, g: Any, s: float, y: Figure, h: Any, t: float) -> Result:
    z, _, _, recipe = of_two(np.subtract, x, g, y, h)
    return z, recorded(z, ((g, s, None, None), (h, -t, None, None)), recipe)


def multiply(x: Figure, g: Any, s: float, y: Figure, h: Any, t: float) -> Result:
    z, first, second, recipe = of_two(np.multiply, x, g, y, h)
    jacobian = recorded(z, ((g, s, second, None), (h, t, first, None)), recipe)
    # An exact zero leaves no error, even where the other's slope is infinite.
    for factor, derivatives in ((x, g), (y, h)):
        if type(factor) is not float and is_constant(derivatives) and not lowest(factor) > 0:
            return z, recorded(z, [only_where(jacobian, factor != 0)], recipe)
    return z, jacobian


def divide(x: Figure, g: Any, s: float, y: Figure, h: Any, t: float) -> Result:
    z, _, over, ratio = of_two(np.divide, x, g, y, h)
    if type(y) is float:
        s, t, over = (s / y, t / y, None) if y else (s, t, np.array(y))
    return z, recorded(z, ((g, s, None, over), (h, -t, ratio, over)), ratio)
