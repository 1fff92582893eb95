"""Rolling and expanding sums and means, against the weights that pandas gives each row."""

import pickle

import numpy as np
import pytest

from measval import Bias, LinearizationWarning, Measured, MeasvalError, Precision
from measval._core.autodiff.sparse import chain
from tests.dense import Lab, every_kind

pd = pytest.importorskip("pandas")

from measval.pandas import series  # noqa: E402

ROWS = 40
GAPS = np.isin(np.arange(ROWS), [0, 7, 20, 21, 22, 23, 24, 25, 39])
TIMES = pd.to_datetime(np.cumsum(np.random.default_rng(0).integers(0, 4, ROWS)), unit="s")


class Erratic(pd.api.indexers.BaseIndexer):
    def get_window_bounds(self, num_values, min_periods, center, closed, step):
        rows = np.arange(num_values)
        return np.maximum(rows - 3 * (rows % 3), 0), rows + 1


WINDOWS = {
    "one row": lambda s: s.rolling(1),
    "full": lambda s: s.rolling(7),
    "partial": lambda s: s.rolling(13, min_periods=2),
    "empty too": lambda s: s.rolling(3, min_periods=0, closed="neither"),
    "centred": lambda s: s.rolling(12, 1, center=True),
    "stepped": lambda s: s.rolling(4, 1, step=6),
    "longer than the column": lambda s: s.rolling(100, 1),
    "by time": lambda s: s.rolling("20s"),
    "centred in time": lambda s: s.rolling("9s", center=True, closed="both"),
    "forwards": lambda s: s.rolling(pd.api.indexers.FixedForwardWindowIndexer(window_size=9), 1),
    "erratic": lambda s: s.rolling(Erratic(), 1),
    "expanding": lambda s: s.expanding(3),
}


def check(calculation):
    """`calculation(column, windowed)` is linear, so its weights are its results on unit rows."""
    lab, rng = Lab(), np.random.default_rng(1)
    lab.read(rng.uniform(-2, 5, ROWS), every_kind(lab, rng, (ROWS,)))

    def on_floats(x):
        return calculation(pd.Series(x, TIMES).mask(GAPS), lambda s: s).dropna().to_numpy()

    def ours(x):
        if not isinstance(x, Measured):
            return on_floats(x)
        return calculation(series(x, TIMES).mask(GAPS), lambda s: s.measval).dropna().measval.array

    weights = np.array([on_floats(row) for row in np.eye(ROWS)]).T
    lab.check(ours, lambda x: weights @ x)


@pytest.fixture
def never_written_out(monkeypatch):
    """Sends short columns down the route of long ones."""
    monkeypatch.setattr(chain, "SMALL", -2 * ROWS)


@pytest.mark.parametrize("name", WINDOWS)
def test_every_figure_of_a_mean_follows_the_weights(name, never_written_out):
    check(lambda s, windowed: WINDOWS[name](windowed(s)).mean())


@pytest.mark.parametrize("name", ["empty too", "by time", "expanding"])
def test_every_figure_of_a_sum_follows_the_weights(name):
    check(lambda s, windowed: WINDOWS[name](windowed(s)).sum())


@pytest.mark.parametrize(
    "calculation",
    [
        lambda s, w: s - w(s).rolling(11, 1, center=True).mean(),
        lambda s, w: w(s).rolling(11, 1).mean().diff(),
        lambda s, w: w(s).rolling(5, 1).mean() - w(s).rolling("30s").mean(),
        lambda s, w: w(s.diff() + s.mean()).rolling(9, 1).sum(),
        lambda s, w: w(w(s).rolling(6, 1).mean()).rolling(6, 1).mean(),
    ],
    ids=["detrended", "slope", "two windows", "of results", "smoothed twice"],
)
def test_windows_stay_correlated_with_their_rows(calculation, never_written_out):
    check(calculation)


def test_a_gap_or_a_huge_error_reaches_only_its_own_windows():
    readings, sizes = np.ones(30_000), np.full(30_000, 1e-3)
    readings[5000], sizes[[100, 20_000]] = np.nan, 1e12
    x = Measured(readings, "V", sources=[Bias("1%"), Precision(sizes, dof=4)])
    means = series(x).measval.rolling(600).mean().measval
    rows = np.arange(30_000)
    missing = (rows < 599) | ((rows >= 5000) & (rows < 5600))
    loud = ((rows < 700) | ((rows >= 20_000) & (rows < 20_600))) & ~missing
    quiet = ~missing & ~loud
    assert np.array_equal(means.precision.isna(), missing)
    np.testing.assert_allclose(means.precision[quiet], 1e-3 / 600**0.5, 1e-13)
    np.testing.assert_allclose(means.precision[loud], 1e12 / 600, 1e-13)
    np.testing.assert_allclose(means.bias[~missing], 0.01, 1e-13)
    np.testing.assert_allclose(means.dof[quiet], 2400, 1e-12)


def test_an_infinite_slope_reaches_only_its_own_windows():
    with pytest.warns(LinearizationWarning):
        roots = np.sqrt(series(Measured(np.where(np.arange(9) == 4, 0.0, 4.0), precision=0.4)))
    found = roots.measval.rolling(2).sum().measval.precision
    assert found[[1, 2, 3, 6, 7, 8]].tolist() == pytest.approx([0.1 * 2**0.5] * 6)
    assert not np.isfinite(found[[4, 5]]).any()


def test_a_frame_rolls_on_a_column_of_times_and_leaves_plain_columns_plain():
    frame = pd.DataFrame({"note": "ok", "t": pd.to_datetime([0, 1, 5], unit="s"), "n": [1, 2, 6]})
    frame["T"] = Measured([20.0, 22.0, 30.0], "°C", bias=0.5, precision=0.2)
    means = frame.measval.rolling("2s", on="t").mean(numeric_only=True)
    assert (set(means), means["T"].dtype) == ({"t", "n", "T"}, "measval[°C]")
    assert means["n"].tolist() == [1, 1.5, 6]
    assert means["T"].measval.nominal.tolist() == [20, 21, 30]
    assert means["T"].measval.precision.tolist() == pytest.approx([0.2, 0.2 / 2**0.5, 0.2])
    with pytest.raises(MeasvalError, match='"K"'):
        frame["T"].measval.expanding().sum()


def test_a_pickled_rolling_mean_cancels_against_the_original():
    means = series(Measured(np.arange(50.0), precision=1.0)).measval.rolling(8).mean().dropna()
    assert (pickle.loads(pickle.dumps(means)) - means).measval.precision.max() == 0


@pytest.mark.parametrize("name", ["partial", "by time", "expanding"])
def test_pandas_own_windows_keep_the_errors_within_groups_too(name):
    keys = np.where(np.arange(ROWS) % 7, np.arange(ROWS) % 3, np.nan)
    check(lambda s, _: WINDOWS[name](s).sum())
    check(lambda s, _: WINDOWS[name](s.groupby(keys)).mean())
    check(lambda s, _: WINDOWS[name](s.to_frame("p").assign(n=1))[["p"]].agg("mean")["p"])


def test_an_empty_column_has_no_windows():
    assert series(Measured([], "m")).measval.rolling(3).mean().dtype == "measval[m]"


@pytest.mark.parametrize(
    "call",
    [
        lambda p: p.rolling(2, win_type="triang").mean(),
        lambda p: p.rolling(2).std(),
        lambda p: p.to_frame().expanding().max(),
        lambda p: p.to_frame().ewm(2).mean(),
    ],
)
def test_windows_that_would_drop_the_errors_name_the_way(call):
    with pytest.raises(MeasvalError, match=r"\.measval\.nominal"):
        call(series(Measured([1.0, 2.0], bias=0.1)))
