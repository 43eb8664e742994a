"""Layers that are removed, edited or awkwardly shaped, on every algorithm that reads them."""

import gc

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from sillmap.algorithms.shared.reading import snapshots
from sillmap.tests.support.data import ROOT
from sillmap.tests.support.layers import TEMPORARY, Log, Run, run, vector_layer
from sillmap.tests.support.requests import requests

NAMES = list(requests(None))
WITH_POLYGONS = ["predict", "regression", "simulate", "parcelrisk", "sampledesign", "riskzones"]


def layers_in(parameters):
    values = [item for value in parameters.values() for item in (value if isinstance(value, list) else [value])]
    return [value for value in values if isinstance(value, QgsMapLayer)]


def outcome(finished):
    """Every number that the run gave."""
    found = {}
    for name, value in finished.results.items():
        layer = finished.layer(name) if isinstance(value, str) and name.startswith("OUTPUT") else None
        if isinstance(layer, QgsVectorLayer):
            found[name] = finished.table(name).select_dtypes("number").to_numpy(float)
        elif layer is not None:
            found[name] = finished.raster(name)[0]
        elif isinstance(value, (int, float)):
            found[name] = value
    assert found
    return found


def disturbed(name, parameters, disturb):
    """Run as the toolbox does, with `disturb` called once the run has begun."""
    algorithm, context, log = (
        QgsApplication.processingRegistry().createAlgorithmById(f"sillmap:{name}"),
        QgsProcessingContext(),
        Log(),
    )
    context.setProject(QgsProject.instance())
    layers = QgsProject.instance().addMapLayers(layers_in(parameters))

    def by_id(value):
        return (
            [by_id(item) for item in value]
            if isinstance(value, list)
            else value.id()
            if isinstance(value, QgsMapLayer)
            else value
        )

    parameters = {key: by_id(value) for key, value in parameters.items()}
    try:
        assert algorithm.prepare(parameters, context, log)
        disturb(layers, log)
        return Run(algorithm.runPrepared(parameters, context, log), context, log), algorithm.postProcess(context, log)
    finally:
        QgsProject.instance().clear()


def remove(layers, _):
    QgsProject.instance().removeAllMapLayers()
    gc.collect()


def edit(layers, _):
    for layer in layers:
        if isinstance(layer, QgsVectorLayer):
            layer.startEditing()
            layer.deleteFeature(1)
            layer.deleteAttribute(0)
            assert layer.commitChanges()


@pytest.mark.parametrize("name", NAMES)
def test_a_run_uses_its_layers_as_they_were_when_it_began(name, tmp_path):
    request = requests(tmp_path)[name]
    expected = outcome(run(name, **request()))
    for disturb in (remove, edit):
        np.testing.assert_equal(outcome(disturbed(name, request(), disturb)[0]), expected)


@pytest.mark.parametrize("large", [False, True])
def test_edits_saved_to_a_file_between_two_readings_never_mix(large, tmp_path, monkeypatch):
    if large:
        monkeypatch.setattr(snapshots, "_MOST_KEPT_CELLS", 0)
    parameters, path = requests(tmp_path)["moran"](), str(tmp_path / "samples.gpkg")
    options = QgsVectorFileWriter.SaveVectorOptions()
    QgsVectorFileWriter.writeAsVectorFormatV3(
        parameters["INPUT"], path, QgsProject.instance().transformContext(), options
    )

    def after_reading(layers, log):
        log.pushInfo = lambda _: layers[0].dataProvider().deleteFeatures([3])

    parameters["INPUT"] = QgsVectorLayer(path)
    if large:
        with pytest.raises(QgsProcessingException, match="changed during the run"):
            disturbed("moran", parameters, after_reading)
    else:
        assert len(disturbed("moran", parameters, after_reading)[0].table("OUTPUT")) == 40
    assert QgsVectorLayer(path).featureCount() == 39


# Each is a type of layer, and the square from 0 to 1000 written awkwardly.
AWKWARD = {
    "z and m": ("PolygonZM", ["POLYGON ZM((0 0 1 2, 1000 0 1 2, 1000 1000 1 2, 0 1000 1 2, 0 0 1 2))"]),
    "curves": ("CurvePolygon", ["CURVEPOLYGON(COMPOUNDCURVE((0 0, 1000 0, 1000 1000), (1000 1000, 0 1000, 0 0)))"]),
    "surfaces": ("MultiSurface", ["MULTISURFACE(CURVEPOLYGON((0 0, 1000 0, 1000 1000, 0 1000, 0 0)))"]),
    "collection": (
        "GeometryCollection",
        ["GEOMETRYCOLLECTION(POINT(5 5), LINESTRING(0 0, 9 9), POLYGON((0 0, 1000 0, 1000 1000, 0 1000, 0 0)))"],
    ),
    "spike and repeats": ("Polygon", ["POLYGON((0 0, 0 0, 1000 0, 1500 0, 1000 0, 1000 1000, 0 1000, 0 0))", None]),
    "corners that touch": (
        "MultiPolygon",
        [
            "MULTIPOLYGON(((0 0, 100 0, 100 500, 0 500, 0 0)), ((100 500, 1000 500, 1000 1000, 100 1000, 100 500)))",
            "MULTIPOLYGON(((100 0, 1000 0, 1000 500, 100 500, 100 0)), ((0 500, 100 500, 100 1000, 0 1000, 0 500)))",
            "MULTIPOLYGON EMPTY",
        ],
    ),
}


@pytest.mark.parametrize("shape", AWKWARD)
@pytest.mark.parametrize("name", WITH_POLYGONS)
def test_an_awkward_polygon_counts_as_the_ground_it_covers(name, shape, tmp_path):
    kind, polygons = AWKWARD[shape]
    found, expected = (run(name, **made[name]()) for made in (requests(tmp_path, polygons, kind), requests(tmp_path)))
    if name == "riskzones":
        areas = [item.table("OUTPUT_ZONES").filter(like="_m2").astype(float).sum() for item in (found, expected)]
        np.testing.assert_allclose(*areas, rtol=1e-4)
    elif name == "parcelrisk":
        assert found["AREA"] == pytest.approx(expected["AREA"], rel=0.02)
    elif name == "sampledesign":
        points = found.points("OUTPUT")
        assert len(points) == 5 and points.min() >= 0 and points.max() <= 1000
    else:
        np.testing.assert_allclose(found.raster("OUTPUT")[0], expected.raster("OUTPUT")[0])


def test_parcels_whose_edges_lie_on_cell_edges_get_their_areas():
    cases = ROOT / "tests" / "cases"
    zones = run(
        "riskzones",
        INPUT=cases / "20_probability.tif",
        ZONES=cases / "20_parcels.gpkg",
        OUTPUT=TEMPORARY,
        OUTPUT_ZONES=TEMPORARY,
    )
    table, classes = zones.table("OUTPUT_ZONES"), zones.table("OUTPUT").set_index("class")["area_m2"]
    assert table["mapped_m2"].max() == pytest.approx(400**2, rel=1e-3)
    for name, area in classes.items():
        assert table[f"{name}_m2"].sum() == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize(
    "parts",
    [
        "MULTIPOINT((179 10), (-177 10))",
        "MULTILINESTRING((178 10, 180 10), (-180 10, -176 10))",
        "MULTIPOLYGON(((178 9, 180 9, 180 11, 178 11, 178 9)), ((-180 9, -176 9, -176 11, -180 11, -180 9)))",
    ],
)
def test_any_feature_split_at_180_stands_between_its_parts(parts):
    from sillmap.algorithms.shared.reading.features import read_features
    from sillmap.core import Progress

    source = snapshots.Source(vector_layer(parts.partition("(")[0], [parts], "EPSG:4326", z=[1]))
    np.testing.assert_allclose(read_features(source, [], Progress()).points, [[181, 10]])


@pytest.mark.parametrize(("selected_only", "limit"), [(False, -1), (True, -1), (False, 700), (True, 300)])
def test_a_long_layer_keeps_its_rows_together_through_gaps_a_selection_and_a_limit(selected_only, limit):
    from sillmap.algorithms.shared.reading.features import read_features
    from sillmap.core import Progress

    places = [f"MULTIPOINT({row} 1, {row} 3)" if row == 400 else f"POINT({row} 2)" for row in range(900)]
    layer = vector_layer("Point", [*places[:600], None, *places[601:]], z=[*range(500), None, *range(501, 900)])
    layer.selectByIds(list(range(1, 901, 2)))
    source = snapshots.Source(layer, QgsProcessingFeatureSourceDefinition(layer.id(), selected_only, limit))
    for _ in range(2):  # from the layer, then from what was kept
        found = read_features(source, ["z"], Progress())
        rows = (found.ids - 1).tolist()
        assert len(set(rows)) == len(rows) == (limit if limit > 0 else 450 if selected_only else 900)
        assert not selected_only or not any(row % 2 for row in rows)
        assert list(found.table["z"]) == [None if row == 500 else row for row in rows]
        np.testing.assert_array_equal(found.points, [(np.nan, np.nan) if row == 600 else (row, 2) for row in rows])
    assert gc.isenabled()
