"""Sizes as datasheets print them, and how they follow the reading."""

import contextlib
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from measval import (
    Bias,
    Instrument,
    Measured,
    MeasvalError,
    Precision,
    UnitWarning,
    dumps,
    fit_polynomial,
    loads,
    planning,
)
from tests.io.saved.saving import through_json, through_pickle


def gauge(size, units="psi", kind=Bias):
    return Instrument("PT", units, [kind(size)], full_scale=(-100, 100), resolution=0.01)


@pytest.mark.parametrize(
    "make",
    [
        lambda size: Measured([10, -10], "V", bias=size),
        lambda size: list(map(gauge(size, "V").read, (10, -10))),
    ],
)
@pytest.mark.parametrize("size", ["1%", "10000 ppm", ("-1%", "1%")])
def test_a_percentage_is_a_gain(make, size):
    plus, minus = make(size)
    assert ((plus - minus).bias, (plus + minus).bias, minus.bias) == approx((0.2, 0, 0.1))


def test_a_gain_reaches_an_rms_and_a_slope_whole():
    wave = Measured(10 * np.sin(np.linspace(0, 2 * np.pi, 5000, endpoint=False)), "V", bias="1%")
    assert np.sqrt((wave**2).mean()).bias == approx(0.1 / 2**0.5)
    x = np.linspace(-2, 2, 5)
    assert fit_polynomial(x, Measured(3 * x, bias="1%"), 1).coefficients[1].bias == approx(0.03)


@pytest.mark.parametrize("lower", ["-1%", 0, "1%"])
def test_signed_percentages_keep_their_sides_below_zero(lower):
    v = Measured([10, -10], "V", bias=(lower, "3%"))
    low = {"-1%": -0.1, 0: 0, "1%": 0.1}[lower]
    assert np.array(v.bias_limits) == approx(np.array([[low, low], [0.3, 0.3]]))
    assert (v[0] - v[1]).bias == approx(0.3 - low)


AT_44 = {
    0.022: [
        "0.05% rdg", "0.05 % o.r.", "500 ppm", "500 ppm of reading", "±0.05 % of measured value",
        "+/-0.05%RD", "0.05 % (of reading)", "0.05% of setting", "0.05% max.",
    ],
    0.15: [
        "0.075% of span", "0.075 % FSO", "0.075% of range", "750 ppm FS", "0.075%F.S.",
        "0.075 % full-scale", "≤ 0.075 % o.f.s.", "< ±0.075% FS (BFSL)", "0.075% R.O.",
        "0.075% of rated output",
    ],
    0.005: ["±1/2 LSB", "½ digit"],
    0.02: ["2 digits", "2 counts", "2 dgt", "±2 LSD"],
    0.042: [
        "±(0.05% rdg + 0.01% FS)", "0.05% + 0.02 psi", "0.05% + 0.02", "±0.05% ±2 digits",
        "(0.05% + 0.02) psi", "5e+2 ppm rdg + 100 ppm of range",
        "0.05% + 0.005% FS + 1 count", "0.05 % plus 2 digits", "0.05%+2d", "±(0.05% + 2 D)",
        "±(0.01% or 0.032 psi, whichever is greater) + 1 digit",
    ],
    0.44: [
        "greater of 0.1 psi or 1%", "±1% or ±0.1 psi, whichever is greater", "max(1%, 0.1 psi)",
        "1% o.r. or 0.1% FS (whichever is larger)", "the larger of 0.44 psi and 0.1%",
        "greater of (1% or 0.1) psi",
    ],
}  # fmt: skip


@pytest.mark.parametrize(("text", "limit"), [(t, limit) for limit in AT_44 for t in AT_44[limit]])
def test_datasheet_forms(text, limit):
    assert gauge(text).read(44.0).bias == approx(limit)
    assert gauge(text).read([-44.0, math.nan]).bias == approx([limit, math.nan], nan_ok=True)
    assert gauge(text, kind=Precision).read([44.0]).precision == approx([limit])
    assert through_json(gauge(text)).read(44.0).bias == approx(limit)
    assert gauge(Bias(text).limit).read(44.0).bias == approx(limit)


@pytest.mark.parametrize(
    ("reading", "units", "text", "span", "limit"),
    [
        (5, "V", "±(0.0020 % of reading + 0.0005 % of range)", 10, 150e-6),
        (30, "mΩ", "0.014 % rdg + 0.040 % f.s.", 100, 0.0442),
        (212, "°F", "Greater of 1.1 °C or 0.4 %", None, 1.98),
        (932, "°F", "Greater of 1.1 °C or 0.4 %", None, 3.6),
        (773.15, "K", "±1.1 °C or ±0.4%, whichever is greater", None, 2.0),
        (500, "delta_degC", "greater of 1.1 °C or 0.4%", None, 2.0),
        (-100, "°C", "±(0.15 + 0.002|t|) °C", None, 0.35),
        (173.15, "K", "±(0.15 + 0.002·|t|) K", None, 0.35),
        (-148, "°F", "0.15 + 0.002*|t|", None, 0.63),
        (-148, "°F", "Pt100 class A", None, 0.63),
        (200, "°C", "IEC 60751 Class B", None, 1.3),
        (2, "V", "0.05% + 2 mV", None, 0.003),
        (400, "ppm", "±(30 ppm + 3% of reading)", None, 42),
        (1200, "count", "3 counts", None, 3),
    ],
)
def test_published_limits(reading, units, text, span, limit):
    assert Instrument("x", units, [Bias(text)], full_scale=span).read(reading).bias == approx(limit)


def test_a_sum_is_a_gain_and_an_offset_in_one_row():
    accuracy = Bias("±(0.05 % rdg + 0.01 psi)", name="accuracy", dof=8)
    read = Instrument("PT", "psi", [accuracy]).read
    both = read([44.0, -44.0])
    for plus, minus in (both, (read(44.0), read(-44.0))):
        assert (plus.bias, (plus - read(44.0)).bias, plus.effective_dof) == approx((0.032, 0, 8))
        assert ((plus - minus).bias, ((plus + minus) / 2).bias) == approx(
            (0.058263, 0.013242), 5e-5
        )
        assert [row.name for row in plus.budget("source").rows] == ["accuracy"]
        assert planning.what_if(plus, {accuracy: 0.5}).bias == approx(0.016)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("good", "0.05% rdg.*greater of"),
        ("0.1% of whatever", "0.05% rdg"),
        ("0.1% URL", "full scale"),
        ("0.1% FS typ", "full scale"),
        ("1/10 DIN", "makers differ.*0.03 . 0.0005"),
        ("0.01% FS/°C", "swing"),
        ("0.01%/°C", "swing"),
        ("5 ppm/K", "swing"),
        ("0.002 psi/°F", "swing"),
        ("0.01 % of span per 10 °C", "swing"),
        ("(0.01% + 0.1 psi)/°C", "swing"),
        ("0.002% + 0.0005%", "what each share is of"),
        ("20 ppm + 5 ppm", "what each share is of"),
        ("0.002% rdg + 5 ppm", "what the ppm are of"),
        ("0.05% + 2", "digits or units"),
        ("1 psi or 1%", "whichever is greater"),
        ("1 psi or 1%, whichever is less", "whichever is greater"),
        ("1% + -2 psi", "negative"),
        ("1% + 2 V", "does not fit"),
        ("class A", "does not fit"),
        ("(" * 150 + "1" + ")" * 149, "write a number"),
        (("-1% + 2 psi", "1%"), "negative"),
        ((0, "1% + 2 psi"), "one term"),
    ],
)
def test_text_that_is_not_understood_is_told(text, words):
    with pytest.raises(MeasvalError, match=words):
        gauge(text)


def test_a_span_or_a_digit_needs_its_instrument():
    for text, needed in (("1% + 0.1% FS", "full_scale"), ("2 digits", "resolution")):
        with pytest.raises(MeasvalError, match=needed):
            Measured(1.0, "V", bias=text)
    assert Instrument("T", "K", [], full_scale=("32 °F", "100 °C")).full_scale == approx(100)
    assert Instrument("p", "kPa", [], full_scale=(-1, "2 bar")).full_scale == approx(300)
    with pytest.raises(MeasvalError, match="low, high"):
        Instrument("p", "kPa", [], full_scale=(5, 1))


@given(
    st.lists(st.sampled_from([*"()+±,|%/ 12.", "or", "greater of", "ppm", "FS", "°C", "|t|", "e"]))
)
def test_any_text_gives_a_size_or_one_of_our_errors(pieces):
    with contextlib.suppress(MeasvalError, UnitWarning):
        assert gauge("".join(pieces), "°C").read(20.0).bias >= 0


@pytest.mark.parametrize("units", ["mV/V", "%", "mm/m", "rad"])
def test_ppm_on_a_ratio_is_ambiguous(units):
    with pytest.warns(UnitWarning, match="ambiguous"):
        Measured(2, units, bias="50 ppm")
    assert Measured(2, units, bias="50 ppm of reading").bias == approx(1e-4)


def test_a_size_is_read_in_the_values_own_registry():
    registry = pint.UnitRegistry()
    registry.define("smoot = 1.7 m")
    registry.define("gpm = imperial_gallon / minute")
    assert Measured(registry.Quantity(5, "m"), bias="0.1 smoot").bias == approx(0.17)
    assert Measured(registry.Quantity(5, "L/min"), bias=Bias("1 gpm")).bias == approx(4.54609)


def test_labelled_sizes_are_matched_by_label():
    x, sizes = pd.Series({"A": 10.0, "B": 20.0}), pd.Series({"B": 2.0, "A": 0.1, "C": 5.0})
    made = Measured(x, bias=(-sizes, 2 * sizes), precision=sizes, dof=pd.Series({"B": 4, "A": 9}))
    assert (*made.bias_limits[0], *made.precision, *made.dof) == approx((-0.1, -2, 0.1, 2, 9, 4))
    table = pd.DataFrame([x, x + 1])
    assert Measured(table, bias=sizes).bias.tolist() == [[0.1, 2]] * 2
    assert Measured(table.T, bias=sizes).bias.tolist() == [[0.1] * 2, [2] * 2]
    assert Measured.from_samples(table, axis=0, bias=sizes).bias.tolist() == [0.1, 2]
    assert Measured(x, bias=pd.Series([1.0, 2.0])).bias.tolist() == [1, 2]
    with pytest.raises(MeasvalError, match="by label"):
        Measured(x, bias=sizes[["B", "C"]])
    with pytest.raises(MeasvalError, match="another order"):
        Instrument("rake", None, [Bias(sizes[["B", "A"]])]).read(x)


def test_a_missing_reading_needs_no_size():
    v = np.array([2.0, math.nan, -4.0])
    for made in (
        Measured(v, bias=0.5 * abs(v), precision=abs(v), dof=np.array([4, -1, 4])),
        Measured(v, sources=[through_json(Bias(0.5 * abs(v)))]),
        Measured([Measured(each, bias=0.5 * abs(each)) for each in v]),
    ):
        assert made.bias == approx([1, math.nan, 2], nan_ok=True)
        assert math.isfinite(np.nanmean(made).uncertainty())
    with pytest.raises(MeasvalError, match="wherever there is a reading"):
        Measured([1.0, 2.0], bias=[0.1, math.nan])


def test_sources_with_one_key_are_one_source():
    first = Measured(50.0, "kPa", bias=Bias("0.3 kPa", key="one", name="tester"))
    second = Measured(20.0, "kPa", bias=Bias("300 Pa", key="one"))
    for difference in (
        first - second,
        through_json(first - second),
        through_pickle(first) - second,
    ):
        assert difference.bias == approx(0)
    assert (first - Measured(20.0, "kPa", bias=Bias("0.3 kPa", key="other"))).bias == approx(
        0.3 * 2**0.5
    )
    noise = [Measured(1.0, precision=Precision(0.1, dof=9, key="noise")) for _ in range(2)]
    assert ((noise[0] - noise[1]).precision, (noise[0] - noise[1]).dof) == approx((0.1 * 2**0.5, 9))


def test_a_key_is_the_same_in_another_process_and_has_one_definition():
    code = (
        "from measval import *; print(dumps(Measured(9, 'V', bias=Bias('1% + 2 mV', key='DVM'))))"
    )
    text = subprocess.check_output([sys.executable, "-c", code], text=True)
    here = Measured(9, "V", bias=Bias("2 mV + 1% rdg", key="DVM"))
    assert (loads(text) - here).bias == approx(0)
    for other in ({"limit": "2%"}, {"limit": "1% + 2 mV", "dof": 5}):
        with pytest.raises(MeasvalError, match="already stands for another error"):
            Bias(**other, key="DVM")
    del here
    changed = Bias("2%", key="DVM")
    with pytest.raises(MeasvalError, match="already stands for another error"):
        loads(text)
    assert loads(dumps(changed)).key == "DVM"
