"""The uncertainty components of any value, by the route that suits its derivatives."""

from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

from measval._core.arrays import Array
from measval._core.autodiff.gradient import Gradient, flatten
from measval._core.autodiff.jacobian import Jacobian
from measval._core.uncertainty.scalar_components import (
    MISSING,
    ScalarComponents,
    independent_components,
)

if TYPE_CHECKING:
    from measval._core.uncertainty.array_components import ArrayComponents

Components: TypeAlias = "ScalarComponents | ArrayComponents"


@cache
def _array_routes() -> Any:
    """Imported on first use, which keeps start-up short."""
    from measval._core.uncertainty import array_routes

    return array_routes


def components_of_array(nominal: Array, jacobian: Jacobian) -> "ArrayComponents":
    return _array_routes().of_array(nominal, jacobian)  # type: ignore[no-any-return]


def components_of_scalar(nominal: float, scale: float, gradient: Gradient) -> ScalarComponents:
    if nominal != nominal:
        return MISSING
    flat = flatten(gradient)
    return independent_components(flat, scale) or _array_routes().of_scalar(scale, gradient, flat)
