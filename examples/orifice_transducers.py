"""Airflow through an orifice: one differential transducer against two absolute ones.

The meter and its errors are those of AEDC-TR-73-5, Table XVII. The second absolute transducer
is taken to be as good as the first.
"""

from measval import Bias, Instrument, Measured, Precision, pi, sqrt

d = Measured(2.0, "in", bias=0.001, name="d")
Cd = Measured(0.6025, bias=0.0017, name="Cd")
T1 = Measured(520, "°R", bias=1.0, precision=0.25, name="T1")
p1 = Measured(20, "psia", bias=0.02, precision=0.04, name="p1")
R = Measured(53.37, "ft*lbf/(lbm*°R)")

# As in the handbook, the diameter ratio and the expansion factor are held fixed.
beta = 0.5
Y = 1 - (0.41 + 0.35 * beta**4) * (5 / 20) / 1.4


def airflow(p1, dp):
    W = pi * d**2 / 4 * Cd * Y / sqrt(1 - beta**4) * sqrt(2 * dp * p1 / (R * T1))
    return W.to("lbm/s")


dp = Measured(5, "psid", bias=0.005, precision=0.010, name="dp")
differential = airflow(p1, dp)

p2 = Measured(15, "psia", bias=0.02, precision=0.04, name="p2")
two_absolute = airflow(p1, p1 - p2)

# One transducer switched between the taps has the same bias at both.
scanner = Instrument("scanner", "psia", [Bias(0.02), Precision(0.04)])
upstream, downstream = scanner.read([20, 15])
one_scanned = airflow(upstream, upstream - downstream)

print(f"W = {differential.nominal:.4f} lbm/s")
for layout, W in [
    ("differential", differential),
    ("two absolute", two_absolute),
    ("one scanned", one_scanned),
]:
    share = W / W.quantity
    U = share.uncertainty("additive")
    print(f"{layout}: B = {share.bias:.3%}, S = {share.precision:.3%}, U = {U:.3%}")
