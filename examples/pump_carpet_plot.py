"""A carpet plot of a pump rotor's sensitivity to its outlet angle, as in NASA TN D-5919.

It shows the change in ideal head rise for one degree more of relative outlet angle (the note's
figure 4c), and writes pump_carpet_plot.png in the current directory. It needs the plot extra.
"""

from measval import Measured, plot, tan


def percent_per_degree(beta2_rel, beta2):
    """The flow coefficient and the radius cancel out, so velocities are in units of the axial."""
    wheel_speed = tan(beta2_rel) + tan(beta2)
    angle = Measured(beta2_rel, bias=1)
    head_rise = wheel_speed * (wheel_speed - tan(angle))
    return 100 * head_rise.sensitivity(angle) / head_rise.nominal


relative = Measured([20, 30, 40, 50, 60], "deg")
absolute = Measured([20, 30, 40, 50, 60], "deg")
names = ("β₂′", "β₂", "Change in ideal head rise (% per degree of β₂′)")
ax = plot.carpet(percent_per_degree, relative, absolute, names=names)
ax.figure.savefig("pump_carpet_plot.png", dpi=120)

slope = percent_per_degree(Measured(49.0, "deg"), Measured(41.7, "deg"))
print(f"at the highly loaded rotor's design point: {slope:.2f} % per degree")
