"""The rules on what may import what."""

import ast
import subprocess
import sys
import sysconfig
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


def imported(path):
    package = ".".join(["sillmap", *path.relative_to(ROOT).parts[:-1]])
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
