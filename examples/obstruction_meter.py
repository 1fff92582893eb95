"""Airflow through an obstruction meter, and the reading that limits it.

Intervals quoted at equal odds are entered as bias limits, and `.bias` is their root-sum-square.
"""

from measval import Measured, sqrt

C = Measured(0.92, bias=0.005, name="C")
A = Measured(1.0, "in**2", bias=0.001, name="A")
p1 = Measured(25, "psia", bias=0.5, name="p1")
dp = Measured(1.4, "psid", bias=0.005, name="dp")
T1 = Measured(530, "°R", bias=2, name="T1")
R = Measured(53.35, "ft*lbf/(lbm*°R)")

flow = (C * A * sqrt(2 * p1 * dp / (R * T1))).to("lbm/s")

print(f"flow = {flow}, or ± {flow.bias / flow.nominal:.2%}")
print(flow.budget())
