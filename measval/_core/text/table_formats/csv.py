"""A table as CSV, in which no text is a formula."""

import csv
import io
import re
from typing import Any

from measval._core.text.escaping import one_line
from measval._core.text.table_formats.grid import Grid

_SIGN = "[-=+@－＝＋＠﹣﹦﹢﹫]"  # some spreadsheets take the wide forms for the usual ones
# A spreadsheet that splits at another separator than ours ignores our quotes, so a cell can start
# after any of them. After a space or a comma, a lone sign or a signed number is ordinary prose.
_FORMULA = re.compile(
    rf"""(?:^|(?<=[;|]))(?=[\s"]*{_SIGN})|(?<=[ ,])(?="*{_SIGN}(?![\d.]*[%),]*(?:\s|$)))"""
)


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running what follows."""
    if value is None or isinstance(value, str):
        return _FORMULA.sub("'", one_line(value or ""))
    return value


def csv_table(grid: Grid) -> str:
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_cell, row) for row in (grid.headings, *grid.values))
    return out.getvalue()
