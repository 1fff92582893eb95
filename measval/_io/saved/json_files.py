"""Saving and loading as JSON. docs/saved-files.md defines the format."""

import codecs
import json
import math
import os
import shutil
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from measval._analysis.fits.fitted_curve import Fit
from measval._core.autodiff.inputs import Source
from measval._core.number.instrument import Instrument
from measval._core.number.measured import Measured
from measval._core.sources.sources import Bias, Precision
from measval._errors import InputError, TooLargeError, UnsupportedError
from measval._io.saved.decode import KINDS, rebuild
from measval._io.saved.encode import describe, kind_of
from measval._io.saved.fields import MAX_AXES, Fields, FormatError, brief
from measval._io.saved.identity import identity, known, remember
from measval._io.saved.migrations import VERSION
from measval._io.saved.pickles import check_version

MAX_BYTES = 4_000_000_000
MAX_DEPTH = 100
MAX_UNITS = 1000

_TABLES = [kind for kind in KINDS if kind not in ("measured", "fit")]
_TAGS = ("measured", "fit", "definition", "instrument", "number", "dict", "tuple")
_CHUNK = 1 << 24

File = str | os.PathLike[str] | IO[Any]
_Saved = Measured | Bias | Precision | Instrument | Fit | str | float | None
Loaded = _Saved | dict[str, Any] | list[Any] | tuple[Any, ...]


def dumps(data: Any) -> str:
    """JSON text for a value, source, instrument or fit, or for lists, tuples and dicts of them.

    Numbers, text, booleans and None may stand beside them. Identity is kept, so what is loaded
    is still correlated with everything that shares its errors, in any process.

    >>> from measval import Measured, dumps, loads
    >>> x = Measured(10.0, "m", bias=0.3)
    >>> (loads(dumps({"twice": 2 * x}))["twice"] - x).bias
    0.3
    """
    writer = _Writer()
    body = _json(writer.data(data, 0))
    lines = ['"format": "measval"', f'"version": {VERSION}', f'"data": {body}']
    for kind, table in writer.tables.items():
        rows = ",\n".join(f'  "{label}": {record}' for label, record in table.items())
        lines.append(f'"{kind}": {{\n{rows}\n }}' if rows else f'"{kind}": {{}}')
    text = "{\n " + ",\n ".join(lines) + "\n}\n"
    _check_limits(len(text), len(writer.tables["unit"]))
    return text


def loads(text: str | bytes, *, model: Any = None) -> Loaded:
    """What `dumps` wrote. No code in it is run, and anything else is refused with its cause.

    A saved `fit` needs its function again as `model`. For several, give a list of the functions,
    or a dict of them by the fits' names.
    """
    if not isinstance(text, str | bytes | bytearray):
        raise UnsupportedError(
            f"loads takes JSON text, not {type(text).__name__}: load takes a path or a file"
        )
    _check_limits(len(text))
    document = _parsed(text)
    if type(document) is not dict or document.get("format") != "measval":
        raise FormatError('this JSON was not saved by measval: it lacks "format": "measval"')
    check_version(document.get("version"))
    return _Reader(document["version"], model).read(document)


def dump(data: Any, file: File) -> None:
    """Write `dumps(data)` to a path or an open file. A path is replaced whole or not at all."""
    if isinstance(file, str | os.PathLike):
        _replace(Path(file), dumps(data).encode("ascii"))
    elif hasattr(file, "write"):
        text = dumps(data)
        try:
            file.write(text)
        except TypeError:  # it is open for bytes
            file.write(text.encode("ascii"))
    else:
        raise UnsupportedError(
            f"dump takes the data and then a path or an open file, not {type(file).__name__}"
        )


def load(file: File, *, model: Any = None) -> Loaded:
    """What `dump` wrote, from a path or an open file. `model` is as in `loads`."""
    if isinstance(file, str) and file.lstrip().startswith("{") and '"format"' in file:
        raise UnsupportedError("load takes a path or an open file: loads takes JSON text")
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as opened:
            _check_limits(os.fstat(opened.fileno()).st_size)
            try:
                return load(opened, model=model)
            except FormatError as error:
                raise FormatError(f"{os.fspath(file)}: {error}") from None
    if not hasattr(file, "read"):
        raise UnsupportedError(f"load takes a path or an open file, not {type(file).__name__}")
    chunks, size = [], 0
    try:
        while chunk := file.read(_CHUNK):
            size += len(chunk)
            _check_limits(size)
            chunks.append(chunk)
    except UnicodeError as error:
        raise FormatError(f"the file cannot be read as text ({error}): pass its path") from None
    content = chunk[:0].join(chunks)
    chunks.clear()
    return loads(content, model=model)


def _check_limits(size: int, units: int = 0) -> None:
    if size > MAX_BYTES or units > MAX_UNITS:
        raise TooLargeError(
            f"a saved file is limited to {MAX_BYTES:,} bytes and {MAX_UNITS:,} different units: "
            "save it in parts, which stay correlated"
        )


def _replace(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        path.write_bytes(content)
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".measval-{os.urandom(8).hex()}.tmp")
    try:
        if target.exists():
            target.open("ab").close()  # renaming would get round a write protection
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        error.filename = os.fspath(path)
        raise
    finally:
        if temporary.exists():
            temporary.unlink()


def _json(plain: Any) -> str:
    return json.dumps(plain, allow_nan=False)


def _plain(field: Any) -> Any:
    """Convert a record to JSON's types, which include no arrays and no NaN."""
    if isinstance(field, dict):
        return {name: _plain(part) for name, part in field.items()}
    if isinstance(field, list):
        return [_plain(part) for part in field]
    if isinstance(field, np.ndarray):
        if field.ndim > MAX_AXES:
            raise TooLargeError(f"a saved array is limited to {MAX_AXES} axes: reshape it")
        data = field.reshape(-1).tolist()
        for position in np.flatnonzero(~np.isfinite(field)).tolist():
            data[position] = _plain(data[position])
        return {"shape": field.shape, "data": data}
    if callable(field):  # a fit's model
        return _name_of(field)
    if isinstance(field, float) and not math.isfinite(field):
        return json.dumps(field)
    return field


def _name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _with_model(raw: Any, given: Any) -> Any:
    """Put the user's function into a saved fit's record, which holds only the function's name."""
    if type(raw) is not dict or type(saved := raw.get("model")) is not dict:
        return raw
    names = [str(raw.get("name")), str(saved.get("function"))]
    if isinstance(given, list | tuple):
        given = {_name_of(each): each for each in given}
    if isinstance(given, Mapping):
        given = given.get(names[0], given.get(names[1]))
    if not callable(given):
        raise InputError(
            f"the fit {brief(names[0])} was made with the function {brief(names[1])}, which a "
            "file cannot hold: give it again, as in load(file, model=function)"
        )
    return raw | {"model": saved | {"function": given}}


class _Writer:
    def __init__(self) -> None:
        self.tables: dict[str, dict[str, str]] = {kind: {} for kind in _TABLES}
        self._labels: dict[int, tuple[str, Any]] = {}
        self._texts: dict[str, str] = {}

    def link(self, thing: Any) -> str:
        if id(thing) in self._labels:
            return self._labels[id(thing)][0]
        original = known(thing)
        if original is not thing:
            label = self.link(original)
        else:
            remember(thing)
            kind, record = str(kind_of(thing)), _json(_plain(describe(thing, self.link)))
            label = f"{kind} {len(self.tables[kind]) + 1}"
            if kind == "unit":  # equal units can be many objects
                label = self._texts.setdefault(record, label)
            self.tables[kind][label] = record
        self._labels[id(thing)] = label, thing  # holding it keeps its address from being reused
        return label

    def data(self, item: Any, depth: int) -> Any:
        if isinstance(item, np.generic) and item.dtype.kind in "biuf":
            item = float(item) if item.dtype.kind == "f" else item.item()
        if isinstance(item, int) and abs(item) > 1e308:
            raise InputError("cannot save a whole number above 1e308: save it as text")
        if item is None or isinstance(item, str | int):
            return item
        if isinstance(item, float):
            return item if math.isfinite(item) else {"number": _plain(item)}
        kind = kind_of(item)
        if kind in ("measured", "fit"):
            return {kind: _plain(describe(item, self.link))}
        if kind in ("definition", "instrument"):
            return {kind: self.link(item)}
        if not isinstance(item, list | tuple | Mapping):
            raise UnsupportedError(
                f"cannot save {type(item).__name__}: a file holds Measured values, sources, "
                "instruments, fits, numbers and text, in lists, tuples and dicts. Measured(x) "
                "makes one value of an array, a column or a Quantity"
            )
        if depth >= MAX_DEPTH:
            raise InputError(f"the data contains itself, or is nested more than {MAX_DEPTH} deep")
        if isinstance(item, Mapping):
            for key in item:
                if not isinstance(key, str):
                    raise UnsupportedError(f"a saved dict's keys must be text, not {brief(key)}")
            return {"dict": {key: self.data(part, depth + 1) for key, part in item.items()}}
        parts = [self.data(part, depth + 1) for part in item]
        return parts if isinstance(item, list) else {"tuple": parts}


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, item in pairs:
        if name in found:
            raise ValueError(f"an object has the key {brief(name)} twice")
        found[name] = item
    return found


def _finite(literal: str) -> float:
    number = float(literal)
    if not math.isfinite(number):
        raise ValueError(f"{literal[:30]} is not a number that JSON and a float can both hold")
    return number


def _parsed(text: str | bytes | bytearray) -> Any:
    try:
        if not isinstance(text, str):
            if text.startswith(b"\x80"):
                raise FormatError("this looks like a pickle: read it with pickle, if you trust it")
            text = codecs.decode(text, json.detect_encoding(text))
        text = text.removeprefix("\ufeff")
        return json.loads(
            text, object_pairs_hook=_object, parse_float=_finite, parse_constant=_finite
        )
    except FormatError:
        raise
    except UnicodeError as error:
        raise FormatError(f"this is not measval's JSON, which is UTF-8 text: {error}") from None
    except RecursionError:
        raise FormatError(f"the saved data is nested more than {MAX_DEPTH} deep") from None
    except ValueError as error:
        if isinstance(text, str) and text[:1000].lstrip().startswith("{"):
            raise FormatError(f"the JSON is cut short or damaged: {error}") from None
        start = f"begins {brief(text[:30])}" if text else "is empty"
        raise FormatError(f"this is not JSON that measval saved: it {start}") from None


class _Reader:
    def __init__(self, version: int, model: Any) -> None:
        self._version, self._model = version, model
        self._records: dict[str, dict[str, Any]] = {kind: {} for kind in _TABLES}
        self._identified: dict[Hashable, Any] = {}
        self._estimates: dict[int, Source] = {}

    def read(self, document: dict[str, Any]) -> Loaded:
        names = " ".join(["format version data", *_TABLES])
        top = Fields(document, names, "its top level", self._resolve)
        _check_limits(0, len(top.mapping("unit")))
        for kind in _TABLES:
            for label, raw in top.mapping(kind).items():
                thing = rebuild(self._version, kind, raw, brief(label), self._resolve)
                top.require(self._resolve(label, tuple(_TABLES)) is None, "a label is used twice")
                self._check_identity(thing, label, top)
                self._records[kind][label] = known(thing)
        data: Loaded = self._data(document["data"], "data", 0)
        # Only now, so that the records of a refused file cannot conflict with a good file later.
        for thing in self._identified.values():
            remember(thing)
        return data

    def _check_identity(self, thing: Any, label: str, top: Fields) -> None:
        key = identity(thing)
        if key is not None and self._identified.setdefault(key, thing) is not thing:
            top.refuse(f"{brief(label)} claims the id of another record")
        if isinstance(thing, Source):
            other = self._estimates.setdefault(thing.estimate, thing)
            alike = other.estimate_shape == thing.estimate_shape
            if not (alike and np.array_equal(other.dof, thing.dof)):
                top.refuse(f"{brief(label)} shares an estimate with a source of other dof")

    def _resolve(self, label: Any, kinds: tuple[str, ...]) -> Any:
        if type(label) is str:
            for kind in kinds:
                if label in self._records[kind]:
                    return self._records[kind][label]
        return None

    def _data(self, raw: Any, place: str, depth: int) -> Any:
        if not isinstance(raw, list | dict):
            return raw
        tag = "list" if isinstance(raw, list) else next(iter(raw), "")
        if isinstance(raw, dict) and tag not in _TAGS:
            raise FormatError(f"the saved data is damaged at {place}: {brief(raw)} is no item")
        item = Fields({tag: raw} if isinstance(raw, list) else raw, tag, place, self._resolve)
        if tag == "measured":
            return rebuild(self._version, tag, item.raw[tag], place, self._resolve)
        if tag == "fit":
            record = _with_model(item.raw[tag], self._model)
            return rebuild(self._version, tag, record, place, self._resolve)
        if tag == "number":
            return item.number(tag)
        if tag in ("definition", "instrument"):
            return item.link(tag, tag)
        if depth >= MAX_DEPTH:
            raise FormatError(f"the saved data is nested more than {MAX_DEPTH} deep")
        pairs = item.mapping(tag).items() if tag == "dict" else enumerate(item.items(tag))
        parts = {key: self._data(part, f"{place}[{key!r:.60}]", depth + 1) for key, part in pairs}
        if tag == "dict":
            return parts
        return tuple(parts.values()) if tag == "tuple" else list(parts.values())
