"""Whole calculations on arrays, each with measval and with derivatives worked out by hand.

The hand versions are what a careful numpy user would write: no units, no copies, constants folded,
relative errors where the result is a product, and implicit slopes in place of an iteration's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from measval import Bias, Instrument, Measured, Precision


class Channel(NamedTuple):
    nominal: float
    units: str
    bias: float = 0.0
    precision: float = 0.0
    dof: float = math.inf

    def read(self, readings=None):
        x = self.nominal if readings is None else readings
        return Measured(x, self.units, bias=self.bias, precision=self.precision, dof=self.dof)


class Calculation(NamedTuple):
    levels: tuple[float, ...]
    ours: Callable  # from raw arrays to a Measured
    by_hand: Callable  # from raw arrays to the nominal, B, S and dof

    def records(self, count):
        rng = np.random.default_rng(1)
        return [level * rng.normal(1, 0.002, count) for level in self.levels]


def read(channels, records):
    return [channel.read(x) for channel, x in zip(channels, records, strict=True)]


def levels(channels):
    return tuple(channel.nominal for channel in channels)


def combined(slopes, channels):
    """B, S and dof for independent channels. Those with a constant slope should come first."""
    B2 = S2 = fourths = 0.0
    for slope, (*_, bias, precision, dof) in zip(slopes, channels, strict=True):
        square = slope**2
        B2 += square * bias**2
        if precision:
            S2 += square * precision**2
        if dof < math.inf:
            fourths += square**2 * (precision**4 / dof)
    return np.sqrt(B2), np.sqrt(S2), S2**2 / fourths


# A critical-flow venturi: products and a root.

VENTURI = Channel(88126.0, "Pa", 277.0, 127.0, 96), Channel(265.9, "K", 1.38, 0.106, 250)
THROAT, DISCHARGE = Channel(0.554, "m", 2.54e-5, 2.54e-5, 100), Channel(0.995, "", 0.003, 0.0005)
PHI = 0.0404


def venturi(P1, T1):
    return flow(*read(VENTURI, (P1, T1)))


def flow(P1, T1):
    d, C, phi = THROAT.read(), DISCHARGE.read(), Measured(PHI, "s*K**0.5/m")
    return (math.pi * d**2 / 4 * C * phi * P1 / np.sqrt(T1)).to("kg/s")


def venturi_by_hand(P1, T1):
    (*_, bP, sP, nP), (*_, bT, sT, nT) = VENTURI
    (d, _, bd, sd, nd), (C, _, bC, sC, _) = THROAT, DISCHARGE
    W = (math.pi * d**2 / 4 * C * PHI) * P1 / np.sqrt(T1)
    B = W * np.sqrt((bP / P1) ** 2 + (bT / 2 / T1) ** 2 + ((2 * bd / d) ** 2 + (bC / C) ** 2))
    vP, vT, vd = (sP / P1) ** 2, (sT / 2 / T1) ** 2, (2 * sd / d) ** 2
    v = vP + vT + (vd + (sC / C) ** 2)
    return W, B, W * np.sqrt(v), v**2 / (vP**2 / nP + vT**2 / nT + vd**2 / nd)


# An engine's net thrust: eight inputs, most of them by several paths.

ENGINE = (
    Channel(19519.0, "N", 35.1, 17.6, 105),
    Channel(0.6348, "m**2", 3.2e-5, 3.2e-5, 12),
    Channel(44816.0, "Pa", 44.8, 44.8, 15),
    Channel(29716.0, "Pa", 68.3, 68.3, 15),
    Channel(51228.0, "Pa", 51.0, 76.5, 15),
    Channel(265.0, "K", 1.38, 0.106, 100),
    Channel(52.39, "kg/s", 0.241, 0.063, 16),
    Channel(286.9, "J/(kg*K)", 0.1, 0.03, 30),
)
K = 1.4034
POWER = (K - 1) / K


def thrust(*records):
    Fs, A1, p1, p0, P1, T1, Wa, R = read(ENGINE, records)
    V0, V1 = (np.sqrt(2 / POWER * R * T1 * (1 - (p / P1) ** POWER)) for p in (p0, p1))
    return Fs + Wa * (V1 - V0) + A1 * (p1 - p0)


def thrust_by_hand(Fs, A1, p1, p0, P1, T1, Wa, R):
    heat = 2 / POWER * R * T1
    r0, r1 = (p0 / P1) ** POWER, (p1 / P1) ** POWER
    V0, V1 = np.sqrt(heat * (1 - r0)), np.sqrt(heat * (1 - r1))
    dV, dp = V1 - V0, p1 - p0
    momentum = Wa * dV
    common = POWER / 2 * Wa * heat
    g0, g1 = common * r0 / V0, common * r1 / V1
    half = momentum / 2
    slopes = (1.0, dp, A1 - g1 / p1, g0 / p0 - A1, (g1 - g0) / P1, half / T1, dV, half / R)
    return Fs + momentum + A1 * dp, *combined(slopes, ENGINE)


# Colebrook's friction factor: an iteration.

PIPE = (
    Channel(2.0, "m/s", 0.02, 0.01, 20),
    Channel(0.1, "m", 2e-4, 1e-4, 9),
    Channel(1e-6, "m**2/s", 1e-8, 2e-9, 30),
    Channel(4.5e-5, "m", 1e-5),
)
PASSES = 8


def colebrook(*records):
    V, D, nu, roughness = read(PIPE, records)
    rough, viscous, x = roughness / D / 3.7, 2.51 / (V * D / nu), 7.0
    for _ in range(PASSES):
        x = -2 * np.log10(rough + viscous * x)
    return 1 / x**2


def colebrook_by_hand(V, D, nu, roughness):
    rough, viscous, x = roughness / D / 3.7, 2.51 / (V * D / nu), 7.0
    for _ in range(PASSES):
        x = -2 * np.log10(rough + viscous * x)
    f, c, drag = 1 / x**2, 2 / math.log(10), viscous * x
    common = 2 * c * f / (x * (rough + drag + c * viscous))
    a, b = common * rough, common * drag
    return f, *combined((b / V, (a + b) / D, b / nu, a / roughness), PIPE)


# The Dittus-Boelter film coefficient: powers.

FILM = (
    Channel(0.5, "kg/s", 0.004, 0.002, 19),
    Channel(8e-4, "Pa*s", 8e-6, 2e-6, 30),
    Channel(0.61, "W/(m*K)", 0.006, 0.001, 12),
    Channel(4180.0, "J/(kg*K)", 8.0),
)
BORE = Channel(0.025, "m", 5e-5, 2e-5, 9)


def film(*records):
    (W, mu, k, cp), D = read(FILM, records), BORE.read()
    return 0.023 * (4 / math.pi / D * W / mu) ** 0.8 * (cp * mu / k) ** 0.4 * k / D


def film_by_hand(W, mu, k, cp):
    D = BORE.nominal
    h = 0.023 / D * (4 / math.pi / D * W / mu) ** 0.8 * (cp * mu / k) ** 0.4 * k
    B, S, dof = combined((1.8 / D, 0.8 / W, 0.4 / mu, 0.6 / k, 0.4 / cp), (BORE, *FILM))
    return h, h * B, h * S, dof


# Lift from a balance's two forces, at an angle in degrees: trigonometry.

BALANCE = (
    Channel(820.0, "N", 1.5, 0.8, 24),
    Channel(64.0, "N", 0.4, 0.3, 24),
    Channel(8.0, "deg", 0.05, 0.02, 9),
    Channel(2400.0, "Pa", 6.0, 4.0, 40),
)
WING = 0.42


def lift(*records):
    N, A, alpha, q = read(BALANCE, records)
    return (N * np.cos(alpha) - A * np.sin(alpha)) / (q * Measured(WING, "m**2"))


def lift_by_hand(N, A, alpha, q):
    angle, per = np.radians(alpha), 1 / WING / q
    cos, sin = np.cos(angle) * per, np.sin(angle) * per
    CL = N * cos - A * sin
    return CL, *combined((cos, sin, (N * sin + A * cos) * (math.pi / 180), CL / q), BALANCE)


# A pump's efficiency: mixed units.

PUMP = (
    Channel(310.0, "kPa", 1.2, 0.6, 15),
    Channel(12.0, "psi", 0.05, 0.03, 15),
    Channel(95.0, "L/min", 0.5, 0.3, 29),
    Channel(2.1, "ft*lbf", 0.01, 0.008, 19),
    Channel(1750.0, "rpm", 2.0, 1.0, 9),
)
PSI, FOOT_POUND = 6.894757293168361, 1.3558179483314004  # in kPa and N·m


def pump(*records):
    outlet, inlet, Q, torque, speed = read(PUMP, records)
    return (((outlet - inlet) * Q).to("W") / (torque * speed).to("W")).to("%")


def pump_by_hand(outlet, inlet, Q, torque, speed):
    rise = outlet - PSI * inlet
    eta = (100 / 60 / (FOOT_POUND * math.pi / 30)) * rise * Q / (torque * speed)
    per = 1 / rise
    B, S, dof = combined((per, PSI * per, 1 / Q, 1 / torque, 1 / speed), PUMP)
    return eta, eta * B, eta * S, dof


# A heat exchanger's conductance, over the log-mean temperature difference: °C.

EXCHANGER = (
    Channel(90.0, "°C", 0.3, 0.05, 30),
    Channel(60.0, "°C", 0.3, 0.05, 30),
    Channel(20.0, "°C", 0.2, 0.04, 30),
    Channel(38.0, "°C", 0.2, 0.04, 30),
    Channel(1.2, "kg/s", 0.006, 0.004, 14),
)
CP = 4.19


def exchanger(*records):
    hot_in, hot_out, cold_in, cold_out, W = read(EXCHANGER, records)
    first, second = hot_in - cold_out, hot_out - cold_in
    mean = (first - second) / np.log(first / second)
    return (W * Measured(CP, "kJ/(kg*K)") * (hot_in - hot_out) / mean).to("kW/K")


def exchanger_by_hand(hot_in, hot_out, cold_in, cold_out, W):
    first, second, drop = hot_in - cold_out, hot_out - cold_in, hot_in - hot_out
    gap, log = first - second, np.log(first / second)
    UA = CP * W * drop * log / gap
    per_gap, per_drop = 1 / gap, 1 / drop
    a, b = 1 / (first * log) - per_gap, per_gap - 1 / (second * log)
    B, S, dof = combined((a + per_drop, b - per_drop, b, a, 1 / W), EXCHANGER)
    return UA, UA * B, UA * S, dof


# A compressor's efficiency: instruments with shared sources and percentages.

TESTER, BATH = Bias("0.05%"), Bias("0.2 K")
SCANNER = Instrument("P", "kPa", [TESTER, Bias("0.1 kPa"), Precision("0.04%", dof=20)])
INLET, OUTLET = (
    Instrument(name, "K", [BATH, Bias("0.1%"), Precision(0.08, dof=30)]) for name in ("T1", "T2")
)


def compressor(P1, P2, T1, T2):
    ratio = SCANNER.read(P2) / SCANNER.read(P1)
    return (ratio**POWER - 1) / (OUTLET.read(T2) / INLET.read(T1) - 1)


def compressor_by_hand(P1, P2, T1, T2):
    ideal, heating = (P2 / P1) ** POWER, T2 / T1
    rise = heating - 1
    eta = (ideal - 1) / rise
    p, t = POWER * ideal / rise, eta * heating / rise  # for a unit share of each reading
    t1, t2 = t / T1, t / T2
    B2 = (0.1 * (p / P2 - p / P1)) ** 2 + (0.2 * (t1 - t2)) ** 2 + 2e-6 * t**2
    vP, v1, v2 = 2 * 4e-4**2 * p**2, (0.08 * t1) ** 2, (0.08 * t2) ** 2
    S2 = vP + v1 + v2
    return eta, np.sqrt(B2), np.sqrt(S2), S2**2 / (vP**2 / 20 + (v1**2 + v2**2) / 30)


# A thermistor's temperature from a divider: a polynomial in a logarithm.

DIVIDER = Channel(1.9, "V", 0.002, 0.001, 49), Channel(5.0, "V", 0.003, 0.0005, 49)
STEINHART = 1.129e-3, 2.341e-4, 8.775e-8


def thermistor(*records):
    (out, supply), (a, b, c) = read(DIVIDER, records), STEINHART
    log = np.log(1e4 * out / (supply - out))
    return Measured(1.0, "K") / (a + log * (b + c * log**2))


def thermistor_by_hand(out, supply):
    (a, b, c), rest = STEINHART, supply - out
    log = np.log(1e4 * out / rest)
    cubic = c * log**2
    T = 1 / (a + log * (b + cubic))
    slope = T**2 * (b + 3 * cubic) / rest
    return T, *combined((slope * supply / out, slope), DIVIDER)


CALCULATIONS = {
    "venturi": Calculation(levels(VENTURI), venturi, venturi_by_hand),
    "net thrust (8 inputs)": Calculation(levels(ENGINE), thrust, thrust_by_hand),
    "Colebrook (an iteration)": Calculation(levels(PIPE), colebrook, colebrook_by_hand),
    "film coefficient (powers)": Calculation(levels(FILM), film, film_by_hand),
    "lift (trigonometry)": Calculation(levels(BALANCE), lift, lift_by_hand),
    "pump (mixed units)": Calculation(levels(PUMP), pump, pump_by_hand),
    "heat exchanger (°C)": Calculation(levels(EXCHANGER), exchanger, exchanger_by_hand),
    "compressor (shared sources, %)": Calculation(
        (101.0, 405.0, 288.0, 455.0), compressor, compressor_by_hand
    ),
    "thermistor (a polynomial)": Calculation(levels(DIVIDER), thermistor, thermistor_by_hand),
}
