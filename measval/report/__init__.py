"""Tables for a test report, and the whole report as one HTML file.

`results` is one `Measured`, a list of them, or a dict of them by symbol. An array is listed
element by element. The code starts at `_page.py`, which calls the rest.
"""

import os as _os
from collections.abc import Iterable as _Iterable
from collections.abc import Mapping as _Mapping
from pathlib import Path as _Path
from typing import Any as _Any

from measval._budget.budget import Budget
from measval._text.table import Table
from measval.report._details import details_table as _details_table
from measval.report._page import html_page as _html_page
from measval.report._results import statement_table as _statement_table
from measval.report._results import summary_table as _summary_table

__all__ = ["Budget", "Table", "details", "statement", "summary", "write_html"]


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
    model: str = "ptc",
    confidence: float = 0.95,
) -> Table:
    """The summary table of ASME PTC 19.1 §9-2: each result with b, s, u and U.

    `descriptions` are by symbol. `model` is "ptc" or "gum".
    """
    return _summary_table(results, descriptions, model, confidence)


def statement(results: _Any, *, model: str = "additive") -> Table:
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
    model: str | None = None,
    extras: _Iterable[_Any] = (),
    plots: bool = True,
) -> None:
    """Write one self-contained page: the tables, each scalar's budgets and chart, and the method.

    `model` is that of the headline and the budgets. `extras` are further tables, paragraphs of
    text, and matplotlib Axes or Figures. With `plots=False` matplotlib is not needed.
    """
    page = _html_page(results, title, descriptions, model, extras, plots)
    _Path(path).write_text(page, encoding="utf-8")
