"""Columns with gaps and odd labels give what float columns give, or the user is told."""

import numpy as np
import pytest

from measval import Measured, MeasvalError

pd = pytest.importorskip("pandas")

from measval.pandas import expand  # noqa: E402

READINGS = np.array([3.1, 1.7, np.nan, 4.6, 2.2, 9.3, np.nan, -5.9, 0.0, 7.4, 2.2, 8.1])
KEYS = np.array(["b", "a", "a", "b", None, "a", "d", "b", "a", "c", "b", "a"])
INDEXES = [
    pd.Index([5, 3, 11, 0, 7, 1, 9, 2, 10, 4, 8, 6]),
    pd.Index(list("aabbbcddeeff")),
    pd.MultiIndex.from_product([[2, 1, 3], list("wzxy")]),
]
STATISTICS = ["sum", "prod", "mean", "median", "min", "max", "std", "count"]
# s and t are columns, f is a frame of both, m has a float column too, and g is s in groups.
CALLS = [
    *(f"{data}.{how}()" for how in [*STATISTICS, "cumsum", "cumprod", "cummax"] for data in "smg"),
    *(f"{data}.{how}(axis=1)" for how in STATISTICS for data in "fm"),
    *(f"s.{how}(skipna=False)" for how in ("sum", "prod", "max", "cumprod", "cummin")),
    "g.prod(min_count=1)",
    "g.sum(min_count=2)",
    "g.transform('prod')",
    "f.prod(axis=1, min_count=2)",
    "s.nlargest(3)",
    "s.nlargest(11)",
    "s.nsmallest(4, keep='last')",
    "s.nsmallest(4, keep='all')",
    "f.nlargest(3, 't')",
    "g.nlargest(2)",
    "accessor(s).describe()",
    "accessor(m).describe([0.333, 0.5, 0.9])",
    "accessor(m).rolling(3, 1).mean()",
    "g.transform(lambda x: accessor(x).expanding().sum())",
    "s.sort_values(na_position='first', kind='stable')",
    "s.duplicated(keep=False)",
    "s.between(1, 5)",
    "m.clip(lower=0)",
    "m.round({'t': 1})",
    "s.replace({2.2: 1.0, 0: np.nan})",
    "f.fillna(f.mean())",
    "f.dropna(thresh=2)",
    "s.interpolate(limit_area='inside')",
    "s.add(t, fill_value=0)",
    "(m - m.mean()) / m.std()",
    "f.where(f > 2)",
    "m.iloc[2].max()",
    "np.maximum(s, 0)",
    "np.nanmedian(s)",
    "np.nanpercentile(s, 80)",
    "np.percentile(s.dropna(), 50)",
    "np.quantile(s.dropna(), [0.1, 0.75])",
    "np.sort(s.dropna())",
]


def run(call, index, measured):
    m = pd.DataFrame(index=index)
    for name, numbers in (("s", READINGS), ("t", 1.1 * READINGS[::-1])):
        m[name] = Measured(numbers, bias=0.3) if measured else numbers
    m["z"] = np.linspace(1, 2, 12)
    names = {"s": m.s, "t": m.t, "f": m[["s", "t"]], "m": m, "g": m.s.groupby(KEYS), "np": np}
    return eval(call, {**names, "accessor": lambda data: data.measval if measured else data})


@pytest.mark.parametrize("call", CALLS)
def test_the_nominal_result_and_its_labels_are_those_of_floats(call):
    for index in INDEXES:
        ours, theirs = run(call, index, True), run(call, index, False)
        np.testing.assert_allclose(Measured(ours).nominal, np.asarray(theirs, float), atol=1e-12)
        for mine, wanted in zip(*(getattr(r, "axes", []) for r in (ours, theirs)), strict=True):
            pd.testing.assert_index_equal(mine, wanted)


@pytest.mark.parametrize(
    "call",
    [
        "np.median(s)",
        "np.percentile(s, 50)",
        "np.sort(s)",
        "np.unique(s.values)",
        "np.nan_to_num(f)",
        "np.histogram(s, [0, 3, 9])",
        "np.maximum(f, 0)",
        "np.fmin(0, m)",
    ],
)
def test_numpy_functions_that_would_overlook_a_gap_are_refused(call):
    with pytest.raises(MeasvalError, match=r"missing readings.*\.measval\.array"):
        run(call, INDEXES[0], True)


def test_describe_gives_measured_values():
    frame = pd.DataFrame({"n": [1, 2, 3, 4]})
    frame["p"] = Measured([9.0, 2.0, np.nan, 4.0], "kPa", bias=0.3, precision=0.6)
    table = frame.describe()
    assert table["n"].tolist() == frame["n"].describe().tolist()
    assert table.loc["count", "p"] == 3
    figures = expand(table).loc[["mean", "25%", "max"]]
    assert figures["p_nominal"].tolist() == [5, 3, 9]
    assert figures["p_B"].tolist() == pytest.approx([0.3] * 3)
    assert figures["p_S"].tolist() == pytest.approx([0.6 / 3**0.5, 0.6 / 2**0.5, 0.6])
    assert frame.groupby([0, 0, 1, 1])["p"].describe()["max"].tolist() == list(frame["p"][[0, 3]])


def test_products_of_unequal_groups_each_have_their_own_units():
    sides = pd.Series(Measured([2.0, 3.0, np.nan, 5.0], "m", precision=0.1))
    area, nothing, length = sides.groupby([0, 0, 1, 2]).prod(min_count=1)
    assert (area.to("m**2").precision, length.to("m").nominal) == pytest.approx((0.13**0.5, 5))
    assert np.isnan(nothing)


def test_a_running_product_of_percentages_is_of_their_fractions():
    stages = pd.Series(Measured([90.0, 80.0], "%", precision=1.0)).cumprod()
    assert (stages[1].nominal, stages[1].precision) == pytest.approx((0.72, np.hypot(9, 8) / 1e3))


@pytest.mark.parametrize(
    "call",
    [
        lambda c: c.fillna(3),
        lambda c: c.to_frame().fillna(3),
        lambda c: c.fillna(pd.Series(3.0, c.index)),
        lambda c: c.replace(np.nan, 3),
        lambda c: c.where(c.notna(), 3),
        lambda c: c.shift(fill_value=3),
        lambda c: c.add(c, fill_value=3),
        lambda c: c.clip(upper=6),
        lambda c: c.isin([5]),
        lambda c: c.searchsorted(6),
        lambda c: c.to_frame().assign(z=3.0).mean(axis=1),
    ],
)
def test_a_bare_number_is_not_taken_for_millions_of_ppm(call):
    with pytest.raises(MeasvalError, match="plain number"):
        call(pd.Series(Measured([5.0, np.nan, 7.0], "ppm", bias=1.0)))
