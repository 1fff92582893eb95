"""A bare `Measured` among pandas data, and values that go back to the rows they came from."""

import operator
import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pytest

from measval import Measured, MeasvalError, MeasvalWarning, identical

pd = pytest.importorskip("pandas")

from measval.pandas import series  # noqa: E402

GAIN = Measured(2.0, "m", bias=0.1)
NUMBERS = np.array([9.0, 2.0, np.nan, 4.0])


@pytest.fixture
def log():
    return pd.DataFrame({"raw": NUMBERS}, [3, 1, 0, 2])


def test_none_of_it_needs_the_import_of_measval_pandas():
    code = """if True:
        import numpy as np, pandas as pd
        from measval import Measured
        frame = pd.DataFrame({"n": [1.0, 2.0, 3.0, 4.0]})
        frame["p"] = Measured([9, 2, np.nan, 4], bias=0.1)
        results = frame.p.max(), np.percentile(frame.p.dropna(), 50), frame.mean(axis=1)[0]
        print(*(x.nominal for x in results), frame.p.count(), len(frame.dropna()))
    """
    printed = subprocess.check_output([sys.executable, "-W", "error", "-c", code], text=True)
    assert printed.split() == ["9.0", "4.0", "5.0", "3", "3"]


def test_an_array_or_a_scalar_becomes_a_column(log):
    x = GAIN * NUMBERS
    log["assigned"], log["gain"] = x, GAIN
    log["built"] = pd.DataFrame({"x": x}, log.index)["x"]
    log["left"], log["right"], log["both"] = log.raw * GAIN, GAIN * log.raw, log.gain * log.raw
    log["raw"] *= GAIN
    for _, column in log.drop(columns="gain").items():
        assert (column.dtype, column.count()) == ("measval[m]", 3)
        assert identical(column.dropna(), x[[0, 1, 3]])


def test_a_table_of_objects_keeps_its_gaps():
    table = pd.DataFrame(GAIN * np.stack([NUMBERS, NUMBERS], axis=1))
    assert (table.count().tolist(), table[0].max().nominal) == ([3, 3], 18)


def test_only_pandas_sees_the_hooks():
    assert not any(hasattr(GAIN, name) for name in ("to_numpy", "_typ", "__pandas_priority__"))


@pytest.mark.parametrize("op", [operator.mul, operator.truediv])
@pytest.mark.parametrize(
    ("dtype", "units"), [("Float64", ""), ("pint[kPa]", "kPa"), ("timedelta64[s]", "s")]
)
def test_other_kinds_of_column_take_a_value_on_either_side(op, dtype, units):
    if "pint" in dtype:
        pytest.importorskip("pint_pandas")
    column = pd.Series([9, 2], ["a", "b"], name="c").astype(dtype)
    exact = Measured([9.0, 2.0], units)
    for result, wanted in (op(column, GAIN), op(exact, GAIN)), (op(GAIN, column), op(GAIN, exact)):
        assert (result.name, list(result.index)) == ("c", ["a", "b"])
        assert identical(result, wanted)


def test_a_frame_takes_a_scalar_or_a_value_for_each_column():
    frame = pd.DataFrame({"a": [1.0, 2.0, 3.0], "b": [4, 5, 6]})
    gains = Measured([2.0, 3.0], "m", precision=0.1)
    assert identical(frame * GAIN, frame.to_numpy() * GAIN)
    assert identical(gains / frame, gains / frame.to_numpy())
    assert identical(np.maximum(frame * GAIN, 2 * GAIN)["a"], GAIN * [2, 2, 3])
    assert identical(gains @ frame.T, gains @ frame.T.to_numpy())
    with pytest.raises(MeasvalError, match="Lengths must match"):
        frame.T * gains


def test_a_pint_column_keeps_its_units_when_its_dtype_changes():
    pytest.importorskip("pint_pandas")
    column = pd.Series([1.0, np.nan], dtype="pint[kPa]")
    assert column.astype("measval").dtype == "measval[kPa]"
    assert column.to_frame().astype("measval[Pa]").iloc[0, 0].nominal == 1000
    with pytest.raises(MeasvalError, match="astype"):
        column * series(GAIN, column.index)


def test_a_float_column_joins_a_statistic_across_columns_but_stays_plain_in_a_row(log):
    log["x"] = Measured([1.0, np.nan, 3.0, 6.0], bias=0.2)
    assert log.mean(axis=1).measval.bias.tolist() == pytest.approx([0.1, 0, 0.2, 0.1])
    assert isinstance(log.iloc[0]["raw"], float)
    assert isinstance(log.mean()["raw"], float)


@pytest.mark.parametrize("rows", [[1, 3, 0, 2], [0, 2, 3]], ids=["sorted", "filtered"])
@pytest.mark.parametrize(
    "assign",
    [
        lambda f: f.assign(p=series(Measured(f.raw, "kPa"))),
        lambda f: f.raw * series(Measured(f.raw, "kPa", bias=0.1).to("Pa") * GAIN),
        lambda f: f.assign(p=series(Measured(f.raw.to_numpy(), "kPa"))),
        lambda f: f.insert(0, "p", series(GAIN * f.raw.to_numpy())),
    ],
)
def test_rows_that_would_be_scrambled_are_told_of(assign, rows):
    with pytest.warns(MeasvalWarning, match=r"series\(x, frame.index\)"):
        assign(pd.DataFrame({"raw": NUMBERS}).iloc[rows])


def test_rows_that_are_matched_on_purpose_are_not_told_of():
    frame = pd.DataFrame({"raw": NUMBERS})
    frame["p"] = series(Measured(frame.raw, "kPa", bias=0.1))
    ranked = frame.sort_values("raw")
    ranked["labelled"] = series(Measured(ranked.raw, "kPa"), ranked.index)
    ranked["aligned"] = frame["p"]
    for name in ("p", "labelled", "aligned"):
        np.testing.assert_array_equal(ranked[name].measval.nominal, ranked.raw)


def test_a_pickled_frame_names_only_modules_that_never_move(log):
    log["p"] = log.raw * GAIN
    log["smooth"] = log.p.measval.rolling(2).mean()
    words = [str(word) for _, word, _ in pickletools.genops(pickle.dumps(log))]
    assert {word for word in words if word.startswith("measval.")} == {
        "measval.pandas",
        "measval._pickle",
    }


def test_code_that_asks_each_cell_for_its_figures_runs_over_a_gap():
    frame = pd.DataFrame(index=range(2))
    frame["p"] = Measured([3.0, np.nan], "kPa", bias=1.0)
    np.testing.assert_equal([cell.nominal for cell in frame["p"]], [3, np.nan])
    np.testing.assert_equal(frame["p"].apply(lambda p: p.to("Pa").bias).tolist(), [1000, np.nan])
    assert pd.isna(frame["p"][1]) and np.isnan(frame["p"][1].uncertainty())


def test_pandas_own_methods_pass_over_objects_in_unlike_units():
    frame = pd.DataFrame({"limit": [Measured(1.0, "m"), Measured(2.0, "s")]})
    frame["p"] = Measured([3.0, 5.0], "kPa", bias=1.0)
    assert list(frame.describe()) == ["p"]
    assert frame.rolling(2)["p"].mean()[1].nominal == 4
