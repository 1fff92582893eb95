"""A number with its unit and derivatives, as operations see it."""

from typing import Any, NamedTuple

import numpy as np

from measval._derivatives.arrays import Array, Figure, Shape
from measval._derivatives.gradient import EXACT, flatten
from measval._derivatives.inputs import Input
from measval._derivatives.jacobian import Jacobian
from measval._derivatives.joining import lifted
from measval._figures.routes import Figures, figures_of_array, figures_of_scalar
from measval._units.conversion import Conversion, conversion
from measval._units.unit import NUMBER, Unit


class Value(NamedTuple):
    """A scalar is a float with `scale` times a gradient; an array has a Jacobian and scale 1.

    The nominal array is never written to.
    """

    nominal: Any
    unit: Unit
    derivatives: Any
    scale: float = 1.0

    @property
    def is_scalar(self) -> bool:
        return type(self.nominal) is float

    @property
    def shape(self) -> Shape:
        return () if type(self.nominal) is float else self.nominal.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def array(self) -> Array:
        return np.asarray(self.nominal)

    @property
    def jacobian(self) -> Jacobian:
        return lifted(self.scale, self.derivatives) if self.is_scalar else self.derivatives

    @property
    def is_exact(self) -> bool:
        """Whether it depends on no input at all."""
        return not (self.derivatives if self.is_scalar else self.derivatives.terms)

    @property
    def input(self) -> Input | None:
        """The input that this value is, in any units; None for a result or an element."""
        if self.is_scalar:
            keys = self.derivatives if isinstance(self.derivatives, dict) else ()
            found = next(iter(keys)) if len(keys) == 1 else None
            slope = self.scale * flatten(self.derivatives).get(found, 0.0) if found else 0.0
        elif len(self.derivatives.terms) == 1:
            basis, picks, slope, product = self.derivatives.terms[0]
            whole = picks is None and product is None and not basis.chain
            found = basis.space.inputs[0] if whole and len(basis.space.inputs) == 1 else None
        else:
            return None
        if not isinstance(found, Input) or found.shape != self.shape:
            return None
        if found.nominal is self.nominal:
            return found if slope == 1 else None
        if found.unit.dimensions != self.unit.dimensions:
            return None
        try:
            change = conversion(found.unit, self.unit)
        except TypeError:
            return None
        if slope != change.factor:
            return None
        same = np.array_equal(change(found.nominal), self.nominal, equal_nan=True)
        return found if same else None

    @property
    def name(self) -> str | None:
        found = self.input
        return None if found is None else found.name

    def figures(self) -> Figures:
        if self.is_scalar:
            return figures_of_scalar(self.nominal, self.scale, self.derivatives)
        return figures_of_array(self.nominal, self.derivatives)

    def labelled(self, unit: Unit) -> "Value":
        """The same numbers under another unit."""
        return Value(self.nominal, unit, self.derivatives, self.scale)

    @property
    def bare(self) -> "Value":
        return self.labelled(NUMBER)

    def changed(self, change: Conversion, unit: Unit) -> "Value":
        nominal = change(self.nominal)
        if self.is_scalar:
            return Value(nominal, unit, self.derivatives, self.scale * change.factor)
        return Value(nominal, unit, self.derivatives.scaled((change.factor, None), self.shape))

    def to(self, unit: Unit) -> "Value":
        return self.changed(conversion(self.unit, unit), unit)


def build(nominal: Figure, unit: Unit, jacobian: Jacobian) -> Value:
    """A result of array work. One with no dimensions becomes a scalar."""
    if np.ndim(nominal) == 0:
        return Value(float(nominal), unit, jacobian.reshaped(()).element(()) or EXACT)
    return Value(nominal, unit, jacobian.broadcast(nominal.shape))


def exact(nominal: Figure, unit: Unit = NUMBER) -> Value:
    if np.ndim(nominal) == 0:
        return Value(float(nominal), unit, EXACT)
    return Value(np.asarray(nominal, dtype=float), unit, Jacobian(nominal.shape))


def of_input(reading: Input) -> Value:
    derivatives = Jacobian.of(reading) if reading.shape else {reading: 1.0}
    return Value(reading.nominal, reading.unit, derivatives)
