"""Net thrust and specific fuel consumption in an altitude cell, at 30,000 ft and Mach 0.9.

The readings are those of AEDC-TR-73-5, Tables XVIII and XIX. T1 and P1 enter both velocities,
and airflow enters two terms, so much of their error cancels. Units take the place of g.
"""

from measval import Measured, options, sqrt

Fs = Measured(4388, "lbf", bias=7.90, precision=3.95, dof=105, name="scale force")
A1 = Measured(984, "in**2", bias=0.05, precision=0.05, dof=12, name="duct area")
p1 = Measured(6.50, "psia", bias=0.0065, precision=0.0065, dof=15, name="duct static")
p0 = Measured(4.31, "psia", bias=0.0099, precision=0.0099, dof=15, name="cell static")
P1 = Measured(7.43, "psia", bias=0.0074, precision=0.0111, dof=15, name="duct total")
T1 = Measured(477, "°R", bias=2.48, precision=0.19, dof=100, name="temperature")
Wa = Measured(115.5, "lbm/s", bias=0.531, precision=0.139, dof=16, name="airflow")
Wf = Measured(4662, "lbm/h", bias=6.06, precision=5.13, dof=35, name="fuel flow")
R, k = Measured(53.329, "ft*lbf/(lbm*°R)"), 1.4034


def velocity(p):
    """Of the inlet air, expanded without loss to the static pressure p."""
    return sqrt(2 * k / (k - 1) * R * T1 * (1 - (p / P1) ** ((k - 1) / k))).to("ft/s")


V0, V1 = velocity(p0), velocity(p1)
ram_drag = (Wa * V0).to("lbf")
gross_thrust = Fs + Wa * V1 + A1 * (p1 - p0)
Fn = gross_thrust - ram_drag
tsfc = (Wf / Fn).to("lbm/(h*lbf)")

results = {"V0": V0, "V1": V1, "ram drag": ram_drag, "net thrust": Fn, "TSFC": tsfc}
with options(model="additive"):
    for name, x in results.items():
        print(f"{name} = {x}: B = {x.bias:.4g}, S = {x.precision:.4g}, dof = {x.dof:.0f}")
    print(Fn.budget())
