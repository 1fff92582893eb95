"""A whole report as one HTML page that needs no other file, and prints on A4."""

import base64
import re
from typing import Any

from measval._core.choices import Model
from measval._core.text.table import Number, Table
from measval._core.text.table_formats.simple import as_html, html_table
from measval.report._budgets import Budgets
from measval.report._contents import Contents
from measval.report._details import details_table
from measval.report._frames import plain_cell
from measval.report._headline import headline_tables, parts_table
from measval.report._images import Image, chart_of, image_of
from measval.report._instruments import instruments_table
from measval.report._method import method, note_on_u
from measval.report._results import MOST_ELEMENTS
from measval.report._verdicts import MOST_POINTS, verdicts_table

_ROOM = 105  # the characters of a table that fit across A4
_MOST_CHARTS = 10  # with more results than this, the budgets stand two abreast instead
_STYLE = """
@page { size: A4; margin: 15mm;
  @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 8pt sans-serif } }
body { font: 14px/1.4 Arial, Helvetica, "Liberation Sans", sans-serif; color: #1b1f24;
       background: #fff; max-width: 60em; margin: 2em auto; padding: 0 1em;
       overflow-wrap: anywhere; print-color-adjust: exact }
h1 { font-size: 1.8em; margin: 0 0 .4em; padding-bottom: .2em; border-bottom: 3px solid #2b6a9e }
h2 { font-size: 1.25em; color: #2b6a9e; margin: 1.1em 0 .3em; break-after: avoid }
p { margin: .4em 0 }
dl { display: grid; grid-template-columns: repeat(2, fit-content(22%) 1fr); gap: .15em 1em;
     margin: 0 }
dt { color: #4b5563 }
dd { margin: 0; font-weight: 600 }
.signatures { display: grid; grid-template-columns: repeat(auto-fit, minmax(15em, 1fr));
              gap: 0 2em; margin-top: .9em }
.line { display: flex; justify-content: space-between; margin: 2.2em 0 .4em; padding-right: 3em;
        border-top: 1px solid; font-size: .8em; color: #4b5563 }
.measval { margin: .5em 0 .9em; overflow-x: auto }
.measval p { font-size: .82em; color: #4b5563; margin: .15em 0; break-before: avoid }
table { border-collapse: collapse; width: 100%; font-size: .92em; margin-bottom: .3em;
        font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; padding-bottom: .2em; break-after: avoid }
tr, .measval:not(:has(tr:nth-child(13))) { break-inside: avoid }
th, td { padding: .12em .5em; border-bottom: 1px solid #e1e5ea; vertical-align: top }
th { border-bottom: 1.5px solid #1b1f24; vertical-align: bottom }
td[style$="right"] { white-space: nowrap }
td.pass, td.fail, td.undecided { font-weight: 700 }
.pass { color: #14532d; background: #d7f0dd }
.fail { color: #8c1d12; background: #fbdcd7 }
.undecided { color: #6b4600; background: #fdeec5 }
.abreast { display: flex; flex-wrap: wrap; gap: 0 1.5em; align-items: flex-start;
           break-inside: avoid }
.abreast > * { flex: 1 1 45%; min-width: min-content }
.abreast > figure { min-width: 0 }
.abreast > figure:only-child img { max-width: 75% }
.budget > figure { max-width: 50% }
figure { margin: .5em 0; text-align: center; break-inside: avoid }
img { max-width: 100%; max-height: 250mm; object-fit: contain; vertical-align: top }
details { margin: .4em 0 }
summary { color: #2b6a9e; cursor: pointer }
.method { font-size: .92em }
@media print { body { font-size: 9pt; max-width: none; margin: 0; padding: 0 }
               .measval { overflow: visible } details:not([open]), .screen { display: none } }
"""


def _table(table: Table) -> str:
    return html_table(table._grid(), _ROOM)


def _paragraph(text: str) -> str:
    return f"<p>{as_html(text)}</p>"


def _figure(image: Image) -> str:
    source = f"data:image/png;base64,{base64.b64encode(image.png).decode()}"
    return (
        f'<figure><img alt="{as_html(image.text)}" width="{image.width}" src="{source}"></figure>'
    )


def _abreast(parts: list[str], kind: str = "") -> list[str]:
    """Lay out parts two to a row, where they fit."""
    rows = ("".join(parts[at : at + 2]) for at in range(0, len(parts), 2))
    return [f'<div class="{f"abreast {kind}".strip()}">{row}</div>' for row in rows]


def _title_block(contents: Contents) -> list[str]:
    parts = ["<header>", f"<h1>{as_html(contents.title)}</h1>", "<dl>"]
    for key, value in contents.about.items():
        cell = plain_cell(value)
        text = cell.text if isinstance(cell, Number) else cell or ""
        parts.append(f"<dt>{as_html(key)}</dt><dd>{as_html(text)}</dd>")
    parts += ["</dl>", '<div class="signatures">']
    parts += [
        f"<div>{as_html(role)} <b>{as_html(name)}</b>"
        '<div class="line"><span>Signature</span><span>Date</span></div></div>'
        for role, name in contents.signatures
    ]
    return [*parts, "</div>", "</header>"]


def _verdicts(table: Table) -> str:
    """The table of verdicts, with its last column in colour."""
    last = r"<td[^>]*>(PASS|FAIL|UNDECIDED)</td></tr>"
    return re.sub(last, lambda m: f'<td class="{m[1].lower()}">{m[1]}</td></tr>', _table(table))


def _material(items: list[Any], model: Model) -> list[str]:
    parts: list[str] = []
    figures: list[str] = []
    for item in [*items, None]:
        image = image_of(item) if hasattr(item, "savefig") else None
        # A figure much wider than matplotlib's usual one would be unreadable at half the page.
        if image is not None and image.width <= 700:
            figures.append(_figure(image))
            continue
        parts += _abreast(figures)
        figures = []
        if image is not None:
            parts.append(_figure(image))
        elif isinstance(item, str):
            parts.append(_paragraph(item))
        elif item is not None:
            parts.append(_table(item if isinstance(item, Table) else item.table(model, False)))
    return parts


def _budgets(budgets: list[Budgets], plots: bool) -> list[str]:
    parts: list[str] = []
    tables: list[str] = []
    for each in budgets:
        result = each.result
        tables.append(_table(each.main()))
        if plots and len(budgets) <= _MOST_CHARTS and each.by_input._has_shares:
            title = result.name_at(each.widest) if result.value.shape else ""
            chart = _figure(chart_of(each.by_input._pooled(), title))
            parts += [*_abreast(tables[:-1]), *_abreast([tables[-1], chart], "budget")]
            tables = []
    return parts + _abreast(tables)


def _full_tables(budgets: list[Budgets], contents: Contents) -> list[str]:
    """The full tables, which are folded, and are printed only if the reader opens them."""
    parts = ['<p class="screen">The full tables, which print when they are open:</p>']
    for each in budgets:
        result = each.result
        one = {result.name_at(each.widest): result.at(each.widest)}
        tables = [details_table(one, contents.labels), *each.in_full()]
        parts += [f"<details><summary>{as_html(result.symbol)}</summary>", *map(_table, tables)]
        parts.append("</details>")
    return parts


def html_report(contents: Contents, model: Model, plots: bool) -> str:
    results, verdicts = contents.results, contents.verdicts
    parts = _title_block(contents)
    # Verdicts come first, so that no number of results pushes them off the first page.
    if verdicts:
        parts += ["<h2>Verdict</h2>", _verdicts(verdicts_table(verdicts, model))]
    tables = headline_tables(results, model)
    parts += ["<h2>Summary of results</h2>"] * bool(tables)
    if tables or verdicts:
        parts.append(_paragraph(note_on_u(model)))
    parts += [*map(_table, tables), *_material(contents.material, model)]
    if many := [each for each in verdicts if MOST_POINTS < len(each.points) <= MOST_ELEMENTS]:
        parts += ["<h2>Verdicts by point</h2>", _verdicts(verdicts_table(many, model, True))]
    if budgets := [Budgets(each, model, contents.labels) for each in results if each.value.size]:
        parts += ["<h2>Uncertainty budgets</h2>", *_budgets(budgets, plots)]
        parts += [_table(parts_table(results, model)), *_full_tables(budgets, contents)]
    if instruments := instruments_table(contents.inputs, contents.labels):
        parts += ["<h2>Instruments</h2>", _table(instruments)]
    paragraphs = map(_paragraph, method(model, bool(verdicts)))
    parts += ["<h2>Method</h2>", '<div class="method">', *paragraphs, "</div>"]
    head = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"<title>{as_html(contents.title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>"
    )
    return "\n".join([head, *parts, "</body>\n</html>\n"])
