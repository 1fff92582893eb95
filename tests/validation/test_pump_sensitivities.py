"""The pump examples' sensitivities against NASA's hand-derived ones and finite differences."""

from functools import cache

import numpy as np
import pytest

from measval import Measured
from tests.validation.examples import example
from tests.validation.pump_equations import EQUATIONS, symbols
from tests.validation.pump_points import along_survey, finite_difference, operating_points

UNITS = {"V": "ft/s", "U": "ft/s", "b": "deg", "r": "ft", "h": "ft", "n": "ft", "H": "ft"}
MISPRINTED = [equation for equation in EQUATIONS if equation.corrected]


def label(equation):
    form = "" if equation.prewhirl else "-no-prewhirl"
    return f"{equation.number}-{equation.result}-{equation.variable}{form}"


@cache
def propagated(kind, prewhirl):
    """The inputs and results of the example's function, on all the operating points at once."""
    points = operating_points(prewhirl)
    nominals = points.designed if kind == "design" else points.measured
    inputs = {name: Measured(x, UNITS.get(name[0]), bias=1e-3) for name, x in nominals.items()}
    if kind == "design":
        return inputs, example("pump_design_errors").design(**inputs)
    slopes = {name: Measured(x, f"{UNITS[name[0]]}/ft") for name, x in points.slopes.items()}
    positions = {radius: Measured(0, "ft", bias=1e-3) for radius in ("r1", "r2")}
    readings = inputs
    for radius, error in positions.items():
        readings = along_survey(readings, slopes, radius, -error)
    return inputs | positions, example("pump_measurement_errors").performance(**readings)


def ours(equation):
    inputs, results = propagated(equation.kind, equation.prewhirl)
    return results[equation.result].sensitivity(inputs[equation.variable])


def settled(equation):
    points = operating_points(equation.prewhirl)
    return finite_difference(points, equation.kind, equation.result, equation.variable)


def matches(found, expected):
    return np.isclose(found, expected, rtol=1e-7, atol=1e-8 * np.median(np.abs(expected)))


@pytest.mark.parametrize("equation", EQUATIONS, ids=label)
def test_sensitivity_matches_finite_differences(equation):
    assert matches(ours(equation), settled(equation)).all()


@pytest.mark.parametrize("equation", EQUATIONS, ids=label)
def test_sensitivity_matches_the_hand_derived_equation(equation):
    formula = equation.corrected or equation.printed
    assert matches(ours(equation), formula(symbols(operating_points(equation.prewhirl)))).all()


@pytest.mark.parametrize("equation", MISPRINTED, ids=label)
def test_finite_differences_reject_a_misprinted_equation(equation):
    printed = equation.printed(symbols(operating_points(equation.prewhirl)))
    assert not matches(printed, settled(equation)).any()


def test_every_error_equation_is_checked():
    definitions = {24, 27, 43, 44}  # these enter through `symbols`
    performance_equations = set(range(46, 57))  # these are the example itself
    expected = set(range(13, 95)) - definitions - performance_equations
    assert {int(equation.number[1:]) for equation in EQUATIONS} == expected
