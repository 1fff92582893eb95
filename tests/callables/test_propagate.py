import dataclasses
import math
import pickle

import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, optimize, signal, special, stats

from measval import (
    Bias,
    LinearizationWarning,
    Measured,
    MeasvalError,
    correlation,
    covariance,
    monte_carlo,
    propagate,
)


def slope(f, x, u):
    reading = Measured(x, precision=u, name="x")
    return propagate(f)(reading).sensitivity(reading)


def same_errors(a, b, rel=1e-7):
    return np.all((a - b).standard <= rel * b.standard)


class Counted:
    def __init__(self, f):
        self.f, self.calls = f, 0

    def __call__(self, *args):
        self.calls += 1
        return self.f(*args)


@propagate(inputs="m", output="m**2")
def square(side):
    """The area."""
    return side * side


SMOOTH = [
    (math.exp, math.exp),
    (math.log, lambda x: 1 / x),
    (math.sqrt, lambda x: 0.5 / math.sqrt(x)),
    (math.atan, lambda x: 1 / (1 + x * x)),
    (lambda x: 1 / x, lambda x: -1 / x**2),
    (lambda x: 1 + x, lambda x: 1.0),
    (math.lgamma, special.digamma),
]


@given(st.sampled_from(SMOOTH), st.floats(-2, 2), st.floats(-20, 6))
def test_slope_is_right_whatever_the_uncertainty(pair, log_x, log_share):
    (f, derivative), x = pair, 10**log_x
    assert slope(f, x, x * 10**log_share) == pytest.approx(derivative(x), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("u", [0.0, 1e-200, 1e-20, 1e-3, 1e3, 1e200])
@pytest.mark.parametrize("f", [math.exp, math.sin, math.tanh, lambda x: math.log(1 + x)])
def test_slope_at_zero(f, u):
    assert slope(f, 0.0, u) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_extreme_sizes(size):
    result = propagate(math.sqrt)(Measured(size, bias=size / 100))
    assert result.bias == pytest.approx(math.sqrt(size) / 200, rel=1e-7, abs=0)


def test_fast_variation_on_a_large_offset():
    t = 1.7e9 + 0.25
    assert slope(lambda t: math.sin(3 * (t - 1.7e9)), t, 1e-3) == pytest.approx(3 * math.cos(0.75))


def test_all_figures_and_correlation_come_through():
    x = Measured(2.0, bias=(-0.01, 0.03), precision=0.02, dof=7)
    result, expected = propagate(lambda x: 1 / x)(x), 1 / x
    assert result.nominal == 0.5
    assert result.bias_limits == pytest.approx(expected.bias_limits)
    assert (result.precision, result.dof) == pytest.approx((0.005, 7))
    assert correlation(result, x) == pytest.approx(-1)
    assert propagate(lambda a, b: a - b)(x, x).standard == pytest.approx(0, abs=1e-12)


def raising(x):
    if x < 1:
        raise ValueError("below the table")
    return x * x


@pytest.mark.parametrize(
    "f",
    [
        raising,
        lambda x: x * x if x >= 1 else math.nan,
        lambda x: x * x if x >= 1 else math.inf,
        lambda x: x * x if x <= 1 else -math.inf,
        lambda x: x * x if x >= 1 else None,
        lambda x: x * x + 0 * (x - 1) ** 0.5,
        lambda x: x * x if abs(x - 1) < 1e-6 else math.nan,
    ],
)
def test_edge_of_the_domain(f):
    assert slope(f, 1.0, 0.1) == pytest.approx(2, rel=1e-7)


def test_near_a_singular_edge():
    assert slope(lambda x: math.sqrt(x - 1), 1.0001, 0.1) == pytest.approx(50, rel=1e-6)


def test_errors_at_the_nominal_value_and_bugs_are_not_swallowed():
    with pytest.raises(ValueError, match="below the table"):
        slope(raising, 0.5, 0.1)
    with pytest.raises(KeyError):
        slope({1.0: 2.0}.__getitem__, 1.0, 0.1)


def table(x):
    return np.interp(x, [0, 1, 2], [0, 1, 4])


@pytest.mark.parametrize(
    ("f", "x", "expected"),
    [
        (abs, 0.0, 1),
        (abs, -1e-3, -1),
        (lambda x: max(x, 1.0), 0.99, 0),
        (lambda x: max(x, 1.0), 1.0, 1),
        (lambda x: min(x, 1.0), 1.0, 1),
        (table, 1.0, 3),
        (table, 0.9999, 1),
        (table, 1.03, 3),
        (lambda x: x * x, 0.0, 0),
        (lambda x: x**3, 0.0, 0),
        (math.cos, 0.0, 0),
        (lambda x: 7.0, 1.0, 0),
        (math.floor, 1.5, 0),
    ],
)
def test_kinks_and_level_places(f, x, expected):
    assert slope(f, x, 0.1) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: round(x * x, 4),
        lambda x: float(np.float32(x) ** 2),
        lambda x: x * x + 1e-5 * math.sin(1e9 * x),
        lambda x: optimize.bisect(lambda y: y - x * x, 0, 50, xtol=1e-4),
        lambda x: x * optimize.bisect(lambda y: y - x, 0, 50, xtol=1e-5),
    ],
)
def test_noise_is_not_taken_for_slope(f):
    for x in np.linspace(2, 4, 40):
        assert slope(f, x, 0.01) == pytest.approx(2 * x, rel=0.01)


def test_rounding_coarser_than_the_uncertainty_does_not_hide_the_slope():
    assert slope(lambda x: round(x, 3), 300.0, 1e-5) == pytest.approx(1, rel=0.01)
    assert slope(lambda x: round(x, 2), 21.3, 1e-4) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    ("f", "x"),
    [(math.floor, 1.0), (math.sqrt, 0.0), (lambda x: 1.0 if x == 1 else math.nan, 1.0)],
)
def test_no_slope_is_a_warning_and_never_a_zero(f, x):
    with pytest.warns(LinearizationWarning, match="no clear slope"):
        assert propagate(f)(Measured(x, bias=0.1)).bias != 0


def test_an_infinite_slope_without_an_error_is_harmless():
    result = propagate(np.sqrt)(Measured([0.0, 4.0], bias=[0.0, 0.4]))
    assert result.bias == pytest.approx([0, 0.1])


def test_units_are_converted_on_the_way_in_and_given_on_the_way_out():
    area = square(Measured(200, "cm", bias=1)).to("m**2")
    assert (area.nominal, area.bias) == pytest.approx((4, 0.04))
    assert square(pint.Quantity(200, "cm")).nominal == 4
    kelvin = propagate(lambda T: 2 * T, inputs="K", output="K")(Measured(68, "°F", bias=1.8))
    assert (kelvin.nominal, kelvin.bias) == pytest.approx((586.3, 2))


def test_plain_numbers_stay_plain_and_the_wrapper_keeps_its_name():
    assert type(square(3.0)) is float
    assert (square.__name__, square.__doc__) == ("square", "The area.")
    assert pickle.loads(pickle.dumps(square)) is square


@pytest.mark.parametrize("units", ["psi", "deg", "%", "°C"])
def test_undeclared_units_are_refused(units):
    with pytest.raises(MeasvalError, match=r"b of <lambda> is in .*inputs="):
        propagate(lambda a, b: a + b, inputs="m")(1.0, Measured(1.0, units, bias=0.1))


@pytest.mark.parametrize(
    "inputs, advice",
    [("°F", "first argument alone"), (("°F",), "none for it"), ({"a": "°F"}, "none for it")],
)
def test_a_declaration_that_misses_an_argument_says_so(inputs, advice):
    hot = Measured(180.0, "°F", bias=1)
    with pytest.raises(MeasvalError, match=advice):
        propagate(lambda a, b: a - b, inputs=inputs)(hot, hot)


@pytest.mark.parametrize("inputs", [(None, "m", "s"), {"t": "s", "x": "m"}])
def test_units_follow_an_argument_by_position_or_keyword(inputs):
    f = propagate(lambda label, x, t: x / t, inputs=inputs, output="m/s")
    x, t = Measured(1, "km", bias=0.01), Measured(1, "minute", bias=0.01)
    for result in (f("a", x, t), f("a", t=t, x=x)):
        assert result.nominal == pytest.approx(1000 / 60)
        assert same_errors(result, x / t)


def test_bad_declarations_are_refused():
    x = Measured(1.0, "m", bias=0.1)
    for bad in (
        lambda: propagate(3.0),
        lambda: propagate(lambda x: x, inputs={"y": "m"}),
        lambda: propagate(lambda x: x, inputs="furlongs_per_nothing"),
        lambda: propagate(lambda x: x, inputs="s")(x),
        lambda: propagate(lambda x: x, inputs="m", output=("m", "m"))(x),
        lambda: propagate(lambda x: (x, x, x), inputs="m", output=("m", "m"))(x),
        lambda: propagate(lambda x: object(), inputs="m")(x),
        lambda: propagate(lambda x: f"{x}", inputs="m")(x),
    ):
        with pytest.raises(MeasvalError):
            bad()


def test_values_inside_containers():
    @dataclasses.dataclass(frozen=True)
    class Point:
        c: object
        note: str

    def f(pair, *, more):
        return math.fsum(pair) * more["point"].c

    a, b, c = (Measured(x, bias=0.1) for x in (1.0, 2.0, 3.0))
    point = Point(c, "text")
    assert same_errors(propagate(f)([a, b, 1.0], more={"point": point}), (a + b + 1) * c)
    assert point.c is c
    assert same_errors(propagate(lambda x: float(x.sum()))(np.array([a, b])), a + b)


def test_several_results():
    def polar(x, y):
        return {"r": math.hypot(x, y), "angle": math.atan2(y, x), "name": "P", "fine": True}

    x, y = Measured(3.0, "m", bias=0.1), Measured(4.0, "m", bias=0.2)
    result = propagate(polar, inputs=("m", "m"), output={"r": "m", "angle": "rad"})(x, y)
    assert same_errors(result["r"], np.hypot(x, y))
    assert same_errors(result["angle"], np.arctan2(y, x))
    assert (result["name"], result["fine"]) == ("P", True)


def test_scipy_result_with_fields():
    x, y = np.arange(4.0), Measured([0.1, 0.9, 2.2, 2.9], precision=0.1)
    line = propagate(stats.linregress)(x, y)
    assert line.slope.precision == pytest.approx(0.1 / math.sqrt(5))


def test_methods():
    class Tank:
        def __init__(self, area):
            self.area = area

        @propagate(inputs="m", output="m**3")
        def volume(self, level):
            return self.area * level

        @propagate(inputs="m", output="m")
        @staticmethod
        def half(level):
            return level / 2

    level, area = Measured(200, "cm", bias=1), Measured(3.0, bias=0.06)
    assert Tank(3.0).volume(level).bias == pytest.approx(0.03)
    assert Tank(3.0).half(level).bias == pytest.approx(0.005)
    assert Tank(area).volume(level).bias == pytest.approx(math.hypot(0.03, 0.12))
    assert Tank(area).volume(2.0).units == Measured(1, "m**3").units


def test_a_captured_value_keeps_its_errors_and_its_correlation():
    x = Measured(2.0, bias=0.1)
    assert same_errors(propagate(lambda a: math.exp(a) * x)(x), np.exp(x) * x)


def test_elementwise_function_takes_few_calls():
    x = Measured(np.linspace(1.5, 2, 10_000), bias=0.002, precision=0.001)
    y = Measured(np.linspace(3, 4, 10_000), precision=0.001)
    k = Measured(2.0, bias=0.01)
    f = Counted(lambda x, y, k: k * np.log(x) * y)
    result = propagate(f)(x, y, k)
    assert f.calls <= 1 + 3 * 5 + 16
    assert same_errors(result, k * np.log(x) * y)


def test_broadcasting():
    x, y = Measured([[1.0], [2.0]], precision=0.01), Measured([1.0, 2.0, 3.0], precision=0.02)
    assert same_errors(propagate(np.hypot)(x, y), np.hypot(x, y))


def last_copied(x):
    return np.concatenate([x[:-1], x[-2:-1]])


def one_leak(x):
    return x + np.where(np.arange(40) == 7, 1e-3 * x[23], 0)


@pytest.mark.parametrize(
    "f",
    [
        np.cumsum,
        np.sort,
        np.gradient,
        np.mean,
        last_copied,
        one_leak,
        lambda x: x - x.mean(),
        lambda x: x / x[0],
        lambda x: x[::-1],
        lambda x: np.roll(x, 2),
        lambda x: np.convolve(x, [0.25, 0.5, 0.25], "same"),
        lambda x: x[:, None] * np.ones(40),
    ],
)
def test_functions_that_mix_elements(f):
    x = Measured(np.random.default_rng(1).permutation(40) + 5.0, bias=0.02, precision=0.01)
    result = propagate(f)(x)
    assert np.array_equal(result.nominal, f(x.nominal))
    assert same_errors(result, f(x))


def test_mixing_is_seen_however_small_the_errors():
    x = Measured(np.zeros(5), precision=1e-30)
    result = propagate(lambda x: 1 + np.cumsum(x))(x)
    assert result.precision == pytest.approx(1e-30 * np.sqrt([1, 2, 3, 4, 5]), rel=1e-7, abs=0)


def test_a_recursive_filter():
    x = Measured(np.linspace(1, 2, 6), precision=0.1)
    y = propagate(lambda x: signal.lfilter([1], [1, -0.5], x))(x)
    gains = np.tril(0.5 ** np.subtract.outer(np.arange(6), np.arange(6)))
    assert covariance(y[:, None], y) == pytest.approx(0.01 * gains @ gains.T)


def test_a_table_that_raises_for_the_whole_array_at_either_end():
    f = Counted(interpolate.interp1d([0, 1], [0, 3]))
    result = propagate(f)(Measured(np.linspace(0, 1, 2000), bias=1e-4))
    assert result.bias == pytest.approx(3e-4)
    assert f.calls < 400


def test_missing_readings_reach_nothing_else():
    x = Measured([1.0, math.nan, 4.0], precision=0.1)
    assert propagate(np.sqrt)(x).precision == pytest.approx([0.05, math.nan, 0.025], nan_ok=True)
    assert propagate(np.nanmean)(x).precision == pytest.approx(0.1 / math.sqrt(2))


def test_empty_and_single_arrays():
    assert propagate(np.exp)(Measured([], bias=0.1)).shape == (0,)
    assert propagate(np.sum)(Measured([], bias=0.1)).standard == 0
    assert propagate(np.sum)(Measured([2.0], bias=0.1)).bias == pytest.approx(0.1)


def test_a_function_may_write_into_its_argument():
    def doubled(x):
        x *= 2
        return x

    x = Measured([1.0, 2.0], bias=0.1)
    assert propagate(doubled)(x).bias == pytest.approx(0.2)
    assert x.nominal.tolist() == [1, 2]


def test_pandas_columns_keep_their_index():
    pd = pytest.importorskip("pandas")
    from measval.pandas import series

    a = series(Measured([1.0, 2.0], "m", precision=0.1), index=["p", "q"])
    b = pd.Series([10.0, 20.0], index=["q", "p"])
    result = propagate(lambda a, b: a * b, inputs="m", output="m")(a, b)
    assert (result["p"].precision, result["q"].precision) == pytest.approx((2, 1))
    frame = pd.DataFrame({"a": a, "b": b, "tag": ["x", "y"]}, index=["p", "q"])
    total = propagate(lambda t: (t["a"] * t["b"]).sum(), inputs="m", output="m")(frame)
    assert total.precision == pytest.approx(math.sqrt(5))


class TestCoolProp:
    @pytest.fixture(scope="class")
    @staticmethod
    def props():
        return pytest.importorskip("CoolProp.CoolProp").PropsSI

    @pytest.fixture
    def density(self, props):
        return propagate(props, inputs=(None, None, "K", None, "Pa"), output="kg/m**3")

    @pytest.mark.parametrize("fluid", ["Air", "Water", "CO2"])
    @pytest.mark.parametrize("kelvin", [320.0, np.linspace(310, 360, 30)])
    def test_slopes_match_its_analytic_derivatives(self, props, density, fluid, kelvin):
        T = Measured(kelvin - 273.15, "°C", bias=0.5)
        p = Measured(20.0, "bar", bias=0.05)
        rho = density("D", "T", T, "P", p, fluid)
        state = "T", kelvin, "P", 2e6, fluid
        assert rho.nominal == pytest.approx(props("D", *state), rel=1e-12)
        assert rho.sensitivity(T) == pytest.approx(props("d(D)/d(T)|P", *state), rel=1e-6)
        assert rho.sensitivity(p) == pytest.approx(1e5 * props("d(D)/d(P)|T", *state), rel=1e-5)

    @pytest.mark.parametrize("kelvin", [273.17, 373.0, np.array([273.17, 300.0, 373.0])])
    def test_water_next_to_freezing_and_boiling(self, props, density, kelvin):
        T = Measured(kelvin, "K", bias=1.0)
        expected = props("d(D)/d(T)|P", "T", kelvin, "P", 101325, "Water")
        rho = density("D", "T", T, "P", 101325, "Water")
        assert rho.sensitivity(T) == pytest.approx(expected, rel=1e-5)

    def test_monte_carlo_runs_through_it(self, density):
        T = Measured(300.0, "K", sources=[Bias(0.5)])
        run = monte_carlo(density, "D", "T", T, "P", 1e5, "Nitrogen", draws=5000)
        assert run.std == pytest.approx(run.linear.standard, rel=0.04)


class OffTheChartError(Exception):
    pass


@pytest.mark.parametrize("refusal", [IndexError, AssertionError, OffTheChartError])
def test_a_table_may_refuse_what_is_past_its_end_in_its_own_way(refusal):
    def table(x):
        if x > 2:
            raise refusal
        return 3 * x

    assert propagate(table)(Measured(2.0, bias=0.2)).bias == pytest.approx(0.6)
    with pytest.raises(refusal):
        propagate(table)(Measured(2.1, bias=0.2))
