import math

import numpy as np
import pint
import pytest
from scipy.signal import lfilter

from measval import (
    Bias,
    Instrument,
    Measured,
    MeasvalError,
    Precision,
    correlated,
    correlation,
    cos,
    covariance,
    joint_samples,
    sin,
)

Q = pint.get_application_registry().Quantity
READINGS = np.array([9.0, 10.5, 11.0, 10.0, 9.7])
S = READINGS.std(ddof=1) / math.sqrt(5)


def near(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("axis", [None, 0, 1, -1, (0, 2)])
def test_mean_and_precision_along_any_axis(axis):
    data = np.random.default_rng(0).normal(5, 1, (3, 4, 5))
    mean = Measured.from_samples(data, "kPa", axis=axis, bias="1%")
    count = data.size // np.size(mean.nominal)
    assert mean.nominal == near(data.mean(axis))
    assert mean.precision == near(data.std(axis, ddof=1) / math.sqrt(count))
    assert np.all(mean.dof == count - 1)
    assert mean.bias == near(data.mean(axis) / 100)


def test_each_sample_is_its_own_estimate():
    means = Measured.from_samples([READINGS, READINGS + 1], axis=1)
    assert means.sum().dof == near(8)


def test_missing_readings_are_left_out_and_short_samples_are_missing():
    data = np.ma.array([[1, 2, 3, 99], [4, np.nan, np.nan, np.nan]], mask=[[0, 0, 0, 1], [0] * 4])
    mean = Measured.from_samples(data, axis=1)
    assert (mean[0].nominal, mean[0].precision, mean[0].dof) == near((2, 3**-0.5, 2))
    assert math.isnan(mean[1].nominal) and math.isnan(mean[1].precision)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_magnitudes(scale):
    assert Measured.from_samples(READINGS * scale).precision == near(S * scale)
    a, b = joint_samples([READINGS * scale, READINGS / scale])
    assert (a.precision, b.precision) == near((S * scale, S / scale))


def test_quantities_and_temperatures():
    mean = Measured.from_samples(Q(READINGS, "degC"), "°F", name="T")
    assert (mean.nominal, mean.precision) == near((READINGS.mean() * 1.8 + 32, S * 1.8))
    assert mean.name == "T"


def test_scatter_of_measured_readings_is_counted_once():
    gauge = Instrument("PT", "psi", [Bias(0.3), Precision(0.7), Precision(0.2, shared=True)])
    whole, singly = gauge.read(READINGS), [gauge.read(each) for each in READINGS]
    for readings in (whole, singly):
        mean = Measured.from_samples(readings)
        assert (mean.bias, mean.precision) == near((0.3, math.hypot(S, 0.2)))
        assert (mean - gauge.read(1.0)).bias == pytest.approx(0, abs=1e-15)
    assert Measured.from_samples(2 * whole).sensitivity(whole) == near([0.4] * 5)


def test_precision_of_a_tare_reaches_every_reading_and_is_kept():
    net = Measured(READINGS, precision=0.7) - Measured(1.0, precision=0.4)
    for readings in (net, list(net)):
        assert Measured.from_samples(readings).precision == near(math.hypot(S, 0.4))


def test_a_reference_read_with_each_scan_is_scatter():
    scans = Measured([READINGS, 2 * READINGS], precision=0.7) - Measured([0] * 5, precision=0.4)
    assert Measured.from_samples(scans, axis=1).precision == near([S, 2 * S])


def test_equal_readings_keep_their_stated_precision():
    assert Measured.from_samples([0.1] * 3).precision == 0
    mean = Measured.from_samples(Measured([0.1] * 3, precision=0.03, dof=9))
    assert (mean.precision, mean.dof) == near((0.03 / math.sqrt(3), 9))


@pytest.mark.parametrize("count", [2, 3, 5, 12])
def test_intervals_of_small_samples_cover_95_percent(count):
    mean = Measured.from_samples(np.random.default_rng(count).normal(size=(20000, count)), axis=1)
    assert np.mean(np.abs(mean.nominal) <= mean.uncertainty()) == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_autocorrelated_intervals_cover_95_percent(rho, missing):
    random = np.random.default_rng(1)
    data = lfilter([1], [1, -rho], random.normal(size=(1500, 1200)))[:, 200:]
    data[random.random(data.shape) < missing] = np.nan
    mean = Measured.from_samples(data, axis=1, autocorrelated=True)
    assert np.mean(np.abs(mean.nominal) <= mean.uncertainty()) == pytest.approx(0.955, abs=0.02)


def test_effective_size_of_a_long_record_is_that_of_theory():
    data = lfilter([1], [1, -0.8], np.random.default_rng(2).normal(size=200_000))
    effective = len(data) * (1 - 0.8) / (1 + 0.8)
    mean = Measured.from_samples(data, autocorrelated=True)
    assert mean.precision == near(data.std() / math.sqrt(effective), 0.03)


@pytest.mark.parametrize("data", [[1, 2], [1, 2, 4], [1, -1] * 8, [3, 3, 3], range(12)])
def test_autocorrelation_never_narrows_the_interval(data):
    plain, corrected = (Measured.from_samples(data, autocorrelated=flag) for flag in (False, True))
    assert plain.uncertainty() * (1 - 1e-12) <= corrected.uncertainty() < math.inf


def test_gum_h2(published_data):
    rows = published_data("gum_h2.csv")
    columns = {key: [float(row[key]) for row in rows] for key in rows[0]}
    V, current, phi = joint_samples(columns, ["V", "mA", "rad"])
    Z = (V / current).to("ohm")
    results = R, X, _ = Z * cos(phi), Z * sin(phi), Z
    assert [r.nominal for r in results] == near([127.732170, 219.846512, 254.259702], 4e-9)
    assert [r.standard for r in results] == near([0.0710714, 0.295582, 0.236336], 2e-6)
    assert correlation(R, X) == near(-0.588430, 1e-6)
    assert [r.dof for r in results] == [4, 4, 4]
    assert V.name == "V_volt"


@pytest.mark.parametrize("shape", [(3, 9), (6, 3)])
def test_joint_samples_have_the_covariance_of_their_means(shape):
    data = np.random.default_rng(3).normal(size=shape)
    means = Measured(list(joint_samples(data)))
    assert covariance(means[:, None], means) == pytest.approx(np.cov(data) / shape[1], abs=1e-13)


def test_joint_samples_leave_out_whole_rows_and_keep_biases():
    first = Measured([1, 2, 4, 50], "V", bias=0.1, precision=9)
    a, b = joint_samples([first, [2, 3, 5, np.nan]], "V")
    assert (a.nominal, a.bias, a.precision, a.dof) == near((7 / 3, 0.1, 7**0.5 / 3, 2))
    assert (b - a).precision < 1e-15


def test_joint_samples_of_a_data_frame():
    frame = pytest.importorskip("pandas").DataFrame({"p": READINGS, "q": -READINGS})
    p, q = joint_samples(frame)
    assert (p.name, q.precision, correlation(p, q)) == ("p", near(S), near(-1))


def test_correlated_values_of_very_different_scales():
    sizes = np.array([1e-120, 1.0, 1e120])
    r = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
    values = correlated([1, 2, 3], r * sizes * sizes[:, None], ["m", "s", None], dof=6)
    assert [value.precision for value in values] == near(sizes)
    assert np.array([[correlation(a, b) for a in values] for b in values]) == near(r)
    assert (values[0] / values[1] * 1e120).dof == 6


def test_singular_covariance():
    a, b, c = correlated([1, 2, 3], [[4, -6, 0], [-6, 9, 0], [0, 0, 0]])
    assert (3 * a + 2 * b).precision < 1e-14
    assert (a.precision, c.precision) == near((2, 0))
    assert (5 * a + b).sensitivity(a) == 5


@pytest.mark.parametrize("sign", [1, -1])
def test_correlated_biases_are_limits_of_twice_the_standard_uncertainty(sign):
    matrix = 1.25**2 * np.array([[1, 0.2 * sign], [0.2 * sign, 1]])
    a, b = correlated([46.2, 45.7], matrix, "kg/s", kind="bias", dof=12)
    assert (a.bias, (a + sign * b).bias, (a - sign * b).bias) == near((2.5, 15**0.5, 10**0.5))
    assert ((a + b).precision, (a + b).effective_dof) == near((0, 12))
    assert (a - b).bias_limits[0] == -(a - b).bias_limits[1]


def test_covariance_as_a_quantity():
    a, _ = correlated(Q([1.0, 2.0], "m"), Q([[4.0, 0.0], [0.0, 1.0]], "mm**2"))
    assert a.precision == near(0.002)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Measured.from_samples([1.0]), "too few"),
        (lambda: Measured.from_samples(1.0), "too few"),
        (lambda: Measured.from_samples([]), "too few"),
        (lambda: Measured.from_samples([1.0, np.nan]), "too few"),
        (lambda: Measured.from_samples([[1.0, 2.0]], axis=0), "too few"),
        (lambda: Measured.from_samples([1.0, np.inf, 2.0]), "infinite"),
        (lambda: Measured.from_samples([1.0, 2.0], axis=1), "axis"),
        (lambda: Measured.from_samples(np.eye(3), autocorrelated=True), "which is time"),
        (lambda: joint_samples([[1, 2, 3], [1, 2]]), "unequal lengths"),
        (lambda: joint_samples([[1, 2], [1, np.nan]]), "too few"),
        (lambda: joint_samples([1, 2, 3]), "one row"),
        (lambda: joint_samples([]), "empty"),
        (lambda: joint_samples([[1, 2]], ["m", "s"]), "one each"),
        (lambda: correlated([1, 2], [[1, 2], [2, 1]]), "impossible"),
        (lambda: correlated([1, 2], [[-1, 0], [0, 1]]), "impossible"),
        (lambda: correlated([1, 2], [[0, 1e-30], [1e-30, 1]]), "impossible"),
        (lambda: correlated([1, 2, 3], 1.9 * np.eye(3) - 0.9), "impossible"),
        (lambda: correlated([1, 2], [[1, 0.5], [0.1, 1]]), "symmetric"),
        (lambda: correlated([1, 2], [[1, np.nan], [np.nan, 1]]), "finite"),
        (lambda: correlated([1, 2], np.eye(3)), "shape"),
        (lambda: correlated([1, 2], np.eye(2), dof=0), "dof"),
        (lambda: correlated([1, 2], np.eye(2), kind="systematic"), "kind must be"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(MeasvalError, match=words):
        call()


@pytest.mark.parametrize("mean_of", [Measured.from_samples, lambda x: joint_samples([x])[0]])
def test_scatter_far_below_the_stated_precision_does_not_replace_it_silently(mean_of):
    readings = [10.0, 10.001, 10.002, np.nan] * 5
    with pytest.warns(UserWarning, match="only 0.0017 times their stated precision"):
        mean_of(Measured(readings, precision=0.5))
    shared = mean_of(Measured(readings, sources=[Precision(0.5, shared=True)]))
    assert shared.precision == pytest.approx(0.5)


def test_scatter_that_is_small_by_chance_raises_no_alarm():
    pairs = np.random.default_rng(0).normal(size=(20_000, 2))
    means = Measured.from_samples(Measured(pairs, precision=1.0), axis=1)
    assert means.precision == pytest.approx(np.abs(pairs[:, 0] - pairs[:, 1]) / 2)
