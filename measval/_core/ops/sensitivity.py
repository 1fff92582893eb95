"""The derivative of a result with respect to one of its inputs, or to a named result.

A name is an extra input with no errors, so derivatives with respect to it are kept too.
"""

from itertools import zip_longest

import numpy as np

from measval._core.arrays import Array, Numeric, flat
from measval._core.autodiff.basis import Space
from measval._core.autodiff.elementwise import joint_shape
from measval._core.autodiff.flat_jacobian import Rows
from measval._core.autodiff.gradient import flatten
from measval._core.autodiff.inputs import History, Input
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Chain
from measval._core.autodiff.sparse.inner_products import NotFactorableError, inner
from measval._core.units import rules
from measval._core.value import Value, of_input
from measval._errors import InputError, UnsupportedError

_NOT_AN_INPUT = (
    "sensitivity needs an input (a value made with errors or a name), its elements, or its "
    "conversion to other units: this x is exact, or was calculated from several readings. "
    'Name it with x = x.named("x"), and then calculate with it. For part of a named array, pass '
    "the whole array and index the answer"
)


def sensitivity(result: Value, x: Value, relative: bool) -> Numeric:
    """Return ∂result/∂x for each element. If `relative`, multiply it by x/result."""
    if (marker := x.marker) is not None:
        check_named_in_time(result, x, marker)
        x = of_input(marker).to(x.unit)
    derivative: Numeric = _between_scalars(result, x)
    if derivative is None:
        with np.errstate(all="ignore"):
            derivative = _between_arrays(result, x)
    if relative:
        for value in (result, x):
            if not value.unit.adds:
                rules.require_true_zero(value.unit, "take a percentage of", value.name)
        with np.errstate(all="ignore"):
            derivative = derivative * x.array / result.array
    return derivative if np.ndim(derivative) else float(derivative)


def _between_scalars(result: Value, x: Value) -> float | None:
    if not (result.is_scalar and x.is_scalar):
        return None
    own, derivatives = flatten(x.derivatives), flatten(result.derivatives)
    if len(own) != 1 or any(type(key) is tuple for key in (*own, *derivatives)):
        return None
    ((reading, unit_derivative),) = own.items()
    if not unit_derivative * x.scale:
        raise InputError(_NOT_AN_INPUT)
    derivative = sum(each for key, each in derivatives.items() if key.origin == reading.origin)
    return derivative and result.scale * derivative / (unit_derivative * x.scale)


def _between_arrays(result: Value, x: Value) -> Numeric:
    terms = x.jacobian.terms
    shape = joint_shape(result.shape, x.shape)
    space = Space.union(term.basis.space for term in (*terms, *result.jacobian.terms))
    if not terms or any(term.basis.chain for term in terms):
        raise InputError(_NOT_AN_INPUT)
    own = Rows.of(terms, x.shape, space).matrix()
    if (chain.row_lengths(own) != 1).any():
        raise InputError(_NOT_AN_INPUT)
    origins = {each.origin for term in terms for each in term.basis.space.inputs}
    if any(each.history.mean_of in origins for each in space.inputs):
        raise InputError("from_samples has replaced these readings: pass their mean as x")
    derivatives = np.zeros(shape)
    for columns in _with_substitutes(space, own.indices):
        paired = flat(columns.reshape(x.shape), shape)
        for term in result.jacobian.terms:
            factors, row_indices = term.basis.within(space, term.rows)
            entries = _entries(factors, flat(row_indices, shape), np.maximum(paired, 0))
            coefficient = flat(term.coefficient, shape)
            unrelated = (entries == 0) | (coefficient == 0) | (paired < 0)
            derivatives += np.where(unrelated, 0.0, coefficient * entries).reshape(shape)
    return derivatives / own.data.reshape(x.shape)


def _with_substitutes(space: Space, columns: Array) -> list[Array]:
    """Return the columns, and the same readings' columns in each substitute input (-1 if none)."""
    inputs = space.inputs
    if len({each.origin for each in inputs}) == len(inputs):
        return [columns]
    owners = space.owners(columns)
    positions = columns - np.array(space.starts)[owners]
    kin: dict[int, list[int]] = {}
    for reading, start in zip(inputs, space.starts, strict=True):
        kin.setdefault(reading.origin, []).append(start)
    starts = np.array(list(zip_longest(*(kin[each.origin] for each in inputs), fillvalue=-1)))
    return [np.where(row < 0, -1, row + positions) for row in starts[:, owners] if row.max() >= 0]


def _entries(factors: Chain, rows: Array, columns: Array) -> Array:
    if not factors:
        return np.asarray(rows == columns)
    try:
        return inner(factors, rows, (), columns)
    except NotFactorableError:
        return inner((chain.rows_of(factors, rows),), np.arange(len(rows)), (), columns)


def named(value: Value, name: str, description: str | None = None) -> Value:
    if not isinstance(name, str) or not isinstance(description, str | None):
        raise UnsupportedError('a name and a description must be text, as in x.named("W")')
    if not name.strip():
        raise InputError('the name is empty: give one, as in x.named("W")')
    # A scalar input with `errors=None` stays on the fast routes.
    marker = Input(value.nominal, value.unit, () if value.shape else None, name, description)
    if value.is_scalar:
        entries = flatten(value.derivatives).items()
        gradient = {key: derivative and value.scale * derivative for key, derivative in entries}
        result = Value(value.nominal, value.unit, gradient | {marker: 1.0})
    else:
        terms = value.derivatives.terms + of_input(marker).derivatives.terms
        result = value._replace(derivatives=Jacobian(value.shape, terms))
    marker.history = History(marks=result.gross_derivative())
    return result


def check_named_in_time(result: Value, x: Value, marker: Input) -> None:
    """Refuse a result that was calculated from x before x was named."""
    used = {each.origin for each in result.inputs()}
    behind = {each.origin for each in x.inputs()} - {marker.origin}
    if behind and marker.origin not in used and behind <= used:
        raise InputError(
            f"this result was not calculated from the value named {marker.name!r}, though it has "
            f"the same inputs: write x = x.named({marker.name!r}) first, and then calculate with x"
        )
