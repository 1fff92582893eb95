"""The public surface is what the reference says, and the layers stay in order."""

import ast
import graphlib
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
    ["_compiled", "_errors", "_warnings", "_version"],
    ["_extras", "_progress"],
    ["_derivatives"],
    ["_figures", "_units"],
    ["_ops"],
    ["_text"],
    ["_budget"],
    ["_number"],
    ["pandas", "_samples"],
    ["_reading", "_functions", "math", "planning"],
    ["_fits"],
    ["_simulation", "_storage", "stats"],
    ["_pickle", "plot"],
    ["report", "_interop"],
    ["__init__"],
]
# Each is made inside a function, and docs/design.md gives its reason.
UPWARD = {
    ("_number.measured", "_samples.means"),
    ("_number.measured", "pandas._arithmetic"),
    ("pandas._dtype", "pandas._array"),
}
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports_by_module():
    """What each module of the package imports from it, inside functions too."""
    paths = {
        ".".join(path.relative_to(ROOT / "measval").with_suffix("").parts): path
        for path in (ROOT / "measval").rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    found = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for top, *parts in ((start + each.name).split(".") for each in node.names):
                    nearest = (".".join(parts), ".".join(parts[:-1]), "__init__")
                    if top == "measval":
                        found[name].add(next(each for each in nearest if each in paths))
    return found


IMPORTS = imports_by_module()


def signature_text(thing):
    signature = inspect.signature(thing)
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(signature.replace(parameters=plain, return_annotation=signature.empty))


def test_every_public_module_has_a_section():
    modules = {f"measval.{name}" for name in IMPORTS if not re.search(r"(^|\.)_", name)}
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
    pairs = {(name, target) for name in IMPORTS for target in IMPORTS[name]}
    assert pairs >= UPWARD
    folders = {tuple(each.partition(".")[0] for each in pair) for pair in pairs - UPWARD}
    assert {(a, b) for a, b in folders if a != b and LEVEL[b] >= LEVEL[a]} == set()


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: {to for to in IMPORTS[name] if (name, to) not in UPWARD} for name in IMPORTS}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(IMPORTS)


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
