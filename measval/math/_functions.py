"""The rules behind `measval.math`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cache, partial, reduce, wraps
from math import (
    comb,
    e,
    factorial,
    frexp,
    gcd,
    inf,
    isqrt,
    lcm,
    nan,
    nextafter,
    perm,
    pi,
    prod,
    tau,
    ulp,
)
from numbers import Number
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from measval._compat.pint_internals import QUANTITY_TYPE
from measval._core.checks.ties import TOLERANCE
from measval._core.number.fast_functions import by_ufunc, function_of
from measval._core.number.kernel import is_clear_of_steps
from measval._core.number.measured import Measured, wrapped
from measval._core.ops import arithmetic, unit_plans
from measval._core.ops.arithmetic import check_tie
from measval._core.ops.chain_rule import Rule, apply, as_floats_do
from measval._core.ops.coercion import as_value, defers, in_common_unit, plain_array, tolerance_in
from measval._core.ops.elementary import UFUNCS
from measval._core.ops.operations import OPERATIONS, function
from measval._core.ops.plan_cache import Operation
from measval._core.units.unit import NUMBER
from measval._core.value import Value, exact
from measval._errors import InputError, UnsupportedError

if TYPE_CHECKING:
    from measval.math._signatures import Elementary, OfSeveral, Parts, Predicate, Real, Whole

Function = Callable[..., Any]
_NUMBERS = (float, int, Number, Decimal)


def _is_plain(thing: Any) -> bool:
    """Whether this is a plain number, with no units or errors that Python's `math` would lose."""
    if isinstance(thing, _NUMBERS):
        return True
    if isinstance(thing, np.ndarray):
        return not thing.ndim and thing.dtype != object
    ours = isinstance(thing, QUANTITY_TYPE | list | tuple) or hasattr(thing, "_measval_value")
    return not (ours or defers(thing))


def _drop_in(
    standard: Function, rule: Function, operation: Operation | None = None, count: int = 1
) -> Function:
    """A replacement for the `math` function `standard`, which applies `rule` to `Value`s.

    If there are `count` arguments, the kernel tries `operation` first.
    """

    def general(*args: Any) -> Any:
        if all(map(_is_plain, args)):
            return standard(*args)
        with suppress(ValueError, ZeroDivisionError):
            standard(*[1] * len(args))  # for its TypeError, if the number of arguments is wrong
        values = [as_value(each) for each in args]
        result = wrapped(rule(*values))
        column = next(filter(defers, args), None)
        if column is not None:
            return _like_column(result, column, args)
        if isinstance(result, np.generic):
            return result.item()
        bare = not any(isinstance(each, Measured | QUANTITY_TYPE) for each in args)
        if bare and isinstance(result, Measured) and all(v.unit is NUMBER for v in values):
            return np.array(result.nominal) if result._measval_value().is_exact else result
        return result

    drop_in = general if operation is None else function_of(operation, count, general)
    drop_in.__name__ = drop_in.__qualname__ = standard.__name__
    drop_in.__wrapped__ = standard  # type: ignore[union-attr]
    drop_in.__module__ = "measval.math"
    drop_in.__doc__ = f"As `math.{standard.__name__}`, keeping errors and units."
    return drop_in


def _like_column(result: Any, column: Any, args: tuple[Any, ...]) -> Any:
    """The result as a Series with the index of the Series argument."""
    from measval.pandas import series

    others = [each for each in args if defers(each)]
    if not all(each.ndim == 1 and each.index.equals(column.index) for each in others):
        raise InputError("measval.math takes Series with one index: align them, or use numpy's")
    if not isinstance(result, Measured):
        return type(column)(result, index=column.index)
    if all(each.dtype.kind in "biuf" for each in others) and result._measval_value().is_exact:
        return type(column)(np.array(result.nominal), index=column.index)
    return series(result, index=column.index)


def _like(standard: Function, ufunc: np.ufunc) -> Function:
    return _drop_in(standard, UFUNCS[ufunc], OPERATIONS.get(ufunc), ufunc.nin)


def _test(standard: Function, ufunc: np.ufunc) -> Function:
    general = _like(standard, ufunc)

    @wraps(general)
    def drop_in(x: Any, /) -> Any:
        quick = type(x) is Measured and type(x._nominal) is float
        return standard(x._nominal) if quick else general(x)

    return drop_in


def _special(standard: Function, name: str, derivative: Function) -> Function:
    def on_arrays(x: Any) -> Any:
        return getattr(_scipy_special(), name)(x)

    rule = Rule(name, standard, on_arrays, (lambda m, x, y: derivative(x, y),))
    operation = function(partial(unit_plans.number_to_number, name), rule)
    return _drop_in(standard, operation.general, operation)


@cache
def _scipy_special() -> Any:
    from scipy import special

    return special


def _bell(x: Any) -> Any:
    return 2 / math.sqrt(math.pi) * np.exp(-x * x)


def _log(a: Value, base: Value | None = None) -> Value:
    log = UFUNCS[np.log]
    return log(a) if base is None else arithmetic.divide(log(a), log(base))


def _scalar_log(x: Any) -> Any:
    if isinstance(x, Measured):
        return by_ufunc(np.log, (x,)) if type(x._nominal) is float else None
    return math.log(x) if type(x) in (float, int) and 0 < x < math.inf else None


def _to_any_base(general: Function) -> Function:
    def with_base(*args: Any) -> Any:
        logs = (_scalar_log(args[0]), _scalar_log(args[1])) if len(args) == 2 else None
        result = logs and by_ufunc(np.divide, logs)
        return general(*args) if result is None else result

    return wraps(general)(function_of(OPERATIONS[np.log], 1, with_base))


def _pow(a: Value, b: Value) -> Value:
    if a.is_scalar and b.is_scalar and b.unit.plain:
        as_floats_do("pow", math.pow, a.nominal, b.nominal)  # its errors differ from those of **
    return arithmetic.power(a, b)


def _hypot(*values: Value) -> Value:
    values = tuple(UFUNCS[np.fabs](value) for value in in_common_unit(values))
    derivatives = tuple(lambda m, *x, at=at: x[at] / x[-1] for at in range(len(values)))
    rule = Rule("hypot", math.hypot, lambda *x: reduce(np.hypot, x), derivatives)
    return apply(rule, values[0].unit, *values)


def _remainder(a: Value, b: Value) -> Value:
    each = np.vectorize(
        lambda x, y: math.remainder(x, y) if y and math.isfinite(x) else math.nan, otypes=[float]
    )
    rule = Rule("remainder", math.remainder, each, arithmetic.FMOD.derivatives)
    return arithmetic.calculate(unit_plans.remainder, rule, a, b)


def _whole(standard: Function, ufunc: np.ufunc) -> Function:
    """Make floor, ceil or trunc. A scalar without units gives an int, as in Python's `math`."""

    def rule(a: Value) -> Any:
        result = UFUNCS[ufunc](a)
        return standard(a.nominal) if a.is_scalar and a.unit.plain else result

    general = _drop_in(standard, rule)

    @wraps(general)
    def drop_in(x: Any, /) -> Any:
        if not (isinstance(x, Measured) and is_clear_of_steps(x)):
            return general(x)
        return standard(x._nominal) if x._unit.plain else by_ufunc(ufunc, (x,))

    return drop_in


def _modf(a: Value) -> tuple[Value, Value]:
    whole = UFUNCS[np.trunc](a)
    return arithmetic.subtract(a, whole), whole


def _ldexp(a: Value, power: Value) -> Value:
    return arithmetic.multiply(a, exact(2.0 ** plain_array(power, "the exponent")))


@overload
def fsum(items: Iterable[Real], /) -> float: ...
@overload
def fsum(items: Iterable[Measured], /) -> Measured: ...
@overload
def fsum(items: Iterable[object], /) -> Any: ...
def fsum(items: Iterable[Any], /) -> Any:
    """As `math.fsum`, keeping errors and units."""
    items = items if isinstance(items, Measured) else list(items)
    if not isinstance(items, Measured) and all(map(_is_plain, items)):
        return math.fsum(items)
    whole = Measured(items)
    return wrapped(whole.sum()._measval_value()._replace(nominal=math.fsum(whole.nominal.flat)))


def dist(p: Iterable[Any], q: Iterable[Any], /) -> Any:
    """As `math.dist`, keeping errors and units."""
    p, q = list(p), list(q)
    if all(map(_is_plain, p + q)):
        return math.dist(p, q)
    if len(p) != len(q):
        raise InputError("both points must have the same number of dimensions")
    return hypot(*(Measured(a) - b for a, b in zip(p, q, strict=True)))


def isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: Any = 0.0) -> bool:
    """As `math.isclose`, on nominal values. A bare `abs_tol` is in the units of `a`."""
    if all(map(_is_plain, (a, b, abs_tol))):
        return math.isclose(a, b, rel_tol=rel_tol, abs_tol=abs_tol)
    first, second = in_common_unit([as_value(a), as_value(b)])
    margin = tolerance_in(abs_tol, first.unit, "abs_tol")
    if first.shape or second.shape:
        raise UnsupportedError("math.isclose takes scalars: use np.isclose for arrays")
    close = math.isclose(first.nominal, second.nominal, rel_tol=rel_tol, abs_tol=margin)
    if close and max(rel_tol, margin) < TOLERANCE:
        check_tie(first, second)
    return close


def sumprod(p: Iterable[Any], q: Iterable[Any], /) -> Any:
    """As `math.sumprod` (Python 3.12), keeping errors and units."""
    p, q = list(p), list(q)
    if hasattr(math, "sumprod") and all(map(_is_plain, p + q)):
        return math.sumprod(p, q)
    return sum(a * b for a, b in zip(p, q, strict=True))


def fma(x: Any, y: Any, z: Any, /) -> Any:
    """As `math.fma` (Python 3.13), keeping errors and units."""
    if hasattr(math, "fma") and all(map(_is_plain, (x, y, z))):
        return math.fma(x, y, z)
    return x * y + z


acos: Elementary = _like(math.acos, np.arccos)
acosh: Elementary = _like(math.acosh, np.arccosh)
asin: Elementary = _like(math.asin, np.arcsin)
asinh: Elementary = _like(math.asinh, np.arcsinh)
atan: Elementary = _like(math.atan, np.arctan)
atan2: OfSeveral = _like(math.atan2, np.arctan2)
atanh: Elementary = _like(math.atanh, np.arctanh)
cbrt: Elementary = _like(math.cbrt, np.cbrt)
ceil: Whole = _whole(math.ceil, np.ceil)
copysign: OfSeveral = _like(math.copysign, np.copysign)
cos: Elementary = _like(math.cos, np.cos)
cosh: Elementary = _like(math.cosh, np.cosh)
degrees: Elementary = _like(math.degrees, np.degrees)
erf: Elementary = _special(math.erf, "erf", lambda x, y: _bell(x))
erfc: Elementary = _special(math.erfc, "erfc", lambda x, y: -_bell(x))
exp: Elementary = _like(math.exp, np.exp)
exp2: Elementary = _like(math.exp2, np.exp2)
expm1: Elementary = _like(math.expm1, np.expm1)
fabs: Elementary = _like(math.fabs, np.fabs)
floor: Whole = _whole(math.floor, np.floor)
fmod: OfSeveral = _like(math.fmod, np.fmod)
gamma: Elementary = _special(math.gamma, "gamma", lambda x, y: y * _scipy_special().digamma(x))
hypot: OfSeveral = _drop_in(math.hypot, _hypot, OPERATIONS[np.hypot], 2)
isfinite: Predicate = _test(math.isfinite, np.isfinite)
isinf: Predicate = _test(math.isinf, np.isinf)
isnan: Predicate = _test(math.isnan, np.isnan)
ldexp: OfSeveral = _drop_in(math.ldexp, _ldexp)
lgamma: Elementary = _special(math.lgamma, "gammaln", lambda x, y: _scipy_special().digamma(x))
log: OfSeveral = _to_any_base(_drop_in(math.log, _log))
log10: Elementary = _like(math.log10, np.log10)
log1p: Elementary = _like(math.log1p, np.log1p)
log2: Elementary = _like(math.log2, np.log2)
modf: Parts = _drop_in(math.modf, _modf)
pow: OfSeveral = _drop_in(math.pow, _pow, OPERATIONS[np.power], 2)
radians: Elementary = _like(math.radians, np.radians)
remainder: OfSeveral = _drop_in(math.remainder, _remainder)
sin: Elementary = _like(math.sin, np.sin)
sinh: Elementary = _like(math.sinh, np.sinh)
sqrt: Elementary = _like(math.sqrt, np.sqrt)
tan: Elementary = _like(math.tan, np.tan)
tanh: Elementary = _like(math.tanh, np.tanh)
trunc: Whole = _whole(math.trunc, np.trunc)

__all__ = [
    "acos",
    "acosh",
    "asin",
    "asinh",
    "atan",
    "atan2",
    "atanh",
    "cbrt",
    "ceil",
    "comb",
    "copysign",
    "cos",
    "cosh",
    "degrees",
    "dist",
    "e",
    "erf",
    "erfc",
    "exp",
    "exp2",
    "expm1",
    "fabs",
    "factorial",
    "floor",
    "fma",
    "fmod",
    "frexp",
    "fsum",
    "gamma",
    "gcd",
    "hypot",
    "inf",
    "isclose",
    "isfinite",
    "isinf",
    "isnan",
    "isqrt",
    "lcm",
    "ldexp",
    "lgamma",
    "log",
    "log1p",
    "log2",
    "log10",
    "modf",
    "nan",
    "nextafter",
    "perm",
    "pi",
    "pow",
    "prod",
    "radians",
    "remainder",
    "sin",
    "sinh",
    "sqrt",
    "sumprod",
    "tan",
    "tanh",
    "tau",
    "trunc",
    "ulp",
]
