"""Float code that converts angles by hand gives what floats give, or the user is told."""

import numpy as np
import pytest
from numpy import pi
from pytest import approx

from measval import Measured, UnitWarning, math

TO_DEGREES = [
    np.degrees,
    math.degrees,
    lambda a: a * 180 / pi,
    lambda a: 180 / pi * a,
    lambda a: a / pi * 180,
    lambda a: a / (pi / 180),
    lambda a: a * 360 / (2 * pi),
    lambda a: a * 57.2958,
]
TO_RADIANS = [
    np.deg2rad,
    math.radians,
    lambda d: d * pi / 180,
    lambda d: pi / 180 * d,
    lambda d: d / 180 * 3.14159,
    lambda d: d / 360 * 2 * pi,
    lambda d: 2 * pi * d / 360,
    lambda d: d * pi * 0.7 / 180,
    lambda d: d / 57.29578,
]


def assert_as_floats(program, x=0.5):
    result = program(Measured(x, bias=0.01))
    slope = (program(x + 1e-6) - program(x - 1e-6)) / 2e-6
    assert result.nominal == approx(program(x), rel=1e-14)
    assert result.bias == approx(abs(slope) * 0.01, rel=1e-6)


@pytest.mark.parametrize("degrees", TO_DEGREES)
@pytest.mark.parametrize("radians", TO_RADIANS)
def test_there_and_back(degrees, radians):
    def program(x):
        return np.sin(radians(90 - degrees(np.arctan(x)) / 2) + np.arcsin(x))

    assert_as_floats(program)
    assert_as_floats(program, np.array([0.2, 0.5]))


@pytest.mark.parametrize("degrees", TO_DEGREES)
@pytest.mark.parametrize(
    "use",
    [
        lambda d: (d + 350) % 360,
        lambda d: np.where(d > 20, d - 20, 45),
        lambda d: np.clip(d, -45, 45),
        lambda d: np.interp(d, [0, 30, 60], [1.0, 0.9, 0.5]),
        lambda d: 0.1 + 0.002 * d**2,
    ],
)
def test_degrees_from_float_code_mix_with_plain_numbers(degrees, use):
    assert_as_floats(lambda x: use(degrees(np.arctan(x))))


@pytest.mark.parametrize("radians", TO_RADIANS[:5])
def test_a_reading_in_degrees_is_converted_once(radians):
    assert np.sin(radians(Measured(30, "deg", bias=1))).nominal == approx(0.5, rel=1e-5)


def test_rates_in_degrees_are_converted_once():
    assert (Measured(90, "deg/s") * pi / 180).to("rad/s").nominal == approx(pi / 2)


@pytest.mark.parametrize(
    "use",
    [
        np.sin,
        lambda d: np.exp(-d / 90),
        lambda d: 2**d,
        lambda d: d + np.arctan(Measured(1.0)),
        lambda d: np.maximum(np.arctan(Measured(1.0)), d),
        lambda d: d / np.arctan(Measured(1.0)),
        lambda d: d + d * d,
        lambda d: np.stack([d, d]) @ (1 / np.arctan(Measured([1.0, 2.0]))),
        lambda d: np.cos(np.sqrt(d * d)),
        lambda d: np.cos(np.stack([d, d]).mean()),
        lambda d: np.cos(np.stack([d, d]) @ [1, 2]),
    ],
)
def test_degrees_from_float_code_warn_where_they_are_converted_unasked(use):
    for _ in range(2):  # the second time by the short cuts
        with pytest.warns(UnitWarning, match="result of degrees"):
            use(np.degrees(np.arctan(Measured(0.5, bias=0.01))))


def test_angles_keep_their_units():
    angle = np.arctan(Measured(1.0, bias=0.01))
    for degrees in (angle.to("deg"), np.degrees(angle).to("deg")):
        assert np.cos(2 * degrees / 3 + Measured(30, "deg")).nominal == approx(0.5)
    assert str((np.degrees(angle) + Measured(5, "deg")).units) == "degree"
    assert np.degrees(angle).to("rad").nominal == approx(pi / 4)
    assert (2 * pi * Measured(90, "deg") / Measured(360, "deg")).nominal == approx(pi / 2)
    assert np.sin(Measured(np.full(360, 30), "deg").sum() / 360).nominal == approx(0.5)


@pytest.mark.parametrize(
    "work",
    [
        lambda: Measured(30, "deg") * 3.14 / 180,
        lambda: Measured(0.5, "rad") * 57.3,
        lambda: np.exp(-Measured(30, "deg") / 90),
        lambda: (pi * Measured(2, "m") * Measured(30, "deg") / 360).to("m"),
        lambda: 2 * pi * Measured(3000, "rpm") / 60,
        lambda: Measured([3000], "rpm") * 0.10472,
        lambda: Measured(314, "rad/s") * 60 / (2 * pi),
    ],
)
def test_other_conversions_by_hand_are_told(work):
    with pytest.warns(UnitWarning, match="angle"):
        work()
