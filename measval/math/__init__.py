"""A drop-in for the standard `math` module.

On plain numbers every function is `math`'s own. On `Measured` values, pint Quantities and arrays
it keeps errors and units. Functions of whole numbers (`gcd`, `factorial`) and of a float's bits
(`ulp`, `frexp`) take plain numbers only. The rules are in `_functions.py`.

>>> from measval import Measured, math
>>> math.sqrt(16.0)
4.0
>>> print(math.sqrt(Measured(16.0, "m**2", bias=0.8)))
4.00 ± 0.10 m
"""

from measval.math._functions import *  # noqa: F403
from measval.math._functions import __all__ as __all__
