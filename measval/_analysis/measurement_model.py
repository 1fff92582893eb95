"""A user's function and its arguments, ready to run with other values of their errors."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from measval._analysis.weighted_mean import HeldWeights, NoWeightsError
from measval._callables.arguments import Nest, Path, flat_nominals
from measval._callables.captured.varied import Varied
from measval._core.arrays import Array
from measval._core.autodiff.flat_jacobian import written_out
from measval._core.autodiff.inputs import Input, Source
from measval._core.autodiff.joining import concatenated
from measval._core.number.kernel import noting_comparisons
from measval._core.number.measured import Measured
from measval._core.ops.coercion import as_value, in_unit
from measval._core.value import Value, exact
from measval._errors import InputError, UnsupportedError
from measval._warnings import LinearizationWarning, muting


class Acting(NamedTuple):
    """The sizes of one error source, on those readings of one input that the values depend on."""

    source: Source
    input: Input
    positions: Array  # in the input
    columns: Array  # in `Dependence.derivatives`
    half: Array
    centre: Array


class Dependence:
    """How the flattened elements of some values depend on their elemental errors."""

    def __init__(self, values: Sequence[Value]) -> None:
        self.nominal = flat_nominals(values)
        present = ~np.isnan(self.nominal)
        jacobian = concatenated([value.jacobian for value in values]).masked(present)
        self.space, self.derivatives = written_out(jacobian)
        used = np.unique(self.derivatives.indices)
        edges = np.searchsorted(used, [*self.space.starts, self.space.size])
        self.errors: list[Acting] = []
        for number, reading in enumerate(self.space.inputs):
            columns = used[edges[number] : edges[number + 1]]
            positions = columns - self.space.starts[number]
            for error in reading.errors if len(columns) else ():
                half, centre = (np.broadcast_to(a, columns.shape) for a in error.at(positions))
                self.errors.append(Acting(error.source, reading, positions, columns, half, centre))


def _nested(returned: Any) -> Nest:
    """Find the results in what f returned. Tuples, dicts and dataclasses may hold several."""
    return Nest(
        returned,
        lambda x: x is returned or not isinstance(x, str | None),
        closed=lambda x: not (isinstance(x, tuple | Mapping) or dataclasses.is_dataclass(x)),
    )


def _results(returned: Any) -> dict[Path, Value]:
    if isinstance(returned, Measured):  # the usual case, in a long loop
        return {(): returned._measval_value()}
    nest = _nested(returned)
    return {p: as_value(x, "the result of f") for p, x in zip(nest.paths, nest.leaves, strict=True)}


class Model:
    """The user's function with its uncertain `values`. `linear` has its first-order results."""

    def __init__(self, f: Varied) -> None:
        self._f, self.values, self.names = f, f.values, f.names
        self._edges = np.cumsum([0, *(math.prod(value.shape) for value in self.values)]).tolist()
        self._known = {each.id for value in self.values for each in value.inputs()}
        self._weights = HeldWeights()
        # This call gives the warnings about units and the like. First order itself is being tested.
        operands: list[Value] = []  # an error that only chooses a branch is not in the result
        with muting(LinearizationWarning), noting_comparisons(operands):
            self._returned = self._weights.run(f, self.values)
        known = {each.id for value in f.reachable for each in value.inputs()}
        # A fit or a mean of samples inside f has new inputs, but it follows the draws.
        _refuse_unreached([x for x in operands if not any(map(_restates, x.inputs()))], known)
        results = _results(self._returned)
        self._paths, self.linear = list(results), list(results.values())
        self._needs_errors = not self._runs_without_errors() or bool(self._weights.noted)
        if not self.values:
            raise InputError(
                "no argument has an uncertainty, and nor has anything else that f uses: pass the "
                "Measured inputs after f"
            )
        if not any(np.isfinite(result.nominal).any() for result in self.linear):
            raise InputError("f is not finite at the nominal values of its arguments")

    def _runs_without_errors(self) -> bool:
        """Whether f gives the same nominals for exact values. A fit to stated errors does not."""
        try:
            plain = self.on_numbers([value.array for value in self.values])
        except InputError:
            _refuse_unreached(self.linear, self._known)
            return False
        return all(
            np.allclose(found, result.nominal, 1e-9, 0.0, equal_nan=True)
            for found, result in zip(plain, self.linear, strict=True)
        )

    def arranged(self, things: Iterable[Any]) -> Any:
        """Arrange one thing for each result in the same containers that f returns."""
        return _nested(self._returned).filled(list(things))

    def _call(self, values: Sequence[Value]) -> list[Value]:
        found = _results(self._weights.run(self._f, values))
        if found.keys() != set(self._paths):
            raise UnsupportedError(
                "f returns other results for a draw than at the nominal values: return the same "
                "tuple or dict whatever the values"
            )
        pairs = zip(self._paths, self.linear, strict=True)
        return [in_unit(found[path], linear.unit) for path, linear in pairs]

    def split(self, numbers: Array) -> list[Array]:
        """Split `numbers` along its first axis into a part for each value."""
        return [
            numbers[start:end].reshape(value.shape + numbers.shape[1:])
            for value, start, end in zip(self.values, self._edges, self._edges[1:], strict=False)
        ]

    def on_numbers(self, parts: Sequence[Array]) -> list[Any]:
        """Call f with exact values. Return plain numbers, in the units of `linear`."""
        results = self._call([exact(p, v.unit) for p, v in zip(parts, self.values, strict=True)])
        _refuse_unreached(results, set())
        return [result.nominal for result in results]

    def on_one_draw(self, parts: Sequence[Array]) -> list[Any]:
        """Call f for one random draw. The values keep their errors only if f needs them."""
        if not self._needs_errors:
            try:
                return self.on_numbers(parts)
            except NoWeightsError:
                self._needs_errors = True
        return [result.nominal for result in self.linearised_at(parts)]

    def linearised_at(self, parts: Sequence[Array]) -> list[Value]:
        """The results for other nominal values with the same errors."""
        moved = [
            value._replace(nominal=float(part) if value.is_scalar else part)
            for part, value in zip(parts, self.values, strict=True)
        ]
        results = self._call(moved)
        if _unknown_input(results, self._known):
            # Condensing makes new inputs too, but not from exact values.
            try:
                self.on_numbers(parts)
            except (InputError, NoWeightsError):
                _refuse_unreached(results, self._known)
        return results

    def calculated(self) -> list[str]:
        """Return the names of the arguments that are calculated results, and not readings."""
        pairs = zip(self.names, self.values, strict=True)
        return [name for name, value in pairs if not _is_readings(value)]


def _is_readings(value: Value) -> bool:
    """Whether it is an input in any units, or some of an input's elements."""
    if value.input is not None:
        return True
    space, derivatives = written_out(value.jacobian)
    is_real = [each.history.marks is None for each in space.inputs]
    real = np.repeat(is_real, np.diff([*space.starts, space.size]))
    derivatives = derivatives[:, real]  # a name is an input too
    if (np.diff(derivatives.indptr) != 1).any() or (derivatives.data != 1).any():
        return False
    read = np.concatenate([np.ravel(each.nominal) for each in space.inputs])[real]
    return np.array_equal(read[derivatives.indices], value.array.reshape(-1), equal_nan=True)


def _restates(reading: Input) -> bool:
    return reading.history.mean_of is not None or reading.history.replaces is not None


def _unknown_input(results: Sequence[Value], known: set[int]) -> Input | None:
    """Return an uncertain input of the results whose id is not `known`; None if there is none."""
    for result in results:
        for reading in () if result.is_exact else result.inputs():
            if reading.id not in known and any(e.half or e.centre for e in reading.errors):
                return reading
    return None


def _refuse_unreached(results: Sequence[Value], known: set[int]) -> None:
    reading = _unknown_input(results, known)
    if reading is not None:
        which = f" ({reading.name})" if reading.name else ""
        raise UnsupportedError(
            f"f uses an uncertain value{which} that is not among its arguments and cannot be "
            "varied: it is made anew in each call, or is hidden, as in a generator or "
            "by an import inside f. Make it beforehand, and pass it as an argument"
        )
