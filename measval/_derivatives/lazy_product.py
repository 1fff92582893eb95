"""Products of arrays that are multiplied out only when, and where, they are needed."""

from typing import Any

import numpy as np

from measval._derivatives.arrays import Array, Figure, Shape

# Each pending factor keeps an array alive, so a longer product is multiplied out.
_MAX_FACTORS = 5

Factors = tuple[tuple[Array, bool], ...]


class Product:
    """Arrays that broadcast together, each marked True if it divides."""

    __slots__ = ("factors",)

    def __init__(self, factors: Factors) -> None:
        self.factors = factors

    def dense(self) -> Array:
        factors = self.factors
        (result, divides), rest = factors[0], factors[1:]
        if divides or rest:
            with np.errstate(all="ignore"):
                if divides:
                    result = 1.0 / result
                for array, divides in rest:
                    result = result / array if divides else result * array
            result = np.asarray(result)
            self.factors = ((result, False),)
        return result

    def at(self, shape: Shape, key: Any) -> Array:
        """The elements `key` of the product, without multiplying out the rest."""
        picked = tuple((np.broadcast_to(a, shape)[key], divides) for a, divides in self.factors)
        return Product(picked).dense()


# A float and a product: scalar factors are kept apart, as they then cost no array work.
Scaled = tuple[float, Product | None]


def product_of(array: Figure) -> Product:
    return Product(((np.asarray(array), False),))


def scaled(array: Figure) -> Scaled:
    return (float(array), None) if np.ndim(array) == 0 else (1.0, product_of(array))


def multiplied(first: Product | None, second: Product | None) -> Product | None:
    if first is None or second is None:
        return first or second
    if len(first.factors) + len(second.factors) > _MAX_FACTORS:
        first.dense()
    return Product(first.factors + second.factors)


def evaluated(scale: float, product: Product | None) -> Figure:
    if product is None:
        return scale
    if scale == 1.0:
        return product.dense()
    with np.errstate(all="ignore"):
        return scale * product.dense()


def summed(parts: list[Scaled]) -> Scaled:
    """A sum, with no array work between parts that have the same product."""
    scales: dict[Product | None, float] = {}
    for scale, product in parts:
        scales[product] = scales.get(product, 0.0) + scale
    live = [(scale, product) for product, scale in scales.items() if scale]
    if len(live) < 2:
        return live[0] if live else (0.0, None)
    with np.errstate(all="ignore"):
        return scaled(sum((evaluated(*part) for part in live[1:]), evaluated(*live[0])))
