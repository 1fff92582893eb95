"""A proxy for an object that a float function returned. Its attributes get errors when read."""

import copy
import dataclasses
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from measval._callables.arguments import positional_names
from measval._callables.propagate.black_box import BlackBox
from measval._callables.propagate.evaluation import Made
from measval._callables.propagate.float_call import (
    Declared,
    FloatCall,
    MadeByCall,
    Run,
    is_one_unit,
)
from measval._errors import InputError, UnsupportedError

# The limit on objects that are cached for later attributes. One made from arrays counts as many.
_MOST_KEPT = 5000
_ELEMENTS_EACH = 500


class MeasuredObject(MadeByCall):
    """A proxy for the object that `f(...)` returns. Its attributes are measured values.

    Reading one propagates `f(...).name` from the same arguments, so the attributes are correlated
    with each other and with those arguments.
    """

    __slots__ = ("_measval_call", "_measval_declared", "_measval_read", "_measval_sample")
    _measval_declared: Declared
    _measval_read: dict[str, Any]
    _measval_sample: Any

    def __new__(cls, call: FloatCall, declared: Declared, made: Made) -> "MeasuredObject":
        kind = type(made.examples[0][1]) if made.examples and call.arguments else object
        return object.__new__(_with_fields_of(kind) if dataclasses.is_dataclass(kind) else cls)

    def __init__(self, call: FloatCall, declared: Declared, made: Made) -> None:
        sample = made.examples[0][1] if made.examples else None
        if call.arguments:
            call = call._replace(run=_remembering(call, made), repeats=True)
        parts: list[Any] = [call, declared, {}, sample]
        for name, part in zip(MeasuredObject.__slots__, parts, strict=True):
            object.__setattr__(self, name, part)

    @staticmethod
    def around(instance: Any, declared: Declared) -> "MeasuredObject":
        """A proxy for an object that was made from plain numbers. Only its methods are wrapped."""
        call = FloatCall(type(instance).__name__, [], lambda *_: instance)
        return MeasuredObject(call, declared, Made([([], instance)]))

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """The class of the real object, so that `isinstance` accepts the proxy."""
        return MeasuredObject if self._measval_sample is None else type(self._measval_sample)

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("__", "_measval_")) or (name.startswith("_") and name not in dir(self)):
            raise AttributeError(name)
        call, declared, sample = self._measval_call, self._measval_declared, self._measval_sample
        if not call.arguments:
            found = getattr(sample, name)
            if not callable(found) or isinstance(found, type):
                return found
        if name not in self._measval_read:
            is_method = callable(getattr(type(sample), name, None)) or not call.arguments
            if is_method:
                return _Method(self, name)
            if declared.output is not None and is_one_unit(declared.output):
                raise InputError(
                    f"{call.name} returns an object, and one unit cannot be right for all that it "
                    f'holds: give them by attribute, as output={{"{name}": ...}}'
                )
            read = BlackBox(
                lambda made: getattr(made, name),
                declared.of_member(name),
                MeasuredObject,
                name=f"{call.name}.{name}",
                returns="anything",
            )
            self._measval_read[name] = read.call((self,), {})
        return self._measval_read[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if self._measval_call.arguments:
            raise UnsupportedError(
                f"{self._measval_call.name} was made from measured values and cannot be changed: "
                "call it again with the new ones"
            )
        setattr(self._measval_sample, name, value)

    def __dir__(self) -> list[str]:
        return dir(self._measval_sample)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return _Method(self, "__call__")(*args, **kwargs)

    def __repr__(self) -> str:
        call = self._measval_call
        if not call.arguments:
            return repr(self._measval_sample)
        names = ", ".join(argument.name for argument in call.arguments[:5])
        return f"<{call.name} with the errors of {names}: read an attribute for its value>"

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self._measval_call.arguments:
            raise UnsupportedError(
                f"{self._measval_call.name} calculates its attributes when they are read, so it "
                "cannot be saved or copied: keep the attributes that you need"
            )
        return MeasuredObject.around, (self._measval_sample, self._measval_declared)


class _Dataclass(MeasuredObject):
    """A proxy that is copied, saved and printed as its dataclass, with measured fields."""

    __slots__ = ()

    def _measval_filled(self) -> Any:
        filled = copy.copy(self._measval_sample)
        fields = [field.name for field in dataclasses.fields(filled)]
        for name in {*getattr(filled, "__dict__", ()), *fields}:
            object.__setattr__(filled, name, getattr(self, name))
        return filled

    def __repr__(self) -> str:
        return repr(self._measval_filled())

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._measval_filled().__reduce_ex__(protocol)


@lru_cache(maxsize=64)
def _with_fields_of(kind: Any) -> type[_Dataclass]:
    """A proxy class with these fields, which `dataclasses.asdict` looks for on the type."""
    members = {"__slots__": (), "__dataclass_fields__": kind.__dataclass_fields__}
    return type(kind.__name__, (_Dataclass,), members)


class _Method:
    """A method of a proxy. Calling it propagates the object's arguments and its own together."""

    def __init__(self, owner: MeasuredObject, name: str) -> None:
        self._owner, self.__name__ = owner, name
        declared, sample = owner._measval_declared, owner._measval_sample
        own = declared.of_member(name)
        self._declared = own._replace(output=declared.output) if name == "__call__" else own
        self.__wrapped__ = getattr(sample, name)
        self.__doc__ = self.__wrapped__.__doc__

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        name = f"{self._owner._measval_call.name}.{self.__name__}".removesuffix(".__call__")
        names = ["self", *positional_names(self.__wrapped__)]
        box = BlackBox(self._run, self._declared, MeasuredObject, name=name, names=names)
        return box.call((self._owner, *args), kwargs)

    def _run(self, made: Any, /, *args: Any, **kwargs: Any) -> Any:
        return getattr(made, self.__name__)(*args, **kwargs)


def _remembering(call: FloatCall, first: Made) -> Run:
    """Return the call's `run` with a cache, so that all attributes use the same trial objects."""
    kept: dict[Any, Any] = {}
    identities: set[int] = set()
    room = _MOST_KEPT

    def keep(numbers: Sequence[Any], made: Any) -> None:
        nonlocal room
        if id(made) in identities:  # f has one object, which it changes
            kept.clear()
            room = 0
        if room > 0:
            room -= 1 + max(map(np.size, numbers)) // _ELEMENTS_EACH
            kept[_key(numbers)] = made
            identities.add(id(made))

    def run(numbers: Sequence[Any], afresh: bool) -> Any:
        if afresh:
            return call.run(numbers, True)
        made = kept.get(_key(numbers))
        if made is None:
            made = call.run(copy.deepcopy(numbers), False)  # f may write into its arguments
            keep(numbers, made)
        return made

    for example in first.examples:
        keep(*example)
    return run


def _key(numbers: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(each if type(each) is float else each.tobytes() for each in numbers)
