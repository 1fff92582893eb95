"""`solve`: the root of an equation, with its errors by the implicit function theorem."""

from collections.abc import Callable
from typing import Any, overload

import numpy as np

from measval._callables.arguments import (
    Nest,
    checked_function,
    everything,
    flat_nominals,
    is_measured,
    is_outside_domain,
    quietly,
    shaped_like,
    signature_mismatch,
)
from measval._callables.propagate.black_box import unclear_derivatives
from measval._callables.propagate.propagating import propagate
from measval._callables.root_finding import Equations, find_root
from measval._core.arrays import Array, check_size
from measval._core.autodiff.flat_jacobian import written_out
from measval._core.autodiff.inputs import Input
from measval._core.autodiff.joining import concatenated
from measval._core.autodiff.sparse import chain
from measval._core.number.kernel import noting_comparisons
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value, in_unit
from measval._core.units.unit import NUMBER
from measval._core.value import Value, build, exact, of_input
from measval._errors import InputError, UnsupportedError
from measval._warnings import LinearizationWarning, warn

_MAX_COUPLED = 2000


@overload
def solve(f: Callable[..., Any], guess: Measured, args: Any = ()) -> Measured: ...
@overload
def solve(f: Callable[..., Any], guess: object, args: Any = ()) -> Any: ...
def solve(f: Callable[..., Any], guess: Any, args: Any = ()) -> Any:
    """The root of `f(x, *args)`, with the errors of every `Measured` value that `f` uses.

    `guess` gives the root's form and units: a number, an array, or a tuple, list or dict of
    unknowns whose units may differ. `f` returns as many residuals, in any units. One number as
    the guess for an array of residuals solves each element apart. With plain numbers throughout,
    the root is plain. No root, or one with singular derivatives, raises a `MeasvalError`.

    >>> from measval import Measured, solve
    >>> area = Measured(4.0, "m**2", bias=0.2)
    >>> print(solve(lambda side, area: side**2 - area, Measured(1.0, "m"), args=(area,)))
    2.000 ± 0.050 m
    """
    checked_function(f)
    if not isinstance(args, tuple):
        # As in scipy, a list is one argument, unless f needs its items.
        is_several = isinstance(args, list) and signature_mismatch(f, guess, args)
        args = tuple(args) if is_several else (args,)
    with quietly():
        problem = _Problem(f, guess, args)
        x = problem.guess.copy()
        inverse = np.zeros(0)
        if problem.present.any():
            equations = Equations(
                problem.residuals, problem.derivatives, lambda: bool(problem.unclear)
            )
            x[problem.present], inverse = find_root(equations, x[problem.present])
            if problem.unclear:
                problem.derivatives(x[problem.present])
    root = problem.root(x, inverse)
    if any(problem.unclear) and Nest(root, is_measured).leaves:
        warn(
            "f has no clear slope at the root: it jumps there, or its rounding or solver "
            "tolerance hides the change, so the root's uncertainty is unreliable. Tighten the "
            "tolerance, or use measval.monte_carlo",
            LinearizationWarning,
        )
    return root


def _packed(guess: Any) -> Any:
    """Turn a list of unknowns with one unit and shape into an array, as scipy does."""
    if not isinstance(guess, list | tuple) or hasattr(guess, "_fields"):
        return guess
    values = [as_value(each, "guess") for each in guess]
    alike = len({(each.unit.text, each.shape) for each in values}) == 1
    if not alike:
        return guess
    return wrap(as_value(values)) if Nest(guess, is_measured).leaves else as_value(values).nominal


class _Problem:
    """The user's function, with its unknowns and residuals as flat arrays for the root finder."""

    def __init__(self, f: Callable[..., Any], guess: Any, args: tuple[Any, ...]) -> None:
        self._f, self._args = f, args
        # For each `propagate` call in the last Jacobian, whether a derivative was unreliable.
        self.unclear: list[bool] = []
        self._form = Nest(_packed(guess), everything)
        self._unknowns = [as_value(each, "guess") for each in self._form.leaves]
        given = Nest(args, is_measured)
        values = [as_value(each) for each in given.leaves]
        self._exact_args = given.filled([wrap(exact(v.nominal, v.unit)) for v in values])
        self._plain = not values and not any(map(is_measured, self._form.leaves))
        if self._plain:
            numbers = [
                each.nominal if each.is_scalar else each.array.copy() for each in self._unknowns
            ]
            self._plain = not Nest(f(self._form.filled(numbers), *args), is_measured).leaves
        if self._plain:
            self._f = propagate(f)
        self._units = [residual.unit for residual in self._first_residuals()]
        self.guess = flat_nominals(self._unknowns)
        at_guess = flat_nominals(self._call(exact(self.guess), self._exact_args))
        if len(at_guess) != len(self.guess) or not len(at_guess):
            raise InputError(
                f"f returns {len(at_guess)} residuals for {len(self.guess)} unknowns: "
                "solve needs one for each, and measval.fit takes more"
            )
        self.present = np.isfinite(at_guess)
        self._check_missing([as_value(each) for each in Nest(args, _is_numbers).leaves])

    def _first_residuals(self) -> list[Value]:
        """Call f at the guess, to learn if it takes `Measured` values and how many unknowns."""
        start = exact(flat_nominals(self._unknowns))
        try:
            residuals = self._raw(start, self._exact_args)
        except UnsupportedError:
            values = [*self._unknowns, *map(as_value, Nest(self._args, is_measured).leaves)]
            if self._plain or not all(value.unit.plain for value in values):
                raise
            self._f = propagate(self._f)  # it is written for floats, and there are no units to lose
            residuals = self._raw(start, self._exact_args)
        if len(residuals) == 1 and [each.shape for each in self._unknowns] == [()]:
            only = self._unknowns[0]
            self._unknowns = [exact(np.full(residuals[0].shape, only.nominal), only.unit)]
        return residuals

    def _check_missing(self, args: list[Value]) -> None:
        """Raise if f is not finite at the guess, unless a missing reading is the cause."""
        shape = self._unknowns[0].shape
        missing = np.zeros(len(self.guess), bool)
        for value in args:
            if len(self._unknowns) == 1 and value.shape in (shape, ()):
                missing |= np.isnan(value.array).reshape(-1)
        if (~self.present & ~missing).any() or not np.isfinite(self.guess[self.present]).all():
            raise InputError("f is not finite at the guess: give one inside its domain")

    def _raw(self, x: Value, args: tuple[Any, ...]) -> list[Value]:
        unknowns = self._form.filled(list(map(wrap, shaped_like(self._unknowns, x))))
        with noting_comparisons(None):
            returned = self._f(unknowns, *args)
        return [as_value(each, "the result of f") for each in Nest(returned, everything).leaves]

    def _call(self, x: Value, args: tuple[Any, ...]) -> list[Value]:
        pairs = zip(self._raw(x, args), self._units, strict=True)
        return [in_unit(residual, unit) for residual, unit in pairs]

    def _tried(self, x: Array, make: Callable[[Array], Value]) -> list[Value] | None:
        whole = self.guess.copy()
        whole[self.present] = x
        try:
            return self._call(make(whole), self._exact_args)
        except Exception as error:
            complex_result = self._plain and isinstance(error, UnsupportedError)
            if is_outside_domain(error) or complex_result:
                return None
            raise

    def residuals(self, x: Array) -> Array:
        found = self._tried(x, exact)
        return np.full(len(x), np.nan) if found is None else flat_nominals(found)[self.present]

    def derivatives(self, x: Array) -> Array:
        reading = Input(self.guess, NUMBER, ())
        self.unclear = []
        token = unclear_derivatives.set(self.unclear)
        try:
            found = self._tried(x, lambda whole: of_input(reading)._replace(nominal=whole))
        finally:
            unclear_derivatives.reset(token)
        if found is None:
            return np.full(len(x), np.nan)
        space, matrix = written_out(concatenated([each.jacobian for each in found]))
        if reading.id not in space.start_of:
            return np.zeros(len(x))
        kept = np.flatnonzero(self.present)
        start = space.start_of[reading.id]
        matrix = matrix[:, start : start + reading.size]
        matrix = matrix if self.present.all() else matrix[kept][:, kept]
        if (chain.entry_rows(matrix) == matrix.indices).all():
            return np.asarray(matrix.diagonal())
        check_size(len(x) ** 2, f"a system of {len(x):,} coupled unknowns", _MAX_COUPLED**2)
        return np.asarray(matrix.toarray())

    def root(self, x: Array, inverse: Array) -> Any:
        """Return the root x with its errors: dx = -(∂f/∂x)⁻¹ df, where df has the errors of f."""
        nominal, unknowns = np.where(self.present, x, np.nan), self._unknowns
        if self._plain:
            return self._form.filled([p.nominal for p in shaped_like(unknowns, exact(nominal))])
        change = concatenated([each.jacobian for each in self._call(exact(x), self._args)])
        kept = np.flatnonzero(self.present)
        if inverse.ndim == 1:
            factors = np.zeros(len(x))
            factors[kept] = -inverse
            jacobian = change.times(factors).masked(self.present)
        else:
            rows, columns = (each.reshape(-1) for each in np.meshgrid(kept, kept, indexing="ij"))
            matrix = chain.from_entries(-inverse.reshape(-1), rows, columns, (len(x), len(x)))
            jacobian = change.mapped(matrix)
        parts = shaped_like(unknowns, build(nominal, NUMBER, jacobian))
        return self._form.filled(list(map(wrap, parts)))


def _is_numbers(thing: Any) -> bool:
    floats = isinstance(thing, np.ndarray) and thing.dtype.kind == "f"
    return floats or isinstance(thing, float) or is_measured(thing)
