"""B, S and dof of the calculations on arrays, from derivatives worked out by hand.

Each is what a careful numpy user would write: no units, no copies, constants folded, relative
errors where the result is a product, and implicit slopes in place of an iteration's. It takes the
calculation's readings and its raw numbers, and gives the nominal and the three figures.
"""

import math

import numpy as np

DEGREE = math.pi / 180


def combined(readings, **slopes):
    """For independent readings. Constant slopes come first, so that they add up as floats."""
    B2 = S2 = fourths = 0.0
    for name, slope in slopes.items():
        _, _, bias, precision, dof, *_ = readings[name]
        square = slope**2
        B2 += square * bias**2
        S2 += square * precision**2
        if dof < math.inf:
            fourths += square**2 * (precision**4 / dof)
    return np.sqrt(B2), np.sqrt(S2), S2**2 / fourths


def relative(result, readings, **slopes):
    """From the slopes of the result's logarithm."""
    B, S, dof = combined(readings, **slopes)
    return result, result * B, result * S, dof


def venturi(readings, P1, T1, d, C, phi):
    (bP, sP, nP), (bT, sT, nT), (bd, sd, nd), (bC, sC, _), _ = (r[2:5] for r in readings.values())
    W = (math.pi * d**2 / 4 * C * phi) * P1 / np.sqrt(T1)
    B = W * np.sqrt((bP / P1) ** 2 + (bT / 2 / T1) ** 2 + ((2 * bd / d) ** 2 + (bC / C) ** 2))
    vP, vT, vd = (sP / P1) ** 2, (sT / 2 / T1) ** 2, (2 * sd / d) ** 2
    v = vP + vT + (vd + (sC / C) ** 2)
    return W, B, W * np.sqrt(v), v**2 / (vP**2 / nP + vT**2 / nT + vd**2 / nd)


def net_thrust(readings, Fs, A1, p1, p0, P1, T1, Wa, R):
    power = (1.4034 - 1) / 1.4034
    heat = 2 / power * R * T1
    r0, r1 = (p0 / P1) ** power, (p1 / P1) ** power
    V0, V1 = np.sqrt(heat * (1 - r0)), np.sqrt(heat * (1 - r1))
    dV, dp = V1 - V0, p1 - p0
    momentum, common = Wa * dV, power / 2 * Wa * heat
    g0, g1, half = common * r0 / V0, common * r1 / V1, momentum / 2
    pressures = {"p1": A1 - g1 / p1, "p0": g0 / p0 - A1, "P1": (g1 - g0) / P1}
    figures = combined(readings, Fs=1.0, A1=dp, T1=half / T1, Wa=dV, R=half / R, **pressures)
    return Fs + momentum + A1 * dp, *figures


def friction_factor(readings, rho, V, D, mu, roughness):
    c, rough, viscous, x = 2 / math.log(10), roughness / D / 3.7, 2.51 / D * mu / (rho * V), 7.0
    for _ in range(8):
        x = -c * np.log(rough + viscous * x)
    f, drag = 1 / x**2, viscous * x
    common = 2 * c * f / (x * (rough + drag + c * viscous))
    b = common * drag
    slopes = {"D": (common * rough + b) / D, "roughness": common * (rough / roughness)}
    return f, *combined(readings, rho=b / rho, V=b / V, mu=b / mu, **slopes)


def compressor_efficiency(readings, P1, P2, T1, T2, k):
    ratio, heating, power = P2 / P1, T2 / T1, (k - 1) / k
    ideal, rise = ratio**power, heating - 1
    eta, share = (ideal - 1) / rise, ideal / rise
    p, t, by_k = power * share, eta * heating / rise, share * np.log(ratio) / k**2
    return eta, *combined(readings, P1=p / P1, P2=p / P2, T1=t / T1, T2=t / T2, k=by_k)


def flow_angle(readings, V, yaw, pitch, U):
    yaw, pitch = yaw * DEGREE, pitch * DEGREE
    cos = np.cos(pitch)
    level = V * cos
    axial, swirl = level * np.cos(yaw), level * np.sin(yaw)
    across = U - swirl
    square = axial**2 + across**2
    by_U = axial / square
    turning = by_U * U
    by_yaw, by_pitch = (across * swirl - axial**2) / square, turning * np.sin(pitch) / cos
    slopes = {"V": turning / V, "yaw": by_yaw * DEGREE, "pitch": by_pitch * DEGREE, "U": by_U}
    return np.arctan(across / axial), *combined(readings, **slopes)


def pump_efficiency(readings, Q, p_out, p_in, rho, g, z, torque, speed):
    psi, head = 6894.757293168361, rho * g * z * 0.3048
    rise = p_out * psi - p_in * 1000 + head
    eta, per = (3.785411784e-3 / (2 * math.pi)) * Q * rise / (torque * speed), 1 / rise
    pressures = {
        "p_out": psi * per,
        "p_in": 1e3 * per,
        "rho": head / rho * per,
        "z": head / z * per,
    }
    return relative(eta, readings, Q=1 / Q, torque=1 / torque, speed=1 / speed, **pressures)


def heat_exchanger(readings, flow, cp, hot_in, hot_out, cold_in, cold_out):
    first, second, drop = hot_in - cold_out, hot_out - cold_in, hot_in - hot_out
    log, per_gap, per_drop = np.log(first / second), 1 / (first - second), 1 / drop
    a, b = 1 / (first * log) - per_gap, per_gap - 1 / (second * log)
    slopes = {"hot_in": a + per_drop, "hot_out": b - per_drop, "cold_in": b, "cold_out": a}
    return relative(cp * flow * drop * log * per_gap, readings, cp=1 / cp, flow=1 / flow, **slopes)


def air_density(readings, t, p, humidity, t0, e0, R):
    T = t + 273.15
    shifted, by_p = T - 0.11 * t0, 100 / R / T
    saturated = 0.00378 * e0 * np.exp(17.62 * (T - t0) / shifted)
    vapour = humidity * saturated
    rho = (p - vapour) * by_p
    by_t = rho / T + 17.62 * 0.89 * t0 * vapour * by_p / shifted**2
    return rho, *combined(readings, t=by_t, p=by_p, humidity=saturated * by_p)


def pressure_recovery(readings, total, inlet, *outlets):
    """The scanner's bias cancels, and its precision is one estimate."""
    _, _, _, precision, dof, *_ = readings["total"]
    head = total - inlet
    Cp = (sum(outlets) / len(outlets) - inlet) / head
    return Cp, 0.0, precision * np.sqrt(Cp**2 + (Cp - 1) ** 2 + 1 / len(outlets)) / head, dof


# By the name of each formula in calculations.py.
BY_HAND = {
    function.__name__: function
    for function in (
        *(venturi, net_thrust, friction_factor, compressor_efficiency, flow_angle),
        *(pump_efficiency, heat_exchanger, air_density, pressure_recovery),
    )
}

# A function, and its slope from the operand and the result.
UNARY = {
    np.negative: lambda x, y: -1.0,
    np.absolute: lambda x, y: np.sign(x),
    np.sqrt: lambda x, y: 0.5 / y,
    np.cbrt: lambda x, y: y / x / 3,
    np.square: lambda x, y: 2 * x,
    np.reciprocal: lambda x, y: -(y**2),
    np.exp: lambda x, y: y,
    np.exp2: lambda x, y: y * math.log(2),
    np.expm1: lambda x, y: y + 1,
    np.log: lambda x, y: 1 / x,
    np.log2: lambda x, y: 1 / math.log(2) / x,
    np.log10: lambda x, y: 1 / math.log(10) / x,
    np.log1p: lambda x, y: 1 / (1 + x),
    np.sin: lambda x, y: np.cos(x),
    np.cos: lambda x, y: np.sin(x),
    np.tan: lambda x, y: 1 + y**2,
    np.arcsin: lambda x, y: 1 / np.sqrt(1 - x**2),
    np.arccos: lambda x, y: 1 / np.sqrt(1 - x**2),
    np.arctan: lambda x, y: 1 / (1 + x**2),
    np.sinh: lambda x, y: np.cosh(x),
    np.cosh: lambda x, y: np.sinh(x),
    np.tanh: lambda x, y: 1 - y**2,
    np.arcsinh: lambda x, y: 1 / np.sqrt(x**2 + 1),
    np.arccosh: lambda x, y: 1 / np.sqrt(x**2 - 1),
    np.arctanh: lambda x, y: 1 / (1 - x**2),
}
# Likewise, with a slope for each operand. Signs do not matter to independent errors.
BINARY = {
    np.add: (lambda a, b, y: 1.0, lambda a, b, y: 1.0),
    np.subtract: (lambda a, b, y: 1.0, lambda a, b, y: 1.0),
    np.multiply: (lambda a, b, y: b, lambda a, b, y: a),
    np.divide: (lambda a, b, y: 1 / b, lambda a, b, y: y / b),
    np.power: (lambda a, b, y: b * y / a, lambda a, b, y: y * np.log(a)),
    np.remainder: (lambda a, b, y: 1.0, lambda a, b, y: a // b),
    np.hypot: (lambda a, b, y: a / y, lambda a, b, y: b / y),
    np.arctan2: (lambda a, b, y: b / (a**2 + b**2), lambda a, b, y: a / (a**2 + b**2)),
    np.maximum: (lambda a, b, y: 1.0 * (a >= b), lambda a, b, y: 1.0 * (a < b)),
}
