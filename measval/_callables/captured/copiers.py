"""Copy the user's objects, with other uncertain values inside them.

Each kind of object has a `Copier`, which lists its parts and makes the copy. Copying runs none of
the object's own code. Only the user's objects are searched, not a library's.
"""

import copy
import dataclasses
import functools
import operator
import sys
import types
from abc import ABCMeta
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from measval._callables.arguments import positional_names
from measval._callables.propagate.objects import MeasuredObject
from measval._compat.bytecode import is_dispatcher
from measval._compat.frames import PACKAGE_FOLDER, is_library_file
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value, defers

_CACHED = type(functools.cache(len))
_STORAGE = types.MemberDescriptorType, types.GetSetDescriptorType  # each class makes its own
# These types hold no other objects, and are most of what containers hold.
ATOMS = frozenset({float, int, bool, str, bytes, complex, type(None), np.float64, np.int64})
_HEAP_TYPE = 1 << 9  # in the flags of a class that was made at run time


class Libraries:
    """Recognises Python itself, measval, and installed packages that do not use measval."""

    def __init__(self) -> None:
        self._by_package: dict[str, bool] = {}

    def have_class(self, kind: type) -> bool:
        module = sys.modules.get(kind.__module__)
        if kind.__module__ in ("builtins", "types", "abc"):  # classes with no module land here too
            return not kind.__flags__ & _HEAP_TYPE or getattr(module, kind.__name__, None) is kind
        return module is not None and self.have_module(vars(module))

    def have_module(self, names: dict[str, Any]) -> bool:
        """Whether the module with these globals belongs to a library."""
        path = str(names.get("__file__") or "")
        if not path:
            return getattr(names.get("__spec__"), "origin", None) in ("built-in", "frozen")
        if not is_library_file(path):
            return False
        package = str(names.get("__name__")).partition(".")[0]
        if package not in self._by_package:
            known = package in sys.stdlib_module_names or path.startswith(PACKAGE_FOLDER)
            self._by_package[package] = known or not any(map(is_ours, _globals_of(package)))
        return self._by_package[package]


def is_ours(thing: Any) -> bool:
    """Whether this is one of measval's own modules, functions, classes or objects."""
    kind = type(thing)
    if kind is types.ModuleType:
        name = thing.__name__
    else:
        name = getattr(thing if kind in (type, types.FunctionType) else kind, "__module__", None)
    return type(name) is str and name.partition(".")[0] == "measval"


def _globals_of(package: str) -> Iterator[Any]:
    for name, module in sys.modules.copy().items():
        if name.partition(".")[0] == package and type(module) is types.ModuleType:
            yield from vars(module).copy().values()


class Part(NamedTuple):
    """One part of an object. A `label` such as "[0]" or ".gain" extends the holder's name.

    A part with `put` is set after the copy is made, which allows circular references. Any other
    part is passed to the copier's `make` under its `key`.
    """

    key: Any
    thing: Any
    label: str = ""
    put: Callable[[Any, Any, Any], None] | None = None
    is_item: bool = False  # of a plain container, so a value in it counts as an argument
    if_named: bool = False  # followed only if the user's code mentions the key


class Copier(NamedTuple):
    make: Callable[[dict[Any, Any]], Any]  # takes the parts that change, by key
    parts: list[Part]


def items_of(pairs: Iterable[tuple[Any, Any]], put: Any = operator.setitem) -> list[Part]:
    return [Part(k, item, f"[{k!r}]", put, True) for k, item in pairs if type(item) not in ATOMS]


class _ClassCopy(ABCMeta):
    """The metaclass of a copied class. Instances of the original count as instances."""

    _measval_original: type

    def __instancecheck__(cls, thing: Any) -> bool:
        return type.__instancecheck__(cls, thing) or isinstance(thing, cls._measval_original)


def class_copier(kind: type) -> Copier | None:
    """Return a `Copier` for a class. The copy has the same bases, so that `super()` works."""
    if type(kind) not in (type, ABCMeta, _ClassCopy) or issubclass(kind, BaseException):
        return None
    members = {key: each for key, each in vars(kind).items() if type(each) not in _STORAGE}
    members.pop("_abc_impl", None)

    def make(new: dict[int, type]) -> type:
        # A base class that registers its subclasses must not register this one.
        unheard = type("Unheard", (), {"__slots__": (), "__init_subclass__": lambda _: None})
        bases = [new.get(number, base) for number, base in enumerate(kind.__bases__)]
        slots = {"__slots__": members["__slots__"]} if "__slots__" in members else {}
        made = _ClassCopy(kind.__name__, (unheard, *bases), slots)
        for key, each in (members | {"_measval_original": kind}).items():
            setattr(made, key, each)
        return made

    parts = [Part(key, each, f"{kind.__name__}.{key}", setattr) for key, each in members.items()]
    return Copier(make, [*(Part(*pair) for pair in enumerate(kind.__bases__)), *parts])


def instance_copier(thing: Any, of_library: bool) -> Copier:
    """Return a `Copier` for an ordinary object: its class, its attributes and any items."""
    kind = type(thing)
    attributes = _attributes(thing)
    is_record = dataclasses.is_dataclass(kind) or kind is types.SimpleNamespace
    # A library's object refers to all its internals, so only likely parts are followed.
    wraps_code = callable(thing) or hasattr(kind, "__get__") or is_ours(thing)
    whole = not of_library or is_record or isinstance(thing, Mapping)
    parts = [Part("class", kind)]
    for key, each in attributes.items():
        meant = whole or isinstance(each, Measured) or (wraps_code and _is_code(each))
        parts.append(Part(key, each, f".{key}", _put_attribute, is_record, not meant))
    if issubclass(kind, tuple):
        parts += items_of(enumerate(thing), None)
    elif issubclass(kind, list | deque):
        parts += items_of(enumerate(thing))
    elif issubclass(kind, dict):
        parts += items_of(thing.items(), _put_entry)
    if issubclass(kind, dict | set) and not ATOMS.issuperset(map(type, thing)):
        parts.append(Part(None, tuple(thing), put=_put_keys))

    def make(new: dict[Any, Any]) -> Any:
        made = _blank(thing, new.get("class", kind), new)
        for key, each in attributes.items():
            # An empty dict may be a cache, which must not keep values from one call to the next.
            _put_attribute(made, key, {} if type(each) is dict and not each else each)
        return made

    return Copier(make, parts)


def _is_code(thing: Any) -> bool:
    return callable(thing) or isinstance(thing, types.ModuleType) or is_ours(thing)


def _attributes(thing: Any) -> dict[str, Any]:
    """The stored attributes. No property or `__getattr__` is run."""
    found = {}
    with suppress(AttributeError):
        found.update(object.__getattribute__(thing, "__dict__"))
    for base in type(thing).__mro__:
        for key, slot in vars(base).items() if "__slots__" in vars(base) else ():
            if type(slot) is types.MemberDescriptorType:
                with suppress(AttributeError):
                    found[key] = slot.__get__(thing)
    return found


def _put_attribute(made: Any, key: str, new: Any) -> None:
    slot = getattr(type(made), key, None) if isinstance(key, str) else None
    if type(slot) is types.MemberDescriptorType:
        slot.__set__(made, new)
    else:
        object.__getattribute__(made, "__dict__")[key] = new


def _put_entry(made: dict[Any, Any], key: Any, new: Any) -> None:
    dict.__setitem__(made, key, new)  # a subclass may check, convert or forbid


def _put_keys(made: Any, _: None, keys: tuple[Any, ...]) -> None:
    contents = list(zip(keys, made.values(), strict=True)) if isinstance(made, dict) else keys
    made.clear()
    made.update(contents)


def _blank(thing: Any, kind: Any, new: dict[Any, Any]) -> Any:
    """An object with the same items and no attributes, made without the user's constructor."""
    if isinstance(thing, tuple):
        return tuple.__new__(kind, [new.get(number, each) for number, each in enumerate(thing)])
    with suppress(TypeError):
        return object.__new__(kind)
    is_special = isinstance(thing, OrderedDict | defaultdict)
    if kind.__new__ in (dict.__new__, list.__new__) and not is_special:
        base: Any = dict if isinstance(thing, dict) else list
        made = base.__new__(kind)
        base.__init__(made, thing)
        return made
    made = copy.copy(thing)
    if made is thing:
        raise TypeError("it is its own copy")
    if kind is not type(thing):
        object.__setattr__(made, "__class__", kind)
    return made


def copier_of(thing: Any, passed: bool, libraries: Libraries) -> Copier | None:
    """Return the parts of an object and a way to copy it; None if it must not be copied.

    It is not for functions or modules. `passed` is true if the object is in the call's arguments.
    """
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
    """Return a `Copier` for a `singledispatch` function. The copy gets a cache of its own."""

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
    """A `MeasuredObject` with other argument values, which are read only when an attribute is."""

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
