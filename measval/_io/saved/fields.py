"""Read the fields of a saved record, and refuse any that is damaged."""

import math
import re
import reprlib
from collections.abc import Callable, Collection
from typing import Any, NoReturn

import numpy as np

from measval._core.arrays import Array, Numeric, Shape
from measval._errors import InputError

MAX_AXES = 32
MAX_ELEMENTS = 2**40
NOT_FINITE = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
_ID = re.compile(r"[0-9a-f]{32}")

# Gives the record that a reference stands for, or None.
Resolver = Callable[[Any, tuple[str, ...]], Any]


class FormatError(InputError):
    """Saved data that is damaged, foreign, or from a newer measval."""


def brief(thing: Any) -> str:
    return reprlib.repr(thing)[:80]


def id_text(number: int) -> str:
    return f"{number:032x}"


def broadcasts(shape: Shape, target: Shape) -> bool:
    pairs = zip(reversed(shape), reversed(target), strict=False)
    return len(shape) <= len(target) and all(own in (1, other) for own, other in pairs)


class Fields:
    """One record. Every field is required and no other is allowed, so damage is noticed."""

    def __init__(self, raw: Any, names: str, place: str, resolve: Resolver) -> None:
        self.raw, self.place, self._resolve = raw, place, resolve
        if type(raw) is not dict:
            self.refuse(f"it must be an object, not {brief(raw)}")
        expected = names.split()
        if raw.keys() != set(expected):
            faults = [f"{name!r} is missing" for name in expected if name not in raw]
            faults += [f"{brief(name)} is not a field" for name in raw if name not in expected]
            self.refuse(", and ".join(faults[:3]))

    def refuse(self, reason: str) -> NoReturn:
        raise FormatError(f"the saved data is damaged at {self.place}: {reason}")

    def require(self, holds: Any, reason: str) -> None:
        if not holds:
            self.refuse(reason)

    def _expect(self, holds: Any, name: str, what: str) -> Any:
        if not holds:
            self.refuse(f"{name!r} must be {what}, not {brief(self.raw[name])}")
        return self.raw[name]

    def is_null(self, name: str) -> bool:
        return self.raw[name] is None

    def text(self, name: str) -> Any:
        return self._expect(isinstance(self.raw[name], str | None), name, "text or null")

    def flag(self, name: str) -> Any:
        return self._expect(type(self.raw[name]) is bool, name, "true or false")

    def choice(self, name: str, choices: Collection[str]) -> Any:
        found = self.raw[name]
        listed = isinstance(found, str) and found in choices
        return self._expect(listed, name, "one of " + ", ".join(choices))

    def id(self, name: str) -> int:
        found = self.raw[name]
        return int(self._expect(type(found) is str and _ID.fullmatch(found), name, "an id"), 16)

    def whole(self, name: str, below: int = MAX_ELEMENTS) -> Any:
        found = self.raw[name]
        within = type(found) is int and 0 <= found < below
        return self._expect(within, name, f"a whole number from 0 to {below - 1}")

    def items(self, name: str) -> Any:
        return self._expect(type(self.raw[name]) is list, name, "a list")

    def mapping(self, name: str) -> Any:
        return self._expect(type(self.raw[name]) is dict, name, "an object")

    def parts(self, name: str, names: str) -> list["Fields"]:
        return [
            Fields(raw, names, f"{self.place}.{name}[{number}]", self._resolve)
            for number, raw in enumerate(self.items(name))
        ]

    def part(self, name: str, names: str) -> "Fields":
        return Fields(self.raw[name], names, f"{self.place}.{name}", self._resolve)

    def link(self, name: str, *kinds: str) -> Any:
        return self._linked(self.raw[name], name, kinds)

    def links(self, name: str, *kinds: str) -> list[Any]:
        return [self._linked(reference, name, kinds) for reference in self.items(name)]

    def _linked(self, reference: Any, name: str, kinds: tuple[str, ...]) -> Any:
        found = self._resolve(reference, kinds)
        if found is None:
            self.refuse(f"{name!r} refers to {brief(reference)}, which is no {' or '.join(kinds)}")
        return found

    def shape(self, name: str) -> Shape:
        lengths = self.items(name)
        possible = (
            len(lengths) <= MAX_AXES
            and all(type(length) is int and length >= 0 for length in lengths)
            and math.prod(length or 1 for length in lengths) <= MAX_ELEMENTS
        )
        return tuple(self._expect(possible, name, f"the lengths of up to {MAX_AXES} axes"))

    def number(self, name: str) -> float:
        return self.as_number(self.raw[name], name)

    def as_number(self, raw: Any, name: str) -> float:
        if type(raw) is float:
            return raw
        if type(raw) is int and abs(raw) < 1e308:
            return float(raw)
        if type(raw) is not str or raw not in NOT_FINITE:
            self.refuse(f"{name!r} holds {brief(raw)} where a number belongs")
        return NOT_FINITE[raw]

    def figure(self, name: str) -> Numeric:
        """A number or an array."""
        raw = self.raw[name]
        return self.array(raw, name) if isinstance(raw, dict | np.ndarray) else self.number(name)

    def array(self, raw: Any, name: str) -> Array:
        if type(raw) is np.ndarray:
            self.require(raw.dtype.kind == "f" and raw.ndim, f"{name!r} must hold floats")
            return raw.astype(float, copy=False)
        shape, data = self._laid_out(raw, name)
        if not set(map(type, data)) <= {float}:
            data = [self.as_number(item, name) for item in data]
        return np.array(data, dtype=float).reshape(shape)

    def positions(self, name: str, below: int) -> Array:
        """A whole number or an array of them."""
        raw = self.raw[name]
        if not isinstance(raw, dict | np.ndarray):
            return np.asarray(self.whole(name, below), np.intp)
        reason = f"{name!r} must hold whole numbers from 0 to {below - 1}"
        if isinstance(raw, np.ndarray):
            self.require(raw.dtype.kind in "iu", reason)
            self.require(not raw.size or 0 <= raw.min() <= raw.max() < below, reason)
            return raw.astype(np.intp, copy=False)
        shape, data = self._laid_out(raw, name)
        self.require(set(map(type, data)) <= {int}, reason)
        self.require(not data or 0 <= min(data) <= max(data) < below, reason)
        return np.array(data, dtype=np.intp).reshape(shape)

    def _laid_out(self, raw: Any, name: str) -> tuple[Shape, list[Any]]:
        array = Fields(raw, "shape data", f"{self.place}.{name}", self._resolve)
        shape, data = array.shape("shape"), array.items("data")
        if not shape or math.prod(shape) != len(data):
            array.refuse(f"{len(data)} numbers do not make an array of shape {shape}")
        return shape, data
