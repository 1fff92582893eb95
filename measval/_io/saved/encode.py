"""Values, sources, instruments and fits as the records of docs/saved-files.md.

A record is a dict of plain data and arrays. `link` gives what stands for another record in it.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from measval._analysis.fits.fitted_curve import Fit
from measval._core.arrays import Array, Numeric, compact, times
from measval._core.autodiff.basis import Basis, Space
from measval._core.autodiff.gradient import flatten
from measval._core.autodiff.inputs import Input, Replaced, Source
from measval._core.autodiff.jacobian import Term
from measval._core.autodiff.sparse.chain import Running
from measval._core.number.instrument import Instrument
from measval._core.number.measured import Measured, wrap
from measval._core.sources.sizes import Size
from measval._core.sources.sources import ErrorSource
from measval._core.units.conversions import root_factor
from measval._core.units.unit import NUMBER, Unit, stored_unit
from measval._errors import InputError, MeasvalError
from measval._io.saved.fields import id_text

Record = dict[str, Any]
Link = Callable[[Any], Any]

# Looser than the revisions of physical constants that a new pint brings.
_SAME_FACTOR = 1e-7


@lru_cache(maxsize=512)
def unit_factor(unit: Unit) -> float:
    """The size that is saved with a unit; infinite where a float cannot hold it."""
    try:
        return root_factor(unit.single)
    except (ArithmeticError, TypeError):  # beyond a float's range, or a root of a negative constant
        return math.inf


def unit_means(unit: Unit, dimensions: dict[str, float], factor: float) -> bool:
    same_size = math.isclose(unit_factor(unit), factor, rel_tol=_SAME_FACTOR)
    return same_size and unit.dimensions == dimensions


@lru_cache(maxsize=512)
def _readable_text(unit: Unit) -> str:
    """The text of a unit. A unit that could not be loaded again is refused now."""
    try:
        same = unit_means(stored_unit(unit.text, unit), unit.dimensions, unit_factor(unit))
    except MeasvalError:
        same = False
    if not same:
        raise InputError(
            f"the unit {unit.text!r} cannot be saved, as it would not be read back with the same "
            "meaning: convert the value and its inputs to other units"
        )
    return unit.text


def _unit(unit: Unit, link: Link) -> Record:
    return {
        "text": _readable_text(unit),
        "dimensions": dict(unit.dimensions),
        "factor": unit_factor(unit),
        "count": int(unit.count),
    }


def _unit_link(unit: Unit | None, link: Link) -> Any:
    return None if unit is None or unit is NUMBER else link(unit)


def _figure(figure: Numeric) -> Numeric:
    return figure if np.ndim(figure) else float(figure)


def _source(source: Source, link: Link) -> Record:
    shape = source.estimate_shape
    return {
        "id": id_text(source.id),
        "kind": source.kind,
        "name": source.name,
        "category": source.category,
        "shared": bool(source.shared),
        "distribution": source.distribution,
        "estimate": id_text(source.estimate),
        "estimate_shape": list(shape) if shape else None,
        "dof": _figure(source.dof),
        "stated": source.stated,
        "key": source.key and {"text": source.key.text, "definition": source.key.definition},
    }


def _input(reading: Input, link: Link) -> Record:
    profiles: dict[int, tuple[int, Array]] = {}

    def listed(profile: Array | None) -> int | None:
        if profile is None or not reading.shape:
            return None
        return profiles.setdefault(id(profile), (len(profiles), profile))[0]

    errors = []
    for error in reading.errors:
        half, centre = (error.half, error.centre) if reading.shape else error.at(0)
        errors.append(
            {
                "source": link(error.source),
                "half": float(half),
                "half_profile": listed(error.half_profile),
                "centre": float(centre),
                "centre_profile": listed(error.centre_profile),
            }
        )
    mean_of, replaces, marks, by_magnitude = reading.history
    return {
        "id": id_text(reading.id),
        "name": reading.name,
        "description": reading.description,
        "origin": None if reading.origin == reading.id else id_text(reading.origin),
        "mean_of": None if mean_of is None else id_text(mean_of),
        "replaces": replaces and _replaced(replaces),
        "marks": marks,
        "by_magnitude": [{"id": id_text(number)} for number in by_magnitude],
        "unit": _unit_link(reading.unit, link),
        "errors": errors,
        "nominal": reading.nominal,
        "profiles": [profile for _, profile in profiles.values()],
    }


def _replaced(replaced: Replaced) -> Record:
    readings = [{"id": id_text(origin), "spans": spans} for origin, spans in replaced.spans.items()]
    return {"id": id_text(replaced.id), "readings": readings}


def _layout(space: Space, link: Link) -> Record:
    return {"inputs": [link(reading) for reading in space.inputs]}


def _sums(running: Running, link: Link) -> Record:
    return {"starts": running.starts}


def _matrix(matrix: Any, link: Link) -> Record:
    return {
        "width": int(matrix.shape[1]),
        "pointers": matrix.indptr,
        "columns": matrix.indices,
        "entries": matrix.data,
    }


def _map(basis: Basis, link: Link) -> Record:
    return {
        "id": id_text(basis.id),
        "shape": [int(length) for length in basis.shape],
        "factors": [link(factor) for factor in basis.chain],
        "layout": link(basis.space),
    }


def _scalar_term(key: Any, derivative: float, link: Link) -> Record:
    origin, row = key if type(key) is tuple else (key, None)
    if row is not None and not origin.chain:  # one reading needs none of the inputs beside it
        origin, row = origin.space.reading(row)
    return {
        "of": link(origin),
        "rows": None if row is None else int(row),
        "slope": float(derivative),
    }


def _array_term(term: Term, link: Link) -> Record:
    basis, rows = term.basis, term.row_indices
    derivative: Numeric = term.scale
    if term.product is not None:
        derivative = compact(term.product)
        if term.scale != 1:
            with np.errstate(all="ignore"):
                derivative = times(derivative, term.scale)
    first = basis.space.inputs[0]
    return {
        "of": link(first if first.id == basis.id else basis),
        "rows": None if rows is None else compact(rows) if rows.ndim else int(rows),
        "slope": _figure(derivative),
    }


def _measured(measured: Measured, link: Link) -> Record:
    value = measured._measval_value()
    if value.is_scalar:
        derivatives = flatten(value.derivatives).items()
        terms = [_scalar_term(key, each and each * value.scale, link) for key, each in derivatives]
    else:
        terms = [_array_term(term, link) for term in value.derivatives.terms]
    return {"nominal": value.nominal, "unit": _unit_link(value.unit, link), "terms": terms}


def _size(size: Size, link: Link) -> Record:
    return {
        "amount": _figure(size.amount),
        "of": size.of,
        "unit": _unit_link(size.unit, link),
        "sums": [{"terms": [_size(term, link) for term in terms]} for terms in size.sums],
        # A unit's word is not kept, as the unit itself is.
        "text": "" if size.of == "units" else size.word,
    }


def _definition(definition: ErrorSource, link: Link) -> Record:
    return {
        "source": link(definition._source),
        "sizes": [_size(size, link) for size in definition._sizes],
        "signed_gain": not definition._by_magnitude,
    }


def _instrument(instrument: Instrument, link: Link) -> Record:
    return {
        "name": instrument.name,
        "unit": _unit_link(instrument._unit, link),
        "full_scale": instrument.full_scale,
        "resolution": instrument.resolution,
        "description": instrument.description,
        "definitions": [link(definition) for definition in instrument.sources],
    }


def _fit(fit: Fit, link: Link) -> Record:
    function, scatter = fit._curve.function, fit._scatter
    return {
        "name": fit._name,
        "weighting": fit._weighting,
        "x": [_measured(wrap(each), link) for each in fit._x],
        "several": isinstance(fit.x, tuple),
        "y": _measured(fit.y, link),
        "parameters": _measured(fit._parameters, link),
        "scatter": {
            "indices": scatter.indices,
            "dof": float(scatter.dof),
            "estimate": id_text(scatter.estimate),
        },
        "model": function
        and {
            "function": function,
            "units": [{"unit": _unit_link(each._unit, link)} for each in fit.coefficients],
            "fitted": fit._fitted,
            "constants": [{"id": id_text(number)} for number in sorted(fit._constants())],
        },
    }


_KINDS: dict[type, tuple[str, Callable[[Any, Link], Record]]] = {
    Measured: ("measured", _measured),
    Fit: ("fit", _fit),
    Input: ("input", _input),
    Source: ("source", _source),
    Unit: ("unit", _unit),
    Basis: ("map", _map),
    Space: ("layout", _layout),
    Running: ("sums", _sums),
    ErrorSource: ("definition", _definition),
    Instrument: ("instrument", _instrument),
}
_DESCRIBERS = dict([*_KINDS.values(), ("matrix", _matrix)])


def kind_of(thing: Any) -> str | None:
    for base in type(thing).__mro__:
        if base in _KINDS:
            return _KINDS[base][0]
    return "matrix" if getattr(thing, "format", None) == "csr" else None


def describe(thing: Any, link: Link) -> Record:
    return _DESCRIBERS[str(kind_of(thing))](thing, link)
