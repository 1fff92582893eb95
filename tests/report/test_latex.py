import re
import unicodedata
from collections import Counter

import numpy as np
import pytest

from measval import Measured, report
from tests.report.programs import pdf_pages, program, run
from tests.report.rig import pump_test

NAMES = [
    *("ṁ", "Q̇", "x̄", "∆P", "Tₘₐₓ", "p ≤ 5 ≥ 2 ≈ 3", "ρ̄", "η̇ᵢ", "ω̈", "v⃗", "µΩ Å ℃ ½ ‰ ⌀ №"),
    *(
        "ΑΒΓϕς",
        "Düse Größe é ç ł ą «x»",
        "温度",
        "Расход",
        "m⁻¹ xⁿ",
        "[a]*",
        "a_b^c~ #1 & 5% {$} \\",
    ),
]


def tables():
    named = sum(Measured(1.0, bias=n + 1, name=name) for n, name in enumerate(NAMES))
    long = "Total pressure at the compressor's discharge, averaged over the rake " * 3
    tiny = Measured(-1.2345e-13, "kg*m**2/s**3/K", bias=(-2.45e-15, 3e-15), precision=1e-16, dof=9)
    odd = tiny * Measured(1e-7, bias=1e-9, name="W" * 60, description=long)
    return [
        named.named(" ".join(NAMES)).budget(),
        report.details({"odd": odd, "tiny": tiny}),
        report.details(pump_test()["η"][0]),
        report.summary({"sweep": Measured(np.arange(1000, 1130), "kPa", bias=0.5)}),
        report.summary({"odd": odd}, descriptions={"odd": long}),
        report.statement({"odd": odd}),
    ]


@pytest.fixture(scope="module", params=["", r"\usepackage[T1]{fontenc}\usepackage{lmodern}"])
def compiled(request, tmp_path_factory):
    """The tables, pdflatex's log, the text of the pages, and the PDF."""
    pdflatex, folder, listed = program("pdflatex"), tmp_path_factory.mktemp("latex"), tables()
    lines = [
        rf"\documentclass[a4paper]{{article}}{request.param}\begin{{document}}\listoftables",
        *(table.to_latex() for table in listed),
        r"\end{document}",
    ]
    (folder / "tables.tex").write_text("\n\n".join(lines), encoding="utf-8")
    for _ in range(2):  # the second run reads the list of tables
        log = run(pdflatex, "-interaction=nonstopmode", "-halt-on-error", "tables", folder=folder)
    return listed, log, pdf_pages(folder / "tables.pdf", "-raw"), folder / "tables.pdf"


def test_nothing_runs_off_the_page(compiled):
    _, log, _, pdf = compiled
    boxes = run(program("pdftotext"), "-bbox", pdf.name, "-", folder=pdf.parent)
    across = list(map(float, re.findall(r'x(?:Min|Max)="([-\d.]+)"', boxes)))
    assert 70 < min(across) < max(across) < 595 - 70  # margins of 25 mm, in points
    assert not re.findall("Overfull.*|Float too large.*", log)


def letters_and_digits(text):
    return re.sub(r"[^a-zA-Z0-9]", "", unicodedata.normalize("NFKD", text))


def test_every_cell_is_in_the_pdf(compiled):
    listed, _, pages, _ = compiled
    text = "".join(pages).replace("−", "-")
    words, flat = Counter(text.split()), letters_and_digits(text)
    for grid in (table._grid() for table in listed):
        cells = [pair for row in grid.texts for pair in zip(row, grid.numeric, strict=True)]
        assert Counter(cell for cell, numeric in cells if numeric and cell) - words == {}
        for cell in (cell for cell, numeric in cells if not numeric and "№" not in cell):
            assert letters_and_digits(cell) in flat
    for symbol in ("≤", "≥", "≈", "max", "[U+6E29]"):
        assert symbol in text


def test_a_long_table_repeats_its_headings_on_each_page(compiled):
    pages = [page for page in compiled[2] if "sweep[" in page]
    assert len(pages) >= 3
    assert all("Symbol" in page for page in pages)


def test_accents_and_subscripts_are_set_as_such():
    text = report.statement({"ṁ Q̇ ρ̄ ∆P Tₘₐₓ": Measured(1.0)}).to_latex()
    assert r"\.{m} \.{Q} $\bar{\rho}$ $\Delta$P T\textsubscript{max}" in text
