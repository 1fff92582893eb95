"""Spans of time from datetime, numpy and pandas, which count as exact values in seconds."""

from datetime import timedelta
from typing import Any

import numpy as np

from measval._core.units.unit import as_unit
from measval._core.value import Value, exact
from measval._errors import InputError


def in_seconds(spans: Any, argument: str) -> Value:
    """NaT is a missing reading."""
    if hasattr(spans, "to_timedelta64"):  # pandas keeps nanoseconds, which total_seconds drops
        spans = spans.to_timedelta64()
    if isinstance(spans, timedelta):
        return exact(spans.total_seconds(), as_unit("s"))
    spans = np.asarray(spans)
    if np.datetime_data(spans.dtype)[0] in ("Y", "M", "generic"):
        raise InputError(f"{argument} is a {spans.dtype}, of no fixed length: give it in days")
    return exact(spans / np.timedelta64(1, "s"), as_unit("s"))
