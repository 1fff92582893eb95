"""Whole measurements are simulated, and each model's coverage is checked by integration."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from benchmarks.coverage_study import PROCESSES, cells, coverage

TRIALS = 40_000


def integrated(count, limit, error):
    """Coverage given the sample's S, averaged over S's own distribution. σ of the mean is 1."""
    dof = count - 1
    s = np.sqrt(stats.chi2(dof).ppf((np.arange(4000) + 0.5) / 4000) / dof)
    u = np.hypot(limit / 2, s)
    effective = dof * (u / s) ** 4

    def handbook(dof):
        return np.where(dof < 30 - 1e-9, stats.t.ppf(0.975, dof), 2.0)

    halves = {
        "rss": np.hypot(limit, handbook(dof) * s),
        "additive": limit + handbook(dof) * s,
        "ptc": handbook(effective) * u,
        "gum": stats.t.ppf(0.975, effective) * u,
    }
    return {model: np.mean(error.cdf(half) - error.cdf(-half)) for model, half in halves.items()}


@pytest.mark.parametrize(
    ("name", "count", "limit", "error"),
    [
        ("no bias, N = 3", 3, 0.0, stats.norm()),
        ("no bias, N = 31", 31, 0.0, stats.norm()),
        ("B = 2σ, N = 2", 2, 2.0, stats.norm(0, math.sqrt(2))),
        ("B = 2σ, N = 5", 5, 2.0, stats.norm(0, math.sqrt(2))),
        ("B = 0.6σ, N = 2", 2, 0.6, stats.norm(0, math.hypot(1, 0.3))),
        ("B = 20σ, N = 5", 5, 20.0, stats.norm(0, math.hypot(1, 10))),
        ("limits (0, 4σ), N = 5", 5, 2.0, stats.norm(0, math.sqrt(2))),
        ("bias always at B = 2σ, N = 5", 5, 2.0, stats.norm(2, 1)),
    ],
)
def test_coverage_matches_integration(name, count, limit, error):
    found, expected = coverage(name, TRIALS), integrated(count, limit, error)
    # The sides of (0, 4σ) are not those of ±2σ about its centre when root-sum-squared.
    for model in ("additive", "ptc", "gum") if "limits" in name else expected:
        share = expected[model]
        assert found[model] == pytest.approx(share, abs=4 * math.sqrt(share * (1 - share) / TRIALS))


def test_a_shared_bias_does_not_pad_a_difference():
    # Welch's interval lies between Student's at 4 dof, which is exact here, and that at 2 dof.
    most = 2 * stats.t(4).cdf(stats.t.ppf(0.975, 2)) - 1
    for share in coverage("difference on one gauge, N = 3 each", TRIALS).values():
        assert 0.95 < share < most


def test_docs_give_the_figures_of_the_study():
    page = (Path(__file__).parents[1] / "docs" / "coverage.md").read_text(encoding="utf-8")
    rows = [line.strip("| ").split(" | ") for line in page.splitlines() if "N = " in line]
    printed = {name: figures for name, *figures in rows if figures}
    assert list(printed) == list(PROCESSES)
    for name in ("B = 2σ, N = 3", "rectangular ±20σ, N = 5", "venturi, 4 inputs, N = 3 each"):
        expected = pytest.approx([float(figure) for figure in cells(name)[1:]], abs=0.25)
        assert [float(figure) for figure in printed[name]] == expected
