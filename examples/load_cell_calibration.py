"""From a load cell's calibration to a thrust reading, with its budget.

The data are simulated: three runs of eleven loads, one wild point, and a thrust of 7,300 lbf.
"""

import numpy as np

from measval import Bias, Instrument, Measured, fit_polynomial, stats

random = np.random.default_rng(7)


def cell_output(load, scatter):
    """The simulated cell, in mV for a load in lbf."""
    return 0.02 + 3e-3 * load - 4e-9 * load**2 + random.normal(0, scatter, np.shape(load))


standard = Instrument(
    "force standard", "lbf", [Bias("0.05%", name="standard", category="calibration")]
)
voltmeter = Instrument(
    "voltmeter", "mV", [Bias("0.1%", name="voltmeter gain"), stats.resolution("0.001 mV")]
)

loads = np.tile(np.linspace(0, 10_000, 11), 3)
outputs = cell_output(loads, 0.006).round(3)
outputs[17] += 0.08

# Look for wild points among the residuals, and mark them as missing.
wild = stats.outliers(fit_polynomial(loads, outputs, 2).residuals)
print(f"flagged: point {np.flatnonzero(wild).tolist()}")
outputs[wild] = np.nan

cell = fit_polynomial(standard.read(loads), voltmeter.read(outputs), 2, name="calibration curve")
for power, coefficient in enumerate(cell.coefficients):
    print(f"A{power} = {coefficient}")
print(f"standard error of estimate = {cell.standard_error:.4f} mV, dof = {cell.dof}")

# Twenty scans on the running engine. The same voltmeter reads them, so its gain error cancels,
# while the standard's bias stays whole, however many loads were applied.
scans = voltmeter.read(cell_output(np.full(20, 7300.0), 0.03).round(3))
thrust = cell.inverse(Measured.from_samples(scans, name="engine scans"))
print(f"thrust = {thrust}, B = {thrust.bias:.2f}, S = {thrust.precision:.2f}")
print(thrust.budget())
