"""A pump rig of 20 channels read at five points, which gives five results."""

import numpy as np

from measval import Bias, Instrument, Measured, Precision


def pump_test():
    tester = Bias("0.015% of reading", name="deadweight tester", category="calibration")
    bath = Bias("0.05 K", name="calibration bath", category="calibration")

    def read(tag, description, units, nominals, accuracy, noise, *shared):
        sources = [
            Bias(accuracy, name="accuracy", category="acquisition"),
            Precision(noise, dof=30, name="noise", category="acquisition"),
            *shared,
        ]
        span = 1.5 * np.max(nominals)
        return Instrument(tag, units, sources, full_scale=span, description=description).read(
            nominals
        )

    def average(tag, *channel):
        return sum(read(f"{tag}{letter}", *channel) for letter in "ABCD") / 4

    load = np.linspace(0.6, 1.2, 5)
    gauge = "±(0.05% rdg + 0.01% FS)"
    p1 = average("PT-1", "Suction pressure", "kPa", 140 - 20 * load, gauge, 0.3, tester)
    p2 = average("PT-2", "Discharge pressure", "kPa", 1150 - 250 * load**2, gauge, 1.5, tester)
    T1 = average("TT-1", "Inlet temperature", "K", 293 + 0 * load, "0.15 K", 0.02, bath)
    T2 = average("TT-2", "Outlet temperature", "K", 293.3 - 0.1 * load, "0.15 K", 0.02, bath)
    Q = read("FT-1", "Magnetic flowmeter", "m**3/h", 360 * load, "0.25% of reading", 0.5)
    torque = read("WT-1", "Shaft torque", "N*m", 230 + 70 * load, "0.1% FS", 0.3)
    speed = read("ST-1", "Shaft speed", "rpm", 2960 + 0 * load, "1 rpm", 0.5)
    z = read("ZT-1", "Height between taps", "m", 0.4 + 0 * load, "2 mm", 1e-7)
    warming = (T1 + T2) / 2 - Measured(293, "K")
    density = Measured(998.2, "kg/m**3") - Measured(0.2, "kg/m**3/K") * warming
    g = Measured(9.80665, "m/s**2")
    head = ((p2 - p1) / (density * g) + z).to("m")
    flow, power = (density * Q).to("kg/s"), (torque * speed).to("kW")
    return {
        "ṁ": flow.named("ṁ", "Mass flow"),
        "∆P": (p2 - p1).named("∆P", "Pressure rise"),
        "H": head.named("H", "Total head"),
        "P": power.named("P", "Shaft power"),
        "η": (flow * g * head / power).to("%").named("η", "Efficiency"),
    }
