"""Copy an object or a class with other parts, without running any of its code."""

import copy
import dataclasses
import operator
import types
from abc import ABCMeta
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from measval._callables.captured.libraries import is_ours
from measval._core.number.measured import Measured

_STORAGE = types.MemberDescriptorType, types.GetSetDescriptorType  # each class makes its own
# These types hold no other objects, and are most of what containers hold.
ATOMS = frozenset({float, int, bool, str, bytes, complex, type(None), np.float64, np.int64})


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
    """Copies a class as a sibling. In a subclass, `super()` would find the original's methods."""
    if type(kind) not in (type, ABCMeta, _ClassCopy) or issubclass(kind, BaseException):
        return None
    members = {
        key: each
        for key, each in vars(kind).items()
        if key != "_abc_impl" and type(each) not in _STORAGE
    }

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
    """Copies any other object: its class, its attributes and, for a container, its items."""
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
    if kind.__new__ in (dict.__new__, list.__new__) and not isinstance(
        thing, OrderedDict | defaultdict
    ):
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
