"""For each kind of object that can hold a value, its parts and how to copy it with other parts."""

import functools
import types
from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import Enum
from typing import Any

import numpy as np

from measval._callables.arguments import positional_names
from measval._callables.captured.libraries import Libraries
from measval._callables.captured.object_copiers import (
    Copier,
    Part,
    class_copier,
    instance_copier,
    items_of,
)
from measval._callables.propagate.objects import MeasuredObject
from measval._compat.bytecode import is_dispatcher
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value, defers

_CACHED = type(functools.cache(len))


def copier_of(thing: Any, passed: bool, libraries: Libraries) -> Copier | None:
    """The copier for an object other than a function or module; None if there is none."""
    kind = type(thing)
    if issubclass(kind, type):
        return None if libraries.have_class(thing) else class_copier(thing)
    if kind is types.CellType:
        with suppress(ValueError):  # it may be empty
            parts = [Part("cell_contents", thing.cell_contents, put=setattr)]
            return Copier(lambda _: types.CellType(), parts)
        return None
    if kind is types.MethodType:
        parts = [Part(0, thing.__func__), Part(1, thing.__self__, "self")]
        return _rebuilt(types.MethodType, parts)
    if kind is types.BuiltinMethodType and not isinstance(thing.__self__, types.ModuleType):
        return _rebuilt(lambda owner: getattr(owner, thing.__name__), [Part(0, thing.__self__)])
    if kind is functools.partial:
        return _partial(thing)
    if kind is _CACHED:
        cache = functools.lru_cache(**thing.cache_parameters())
        return _rebuilt(cache, [Part(0, thing.__wrapped__)])
    if is_dispatcher(thing):
        return _dispatcher(thing.registry)
    if kind is property:
        return _rebuilt(kind, [Part(0, thing.fget), Part(1, thing.fset), Part(2, thing.fdel)])
    if kind in (staticmethod, classmethod):
        return _rebuilt(kind, [Part(0, thing.__func__)])
    if kind is types.MappingProxyType:
        return _rebuilt(kind, [Part(0, dict(thing), is_item=True)])
    if kind is np.ndarray:
        return _object_array(thing) if thing.dtype == object else None
    if defers(thing):
        return _pandas(thing)
    if issubclass(kind, MeasuredObject) and thing._measval_call.arguments:
        return _made_by_call(thing)
    if hasattr(kind, "_measval_moved"):
        return _curve(thing, passed)
    # A copy of an enum would be another member, and a copy with `__del__` might close files.
    if issubclass(kind, Enum) or hasattr(kind, "__del__"):
        return None
    return instance_copier(thing, libraries.have_class(kind))


def _rebuilt(build: Callable[..., Any], parts: list[Part]) -> Copier:
    return Copier(lambda new: build(*(new.get(part.key, part.thing) for part in parts)), parts)


def _partial(f: Any) -> Copier:
    names = dict(enumerate(positional_names(f.func)))
    parts = [Part(n, each, names.get(n, f"argument {n + 1}")) for n, each in enumerate(f.args)]
    parts += [Part(key, each, key) for key, each in f.keywords.items()]

    def make(new: dict[Any, Any]) -> Any:
        args = [new.get(number, each) for number, each in enumerate(f.args)]
        keywords = {key: new.get(key, each) for key, each in f.keywords.items()}
        return functools.partial(new.get(None, f.func), *args, **keywords)

    return Copier(make, [*parts, Part(None, f.func)])


def _dispatcher(registry: Mapping[type, Any]) -> Copier:
    """A new dispatcher, because a plain copy would share the original's cache."""

    def build(*functions: Any) -> Any:
        made = functools.singledispatch(functions[0])
        for kind, function in zip(registry, functions, strict=True):
            made.register(kind, function)
        return made

    return _rebuilt(build, [Part(*pair) for pair in registry.items()])


def _object_array(array: Any) -> Copier:
    def make(new: dict[Any, Any]) -> Any:
        made = array.copy()
        for place, each in new.items():
            made.flat[place : place + 1] = np.fromiter([each], object)  # so it is not unpacked
        return made

    return Copier(make, items_of(enumerate(array.flat), None))


def _pandas(thing: Any) -> Copier | None:
    if hasattr(type(thing), "_measval_value"):  # the array of a measured column
        return Copier(lambda new: _with_data(thing, new[0]), [Part(0, thing._data, is_item=True)])
    if not hasattr(type(thing), "iloc"):
        return None
    if thing.ndim == 1:
        return _rebuilt(lambda cells: _column(thing, cells), [Part(0, _cells(thing), is_item=True)])

    def table(*cells: Any) -> Any:
        columns = {number: _as_cells(each) for number, each in enumerate(cells)}
        made = type(thing)(columns, index=thing.index, copy=False)
        made.columns = thing.columns
        return made

    columns = enumerate(thing.items())
    return _rebuilt(table, [Part(n, _cells(c), f"[{k!r}]", None, True) for n, (k, c) in columns])


def _cells(column: Any) -> Any:
    return column.to_numpy() if column.dtype == object else column.array


def _as_cells(cells: Any) -> Any:
    if not isinstance(cells, Measured):
        return cells
    from measval.pandas import MeasuredArray

    return MeasuredArray(cells)


def _column(like: Any, cells: Any) -> Any:
    return type(like)(_as_cells(cells), index=like.index, name=like.name, copy=False)


def _with_data(array: Any, data: Measured) -> Any:
    made = object.__new__(type(array))
    vars(made).update(vars(array), _data=data)
    return made


def _curve(fit: Any, passed: bool) -> Copier:
    parts = [Part(0, fit._parameters, is_item=True), Part("_curve", fit._curve, put=setattr)]
    if not passed:  # so that using them is noticed, even if the curve is not called
        parts.append(Part("coefficients", fit.coefficients, ".coefficients", setattr))
    return Copier(lambda new: fit._measval_moved(new.get(0, fit._parameters)), parts)


class _Remade(MeasuredObject):
    """The object for other arguments, which count as used once an attribute is read."""

    __slots__ = ("_measval_later",)

    @property
    def _measval_call(self) -> Any:  # type: ignore[override]
        return self._measval_later()


def _made_by_call(thing: MeasuredObject) -> Copier:
    call = thing._measval_call

    def build(*values: Measured) -> _Remade:
        def later() -> Any:
            pairs = zip(call.arguments, values, strict=True)
            return call._replace(arguments=[each._replace(value=as_value(x)) for each, x in pairs])

        made = object.__new__(_Remade)
        parts: Any = later, thing._measval_declared, {}, thing._measval_sample
        for name, part in zip(("later", "declared", "read", "sample"), parts, strict=True):
            object.__setattr__(made, f"_measval_{name}", part)
        return made

    arguments = enumerate(call.arguments)
    return _rebuilt(build, [Part(n, wrap(each.value), f".{each.name}") for n, each in arguments])
