"""The methods and attributes of ndarray, against numpy's own."""

import numpy as np
import pytest

from measval import Measured, MeasvalError

NUMBERS = np.array([[3.0, 0.0, 2.0], [6.0, 5.0, 4.0]])


@pytest.mark.parametrize(
    "program",
    [
        *("b = a.any()", "b = a.all(axis=1)", "b = a.nonzero()", "b = a.astype(bool)"),
        *("b = a.real", "b = a.imag", "b = a.conj()", "b = a.mT", "b = a.astype(float)"),
        *("b = a.cumprod(1)", "b = a.trace()", "b = a.compress([0, 1, 1], axis=1)"),
        *("b = a.argpartition(1)", "b = a[1, ::-1].searchsorted(4.5)", "b = a.copy('F')"),
        *("b = a.flat[-2]", "b = a.T.flat[1:5]", "b = a.flat[[[0, 5]]]", "b = sum(a.flat)"),
        *("b = len(a.flat)", "b = a.flatten('F')", "b = a.transpose((1, 0))"),
        *("a.fill(7)", "a.flat[4] = a[0, 0]", "a.flat[1:] = a[1, :2].copy()", "a.flat = 2"),
        *("a.put([0, -1], [8, 9])", "a.sort(0, kind='stable')", "a.partition(1)"),
        "b = a\na @= np.arange(9.0).reshape(3, 3)",
    ],
)
def test_as_numpy(program):
    ours, theirs = {"a": Measured(NUMBERS, precision=0.1)}, {"a": NUMBERS.copy()}
    for names in (ours, theirs):
        exec(program, {"np": np}, names)
    for name, expected in theirs.items():
        assert np.array_equal(getattr(ours[name], "nominal", ours[name]), expected)


def test_methods_keep_errors_and_units():
    a = Measured(NUMBERS, "m", precision=0.1)
    assert not (a.astype(float) - a.real).precision.any()
    assert (a.astype(object)[1, 2] - a.flat[5]).precision == 0
    assert (a.imag.units, a.imag.precision.max()) == (a.units, 0)
    a.fill(Measured(50, "cm", bias=2))
    assert (a.mean().nominal, a.mean().bias) == pytest.approx((0.5, 0.02))
    assert a[0, 0].flat[0].nominal == 0.5
    assert not hasattr(a, "dtype")


@pytest.mark.parametrize("dtype", [int, np.float32, complex, str])
def test_astype_refuses_what_would_drop_the_errors(dtype):
    with pytest.raises(MeasvalError, match="drop the uncertainty"):
        Measured(NUMBERS, bias=1).astype(dtype)


def test_a_product_of_another_shape_cannot_be_taken_in_place():
    a = Measured([1.0, 2.0], bias=1)
    with pytest.raises(MeasvalError, match="in place"):
        a @= np.ones(2)
