import math
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return runpy.run_path(str(EXAMPLES / "float_reduction_run.py"))


def test_floats_stay_floats_and_measured_values_give_the_same_nominals(run):
    assert all(isinstance(result, float) for result in run["plain"].values())
    nominals = {name: result.nominal for name, result in run["measured"].items()}
    assert nominals == pytest.approx(run["plain"], rel=1e-14)


def test_figures_match_differences_of_the_float_run(run):
    def effect(gain=0.0, shift=0.0, celsius=0.0, bore=0.0, pipe=0.0):
        def flow(k):
            scans = [scan * (1 + k * gain) + k * shift for scan in run["SCANS"]]
            others = 23.5 + k * celsius, 0.05 + k * bore, 0.1 + k * pipe
            return run["reduce_point"](scans, 12.0 * (1 + k * gain), *others)["flow"]

        return (flow(0.01) - flow(-0.01)) / 0.02

    flow = run["measured"]["flow"]
    # The transducer's fixed bias cancels against its zero reading.
    biases = effect(gain=0.0025), effect(celsius=0.5), effect(bore=2.5e-5), effect(pipe=2e-4)
    assert flow.bias == pytest.approx(math.hypot(*biases), rel=1e-6)
    assert flow.precision == pytest.approx(effect(shift=85.0) * math.sqrt(1 / 5 + 1), rel=1e-6)
    assert flow.dof == pytest.approx(20)
