"""Rules that hold across the package and its manual."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import xmig
from benchmarks import speed, timing, workloads

ROOT = Path(__file__).parents[1]
METHODS = {
    "_describe",
    "_estimate",
    "_history",
    "_project",
    "_regions",
    "_schedules",
    "_stocks",
    "_io",
    "_plot",
    "datasets",
}
LAYERS = [
    {"_core.errors", "_core.phrases", "_version"},
    {"_runtime"},
    {"_core"},
    {"_engine"},
    {"_fitting"},
    {"_describe", "_regions", "_schedules", "datasets"},
    {"_estimate", "_stocks"},
    {"_history", "_project"},
    {"_io", "_plot", "plot"},
    {"_report"},
    {"_accessor", "_cli"},
    {"__init__", "__main__"},
]
ROOMS = ["formats", "layouts", "tables"]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (xmig, xmig.datasets, xmig.plot)
    for name in module.__all__
    if callable(getattr(module, name))
}


def layer(parts):
    """A package that is in no layer is an error: give it one."""
    return min(n for n, names in enumerate(LAYERS) if names & {parts[0], ".".join(parts[:2])})


def imports():
    """Yield each module of the package with each name that it imports, both split at the dots."""
    for path in (ROOT / "xmig").rglob("*.py"):
        own = list(path.relative_to(ROOT / "xmig").with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((own, f"{start}{alias.name}".split(".")) for alias in node.names)


IMPORTS = list(imports())
INNER = [(own, name[1:]) for own, name in IMPORTS if name[0] == "xmig" and name[1:]]


def test_imports_point_down_the_layers():
    assert [(own, used) for own, used in INNER if layer(used) > layer(own)] == []


def test_the_engine_and_the_runtime_know_no_labels():
    low = [(own, name) for own, name in IMPORTS if own[0] in ("_engine", "_runtime")]
    assert [(own, name) for own, name in low if name[0] in ("xarray", "pandas")] == []
    assert [(own, name) for own, name in low if "_core" in name and layer(name[1:]) > 0] == []


def test_a_method_package_uses_another_only_through_its_init():
    def is_a_module(used):
        return len(used) > 1 and any((ROOT / "xmig" / used[0]).glob(f"{used[1]}.py"))

    others = [(own, used) for own, used in INNER if own[0] in METHODS and own[0] != used[0]]
    inside = [(own, used) for own, used in others if len(used) > 2 or is_a_module(used)]
    assert [(own, used) for own, used in inside if used[0] in METHODS | {"_fitting"}] == []


def test_a_file_never_goes_back_to_an_earlier_room():
    rooms = [(own, used) for own, used in INNER if own[0] == used[0] == "_io"]
    rooms = [(own, used) for own, used in rooms if own[1] in ROOMS and used[1] in ROOMS]
    assert [(own, used) for own, used in rooms if ROOMS.index(used[1]) > ROOMS.index(own[1])] == []


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\.\. auto\w+:: (\S+)$", page, re.MULTILINE)) == sorted(PUBLIC)


@pytest.mark.parametrize(
    "name", [name for name, each in PUBLIC.items() if inspect.isfunction(each)]
)
def test_public_functions_are_documented_and_explicit(name):
    kinds = [parameter.kind for parameter in inspect.signature(PUBLIC[name]).parameters.values()]
    assert PUBLIC[name].__doc__
    assert inspect.Parameter.VAR_POSITIONAL not in kinds
    assert kinds.count(inspect.Parameter.POSITIONAL_OR_KEYWORD) <= 3


def test_the_speed_benchmarks_run(capsys):
    pytest.importorskip("resource")
    speed.main([name for name in speed.SECTIONS if name != "cluster"] + ["--tiny"])
    printed = capsys.readouterr().out
    assert printed.count("\n## ") == len(speed.SECTIONS) - 1
    assert all(f"| {name} |" in printed for name in workloads.WORKLOADS)


def test_a_workload_at_another_size_has_the_same_recipe(monkeypatch):
    monkeypatch.setattr(workloads, "_system", lambda *recipe, **_: recipe)
    assert {name: make() for name, make in workloads.WORKLOADS.items()} == timing.RECIPES
