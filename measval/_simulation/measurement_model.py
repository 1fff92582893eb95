"""A user's function with its arguments, ready to be run at other values of their errors."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from measval._derivatives.arrays import Array
from measval._derivatives.basis import Space
from measval._derivatives.chain import Sparse
from measval._derivatives.gradient import flatten
from measval._derivatives.inputs import Input, Source
from measval._derivatives.joining import concatenated
from measval._derivatives.partials import written_out
from measval._errors import InputError, UnsupportedError
from measval._functions.arguments import (
    Nest,
    argument_name,
    checked_function,
    is_measured,
    positional_names,
)
from measval._number.measured import wrap
from measval._ops.coercion import as_value, in_unit
from measval._ops.value import Value, exact
from measval._units.registry import QUANTITY_TYPE


class Acting(NamedTuple):
    """One source on the readings of one input that are in use."""

    source: Source
    input: Input
    positions: Array  # in the input
    columns: Array  # in `Dependence.slopes`
    half: Array
    centre: Array


class Dependence:
    """How some values, flattened and laid end to end, depend on their elemental errors."""

    def __init__(self, values: Sequence[Value]) -> None:
        self.nominal: Array = np.concatenate([value.array.reshape(-1) for value in values])
        present = ~np.isnan(self.nominal)
        self.space: Space
        self.slopes: Sparse
        jacobian = concatenated([value.jacobian for value in values]).masked(present)
        self.space, self.slopes = written_out(jacobian)
        used = np.unique(self.slopes.indices)
        edges = np.searchsorted(used, [*self.space.starts, self.space.size])
        self.errors: list[Acting] = []
        for number, reading in enumerate(self.space.inputs):
            columns = used[edges[number] : edges[number + 1]]
            positions = columns - self.space.starts[number]
            for error in reading.errors if len(columns) else ():
                half, centre = (np.broadcast_to(a, columns.shape) for a in error.at(positions))
                self.errors.append(Acting(error.source, reading, positions, columns, half, centre))


def inputs_of(value: Value) -> Iterator[Input]:
    """Every input that it was calculated from, even where the slope is zero."""
    if not value.is_scalar:
        for term in value.derivatives.terms:
            yield from term.basis.space.inputs
        return
    for key in flatten(value.derivatives):
        yield from key[0].space.inputs if type(key) is tuple else (key,)


def _is_uncertain(thing: Any) -> bool:
    bare = thing.magnitude if isinstance(thing, QUANTITY_TYPE) else thing
    return is_measured(bare) and not as_value(thing).is_exact


class Model:
    """`f(*args, **kwargs)`, whose first-order result is `linear`."""

    def __init__(self, f: Callable[..., Any], args: Any, kwargs: Any) -> None:
        checked_function(f)
        self._f = f
        self._nest = Nest((args, kwargs), _is_uncertain, curves=True)
        self.values = [as_value(leaf) for leaf in self._nest.leaves]
        names = positional_names(f)
        self.names = [argument_name(path, names) for path in self._nest.paths]
        self._edges = np.cumsum([0, *(math.prod(value.shape) for value in self.values)]).tolist()
        self.linear = self._call(self.values)
        _refuse_captured(self._call([exact(v.nominal, v.unit) for v in self.values]))
        if not self.values:
            raise InputError("no argument has an uncertainty: pass the Measured inputs after f")
        if not np.isfinite(self.linear.nominal).any():
            raise InputError("f is not finite at the nominal values of its arguments")

    def _call(self, values: Sequence[Value]) -> Value:
        args, kwargs = self._nest.filled([wrap(value) for value in values])
        result = self._f(*args, **kwargs)
        if isinstance(result, tuple | Mapping):
            raise UnsupportedError(
                "f must return one value or one array: pick a result, as in "
                "lambda *args: f(*args)[0]"
            )
        return as_value(result, "the result of f")

    def split(self, numbers: Array) -> list[Array]:
        """Each argument's part of `numbers`, whose further axes stay last."""
        return [
            numbers[start:end].reshape(value.shape + numbers.shape[1:])
            for value, start, end in zip(self.values, self._edges, self._edges[1:], strict=False)
        ]

    def on_numbers(self, parts: Sequence[Array]) -> Any:
        """The nominal result for exact arguments, in the units of `linear`."""
        result = self._call([exact(p, v.unit) for p, v in zip(parts, self.values, strict=True)])
        _refuse_captured(result)
        return in_unit(result, self.linear.unit).nominal

    def linearised_at(self, parts: Sequence[Array]) -> Value:
        """The result for arguments with other nominal values and the same errors."""
        moved = [
            value._replace(nominal=float(part) if value.is_scalar else part)
            for part, value in zip(parts, self.values, strict=True)
        ]
        return in_unit(self._call(moved), self.linear.unit)

    def calculated(self) -> list[str]:
        """The arguments that are results, and so are known only to first order."""
        pairs = zip(self.names, self.values, strict=True)
        return [name for name, value in pairs if not _is_readings(value)]


def _is_readings(value: Value) -> bool:
    """Whether it is an input in any units, or some of an input's elements."""
    if value.input is not None:
        return True
    space, slopes = written_out(value.jacobian)
    if (np.diff(slopes.indptr) != 1).any() or (slopes.data != 1).any():
        return False
    read = np.concatenate([np.ravel(each.nominal) for each in space.inputs])
    return np.array_equal(read[slopes.indices], value.array.reshape(-1), equal_nan=True)


def _refuse_captured(result: Value) -> None:
    """With exact arguments, any error left in the result came from somewhere else."""
    if result.is_exact:
        return
    for reading in inputs_of(result):
        if any(error.half or error.centre for error in reading.errors):
            which = f" ({reading.name})" if reading.name else ""
            raise UnsupportedError(
                f"f uses an uncertain value{which} that is not among its arguments, so its errors "
                "cannot be varied: pass it (or the fit that it comes from) as an argument, alone "
                "or in a list, tuple, dict or dataclass"
            )
