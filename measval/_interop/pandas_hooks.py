"""Let pandas recognise a `Measured`, even before the user has imported `measval.pandas`.

The hooks are set on the class from here, so that the core does not import `measval.pandas`.
"""

from typing import Any

from measval._compat.private_names import PANDAS_OPERATOR, PANDAS_UNWRAPPING, AttributeFor
from measval._core.number.measured import Measured


def _pandas() -> Any:
    from measval.pandas import _arithmetic

    return _arithmetic


# pandas unwraps a value through the first two attributes, and so stores a measval column.
for _hook in (
    AttributeFor(PANDAS_UNWRAPPING, "_typ", lambda _: "npy_extension"),
    AttributeFor(PANDAS_UNWRAPPING, "to_numpy", lambda x: lambda: _pandas().unwrapped(x)),
    AttributeFor(PANDAS_OPERATOR, "__pandas_priority__", lambda _: _pandas().priority()),
):
    setattr(Measured, _hook.name, _hook)
Measured._pandas = staticmethod(_pandas)
