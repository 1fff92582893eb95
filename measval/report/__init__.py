"""Tables for a test report, and the whole report as an HTML page or an Excel workbook.

`results` is one `Measured`, a list of them, or a dict of them by symbol. An array is listed
element by element. `_contents.py` sorts out what a report is given; `_html_report.py` and
`_excel_report.py` lay it out, and each other file makes one kind of table for them.
"""

import os as _os
from collections.abc import Iterable as _Iterable
from collections.abc import Mapping as _Mapping
from pathlib import Path as _Path
from typing import Any as _Any

from measval._core.budget.budget import Budget
from measval._core.choices import Model as _Model
from measval._core.choices import ModelOfLimits as _ModelOfLimits
from measval._core.choices import ModelOfStandard as _ModelOfStandard
from measval._core.text.table import Table
from measval._core.uncertainty.models import chosen_model as _chosen_model
from measval._core.uncertainty.models import options as _options
from measval.report._contents import Contents as _Contents
from measval.report._details import details_table as _details_table
from measval.report._excel_report import excel_report as _excel_report
from measval.report._html_report import html_report as _html_report
from measval.report._results import statement_table as _statement_table
from measval.report._results import summary_table as _summary_table

__all__ = ["Budget", "Table", "details", "statement", "summary", "write_excel", "write_html"]


def details(results: _Any) -> Table:
    """The detailed table of ASME PTC 19.1 §9-2: each parameter, its θ and its contributions.

    >>> from measval import Measured, report
    >>> d = Measured(2.0, "m", bias=0.02, precision=0.03, name="d", description="Side")
    >>> print(*report.details({"A": d**2}).to_text().splitlines()[:4], sep="\\n")
    Parameters of A
    Symbol  Description  Units  Nominal value       b       s      θ    (θb)²   (θs)²
    ------  -----------  -----  -------------  ------  ------  -----  -------  ------
    d       Side         m                  2  0.0100  0.0300  4.000  0.00160  0.0144
    """
    return _details_table(results)


def summary(
    results: _Any,
    *,
    descriptions: _Mapping[str, str] | None = None,
    model: _ModelOfStandard = "ptc",
    confidence: float = 0.95,
) -> Table:
    """The summary table of ASME PTC 19.1 §9-2: each result with b, s, u and U.

    `descriptions` are by symbol. `model` is "ptc" or "gum".
    """
    return _summary_table(results, descriptions, model, confidence)


def statement(results: _Any, *, model: _ModelOfLimits = "additive") -> Table:
    """The statement of AEDC-TR-73-5 §1.7: S, dof, B and U, with both sides where they differ.

    `model` is "additive", as in that handbook, or "rss".

    >>> from measval import Measured, report
    >>> thrust = Measured(500.0, "N", bias=(-5, 15), precision=1.0, name="F")
    >>> print(*report.statement(thrust).to_text().splitlines()[1:4], sep="\\n")
    Symbol  Units  Result     S  dof     B⁻     B⁺     t  U⁻ (additive)  U⁺ (additive)
    ------  -----  ------  ----  ---  -----  -----  ----  -------------  -------------
    F       N       500.0  1.00    ∞  -5.00  +15.0  2.00          -7.00          +17.0
    """
    return _statement_table(results, model)


def write_html(
    results: _Any,
    path: str | _os.PathLike[str],
    *,
    title: str = "Uncertainty report",
    descriptions: _Mapping[str, str] | None = None,
    model: _Model | None = None,
    extras: _Iterable[_Any] = (),
    plots: bool = True,
    about: _Mapping[str, _Any] | None = None,
    signatures: _Iterable[str] | _Mapping[str, str] = (),
) -> None:
    """Write one self-contained page: verdicts and results, then budgets, instruments and method.

    `results` may also hold conformance results, reconciliations and DataFrames. `extras` are more
    of those, and tables, fits, paragraphs of text, and matplotlib Axes or Figures. `about` and
    `signatures` fill the title block. With `plots=False` matplotlib is not needed.
    """
    with _options(model=model):
        contents = _Contents(results, title, descriptions, extras, about, signatures)
        page = _html_report(contents, _chosen_model(model), plots)
    _Path(path).write_text(page, encoding="utf-8")


def write_excel(
    results: _Any,
    path: str | _os.PathLike[str],
    *,
    title: str = "Uncertainty report",
    descriptions: _Mapping[str, str] | None = None,
    model: _Model | None = None,
    extras: _Iterable[_Any] = (),
    plots: bool = True,
    about: _Mapping[str, _Any] | None = None,
    signatures: _Iterable[str] | _Mapping[str, str] = (),
) -> None:
    """Write the report of `write_html` as an xlsx workbook, with a sheet for each table.

    Numbers are unrounded, and formatted to show the digits that count. Text is never a formula.
    `plots` draws a bar in the cell of each share.
    """
    with _options(model=model):
        contents = _Contents(results, title, descriptions, extras, about, signatures)
        book = _excel_report(contents, _chosen_model(model), plots)
    _Path(path).write_bytes(book)
