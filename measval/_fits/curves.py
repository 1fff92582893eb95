"""The curves that can be fitted: a polynomial, or any function of x and its parameters."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import polynomial

from measval._derivatives import chain
from measval._derivatives.arrays import Array, check_size
from measval._derivatives.inputs import Input
from measval._derivatives.jacobian import Jacobian
from measval._errors import InputError, RangeError, UnitError
from measval._number.measured import Measured, wrap
from measval._ops.coercion import as_value, in_unit
from measval._ops.sensitivity import sensitivity
from measval._ops.shapes import indexed
from measval._ops.value import Value, build, exact, of_input
from measval._units.conversion import difference_unit, in_one_registry
from measval._units.unit import Unit, combined, interned


def mixed(matrix: Array, jacobian: Jacobian) -> Jacobian:
    """The derivatives of `matrix @ values`."""
    count, width = matrix.shape
    if not jacobian.terms:
        return Jacobian((count,))
    pointers = np.arange(count + 1) * width
    return jacobian.mapped(chain.csr(matrix, np.tile(np.arange(width), count), pointers, width))


class Polynomial:
    """Its parameters multiply powers of x mapped to ±1, which stay well conditioned."""

    is_linear = True

    def __init__(self, x: Value, y: Value, degree: int) -> None:
        check_size(x.shape[0] * (degree + 1), f"a polynomial of degree {degree}")
        low, high = x.nominal.min(), x.nominal.max()
        self.centre, self.half = low / 2 + high / 2, (high / 2 - low / 2) or 1.0
        self.guess = np.zeros(degree + 1)
        self._units = wrap(exact(0.0, x.unit)), wrap(exact(0.0, y.unit))  # these can be pickled

    def _mapped(self, x: Array) -> Array:
        return np.asarray((x - self.centre) / self.half)

    def values(self, x: Array, parameters: Array) -> Array:
        return np.asarray(polynomial.polyval(self._mapped(x), parameters))

    def slopes(self, x: Array, parameters: Array) -> Array:
        return np.asarray(self.values(x, polynomial.polyder(parameters)) / self.half)

    def design(self, x: Array, parameters: Array) -> Array:
        return np.asarray(polynomial.polyvander(self._mapped(x), len(parameters) - 1))

    def evaluated(self, x: Value, parameters: Value) -> Value:
        jacobian, mapped = Jacobian(x.shape), self._mapped(x.array)
        if not x.is_exact:
            jacobian += x.jacobian.times(self.slopes(x.array, parameters.nominal))
        if not parameters.is_exact:
            power = np.ones(())
            for k in range(len(self.guess)):
                power = power * mapped if k else power
                jacobian += parameters.jacobian.taken(np.asarray(k)).times(power)
        return build(self.values(x.array, parameters.nominal), self._units[1]._unit, jacobian)

    def coefficients(self, parameters: Value) -> list[Value]:
        """Of powers of x itself, counted from the zero of its own scale."""
        count, shift = len(self.guess), -self.centre / self.half
        x_unit, y_unit = (each._unit for each in self._units)
        run, rise = in_one_registry(difference_unit(x_unit), difference_unit(y_unit))
        # mV per V stays in mV/V, so that the numbers are those that plain floats would give.
        units = [
            interned(rise.registry, combined(rise.powers, run.powers, -k)) for k in range(count)
        ]
        units[0], matrix = y_unit, np.zeros((count, count))
        for row, column in zip(*np.triu_indices(count), strict=True):
            matrix[row, column] = math.comb(column, row) * shift ** (column - row)
        with np.errstate(all="ignore"):
            for power in range(1, count):
                matrix[power:] /= self.half
            nominal = matrix @ parameters.nominal
        if not np.isfinite(nominal).all() or np.abs(np.diag(matrix)).min() < np.finfo(float).tiny:
            raise RangeError("a coefficient is beyond a float's range: give x in other units")
        whole = build(nominal, parameters.unit, mixed(matrix, parameters.jacobian))
        return [indexed(whole, k).labelled(unit) for k, unit in enumerate(units)]


def _probe(nominal: float, unit: Unit, size: float) -> Value:
    """An input to take a derivative by. Its error is small, as black boxes step by it."""
    return of_input(Input(nominal, unit, None, shorthand=(0.0, 1e-6 * size or 1e-6, math.inf)))


class Model:
    """`function(x, *parameters)`, called with `Measured` values, so its derivatives are exact."""

    is_linear = False

    def __init__(
        self, function: Callable[..., Any], x: Value, y: Value, guess: Sequence[Value]
    ) -> None:
        self.function = function
        self.guess = np.array([each.nominal for each in guess])
        self._span = float(np.ptp(x.nominal))
        self._units: list[Measured] = [wrap(exact(0.0, each.unit)) for each in (x, y, *guess)]

    def _called(self, x: Value, parameters: Sequence[Value]) -> Value:
        x = x.labelled(self._units[0]._unit)
        try:
            result = self.function(wrap(x), *map(wrap, parameters))
            value = in_unit(as_value(result, "the model's result"), self._units[1]._unit)
        except UnitError as error:
            raise UnitError(
                f"the model must give the units of y from those of x and the guess ({error}). "
                'Give each guess its units, as in Measured(1.0, "mV/N")'
            ) from error
        if value.shape not in ((), x.shape):
            raise InputError(f"the model gave shape {value.shape} for x of shape {x.shape}")
        return build(np.broadcast_to(value.nominal, x.shape).copy(), value.unit, value.jacobian)

    def coefficients(self, parameters: Value) -> list[Value]:
        return [indexed(parameters, k).labelled(u._unit) for k, u in enumerate(self._units[2:])]

    def evaluated(self, x: Value, parameters: Value) -> Value:
        return self._called(x, self.coefficients(parameters))

    def values(self, x: Array, parameters: Array) -> Array:
        return self.evaluated(exact(x), exact(parameters)).array

    def slopes(self, x: Array, parameters: Array) -> Array:
        shift = _probe(0.0, self._units[0]._unit, self._span)
        result = self.evaluated(build(x, shift.unit, shift.jacobian), exact(parameters))
        return np.asarray(sensitivity(result, shift, False))

    def design(self, x: Array, parameters: Array) -> Array:
        given = self.coefficients(exact(parameters))
        probes = [_probe(each.nominal, each.unit, abs(each.nominal)) for each in given]
        result = self._called(exact(x), probes)
        return np.stack([sensitivity(result, probe, False) for probe in probes], axis=-1)


Curve: TypeAlias = Polynomial | Model
