"""The one function that pickles name. It keeps its name and this module for good.

The picklers are registered here, from above, so that the number need not know how it is stored.
`_storage` is imported on first use, which keeps start-up short.
"""

import copyreg
from typing import Any

from measval._core.measured import Measured
from measval._core.sources.sources import Identity


def restore(version: Any, kind: Any, record: Any) -> Any:
    from measval._io.saved.pickles import from_state

    return from_state(version, kind, record)


def _reduce(thing: Any) -> Any:
    from measval._io.saved.pickles import state_of

    return restore, state_of(thing)


copyreg.pickle(Measured, _reduce)
copyreg.pickle(Identity, _reduce)
