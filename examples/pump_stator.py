"""A pump stator's loss and diffusion factor, after NASA TN D-5919. The readings are illustrative.

A stator does no work, and it takes swirl out where a rotor puts it in. The note rewrites each of
its error equations for that; here only the performance equations change.
"""

from measval import Bias, Instrument, Measured, sin, sqrt

g = Measured(32.174, "ft/s**2")
U_tip = Measured(118.36, "ft/s")  # of the rotor ahead
solidity = 1.4

inlet_head = Measured(84, "ft", bias=3, name="inlet velocity head")
outlet_head = Measured(48, "ft", bias=1.5, name="outlet velocity head")
beta1 = Measured(41.7, "deg", bias=1, name="inlet angle")
beta2 = Measured(4.0, "deg", bias=1, name="outlet angle")

# One transducer reads both total heads, so its calibration drops out of the loss.
total_head = Instrument(
    "total head", "ft", [Bias(4, name="calibration"), Bias(1, name="probe", shared=False)]
)
head_lost = total_head.read(390) - total_head.read(384)

V1, V2 = sqrt(2 * g * inlet_head), sqrt(2 * g * outlet_head)
loss = head_lost / inlet_head
psi = -g * head_lost / U_tip**2
diffusion = 1 - V2 / V1 + (V1 * sin(beta1) - V2 * sin(beta2)) / (2 * solidity * V1)

print(f"loss = {loss:.4f}")
print(f"change in the stage's psi = {psi:.4f}")
print(f"diffusion = {diffusion:.4f}")
print(diffusion.budget())
