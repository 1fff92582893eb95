import math

import numpy as np
import pytest
from pytest import approx

from measval import Bias, Measured, MeasvalError, condense, identical, planning, report
from tests.io.saved.saving import through_json, through_pickle


def inputs():
    return (
        Measured(x, "m", bias=b, name=n)
        for x, b, n in ((3.0, 0.3, "a"), (5.0, 0.4, "b"), (2.0, 0.1, "c"))
    )


def rows(budget):
    return {row.name: row.bias for row in budget.rows}


def test_a_name_changes_no_figure_and_survives_units_and_saving():
    a, b, _ = inputs()
    for result in (a + b, Measured([a, b]) * b):
        named = result.named("L", "Length")
        assert identical(named, result)
        other_units = named.to("ft**2" if named.shape else "ft")
        for each in (named, other_units, through_json(named), through_pickle(named), named.copy()):
            assert (each.name, each.description) == ("L", "Length")
        assert (result.name, (2 * named).name, named.named("M").name) == (None, None, "M")
    named = (a + b).named("L")
    assert (Measured(0, "m", bias=1) + named).name is None
    assert repr(named).startswith("<Measured L = 8.00 ± 0.50 m")
    assert rows(named.budget()) == approx({"a": 0.3, "b": 0.4})
    assert "\nL " not in report.details({"A": named**2}).to_text()


def test_sensitivity_to_an_intermediate_result():
    a, b, c = inputs()
    L = (a + b).named("L")
    y = L**2 * a
    assert (y.sensitivity(L), y.sensitivity(L, relative=True), y.sensitivity(a)) == approx(
        (48, 2, 112)
    )
    assert (y.sensitivity(L.to("cm")), c.sensitivity(L)) == approx((0.48, 0))
    squares = (Measured([1.0, 2.0], bias=0.1) ** 2).named("q")
    assert (squares**3).sum().sensitivity(squares) == approx([3, 48])
    with pytest.raises(MeasvalError, match="first, and then calculate"):
        ((a + b) * c).sensitivity(L)


def test_a_budget_over_chosen_values_has_a_row_for_the_rest():
    a, b, c = inputs()
    L = (a + b).named("L")
    budget = (L * c).budget(by=[L])
    assert rows(budget) == approx({"L": 1.0, "the rest": 0.8})
    assert [row.share for row in budget.rows] == approx([1 / 1.64, 0.64 / 1.64])
    assert rows((L * c).budget(by=[a.to("ft"), c])) == approx({"a": 0.6, "c": 0.8, "the rest": 0.8})
    with pytest.raises(MeasvalError, match="neither"):
        L.budget(by=[a * b])


def test_values_that_share_errors_get_a_correlation_row():
    a, b, _ = inputs()
    L = (a + b).named("L")
    budget = (L - a).budget(by=[a, L])
    assert rows(budget) == approx({"L": 0.5, "a": 0.3, "correlation": math.nan}, nan_ok=True)
    assert budget.rows[-1].share == approx(-2 * 0.09 / 0.16)
    twice = (2 * L).named("D")
    assert rows((twice + L).budget(by=[L, twice])) == approx(
        {"D": 1, "L": 0.5, "correlation": math.nan}, nan_ok=True
    )


def test_a_named_record_can_be_averaged_and_condensed():
    p = Measured(np.tile([9.9, 10.1], 100), "kPa", bias=Bias(0.3), precision=0.1, name="p")
    force = (p * Measured(2.0, "m**2")).named("F")
    mean = Measured.from_samples(force)
    assert rows(mean.budget(by=[force])) == approx({"F": 0.6, "the rest": 0})
    small = condense(force.mean())
    assert (small.bias, small.precision) == approx((0.6, 0.2 / 200**0.5))


def test_a_plan_can_name_an_intermediate_result():
    a, b, c = inputs()
    L = (a + b).named("L")
    assert planning.what_if(L + c, [(L, 0.0)]).bias == approx(0.1)
