"""Elemental error sources, and how they become the errors of a reading."""

import copyreg
import math
from collections.abc import Iterable
from typing import Any, Literal, Self

import numpy as np

from measval._derivatives.arrays import Array, Figure, read_only
from measval._derivatives.inputs import DIVISORS, Error, Input, Source, new_id
from measval._errors import InputError, UnsupportedError
from measval._number.sizes import Reading, Size, factor_for, fitted, read_size, resolve
from measval._ops.coercion import as_value, plain_array
from measval._ops.value import Value, build, of_input
from measval._units.unit import NUMBER, Unit, as_quantity, as_unit


def checked_text(text: Any, argument: str) -> str | None:
    if text is not None and not isinstance(text, str):
        raise UnsupportedError(f"{argument} must be text, not {type(text).__name__}")
    return text


def checked_dof(dof: Any) -> Figure:
    dof = plain_array(dof, "dof")
    if not np.all(dof > 0):
        raise InputError("dof must be above zero, or inf where the size is known exactly")
    return dof if type(dof) is float else read_only(dof)


class Identity:
    """Something whose copies, pickled ones too, are the same thing."""

    __slots__ = ()

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> Any:
        return copyreg.dispatch_table[Identity](self)  # registered in measval._pickle


class ErrorSource(Identity):
    """What `Bias` and `Precision` have in common."""

    __slots__ = ("__weakref__", "_sizes", "_source")
    _source: Source
    _sizes: tuple[Size, ...]  # one size, or the lower and the upper limit

    def _define(
        self,
        kind: Literal["bias", "precision"],
        sizes: tuple[Size, ...],
        dof: Any,
        shared: Any,
        name: Any,
        category: Any,
        distribution: str = "normal",
    ) -> None:
        if not isinstance(shared, bool | np.bool_):
            raise UnsupportedError(f"shared must be True or False, not {shared!r}")
        dof = checked_dof(dof)
        if shared and np.ndim(dof):
            raise InputError("dof must be one number for a shared source, which is one error")
        try:
            shape = np.broadcast_shapes(np.shape(dof), *(np.shape(size.amount) for size in sizes))
        except ValueError:
            raise InputError(f"the {kind} sizes and dof have shapes that do not fit") from None
        # With infinite dof throughout, it makes no difference which estimate an element has.
        by_element = bool(shape) and not shared and bool(np.any(dof < math.inf))
        if np.ndim(dof):
            dof = np.broadcast_to(dof, shape) if by_element else math.inf
        key = new_id()
        self._sizes = sizes
        self._source = Source(
            key,
            kind,
            bool(shared),
            key,
            dof,
            checked_text(name, "name"),
            checked_text(category, "category"),
            distribution,
            shape if by_element else None,
        )

    @property
    def name(self) -> str | None:
        """The source's name in budgets."""
        return self._source.name

    @property
    def category(self) -> str | None:
        """Its group in `budget(by="category")`, such as "calibration"."""
        return self._source.category

    @property
    def dof(self) -> Any:
        """The degrees of freedom of its size."""
        return self._source.dof

    @property
    def shared(self) -> bool:
        """Whether every reading that names it has the same error."""
        return self._source.shared

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ErrorSource) and other._source.id == self._source.id

    def __hash__(self) -> int:
        return hash(self._source.id)

    def __repr__(self) -> str:
        sizes = ", ".join(map(_size_text, self._sizes))
        source = self._source
        options = {"name": source.name, "category": source.category}
        parts = [sizes if len(self._sizes) == 1 else f"({sizes})"]
        parts += [f"{key}={value!r}" for key, value in options.items() if value is not None]
        if source.distribution != "normal":
            parts.append(f"distribution={source.distribution!r}")
        if np.any(source.dof < math.inf):
            parts.append(f"dof={source.dof!r}")
        if source.shared != (source.kind == "bias"):
            parts.append(f"shared={source.shared}")
        return f"{type(self).__name__}({', '.join(parts)})"

    def _argument(self) -> str:
        return self._source.kind + (f" {self.name!r}" if self.name else "")

    def _check(self, reading: Reading) -> None:
        """What can be checked before there is a reading."""
        for size in self._sizes:
            factor_for(size, reading, self._argument())

    def _error(self, reading: Reading) -> Error:
        argument, source = self._argument(), self._source
        sizes = [resolve(size, reading, argument) for size in self._sizes]
        if source.estimate_shape:
            fitted(np.broadcast_to(0.0, source.estimate_shape), np.shape(reading.nominal), "dof")
        if len(sizes) == 1:
            return Error(source, sizes[0][0], 0.0, sizes[0][1])
        (lower, lower_profile), (upper, upper_profile) = sizes
        if lower_profile is upper_profile:
            _check_order(lower, upper, argument)
            half, centre = upper / 2 - lower / 2, upper / 2 + lower / 2
            return Error(source, half, centre, upper_profile, upper_profile)
        lowers, uppers = np.broadcast_arrays(*(_whole(*size) for size in sizes))
        _check_order(lowers, uppers, argument)
        centres = uppers / 2 + lowers / 2
        return Error(source, 1.0, float(centres.any()), uppers / 2 - lowers / 2, centres)


def _whole(scale: float, profile: Array | None) -> Figure:
    return scale if profile is None else scale * profile


def _as_given(size: Size) -> Any:
    if size.of != "units":
        return f"{size.amount * 100:.15g}%{'FS' if size.of == 'full scale' else ''}"
    amount = size.amount if type(size.amount) is float else read_only(size.amount)
    return amount if size.unit is None else as_quantity(amount, size.unit)


def _size_text(size: Size) -> str:
    return repr(_as_given(size) if size.unit is None else f"{size.amount} {size.unit.label}")


def _check_order(lower: Figure, upper: Figure, argument: str) -> None:
    if np.any(lower > upper):
        raise InputError(f"{argument} has its lower limit above its upper: give (lower, upper)")


def _read_limits(limit: Any, argument: str) -> tuple[Size, ...]:
    if not isinstance(limit, tuple):
        return (read_size(limit, argument),)
    if len(limit) != 2:
        raise InputError(
            f"{argument} as a tuple is (lower, upper): give sizes by element as a list or array"
        )
    lower, upper = (read_size(side, argument, signed=True) for side in limit)
    alike = lower[1:] == upper[1:] and np.shape(lower.amount) == np.shape(upper.amount)
    if alike:
        _check_order(lower.amount, upper.amount, argument)
    return lower, upper


def _checked_distribution(distribution: Any) -> str:
    if not isinstance(distribution, str) or distribution not in DIVISORS:
        choices = ", ".join(map(repr, DIVISORS))
        raise InputError(f"unknown distribution {distribution!r}: choose from {choices}")
    return distribution


class Bias(ErrorSource):
    """A systematic error, known by its limits. The object is the error's identity.

    `limit` is a number in the value's units, an array of them, a Quantity, or text:
    "0.04 psi", "0.25%" of the reading, or "0.1%FS". A tuple `(lower, upper)` gives signed limits
    of true minus reading. Limits are 95 % limits for the "normal" distribution, and the very
    ends for "rectangular", "triangular" and "arcsine". With `shared=False` each reading has an
    error of its own.

    >>> from measval import Bias, Measured
    >>> gauge = Bias("0.5 kPa", name="calibration")
    >>> before, after = (Measured(p, "kPa", sources=[gauge]) for p in (101.0, 140.0))
    >>> (after - before).bias
    0.0
    """

    __slots__ = ()

    def __init__(
        self,
        limit: Any,
        *,
        name: str | None = None,
        category: str | None = None,
        distribution: str = "normal",
        dof: Any = math.inf,
        shared: bool = True,
    ) -> None:
        sizes, distribution = _read_limits(limit, "bias limit"), _checked_distribution(distribution)
        self._define("bias", sizes, dof, shared, name, category, distribution)

    @classmethod
    def standard(
        cls,
        u: Any,
        *,
        name: str | None = None,
        category: str | None = None,
        distribution: str = "normal",
        dof: Any = math.inf,
        shared: bool = True,
    ) -> Self:
        """A bias from its standard uncertainty.

        >>> from measval import Bias, Measured
        >>> Measured(10.0, sources=[Bias.standard(0.2)]).bias
        0.4
        """
        size = read_size(u, "standard uncertainty u")
        size = size._replace(amount=size.amount * DIVISORS[_checked_distribution(distribution)])
        bias = cls.__new__(cls)
        bias._define("bias", (size,), dof, shared, name, category, distribution)
        return bias

    @property
    def limit(self) -> Any:
        """The limit, or `(lower, upper)`: a number or array, a Quantity, or a percentage's text."""
        sizes = tuple(map(_as_given, self._sizes))
        return sizes if len(sizes) > 1 else sizes[0]

    @property
    def distribution(self) -> str:
        """The shape of the error between its limits."""
        return self._source.distribution


class Precision(ErrorSource):
    """A random error, known by its precision index: one standard deviation.

    `index` takes the same forms as a bias limit, without signs. Each reading has an error of its
    own, but all rest on one estimate with `dof` degrees of freedom; an array of indices is one
    estimate for each element. `shared=True` is scatter frozen into a calibration.

    >>> from measval import Measured, Precision
    >>> mean = Measured([1.0, 2.0, 3.0, 4.0], sources=[Precision(0.2, dof=9)]).mean()
    >>> round(mean.precision, 6), round(mean.dof, 6)
    (0.1, 9.0)
    """

    __slots__ = ()

    def __init__(
        self,
        index: Any,
        *,
        dof: Any = math.inf,
        name: str | None = None,
        category: str | None = None,
        shared: bool = False,
    ) -> None:
        if isinstance(index, tuple):
            raise InputError(
                "a precision index has no signed limits: give sizes by element as a list or array"
            )
        self._define(
            "precision", (read_size(index, "precision index"),), dof, shared, name, category
        )

    @property
    def index(self) -> Any:
        """The precision index: a number or array, a Quantity, or a percentage's text."""
        return _as_given(self._sizes[0])


def checked_sources(sources: Any) -> tuple[ErrorSource, ...]:
    listed = tuple(sources) if isinstance(sources, Iterable) else (sources,)
    for source in listed:
        if not isinstance(source, ErrorSource):
            raise UnsupportedError(
                f"sources must be Bias and Precision objects, not {type(source).__name__}"
            )
    if len(set(listed)) < len(listed):
        raise InputError(
            "sources lists one object twice, and an object is one error: "
            "make a second Bias or Precision for an independent error of the same size"
        )
    return listed


def all_sources(bias: Any, precision: Any, dof: Any, sources: Any) -> tuple[ErrorSource, ...]:
    """The listed sources, after those that the shorthand arguments stand for."""
    stray = dof is not math.inf and (precision is None or isinstance(precision, Precision))
    if stray and np.any(checked_dof(dof) < math.inf):
        raise InputError(
            "dof belongs to precision=, which was not given as a size: "
            "give a source its own dof, as in Precision(0.1, dof=9)"
        )
    short: list[Any] = []
    if bias is not None:
        short.append(bias if isinstance(bias, Bias) else Bias(bias))
    if precision is not None:
        short.append(
            precision if isinstance(precision, Precision) else Precision(precision, dof=dof)
        )
    return checked_sources((*short, *checked_sources(sources)))


def as_reading(nominal: Any, units: Any, argument: str = "nominal") -> Value:
    """Numbers take `units`; what has units of its own is converted to them."""
    value = as_value(nominal, argument)
    if units is None:
        return value
    unit: Unit = as_unit(units, value.unit)
    # A calculated 0.75 is 75 %, whether or not the values that it came from had units.
    fraction = not (unit.dimensions or unit.is_angle) and (
        hasattr(nominal, "_measval_value") or not value.is_exact
    )
    return value.labelled(unit) if value.unit is NUMBER and not fraction else value.to(unit)


def new_input(
    value: Value,
    sources: tuple[ErrorSource, ...],
    name: str | None,
    description: str | None = None,
    full_scale: float | None = None,
) -> Value:
    """`value` with these errors on it. Errors that it already has are kept."""
    name, description = checked_text(name, "name"), checked_text(description, "description")
    if not sources and name is None and description is None:
        return value
    if not sources and not value.is_exact:
        raise InputError(
            "name and description belong to inputs, and this value already has errors: "
            "name the readings that it was made from"
        )
    reading = Reading(value.nominal, value.unit, full_scale)
    errors = tuple(source._error(reading) for source in sources)
    fresh = of_input(Input(value.nominal, value.unit, errors, name, description))
    if value.is_exact:
        return fresh
    return build(value.nominal, value.unit, value.jacobian + fresh.jacobian)
