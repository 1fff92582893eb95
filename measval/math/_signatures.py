"""The result types of the functions of `measval.math`. Only type checkers import this file.

The argument types must not overlap. An array's type contains `Any`, and mypy gives `Any` for such
an argument if two overloads accept it.
"""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray
from pint.facets.plain import PlainQuantity

from measval._core.number.measured import Measured
from measval._core.sources.labels import Labelled

Real: TypeAlias = float | Decimal | Fraction | np.floating[Any] | np.integer[Any]
Reals: TypeAlias = NDArray[Any] | Sequence[Real]
Plain: TypeAlias = Real | Reals
Carrying: TypeAlias = Measured | PlainQuantity[Any] | Sequence[Measured]
Floats: TypeAlias = NDArray[np.float64]

ForReal = TypeVar("ForReal", covariant=True)
ForReals = TypeVar("ForReals", covariant=True)
ForMeasured = TypeVar("ForMeasured", covariant=True)


class OfOne(Protocol[ForReal, ForReals, ForMeasured]):
    @overload
    def __call__(self, x: Real, /) -> ForReal: ...
    @overload
    def __call__(self, x: Carrying, /) -> ForMeasured: ...
    @overload
    def __call__(self, x: Reals, /) -> ForReals: ...
    @overload
    def __call__(self, x: Labelled, /) -> Any: ...


class OfSeveral(Protocol):
    @overload
    def __call__(self, *x: Real) -> float: ...
    @overload
    def __call__(self, x: Carrying, /, *more: Plain | Carrying) -> Measured: ...
    @overload
    def __call__(self, x: Plain, y: Carrying, /, *more: Plain | Carrying) -> Measured: ...
    @overload
    def __call__(self, x: Reals, y: Plain = ..., /) -> Floats: ...
    @overload
    def __call__(self, x: Real, y: Reals, /) -> Floats: ...
    @overload
    def __call__(self, x: Labelled, /, *more: object) -> Any: ...
    @overload
    def __call__(self, x: object, y: Labelled, /, *more: object) -> Any: ...
    @overload
    def __call__(self, x: Plain, y: Plain, z: object, /, *more: object) -> Any: ...


Elementary: TypeAlias = OfOne[float, Floats, Measured]
Parts: TypeAlias = OfOne[tuple[float, float], tuple[Measured, Measured], tuple[Measured, Measured]]
# For a `Measured`, what these give depends on its shape and units.
Whole: TypeAlias = OfOne[int, Floats, Any]
Predicate: TypeAlias = OfOne[bool, NDArray[np.bool_], Any]
