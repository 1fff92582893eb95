"""An end gauge compared with a standard of the same nominal length (JCGM 100, example H.1)."""

from measval import Bias, Measured, options


def rectangular(nominal, units, half_width, name, **details):
    error = Bias(half_width, distribution="rectangular", **details)
    return Measured(nominal, units, sources=[error], name=name)


standard = Measured(50_000_623, "nm", sources=[Bias.standard(25, dof=18)], name="standard")
comparator = [
    Bias.standard(3.9, dof=5, name="comparator, random"),
    Bias.standard(6.7, dof=8, name="comparator, systematic"),
]
difference = Measured(215, "nm", precision=5.8, dof=24, sources=comparator, name="difference")

# The bench's departure from 20 °C, and the standard's expansion coefficient.
bench = [Bias.standard(0.2, name="mean"), Bias(0.5, distribution="arcsine", name="cycling")]
theta = Measured(-0.1, "K", sources=bench, name="bench temperature")
alpha = rectangular(11.5e-6, "1/K", 2e-6, "expansion")

# How far the gauge differs from the standard in each.
d_theta = rectangular(0, "K", 0.05, "temperature difference", dof=2)
d_alpha = rectangular(0, "1/K", 1e-6, "expansion difference", dof=50)

length = standard + difference - standard * (d_alpha * theta + alpha * d_theta)

print(f"length = {length.nominal:.0f} nm")
print(f"u = {length.standard:.2f} nm, effective dof = {length.effective_dof:.2f}")
print(f"U at 99 % = {length.uncertainty('gum', 0.99):.1f} nm")
with options(model="gum"):
    print(length.budget())
