"""Polynomials as numpy writes them, highest power first: values, calculus and fits."""

from collections.abc import Callable
from typing import Any

import numpy as np

from measval._core.autodiff import elementwise
from measval._core.autodiff.lazy.nominals import as_array
from measval._core.checks.bare_numbers import fits_any_unit, ratio_scale
from measval._core.numpy.linalg import matmul, norm, numpy_linalg, require_whole, solved
from measval._core.numpy.new_arrays import unit_product, with_units
from measval._core.numpy.reductions import total
from measval._core.numpy.shapes import indexed, joined, moved
from measval._core.ops.arithmetic import add, as_number, divide, multiply
from measval._core.ops.coercion import as_value
from measval._core.units import rules
from measval._core.units.conversions import Conversion, difference_unit, size_factor
from measval._core.units.unit import NUMBER, Kind, Unit
from measval._core.value import Value, build, exact
from measval._errors import InputError, UnitError, UnsupportedError
from measval._warnings import LinearizationWarning, warn, warn_of_units


def _polyval(p: Any, x: Any) -> Value:
    """`np.polyval` for values. Coefficients in a list or object array may have different units."""
    p = p.coeffs if isinstance(p, np.poly1d) else p
    if isinstance(p, list | tuple) or (isinstance(p, np.ndarray) and p.dtype == object):
        coefficients = [as_value(item, "p") for item in p]
    else:
        whole = as_value(p, "p")
        coefficients = [indexed(whole, number) for number in range(len(whole.array))]
    at = as_value(x, "x")
    bare = len(coefficients) > 1 and all(each.unit is NUMBER for each in coefficients)
    if bare and ratio_scale(at.unit) != 1:
        warn_of_units(
            f"np.polyval with plain coefficients takes x in {at.unit} as a fraction: pass "
            f'x / Measured(1, "{at.unit}") if they are for readings in {at.unit}, or x.to("")'
        )
    if bare and at.unit is NUMBER and at.shape and not fits_any_unit(coefficients[0], NUMBER):
        return _by_horner(coefficients, at)
    result = exact(np.zeros(at.shape))
    started = False  # leading bare zeros must not get powers of the unit of x
    for coefficient in coefficients:
        term = multiply(result, at) if started else result
        if started and coefficient.unit.kind is Kind.GAUGE:
            # This term is a pressure difference and not the barometer, whatever its unit.
            rise = difference_unit(coefficient.unit)
            term = term.changed(Conversion(size_factor(term.unit, rise)), rise)
        result = add(term, coefficient)
        started = started or not fits_any_unit(coefficient, NUMBER)
    return result


def _by_horner(coefficients: list[Value], at: Value) -> Value:
    """Horner's rule without units, which lets a long array delay all its steps."""
    y, _, g, s = coefficients[0]
    for each in coefficients[1:]:
        y, g = elementwise.multiply(y, g, s, at.nominal, at.derivatives, 1.0)
        (y, g), s = elementwise.add(y, g, 1.0, each.nominal, each.derivatives, each.scale), 1.0
    return Value(as_array(y), NUMBER, g)


def _trim_zeros(filt: Any, *, trim: Any = "fb") -> Value:
    """`np.trim_zeros` for values. `np.poly1d` calls it, to drop leading zeros."""
    value = as_value(filt)
    if value.ndim != 1:
        raise UnsupportedError("np.trim_zeros takes one row of values here")
    kept = np.trim_zeros(value.array, trim)
    start = value.shape[0] - len(np.trim_zeros(value.array, "f")) if "f" in trim.lower() else 0
    span = slice(start, start + len(kept))
    if len(kept) < value.shape[0] and np.delete(value.components().standard, span).any():
        warn(
            "np.trim_zeros, which np.poly1d calls, drops a zero that has an uncertainty: "
            "evaluate a polynomial with np.polyval",
            LinearizationWarning,
        )
    return indexed(value, span)


def _coefficients(p: Any, m: Any, action: str) -> Value:
    value = as_value(p, "p")
    if value.ndim != 1 or int(m) < 0:
        raise InputError(
            f"cannot {action} this polynomial: give one row of coefficients, and m ≥ 0"
        )
    if value.unit.kind is not Kind.GAUGE:
        rules.require_true_zero(value.unit, f"{action} a polynomial with every coefficient as")
    return value


def _polyder(p: Any, *, m: Any = 1) -> Value:
    value = _coefficients(p, m, "differentiate")
    for _ in range(int(m)):
        powers = exact(np.arange(value.shape[0] - 1, 0, -1))
        value = multiply(indexed(value.bare, slice(-1)), powers).labelled(value.unit)
    return value


def _polyint(p: Any, *, m: Any = 1, k: Any = 0) -> Value:
    value, constants = _coefficients(p, m, "integrate"), moved(as_value(k, "k"), np.atleast_1d)
    count = constants.shape[0]
    if count != 1 and count < int(m):
        raise InputError("np.polyint needs one constant k, or one for each of the m integrals")
    for step in range(int(m)):
        powers = exact(np.arange(value.shape[0], 0, -1))
        higher = divide(value.bare, powers).labelled(value.unit)
        value = joined([higher, indexed(constants, [step % count])], np.concatenate)
    return value


def _vander(x: Any, *, N: int | None = None, increasing: bool = False) -> Value:
    value = as_number(as_value(x), "make a matrix of powers of")
    nominal = np.vander(value.array, N, True)
    derivatives = np.zeros(nominal.shape)
    if not value.is_exact:
        derivatives[:, 1:] = nominal[:, :-1] * np.arange(1, nominal.shape[1])
    powers = build(nominal, value.unit, _column(value).jacobian.times(derivatives))
    return powers if increasing else indexed(powers, np.s_[:, ::-1])


def _column(row: Value) -> Value:
    return indexed(row, np.s_[:, None])


def _check_points(x: Value, y: Value, weights: Value, deg: Any) -> None:
    if deg < 0:
        raise InputError("np.polyfit needs a degree of zero or more")
    if x.ndim != 1 or y.ndim not in (1, 2) or not 0 < len(x.array) == len(y.array):
        raise UnsupportedError("np.polyfit needs a row x, and one value or row of y for each x")
    if weights.shape != x.shape:
        raise UnsupportedError("np.polyfit needs one weight for each x")
    if x.unit.kind is Kind.OFFSET:
        raise UnitError(
            f'np.polyfit cannot take powers of x in {x.unit}: fit against x.to("K"), '
            "or use measval.fit_polynomial"
        )
    rules.require_true_zero(weights.unit, "weight by")
    require_whole(x, "np.polyfit", "x")
    require_whole(weights, "np.polyfit", "w")


def _polyfit(
    x: Any,
    y: Any,
    deg: Any,
    *,
    rcond: Any = None,
    full: bool = False,
    w: Any = None,
    cov: Any = False,
) -> Any:
    at, data = as_value(x, "x"), as_value(y, "y")
    weights = exact(np.ones(at.shape)) if w is None else as_value(w, "w")
    _check_points(at, data, weights, deg)
    deg, rise = int(deg), difference_unit(data.unit)
    if rcond is None:
        rcond = len(at.array) * np.finfo(float).eps
    design, right = _vander(at.bare, N=deg + 1), data.bare
    if w is not None:
        design = multiply(design, _column(weights.bare))
        right = multiply(right, _column(weights.bare) if data.ndim == 2 else weights.bare)
    coefficients, squares, rank, singular = _solved_to_scale(design, right, rcond)
    if rank <= deg and not full:
        np.polyfit(at.array, data.array, deg, rcond, w=weights.array)  # numpy's own RankWarning

    def unit_of(row: int, *_: int) -> Unit:
        return data.unit if row == deg else unit_product((rise, 1), (at.unit, row - deg))

    fitted = with_units(coefficients, unit_of)
    if full:
        squared = unit_product((rise, 2), (weights.unit, 2))
        return fitted, squares.labelled(squared), rank, singular, rcond
    if not cov:
        return fitted
    matrix = _normal_inverse(design, at.bare, weights.bare)
    if data.ndim == 2:
        matrix = indexed(matrix, (..., None))
    # An unscaled covariance takes w for 1/σ, in the units of y if it has none of its own.
    top = (weights.unit, -2) if cov == "unscaled" and weights.unit is not NUMBER else (rise, 2)
    if cov != "unscaled":
        if not squares.array.size:
            raise InputError("cov=True needs more distinct points than there are coefficients")
        variance = divide(squares, exact(len(at.array) - deg - 1))
        matrix = multiply(matrix, variance)
    covariance = with_units(matrix, lambda i, j, *_: unit_product(top, (at.unit, i + j - 2 * deg)))
    return fitted, covariance


def _solved_to_scale(design: Value, right: Value, rcond: Any) -> tuple[Value, Value, Any, Any]:
    """Solve with the columns scaled to unit length, as numpy does."""
    lengths = exact(np.linalg.norm(design.array, axis=0))
    x, squares, rank, singular = solved(divide(design, lengths), right, rcond)
    if rank < design.shape[1] and not design.is_exact:
        # Without full rank, the scale decides which of the solutions is the shortest.
        lengths = norm(design, axis=0)
        x = solved(divide(design, lengths), right, rcond)[0]
    return divide(x, _column(lengths) if right.ndim == 2 else lengths), squares, rank, singular


def _normal_inverse(design: Value, x: Value, weights: Value) -> Value:
    """Return (AᵀA)⁻¹ with its errors, where A is the design matrix of a polynomial fit."""
    order = design.shape[1]
    lengths = np.linalg.norm(design.array, axis=0)
    scaled = design.array / lengths
    inverse = exact(numpy_linalg(np.linalg.inv, scaled.T @ scaled) / np.outer(lengths, lengths))
    if design.is_exact:
        return inverse
    terms = multiply(_vander(x, N=2 * order - 1), _column(multiply(weights, weights)))
    normal = indexed(total(terms, 0), np.add.outer(range(order), range(order)))
    changes = matmul(matmul(inverse, normal), inverse).jacobian.times(-1.0)
    return build(inverse.nominal, NUMBER, changes)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.polyval: _polyval,
    np.polyder: _polyder,
    np.polyint: _polyint,
    np.polyfit: _polyfit,
    np.vander: _vander,
    np.trim_zeros: _trim_zeros,
}
