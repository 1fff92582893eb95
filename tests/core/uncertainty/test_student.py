import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from measval import Measured


@pytest.mark.parametrize("count", [50, 5000, 50_000])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9973, 0.999999])
def test_each_element_has_the_t_of_its_own_dof(count, confidence):
    dof = np.geomspace(0.5, 1e7, count)
    dof[7], dof[8] = math.inf, 1.0
    x = Measured(np.where(np.arange(count) == 3, np.nan, 1.0), precision=0.5, dof=dof)
    known = x.nominal * 0.5
    expected = known * stats.t.isf((1 - confidence) / 2, dof)
    assert_allclose(x.uncertainty("gum", confidence), expected, 1e-8)
    assert_allclose(x.uncertainty(), known * np.where(dof < 30, stats.t.isf(0.025, dof), 2), 1e-8)
