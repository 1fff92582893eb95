"""Columns of simultaneous readings, as users hand them over."""

from typing import Any

from measval._analysis.samples.covariance import labels_and_names, one_each
from measval._analysis.samples.spread import listed, series
from measval._core.ops.coercion import NotNumericError
from measval._core.sources.labels import check_same_rows
from measval._core.value import Value
from measval._errors import InputError


def read_columns(columns: Any, units: Any, names: Any) -> tuple[list[Value], list[Any], list[str]]:
    """The readings, the names of their means, and what to call each column in a message."""
    given = listed(columns, "columns")
    if not given:
        raise InputError("columns is empty: give at least one column of readings")
    labels, names = labels_and_names(columns, len(given), names)
    keys = enumerate(labels or names)
    titles = [f"column {place if key is None else key!r}" for place, key in keys]
    each = one_each(units, len(given), "units", labels)
    if not hasattr(type(columns), "columns"):
        check_same_rows(given, "columns")
    values = [_column(*parts) for parts in zip(given, titles, each, strict=True)]
    lengths = [value.shape[0] for value in values]
    if len(set(lengths)) > 1:
        raise InputError(
            f"columns have unequal lengths {lengths}: simultaneous readings come in whole rows, "
            "with NaN for a missing one"
        )
    return values, names, titles


def _column(column: Any, title: str, units: Any) -> Value:
    try:
        return series(column, title, units)
    except NotNumericError:
        # Passing over it would move the later means up, each into another's variable.
        raise NotNumericError(
            f"{title} holds times or text, which have no mean: leave it out, or make it the index "
            'with frame.set_index(...). If it is a channel with marks such as "OVER", use '
            'pd.to_numeric(column, errors="coerce")'
        ) from None
