"""A whole report as one HTML page that needs no other file."""

import base64
import io
from collections.abc import Iterable
from typing import Any

from measval._budget.budget import Budget, make_budget
from measval._errors import UnsupportedError
from measval._extras import require
from measval._figures.options import chosen_model, options
from measval._number.measured import Measured
from measval._number.sources import checked_text
from measval._ops.coercion import as_value
from measval._text.formatting import document_text
from measval._text.table import Table
from measval._text.table_formats.html import as_html
from measval._version import __version__
from measval.plot._pareto import pareto, pareto_height
from measval.report._details import details_table
from measval.report._results import elements, named_results, statement_table, summary_table

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff;
       max-width: 62em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.7em }
h2 { font-size: 1.25em; margin-top: 2em; border-bottom: 1px solid #c9d1d9; break-after: avoid }
.result { font-size: 1.2em; margin: .3em 0 }
.measval { margin: 1.5em 0; overflow-x: auto; break-inside: avoid }
.measval p { font-size: .85em; color: #4b5563; margin: 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: .4em;
        min-width: min(100%, 34em) }
caption { text-align: left; font-weight: 600; padding-bottom: .3em }
th, td { padding: .2em .7em; border-bottom: 1px solid #e1e5ea }
th { border-bottom: 2px solid #1b1f24 }
th, td[style$="right"] { white-space: nowrap }
img { display: block; max-width: 100%; margin: 1em 0 }
@media print { body { font-size: 10pt; margin: 0 } .measval { overflow: visible } }
"""
_HANDBOOK_T = "Student's two-tailed 95 % value below 30 degrees of freedom, and 2.0 from 30 on"
_METHOD = (
    "Errors are propagated to first order. The sensitivity θ to each elemental error is summed "
    "over every path by which that error reaches the result before it is squared, so errors that "
    "readings share are correlated, and may cancel.",
    "Bias limits combine by root-sum-square into B, each side by itself; the part of a limit that "
    "is known to have one sign adds algebraically. Precision indices combine by root-sum-square "
    "into S (written s among standard uncertainties). The systematic standard uncertainty b takes "
    "each bias's half-width over 2 (normal), √3 (rectangular), √6 (triangular) or √2 (arcsine), "
    "and u = √(b² + s²). Degrees of freedom follow the Welch-Satterthwaite formula.",
    "A share in a budget is the percentage by which U grows when that row's errors grow by one "
    "percent, with t held. By input, each row is taken as independent of the rest, and a "
    "correlation row has what shared errors add or cancel. The shares sum to 100 %.",
)
_MODELS = {
    "rss": f"U = √(B² + (tS)²), where t is {_HANDBOOK_T}, at the degrees of freedom of S.",
    "additive": f"U = B + tS (AEDC-TR-73-5), where t is {_HANDBOOK_T}, at the degrees of freedom "
    "of S.",
    "ptc": f"U = t·u (ASME PTC 19.1), where t is {_HANDBOOK_T}, at the degrees of freedom of u. "
    "Nonsymmetric limits shift the interval by their centres.",
    "gum": "U = t·u (JCGM 100), where t is Student's two-tailed 95 % value at the degrees of "
    "freedom of u. Nonsymmetric limits shift the interval by their centres.",
}


def _image(figure: Any, text: str) -> str:
    """As an image, so that nothing inside a figure is markup of the page."""
    out = io.BytesIO()
    figure.savefig(out, format="png", dpi=192, bbox_inches="tight", metadata={"Software": None})
    data = out.getvalue()
    width = int.from_bytes(data[16:20]) // 2  # from the PNG header; two dots to a CSS pixel
    source = f"data:image/png;base64,{base64.b64encode(data).decode()}"
    return f'<img alt="{as_html(text)}" width="{width}" src="{source}">'


def _chart(budget: Budget) -> str:
    make = require("matplotlib.figure", "plot").Figure
    figure = make(figsize=(6.4, pareto_height(budget)), layout="constrained")
    pareto(budget, figure.add_subplot())
    return _image(figure, f"Pareto chart of {budget._statement}")


def _extra(item: Any) -> str:
    if isinstance(item, Table):
        return item.to_html()
    if isinstance(item, str):
        return f"<p>{as_html(item)}</p>"
    figure = getattr(item, "figure", item)
    if not hasattr(figure, "savefig"):
        raise UnsupportedError(
            f"extras are tables, paragraphs of text, Axes or Figures, not {type(item).__name__}"
        )
    titles = (axes.get_title() or axes.get_ylabel() for axes in figure.axes)
    return _image(figure, "; ".join(filter(None, titles)) or "Figure")


def _section(symbol: str, value: Measured, plots: bool) -> list[str]:
    by_input = make_budget(value, "input", symbol=symbol)
    parts = [f"<h2>Uncertainty of {as_html(symbol)}</h2>", details_table({symbol: value}).to_html()]
    parts.append(by_input.to_html())
    if plots and by_input._has_shares:
        parts.append(_chart(by_input))
    for by in ("source", "category"):
        budget = make_budget(value, by, symbol=symbol)
        if len(budget.rows) > 1:
            parts.append(budget.to_html())
    return parts


def html_page(
    results: Any, title: str, descriptions: Any, model: str | None, extras: Any, plots: bool
) -> str:
    model, named = chosen_model(model), named_results(results)
    title = as_html(checked_text(title, "title") or "")
    listed = elements(named, descriptions)
    if isinstance(extras, str) or not isinstance(extras, Iterable):
        extras = [extras]
    added = [_extra(item) for item in extras]
    by_limits = model in ("rss", "additive")
    other = "ptc" if by_limits else "additive"
    tables = [
        statement_table(named, model if by_limits else other),
        summary_table(named, descriptions, other if by_limits else model, 0.95),
    ]
    parts = [f"<h1>{title}</h1>"]
    with options(model=model):
        parts += [
            f'<p class="result">{as_html(description + ": " if description else "")}'
            f"<b>{as_html(f'{symbol} = {document_text(as_value(value))}')}</b> ({model} model)</p>"
            for symbol, description, value in listed
            if symbol in named
        ]
        parts += [table.to_html() for table in (tables if by_limits else reversed(tables))]
        for symbol, value in named.items():
            if not value.shape:
                parts += _section(symbol, value, plots)
    if added:
        parts += ["<h2>Further material</h2>", *added]
    method = [*_METHOD, *(f"The {name} model: {_MODELS[name]}" for name in (model, other))]
    method.append(f"Calculated with measval {__version__}.")
    parts += ["<h2>Method</h2>", *(f"<p>{as_html(text)}</p>" for text in method)]
    head = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>"
    )
    return "\n".join([head, *parts, "</body>\n</html>\n"])
