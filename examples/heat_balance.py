"""A boiler that feeds two water heaters: the balances find the one meter that reads wrong.

The readings are made up from a true state. The steam meter of heater B is made to read 6 % high.
"""

import numpy as np

from measval import Bias, Instrument, Measured, Precision, reconcile

# Constants with errors of their own count like readings.
heating_value = Measured(47.1, "MJ/kg", bias="0.5%", name="heating value")
efficiency = Measured(0.92, bias=0.01, name="boiler efficiency")
latent_heat = Measured(2250.0, "kJ/kg", bias="0.3%", name="latent heat")
cp = Measured(4.19, "kJ/(kg*K)")


def balances(m, T):
    warmed_a = m["water A"] * cp * (T["out A"] - T["in"])
    warmed_b = m["water B"] * cp * (T["out B"] - T["in"])
    return {
        "boiler": m["fuel"] * heating_value * efficiency - m["steam"] * latent_heat,
        "steam header": m["steam"] - m["steam A"] - m["steam B"],
        "condensate": m["steam"] - m["condensate"],
        "water header": m["water"] - m["water A"] - m["water B"],
        "heater A": m["steam A"] * latent_heat - warmed_a,
        "heater B": m["steam B"] * latent_heat - warmed_b,
    }


# A state in which every balance closes, in kg/s and °C.
flows = {"steam": 5.0, "steam A": 3.0, "steam B": 2.0, "condensate": 5.0}
flows |= {"fuel": 5 * 2.25 / (47.1 * 0.92), "water": 70.0, "water A": 40.0, "water B": 30.0}
temperatures = {
    "in": 45.0,
    "out A": 45 + 3 * 2250 / (40 * 4.19),
    "out B": 45 + 2 * 2250 / (30 * 4.19),
}

rng = np.random.default_rng(2)
bath = Bias("0.2 K", name="calibration bath")  # common to the thermometers, so it cancels


def flow_reading(tag, true):
    meter = Instrument(tag, "kg/s", [Bias("1%"), Precision("0.2%")])
    return meter.read(true * rng.normal(1, 0.005) * (1.06 if tag == "steam B" else 1))


def temperature_reading(tag, true):
    thermometer = Instrument(f"T {tag}", "°C", [bath, Bias("0.2 K"), Precision("0.05 K")])
    return thermometer.read(true + rng.normal(0, 0.1))


m = {tag: flow_reading(tag, true) for tag, true in flows.items()}
T = {tag: temperature_reading(tag, true) for tag, true in temperatures.items()}
first = reconcile(balances, m, T)
print(first)

# Give the suspect no say, and let the other readings tell what it should have read.
suspect = m["steam B"]
m["steam B"] = Measured(suspect.nominal, "kg/s", bias="1000%", name="steam B")
second = reconcile(balances, m, T)
corrected, _ = second.values
print(f"\nWithout that meter: χ² = {second.chi_squared:.2f}, ok = {second.ok}")
print(f"steam B is {corrected['steam B']}")
print(f"its meter reads {(suspect.nominal / corrected['steam B'].nominal - 1):.0%} high")
