"""Whole calculations of different kinds, written once for scalars, arrays and every library.

A formula takes `m`, which holds the elementary functions under numpy's names, and then its inputs.
Where measval converts units, `plain` is the same formula with the factors written out by hand.
"""

import math
from collections.abc import Callable
from functools import cache
from operator import call
from typing import NamedTuple

import numpy as np

from measval import Bias, Instrument, Measured, Precision


class Reading(NamedTuple):
    """With no errors it is a constant. `varies` says that a record has one for each point."""

    nominal: float
    units: str = ""
    bias: float = 0.0
    precision: float = 0.0
    dof: float = math.inf
    varies: bool = True
    instrument: str | None = None  # readings of one instrument share its bias

    def record(self, count, seed):
        """Its nominal at each of `count` points; a float if it does not vary or count is None."""
        if count is None or not self.varies:
            return self.nominal
        return self.nominal * np.random.default_rng(seed).normal(1, 0.002, count)

    def maker(self, name):
        _, units, bias, precision, dof, _, instrument = self
        if instrument:
            read = _instrument(instrument, units, bias, precision, dof).read
            return lambda x: read(x, name=name)
        if bias or precision:
            return lambda x: Measured(x, units, bias=bias, precision=precision, dof=dof, name=name)
        return lambda x: Measured(x, units)


def constant(nominal, units):
    return Reading(nominal, units, varies=False)


@cache
def _instrument(name, units, bias, precision, dof):
    return Instrument(name, units, [Bias(bias), Precision(precision, dof=dof)])


class Calculation(NamedTuple):
    readings: dict[str, Reading]
    formula: Callable
    plain: Callable

    def nominals(self, count=None):
        return [each.record(count, seed) for seed, each in enumerate(self.readings.values())]

    def makers(self):
        """For each reading, what makes measval's input from its numbers."""
        return [each.maker(name) for name, each in self.readings.items()]

    def measured(self, nominals):
        """measval's inputs, from `nominals()`."""
        return list(map(call, self.makers(), nominals))

    def peers(self, make):
        """Another library's scalar inputs, where `make(nominal, u)` gives one variable."""
        shared, made = {}, []
        for x, _, bias, precision, _, _, instrument in self.readings.values():
            if instrument:
                if instrument not in shared:
                    shared[instrument] = make(0.0, bias / 2)
                made.append(make(x, precision) + shared[instrument])
            else:
                made.append(make(x, math.hypot(bias / 2, precision)) if bias or precision else x)
        return made


def venturi(m, P1, T1, d, C, phi):
    return math.pi * d**2 / 4 * C * phi * P1 / m.sqrt(T1)


def net_thrust(m, Fs, A1, p1, p0, P1, T1, Wa, R):
    k = 1.4034
    V0 = m.sqrt(2 * k / (k - 1) * R * T1 * (1 - (p0 / P1) ** ((k - 1) / k)))
    V1 = m.sqrt(2 * k / (k - 1) * R * T1 * (1 - (p1 / P1) ** ((k - 1) / k)))
    return Fs + Wa * (V1 - V0) + A1 * (p1 - p0)


def friction_factor(m, rho, V, D, mu, roughness):
    """Colebrook's equation, by eight passes of substitution."""
    Re, x = rho * V * D / mu, 7.0
    for _ in range(8):
        x = -2 / math.log(10) * m.log(roughness / D / 3.7 + 2.51 * x / Re)
    return 1 / x**2


def compressor_efficiency(m, P1, P2, T1, T2, k):
    return ((P2 / P1) ** ((k - 1) / k) - 1) / (T2 / T1 - 1)


def flow_angle(m, V, yaw, pitch, U):
    """The angle at which a blade meets the flow, from a probe's speed, yaw and pitch."""
    axial = V * m.cos(yaw) * m.cos(pitch)
    swirl = V * m.sin(yaw) * m.cos(pitch)
    return m.arctan((U - swirl) / axial)


def flow_angle_plain(m, V, yaw, pitch, U):
    return flow_angle(m, V, yaw * (math.pi / 180), pitch * (math.pi / 180), U)


def pump_efficiency(m, Q, p_out, p_in, rho, g, z, torque, speed):
    return Q * (p_out - p_in + rho * g * z) / (torque * speed)


def pump_efficiency_plain(m, Q, p_out, p_in, rho, g, z, torque, speed):
    rise = p_out * 6894.757293168361 - p_in * 1000 + rho * g * z * 0.3048
    return Q * rise / (torque * speed) * (3.785411784e-3 / (2 * math.pi))


def conductance(m, flow, cp, hot_in, hot_out, cold_in, cold_out):
    """UA of a counterflow heat exchanger, from its log-mean temperature difference."""
    first, second = hot_in - cold_out, hot_out - cold_in
    return flow * cp * (hot_in - hot_out) * m.log(first / second) / (first - second)


def heat_exchanger(m, *readings):
    return conductance(m, *readings).to("kW/K")


def air_density(m, t, p, humidity, t0, e0, R):
    """Of moist air, with Magnus's formula for the vapour pressure."""
    T = t.to("K")
    vapour = humidity * e0 * m.exp(17.62 * (T - t0) / (T - 0.11 * t0))
    return ((p - 0.378 * vapour) / (R * T)).to("kg/m**3")


def air_density_plain(m, t, p, humidity, t0, e0, R):
    T = t + 273.15
    vapour = humidity * e0 * m.exp(17.62 * (T - t0) / (T - 0.11 * t0))
    return (p - 0.00378 * vapour) / (R * T) * 100


def pressure_recovery(m, total, inlet, *outlets):
    """Of a diffuser, with every pressure read by one scanner."""
    return (sum(outlets) / len(outlets) - inlet) / (total - inlet)


def _scanned(nominal):
    return Reading(nominal, "kPa", 0.12, 0.02, 40, instrument="scanner")


def _rtd(nominal):
    return Reading(nominal, "°C", 0.15, 0.03, 20)


CALCULATIONS = {
    "venturi": Calculation(
        {
            "P1": Reading(88126.0, "Pa", 277.02, 126.79, 96),
            "T1": Reading(265.9, "K", 0.8, 0.11, 250),
            "d": Reading(0.554, "m", 2.54e-5, 2.54e-5, 100, varies=False),
            "C": Reading(0.995, "", 0.003, 0.0005, varies=False),
            "phi": constant(0.0404154, "s*K**0.5/m"),
        },
        venturi,
        venturi,
    ),
    "net thrust": Calculation(
        {
            "Fs": Reading(19519.0, "N", 35.1, 17.6, 105),
            "A1": Reading(0.6348, "m**2", 3.2e-5, 3.2e-5, 12),
            "p1": Reading(44816.0, "Pa", 44.8, 44.8, 15),
            "p0": Reading(29716.0, "Pa", 68.3, 68.3, 15),
            "P1": Reading(51228.0, "Pa", 51.0, 76.5, 15),
            "T1": Reading(265.0, "K", 1.38, 0.106, 100),
            "Wa": Reading(52.39, "kg/s", 0.241, 0.063, 16),
            "R": Reading(286.9, "J/(kg*K)", 0.1, 0.03, 30),
        },
        net_thrust,
        net_thrust,
    ),
    "friction factor (an iteration)": Calculation(
        {
            "rho": Reading(998.2, "kg/m**3", 0.2, 0.05, 30),
            "V": Reading(2.1, "m/s", 0.02, 0.008, 24),
            "D": Reading(0.0525, "m", 5e-5, 2e-5, 9, varies=False),
            "mu": Reading(1.002e-3, "Pa*s", 1e-5, 2e-6, 30),
            "roughness": Reading(4.5e-5, "m", 1e-5, 1e-6, 5, varies=False),
        },
        friction_factor,
        friction_factor,
    ),
    "compressor efficiency (powers)": Calculation(
        {
            "P1": Reading(14.7, "psia", 0.021, 0.027, 15),
            "P2": Reading(95.5, "psia", 0.173, 0.17, 100),
            "T1": Reading(530.0, "degR", 0.3, 0.714, 100),
            "T2": Reading(960.0, "degR", 1.0, 0.714, 100),
            "k": Reading(1.39, "", 0.002, 0.0005, 30, varies=False),
        },
        compressor_efficiency,
        compressor_efficiency,
    ),
    "flow angle (trigonometry)": Calculation(
        {
            "V": Reading(142.0, "m/s", 0.9, 0.4, 30),
            "yaw": Reading(24.0, "deg", 0.3, 0.1, 12),
            "pitch": Reading(5.0, "deg", 0.4, 0.15, 12),
            "U": Reading(260.0, "m/s", 0.3, 0.2, 60),
        },
        flow_angle,
        flow_angle_plain,
    ),
    "pump efficiency (mixed units)": Calculation(
        {
            "Q": Reading(410.0, "gal/min", 3.0, 1.2, 19),
            "p_out": Reading(72.0, "psi", 0.25, 0.1, 19),
            "p_in": Reading(96.0, "kPa", 0.4, 0.15, 19),
            "rho": Reading(997.0, "kg/m**3", 0.3, 0.05, 30, varies=False),
            "g": constant(9.80665, "m/s**2"),
            "z": Reading(2.5, "ft", 0.02, 0.005, 4, varies=False),
            "torque": Reading(74.0, "N*m", 0.3, 0.2, 19),
            "speed": Reading(1780.0, "rpm", 1.0, 0.8, 19),
        },
        pump_efficiency,
        pump_efficiency_plain,
    ),
    "heat exchanger (°C)": Calculation(
        {
            "flow": Reading(1.8, "kg/s", 0.012, 0.005, 29),
            "cp": Reading(4.19, "kJ/(kg*K)", 0.004, 0.001, 30, varies=False),
            "hot_in": _rtd(82.0),
            "hot_out": _rtd(55.0),
            "cold_in": _rtd(18.0),
            "cold_out": _rtd(61.0),
        },
        heat_exchanger,
        conductance,
    ),
    "air density (conversions, %)": Calculation(
        {
            "t": _rtd(23.4),
            "p": Reading(1002.0, "hPa", 0.5, 0.1, 50),
            "humidity": Reading(46.0, "%", 2.0, 0.3, 20),
            "t0": constant(273.15, "K"),
            "e0": constant(6.112, "hPa"),
            "R": constant(287.05, "J/(kg*K)"),
        },
        air_density,
        air_density_plain,
    ),
    "pressure recovery (shared sources)": Calculation(
        {
            "total": _scanned(118.0),
            "inlet": _scanned(96.0),
            **{f"outlet {n}": _scanned(110.0 + n / 5) for n in range(6)},
        },
        pressure_recovery,
        pressure_recovery,
    ),
}
