import numpy as np
import pytest
from pytest import approx

from measval import Bias, Measured, MeasvalError, agree, correlation, covariance, identical


def test_covariance_comes_from_shared_sources_alone():
    shared = Bias(0.6)
    a, b = (Measured(1.0, "m", precision=0.4, sources=[shared]) for _ in range(2))
    assert covariance(a, b) == approx(0.09)
    assert covariance(a, -b.to("cm")) == approx(-9)
    assert correlation(a, b) == approx(0.09 / 0.25)
    assert covariance(a, Measured(1.0, bias=1)) == correlation(a, 2.0) == 0


def test_covariance_matrix_of_deviations_from_the_mean():
    x = Measured(np.arange(4.0), bias=5, precision=2)
    y = x - x.mean()
    assert covariance(y[:, None], y) == approx(4 * (np.eye(4) - 0.25))


def test_a_covariance_matrix_too_large_for_memory_is_refused_with_its_size():
    x = Measured(np.ones(100_000), precision=1)
    with pytest.raises(MeasvalError, match="10,000,000,000"):
        covariance(x[:, None], x)


def test_agreement_leaves_out_shared_errors_and_minds_signs():
    shared = Bias(5)
    assert not agree(*(Measured(x, precision=0.1, sources=[shared]) for x in (10, 11)))
    assert agree(Measured(10, bias=5), Measured(11, bias=5))
    assert agree(Measured(10, bias=(0, 2)), [9, 11]).tolist() == [False, True]
    assert agree(Measured(20, "°C", bias=1), Measured(293.5, "K"))


def test_identical_needs_the_same_errors():
    x = Measured([1.0, np.nan], "m", bias=0.1)
    assert identical(x, x.to("cm"))
    assert not identical(x, Measured([1.0, np.nan], "m", bias=0.1))
    assert not identical(x, x[0])
    assert not identical(x, x / Measured(1, "s"))
    assert not identical(Measured(1.0, bias=(2, 2)), Measured(1.0))


def test_sensitivity_is_in_the_units_of_both_values():
    d, other = Measured(2.0, "m", bias=0.1), Measured(1.0, bias=1)
    area = (d**2).to("cm**2")
    assert area.sensitivity(d) == approx(4e4)
    assert area.sensitivity(d.to("cm")) == approx(400)
    assert area.sensitivity(d, relative=True) == approx(2)
    assert area.sensitivity(other) == 0
    gain = Measured(3.0, name="exact but named")
    assert (d * gain).sensitivity(gain) == 2


def test_sensitivities_of_arrays_pair_element_by_element():
    x, c = Measured([1.0, 2.0, 3.0], precision=1), Measured(2.0, bias=1)
    y = c * x**2
    assert y.sensitivity(x) == approx([4, 8, 12])
    assert y.sensitivity(c) == approx([1, 4, 9])
    assert y.sum().sensitivity(x) == approx([4, 8, 12])
    assert y.mean().sensitivity(x[1]) == approx(8 / 3)
    assert x.cumsum()[:, None].sensitivity(x) == approx(np.tri(3))


def test_sensitivity_to_something_that_is_no_input_is_refused():
    a, b = Measured(1.0, bias=1), Measured([1.0, 2.0], bias=1)
    for x in (a + b[0], b.mean(), Measured(1.0), a - a):
        with pytest.raises(ValueError, match="input"):
            (a * b).sensitivity(x)


def test_sensitivity_reaches_through_a_mean_of_samples():
    y = Measured([1.0, 2.0, 4.0], bias=0.1, precision=0.1)
    assert (Measured.from_samples(2 * y) + y[0]).sensitivity(y) == approx([5 / 3, 2 / 3, 2 / 3])


def test_the_mean_of_an_instruments_readings_is_one_input():
    y = Measured([1.0, 2.0, 6.0], "m", bias=("-1%", "10%"), precision=0.1, name="gauge")
    mean = Measured.from_samples(y, "cm")
    assert (mean.name, (2 * mean).sensitivity(mean), mean.dof) == ("gauge", 2, 2)
    assert (*mean.bias_limits, mean.precision) == approx((-3, 30, 100 * (7 / 3) ** 0.5))
    assert (mean - y[1] * 1.5).bias == approx(0, abs=1e-12)
    assert [row.name for row in mean.budget().rows] == ["gauge"]
    with pytest.raises(ValueError, match="their mean"):
        mean.sensitivity(y)


@pytest.mark.parametrize(("units", "other"), [("m", "ft"), ("°C", "K"), ("°F", "°C")])
def test_a_value_agrees_with_itself_in_other_units(units, other):
    x = Measured(np.linspace(0, 40, 401), units, bias=0.1)
    assert agree(x, x.to(other)).all()
    assert identical(x, x.to(other))
