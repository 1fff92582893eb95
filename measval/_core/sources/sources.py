"""`Bias` and `Precision`: elemental error sources, as users define them."""

import copyreg
import gc
import hashlib
import math
import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np

from measval._core.arrays import Numeric, anywhere, read_only
from measval._core.autodiff.inputs import DIVISORS, Key, Source, new_id
from measval._core.choices import Distribution, ErrorKind
from measval._core.ops.coercion import as_value, plain_array
from measval._core.sources.labels import aligned, axes_of
from measval._core.sources.sizes import Channel, Size, as_meant, check_order, factor_for, read_size
from measval._core.units.conversions import difference_unit, root_factor
from measval._core.units.unit import NUMBER, Tell, Unit, as_quantity, as_unit
from measval._core.value import Value
from measval._errors import InputError, UnsupportedError
from measval._warnings import warn_of_units

_in_use: WeakValueDictionary[str, Key] = WeakValueDictionary()
_lock = threading.Lock()


class Identity:
    """Base of the classes whose copies, pickled ones too, count as the same object."""

    __slots__ = ()

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> Any:
        return copyreg.dispatch_table[Identity](self)  # registered in measval._pickle


def checked_text(text: Any, argument: str) -> str | None:
    if text is not None and not isinstance(text, str):
        raise UnsupportedError(f"{argument} must be text, not {type(text).__name__}")
    return text


def checked_dof(dof: Any) -> Numeric:
    dof = dof if type(dof) is float else plain_array(dof, "dof")
    if anywhere((dof <= 0) | (dof != dof)):
        raise InputError("dof must be above zero, or inf where the size is known exactly")
    return dof if type(dof) is float else read_only(dof)


class ErrorSource(Identity):
    """What `Bias` and `Precision` have in common."""

    __slots__ = (
        "__weakref__",
        "_axes",
        "_by_magnitude",
        "_parts",
        "_sizes",
        "_sizings",
        "_source",
    )
    _source: Source
    _sizes: tuple[Size, ...]  # one size, or the lower and the upper limit
    _parts: tuple[Source, ...]  # a datasheet's limit has a second part for its offset
    _axes: list[Any] | None  # the labels that its sizes came with
    _by_magnitude: bool  # saved in format 1, where a percentage had no sign
    _sizings: dict[Any, Any]  # the cache of sizing.py

    def _become(self, source: Source, sizes: tuple[Size, ...], by_magnitude: bool = False) -> Self:
        self._source, self._sizes, self._by_magnitude = source, sizes, by_magnitude
        self._axes, self._sizings = None, {}
        split = source.shared and sizes[0].of == "datasheet"
        self._parts = (source, replace(source, id=source.id + 1)) if split else (source,)
        return self

    def _define(
        self,
        kind: ErrorKind,
        sizes: tuple[Size, ...],
        dof: Any,
        shared: Any,
        name: Any,
        category: Any,
        distribution: Distribution = "normal",
        key: Any = None,
        given: Any = None,
    ) -> None:
        if not isinstance(shared, bool | np.bool_):
            raise UnsupportedError(f"shared must be True or False, not {shared!r}")
        sides = given if isinstance(given, tuple) else (given,)
        dof = checked_dof(dof if dof is math.inf else aligned(dof, sides[0], "dof"))
        if shared and type(dof) is not float:
            raise InputError("dof must be one number for a shared source, which is one error")
        numbers = dof, sizes[0].amount, sizes[-1].amount
        shapes = {each.shape for each in numbers if type(each) is np.ndarray} or {()}
        try:
            shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        except ValueError:
            raise InputError(f"the {kind} sizes and dof have shapes that do not fit") from None
        # If all dof are infinite, the elements need no estimates of their own.
        by_element = bool(shape) and not shared and anywhere(dof < math.inf)
        if type(dof) is not float:
            dof = np.broadcast_to(dof, shape) if by_element else math.inf
        number, claim = new_id(), None
        if key is not None:
            if not (checked_text(key, "key") or "").strip():
                raise InputError('key is empty: give text such as "DWT-1 cal 2026-03", or None')
            traits = [kind, *map(_meaning, sizes), distribution, f"dof {_digest(dof)}"]
            number, claim = id_of(key), claimed(key, ", ".join(traits) + ", shared" * bool(shared))
        written = any(isinstance(side, str) for side in sides)
        source = Source(
            number,
            kind,
            bool(shared),
            number,
            dof,
            checked_text(name, "name"),
            checked_text(category, "category"),
            distribution,
            shape if by_element else None,
            " / ".join(map(str, sides)) if written else None,
            claim,
        )
        self._become(source, sizes)._axes = axes_of(sides[0])

    @property
    def key(self) -> str | None:
        """The text that identifies it in every process; None if only the object does."""
        return None if self._source.key is None else self._source.key.text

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
        options = {"name": source.name, "category": source.category, "key": self.key}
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

    def _check(self, channel: Channel) -> None:
        """Check the sizes against a channel, before there is a reading."""
        for whole in self._sizes:
            size = as_meant(whole, channel, self._argument())
            for term in (size, *(term for terms in size.sums for term in terms)):
                factor_for(term, channel, self._argument())


def _digest(amount: Numeric) -> str:
    if not np.ndim(amount):
        return f"{amount:.10g}"
    listed = f"{amount.shape} {[f'{each:.10g}' for each in amount.flat]}"
    return "array " + hashlib.sha256(listed.encode()).hexdigest()[:16]


def _meaning(size: Size) -> str:
    """A size as canonical text. Saved keys depend on this function, so it must never change."""
    if size.of == "datasheet":
        sums = sorted(" + ".join(sorted(map(_meaning, terms))) for terms in size.sums)
        return f"{_digest(size.amount)} × ({' or '.join(sums)})"
    if size.unit is None or size.of != "units":
        return f"{_digest(size.amount)} {size.of}" + (f" {size.unit.text}" if size.unit else "")
    unit = difference_unit(size.unit)
    dimensions = " ".join(f"{name}^{power:g}" for name, power in sorted(unit.dimensions.items()))
    return f"{_digest(size.amount * root_factor(unit))} {dimensions}"


def _as_given(size: Size) -> Any:
    if size.of == "datasheet":
        return size.word if size.amount == 1 else f"{size.amount:.15g} × ({size.word})"
    if size.of == "digits":
        return f"{size.amount:.15g} {size.word or 'digits'}"
    if size.of != "units":
        return f"{size.amount * 100:.15g}%{'FS' if size.of == 'full scale' else ''}"
    amount = size.amount if type(size.amount) is float else read_only(size.amount)
    return amount if size.unit is None else as_quantity(amount, size.unit)


def _size_text(size: Size) -> str:
    if size.unit is None or size.of != "units":
        return repr(_as_given(size))
    return repr(f"{size.amount} {size.unit.label}")


def _read_limits(
    limit: Any, near: Unit | None = None, tell: Tell = warn_of_units
) -> tuple[Size, ...]:
    argument = "bias limit"
    if not isinstance(limit, tuple):
        return (read_size(limit, argument, False, near, tell),)
    if len(limit) != 2:
        raise InputError(
            f"{argument} as a tuple is (lower, upper): give sizes by element as a list or array"
        )
    sides = limit[0], aligned(limit[1], limit[0], "the upper limit")
    lower, upper = (read_size(side, argument, True, near, tell) for side in sides)
    if "datasheet" in (lower.of, upper.of):
        raise InputError(
            "each side of signed limits is one term: make a Bias for each term of the sum, as in "
            'Bias(("-0.1%", "0.3%")) and Bias(("-1 mV", "2 mV"))'
        )
    alike = lower[1:3] == upper[1:3] and np.shape(lower.amount) == np.shape(upper.amount)
    if alike:
        check_order(lower.amount, upper.amount, argument)
    return lower, upper


def _read_index(index: Any, near: Unit | None = None) -> tuple[Size]:
    if isinstance(index, tuple):
        raise InputError(
            "a precision index has no signed limits: give sizes by element as a list or array"
        )
    return (read_size(index, "precision index", near=near),)


def _checked_distribution(distribution: Any) -> Distribution:
    if not isinstance(distribution, str) or distribution not in DIVISORS:
        choices = ", ".join(map(repr, DIVISORS))
        raise InputError(f"unknown distribution {distribution!r}: choose from {choices}")
    return distribution


class Bias(ErrorSource):
    """A systematic error, known by its limits. The object is the error's identity.

    `limit` is a number in the value's units, an array of them, a Quantity, or text as a datasheet
    has it: "0.04 psi", "0.25%" of the reading, "±(0.05% rdg + 0.01% FS)". A tuple `(lower, upper)`
    gives signed limits of true minus reading. Limits are 95 % limits for the "normal" distribution,
    and the very ends for "rectangular", "triangular" and "arcsine". With `shared=False` each
    reading has an error of its own. Sources with one `key` are one source, in every process.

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
        distribution: Distribution = "normal",
        dof: Any = math.inf,
        shared: bool = True,
        key: str | None = None,
    ) -> None:
        sizes, distribution = _read_limits(limit), _checked_distribution(distribution)
        self._define("bias", sizes, dof, shared, name, category, distribution, key, limit)

    @classmethod
    def _shorthand(cls, limit: Any, near: Unit, tell: Tell = warn_of_units) -> Self:
        bias, sizes = cls.__new__(cls), _read_limits(limit, near, tell)
        bias._define("bias", sizes, math.inf, True, None, None, given=limit)
        return bias

    @classmethod
    def standard(
        cls,
        u: Any,
        *,
        name: str | None = None,
        category: str | None = None,
        distribution: Distribution = "normal",
        dof: Any = math.inf,
        shared: bool = True,
        key: str | None = None,
    ) -> Self:
        """A bias from its standard uncertainty.

        >>> from measval import Bias, Measured
        >>> Measured(10.0, sources=[Bias.standard(0.2)]).bias
        0.4
        """
        size = read_size(u, "standard uncertainty u")
        size = size._replace(amount=size.amount * DIVISORS[_checked_distribution(distribution)])
        bias, given = cls.__new__(cls), f"u = {u}" if isinstance(u, str) else u
        bias._define("bias", (size,), dof, shared, name, category, distribution, key, given)
        return bias

    @property
    def limit(self) -> Any:
        """The limit, or `(lower, upper)`: a number or array, a Quantity, or text."""
        sizes = tuple(map(_as_given, self._sizes))
        return sizes if len(sizes) > 1 else sizes[0]

    @property
    def distribution(self) -> Distribution:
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
        key: str | None = None,
    ) -> None:
        sizes = _read_index(index)
        self._define("precision", sizes, dof, shared, name, category, key=key, given=index)

    @classmethod
    def _shorthand(cls, index: Any, dof: Any, near: Unit) -> Self:
        precision = cls.__new__(cls)
        precision._define(
            "precision", _read_index(index, near), dof, False, None, None, given=index
        )
        return precision

    @property
    def index(self) -> Any:
        """The precision index: a number or array, a Quantity, or text."""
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


def as_reading(nominal: Any, units: Any, argument: str = "nominal") -> Value:
    """A `Value` in `units`. Plain numbers are given them, and other values are converted."""
    value = as_value(nominal, argument)
    if units is None:
        return value
    unit: Unit = as_unit(units, value.unit)
    # A calculated 0.75 is 75 %, whether or not its operands had units.
    is_value = hasattr(nominal, "_measval_value") or not value.is_exact
    fraction = is_value and not (unit.dimensions or unit.is_angle)
    return value.labelled(unit) if value.unit is NUMBER and not fraction else value.to(unit)


def id_of(text: str) -> int:
    """The id for a key. Saved files depend on this function, so it must never change."""
    digest = hashlib.sha256(text.encode("utf-8", "surrogatepass")).digest()
    return int.from_bytes(digest[:15]) * 4


def claimed(text: str, definition: str) -> Key:
    """Return the `Key` for this text. Raise if a source in use defines that key differently."""
    with _lock:
        if getattr(_in_use.get(text), "definition", definition) != definition:
            gc.collect()  # a key that only garbage holds is not in use
        key = _in_use.setdefault(text, Key(text, definition))
    if key.definition != definition:
        raise InputError(
            f"the key {text[:80]!r} already stands for another error ({key.definition[:200]}), "
            f"and this one differs ({definition[:200]}): define it alike everywhere, or give a "
            "new calibration a new key"
        )
    return key
