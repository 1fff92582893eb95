"""A pump rotor's blade-element performance from probes ahead of it and behind it.

The equations are B46 to B56 of NASA TN D-5919. The outlet readings and all the error sizes are
those of its highly loaded rotor (appendix C); the other readings and the solidity are illustrative.
"""

from measval import Measured, atan, cos, hypot, sin, sqrt

g = Measured(32.174, "ft/s**2")


def performance(V1, beta1, V2, beta2, head_rise, npsh, r1, r2, r_tip, U_tip, solidity):
    U1, U2 = U_tip * r1 / r_tip, U_tip * r2 / r_tip
    Vz1, swirl1 = V1 * cos(beta1), V1 * sin(beta1)
    Vz2, swirl2 = V2 * cos(beta2), V2 * sin(beta2)
    V1_rel, V2_rel = hypot(Vz1, U1 - swirl1), hypot(Vz2, U2 - swirl2)
    psi_ideal = (U2 * swirl2 - U1 * swirl1) / U_tip**2
    psi = g * head_rise / U_tip**2
    turning = (r2 * swirl2 - r1 * swirl1) / (r1 + r2)
    return {
        "phi1": Vz1 / U_tip,
        "phi2": Vz2 / U_tip,
        "beta1_rel": atan((U1 - swirl1) / Vz1).to("deg"),
        "beta2_rel": atan((U2 - swirl2) / Vz2).to("deg"),
        "psi_ideal": psi_ideal,
        "psi": psi,
        "efficiency": psi / psi_ideal,
        "loss": 2 * (psi_ideal - psi) * (U_tip / V1_rel) ** 2,
        "diffusion": 1 - V2_rel / V1_rel + turning / (solidity * V1_rel),
        "cavitation": (2 * g * npsh - V1**2) / V1_rel**2,
    }


inlet_head = Measured(44.3, "ft", bias=1.5, name="inlet velocity head")
outlet_head = Measured(84, "ft", bias=3, name="outlet velocity head")
V2 = sqrt(2 * g * outlet_head)
element = performance(
    V1=sqrt(2 * g * inlet_head),
    beta1=Measured(0, "deg", bias=1, name="inlet angle"),
    V2=V2,
    beta2=Measured(41.7, "deg", bias=1, name="outlet angle"),
    head_rise=Measured(150, "ft", bias=4, name="head rise"),
    npsh=Measured(240, "ft", bias=3, name="suction head"),
    r1=Measured(4.26, "in"),
    r2=Measured(4.26, "in"),
    r_tip=Measured(4.5, "in"),
    U_tip=Measured(118.36, "ft/s"),
    solidity=1.5,
)
for name, value in element.items():
    print(f"{name} = {value}")

deviation = element["beta2_rel"] - Measured(32.25, "deg")  # less the blade's own angle
part = abs(deviation.sensitivity(outlet_head)) * outlet_head.bias
print(f"V2 = {V2.nominal:.2f} ft/s ± {V2.bias / V2.nominal:.2%}")
print(f"deviation = {deviation}, of which the velocity head alone gives ± {part:.2f}°")
print(element["efficiency"].budget())
