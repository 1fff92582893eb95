"""The public surface is what the reference says, and the layers stay in order."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import measval

ROOT = Path(__file__).parents[1]
REFERENCE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## (\S+)\n(.*?)(?=^## |\Z)", REFERENCE, re.MULTILINE | re.DOTALL))
LAYERS = [
    ["_errors"],
    ["_core"],
    ["_options"],
    ["_units"],
    ["_ops"],
    ["_sizes"],
    ["_sources"],
    ["_operators"],
    ["_array_methods"],
    ["_measured"],
    ["_instrument", "_relations"],
    ["_arguments"],
    ["_stats", "_interop"],
    ["_report"],
    ["math", "stats", "report", "planning", "plot", "pandas"],
    ["__init__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def signature_text(thing):
    signature = inspect.signature(thing)
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(signature.replace(parameters=plain, return_annotation=signature.empty))


def test_every_public_module_has_a_section():
    modules = {f"measval.{path.stem}" for path in (ROOT / "measval").glob("[a-z]*.py")}
    assert set(SECTIONS) == modules - {"measval.math"} | {"measval"}


@pytest.mark.parametrize("name", SECTIONS)
def test_the_reference_lists_each_public_name_with_its_arguments(name):
    module = importlib.import_module(name)
    listed = dict(re.findall(r"`(\w+)(\([^`]*\))?`", SECTIONS[name])[::-1])
    visible = {each for each in dir(module) if not each.startswith("_")}
    assert {each for each in visible if not inspect.ismodule(getattr(module, each))} == set(
        module.__all__
    )
    for each in module.__all__:
        thing = getattr(module, each)
        assert each in listed
        assert isinstance(thing, float) or thing.__doc__
        if listed[each]:
            assert listed[each] == signature_text(thing)


@pytest.mark.parametrize("name", ["Measured", "Bias", "Precision", "Instrument"])
def test_every_public_member_has_a_docstring(name):
    members = inspect.getmembers(getattr(measval, name))
    assert [key for key, member in members if key[0] != "_" and not member.__doc__] == []


def test_imports_point_down():
    upward = []
    for path in (ROOT / "measval").rglob("*.py"):
        own = path.relative_to(ROOT / "measval").parts[0].removesuffix(".py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "measval":
                targets = node.module.split(".")[1:2] or [each.name for each in node.names]
                upward += [(path.name, each) for each in targets if LEVEL[each] > LEVEL[own]]
    assert upward == []


def test_a_first_result_needs_no_slow_import():
    code = """if True:
        import sys, pint
        pint.Quantity(1.0, "m")
        before = set(sys.modules)
        from measval import Measured
        str(Measured([1.0, 2.0], "m", bias=0.1, precision=0.1) ** 2)
        print(*{name.split(".")[0] for name in set(sys.modules) - before})
    """
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "measval" in loaded
    assert not {"scipy", "pandas", "matplotlib", "uncertainties"} & set(loaded)
