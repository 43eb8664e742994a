"""The rules on what may import what."""

import ast
import subprocess
import sys
import sysconfig
from graphlib import TopologicalSorter
from importlib.util import find_spec, resolve_name

import pytest

from sillmap.tests.support.data import ROOT

NUMERICAL = {"numpy", "scipy", "pandas", "shapely", "matplotlib"}
ALLOWED = {
    "core": {"core", "pyproj", "distributed", *NUMERICAL},
    "algorithms": {"algorithms", "core", "qgis.core", "qgis.PyQt", "osgeo", "numpy", "shapely"},
    "ui": {"ui", "algorithms", "core", "qgis.core", "qgis.gui", "qgis.PyQt", "processing", "numpy", "matplotlib"},
    "plugin.py": {"algorithms", "ui", "qgis.core"},
    "__init__.py": {"plugin"},
}


FLOORS = ["ground", "data", "engines", "models", "validation", "decisions", "reports"]


def package_of(path):
    return ".".join(["sillmap", *path.relative_to(ROOT).parts[:-1]])


def imported(path):
    package = package_of(path)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            yield resolve_name("." * node.level + (node.module or ""), package).split(".")[1]
        elif isinstance(node, (ast.Import, ast.ImportFrom)):
            for name in [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]:
                parts = name.split(".")
                yield ".".join(parts[:2]) if parts[0] == "qgis" else parts[0]


def is_standard(name):
    spec = None if "." in name else find_spec(name)
    origin = spec and spec.origin
    return bool(origin) and (
        origin in ("built-in", "frozen")
        or (origin.startswith(sysconfig.get_path("stdlib")) and "-packages" not in origin)
    )


@pytest.mark.parametrize("place", ALLOWED)
def test_each_place_imports_only_what_it_may(place):
    paths = [ROOT / place] if place.endswith(".py") else list((ROOT / place).rglob("*.py"))
    assert paths
    strays = {(path.name, name) for path in paths for name in imported(path) if name not in ALLOWED[place]}
    assert {(file, name) for file, name in strays if not is_standard(name)} == set()
    assert not [path for path in paths if "sys.path" in path.read_text(encoding="utf-8")]


def core_imports():
    """Each import inside `core`, those in functions and for annotations too, as the two modules' parts."""
    for path in (ROOT / "core").glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                target = resolve_name("." * node.level + (node.module or ""), package_of(path)).split(".")[2:]
                for alias in node.names:
                    yield path.relative_to(ROOT / "core").with_suffix("").parts, (*target, alias.name)


def test_core_holds_only_its_floors():
    assert {path.name for path in (ROOT / "core").iterdir()} - {"__init__.py", "__pycache__"} == set(FLOORS)


def test_imports_run_down_the_floors():
    upward = [pair for pair in core_imports() if FLOORS.index(pair[1][0]) > FLOORS.index(pair[0][0])]
    assert upward == []


def test_no_two_parts_of_a_floor_lie_on_a_circle():
    needs = {}
    for source, target in core_imports():
        if source[:2] != target[:2]:
            needs.setdefault(source[:2], set()).add(target[:2])
    assert len(list(TopologicalSorter(needs).static_order())) > len(FLOORS)


def test_loading_the_plugin_imports_nothing_heavy():
    script = """
import os, sys
from qgis.core import QgsApplication
application = QgsApplication([], False)
before = set(sys.modules)
import sillmap
plugin = sillmap.classFactory(None)
plugin.initProcessing()
print(len(plugin.provider.algorithms()), *{name.split(".")[0] for name in set(sys.modules) - before}, flush=True)
os._exit(0)
"""
    count, *loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert int(count) > 0
    assert not set(loaded) & {*NUMERICAL, "pyproj", "osgeo"}
