"""Every spelling that numpy allows reaches the rule, and each option works or is refused."""

import inspect

import numpy as np
import pytest

from measval import Measured, MeasvalError, UnitWarning, identical
from measval._core.numpy import dispatch
from tests.core.numpy.test_functions import CALLS, LEAST_SQUARES_CALLS, MASK, REAL_CALLS, calls

X, Y = (Measured(v, precision=1e-3) for v in np.random.default_rng(3).uniform(1, 2, (2, 4, 4)))


class Respelt:
    """Stands in for `np`, and writes out every argument of a call, by name or by position."""

    def __init__(self, thing, by_name):
        self.thing, self.by_name = thing, by_name

    def __getattr__(self, name):
        found = getattr(self.thing, name)
        ours = inspect.ismodule(found) or (callable(found) and found in dispatch.FUNCTIONS)
        return Respelt(found, self.by_name) if ours else found

    def __call__(self, *args, **kwargs):
        try:
            signature = inspect.signature(self.thing)
        except ValueError:  # written in C, in an older numpy
            return self.thing(*args, **kwargs)
        given = signature.bind(*args, **kwargs)
        if self.thing is not np.where:
            given.apply_defaults()
        args, kwargs = list(given.args), given.kwargs
        listed = list(signature.parameters.values())[: len(args)]
        if self.by_name and all(each.kind < each.VAR_POSITIONAL for each in listed):
            while listed and listed[-1].kind is listed[-1].POSITIONAL_OR_KEYWORD:
                kwargs[listed.pop().name] = args.pop()
        return self.thing(*args, **kwargs)


@pytest.mark.parametrize("by_name", [True, False])
def test_every_spelling_gives_the_same_result(by_name):
    for call in calls(CALLS + REAL_CALLS + LEAST_SQUARES_CALLS):
        names = {"MASK": MASK, "x": X, "y": Y}
        usual, respelt = (eval(call, {"np": m, **names}) for m in (np, Respelt(np, by_name)))
        assert np.all(identical(usual, respelt)), call


@pytest.mark.parametrize(
    "call",
    calls("""
        np.zeros_like(x, bool) ; np.ones_like(x, dtype=int, shape=3) ; np.full_like(x, 2, "f4")
        np.zeros_like(x, float, "F", False) ; np.copy(x, "C", True) ; np.ravel(x, "F")
        np.median(x, overwrite_input=True) ; np.percentile(x, 30, None, None, True, "lower")
        np.concatenate([x, y], casting="no") ; np.hstack([x, y], dtype=float)
        np.broadcast_to(x, (2, 4, 4), True) ; np.meshgrid(x[0], y[0], copy=False, sparse=True)[1]
        np.sort(x, stable=True) ; np.argsort(x, 0, "stable") ; np.any(x, 0, where=MASK)
        np.add(x, y, where=True, casting="unsafe", order="F") ; np.clip(x, 1, 1.5, casting="no")
        np.pad(x, 1, "symmetric", reflect_type="even") ; np.nanmax(x, where=MASK, initial=0)
        np.max(x[:0], 0, initial=1) ; np.nanstd(x, 1, where=MASK, keepdims=True)
        np.nan_to_num(x / np.where(MASK, 1, np.nan) - np.where(MASK.T[0], np.inf, 0), neginf=-1)
        np.percentile(x, 30, weights=np.ones((4, 4)), method="inverted_cdf", keepdims=True)
        np.quantile(x, [[0.2], [0.9]], 0, weights=MASK + 1, method="inverted_cdf", keepdims=True)
        np.linspace(x[0, 0], 2, 1, retstep=True)[1] ; np.trim_zeros(x[0] * [0, 1, 1, 0], "b")
        np.linalg.lstsq(x[:2], y[:2])[1] ; np.linalg.lstsq(x, y)[3]
        np.polyfit(x[0], y[0], 1, full=True)[2]
        np.apply_along_axis(np.argmax, 0, x) ; np.add.reduce(x, where=MASK, keepdims=True)
    """),
)
def test_an_option_gives_what_it_does_on_floats(call):
    ours = eval(call, {"np": np, "MASK": MASK, "x": X, "y": Y})
    floats = eval(call, {"np": np, "MASK": MASK, "x": X.nominal.copy(), "y": Y.nominal.copy()})
    np.testing.assert_allclose(getattr(ours, "nominal", ours), floats, 1e-14, strict=True)


@pytest.mark.parametrize(
    "call",
    calls("""
        np.sum(x, 0, int) ; np.cumsum(x, 0, None, np.zeros((4, 4))) ; np.prod(x, initial=2)
        np.concatenate([x], 0, np.zeros((4, 4))) ; np.dot(x, y, np.zeros((4, 4)))
        np.pad(x, 1, "mean") ; np.pad(x, 1, "reflect", reflect_type="odd") ; np.ravel(x, "K")
        np.lib.stride_tricks.sliding_window_view(x[0], 2, writeable=True) ; x.sum(0, axis=1)
        np.convolve(x[0], y[0], "middle") ; np.full_like(x, y[0, 0], int) ; np.sort(x, order="a")
        np.tile([1.0], x[0, 0]) ; np.tile([1.0], Measured(2.5)) ; np.tile([1.0], Measured(2, "m"))
        np.std(x, ddof=1, correction=1) ; np.linspace(x, y, dtype=int) ; np.matmul(x, y, axes=[])
    """),
)
def test_an_option_that_cannot_work_is_refused(call):
    with pytest.raises(MeasvalError):
        eval(call, {"np": np, "x": X, "y": Y, "Measured": Measured})


@pytest.mark.parametrize(
    "work",
    [
        lambda a, n: np.tile(a, n(2)),
        lambda a, n: np.delete(a, n([0, 2])),
        lambda a, n: np.insert(a, n(1), 7.0),
        lambda a, n: np.split(a, n(2))[1],
        lambda a, n: np.take_along_axis(a, n([3, 0]), 0),
        lambda a, n: np.searchsorted(a, 2.5, sorter=n([0, 1, 2, 3])),
        lambda a, n: np.cov(a, fweights=n([1, 2, 1, 1])),
        lambda a, n: np.sum(a, where=n([True, False, True, True])),
        lambda a, n: np.all(a, where=n([True, False, True, True])),
    ],
)
def test_an_exact_value_serves_as_a_count_or_a_mask(work):
    floats = np.array([1.0, 2.0, 3.0, 5.0])
    assert np.array_equal(work(floats, Measured), work(floats, np.array))


@pytest.mark.parametrize("units", ["%", "ppm", "mV/V"])
def test_ones_like_a_ratio_are_ones_and_other_fills_keep_its_units(units):
    x = Measured([85.0, 90.0], units, bias=1)
    assert (np.ones_like(x) * Measured(10, "kW")).to("kW").nominal.tolist() == [10, 10]
    assert np.zeros_like(x).units == np.full_like(x, 80).units == x.units
    with pytest.warns(UnitWarning, match="fraction"):
        assert np.full_like(x, 1).units == x.units


def test_ones_like_keep_a_unit_that_shows_in_a_product():
    assert (5 * np.ones_like(Measured([2.0], "kPa"))).to("Pa").nominal == [5000]
    with pytest.warns(UnitWarning, match="1 deg"):
        assert (30 * np.ones_like(Measured([2.0], "deg"))).to("deg").nominal == [30]


@pytest.mark.parametrize(
    "call",
    calls("""
        np.interp(x, [0, 1, 2], [0, 500, 1000]) ; np.interp(1.6, x, [0, 1]) ; np.clip(x, 0, 2)
        np.interp(0.5, [0, 1], x, left=2) ; np.where([1, 0], x, 2) ; np.select([[1, 0]], [x], 2)
        np.isclose(x, 1.5) ; np.digitize(x, [1, 2]) ; np.nan_to_num(x, posinf=2) ; np.append(x, 2)
        np.pad(x, 1, constant_values=2) ; np.linspace(x[0], 2) ; np.diff(x, prepend=2)
        np.ediff1d(x, 2) ; np.max(x, initial=2) ; np.piecewise(x, [[1, 0]], [abs, 2])
        np.polyint(x, k=2) ; np.unwrap(x, period=2) ; np.std(x, mean=1.6) ; np.polyval([500, 1], x)
    """),
)
def test_plain_numbers_beside_a_scaled_ratio_are_told(call):
    with pytest.raises((MeasvalError, UnitWarning), match="fraction"):
        eval(call, {"np": np, "x": Measured([1.5, 1.7], "mV/V", bias=0.01)})
