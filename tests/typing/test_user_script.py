"""The types that mypy finds in the user's script are those that it has when it runs."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib.axes import Axes

from measval import Measured

SCRIPT = runpy.run_path(str(Path(__file__).with_name("user_script.py")))
KINDS = {
    "making_values": Measured,
    "arithmetic": Measured,
    "functions_of_values": Measured,
    "functions_of_floats": float,
    "functions_of_arrays": np.ndarray,
    "results": Measured,
    "plots": Axes,
}


@pytest.mark.parametrize("part", KINDS)
def test_results_have_the_types_that_are_declared(part):
    assert {type(result) for result in SCRIPT[part]()} == {KINDS[part]}
