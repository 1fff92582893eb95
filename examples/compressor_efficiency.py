"""Compressor efficiency with nonsymmetric bias limits: its level, then a back-to-back change.

The elemental errors are those of AEDC-TR-73-5, Table XXI. Signed limits bound true minus
reading, so a thermocouple that may read up to 1 °R low has (0, 1).
"""

from measval import Bias, Instrument, Precision


def thermocouple(name, limits, scatter):
    sources = [
        Bias(limits, name="wire"),
        Precision(scatter, name="wire", shared=True),  # the same wire serves both runs
        Bias(0.1, name="reference"),
        Precision(0.1, name="reference"),
        Bias(0.1, name="conditioning"),
        Precision(0.5, name="conditioning"),
    ]
    return Instrument(name, "°R", sources)


def transducer(name, bias, scatter, noise, *others):
    sources = [
        Bias(bias, name="transducer"),
        Precision(scatter, name="transducer", shared=True),
        Bias(bias, name="conditioning"),
        Precision(noise, name="conditioning"),
    ]
    return Instrument(name, "psia", [*sources, *others])


inlet_T = thermocouple("T0", (0, 0.1), 0.2)
exit_T = thermocouple("T1", (0, 1.0), 0.5)
inlet_P = transducer("P0", 0.015, 0.022, 0.015)
exit_P = transducer("P1", 0.10, 0.14, 0.10, Bias(0.10, name="recovery"))
k = 1.39


def efficiency(T0, T1, P0, P1):
    temperature_ratio = exit_T.read(T1) / inlet_T.read(T0)
    pressure_ratio = exit_P.read(P1) / inlet_P.read(P0)
    return (pressure_ratio ** ((k - 1) / k) - 1) / (temperature_ratio - 1)


# An exit thermocouple that reads low flatters the compressor, so the wider limit is the lower.
eta = efficiency(530, 960, 14.696, 95.524)
print(f"efficiency = {eta.nominal:.4f}, S = {eta.precision:.4f}")
print("bias limits: {:+.4f} to {:+.4f}".format(*eta.bias_limits))
print("interval: {:.4f} to {:.4f}".format(*eta.interval("additive")))

change = efficiency(530, 960, 14.696, 95.524) - eta
print(f"back to back: B = {change.bias:.4f}, U = {change.uncertainty('additive'):.4f}")
