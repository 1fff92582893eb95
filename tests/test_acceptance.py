"""Whole acceptance tests are simulated, with new instruments and a new wander each time."""

import pytest

from benchmarks.acceptance_coverage import covered


def test_intervals_of_efficiency_and_gain_hold_the_truth():
    pytest.importorskip("pandas")
    assert all(0.93 <= share <= 0.98 for share in covered(100))
