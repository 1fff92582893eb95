"""The user's own words, pint's contexts and its options."""

import pint
import pytest
from pytest import approx

from measval import Measured, UnitWarning, dumps, loads, parse


@pytest.fixture(scope="module")
def own():
    registry = pint.UnitRegistry(force_ndarray_like=True, on_redefinition="ignore")
    for definition in (
        "smoot = 1.7018 m",
        "gpm = imperial_gallon / minute",
        "psig = 2 * psi",
        "ton = 1000 kg",
        "Nm3 = 44.615 mol",
        "scfm = 0.02 mol/s",
        "FU = 3 m",
    ):
        registry.define(definition)
    return registry


@pytest.fixture
def application(own):
    before = pint.get_application_registry().get()
    pint.set_application_registry(own)
    yield own
    pint.set_application_registry(before)


@pytest.mark.parametrize(
    ("text", "other", "factor"),
    [
        ("gpm", "L/min", 4.54609),
        ("GPM", "L/min", 4.54609),
        ("psig", "psi", 2),
        ("PSIG", "psi", 2),
        ("psi(g)", "psi", 2),
        ("ton", "kg", 1000),
        ("Nm3/h", "mol/h", 44.615),
        ("scfm", "mol/s", 0.02),
        ("SCFM", "mol/s", 0.02),
        ("smoots", "m", 1.7018),
        ("kFU", "m", 3000),
    ],
)
def test_the_users_word_wins_without_a_warning(application, text, other, factor):
    x = Measured(1.0, text, bias=0.5)
    assert x.to(other).nominal == approx(factor)
    assert parse(str(x)).units == loads(dumps(x)).units == x.units


def test_text_beside_a_value_is_read_in_its_registry(own):
    flow = Measured(own.Quantity(4.54609, "L/min"))
    assert flow.to("gpm").nominal == approx(1)
    assert Measured(4.54609, "L/min").to("gpm").nominal == approx(4.54609 / 3.785411784)
    assert parse("2 smoot ± 1 FU", own.meter).bias == approx(3)
    assert Measured(own.Quantity(2.0, "m"), bias="0.1 smoot").bias == approx(0.17018)
    with pytest.warns(UnitWarning, match="oil_barrel"):
        flow.to("bbl/d")


def test_our_gauge_pressure_stays_apart_from_the_users(application):
    ours = Measured(1.0, "barg", bias=0.1).to("measval_psig")
    assert (ours + Measured(1.0, "bar")).to("bara").nominal == approx(2)
    assert parse(str(ours)).units == loads(dumps(ours)).units == ours.units


def test_a_word_that_is_defined_later_is_not_hidden_by_the_cache(application):
    assert Measured(1.0, "lpm").to("L/min").nominal == 1
    application.define("lpm = 7 * liter / minute")
    assert Measured(1.0, "lpm").to("L/min").nominal == approx(7)


def test_a_registry_that_forces_arrays(application):
    assert Measured(1, "barg").to("kPag").nominal == 100
    assert Measured(20, "°C").to("°F").nominal == 68


@pytest.mark.parametrize("units", ["cal", "pdl*ft"])
def test_a_factor_belongs_to_the_context_that_is_active(own, units):
    context = pint.Context(f"doubled_{len(units)}")
    context.redefine("cal = 8 J")
    context.redefine("pdl = 8 J / ft")
    own.add_context(context)
    x, joule = Measured(own.Quantity(1.0, units)), Measured(own.Quantity(1.0, "J"))
    usual = 4.184 if units == "cal" else 0.45359237 * 0.3048**2

    def factors():
        return x.to("J").nominal, (x / joule).nominal, (joule + x).nominal - 1

    for _ in range(2):
        with own.context(context.name):
            assert factors() == approx([8] * 3)
            pressure = own.Quantity(1.0, "MPa")
            assert Measured(pressure).to("MPaa").nominal == 1
        assert factors() == approx([usual] * 3)
        assert Measured(pressure).to("MPaa").to("bara").nominal == 10
