"""Register the dtype with dask.dataframe, if the user has imported Dask."""

import sys
from functools import cache
from typing import Any

import numpy as np

from measval._compat.private_names import DASK_MEAN, variables_of
from measval._core.number.measured import Measured, wrap
from measval._core.units.unit import NUMBER, Unit
from measval._core.value import exact
from measval.pandas._dtype import MeasuredDtype


def register_with_dask() -> None:
    """Register once. Each new column calls this, because Dask may be imported later."""
    if hasattr(sys.modules.get("dask.dataframe"), "from_pandas"):
        _register()


def is_averaging(unit: Unit) -> bool:
    """Whether Dask is summing or dividing values in °C in order to take group means.

    Both steps would be refused, but the same steps on the bare numbers give the right mean.
    """
    return not unit.adds and bool(variables_of(*DASK_MEAN))


@cache
def _register() -> None:
    from dask.base import normalize_token
    from dask.dataframe.dispatch import make_meta_dispatch, meta_nonempty
    from dask.dataframe.extensions import make_array_nonempty, make_scalar

    kind = MeasuredDtype.construct_array_type()

    # Dask finds the dtypes of its results by running each step on examples like these.
    def two_rows(dtype: MeasuredDtype) -> Any:
        return kind(exact(np.ones(2), dtype._unit or NUMBER))

    def scalar(x: Measured, index: Any = None) -> Measured:
        return wrap(exact(1.0, x._unit.single))

    handlers: list[tuple[Any, type, Any]] = [
        (make_array_nonempty, MeasuredDtype, two_rows),
        (make_scalar, Measured, scalar),
        (make_meta_dispatch, Measured, scalar),
        (meta_nonempty, Measured, scalar),
        # Dask's default token would make an object for every row.
        (normalize_token, kind, lambda column: normalize_token(column._data)),
    ]
    for dispatch, handled, handler in handlers:
        dispatch.register(handled, handler)
