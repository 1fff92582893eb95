"""Operators and elementary functions on random expressions."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from measval import Bias, LinearizationWarning, Measured, MeasvalError, Precision, identical, sqrt
from tests.dense import figures_of

# Each is smooth and bounded enough for any nesting, and takes complex numbers.
UNARY = [
    lambda m, x: m.sin(x),
    lambda m, x: m.cos(x),
    lambda m, x: m.tanh(x),
    lambda m, x: -x,
    lambda m, x: m.sqrt(1 + x * x),
    lambda m, x: m.log(2 + m.sin(x)),
    lambda m, x: m.exp(m.cos(x)),
    lambda m, x: m.atan(x) * 2,
    lambda m, x: 3 / (1 + x**2),
    lambda m, x: 2 ** m.sin(x) - 1,
]
BINARY = [
    lambda m, a, b: a + b,
    lambda m, a, b: a - b,
    lambda m, a, b: a * b,
    lambda m, a, b: a / (2 + m.cos(b)),
    lambda m, a, b: (2 + m.sin(a)) ** m.cos(b),
]
expressions = st.recursive(
    st.integers(0, 2),
    lambda inner: (
        st.tuples(st.sampled_from(UNARY), inner) | st.tuples(st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=8,
)
points = st.tuples(*[st.floats(0.2, 3)] * 3)


def evaluate(expression, values, library=np):
    if isinstance(expression, int):
        return values[expression]
    return expression[0](library, *(evaluate(part, values, library) for part in expression[1:]))


def inputs(point):
    return [Measured(x, bias=(-0.1, 0.3), precision=0.05, dof=4 + n) for n, x in enumerate(point)]


@given(expressions, points)
def test_derivatives_match_the_complex_step(expression, point):
    values = inputs(point)
    result = evaluate(expression, values)
    assert result.nominal == approx(evaluate(expression, point), rel=1e-10, abs=1e-12)
    for value, step in zip(values, np.eye(3) * 1e-100j, strict=True):
        slope = evaluate(expression, point + step).imag * 1e100
        assert result.sensitivity(value) == approx(slope, rel=1e-9, abs=1e-10)


@given(expressions, points)
def test_a_result_less_itself_is_exact(expression, point):
    values = inputs(point)
    nothing = evaluate(expression, values) - evaluate(expression, values)
    assert (nothing.nominal, nothing.uncertainty(), nothing.dof) == (0, 0, math.inf)


@given(expressions, points)
def test_negation_swaps_the_limits(expression, point):
    result = evaluate(expression, inputs(point))
    for model in ("rss", "additive", "ptc", "gum"):
        lower, upper = result.limits(model)
        assert (-result).limits(model) == approx((-upper, -lower))


@given(expressions, points, st.sampled_from([2, 5000]))
def test_scalar_and_array_paths_agree(expression, point, count):
    one = evaluate(expression, inputs(point))
    many = evaluate(expression, inputs([np.full(count, x) for x in point]))
    last = [figure[-1] for figure in figures_of(many)]
    assert last[:5] == approx(figures_of(one)[:5], rel=1e-9, abs=1e-12)
    if one.precision > 1e-6:
        assert last[5:] == approx(figures_of(one)[5:], rel=1e-7)
        assert many.uncertainty("gum")[-1] == approx(one.uncertainty("gum"))


@given(points)
def test_results_do_not_depend_on_how_an_expression_is_arranged(point):
    a, b, c = inputs(point)
    assert identical(a * (b + c), c * a + a * b)
    assert identical(a / b / c, a * (b * c) ** -1)
    assert identical(np.exp(2 * np.log(a)), a * a)


@given(points, st.sampled_from(["psi", "kPa", "inHg"]), st.sampled_from(["°F", "°C", "°R"]))
def test_results_do_not_depend_on_the_units_chosen(point, pressure, temperature):
    p = Measured(1e5 * point[0], "Pa", bias=(-100, 300), precision=50, dof=5)
    t = Measured(300 * point[1], "K", bias=1, precision=0.2, dof=8)
    other = (p.to(pressure) + p) / sqrt(t.to(temperature).to("°R"))
    assert figures_of(other.to("Pa/K**0.5")) == approx(figures_of(2 * p / sqrt(t)))


@given(expressions, points)
def test_u_and_dof_agree_with_gtc(expression, point):
    gtc = pytest.importorskip("GTC")
    values = [Measured(x, precision=0.05, dof=4 + n) for n, x in enumerate(point)]
    theirs = evaluate(expression, [gtc.ureal(x, 0.05, 4 + n) for n, x in enumerate(point)], gtc)
    ours = evaluate(expression, values)
    assert ours.standard == approx(gtc.uncertainty(theirs), rel=1e-9, abs=1e-12)
    if ours.standard > 1e-6:
        assert ours.effective_dof == approx(gtc.dof(theirs), rel=1e-7)


@pytest.fixture(params=["scalar", "array"])
def make(request):
    def made(x, **errors):
        return Measured(x if request.param == "scalar" else [x, x], **errors)

    return made


@pytest.mark.parametrize(
    "work",
    [
        lambda make: np.sqrt(make(0.0)),
        lambda make: np.sqrt(make(0.0, bias=0, precision=0)),
        lambda make: np.sqrt(make(0.0, bias="1%")),
        lambda make: (lambda x: np.sqrt(x - x))(make(1.0, bias=1)),
        lambda make: make(0.0, bias=1) ** 0,
        lambda make: make(0.0, bias=1) ** 2,
        lambda make: 0.0 ** make(2.0, bias=1),
        lambda make: np.arcsin(make(1.0, name="exact")),
    ],
)
def test_no_error_contributes_nothing_even_at_an_infinite_slope(make, work):
    assert np.all(work(make).uncertainty() == 0)


@pytest.mark.parametrize(
    ("function", "at"),
    [
        (np.sqrt, 0.0),
        (np.cbrt, 0.0),
        (lambda x: x**0.5, 0.0),
        (np.arcsin, 1.0),
        (np.arccosh, 1.0),
        (lambda x: np.hypot(x, x), 0.0),
        (lambda x: np.arctan2(x, x), 0.0),
        (lambda x: (-2.0) ** x, 2.0),
    ],
)
def test_an_infinite_or_undefined_slope_warns_once_and_is_never_zero(make, function, at):
    with pytest.warns(LinearizationWarning) as caught:
        result = function(make(at, bias=0.1)) * 2 + 1
        assert not np.isfinite([result.bias, result.standard, result.uncertainty()]).any()
    assert [warning.filename for warning in caught] == [__file__]
    assert np.all(result.precision == 0)
    assert np.all((0 * result).uncertainty() == 0)


def test_a_zero_size_among_others_contributes_nothing_at_an_infinite_slope():
    with pytest.warns(LinearizationWarning):
        roots = np.sqrt(Measured([0.0, 4.0], bias=0.1, precision=[0, 0.1]))
    assert roots.precision == approx([0, 0.025])


def test_abs_at_zero_has_slope_one(make):
    assert np.all(abs(make(-0.0, bias=(0, 1))).bias_limits[1] == 1)


def test_a_nan_stays_out_of_other_elements_and_unchosen_branches():
    x = Measured([-1.0, 4.0, np.nan], bias="10%", precision=0.4)
    with pytest.warns(RuntimeWarning):
        roots = np.sqrt(x)
    assert roots.bias == approx([np.nan, 0.1, np.nan], nan_ok=True)
    assert np.where(x > 0, roots, 1.0).sum().precision == approx(0.1)
    assert roots[1].bias == np.nansum(roots).bias == approx(0.1)


@pytest.mark.parametrize(
    ("work", "kind"),
    [
        (lambda x: np.sqrt(-x), ValueError),
        (lambda x: (-x) ** 0.5, ValueError),
        (lambda x: x / 0, ZeroDivisionError),
        (lambda x: 1 / (x - x), ZeroDivisionError),
        (lambda x: x % 0, ZeroDivisionError),
        (lambda x: np.exp(1000 * x), OverflowError),
        (lambda x: x**5000, OverflowError),
    ],
)
def test_scalars_raise_as_floats_do(work, kind):
    with pytest.raises(kind) as caught:
        work(Measured(2.0, bias=0.1))
    assert isinstance(caught.value, MeasvalError)


def test_floor_division_remainder_and_rounding(make):
    a, b = make(7.5, bias=0.04), make(2.0, bias=0.01)
    whole, rest = divmod(a, b)
    assert np.all((whole.nominal == 3) & (whole.bias == 0) & (rest.nominal == 1.5))
    assert rest.bias == approx(0.05)
    assert np.all(round(a / 7, 2).nominal == 1.07)
    assert round(a, 2).bias == approx(0.04)


def test_comparisons_look_at_nominal_values():
    a, b = Measured(1.0, "m", bias=5), Measured(100.0, "cm", bias=1)
    with pytest.warns(LinearizationWarning, match="tie"):
        assert a == b
    assert a <= b and not a < b and max(a, 2 * b).bias == 2
    assert bool(a) and not Measured(0.0, bias=1)
    with pytest.raises(TypeError, match="unhashable"):
        hash(a)


def test_in_place_operators_change_an_array_and_rebind_a_scalar():
    x = alias = Measured([1.0, 2.0], bias=1)
    before, one = x.copy(), x[0]
    x *= 3
    same = one
    same += 1
    assert (alias.bias.tolist(), before.bias.tolist(), one.nominal) == ([3, 3], [1, 1], 1)
    floats = np.ones(2)
    with pytest.raises(TypeError, match="drop the uncertainty"):
        floats += x


@given(expressions, points)
def test_shorthand_sizes_and_source_objects_give_the_same_figures(expression, point):
    short = [Measured(x, bias=0.1, precision=0.05, dof=4 + n) for n, x in enumerate(point)]
    long = [
        Measured(x, sources=[Bias(0.1), Precision(0.05, dof=4 + n)]) for n, x in enumerate(point)
    ]
    assert figures_of(evaluate(expression, short)) == approx(figures_of(evaluate(expression, long)))
