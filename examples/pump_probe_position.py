"""What a misplaced probe costs over a radial survey (NASA TN D-5919, equation 13).

Results are plotted against the intended radius. A probe that sits dr farther out reads the flow
there, so each reading is corrected back along its own profile, by -slope * dr. The correction is
nominally zero and carries the error. The survey is illustrative, with no swirl at the inlet.
"""

import numpy as np

from measval import Measured

r = Measured([3.69, 3.84, 4.05, 4.26, 4.41], "in")
r_tip, U_tip = Measured(4.5, "in"), Measured(118.36, "ft/s")
g = Measured(32.174, "ft/s**2")

velocity_head = Measured([120, 111, 98, 84, 76], "ft", bias=3, name="velocity head")
angle = Measured([44.0, 42.1, 40.9, 41.7, 48.5], "deg", bias=1, name="angle")

# One actuator sets every position, to 1 % of a 0.9 in passage.
dr = Measured(0, "in", bias=0.009, name="probe position")


def at_intended_radius(reading):
    slope = np.gradient(reading.quantity, r.quantity)
    return reading - slope * dr


swirl = np.sqrt(2 * g * at_intended_radius(velocity_head)) * np.sin(at_intended_radius(angle))
psi_ideal = r / r_tip * swirl / U_tip

from_position = psi_ideal.sensitivity(dr) * dr.bias
for radius, psi, part in zip(r, psi_ideal, from_position, strict=True):
    print(f"r = {radius:.2f}: psi_ideal = {psi}; a probe 0.009 in too far out gives {part:+.4f}")
