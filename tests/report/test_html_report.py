import html
import json
import math
import re
import runpy
from datetime import date
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from measval import (
    Bias,
    Instrument,
    Measured,
    MeasvalError,
    Precision,
    conformance,
    fit_polynomial,
    reconcile,
    report,
)
from tests.report.programs import chromium, pdf_pages
from tests.report.rig import pump_test


class Page(HTMLParser):
    """The text and the rows of tables, but for what is folded away."""

    def __init__(self, source):
        super().__init__()
        self.source, self.text, self.rows, self.in_cell = source, "", [], False
        self.feed(re.sub(r"(?s)<(details|style)>.*?</\1>", "", source))

    def handle_starttag(self, tag, attrs):
        self.in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        elif self.in_cell:
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, data):
        self.text += data + " "
        if self.in_cell:
            self.rows[-1][-1] += data

    def starting(self, name):
        return [row[1:] for row in self.rows if row[0] == name]


@pytest.fixture
def page(tmp_path):
    def written(results, **options):
        report.write_html(results, tmp_path / "report.html", plots=False, **options)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return written


def length(name, bias):
    return Measured(1.0, "m", bias=bias, name=name)


def test_the_parts_come_in_the_order_that_a_customer_reads_them(page, airflow):
    found = page(
        [airflow.named("W", "Airflow"), conformance(airflow.named("W"), lower=52)],
        about={"Test article": "Engine <7>", "Date": date(2026, 3, 1)},
        signatures={"Approved by": "Chief engineer"},
        extras=["Run at sea level."],
    )
    order = (
        *("Engine <7>", "2026-03-01", "Approved by", "Chief engineer", "PASS", "95 % confidence"),
        *("Airflow", "Run at sea level.", "Budget of W", "Instruments", "Method"),
    )
    places = [found.text.index(words) for words in order]
    assert places == sorted(places)
    assert "Date of report" not in found.text
    assert "W #2" not in found.text


def test_a_report_with_no_date_gets_one(page, airflow):
    assert re.search(r"Date of report \d{4}-\d\d-\d\d", page(airflow).text)


@pytest.mark.parametrize(
    ("model", "U", "words"),
    [("rss", "0.50", "root-sum"), ("additive", "0.70", "additive"), ("gum", "0.49", "GUM")],
)
def test_there_is_one_u_by_one_model(page, model, U, words):
    x = Measured(10.0, "m", bias=0.3, precision=0.2, name="x")
    found = page([x, conformance(x, upper=11)], model=model)
    assert set(re.findall(r"10\.00 ± (\S+)", found.source)) == {U}
    assert words in found.text
    assert set(re.findall(r"\b(rss|additive|ptc|gum)\b", found.source)) == {model}


def test_small_rows_are_pooled_and_the_full_table_is_folded_away(page):
    total = length("big", 3) + length("next", 1) + sum(length(f"s{n}", 0.1) for n in range(4))
    found = page({"L": total})
    start = found.rows.index(["Input", "B (m)", "S (m)", "Share (%)"])
    assert found.rows[start + 1 : start + 4] == [
        ["big", "3.00", "0", "89.6"],  # 9 of 10.04
        ["next", "1.00", "0", "10.0"],
        ["4 others", "0.200", "0", "0.4"],
    ]
    assert "s3" in found.source.partition("<details>")[2].partition("</details>")[0]
    assert len(total.budget().rows) == 6


def test_a_channel_is_one_row_and_python_does_not_show(page):
    sources = [Bias("±(0.05% rdg + 0.01% FS)", name="accuracy"), Precision(0.02, dof=30)]
    gauge = Instrument("PT-1", "psi", sources, full_scale=100, description="Inlet")
    curve = fit_polynomial([0, 1, 2, 3], Measured([0.1, 1, 2.1, 3], "psi"), 2, name="fit after")
    rise = gauge.read([40.0, 41.0]).mean() - gauge.read(39.0) + curve(1.5)
    found = page({"rise": rise, "sweep": gauge.read([10.0, 20.0]) + curve(1.0)})
    *budgets, instrument = found.starting("PT-1")
    assert len(budgets) == 2
    assert instrument == ["Inlet", "psi", "accuracy: ±(0.05% rdg + 0.01% FS)", "0.02 psi (30 dof)"]
    assert not re.search(r"\[\d|by=|#2|e\+0", found.source.partition("</style>")[2])


def test_shares_at_each_point_stand_side_by_side(page):
    y = Measured([3.0, 4.0], bias="100%", name="gain") + Measured(0, bias=4, name="zero")
    found = page({"y": y})
    assert (found.starting("zero")[0], found.starting("gain")[0]) == (
        ["64.0", "50.0"],
        ["36.0", "50.0"],
    )


def test_errors_that_cancel_have_a_row_of_their_own(page):
    gauge = Bias(2, name="gauge")
    a, b = (Measured(1, sources=[gauge], precision=0.5, name=name) for name in "ab")
    found = page({"d": a - b})
    assert found.starting("a")[0] == found.starting("b")[0] == ["0", "0.500", "50.0"]
    assert found.starting("gauge (shared)") == [["0", "0", "0.0"]]
    assert not found.starting("correlation")
    assert found.starting("a")[-1] == ["gauge: 2 (shared)", "0.5"]


def test_unnamed_inputs_have_one_number_throughout(page):
    a, b = Measured(1.0, "m", bias=(-1, 2)), Measured(2.0, "s", bias=0.5)
    found = page({"a": 2 * a, "b": 2 * b})
    assert found.starting("input 1 (1 m)")[-1] == ["m", "-1 / +2 m"]
    assert len(found.starting("input 2 (2 s)")) == 2


def test_verdicts_of_many_points_are_summed_up_first(page):
    x = Measured([*np.zeros(8), 5.0, 9.0], "mm", precision=0.5, name="gap")
    found = page(conformance(x, upper=5))
    assert found.rows[1] == [
        *("gap at 10 points: 8 pass, 1 undecided, 1 fail", "at most 5.0 mm", "FAIL")
    ]
    assert found.starting("gap at point 9") == [
        ["at most 5.0 mm", "5.0 ± 1.0 mm", "50.0 %", "-0.8 mm", "UNDECIDED"]  # 1.645 · 0.5
    ]


def test_a_reconciliation_goes_in_with_its_instruments(page):
    found = page({"Balance": reconcile(lambda a, b: a - b, length("in", 1), length("out", 1))})
    assert "the readings agree" in found.text
    assert found.starting("out")[-1] == ["m", "1 m"]


def test_a_fit_goes_in_as_its_coefficients(page, airflow):
    found = page(airflow, extras=[fit_polynomial([0, 1, 2, 3], [1, 1, 3, 7], 1)])
    assert found.starting("x^1")[0][0].startswith("2.0 ± ")


def test_a_dataframe_keeps_its_index_units_and_gaps(page):
    pd = pytest.importorskip("pandas")
    from measval.pandas import series

    frame = pd.DataFrame({"n": [3, 4], "note": ["<b>", None], "x": [1 / 3, math.nan]})
    frame["p"] = series(Measured([10.0, math.nan], "kPa", bias=0.5))
    frame["mixed"] = pd.Series([length("a", 0.1), Measured(2, "s")], dtype=object)
    frame.index = pd.Index(["idle", "full"], name="load")
    assert page({"Points": frame}).rows[:3] == [
        ["load", "n", "note", "x", "p (kPa)", "mixed"],
        ["idle", "3", "<b>", "0.333333", "10.00 ± 0.50", "1.00 ± 0.10 m"],
        ["full", "4", "", "", "missing", "2.0 s"],
    ]
    assert page(frame["p"]).starting("idle") == [["10.00 ± 0.50"]]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"about": "Pump 7"}, "dict"), ({"signatures": [3]}, "roles"), ({"model": "x"}, "model")],
)
def test_bad_requests_are_refused(page, airflow, options, words):
    with pytest.raises(MeasvalError, match=words):
        page(airflow, **options)


@pytest.fixture(scope="module")
def pump_report(tmp_path_factory):
    pytest.importorskip("matplotlib")
    results, path = pump_test(), tmp_path_factory.mktemp("pump") / "pump.html"
    results["Guarantee"] = conformance(results["η"][3], lower=Measured(83, "%"))
    report.write_html(results, path, signatures=["Prepared by", "Approved by"])
    return path


def test_a_realistic_report_prints_on_a_few_pages_with_the_verdict_first(pump_report):
    chromium(pump_report, "--no-pdf-header-footer", "--print-to-pdf=pump.pdf")
    pages = pdf_pages(pump_report.with_suffix(".pdf"))
    assert len(pages) <= 6
    for words in ("PASS", "Approved by", "95 % confidence", "Efficiency"):
        assert words in pages[0]


def test_the_acceptance_example_prints_likewise(tmp_path, monkeypatch):
    for package in ("pandas", "openpyxl"):
        pytest.importorskip(package)
    pytest.importorskip("matplotlib").use("Agg")
    monkeypatch.chdir(tmp_path)
    example = Path(__file__).parents[2] / "examples" / "acceptance_test.py"
    runpy.run_path(str(example), run_name="__main__")
    chromium(tmp_path / "acceptance_report.html", "--print-to-pdf=report.pdf")
    pages = pdf_pages(tmp_path / "report.pdf")
    assert len(pages) <= 6
    assert "PASS" in pages[0]
    assert "greater of 1.1 °C or 0.4%" in "".join(pages)


# Each page is laid out in a frame of each width. The last is the text width of A4, in print's type.
MEASURE = """<script>onload = () => {
  const clipped = [];
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument, edge = page.documentElement.clientWidth + 1;
    if (frame.width == 680) page.body.style.cssText = "font-size: 9pt; padding: 0; margin: 0";
    page.querySelectorAll("details").forEach(each => each.open = true);
    for (const each of page.body.querySelectorAll("*")) {
      const box = each.getBoundingClientRect();
      if (box.left < -1 || box.right > edge || each.scrollWidth > each.clientWidth + 1)
        clipped.push(`${frame.width}: ${each.tagName} ${each.textContent.slice(0, 60)}`);
    }
  }
  const cells = [...document.querySelectorAll("iframe")].map(
    frame => frame.contentDocument.querySelectorAll("td").length);
  document.body.textContent = JSON.stringify({clipped, cells});
}</script>"""


def test_nothing_is_clipped_in_a_narrow_or_a_wide_window(pump_report, page):
    pd = pytest.importorskip("pandas")
    name = "Compressor_discharge_total_pressure_rake_3_probe_12_WWWWWWWWWWWWWWWWWWWWWWWW"
    x = Measured(-1.234567e-13, "kg*m**2/s**3/K", bias=(-2.45e-15, 3e-15), precision=1e-16, dof=9)
    y = x * Measured(1e-7, bias=1e-9, name=name, description=name * 2)
    wide = pd.DataFrame(np.full((2, 30), -2.45678e-13)).add_prefix("Channel ")
    results = {name: y, **{f"y{n}": y * np.arange(1, 9) for n in range(9)}}
    extras = [wide, name * 3, conformance(y, 0 * y, -y), report.details({name: y, "x": x})]
    awkward = page(results, title=name, about={name: name}, signatures=[name] * 5, extras=extras)
    frames = [
        f'<iframe width="{width}" srcdoc="{html.escape(source)}"></iframe>'
        for source in (pump_report.read_text(encoding="utf-8"), awkward.source)
        for width in (800, 1920, 680)
    ]
    probe = pump_report.with_name("probe.html")
    probe.write_text(f'<meta charset="utf-8">{MEASURE}<body>{"".join(frames)}', encoding="utf-8")
    body = re.search(r"<body>(.*)</body>", chromium(probe, "--dump-dom"))[1]
    found = json.loads(html.unescape(body))
    assert min(found["cells"]) > 100
    assert found["clipped"] == []
