"""measval gives the right figures for every published case, and docs/validation.md says so."""

import re
from pathlib import Path

import pytest

from tests.validation import (
    annex_cases,
    balance_and_simulation_cases,
    flow_and_pump_cases,
    handbook_cases,
    statistics_cases,
)
from tests.validation.figures import read_figures, rounds_to
from tests.validation.pump_equations import EQUATIONS
from tests.validation.pump_points import COUNT

MODULES = (
    annex_cases,
    handbook_cases,
    flow_and_pump_cases,
    statistics_cases,
    balance_and_simulation_cases,
)
CASES = [case for module in MODULES for case in module.CASES]
PAGE = (Path(__file__).parents[2] / "docs" / "validation.md").read_text(encoding="utf-8")

each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)


def rows_under(first_heading):
    """The rows of the page's tables that begin with this heading, as dicts."""
    rows = []
    for table in re.findall(r"(?:^\|.*\n)+", PAGE, re.MULTILINE):
        headings, _, *lines = (
            [cell.strip() for cell in line[1:-1].split("|")] for line in table.splitlines()
        )
        if headings[0] == first_heading:
            rows += [dict(zip(headings, line, strict=True)) for line in lines]
    return rows


ROWS = {row["Case"]: row for row in rows_under("Case")}


@pytest.fixture
def ours(case, published_data):
    values = case.calculate(published_data(case.data)) if case.data else case.calculate()
    return dict(zip(read_figures(case.right), values, strict=True))


def differing(ours, text):
    figures = read_figures(text)
    return {label: ours[label] for label in figures if not rounds_to(ours[label], figures[label])}


@each_case
def test_case_gives_the_right_figures_to_every_digit(case, ours):
    assert differing(ours, case.right) == {}


@each_case
def test_page_shows_our_figures(case):
    assert ROWS[case.name]["measval"] == case.right


@each_case
def test_page_gives_a_cause_just_where_the_print_differs(case, ours):
    row = ROWS[case.name]
    printed = row.get("Printed")
    differences = differing(ours, printed) if printed else {}
    assert bool(differences) == bool(row.get("Why they differ")), differences


def test_page_has_each_case_once_and_no_other():
    assert sorted(row["Case"] for row in rows_under("Case")) == sorted(case.name for case in CASES)


def test_page_lists_the_pump_equations_that_disagree():
    misprinted = {equation.number for equation in EQUATIONS if equation.corrected}
    assert {row["Equation"] for row in rows_under("Equation")} == misprinted
    assert f"{len(EQUATIONS)} sensitivities" in PAGE
    assert f"{COUNT} operating points" in PAGE
