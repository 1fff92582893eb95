"""The effective area of a choked venturi, from a reference venturi in series with it.

The errors are those of AEDC-TR-73-5, Table XV. Both meters pass the same flow.
"""

from measval import Measured, options, pi, sqrt

Cd_A = Measured(0.995, bias="0.1%", name="reference Cd")
d_A = Measured(10.0, "in", bias="0.01%", precision="0.01%", name="reference d")
P_A = Measured(100, "psia", bias="0.15%", precision="0.1%", name="reference P")
T_A = Measured(600, "°R", bias="0.08%", precision="0.16%", name="reference T")
P_B = Measured(100, "psia", bias="0.15%", precision="0.1%", name="meter P")
T_B = Measured(600, "°R", bias="0.08%", precision="0.16%", name="meter T")

area = pi * d_A**2 / 4 * Cd_A * (P_A / P_B) * sqrt(T_B / T_A)

share = area / area.quantity
with options(model="additive"):
    print(f"Cd·A = {area}")
    print(f"B = {share.bias:.3%}, S = {share.precision:.3%}, U = {share.uncertainty():.3%}")
    print(area.budget())
