"""Pickles, which hold the same versioned records as a JSON file."""

from typing import Any
from weakref import WeakValueDictionary

from measval._interop.describing import describe, kind_of
from measval._interop.fields import FormatError, brief
from measval._interop.identity import known, remember
from measval._interop.rebuilding import KINDS, rebuild

VERSION = 1


def check_version(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise FormatError(f"the saved data is damaged: {brief(version)} is not a format version")
    if version > VERSION:
        raise FormatError(
            f"the data was saved in format version {brief(version)}, and this measval reads up "
            f"to version {VERSION}: upgrade measval"
        )


class _StandIn:
    """Pickles as the record of a core object, whose own class is no part of the format."""

    __slots__ = ("__weakref__", "thing")

    def __init__(self, thing: Any) -> None:
        self.thing = thing

    def __reduce__(self) -> Any:
        return reduce_object(self.thing)


# A pickler's memo keeps each stand-in alive, so it meets the same one again and writes it once.
_stand_ins: WeakValueDictionary[int, _StandIn] = WeakValueDictionary()


def _stand_in(thing: Any) -> _StandIn:
    return _stand_ins.setdefault(id(thing), _StandIn(thing))


def reduce_object(thing: Any) -> Any:
    """What `__reduce__` returns for a Measured, Bias, Precision or Instrument."""
    remember(known(thing))
    return restore, (VERSION, kind_of(thing), describe(thing, _stand_in))


def _resolve(restored: Any, kinds: tuple[str, ...]) -> Any:
    return restored if kind_of(restored) in kinds else None


def restore(version: Any, kind: Any, record: Any) -> Any:
    """Pickles name this function, so it must keep its name and its module for good."""
    check_version(version)
    if type(kind) is not str or kind not in KINDS:
        raise FormatError(f"the saved data is damaged: {brief(kind)} is not a kind of record")
    thing = known(rebuild(kind, record, f"a pickled {kind}", _resolve))
    remember(thing)
    return thing
