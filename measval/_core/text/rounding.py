"""Decimal rounding of a value and its limits, exact at every size of float."""

import math
from decimal import ROUND_HALF_EVEN, Context, Decimal

FLOAT_DIGITS = 17
# Wide enough for any float, and independent of the caller's decimal context.
_WIDE = Context(prec=5000, rounding=ROUND_HALF_EVEN, Emin=-9999, Emax=9999, traps=[])
_SHORT = Context(prec=FLOAT_DIGITS, rounding=ROUND_HALF_EVEN, Emin=-9999, Emax=9999, traps=[])


def exactly(number: float, shift: int = 0) -> Decimal:
    """Return number * 10**shift as a Decimal, without rounding."""
    return Decimal.from_float(number).scaleb(shift, _WIDE)


def rounded(number: Decimal, place: int) -> Decimal:
    """Round to a multiple of 10**place. A zero has no sign."""
    result = number.quantize(Decimal((0, (1,), place)), context=_WIDE)
    return result if result else result.copy_abs()


def last_place(number: Decimal, digits: int) -> int:
    """Return the power of ten of the last significant digit: -2 for 0.0996 to two digits (0.10)."""
    place = number.adjusted() - digits + 1
    return max(place, rounded(number, place).adjusted() - digits + 1)


def needs_exponent(lead: int, place: int) -> bool:
    """Whether the digits from 10**lead to 10**place would need too many zeros."""
    return lead < -4 or lead >= 16 or (lead >= 6 and place > 0)


def written(number: Decimal, exponent: int = 0, sign: str = "", grouping: str = "") -> str:
    """Format number / 10**exponent with all its digits."""
    text = format(number.scaleb(-exponent, _WIDE), f"{sign}{',' if grouping else ''}f")
    return text.replace(",", grouping)


def squared(number: float) -> Decimal:
    """A square that neither underflows nor overflows."""
    return _SHORT.multiply(exactly(number), exactly(number))


def difference(first: Decimal, second: Decimal) -> Decimal:
    return _SHORT.subtract(first, second)


def _to_place(number: Decimal, place: int, sign: str = "") -> str:
    number = rounded(number, place)
    lead = number.adjusted()
    if needs_exponent(lead, place):
        return f"{written(number, lead, sign)}e{lead:+03d}"
    return written(number, 0, sign)


def significant(number: float | Decimal, digits: int, sign: str = "") -> str:
    """A number rounded to significant digits, with trailing zeros kept."""
    exact = number if isinstance(number, Decimal) else exactly(number)
    if not exact or not exact.is_finite():
        return "nan" if exact.is_nan() else format(float(number) + 0.0, f"{sign}g")
    return _to_place(exact, last_place(exact, digits), sign)


def to_match(number: float, size: float, digits: int) -> str:
    """Format a number to the same decimal place as `size` has when rounded to `digits` digits."""
    if math.isfinite(number) and 0 < size < math.inf:
        place = last_place(exactly(size), digits)
        if not number or exactly(number).adjusted() - place < FLOAT_DIGITS:
            return _to_place(exactly(number), place)
    return repr(number)


def dof_text(dof: float) -> str:
    if dof < 1 or not dof < 1e6:
        return f"{dof:.2g}"
    return f"{dof:.1f}".removesuffix(".0") if dof < 100 else f"{dof:.0f}"
