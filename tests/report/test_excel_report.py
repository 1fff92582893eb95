import math
import sys
import zipfile
from datetime import datetime

import numpy as np
import pytest
from pytest import approx

from measval import (
    Bias,
    Instrument,
    Measured,
    MeasvalError,
    conformance,
    fit_polynomial,
    reconcile,
    report,
)

openpyxl = pytest.importorskip("openpyxl")


@pytest.fixture
def book(tmp_path):
    def written(results, **options):
        report.write_excel(results, tmp_path / "report.xlsx", **options)
        return openpyxl.load_workbook(tmp_path / "report.xlsx")

    return written


def rows(sheet):
    headings, *values = sheet.values
    return [dict(zip(headings, row, strict=True)) for row in values]


def test_each_table_has_a_sheet_of_unrounded_numbers(book):
    gauge = Instrument("PT-1", "kPa", [Bias("0.3% of span", name="accuracy")], full_scale=100)
    p = (gauge.read(100 / 3) + Measured(0, "kPa", precision=0.2, name="noise")).named("p", "Inlet")
    found = book([p, conformance(p, upper=34)], about={"Rig": 2}, signatures=["Approved by"])
    assert found.sheetnames == [
        *("Report", "Results", "Verdicts", "Budgets", "Sources", "Instruments")
    ]
    assert rows(found["Results"]) == [
        {
            "Result": "p",
            "Description": "Inlet",
            "Value": approx(100 / 3, rel=1e-15),
            "U": approx(0.5),
            "Units": "kPa",
            "U (% of value)": approx(1.5),
            "B": approx(0.3),
            "S": 0.2,
            "dof": "∞",
            "t": 2,
            "Model": "rss",
            "Confidence (%)": 95,
        }
    ]
    assert [cell.number_format for cell in found["Results"][2][2:4]] == ["0.00", "0.00"]
    (verdict,) = rows(found["Verdicts"])
    assert (verdict["Verdict"], verdict["Upper limit"]) == ("pass", 34)
    assert verdict["Upper acceptance limit"] == approx(34 - 1.644854 * 0.25)
    assert verdict["Probability (%)"] == approx(50 * math.erfc(-(2 / 3) / 0.25 / 2**0.5))
    shares = {row["Input"]: row["Share (%)"] for row in rows(found["Budgets"])}
    assert shares == approx({"noise": 64, "PT-1": 36})
    accuracy = rows(found["Instruments"])[0]
    assert (accuracy["As written"], accuracy["Largest size"]) == ("0.3% of span", approx(0.3))
    assert {("Rig", 2), ("Approved by", None)} <= set(found["Report"].values)


def test_points_signed_limits_small_numbers_and_gaps(book):
    x = Measured([2.45e-13, math.nan], "A", bias=(-1e-15, 3e-15), name="I")
    sheet = book(x, model="additive")["Results"]
    first, second = rows(sheet)
    assert [first["U⁻"], first["U⁺"]] == approx([-1e-15, 3e-15], abs=0)
    assert (first["Model"], second["Point"], second["Value"]) == ("additive", "2", None)
    assert sheet["D2"].number_format == "0.000E+00"


@pytest.mark.parametrize("text", ["=1+1", "#N/A", "@A1\x00"])
def test_text_is_never_a_formula(book, tmp_path, text):
    pd = pytest.importorskip("pandas")
    x = Measured(1.0, sources=[Bias(1, name=text, category=text)], name=text, description=text)
    frame = pd.DataFrame({text: [text]}, index=[text])
    extras = {"a": text, text: frame, "b": conformance(x, 0)}
    found = book(x, title=text, about={text: text}, signatures={text: text}, extras=extras)
    kinds = {cell.data_type for sheet in found for row in sheet for cell in row}
    assert not kinds & {"f", "e"}
    assert found["Results"]["A2"].value == text.replace("\x00", " ")
    with zipfile.ZipFile(tmp_path / "report.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_a_dataframe_keeps_numbers_and_dates_as_such(book):
    pd = pytest.importorskip("pandas")
    from measval.pandas import series

    frame = pd.DataFrame({"T": series(Measured([20.0, 21.0], "°C", bias=0.5)), "n": [1, 2]})
    frame["mixed"] = pd.Series([Measured(1, "m", bias=0.1), "none"], dtype=object)
    frame.index = pd.date_range("2026-03-01", periods=2, name="day")
    assert rows(book({"Log": frame})["Log"])[0] == {
        "day": datetime(2026, 3, 1),
        "T (°C)": 20,
        "U of T (Δ°C)": 0.5,
        "n": 1,
        "mixed": 1,
        "U of mixed": 0.1,
        "Units of mixed": "m",
    }


def test_sheets_get_names_that_excel_allows(book):
    x, y = Measured(1.0, bias=1), Measured(2.0, bias=1)
    balance = reconcile(lambda x, y: x - y, x, y)
    found = book(x, extras={"results": balance, "a/b: [" + "c" * 40: balance})
    assert found.sheetnames[-2:] == ["results 2", "a b   " + "c" * 25]
    assert rows(found["results 2"])[0]["reconciled"] == approx(1.5)


def test_figures_go_on_a_sheet(book, airflow):
    figure = pytest.importorskip("matplotlib.figure").Figure(figsize=(1, 1))
    assert len(book(airflow, extras=[figure.add_subplot()])["Figures"]._images) == 1


def test_the_missing_extra_is_named(monkeypatch, airflow, tmp_path):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MeasvalError, match=r'pip install ".\[excel\]"'):
        report.write_excel(airflow, tmp_path / "report.xlsx")
    assert not (tmp_path / "report.xlsx").exists()


def test_a_fits_coefficients_are_unrounded_numbers(book):
    x, y = [0, 1, 2, 4], [1, 1, 3, 7]
    line = fit_polynomial(Measured(x, "s"), Measured(y, "m"), 1)
    (slope, _), covariance = np.polyfit(x, y, 1, cov=True)
    assert rows(book(line.coefficients[1], extras={"Travel": line})["Travel"])[1] == {
        "Term": "x^1",
        "Value": approx(slope, rel=1e-12),
        "U of Value": approx(4.302653 * math.sqrt(covariance[0, 0])),
        "Units of Value": "m/s",
    }
