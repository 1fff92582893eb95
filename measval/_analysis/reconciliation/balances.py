"""Linearise the user's balance equations at any values of the readings."""

from typing import Any, NamedTuple

import numpy as np

from measval._analysis.error_factor import (
    at_common_value,
    datasheet_sources,
    error_factor,
    own_and_shared,
    row_sizes,
)
from measval._callables.arguments import Nest, everything
from measval._callables.captured.varied import Varied
from measval._callables.flat_vector import end_to_end, shaped_like
from measval._core.arrays import Array
from measval._core.autodiff.basis import Basis, Space
from measval._core.autodiff.flat_jacobian import written_out
from measval._core.autodiff.inputs import Error, Input, Source, new_id
from measval._core.autodiff.jacobian import Jacobian, mapped_terms
from measval._core.autodiff.joining import concatenated
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Sparse
from measval._core.number.kernel import noting_comparisons
from measval._core.ops.coercion import as_value, in_unit
from measval._core.units.rules import comparable
from measval._core.units.unit import NUMBER
from measval._core.value import Value, exact, of_input
from measval._errors import InputError, UnitError, UnsupportedError


class Tangent(NamedTuple):
    """The balances near `point`. Both factors have the same columns, of independent errors."""

    point: Array
    residuals: Array
    derivatives: Sparse  # by the readings
    constants: Jacobian  # the residuals' errors from anything else
    reading_errors: Sparse
    constant_errors: Sparse

    @property
    def finite(self) -> Array:
        """Which balances have a finite value and finite derivatives."""
        sizes = row_sizes(self.derivatives) + row_sizes(self.constant_errors)
        return np.asarray(np.isfinite(self.residuals) & np.isfinite(sizes))


class Balances:
    """The user's function, as a flat row of residuals of a flat row of `readings`."""

    def __init__(self, function: Varied) -> None:
        self._function, self.values, self.names = function, function.values, function.names
        if not self.values:
            raise InputError(
                "the balances touch only exact values, so there is nothing to correct: pass the "
                "Measured readings after the function, with their bias or precision"
            )
        whole = end_to_end(self.values)
        self.missing = np.isnan(whole.nominal)
        self.readings = whole._replace(derivatives=whole.jacobian.masked(~self.missing))
        self._errors = _compact(error_factor(self.readings.jacobian))
        self.standard = row_sizes(self._errors)
        if np.isinf(whole.nominal).any() or not np.isfinite(self.standard).all():
            raise InputError("a reading or its uncertainty is not finite, so it cannot be weighted")
        # The function gets one new input for all readings, which separates their derivatives from
        # those of any constants. It has their sizes, because `propagate` uses them as steps.
        source = Source(new_id(), "precision", False, new_id())
        self._trial = Input(whole.nominal, NUMBER, (Error(source, 1.0, 0.0, self.standard),))
        self._form, self._first = self._called(whole.nominal)
        self._kept = np.arange(sum(value.array.size for value in self._first))
        self.start = self._tangent(whole.nominal, self._first)
        self.left_out = self._leave_out_missing()

    def take_as_one_quantity(self, corrected: Array) -> bool:
        """If the balances only made the readings equal, weight them as `weighted_mean` does."""
        from scipy.sparse import csr_array

        try:
            changes = [comparable(value.unit, self.values[0].unit) for value in self.values]
        except UnitError:
            return False

        def in_one_unit(numbers: Array) -> Array:
            parts = zip(changes, shaped_like(self.values, exact(numbers)), strict=True)
            return np.concatenate([change(part.nominal) for change, part in parts], axis=None)

        common, sizes = in_one_unit(corrected), [value.array.size for value in self.values]
        if self.start.constants.terms or not np.ptp(common) <= 1e-9 * np.abs(common).max():
            return False
        factors = np.repeat([change.factor for change in changes], sizes)
        datasheet = datasheet_sources(self.readings)
        errors = error_factor(self.readings.jacobian.times(factors), datasheet)
        own, shared = at_common_value(errors, in_one_unit(self.readings.nominal), len(datasheet))
        self._errors = _joined(own / factors, csr_array(shared / factors[:, None]))
        self.start = self._tangent(self.start.point, self._first)
        return bool(shared.size)

    def filled(self, readings: Value) -> Any:
        """The arguments with these readings."""
        return self._function.arguments(shaped_like(self.values, readings))

    def _called(self, point: Array) -> tuple[Nest, list[Value]]:
        readings = of_input(self._trial)._replace(nominal=point)
        with noting_comparisons(None):
            form = Nest(self._function(shaped_like(self.values, readings)), everything)
        for each in form.leaves:
            if each is None or isinstance(each, bool) or getattr(each, "dtype", None) == np.bool_:
                raise UnsupportedError(
                    f"balances must return residuals, not {each!r}: for a = b, return a - b"
                )
        return form, [as_value(each, "a balance") for each in form.leaves]

    def at(self, point: Array) -> Tangent:
        found = self._called(point)[1]
        if [each.shape for each in found] != [each.shape for each in self._first]:
            raise UnsupportedError(
                "balances returned other residuals for corrected readings: return the same "
                "balances whatever the values"
            )
        pairs = zip(found, self._first, strict=True)
        return self._tangent(point, [in_unit(each, first.unit) for each, first in pairs])

    def _tangent(self, point: Array, residuals: list[Value]) -> Tangent:
        if not len(self._kept):
            raise InputError("balances returned nothing: return a residual for each balance")
        whole, count = end_to_end(residuals), len(self._kept)
        space, matrix = written_out(whole.jacobian.taken(self._kept))
        start = space.start_of.get(self._trial.id)
        own = np.arange(0) if start is None else start + np.arange(len(point))
        derivatives = _zeros(count, len(point)) if start is None else matrix[:, own]
        others = Space(each for each in space.inputs if each.id != self._trial.id)
        rest = matrix[:, np.delete(np.arange(space.size), own)]
        terms = mapped_terms([(rest, Basis(others, (), (others.size,)))], (count,))
        constants = Jacobian((count,), terms)
        errors = self._errors, _zeros(count, self._errors.shape[1])
        if terms:
            both = _compact(error_factor(concatenated([self.readings.jacobian, constants])))
            errors = both[: len(point)], both[len(point) :]
        return Tangent(point, whole.nominal[self._kept], derivatives, constants, *errors)

    def _leave_out_missing(self) -> int:
        """Drop the balances that have a missing reading, and return their number."""
        lost = np.isnan(self.start.residuals) & (abs(self.start.derivatives) @ self.missing != 0)
        if lost.all():
            raise InputError("every balance has a missing reading (NaN), so none can be closed")
        if lost.any():
            self._kept = self._kept[~lost]
            self.start = self._tangent(self.start.point, self._first)
        if not self.start.finite.all():
            hint = ", and keep missing readings out of balances that they have no part in"
            raise InputError(
                f"there is no finite value and slope at the readings for "
                f"{self.listed(~self.start.finite)}: check the function's domain"
                + hint
                * bool(self.missing.any())
            )
        return int(lost.sum())

    def listed(self, which: Array) -> str:
        """Some balances, as they are indexed in what the function returns."""
        places = [
            "".join(f"[{key!r}]" for key in (*path, *position) if key is not None)
            for path, value in zip(self._form.paths, self._first, strict=True)
            for position in np.ndindex(value.shape)
        ]
        picked = [places[number] for number in self._kept[which]]
        if picked == [""]:
            return "the balance"
        more = f" and {len(picked) - 5:,} more" if len(picked) > 5 else ""
        return f"balance{'s' * (len(picked) > 1)} {', '.join(picked[:5])}{more}"


def _zeros(*shape: int) -> Sparse:
    from scipy.sparse import csr_array

    return csr_array(shape)


def _compact(factor: Sparse) -> Sparse:
    """The same covariance, with one column for all of a row's own errors."""
    own, shared = own_and_shared(factor)
    return _joined(own, chain.from_entries(*shared))


def _joined(own: Array, shared: Sparse) -> Sparse:
    from scipy.sparse import hstack

    return hstack([chain.selection(own, np.arange(len(own)), len(own)), shared], format="csr")
