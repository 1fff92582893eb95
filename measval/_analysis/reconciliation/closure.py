"""Find the smallest corrections that close the balances, by repeated linear least squares."""

import numpy as np

from measval._analysis.error_factor import DENSE, row_sizes
from measval._analysis.reconciliation.balances import Balances, Tangent
from measval._callables.arguments import is_outside_domain
from measval._callables.root_finding import ConvergenceError
from measval._core.arrays import Array, check_size
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Sparse
from measval._errors import InputError

_STEPS = 200
_HALVINGS = 30
_PATIENCE = 5
_CANCELLED = 1e-11  # of the errors that go into a balance
_REDUNDANT = 1e-8  # above the noise of numerical derivatives
# Step sizes in standard uncertainties. Noisy balances stop improving before they converge.
_SETTLED, _STALLED = 1e-10, 1e-3


class Projection:
    """The least-squares solution of a tangent's equations.

    With G the residuals' error factor, `whitener @ G` has orthonormal rows, one for each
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
        whitener, self.axes = _whitened(
            chain.with_values(self.factor, self.factor.data * scales[rows])
        )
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
    from scipy.linalg.lapack import dpotrf, dtrtri

    check_size(factor.shape[0] * factor.shape[1], "closing these balances", 4 * DENSE)
    lower, failed = dpotrf((factor @ factor.T).toarray(), lower=True)
    if not failed:
        whitener = dtrtri(lower, lower=True)[0]
        if np.abs(whitener).max() < 100:  # so squaring the factor cost few digits
            return whitener, factor.T @ whitener.T
    left, sizes, right = np.linalg.svd(factor.toarray(), full_matrices=False)
    real = sizes > _REDUNDANT
    return (left[:, real] / sizes[real]).T, right[real].T


class Closure:
    """The corrected readings, `point`, with the `tangent` and `projection` there.

    `misfit` is the imbalance at the readings as independent errors of unit variance.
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
        """The tangent after as much of the step as stays in the function's domain."""
        for halvings in range(_HALVINGS):
            try:
                found = self._balances.at(self.tangent.point + step / 2**halvings)
            except Exception as error:
                if not is_outside_domain(error):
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
        """For each reading, the root of the χ² that a gross error in it alone would explain.

        With independent errors that is its correction over the correction's own u.
        """
        balances, derivatives = self._balances, self.tangent.derivatives
        signatures = (derivatives.T @ self.projection.whitener.T) * balances.standard[:, None]
        sizes = np.linalg.norm(signatures, axis=1)
        checked = sizes > _CANCELLED
        return np.where(checked, np.abs(signatures @ self.misfit), 0) / np.where(checked, sizes, 1)
