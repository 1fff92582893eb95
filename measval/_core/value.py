"""`Value`: a nominal with its unit and derivatives. All operations take and return these."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Numeric, Shape, flat
from measval._core.autodiff import elementwise
from measval._core.autodiff.gradient import EXACT, Deferred, flatten
from measval._core.autodiff.inputs import Input
from measval._core.autodiff.jacobian import Jacobian, of_reading
from measval._core.autodiff.joining import lifted
from measval._core.autodiff.lazy.nominals import as_array
from measval._core.uncertainty.routes import Components, components_of_array, components_of_scalar
from measval._core.units.conversions import Conversion, conversion
from measval._core.units.unit import NUMBER, Unit


class Value(NamedTuple):
    """A scalar or an array, as `states.py` describes. Nothing may write to the nominal array."""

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
        return not (self.derivatives if self.is_scalar else self.derivatives.lazy_terms)

    def _last_input(self) -> tuple[Input | None, float]:
        """Return the newest input and the derivative by it; None unless it is a whole input."""
        if self.is_scalar:
            if not self.derivatives or isinstance(self.derivatives, Deferred):
                return None, 0.0
            key, derivative = next(reversed(flatten(self.derivatives).items()))
            return (None, 0.0) if type(key) is tuple else (key, self.scale * derivative)
        if not (terms := self.derivatives.lazy_terms):
            return None, 0.0
        basis, row_indices, derivative, product = terms[-1]
        whole = row_indices is None and product is None and not basis.chain
        is_one_input = whole and len(basis.space.inputs) == 1
        return basis.space.inputs[0] if is_one_input else None, derivative

    def _reads_as(self, reading: Input, derivative: float) -> bool:
        """Whether this value is that input in some unit, with `derivative` as the factor."""
        if reading.shape != self.shape:
            return False
        if reading.nominal is self.nominal:
            return derivative == 1
        if reading.unit.dimensions != self.unit.dimensions:
            return False
        try:
            change = conversion(reading.unit, self.unit)
        except TypeError:
            return False
        return derivative == change.factor and np.array_equal(
            change(reading.nominal), self.nominal, equal_nan=True
        )

    @property
    def input(self) -> Input | None:
        """The input, if this value is one in any units; None for a result or an element."""
        found, derivative = self._last_input()
        if found is None:
            return None
        terms = flatten(self.derivatives) if self.is_scalar else self.derivatives.lazy_terms
        return found if len(terms) == 1 and self._reads_as(found, derivative) else None

    @property
    def marker(self) -> Input | None:
        """If this value is a result of `.named`, the input that holds its name; otherwise None."""
        found, derivative = self._last_input()
        if found is None or found.history.marks is None or not self._reads_as(found, derivative):
            return None
        # Adding a correction of zero keeps the nominal, but makes a different result.
        expected = abs(derivative) * found.history.marks
        same = math.isclose(self.gross_derivative(), expected, rel_tol=1e-12)
        return found if same else None

    def gross_derivative(self) -> float:
        """Sum the magnitudes of the finite derivatives. `marker` recognises a result by this."""
        if self.is_scalar:
            derivatives = [self.scale * np.array(list(flatten(self.derivatives).values()))]
        else:
            derivatives = [flat(term.coefficient, self.shape) for term in self.derivatives.terms]
        return sum(float(np.abs(each).sum(where=np.isfinite(each))) for each in derivatives)

    @property
    def name(self) -> str | None:
        found = self.input or self.marker
        return None if found is None else found.name

    @property
    def description(self) -> str | None:
        found = self.input or self.marker
        return None if found is None else found.description

    def inputs(self) -> Iterator[Input]:
        """Every input behind this value, even if its derivative is zero. Some may repeat."""
        if not self.is_scalar:
            for term in self.derivatives.lazy_terms:
                yield from term.basis.space.inputs
            return
        for key in flatten(self.derivatives):
            yield from key[0].space.inputs if type(key) is tuple else (key,)

    def components(self) -> Components:
        if self.is_scalar:
            return components_of_scalar(self.nominal, self.scale, self.derivatives)
        return components_of_array(self.nominal, self.derivatives)

    def labelled(self, unit: Unit) -> "Value":
        """The same numbers with another unit, and no conversion."""
        return Value(self.nominal, unit, self.derivatives, self.scale)

    @property
    def bare(self) -> "Value":
        return self.labelled(NUMBER)

    def with_errors(self, jacobian: Jacobian) -> "Value":
        """The same nominal, with these derivatives added to its own."""
        return build(self.nominal, self.unit, self.jacobian + jacobian)

    def changed(self, change: Conversion, unit: Unit) -> "Value":
        x, factor = self.nominal, change.factor
        if type(x) is float:
            return Value(change(x), unit, self.derivatives, self.scale * factor)
        converted = elementwise.changed(x, *change.terms)
        x, jacobian = elementwise.scale(converted, self.derivatives, factor)
        return Value(as_array(x), unit, jacobian)

    def to(self, unit: Unit) -> "Value":
        return self.changed(conversion(self.unit, unit), unit)


def build(nominal: Numeric, unit: Unit, jacobian: Jacobian) -> Value:
    """A `Value` from the result of array work. A 0-d result becomes a scalar."""
    if np.ndim(nominal) == 0:
        return Value(float(nominal), unit, jacobian.reshaped(()).element(()) or EXACT)
    return Value(nominal, unit, jacobian.broadcast(nominal.shape))


def exact(nominal: Numeric, unit: Unit = NUMBER) -> Value:
    if type(nominal) is float or np.ndim(nominal) == 0:
        return Value(float(nominal), unit, EXACT)
    return Value(np.asarray(nominal, dtype=float), unit, Jacobian(nominal.shape))


def of_input(reading: Input) -> Value:
    derivatives = of_reading(reading) if reading.shape else {reading: 1.0}
    return Value(reading.nominal, reading.unit, derivatives)
