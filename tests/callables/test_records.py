"""Functions of scalars on arrays and columns, and gaps in either."""

import math

import numpy as np
import pytest

from measval import LinearizationWarning, Measured, MeasvalError, monte_carlo, propagate
from measval._callables import progress

pd = pytest.importorskip("pandas")
from measval.pandas import series  # noqa: E402

GAPPY = Measured([1.0, math.nan, 4.0, 9.0], bias=0.1, precision=0.02)


def assert_same(a, b):
    assert a.nominal == pytest.approx(b.nominal, nan_ok=True)
    assert not np.any((a - b).standard > 1e-6 * b.standard)
    assert np.array_equal(np.isnan(a.standard), np.isnan(b.standard))


def test_about_five_calls_for_each_argument_and_row():
    calls = []

    def f(x, y, k):
        calls.append(1)
        return k * math.log(x) * y

    x = Measured(np.linspace(2, 3, 200), bias=0.002, precision=0.001)
    y, k = Measured(np.linspace(3, 4, 200), precision=0.001), Measured(2.0, bias=0.01)
    assert_same(propagate(f)(x, y, k=k), k * np.log(x) * y)
    assert len(calls) <= 1 + 200 * (1 + 3 * 5)


def test_rows_broadcast_with_one_another_and_with_plain_arrays():
    x, y = Measured([[1.0], [2.0]], precision=0.01), Measured([1.0, 2.0, 3.0], precision=0.02)
    assert_same(propagate(math.hypot)(x, y), np.hypot(x, y))
    for plain in (np.array([1.0, 2.0, 3.0]), [1, 2, 3]):
        assert_same(propagate(math.hypot)(y, plain), np.hypot(y, plain))
        assert_same(propagate(math.hypot)(y[0], plain), np.hypot(y[0], plain))


def test_a_list_of_values_is_a_record():
    assert_same(propagate(math.sqrt)(list(GAPPY)), np.sqrt(GAPPY))


def test_a_row_with_no_slope_is_named():
    with pytest.warns(LinearizationWarning, match="first in row 1"):
        propagate(math.sqrt)(Measured([1.0, 0.0, 0.0], bias=0.1))


def test_counts_and_names_go_by_row_and_a_table_goes_whole():
    def f(x, terms, side, table):
        return sum(table[:terms]) * math.sqrt(x) * {"up": 1, "down": -1}[side]

    x = Measured([1.0, 4.0], bias=0.1)
    result = propagate(f)(x, np.array([1, 3]), np.array(["up", "down"]), np.array([1.0, 2, 3]))
    assert_same(result, np.sqrt(x) * [1, -6])


def test_several_results_labels_and_vectors():
    def f(x):
        return {"root": math.sqrt(x), "big": x > 2, "name": "ab"[x > 2], "both": np.array([x, -x])}

    result = propagate(f)(GAPPY)
    assert_same(result["root"], np.sqrt(GAPPY))
    assert_same(result["both"], GAPPY[:, None] * [1, -1])
    assert result["big"].tolist() == [False, False, True, True]
    assert result["name"].tolist() == ["a", None, "b", "b"]


def test_each_row_finds_its_own_edge_of_the_domain():
    x = Measured([0.0, 0.5, 1.0], bias=0.01)
    assert propagate(lambda x: x * x + 0 * math.sqrt(x * (1 - x)))(x).bias == pytest.approx(
        [0, 0.01, 0.02], abs=1e-9
    )


def test_a_row_that_fails_is_named():
    column = series(Measured([1.0, -1.0], bias=0.1), index=["a", "b"])
    with pytest.raises(ValueError, match="row b"):
        propagate(math.sqrt)(column)
    with pytest.raises(ValueError, match="row 0"):
        propagate(math.sqrt)(Measured([-1.0, 1.0], bias=0.1))


def test_a_function_of_arrays_is_not_called_by_row_for_its_own_errors():
    with pytest.raises(ValueError, match="not aligned"):
        propagate(np.dot)(Measured(np.ones((2, 3)), bias=0.1), np.ones((2, 3)))


def test_a_function_that_swallows_its_failure_on_an_array():
    def log_or_zero(x):
        try:
            return math.log(x)
        except Exception:
            return 0.0

    x, k = Measured([2.0, 3.0], bias=0.1), Measured(2.0, bias=0.1)
    assert_same(propagate(log_or_zero)(x), np.log(x))
    assert_same(propagate(log_or_zero)(Measured([2.0, 3.0])), np.log(Measured([2.0, 3.0])))
    scaled = propagate(lambda x, k: k * log_or_zero(x))
    assert_same(scaled(x, k * np.ones(2)), k * np.log(x))
    assert_same(scaled(x.nominal, k), k * np.log(x.nominal))
    assert propagate(lambda x: min(np.mean(x), 2.2))(x).shape == ()


def test_columns_are_matched_by_label():
    a = series(Measured([3.0, 5.0], "m", precision=0.1), index=["p", "q"])
    b = pd.Series([12.0, 4.0], index=["q", "p"])
    result = propagate(math.hypot, inputs="m", output="m")(a, b)
    assert (result["p"].nominal, result["q"].nominal) == pytest.approx((5, 13))
    assert result["p"].precision == pytest.approx(0.06)
    with pytest.raises(MeasvalError, match="different row labels"):
        propagate(math.hypot, inputs="m")(a, pd.Series([1.0, 2.0], index=["p", "z"]))


def test_a_long_run_shows_its_progress(monkeypatch, capsys):
    propagate(math.sqrt)(GAPPY)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    propagate(math.sqrt)(Measured([1.0, 2.0, 3.0], bias=0.001))
    assert "sqrt: 18 of 18 calls" in capsys.readouterr().err


def test_monte_carlo_runs_through_a_function_of_scalars():
    x = Measured(4.0, precision=0.2)
    wrapped, direct = (monte_carlo(f, x, draws=2000) for f in (propagate(math.sqrt), np.sqrt))
    assert wrapped.samples == pytest.approx(direct.samples)


@pytest.mark.parametrize("hypot", [np.hypot, math.hypot])
@pytest.mark.parametrize(
    "arguments",
    [
        (GAPPY, 2.0),
        (GAPPY, GAPPY[::-1]),
        (Measured(2.0, bias=0.1), GAPPY.nominal),
        (Measured(np.arange(1.0, 5), bias=0.1), GAPPY.nominal),
        (Measured(GAPPY.nominal), 2.0),
        (GAPPY[1], 2.0),
        (GAPPY[1], np.ones(3)),
        (GAPPY * math.nan, 2.0),
    ],
)
def test_an_elementwise_function_never_sees_a_gap(hypot, arguments):
    seen = []
    result = propagate(lambda *args: seen.append(args) or hypot(*args))(*arguments)
    assert not any(np.isnan(each).any() for args in seen for each in args)
    assert_same(result, np.hypot(*arguments))


@pytest.mark.parametrize(
    "f", [np.nanmean, np.sum, np.cumsum, lambda x: x - np.nanmean(x), lambda x: x / np.nanmax(x)]
)
def test_a_function_that_mixes_rows_gets_the_gaps(f):
    assert_same(propagate(f)(GAPPY), f(GAPPY))


def test_a_list_with_a_missing_item_is_a_record_too():
    assert_same(propagate(np.nanmean)(list(GAPPY)), np.nanmean(GAPPY))


def test_a_gap_in_a_column_that_is_not_used_loses_no_row():
    whole = Measured([1.0, 2.0, 3.0, 4.0], bias=0.1)
    frame = pd.DataFrame({"a": series(whole), "b": series(GAPPY)})
    assert_same(Measured(propagate(lambda t: 2 * t["a"])(frame)), 2 * whole)
    assert_same(Measured(propagate(lambda t: t["a"] * t["b"])(frame)), whole * GAPPY)


def test_a_missing_scalar_gives_missing_results_of_the_usual_form():
    def steam(kelvin):
        if not 273 < kelvin < 600:
            raise ValueError(kelvin)
        return kelvin, kelvin

    a, b = propagate(steam, output=("m", "s"))(GAPPY[1])
    assert (math.isnan(a.nominal), b.units) == (True, Measured(1, "s").units)
    assert all(math.isnan(each.nominal) for each in propagate(math.modf)(GAPPY[1]))


def test_no_rows_give_no_results():
    assert propagate(math.sqrt)(Measured([], bias=0.1)).shape == (0,)
