"""VDI 2048's reconciliation, and JCGM 101's Monte Carlo with limits that are themselves inexact."""

import numpy as np

import measval
from measval import Measured
from tests.validation.examples import example
from tests.validation.figures import Cases

CASES = Cases()


def simulated_gauge_block():
    """GUM H.1, with the comparator's errors rounded to whole nanometres."""
    gauge = example("gum_end_gauge")
    parts = [(215, 6, 24), (0, 4, 5), (0, 7, 8)]
    difference = sum(Measured(x, "nm", precision=u, dof=dof) for x, u, dof in parts)

    def excess():
        expansion = gauge.d_alpha * gauge.theta + gauge.alpha * gauge.d_theta
        return gauge.standard * (1 - expansion) + difference - Measured(50, "mm")

    return measval.monte_carlo(excess, progress=False)


@CASES.add("JCGM 101 §9.5, gauge block (nm)", "mean 838, u 36, half the shortest 99 % interval 94")
def gauge_block():
    run = simulated_gauge_block()
    lower, upper = run.interval(0.99, shortest=True)
    return run.mean, run.std, (upper - lower) / 2


def reconciled_steam_cycle():
    flows = [46.241, 45.668, 44.575, 44.319, 0.525, 69.978, 10.364, 3.744, 4.391, 18.498]
    u = np.array([2.5, 2.5, 0.535, 0.532, 0.105, 0.854, 0.168, 0.058, 0.058, 0.205]) / 1.96
    r = np.eye(10)
    r[0, 1] = r[1, 0] = 0.2
    r[2, 3] = r[3, 2] = 0.4

    def balances(m1, m2, m3, m4, m5, m6, m7, m8, m9, m10):
        return m1 + m2 - m3 - m4 + 0.4 * m5, m3 + m4 - m5 - m6 - m7 - m8 - m9, m7 + m8 + m9 - m10

    return measval.reconcile(balances, *measval.correlated(flows, r * np.outer(u, u), "kg/s"))


@CASES.add(
    "VDI 2048 annex A, reconciled flows (kg/s)",
    "χ² 2.537015, m₁ 44.6960, m₃ 44.6426, m₆ 70.0050, m₁₀ 18.4993, 1.96 u(m₁) 1.6106, "
    "1.96 u(m₆) 0.6151",
)
def steam_cycle():
    result = reconciled_steam_cycle()
    m1, m3, m6, m10 = (result.values[number - 1] for number in (1, 3, 6, 10))
    nominals = (m.nominal for m in (m1, m3, m6, m10))
    return result.chi_squared, *nominals, 1.96 * m1.standard, 1.96 * m6.standard
