"""What dask.dataframe must be told of a dtype. Dask is never imported for it."""

import sys
from functools import cache
from typing import Any

import numpy as np

from measval._compat.frames import variables_of
from measval._core.measured import Measured, wrap
from measval._core.units.unit import NUMBER, Unit
from measval._core.value import exact
from measval.pandas._dtype import MeasuredDtype


def meet_dask() -> None:
    """Called for each new column, as Dask may be imported later and makes one before it asks."""
    if hasattr(sys.modules.get("dask.dataframe"), "from_pandas"):
        _register()


def is_averaging(unit: Unit) -> bool:
    """Whether Dask is summing values in °C, or dividing such sums, on its way to group means.

    Both steps would be refused, but the same steps on the bare numbers give the right mean.
    """
    steps = "_mean_chunk", "_mean_combine", "_mean_agg"
    return not unit.adds and any(variables_of(each, *steps) for each in ("dask", "dask_expr"))


@cache
def _register() -> None:
    from dask.base import normalize_token
    from dask.dataframe.dispatch import make_meta_dispatch, meta_nonempty
    from dask.dataframe.extensions import make_array_nonempty, make_scalar

    kind = MeasuredDtype.construct_array_type()

    # Dask works out the dtypes of its results by trying each step on stand-ins like these.
    def two_rows(dtype: MeasuredDtype) -> Any:
        return kind(exact(np.ones(2), dtype._unit or NUMBER))

    def scalar(x: Measured, index: Any = None) -> Measured:
        return wrap(exact(1.0, x._unit.single))

    handlers: list[tuple[Any, type, Any]] = [
        (make_array_nonempty, MeasuredDtype, two_rows),
        (make_scalar, Measured, scalar),
        (make_meta_dispatch, Measured, scalar),
        (meta_nonempty, Measured, scalar),
        # Its own way to name a column would box every row.
        (normalize_token, kind, lambda column: normalize_token(column._data)),
    ]
    for dispatch, handled, handler in handlers:
        dispatch.register(handled, handler)
