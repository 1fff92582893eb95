"""Linearise the user's balances, and find the smallest corrections that close them."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from measval._analysis.covariance_factor import (
    DENSE,
    at_common_value,
    datasheet_sources,
    error_factor,
    own_and_shared,
    row_sizes,
)
from measval._callables import arguments
from measval._callables.captured.varied import Varied
from measval._callables.root_finding import ConvergenceError
from measval._core.arrays import Array, check_size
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

_STEPS = 200
_HALVINGS = 30
_PATIENCE = 5
_CANCELLED = 1e-11  # of the errors that go into a balance
_REDUNDANT = 1e-8  # above the noise of numerical derivatives
# Step sizes in standard uncertainties. Noisy balances stop improving before they converge.
_SETTLED, _STALLED = 1e-10, 1e-3


class Tangent(NamedTuple):
    """The balance equations, linearised at the readings `point`.

    The two `…_errors` matrices have the same columns, one for each independent error.
    """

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
    """The user's balance function, with its readings and its residuals each as one flat array."""

    def __init__(self, function: Varied) -> None:
        self._function, self.values, self.names = function, function.values, function.names
        if not self.values:
            raise InputError(
                "the balances touch only exact values, so there is nothing to correct: pass the "
                "Measured readings after the function, with their bias or precision"
            )
        whole = arguments.end_to_end(self.values)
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
        """If the balances only make the readings equal, weight them as `weighted_mean` does.

        Return whether the problem has changed, and must be solved again.
        """
        try:
            changes = [comparable(value.unit, self.values[0].unit) for value in self.values]
        except UnitError:
            return False

        def in_one_unit(numbers: Array) -> Array:
            parts = zip(changes, arguments.shaped_like(self.values, exact(numbers)), strict=True)
            return np.concatenate([change(part.nominal) for change, part in parts], axis=None)

        common, sizes = in_one_unit(corrected), [value.array.size for value in self.values]
        if self.start.constants.terms or not np.ptp(common) <= 1e-9 * np.abs(common).max():
            return False
        factors = np.repeat([change.factor for change in changes], sizes)
        datasheet = datasheet_sources(self.readings)
        errors = error_factor(self.readings.jacobian.times(factors), datasheet)
        own, shared = at_common_value(errors, in_one_unit(self.readings.nominal), len(datasheet))
        self._errors = _joined(own / factors, scipy.sparse.csr_array(shared / factors[:, None]))
        self.start = self._tangent(self.start.point, self._first)
        return bool(shared.size)

    def filled(self, readings: Value) -> Any:
        """The arguments with these readings."""
        return self._function.arguments(arguments.shaped_like(self.values, readings))

    def _called(self, point: Array) -> tuple[arguments.Nest, list[Value]]:
        readings = of_input(self._trial)._replace(nominal=point)
        with noting_comparisons(None):
            returned = self._function(arguments.shaped_like(self.values, readings))
            form = arguments.Nest(returned, arguments.everything)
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
        whole, count = arguments.end_to_end(residuals), len(self._kept)
        space, matrix = written_out(whole.jacobian.taken(self._kept))
        start = space.start_of.get(self._trial.id)
        own = np.arange(0) if start is None else start + np.arange(len(point))
        derivatives = (
            scipy.sparse.csr_array((count, len(point))) if start is None else matrix[:, own]
        )
        others = Space(each for each in space.inputs if each.id != self._trial.id)
        rest = matrix[:, np.delete(np.arange(space.size), own)]
        terms = mapped_terms([(rest, Basis(others, (), (others.size,)))], (count,))
        constants = Jacobian((count,), terms)
        errors = self._errors, scipy.sparse.csr_array((count, self._errors.shape[1]))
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
                f"{hint if self.missing.any() else ''}"
            )
        return int(lost.sum())

    def listed(self, which: Array) -> str:
        """Name the chosen balances for a message, as in "balances [0], [2]"."""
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


def _compact(factor: Sparse) -> Sparse:
    """Join each row's independent errors into one column. The covariance stays the same."""
    own, shared = own_and_shared(factor)
    return _joined(own, chain.from_entries(*shared))


def _joined(own: Array, shared: Sparse) -> Sparse:
    return scipy.sparse.hstack(
        [chain.selection(own, np.arange(len(own)), len(own)), shared], format="csr"
    )


class Projection:
    """Solves the linearised balances by least squares.

    G is the factor of the residuals' covariance. `whitener @ G` has orthonormal rows, one for each
    independent balance, and `axes` is its transpose.
    """

    def __init__(self, tangent: Tangent) -> None:
        self._tangent = tangent
        derivatives, constants = tangent.derivatives, tangent.constant_errors
        check_size(max(derivatives.shape) * derivatives.shape[0], "closing these balances", DENSE)
        self.factor = chain.canonical(derivatives @ tangent.reading_errors + constants)
        self.gross = row_sizes(abs(derivatives) @ abs(tangent.reading_errors) + abs(constants))
        self.standard = row_sizes(self.factor)
        self.standard[self.standard <= _CANCELLED * self.gross] = 0.0
        scales = np.divide(1, self.standard, out=np.zeros(len(self.gross)), where=self.standard > 0)
        rows = chain.entry_rows(self.factor)
        normalised = chain.with_values(self.factor, self.factor.data * scales[rows])
        whitener, self.axes = _whitened(normalised)
        self.whitener: Array = whitener * scales

    def holds_for(self, other: Tangent) -> bool:
        """Whether another tangent has the same derivatives, so that this projection holds."""
        mine = self._tangent
        if mine.constants.terms or other.constants.terms:
            return False
        return not (mine.derivatives != other.derivatives).nnz

    def gains(self) -> Array:
        """The correction of each reading per unit of each residual."""
        return np.asarray(self._tangent.reading_errors @ self.axes @ self.whitener)


def _whitened(factor: Sparse) -> tuple[Array, Array]:
    check_size(factor.shape[0] * factor.shape[1], "closing these balances", 4 * DENSE)
    lower, failed = scipy.linalg.lapack.dpotrf((factor @ factor.T).toarray(), lower=True)
    if not failed:
        whitener = scipy.linalg.lapack.dtrtri(lower, lower=True)[0]
        if np.abs(whitener).max() < 100:  # so squaring the factor cost few digits
            return whitener, factor.T @ whitener.T
    left, sizes, right = np.linalg.svd(factor.toarray(), full_matrices=False)
    real = sizes > _REDUNDANT
    return (left[:, real] / sizes[real]).T, right[real].T


class Closure:
    """Corrects the readings until the balances close. `point` has the corrected readings.

    `misfit` is the first imbalance, expressed as independent errors of unit variance.
    """

    def __init__(self, balances: Balances) -> None:
        self._balances = balances
        self.tangent = balances.start
        self.projection = Projection(self.tangent)
        if not self.projection.gross.all():
            raise InputError(
                f"no error reaches {balances.listed(self.projection.gross == 0)}: a balance that "
                "touches only exact values has nothing to correct. Give its readings their "
                "errors, or leave it out"
            )
        self._iterate()
        self._check_closed()

    def _iterate(self) -> None:
        balances = self._balances
        readings, scale = balances.readings.nominal, np.maximum(balances.standard, 1e-300)
        last, share, sizes = np.zeros(len(readings)), 1.0, [np.inf] * _PATIENCE
        for _ in range(_STEPS):
            tangent, projection = self.tangent, self.projection
            moved = np.nan_to_num(tangent.point - readings)
            self._imbalance = tangent.residuals - tangent.derivatives @ moved
            self.misfit: Array = projection.whitener @ self._imbalance
            self.point = readings - tangent.reading_errors @ (projection.axes @ self.misfit)
            step = np.nan_to_num(self.point - tangent.point)
            beyond_rounding = np.abs(step) > 1e-15 * np.abs(self.point)
            sizes.append(np.max(np.abs(step) / scale, where=beyond_rounding, initial=0.0))
            stalled = min(sizes[:-_PATIENCE]) <= min(sizes[-_PATIENCE:]) and sizes[-1] <= _STALLED
            if sizes[-1] <= _SETTLED or stalled:
                return
            # Sharply curved balances make the iteration oscillate. Aitken's rule damps that.
            change = step / scale - last
            if last @ change < 0:
                share = float(np.clip(-share * (last @ change) / (change @ change), 0.01, 1.0))
            last = step / scale
            found = self._inside(share * step)
            if found is None:
                break
            self.tangent = found
            if not projection.holds_for(found):
                self.projection = Projection(found)
        raise ConvergenceError(
            "reconcile did not converge: no readings near these close the balances. Check that "
            "they have a solution and do not contradict each other, and look for a gross error"
        )

    def _inside(self, step: Array) -> Tangent | None:
        """Take the step, halved until it stays in f's domain. Return the tangent there, or None."""
        for halvings in range(_HALVINGS):
            try:
                found = self._balances.at(self.tangent.point + step / 2**halvings)
            except Exception as error:
                if not arguments.is_outside_domain(error):
                    raise
                continue
            if found.finite.all():
                return found
        return None

    def _check_closed(self) -> None:
        """Raise if a balance is still open, which means that no errors can close it."""
        projection, tangent = self.projection, self.tangent
        left = np.abs(self._imbalance - projection.factor @ (projection.axes @ self.misfit))
        terms = abs(tangent.derivatives) @ np.abs(np.nan_to_num(self.point))
        unclosed = left > 1e-6 * projection.standard + 1e-9 * projection.gross + 1e-13 * terms
        if (unclosed & (projection.standard == 0)).any():
            raise InputError(
                f"no correction can close {self._balances.listed(unclosed)}: the errors of the "
                "readings cancel there, or have no effect. Give each reading an error of its own"
            )
        if unclosed.any():
            raise InputError(
                f"{self._balances.listed(unclosed)} contradict each other, or the readings' "
                "shared errors: no corrections close them all. Check their signs and exact values"
            )

    def scores(self) -> Array:
        """Score how strongly the imbalance points to a gross error in each reading.

        With independent errors, the score is the reading's correction divided by that correction's
        uncertainty.
        """
        balances, derivatives = self._balances, self.tangent.derivatives
        signatures = (derivatives.T @ self.projection.whitener.T) * balances.standard[:, None]
        sizes = np.linalg.norm(signatures, axis=1)
        checked = sizes > _CANCELLED
        return np.where(checked, np.abs(signatures @ self.misfit), 0) / np.where(checked, sizes, 1)
