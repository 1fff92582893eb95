import numpy as np
import pytest
from pytest import approx

from measval import Measured, pi, sqrt

PSI, INCH = 0.45359237 * 9.80665 / 0.0254**2, 0.0254


@pytest.mark.parametrize(
    "headers", [("PSIA", "degrees Fahrenheit", "in"), ("psi (abs)", "[DEG F]", "Inches")]
)
def test_the_venturi_in_a_loggers_units_gives_the_figures_of_the_annex(headers):
    pressure, temperature, length = headers
    record = np.array([1, 1, np.nan, 1])  # a dropout
    P1 = Measured(record * 88126 / PSI, pressure, bias=277.02 / PSI, precision=126.79 / PSI, dof=96)
    T1 = Measured(record * 18.95, temperature, bias=0.8045 * 1.8, precision=0.11 * 1.8, dof=250)
    d = Measured(0.554 / INCH, length, bias=0.001, precision=0.001, dof=100)
    C = Measured(0.995, bias=0.003, precision=0.0005)
    gamma, M, R = 1.401, Measured(28.95, "kg/kg-mole"), Measured(8314, "J/K-kg-mole")
    phi = sqrt((2 / (gamma + 1)) ** ((gamma + 1) / (gamma - 1)) * gamma * M / R)

    W = (pi * d**2 / 4 * C * phi * P1 / sqrt(T1.to("degrees Rankine"))).to("KG/S")

    # In SI floats. The relative errors add in squares, with the exponents as weights.
    nominal = pi * 0.554**2 / 4 * 0.995 * 0.0404154 * 88126 / 265.9**0.5
    B = np.linalg.norm([277.02 / 88126, 0.8045 / 265.9 / 2, 2 * 2.54e-5 / 0.554, 0.003 / 0.995])
    S = np.linalg.norm([126.79 / 88126, 0.11 / 265.9 / 2, 2 * 2.54e-5 / 0.554, 0.0005 / 0.995])
    good = ~np.isnan(record)
    assert np.isnan(W.nominal[2])
    for figures, expected in ((W.nominal, 1), (W.bias, B), (W.precision, S)):
        assert figures[good] == approx(nominal * expected, rel=1e-5)
    # What examples/venturi_airflow.py prints.
    assert W[0].precision == approx(0.0807, abs=5e-5)
    assert W[0].dof == approx(127, abs=1)  # the inputs' own are rounded here
    mean = np.nanmean(W)
    assert (mean.nominal, mean.bias) == approx((52.387, 0.2416), rel=3e-4)
    assert mean.bias == approx(nominal * B, rel=1e-5)
