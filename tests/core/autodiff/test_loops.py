"""The loops, compiled and plain, against exact arithmetic and across the ends of their blocks."""

import math
import runpy
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import measval
from measval._core.autodiff.lazy import loops as in_use

PLAIN = SimpleNamespace(
    **runpy.run_path(Path(measval.__file__).parent / "_core/autodiff/lazy/loops.py")
)
SIZES = [1, 63, 512, 513, 1100, 33_000]


@pytest.fixture(params=[PLAIN, in_use], ids=["plain", "in use"])
def loops(request):
    return request.param


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("odd", [None, -7.0, math.nan, math.inf])
def test_a_program_writes_numpys_numbers_and_finds_their_extremes(loops, size, odd):
    x, out = np.random.default_rng(size).uniform(1, 2, 2 * size)[::2], np.empty(size)
    x[-1] = odd or x[-1]
    calls = [(np.multiply, (1, 2, 3)), (np.subtract, (3, 4, 0))]
    whole = np.arange(size) % 2 == 0
    low, high, finite, alarmed = loops.run(calls, [out, x, 3.0, None, whole], size, 0)
    assert_array_equal(out, x * 3 - whole)
    numbers = out[~np.isnan(out)]
    assert (low, high) == (numbers.min(initial=math.inf), numbers.max(initial=-math.inf))
    assert (finite, alarmed) == (np.isfinite(out).all(), False)


@pytest.mark.parametrize("odd", [0.0, -1.0])
def test_what_numpy_would_warn_of_is_told_from_any_block(loops, odd):
    for at in (0, 700, 39_999):
        x = np.where(np.arange(40_000) == at, odd, 2.0)
        assert loops.run([(np.log, (0, 1))], [x, None], x.size, 1)[3]


def exactly(products, weights):
    squares = [Fraction(each) ** 2 for each in products]
    bias, index, _, *pooled = (
        sum(Fraction(weight) * square for weight, square in zip(row, squares, strict=True))
        for row in weights
    )
    fourths = sum(Fraction(w) * square**2 for w, square in zip(weights[2], squares, strict=True))
    fourths += sum(each**2 for each in pooled)
    roots = (math.isqrt(int(each * 4**1200)) / Fraction(2**1200) for each in (bias, index))
    return *map(float, roots), float(index**2 / fourths) if index else math.inf


@pytest.mark.parametrize("size", SIZES)
def test_sums_of_squares_hold_at_any_scale(loops, size):
    rng = np.random.default_rng(size)
    kinds = rng.choice([0.0, 1.0, -0.3, 2.5, 1e-200, 1e-45, 1e45, -1e90, 1e200], (60, 3))
    kinds[:20], kinds[20] = rng.normal(size=(20, 3)), 0.0
    which = np.sort(rng.integers(60, size=size))
    weights = [[4.0, 0.0, 0.5], [0.0, 9.0, 2.0], [0.0, 3.0, 0.0], [0.0, 0.5, 0.7]]
    results = [np.empty(size) for _ in range(3)]
    loops.add_squares((), list(kinds[which].T), size, range(3), weights, results, None)
    expected = np.array([exactly(each, weights) for each in kinds])[which]
    assert_allclose(np.transpose(results), expected, 1e-14)


@pytest.mark.parametrize("name", ["add", "subtract", "multiply", "divide"])
def test_arithmetic_is_numpys_for_any_operands(loops, name):
    grid = np.arange(1.0, 13).reshape(3, 4)
    operands = [grid, grid.T.copy().T, grid[:1], grid[:, ::-1], grid.astype(">f8"), np.array(2.0)]
    operands += [grid.astype(int), 0.7]
    for x in operands:
        for y in operands:
            found, expected = getattr(loops, name)(x, y), getattr(np, name)(x, y)
            assert_array_equal(found, expected, strict=True)
            assert found.strides == expected.strides


def test_a_hypotenuse_holds_at_any_scale(loops):
    sides = np.array([0.0, -3.0, 4.0, 1e-170, 1e-310, 1e150, 1e300, math.inf, math.nan])
    with np.errstate(all="ignore"):
        found = loops.hypotenuse(sides[:, None], sides)
    assert_allclose(found, [[math.hypot(a, b) for b in sides] for a in sides], 1e-15)
