"""A table as a pandas DataFrame."""

from typing import Any

from measval._compat.extras import require
from measval._core.text.table_formats.grid import Grid


def dataframe_table(grid: Grid) -> Any:
    frame = require("pandas", "pandas").DataFrame(grid.values, columns=list(grid.headings))
    numeric = zip(grid.headings, grid.numeric, strict=True)
    return frame.astype({heading: float for heading, right in numeric if right})
