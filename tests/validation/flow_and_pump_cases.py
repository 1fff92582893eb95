"""ASME PTC 19.1-2005, the obstruction meter and NASA TN D-5919's worked figures."""

from math import cos, radians, sin, tan

from measval import Bias, Measured, sqrt
from tests.validation.examples import example
from tests.validation.figures import Cases

CASES = Cases()


def venturi():
    """The inputs of Table 9-2-1 and the flow. The constant carries the units."""
    table = [
        (0.984, 0.00375, 0),
        (3.999, 0.0005, 0),
        (6.001, 0.001, 0),
        (62.4, 0.002, 0.002),
        (100, 0.15, 0.4),
    ]
    C, d, D, rho, h = inputs = [
        Measured(x, bias=Bias.standard(b), precision=s) for x, b, s in table
    ]
    return inputs, 0.099702 * C * d**2 * sqrt(rho * h / (1 - (d / D) ** 4))


@CASES.add("Table 9-2-1, sensitivities", "C 140.57, d 86.171, D −11.324, ρ 1.1083, h 0.69161")
def venturi_sensitivities():
    inputs, flow = venturi()
    return [flow.sensitivity(x) for x in inputs]


@CASES.add("Table 9-2-2, mass flow", "m 138.32, b 0.5391, s 0.27665, u 0.60594, ptc 1.2119")
def venturi_summary():
    _, flow = venturi()
    return flow.nominal, flow.systematic, flow.precision, flow.standard, flow.uncertainty("ptc")


@CASES.add(
    "Example 10-1, the four radii",
    "V₁ 5.624, V₂ 5.670, V₃ 5.520, V₄ 5.454, S₁ 0.04397, S₂ 0.05230, S₃ 0.06180, S₄ 0.06870",
)
def radii():
    V = example("pitot_traverse").radii
    return *V.nominal, *V.precision


@CASES.add("Example 10-1, the pipe", "V 5.567, S 0.028730, ν 1924")
def pipe():
    V = example("pitot_traverse").pipe
    return V.nominal, V.precision, V.dof


@CASES.add("Obstruction meter (%)", "flow 1.17169, share of p₁ 72.8")
def obstruction_meter():
    flow = example("obstruction_meter").flow
    shares = {row.name: row.share for row in flow.budget().rows}
    return 100 * flow.bias / flow.nominal, 100 * shares["p1"]


def rotor(V2):
    """The axial velocity and tip speed, in ft/s, that make β2 41.7° and β2′ 49.0°."""
    Vz2, swirl = V2 * cos(radians(41.7)), V2 * sin(radians(41.7))
    U2 = swirl + Vz2 * tan(radians(49.0))
    return Measured(Vz2, "ft/s"), Measured(U2 * 4.5 / 4.26, "ft/s")


def outlet_relative_angle(V2):
    fixed = example("pump_design_errors").fixed
    geometry = {name: fixed[name] for name in ("r1", "r2", "r_tip", "solidity", "beta1")}
    head, U_tip = Measured(150, "ft"), rotor(V2.nominal)[1]
    readings = {"V1": fixed["Vz1"], "V2": V2, "beta2": Measured(41.7, "deg"), "U_tip": U_tip}
    performance = example("pump_measurement_errors").performance
    return performance(head_rise=head, npsh=head, **readings, **geometry)["beta2_rel"]


@CASES.add("+1° in β₂′", "ψᵢ (%) −4.551")
def design_error():
    run, (Vz2, U_tip) = example("pump_design_errors"), rotor(73.5)
    angle = Measured(49.0, "deg", bias=(1, 1))
    element = run.design(Vz2=Vz2, beta2_rel=angle, loss=0.0, **run.fixed | {"U_tip": U_tip})
    lower, upper = (element["psi_ideal"] / element["psi_ideal"].nominal).bias_limits
    assert lower == upper
    return [100 * upper]


@CASES.add("+1 % in V₂", "δ (deg) −0.5034")
def velocity_error():
    return outlet_relative_angle(Measured(73.5, "ft/s", bias=("1%", "1%"))).bias_limits[:1]


@CASES.add("±3 ft in 84 ft of velocity head", "V₂ 73.52, V₂ (±%) 1.786, δ (±deg) 0.899")
def velocity_head_error():
    V2 = example("pump_measurement_errors").V2
    return V2.nominal, 100 * V2.bias / V2.nominal, outlet_relative_angle(V2).bias
