import math

import numpy as np
import pint
import pytest

from measval import Instrument, Measured, MeasvalError, Precision, stats

Q = pint.get_application_registry().Quantity


def near(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("scale", [1.0, 1e-200, 1e200])
def test_unequal_groups_are_pooled_by_their_dof(scale):
    groups = [[1, 2, 3], [10, np.nan, 14], [7], []]
    scatter = stats.pooled([np.multiply(group, scale) for group in groups])
    assert (scatter.index, scatter.dof) == near((math.sqrt((2 + 8) / 3) * scale, 3))


def test_pooled_groups_in_mixed_units_go_into_an_instrument():
    scatter = stats.pooled([Q([1.0, 2.0, 3.0], "degC"), Q([50.0, 57.2], "degF")], name="repeat")
    reading = Instrument("TC", "°F", [scatter]).read(70.0)
    assert (reading.precision, reading.dof) == near((1.8 * math.sqrt(10 / 3), 3))
    assert scatter.name == "repeat"


def test_readings_in_percent_give_an_index_in_points():
    scatter = stats.pooled([[80, 81, 82]], "percent")
    assert Measured(50, "percent", sources=[scatter]).precision == near(1)


def test_pandas_groups_are_pooled():
    frame = pytest.importorskip("pandas").DataFrame({"run": list("aabbb"), "x": [1, 3, 7, 8, 9]})
    assert stats.pooled(frame.groupby("run")["x"]).index == near(math.sqrt(4 / 3))


def test_indices_can_be_pooled():
    scatter = stats.pooled([Precision("1%", dof=3), Precision("2%", dof=1)])
    assert Measured(100, sources=[scatter]).precision == near(math.sqrt(7 / 4))


def test_paired_instruments_see_through_a_varying_quantity():
    random = np.random.default_rng(0)
    true = random.uniform(0, 1000, 20_000)
    a, b = true + random.normal(0, 0.2, (2, 20_000))
    a[0] = np.nan
    one = stats.paired(Q(a, "m"), Q((b + 5) * 100, "cm"))
    assert (one.index.m_as("m"), one.dof) == (near(0.2, 0.015), 19_998)
    assert stats.paired(a, b, average=True).index == near(np.nanstd(a - b, ddof=1) / 2)


def test_appendix_a():
    assert stats.uniform(-1, 1).index == near(math.sqrt(1 / 3))
    assert stats.resolution(1).index == stats.uniform(-0.5, 0.5).index == near(math.sqrt(1 / 12))
    for source in (stats.uniform(0, "6 mV"), stats.uniform("-1 mV", Q(0.005, "V"))):
        assert Measured(1, "V", sources=[source]).precision == near(0.006 / math.sqrt(12))
    counter = Instrument("ADC", "V", [stats.resolution("0.1%FS")], full_scale=10)
    assert counter.read(1.0).precision == near(0.01 / math.sqrt(12))


def test_appendix_e_f_test():
    test = stats.f_test(Precision("0.10%", dof=4), Precision("0.05%", dof=16))
    assert (test.statistic, test.critical) == near((4.0, 3.0069), 1e-5)
    assert test and test.significant
    assert not stats.f_test(Precision(0.08, dof=4), Precision(0.05, dof=16))


def test_f_test_against_exactly_known_indices():
    """The last row and column of the handbook's Table E-2."""
    assert round(stats.f_test(Precision(1, dof=4), Precision(1)).critical, 2) == 2.37
    assert round(stats.f_test(Precision(1), Precision(1, dof=4)).critical, 2) == 5.63


def test_f_test_of_readings_in_other_units():
    test = stats.f_test(Q([100, 300, 500], "cm"), Q([1, 2, 3, np.nan], "m"))
    assert (test.statistic, test.p_value) == near((4, 1 / 5))  # F(2, 2) exceeds f by 1 / (1 + f)


def simulated(random, counts, sizes=(1.0, 2.0, 3.0)):
    """[calibration][run][reading], with these within-run, run and calibration indices."""
    within, run, calibration = sizes
    return [
        [offset + random.normal(0, run) + random.normal(0, within, n) for n in runs]
        for runs, offset in zip(counts, random.normal(0, calibration, len(counts)), strict=True)
    ]


def indices(parts):
    return [source.index for source in parts.sources]


def test_nested_recovers_one_instrument_from_unbalanced_differences():
    random = np.random.default_rng(1)
    counts = [random.integers(1, 6, random.integers(1, 5)) for _ in range(3000)]
    true = simulated(random, counts, (100, 100, 100))
    first, second = (
        [
            [t + e for t, e in zip(*runs, strict=True)]
            for runs in zip(true, simulated(random, counts), strict=True)
        ]
        for _ in range(2)
    )
    assert indices(stats.nested(first, second)) == near([1, 2, 3], 0.04)
    average = stats.nested(first, second, average=True)
    assert indices(average) == near(np.array([1, 2, 3]) / math.sqrt(2), 0.04)


def test_nested_follows_table_c4():
    counts = [[2, 5, 1], [4, 3], [6], [2, 2, 3]]
    data = simulated(np.random.default_rng(3), counts)
    runs, cals = [run for cal in data for run in cal], [np.concatenate(cal) for cal in data]
    every = np.concatenate(cals)
    N, R, M = len(every), len(runs), len(cals)
    by_run, by_cal = (sum(g.sum() ** 2 / len(g) for g in groups) for groups in (runs, cals))
    m0, m1 = (every @ every - by_run) / (N - R), (by_run - by_cal) / (R - M)
    m2 = (by_cal - every.sum() ** 2 / N) / (M - 1)
    inner = sum(np.dot(n, n) / sum(n) for n in counts)
    n1, n2 = (N - inner) / (R - M), (inner - sum(np.dot(n, n) for n in counts) / N) / (M - 1)
    n3 = (N**2 - sum(sum(n) ** 2 for n in counts)) / ((M - 1) * N)
    run = (m1 - m0) / n1
    variances = np.array([m0, run, (m2 - m0 - n2 * run) / n3])

    parts = stats.nested(data)
    assert indices(parts) == near(np.sqrt(variances))
    assert parts.total.index == near(math.sqrt(variances.sum()))
    assert parts.within_run.dof == N - R
    assert parts.run_to_run.dof == near((m1 - m0) ** 2 / (m1**2 / (R - M) + m0**2 / (N - R)), 1e-9)

    order = np.random.default_rng(0).permutation(N)
    labels = np.array(
        [(c, r) for c, ns in enumerate(counts) for r, n in enumerate(ns) for _ in range(n)]
    )
    named = stats.nested(
        every[order], runs=labels[order, 1], calibrations=labels[order, 0].astype(str)
    )
    assert indices(named) == near(indices(parts))


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_nested_array_with_missing_readings(scale):
    data = np.array([[10, 10.2, np.nan], [11, 11.2, np.nan], [np.nan] * 3, [9, np.nan, 9.2]])
    parts = stats.nested(data * scale, units="m")
    assert [i.m_as("m") / scale for i in indices(parts)] == near([0.02**0.5, 0.99**0.5])
    assert parts.calibration_to_calibration is None


def test_negative_component_is_zero_and_flagged():
    parts = stats.nested([[[1, 3], [3, 1]], [[11, 13], [13, 11]]])
    assert (parts.run_to_run.index, parts.negative) == (0, ("run_to_run",))
    assert Measured(1.0, sources=parts.sources).precision == near(math.sqrt(2 + 50))


def test_component_that_is_only_rounding_is_zero():
    parts = stats.nested([[0, 0], [0, 0], [9 - 9, 9.5 - 9.6]])
    assert (parts.run_to_run.index, parts.run_to_run.dof, parts.negative) == (0, 2, ())


def test_components_are_shared_within_their_own_level():
    parts = stats.nested(simulated(np.random.default_rng(4), [[3] * 4] * 5))
    within, run, calibration = indices(parts)
    first = Measured(1.0, sources=parts.sources)
    for other, differing in [
        (parts, [within]),
        (parts.new_run(), [within, run]),
        (parts.new_calibration(), [within, run, calibration]),
    ]:
        change = Measured(2.0, sources=other.sources) - first
        assert change.precision == near(math.sqrt(2) * math.hypot(*differing))
    assert change.dof == near(first.dof)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: stats.pooled([[1], [2]]), "too few"),
        (lambda: stats.pooled([1, 2, 3]), "one row"),
        (lambda: stats.pooled([Q([1, 2], "m"), [1, 2]]), "alike"),
        (lambda: stats.pooled([Precision(1)]), "dof"),
        (lambda: stats.paired([1, 2, 3], [1, 2]), "unequal lengths"),
        (lambda: stats.paired([1, np.nan], [1, 2]), "too few"),
        (lambda: stats.uniform(1, -1), "above upper"),
        (lambda: stats.resolution(-1), "negative"),
        (lambda: stats.f_test(0.1, 0.05), "with its dof"),
        (lambda: stats.f_test([1], [1, 2]), "too few"),
        (lambda: stats.f_test([1, 2], [1, 1]), "no scatter"),
        (lambda: stats.f_test(Precision(1), Precision(2)), "finite dof"),
        (lambda: stats.f_test([1, 2], [1, 2], significance=0.95), "false alarm"),
        (lambda: stats.nested([1, 2, 3]), "runs="),
        (lambda: stats.nested([]), "runs="),
        (lambda: stats.nested([[1, 2], [[3, 4]]]), "runs="),
        (lambda: stats.nested([[1], [2]]), "a run with 2"),
        (lambda: stats.nested([[np.nan], [np.nan]]), "a run with 2"),
        (lambda: stats.nested([[1, 2]]), "2 runs"),
        (lambda: stats.nested([[[1, 2], [3, 4]]]), "2 calibrations"),
        (lambda: stats.nested([[1, 2], [3, 4]], [[1, 2, 3], [4]]), "unequal lengths"),
        (lambda: stats.nested([1, 2, 3, 4], runs=[1, 1, 2]), "unequal lengths"),
        (lambda: stats.nested([1, 2, 3, 4], runs=[1, 1, 2, np.nan]), "none missing"),
        (lambda: stats.nested([[1, 2], [3, 4]], average=True), "needs second"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(MeasvalError, match=words):
        call()
