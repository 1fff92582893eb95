"""Airflow through a critical venturi: the facility's uncertainty, then a back-to-back test.

The error tables are those of the airflow annex (Tables 7 to 11).
"""

import numpy as np

from measval import Bias, Instrument, Measured, Precision, pi, sqrt


def elemental(category, table, frozen=False):
    """A bias and a precision error for each row. Scatter in a calibration is frozen into it."""
    sources = []
    for name, B, S, dof in table:
        sources.append(Bias(B, name=name, category=category))
        sources.append(Precision(S, dof=dof, name=name, category=category, shared=frozen))
    return sources


# Each row is a name, the bias limit B, the precision index S and its degrees of freedom.
pressure_calibration = [
    ("interlaboratory standard", 68.953, 13.787, 10),
    ("transfer standard", 68.953, 13.787, 15),
    ("working standard", 68.953, 13.787, 20),
    ("transducer calibration", 124.117, 36.541, 30),
]
pressure_acquisition = [
    ("excitation voltage", 68.953, 34.481, 40),
    ("electrical simulation", 68.953, 34.481, 90),
    ("signal conditioning", 68.953, 34.481, 200),
    ("recording device", 68.953, 34.481, 10),
    ("transducer", 68.953, 48.270, 100),
    ("environment", 68.953, 68.953, 10),
    ("probe", 117.223, 48.270, 60),
]
temperature_calibration = [
    ("interlaboratory standard", 0.056, 0.002, 2),
    ("transfer standard", 0.278, 0.028, 10),
    ("working standard", 0.333, 0.028, 15),
    ("thermocouple calibration", 0.378, 0.039, 30),
]
transducer = Instrument(
    "P1",
    "Pa",
    [
        *elemental("calibration", pressure_calibration, frozen=True),
        *elemental("acquisition", pressure_acquisition),
        Bias(68.953, name="curve fit", category="reduction"),
        Bias(6.894, name="computer resolution", category="reduction"),
    ],
)
thermocouple = Instrument(
    "T1",
    "K",
    [
        *elemental("calibration", temperature_calibration, frozen=True),
        *elemental("acquisition", [("ice bath check", 0.56, 0.094, 200)]),
    ],
)

d = Measured(0.554, "m", bias=2.54e-5, precision=2.54e-5, dof=100, name="d")
C = Measured(0.995, bias=0.003, precision=0.0005, name="C")
Fa = 1.0  # thermal expansion of the throat
gamma, M, R = 1.401, Measured(28.95, "kg/kmol"), Measured(8314, "J/(kmol*K)")
phi = sqrt((2 / (gamma + 1)) ** ((gamma + 1) / (gamma - 1)) * gamma * M / R)


def airflow(P1, T1):
    W = pi * d**2 / 4 * C * Fa * phi * P1 / sqrt(T1)
    return W.to("kg/s")


W = airflow(transducer.read(88126), thermocouple.read(265.9))
print(f"W = {W.nominal:.3f} kg/s")
print(f"B = {W.bias:.4f}, S = {W.precision:.4f}, dof = {W.dof:.0f}")
print(f"U = {W.uncertainty('rss'):.4f} (rss), {W.uncertainty('additive'):.4f} (additive)")
print(W.budget())

# The same venturi and instruments read a second run, so their fixed errors drop out.
change = airflow(transducer.read(88126), thermocouple.read(265.9)) - W
print("\nBack to back")
print(f"B = {change.bias:.4f}, S = {change.precision:.4f}, U = {change.uncertainty():.4f} kg/s")

# The same function takes arrays. Scatter averages away over a long record; bias does not.
rng = np.random.default_rng(1)
P1 = transducer.read(rng.normal(88126, 119, 10**6))
T1 = thermocouple.read(rng.normal(265.9, 0.094, 10**6))
record = airflow(P1, T1)
print(f"\n{record.size:,} readings")
print(f"U of each: {record.uncertainty().min():.3f} to {record.uncertainty().max():.3f} kg/s")
print(f"mean: {record.mean()}")
