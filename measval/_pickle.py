"""`restore`, the function that pickles of values contain. Its name and module must never change.

The picklers are registered here, so that the core does not import the code that saves it.
"""

import copyreg
from typing import Any

from measval._core.number.measured import Measured
from measval._core.sources.sources import Identity


def restore(version: Any, kind: Any, record: Any) -> Any:
    from measval._io.saved.pickles import from_state

    return from_state(version, kind, record)


def _reduce(thing: Any) -> Any:
    from measval._io.saved.pickles import state_of

    return restore, state_of(thing)


copyreg.pickle(Measured, _reduce)
copyreg.pickle(Identity, _reduce)
