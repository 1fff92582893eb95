"""`propagate`: wrap a function, class or module for floats so that it takes measured values."""

import functools
import inspect
from collections.abc import Callable
from enum import Enum
from types import ModuleType
from typing import Any, overload

from measval._callables.arguments import checked_function, positional_names
from measval._callables.propagate.black_box import BlackBox
from measval._callables.propagate.evaluation import is_object
from measval._callables.propagate.float_call import Declared
from measval._callables.propagate.objects import MeasuredObject


@overload
def propagate(
    f: None = None, *, inputs: Any = None, output: Any = None
) -> Callable[[object], Any]: ...
@overload
def propagate(f: object, *, inputs: Any = None, output: Any = None) -> Any: ...
def propagate(f: Any = None, *, inputs: Any = None, output: Any = None) -> Any:
    """Wrap or decorate code written for floats, so that it carries errors and units.

    `f` is a function, or a module, class or object whose functions are wrapped when first used.

    `inputs` gives the units that `f` works in: one for each positional argument (None to pass one
    over; a method's `self` is not counted), a dict by parameter name, `"SI"` for SI base units
    throughout, or `"pint"` for code that takes Quantities. An argument with units must have its
    own declared. `output` gives the units of the result, or a tuple or dict of them for several
    results, an object's attributes or a module's functions. Values may be inside lists, tuples,
    dicts and dataclasses. With plain numbers alone, the call is `f`'s own.

    Derivatives are numerical, at about five calls for each argument, and one-sided at the edge of
    a domain. A function that takes only scalars is called row by row on arrays and columns.

    >>> import math
    >>> from measval import Measured, propagate
    >>> @propagate(inputs="K", output="m/s")
    ... def speed_of_sound(T):
    ...     return math.sqrt(1.4 * 287.05 * T)
    >>> print(speed_of_sound(Measured(20.0, "°C", bias=1.0)))
    343.23 ± 0.59 m/s
    >>> print(propagate(math, inputs="SI").sin(Measured(30.0, "deg", bias=0.5)))
    0.5000 ± 0.0076
    """
    if f is None:
        return functools.partial(propagate, inputs=inputs, output=output)
    if isinstance(f, staticmethod | classmethod):
        return type(f)(propagate(f.__func__, inputs=inputs, output=output))
    declared = Declared.checked(inputs, output)
    if isinstance(f, ModuleType | type):
        return _wrapped(f, declared)
    if not callable(f) and is_object(f):
        return MeasuredObject.around(f, declared)
    checked_function(f)
    box = BlackBox(f, declared, MeasuredObject, returns="numbers")
    declared.check_parameters(f, box.names)
    return _as_function(f, box)


def _as_function(f: Callable[..., Any], box: BlackBox) -> Callable[..., Any]:
    @functools.wraps(f, updated=())
    def function(*args: Any, **kwargs: Any) -> Any:
        return box.call(args, kwargs)

    return function


def _wrapped(thing: Any, declared: Declared) -> Any:
    if isinstance(thing, ModuleType):
        return Library(thing, declared)
    if isinstance(thing, type):
        return thing if issubclass(thing, BaseException | Enum) else Class(thing, declared)
    if inspect.isroutine(thing):
        return _as_function(thing, BlackBox(thing, declared, MeasuredObject))
    return Class(thing, declared)


class Library:
    """A module or class in which each function is wrapped. Its constants are left as they are."""

    def __init__(self, original: Any, declared: Declared) -> None:
        own = {name: getattr(original, name, None) for name in ("__name__", "__doc__")}
        vars(self).update(own, __wrapped__=original, _measval_declared=declared, _measval_made={})

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("__", "_measval_")):
            raise AttributeError(name)
        member = getattr(self.__wrapped__, name)
        if not (callable(member) or isinstance(member, ModuleType)):
            return member
        before, made = self._measval_made.get(name, (None, None))
        if before != member:
            made = _wrapped(member, self._measval_units(name))
            self._measval_made[name] = member, made
        return made

    def _measval_units(self, name: str) -> Declared:
        return Declared.of_member(self._measval_declared, name, positional=True)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.__wrapped__, name, value)

    def __dir__(self) -> list[str]:
        return dir(self.__wrapped__)

    def __repr__(self) -> str:
        return f"propagate({self.__wrapped__!r})"

    def __reduce__(self) -> Any:
        return _wrapped, (self.__wrapped__, self._measval_declared)


class Class(Library):
    """A wrapped class or callable object. Calls of it and of its functions propagate errors."""

    def __init__(self, original: Any, declared: Declared) -> None:
        super().__init__(original, declared)
        vars(self)["_measval_box"] = BlackBox(original, declared, MeasuredObject)

    def _measval_units(self, name: str) -> Declared:
        """Return a member's declared units. Units given by position are for the constructor."""
        positional = not positional_names(self.__wrapped__)
        return Declared.of_member(self._measval_declared, name, positional)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        made = self._measval_box.call(args, kwargs)
        kind = type(made)
        if kind is not self.__wrapped__ or not is_object(made):
            return made
        methods = (name for name in dir(kind) if name[0] != "_" or name == "__call__")
        if not any(callable(getattr(kind, name, None)) for name in methods):
            return made
        return MeasuredObject.around(made, self._measval_declared)

    def __instancecheck__(self, thing: Any) -> bool:
        return isinstance(thing, self.__wrapped__)
