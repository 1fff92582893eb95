import math
import subprocess
import sys

import numpy as np
import pint
import pytest
from pytest import approx

from measval import Measured, MeasvalError, cos, degrees, exp, radians, sin, sqrt

Q = pint.Quantity


def refused(work, words):
    with pytest.raises(pint.DimensionalityError, match=words) as caught:
        work()
    assert isinstance(caught.value, MeasvalError)


@pytest.mark.parametrize(
    ("word", "other", "factor"),
    [
        ("psia", "Pa", 6894.757293168),
        ("psid", "Pa", 6894.757293168),
        ("bara", "Pa", 1e5),
        ("barg", "psig", 14.503773773),
        ("inH2O_68F", "Pa", 998.207 * 9.80665 * 0.0254),
        ("mbarg", "barg", 1e-3),
        ("mbara", "Pa", 100),
        ("kPag", "mbarg", 10),
        ("GPM/RPM", "gal/rev", 1),
        ("1/deg F", "1/K", 1.8),
        ("lbm", "kg", 0.45359237),
        ("lbmol", "mol", 453.59237),
        ("pph", "kg/s", 0.45359237 / 3600),
        ("gpm", "in**3/min", 231),
        ("cfm", "m³/s", 0.3048**3 / 60),
        ("1/cfm", "min/ft^3", 1),
        ("rev/s", "rpm", 60),
        ("°R", "K", 5 / 9),
        ("ft*lbf/(lbm*°R)", "J/kg/K", 5.380320456),
        ("Btu/(lbm·°F)", "Btu/lb/K", 1.8),
        ("K**(1/2)", "°R^0.5", 1.8**0.5),
    ],
)
def test_test_cell_units(word, other, factor):
    x = Measured(1.0, word, bias=1.0)
    assert (x.to(other).nominal, x.to(other).bias) == approx((factor, factor), rel=1e-9)
    for text in (x._unit.label, x._unit.ascii_label, x._unit.text):
        assert Measured(1.0, text).units == x.units


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("R", "°R"),
        ("ft*lbf/lbm/R", "°R"),
        ("mil", "thou"),
        ("dB", "logarithmic"),
        ("dB/m", "logarithmic"),
        ("1/octave", "logarithmic"),
        ("psia*kpsig", "prefix"),
        ("9**9**9**9", "cannot read"),
        ("m**9**9**9", "cannot read"),
        ("m**1e9", "units"),
        ("(m**99)**99", "exponent"),
        ("3 m", "cannot read"),
        ("m+s", "cannot read"),
        ("m/", "cannot read"),
        ("m*" * 200 + "m", "limit"),
    ],
)
def test_misleading_or_absurd_units_are_refused(text, words):
    with pytest.raises(ValueError, match=words):
        Measured(1.0, text)


def test_pints_own_units_keep_their_meaning():
    Measured(1.0, "psig"), Measured(1.0, "cfm")
    assert Q(1, "cfm").m_as("m") == approx(1e-17)
    assert Q(1, "rpm").m_as("Hz") == approx(2 * math.pi / 60)


def test_an_extra_word_can_be_the_first_unit_of_a_program():
    code = "from measval import Measured; print(Measured(1.0, 'barg').to('psig').nominal)"
    command = [sys.executable, "-W", "error", "-c", code]
    assert float(subprocess.check_output(command)) == approx(14.503773773)


def test_quantities_and_units_work_on_either_side():
    x, registry = Measured(2.0, "m", bias=0.2), pint.get_application_registry()
    for result in (
        Q(3, "s") * x,
        x * Q(3, "s"),
        registry.s * x * 3,
        np.float64(3) * x * registry.s,
    ):
        assert (result.nominal, result.bias, result.units) == (6, approx(0.6), Q(1, "m*s").units)
    assert (Q(1, "km") - x).to("m").nominal == approx(998)
    assert (registry.s / x).bias == approx(0.05)
    assert (Q(np.array([1.0, 2.0]), "m") + x).bias == approx([0.2, 0.2])
    assert Q(1, "ft") < x and x > Q(1, "ft") and Q(200, "cm") == x and Q(1, "cm") != x
    assert Measured([Q(1, "m"), Q(50, "cm")]).nominal.tolist() == [1, 0.5]


def test_subclasses_are_not_swallowed_by_quantities():
    class Pressure(Measured):
        pass

    assert (Q(2, "m**2") * Pressure(3.0, "Pa", bias=1)).to("N").bias == 2


def test_a_users_own_registry():
    own = pint.UnitRegistry()
    own.define("smoot = 1.7018 m")
    x = Measured(own.Quantity(2.0, "smoot"), bias="17.018 cm")
    for total in (x + Measured(1.0, "m"), Measured(1.0, "m") + x):
        assert (total.quantity + own.Quantity(1, "m")).m_as("m") == approx(5.4036)
    assert (x / Measured(1.0, "s")).to("smoot/min").bias == approx(6)
    assert Measured(1.7018, "m").to(own.smoot).nominal == approx(1)


def test_sums_and_comparisons_need_like_dimensions():
    x = Measured(1.0, "m", bias=0.1)
    for work in (lambda: x + 1, lambda: x - Q(1, "s"), lambda: x < 2, lambda: x == Q(1, "s")):
        refused(work, "cannot convert")
    refused(lambda: exp(x), "plain number")
    refused(lambda: x ** Measured(2, bias=1), "plain number")
    refused(lambda: 2**x, "plain number")
    assert x > 0 and x < math.inf and sum([x, x]).bias == 0.2
    assert (x == "one") is False


def test_a_ratio_of_like_dimensions_is_a_plain_number():
    ratio = Measured(2.0, "mV", bias=0.1) / Measured(10.0, "V")
    assert (ratio.nominal, ratio.bias, ratio.units) == (approx(2e-4), approx(1e-5), Q(1).units)
    assert (1 + Measured(2.0, "mV/V")).nominal == approx(1.002)
    assert (Measured(50, "%") ** 2).nominal == approx(0.25)
    assert ratio.to("mV/V").nominal == approx(0.2)


def test_fractional_powers_cancel_despite_rounding():
    x = Measured(2.0, "K")
    assert (x**0.1 * x**0.2 / x**0.3 + 1).nominal == approx(2)


def test_trigonometry_converts_degrees():
    angle = Measured(60.0, "deg", bias=1.0)
    assert (cos(angle).nominal, sin(angle / 2).bias) == approx((0.5, math.radians(0.5) * 0.75**0.5))
    assert degrees(radians(angle)).nominal == approx(60)
    assert (angle + np.arctan(Measured(1.0))).nominal == approx(105)
    assert np.arctan2(Measured(1, "m"), Measured(100, "cm")).to("deg").nominal == approx(45)
    assert sin(radians(Measured(30.0, bias=1))).nominal == approx(0.5)
    refused(lambda: 90 - angle, "radians")
    refused(lambda: angle > 45, "radians")
    refused(lambda: radians(np.arctan(Measured(1.0))), "already")


def test_celsius_and_fahrenheit_differences_means_and_conversions():
    a, b = Measured(20.0, "°C", bias="0.9 °F"), Measured(86.0, "°F", bias=Q(1.2, "degC"))
    assert (a.to("K").nominal, a.to("K").bias, b.bias) == approx((293.15, 0.5, 2.16))
    rise = (b - a).to("K")
    assert (rise.nominal, rise.bias) == approx((10, 1.3))
    for mean in (
        (a + b) / 2,
        0.5 * (a + b),
        np.mean([a, b]),
        Measured([a, b]).mean(),
        sum([a, b]) / 2,
    ):
        assert (mean.nominal, mean.bias, mean.units) == (approx(25), approx(0.65), a.units)
    for warmer in (a + rise, rise + a, a + (b - a), (b - a) + a, a - (a - b)):
        assert warmer.to("°C").nominal == approx(30)
    assert (Measured(300, "K") - a).nominal == approx(6.85)
    assert a + a < b + a < b + b
    assert a < b and a > Measured(290, "K")
    assert np.std(Measured([a, b])).to("K").nominal == approx(5)


@pytest.mark.parametrize(
    "work",
    [
        lambda t: t * 2,
        lambda t: t / 2,
        lambda t: 1 / t,
        lambda t: t * t,
        lambda t: t / t,
        lambda t: t**2,
        lambda t: t * Measured(1, "J/K"),
        lambda t: sqrt(t),
        lambda t: -t,
        lambda t: abs(t),
        lambda t: t - Measured(1, "K"),
        lambda t: (t + t).to("°F"),
        lambda t: (t + t) / 3,
        lambda t: np.cumsum(Measured([t, t])),
        lambda t: np.linalg.norm(Measured([t, t])),
    ],
)
def test_celsius_arithmetic_that_needs_a_true_zero_is_refused(work):
    refused(lambda: work(Measured(20.0, "°C", bias=0.5)), r'\.to\("K"\)')


def test_messages_name_the_input():
    refused(lambda: sqrt(Measured(20, "°C", name="T1")), "cannot take sqrt of T1 in °C")


def test_a_temperature_difference_is_no_temperature():
    rise = Measured(30, "°C") - Measured(20, "°C")
    refused(lambda: rise.to("°F"), "difference")
    refused(lambda: rise < Measured(20, "°C"), "difference")


def test_gauge_pressure():
    p, barometer = Measured(10.0, "psig", bias="0.3 psi"), Measured(1.0, "atm", bias="0.4 psi")
    for absolute in (p + barometer, barometer + p, p + barometer.to("psia")):
        assert (absolute.to("psia").nominal, absolute.bias) == approx((24.695949, 0.5))
    drop = p - Measured(0.5, "barg")
    assert drop.to("kPa").nominal == approx(18.947573)
    assert (p + drop).units == (p - drop).units == (p * 2).units == p.units
    assert (Measured(2, "psig/V") * Measured(3, "V")).units == p.units
    assert (Measured(2, "mV/psig") * p).to("mV").nominal == 20
    for work in (
        lambda: p.to("psia"),
        lambda: p.to("Pa"),
        lambda: barometer.to("psig"),
        lambda: p / p,
        lambda: p / Measured(300, "K"),
        lambda: sqrt(p),
        lambda: p - barometer.to("psia"),
        lambda: barometer - p,
        lambda: p < barometer,
    ):
        refused(work, "barometer")
    with pytest.raises(pint.DimensionalityError):
        p.quantity.to("Pa")


def test_every_pressure_has_the_rules_of_gauge_and_absolute():
    line = Measured(0.4, "MPa(g)", bias="2 kPa")
    assert str(line + Measured(1000.0, "hPa")) == "0.5000 ± 0.0020 MPaa"
    assert (line - Measured(1.0, "kg/cm2 g")).to("kPa").nominal == approx(400 - 98.0665)
    refused(lambda: line.to("MPa"), "barometer")


def test_a_mass_that_was_meant_as_a_force_is_refused_with_the_right_word():
    refused(lambda: Measured(1.0, "lb").to("N"), "lbf")
    refused(lambda: Measured(1.0, "kg/cm²").to("kPa"), "kgf")
    refused(lambda: Measured(1.0, "g").to("m/s2"), "gravity")
    assert Measured(1.0, "kg/cm2").to("kg/m²").nominal == approx(1e4)


def test_shaft_speed_is_never_taken_for_hertz():
    speed, frequency = Measured(600.0, "rpm", bias=6), Measured(10.0, "Hz")
    for work in (
        lambda: speed.to("Hz"),
        lambda: speed.to("rad/s").to("kHz"),
        lambda: frequency.to("rpm"),
        lambda: frequency.to("rad/s"),
        lambda: speed.to("1/min"),
        lambda: (1 / speed).to("s"),
        lambda: Measured(600, "1/min").to("rad/s"),
        lambda: speed + frequency,
        lambda: speed / frequency,
    ):
        refused(work, "rev/s.*rad/s")
    assert (speed * Measured(2, "s")).units == pint.Unit("radian")
    assert (speed * Measured(2, "s")).to("rev").nominal == approx(20)
    assert (frequency * Measured(1, "rev")).to("rpm").nominal == approx(600)
    assert (Measured(2.0, "N*m") * speed).to("W").nominal == approx(40 * math.pi)
    assert (speed * Measured(1, "m") / Measured(1, "m/s")).nominal == approx(20 * math.pi)


@pytest.mark.parametrize("word", ["psig", "psid", "psia", "mbarg", "deg", "delta_degF"])
def test_a_unit_with_a_meaning_keeps_it_when_all_else_cancels(word):
    result = Measured(2.0, f"{word}/V", bias=0.1) * Measured(3000.0, "mV")
    assert (result.nominal, result.bias, result.units) == (6, approx(0.3), Measured(1, word).units)
    assert (Measured(2.0, word) * Measured(50, "%")).units == result.units


def test_a_head_is_not_taken_for_the_barometer():
    head = Measured(1000, "kg/m**3") * Measured(9.81, "m/s**2") * Measured(2, "m")
    refused(lambda: Measured(1.0, "barg") + head, "head")
    refused(lambda: Measured(-3.0, "psig") + Measured(0.87, "psi"), "head")
    assert (Measured(3.0, "psig") + Measured(0.87, "psia")).nominal == approx(3.87)
    above = Measured(11.0, "psia") - Measured(14.0, "psi")
    assert above.units == pint.Unit("psi")
    assert above.to("psid") + Measured(0, "psig") == Measured(-3, "psig")
    assert (Measured(1.0, "barg") + head.to("bard")).to("mbarg").nominal == approx(1196.2)


def test_a_bare_number_beside_a_percentage_is_a_fraction_or_refused():
    efficiency = Measured([85.0], "%", bias=1)
    assert (1 - efficiency).nominal == approx([0.15])
    for work in (lambda: efficiency > 80, lambda: 100 - efficiency, lambda: efficiency.clip(0, 99)):
        refused(work, "fraction")
    assert Measured(Measured(3.0, bias=0.1) / 4, "%").nominal == approx(75)
    with pytest.raises(ValueError, match="ambiguous"):
        Measured(1000.0, bias="100 ppm")


def test_fixed_points_convert_exactly_and_differences_stay_differences():
    for celsius, fahrenheit in ((0, 32), (100, 212), (-40, -40)):
        assert Measured(celsius, "°C") == Measured(fahrenheit, "°F") == Measured(celsius, "°C")
    assert (Measured(540, "°R") - Measured(20, "°C")).nominal == approx(12.33)
    refused(lambda: (Measured(300, "K") - Measured(20, "°C")).to("°C"), "difference")
    refused(lambda: Measured(1, "delta_degC*mV/V").to("°C"), "difference")
