"""The number itself: how it is made, its figures and its array methods.

Its fields and its arithmetic operators are in `kernel.py`, which can be compiled.
"""

from __future__ import annotations

import copyreg
import math
import operator
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any, ClassVar, overload

import numpy as np
import pint

from measval._compat.frames import ForPandas, caller, library_calls, package_of, variables_of
from measval._core.arrays import read_only
from measval._core.autodiff.lazy.expression import Formula
from measval._core.autodiff.lazy.nominals import as_array
from measval._core.autodiff.write_buffer import Draft
from measval._core.checks import advice, angles, ties, views
from measval._core.choices import BudgetBy, Model
from measval._core.fast_constructor import start
from measval._core.flat import Flat
from measval._core.kernel import Kernel, by_ufunc, converted, leave_uncollected, made, standard_of
from measval._core.numpy.shapes import indexed, moved
from measval._core.ops import arithmetic
from measval._core.ops.coercion import as_value, defers, in_unit
from measval._core.ops.elementary import UFUNCS, rounded_to
from measval._core.ops.naming import named
from measval._core.sources.readings import all_sources, new_input
from measval._core.sources.sources import ErrorSource, as_reading
from measval._core.uncertainty import models
from measval._core.uncertainty.options import chosen_model
from measval._core.uncertainty.routes import Figures, figures_of_scalar
from measval._core.units.conversion import difference_unit
from measval._core.units.registry import defer_to
from measval._core.units.unit import NUMBER, as_quantity, as_unit
from measval._core.value import Value, build
from measval._errors import InputError, TooLargeError, UnsupportedError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from measval._core.budget.budget import Budget
    from measval._core.sources.labels import Labelled


_BLENDING = (np.add, np.subtract)


def _function_as_method(function: Any) -> Callable[..., Measured]:
    def method(self: Measured, *args: Any, **options: Any) -> Any:
        return self._call(function, *args, **options)

    method.__name__, method.__doc__ = function.__name__, f"As `np.{function.__name__}`."
    return method


def _ufunc_as_method(ufunc: np.ufunc) -> Callable[..., Measured]:
    def method(self: Measured, *others: Any) -> Any:
        result = by_ufunc(ufunc, (self, *others))
        if result is None:
            return wrapped(UFUNCS[ufunc](*map(as_value, (self, *others))))
        return result

    method.__name__, method.__doc__ = ufunc.__name__, f"As `np.{ufunc.__name__}`."
    return method


def _one_element(key: Any, ndim: int) -> tuple[Any, ...] | None:
    parts = key if type(key) is tuple else (key,)
    whole = all(type(part) is int or isinstance(part, np.integer) for part in parts)
    return parts if whole and len(parts) == ndim else None


class _OnClassOnly:
    """numpy finds `__array_ufunc__` on the class. Masked arrays look on the instance, and leave
    an operator to us only if they find None there; otherwise they box every element.
    """

    def __init__(self, method: Any) -> None:
        self.method = method

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self.method if instance is None else None


# These are imported on first use, which keeps start-up short.


@cache
def _dispatch() -> Any:
    from measval._core.numpy import dispatch

    return dispatch


@cache
def _formatting() -> Any:
    from measval._core.text import formatting

    return formatting


def _pandas() -> Any:
    from measval.pandas import _arithmetic

    return _arithmetic


class Measured(Kernel):
    """A reading or a result, scalar or array, with its units and its errors.

    `nominal` is a number, an array-like (which is copied), a pint Quantity, or a list of
    `Measured` values to pack. NaN and masked entries are missing readings. `bias` (a 95 % limit,
    or signed `(lower, upper)` limits), `precision` (one standard deviation) and `dof` stand for
    one new `Bias` and one new `Precision`; `sources` lists elemental ones. With none of them the
    value is exact.

    Figures are floats, or read-only arrays, in the value's own units.

    >>> from measval import Measured
    >>> force = Measured(200.0, "N", bias=0.6, precision=0.4, dof=40, name="F")
    >>> area = Measured(0.01, "m**2", bias="0.4%", name="A")
    >>> print((force / area).to("kPa"))
    20.00 ± 0.13 kPa
    """

    __slots__ = ()
    __hash__: ClassVar[None] = None  # type: ignore[assignment]
    __array_priority__ = 1000
    # pandas unwraps a value through the first two, and so stores a measval column.
    _typ = ForPandas("extract_array", lambda _: "npy_extension")
    to_numpy = ForPandas("extract_array", lambda x: lambda: _pandas().unwrapped(x))
    __pandas_priority__ = ForPandas("new_method", lambda _: _pandas().priority())

    def __init__(
        self,
        nominal: Any,
        units: Any = None,
        *,
        bias: Any = None,
        precision: Any = None,
        dof: Any = math.inf,
        sources: Iterable[ErrorSource] = (),
        name: str | None = None,
        description: str | None = None,
    ) -> None:
        if start(self, Measured, nominal, units, bias, precision, dof, sources, name, description):
            return
        value = as_reading(nominal, units)
        # A list, a column or a Quantity may yet be the usual reading.
        others = bias, precision, dof, sources, name, description
        usual = type(nominal) is not np.ndarray and not value.is_scalar and value.is_exact
        if not (usual and start(self, Measured, value.nominal, value.unit, *others, True)):
            listed = all_sources(value, nominal, bias, precision, dof, sources)
            self._start(new_input(value, listed, name, description, nominal))

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        defer_to(cls)

    def _measval_value(self) -> Value:
        if type(self._nominal) is float:
            return Value(self._nominal, self._unit, self._derivatives, self._scale)
        if self._shadow is not None:
            self._shadow.check_read()
        return self._settled()

    def _settled(self) -> Value:
        """An array, with the writes that it has noted joined in."""
        if type(self._derivatives) is Draft:
            self._derivatives = self._derivatives.part(...)
        return Value(self._numbers(), self._unit, self._derivatives, self._scale)

    def _numbers(self) -> Any:
        """The nominal, as a float or an array."""
        if type(self._nominal) is Formula:
            self._nominal = as_array(self._nominal)
        return self._nominal

    def _start(self, value: Value) -> None:
        self._result_type, self._shadow = Measured, None
        self._become(value)

    def _become(self, value: Value) -> None:
        self._nominal, self._unit, self._derivatives, self._scale = value
        self._figures = None

    # The value and its figures.

    @property
    def nominal(self) -> Any:
        """The value alone, as plain floats or numpy would give it."""
        nominal = self._nominal
        if type(nominal) is float:
            return nominal
        if self._shadow is not None:
            self._shadow.check_read()
        nominal, draft = self._numbers(), self._derivatives
        return draft.lend(nominal) if type(draft) is Draft else read_only(nominal)

    @property
    def units(self) -> pint.Unit:
        """The pint Unit."""
        return self._unit.pint

    @property
    def quantity(self) -> Any:
        """The nominal value as a pint Quantity, without its errors."""
        nominal = self.nominal
        return as_quantity(nominal if type(nominal) is float else nominal.copy(), self._unit)

    @property
    def name(self) -> str | None:
        """The name of an input or a named result; otherwise None."""
        return self._measval_value().name

    @property
    def description(self) -> str | None:
        """The description of an input or a named result; otherwise None."""
        return self._measval_value().description

    def named(self, name: str, description: str | None = None) -> Measured:
        """The same value and errors under a name, which printing, plots and tables use.

        What is calculated from it has a `sensitivity` to it, and a `budget` over it.

        >>> from measval import Measured
        >>> area = (Measured(3.0, "m", bias=0.01) ** 2).named("A")
        >>> area.name, (5 * area).sensitivity(area)
        ('A', 5.0)
        """
        return wrap(named(self._measval_value(), name, description))

    def to(self, units: Any) -> Measured:
        """The same value and errors in other units.

        >>> from measval import Measured
        >>> T = Measured(20.0, "°C", bias=0.5).to("°F")
        >>> T.nominal, T.bias
        (68.0, 0.9)
        """
        result = converted(self, units if type(units) is str else as_unit(units))
        if result is not None:
            return result
        unit = as_unit(units, self._unit)
        angles.check_converted(self._unit, unit)
        return wrap(self._measval_value().to(unit))

    def _read(self) -> Figures:
        figures = self._figures
        if figures is None:
            if type(self._nominal) is float:
                figures = figures_of_scalar(self._nominal, self._scale, self._derivatives)
            else:
                figures = self._measval_value().figures()
            self._figures = figures
        elif self._shadow is not None:
            self._shadow.check_read()
        return figures

    @property
    def bias(self) -> Any:
        """B: the bias limit, or the larger side of nonsymmetric ones."""
        return self._read().bias

    @property
    def bias_limits(self) -> tuple[Any, Any]:
        """Signed (B⁻, B⁺), which bound true minus reading."""
        return self._read().bias_limits

    @property
    def precision(self) -> Any:
        """S: the precision index."""
        return self._read().precision

    @property
    def dof(self) -> Any:
        """The Welch-Satterthwaite degrees of freedom of S; infinite where S is zero."""
        return self._read().dof

    @property
    def effective_dof(self) -> Any:
        """The degrees of freedom of u, over bias and precision terms together."""
        return self._read().effective_dof

    @property
    def systematic(self) -> Any:
        """b: the standard uncertainty from bias sources."""
        return self._read().systematic

    # The function is compiled, as this is the figure that is most often read.
    standard = property(standard_of, doc="u: the combined standard uncertainty, √(b² + S²).")
    """u: the combined standard uncertainty, √(b² + S²)."""

    def limits(self, model: Model | None = None, confidence: float = 0.95) -> tuple[Any, Any]:
        """Signed (U⁻, U⁺). The arguments are those of `uncertainty`."""
        return models.limits(self._read(), chosen_model(model), confidence)

    def uncertainty(self, model: Model | None = None, confidence: float = 0.95) -> Any:
        """U, or the larger side of nonsymmetric limits.

        `model` is "rss" (the default), "additive", "ptc" or "gum". Only "gum" takes another
        confidence.

        >>> from measval import Measured
        >>> x = Measured(100.0, bias=3.0, precision=2.0)
        >>> x.uncertainty(), x.uncertainty("additive")
        (5.0, 7.0)
        """
        return models.larger_side(*self.limits(model, confidence))

    def interval(self, model: Model | None = None, confidence: float = 0.95) -> tuple[Any, Any]:
        """Where the true value should lie: the nominal plus `limits`."""
        lower, upper = self.limits(model, confidence)
        return self._numbers() + lower, self._numbers() + upper

    def sensitivity(self, x: Measured, relative: bool = False) -> Any:
        """∂self/∂x for an input or named result x, in self's units per x's; `relative` is % per %.

        Arrays are paired element by element, so a scalar result gives its slope for every
        element of x.

        >>> from measval import Measured
        >>> d = Measured(3.0, "m", bias=0.01)
        >>> (d**2).sensitivity(d), (d**2).sensitivity(d, relative=True)
        (6.0, 2.0)
        """
        from measval._core.ops.sensitivity import sensitivity

        return sensitivity(self._measval_value(), as_value(x, "x"), relative)

    @staticmethod
    def from_samples(
        readings: Any,
        units: Any = None,
        *,
        axis: Any = None,
        bias: Any = None,
        sources: Iterable[ErrorSource] = (),
        name: str | None = None,
        description: str | None = None,
        autocorrelated: bool = False,
    ) -> Measured:
        """The mean of repeated readings, with S = s/√N and N - 1 degrees of freedom.

        NaN and masked readings are left out, and N counts the rest. With `autocorrelated`, the
        readings are a time series and N is their effective number.

        >>> from measval import Measured
        >>> x = Measured.from_samples([9.0, 10.0, 11.0, 10.0], "mm")
        >>> x.nominal, round(x.precision, 4), x.dof
        (10.0, 0.4082, 3.0)
        """
        from measval._analysis.samples.means import from_samples

        return from_samples(readings, units, axis, bias, sources, name, description, autocorrelated)

    def budget(
        self,
        by: BudgetBy | Measured | Sequence[Measured] | Mapping[Any, Measured] = "input",
        model: Model | None = None,
    ) -> Budget:
        """Where a scalar's uncertainty comes from, by "input", "source" or "category".

        `by` may also list inputs and named results; a last row then holds the rest.
        """
        from measval._core.budget.budget import make_budget

        return make_budget(self, by, model=model)

    def __format__(self, spec: str) -> str:
        text = None
        if type(self._nominal) is float:
            try:
                text = _formatting().format_scalar(self._nominal, self._unit, self._read(), spec)
            except TooLargeError:
                text = None  # its limits are printed as unknown
        return text or _formatting().format_value(self._measval_value(), spec)

    def __str__(self) -> str:
        return format(self, "")

    def __repr__(self) -> str:
        return _formatting().repr_value(self._measval_value())

    def _repr_html_(self) -> str:
        from measval._core.text.notebook import value_html

        return value_html(self._measval_value())

    def __reduce__(self) -> Any:
        return copyreg.dispatch_table[Measured](self)  # registered in measval._pickle

    # The operators that `Kernel` declines, and those that it has no part in.

    def _general(self, rule: Callable[..., Any], *others: Any, reflected: bool = False) -> Any:
        if not others:
            return wrapped(rule(self._measval_value()))
        (other,) = others
        if type(other) in _EVERYDAY:
            theirs = as_value(other)
        elif defers(other):
            return _pandas().operate(rule, self, other, reflected)
        elif (found := advice.as_operand(other)) is None:
            return NotImplemented
        else:
            theirs = found
        mine = self._measval_value()
        bare = rule is arithmetic.add and theirs.unit is NUMBER and not mine.unit.plain
        if bare and package_of(caller()) == "matplotlib":
            # The length of an error bar, or a bar's base, which is in the value's own units.
            theirs = theirs.labelled(difference_unit(mine.unit))
        return wrapped(rule(theirs, mine) if reflected else rule(mine, theirs))

    if TYPE_CHECKING:  # with a Series the result is a Series, and with a subclass a Measured

        @overload
        def __add__(self, other: Labelled) -> Any: ...
        @overload
        def __add__(self, other: object) -> Measured: ...
        def __add__(self, other: object) -> Any: ...

        __sub__ = __mul__ = __truediv__ = __add__
        __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __add__

    def __divmod__(self, other: Any) -> tuple[Measured, Measured]:
        return self._general(UFUNCS[np.divmod], other)

    def __rdivmod__(self, other: Any) -> tuple[Measured, Measured]:
        return self._general(UFUNCS[np.divmod], other, reflected=True)

    def __matmul__(self, other: Any) -> Measured:
        rule = _dispatch().UFUNCS[np.matmul]
        return _with_angle_mark(self._general(rule, other), (self, other))

    def __rmatmul__(self, other: Any) -> Measured:
        rule = _dispatch().UFUNCS[np.matmul]
        return _with_angle_mark(self._general(rule, other, reflected=True), (self,))

    def _in_place(self, result: Any) -> Any:
        """An array changes under all its names, as in numpy; a scalar is rebound like a float."""
        if type(self._nominal) is float or result is NotImplemented:
            return result
        if result.shape != self._nominal.shape:
            raise InputError(
                f"an array of shape {self._nominal.shape} cannot take a result of shape "
                f"{result.shape} in place: write x = x + y"
            )
        if self._shadow is not None:
            self._shadow.check_write()
            self._shadow.note_write(...)
        self._become(result._measval_value())
        return self

    def __imatmul__(self, other: Any) -> Measured:
        return self._in_place(self.__matmul__(other))

    def __round__(self, ndigits: int | None = None) -> Measured:
        value, digits = self._measval_value(), ndigits or 0
        nominal = round(value.nominal, digits) if value.is_scalar else value.nominal.round(digits)
        return wrap(rounded_to(value, nominal, self._read))

    def __bool__(self) -> bool:
        nominal = self.nominal
        if type(nominal) is float and not nominal:
            ties.check_tie(self._measval_value(), as_value(0.0))
        return bool(nominal)

    def _refuse(self, *_: Any) -> Any:
        raise advice.refusal("a plain number")

    if not TYPE_CHECKING:  # so that an editor refuses `math.sqrt(x)` too
        __float__ = __int__ = __complex__ = __trunc__ = __floor__ = __ceil__ = _refuse

    def as_integer_ratio(self) -> tuple[int, int]:
        """Refused, as `float` is. The `statistics` module asks for it."""
        raise advice.refusal("a plain number")

    # As an array.

    @property
    def shape(self) -> tuple[int, ...]:
        """The array's shape; () for a scalar."""
        return () if type(self._nominal) is float else self._nominal.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return 1 if type(self._nominal) is float else self._nominal.size

    @property
    def dtype(self) -> Any:
        """There is none: `np.mean` of a list would cast its result to it."""
        raise AttributeError(f"a Measured has no dtype. {advice.for_dtype()}")

    def __len__(self) -> int:
        if type(self._nominal) is float:
            raise UnsupportedError("a scalar Measured has no length and cannot be iterated")
        return self.shape[0]

    def __iter__(self) -> Iterator[Measured]:
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, item: Any) -> bool:
        return bool(np.any(self == item))

    def _as_view(self, part: Any, move: Callable[[Any], Any]) -> Any:
        """Note that numpy would share this array with `part`, if `move` makes a view.

        Both may give a list of parts.
        """
        if type(self._nominal) is not float and views.expects_view():
            shadow = self._shadow or views.Shadow.of(self._numbers())
            self._shadow, stamps = shadow, move(shadow.stamps)
            pairs = [(part, stamps)] if type(part) is Measured else zip(part, stamps, strict=True)
            for each, its_stamps in pairs:
                each._shadow = shadow.view(its_stamps)
        return part

    def __getitem__(self, key: Any) -> Measured:
        nominal, derivatives = self._numbers(), self._derivatives
        if type(nominal) is float:
            return wrapped(indexed(self._measval_value(), key))
        if self._shadow is not None:
            self._shadow.check_read(key)
        position = _one_element(key, nominal.ndim)
        if position is not None:
            number = float(nominal[position])
            if type(derivatives) is Draft:
                scale, gradient = derivatives.element(position)
                return made(Measured, number, self._unit, gradient, scale)
            return made(Measured, number, self._unit, derivatives.element(position), 1.0)
        if type(derivatives) is Draft and 4 * np.size(picked := nominal[key]) < nominal.size:
            part = build(np.array(picked), self._unit, derivatives.part(key))
        else:
            part = indexed(self._settled(), key)
        if type(key) is np.ndarray:  # never a view, and costly to take twice
            return wrap(part)
        return self._as_view(wrap(part), lambda stamps: stamps[key])

    def __setitem__(self, key: Any, new: Any) -> None:
        if type(self._nominal) is float:
            raise UnsupportedError("a scalar Measured cannot be assigned into: rebind the name")
        value = in_unit(as_value(new, "the assigned value"), self._unit, self._numbers())
        if self._shadow is not None:
            self._shadow.check_write()
        if type(self._derivatives) is not Draft:
            # Other values may share this array, so the first write takes a copy.
            self._nominal, self._derivatives = self._nominal.copy(), Draft(self._derivatives)
        self._nominal = self._derivatives.writable(self._nominal)
        try:
            self._nominal[key] = value.nominal
        except ValueError as error:
            raise InputError(f"the assigned value does not fit: {error}") from None
        self._figures = None
        position = _one_element(key, self._nominal.ndim)
        if position is not None and value.is_scalar:
            self._derivatives.put_scalar(position, value.scale, value.derivatives)
        else:
            self._derivatives.put(key, value.jacobian)
        if self._shadow is not None:
            self._shadow.note_write(key)

    @_OnClassOnly
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        blends = ufunc in _BLENDING and sys._getframe(1).f_code.co_name == "_lerp"
        if type(inputs[0]) is np.ndarray or type(inputs[-1]) is np.ndarray:
            advice.check_unwrapped()
        if method == "__call__" and not (kwargs or blends):
            if (result := by_ufunc(ufunc, inputs)) is not None:
                return result
            everyday = ufunc is not np.isnan and _EVERYDAY.issuperset(map(type, inputs))
            if everyday and ufunc in UFUNCS:
                return wrapped(UFUNCS[ufunc](*map(as_value, inputs)))
        if any(map(defers, inputs)):
            # A Series declines any operand that has this method, so the answer falls to us.
            return _pandas().ufunc_on_series(ufunc, method, inputs, kwargs)
        if ufunc in _BLENDING and variables_of("numpy", "_lerp"):
            # np.percentile of a column or a list, which blends its two values in an object array.
            return np.asarray(ufunc(*map(np.asarray, inputs), **kwargs))
        if ufunc is np.isnan or not _EVERYDAY.issuperset(map(type, inputs)):
            advice.check_ufunc(ufunc, inputs)
        return wrapped(_dispatch().call_ufunc(ufunc, method, inputs, kwargs))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = wrapped(_dispatch().call_function(function, args, kwargs))
        for operand in args:
            if type(operand) not in _EVERYDAY and hasattr(operand, "dims"):
                advice.check_labels(operand)
        if function is np.isclose and result is np.True_:
            ties.check_close(*args, **kwargs)
        if function in views.OF_ONE or (function is np.einsum and len(args) == 2):
            return self._as_view(result, partial(views.call_instead, self, function, args, kwargs))
        if function in views.OF_EACH:
            for whole, part in zip(args, result if len(args) > 1 else [result], strict=True):
                if isinstance(whole, Measured) and whole.size == part.size:
                    whole._as_view(part, operator.methodcaller("reshape", part.shape))
        return _with_angle_mark(result, args)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[np.object_]:
        """An object array of scalars, which keeps the uncertainty; never an array of floats."""
        if dtype is not None and np.dtype(dtype) != object:
            raise advice.refusal(f"an array of {np.dtype(dtype)}")
        advice.check_library()
        boxes = np.empty(self.shape, dtype=object)
        items = np.ndindex(self.shape)
        whole = (self[position] if position else self for position in items)
        boxes.reshape(-1)[:] = np.fromiter(whole, dtype=object, count=boxes.size)
        if any(library_calls("pandas")):
            boxes[np.isnan(self._numbers())] = np.nan  # pandas knows a gap only as a float
        return boxes

    def _call(self, function: Any, *args: Any, **kwargs: Any) -> Any:
        return self.__array_function__(function, (), (self, *args), kwargs)

    def copy(self, order: str = "C") -> Measured:
        """An array that can be assigned into separately. Its errors are the same errors."""
        return wrapped(self._measval_value())

    __copy__ = copy

    def __deepcopy__(self, memo: Any) -> Measured:
        return self.copy()

    def tolist(self) -> Any:
        """Nested lists of scalars."""
        return [item.tolist() for item in self] if self.shape else self

    def item(self, *position: Any) -> Measured:
        """One element as a scalar, as `ndarray.item` picks it."""
        return wrapped(moved(self._measval_value(), lambda array: array.item(*position)))

    @property
    def T(self) -> Measured:
        """The transpose."""
        return self._call(np.transpose)

    def transpose(self, *axes: Any) -> Measured:
        """As `ndarray.transpose`."""
        return self._call(np.transpose, axes[0] if len(axes) == 1 else axes or None)

    def reshape(self, *shape: Any, order: str = "C", copy: bool | None = None) -> Measured:
        """As `ndarray.reshape`."""
        result = self._call(np.reshape, shape[0] if len(shape) == 1 else shape, order=order)
        return result.copy() if copy else result

    def ravel(self, order: str = "C") -> Measured:
        """As `np.ravel`."""
        return self._call(np.ravel, order)

    def flatten(self, order: str = "C") -> Measured:
        """As `ndarray.flatten`."""
        return self.ravel(order).copy()

    @property
    def mT(self) -> Measured:
        """The transpose of each matrix in a stack."""
        return self._call(np.swapaxes, -1, -2)

    @property
    def real(self) -> Measured:
        """The value itself, which is never complex."""
        return self

    @property
    def imag(self) -> Measured:
        """Exact zeros."""
        return self._call(np.zeros_like)

    @property
    def flat(self) -> Flat:
        """The elements as one row, to loop over, index or assign into."""
        return Flat(self)

    @flat.setter
    def flat(self, new: Any) -> None:
        Flat(self)[:] = new

    def view(self) -> Measured:
        """As `x[...]`, and so a copy."""
        return self[...]

    def astype(self, dtype: Any, *, copy: bool = True) -> Any:
        """`float` keeps the errors, `object` gives an array of scalars, and `bool` the nonzeros."""
        kind = np.dtype(dtype)
        if kind == np.float64:
            return self.copy() if copy else self
        return np.not_equal(self.nominal, 0) if kind.kind == "b" else self.__array__(kind)

    def fill(self, value: Any) -> None:
        """Assign one value to every element."""
        self[...] = value

    def put(self, indices: Any, values: Any) -> None:
        """Assign to positions in the flattened array, as `ndarray.put`."""
        Flat(self)[np.asarray(indices, np.intp)] = values

    def compress(self, condition: Any, axis: int | None = None) -> Measured:
        """As `ndarray.compress`."""
        return self.take(np.flatnonzero(condition), axis)

    def sort(self, axis: int = -1, kind: str | None = None, *, stable: Any = None) -> None:
        """Sort in place by nominal value, as `ndarray.sort`. It is always stable."""
        self._in_place(self._call(np.sort, axis))

    def partition(self, kth: Any, axis: int = -1) -> None:
        """Partition in place by nominal value, as `ndarray.partition`."""
        self._in_place(self._call(np.take_along_axis, self.argpartition(kth, axis), axis))

    def dot(self, other: Any) -> Measured:
        """As `np.dot`."""
        return self._call(np.dot, other)

    squeeze = _function_as_method(np.squeeze)
    swapaxes = _function_as_method(np.swapaxes)
    take = _function_as_method(np.take)
    repeat = _function_as_method(np.repeat)
    diagonal = _function_as_method(np.diagonal)
    sum = _function_as_method(np.sum)
    mean = _function_as_method(np.mean)
    prod = _function_as_method(np.prod)
    std = _function_as_method(np.std)
    var = _function_as_method(np.var)
    min = _function_as_method(np.min)
    max = _function_as_method(np.max)
    cumsum = _function_as_method(np.cumsum)
    cumprod = _function_as_method(np.cumprod)
    trace = _function_as_method(np.trace)
    clip = _function_as_method(np.clip)
    round = _function_as_method(np.round)
    argmin: Callable[..., Any] = _function_as_method(np.argmin)
    argmax: Callable[..., Any] = _function_as_method(np.argmax)
    argsort: Callable[..., Any] = _function_as_method(np.argsort)
    argpartition: Callable[..., Any] = _function_as_method(np.argpartition)
    searchsorted: Callable[..., Any] = _function_as_method(np.searchsorted)
    nonzero: Callable[..., Any] = _function_as_method(np.nonzero)
    any: Callable[..., Any] = _function_as_method(np.any)
    all: Callable[..., Any] = _function_as_method(np.all)

    # On an object array, numpy calls the method of each element that is named after the ufunc.
    sqrt = _ufunc_as_method(np.sqrt)
    cbrt = _ufunc_as_method(np.cbrt)
    exp = _ufunc_as_method(np.exp)
    exp2 = _ufunc_as_method(np.exp2)
    expm1 = _ufunc_as_method(np.expm1)
    log = _ufunc_as_method(np.log)
    log2 = _ufunc_as_method(np.log2)
    log10 = _ufunc_as_method(np.log10)
    log1p = _ufunc_as_method(np.log1p)
    sin = _ufunc_as_method(np.sin)
    cos = _ufunc_as_method(np.cos)
    tan = _ufunc_as_method(np.tan)
    arcsin = _ufunc_as_method(np.arcsin)
    arccos = _ufunc_as_method(np.arccos)
    arctan = _ufunc_as_method(np.arctan)
    sinh = _ufunc_as_method(np.sinh)
    cosh = _ufunc_as_method(np.cosh)
    tanh = _ufunc_as_method(np.tanh)
    arcsinh = _ufunc_as_method(np.arcsinh)
    arccosh = _ufunc_as_method(np.arccosh)
    arctanh = _ufunc_as_method(np.arctanh)
    arctan2 = _ufunc_as_method(np.arctan2)
    hypot = _ufunc_as_method(np.hypot)
    fabs = _ufunc_as_method(np.fabs)
    fmod = _ufunc_as_method(np.fmod)
    rint = _ufunc_as_method(np.rint)
    radians = _ufunc_as_method(np.radians)
    degrees = _ufunc_as_method(np.degrees)
    deg2rad = _ufunc_as_method(np.deg2rad)
    rad2deg = _ufunc_as_method(np.rad2deg)
    conjugate = conj = _ufunc_as_method(np.conjugate)


def wrap(value: Value) -> Measured:
    return made(Measured, *value)


def wrapped(result: Any) -> Any:
    """Values become Measured; anything else that a rule returns is left as it is."""
    if type(result) is Value:
        return made(Measured, *result)
    if type(result) in (tuple, list):
        return type(result)(map(wrapped, result))
    if type(result) is np.ndarray and result.dtype == object and result.ndim:
        return np.frompyfunc(wrapped, 1, 1)(result)  # each entry has units of its own
    return result


def _with_angle_mark(result: Any, operands: Iterable[Any]) -> Any:
    """What numpy makes from the result of `np.degrees` is float code's degrees too."""
    if type(result) is Measured:
        units = [each._unit for each in operands if isinstance(each, Measured) and each._unit.angle]
        if units:
            result._unit = angles.function_unit(result._unit, units)
    return result


_EVERYDAY = {Measured, float, int, np.float64}  # operands that need no advice

leave_uncollected(Measured)
defer_to(Measured)
