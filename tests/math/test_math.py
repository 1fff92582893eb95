import math as standard

import numpy as np
import pytest
from pytest import approx

from measval import LinearizationWarning, Measured, math

ONE = """acos asin asinh atan atanh cbrt cos cosh degrees erf erfc exp exp2 expm1 fabs gamma lgamma
    log log10 log1p log2 radians sin sinh sqrt tan tanh"""
CASES = [(name, (0.3,)) for name in ONE.split()]
CASES += [
    (name, (7.3, -2.1)) for name in ("atan2", "copysign", "fmod", "hypot", "pow", "remainder")
]
CASES += [("acosh", (1.7,)), ("log", (7.0, 3.0)), ("hypot", (1.0, -2.0, 3.0)), ("fabs", (-2.0,))]


def test_every_name_of_the_standard_module_is_there():
    assert {name for name in dir(standard) if not name.startswith("_")} <= set(math.__all__)


@pytest.mark.parametrize(("name", "point"), CASES)
def test_functions_give_maths_result_and_its_slope(name, point):
    ours, theirs = getattr(math, name), getattr(standard, name)
    assert ours(*point) == theirs(*point)
    assert type(ours(*point)) is float
    scalars = [Measured(x, precision=0.01) for x in point]
    arrays = [Measured([x, x], precision=0.01) for x in point]
    assert ours(*scalars).nominal == approx(theirs(*point), rel=1e-15)
    for at, step in enumerate(np.eye(len(point)) * 1e-6):
        slope = (theirs(*(point + step)) - theirs(*(point - step))) / 2e-6
        assert ours(*scalars).sensitivity(scalars[at]) == approx(slope, rel=1e-7, abs=1e-9)
        assert ours(*arrays).sensitivity(arrays[at]) == approx([slope] * 2, rel=1e-7, abs=1e-9)


def test_functions_of_sequences_keep_errors_and_units():
    a, b = Measured(3.0, "m", bias=0.3), Measured(400.0, "cm", bias=40)
    assert (math.fsum([a, b]).nominal, math.fsum(iter([a, b])).bias) == approx((7, 0.5))
    assert math.prod([a, b]).to("m**2").bias == approx(1.2 * 2**0.5)
    assert math.dist([a, 0 * a], [0 * b, b]).nominal == approx(5)
    assert math.sumprod([a, a], [2, 3]).bias == approx(1.5)
    assert math.fma(a, 2, a).bias == approx(0.9)
    assert math.ldexp(a, 3).bias == approx(2.4)
    assert math.fsum([0.1] * 10) == 1.0
    assert math.isclose(a, Measured(301, "cm"), abs_tol=Measured(2, "cm"))
    assert not math.isclose(a, b)


def test_steps_are_exact_and_warn_when_one_is_within_reach():
    x = Measured(2.5, bias=0.1)
    assert (math.floor(x), math.ceil(x), math.trunc(-x)) == (2, 3, -2)
    assert [part.bias for part in math.modf(x)] == [0.1, 0]
    with pytest.warns(LinearizationWarning, match="floor"):
        math.floor(Measured(2.95, bias=0.1))


@pytest.mark.parametrize("x", [-1.0, Measured(-1.0, bias=0.1)])
def test_domain_errors_are_those_of_math(x):
    for function in (math.sqrt, math.log, math.gamma, lambda x: math.pow(x, 0.5)):
        with pytest.raises(ValueError):
            function(x)
    assert math.isnan(x) is False


def test_functions_with_no_rule_refuse_uncertain_values():
    for function in (math.ulp, math.frexp, standard.sqrt, standard.floor, float, int):
        with pytest.raises(TypeError, match=r"\.nominal.*measval\.math.*propagate"):
            function(Measured(4.0, bias=0.1))


@pytest.mark.parametrize("x", [Measured(0.5, bias=0.01), Measured([0.5, 0.7], bias=0.01)])
@pytest.mark.parametrize(
    ("name", "count"),
    [*((name, 2) for name in ONE.split() if name != "log"), ("log", 3), ("floor", 2)]
    + [(name, count) for name in ("atan2", "fmod", "pow", "remainder") for count in (1, 3)],
)
def test_a_wrong_number_of_arguments_is_refused(x, name, count):
    with pytest.raises(TypeError, match="argument"):
        getattr(math, name)(*[x] * count)


@pytest.mark.parametrize("x", [Measured(0.5, bias=0.01), Measured([0.5, 0.7], bias=0.01)])
def test_a_method_refuses_a_wrong_number_of_arguments(x):
    for call in (lambda: x.arctan(x), x.fmod, lambda: x.arctan2(x, x)):
        with pytest.raises(TypeError, match="arguments"):
            call()
