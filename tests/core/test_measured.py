"""Making values, and reading their figures."""

import copy
import math
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pint
import pytest
from pytest import approx
from scipy import stats

from measval import Bias, Instrument, Measured, MeasvalError, Precision, options

Q = pint.Quantity


def test_figures_follow_their_definitions():
    x = Measured(100.0, "kPa", bias=3.0, precision=2.0, dof=9)
    t, u = stats.t.ppf(0.975, 9), 2.5
    effective = u**4 / (2**4 / 9)
    assert (x.nominal, x.bias, x.bias_limits, x.precision, x.dof) == (100, 3, (-3, 3), 2, 9)
    assert (x.systematic, x.standard, x.effective_dof) == approx((1.5, u, effective))
    assert x.uncertainty() == approx(math.hypot(3, 2 * t))
    assert x.uncertainty("additive") == approx(3 + 2 * t)
    assert x.uncertainty("ptc") == approx(stats.t.ppf(0.975, effective) * u)
    assert x.uncertainty("gum", 0.99) == approx(stats.t.ppf(0.995, effective) * u)
    assert x.interval("additive") == approx((97 - 2 * t, 103 + 2 * t))
    assert x.quantity == Q(100.0, "kPa")


def test_scalar_figures_are_plain_floats():
    whole = Measured([1.0, 2.0], bias=(-1, [2, 3]), precision=[0.1, 0.2], dof=4)
    for x in (Measured(np.float32(1), bias=1, precision="1%", dof=3), whole[1], whole.mean()):
        figures = (x.nominal, x.bias, x.precision, x.dof, x.standard, x.uncertainty("gum"))
        assert {type(each) for each in (*figures, *x.bias_limits, *x.interval())} == {float}


@pytest.mark.parametrize(("dof", "t"), [(29.9, stats.t.ppf(0.975, 29.9)), (30, 2), (math.inf, 2)])
def test_handbook_t_is_two_from_thirty_dof_on(dof, t):
    assert Measured(1.0, precision=1.0, dof=dof).uncertainty() == approx(t)
    assert Measured(np.ones(49), precision=7.0, dof=dof).mean().uncertainty() == approx(t)


@pytest.mark.parametrize("limits", [(-5, 15), (0, 10), (3, 7), (-8, -3), (2, 2)])
def test_signed_limits_come_back_as_given_and_swap_when_negated(limits):
    x = Measured(0.0, bias=limits)
    assert x.bias_limits == limits
    assert (-x).bias_limits == (-limits[1], -limits[0])
    assert x.bias == max(map(abs, limits))


def test_known_offsets_add_and_the_rest_is_root_sum_squared():
    x = Measured(0.0, bias=(3, 7), precision=1.5) + Measured(0.0, bias=4)
    assert x.bias_limits == approx((-1, 3 + 32**0.5))
    assert x.limits("additive") == approx((-4, 6 + 32**0.5))
    assert x.limits("rss") == approx((3 - 5, 3 + 41**0.5))
    u = math.sqrt(1 + 4 + 1.5**2)
    assert x.limits("ptc") == approx((5 - 2 * u, 5 + 2 * u))


@pytest.mark.parametrize(
    ("distribution", "square"),
    [("normal", 4), ("rectangular", 3), ("triangular", 6), ("arcsine", 2)],
)
def test_distributions_set_the_standard_uncertainty(distribution, square):
    assert Measured(0, sources=[Bias(1, distribution=distribution)]).systematic == approx(
        square**-0.5
    )
    assert Measured(0, sources=[Bias.standard(1, distribution=distribution)]).bias == approx(
        square**0.5
    )


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ("0.25%", 0.5),
        ("0.25 % of reading", 0.5),
        ("±0.1 %FS", 0.5),
        ("0.1% full scale", 0.5),
        ("500 Pa", 0.5),
        ("\u00a05e2\u2009Pa ", 0.5),
        ("0.5", 0.5),
        (Q(5, "mbar"), 0.5),
        (Decimal("0.5"), 0.5),
        (Fraction(1, 2), 0.5),
        (("\u22120.1%", "0.5 kPa"), 0.5),
    ],
)
def test_sizes_in_every_form(size, expected):
    gauge = Instrument("PT", "kPa", [Bias(size)], full_scale="5 bar")
    assert gauge.read(-200.0).bias == approx(expected)
    assert gauge.read(Q([-2.0, 2.0], "bar")).bias == approx([expected] * 2)


def test_one_calibration_standard_correlates_two_instruments():
    standard = Bias("0.3 psi")
    a, b = (Instrument(name, "psi", [standard, Bias(0.4)]) for name in "ab")
    assert (a.read(5) - b.read(3)).bias == approx(0.4 * 2**0.5)
    assert (a.read(5) + b.read(3)).bias == approx(math.sqrt(0.36 + 0.32))
    assert (a.read(5).name, a.read(5, name="p1").name, (2 * a.read(5)).name) == ("a", "p1", None)


def test_frozen_scatter_is_in_a_level_and_not_in_a_difference():
    gauge = Instrument("g", None, [Precision(3, shared=True), Precision(4)])
    assert gauge.read(1).precision == approx(5)
    assert (gauge.read(1) - gauge.read(2)).precision == approx(4 * 2**0.5)


def test_dof_belongs_to_estimates_and_not_to_readings():
    x, one = Measured(1.0, precision=1, dof=9), Precision(1, dof=9)
    assert (x + x).dof == 9
    assert sum(Measured(1.0, sources=[one]) for _ in range(100)).dof == approx(9)
    assert (x + Measured(1.0, precision=1, dof=9)).dof == approx(18)
    assert Measured(np.ones(4), precision=np.ones(4), dof=9).mean().dof == approx(36)
    assert Measured(1.0, bias=1).dof == math.inf


def test_copies_are_the_same_errors():
    source = Bias(1.0)
    x = Measured([1.0, 2.0], precision=1, sources=[source])
    for duplicate in (copy.copy, copy.deepcopy):
        assert not (duplicate(x) - x).standard.any()
        assert (Measured(1, sources=[duplicate(source)]) - x[0]).bias == 0


def test_errors_can_be_added_to_a_value_that_has_some():
    x = Measured(2.0, "m", bias=0.3)
    y = Measured(x, "cm", bias=40)
    assert (y.nominal, y.bias, (y - x).bias) == approx((200, 50, 40))


@pytest.mark.parametrize(
    ("make", "kind", "words"),
    [
        (lambda: Measured(1, bias=-1), ValueError, "bias"),
        (lambda: Measured(1, bias="-1%"), ValueError, "bias"),
        (lambda: Measured(1, bias=math.nan), ValueError, "bias"),
        (lambda: Measured(1, bias=math.inf), ValueError, "bias"),
        (lambda: Measured([1, 2], precision=[1, -1]), ValueError, "precision"),
        (
            lambda: Measured([1, 2], precision=np.ma.array([1, 1], mask=[0, 1])),
            ValueError,
            "precision",
        ),
        (lambda: Measured(1, precision=(1, 2)), ValueError, "precision"),
        (lambda: Measured(1, bias=(2, 1)), ValueError, "lower"),
        (lambda: Measured(100, bias=("5%", 1)), ValueError, "lower"),
        (lambda: Measured(1, bias=(1, 2, 3)), ValueError, "bias"),
        (lambda: Measured(1, bias=[-1, 2]), ValueError, "tuple"),
        (lambda: Measured(1, bias="1,5 %"), ValueError, "decimal point"),
        (lambda: Measured(1, "m", bias=Q(1, "%")), ValueError, "ambiguous"),
        (lambda: Measured(1, bias=Measured(1, bias=1)), TypeError, "uncertain"),
        (lambda: Measured(1, precision=1, dof=0), ValueError, "dof"),
        (lambda: Measured(1, precision=1, dof=math.nan), ValueError, "dof"),
        (lambda: Measured(1, bias=1, dof=5), ValueError, "dof"),
        (lambda: Measured(1, precision=1, dof=[3, 4]), ValueError, "dof"),
        (lambda: Precision(1, dof=[3, 4], shared=True), ValueError, "dof"),
        (lambda: Measured(1, "m", bias="1 s"), pint.DimensionalityError, "bias"),
        (lambda: Instrument("g", "m", [Bias("1 s")]), pint.DimensionalityError, "bias"),
        (lambda: Measured([1, 2, 3], bias=[1, 2]), ValueError, "shape"),
        (lambda: Measured(1, bias="1%FS"), ValueError, "full_scale"),
        (lambda: Instrument("g", "m", [Bias("1%FS")]), ValueError, "full_scale"),
        (lambda: Instrument("g", "m", [], full_scale=0), ValueError, "full_scale"),
        (lambda: Measured(1, "furlongz"), ValueError, "units"),
        (lambda: Measured(1, 0.1), TypeError, "bias="),
        (lambda: Measured(1j), TypeError, "nominal"),
        (lambda: Measured([1, 2j]), TypeError, "nominal"),
        (lambda: Measured(np.array([1j])), TypeError, "nominal"),
        (lambda: Measured("1.5"), TypeError, "nominal"),
        (lambda: Measured(None), TypeError, "nominal"),
        (lambda: Measured([1, None]), TypeError, "nominal"),
        (lambda: Measured(np.datetime64("2026-01-01")), TypeError, "nominal"),
        (lambda: Measured([[1], [1, 2]]), ValueError, "ragged"),
        (lambda: Measured(10**400), ValueError, "nominal"),
        (lambda: Measured(1, name=3), TypeError, "name"),
        (lambda: Measured(1, sources=[0.1]), TypeError, "sources"),
        (lambda: Measured(1, sources=[Bias(1)] * 2), ValueError, "twice"),
        (lambda: Bias(1, distribution="flat"), ValueError, "distribution"),
        (lambda: Measured(1).uncertainty("rms"), ValueError, "model"),
        (lambda: Measured(1).uncertainty("rss", 0.99), ValueError, "gum"),
        (lambda: Measured(1).uncertainty("gum", 95), ValueError, "confidence"),
        (lambda: options(model="rms").__enter__(), ValueError, "model"),
        (lambda: options(digits=0).__enter__(), ValueError, "digits"),
    ],
)
def test_bad_input_is_refused_by_name(make, kind, words):
    with pytest.raises(kind, match=words) as caught:
        make()
    assert isinstance(caught.value, MeasvalError)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int64, np.float16, np.float32, object])
def test_every_real_dtype_gives_the_float64_answer(dtype):
    readings = np.array([100, 120], dtype=dtype)
    readings.flags.writeable = False
    y = (Measured(readings, bias=np.array(1, dtype=dtype)) * readings) / 7
    assert y.nominal.tolist() == [10000 / 7, 14400 / 7]
    assert y.bias == approx([100 / 7, 120 / 7], rel=1e-15)


def test_empty_and_zero_dimensional_inputs():
    empty = Measured(np.zeros((0, 3)), "m", bias="1%", precision=1) * 2
    assert (
        empty.uncertainty().shape == np.sqrt(empty).dof.shape == np.cumsum(empty, 0).shape == (0, 3)
    )
    assert empty.sum().standard == 0
    assert Measured(np.array(2.0), bias=np.array(0.5)).bias == 0.5


def test_masked_readings_are_missing_and_never_used():
    readings = np.ma.array([1.0, 999.0, 3.0], mask=[0, 1, 0])
    x, one = Measured(readings, bias=0.1), Measured(1.0, bias=0.1)
    for value in (x, readings * one, one * readings, Measured(Q(readings, "m"))):
        assert np.isnan(value.nominal).tolist() == np.isnan(value.bias).tolist() == [0, 1, 0]
    assert np.nanmean(x).nominal == 2
    assert math.isnan(Measured(np.ma.masked).nominal)


def test_changing_the_callers_arrays_later_changes_no_value():
    readings, sizes, dofs, gains = (np.array([2.0, 4.0]) for _ in range(4))
    x = Measured(readings, bias=sizes, precision="50%", dof=dofs)
    y = x * gains / Q(gains, "m") * gains
    for array in (readings, sizes, dofs, gains, x.quantity.magnitude):
        array[:] = 99
    assert (*y.nominal, *y.bias, *y.precision, *y.dof) == approx((4, 16, 4, 16, 2, 8, 2, 4))
    for figure in (x.nominal, x.bias):
        with pytest.raises(ValueError, match="read-only"):
            figure[0] = 0


def test_options_belong_to_one_thread_and_end_with_the_block():
    x = Measured(1.0, bias=3, precision=2)
    with options(model="additive"), options(digits=3), ThreadPoolExecutor(1) as pool:
        assert x.uncertainty() == 7
        assert pool.submit(x.uncertainty).result() == 5
    assert x.uncertainty() == 5


def test_sources_show_their_sizes():
    bias = Bias(("-0.1%FS", "2 kPa"), name="zero", dof=8)
    assert bias.limit == ("-0.1%FS", Q(2, "kPa"))
    assert repr(bias) == "Bias(('-0.1%FS', '2.0 kPa'), name='zero', dof=8.0)"
    assert Precision([1, 2]).index.tolist() == [1, 2]
