"""How design errors move the performance of a pump rotor's blade element.

The equations are B1 to B12 of NASA TN D-5919, and the outlet triangle is that of its highly
loaded rotor. The inlet velocity, loss, solidity and error sizes are illustrative.
"""

from measval import Measured, atan, cos, hypot, tan


def design(Vz1, beta1, Vz2, beta2_rel, loss, r1, r2, r_tip, U_tip, solidity):
    U1, U2 = U_tip * r1 / r_tip, U_tip * r2 / r_tip
    swirl1, swirl2 = Vz1 * tan(beta1), U2 - Vz2 * tan(beta2_rel)
    V1_rel, V2_rel = hypot(Vz1, U1 - swirl1), Vz2 / cos(beta2_rel)
    psi_ideal = (U2 * swirl2 - U1 * swirl1) / U_tip**2
    psi = psi_ideal - loss / 2 * (V1_rel / U_tip) ** 2
    turning = (r2 * swirl2 - r1 * swirl1) / (r1 + r2)
    return {
        "V1": Vz1 / cos(beta1),
        "V2": hypot(Vz2, swirl2),
        "beta1_rel": atan((U1 - swirl1) / Vz1).to("deg"),
        "beta2": atan(swirl2 / Vz2).to("deg"),
        "psi_ideal": psi_ideal,
        "psi": psi,
        "efficiency": psi / psi_ideal,
        "diffusion": 1 - V2_rel / V1_rel + turning / (solidity * V1_rel),
    }


fixed = {
    "Vz1": Measured(53.4, "ft/s"),
    "beta1": Measured(0, "deg"),
    "r1": Measured(4.26, "in"),
    "r2": Measured(4.26, "in"),
    "r_tip": Measured(4.5, "in"),
    "U_tip": Measured(118.36, "ft/s"),
    "solidity": 1.5,
}

# Errors of unknown sign are limits either side, and combine as a root-sum-square.
beta2_rel = Measured(49.0, "deg", bias=1, name="outlet angle")
Vz2 = Measured(54.89, "ft/s", bias="2%", name="outlet velocity")
loss = Measured(0.08, bias=0.02, name="loss")
element = design(Vz2=Vz2, beta2_rel=beta2_rel, loss=loss, **fixed)
for name in ("V2", "beta2", "psi_ideal", "psi", "efficiency", "diffusion"):
    print(f"{name} = {element[name]}")

psi_ideal = element["psi_ideal"]
slope = psi_ideal.sensitivity(beta2_rel) / psi_ideal.nominal
print(f"one degree more at the outlet changes psi_ideal by {slope:.2%}")

# Errors of known sign have equal limits, and add with their signs.
known = design(
    Vz2=Measured(54.89, "ft/s", bias=("-2%", "-2%")),
    beta2_rel=Measured(49.0, "deg", bias=(1, 1)),
    loss=Measured(0.08, bias=(0.02, 0.02)),
    **fixed,
)
print("psi, random errors: {:+.4f} to {:+.4f}".format(*element["psi"].bias_limits))
print("psi, known errors: {:+.4f} to {:+.4f}".format(*known["psi"].bias_limits))
