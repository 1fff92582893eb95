"""Errors through pandas' operations, against closed forms and against differences on floats."""

import numpy as np
import pytest

from measval import Bias, Instrument, LinearizationWarning, Measured, MeasvalError, Precision
from measval._core.autodiff import jacobian

pd = pytest.importorskip("pandas")

from measval.pandas import series  # noqa: E402

READINGS = np.array([3.1, 1.7, np.nan, 4.6, 2.2, 9.3, np.nan, 5.9, 0.8, 7.4, 6.5, 8.1])
SCATTER = np.linspace(0.01, 0.12, 12)
KEYS = np.array(["b", "a", "a", "b", None, "a", "d", "b", "a", "c", "b", "a"])
TIMES = pd.Timestamp("2024-05-01") + pd.to_timedelta(
    [0, 1, 2, 4, 5, 6, 13, 14, 15, 16, 18, 19], "s"
)
EVEN = np.arange(12) % 2 == 0


def by_key(s):
    return s.groupby(KEYS)


def wide(s):
    return pd.DataFrame({i: s.iloc[4 * i : 4 * i + 4].array for i in range(3)})


STATISTICS = ["sum", "mean", "median", "min", "max", "std", "var", "sem"]
TRANSFORMS = ["cumsum", "cummin", "cummax", "diff", "shift", "ffill", "bfill"]
OPERATIONS = {
    **{how: lambda s, how=how: getattr(s, how)() for how in STATISTICS + TRANSFORMS},
    **{
        f"groupby {how}": lambda s, how=how: getattr(by_key(s), how)()
        for how in [*STATISTICS, *TRANSFORMS, "first", "last"]
    },
    **{
        f"across columns {how}": lambda s, how=how: getattr(wide(s), how)(axis=1)
        for how in STATISTICS
    },
    **{
        f"quantile {how}": lambda s, how=how: s.quantile([0, 0.3, 0.5, 1], how)
        for how in ["linear", "lower", "higher", "nearest", "midpoint"]
    },
    **{
        f"interpolate {how}": lambda s, how=how: s.interpolate(how)
        for how in ["linear", "time", "nearest", "zero"]
    },
    "product": lambda s: s.iloc[:5].prod(),
    "groupby product": lambda s: by_key(s / s.mean()).prod(min_count=1),
    "product with a zero": lambda s: by_key((s - s.iloc[1]) / s.max()).prod(),
    "cumprod": lambda s: (s / s.mean()).cumprod(),
    "groupby cumprod": lambda s: by_key(s / s.mean()).cumprod(),
    "nlargest": lambda s: s.nlargest(4).diff(),
    "population std": lambda s: by_key(s).std(ddof=0).iloc[:2],
    "sum with min_count": lambda s: by_key(s).sum(min_count=2),
    "sum without skipping": lambda s: s.sum(skipna=False),
    "cumsum without skipping": lambda s: s.cumsum(skipna=False),
    "cummax without skipping": lambda s: s.cummax(skipna=False),
    "missing key as a group": lambda s: s.groupby(KEYS, dropna=False).mean(),
    "two keys": lambda s: s.groupby([KEYS, EVEN]).mean(),
    "transform": lambda s: s - by_key(s).transform("mean"),
    "transform by function": lambda s: s.groupby(EVEN).transform(lambda x: x / x.mean()),
    "agg by function": lambda s: s.groupby(EVEN).agg(lambda x: x.max() * x.mean()),
    "mean of means": lambda s: by_key(s).mean().mean(),
    "mean of running sums": lambda s: by_key(s).cumsum().groupby(EVEN).mean(),
    "running sum of deviations": lambda s: by_key(s - s.mean()).cumsum(),
    "resample mean": lambda s: s.resample("3s").mean(),
    "resample sum": lambda s: s.resample("3s").sum(),
    "upsample": lambda s: s.resample("1s").asfreq().interpolate(limit=2, limit_direction="both"),
    "interpolate backwards in time": lambda s: s.iloc[::-1].interpolate("time"),
    "frame mean": lambda s: wide(s).mean(),
    "frame sum": lambda s: wide(s).sum(),
    "transpose": lambda s: wide(s).T[1],
    "melt": lambda s: wide(s).melt()["value"],
    "pivot": lambda s: wide(s).melt().pivot_table("value", "variable")["value"],
    "lagged product": lambda s: s * s.shift(-2),
    "fillna": lambda s: s.fillna(s.mean()),
    "where": lambda s: s.where(EVEN, 2 * s.shift()),
    "mask": lambda s: s.mask(s > s.median() * 1.01, s.min()),
    "clip": lambda s: s.clip(s.mean() / 2, s.mean()),
    "sort": lambda s: s.sort_values(ascending=False).diff(),
    "alignment": lambda s: s.iloc[2:] / s.iloc[:9].iloc[::-1].cumsum(),
    "concat": lambda s: pd.concat([s, s.iloc[:3] * 2, by_key(s).mean()]).cumsum(),
    "ufuncs": lambda s: np.hypot(s, np.sqrt(s * s.mean())) * np.exp(-s / s.max()),
    "map": lambda s: s.map(lambda x: x * x),
    "merge": lambda s: (
        pd.DataFrame({"key": KEYS, "x": s.array})
        .merge(by_key(s).mean().rename("mean"), how="left", left_on="key", right_index=True)
        .pipe(lambda frame: frame["x"] - frame["mean"])
    ),
}
if hasattr(pd.api.extensions.ExtensionArray, "_groupby_quantile"):
    OPERATIONS["groupby quantile"] = lambda s: by_key(s).quantile([0.2, 0.5, 0.9])


@pytest.mark.parametrize("name", OPERATIONS)
def test_errors_follow_the_slopes_that_the_same_call_has_on_floats(name):
    def on_floats(numbers):
        return np.array(OPERATIONS[name](pd.Series(numbers, TIMES)), dtype=float, ndmin=1)

    steps = 1e-6 * np.eye(12)
    slopes = np.array([on_floats(READINGS + h) - on_floats(READINGS - h) for h in steps]).T / 2e-6
    offset, gain = slopes.sum(axis=1), slopes @ np.nan_to_num(READINGS)

    x = Measured(READINGS, "kPa", bias=0.3, precision=SCATTER) * Measured(1.0, bias=0.02)
    result = OPERATIONS[name](series(x, TIMES))
    if isinstance(result, pd.Series):
        assert result.dtype.name.startswith("measval[")
    result = Measured(result) if isinstance(result, float | pd.Series) else result

    expected = (
        on_floats(READINGS),
        np.hypot(0.3 * offset, 0.02 * gain),
        np.linalg.norm(slopes * SCATTER, axis=1),
    )
    for figure, wanted in zip(
        (result.nominal, result.bias, result.precision), expected, strict=True
    ):
        np.testing.assert_allclose(figure, wanted, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("how", ["rank", "idxmin", "idxmax", "any", "all", "count", "nunique"])
def test_positions_ranks_and_truths_are_those_of_the_nominal_values(how):
    floats = pd.Series([0.0, 2.0, np.nan, 2.0, -1.0, 0.0])
    column = series(Measured(floats, "m", bias=0.1))
    keys = [1, 1, 1, 2, 2, 2]
    ours, theirs = (getattr(s.groupby(keys), how)() for s in (column, floats))
    pd.testing.assert_series_equal(ours, theirs)
    np.testing.assert_array_equal(getattr(column, how)(), getattr(floats, how)())


def test_group_mean_keeps_the_bias_and_averages_the_scatter():
    gauge = Instrument("gauge", "kPa", [Bias(0.4), Precision(0.6, dof=9)])
    frame = pd.DataFrame({"point": [1] * 4 + [2] * 9, "p": series(gauge.read(np.arange(13.0)))})
    means = frame.groupby("point").mean()["p"]
    assert means.measval.nominal.tolist() == [1.5, 8.0]
    assert means.measval.bias.tolist() == pytest.approx([0.4, 0.4])
    assert means.measval.precision.tolist() == pytest.approx([0.3, 0.2])
    assert means.measval.dof.tolist() == pytest.approx([9, 9])
    rise = means[2] - means[1]
    assert (rise.bias, rise.precision) == pytest.approx((0, np.hypot(0.3, 0.2)), abs=1e-14)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_extreme_error_sizes_survive_a_group_mean(size):
    means = series(Measured(np.ones(4), bias=size, precision=size)).groupby([0] * 4).mean()
    assert (means[0].bias / size, means[0].precision / size) == pytest.approx((1, 0.5))


def test_nonsymmetric_limits_survive_a_group_sum():
    sums = series(Measured([1.0, 2.0, 3.0], "m", bias=(-0.1, 0.3))).groupby([0, 0, 1]).sum()
    lower, upper = sums.measval.bias_limits
    assert [*lower, *upper] == pytest.approx([-0.2, -0.1, 0.6, 0.3])


def test_celsius_has_means_differences_and_spreads():
    T = series(Measured([20.0, 22.0, np.nan, 27.0], "°C", bias=0.5))
    means = T.groupby([0, 0, 1, 1]).mean()
    assert means.dtype == "measval[°C]"
    assert means.measval.to("K").measval.nominal.tolist() == pytest.approx([294.15, 300.15])
    assert T.mean().to("°F").nominal == pytest.approx(73.4)
    assert (T.sum() / 3).to("K").nominal == pytest.approx(296.15)
    assert ((T + T) / 2).dtype == "measval[°C]"
    assert T.diff().dtype == "measval[delta_degC]"
    assert T.std().to("K").nominal == pytest.approx(13**0.5)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda T: T.cumsum(),
        lambda T: T.groupby([0, 0, 1]).cumsum(),
        lambda T: T.groupby([0, 0, 1]).sum(),
        lambda T: T.groupby([0, 0, 0]).sum().measval.to("K"),
        lambda T: T.iloc[:0].sum(),
        lambda T: 2 * T,
    ],
)
def test_sums_of_celsius_are_never_passed_off_as_temperatures(misuse):
    with pytest.raises(MeasvalError, match='"K"'):
        misuse(series(Measured([20.0, 22.0, 27.0], "°C", bias=0.5)))


def test_equal_readings_with_only_shared_errors_have_an_exact_zero_spread():
    spread = series(Measured([0.1] * 3, "m", bias=0.5)).groupby([0] * 3).std()
    assert (spread[0].nominal, spread[0].bias) == (0, 0)


@pytest.mark.parametrize("spread", [lambda s: s.std(), lambda s: s.groupby([0] * 3).sem()[0]])
def test_equal_readings_with_scatter_warn_that_their_spread_has_no_slope(spread):
    with pytest.warns(LinearizationWarning):
        result = spread(series(Measured([0.1] * 3, "m", precision=0.5)))
    assert not np.isfinite(result.precision)


def test_an_undefined_slope_in_one_group_reaches_no_other():
    with pytest.warns(LinearizationWarning):
        roots = np.sqrt(series(Measured([0.0, 1.0, 4.0, 4.0], precision=0.4)))
    grouped = roots.groupby([0, 0, 1, 1])
    assert grouped.sum()[1].precision == pytest.approx(0.1 * 2**0.5)
    assert grouped.cumsum()[3].precision == pytest.approx(0.1 * 2**0.5)
    assert roots.shift(-1).fillna(0).sum().precision == pytest.approx(0.06**0.5)


@pytest.mark.parametrize("numbers", [[], [np.nan, np.nan]])
@pytest.mark.parametrize(
    "how", ["sum", "mean", "median", "min", "max", "first", "std", "cumsum", "cummax"]
)
def test_columns_without_readings_give_what_floats_give(numbers, how):
    floats = pd.Series(numbers, dtype=float)
    keys = np.zeros(len(numbers))
    ours, theirs = (
        getattr(s.groupby(keys), how)() for s in (series(Measured(floats, "m")), floats)
    )
    assert ours.dtype == "measval[m]"
    pd.testing.assert_series_equal(ours.measval.nominal, theirs)


def test_hundreds_of_frames_join_and_keep_their_instrument():
    gauge = Instrument("gauge", "kPa", [Bias(0.4), Precision(0.6, dof=9)])
    frames = [pd.DataFrame({"run": n, "p": series(gauge.read(np.full(4, n)))}) for n in range(400)]
    joined = pd.concat(frames, ignore_index=True)
    overall = joined["p"].mean()
    assert (overall.nominal, overall.bias, overall.precision) == pytest.approx((199.5, 0.4, 0.015))
    assert joined.groupby("run")["p"].mean().measval.precision.tolist() == pytest.approx(
        [0.3] * 400
    )
    assert (joined["p"][29] - frames[7]["p"][1]).standard == 0


def test_long_columns_are_reduced_and_printed_without_boxing_their_rows(monkeypatch):
    boxed, element = [], jacobian.Element
    monkeypatch.setattr(jacobian, "Element", lambda: boxed.append(1) or element())
    rows = np.arange(20_000)
    p = series(Measured(rows + 1.0, "kPa", bias=0.2, precision=0.5))
    frame = pd.DataFrame({"key": rows % 100, "p": p, "q": np.sqrt(p * p.shift()).fillna(p)})
    frame = pd.concat([frame, frame]).sort_values("q").reset_index(drop=True)
    frame = frame.merge(frame.groupby("key").mean(), on="key", suffixes=("", "_mean"))
    frame["p"] = frame["p"].where(frame["p"] > frame["p_mean"]).interpolate()
    frame.groupby("key").agg(["sum", "var", "max", "median"])
    frame.groupby("key").cumsum()
    frame[["p", "q"]].mean(axis=1).measval.to_frame()
    assert "40000 rows" in repr(frame)
    assert len(boxed) < 200


def test_a_row_by_row_filter_propagates_as_its_closed_form():
    frame = pd.DataFrame({"run": 1, "p": series(Measured(np.ones(24), bias=0.3, precision=0.6))})
    for row in range(1, 24):
        frame.loc[row, "p"] = (frame.loc[row - 1, "p"] + frame.loc[row, "p"]) / 2
    # The weights halve from row to row, so their squares sum to 1/3.
    assert frame["p"].measval.precision.iloc[-1] == pytest.approx(0.6 / 3**0.5)
    assert frame["p"].measval.bias.tolist() == pytest.approx([0.3] * 24)
