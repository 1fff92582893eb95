"""Means of logs, whose rows are not independent."""

import math
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from measval import (
    Bias,
    Instrument,
    Measured,
    MeasvalError,
    Precision,
    StatisticsWarning,
    dumps,
    joint_samples,
    loads,
    planning,
)

pd = pytest.importorskip("pandas")
series = pytest.importorskip("measval.pandas").series
approx = pytest.approx


def wander(random, rho, rows, count=1):
    """Stationary, with unit variance. Its long-run variance is (1 + ρ)/(1 - ρ)."""
    shocks = random.normal(size=(count, rows + 500))
    return lfilter([math.sqrt(1 - rho**2)], [1, -rho], shocks)[:, 500:]


def probes(random, rho=0.98, rows=3500, noise=0.2, count=4):
    return wander(random, rho, rows) + random.normal(0, noise, (count, rows))


def covers(value):
    return abs(value.nominal) <= value.uncertainty()


@pytest.mark.parametrize(("noise", "missing"), [(0.2, 0.0), (0.2, 0.1), (4.0, 0.0)])
def test_intervals_of_an_average_and_a_difference_cover_95_percent(noise, missing):
    random, hits = np.random.default_rng(0), []
    for _ in range(150):
        log = probes(random, 0.95, 1000, noise)
        log[random.random(log.shape) < missing] = np.nan
        means = joint_samples(log, autocorrelated=True)
        hits.append([covers(sum(means) / 4), covers(means[0] - means[1])])
    assert np.mean(hits, axis=0) == approx([0.95, 0.95], abs=0.045)


def test_a_long_log_has_the_precision_of_theory_for_any_result():
    rows = 200_000
    means = joint_samples(probes(np.random.default_rng(1), 0.9, rows), autocorrelated=True)
    assert (sum(means) / 4).precision == approx(math.sqrt((19 + 0.01) / rows), rel=0.1)
    assert (means[0] - means[1]).precision == approx(0.2 * math.sqrt(2 / rows), rel=0.1)
    assert (means[0] - means[1]).dof == approx(means[2].dof)


def test_a_wander_that_hides_in_a_difference_is_found():
    random, rows = np.random.default_rng(2), 20_000
    common = random.normal(0, 50, rows)
    a, b = joint_samples([common, common + wander(random, 0.99, rows)[0]], autocorrelated=True)
    assert (b - a).precision == approx(math.sqrt(199 / rows), rel=0.3)


def test_independent_rows_lose_little_by_the_flag():
    log = np.random.default_rng(3).normal(size=(3, 2000))
    means = joint_samples(log, autocorrelated=True)
    assert [mean.precision for mean in means] == approx([2000**-0.5] * 3, rel=0.1)
    assert means[0].dof > 100


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_magnitudes(scale):
    log = probes(np.random.default_rng(4), 0.9, 500)
    plain, scaled = (joint_samples(log * each, autocorrelated=True)[0] for each in (1, scale))
    assert scaled.precision / scale == approx(plain.precision)


def test_dropouts_cost_a_channel_only_its_own_missing_readings():
    random = np.random.default_rng(5)
    log = random.normal(size=(60, 800))
    log[random.random(log.shape) < 0.2] = np.nan
    log[7], log[8] = np.nan, 3.3
    with pytest.raises(MeasvalError, match="dropouts, pass autocorrelated=True"):
        joint_samples(log)
    means = list(joint_samples(log, autocorrelated=True))
    steady, dead = means.pop(8), means.pop(7)
    assert math.isnan(dead.nominal) and (steady.nominal, steady.precision) == (3.3, 0)
    assert [m.nominal for m in means] == approx(np.nanmean(np.delete(log, [7, 8], 0), axis=1))
    assert np.mean([mean.precision for mean in means]) == approx(640**-0.5, rel=0.1)


def test_a_channel_that_soon_died_is_told_of_and_spares_the_others():
    log = probes(np.random.default_rng(6))
    whole = joint_samples(log, autocorrelated=True)[0]
    log[2, 200:] = np.nan
    with pytest.warns(StatisticsWarning, match="column 2 was read over only a small part"):
        assert joint_samples(log, autocorrelated=True)[0].dof > whole.dof / 2


@pytest.fixture
def rig():
    bath = Bias(0.3, name="bath")
    sources = [bath, Bias("0.1% + 0.2 K", name="wire"), Precision(0.2)]
    meters = {
        "T1": Instrument("T1", "K", sources, description="Inlet"),
        "T2": Instrument("T2", "K", [bath, Bias((-0.1, 0.5)), Precision(0.2)]),
    }
    log = probes(np.random.default_rng(7), 0.9, 1000, count=2) + np.array([[300], [400]])
    log[0, 5::50] = np.nan
    columns = {tag: series(meters[tag].read(row)) for tag, row in zip(meters, log, strict=True)}
    return meters, pd.DataFrame(columns)


@pytest.mark.parametrize("rows", [slice(None), slice(100, 900)])
def test_each_mean_is_one_input_with_its_instruments_errors(rig, rows):
    meters, frame = rig
    T1, T2 = joint_samples(frame[rows], autocorrelated=True)
    assert (T1.name, T1.description) == ("T1", "Inlet")
    plain = joint_samples(frame[rows].measval.nominal, autocorrelated=True)
    assert [T1.precision, T2.precision] == approx([each.precision for each in plain])
    single = meters["T2"].read(T2.nominal) - meters["T1"].read(T1.nominal)
    for first, second in ((T1, T2), loads(dumps((T1, T2)))):
        rise = second - first
        assert rise.bias_limits == approx(single.bias_limits, rel=1e-5)
        assert (rise.sensitivity(first), rise.sensitivity(second)) == (-1, 1)
    assert "the rest" not in str(rise.budget(by=[T1, T2]))
    assert planning.what_if(rise, {"T2": 0}).bias == approx(T1.bias)


def test_means_in_other_units_and_of_derived_columns(rig):
    _, frame = rig
    frame["rise"] = frame.T2 - frame.T1
    T1, T2, rise = joint_samples(frame.dropna(), ["°F", "K", "K"], autocorrelated=True)
    assert T1.bias == approx(1.8 * frame.T1.mean().bias)
    assert (rise.name, (2 * rise).sensitivity(rise)) == ("rise", 2)
    assert (T2 - T1.to("K") - rise).standard == approx(0, abs=1e-12)


def test_a_mean_beside_its_own_readings_is_told_of(rig):
    _, frame = rig
    T1, _ = joint_samples(frame, autocorrelated=True)
    with pytest.warns(StatisticsWarning, match="counts as two independent errors"):
        (frame.T1[0] - T1).precision  # noqa: B018


def test_independent_rows_keep_the_way_back_to_their_readings():
    readings = Measured([1.0, 2.0, 4.0], "V", bias=0.1, precision=1, name="E")
    (mean,) = joint_samples([readings])
    assert (3 * mean).sensitivity(readings) == approx([1, 1, 1])
    assert (mean.name, (3 * mean).sensitivity(mean)) == ("E", 3)


def test_a_scan_number_is_no_wander(rig):
    _, frame = rig
    alone = joint_samples(frame, autocorrelated=True)[0]
    beside = joint_samples(frame.assign(scan=range(1000)), autocorrelated=True)[0]
    assert (beside.precision, beside.dof) == approx((alone.precision, alone.dof))


@pytest.mark.parametrize("stamps", [pd.date_range("2026", periods=1000, freq="s"), "OK"])
def test_a_column_of_times_or_text_is_refused_by_name(rig, stamps):
    with pytest.raises(MeasvalError, match=r"column 'when' holds times or text.*set_index"):
        joint_samples(rig[1].assign(when=stamps), autocorrelated=True)


@pytest.mark.parametrize(("rho", "rows", "noise"), [(0.9, 100, 0), (0.5, 500, 0), (0.98, 3500, 4)])
def test_a_log_without_the_flag_is_told_of_and_keeps_its_figures(rho, rows, noise):
    log = probes(np.random.default_rng(8), rho, rows, noise)
    for mean_of in (Measured.from_samples, lambda row: joint_samples([row])[0]):
        with pytest.warns(StatisticsWarning, match="autocorrelated=True"):
            assert mean_of(log[0]).precision == approx(log[0].std(ddof=1) / math.sqrt(rows))


@pytest.mark.parametrize("shape", [(1, 20), (1, 300), (100, 300)])
@pytest.mark.parametrize("kind", ["normal", "heavy tails", "rare steps"])
def test_independent_readings_seldom_raise_the_alarm(shape, kind):
    random = np.random.default_rng(9)
    draw = {
        "normal": lambda: random.normal(size=shape),
        "heavy tails": lambda: random.standard_cauchy(shape),
        "rare steps": lambda: 1.0 * (random.random(shape) < 0.01),
    }[kind]
    with warnings.catch_warnings(record=True) as alarms:
        warnings.simplefilter("always")
        for _ in range(200):
            Measured.from_samples(draw(), axis=1)
    assert len(alarms) < 2


def test_one_channel_shows_a_slow_wander_that_noise_hides_from_its_lags():
    random, rho, rows = np.random.default_rng(0), 0.998, 20_000
    wander = lfilter([(1 - rho**2) ** 0.5], [1, -rho], random.normal(size=(40, rows + 2000)))
    log = wander[:, 2000:] + random.normal(0, 15, (40, rows))
    log[random.random(log.shape) < 0.02] = np.nan
    means = Measured.from_samples(log, axis=1, autocorrelated=True)
    true = (((1 + rho) / (1 - rho) + 15**2) / rows) ** 0.5
    assert np.mean(means.precision**2) ** 0.5 == approx(true, rel=0.15)
    alone = Measured.from_samples(log[0], autocorrelated=True)
    assert (alone.precision, alone.dof) == approx((means.precision[0], means.dof[0]))
