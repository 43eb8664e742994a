"""Maps, reports and sheets as they are handed over."""

import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsDateTimeRange,
    QgsDistanceArea,
    QgsLayerTreeModel,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime
from qgis.PyQt.QtGui import QImage

from sillmap.algorithms.shared.gdal_calls import checked_gdal
from sillmap.algorithms.shared.writing.sidecars import RECORD_KEY, read_record
from sillmap.core.ground.text import set_language
from sillmap.tests.support.data import MEUSE, MEUSE_AREA, meuse
from sillmap.tests.support.layers import TEMPORARY, point_layer, raster_file, run, vector_layer

MODEL = {"TRANSFORM": 1, "MODEL": 1, "NUGGET": 0.05, "PARTIAL_SILL": 0.59, "RANGE": 900}
ZINC = {"INPUT": str(MEUSE), "FIELD": "zinc", **MODEL, "THRESHOLD": 500, "CELL_SIZE": 80, "FOLDS": 0}
needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="reading a PDF needs pdftotext")


@pytest.fixture(autouse=True)
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


def words(outcome):
    return unescape(re.sub(r"<style>.*</style>|<[^>]+>", " ", outcome.text("OUTPUT_REPORT"), flags=re.S))


def pdf_text(path):
    return subprocess.run(["pdftotext", "-layout", str(path), "-"], capture_output=True, text=True, check=True).stdout


def load(outcome):
    """As the dialog does."""
    sys.path.append(str(Path(QgsApplication.pkgDataPath()) / "python" / "plugins"))
    from processing.gui.Postprocessing import handleAlgorithmResults

    algorithm = QgsApplication.processingRegistry().algorithmById("sillmap:kriging")
    assert handleAlgorithmResults(algorithm, outcome.context, outcome.feedback)
    assert not [line for line in outcome.feedback.warnings if "styled" in line]


def loading(destination=TEMPORARY):
    return QgsProcessingOutputLayerDefinition(str(destination), QgsProject.instance())


def legend_of(layer):
    root = QgsProject.instance().layerTreeRoot()
    model = QgsLayerTreeModel(root)
    return [node.data(0) for node in model.layerLegendNodes(root.findLayer(layer.id()))]


def hot_spot(crs="EPSG:32630", scale=1.0, origin=(500_000, 4_400_000), name="z"):
    """An L-shaped field that rises to the east, with one high sample in its clean west."""
    points = np.array([(x, y) for x in range(0, 2000, 100) for y in range(0, 2000, 100) if min(x, y) < 1000], float)
    values = points[:, 0] / 100 + np.random.default_rng(0).normal(0, 1, len(points))
    values[45] = 30
    layer = point_layer(
        (points + 7) * scale + origin, crs, SiteID=[f"<s{row}>" for row in range(len(points))], **{name: values}
    )
    return {"INPUT": layer, "FIELD": name, "THRESHOLD": 15, "MODEL": 2, "NUGGET": 2, "PARTIAL_SILL": 30, "RANGE": 3000}


def test_clip_empties_the_unsampled_corner_and_the_headline_never_counts_it():
    request = hot_spot() | {"CELL_SIZE": 50, "FOLDS": 0, "OUTPUT_EXCEEDANCE": TEMPORARY, "OUTPUT_REPORT": TEMPORARY}
    whole, clipped = run("kriging", **request), run("kriging", **request, CLIP=True)
    (every, x, y), kept = whole.raster("OUTPUT_EXCEEDANCE"), clipped.raster("OUTPUT_EXCEEDANCE")[0]
    inward = np.minimum(x - 500_000, y - 4_400_000)
    assert np.isfinite(every).all() and np.isnan(kept[inward > 1150]).all()
    np.testing.assert_allclose(kept[inward < 900], every[inward < 900], atol=1e-7)
    assert abs(np.nanmean(kept) - every.mean()) > 0.02
    assert all(f"in {np.nanmean(kept):.1%} of the mapped area" in words(outcome) for outcome in (whole, clipped))
    definition = QgsApplication.processingRegistry().algorithmById("sillmap:riskmap").parameterDefinition("CLIP")
    assert definition.defaultValueForGui() and not definition.defaultValue()


def test_the_part_of_a_study_area_that_is_clipped_away_is_stated():
    square = "POLYGON((500000 4400000, 502000 4400000, 502000 4402000, 500000 4402000, 500000 4400000))"
    request = hot_spot() | {"MASK": vector_layer("Polygon", [square], "EPSG:32630"), "CELL_SIZE": 50, "CLIP": True}
    outcome = run("kriging", **request, FOLDS=0, OUTPUT=TEMPORARY, OUTPUT_REPORT=TEMPORARY)
    empty = 400 - np.isfinite(outcome.raster("OUTPUT")[0]).sum() / 4
    assert float(re.search(r"Another ([\d.]+)\sha", words(outcome))[1]) == pytest.approx(empty, rel=0.01)
    with pytest.raises(QgsProcessingException, match="within the samples' reach"):
        run("kriging", **request, EXTENT="501500,502000,4401500,4402000", OUTPUT=TEMPORARY)


@pytest.mark.parametrize(
    ("crs", "scale", "origin"),
    [("EPSG:4326", 1e-5, (10, 60)), ("EPSG:3857", 2, (1e6, 8.4e6)), ("EPSG:2227", 3, (6e6, 2e6))],
)
def test_cells_in_metres_and_hectares_are_true_in_any_crs(crs, scale, origin):
    request = hot_spot(crs, scale, origin) | {"CELL_METRES": 60, "CLIP": True, "FOLDS": 0}
    outcome = run("kriging", **request, OUTPUT_EXCEEDANCE=TEMPORARY, OUTPUT_REPORT=TEMPORARY)
    _, x, y = outcome.raster("OUTPUT_EXCEEDANCE")
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(request["INPUT"].crs(), outcome.context.transformContext())
    ruler.setEllipsoid("WGS84")
    assert ruler.measureLine(QgsPointXY(x[9, 9], y[9, 9]), QgsPointXY(x[10, 9], y[10, 9])) == pytest.approx(
        60, rel=1e-3
    )
    zones = run("riskzones", INPUT=outcome["OUTPUT_EXCEEDANCE"], OUTPUT=TEMPORARY).table("OUTPUT")
    said = re.search(r"in (\S+)\sha \S+ uncertain in (\S+)\sha \S+ and very unlikely in (\S+)\sha", words(outcome))
    assert list(map(float, said.groups())) == pytest.approx(zones["area_ha"].tolist(), rel=0.005)
    with pytest.raises(QgsProcessingException, match="not both"):
        run("kriging", **request, CELL_SIZE=1, OUTPUT=TEMPORARY)


def test_an_exceedance_in_a_very_unlikely_cell_is_marked_and_listed():
    outputs = dict.fromkeys(("OUTPUT_SAMPLES", "OUTPUT_VALIDATION", "OUTPUT_REPORT", "OUTPUT_EXCEEDANCE"), TEMPORARY)
    outcome = run("kriging", **hot_spot(), CELL_SIZE=50, UNIT="µg/L", **outputs)
    marked, provider = outcome.table("OUTPUT_SAMPLES"), outcome.layer("OUTPUT_EXCEEDANCE").dataProvider()
    under = [provider.sample(QgsPointXY(*point), 1)[0] for point in outcome.points("OUTPUT_SAMPLES").tolist()]
    np.testing.assert_allclose(marked["p_map"], under, atol=1e-6)
    assert (marked["status"] == "above").tolist() == (marked["measured"] > 15).tolist()
    assert marked["missed"].tolist() == ((marked["measured"] > 15) & (np.array(under) <= 0.1)).tolist()
    assert marked["missed"][45] == 1 and f"{marked['missed'].sum()} of {(marked['measured'] > 15).sum()}" in outcome.log
    assert re.search(r"z \(µg/L\).*<s45>\s+500207.0\s+4400507.0\s+30 ", words(outcome))
    held_out = outcome.table("OUTPUT_VALIDATION")
    assert held_out["SiteID"][held_out["surprising"] == 1].tolist() == ["<s45>"]
    assert np.sqrt(np.mean((held_out["pred"] - held_out["z"]) ** 2)) == pytest.approx(outcome["CV_RMSE"])


def test_contours_lie_where_the_prediction_has_their_level():
    points = np.random.default_rng(0).uniform(0, 300, (60, 2))
    ramp = {"INPUT": point_layer(points, "EPSG:32630", z=points @ [2, 7]), "FIELD": "z", "TREND": 1, "MODEL": 8}
    outcome = run("kriging", **ramp, NUGGET=1, CELL_SIZE=10, THRESHOLD=1234.5, CLIP=True, OUTPUT_CONTOURS=TEMPORARY)
    lines = list(outcome.layer("OUTPUT_CONTOURS").getFeatures())
    assert {line["level"] for line in lines if line["threshold"]} == {1234.5} and len(lines) > 3
    for line in lines:
        values = [2 * point.x() + 7 * point.y() for point in line.geometry().asPolyline()]
        assert np.median(values) == pytest.approx(line["level"], abs=0.01)


def test_outputs_load_stacked_so_that_none_hides_another(project):
    names = ("OUTPUT", "OUTPUT_SD", "OUTPUT_EXCEEDANCE", "OUTPUT_SAMPLES", "OUTPUT_CONTOURS")
    load(run("kriging", **ZINC, UNIT="mg/kg", **{name: loading() for name in names}))
    nodes = project.layerTreeRoot().children()
    assert [(node.name(), node.isVisible()) for node in nodes[:3]] == [
        ("zinc: samples", True),
        ("Contours of zinc: prediction (mg/kg)", False),
        ("Probability of zinc > 500 mg/kg", True),
    ]
    assert [node.isVisible() for node in nodes[3:]] == [False, False]
    assert not [label for node in nodes for label in legend_of(node.layer()) if "Band" in label]
    sheet = project.layoutManager().layoutByName(run("mapsheet", INPUT=nodes[2].layer())["LAYOUT"])
    assert sheet.itemById("map").layers() == [nodes[0].layer(), nodes[2].layer()] and nodes[2].isExpanded()


def test_a_series_loads_in_order_under_the_samples_and_plays_one_map_at_a_time(project, tmp_path):
    generator, years = np.random.default_rng(0), np.tile([2001, 2002, 2004], 15)
    layer = point_layer(
        generator.uniform(0, 900, (15, 2)).repeat(3, 0), "EPSG:32630", year=years, z=generator.normal(size=45)
    )
    request = {
        "INPUT": layer,
        "FIELD": "z",
        "TIME_FIELD": "year",
        "STRUCTURE": 3,
        "WITHIN": 1,
        "FOLDS": 0,
        "CELL_SIZE": 200,
    }
    outputs = {"OUTPUT": loading(), "OUTPUT_SAMPLES": loading(), "OUTPUT_SERIES": tmp_path / "s.csv", "LOAD_SERIES": 1}
    load(run("spatiolongitudinal", **request, **outputs, TIME="2002"))
    marks, series, single = project.layerTreeRoot().children()
    assert marks.layer().featureCount() == 15 and (single.name(), single.isVisible()) == ("z: prediction · 2002", False)
    assert [node.name()[-4:] for node in series.children()] == ["2001", "2002", "2004"]
    frame = QgsDateTimeRange(
        *(QDateTime(QDate(year, 1, 1), QTime(0, 0), Qt.TimeSpec.UTC) for year in (2002, 2003)), True, False
    )
    playing = [node.layer().temporalProperties().isVisibleInTemporalRange(frame) for node in series.children()]
    assert playing == [False, True, False]


def test_a_loaded_map_that_is_replaced_keeps_none_of_the_old_words(project, tmp_path):
    load(run("kriging", **ZINC, OUTPUT_EXCEEDANCE=loading(tmp_path / "map.tif")))
    (layer,) = project.mapLayers().values()
    assert "zinc > 500" in layer.name() + legend_of(layer)[0]
    run("kriging", **ZINC | {"FIELD": "lead", "THRESHOLD": 200}, OUTPUT_EXCEEDANCE=tmp_path / "map.tif")
    shown = layer.name() + legend_of(layer)[0]
    assert "lead > 200" in shown and "zinc" not in shown


@pytest.mark.parametrize("address", ["marks.gpkg", "all.gpkg|layername=marks", "marks.shp", "marks.geojson"])
def test_saved_files_open_styled_and_can_be_made_again_from_their_record(address, project, tmp_path):
    first = run(
        "kriging", **ZINC, MASK=MEUSE_AREA, SEED=7, OUTPUT=tmp_path / "a.tif", OUTPUT_SAMPLES=f"{tmp_path}/{address}"
    )
    raster, marks = project.addMapLayer(QgsRasterLayer(first["OUTPUT"])), QgsVectorLayer(first["OUTPUT_SAMPLES"])
    assert "500 to 700 (above the limit)" in legend_of(raster) and "Gray" not in "".join(legend_of(raster))
    assert [item.label() for item in marks.renderer().categories()] == ["Sample at or below 500", "Sample above 500"]
    record = read_record(raster)
    assert (
        record["parameters"]["SEED"] == 7
        and json.loads(marks.customProperty(RECORD_KEY))["version"] == record["version"]
    )
    again = run(record["algorithm"].partition(":")[2], **record["parameters"], OUTPUT=TEMPORARY)
    np.testing.assert_array_equal(again.raster("OUTPUT")[0], first.raster("OUTPUT")[0])


@pytest.mark.parametrize("name", ["", "samples.gpkg"])
def test_a_report_names_the_lab_file_and_writes_its_unit_once(name, tmp_path):
    meuse()[["x", "y", "zinc"]].rename(columns={"zinc": "Zn (mg/kg)"}).to_csv(tmp_path / "lab 7.csv", index=False)
    imported = run(
        "importsamples", INPUT=tmp_path / "lab 7.csv", CRS="EPSG:28992", OUTPUT=tmp_path / name if name else TEMPORARY
    )
    request = ZINC | {"INPUT": imported.layer("OUTPUT"), "FIELD": "Zn (mg/kg)"}
    text = words(run("kriging", **request, OUTPUT_REPORT=TEMPORARY))
    assert "lab 7.csv" in text and str(tmp_path) not in text and "Probability of Zn > 500 mg/kg" in text


def test_only_the_log_calls_a_setting_by_its_name_for_scripts():
    outcome = run("kriging", **ZINC | {"CELL_SIZE": 400}, TARGETS=MEUSE, OUTPUT_REPORT=TEMPORARY)
    assert "for them (OUTPUT_POINTS)." in outcome.log and "choose an output for them." in words(outcome)


def test_a_record_holds_no_password(tmp_path):
    path = tmp_path / "samples.csv"
    meuse()[["x", "y", "zinc"]].to_csv(path)
    layer = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&password=hunter2", "samples", "delimitedtext")
    outcome = run("kriging", **ZINC | {"INPUT": layer}, OUTPUT=tmp_path / "a.tif")
    assert "xField=x" in read_record(outcome.layer("OUTPUT"))["parameters"]["INPUT"]
    assert not [file for file in tmp_path.iterdir() if b"hunter2" in file.read_bytes()]


def test_the_dialog_keeps_the_risk_maps_model_and_offers_it_next(tmp_path):
    create = QgsApplication.processingRegistry().createAlgorithmById
    assert create("sillmap:riskmap").parameterDefinition("OUTPUT_MODEL").createByDefault()
    path = run("kriging", **ZINC, OUTPUT_MODEL=tmp_path / "zinc.json")["OUTPUT_MODEL"]
    assert create("sillmap:predict").parameterDefinition("MODEL_FILE").defaultValueForGui() == path
    assert "above 500 ppm" in words(run("predict", MODEL_FILE=path, THRESHOLD=500, UNIT="ppm", OUTPUT_REPORT=TEMPORARY))


@needs_poppler
def test_the_pdf_is_made_off_the_main_thread_and_loses_no_row(tmp_path):
    set_language("es")
    points, name = np.random.default_rng(0).uniform(0, 1000, (1500, 2)), "<b>Pb</b> & $x$"
    layer = point_layer(
        points, "EPSG:32630", id=[f"n{row}n" for row in range(1500)], **{name: 1.0 * (np.arange(1500) < 90)}
    )
    request = {
        "INPUT": layer,
        "FIELD": name,
        "MODEL": 8,
        "NUGGET": 0.06,
        "THRESHOLD": 0.9,
        "NEIGHBOURS": 40,
        "FOLDS": 0,
    }
    with ThreadPoolExecutor(1) as pool:
        pool.submit(run, "kriging", **request, CELL_SIZE=100, OUTPUT_PDF=tmp_path / "a.pdf").result()
    text = pdf_text(tmp_path / "a.pdf")
    assert sorted(map(int, re.findall(r"\bn(\d+)n\b", text))) == list(range(90))
    assert text.index(name) < text.index("cautela") < text.index("Se espera") < text.index("EPSG:32630")
    assert not re.findall(r"\b(nugget|intercept|the|and|[a-z]+_[a-z]+)\b", text)


@pytest.mark.parametrize(("page", "ending"), [(0, "pdf"), (1, "png")])
def test_a_sheet_has_its_parts_and_evaluates_no_text(page, ending, project, tmp_path):
    title, name = "[% 6*7 %] $CURRENT_DATE <b>", "[%'x'%]"
    request = hot_spot("EPSG:4326", 1e-5, (10, 60), name) | {"UNIT": "[%111*3%]", "CELL_METRES": 50}
    run("kriging", **request, OUTPUT_EXCEEDANCE=tmp_path / "p.tif")
    (tmp_path / "p.qml").unlink()
    outcome = run(
        "mapsheet",
        INPUT=tmp_path / "p.tif",
        SAMPLES=request["INPUT"],
        TITLE=title,
        PAGE=page,
        OUTPUT=tmp_path / f"s.{ending}",
    )
    layout = project.layoutManager().layoutByName(outcome["LAYOUT"])
    assert layout.itemById("title").currentText() == title and name in layout.itemById("findings").currentText()
    assert "EPSG:4326" in layout.itemById("provenance").currentText()
    paper = layout.pageCollection().page(0).rect()
    assert sorted([paper.width(), paper.height()]) == [[210, 297], [297, 420]][page]
    boxes = [
        layout.itemById(key).sceneBoundingRect() for key in ("title", "map", "legend", "scale", "north", "verdict")
    ]
    assert all(paper.contains(box) for box in boxes)
    assert not [box for index, box in enumerate(boxes) for other in boxes[:index] if box.intersects(other)]
    samples = layout.itemById("map").layers()[0]
    assert [feature["missed"] for feature in samples.getFeatures()][45] == 1
    if ending == "png":
        image = QImage(outcome["OUTPUT"])
        assert "#651030" in {image.pixelColor(x, y).name() for x in range(0, 1500, 20) for y in range(0, 2300, 20)}
    elif shutil.which("pdftotext"):
        text = pdf_text(outcome["OUTPUT"])
        assert title in text and "Very likely (90% or more)" in text and "333" not in text and "Band" not in text


def test_a_sheet_finds_its_samples_and_refuses_what_it_cannot_vouch_for(project, tmp_path):
    path = run("kriging", **ZINC, OUTPUT_EXCEEDANCE=tmp_path / "p.tif")["OUTPUT_EXCEEDANCE"]
    first, second = (run("mapsheet", INPUT=path)["LAYOUT"] for _ in range(2))
    assert second == f"{first} (2)"
    assert project.layoutManager().layoutByName(first).itemById("map").layers()[0].featureCount() == 155
    with checked_gdal():
        gdal.Translate(str(tmp_path / "cut.tif"), path, srcWin=[0, 20, 20, 20])
    cut = project.layoutManager().layoutByName(run("mapsheet", INPUT=tmp_path / "cut.tif")["LAYOUT"])
    assert "of the mapped area" not in cut.itemById("findings").currentText()
    with pytest.raises(QgsProcessingException, match="no record"):
        run("mapsheet", INPUT=raster_file(tmp_path / "other.tif", np.ones((3, 3)), 0, 0, 1))


def test_files_on_a_sheet_keep_their_styles_and_none_covers_the_map(project, tmp_path):
    files = {"OUTPUT": tmp_path / "v.asc", "OUTPUT_SAMPLES": tmp_path / "s.gpkg", "OUTPUT_CONTOURS": tmp_path / "c.shp"}
    made = run("kriging", **ZINC, **files)
    overlays = [made["OUTPUT_CONTOURS"], str(MEUSE_AREA)]
    name = run("mapsheet", INPUT=made["OUTPUT"], SAMPLES=made["OUTPUT_SAMPLES"], OVERLAYS=overlays)["LAYOUT"]
    samples, contours, area, _ = project.layoutManager().layoutByName(name).itemById("map").layers()
    assert [layer.renderer().categories()[-1].label() for layer in (samples, contours)] == [
        "Sample above 500",
        "Limit (500)",
    ]
    assert area.renderer().symbol().color().alpha() == 0


@pytest.mark.parametrize(("time", "label"), [("", "mean from 2001 to 2003"), ("2002", "2002")])
def test_a_networks_findings_say_which_time_they_are_about(time, label):
    generator, years = np.random.default_rng(0), np.tile([2001, 2002, 2003], 15)
    places = generator.uniform(0, 900, (15, 2)).repeat(3, 0)
    layer = point_layer(places, "EPSG:32630", year=years, z=generator.normal(size=45))
    request = {"INPUT": layer, "FIELD": "z", "TIME_FIELD": "year", "STRUCTURE": 3, "WITHIN": 1, "FOLDS": 0}
    made = run("spatiolongitudinal", **request, TIME=time, THRESHOLD=1, CELL_SIZE=100, OUTPUT_EXCEEDANCE=TEMPORARY)
    assert read_record(made.layer("OUTPUT_EXCEEDANCE"))["findings"][0].startswith(f"'z · {label}' is expected")
