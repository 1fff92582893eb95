"""`condense`: replace the errors of many readings by a few with the same effect on a result."""

import hashlib
import math
import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, overload
from weakref import WeakKeyDictionary

import numpy as np

from measval._core.arrays import Array, Shape, ragged_range
from measval._core.autodiff.basis import Basis, Space
from measval._core.autodiff.flat_jacobian import written_out
from measval._core.autodiff.inputs import History, Input, Replaced, new_id, spans_of
from measval._core.autodiff.jacobian import Jacobian, mapped_terms
from measval._core.autodiff.joining import concatenated
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Sparse
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import NUMBER, Unit
from measval._core.value import Value, build, of_input
from measval._errors import InputError, UnsupportedError
from measval._io.saved.equivalent_errors import NotCondensableError, equivalent

# Constants and calibration tables are small, are used by every partition, and cost little to keep.
FEW_READINGS = 100
_MOST_SPANS = 8

_Key = TypeVar("_Key")
_Item = TypeVar("_Item")
_Same = TypeVar("_Same", bound=Measured | Sequence[object])


class _Condensed(NamedTuple):
    """The readings of an input that have been condensed, and the results."""

    used: Array
    results: dict[bytes, Jacobian]


_histories: WeakKeyDictionary[Input, _Condensed] = WeakKeyDictionary()
_lock = threading.Lock()


@overload
def condense(value: Mapping[_Key, _Item], *, readings: Any = None) -> dict[_Key, _Item]: ...
@overload
def condense(value: _Same, *, readings: Any = None) -> _Same: ...
def condense(value: Any, *, readings: Any = None) -> Any:
    """The same result without its readings, so that its size no longer grows with their number.

    `value` is a scalar or a small array, or a list, tuple or dict of them, which stay correlated
    with each other. Every figure is kept, also when condensed partitions are combined: shared
    sources keep their identity, and the others their degrees of freedom. What is given up is the
    link to each reading's own error, and combining the result with those readings gives a warning.

    Arrays of more than 100 readings that this process made are condensed, and other inputs are
    kept. `readings` lists the inputs to condense instead.

    >>> import numpy as np
    >>> from measval import Bias, Instrument, Precision, condense
    >>> gauge = Instrument("PT-1", "kPa", [Bias(0.3), Precision(2.0, dof=9)])
    >>> first, second = (condense(gauge.read(np.full(5000, p)).mean()) for p in (100.0, 102.0))
    >>> both = (first + second) / 2
    >>> round(both.bias, 6), round(both.precision, 6), round(both.dof, 6)
    (0.3, 0.02, 9.0)
    """
    if isinstance(value, Mapping):
        return dict(zip(value, condense(list(value.values()), readings=readings), strict=True))
    if not isinstance(value, list | tuple):
        return condense([value], readings=readings)[0]
    for item in value:
        if not isinstance(item, Measured | int | float | str | np.number | None):
            raise UnsupportedError(
                f"condense takes a Measured, or a flat list, tuple or dict of them, not "
                f"{type(item).__name__}: Measured(x) makes one value of an array or a column"
            )
    values = [as_value(item) for item in value if isinstance(item, Measured)]
    done = iter(_condensed(values, None if readings is None else _named(readings)))
    items = [wrap(next(done)) if isinstance(item, Measured) else item for item in value]
    return items if isinstance(value, list) else getattr(value, "_make", tuple)(items)


def _inputs(jacobian: Jacobian) -> tuple[Input, ...]:
    return Space.union(term.basis.space for term in jacobian.terms).inputs


def _named(readings: Any) -> set[int]:
    named = set()
    for item in readings if isinstance(readings, list | tuple) else [readings]:
        inputs = _inputs(as_value(item, "readings").jacobian)
        if len(inputs) != 1:
            raise InputError(
                "readings must be inputs, as Measured() or Instrument.read() gave them, and one "
                "of these is exact or was calculated from several"
            )
        named.add(inputs[0].origin)
    return named


def _is_bulk(reading: Input) -> bool:
    # Each process counts its ids up from a random start. An input from another one, by fork or by
    # pickle, may be in other partitions too.
    return reading.size > FEW_READINGS and 0 < new_id() - reading.id < 2**64


def _condensed(values: list[Value], named: set[int] | None) -> list[Value]:
    if not values:
        return values
    # A missing element has no figures, whatever its derivatives are.
    whole = concatenated([value.jacobian.masked(~np.isnan(value.array)) for value in values])
    chosen = [r for r in _inputs(whole) if (_is_bulk(r) if named is None else r.origin in named)]
    if not chosen:
        return values
    space, matrix = written_out(whole)
    columns = chain.canonical(matrix.copy()).tocsc()
    units = {value.unit for value in values}
    unit = difference_unit(units.pop()) if len(units) == 1 else NUMBER
    parts, replaced = [], set()
    for group in _alike(chosen):
        if len(group) == 1 == group[0].size:
            continue
        try:
            derivatives = _columns_of(group, space, columns)
            parts.append(_replacement(group, derivatives, unit, named is None))
        except NotCondensableError as reason:
            if named is not None:
                raise InputError(
                    f"{_called(group[0])} cannot be condensed exactly, because {reason}: "
                    "leave it out of readings="
                ) from None
        else:
            replaced |= {reading.id for reading in group}
    if not parts:
        return values
    parts.append(_kept(space, columns, replaced))
    jacobian = Jacobian(whole.shape, [term for part in parts for term in part.terms])
    ends = np.cumsum([value.array.size for value in values])
    return [
        build(
            value.nominal,
            value.unit,
            jacobian.taken(np.arange(end - value.array.size, end).reshape(value.shape)),
        )
        for value, end in zip(values, ends, strict=True)
    ]


def _alike(inputs: Sequence[Input]) -> list[list[Input]]:
    """Group the inputs that have the same name and sources. One new input replaces a group."""
    groups: dict[Any, list[Input]] = {}
    for reading in inputs:
        key = reading.name, tuple(error.source.id for error in reading.errors)
        groups.setdefault(key, []).append(reading)
    return list(groups.values())


def _called(reading: Input) -> str:
    return f"input {reading.name!r}" if reading.name else f"an input of shape {reading.shape}"


def _columns_of(inputs: Sequence[Input], space: Space, columns: Sparse) -> Sparse:
    """The columns of the Jacobian that belong to these inputs."""
    sizes = np.array([reading.size for reading in inputs])
    starts = np.array([space.start_of[reading.id] for reading in inputs])
    return columns[:, np.repeat(starts, sizes) + ragged_range(sizes)]


def _kept(space: Space, columns: Sparse, replaced: set[int]) -> Jacobian:
    shape: Shape = (columns.shape[0],)
    kept = Space.of(
        reading
        for reading, start in zip(space.inputs, space.starts, strict=True)
        if reading.id not in replaced
        and columns.indptr[start] < columns.indptr[start + reading.size]
    )
    if not kept.inputs:
        return Jacobian(shape)
    derivatives = _columns_of(kept.inputs, space, columns).tocsr()
    return Jacobian(shape, mapped_terms([(derivatives, Basis(kept, (), (kept.size,)))], shape))


def _replacement(group: list[Input], derivatives: Sparse, unit: Unit, guarded: bool) -> Jacobian:
    """The Jacobian with respect to one new input, which replaces the whole group."""
    if not derivatives.nnz:
        return Jacobian((derivatives.shape[0],))
    digest = hashlib.sha256(repr((derivatives.shape, [reading.id for reading in group])).encode())
    for array in (derivatives.data, derivatives.indices, derivatives.indptr):
        digest.update(np.ascontiguousarray(array).data)
    errors, shape, matrix = equivalent(group, derivatives)
    nominal = np.zeros(shape) if shape else 0.0
    made = Input(nominal, unit, errors, group[0].name, group[0].description)
    fresh = of_input(made)
    jacobian = fresh.jacobian.reshaped((math.prod(shape),)).mapped(matrix)
    if all(error.source.shared for error in errors):
        return jacobian
    touched = np.split(np.diff(derivatives.indptr) > 0, np.cumsum([r.size for r in group])[:-1])
    made.history = History(replaces=_replaced(group, touched))
    with _lock:
        return _once(group, touched, digest.digest(), jacobian, guarded)


def _replaced(group: list[Input], touched: list[Array]) -> Replaced:
    """A record of the replaced readings. It is saved with the result, so it is only a sample."""
    spans = {}
    step = math.ceil(len(group) / _MOST_SPANS)
    for reading, mask in zip(group[::step], touched[::step], strict=True):
        edges = spans_of(mask)
        spans[reading.origin] = edges if len(edges) <= 2 * _MOST_SPANS else edges[[0, -1]]
    return Replaced(new_id(), spans)


def _once(
    group: list[Input], touched: list[Array], digest: bytes, jacobian: Jacobian, guarded: bool
) -> Jacobian:
    """Refuse to condense readings twice, as they would count as two independent sets."""
    histories = [_histories.setdefault(r, _Condensed(np.zeros(r.size, bool), {})) for r in group]
    if digest in histories[0].results:
        return histories[0].results[digest]
    for reading, history, mask in zip(group, histories, touched, strict=True):
        if guarded and (history.used & mask).any():
            raise InputError(
                f"readings of {_called(reading)} are already in another condensed value, and the "
                "two would count as independent: list the inputs that belong to this partition "
                "alone in readings=, and condense all the results of them in one call"
            )
    for history, mask in zip(histories, touched, strict=True):
        history.used[mask] = True
    histories[0].results[digest] = jacobian
    return jacobian
