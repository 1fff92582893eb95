"""An ordinary reduction of a water orifice meter's readings, written for floats in SI units.

Its one concession to measval is where `math` comes from. float_reduction_run.py runs it on floats
and on measured values.
"""

import numpy as np

from measval import math

# Water at atmospheric pressure, by degrees Celsius.
CELSIUS = [10.0, 20.0, 30.0, 40.0]
DENSITY = [999.70, 998.21, 995.65, 992.22]
VISCOSITY = [1.306e-3, 1.002e-3, 0.797e-3, 0.653e-3]
EXPANSION = 16e-6  # of the plate, per kelvin


def water(celsius):
    if not CELSIUS[0] <= celsius <= CELSIUS[-1]:
        raise ValueError("the temperature is outside the table")
    density = np.interp(celsius, CELSIUS, DENSITY)
    viscosity = math.exp(np.interp(celsius, CELSIUS, np.log(VISCOSITY)))
    return density, viscosity


def discharge_coefficient(beta, reynolds):
    """The meter's calibration curve."""
    if reynolds > 1e6:
        reynolds = 1e6
    shape = 0.5959 + 0.0312 * beta**2.1 - 0.184 * beta**8
    return shape + 91.71 * beta**2.5 / reynolds**0.75


def reduce_point(scans, zero, celsius, bore, pipe):
    """From scans of the differential pressure, and the transducer's reading at no flow."""
    head = np.mean(np.asarray(scans) - zero)
    density, viscosity = water(celsius)
    beta = bore / pipe
    area = math.pi / 4 * (bore * (1 + EXPANSION * (celsius - 20))) ** 2
    ideal = area * math.sqrt(2 * density * abs(head) / (1 - beta**4))

    flow = 0.6 * ideal
    for _ in range(50):
        reynolds = 4 * flow / (math.pi * pipe * viscosity)
        coefficient = discharge_coefficient(beta, reynolds)
        last, flow = flow, coefficient * ideal
        if math.isclose(flow, last, rel_tol=1e-12):
            break
    else:
        raise RuntimeError("the flow did not converge")
    if head < 0:
        flow = -flow
    return {"flow": flow, "Reynolds number": reynolds, "coefficient": coefficient}
