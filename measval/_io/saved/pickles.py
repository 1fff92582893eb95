"""Pickles, which hold the same versioned records as a JSON file."""

import copyreg
from typing import Any
from weakref import WeakValueDictionary

from measval._core.sources.sources import Identity
from measval._io.saved.decode import KINDS, rebuild
from measval._io.saved.encode import describe, kind_of
from measval._io.saved.fields import FormatError, brief
from measval._io.saved.identity import known, remember
from measval._io.saved.migrations import VERSION


def check_version(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise FormatError(f"the saved data is damaged: {brief(version)} is not a format version")
    if version > VERSION:
        raise FormatError(
            f"the data was saved in format version {brief(version)}, and this measval reads up "
            f"to version {VERSION}: upgrade measval"
        )


class _Proxy:
    """Pickles as the record of a core object, so that the object's class is not in the pickle."""

    __slots__ = ("__weakref__", "thing")

    def __init__(self, thing: Any) -> None:
        self.thing = thing

    def __reduce__(self) -> Any:
        return copyreg.dispatch_table[Identity](self.thing)


# A pickler keeps each proxy alive, so it meets the same one again and writes it once.
_proxies: WeakValueDictionary[int, _Proxy] = WeakValueDictionary()


def _proxy(thing: Any) -> _Proxy:
    return _proxies.setdefault(id(thing), _Proxy(thing))


def state_of(thing: Any) -> tuple[int, str | None, Any]:
    """The version, kind and record that a pickle holds."""
    remember(known(thing))
    return VERSION, kind_of(thing), describe(thing, _proxy)


def _resolve(restored: Any, kinds: tuple[str, ...]) -> Any:
    return restored if kind_of(restored) in kinds else None


def from_state(version: Any, kind: Any, record: Any) -> Any:
    check_version(version)
    if type(kind) is not str or kind not in KINDS:
        raise FormatError(f"the saved data is damaged: {brief(kind)} is not a kind of record")
    thing = known(rebuild(version, kind, record, f"a pickled {kind}", _resolve))
    remember(thing)
    return thing
