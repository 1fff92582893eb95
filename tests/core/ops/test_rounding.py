"""Rounding keeps the errors, so it must not move a value by much of them."""

import numpy as np
import pytest

from measval import LinearizationWarning, Measured


@pytest.mark.parametrize("nominal", [12.3456, [12.3, 12.3456, np.nan]])
@pytest.mark.parametrize(
    "rounding", [round, np.rint, lambda x: round(x, 1), lambda x: x.round(1), np.around]
)
def test_coarse_rounding_is_told(nominal, rounding):
    with pytest.warns(LinearizationWarning, match="rounding moves"):
        rounding(Measured(nominal, bias=0.0234))


def test_fine_rounding_and_exact_values_are_quiet():
    x = round(Measured(12.3456, bias=0.0234), 2)
    assert (x.nominal, x.bias) == (12.35, 0.0234)
    assert round(Measured(12.3456)).nominal == 12
    assert np.round(Measured([1.4, 2.0, np.inf], bias=[0, 0.1, 0.1])).nominal[0] == 1
