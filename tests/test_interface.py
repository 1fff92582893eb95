"""The public surface is as promised and all in the reference, and the layers stay in order."""

import ast
import graphlib
import importlib
import inspect
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

import measval

ROOT = Path(__file__).parents[1]
REFERENCE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
PUBLIC_MODULES = re.findall(r"^::: (measval(?:\.[a-z]+)?)$", REFERENCE, re.MULTILINE)
# A file for each release lists the names and arguments that it added. None may be taken back.
PROMISES = [
    re.fullmatch(r"([\w.]+)(\(.*\))?", line).groups()
    for path in sorted((ROOT / "tests" / "fixtures").glob("interface_*.txt"))
    for line in path.read_text(encoding="utf-8").splitlines()
]
# These exist only to answer numpy and pandas, and an instance does not show them.
HOOKS = {"measval.Measured.dtype", "measval.Measured.to_numpy"}
LAYERS = [
    ["_compat", "_compiled", "_errors", "_version", "_warnings"],
    ["_core.arrays", "_core.choices"],
    ["_core.autodiff"],
    ["_core.units"],
    ["_core.uncertainty"],
    ["_core.states", "_core.value"],
    ["_core.checks"],
    ["_core.ops"],
    ["_core.numpy", "_core.sources"],
    ["_core.text"],
    ["_core.budget"],
    ["_core.number"],
    ["_core", "pandas"],
    ["_callables", "math"],
    ["_analysis"],
    ["_io", "planning", "stats"],
    ["_pickle", "plot"],
    ["_interop", "report"],
    ["__init__"],
]
# It is made inside a function, and docs/design.md gives its reason.
UPWARD = {("_core.number.measured", "_analysis.samples.means")}
# pandas requires a dtype and its array class to name each other.
CIRCULAR = {("pandas._dtype", "pandas._array")}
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


def surface():
    """Every public name, and the members of our classes. pandas sets those of its two."""
    found = {}
    for path in PUBLIC_MODULES:
        module = importlib.import_module(path)
        for name in module.__all__:
            thing = found[f"{path}.{name}"] = getattr(module, name)
            if inspect.isclass(thing) and not issubclass(thing, Exception) and "pandas" not in path:
                members = (each for each in dir(thing) if not each.startswith("_"))
                found |= {f"{path}.{name}.{each}": getattr(thing, each, None) for each in members}
    return found


def test_the_reference_has_every_public_module():
    modules = {f"measval.{name}" for name in IMPORTS if not re.search(r"(^|\.)_", name)}
    assert set(PUBLIC_MODULES) == modules - {"measval.math"} | {"measval"}


@pytest.mark.parametrize("path", PUBLIC_MODULES)
def test_the_reference_has_every_public_name(path):
    """The site takes each name in a module's `__all__`, if it has a docstring."""
    module = importlib.import_module(path)
    visible = {each: getattr(module, each) for each in dir(module) if not each.startswith("_")}
    assert {each for each in visible if not inspect.ismodule(visible[each])} == set(module.__all__)
    for each in module.__all__:
        assert isinstance(visible[each], float | bool) or visible[each].__doc__
        assert module is not measval or f"`{each}`" in REFERENCE


def test_the_public_surface_is_exactly_the_promised_one():
    found = surface()
    assert set(found) - HOOKS == {name for name, _ in PROMISES}
    latest = {name: arguments for name, arguments in PROMISES if arguments}
    assert {name: signature_text(found[name]) for name in latest} == latest


def test_every_call_that_a_release_accepted_is_still_accepted():
    found = surface()
    for name, arguments in PROMISES:
        if arguments is None:
            continue
        then = inspect.signature(eval(f"lambda {arguments[1:-1]}: None", {"inf": math.inf}))
        now = inspect.signature(found[name]).parameters
        for place, old in enumerate(then.parameters.values()):
            assert (now[old.name].kind, now[old.name].default) == (old.kind, old.default), name
            assert old.kind >= old.KEYWORD_ONLY or list(now).index(old.name) == place, name
        added = [each for each in now.values() if each.name not in then.parameters]
        assert all(each.default is not each.empty for each in added), name


@pytest.mark.parametrize("name", ["Measured", "Bias", "Precision", "Instrument"])
def test_every_public_member_has_a_docstring(name):
    members = inspect.getmembers(getattr(measval, name))
    assert [key for key, member in members if key[0] != "_" and not member.__doc__] == []


def test_imports_point_down():
    def layer(name):
        return ".".join(name.split(".")[: 2 if name.startswith("_core.") else 1])

    pairs = {(name, target) for name in IMPORTS for target in IMPORTS[name]}
    assert pairs >= UPWARD | CIRCULAR
    layers = {tuple(map(layer, pair)) for pair in pairs - UPWARD}
    upward = {(a, b) for a, b in layers if a != b and LEVEL[b] >= LEVEL[a]}
    assert {(a, b) for a, b in upward if LEVEL[b] > 0} == set()


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: {to for to in IMPORTS[name] if (name, to) not in CIRCULAR} for name in IMPORTS}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(IMPORTS)


def test_the_circle_that_pandas_requires_has_at_most_four_files():
    def reached_from(name):
        found = {name}
        while new := {to for each in found for to in IMPORTS[each]} - found:
            found |= new
        return found

    ((dtype, _),) = CIRCULAR
    assert len([name for name in reached_from(dtype) if dtype in reached_from(name)]) <= 4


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


def test_importing_a_module_loads_no_part_of_scipy():
    """Each part takes 0.1 to 0.3 s, which a program that only saves a value must not pay."""
    code = """if True:
        import importlib, sys, pandas, pint, scipy
        before = set(sys.modules)
        for name in sys.argv[1:]:
            importlib.import_module(f"measval.{name}")
        print(*(name for name in set(sys.modules) - before if name.startswith("scipy.")))
    """
    names = sorted(IMPORTS.keys() - {"__init__"})
    assert subprocess.check_output([sys.executable, "-c", code, *names], text=True).split() == []


def test_only_compat_reads_frames_and_bytecode():
    clever = re.compile(r"_getframe|\.f_(back|code|locals|globals)|\.co_\w+|__code__|import dis\b")
    package = ROOT / "measval"
    texts = {path: path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    assert {path.parent for path in texts if clever.search(texts[path])} == {package / "_compat"}
    assert [path for path in texts if re.search(r"setprofile|gc\.disable", texts[path])] == []


def test_the_tour_names_only_files_that_exist():
    tour = (ROOT / "docs" / "design.md").read_text(encoding="utf-8")
    paths = [path.as_posix() for top in ("measval", "tests") for path in (ROOT / top).rglob("*")]
    named = set(re.findall(r"`([\w/]+(?:\.py|/))`", tour)) - {"measval/", "tests/"}
    assert len(named) > 50
    assert [n for n in named if not any(p.endswith(f"/{n.rstrip('/')}") for p in paths)] == []
