"""Modules, classes and objects behind `propagate`, and the libraries that engineers use."""

import copy
import dataclasses
import importlib.util
import math
import pickle
import subprocess
import sys
import types

import numpy as np
import pint
import pytest
import scipy.stats

from measval import Measured, MeasvalError, correlation, monte_carlo, propagate

D = Measured(20.0, "cm", bias=0.1, precision=0.05)


def assert_same(a, b, rel=1e-6):
    assert (a - b).nominal == pytest.approx(0, abs=1e-11 * np.max(np.abs(a.nominal)))
    assert np.all((a - b).standard <= rel * a.standard)


class Pipe:
    made = 0

    def __init__(self, bore, material="steel"):
        Pipe.made += 1
        self.bore, self.material = float(bore), material

    @property
    def area(self):
        return math.pi * self.bore**2 / 4

    @property
    def broken(self):
        raise RuntimeError("not for this pipe")

    @property
    def half(self):
        return Pipe(self.bore / 2)

    def speed(self, flow):
        return float(flow) / self.area

    def ream(self, by):
        self.bore += by

    @staticmethod
    def girth(bore):
        return math.pi * float(bore)


UNITS = {"area": "m**2", "bore": "m", "speed": "m/s", "girth": "m"}
pipe = propagate(Pipe, inputs={"bore": "m", "flow": "m**3/s", "by": "m"}, output=UNITS)
AREA, FLOW = math.pi * D**2 / 4, Measured(30.0, "L/s", bias=0.3)


class TestObjects:
    def test_attributes_are_correlated_with_one_another_and_with_the_arguments(self):
        one = pipe(D)
        assert_same(one.area, AREA)
        assert_same(one.half.area, AREA / 4)
        assert correlation(one.area, one.bore) == pytest.approx(1)
        assert (one.material, isinstance(one, Pipe), isinstance(one, pipe)) == ("steel", True, True)
        assert "area" in dir(one)
        assert not hasattr(one, "length")

    def test_nothing_is_worked_out_until_it_is_read(self):
        before = Pipe.made
        one = pipe(D)
        assert Pipe.made == before + 1
        assert one.area is one.area
        with pytest.raises(RuntimeError, match="not for this pipe"):
            one.broken  # noqa: B018
        before = Pipe.made
        assert_same(one.bore, D)
        assert Pipe.made <= before + 2

    def test_methods_take_values_too(self):
        assert_same(pipe(D).speed(FLOW), FLOW / AREA)
        assert_same(pipe(0.2).speed(flow=FLOW), FLOW / Measured(math.pi / 100, "m**2"))
        assert_same(pipe.girth(D), math.pi * D)
        flows = FLOW * np.array([1.0, 2.0])
        assert_same(pipe(D).speed(flows), flows / AREA)

    def test_one_made_of_plain_numbers_is_as_it_was(self):
        one = pipe(0.2)
        one.ream(0.1)
        one.material = "brass"
        assert (one.bore, one.material, type(one.speed(1.0))) == (0.2 + 0.1, "brass", float)
        assert pickle.loads(pickle.dumps(one)).area == one.area
        assert_same(
            propagate(one.half, inputs="SI").girth(D), math.pi * D.to("m") / Measured(1, "m")
        )

    def test_an_object_goes_into_another_function_with_its_errors(self):
        volume = propagate(lambda p, length: p.area * length, inputs="SI", output="m**3")
        assert_same(volume(pipe(D), D), AREA * D)

    def test_a_record_of_objects(self):
        bores = Measured([0.1, math.nan, 0.3], "m", bias=0.001)
        many = pipe(bores)
        assert many.area.bias == pytest.approx(math.pi / 2000 * bores.nominal, nan_ok=True)
        assert many.material.tolist() == ["steel", None, "steel"]
        assert_same(many.speed(FLOW)[2], FLOW / (math.pi / 4 * bores[2] ** 2))
        assert math.isnan(pipe(bores[1]).area.nominal)

    def test_a_function_as_a_result(self):
        line = propagate(lambda a: lambda x: a * math.exp(x), inputs="SI", output="m")(D)
        assert_same(line(1.0), D * math.e)

    def test_a_dataclass_with_properties(self):
        @dataclasses.dataclass
        class Disc:
            bore: float
            root = property(lambda self: math.sqrt(self.bore))

        x = Measured(4.0, bias=0.1)
        assert_same(propagate(Disc)(x).root, np.sqrt(x))

    def test_what_would_lose_the_errors_is_refused(self):
        for bad in (
            lambda: setattr(pipe(D), "bore", 1.0),
            lambda: pipe(D).ream(0.1),
            lambda: pipe(0.2).ream(D),
            lambda: pickle.dumps(pipe(D)),
            lambda: propagate(Pipe, inputs="m", output="m")(D).area,
            lambda: propagate(Pipe, inputs="m")(D).speed(FLOW),
        ):
            with pytest.raises(MeasvalError):
                bad()

    def test_a_function_that_has_changed_since_is_refused(self):
        made = [propagate(lambda x: Pipe(k * x), inputs="m")(D) for k in (1, 2)]  # noqa: B023
        with pytest.raises(MeasvalError, match="no longer"):
            made[0].area  # noqa: B018

    def test_one_object_that_is_changed_by_each_call(self):
        shared = Pipe(1.0)

        def resized(bore):
            shared.bore = float(bore)
            return shared

        one = propagate(resized, inputs="m", output=UNITS)(D)
        assert_same(one.area, AREA)
        assert_same(one.bore, D)
        many = propagate(resized, inputs="m", output=UNITS)(D * np.array([1.0, 2.0]))
        assert_same(many.bore, D * np.array([1.0, 2.0]))

    def test_monte_carlo_runs_through_it(self):
        run = monte_carlo(lambda d: pipe(d).area, D, draws=2000)
        assert run.std == pytest.approx(AREA.to("m**2").standard, rel=0.06)


class TestModules:
    def test_functions_are_wrapped_and_the_rest_is_left(self):
        module = types.ModuleType("rig")
        vars(module).update(Pipe=Pipe, math=math, G=9.81, Fault=KeyError, side=lambda d: "wide")
        rig = propagate(module, inputs="SI", output={"sqrt": "m", "area": "m**2"})
        assert (rig.G, rig.Fault, rig.side(D)) == (9.81, KeyError, "wide")
        assert_same(rig.math.sqrt(D * D), D)
        assert_same(rig.Pipe(D).area, AREA)
        assert rig.side is rig.side
        rig.G = 9.8
        assert (module.G, "Pipe" in dir(rig), hasattr(rig, "nothing")) == (9.8, True, False)

    def test_a_callable_with_functions_of_its_own(self):
        normal, x = propagate(scipy.stats).norm, Measured(0.0, bias=0.1)
        assert normal.cdf(x).bias == pytest.approx(0.1 / math.sqrt(2 * math.pi))
        assert_same(normal(x + 1, 2).mean(), x + 1)

    def test_undeclared_units_are_refused(self):
        with pytest.raises(MeasvalError, match='inputs="SI"'):
            propagate(math).sqrt(D)


class TestUnits:
    @pytest.mark.parametrize(
        ("reading", "units", "in_si"),
        [
            (20.0, "°C", 293.15),
            (9.0, "delta_degF", 5.0),
            (2.0, "bara", 2e5),
            (180.0, "deg", math.pi),
            (60.0, "rpm", 2 * math.pi),
            (50.0, "Hz", 50.0),
            (85.0, "%", 0.85),
            (2.0, "kJ/(kg*K)", 2000.0),
            (28.0, "g/mol", 0.028),
            (4.0, "mA", 0.004),
            (3.0, "mV/V", 0.003),
            (3.0, None, 3.0),
        ],
    )
    def test_si(self, reading, units, in_si):
        assert propagate(float, inputs="SI")(Measured(reading, units, bias=0.1)).nominal == (
            pytest.approx(in_si)
        )

    def test_si_whatever_system_the_registry_has(self):
        foot = pint.UnitRegistry(system="imperial").Quantity(1.0, "ft")
        assert propagate(float, inputs="SI")(foot).nominal == pytest.approx(0.3048)

    def test_a_gauge_pressure_has_no_si_value(self):
        with pytest.raises(MeasvalError, match="barometer"):
            propagate(float, inputs="SI")(Measured(1.0, "psig", bias=0.1))

    def test_quantities_go_in_and_their_units_come_back(self):
        def f(length, share):
            assert (length.units, share.units) == (D.units, pint.Unit(""))
            return (length * share).to("mm"), math.sqrt(share)

        share = Measured([0.25, 0.5], bias=0.01)
        length, root = propagate(f, inputs="pint")(D, share)
        assert length.units == pint.Unit("mm")
        assert_same(length, D * share)
        assert_same(root, np.sqrt(share))

    def test_quantities_from_columns_are_matched_by_label(self):
        pytest.importorskip("pandas")
        from measval.pandas import series

        a = series(Measured([1.0, 2.0], "m", bias=0.1), index=["p", "q"])
        b = series(Measured([20.0, 10.0], "s"), index=["q", "p"])
        speed = propagate(lambda a, b: a / b, inputs="pint", output="km/h")(a, b)
        assert (speed["p"].nominal, speed["q"].bias) == pytest.approx((0.36, 0.018))


def test_fluids():
    fluids = propagate(pytest.importorskip("fluids"), inputs="SI", output={"dP_from_K": "Pa"})
    speed, viscosity = Measured([2.0, 3.0], "m/s", bias="1%"), Measured(1.0, "cP", bias="2%")
    density = Measured(998.0, "kg/m**3")
    reynolds = fluids.Reynolds(V=speed, D=D, rho=density, mu=viscosity)
    assert_same(reynolds, speed * D * density / viscosity)
    friction = fluids.friction.friction_factor(Re=reynolds, eD=1e-4)
    colebrook = -2 * np.log10(1e-4 / 3.7 + 2.51 / (reynolds * np.sqrt(friction)))
    assert_same(1 / np.sqrt(friction), colebrook)
    assert_same(fluids.dP_from_K(0.5, density, speed), density * speed**2 / 4)
    tank = fluids.TANK(D=D, L=3.0, horizontal=False)
    assert_same(tank.V_from_h(D / 2) * Measured(1, "m**3"), AREA * D / 2)


def test_ht():
    ht = propagate(pytest.importorskip("ht"), inputs="SI", output={"LMTD": "K"})
    ends = [Measured(t, "°C", bias=0.2) for t in (100.0, 60.0, 30.0, 40.0)]
    hot, cold = (ends[0] - ends[3]).to("K"), (ends[1] - ends[2]).to("K")
    assert_same(ht.LMTD(*ends), (hot - cold) / np.log(hot / cold))


def test_iapws_against_its_own_derivatives():
    IAPWS97 = pytest.importorskip("iapws").IAPWS97
    steam = propagate(IAPWS97, inputs={"P": "MPa", "T": "K"}, output={"h": "kJ/kg", "s": "kJ/kg/K"})
    p, T = Measured(40.0, "bar", bias=0.1), Measured(400.0, "°C", bias=1.0)
    state, plain = steam(P=p, T=T), IAPWS97(P=4.0, T=673.15)
    assert (state.h.nominal, state.phase) == (pytest.approx(plain.h), plain.phase)
    assert state.h.sensitivity(T) == pytest.approx(plain.cp, rel=1e-6)
    # dh = T ds + v dp, which holds only if the attributes are correlated.
    left = state.h - Measured(673.15, "K") * state.s - Measured(plain.v, "m**3/kg") * p
    assert left.standard < 1e-6 * state.h.standard
    record = steam(P=p, T=Measured([273.16, math.nan, 673.15], "K", bias=1.0))
    assert record.h.bias[1:] == pytest.approx([math.nan, state.h.bias], nan_ok=True)
    assert math.isnan(steam(P=p, T=Measured(math.nan, "K")).h.nominal)


def test_coolprop_with_a_gap():
    CoolProp = pytest.importorskip("CoolProp.CoolProp")
    wrapped = propagate(CoolProp, inputs="SI", output={"PropsSI": "kg/m**3"})
    T = Measured([300.0, math.nan, 301.0], "K", bias=0.5)
    density = wrapped.PropsSI("D", "T", T, "P", Measured(1, "bar"), "Air")
    slopes = CoolProp.PropsSI("d(D)/d(T)|P", "T", [300, 301], "P", 1e5, "Air")
    assert np.isnan(density.nominal).tolist() == [False, True, False]
    assert np.nanmean(density).bias == pytest.approx(-0.5 * slopes.mean())


def test_metpy():
    """In a process of its own, as importing it changes pint's registry."""
    code = """if True:
        import math, warnings, metpy.calc, numpy as np
        from measval import Measured, MeasvalWarning, propagate
        warnings.simplefilter("error", MeasvalWarning)
        calc = propagate(metpy.calc, inputs="pint")
        p, T = Measured(850, "hPa", bias=1), Measured([10.0, math.nan, 20.0], "°C", bias=0.3)
        theta = calc.potential_temperature(p, T)
        formula = T.to("K") * (p / Measured(1000, "hPa")) ** (-2 / 7)
        assert np.nanmax((theta - formula).bias) < 1e-5 and np.isnan(theta.nominal[1])
        dew = calc.dewpoint_from_relative_humidity(T[0], Measured(60, "%", bias=2))
        back = calc.relative_humidity_from_dewpoint(T[0], dew).to("%")
        assert dew.units == T.units and abs(back.bias - 2) < 0.02, (dew, back)
    """
    if not importlib.util.find_spec("metpy"):
        pytest.skip("MetPy is not installed")
    subprocess.run([sys.executable, "-c", code], check=True)


@dataclasses.dataclass(frozen=True)
class Disc:
    area: float
    name: str = "disc"

    @property
    def diameter(self):
        return 2 * math.sqrt(self.area / math.pi)


def test_a_dataclass_with_properties_is_still_a_dataclass():
    r = Measured(2.0, bias=0.1)
    disc = propagate(lambda r: Disc(math.pi * r**2))(r)
    assert disc.diameter.bias == pytest.approx(0.2)
    assert dataclasses.asdict(disc)["area"].bias == pytest.approx(0.4 * math.pi)
    assert repr(disc).startswith("Disc(area=<Measured 12.6 ± 1.3")
    for other in (copy.deepcopy(disc), dataclasses.replace(disc, name="lid")):
        assert type(other) is Disc
        assert (other.area - math.pi * r**2).bias == pytest.approx(0, abs=1e-8)


def test_a_script_that_exits_out_of_range_is_not_ended_by_a_trial_point():
    def loss(x):
        if x > 1:
            raise SystemExit("out of range")
        return x**2

    assert propagate(loss)(Measured(0.95, bias=0.001)).bias == pytest.approx(0.0019)
