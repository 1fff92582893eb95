import decimal
import io
import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measval import LinearizationWarning, Measured, MeasvalError, options, parse, sqrt
from measval._core.value import Value
from measval._errors import TooLargeError

SPECS = ["", "S", "R", "A", "e", "E", "f", ".3f", ".2e", ".4g", ".0f", ".1u", "+,", "eSA", "RA"]


@pytest.mark.parametrize(
    ("nominal", "bias", "text"),
    [
        (52.38706, 0.2904, "52.39 ± 0.29"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (1.23456, 0.0994, "1.235 ± 0.099"),
        (9.9996, 0.012, "10.000 ± 0.012"),
        (1234.5, 99.7, "1230 ± 100"),
        (88126, 1234, "88100 ± 1200"),
        (50000838, 92, "50000838 ± 92"),
        (9.9996e-9, 1.2e-10, "(1.000 ± 0.012)e-08"),
        (2.5e11, 3e9, "(2.500 ± 0.030)e+11"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (0.0, 3e-7, "(0.0 ± 3.0)e-07"),
        (1.0, 1.2e-20, "1.0 ± 1.2e-20"),
        (1e200, 1e-200, "1e+200 ± 1.0e-200"),
        (5e-324, 5e-324, "(4.9 ± 4.9)e-324"),
        (100, (-5, 15), "100 +15/-5"),
        (100, (0, 10), "100 +10/-0"),
        (100, (-10, 0), "100 +0/-10"),
        (100, (3, 7), "100.0 +7.0/+3.0"),
        (100, (-8, -3), "100.0 -3.0/-8.0"),
        (100, (-2.001, 2.002), "100.0 ± 2.0"),
        (2.5, 0, "2.5"),
        (math.nan, 1, "nan"),
        (-math.inf, 1, "-inf ± 1.0"),
    ],
)
def test_u_has_two_digits_and_the_value_matches(nominal, bias, text):
    assert str(Measured(nominal, "m", bias=bias)) == f"{text} m"


@pytest.mark.parametrize(
    ("spec", "text"),
    [
        ("10.3f", "1234.568 ± 2.904 m/s²"),
        (".2e", "(1.23 ± 0.00)e+03 m/s²"),
        ("E", "(1.2346 ± 0.0029)E+03 m/s²"),
        (".4g", "1235 ± 3 m/s²"),
        (".3u", "1234.57 ± 2.90 m/s²"),
        ("+,", "+1,234.6 ± 2.9 m/s²"),
        ("S", "1234.6(2.9) m/s²"),
        ("eS", "1.2346(29)e+03 m/s²"),
        ("R", "1234.6 m/s² ± 0.24%"),
        ("A", "1234.6 +/- 2.9 m/s**2"),
        ("20", "   1234.6 ± 2.9 m/s²"),
        ("*<20", "1234.6 ± 2.9 m/s²***"),
        ("+020", "+001234.6 ± 2.9 m/s²"),
    ],
)
def test_format_specs(spec, text):
    assert format(Measured(1234.5678, "m/s**2", bias=2.904), spec) == text


def test_percentages_cannot_be_misread():
    assert f"{Measured(0.8514, bias=0.0025):%}" == "(85.14 ± 0.25)%"
    assert f"{Measured(0.8514, bias=0.0025):%R}" == "(85.14 ± 0.25)%"
    assert f"{Measured(85.14, '%', bias=0.25):R}" == "(85.14 ± 0.25) %"
    assert f"{Measured(20, '°C', bias=0.5):R}" == "20.00 ± 0.50 °C"
    assert f"{Measured(0, bias=0.5):R}" == "0.00 ± 0.50"
    assert f"{Measured(-200, bias=(-1, 3)):R}" == "-200.0 +1.5%/-0.50%"


@pytest.mark.parametrize("spec", ["d", "SR", ".0u", "%", ".3x"])
def test_a_meaningless_spec_is_refused(spec):
    with pytest.raises(MeasvalError, match="format"):
        format(Measured(1.0, "m", bias=0.1), spec)


def test_repr_adds_the_components_and_the_model():
    x = Measured(100.0, "N", bias=3, precision=2, dof=40, name="F")
    assert repr(x) == "<Measured F = 100.0 ± 5.0 N (rss), B 3.0, S 2.0, dof 40>"
    with options(model="additive", digits=3):
        assert repr(-x) == "<Measured -100.00 ± 7.00 N (additive), B 3.00, S 2.00, dof 40>"


def test_the_callers_decimal_context_changes_nothing():
    traps = [decimal.Inexact, decimal.FloatOperation]
    with decimal.localcontext(prec=2, rounding=decimal.ROUND_UP, traps=traps):
        assert str(Measured(52.38206, bias=0.2904)) == "52.38 ± 0.29"


def test_an_infinite_slope_and_a_sum_of_temperatures_print():
    with pytest.warns(LinearizationWarning):
        root = sqrt(Measured(0.0, bias=1))
    assert str(root) == "0.0 ± inf"
    total = Measured(20, "°C", bias=0.3) + Measured(22, "°C", bias=0.4)
    assert repr(total).startswith("<Measured 42.00 ± 0.50 °C (sum of 2)")


def test_figures_too_large_to_work_out_print_as_unknown(monkeypatch):
    def refuse(self):
        raise TooLargeError("too large")

    x = Measured([1.0, 2.0], "m", bias=0.1)
    monkeypatch.setattr(Value, "components", refuse)
    assert str(x) == "[1.0 ± ?, 2.0 ± ?] m"
    assert repr(x).endswith("dof ?>")


def test_a_console_that_cannot_encode_gets_ascii(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", console)
    x = Measured(20, "°C", bias=(-1, 2), name="θ₁")
    print(x, repr(x), x.budget(), Measured(1, "µm**2", bias=0.5), flush=True)
    printed = console.buffer.getvalue().decode()
    assert "theta1" in printed
    assert "1.00 +/- 0.50 um**2" in printed


@pytest.mark.parametrize("shape", [(3,), (2, 2), (5000,), (40, 50), (7, 2, 200), (0,), (2, 0)])
def test_arrays_show_the_elements_that_numpy_shows(shape):
    numbers = np.arange(math.prod(shape), dtype=float).reshape(shape)
    formatter = {"float": lambda x: f"{x:.1f} ± 2.0"}
    expected = np.array2string(numbers, separator=", ", formatter=formatter)
    assert str(Measured(numbers, "m", bias=2)) == f"{expected} m"


def test_a_long_array_prints_without_working_out_its_figures():
    x = Measured(np.arange(1e5), precision=1.0).cumsum()
    assert str(x).endswith("(4.99995000 ± 0.00000063)e+09]")  # 2√100000 = 632
    assert "shape (100000,)" in repr(x)
    assert getattr(x, "_figures", None) is None


@given(st.floats(), st.floats(0, 1e307), st.floats(0, 1e307), st.sampled_from(SPECS))
def test_no_value_makes_printing_fail(nominal, below, above, spec):
    x = Measured(nominal, "m", bias=(-below, above))
    assert " m" in format(x, spec)
    assert repr(x).endswith(">")


@given(st.floats(-1e5, 1e5), st.floats(1e-4, 1e4), st.integers(1, 5))
def test_rounding_is_within_half_of_the_last_digit(nominal, bias, digits):
    value, size = format(Measured(nominal, bias=bias), f".{digits}u").split(" ± ")
    if "e" not in size:
        expected = Fraction(f"{bias:.{digits - 1}e}")
        last = Fraction(10) ** (int(f"{bias:.{digits - 1}e}".split("e")[1]) - digits + 1)
        assert Fraction(size) == expected
        assert abs(Fraction(value) - Fraction(nominal)) <= last / 2


@pytest.mark.parametrize("spec", ["", "S", "R", "A", "e", "eS", "RA"])
@pytest.mark.parametrize("bias", [0.29, 12.0, (-0.5, 1.5), (3.0, 7.0), (-10.0, 0.0)])
@pytest.mark.parametrize("scale", [1.0, 1e-9, 1e3, 1e200])
def test_parse_reads_every_form(spec, bias, scale):
    limits = tuple(scale * side for side in bias) if type(bias) is tuple else scale * bias
    x = Measured(50 * scale, "kg/s**2", bias=limits)
    read = parse(format(x, spec))
    assert read.units == x.units
    assert (read.nominal, *read.bias_limits) == pytest.approx(
        (x.nominal, *x.bias_limits), abs=0, rel=1e-9
    )


@given(
    st.floats(-1e9, 1e9) | st.sampled_from([0.125, -0.0004, 2500.0, 899999.0, 9.9996e-7]),
    st.floats(1e-9, 1e6) | st.sampled_from([0.0996, 0.125, 995.0, 2500.0, 1e-4]),
    st.sampled_from(["", ".1u", ".5u", "+,", "_.2f", " .0f", "S", ".3e", "E", ".0e", "+.4g", "f"]),
)
def test_floats_round_the_usual_value_as_decimals_do(nominal, size, spec):
    x = Measured(nominal, bias=size)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("measval._core.text.formatting._usual_pieces", lambda *_: None)
        by_decimals = format(x, spec)
    assert format(x, spec) == by_decimals
