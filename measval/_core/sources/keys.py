"""Keys: text that stands for a source's identity, in every process and on every day."""

import gc
import hashlib
import threading
from weakref import WeakValueDictionary

from measval._core.autodiff.inputs import Key
from measval._errors import InputError

_in_use: WeakValueDictionary[str, Key] = WeakValueDictionary()
_lock = threading.Lock()


def id_of(text: str) -> int:
    """Saved files rest on this, so it never changes."""
    digest = hashlib.sha256(text.encode("utf-8", "surrogatepass")).digest()
    return int.from_bytes(digest[:15]) * 4


def claimed(text: str, definition: str) -> Key:
    """The one Key of this text, so long as all that still use it mean the same error."""
    with _lock:
        if getattr(_in_use.get(text), "definition", definition) != definition:
            gc.collect()  # what only a cycle holds is in nobody's use
        key = _in_use.setdefault(text, Key(text, definition))
    if key.definition != definition:
        raise InputError(
            f"the key {text[:80]!r} already stands for another error ({key.definition[:200]}), "
            f"and this one differs ({definition[:200]}): define it alike everywhere, or give a "
            "new calibration a new key"
        )
    return key
