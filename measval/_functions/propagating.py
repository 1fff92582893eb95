"""Letting a function of floats take and return measured values."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from measval._derivatives.arrays import Array
from measval._errors import InputError, UnitError
from measval._functions.arguments import (
    Nest,
    Path,
    argument_name,
    checked_function,
    is_measured,
    is_outside_domain,
    positional_names,
    quietly,
)
from measval._functions.numerical_jacobian import Probe
from measval._number.measured import wrap
from measval._number.sources import as_reading
from measval._ops.coercion import NotNumericError, as_value
from measval._ops.value import Value, build
from measval._units.conversion import is_in_radians
from measval._units.unit import as_unit
from measval._warnings import LinearizationWarning, warn


def propagate(
    f: Callable[..., Any] | None = None, *, inputs: Any = None, output: Any = None
) -> Any:
    """Wrap or decorate a function of floats or float arrays, so that it carries errors and units.

    `inputs` gives the units that `f` works in: one for each positional argument (None to pass one
    over; a method's `self` is not counted), or a dict by parameter name. An argument with units
    must have its own declared. `output` gives the units of the result, or a tuple or dict of them
    for several results. Values may be inside lists, tuples, dicts and dataclasses. With plain
    numbers alone, the call is `f`'s own.

    Slopes are numerical, and one-sided at the edge of a domain. An elementwise function of arrays
    takes a few calls in all, and any other a few for each element.

    >>> import math
    >>> from measval import Measured, propagate
    >>> @propagate(inputs="K", output="m/s")
    ... def speed_of_sound(T):
    ...     return math.sqrt(1.4 * 287.05 * T)
    >>> print(speed_of_sound(Measured(20.0, "°C", bias=1.0)))
    343.23 ± 0.59 m/s
    """
    if f is None:
        return functools.partial(propagate, inputs=inputs, output=output)
    if isinstance(f, staticmethod | classmethod):
        return type(f)(propagate(f.__func__, inputs=inputs, output=output))
    checked_function(f)
    box = _BlackBox(f, inputs, output)

    @functools.wraps(f, updated=())
    def function(*args: Any, **kwargs: Any) -> Any:
        return box.call(args, kwargs)

    return function


def _is_units(declared: Any) -> bool:
    return not isinstance(declared, tuple | list | Mapping)


def _check_units(declared: Any) -> None:
    for units in Nest(declared, lambda _: True).leaves:
        as_unit(units)


def _declared_for(declared: Any, path: Path, what: str) -> Any:
    """Units that are declared for a container hold for all that is in it."""
    for key in path:
        if _is_units(declared):
            break
        try:
            declared = declared[key]
        except (LookupError, TypeError):
            raise InputError(f"{what} gives no units for item {key!r}: list every item") from None
    if not _is_units(declared):
        raise InputError(f"{what} lists several units where there is one value: give one unit")
    return declared


def _units_by_argument(f: Any, names: list[str], inputs: Any) -> dict[int | str, Any]:
    """By position and by name, as a call may use either."""
    if isinstance(inputs, Mapping):
        try:
            inspect.signature(f).bind_partial(**{n: 0 for n in inputs if n not in names})
        except TypeError as error:
            raise InputError(f"inputs names a parameter that f does not have: {error}") from None
        except ValueError:
            pass  # a compiled function does not say
        return {**inputs, **{at: inputs[name] for at, name in enumerate(names) if name in inputs}}
    skipped = int(names[:1] in (["self"], ["cls"]))
    by_position = dict(enumerate([inputs] if _is_units(inputs) else inputs, skipped))
    by_name = {name: by_position[at] for at, name in enumerate(names) if at in by_position}
    return dict([*by_position.items(), *by_name.items()])


def _is_result(thing: Any) -> bool:
    """Text, flags and None pass through."""
    flags = getattr(getattr(thing, "dtype", None), "kind", "") in ("b", "U", "S")
    return not (thing is None or isinstance(thing, str | bytes | bool) or flags)


class _BlackBox:
    def __init__(self, f: Callable[..., Any], inputs: Any, output: Any) -> None:
        _check_units((inputs, output))
        self._f, self._output = f, output
        self._name = getattr(f, "__name__", type(f).__name__)
        self._names = positional_names(f)
        self._inputs = _units_by_argument(f, self._names, inputs)

    def call(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        given = Nest((args, kwargs), is_measured)
        if not given.leaves:
            return self._on_plain_numbers(args, kwargs)
        arguments = list(map(self._argument, given.leaves, given.paths))
        try:
            returned = self._run(given, arguments, {})
        except (TypeError, ValueError) as error:
            if any(argument.shape for argument in arguments):
                error.add_note(
                    "If the function takes scalars only, use propagate(np.vectorize(f))."
                )
            raise
        results = self._results(returned)

        def evaluate(changes: dict[int, Array]) -> Array | None:
            try:
                others = self._results(self._run(given, arguments, changes))
            except Exception as error:
                # A root of a negative float is complex, and a warning may be set to raise.
                if is_outside_domain(error) or isinstance(error, NotNumericError | Warning):
                    return None
                raise
            if [other.shape for other in others] != [result.shape for result in results]:
                return None
            pairs = zip(others, results, strict=True)
            return np.concatenate([other.to(to.unit).array.reshape(-1) for other, to in pairs])

        # A result has errors of its own where f uses a Measured that is not an argument.
        jacobians = [result.jacobian for result in results]
        if not all(argument.is_exact for argument in arguments):
            with quietly():
                probe = Probe(evaluate, arguments, results)
            jacobians = [a + b for a, b in zip(jacobians, probe.jacobians, strict=True)]
            self._warn_of([given.paths[number] for number in sorted(probe.doubtful)])
        pairs = zip(results, jacobians, strict=True)
        return returned.filled([wrap(build(r.nominal, r.unit, jacobian)) for r, jacobian in pairs])

    def _on_plain_numbers(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        whole = self._f(*args, **kwargs)
        if self._output is None or not Nest(whole, is_measured).leaves:
            return whole
        returned = Nest(whole, _is_result)
        return returned.filled([wrap(result) for result in self._results(returned)])

    def _argument(self, thing: Any, path: Path) -> Value:
        name = argument_name(path, self._names)
        units = _declared_for(self._inputs.get(path[1]), path[2:], "inputs")
        try:
            value = as_reading(thing, units, name)
        except UnitError as error:
            raise UnitError(f"{name} of {self._name}: {error}") from None
        unit = value.unit
        if units is None and not (unit.plain or (unit.is_angle and is_in_radians(unit))):
            raise UnitError(
                f"{name} of {self._name} is in {unit}, and a float function cannot see units: "
                "say which it works in, with propagate(f, inputs=..., output=...)"
            )
        return value

    def _run(self, given: Nest, arguments: list[Value], changes: dict[int, Array]) -> Nest:
        # The sum is a new array each time, as f may write into its arguments.
        numbers = [
            value.array + changes[number].reshape(value.shape)
            if number in changes
            else value.array.copy()
            for number, value in enumerate(arguments)
        ]
        args, kwargs = given.filled([each if each.ndim else float(each) for each in numbers])
        return Nest(self._f(*args, **kwargs), _is_result)

    def _results(self, returned: Nest) -> list[Value]:
        if not returned.leaves:
            raise NotNumericError(f"{self._name} returned no numbers to carry the uncertainty")
        results = []
        for thing, path in zip(returned.leaves, returned.paths, strict=True):
            units = _declared_for(self._output, path, "output")
            results.append(as_reading(as_value(thing, f"the result of {self._name}"), units))
        return results

    def _warn_of(self, paths: list[Path]) -> None:
        if paths:
            names = ", ".join(argument_name(path, self._names) for path in paths[:5])
            warn(
                f"{self._name} has no clear slope with respect to {names} at this value: it "
                "jumps, is noisy or is infinitely steep, so its first-order uncertainty is "
                "unreliable. Use measval.monte_carlo",
                LinearizationWarning,
            )
