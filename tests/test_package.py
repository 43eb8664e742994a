"""The ZIP: the plugin repository's rules, and the plugin run from it in a clean profile."""

import configparser
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from osgeo import ogr

from sillmap.tests.support.data import ROOT
from sillmap.tests.support.models import CHAINS

# Spellings that Qt6 or QGIS 4 no longer have: Qt's own module, old calls, and enum members without their enum.
QT5_ONLY = re.compile(
    r"\bPyQt[56]\b|\.exec_\(|\bQRegExp\b|\bQDesktopWidget\b|resources_rc|QVariant\.[A-Z]|\.fontMetrics\(\)\.width\("
    r"|(?<![\w.])(?:Qt|Q[A-Z]\w+|Qgs\w+|Qgis)\.[A-Z][a-z]\w*(?![\w.(])"
)
NOT_ENUM_MEMBERS = {"QMetaType.Type"}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("package") / "sillmap.zip"
    subprocess.run(
        [sys.executable, ROOT / "scripts" / "package", "--output", path, "--tracker", "https://example.org/a%20b"],
        check=True,
    )
    return path


@pytest.fixture(scope="module")
def plugins(archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean profile ñ") / "profiles" / "default" / "python" / "plugins"
    zipfile.ZipFile(archive).extractall(folder)
    return folder


def test_it_holds_one_folder_of_text_files_and_no_tests(archive):
    content = zipfile.ZipFile(archive)
    names = content.namelist()
    assert {name.split("/")[0] for name in names} == {"sillmap"}
    assert {"sillmap/__init__.py", "sillmap/metadata.txt", "sillmap/LICENSE"} <= set(names)
    assert archive.stat().st_size < 25e6
    assert not [name for name in names if re.search(r"/(\.|tests/|__pycache__)|\.(sh|pyc|so|dll|exe)$", name)]
    texts = [name for name in names if not re.fullmatch(r"sillmap/docs/images/\w+\.png", name)]
    assert not [
        name for name in texts if "\0" in content.read(name).decode("utf-8") or content.read(name).startswith(b"#!")
    ]


def test_its_metadata_parses_and_takes_contacts_only_from_the_options(plugins):
    parser = configparser.ConfigParser()
    parser.read(plugins / "sillmap" / "metadata.txt", encoding="utf-8")
    general = dict(parser["general"])
    assert (general["qgisminimumversion"], general["qgismaximumversion"], general["hasprocessingprovider"]) == (
        "3.22",
        "4.99",
        "yes",
    )
    assert general["tracker"] == "https://example.org/a%20b"
    assert not {"email", "supportsqt6"} & set(general)
    assert (plugins / "sillmap" / general["icon"]).exists()


def test_nothing_is_spelled_for_qt5_alone(plugins):
    assert QT5_ONLY.search("Qt.AlignLeft") and not QT5_ONLY.search("Qt.AlignmentFlag.AlignLeft")
    found = {
        (path.name, word)
        for path in plugins.rglob("*.py")
        for word in QT5_ONLY.findall(path.read_text(encoding="utf-8"))
    }
    assert {item for item in found if item[1] not in NOT_ENUM_MEMBERS | {"Qt.AlignmentFlag"}} == set()


@pytest.fixture(scope="module")
def qgis_process(plugins):
    environment = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(plugins.parents[3]), "PATH": "/usr/bin:/bin"}
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")

    def call(*arguments):
        finished = subprocess.run(
            [program, *map(str, arguments)], env=environment, capture_output=True, text=True, cwd=plugins.parent
        )
        assert finished.returncode == 0, finished.stderr
        return finished.stdout

    call("plugins", "enable", "sillmap")
    return call


@pytest.mark.parametrize("name", CHAINS)
def test_each_model_runs_through_qgis_process(qgis_process, plugins, name, tmp_path):
    inputs, output = CHAINS[name]
    arguments = [f"{key}={value}" for key, value in {**inputs, output: tmp_path / "out.gpkg"}.items()]
    qgis_process("run", plugins / "sillmap" / "models" / "en" / f"{name}.model3", "--", *arguments)
    written = ogr.Open(str(tmp_path / "out.gpkg"))
    assert written.GetLayer().GetFeatureCount() >= 3
