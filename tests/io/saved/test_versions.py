"""Files of every format version open, whole."""

import importlib
import math
import pickle
from pathlib import Path

import pytest
from pytest import approx

import measval
from measval import Bias, Measured, StatisticsWarning
from tests.io.saved.saving import as_another_process, through_json

FIXTURES = Path(__file__).parents[2] / "fixtures"
each_format = pytest.mark.parametrize("suffix", ["json", "pickle"])


def opened(name):
    with as_another_process():
        path = FIXTURES / name
        return measval.load(path) if name.endswith("json") else pickle.loads(path.read_bytes())


@each_format
@pytest.mark.parametrize("saved_again", [lambda data: data, through_json])
def test_a_saved_reading_below_zero_cancels_against_a_new_one(suffix, saved_again):
    old = saved_again(opened(f"below_zero.{suffix}"))
    limits = -math.hypot(0.1, 0.02), math.hypot(0.1, 0.06)
    assert old["reading"].bias_limits == approx(limits)
    change = old["meter"].read(-10.0) - old["reading"]
    assert (change.bias, change.precision) == approx((0, 0.02 * 2**0.5))
    assert (old["meter"].read([-10.0, -4.0, 10.0]) - old["sweep"]).bias == approx([0, 0, 0])


def test_a_pickled_frame_of_the_first_release_opens():
    pytest.importorskip("pandas", "3", reason="the frame was pickled by pandas 3")
    frame = opened("below_zero_frame.pickle")
    assert (str(frame.v.dtype), frame.run.tolist()) == ("measval[V]", [1, 2, 3])
    assert (frame.attrs["meter"].read(-10.0) - frame.v[0]).bias == 0


@each_format
def test_an_old_percentage_across_zero_keeps_its_figure_and_says_so(suffix):
    old = opened(f"below_zero.{suffix}")
    assert (old["sweep"][2] - old["sweep"][0]).bias == 0
    with pytest.warns(StatisticsWarning, match="Define the source anew"):
        assert (old["meter"].read(10.0) - old["meter"].read(-10.0)).bias == 0


@pytest.mark.parametrize(
    ("module", "name"),
    [("state", "restore"), ("pandas_array", "MeasuredArray"), ("pandas_dtype", "MeasuredDtype")],
)
def test_the_paths_of_the_first_release_hold_one_name_each(module, name):
    found = importlib.import_module(f"measval._interop.{module}")
    assert [each for each in vars(found) if not each.startswith("_")] == [name]


@each_format
def test_version_2_gives_the_figures_worked_by_hand(suffix):
    old = opened(f"version_2.{suffix}")
    meter, stroke = old["meter"], old["stroke"]
    assert (meter.full_scale, meter.resolution, meter.description) == (100, 0.005, "Exit")
    assert (stroke.name, stroke.description, (2 * stroke).sensitivity(stroke)) == (
        "Δp",
        "Peak to peak",
        2,
    )
    assert stroke.bias == approx(math.hypot(0.058263, 88 * 0.00015), rel=1e-5)
    assert (meter.read(-44.0) - old["swing"][1]).bias == 0
    today = Measured(44.0, "psi", bias=Bias("0.015 % rdg", key="DWT-1 cal 2026-03"))
    assert (old["swing"][0] - today).bias == approx(0.032)
    assert Measured(932.0, "°F", bias=old["thermocouple"]).bias == approx(3.6)
    assert measval.identical(old["line"].inverse(Measured(5.0, "mV")), old["force at 5 mV"])
    assert old["line"].coefficients[1].nominal == approx(0.04, rel=1e-4)
    for mean in (old["condensed"], old["halves"]):
        with pytest.warns(StatisticsWarning, match="one scatter"):
            assert (old["log"][0] - mean).precision > 0.02
