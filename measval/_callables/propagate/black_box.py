"""Run one call of a float function on measured values, and put the errors on its results."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, Literal

import numpy as np

from measval._callables.arguments import (
    Nest,
    everything,
    exploring,
    is_column,
    is_measured,
    positional_names,
    quietly,
)
from measval._callables.progress import Progress
from measval._callables.propagate import float_call
from measval._callables.propagate.evaluation import (
    Evaluation,
    Made,
    NoRowsError,
    RowByRow,
    WholeArrays,
    ignores_records,
    is_about_shapes,
    is_label,
    is_object,
    swallows_refusal,
    wants_scalars,
)
from measval._callables.propagate.float_call import Declared
from measval._callables.propagate.missing_readings import MissingReadings
from measval._callables.propagate.numerical_jacobian import MixingError, NumericalJacobian
from measval._core.arrays import Shape
from measval._core.number.kernel import noting_comparisons
from measval._core.number.measured import wrap
from measval._core.ops.coercion import NotNumericError
from measval._core.value import build, exact
from measval._errors import UnsupportedError
from measval._warnings import LinearizationWarning, muted, warn

# While `solve` has set a list here, each call adds whether one of its derivatives was unreliable.
unclear_derivatives: ContextVar[list[bool] | None] = ContextVar("measval_unclear", default=None)

# Makes the proxy for an object among the results, from the call that returns it.
ObjectMaker = Callable[[float_call.FloatCall, Declared, Made], Any]


class BlackBox:
    """A user's function for floats, wrapped so that it takes and returns measured values.

    `returns` says what the function must return. If it returns less, the call raises an error, as
    the uncertainty would be lost.
    """

    def __init__(
        self,
        f: Callable[..., Any],
        declared: Declared,
        make_object: ObjectMaker,
        *,
        name: str | None = None,
        names: Sequence[str] | None = None,
        returns: Literal["numbers", "something", "anything"] = "something",
    ) -> None:
        self._f, self._declared, self._make_object = f, declared, make_object
        self._name = name or getattr(f, "__name__", type(f).__name__)
        self.names = positional_names(f) if names is None else names
        self._binder = float_call.Binder(f, self._name, self.names, declared)
        self._returns = returns

    @noting_comparisons(None)
    def call(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if not (any(map(float_call.carries_errors, args)) or _holds_errors((args, kwargs))):
            return self._with_output_units(self._f(*args, **kwargs))
        call = self._binder.bound(args, kwargs)
        if not call.arguments:
            return self._with_output_units(call.run([], False))
        records = [a for a in (*args, *kwargs.values()) if _is_record(a) and _fits(a, call)]
        arrays = [each for each in records if not isinstance(each, list)]
        floats = [each for each in arrays if np.asarray(each).dtype.kind == "f"]

        def bound(chosen: list[Any]) -> float_call.FloatCall:
            rebound = self._binder.bound(args, kwargs, chosen) if chosen else call
            return float_call.checked_for_change(rebound)

        def hides_failure() -> bool:
            return bool(floats or _rows(call)) and swallows_refusal(bound(floats))

        with Progress(self._name, 0, "calls", wanted=not muted.get()) as progress:
            failure = None
            if not call.by_row:
                whole = bound([each for each in floats if np.isnan(np.asarray(each)).any()])
                try:
                    return self._on_whole_arrays(whole, progress, hides_failure)
                except _NoReadingError:
                    return self._missing(bound(arrays))
                except _WholeCallError as error:
                    failure = error.args[0]
            # A plain array is a column of the record, or else a table that f takes whole.
            choices = {tuple(map(id, each)): each for each in (arrays, [], records)}.values()
            return self._by_rows(map(bound, choices), failure, bound([]), progress)

    def _with_output_units(self, returned: Any) -> Any:
        """Give the declared units to a result, if f made a `Measured` from plain arguments."""
        if self._declared.output is None or not Nest(returned, is_measured).leaves:
            return returned
        nest = Nest(returned, lambda thing: not (is_label(thing) or is_object(thing)))
        pairs = zip(nest.leaves, nest.paths, strict=True)
        return nest.filled([wrap(self._declared.result(*pair, self._name)) for pair in pairs])

    def _on_whole_arrays(
        self, call: float_call.FloatCall, progress: Progress, hides_failure: Callable[[], bool]
    ) -> Any:
        missing = MissingReadings(call.arguments)
        evaluation: Evaluation | None = None
        if missing.are_everywhere:
            with exploring():
                evaluation = WholeArrays(call, self._declared, missing.fillers)
            if evaluation is None:
                raise _NoReadingError
        evaluation = evaluation or self._started(call, missing.fillers)
        hidden = _WholeCallError(UnsupportedError(f"{self._name} takes scalars only"))
        if ignores_records(evaluation) and hides_failure():
            raise hidden
        try:
            if missing.places:
                missing.cut_from(evaluation)
            found = self._differentiated(evaluation, progress, list(missing.places))
        except MixingError:
            evaluation = self._started(call, {})
            found = self._differentiated(evaluation, progress)
        if found is not None and found.has_idle and hides_failure():
            raise hidden
        return self._with_errors(evaluation, found)

    def _started(self, call: float_call.FloatCall, fillers: dict[int, Any]) -> Evaluation:
        try:
            return WholeArrays(call, self._declared, fillers)
        except Exception as error:
            raise _WholeCallError(error) from None

    def _by_rows(
        self,
        calls: Iterator[float_call.FloatCall],
        failure: Exception | None,
        whole: float_call.FloatCall,
        progress: Progress,
    ) -> Any:
        """Call f row by row. `failure` is the error of the call on whole arrays, if any."""
        row_failures: list[Any] = []
        for call in calls if failure is None or not is_about_shapes(failure) else ():
            if _rows(call):
                try:
                    evaluation = RowByRow(call, self._declared, progress)
                except NoRowsError as error:
                    row_failures.append(error.__cause__)
                    continue
                if not evaluation.complete.any():
                    return self._missing(evaluation.call)
                return self._with_errors(evaluation, self._differentiated(evaluation, progress))
        if row_failures and (failure is None or wants_scalars(failure)):
            raise row_failures[0] from None
        if failure is not None and not MissingReadings(whole.arguments).places:
            raise failure
        if failure is None:
            raise UnsupportedError(f"the arguments of {self._name} have different numbers of rows")
        # f failed because of the numbers that filled the missing readings.
        unfilled = WholeArrays(whole, self._declared)
        return self._with_errors(unfilled, self._differentiated(unfilled, progress))

    def _missing(self, call: float_call.FloatCall) -> Any:
        """Return NaN results in the declared output units. It is used when every row has a NaN."""
        output = self._declared.output
        if call.constructs:
            return self._make_object(call, self._declared, Made([]))
        form = Nest(output, everything)
        nothing = exact(np.full(_rows(call) or (), math.nan))
        values = [self._declared.result(nothing, path, self._name) for path in form.paths]
        return form.filled([_labelled(wrap(value), call) for value in values])

    def _differentiated(
        self, evaluation: Evaluation, progress: Progress, incomplete: Sequence[int] = ()
    ) -> NumericalJacobian | None:
        if not evaluation.results or all(each.is_exact for each in evaluation.arguments):
            return None
        with quietly():
            found = NumericalJacobian(evaluation, progress, incomplete)
        evaluation.restore()
        return found

    def _with_errors(self, evaluation: Evaluation, found: NumericalJacobian | None) -> Any:
        call, results = evaluation.call, evaluation.results
        outcomes = list(evaluation.outcomes)
        if not (results or any(type(each) is Made for each in outcomes)):
            self._check_labels(evaluation.returned.leaves)
        # A result has errors of its own where f uses a Measured that is not an argument.
        jacobians = [result.jacobian for result in results.values()]
        if found is not None:
            jacobians = [a + b for a, b in zip(jacobians, found.jacobians, strict=True)]
            self._warn_if_unreliable(found, call)
        for (at, result), jacobian in zip(results.items(), jacobians, strict=True):
            outcomes[at] = wrap(build(result.nominal, result.unit, jacobian))
        for at, outcome in enumerate(outcomes):
            if type(outcome) is Made:
                outcomes[at] = self._object(evaluation, at, outcome)
            elif evaluation.rows is not None or self._declared.takes_quantities:
                outcomes[at] = _labelled(outcome, call)
        return evaluation.returned.filled(outcomes)

    def _check_labels(self, labels: list[Any]) -> None:
        nothing = len(labels) == 1 and labels[0] is None
        if self._returns == "numbers" or (nothing and self._returns == "something"):
            raise NotNumericError(
                f"{self._name} returned no numbers to carry the uncertainty: wrap a function "
                "that calls it and returns the numbers that you need"
            )

    def _object(self, evaluation: Evaluation, at: int, made: Made) -> Any:
        call, path = evaluation.call, evaluation.returned.paths[at]

        def run(numbers: Sequence[Any], afresh: bool) -> Any:
            returned = call.run(numbers, afresh)
            return evaluation.opened(returned).leaves[at] if path else returned

        return self._make_object(call._replace(run=run), self._declared.of_part(path), made)

    def _warn_if_unreliable(self, found: NumericalJacobian, call: float_call.FloatCall) -> None:
        listener = unclear_derivatives.get()
        if listener is not None:
            listener.append(found.unclear)
        if found.unreliable:
            names = ", ".join(
                call.arguments[number].name + (f" (first in row {row})" if row is not None else "")
                for number, row in sorted(found.unreliable.items())[:5]
            )
            warn(
                f"{self._name} has no clear slope with respect to {names} at this value: it "
                "jumps, is infinitely steep, or its rounding or solver tolerance hides the "
                "change, so its first-order uncertainty is unreliable. Tighten the tolerance, or "
                "use measval.monte_carlo",
                LinearizationWarning,
            )


class _WholeCallError(Exception):
    """f failed on whole arrays at the nominal values. The argument is f's own error."""


class _NoReadingError(Exception):
    """All readings of an argument are missing, and f failed at the trial number used for them."""


def _holds_errors(things: Any) -> bool:
    return bool(Nest(things, float_call.carries_errors, closed=float_call.carries_errors).leaves)


def _is_record(thing: Any) -> bool:
    """Whether this may be per-row data: a flat list, or an array or column with no `Measured`."""
    if isinstance(thing, list):
        return all(
            isinstance(each, int | float | str) or (is_measured(each) and not np.ndim(each))
            for each in thing
        )
    array = isinstance(thing, np.ndarray) and thing.ndim > 0
    return (array or is_column(thing)) and not Nest(thing, is_measured).leaves


def _rows(call: float_call.FloatCall, *others: Shape) -> Shape | None:
    try:
        return np.broadcast_shapes(*(each.value.shape for each in call.arguments), *others)
    except ValueError:
        return None


def _fits(record: Any, call: float_call.FloatCall) -> bool:
    return _rows(call, (len(record),) if isinstance(record, list) else record.shape) is not None


def _labelled(outcome: Any, call: float_call.FloatCall) -> Any:
    """The result as a Series, if it has a row for each label of a Series argument."""
    index = next((each.index for each in call.arguments if each.index is not None), None)
    if index is None or getattr(outcome, "shape", None) != (len(index),):
        return outcome
    if isinstance(outcome, np.ndarray):
        import pandas

        return pandas.Series(outcome, index=index)
    from measval.pandas import series

    return series(outcome, index=index)
