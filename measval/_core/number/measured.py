"""The class `Measured`: its constructor, its uncertainty, and its protocols for numpy."""

from __future__ import annotations

import copyreg
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any, ClassVar, cast, overload

import numpy as np
import pint

from measval._compat.frames import caller, calling_function, library_calls
from measval._compat.pint_internals import defer_to
from measval._compat.private_names import NUMPY_INTERPOLATION, variables_of
from measval._core.arrays import FloatOrArray, read_only
from measval._core.autodiff.joining import WriteBuffer
from measval._core.checks import advice, angles, ties, views
from measval._core.choices import BudgetBy, Model
from measval._core.number.array_methods import ArrayMethods
from measval._core.number.fast_constructor import start
from measval._core.number.fast_functions import by_ufunc, converted, standard_of
from measval._core.number.kernel import made, untrack
from measval._core.ops import arithmetic, unit_plans
from measval._core.ops.coercion import NotNumericError, as_value, defers
from measval._core.ops.elementary import UFUNCS, rounded_to
from measval._core.ops.sensitivity import named
from measval._core.sources.readings import all_sources, new_input
from measval._core.sources.sources import ErrorSource, as_reading
from measval._core.uncertainty import models
from measval._core.uncertainty.models import chosen_model
from measval._core.uncertainty.routes import Components, components_of_scalar
from measval._core.units.conversions import difference_unit
from measval._core.units.unit import NUMBER, as_quantity, as_unit
from measval._core.value import Value
from measval._errors import TooLargeError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from measval._core.budget.budget import Budget
    from measval._core.sources.labels import Labelled


class _OnClassOnly:
    """A method that reads as None on an instance.

    numpy finds `__array_ufunc__` on the class. A masked array looks on the instance, and lets our
    operator run only if it finds None there.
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


class Measured(ArrayMethods["Measured"]):
    """A reading or a result, scalar or array, with its units and its errors.

    `nominal` is a number, an array-like (which is copied), a pint Quantity, or a list of
    `Measured` values to pack. NaN and masked entries are missing readings. `bias` (a 95 % limit,
    or signed `(lower, upper)` limits), `precision` (one standard deviation) and `dof` stand for
    one new `Bias` and one new `Precision`; `sources` lists elemental ones. With none of them the
    value is exact.

    B, S and U are floats, or read-only arrays, in the value's own units.

    >>> from measval import Measured
    >>> force = Measured(200.0, "N", bias=0.6, precision=0.4, dof=40, name="F")
    >>> area = Measured(0.01, "m**2", bias="0.4%", name="A")
    >>> print((force / area).to("kPa"))
    20.00 ± 0.13 kPa
    """

    __slots__ = ()
    __hash__: ClassVar[None] = None  # type: ignore[assignment]
    __array_priority__ = 1000
    # Returns the module `measval.pandas._arithmetic`. It is set in `_interop/pandas_hooks.py`.
    _pandas: ClassVar[Callable[[], Any]]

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
        # The fast constructor can take a list, a column or a Quantity once it is an array.
        others = bias, precision, dof, sources, name, description
        usual = type(nominal) is not np.ndarray and not value.is_scalar and value.is_exact
        if not (usual and start(self, Measured, value.nominal, value.unit, *others, True)):
            listed = all_sources(value, nominal, bias, precision, dof, sources)
            self._start(new_input(value, listed, name, description, nominal))

    def _start(self, value: Value) -> None:
        self._result_type, self._tracker = Measured, None
        self._become(value)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        defer_to(cls)

    # The value and its uncertainty.

    @property
    def nominal(self) -> FloatOrArray:
        """The value alone, as plain floats or numpy would give it."""
        nominal = self._nominal
        if type(nominal) is float:
            return nominal
        if self._tracker is not None:
            self._tracker.check_read()
        nominal, buffer = self._numbers(), self._derivatives
        return buffer.lend(nominal) if type(buffer) is WriteBuffer else read_only(nominal)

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
        rule = unit_plans.unit_conversion
        return wrap(arithmetic.rescaled(lambda unit, _: rule(unit, units), self._measval_value()))

    def _read(self) -> Components:
        components = self._components
        if components is None:
            if type(self._nominal) is float:
                components = components_of_scalar(self._nominal, self._scale, self._derivatives)  # type: ignore[arg-type]
            else:
                components = self._measval_value().components()
            self._components = components
        elif self._tracker is not None:
            self._tracker.check_read()
        return components

    @property
    def bias(self) -> FloatOrArray:
        """B: the bias limit, or the larger side of nonsymmetric ones."""
        return self._read().bias

    @property
    def bias_limits(self) -> tuple[FloatOrArray, FloatOrArray]:
        """Signed (B⁻, B⁺), which bound true minus reading."""
        return self._read().bias_limits

    @property
    def precision(self) -> FloatOrArray:
        """S: the precision index."""
        return self._read().precision

    @property
    def dof(self) -> FloatOrArray:
        """The Welch-Satterthwaite degrees of freedom of S; infinite where S is zero."""
        return self._read().dof

    @property
    def effective_dof(self) -> FloatOrArray:
        """The degrees of freedom of u, over bias and precision terms together."""
        return self._read().effective_dof

    @property
    def systematic(self) -> FloatOrArray:
        """b: the standard uncertainty from bias sources."""
        return self._read().systematic

    # u is read most often, so its getter is compiled.
    standard = cast(
        FloatOrArray, property(standard_of, doc="u: the combined standard uncertainty, √(b² + S²).")
    )
    """u: the combined standard uncertainty, √(b² + S²)."""

    def limits(
        self, model: Model | None = None, confidence: float = 0.95
    ) -> tuple[FloatOrArray, FloatOrArray]:
        """Signed (U⁻, U⁺). The arguments are those of `uncertainty`."""
        return models.limits(self._read(), chosen_model(model), confidence)

    def uncertainty(self, model: Model | None = None, confidence: float = 0.95) -> FloatOrArray:
        """U, or the larger side of nonsymmetric limits.

        `model` is "rss" (the default), "additive", "ptc" or "gum". Only "gum" takes another
        confidence.

        >>> from measval import Measured
        >>> x = Measured(100.0, bias=3.0, precision=2.0)
        >>> x.uncertainty(), x.uncertainty("additive")
        (5.0, 7.0)
        """
        return models.larger_side(*self.limits(model, confidence))

    def interval(
        self, model: Model | None = None, confidence: float = 0.95
    ) -> tuple[FloatOrArray, FloatOrArray]:
        """Where the true value should lie: the nominal plus `limits`."""
        lower, upper = self.limits(model, confidence)
        return self._numbers() + lower, self._numbers() + upper

    def sensitivity(self, x: Measured, relative: bool = False) -> FloatOrArray:
        """∂self/∂x for an input or named result x, in self's units per x's; `relative` is % per %.

        Arrays are paired element by element, so a scalar result gives its derivative for every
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

        options = axis, bias, sources, name, description, autocorrelated
        return wrap(from_samples(readings, units, *options))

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
                text = None  # the general route prints the limits as unknown
        return text or _formatting().format_value(self._measval_value(), spec)

    def __str__(self) -> str:
        return format(self, "")

    def __repr__(self) -> str:
        return _formatting().repr_value(self._measval_value())

    def _repr_html_(self) -> str:
        return _formatting().value_html(self._measval_value())

    def __reduce__(self) -> Any:
        return copyreg.dispatch_table[Measured](self)  # registered in measval._pickle

    # The general route, for what the kernel declines.

    def _general(self, rule: Callable[..., Any], *others: Any, reflected: bool = False) -> Any:
        if not others:
            return wrapped(rule(self._measval_value()))
        (other,) = others
        if type(other) in _EVERYDAY:
            theirs = as_value(other)
        elif defers(other):
            return Measured._pandas().operate(rule, self, other, reflected)
        else:
            try:
                theirs = as_value(other)
            except NotNumericError:
                advice.check_operand(other)
                return NotImplemented
            advice.check_labels(other)
        mine = self._measval_value()
        bare = rule is arithmetic.add and theirs.unit is NUMBER and not mine.unit.plain
        if bare and caller().package == "matplotlib":
            # This is the length of an error bar or the base of a bar, in the value's own units.
            theirs = theirs.labelled(difference_unit(mine.unit))
        return wrapped(rule(theirs, mine) if reflected else rule(mine, theirs))

    if TYPE_CHECKING:  # a Series operand gives a Series, and a subclass gives a Measured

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

    def __imatmul__(self, other: Any) -> Measured:
        return self._in_place(self.__matmul__(other))

    def __round__(self, ndigits: int | None = None) -> Measured:
        value, digits = self._measval_value(), ndigits or 0
        nominal = round(value.nominal, digits) if value.is_scalar else value.nominal.round(digits)
        return wrap(rounded_to(value, nominal, self._read))

    def __bool__(self) -> bool:
        nominal = self.nominal
        if type(nominal) is float and not nominal:
            arithmetic.check_tie(self._measval_value(), as_value(0.0))
        return bool(nominal)

    def _refuse(self, *_: Any) -> Any:
        raise advice.refusal("a plain number")

    if not TYPE_CHECKING:  # so that an editor refuses `math.sqrt(x)` too
        __float__ = __int__ = __complex__ = __trunc__ = __floor__ = __ceil__ = _refuse

    def as_integer_ratio(self) -> tuple[int, int]:
        """Refused, as `float` is. The `statistics` module asks for it."""
        raise advice.refusal("a plain number")

    @property
    def dtype(self) -> Any:
        """There is none: `np.mean` of a list would cast its result to it."""
        raise AttributeError(f"a Measured has no dtype. {advice.for_dtype()}")

    @_OnClassOnly
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        is_sum = ufunc is np.add or ufunc is np.subtract
        blends = is_sum and calling_function() == NUMPY_INTERPOLATION.name
        if type(inputs[0]) is np.ndarray or type(inputs[-1]) is np.ndarray:
            advice.check_unwrapped()
        if method == "__call__" and not (kwargs or blends):
            if (result := by_ufunc(ufunc, inputs)) is not None:
                return result
            everyday = ufunc is not np.isnan and _EVERYDAY.issuperset(map(type, inputs))
            if everyday and ufunc in UFUNCS:
                return wrapped(UFUNCS[ufunc](*map(as_value, inputs)))
        if any(map(defers, inputs)):
            # A Series declines any operand that has this method, so we must give the answer.
            return Measured._pandas().ufunc_on_series(ufunc, method, inputs, kwargs)
        if is_sum and variables_of(NUMPY_INTERPOLATION):
            # np.percentile of a column or a list interpolates between two values of an object
            # array.
            return np.asarray(ufunc(*map(np.asarray, inputs), **kwargs))
        if ufunc is np.isnan or not _EVERYDAY.issuperset(map(type, inputs)):
            advice.check_ufunc(ufunc, inputs)
        return wrapped(_dispatch().call_ufunc(ufunc, method, inputs, kwargs))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = wrapped(_dispatch().call_function(function, args, kwargs))
        for operand in args:
            if type(operand) not in _EVERYDAY:
                advice.check_labels(operand)
        if function is np.isclose and result is np.True_:
            _check_close(*args, **kwargs)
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
        advice.check_calling_library()
        boxes = np.empty(self.shape, dtype=object)
        items = np.ndindex(self.shape)
        whole = (self[position] if position else self for position in items)
        boxes.reshape(-1)[:] = np.fromiter(whole, dtype=object, count=boxes.size)
        if any(library_calls("pandas")):
            boxes[np.isnan(self._numbers())] = np.nan  # pandas recognises only a float as missing
        return boxes


def wrap(value: Value) -> Measured:
    return made(Measured, *value)


def wrapped(result: Any) -> Any:
    """Turn each `Value` in a rule's result into a `Measured`, and leave all else unchanged."""
    if type(result) is Value:
        return made(Measured, *result)
    if type(result) in (tuple, list):
        return type(result)(map(wrapped, result))
    if type(result) is np.ndarray and result.dtype == object and result.ndim:
        return np.frompyfunc(wrapped, 1, 1)(result)  # each entry has units of its own
    return result


def _check_close(a: Any, b: Any, rtol: Any = 0.0, atol: Any = 0.0, equal_nan: bool = False) -> None:
    """Warn if `np.isclose` found two scalars equal, though they have different errors."""
    if all(isinstance(each, int | float) and each < ties.TOLERANCE for each in (rtol, atol)):
        arithmetic.check_tie(as_value(a), as_value(b))


def _with_angle_mark(result: Any, operands: Iterable[Any]) -> Any:
    """Mark the result's unit as coming from `np.degrees`, if an operand's unit is so marked."""
    if type(result) is Measured:
        units = [each._unit for each in operands if isinstance(each, Measured) and each._unit.angle]
        if units:
            result._unit = angles.function_unit(result._unit, units)
    return result


_EVERYDAY = {Measured, float, int, np.float64}  # operands that `advice.py` need not check


untrack(Measured)
defer_to(Measured)
