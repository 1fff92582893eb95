"""Operating points of a pump rotor, and its performance in plain numpy, in feet and degrees.

This shares no code with measval or the examples, so its finite differences can judge between
measval's sensitivities and the printed ones of NASA TN D-5919.
"""

from types import SimpleNamespace

import numpy as np

G = 32.174
COUNT = 300


def operating_points(prewhirl):
    """From a lightly staggered rotor to an 84° inducer. The two radii differ."""
    rng = np.random.default_rng(5919)
    r1, r2 = rng.uniform(0.25, 0.37, (2, COUNT))
    beta2_rel, beta2 = rng.uniform(20, 84, COUNT), rng.uniform(15, 70, COUNT)
    U_tip = rng.uniform(80, 250, COUNT)
    Vz2 = U_tip * r2 / 0.375 / (np.tan(np.radians(beta2_rel)) + np.tan(np.radians(beta2)))
    Vz1 = Vz2 * rng.uniform(0.7, 1.1, COUNT)
    beta1 = rng.uniform(-30, 8, COUNT) * prewhirl
    both = {"beta1": beta1, "r1": r1, "r2": r2, "r_tip": 0.375, "U_tip": U_tip}
    both["solidity"] = rng.uniform(0.8, 3, COUNT)
    designed = {"Vz1": Vz1, "Vz2": Vz2, "beta2_rel": beta2_rel, **both}
    designed["loss"] = rng.uniform(0.02, 0.2, COUNT)
    found = design(**designed)
    measured = {"V1": found["V1"], "V2": found["V2"], "beta2": beta2, **both}
    measured["head_rise"] = found["psi"] * U_tip**2 / G
    measured["npsh"] = rng.uniform(70, 400, COUNT)
    # How each reading changes along its survey, per foot of radius.
    names = ("V1", "beta1", "H1", "V2", "beta2", "H2")
    slopes = dict(zip(names, rng.uniform(-80, 80, (6, COUNT)), strict=True))
    return SimpleNamespace(designed=designed, measured=measured, slopes=slopes)


def performance(V1, beta1, V2, beta2, head_rise, npsh, r1, r2, r_tip, U_tip, solidity):
    """Velocities are complex numbers here: axial + 1j * tangential."""
    c1, c2 = V1 * np.exp(1j * np.radians(beta1)), V2 * np.exp(1j * np.radians(beta2))
    w1, w2 = c1 - 1j * U_tip * r1 / r_tip, c2 - 1j * U_tip * r2 / r_tip
    moment = r2 * c2.imag - r1 * c1.imag
    work = U_tip / r_tip * moment
    return {
        "V1": V1,
        "V2": V2,
        "V1_rel": abs(w1),
        "V2_rel": abs(w2),
        "beta1": beta1,
        "beta2": beta2,
        "beta1_rel": -np.angle(w1, deg=True),
        "beta2_rel": -np.angle(w2, deg=True),
        "phi1": c1.real / U_tip,
        "phi2": c2.real / U_tip,
        "psi_ideal": work / U_tip**2,
        "psi_ideal2": r2 * c2.imag / (r_tip * U_tip),
        "psi": G * head_rise / U_tip**2,
        "efficiency": G * head_rise / work,
        "loss": 2 * (work - G * head_rise) / abs(w1) ** 2,
        "diffusion": 1 - (abs(w2) - moment / (solidity * (r1 + r2))) / abs(w1),
        "cavitation": (2 * G * npsh - V1**2) / abs(w1) ** 2,
    }


def design(Vz1, beta1, Vz2, beta2_rel, loss, r1, r2, r_tip, U_tip, solidity):
    c2 = Vz2 + 1j * (U_tip * r2 / r_tip - Vz2 * np.tan(np.radians(beta2_rel)))
    flow = Vz1 / np.cos(np.radians(beta1)), beta1, abs(c2), np.angle(c2, deg=True)
    rotor = r1, r2, r_tip, U_tip, solidity
    ideal = performance(*flow, 0, 0, *rotor)
    head_rise = (ideal["psi_ideal"] * U_tip**2 - loss / 2 * ideal["V1_rel"] ** 2) / G
    return performance(*flow, head_rise, 0, *rotor)


def along_survey(readings, slopes, radius, step):
    """The readings of a probe that is `step` farther out. The stated radius stays as it is."""
    if radius == "r1":
        changes = {name: slopes[name] for name in ("V1", "beta1")}
        changes |= {"npsh": slopes["H1"], "head_rise": -slopes["H1"]}
    else:
        changes = {"V2": slopes["V2"], "beta2": slopes["beta2"], "head_rise": slopes["H2"]}
    return readings | {name: readings[name] + slope * step for name, slope in changes.items()}


def central_difference(f, step):
    """The slope of f at zero, to fourth order."""
    return (8 * (f(step) - f(-step)) - (f(2 * step) - f(-2 * step))) / (12 * step)


def survey_slope(points, result, radius):
    """df/dr: the slope of a result plotted against radius."""

    def at(step):
        moved = along_survey(points.measured, points.slopes, radius, step)
        return performance(**moved | {radius: moved[radius] + step})[result]

    return central_difference(at, 1e-5)


def finite_difference(points, kind, result, variable):
    """∂result/∂variable. For a measured radius, the probe position error of equation 13."""
    function, inputs = (
        (design, points.designed) if kind == "design" else (performance, points.measured)
    )

    def at(step):
        if kind == "measurement" and variable in ("r1", "r2"):
            return function(**along_survey(inputs, points.slopes, variable, -step))[result]
        return function(**inputs | {variable: inputs[variable] + step})[result]

    return central_difference(at, 1e-5 if variable in ("r1", "r2") else 1e-3)
