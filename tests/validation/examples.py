"""Runs an example once, in a temporary directory, for every test that looks at it."""

import contextlib
import io
import runpy
import tempfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

EXAMPLES = Path(__file__).parents[2] / "examples"


@cache
def example(name):
    """The names that the example defines."""
    with (
        tempfile.TemporaryDirectory() as directory,
        contextlib.chdir(directory),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        return SimpleNamespace(**runpy.run_path(str(EXAMPLES / f"{name}.py")))
