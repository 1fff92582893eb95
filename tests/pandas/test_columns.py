"""Making columns, mixing them with other things, and getting figures out of them."""

import copy
import io
import operator
import pickle
import subprocess
import sys

import numpy as np
import pint
import pytest

from measval import Measured, MeasvalError, MeasvalWarning, UnitWarning, identical

pd = pytest.importorskip("pandas")

from measval.pandas import MeasuredArray, MeasuredDtype, expand, series  # noqa: E402

Quantity = pint.get_application_registry().Quantity


@pytest.fixture
def x():
    return Measured([1.0, 2.0, 4.0], "kPa", bias=0.3, precision=0.2, dof=40, name="p")


@pytest.fixture
def p(x):
    return series(x, list("abc"))


def test_a_series_holds_the_same_errors_and_takes_the_name_of_the_input(x, p):
    assert (p.name, p.dtype.name, p.measval.units) == ("p", "measval[kPa]", x.units)
    assert identical(p.measval.array, x)
    assert identical(p["b"], x[1])


def test_a_series_and_its_source_are_assigned_into_separately(x, p):
    x[0] = x[2]
    p.measval.array[1] = x[2]
    p["c"] = np.nan
    assert p.measval.nominal.tolist()[:2] == [1.0, 2.0]
    assert x.nominal.tolist() == [4.0, 2.0, 4.0]


def test_figures_follow_an_assignment(p):
    assert p.measval.bias["a"] == 0.3
    p["a"] = Measured(500.0, "Pa", bias=50.0)
    assert (p.measval.nominal["a"], p.measval.bias["a"]) == pytest.approx((0.5, 0.05))


def test_a_scalar_is_one_reading_on_every_row():
    barometer = series(Measured(101.0, "kPa", precision=0.2), range(4))
    assert barometer.mean().precision == pytest.approx(0.2)


def test_series_packs_scalars_and_missing_values_and_keeps_labels(x):
    boxed = pd.Series([x[0], None, x[2].to("Pa"), pd.NA], list("wxyz"), name="boxed")
    column = series(boxed)
    assert (column.name, list(column.index)) == ("boxed", list("wxyz"))
    assert column.isna().tolist() == [False, True, False, True]
    assert identical(column.dropna(), x[[0, 2]])


def test_masked_readings_are_missing():
    column = series(Measured(np.ma.array([1.0, 99.0, 3.0], mask=[0, 1, 0]), "m", bias=0.1))
    assert (column.count(), column.mean().nominal) == (2, 2.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Measured(np.ones((2, 2))),), "one dimension"),
        ((Measured(1.0),), "one dimension"),
        ((Measured([1.0, 2.0]), [1, 2, 3]), "2 values"),
        ((["1 ± 2"],), "measval.parse"),
        (([Measured(1.0, "m"), Measured(1.0, "s")],), "dimensions differ"),
    ],
)
def test_series_refuses_what_is_not_a_column(arguments, message):
    with pytest.raises(MeasvalError, match=message):
        series(*arguments)


@pytest.mark.parametrize("units", ["", "kg/s", "°C", "delta_degF", "psig", "K**0.5", "%", "rev"])
def test_a_dtype_is_found_again_from_its_name_and_its_pickle(units):
    dtype = MeasuredDtype(units)
    assert {pd.api.types.pandas_dtype(dtype.name), pickle.loads(pickle.dumps(dtype))} == {dtype}
    assert dtype != MeasuredDtype("m")


def test_a_name_in_an_old_pickle_keeps_its_meaning_and_a_typed_one_is_checked():
    stored = MeasuredDtype.construct_from_string("measval[C]")
    assert stored == MeasuredDtype("coulomb")
    with pytest.warns(UnitWarning):
        pd.api.types.pandas_dtype("measval[C]")


@pytest.mark.parametrize("op", [operator.mul, operator.truediv, operator.add, operator.sub])
@pytest.mark.parametrize(
    "other",
    [
        Measured(2.0, "psi", bias=0.1),
        Measured([1.0, 5.0, 2.0], "Pa", precision=0.1),
        Quantity(2.0, "bar"),
        pint.UnitRegistry().Quantity(np.array([1.0, 2.0, 3.0]), "bar"),
    ],
    ids=["scalar", "array", "quantity", "other registry"],
)
def test_operands_work_on_either_side_as_they_do_with_the_array(x, p, op, other):
    for result, expected in ((op(p, other), op(x, other)), (op(other, p), op(other, x))):
        assert isinstance(result.dtype, MeasuredDtype)
        assert list(result.index) == list("abc")
        assert identical(result, expected)


@pytest.mark.parametrize("dtype", ["float64", "Float64", "int64", "Int64"])
def test_plain_columns_work_on_either_side(x, p, dtype):
    factors = pd.Series([3, 2, 1], list("cba"), dtype=dtype)
    for result in (p * factors, factors * p):
        assert result.dtype == p.dtype
        assert identical(result, x * [1, 2, 3])


def test_ufuncs_pair_a_series_with_a_measured(x, p):
    floor = Measured(1500.0, "Pa", bias=10.0)
    assert identical(np.maximum(p, floor), np.maximum(x, floor))
    assert identical(np.arctan2(x[::-1], p), np.arctan2(x[::-1], x))
    assert np.maximum(p, floor).index.equals(p.index)


def test_an_operand_of_another_length_is_refused(p):
    with pytest.raises(ValueError, match="Lengths must match"):
        p * Measured([1.0, 2.0])


def test_a_column_of_objects_loses_nothing_and_can_be_packed(x):
    boxed = pd.Series(list(x))
    assert boxed.dtype == object
    assert identical(boxed.measval.array, x)
    assert boxed.astype("measval").dtype == "measval[kPa]"
    assert identical(series(boxed), x)


def test_an_array_goes_into_a_frame_by_position(x):
    frame = pd.DataFrame(index=[7, 5, 3])
    frame["p"] = MeasuredArray(x)
    assert identical(frame.loc[5, "p"], x[1])


def test_comparisons_convert_units_and_make_masks(x, p):
    assert identical(p[p > Quantity(1500, "Pa")], x[1:])
    assert p.isin([Measured(2000, "Pa")]).tolist() == [False, True, False]
    assert p.searchsorted(Measured(3000, "Pa")) == 2


@pytest.mark.parametrize(
    "misuse",
    [
        lambda p: p > 3,
        lambda p: p + 3,
        lambda p: p.shift().fillna(3),
        lambda p: p.shift(fill_value=3),
        lambda p: p.reindex(["z"], fill_value=3),
        lambda p: p.where(p == p["a"], 3),
        lambda p: p.__setitem__("a", 3),
        lambda p: p.array.insert(0, 3),
        lambda p: p.measval.nominal.astype(p.dtype),
        lambda p: p.astype("measval[m]"),
    ],
)
def test_a_bare_number_is_never_given_the_units_of_a_column(p, misuse):
    with pytest.raises(pint.DimensionalityError):
        misuse(p)


def test_results_of_a_users_function_keep_their_own_units(p):
    grouped = p.groupby([0, 0, 1])
    assert grouped.agg(len).dtype == np.int64
    assert grouped.agg(lambda s: s.mean().nominal).dtype == np.float64
    assert grouped.agg(lambda s: s.mean() ** 2).dtype == "measval[kPa**2]"
    assert p.map(lambda item: item.to("Pa")).dtype == "measval[Pa]"
    assert p.map(lambda item: item.bias).dtype == np.float64


def test_concat_converts_to_the_first_units(x, p):
    joined = pd.concat([p.to_frame(), p.astype("measval[psi]").to_frame()])["p"]
    assert joined.dtype == p.dtype
    assert identical(joined, np.concatenate([x, x]))


def test_concat_fills_an_absent_column_with_missing_values(x, p):
    joined = pd.concat([p.to_frame(), pd.DataFrame({"other": [1]})])["p"]
    assert joined.dtype == p.dtype
    assert identical(joined.dropna(), x)


@pytest.mark.parametrize("other", [series(Measured([5.0], "m")), pd.Series([5.0])])
def test_concat_of_unlike_columns_leaves_each_value_as_it_was(x, p, other):
    joined = pd.concat([p, other])
    assert joined.dtype == object
    assert identical(joined.iloc[0], x[0])
    assert identical(joined.iloc[3], other[0])


def test_a_row_does_not_read_a_difference_in_kelvin_as_a_level_in_celsius():
    frame = pd.DataFrame({"T": series(Measured([20.0], "°C")), "dT": series(Measured([5.0], "K"))})
    row = frame.iloc[0]
    assert (row["T"] + row["dT"]).to("°C").nominal == pytest.approx(25.0)


def test_matching_goes_by_nominal_value_and_keeps_the_first_reading():
    x = Measured([2.0, 1.0, 2.0, np.nan], "m", precision=0.1)
    column = series(x)
    codes, readings = column.array.factorize()
    assert codes.tolist() == [0, 1, 0, -1]
    assert identical(readings, x[:2])
    assert identical(column.unique(), x[[0, 1, 3]])
    assert identical(column.drop_duplicates(keep="last"), x[1:])
    assert identical(column.mode(), x[:1])
    assert column.value_counts().tolist() == [2, 1]


def test_equals_looks_at_the_errors_too(p):
    assert p.equals(p.copy())
    assert not p.equals(series(Measured([1.0, 2.0, 4.0], "kPa", bias=0.3), p.index))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))])
def test_a_cloned_frame_cancels_against_the_original(p, clone):
    frame = pd.DataFrame({"p": p, "deviation": p - p.mean()})
    for _, column in (clone(frame) - frame).items():
        assert column.measval.standard.tolist() == pytest.approx([0, 0, 0], abs=1e-15)


@pytest.mark.parametrize(
    "to_floats",
    [
        lambda p: p.astype(float),
        lambda p: p.astype("Float64"),
        lambda p: p.astype(int),
        lambda p: p.to_numpy(float),
        lambda p: p.to_numpy(float, na_value=0.0),
        lambda p: np.asarray(p, dtype=float),
        lambda p: p.to_frame().to_numpy(float),
        lambda p: p.corr(p),
        lambda p: p.to_frame().cov(),
        lambda p: p.skew(),
        lambda p: p.groupby([0, 0, 1]).ohlc(),
        lambda p: p.reset_index(drop=True).shift().interpolate("cubic"),
        lambda p: pd.cut(p, 2),
    ],
)
def test_what_would_give_floats_is_refused_and_names_a_way_out(p, to_floats):
    with pytest.raises(MeasvalError, match="measval"):
        to_floats(p)


@pytest.mark.parametrize("name", ["corr", "cov", "skew", "kurt"])
def test_numeric_only_tells_of_a_column_that_a_statistic_has_no_rule_for(name):
    plain = pd.DataFrame({"a": [1.0, 2.0, 4.0, 9.0], "b": [3.0, 1.0, 0.0, 2.0]})
    frame = plain.assign(p=Measured([1.0, 2.0, 3.0, 5.0], "kPa", bias=0.1))
    with pytest.warns(MeasvalWarning, match="left out"):
        assert getattr(frame, name)(numeric_only=True).equals(getattr(plain, name)())


def test_numeric_only_keeps_the_column(x, p):
    assert identical(pd.DataFrame({"p": p, "note": "a"}).mean(numeric_only=True)["p"], x.mean())


def test_text_shows_the_uncertainty_and_is_not_read_back(p):
    frame = p.to_frame()
    for text in (frame.to_csv(), frame.to_json(force_ascii=False), repr(frame), frame.to_html()):
        assert "4.00 ± 0.50 kPa" in text
    with pytest.raises(MeasvalError, match="which errors"):
        pd.read_csv(io.StringIO(frame.to_csv()), dtype={"p": "measval[kPa]"})


def test_the_accessor_gives_each_figure_with_the_labels_of_the_column(p):
    expected = {"bias": 0.3, "precision": 0.2, "dof": 40, "systematic": 0.15, "standard": 0.25}
    expected["effective_dof"] = 40 * (0.25 / 0.2) ** 4
    for name, figure in expected.items():
        wanted = pd.Series(figure, p.index, dtype=float, name="p")
        pd.testing.assert_series_equal(getattr(p.measval, name), wanted)
    assert p.measval.uncertainty("additive").tolist() == pytest.approx([0.7] * 3)
    assert [side["c"] for side in p.measval.limits()] == pytest.approx([-0.5, 0.5])
    assert [side["c"] for side in p.measval.interval()] == pytest.approx([3.5, 4.5])


def test_plain_figures_can_be_changed_without_touching_the_column(p):
    nominal, table = p.measval.nominal, p.measval.to_frame()
    nominal["a"] = table.loc["a", "nominal"] = table.loc["a", "B"] = 99.0
    assert (p["a"].nominal, p.measval.bias["a"]) == (1.0, 0.3)


def test_the_accessor_is_absent_from_plain_columns():
    assert not hasattr(pd.Series([1.0]), "measval")
    assert not hasattr(pd.Series(["a"], dtype=object), "measval")


def test_expand_replaces_each_measured_column_in_its_place(p):
    frame = pd.DataFrame({"run": 7, "p": p.shift(), "note": "ok"}).set_axis([0, 0, 1])
    table = expand(frame, "additive")
    assert list(table) == ["run", "p_nominal", "p_B", "p_S", "p_dof", "p_U", "p_units", "note"]
    assert table.iloc[2].tolist() == pytest.approx([7, 2.0, 0.3, 0.2, 40, 0.7, "kPa", "ok"])
    assert table.iloc[0, 1:6].isna().all()


def test_expand_keeps_the_levels_of_an_aggregation(p):
    table = expand(p.to_frame().groupby([0, 0, 1]).agg(["mean", "count"]))
    assert table["p", "mean_nominal"].tolist() == [1.5, 4.0]
    assert table["p", "count"].tolist() == [2, 1]


def test_expand_never_overwrites_a_column(p):
    with pytest.raises(MeasvalError, match="p_U"):
        expand(pd.DataFrame({"p": p, "p_U": 1.0}))


def test_means_of_unlike_columns_export_with_their_own_units(p):
    frame = pd.DataFrame({"p": p, "T": series(Measured(20.0, "°C", bias=0.5), p.index)})
    table = frame.mean().measval.to_frame()
    assert table["units"].tolist() == ["kPa", "°C"]
    assert table["B"].tolist() == pytest.approx([0.3, 0.5])


def test_without_pandas_the_import_names_the_extra():
    code = "import sys; sys.modules['pandas'] = None; import measval.pandas"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[pandas]"' in run.stderr


@pytest.mark.parametrize(
    "function",
    [np.cov, np.corrcoef, lambda x, y: np.polyfit(x, y, 1), lambda x, y: np.interp(2.0, x, y)],
)
def test_numpy_functions_that_cannot_take_a_series_name_the_way(function):
    x = Measured([1.0, 2.0, 4.0], bias=0.1)
    with pytest.raises(MeasvalError, match=r"\.measval\.array"):
        function(pd.Series(x), pd.Series(x * x))


@pytest.mark.parametrize("name", ["describe", "hist", "corr"])
def test_a_wrapped_method_of_pandas_can_still_be_sent_to_a_worker(name):
    method = getattr(pd.DataFrame, name)
    assert pickle.loads(pickle.dumps(method)) is method
