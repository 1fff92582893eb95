"""Match labelled data (dicts, pandas and xarray objects) by label, or refuse a wrong pairing."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from measval._errors import InputError


def labels_of(thing: Any) -> list[Any] | None:
    """The keys of a mapping or pandas object; None if it has only positions."""
    if isinstance(thing, Mapping):
        return list(thing)
    if not hasattr(type(thing), "iloc"):
        return None
    keys = list(thing.keys())
    return None if keys == list(range(len(keys))) else keys


def places_of(labels: Sequence[Any], keys: Sequence[Any], argument: str) -> list[int]:
    """Return the position of each label in `keys`. Raise if one is missing or repeated."""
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
    """Refuse Series that have one label at different positions, as we pair by position."""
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


class Labelled(Protocol):
    """The type of a pandas Series or DataFrame, with or without pandas' stubs."""

    @property
    def iloc(self) -> Any: ...


def axes_of(thing: Any) -> list[Any] | None:
    """A Series's index, or a DataFrame's index and columns."""
    return list(thing.axes) if hasattr(type(thing), "iloc") else None


def aligned(size: Any, like: Any, argument: str) -> Any:
    """Reorder a pandas or xarray `size` to match the labels of `like`, if they share any label."""
    if isinstance(size, tuple):
        return tuple(aligned(side, like, argument) for side in size)
    if hasattr(type(size), "dims") and hasattr(type(like), "dims"):
        return size.reindex_like(like).broadcast_like(like).transpose(*like.dims, ...)
    own, axes = axes_of(size), axes_of(like)
    if own is None or axes is None or len(own) > len(axes):
        return size
    if len(own) < len(axes) and _common(own[0], axes[0]) and not _common(own[0], axes[1]):
        return aligned(size, like.iloc[:, 0], argument).to_frame()
    for number, (mine, wanted) in enumerate(zip(own, axes[-len(own) :], strict=True)):
        if mine.equals(wanted) or not _common(mine, wanted):
            continue
        if not (mine.is_unique and wanted.isin(mine).all()):
            raise InputError(
                f"{argument} is matched to the readings by label, and lacks some of their labels "
                "or has one twice: give it their index, or pass .to_numpy() to match by position"
            )
        size = size.reindex(wanted, axis=number)
    return size


def _common(first: Any, second: Any) -> bool:
    return bool(first.to_flat_index().isin(second.to_flat_index()).any())


def check_in_order(own: list[Any] | None, like: Any, argument: str) -> None:
    """Refuse readings whose labels are in another order than a source's sizes."""
    for mine, wanted in zip((own or [])[::-1], (axes_of(like) or [])[::-1], strict=False):
        if not mine.equals(wanted) and _common(mine, wanted):
            raise InputError(
                f"{argument} has its labels in another order than the readings: make it from "
                "sizes.reindex(readings.index), or give the sizes as bias= or precision="
            )
