"""Outputs that are loaded, locked or part of a GeoPackage."""

import os
import sqlite3
import stat
import time

import pytest
from qgis.core import (
    QgsApplication,
    QgsPointXY,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from sillmap.algorithms.shared.writing.staging import Staging
from sillmap.tests.support.data import MEUSE
from sillmap.tests.support.layers import Log, point_layer, run

KRIGING = {"INPUT": str(MEUSE), "MODEL": 2, "METHOD": 4, "FOLDS": 0, "CELL_SIZE": 200}
CENTRE = QgsPointXY(179_900, 331_500)


@pytest.fixture
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


def in_background(name, **parameters):
    context, log, ended = QgsProcessingContext(), Log(), []
    context.setProject(QgsProject.instance())
    algorithm = QgsApplication.processingRegistry().algorithmById(f"sillmap:{name}")
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
    task.executed.connect(lambda succeeded, _: ended.append(succeeded))
    QgsApplication.taskManager().addTask(task)
    while not ended:
        QgsApplication.processEvents()
        time.sleep(0.01)
    assert ended == [True]


@pytest.mark.parametrize("runner", [run, in_background])
def test_a_loaded_raster_shows_the_new_map_under_the_new_legend(runner, project, tmp_path):
    path = str(tmp_path / "map.tif")
    run("kriging", **KRIGING, FIELD="zinc", OUTPUT=path)
    layer = project.addMapLayer(QgsRasterLayer(path, "map"))
    assert layer.dataProvider().sample(CENTRE, 1)[0] > 100
    legend = [label for label, _ in layer.renderer().legendSymbologyItems()]
    runner("kriging", **KRIGING | {"CELL_SIZE": 100}, FIELD="cadmium", OUTPUT=path)
    fresh = QgsRasterLayer(path)
    assert layer.isValid() and layer.width() == fresh.width()
    assert layer.dataProvider().sample(CENTRE, 1)[0] == fresh.dataProvider().sample(CENTRE, 1)[0] < 20
    assert layer.renderer().shader().rasterShaderFunction().colorRampItemList()[0].value < 20
    assert [label for label, _ in layer.renderer().legendSymbologyItems()] != legend


@pytest.mark.parametrize("ending", [".gpkg", ".shp", ".gpkg|layername=sites"])
def test_a_loaded_layer_shows_the_new_features_unless_it_is_being_edited(ending, project, tmp_path):
    request = {"AREA": str(MEUSE).replace("meuse.", "meuse_area."), "OUTPUT": f"{tmp_path}/design{ending}"}
    layer = project.addMapLayer(QgsVectorLayer(run("sampledesign", **request, SIZE=5)["OUTPUT"]))
    assert len(list(layer.getFeatures())) == 5
    in_background("sampledesign", **request, SIZE=8)
    assert len(list(layer.getFeatures())) == layer.featureCount() == 8
    layer.startEditing()
    with pytest.raises(QgsProcessingException, match="being edited"):
        run("sampledesign", **request, SIZE=3)
    assert layer.rollBack() and layer.featureCount() == 8


def test_a_locked_output_is_refused_before_the_work(tmp_path, monkeypatch):
    path, replace, log = tmp_path / "map.tif", os.replace, Log()
    path.write_text("earlier")

    def as_on_windows(origin, destination):
        if os.fspath(origin) == str(path):
            raise PermissionError(13, "in use", str(path))
        replace(origin, destination)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(QgsProcessingException, match=r"map\.tif is locked"):
        run("kriging", log, **KRIGING, FIELD="zinc", OUTPUT=path)
    assert not log.lines and path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]


def test_outputs_are_staged_in_a_folder_as_open_as_any_other(tmp_path):
    (tmp_path / "usual").mkdir()
    staged = os.path.dirname(Staging([]).stage(str(tmp_path / "map.tif")))
    assert stat.S_IMODE(os.stat(staged).st_mode) == stat.S_IMODE((tmp_path / "usual").stat().st_mode)


def test_a_failed_run_leaves_no_file_open(tmp_path):
    path = run("kriging", **KRIGING, FIELD="zinc", OUTPUT=tmp_path / "map.tif")["OUTPUT"]
    layer = QgsRasterLayer(path)

    def open_files():
        links = [os.path.realpath(f"/proc/self/fd/{name}") for name in os.listdir("/proc/self/fd")]
        return sorted(link for link in links if ".tif" in link)

    before = open_files()
    with pytest.raises(QgsProcessingException, match="probabilit"):
        run("riskzones", INPUT=layer, OUTPUT=tmp_path / "zones.gpkg")
    assert open_files() == before


def test_a_layer_is_written_into_a_geopackage_beside_the_others(tmp_path):
    package = tmp_path / "site.gpkg"
    first = run("moran", INPUT=MEUSE, FIELD="zinc", OUTPUT=f"{package}|layername=hot spots")
    for field in ("zinc", "lead"):
        both = {"OUTPUT_POINTS": f"{package}|layername=año.1", "OUTPUT_PARAMETERS": f"{package}|layername=fit"}
        second = run("kriging", **KRIGING | {"INPUT": first["OUTPUT"]}, FIELD=field, TARGETS=MEUSE, **both)
    table = second.table("OUTPUT_POINTS")
    assert table["pred"].tolist() == pytest.approx(table["lead"].tolist())
    with sqlite3.connect(package) as connection:
        names = {name for (name,) in connection.execute("SELECT table_name FROM gpkg_contents")}
        assert names - {"layer_styles"} == {"hot spots", "año.1", "fit"}
        connection.execute("BEGIN IMMEDIATE")
        with pytest.raises(QgsProcessingException, match="locked"):
            run("moran", INPUT=MEUSE, FIELD="zinc", OUTPUT=f"{package}|layername=more")
    for source in (first["OUTPUT"], package):
        with pytest.raises(QgsProcessingException, match="also an input"):
            run("moran", INPUT=source, FIELD="zinc", OUTPUT=first["OUTPUT"])
    with pytest.raises(QgsProcessingException, match="Only a GeoPackage"):
        run("moran", INPUT=MEUSE, FIELD="zinc", OUTPUT=f"{tmp_path}/a.shp|layername=b")


def test_text_that_a_spreadsheet_would_run_stays_text_in_a_csv(tmp_path):
    names = ["=SUM(1)", "+cmd|'x'!A0", "@a", "-5", "-", "a=b"]
    targets = point_layer([tuple(CENTRE)] * 6, name=names)
    for ending, expected in (("csv", [f"'{name}" for name in names[:3]] + names[3:]), ("gpkg", names)):
        written = run("kriging", **KRIGING, FIELD="zinc", TARGETS=targets, OUTPUT_POINTS=tmp_path / f"a.{ending}")
        assert written.table("OUTPUT_POINTS")["name"].tolist() == expected


def test_a_file_that_is_no_geopackage_takes_no_layer(tmp_path):
    (tmp_path / "notes.gpkg").write_text("mine")
    with pytest.raises(QgsProcessingException, match="could not be read or written"):
        run("moran", INPUT=MEUSE, FIELD="zinc", OUTPUT=f"{tmp_path}/notes.gpkg|layername=more")
    assert (tmp_path / "notes.gpkg").read_text() == "mine"
