"""The derivative of a result with respect to one of its inputs."""

import numpy as np

from measval._core import chain
from measval._core.arrays import Figure, flat
from measval._core.basis import Space
from measval._core.gram import NotFactorableError, inner
from measval._core.rows import Rows
from measval._core.scalar import flatten
from measval._errors import InputError
from measval._ops.chain_rule import joint_shape
from measval._ops.value import Value
from measval._units import rules

_NOT_AN_INPUT = (
    "sensitivity needs an input (a value made with errors or a name), its elements, or its "
    "conversion to other units: this x is exact, or was calculated from several readings"
)


def sensitivity(result: Value, x: Value, relative: bool) -> Figure:
    """Element by element, with the two shapes broadcast together."""
    slope: Figure = _between_scalars(result, x)
    if slope is None:
        with np.errstate(all="ignore"):
            slope = _between_arrays(result, x)
    if relative:
        for value in (result, x):
            if not value.unit.adds:
                rules.require_true_zero(value.unit, "take a percentage of", value.name)
        with np.errstate(all="ignore"):
            slope = slope * x.array / result.array
    return slope if np.ndim(slope) else float(slope)


def _between_scalars(result: Value, x: Value) -> float | None:
    if not (result.is_scalar and x.is_scalar):
        return None
    own, slopes = flatten(x.derivatives), flatten(result.derivatives)
    if len(own) != 1 or any(type(key) is tuple for key in (*own, *slopes)):
        return None
    ((reading, unit_slope),) = own.items()
    if not unit_slope * x.scale:
        raise InputError(_NOT_AN_INPUT)
    slope = sum(slope for key, slope in slopes.items() if key.id == reading.id)
    return slope and result.scale * slope / (unit_slope * x.scale)


def _between_arrays(result: Value, x: Value) -> Figure:
    terms = x.jacobian.terms
    shape = joint_shape(result.shape, x.shape)
    space = Space.union(term.basis.space for term in (*terms, *result.jacobian.terms))
    if not terms or any(term.basis.chain for term in terms):
        raise InputError(_NOT_AN_INPUT)
    own = Rows.of(terms, x.shape, space).matrix()
    if (chain.row_lengths(own) != 1).any():
        raise InputError(_NOT_AN_INPUT)
    columns, unit_slopes = (flat(part.reshape(x.shape), shape) for part in (own.indices, own.data))
    slopes = np.zeros(len(columns))
    for term in result.jacobian.terms:
        factors, picks = term.basis.within(space, term.rows)
        picks = flat(picks, shape)
        try:
            entries = inner(factors, picks, (), columns) if factors else picks == columns
        except NotFactorableError:
            rows = chain.selection(np.ones(len(picks)), picks, factors[0].shape[0])
            entries = inner(
                (chain.multiply_out(rows, factors),), np.arange(len(picks)), (), columns
            )
        coefficient = flat(term.coefficient, shape)
        slopes += np.where((entries == 0) | (coefficient == 0), 0.0, coefficient * entries)
    return (slopes / unit_slopes).reshape(shape)
