import base64
import csv
import io
import math
import sys
from decimal import Decimal
from html.parser import HTMLParser

import numpy as np
import pytest
from pytest import approx

from measval import Bias, Measured, MeasvalError, report

NASTY = "<script>a</script> | *b* [c](d) $e$ \\input{f} 5% & g_1\n\x1b[31m"


def columns(table):
    headings, *rows = csv.reader(io.StringIO(table.to_csv()), quoting=csv.QUOTE_NONNUMERIC)
    return dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True))


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def test_ptc_venturi_details(venturi):
    found = columns(report.details(venturi))
    assert list(found) == [
        *("Symbol", "Description", "Units", "Nominal value", "b", "s", "θ", "(θb)²", "(θs)²")
    ]
    assert found["Symbol"] == ["C", "d", "D", "rho", "h"]
    assert found["θ"] == approx([140.57, 86.171, -11.324, 1.1084, 0.69161], rel=5e-5)
    assert found["b"] == approx([0.00375, 0.0005, 0.001, 0.002, 0.15])
    assert math.sqrt(sum(found["(θb)²"])) == approx(0.5391, abs=5e-5)
    assert math.sqrt(sum(found["(θs)²"])) == approx(0.27665, abs=5e-6)


def test_ptc_venturi_summary(venturi):
    found = columns(report.summary({"m": venturi}, descriptions={"m": "Mass flow"}))
    figures = [found[name][0] for name in ("Result", "b", "s", "u", "U (ptc)")]
    assert figures == approx([138.32, 0.5391, 0.27665, 0.60594, 1.2119], rel=1e-4)
    assert found["Description"] == ["Mass flow"]


def test_statement_gives_handbook_table_ii():
    limits = [(0, 10), (-5, 15), (3, 7), (-8, -3)]
    found = columns(report.statement([Measured(0, bias=b, precision=1) for b in limits]))
    assert found["Symbol"] == ["R1", "R2", "R3", "R4"]
    assert list(zip(found["B⁻"], found["B⁺"], strict=True)) == limits
    assert found["U⁻ (additive)"] == [-2, -7, 1, -10]
    assert found["U⁺ (additive)"] == [12, 17, 9, -1]


def test_summary_at_another_confidence_says_so_in_its_heading():
    found = columns(report.summary(Measured(0, precision=1), model="gum", confidence=0.99))
    assert found["U (gum, 99 %)"] == approx([2.575829])


def test_contributions_add_up_with_a_correlation_row():
    gauge = Bias.standard(1)
    p = Measured([1.0, 2.0], sources=[gauge], precision=0.5, dof=9, name="p")
    found = columns(report.details(3 * p[0] + p[1]))
    assert found["Symbol"] == ["p[0]", "p[1]", "correlation"]
    assert found["(θb)²"] == approx([9, 1, 6])
    assert found["(θs)²"] == approx([2.25, 0.25, 0])
    assert found["dof"] == [9, 9, ""]


def test_many_readings_are_one_parameter_with_only_what_they_have_in_common():
    p = Measured(np.linspace(0, 2, 10_000), bias="2%", precision=1, name="p")
    found = {heading: cells[0] for heading, cells in columns(report.details(p.mean())).items()}
    assert (found["Symbol"], found["Nominal value"], found["b"]) == ("p (10,000 readings)", "", "")
    assert [found[name] for name in ("s", "θ", "(θb)²", "(θs)²")] == approx([1, 1e-4, 1e-4, 1e-4])


def test_many_parameters_are_pooled():
    found = columns(report.details(sum(Measured(1.0, precision=1) for _ in range(100))))
    assert (found["Symbol"][-1], found["(θs)²"][-1]) == ("80 others", approx(80))


def test_details_of_several_results_and_of_signed_limits():
    x = Measured(2.0, bias=(-1, 3), name="x")
    found = columns(report.details({"double": 2 * x, "cube": x**3, "none": x - x}))
    assert found["Result"][:2] == ["double", "cube"]
    assert (found["θ"][:2], found["B⁻"][0], found["B⁺"][0]) == ([2, 12], -1, 3)


@pytest.mark.parametrize("power", [-200, 200])
def test_squared_contributions_neither_underflow_nor_overflow(power):
    table = report.details(Measured(0.0, precision=3 * 10.0**power))
    assert f"9.00e{2 * power:+}" in table.to_text()
    assert float(Decimal(table.to_csv().split(",")[-1]).scaleb(-2 * power)) == approx(9)


def test_text_is_aligned_and_can_be_ascii():
    x = Measured(1, "m**2", bias=0.3, name="温度") + Measured(1, "m**2", bias=0.4, name="ρ")
    assert x.budget().to_text().splitlines()[1:] == [
        "Input  B (m²)  S (m²)  Share (%)",
        "-----  ------  ------  ---------",
        "ρ       0.400       0       64.0",
        "温度    0.300       0       36.0",
        "total   0.500       0      100.0",
    ]
    text = x.budget().to_text(ascii=True)
    assert text.isascii()
    assert "2.00 +/- 0.50 m**2" in text


@pytest.fixture
def nasty():
    return report.details({NASTY: Measured(1.0, "m**2", bias=1, name=NASTY, description=NASTY)})


def test_names_stay_text_in_html(nasty):
    page = Page(nasty._repr_html_())
    assert {tag for tag, _ in page.tags} <= {
        "div",
        "table",
        "caption",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
        "p",
    }
    assert page.text.count("<script>a</script>") == 3


def test_names_stay_text_in_markdown(nasty):
    text = nasty.to_markdown()
    assert r"&lt;script&gt;a&lt;/script&gt; \| \*b\* \[c\](d) \$e\$ \\input\{f\}" in text
    rows = [line.replace(r"\|", "") for line in text.splitlines() if line.startswith("|")]
    assert [row.count("|") for row in rows] == [10, 10, 10]


def test_names_stay_text_in_latex(nasty):
    text = nasty.to_latex()
    assert r"\$e\$ \textbackslash{}input\{f\} 5\% \& g\_1" in text
    assert r"($\theta$b)$^{2}$" in text
    assert text.isascii()


def test_names_cannot_break_lines_or_drive_a_terminal(nasty):
    assert "\x1b" not in nasty.to_text()
    assert len(nasty.to_text().splitlines()) == 7


@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize("formula", ["=1+1", "-A1", "+1+SUM(A1)", '"@A1"', " =A1"])
def test_text_is_no_formula_under_any_separator(separator, formula):
    text = f"a{separator}{formula}{separator}b"
    written = report.summary({text: Measured(1.0, bias=1, description=text)}).to_csv()
    cells = [cell for row in csv.reader(io.StringIO(written), delimiter=separator) for cell in row]
    assert [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))] == []


def test_signs_in_prose_are_left_alone_in_csv():
    text = "T1 - T2, from -40 to +85.5 °C (0.05% + 2 mV)"
    assert columns(report.summary(Measured(1, description=text)))["Description"] == [text]


def test_large_dof_read_as_infinity_and_are_kept_as_numbers():
    table = report.statement(Measured(1.0, precision=1, dof=7.6e6))
    assert ("∞" in table.to_text(), "e+06" in table.to_text()) == (True, False)
    assert " inf " in table.to_text(ascii=True)
    assert columns(table)["dof"] == approx([7.6e6])


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "＝1"])
def test_a_name_is_never_a_formula(name):
    found = columns(report.details(-Measured(1.0, bias=1, name=name, description=name)))
    assert found["Symbol"][0][0] == found["Description"][0][0] == "'"
    assert found["θ"] == [-1]


def test_dataframes_hold_unrounded_floats(venturi):
    pytest.importorskip("pandas")
    frame = report.details(venturi).to_dataframe()
    assert frame["(θb)²"].dtype == float
    assert frame["θ"][0] == approx(venturi.nominal / 0.984, rel=1e-12)
    assert Measured(1.0).budget().to_dataframe()["Share (%)"].isna().all()


def test_a_missing_extra_names_its_install_command(monkeypatch, venturi, tmp_path):
    monkeypatch.setitem(sys.modules, "pandas", None)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r'pip install ".\[pandas\]"'):
        venturi.budget().to_dataframe()
    with pytest.raises(MeasvalError, match=r'pip install ".\[plot\]"'):
        report.write_html(venturi, tmp_path / "a.html")
    assert not (tmp_path / "a.html").exists()
    report.write_html(venturi, tmp_path / "a.html", plots=False)
    assert "138.32" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_the_page_is_self_contained_and_keeps_names_as_text(venturi, tmp_path):
    figure = pytest.importorskip("matplotlib.figure").Figure(figsize=(1, 1))
    results = {NASTY: venturi * Measured(1, bias=0.001, name=r"$\bad$"), "exact": Measured(1.0)}
    extras = [NASTY, figure.add_subplot(), report.statement(venturi)]
    path = tmp_path / "report.html"
    report.write_html(results, path, title=NASTY, descriptions={NASTY: NASTY}, extras=extras)
    page = Page(path.read_text(encoding="utf-8"))
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    images = [
        attrs["src"].removeprefix("data:image/png;base64,") for t, attrs in page.tags if t == "img"
    ]
    assert [base64.b64decode(image)[1:4] for image in images] == [b"PNG"] * 2
    for words in ("Summary of results", "Statement of", "Parameters of", "The rss model"):
        assert words in page.text


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: report.summary([]), "empty"),
        (lambda x: report.summary({"a": 1.0}), "not float"),
        (lambda x: report.summary(x, model="rss"), "statement"),
        (lambda x: report.statement(x, model="gum"), "summary"),
        (lambda x: report.summary(x, confidence=0.99), "gum"),
        (lambda x: report.summary(x, descriptions={"y": "?"}), "'y'"),
        (lambda x: report.statement(x * np.ones(5000)), "slice"),
        (lambda x: report.write_html(x, "unused.html", extras=[3]), "not int"),
    ],
)
def test_bad_requests_are_refused(call, words):
    with pytest.raises(MeasvalError, match=words):
        call(Measured(1.0, bias=1))


def test_a_missing_result_has_no_contributions():
    found = columns(report.details(Measured([1, math.nan], bias="2%", name="y")))
    assert found["(θb)²"] == [approx(1e-4), ""]
    assert found["Description"][1] == "The value is missing"
