"""The kernel gives what the general rules give, or declines; and it is safe to live with."""

import copy
import gc
import itertools
import math
import operator
import pickle
import sys
import tracemalloc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pint
import pytest
from pytest import approx

from measval import Bias, Instrument, Measured, Precision, UnitWarning, exp, sqrt
from measval._core.arrays import flat
from measval._core.autodiff.gradient import flatten
from measval._core.autodiff.inputs import Input
from measval._core.number import kernel
from measval._core.number.fast_functions import by_ufunc
from measval._core.number.measured import wrap
from measval._core.ops import arithmetic
from measval._core.ops.coercion import as_value
from measval._core.ops.elementary import UFUNCS
from measval._core.ops.operations import OPERATIONS
from measval._core.sources.readings import all_sources, new_input
from measval._core.sources.sources import as_reading
from measval._core.value import build, of_input


def uncertain(x, units=None):
    return Measured(x, units, bias=1e-3, precision=2e-4, dof=7)


def operands():
    """Each kind of unit that some rule treats apart, and the numbers that rules look out for."""
    readings = {
        None: (0.6, -2.0, 0.0, math.pi, math.nan),
        "": (1.5,),
        "m": (2.0, 0.0, math.inf),
        "ft": (-3.0,),
        "1/m": (0.5,),
        "°C": (20.0,),
        "°F": (32.0,),
        "K": (300.0,),
        "delta_degC": (4.0,),
        "psig": (30.0,),
        "psia": (40.0,),
        "kPa": (99.0, 300.0),
        "%": (85.0, 0.01),
        "ppm": (400.0,),
        "kW*%": (7.0,),
        "deg": (25.0,),
        "rad": (0.4,),
        "rpm": (1500.0,),
        "s": (3.0,),
    }
    values = [uncertain(x, units) for units, numbers in readings.items() for x in numbers]
    values += [Measured(0.0), Measured(2.0), Measured(0.0, "m"), Measured(14.5, "psi")]
    values += [np.degrees(uncertain(0.3, "rad")), uncertain(25.0, "deg") / 180]
    values += [uncertain(20.0, "°C") + uncertain(30.0, "°C"), Measured([1.0, 2.0], bias=0.1)[1]]
    return values, [0, 1, 2, -3, 0.5, 100, 0.01, math.pi, 180, 1500.0, np.float64(2.5), math.inf]


VALUES, NUMBERS = operands()
NUMBERS += [pint.Quantity(3, "in"), pint.Quantity(2.0), pint.Quantity(15.0, "degC")]
PAIRS = [*itertools.product(VALUES, VALUES + NUMBERS), *itertools.product(NUMBERS, VALUES)]


def in_full(result):
    if isinstance(result, bool | np.bool_):
        return bool(result)
    nominal, unit, gradient, scale = as_value(result)
    marks = getattr(unit, "by_hand", None), getattr(unit, "factors", None)
    slopes = [(key, repr(scale * slope)) for key, slope in flatten(gradient).items()]
    return repr(nominal), unit.registry, unit.powers, unit.count, marks, slopes


@pytest.mark.parametrize("ufunc", OPERATIONS, ids=lambda ufunc: ufunc.__name__)
def test_what_the_kernel_takes_the_general_rule_gives_too_to_the_last_bit_and_quietly(ufunc):
    operation, taken = OPERATIONS[ufunc], 0
    for a, b in PAIRS if ufunc.nin == 2 else [(value, 0.0) for value in VALUES]:
        with np.errstate(all="ignore"):
            if (result := kernel.operate(operation, a, b)) is not None:
                expected = operation.general(*map(as_value, (a, b)[: ufunc.nin]))
                assert in_full(result) == in_full(expected), (a, b)
                taken += 1
    assert taken >= 2


def as_array(thing):
    """Two of it, with its unit's marks and its errors."""
    if not isinstance(thing, Measured):
        return thing if isinstance(thing, pint.Quantity) else np.full(2, thing)
    value = as_value(thing)
    return wrap(build(np.full(2, value.nominal), value.unit, value.jacobian))


@pytest.mark.parametrize("ufunc", OPERATIONS, ids=lambda ufunc: ufunc.__name__)
def test_on_arrays_too_the_kernel_gives_what_the_general_rule_does(ufunc):
    def outcome(work, *operands):
        with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
            warnings.simplefilter("always")
            result = work(*operands)
        if result is None:
            return None
        nominal, unit, jacobian, _ = as_value(result)
        slopes = {term.basis.id: flat(term.coefficient, (2,))[0] for term in jacobian.terms}
        marks = getattr(unit, "by_hand", None), getattr(unit, "factors", None)
        return (repr(nominal.tolist()), unit.powers, unit.count, marks, len(caught)), slopes

    operation = OPERATIONS[ufunc]
    for number, (a, b) in enumerate(PAIRS if ufunc.nin == 2 else [(x, 0.0) for x in VALUES]):
        a = as_array(a) if number % 3 or ufunc.nin == 1 else a
        b = as_array(b) if number % 3 < 2 and ufunc.nin == 2 else b
        if (np.shape(a) or np.shape(b)) and (found := outcome(kernel.operate, operation, a, b)):
            expected = outcome(operation.general, *map(as_value, (a, b)[: ufunc.nin]))
            assert found[0] == expected[0], (a, b)
            assert found[1] == approx(expected[1], rel=1e-14, nan_ok=True), (a, b)


@pytest.mark.parametrize("ufunc", [np.floor, np.ceil, np.trunc])
def test_a_step_function_agrees_with_its_general_rule(ufunc):
    values = [uncertain(x, units) for x in (2.5, -0.4, 3.0005) for units in (None, "m", "°C")]
    taken = [x for x in VALUES + values if by_ufunc(ufunc, (x,)) is not None]
    assert len(taken) >= 6
    for x in taken:
        assert in_full(ufunc(x)) == in_full(UFUNCS[ufunc](as_value(x)))


@pytest.mark.parametrize("length", [40, 300])
def test_totals_that_branch_from_one_running_total_keep_their_own_terms(length):
    x = [Measured(1.0, precision=1.0) for _ in range(length)]
    totals = list(itertools.accumulate(x))
    branches = [(total + 2 * x[-1], total + x[0]) for total in totals[:-1]]
    for count, (new, repeated) in enumerate(branches, 1):
        variances = [each.standard**2 for each in (totals[count - 1], new, repeated)]
        assert variances == approx([count, count + 4, count + 3])
    first = totals[3]
    del totals, branches
    assert (first + x[9] - x[0]).standard == approx(2)


def test_a_long_total_that_is_scaled_on_the_way_has_each_inputs_slope():
    x = [Measured(1.0, precision=1.0) for _ in range(400)]
    total, slopes = 0.0, np.zeros(len(x))
    for step, at in enumerate(np.random.default_rng(1).integers(len(x), size=1500)):
        if step % 170 == 0:
            total, slopes = 0.9 * total, 0.9 * slopes
        total = total - (1 + step % 3) * x[at]
        slopes[at] -= 1 + step % 3
    assert [total.sensitivity(each) for each in x[::20]] == approx(slopes[::20], rel=1e-13)
    assert total.standard == approx(np.linalg.norm(slopes), rel=1e-13)


def test_floor_division_agrees_with_its_general_rule():
    results = [(a, b, kernel.floored(a, b)) for a, b in PAIRS]
    taken = [each for each in results if each[2] is not None]
    assert len(taken) > 50
    for a, b, result in taken:
        assert in_full(result) == in_full(arithmetic.floor_divide(as_value(a), as_value(b)))


@pytest.mark.parametrize(
    "work",
    [
        lambda: uncertain(30.0, "psi") + uncertain(98.0, "kPa"),
        lambda: uncertain(30.0, "psig") + uncertain(98.0, "kPa"),
        lambda: sum([uncertain(20.0, "°C"), uncertain(70.0, "°F")]) / 2,
        lambda: 1 - uncertain(85.0, "%"),
        lambda: np.float64(2) * np.sin(uncertain(30.0, "deg") * 2.5) ** np.int64(2),
        lambda: np.maximum(uncertain(0.0, "m") * uncertain(2.0, "m"), 0).to("ft**2"),
        lambda: np.float64(2) < 2 ** uncertain(3.0),
        lambda: -(uncertain(np.ones(2), "psi") + uncertain(98.0, "kPa")).to("bar") * np.arange(2),
    ],
)
def test_everyday_work_stays_in_the_kernel(work, monkeypatch):
    expected = work()
    monkeypatch.setattr(Measured, "_measval_value", None)
    assert type(work()) is type(expected)


SIZES = ["0.5%", "3 mK", "0.1%FS", "2 digits", "0.05% + 0.2 °F", "class A", 0.25]
SIZES += ["greater of 1.1 °C or 0.4%", ("-0.1%", "0.3%"), (-0.1, 0.4), ("-1%", 0.2)]


def errors_in(value):
    reading = as_value(value).input
    return [(error.source.id, *error.at(slice(None))) for error in reading.errors]


@pytest.mark.parametrize("size", SIZES, ids=str)
@pytest.mark.parametrize("x", [68.0, -40, 0.0, np.array([-3.0, np.nan, 50.0])], ids=str)
def test_an_instruments_remembered_sizes_give_the_errors_that_its_sources_do(size, x):
    sources = (Bias(size), Bias(size, shared=False), Precision("0.2%", dof=5))
    probe = Instrument("TC", "°F", sources, full_scale=500, resolution=0.1)
    general = new_input(as_reading(x, "°F"), sources, "TC", None, x, 500.0, 0.1)
    for got, expected in zip(errors_in(probe.read(x)), errors_in(general), strict=True):
        assert got[0] == expected[0]
        assert got[1:] == tuple(approx(each, rel=1e-15, abs=0) for each in expected[1:])


@pytest.mark.parametrize("size", ["1%", "2 mV", "35 ppm", 0.25, 1])
@pytest.mark.parametrize("x", [2.0, -5, 0.0, np.array([-3.0, np.nan, 50.0]), [1, 2]], ids=str)
def test_sizes_given_in_short_make_the_errors_that_the_general_route_makes(size, x):
    shared = Bias(0.1)
    quick = Measured(x, "V", bias=size, precision=size, dof=4, sources=[shared])
    value = as_reading(x, "V")
    general = new_input(value, all_sources(value, x, size, size, 4, [shared]), None)
    for got, expected in zip(*(as_value(v).input.errors for v in (quick, general)), strict=True):
        np.testing.assert_equal(got.at(slice(None)), expected.at(slice(None)))
        for field in ("kind", "shared", "dof", "stated"):
            assert getattr(got.source, field) == getattr(expected.source, field)


@pytest.mark.parametrize("dof", [4, math.inf])
@pytest.mark.parametrize("sizes", [[0.1, 0.0, 0.4], [1, 2, 3]], ids=str)
def test_sizes_for_each_element_are_copied_and_are_an_estimate_each(sizes, dof):
    given = np.array(sizes)
    total = Measured(np.ones(3), bias=given, precision=given, dof=dof).sum()
    given[:] = 9
    squares = np.square(sizes)
    assert (total.bias, total.precision) == approx((sum(sizes), math.sqrt(squares.sum())))
    assert total.dof == approx(dof * squares.sum() ** 2 / (squares**2).sum())


@pytest.mark.parametrize("size", ["0.1% + 2 mV", (-0.1, 0.3), ("-1%", "2%"), (0, "5 mV")], ids=str)
@pytest.mark.parametrize("x", [2.0, -5.0, 0.0, np.array([2.0, -5.0, 0.0, 7.0])], ids=str)
def test_each_reading_has_its_own_datasheet_or_signed_bias(size, x):
    a, b = (Measured(x, "V", bias=size, precision=0.1) for _ in range(2))
    c, d = (Measured(x, "V", sources=[Bias(size), Precision(0.1)]) for _ in range(2))
    a, b, c, d = (each.sum() if each.shape else each for each in (a, b, c, d))
    assert (a - 2 * b).bias_limits == approx((c - 2 * d).bias_limits, rel=1e-14)
    assert (a - 2 * b).standard == approx((c - 2 * d).standard, rel=1e-14)
    assert (pickle.loads(pickle.dumps(a)) - a).standard == 0


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e200])
def test_u_adds_shared_errors_before_it_squares_them(size):
    gauge = Instrument("PT", None, [Bias(2.0), Precision(3.0), Precision(0.5, shared=True)])
    a, b = gauge.read(5.0), gauge.read(7.0)
    result = (3 * a - b) * size
    expected = math.sqrt(2**2 * (1 + 0.5**2) + 10 * 3**2) * size
    assert result.standard == approx(expected, rel=1e-14, abs=0)
    assert (a - pickle.loads(pickle.dumps(a))).standard == 0


def test_u_sees_a_readings_own_bias_in_an_input_made_from_it():
    x = Measured(1.0, bias=0.1)
    twin = wrap(of_input(Input(1.0, x._unit, as_value(x).input.errors)))
    assert ((twin - x).standard, (twin + x).standard) == (0, 0.1)


def test_what_is_learned_inside_or_outside_a_pint_context_stays_there():
    own = pint.UnitRegistry()
    own.define("span = 2 m")
    context = pint.Context("long")
    context.redefine("span = 3 m")
    own.add_context(context)
    x, y = uncertain(1.0, own.m), uncertain(1.0, own.span)

    def seen():
        sized = Measured(1.0, own.m, bias="1 span")
        return (x + y).nominal - 1, (y / x).nominal, y.to("m").nominal, sized.bias

    for _ in range(2):
        with own.context("long"):
            assert seen() == approx((3, 3, 3, 3))
        assert seen() == approx((2, 2, 2, 2))


def test_a_warning_is_not_learned_away_and_names_the_users_line():
    share = uncertain(85.0, "%")
    for work in (lambda: share / 100, lambda: Measured(1.0, "kg/m*s", bias="1%")):
        for _ in range(3):
            with pytest.warns(UnitWarning) as caught:
                work()
            assert [(each.filename, each.lineno) for each in caught] == [
                (__file__, work.__code__.co_firstlineno)
            ]


class Tagged(Measured):
    def __init__(self, tag, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.tag = tag

    def __radd__(self, other):
        return "mine", super().__radd__(other)


def test_a_subclass_gives_plain_results_and_keeps_its_own_operators():
    x = Tagged("a", 2.0, "m", bias=0.1)
    for result in (x * x, 2 * x, -x, sqrt(x), x.to("ft"), copy.copy(x), x // (0.3 * x)):
        assert type(result) is Measured
    assert (pickle.loads(pickle.dumps(x)) - x).bias == 0
    for left in (0, Measured(0.0, "m")):
        word, total = left + x
        assert (word, total.nominal, total.bias) == ("mine", 2.0, 0.1)


def test_a_value_in_a_cycle_is_collected_with_its_inputs():
    x = Tagged(None, 2.0, bias=0.1)
    x.tag = [x, x * x]
    reading = weakref.ref(as_value(x).input)
    del x
    gc.collect()
    assert reading() is None


def test_a_value_that_was_never_made_raises():
    blank = Measured.__new__(Measured)
    for work in (lambda: blank * 2, lambda: uncertain(1.0) + blank, lambda: blank.standard):
        with pytest.raises((AttributeError, TypeError)):
            work()


def test_a_deep_chain_is_read_and_freed_without_recursion():
    count = 30_000
    wide = sum(Measured(1.0, precision=1.0) for _ in range(count))
    assert wide.standard == approx(math.sqrt(count))
    for read in (False, True):
        y = x = Measured(1.0, precision=1.0)
        y = y + wide
        for _ in range(count):
            y = y + x
        assert not read or y.standard == approx(math.hypot(count + 1, math.sqrt(count)))
        del y


def test_threads_that_share_values_and_learn_at_once_agree():
    shared = sum(uncertain(1.0 + n, "league") for n in range(300))

    def work(_):
        results = [(shared**k * uncertain(2.0, "week")).standard for k in (0.11, 0.12, 0.13)]
        return [*results, (shared + uncertain(1.0, "chain")).to("furlong").uncertainty()]

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(work, range(16)))
    finally:
        sys.setswitchinterval(interval)
    assert results == [approx(work(0), rel=1e-13)] * 16


def test_nothing_is_left_behind():
    gauge = Instrument("PT", "kPa", [Bias("0.1% + 0.2 kPa"), Precision(0.1)])
    wide = Measured(np.ones(3), bias=0.1)

    def work(n):
        a, b = gauge.read(99.0 + n), Measured(2.0 + n, "psi", bias="1%", name="b")
        result = exp(-b / a) * wide[1] ** 2 + sum([a / b] * 3) + 0 * a / b
        with pytest.raises(ZeroDivisionError):
            operator.truediv(a, 0)
        return result.standard, (a + b).to("bar").uncertainty(), str(a), a > b

    tracemalloc.start()
    sizes = []
    for _ in range(3):
        for n in range(150):
            work(n)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 150 * 16  # less than one object each time
