"""Convert records of earlier format versions to the present one, before they are checked."""

from typing import Any

# What version 2 added to each kind of record, as it stands for one of version 1.
_ADDED: dict[str, dict[str, Any]] = {
    "source": {"stated": None, "key": None},
    "definition": {"signed_gain": False},
    "instrument": {"resolution": None, "description": None},
    "input": {"origin": None, "replaces": None, "marks": None, "by_magnitude": []},
}


def _from_version_1(kind: str, raw: dict[str, Any]) -> dict[str, Any]:
    if raw.keys() & _ADDED.get(kind, {}).keys():
        return raw
    raw = raw | _ADDED.get(kind, {})
    if kind == "definition" and type(raw.get("sizes")) is list:
        raw["sizes"] = [
            s | {"sums": [], "text": ""} if type(s) is dict else s for s in raw["sizes"]
        ]
    if kind == "input" and type(number := raw.get("id")) is str and number[-1:] in set("2367abef"):
        # A substitute's id was its reading's, a multiple of four, plus two or three.
        raw["origin"] = f"{number[:-1]}{int(number[-1], 16) & 12:x}"
    return raw


# Step n takes a record from version n to the next. A new version adds a step.
_STEPS = [_from_version_1]
VERSION = len(_STEPS) + 1


def migrated(version: int, kind: str, raw: Any) -> Any:
    """The record in the present version. A damaged one is passed on for the checks to refuse."""
    for step in _STEPS[version - 1 :] if type(raw) is dict else ():
        raw = step(kind, raw)
    return raw
