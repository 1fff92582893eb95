"""Labelled data (dicts and pandas objects), which must not be paired against their labels."""

from collections.abc import Mapping, Sequence
from typing import Any

from measval._errors import InputError


def labels_of(thing: Any) -> list[Any] | None:
    """The keys of its items; None if it has only positions."""
    if isinstance(thing, Mapping):
        return list(thing)
    if not hasattr(type(thing), "iloc"):
        return None
    keys = list(thing.keys())
    return None if keys == list(range(len(keys))) else keys


def places_of(labels: Sequence[Any], keys: Sequence[Any], argument: str) -> list[int]:
    """Where each label is among the keys."""
    labels, keys = list(labels), list(keys)
    if labels == keys:
        return list(range(len(keys)))
    if any(keys.count(label) != 1 for label in labels):
        raise InputError(
            f"{argument} is labelled {keys}, and needs one entry for each of {labels}: "
            "use those labels, or give it without labels, in that order"
        )
    return [keys.index(label) for label in labels]


def check_same_rows(columns: Sequence[Any], argument: str) -> None:
    """Readings are paired by position, so Series must not have one label in two places."""
    indexes = [each.index for each in columns if hasattr(type(each), "iloc")]
    for number, first in enumerate(indexes):
        for second in indexes[:number]:
            if len(first) != len(second) or first.equals(second):
                continue
            one, other = first.to_flat_index(), second.to_flat_index()
            if one.isin(other).any():
                raise InputError(
                    f"{argument} have their rows in different places, and are paired by position: "
                    "take them from one DataFrame, or use .reset_index(drop=True) on each"
                )
