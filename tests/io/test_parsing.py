import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import measval
from measval import Measured, MeasvalError, parse


@pytest.mark.parametrize(
    ("text", "nominal", "limits", "units"),
    [
        ("40 ± 2 kPa", 40, 2, "kPa"),
        ("(40 +/- 2) kPa", 40, 2, "kPa"),
        ("(40 ± 2 kPa)", 40, 2, "kPa"),
        ("40kPa±2kPa", 40, 2, "kPa"),
        ("40 kPa ± 200 Pa", 40, 0.2, "kPa"),
        ("40 kPa + / - 2", 40, 2, "kPa"),
        ("68 °F ± 0.5 °C", 68, 0.9, "°F"),
        ("8.0+-0.4", 8, 0.4, ""),
        ("8.0 ± 5%", 8, 0.4, ""),
        ("-8.0 ± 5 % V", -8, 0.4, "V"),
        ("8 V ± 5% of reading", 8, 0.4, "V"),
        ("(8.0 ± 5%)e3 V", 8000, 400, "V"),
        ("(85 ± 2) %", 85, 2, "%"),
        ("85%", 85, 0, "%"),
        ("48.2(17)", 48.2, 1.7, ""),
        ("48.2(1.7) m", 48.2, 1.7, "m"),
        ("48,20 (17)", 48.2, 0.17, ""),
        ("88100(1200)", 88100, 1200, ""),
        ("6.67430(15)e-11 m³/(kg·s²)", 6.6743e-11, 1.5e-15, "m**3/kg/s**2"),
        ("(1.20 ± 0.05)e5 Pa", 1.2e5, 5e3, "Pa"),
        ("(1.20 ± 0.05) × 10⁻⁵ Pa", 1.2e-5, 5e-7, "Pa"),
        ("1.2 x 10^5 ± 5E+3 Pa", 1.2e5, 5e3, "Pa"),
        ("1.0 ± 1.2e-20 m", 1, 1.2e-20, "m"),
        ("100 +0/-3", 100, (-3, 0), ""),
        ("100 -3/+1 mm", 100, (-3, 1), "mm"),
        ("100 mm +1 -3", 100, (-3, 1), "mm"),
        ("100 +7/+3", 100, (3, 7), ""),
        ("-200 lbf +1.5%/-0", -200, (0, 3), "lbf"),
        ("100 s^-1 +1/-3", 100, (-3, 1), "1/s"),
        ("\u221240 ± 2 °C", -40, 2, "°C"),
        ("\ufeff\t40\u00a0±\u20092\u202fkPa\r\n", 40, 2, "kPa"),
        ("88\u202f126 ± 1'200", 88126, 1200, ""),
        ("8,5 ± 0,4 bar", 8.5, 0.4, "bar"),
        ("1,234 ± 0,005", 1.234, 0.005, ""),
        ("1,234 ± 0.5", 1234, 0.5, ""),
        ("1.234,5 ± 2", 1234.5, 2, ""),
        ("1,234,567", 1234567, 0, ""),
        ("1.234", 1.234, 0, ""),
        (".5 ± .1/s", 0.5, 0.1, "1/s"),
        ("5 ± 1 in", 5, 1, "in"),
        ("5 eV", 5, 0, "eV"),
        ("1e-200 ± 1e-202", 1e-200, 1e-202, ""),
    ],
)
def test_written_forms_are_read(text, nominal, limits, units):
    x = parse(text)
    assert (x.nominal, x.units, x.precision) == (nominal, Measured(1, units).units, 0)
    expected = limits if isinstance(limits, tuple) else (-limits, limits)
    assert x.bias_limits == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,234 ± 5", "decimal comma or a thousands separator"),
        ("1,5 ± 0.2", "commas and points"),
        ("1,5 ± 1.200", "commas and points"),
        ("1,2,3", "commas and points"),
        ("1.2.3", "not a number"),
        ("(0.25)", "may mean that it is negative"),
        ("(0.25) kPa", "may mean that it is negative"),
        ("1_0", "not a number"),
        ("", "begin with a number"),
        ("± 2", "begin with a number"),
        ("40 ±", "one ±"),
        ("40 ± -2", "without a sign"),
        ("40 ± 2 ± 1", "one ±"),
        ("40 1", "left over"),
        ("88 126", "left over"),
        ("40 +2", "units"),
        ("10-12 kPa", "units"),
        ("40-", "left over"),
        ("48.2 m(1)", "units"),
        ("1.20 ± 0.05e5 Pa", "exponent could belong"),
        ("1.20 ± 0.05e-5", "exponent could belong"),
        ("12 ± 1 × 10^-5", "exponent could belong"),
        ("85 % ± 2 %", "unit or a share"),
        ("5 ± 1 %/s", "unit or a share"),
        ("40 ± 1% fs", "full scale"),
        ("100 +1/-2%", "both limits"),
        ("40 kPa ± 2 m", "does not fit"),
        ("(40 kPa ± 2) m", "inside and after"),
        ("40 ± 2 kpax", "unknown unit"),
        ("530 R", "Rankine"),
        ("1e999", "range of a float"),
        ("1 ± 1e-999", "range of a float"),
        ("1e300 ± 1e300%", "range of a float"),
        ("1 m**9**9**9", "units"),
        ("1 m**999", "exponent"),
        ("1 __import__('os')", "units"),
        ("2 m (sum of 2)", "only a temperature"),
        ("[1, [2]]", "regular array"),
        ("[[1, 2], [3]]", "regular array"),
        ("[1, 2", "regular array"),
        ("[100,200]", "space after each comma"),
        ("[1 m, 2 s]", "one unit"),
        ("[1 ± 1, ..., 2 ± 1]", "left out"),
        ("<Measured 1 ± 2 (rss), B 2", "whole repr"),
        pytest.param("1" * 6000, "limited to 5,000", id="long value"),
        pytest.param(" " * 10**6, "limit is 200,000", id="long text"),
        pytest.param("[" * 50_000 + "]" * 50_000, "32 axes", id="deep"),
    ],
)
def test_unclear_text_is_refused_with_its_cause(text, message):
    with pytest.raises(MeasvalError, match=message):
        parse(text)


def test_an_argument_settles_the_comma():
    assert parse("1,234 ± 5", decimal=",").nominal == 1.234
    assert parse("1,234 ± 5", decimal=".").nominal == 1234
    assert parse("1.234 ± 5", decimal=",").nominal == 1234
    with pytest.raises(MeasvalError, match="decimal point"):
        parse("1,5", decimal=".")


def test_limits_can_be_a_precision_index():
    x = parse("40 ± 2 kPa", kind="precision", dof=9, name="P")
    assert (x.bias, x.precision, x.dof, x.name) == (0, 2, 9, "P")
    with pytest.raises(MeasvalError, match="no signed limits"):
        parse("40 +1/-2", kind="precision")


@pytest.mark.parametrize(
    ("text", "bias", "units"),
    [
        ("45 ± 2 %RH", 2, "%"),
        ("45 % r.H. ± 2 % r.H.", 2, "%"),
        ("5 ± 1 wt%", 1, "%"),
        ("40 ± 2 pct", 0.8, ""),
        ("40 V ± 2 Per Cent", 0.8, "V"),
        ("5 m s-1 +0.1/-0.2", 0.2, "m/s"),
        ("2 bar(g) ± 100 mbar", 0.1, "barg"),
    ],
)
def test_limits_are_told_from_the_spelling_of_a_unit(text, bias, units):
    x = parse(text)
    assert (x.bias, x.units) == (pytest.approx(bias), Measured(1, units).units)


def test_units_fill_in_or_convert():
    assert parse("40 ± 2", "kPa").quantity == parse("40000 ± 2000 Pa", "kPa").quantity
    x = parse("20 ± 1 °C", "°F", name="T")
    assert (x.nominal, x.bias, x.name) == (68, 1.8, "T")


@pytest.mark.parametrize(
    "arguments", [{"text": 4.0}, {"kind": "random"}, {"decimal": ";"}, {"dof": 0}, {"name": 3}]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(MeasvalError, match=next(iter(arguments))):
        parse(**{"text": "4 ± 1", **arguments})


def test_each_text_and_each_element_is_independent():
    assert (parse("4 ± 3") - parse("4 ± 4")).bias == 5
    assert parse("[4 ± 3, 4 ± 4] m").sum().bias == 5


def test_a_repr_gives_back_its_name_bias_precision_and_dof():
    x = parse(repr(Measured(40.0, "kPa", bias=(-1, 2), precision=0.5, dof=9, name="P, = B 1")))
    assert (x.nominal, x.bias_limits, x.precision, x.dof) == (40, (-1, 2), 0.5, 9)
    assert (x.name, str(x.units)) == ("P, = B 1", "kilopascal")


def with_infinite_slope():
    with pytest.warns(measval.LinearizationWarning):
        return np.sqrt(Measured([0.0, 4.0], "m**2", bias=0.1))


@pytest.mark.parametrize("show", [str, repr])
@pytest.mark.parametrize(
    "make",
    [
        lambda: Measured(math.nan, "m", bias=1),
        lambda: Measured(-math.inf, "m"),
        lambda: Measured(2.5),
        lambda: Measured([1.0, 2.0], "°C", bias=0.5).sum(),
        lambda: Measured([], "m"),
        lambda: Measured(np.arange(24.0).reshape(2, 3, 4), "%", bias=(-1, 2), name="η"),
        lambda: Measured([1e-9, math.nan, 3e20], "psig", precision="1%", dof=[40, 50, 60]),
        lambda: Measured(np.full(1000, 1.25e-200), bias=(-1e-203, 2e-203)),
        with_infinite_slope,
        lambda: with_infinite_slope()[0],
    ],
)
def test_unusual_values_print_the_same_after_parsing(make, show):
    text = show(make())
    assert show(parse(text)) == text


UNITS = ["", "kPa", "kg/s", "°C", "psig", "%", "1/s", "s*K**0.5/m", "µm", "deg", "Ω", "%/K", "in"]
SPECS = ["", "S", "A", "R", "SA", "RA", ".1u", ".4uS", ".6e", ".9G", "+", "^60", "040", "_", ","]
numbers = st.floats(1e-250, 1e250) | st.floats(0.001, 1e7)


@settings(max_examples=1000)
@given(
    numbers | st.just(0.0),
    st.sampled_from([1, -1]),
    st.floats(-20, 2),
    st.sampled_from([(-1, 1), (-1, 1), (-0.4, 1), (0, 1), (-1, 0), (0.4, 1), (-1, -0.4)]),
    st.sampled_from(UNITS),
    st.sampled_from(SPECS),
)
def test_all_that_is_printed_is_read_back(size, sign, digits, sides, units, spec):
    limit = (size or 1.0) * 10**digits
    x = Measured(sign * size, units, bias=(sides[0] * limit, sides[1] * limit))
    again = parse(format(x, spec), decimal="." if "," in spec else None)
    # The coarsest of these specs keeps one digit of U, or seven of the larger number.
    step = {".1u": 0.5 * limit, ".6e": 1e-6 * max(size, limit), ".9G": 1e-8 * max(size, limit)}
    step = step.get(spec, 0.06 * limit)
    assert again.units == x.units
    assert again.nominal == pytest.approx(x.nominal, abs=step, rel=1e-15)
    if "R" not in spec or limit < size / 10:  # a share of a rounded value is rounded twice
        assert again.bias_limits == pytest.approx(x.bias_limits, abs=step, rel=0)


@pytest.mark.parametrize("spec", ["%", ".1%", "%S", "%R"])
def test_a_number_printed_in_percent_is_read_back(spec):
    x = parse(format(Measured(0.85, bias=0.017), spec), "")
    assert (x.nominal, x.bias) == pytest.approx((0.85, 0.017))


@pytest.mark.filterwarnings("ignore::measval.UnitWarning")
@settings(max_examples=500)
@given(st.lists(st.sampled_from([*"019.,_ ±+-/()[]e%×m^", "nan", "inf", "10", "°C"]), max_size=12))
def test_any_text_gives_a_value_or_our_own_error(pieces):
    try:
        x = parse("".join(pieces))
    except MeasvalError:
        return
    assert not np.any(x.bias < 0)
