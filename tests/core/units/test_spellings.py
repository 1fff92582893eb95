"""Each spelling is read as its writer meant, or the user is told."""

import itertools
import string
import warnings

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from measval import Measured, MeasvalError, UnitWarning, dumps, loads, parse
from measval._core.units import vocabulary
from measval._core.units.registry import stock_words
from measval._core.units.unit import as_unit, stored_unit
from tests.core.units.spellings import READ, REFUSED, SCALES, WARNED, each

REGISTRY = pint.get_application_registry()


@pytest.mark.parametrize("units", READ)
def test_spellings_are_read_as_meant(units):
    for factor, spellings in READ[units]:
        for text in each(spellings):
            assert Measured(1.0, text).to(units).nominal == approx(factor, rel=1e-9, abs=0), text


@pytest.mark.parametrize(("kelvin", "spellings"), SCALES)
def test_a_degree_before_a_scale_is_a_temperature(kelvin, spellings):
    step = 1 if kelvin == 293.15 else 5 / 9
    for text in each(spellings):
        for x in (Measured(20.0, text, bias=f"2 {text}"), parse(f"20 ± 2 {text}")):
            assert (x.to("K").nominal, x.to("K").bias) == approx((kelvin, 2 * step)), text
        assert Measured(kelvin, "K").to(text).nominal == approx(20), text


@pytest.mark.parametrize("units", READ)
def test_parse_reads_units_as_a_value_does(units):
    for _, spellings in READ[units]:
        for text in set(each(spellings)) - {"-", "1"}:
            x = parse(f"(3 ± 1) {text}")
            assert (x.nominal, x.bias, x.units) == (3, 1, Measured(1, text).units), text


@pytest.mark.parametrize("units", [units for units in READ if units != "dimensionless"])
def test_a_size_reads_units_as_a_value_does(units):
    for factor, spellings in READ[units]:
        for text in (text for text in each(spellings) if text[0] != "1"):
            assert Measured(9.0, units, bias=f"2 {text}").bias == approx(2 * factor, 1e-9, 0), text


@pytest.mark.parametrize("advice", WARNED)
def test_a_doubtful_spelling_warns_and_offers_the_other_meaning(advice):
    for text in each(WARNED[advice]):
        with pytest.warns(UnitWarning, match=advice):
            Measured(1.0, text)


@pytest.mark.parametrize("reason", REFUSED)
def test_a_spelling_without_one_meaning_is_refused_with_the_reason(reason):
    for text in each(REFUSED[reason]):
        with pytest.raises(MeasvalError, match=reason):
            Measured(1.0, text)


@pytest.mark.parametrize("text", ["C", "F", "bbl", "MBtu", "ton", "PS", "W/mK", "J/kg*K", "ft lb"])
def test_a_doubtful_spelling_keeps_pints_meaning(text):
    with pytest.warns(UnitWarning):
        assert Measured(1.0, text).units == REGISTRY.Unit(text)


def test_each_line_is_told_however_often_the_text_was_read():
    charge = Measured(1.0, "coulomb")
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("default")
        for _ in range(3):
            Measured(20.0, "C")
            charge.to("C")
            parse("20 ± 1 C")
            Measured(20.0, "coulomb", bias="1 C")
    assert len({warning.lineno for warning in told}) == len(told) == 4
    assert {warning.filename for warning in told} == {__file__}


def test_pints_accidents_never_pass_unremarked():
    """Of all that pint makes of one or two letters, only the listed words are quiet."""
    pairs = map("".join, itertools.product(["", *string.ascii_letters], string.ascii_letters))
    for word in pairs:
        try:
            pints = REGISTRY.Unit(word)
        except Exception:
            continue
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            try:
                read = Measured(1.0, word).units
            except MeasvalError:
                continue
        prefixes = vocabulary.PREFIXES.get(word[1:], "").split()
        if not told and read == pints:
            assert (
                word in vocabulary.SYMBOLS | vocabulary.RARE_SYMBOLS
                or word[0] in prefixes
                or word == "pi"
            ), word


def test_every_listed_prefix_is_the_one_that_pint_takes():
    sizes = dict(zip("fpnumcdhkMGT", [-15, -12, -9, -6, -3, -2, -1, 2, 3, 6, 9, 12], strict=True))
    for symbol, prefixes in vocabulary.PREFIXES.items():
        for prefix in prefixes.split():
            factor = Measured(1.0, prefix + symbol).to(REGISTRY.Unit(symbol)).nominal
            assert factor == approx(10.0 ** sizes.get(prefix, 1), 1e-9, 0), prefix + symbol


@pytest.mark.parametrize(
    ("units", "label"),
    [
        ("coulomb", "coulomb"),
        ("farad/meter", "farad/m"),
        ("picocoulomb", "pC"),
        ("ton/hour", "short_ton/h"),
        ("barrel", "US_liquid_barrel"),
        ("megaBtu", "MMBtu"),
        ("millikelvin", "mK"),
        ("watt/millikelvin", "watt/millikelvin"),
        ("number_meter", "number_meter"),
        ("point", "pint_point"),
        ("kelvin*degree", "K·deg"),
    ],
)
def test_a_label_is_read_back_without_a_warning(units, label):
    x = Measured(2.0, REGISTRY.Unit(units), bias=0.5)
    assert set(str(x).split(" ")[-1].split("·")) == set(label.split("·"))
    for text in (str(x), repr(x), format(x, "A")):
        assert parse(text).units == x.units
    assert loads(dumps(x)).units == x.units


_AWKWARD = "m ms mK K S H C F d a deg percent lb ft g mol bar kg cm liter W minute delta_degC"
_POWERS = st.sampled_from([1, -1, 2, -2, 0.5])


@settings(max_examples=60)
@given(st.dictionaries(st.sampled_from(_AWKWARD.split()), _POWERS, max_size=3))
def test_any_product_is_read_back_from_its_label(powers):
    unit = as_unit(REGISTRY.Unit("*".join(f"{word}**{power}" for word, power in powers.items())))
    assert as_unit(unit.label) is as_unit(unit.ascii_label) is stored_unit(unit.text) is unit


def test_every_unit_of_pint_is_read_back_from_its_label_and_its_text():
    names = {REGISTRY.get_name(word) for word in stock_words()}
    for name in names:
        if not REGISTRY._units[name].is_logarithmic:
            unit = as_unit(REGISTRY.Unit(REGISTRY.UnitsContainer({name: 1})))
            assert as_unit(unit.label) is as_unit(unit.ascii_label) is unit, name
            assert stored_unit(unit.text) is stored_unit(unit.label) is unit, name


@pytest.mark.parametrize("label", ["C", "F/m", "bbl/d", "mPas", "W/mK", "PS", "MBtu", "Δ°C·m", "a"])
def test_text_of_an_earlier_release_keeps_pints_meaning_without_a_warning(label):
    assert stored_unit(label).pint == REGISTRY.Unit(label)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("kg/cm²g", "kscg"),
        ("kg/cm^2 (abs)", "ksca"),
        ("lb/in2g", "psig"),
        ("lb/in² gauge", "psig"),
        ("pounds per square foot", "psf"),
        ("lbm/ft**3*inH2O", "lbm*inH2O/ft**3"),
        ("T/m", "tesla/meter"),
        ("nL/min", "nanoliter/minute"),
    ],
)
def test_the_company_of_a_word_settles_its_meaning(text, same):
    assert Measured(1.0, text).units == Measured(1.0, same).units
