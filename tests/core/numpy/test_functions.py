"""Each numpy function against the dense Jacobian, and what is refused."""

import re
from pathlib import Path

import numpy as np
import pint
import pytest
from pytest import approx

from measval import LinearizationWarning, Measured, MeasvalError
from measval._core.numpy import dispatch
from tests.dense import Lab, every_kind

MASK = np.arange(16).reshape(4, 4) % 3 == 0
CALLS = """
    x[1:, ::-2] ; x[None, ..., 1] ; x[MASK] ; x[[0, 0], [1, 1]] ; x[np.int64(1), -1] ; x[()]
    x.T ; x.transpose(1, 0) ; x.transpose((1, 0)) ; x.transpose(None) ; x.reshape(2, -1)
    x.flatten("F")
    np.reshape(x, (8, 2), order="F") ; x[:1].squeeze() ; np.expand_dims(x, 1) ; x.swapaxes(0, 1)
    np.moveaxis(x, 0, 1) ; np.broadcast_to(x[0], (2, 4)) ; np.tile(x[0, 0], 3)
    x.repeat([1, 0, 2, 1], 0)
    np.rot90(x) ; np.fliplr(x) + np.flipud(y) ; x.take([1, 17], mode="wrap") ; np.delete(x, 1, 0)
    np.diag(x) ; np.diag(x[0], 1) ; np.tril(x) - np.triu(y, 1) ; np.trace(x) ; np.copy(x)
    x.diagonal(1)
    np.pad(x, 1) ; np.pad(x[0], (1, 2), "reflect") ; np.append(x, y[0]) ; np.insert(x, 1, y[0], 1)
    np.hstack([x, y]) ; np.vstack([x, np.ones(4)]) ; np.dstack([x, y])
    np.column_stack([x[0], y[1]])
    np.concatenate([x, y], axis=None) ; np.stack([x, y], -1) ; np.concatenate(x) ; np.split(x, 2)[1]
    np.array_split(x, 3, 1)[0] ; np.atleast_2d(x[0, 0]) ; np.meshgrid(x[0], y[0])[1]
    np.broadcast_arrays(x[0], y)[0] ; np.full_like(x, y[0, 0])
    np.zeros_like(x) + np.ones_like(x) * y
    np.lib.stride_tricks.sliding_window_view(x[0], 2).mean(-1)
    x.sum() ; x.sum((0, 1), keepdims=True) ; np.sum(x, where=MASK) ; np.mean(x, 0, where=MASK)
    np.sum(x[0, 0]) ; np.mean(x[0, 0]) ; np.add.reduce(x) ; np.add.accumulate(x)
    np.multiply.outer(x[0], y)
    np.average(x) ; np.average(x, 0, y[0]) ; np.average(x, weights=y, keepdims=True)
    np.average(x, 1, y, returned=True)[1] ; x.prod() ; np.prod(x - x[0, 0], 1) ; np.cumsum(x, -1)
    np.cumprod(x) ; np.multiply.accumulate(x) ; np.cumprod(x - x[1, 1], 0) ; np.cumprod(x[0, 0])
    np.cumprod(x - np.where(MASK, [1, 0, 0, 1], 0) * x[0, 0], 1)
    x.min() ; x.max(1, keepdims=True) ; np.ptp(x, 0) ; np.sort(x, None) ; np.median(x)
    np.median(x[:3], 0)
    np.minimum(x, y) ; np.fmax(x, y[0]) ; np.clip(x, 1.3, y[0, 0] + 0.5) ; x.clip(max=1.5)
    np.select([MASK, MASK[::-1]], [x, y], x[0, 0]) ; np.where(MASK[0], x, 2.0)
    np.diff(x, 2, 0) ; np.diff(x[0], append=y[0, 0]) ; np.ediff1d(x) ; np.gradient(x)[0]
    np.gradient(x, 0.5, axis=0, edge_order=2) ; np.gradient(x[0], y[0].cumsum())
    np.gradient(x[0, :2])
    np.trapezoid(x) ; np.trapezoid(x, y[0], axis=0) ; np.trapezoid(x[0], dx=y[0, 0])
    np.convolve(x[0], y[0, :3]) ; np.convolve(x[0, :2], y[0], "same")
    np.convolve(x[0], [1, 2], "valid")
    np.polyval(x[0], y) ; np.polyval([x[0, 0], 2.0], y[0]) ; np.linspace(x[0, 0], y[0], 3)
    x @ y ; x[0] @ y ; x @ y[0] ; x[0] @ y[0] ; np.eye(4) @ x ; np.stack([x, y]) @ y ; x.dot(y)
    np.dot(x[0], y[0]) ; np.dot(x, y[0]) ; np.dot(x[0], y) ; np.dot(x, np.stack([x, y]))
    np.dot(2, x)
    np.inner(x, y[:2]) ; np.outer(x[0], y[:2]) ; np.cross(x[:, :3], y[0, :3])
    np.cross(x[:3], y[:3], axis=0)
    np.linalg.solve(x + 4 * np.eye(4), y[0]) ; np.linalg.solve(np.stack([x, y]) + 4 * np.eye(4), y)
    np.cross(x[:3], y[:, :3], 0, 1, 0) ; np.tensordot(x, y) ; np.tensordot(x[0], y, 0)
    np.tensordot(x, y, 1) ; np.tensordot(np.stack([x, y]), y, axes=([2, -2], [0, 1]))
    np.tensordot(x, y, (0, 1)) ; np.einsum("ii", x) ; np.einsum("ii->i", x) ; np.einsum("ji", x)
    np.einsum("ij,kj", x, y) ; np.einsum("i, ij ,j", x[0], y, x[1]) ; np.einsum("ij,kl->k", x, y)
    np.einsum("...j,...j->...", np.stack([x, y]), y) ; np.einsum("bA,Ac", x, y, optimize=True)
    np.einsum("ij,ij->i", x[:, :1], y) ; np.einsum("ij,ij->ji", x[:1], np.ones((3, 4)))
    np.einsum(",ij", x[0, 0], y) ; np.einsum("i...i", np.stack([x, y], 1))
    np.einsum(x, [0, 1], y, [1, 2], [2, 0]) ; np.einsum(x, [..., 3], y[0], [3])
    np.einsum(x, [1, 0]) ; np.einsum("ij,jk,kl,li", x, y, x, MASK)
    np.polyder(x[0]) ; np.polyder(x[0], 2) ; np.polyint(x[0]) ; np.polyint(x[0], 2, [1, 2])
    np.polyint(x[0], m=2, k=y[0, 0]) ; np.vander(x[0]) ; np.vander(x[0], 2, increasing=True)
    np.sinc(x) ; np.sinc(x[0, 0]) ; np.sinc(x / 100) ; np.convolve(x[0], y[0, :3], 1)
    np.pad(x, (1, 2), constant_values=(y[0, 0], 3)) ; np.ediff1d(x[0], y[0], 2.0)
    np.linspace(x[0], y[0], 3, axis=1) ; np.linspace(x[0], y[0, 0], 5, False, True)[1]
    np.prod(x, 0, where=MASK) ; np.sum(x, 0, None, None, True) ; np.max(x, 1, initial=1.8)
    np.min(x, 0, where=MASK[0] | MASK[1], initial=9) ; np.fmax.reduce(x) ; np.sort(a=x, axis=0)
    np.linalg.inv(x + 4 * np.eye(4)) ; np.linalg.det(x) ; np.linalg.det(np.stack([x, y]))
"""
# numpy's own complex versions of these are not analytic, so central differences stand in.
REAL_CALLS = """
    x.std() ; x.var(0, ddof=1) ; np.std(x, 1, keepdims=True) ; np.vdot(x, y)
    np.copysign(x, y - 1.5)
    np.percentile(x, [10, 50, 100], 1) ; np.quantile(x, 0.3, method="nearest") ; np.fmod(x * 3, y)
    np.percentile(x, 40, axis=(0, 1), keepdims=True) ; np.logaddexp(x, y)
    np.reciprocal(np.square(x))
    np.linalg.norm(x) ; np.linalg.norm(x - y, axis=1) ; np.linalg.norm(x[0] - y[0], 1)
    np.linalg.norm(x, 1)
    np.linalg.norm(x - y, np.inf) ; np.linalg.norm(x - y, -np.inf, 0)
    np.linalg.norm(x[0] - y[0], 3)
    np.interp(x, np.sort(y[0]), y[1]) ; np.interp(1.5, [1, 2], y[1, :2])
    np.interp(x[0], [1, 2], [3, 7])
    np.interp(x, [1.3, 1.7], y[1, :2], y[2, 0], 5.0) ; np.interp(x * 3, y[0], y[1], period=1.7)
    np.std(x, where=MASK) ; np.var(x, 0, None, None, 1) ; np.std(x, 1, correction=1)
    np.std(x, 0, mean=y[:1]) ; np.var(x, mean=x.mean(keepdims=True), where=MASK)
    np.quantile(x, [0.3, 0.8], 1, method="inverted_cdf", weights=[1, 2, 3, 4])
    np.cov(x) ; np.cov(x[0]) ; np.cov(x[0], y[0]) ; np.cov(x[:, :2], y[:, 0], False, True)
    np.cov(x, ddof=2, fweights=[1, 2, 3, 1]) ; np.cov(x[:2], aweights=y[0], fweights=[1, 2, 3, 1])
    np.cov(x[0], aweights=y[0], bias=True) ; np.corrcoef(x) ; np.corrcoef(x[0], y[0])
    np.corrcoef(x, y[:, :1], rowvar=False) ; np.corrcoef(x[0])
    np.correlate(x[0], y[0]) ; np.correlate(x[0], y[0, :3], "full") ; np.correlate(x[0, :2], y[0])
    np.correlate(x[0], y[0, :2], "same") ; np.correlate(x[0, :2], y[0], "same")
    np.correlate(x[0, :3], y[0], 1) ; np.correlate(x[0, :3], y[0], 2)
    np.unwrap(x / 9 + 6 * MASK) ; np.unwrap(x / 9 + 16 * MASK, 5, 0, period=y[0, 0] + 6)
    np.piecewise(x, [MASK, MASK[::-1]], [np.exp, y[0, 0]]) ; np.piecewise(x[0, 0], True, [np.sin])
    np.piecewise(x, [MASK], [lambda v, out: v * out, lambda v, out: v - v.mean()], out=y[0, 0])
    np.apply_along_axis(np.sum, 0, x) ; np.apply_along_axis(np.outer, 0, x[:2, :3], y[0, :2])
    np.apply_along_axis(lambda v: [v[0], v[1] ** 2], arr=x, axis=-1)
    np.linalg.det(np.stack([x[0, :2], y[0, :2] * 0 + x[0, :2]])) ; np.gradient(x[0], y[0, 0])
"""
LEAST_SQUARES_CALLS = """
    np.linalg.lstsq(x[:, :2], y[0])[0] ; np.linalg.lstsq(x[:, :2], y[:, :3])[0]
    np.linalg.lstsq(x[:, :2], y[0])[1] ; np.linalg.lstsq(x[:, :3], y, rcond=-1)[1]
    np.linalg.lstsq(x[:2], y[0, :2])[0] ; np.linalg.lstsq(x + np.eye(4), y[0])[0]
    np.linalg.lstsq(np.ones((4, 2)), y[0])[0] ; np.linalg.lstsq(x[:, :2], np.arange(4))[0]
    np.linalg.lstsq(x[:, :3] / 99 + np.diag([3, 2, 0.3, 0])[:, :3], y, rcond=0.4)[0]
    np.linalg.pinv(x + np.eye(4)) ; np.linalg.pinv(x[:, :2]) ; np.linalg.pinv(x[:3])
    np.linalg.pinv(np.stack([x, y])[..., :2]) ; np.linalg.pinv(x + 2 * np.eye(4), hermitian=True)
    np.linalg.pinv(x[:3] / 99 + np.diag([3, 2, 0.3, 0])[:3], 0.4) ; np.linalg.pinv(x[:2], rtol=None)
    np.linalg.pinv(x / 99 + np.diag([3, 3, 0.3, 0]), rtol=0.4)
    np.linalg.eigvalsh(x + np.diag([0, 9, 18, 27])) ; np.linalg.eigvalsh(x[:1, :1])
    np.linalg.eigvalsh(np.stack([x, y]) + np.diag([9, 0, 18, 27]), "U")
    np.polyfit(x.ravel(), y.ravel(), 2) ; np.polyfit(x[0], y, 1, w=x[1]) ; np.polyfit(x[0], y[0], 0)
    np.polyfit(np.arange(4), y[0], 3) ; np.polyfit(x[0], [1, 2, 4, 3], 1, w=[1, 0, 2, 3])
    np.polyfit(x[0], y[0], 1, full=True, w=y[1])[1] ; np.polyfit(x[0], y[0], 1, cov=True)[1]
    np.polyfit(x[0], y, 1, w=x[1], cov=True)[1] ; np.polyfit(x[0], y, 1, cov="unscaled")[1]
    np.polyfit(x.ravel() / 99 + np.arange(16), y.ravel(), 3, 0.05, True)[0]
"""
NAN_CALLS = """
    np.nansum(x, 0) ; np.nanmean(x) ; np.nanmean(x, 1) ; np.nanstd(x, 1) ; np.nanvar(x, ddof=1)
    np.nanprod(x, 1) ; np.nanmin(x, 1) ; np.nanmax(x) ; np.nanmedian(x, 0)
    np.nanpercentile(x, [30, 60], 1)
    np.cov(x)[::2, ::2] ; np.corrcoef(x)[0, 2] ; np.einsum("ij,jk", x, y)[::2] ; np.sinc(x)[0]
    np.correlate(x[3], y[0, :2])[1:] ; np.polyfit(y[0], x[::2].T, 1) ; np.unwrap(x / 9)[:3, :2]
    np.nan_to_num(x + np.where(MASK, np.inf, 0), nan=7, posinf=8)
    np.nanquantile(x, 0.7) ; np.nancumsum(x) ; np.nan_to_num(x) ; np.fmin(x, y) ; np.sort(x)[:, :2]
    np.nancumprod(x, 0) ; np.cumprod(x, 1)[:3, :2]
    np.gradient(x[1], 2.0)[2] ; np.nanmean(x - np.nanmean(x, 0))
"""


def calls(text):
    return [call.strip() for call in re.split(r"[;\n]", text) if call.strip()]


def function_for(call, prepare=lambda x: x):
    return lambda x, y: eval(call, {"np": np, "MASK": MASK, "x": prepare(x), "y": y})


class DifferencingLab(Lab):
    def jacobian(self, function):
        columns = []
        for step in np.eye(32).reshape(32, 2, 4, 4) * 1e-6:
            ahead, behind = (function(*(self.nominals + sign * step)) for sign in (1, -1))
            columns.append(np.ravel(ahead - behind) / 2e-6)
        return np.array(columns).T


def filled(lab):
    rng = np.random.default_rng(3)
    kinds = every_kind(lab, rng, (4, 4))
    lab.read(rng.uniform(1, 2, (4, 4)), kinds)
    lab.read(rng.uniform(1, 2, (4, 4)), kinds[:3] + kinds[11:12])
    return lab


@pytest.mark.parametrize("call", calls(CALLS))
def test_function_matches_the_complex_step(call):
    filled(Lab()).check(function_for(call))


@pytest.mark.parametrize("call", calls(REAL_CALLS + LEAST_SQUARES_CALLS))
def test_function_matches_central_differences(call):
    filled(DifferencingLab()).check(function_for(call), tolerance=1e-7)


@pytest.mark.parametrize("call", calls(NAN_CALLS))
def test_nan_functions_skip_missing_readings(call):
    holes = np.ones((4, 4))
    holes[1, 2] = holes[3, 0] = np.nan
    filled(DifferencingLab()).check(function_for(call, lambda x: x * holes), tolerance=1e-7)


@pytest.mark.parametrize(
    ("call", "units"),
    [
        ("x.var()", "m**2"),
        ("x.prod(0)", "m**4"),
        ("np.average(x, weights=y)", "m"),
        ("np.gradient(x[0], y[0].cumsum())", "m/s"),
        ("np.trapezoid(x, y)", "m*s"),
        ("np.convolve(x[0], y[0])", "m*s"),
        ("np.interp(y.to('ms'), np.sort(y[0]), x[0])", "m"),
        ("np.polyval([x[0] / y[0], x[1].to('ft')], y)", "m"),
        ("np.polyval([0, x[0] / y[0], x[1]], y)", "m"),
        ("np.cross(x[0, :3], y[0, :3])", "m*s"),
        ("np.linalg.solve(x, y)", "s/m"),
        ("np.linalg.inv(x)", "1/m"),
        ("np.linalg.det(x)", "m**4"),
        ("np.concatenate([x, x.to('ft')])", "m"),
        ("np.where(MASK, 0, x)", "m"),
        ("np.einsum('ij,jk,k', x, y, y[0])", "m*s**2"),
        ("np.tensordot(x, y)", "m*s"),
        ("np.correlate(x[0], y[0])", "m*s"),
        ("np.cov(x, x.to('ft'))", "m**2"),
        ("np.cov(x[0], y[0])[0, 1]", "m*s"),
        ("np.corrcoef(x, y)", ""),
        ("np.linalg.pinv(x[:2])", "1/m"),
        ("np.linalg.lstsq(x[:, :2], y)[0]", "s/m"),
        ("np.linalg.lstsq(x[:, :2], y)[1]", "s**2"),
        ("np.linalg.eigvalsh(x)", "m"),
        ("np.polyfit(y[0], x[0], 2)[0]", "m/s**2"),
        ("np.polyfit(y[0], x, 1)[1, 2]", "m"),
        ("np.polyfit(y[0], x[0], 1, cov=True)[1][0, 1]", "m**2/s"),
        ("np.polyfit(y[0], x[0], 1, w=1 / x[1], cov='unscaled')[1][0, 0]", "m**2/s**2"),
        ("np.polyfit(y[0], x[0], 1, w=1 / x[1], full=True)[1]", ""),
        ("np.polyval(np.polyder(np.polyfit(y[0], x[0], 2)), y)", "m/s"),
        ("np.polyval(np.polyint(np.polyfit(y[0], x[0], 2)), y)", "m*s"),
        ("np.polyint(x[0], k=x[1, 0].to('ft'))", "m"),
        ("np.piecewise(x, [MASK], [lambda v: v / y[0, 0]])", "m/s"),
        ("np.apply_along_axis(np.var, 0, x)", "m**2"),
        ("np.linspace(x[0], x[1], retstep=True)[1]", "m"),
    ],
)
def test_units_go_through(call, units):
    x, y = (Measured(v, u) for v, u in zip(filled(Lab()).nominals, "ms", strict=True))
    assert function_for(call)(x, y).units == pint.Unit(units)


def test_celsius_goes_through_means_filters_and_tables():
    t = Measured([10.0, 20.0, 40.0], "°C", bias=0.5)
    smooth = np.convolve(t, [0.5, 0.5], "valid")
    levels = (smooth, np.median(t), np.average(t, weights=[1, 2, 3]), np.interp(0.5, [0, 1, 2], t))
    for level in levels:
        assert (level.units, level.bias) == (t.units, approx(0.5))
    assert np.gradient(t, Measured(2, "s")).to("K/s").nominal == approx([5, 7.5, 10])
    assert np.interp(Measured(59, "°F"), t, [0, 1, 2]).nominal == approx(0.5)


def test_questions_about_nominal_values_give_plain_answers():
    x = Measured([3.0, np.nan, 1.0], "m", bias=1)
    assert (np.nanargmin(x), np.argsort(x).tolist(), np.shape(x)) == (2, [2, 0, 1], (3,))
    assert np.isfinite(x).tolist() == np.isclose(x, x.to("ft")).tolist() == [True, False, True]
    assert np.allclose(x, x + Measured(1, "cm"), atol=Measured(2, "cm"), equal_nan=True)
    assert np.searchsorted(x[[2, 0]], Measured(200, "cm")) == 1


def test_a_spread_of_zero_has_no_slope():
    steady = Measured(np.outer(np.arange(1, 100) / 10 + 101, np.ones(7)), bias=1)
    assert not np.std(steady, 1).uncertainty().any()
    assert np.nanstd(Measured([np.nan, 0.1, 0.1, 0.1], bias=1)).uncertainty() == 0
    for function, readings in ((np.std, [0.1] * 3), (np.linalg.norm, [0.0, 0.0])):
        with pytest.warns(LinearizationWarning):
            assert np.isnan(function(Measured(readings, precision=1)).precision)


def test_lists_and_object_arrays_of_scalars():
    a, b = Measured(4.0, "m", bias=0.3), Measured(900.0, "cm", bias=40)
    assert (np.mean([a, b]).nominal, np.mean([a, b]).bias) == approx((6.5, 0.25))
    assert np.std([a, b]).to("m").bias == approx(0.25)
    assert np.sqrt(np.array([a, b]))[0].bias == approx(0.075)
    assert (Measured([a, b, a + b]) @ [1, 1, -1]).bias == 0
    assert (np.array([a, b]) * a).bias[0] == approx(2.4)
    x = Measured([[a, b], [b, a]])
    assert not (Measured(np.asarray(x)) - Measured(x.tolist())).bias.any()


@pytest.mark.parametrize(
    "work",
    [
        np.fft.fft,
        np.histogram,
        np.unique,
        lambda x: np.vecdot(x, x),
        np.subtract.reduce,
        lambda x: np.asarray(x, dtype=float),
        lambda x: np.asarray(x[0], dtype=float),
        lambda x: np.sum(x, out=np.zeros(())),
        lambda x: np.sum(x, initial=1),
        lambda x: np.sum(x, dtype=int),
        lambda x: np.add(x, x, where=[True, False]),
        lambda x: np.copyto(np.zeros(2), x),
        lambda x: np.percentile([1, 2], x),
    ],
)
def test_anything_else_is_refused_naming_the_way_out(work):
    with pytest.raises(TypeError, match=r"\.nominal|assign|leave|np\.where") as caught:
        work(Measured([1.0, 2.0], bias=1))
    assert isinstance(caught.value, MeasvalError)


def test_an_unsorted_table_is_refused():
    with pytest.raises(ValueError, match="increasing"):
        np.interp(Measured(1.5, bias=1), [2, 1], [0, 1])


def test_the_docs_table_lists_exactly_what_is_supported():
    page = (Path(__file__).parents[3] / "docs" / "arrays.md").read_text(encoding="utf-8")
    table = page.split("## Supported functions")[1].split("Any other numpy function")[0]
    names = re.findall(r"`([\w.]+)`", "".join(re.findall(r"^\|.*", table, re.MULTILINE)))
    listed = {eval(f"np.{name}") for name in names}
    assert listed == {*dispatch.FUNCTIONS, *dispatch.UFUNCS} - {vars(np).get("trapz")}
