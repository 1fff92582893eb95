"""Calculations that are timed on arrays only, each beside its B, S and dof worked out by hand.

Both forms take the raw records, whose typical values are listed at the end.
"""

import numpy as np

from measval import Bias, Instrument, Measured, Precision

TESTER, BATH = Bias("0.05%"), Bias("0.2 K")
SCANNER = Instrument("P", "kPa", [TESTER, Bias("0.1 kPa"), Precision("0.04%", dof=20)])
INLET, OUTLET = (
    Instrument(name, "K", [BATH, Bias("0.1%"), Precision(0.08, dof=30)]) for name in ("T1", "T2")
)
METER = Instrument("DMM", "V", [Bias("0.05% + 2 digits"), Precision(0.002, dof=9)], resolution=1e-3)
CURVE = [-0.0004, 0.003, -0.02, 0.11, -0.7, 25.1, 0.4]


def rig(P1, P2, T1, T2):
    """A compressor's efficiency, from instruments with shared standards and percentages."""
    ratio = SCANNER.read(P2) / SCANNER.read(P1)
    return (ratio ** (0.4 / 1.4) - 1) / (OUTLET.read(T2) / INLET.read(T1) - 1)


def rig_by_hand(P1, P2, T1, T2):
    """The tester's gain cancels from the ratio of pressures."""
    power = 0.4 / 1.4
    ideal, heating = (P2 / P1) ** power, T2 / T1
    rise = heating - 1
    eta = (ideal - 1) / rise
    p, t = power * ideal / rise, eta * heating / rise  # for a unit share of each reading
    t1, t2 = t / T1, t / T2
    B2 = (0.1 * (p / P2 - p / P1)) ** 2 + (0.2 * (t1 - t2)) ** 2 + 2e-6 * t**2
    vP, v1, v2 = 2 * 4e-4**2 * p**2, (0.08 * t1) ** 2, (0.08 * t2) ** 2
    S2 = vP + v1 + v2
    return eta, np.sqrt(B2), np.sqrt(S2), S2**2 / (vP**2 / 20 + (v1**2 + v2**2) / 30)


def heater(load, shunt):
    """Its power, from two voltages read by one meter."""
    return METER.read(load) * METER.read(shunt) / Measured(0.1, "ohm")


def heater_by_hand(load, shunt):
    first, second = ((5e-4 * V + 2e-3) / np.sqrt((5e-4 * V) ** 2 + 4e-6) for V in (load, shunt))
    power = load * shunt * 10
    gain, offset = 5e-4 * power * (first + second), 0.02 * (shunt * first + load * second)
    return power, np.sqrt(gain**2 + offset**2), 0.02 * np.sqrt(load**2 + shunt**2), 9


def pipe(V, nu):
    """The friction factor, laminar or by Blasius."""
    V = Measured(V, "m/s", bias=0.002, precision=0.001, dof=12)
    nu = Measured(nu, "m**2/s", bias=1e-8, precision=2e-9, dof=30)
    Re = V * Measured(0.01, "m") / nu
    return np.where(Re < 2300, 64 / Re, 0.316 / Re**0.25)


def pipe_by_hand(V, nu):
    Re = V * 0.01 / nu
    laminar = Re < 2300
    f = np.where(laminar, 64 / Re, 0.316 / Re**0.25)
    slope, a, b = f * np.where(laminar, 1, 0.25), (0.001 / V) ** 2, (2e-9 / nu) ** 2
    S2 = a + b
    return f, slope * np.sqrt(4 * a + 25 * b), slope * np.sqrt(S2), S2**2 / (a**2 / 12 + b**2 / 30)


def thermocouple(emf, junction):
    curve = np.polyval(CURVE, Measured(emf, bias=0.004, precision=0.001, dof=20))
    return curve + Measured(junction, bias=0.2, precision=0.03, dof=9)


def thermocouple_by_hand(emf, junction):
    square = np.polyval(np.polyder(CURVE), emf) ** 2
    own = 1e-6 * square
    S2 = own + 0.03**2
    B, dof = np.sqrt(0.004**2 * square + 0.2**2), S2**2 / (own**2 / 20 + 0.03**4 / 9)
    return np.polyval(CURVE, emf) + junction, B, np.sqrt(S2), dof


def leak(p, T):
    """The change in p/T from one reading to the next."""
    held = Measured(p, "kPa", bias=0.3, precision=0.05, dof=20)
    held = held / Measured(T, "K", bias=0.4, precision=0.02, dof=9)
    return held[1:] - held[:-1]


def leak_by_hand(p, T):
    by_p = 1 / T
    held = p * by_p
    by_T = held * by_p
    a, b = (square[1:] + square[:-1] for square in ((0.05 * by_p) ** 2, (0.02 * by_T) ** 2))
    B, S2 = np.sqrt((0.3 * np.diff(by_p)) ** 2 + (0.4 * np.diff(by_T)) ** 2), a + b
    return np.diff(held), B, np.sqrt(S2), S2**2 / (a**2 / 20 + b**2 / 9)


def consumption(fuel, scatter, thrust):
    """With a precision for each point, and a thrust stand that tends to read low."""
    fuel = Measured(fuel, "kg/s", bias=0.004, precision=scatter, dof=9)
    return fuel / Measured(thrust, "kN", bias=(-0.02, 0.09), precision=0.03, dof=30)


def consumption_by_hand(fuel, scatter, thrust):
    ratio = fuel / thrust
    a, b = scatter**2, (0.03 * ratio) ** 2
    B, S2 = np.sqrt(0.004**2 + (0.09 * ratio) ** 2) / thrust, a + b
    return ratio, B, np.sqrt(S2) / thrust, S2**2 / (a**2 / 9 + b**2 / 30)


RECORDS = {
    "rig (instruments, %)": (rig, rig_by_hand, [101.0, 405.0, 288.0, 455.0]),
    "heater (a datasheet's limit)": (heater, heater_by_hand, [12.0, 0.8]),
    "pipe (two regimes)": (pipe, pipe_by_hand, [0.23, 1e-6]),
    "thermocouple (a polynomial)": (thermocouple, thermocouple_by_hand, [4.1, 23.0]),
    "leak (slices)": (leak, leak_by_hand, [600.0, 293.0]),
    "consumption (signed, by point)": (consumption, consumption_by_hand, [1.2, 0.003, 45.0]),
}
