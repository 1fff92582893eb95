"""Rebuild values, sources, instruments and fits from their records, and check every field."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from measval._analysis.fits.curves import Model, Polynomial
from measval._analysis.fits.fitted_curve import Fit, Scatter
from measval._core.arrays import Array, read_only
from measval._core.autodiff.basis import Basis, Space
from measval._core.autodiff.coefficients import scaled
from measval._core.autodiff.gradient import EXACT
from measval._core.autodiff.inputs import DIVISORS, Error, History, Input, Key, Replaced, Source
from measval._core.autodiff.jacobian import Jacobian, Term
from measval._core.autodiff.sparse import chain
from measval._core.autodiff.sparse.chain import Running
from measval._core.number.instrument import Instrument
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value
from measval._core.sources.sizes import KINDS_OF_SIZE, Size, is_gain
from measval._core.sources.sources import Bias, ErrorSource, Precision, claimed, id_of
from measval._core.units.rules import total_of
from measval._core.units.unit import NUMBER, Unit, stored_unit
from measval._core.value import Value, exact
from measval._errors import InputError, MeasvalError
from measval._io.saved.encode import unit_means
from measval._io.saved.fields import MAX_ELEMENTS, Fields, FormatError, Resolver, brief, broadcasts
from measval._io.saved.migrations import migrated

_OWN_REGISTRY = (
    "If it is from a pint registry of your own, call pint.set_application_registry with that "
    "registry before loading"
)

_MEASURED = "nominal unit terms"
_SIZE = "amount of unit sums text"
_TERMS = [kind for kind in KINDS_OF_SIZE if kind != "datasheet"]

# One basis for each input, so that the elements of a loaded array share it as they did before.
_wholes: WeakValueDictionary[Input, Basis] = WeakValueDictionary()


def _unit(record: Fields) -> Unit:
    text, factor, count = record.text("text"), record.number("factor"), record.whole("count")
    record.require(text is not None, "a unit needs its text")
    powers = record.mapping("dimensions").items()
    dimensions = {name: record.as_number(power, "dimensions") for name, power in powers}
    try:
        unit = stored_unit(text)
    except MeasvalError as error:
        raise FormatError(f"a saved unit cannot be read ({error}). {_OWN_REGISTRY}") from None
    if not unit_means(unit, dimensions, factor):
        raise FormatError(
            f"the unit {brief(text)} had another meaning where it was saved. {_OWN_REGISTRY}. "
            "If pint has redefined it, as 0.26 did the acre, load it with the pint that saved it"
        )
    unit = total_of(unit, count)
    record.require(unit.count == count, "'count' is 1 except in a sum of temperatures")
    return unit


def _linked_unit(record: Fields) -> Any:
    return NUMBER if record.is_null("unit") else record.link("unit", "unit")


def _source(record: Fields) -> Source:
    shared, dof = record.flag("shared"), record.figure("dof")
    shape = None if record.is_null("estimate_shape") else record.shape("estimate_shape")
    record.require(np.all(dof > 0), "'dof' must be above zero")
    record.require(shape is None or (shape and not shared), "it cannot have this 'estimate_shape'")
    if type(dof) is not float:
        record.require(dof.shape == shape, "an array of 'dof' must have the 'estimate_shape'")
        dof = read_only(dof)
    return Source(
        id=record.id("id"),
        kind=record.choice("kind", ("bias", "precision")),
        shared=shared,
        estimate=record.id("estimate"),
        dof=dof,
        name=record.text("name"),
        category=record.text("category"),
        distribution=record.choice("distribution", DIVISORS),
        estimate_shape=shape,
        stated=record.text("stated"),
        key=_key(record),
    )


def _key(record: Fields) -> Key | None:
    if record.is_null("key"):
        return None
    key = record.part("key", "text definition")
    text, definition = key.text("text"), key.text("definition")
    key.require(text and definition, "a key needs its text and its definition")
    key.require(record.id("id") - id_of(text) in (0, 1), "the source's id is not that of its key")
    return claimed(text, definition)


def _input(record: Fields) -> Input:
    nominal = record.figure("nominal")
    shape = () if type(nominal) is float else nominal.shape
    profiles = [record.array(raw, "profiles") for raw in record.items("profiles")]
    fitting = all(shape and profile.shape == (nominal.size,) for profile in profiles)
    record.require(fitting, "a profile must have one number for each element of an array")

    def profile(part: Fields, name: str) -> Array | None:
        return None if part.is_null(name) else profiles[part.whole(name, len(profiles))]

    errors = []
    for part in record.parts("errors", "source half half_profile centre centre_profile"):
        source, centre = part.link("source", "source"), part.number("centre")
        part.require(source.kind == "bias" or not centre, "a precision error has no centre")
        fitting = broadcasts(source.estimate_shape or (), shape)
        part.require(fitting, "the source's 'estimate_shape' does not fit the input")
        sizes = profile(part, "half_profile"), profile(part, "centre_profile")
        errors.append(Error(source, part.number("half"), centre, *sizes))
    record.require(len({e.source.id for e in errors}) == len(errors), "it lists a source twice")
    name, description = record.text("name"), record.text("description")
    made = Input(nominal, _linked_unit(record), tuple(errors), name, description, record.id("id"))
    if not record.is_null("origin"):
        made.origin = record.id("origin")
    made.history = History(
        None if record.is_null("mean_of") else record.id("mean_of"),
        None if record.is_null("replaces") else _replaced(record.part("replaces", "id readings")),
        None if record.is_null("marks") else record.number("marks"),
        tuple(part.id("id") for part in record.parts("by_magnitude", "id")),
    )
    return made


def _replaced(record: Fields) -> Replaced:
    spans = {}
    for part in record.parts("readings", "id spans"):
        edges = spans[part.id("id")] = part.positions("spans", MAX_ELEMENTS)
        paired = edges.ndim == 1 and edges.size % 2 == 0 and (np.diff(edges) > 0).all()
        part.require(paired, "'spans' must be rising starts and stops")
    return Replaced(record.id("id"), spans)


def _layout(record: Fields) -> Space:
    inputs = record.links("inputs", "input")
    ordered = all(first.id < second.id for first, second in pairwise(inputs))
    record.require(inputs and ordered, "it must list inputs in ascending order of id")
    return Space(inputs)


def _sums(record: Fields) -> Running:
    starts = record.positions("starts", MAX_ELEMENTS)
    record.require(starts.ndim == 1 and starts.size, "'starts' must be a row of positions")
    own = np.arange(len(starts))
    runs = np.maximum.accumulate(np.where(starts == own, own, 0))
    record.require(np.array_equal(starts, runs), "'starts' must mark runs that follow one another")
    return Running(starts)


def _matrix(record: Fields) -> Any:
    width, entries = record.whole("width"), record.array(record.raw["entries"], "entries")
    columns = record.positions("columns", width)
    pointers = record.positions("pointers", entries.size + 1)
    record.require(
        columns.shape == entries.shape == (entries.size,), "each entry must have one column"
    )
    record.require(
        pointers.ndim == 1
        and pointers.size
        and (pointers[0], pointers[-1]) == (0, entries.size)
        and (np.diff(pointers) >= 0).all(),
        "'pointers' must rise from 0 to the number of entries",
    )
    opens_row = np.zeros(entries.size + 1, bool)
    opens_row[pointers] = True
    rising = (np.diff(columns) > 0) | opens_row[1:-1]
    record.require(rising.all(), "'columns' must rise within each row")
    return chain.csr(entries, columns, pointers, width)


def _map(record: Fields) -> Basis:
    space, shape = record.link("layout", "layout"), record.shape("shape")
    factors = record.links("factors", "matrix", "sums")
    heights = [*(factor.shape[0] for factor in factors), space.size]
    widths = [math.prod(shape), *(factor.shape[1] for factor in factors)]
    record.require(heights == widths, "its shape, factors and layout do not fit one another")
    ends_in_sums = factors and isinstance(factors[-1], Running)
    record.require(not ends_in_sums, "its last factor must be a matrix")
    return Basis(space, tuple(factors), shape, record.id("id"))


def _whole(reading: Input) -> Basis:
    basis = _wholes.get(reading)
    if basis is None:
        basis = _wholes[reading] = Basis.of(reading)
    return basis


def _term(part: Fields, shape: tuple[int, ...]) -> Term:
    origin, derivative = part.link("of", "input", "map"), part.figure("slope")
    basis = _whole(origin) if isinstance(origin, Input) else origin
    rows = None if part.is_null("rows") else part.positions("rows", basis.size)
    fits = broadcasts(basis.shape if rows is None else rows.shape, shape)
    fits = fits and broadcasts(np.shape(derivative), shape)
    part.require(fits, "it does not fit the value's shape")
    return Term(basis, rows, *scaled(derivative))


def _measured(record: Fields) -> Measured:
    nominal, unit = record.figure("nominal"), _linked_unit(record)
    shape = () if type(nominal) is float else nominal.shape
    terms = [_term(part, shape) for part in record.parts("terms", "of rows slope")]
    if shape:
        return wrap(Value(nominal, unit, Jacobian(shape, [term for term in terms if term.scale])))
    gradient: dict[Any, float] = {}
    for basis, rows, derivative, _ in terms:
        key = basis.key(0 if rows is None else int(rows))
        gradient[key] = gradient.get(key, 0.0) + derivative
    return wrap(Value(nominal, unit, gradient or EXACT))


def _size(part: Fields, signed: bool, kinds: Sequence[str] = KINDS_OF_SIZE) -> Size:
    amount, of = part.figure("amount"), part.choice("of", kinds)
    # An array may hold anything for the readings that are missing.
    part.require(np.ndim(amount) or np.isfinite(amount), "'amount' must be finite")
    part.require(signed or not np.any(amount < 0), "only signed limits can be negative")
    unit = None if part.is_null("unit") else part.link("unit", "unit")
    is_term = "datasheet" not in kinds
    plain = type(amount) is float and (unit is None or (is_term and of in ("units", "reading")))
    part.require(
        plain or (of == "units" and not is_term), "a fraction is one number without a unit"
    )
    listed = part.parts("sums", "terms")
    part.require(bool(listed) == (of == "datasheet"), "only a datasheet has 'sums'")
    sums = tuple(
        tuple(_size(term, False, _TERMS) for term in each.parts("terms", _SIZE)) for each in listed
    )
    return Size(amount, of, unit, sums, "" if of == "units" else part.text("text") or "")


def _definition(record: Fields) -> ErrorSource:
    source, parts = record.link("source", "source"), record.parts("sizes", _SIZE)
    signed = len(parts) == 2 and source.kind == "bias"
    record.require(signed or len(parts) == 1, "it must have one size, or a bias's two limits")
    sizes = tuple(_size(part, signed) for part in parts)
    lower, upper = sizes[0], sizes[-1]
    record.require(not (signed and (lower.sums or upper.sums)), "signed limits cannot be sums")
    if lower[1:3] == upper[1:3] and np.shape(lower.amount) == np.shape(upper.amount):
        in_order = not np.any(lower.amount > upper.amount)
        record.require(in_order, "its lower limit is above its upper")
    definition: ErrorSource = object.__new__(Bias if source.kind == "bias" else Precision)
    unsigned = not record.flag("signed_gain") and source.shared and is_gain(sizes)
    return definition._become(source, sizes, unsigned)


def _instrument(record: Fields) -> Instrument:
    arguments = record.text("name"), _linked_unit(record), record.links("definitions", "definition")
    names = "full_scale", "resolution"
    steps: dict[str, Any] = {n: None if record.is_null(n) else record.number(n) for n in names}
    description = record.text("description")
    try:
        return Instrument(*arguments, **steps, description=description)
    except MeasvalError as error:
        record.refuse(str(error))


def _fit(record: Fields) -> Fit:
    x = [as_value(_measured(part)) for part in record.parts("x", _MEASURED)]
    y = as_value(_measured(record.part("y", _MEASURED)))
    parameters = as_value(_measured(record.part("parameters", _MEASURED)))
    part = record.part("scatter", "indices dof estimate")
    indices = part.array(part.raw["indices"], "indices")
    scatter = Scatter(indices, part.number("dof"), part.id("estimate"))
    rows = [each.array for each in (*x, y)] + [scatter.indices]
    record.require(
        y.ndim == parameters.ndim == 1
        and 0 < parameters.shape[0] <= y.shape[0]
        and all(row.shape == y.shape for row in rows)
        and all(np.isfinite(row).all() for row in (*rows, parameters.array))
        and scatter.dof > 0,
        "its points, parameters and scatter do not fit one another",
    )
    several, is_polynomial = record.flag("several"), record.is_null("model")
    record.require(len(x) == 1 or (x and several), "it has the wrong number of predictors")
    record.require(not (several and is_polynomial), "a polynomial has one predictor")
    given = tuple(x) if several else x[0]
    state = parameters, record.choice("weighting", ("equal", "precision", "stated")), scatter
    name = record.text("name") or "fit"
    if is_polynomial:
        with np.errstate(all="ignore"):
            return Fit(Polynomial(x[0], y, parameters.shape[0] - 1), given, y, *state, name)
    model = record.part("model", "function units fitted constants")
    units = [_linked_unit(each) for each in model.parts("units", "unit")]
    fitted = model.array(model.raw["fitted"], "fitted")
    fitting = (len(units), fitted.shape) == (*parameters.shape, y.shape)
    model.require(fitting, "it does not fit its points")
    model.require(callable(model.raw["function"]), "'function' must name the model")
    guess = list(map(exact, parameters.nominal, units))
    fit = Fit(Model(model.raw["function"], given, y, guess), given, y, *state, name)
    if not np.allclose(fit._fitted, fitted, 1e-9, 1e-9 * np.abs(fitted).max()):
        raise InputError(
            f"the model given for {name!r} is not the one that it was fitted with: "
            "it gives other values"
        )
    if fit._constants() != {each.id("id") for each in model.parts("constants", "id")}:
        raise InputError(
            f"the uncertain constants in the model of {name!r} are not those that it was "
            "fitted with, so their errors would not cancel: save them and load them first, or "
            "give their sources a key="
        )
    return fit


# In an order in which a record refers only to the kinds before its own.
KINDS: dict[str, tuple[Callable[[Fields], Any], str]] = {
    "unit": (_unit, "text dimensions factor count"),
    "source": (
        _source,
        "id kind name category shared distribution estimate estimate_shape dof stated key",
    ),
    "definition": (_definition, "source sizes signed_gain"),
    "instrument": (_instrument, "name unit full_scale resolution description definitions"),
    "input": (
        _input,
        "id name description origin mean_of replaces marks by_magnitude unit errors "
        "nominal profiles",
    ),
    "layout": (_layout, "inputs"),
    "matrix": (_matrix, "width pointers columns entries"),
    "sums": (_sums, "starts"),
    "map": (_map, "id shape factors layout"),
    "measured": (_measured, _MEASURED),
    "fit": (_fit, "name weighting x several y parameters scatter model"),
}


def rebuild(version: int, kind: str, raw: Any, place: str, resolve: Resolver) -> Any:
    builder, names = KINDS[kind]
    return builder(Fields(migrated(version, kind, raw), names, place, resolve))
