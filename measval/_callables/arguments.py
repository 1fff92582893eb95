"""Find, flatten and replace the values in nested arguments, and interpret failed trial calls."""

import copy
import dataclasses
import inspect
import math
import warnings
from collections import namedtuple
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import groupby
from types import SimpleNamespace
from typing import Any

import numpy as np

from measval._compat.pint_internals import QUANTITY_TYPE
from measval._core.arrays import Array
from measval._core.autodiff.joining import concatenated, packed
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value, defers
from measval._core.units.unit import NUMBER
from measval._core.value import Value, build
from measval._errors import MeasvalError, UnitError, UnsupportedError
from measval._warnings import muting

Path = tuple[Any, ...]
_Maker = Callable[[Iterator[Any]], Any]
_Parts = tuple[list[tuple[Any, Any]], Callable[[list[Any]], Any]]
_NO_CONTAINERS = {float, int, str, Measured, np.ndarray}


def is_measured(thing: Any) -> bool:
    """Whether this object has errors or units, which a function for floats would lose."""
    if isinstance(thing, np.ndarray) and thing.dtype == object:
        return any(map(is_measured, thing.flat))
    return hasattr(type(thing), "_measval_value") or isinstance(thing, QUANTITY_TYPE)


def is_column(thing: Any) -> bool:
    return defers(thing) and hasattr(thing, "iloc") and thing.ndim == 1


def everything(_: Any) -> bool:
    return True


def is_outside_domain(error: Exception) -> bool:
    """Whether the error means that a value is outside f's domain, and not that f has a bug."""
    if isinstance(error, UnitError | NotImplementedError | RecursionError | MemoryError):
        return False
    if isinstance(error, MeasvalError) and isinstance(error, TypeError):
        return False
    # A table runs off its end, a range is asserted, or the code has an exception of its own.
    built_in = next(kind for kind in type(error).__mro__ if kind.__module__ == "builtins")
    usual = ValueError | ArithmeticError | RuntimeError | IndexError | AssertionError
    is_users_own = built_in is Exception and not isinstance(error, MeasvalError)
    return isinstance(error, usual) or is_users_own


@contextmanager
def quietly() -> Iterator[None]:
    """Silence warnings at trial points, where an infinite derivative or a NaN is expected."""
    with muting(), np.errstate(all="ignore"):
        yield


is_exploring = ContextVar("measval_exploring", default=False)


class _WhileExploring(type):
    def __subclasscheck__(cls, _: type) -> bool:
        return is_exploring.get()


class _AnyWarning(Warning, metaclass=_WhileExploring):
    """A category for a warnings filter. It matches every warning, but only inside `exploring`."""


@contextmanager
def exploring() -> Iterator[None]:
    """Ignore f's errors and warnings inside this block, at trial points far from the readings."""
    filters: Any = warnings.filters
    ignore = "ignore", None, _AnyWarning, None, 0
    token = is_exploring.set(True)
    filters.insert(0, ignore)  # `warnings.catch_warnings` is not safe across threads
    try:
        with quietly(), suppress(Exception, SystemExit):
            yield
    finally:
        is_exploring.reset(token)
        with suppress(ValueError):
            filters.remove(ignore)


def checked_function(f: Any) -> None:
    if not callable(f):
        raise UnsupportedError(
            f"f must be a function, not {type(f).__name__}: pass the function and its "
            "arguments apart, without calling it"
        )


def positional_names(f: Callable[..., Any]) -> list[str]:
    """The names of f's positional parameters; none if it has no signature."""
    try:
        parameters = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):
        return []
    return [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]


def signature_mismatch(f: Callable[..., Any], *args: Any) -> TypeError | None:
    """Why f cannot take these arguments; None if it can, or has no signature."""
    try:
        with suppress(ValueError):
            inspect.signature(f).bind(*args)
    except TypeError as error:
        return error
    return None


class Nest:
    """Finds the wanted items (`leaves`) in nested lists, tuples, dicts, dataclasses and tables.

    With `curves`, a fitted curve counts as a container of its parameters. A container for which
    `closed` is true counts as one item.
    """

    def __init__(
        self,
        whole: Any,
        wanted: Callable[[Any], bool],
        curves: bool = False,
        closed: Callable[[Any], bool] | None = None,
    ) -> None:
        self.leaves: list[Any] = []
        self.paths: list[Path] = []
        self._wanted, self._curves, self._closed = wanted, curves, closed
        self._make = self._plan(whole, (), ()) or _constant(whole)

    def filled(self, leaves: Sequence[Any]) -> Any:
        """Return a copy of the containers, with these items in place of the leaves."""
        return self._make(iter(leaves))

    def _plan(self, thing: Any, path: Path, within: tuple[int, ...]) -> _Maker | None:
        parts = None if self._closed and self._closed(thing) else _parts(thing)
        if self._curves and hasattr(type(thing), "_measval_moved"):
            parts = [(None, thing._parameters)], lambda moved: thing._measval_moved(*moved)
        if parts is None:
            if not self._wanted(thing):
                return None
            self.leaves.append(thing)
            self.paths.append(path)
            return next
        if id(thing) in within:
            return None
        items, join = parts
        plans = [self._plan(item, (*path, key), (*within, id(thing))) for key, item in items]
        if not any(plans):
            return None
        makers = [plan or _constant(item) for plan, (_, item) in zip(plans, items, strict=True)]
        return lambda leaves: join([make(leaves) for make in makers])


def _constant(thing: Any) -> _Maker:
    return lambda _: thing


def _parts(thing: Any) -> _Parts | None:
    """Return a container's (key, item) pairs and a function to rebuild it; otherwise None."""
    if type(thing) in _NO_CONTAINERS:
        return None
    if isinstance(thing, list):
        return list(enumerate(thing)), list
    if isinstance(thing, tuple):
        if not hasattr(thing, "_fields"):
            return list(enumerate(thing)), tuple
        # scipy's results have fields, but cannot be made from those alone.
        kind: Any = thing if hasattr(thing, "_make") else namedtuple("Result", thing._fields)
        return list(enumerate(thing)), kind._make
    if isinstance(thing, Mapping):
        blank = thing if isinstance(thing, dict) else {}
        return _assigned(blank, list(thing.items()), type(blank).__setitem__)
    if isinstance(thing, SimpleNamespace):
        return _assigned(thing, list(vars(thing).items()), setattr)
    if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
        names = [field.name for field in dataclasses.fields(thing) if hasattr(thing, field.name)]
        return _assigned(thing, [(n, getattr(thing, n)) for n in names], object.__setattr__)
    if defers(thing) and hasattr(thing, "iloc"):
        return _table_parts(thing) if thing.ndim == 2 else _column_parts(thing)
    return None


def _assigned(original: Any, items: list[tuple[Any, Any]], assign: Callable[..., None]) -> _Parts:
    def join(parts: list[Any]) -> Any:
        made = copy.copy(original)
        for (key, _), part in zip(items, parts, strict=True):
            assign(made, key, part)
        return made

    return items, join


def _column_parts(column: Any) -> _Parts:
    def join(parts: list[Any]) -> Any:
        if not isinstance(parts[0], Measured):
            return type(column)(parts[0], index=column.index, name=column.name)
        from measval.pandas import series

        return series(parts[0], index=column.index).rename(column.name)

    ours = is_measured(column.array) or hasattr(column.array, "quantity")
    numeric = ours or column.dtype.kind in "iuf"
    values = wrap(as_value(column)) if ours else as_value(column).nominal if numeric else None
    return [(None, np.asarray(column) if values is None else values)], join


def _table_parts(table: Any) -> _Parts:
    def join(columns: list[Any]) -> Any:
        made = type(table)(dict(enumerate(each.array for each in columns)), index=table.index)
        return made.set_axis(table.columns, axis=1)

    return list(table.items()), join


def argument_name(path: Path, names: Sequence[str]) -> str:
    """Name an item of a call's arguments for a message, as in "table['p']".

    `path` leads to the item from `(args, kwargs)`, and `names` are the function's parameters.
    """
    by_keyword, key, *inner = path
    if not by_keyword:
        key = names[key] if key < len(names) else f"argument {key + 1}"
    return str(key) + "".join(f"[{step!r}]" for step in inner if step is not None)


def end_to_end(values: Sequence[Value]) -> Value:
    """Flatten the values and join them into one array without units. No number is converted."""
    nominals, jacobians = [np.zeros(0)], []
    for scalars, group in groupby(values, lambda value: value.is_scalar):
        run = list(group)
        if scalars:
            nominals.append(np.array([value.nominal for value in run]))
            jacobians.append(packed([(value.scale, value.derivatives) for value in run]))
        else:
            nominals += [value.nominal.reshape(-1) for value in run]
            jacobians += [value.jacobian for value in run]
    return Value(np.concatenate(nominals), NUMBER, concatenated(jacobians))


def shaped_like(values: Sequence[Value], row: Value) -> list[Value]:
    """Cut a flat array into pieces with the shapes and units of `values`."""
    pieces, start = [], 0
    for value in values:
        size = math.prod(value.shape)
        if value.is_scalar:
            gradient = row.jacobian.element((start,))
            pieces.append(Value(float(row.nominal[start]), value.unit, gradient))
        else:
            places = start + np.arange(size).reshape(value.shape)
            pieces.append(build(row.nominal[places], value.unit, row.jacobian.taken(places)))
        start += size
    return pieces


def flat_nominals(values: Iterable[Value]) -> Array:
    return np.concatenate([np.zeros(0), *(value.array.reshape(-1) for value in values)])
