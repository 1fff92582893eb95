"""Results that release 0.2.0 pickled by the path of their class still open."""

import importlib
import math
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import measval
from measval import Measured, MeasvalError, report, stats
from measval._interop.old_paths import MOVED

FIXTURE = Path(__file__).parents[1] / "fixtures" / "results_0_2_0.pickle"


@pytest.fixture(scope="module")
def old():
    return pickle.loads(FIXTURE.read_bytes())


def test_public_functions_and_classes_are_todays(old):
    assert old["functions"] == {name: getattr(measval, name) for name in old["functions"]}
    assert old["classes"] == [stats.Fit, stats.ExtrapolationWarning, report.Budget, report.Table]
    assert old["methods"] == [Measured.to, Measured.reshape, Measured.from_samples]


def test_results_give_the_figures_worked_by_hand(old):
    assert old["conformance"].probability == approx(0.5)
    assert old["linearity"].ok
    assert old["reconciliation"].chi_squared == approx(1 / (0.15**2 + 0.2**2 + 0.3**2))
    assert "row[0]" in old["reconciliation"].corrections.to_csv()
    assert "0.5" in old["table"].to_csv()
    assert old["repeats"].count == math.ceil(0.4**2 / (0.4**2 - 0.3**2))
    assert old["flat"][2].precision == approx(0.3)
    assert old["class"](Measured(2.0, bias=0.1)).bias == approx(0.1)
    assert [isinstance(error, MeasvalError) for error in old["errors"]] == [True] * 4


@pytest.mark.skipif(measval.compiled, reason="no release could pickle these when compiled")
def test_a_budget_and_a_simulation_of_plain_python_open(old):
    budget, simulation = pickle.loads(old["plain Python"])
    assert budget.rows[0].share == approx(3 * 0.6**2 / (3 * 0.6**2 + 0.6**2 + 0.8**2))
    assert simulation.linear.nominal == approx([3, 5, 8])
    assert simulation.linear.precision**2 == approx([0.13, 0.22, 0.31])


def test_the_pickle_opens_before_measval_is_imported():
    code = "import pickle; pickle.loads(b'cmeasval._number.measured\\nMeasured\\n.')(1.0).bias"
    assert subprocess.run([sys.executable, "-c", code], cwd=FIXTURE.parents[2]).returncode == 0


@pytest.mark.parametrize("path", MOVED)
def test_every_old_module_leads_to_one_that_exists(path):
    assert [name for name in vars(importlib.import_module(f"measval.{path}")) if name[0] != "_"]


@pytest.mark.parametrize("name", ["resolution", "uniform"])
def test_a_function_that_moved_inside_a_public_package_opens(name):
    assert pickle.loads(f"cmeasval.stats._type_b\n{name}\n.".encode()) is getattr(stats, name)
