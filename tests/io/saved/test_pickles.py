"""What a pickle and a JSON file both keep, and identity across copies and processes."""

import copy
import gc
import math
import multiprocessing
import pickle
import pickletools
import weakref
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pint
import pytest

import measval
from measval import Bias, Instrument, Measured, MeasvalError, Precision, identical
from measval._io.saved import pickles
from tests.dense import Lab, every_kind
from tests.io.saved.saving import (
    as_another_process,
    assert_same_figures,
    through_json,
    through_pickle,
)

FIXTURES = Path(__file__).parents[2] / "fixtures"
both_formats = pytest.mark.parametrize("trip", [through_json, through_pickle])
every_copy = pytest.mark.parametrize(
    "trip",
    [
        through_json,
        through_pickle,
        copy.copy,
        copy.deepcopy,
        lambda thing: pickle.loads(pickle.dumps(thing, 0)),
        lambda thing: pickle.loads(pickle.dumps(thing, 5)),
    ],
)


def assigned(x, y, z):
    x = x.copy()
    x[0, 1] = z * y[2]
    x[1] = y
    return x


FUNCTIONS = {
    "input": lambda x, y, z: x,
    "scalars": lambda x, y, z: 3 * z * x[1, 2] / y[0],
    "long sum": lambda x, y, z: sum([z * item for item in x.ravel()] * 9),
    "broadcast": lambda x, y, z: 2.5 * x * y / z,
    "mean": lambda x, y, z: (x * z).mean(),
    "about the mean": lambda x, y, z: x - x.mean(axis=0),
    "running": lambda x, y, z: np.cumsum(np.cumsum(x * y, axis=1), axis=0),
    "joined": lambda x, y, z: np.concatenate([x[::-1].ravel(), np.cumsum(y), x.sum(axis=1)]),
    "element of a join": lambda x, y, z: np.concatenate([x.ravel(), y])[7],
    "assigned": assigned,
}


@pytest.fixture
def lab():
    lab, rng = Lab(), np.random.default_rng(1)
    sources = every_kind(lab, rng, (3,))
    lab.read(rng.uniform(1, 2, (2, 3)), sources)
    lab.read(rng.uniform(1, 2, 3), sources)
    lab.read(1.5, sources[:7])
    return lab


@both_formats
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_loaded_value_has_the_figures_of_a_dense_calculation(trip, name, lab):
    function = FUNCTIONS[name]

    def loaded(*values):
        return trip(function(*values)) if isinstance(values[0], Measured) else function(*values)

    lab.check(loaded)
    lab.check(lambda *values: loaded(*values) * values[2] - 2 * function(*values))


@every_copy
def test_a_copy_cancels_against_its_original(trip):
    x = Measured(3.0, "m", bias=0.1, precision=0.2, dof=5, name="x", description="span")
    again = trip(x)
    assert (again - x).standard == 0
    assert (again + x).standard == pytest.approx(2 * math.hypot(0.05, 0.2))
    assert ((again + x).dof, again.name, again.description) == (5, "x", "span")
    assert (x**2).sensitivity(again) == 6


@every_copy
def test_a_copied_source_or_instrument_is_the_same_one(trip):
    bias, index = Bias(("-1%", "0.5 psi"), name="cal"), Precision(0.2, dof=9, category="noise")
    gauge = Instrument("PT", "psi", [bias, index, Bias("0.1%FS")], full_scale=200)
    assert (trip(bias), trip(index)) == (bias, index)
    assert [repr(trip(each)) for each in (bias, index, gauge)] == list(
        map(repr, (bias, index, gauge))
    )
    difference = trip(gauge).read(50.0) - gauge.read(50.0)
    assert (difference.bias, difference.dof) == (0, 9)
    assert difference.precision == pytest.approx(0.2 * 2**0.5)


@every_copy
def test_assigning_into_a_copy_leaves_the_original(trip):
    x = Measured([1.0, 2.0], bias=0.1)
    again = trip(x)
    again[0] = 7.0
    assert (x.nominal.tolist(), x.bias.tolist()) == ([1, 2], [0.1, 0.1])


@both_formats
@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_numbers_are_kept_to_the_last_bit(trip, size):
    nominal = np.array([math.pi * size, -0.0, math.nan, math.inf, -math.inf, 5e-324])
    again = trip(Measured(nominal, bias=size / 3))
    assert again.nominal.tobytes() == nominal.tobytes()
    assert again.bias[0] == size / 3


@both_formats
def test_an_infinite_slope_is_kept(trip):
    with pytest.warns(measval.LinearizationWarning):
        roots = np.sqrt(Measured([0.0, 4.0], bias=0.1))
    assert trip(roots).bias.tolist() == [math.inf, 0.025]
    assert trip(roots[0]).bias == math.inf


@both_formats
@pytest.mark.parametrize(
    "units", ["°F", "psig", "psia", "s*K**0.5/m", "%", "gpm", "rpm", "delta_degC", "m**(1/3)"]
)
def test_units_come_back(trip, units):
    x = Measured(2.0, units, bias=0.1)
    assert trip(x).units == x.units
    assert identical(trip(x), x)


@both_formats
def test_a_bare_number_stays_distinct_from_a_dimensionless_one(trip):
    assert Measured(trip(Measured(2.0)), "m").nominal == 2
    with pytest.raises(pint.DimensionalityError):
        Measured(trip(Measured(2.0, "")), "m")


@both_formats
def test_a_sum_of_temperatures_still_becomes_their_mean(trip):
    total = trip(Measured([10.0, 20.0, 30.0], "°C", bias=0.5).sum())
    assert (total / 3).to("K").nominal == pytest.approx(293.15)


@both_formats
@pytest.mark.parametrize("definition", ["smoot = 1.7018 m", "mt = 1000 m", "Pt = 2 s"])
def test_a_unit_of_ones_own_needs_its_registry(trip, definition):
    registry, usual = pint.UnitRegistry(), pint.get_application_registry().get()
    registry.define(definition)
    x = Measured(registry.Quantity(2.0, definition.split()[0]), bias=0.1)
    with pytest.raises(MeasvalError, match="set_application_registry"):
        trip(x)
    pint.set_application_registry(registry)
    try:
        assert trip(x).quantity == x.quantity
    finally:
        pint.set_application_registry(usual)


@both_formats
def test_standard_units_of_another_registry_load_anywhere(trip):
    x = Measured(pint.UnitRegistry().Quantity([2.0, 3.0], "psi"), bias=0.1)
    assert identical(trip(x), x)


@both_formats
def test_a_unit_that_could_not_be_read_back_is_refused_on_saving(trip):
    with pytest.raises(MeasvalError, match="cannot be saved"):
        trip(Measured(1.0, "m", bias=0.1) ** 101)


@both_formats
def test_the_means_of_joint_samples_stay_one_estimate(trip):
    first, second = measval.joint_samples([[1.0, 2.0, 4.0, 3.0], [2.0, 1.0, 5.0, 9.0]])
    total = trip(first) + trip(second)
    assert total.dof == pytest.approx(3)
    assert total.precision == pytest.approx(np.std([3, 3, 9, 12], ddof=1) / 2)


@pytest.mark.parametrize(
    ("save", "count", "each"), [(pickle.dumps, 10**6, 64), (measval.dumps, 50_000, 100)]
)
@pytest.mark.parametrize("function", [lambda x: x - x.mean(), np.cumsum])
def test_factored_derivatives_save_at_linear_size(save, count, each, function):
    x = Measured(np.linspace(1, 2, count), bias=0.1, precision=0.2)
    assert len(save(function(x))) < each * count


@both_formats
def test_a_large_running_sum_is_still_factored_when_loaded(trip):
    count = 40_000  # written out, it would be above the limit on derivatives
    again = trip(np.cumsum(Measured(np.ones(count), precision=0.2)))
    np.testing.assert_allclose(again.precision, 0.2 * np.sqrt(np.arange(1, count + 1)))


@pytest.mark.parametrize("save", [pickle.dumps, measval.dumps])
def test_pieces_of_one_input_do_not_repeat_it(save):
    x = Measured(np.linspace(1, 2, 100_000), "m", bias="1%", precision=0.2)
    pieces = [x[at] for at in range(2000)] + [x[at : at + 5] for at in range(500)]
    assert len(save(pieces)) < len(save(x)) + 400 * len(pieces)


def test_a_result_that_comes_back_does_not_hold_a_second_copy_of_its_input():
    x = Measured(np.ones(10), bias=0.1)
    again = pickle.loads(pickle.dumps(x))
    assert again._measval_value().input is x._measval_value().input


@both_formats
def test_saving_and_loading_keep_nothing_alive(trip):
    x = Measured(np.ones(10), bias=0.1)
    inputs = [weakref.ref(each._measval_value().input) for each in (x, trip(x))]
    del x
    gc.collect()
    assert [reference() for reference in inputs] == [None, None]


def test_a_pickle_names_one_function_of_measval():
    data = pickle.dumps(pickle.loads((FIXTURES / "version_1.pickle").read_bytes()))
    names = {text for _, text, _ in pickletools.genops(data)}
    assert {name for name in names if str(name).startswith("measval.")} == {"measval._pickle"}


def test_a_pickle_from_a_newer_version_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pickles, "VERSION", 3)
        content = pickle.dumps(Measured(1.0, bias=0.1))
    with pytest.raises(MeasvalError, match=r"version 3.*upgrade"):
        pickle.loads(content)


def test_a_pickle_that_contradicts_a_value_in_use_is_refused():
    x = Measured(1.0, bias=0.1, name="left")
    with pytest.raises(MeasvalError, match="two different records"):
        pickle.loads(pickle.dumps(x).replace(b"left", b"rite"))


def version_1(suffix):
    path = FIXTURES / f"version_1.{suffix}"
    with as_another_process():
        return measval.load(path) if suffix == "json" else pickle.loads(path.read_bytes())


@pytest.mark.parametrize("suffix", ["json", "pickle"])
def test_version_1_gives_the_figures_worked_by_hand(suffix):
    old = version_1(suffix)
    below, above = math.hypot(0.3, 0.1), math.hypot(0.3, 0.4)
    assert old["mean"].bias_limits == pytest.approx((-below, above))
    assert (old["mean"].precision, old["mean"].dof) == pytest.approx((0.002 * 500 / 4, 9))
    assert old["force"].to("kN").precision == pytest.approx(math.hypot(2 * 0.2, 100 * 0.01))
    assert old["running"].precision == pytest.approx(0.002 * np.sqrt([1e4, 5e4, 9e4, 25e4]))
    assert old["about_mean"].bias == pytest.approx(np.zeros(4))
    assert (old["gauge"].read(100.0) - old["run"][0]).bias == 0
    assert (old["joined"][:4] - old["run"][::-1]).standard.tolist() == [0] * 4
    assert old["packed"].bias.tolist() == [0.02, 0.04]
    np.testing.assert_equal(old["rake"].dof, [[4, 9], [math.nan, 9]])
    assert (old["sum_of_temperatures"] / 2).precision == pytest.approx(0.25)
    assert (old["rake"].name, old["run"].description) == ("Tₜ", "run 7")
    assert old["sample_mean"].precision == pytest.approx(math.sqrt(47_500 / 3 / 4))
    with pytest.raises(MeasvalError, match="their mean"):
        old["sample_mean"].sensitivity(old["run"])
    assert old["notes"] == ["cell 4", 7, 1.5, True, None, math.inf]


def test_version_1_matches_the_same_values_made_today():
    from tests.fixtures.version_1 import contents

    from_json, from_pickle = version_1("json"), version_1("pickle")
    for key, value in contents().items():
        if isinstance(value, Measured):
            assert_same_figures(from_json[key], value)
            assert_same_figures(from_pickle[key], value)
            assert not np.any((from_json[key] - from_pickle[key]).standard > 1e-15)
        else:
            assert repr(from_json[key]) == repr(from_pickle[key]) == repr(value)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")  # other tests leave threads
@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_identity_holds_across_worker_processes(method):
    x = Measured([1.0, 2.0, 3.0], "m", bias=0.1, precision=0.2, dof=9)
    gauge = Instrument("PT", "kPa", [Bias(0.3), Precision(0.2, dof=9)])
    context = multiprocessing.get_context(method)
    fresh, readings = [], []
    for _ in range(2):  # a new worker each time, from the same parent
        with ProcessPoolExecutor(1, context) as pool:
            mean = pool.submit(np.mean, x).result()
            fresh.append(pool.submit(Measured, 1.0, bias=0.3).result())
            readings.append(pool.submit(gauge.read, 100.0).result())
    fresh.append(Measured(1.0, bias=0.3))
    assert (mean - x.mean()).standard == pytest.approx(0, abs=1e-15)
    assert sum(fresh).bias == pytest.approx(0.3 * 3**0.5)
    total = sum(readings)
    assert (total.bias, total.precision, total.dof) == pytest.approx((0.6, 0.2 * 2**0.5, 9))
