"""Keep one object for each id among all that this process has saved or loaded and still uses."""

from collections.abc import Hashable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from measval._core.autodiff.basis import Basis, Space
from measval._core.autodiff.inputs import Input, Source
from measval._core.sources.sources import ErrorSource
from measval._core.units.unit import Unit
from measval._io.saved.encode import describe, kind_of, unit_factor, unit_means
from measval._io.saved.fields import FormatError, id_text

_in_use: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()


def identity(thing: Any) -> tuple[str, int] | None:
    if isinstance(thing, Input | Basis):  # the core tells these apart by id alone
        return "input", thing.id
    if getattr(getattr(thing, "_source", thing), "key", None) and isinstance(
        thing, Source | ErrorSource
    ):
        return None  # its key fixes its definition, and its name may differ
    if isinstance(thing, Source):
        return "source", thing.id
    if isinstance(thing, ErrorSource):
        return "definition", thing._source.id
    return None


def known(thing: Any) -> Any:
    """The record in use that has the id of `thing`, or else `thing` itself."""
    key = identity(thing)
    earlier = thing if key is None else _in_use.get(key, thing)
    if key is not None and earlier is not thing and not _same_record(earlier, thing):
        name = getattr(thing, "name", None)
        raise FormatError(
            f"two different records claim the id {id_text(key[1])}"
            f"{f' ({name[:60]!r})' if name else ''}, so one was edited or damaged: restore it, "
            "or make a new source or value for the new figures"
        )
    return earlier


def remember(thing: Any) -> None:
    key = identity(thing)
    if key is not None:
        _in_use.setdefault(key, thing)


def _same_record(first: Any, second: Any) -> bool:
    if kind_of(first) != kind_of(second):
        return False
    return _same(describe(first, lambda part: part), describe(second, lambda part: part))


def _same(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if isinstance(first, float | np.ndarray):
        numeric = isinstance(second, float | np.ndarray)
        return numeric and np.array_equal(first, second, equal_nan=True)
    if isinstance(first, dict):
        alike = isinstance(second, dict)
        return alike and all(_same(first[name], second[name]) for name in first)
    if isinstance(first, list):
        alike = isinstance(second, list) and len(first) == len(second)
        return alike and all(map(_same, first, second))
    if isinstance(first, Unit):
        alike = isinstance(second, Unit) and first.kind == second.kind
        alike = alike and first.count == second.count
        return alike and unit_means(first, second.dimensions, unit_factor(second))
    if isinstance(first, Space):
        return bool(first.key == second.key)
    if identity(first) is not None:  # its content is compared in its own turn
        return identity(first) == identity(second)
    return _same_record(first, second) if kind_of(first) else bool(first == second)
