"""The `key=` of a source: text that gives it the same identity in every process."""

import gc
import hashlib
import threading
from weakref import WeakValueDictionary

from measval._core.autodiff.inputs import Key
from measval._errors import InputError

_in_use: WeakValueDictionary[str, Key] = WeakValueDictionary()
_lock = threading.Lock()


def id_of(text: str) -> int:
    """The id for a key. Saved files depend on this function, so it must never change."""
    digest = hashlib.sha256(text.encode("utf-8", "surrogatepass")).digest()
    return int.from_bytes(digest[:15]) * 4


def claimed(text: str, definition: str) -> Key:
    """The one `Key` for this text. Raises if a source in use defines the text differently."""
    with _lock:
        if getattr(_in_use.get(text), "definition", definition) != definition:
            gc.collect()  # a key that only garbage holds is not in use
        key = _in_use.setdefault(text, Key(text, definition))
    if key.definition != definition:
        raise InputError(
            f"the key {text[:80]!r} already stands for another error ({key.definition[:200]}), "
            f"and this one differs ({definition[:200]}): define it alike everywhere, or give a "
            "new calibration a new key"
        )
    return key
