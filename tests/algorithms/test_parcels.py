"""`simulate`, `parcelrisk` and the designs that follow from them, by public id."""

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
)

from sillmap import core
from sillmap.algorithms.shared.gdal_calls import checked_gdal
from sillmap.tests.support.cluster import local_cluster
from sillmap.tests.support.data import gaussian_field
from sillmap.tests.support.layers import TEMPORARY, point_layer, raster_file, run, vector_layer

UTM, ORIGIN = "EPSG:32630", np.array([500_000, 4_500_000])
GENERATOR = np.random.default_rng(1)
PLACES = GENERATOR.uniform(0, 1000, (120, 2))
LEAD = 100 * np.exp((PLACES[:, 0] - 500) / 300 + 0.3 * gaussian_field(GENERATOR, PLACES, 150, 0.2))
GIVEN = {"FIELD": "Pb", "TRANSFORM": 1, "MODEL": 2, "NUGGET": 0.02, "PARTIAL_SILL": 0.6, "RANGE": 900, "FOLDS": 0}


def square(x, y, side):
    x, y = ORIGIN + np.array([x, y])
    return f"POLYGON(({x} {y}, {x + side} {y}, {x + side} {y + side}, {x} {y + side}, {x} {y}))"


def moved(geometry, crs):
    geometry = QgsGeometry.fromWkt(geometry) if isinstance(geometry, str) else QgsGeometry(geometry)
    geometry.transform(QgsCoordinateTransform(*map(QgsCoordinateReferenceSystem, (UTM, crs)), QgsProject.instance()))
    return geometry


def parcels(crs=UTM):
    shapes = [
        square(750, 400, 200),
        square(50, 400, 200),
        square(490, 500, 20),
        None,
        square(800, 450, 100),
        square(3000, 0, 99),
    ]
    names = ["east <b>", "west", "middle & <i>[% 1 %]", "empty", "inside east", "far"]
    return vector_layer(
        "Polygon", [shape and moved(shape, crs) for shape in shapes], crs, name=names, status=list("abcdef")
    )


def fit(path, crs=UTM, **more):
    points = point_layer(PLACES + ORIGIN, UTM)
    layer = vector_layer("Point", [moved(item.geometry(), crs) for item in points.getFeatures()], crs, Pb=LEAD)
    run("kriging", INPUT=layer, **GIVEN, **more, OUTPUT_MODEL=path)
    return str(path)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("parcels") / "model.json")


def assess(model, **more):
    defaults = {"PARCELS": parcels(), "THRESHOLD": 100, "DRAWS": 200, "CELL_SIZE": 25, "OUTPUT": TEMPORARY}
    return run("parcelrisk", MODEL_FILE=model, **defaults | more)


def test_each_parcel_gets_a_verdict_and_the_awkward_ones_are_named(model, tmp_path):
    result = assess(model, THICKNESS=0.5, OUTPUT_SURE=TEMPORARY, OUTPUT_REPORT=tmp_path / "report.html")
    table = result.table("OUTPUT")
    assert table["status"].tolist() == list("abcdef")
    assert table["status_2"].tolist() == ["exceeds", "clear", "doubt", None, "exceeds", "unsampled"]
    assert table["verdict"][:3].tolist() == ["Exceeds the limit", "Does not exceed the limit", "In doubt"]
    known = table.dropna()
    assert np.all((known["lower"] < known["mean"]) & (known["mean"] < known["ucl"]) & (known["ucl"] < known["upper"]))
    assert result["AREA"] == pytest.approx(table["share"][[0, 1, 2, 5]] @ np.array([200, 200, 20, 99]) ** 2)
    assert result["AREA_LOWER"] < result["AREA"] < result["AREA_UPPER"]
    assert result["VOLUME_UPPER"] == pytest.approx(0.5 * result["AREA_UPPER"])
    for words in (
        "overlap an earlier one: 1",
        "no area, left empty: 1",
        "finer cells: 3",
        "no verdict: 1",
        "Monte Carlo",
    ):
        assert words in result.log
    zones = {item["zone"]: item.geometry() for item in result.layer("OUTPUT_SURE").getFeatures()}
    for zone, x, side in (("above", 750, 1), ("below", 50, -1)):
        # By kriging alone: how surely nine tenths of the ground around each place lies on that side.
        places = ORIGIN + np.mgrid[x + 10 : x + 200 : 20, 410:600:20].reshape(2, -1).T
        said, nugget = core.load_model(model).predict_scores(core.Targets(places)), GIVEN["NUGGET"]
        margin = (side * (said.centre - np.log(100)) - 1.2816 * nugget**0.5) / np.sqrt(said.deviation**2 - nugget)
        inside = np.array([zones[zone].contains(QgsGeometry.fromWkt(f"POINT({x} {y})")) for x, y in places])
        assert np.mean(margin > 3.5) > 0.5 and inside[margin > 3.5].all() and not inside[margin < 1.645].any()
        assert zones[zone].area() < 200**2 + 400
    page = result.text("OUTPUT_REPORT")
    assert "east &lt;b&gt;" in page and "<b>" not in page


@pytest.mark.parametrize(("samples_crs", "parcels_crs"), [("EPSG:4326", "EPSG:3857"), (UTM, "EPSG:4326")])
def test_any_crs_gives_the_same_answer(model, samples_crs, parcels_crs, tmp_path):
    usual = assess(model, DRAWS=1000)
    other = assess(fit(tmp_path / "other.json", samples_crs), PARCELS=parcels(parcels_crs), DRAWS=1000)
    assert other["AREA"] == pytest.approx(usual["AREA"], rel=0.02)
    np.testing.assert_allclose(other.table("OUTPUT")["mean"][:3], usual.table("OUTPUT")["mean"][:3], rtol=0.03)
    assert other.layer("OUTPUT").crs().authid() == parcels_crs


def test_blocks_cover_the_study_area(model):
    result = assess(model, PARCELS=None, MASK=vector_layer("Polygon", [square(0, 0, 900)], UTM), BLOCK_SIZE=500)
    assert [round(item.geometry().area()) for item in result.layer("OUTPUT").getFeatures()] == [
        200_000,
        160_000,
        250_000,
        200_000,
    ]
    assert result["VOLUME"] is None


def test_gaps_in_a_covariate_are_left_out_and_said(tmp_path):
    cells = np.tile(np.linspace(0, 1, 20), (20, 1))
    whole = raster_file(tmp_path / "east.tif", cells, ORIGIN[0], ORIGIN[1] + 1000, 50, UTM)
    model = fit(tmp_path / "drift.json", COVARIATE_RASTERS=[whole])
    with pytest.raises(QgsProcessingException, match="needs the covariate 'east'"):
        assess(model)
    result = assess(model, COVARIATE_RASTERS=[whole])
    last = result.table("OUTPUT").iloc[-1]
    assert np.isnan(last["mean"]) and (last["verdict"], last["assessed"]) == ("No verdict", 0)
    assert "has gaps: 1" in result.log


def test_an_indicator_gives_shares_but_no_means(tmp_path):
    run(
        "kriging",
        INPUT=point_layer(PLACES + ORIGIN, UTM, Pb=LEAD),
        FIELD="Pb",
        TRANSFORM=4,
        THRESHOLD=100,
        OUTPUT_MODEL=tmp_path / "m.json",
    )
    result = assess(tmp_path / "m.json", THRESHOLD=None, OUTPUT_REPORT=tmp_path / "report.html")
    table = result.table("OUTPUT")
    assert table["mean"].isna().all() and table["share"][0] > 0.8 and table["share"][1] < 0.2
    assert "indicator model knows" in result.log


def draws_of(result):
    with checked_gdal():
        cells = gdal.Open(result["OUTPUT"]).ReadAsArray()
    return np.where(cells < -1e38, np.nan, cells)


def test_simulate_writes_a_band_a_draw_on_the_predictions_grid(model):
    triangle = vector_layer(
        "Polygon", ["POLYGON((500000 4500000, 501000 4500000, 500000 4500600, 500000 4500000))"], UTM
    )
    grid = {"MODEL_FILE": model, "MASK": triangle, "CELL_SIZE": 50, "OUTPUT": TEMPORARY}
    drawn, said = draws_of(run("simulate", **grid, DRAWS=300)), run("predict", **grid, OUTPUT_SD=TEMPORARY, FOLDS=0)
    mean, deviation = said.raster("OUTPUT")[0], said.raster("OUTPUT_SD")[0]
    assert drawn.shape == (300, *mean.shape) and np.isnan(mean).any()
    np.testing.assert_allclose((drawn.mean(axis=0) - mean) / deviation, 0 * mean, atol=0.25)
    assert np.nanmean(drawn.std(axis=0) / deviation) == pytest.approx(1, abs=0.03)
    assert np.nanmean(draws_of(run("simulate", **grid, DRAWS=300, NUGGET=False)).std(axis=0) / deviation) < 0.9


def test_a_cluster_gives_the_same_draws_and_parcels(tmp_path):
    pytest.importorskip("distributed")
    run(
        "kriging",
        INPUT=point_layer(PLACES + ORIGIN, UTM, Pb=LEAD),
        FIELD="Pb",
        TRANSFORM=1,
        FOLDS=0,
        OUTPUT_MODEL=tmp_path / "m.json",
    )
    grid = {"MODEL_FILE": tmp_path / "m.json", "CELL_SIZE": 50, "DRAWS": 20, "OUTPUT": TEMPORARY}
    with local_cluster(tmp_path) as (address, _):
        drawn, assessed = run("simulate", **grid, SCHEDULER=address), assess(tmp_path / "m.json", SCHEDULER=address)
    np.testing.assert_array_equal(draws_of(drawn), draws_of(run("simulate", **grid)))
    assert assessed.table("OUTPUT").equals(assess(tmp_path / "m.json").table("OUTPUT"))


@pytest.mark.parametrize(
    ("identifier", "parameters", "message"),
    [
        ("simulate", {"CELL_SIZE": 0.25}, "past the limit of 4 million cells"),
        ("simulate", {"CELL_SIZE": 1, "DRAWS": 2000}, "1000 million values"),
        ("parcelrisk", {"THRESHOLD": 100, "BLOCK_SIZE": 1}, "limit of 50000 parcels"),
        ("parcelrisk", {"THRESHOLD": 100, "CELL_SIZE": 0.1}, "past the limit"),
        ("parcelrisk", {}, "needs a threshold"),
    ],
)
def test_refusals(model, identifier, parameters, message, tmp_path):
    with pytest.raises(QgsProcessingException, match=message):
        run(
            identifier,
            MODEL_FILE=model,
            **parameters,
            OUTPUT=tmp_path / ("out.tif" if identifier == "simulate" else "out.gpkg"),
        )
    assert not list(tmp_path.iterdir())


def test_new_samples_go_to_the_parcels_in_doubt_and_into_a_gps(model, tmp_path):
    assessed = assess(model, OUTPUT=tmp_path / "parcels.gpkg")["OUTPUT"]
    design = {"MODEL_FILE": model, "METHOD": 5, "SIZE": 6}
    result = run("sampledesign", AREA=assessed, **design, OUTPUT=TEMPORARY, OUTPUT_REPORT=tmp_path / "design.html")
    table = result.table("OUTPUT")
    assert set(table["parcel"]) == {"middle & <i>[% 1 %]", "far"}
    assert f"{table['latitude'][5]:.6f}" in result.text("OUTPUT_REPORT") and "<i>" not in result.text("OUTPUT_REPORT")
    anew = run("sampledesign", AREA=parcels(), THRESHOLD=100, **design, OUTPUT=TEMPORARY).table("OUTPUT")
    assert set(anew["parcel"]) == set(table["parcel"])
    for ending, field in (("gpx", "desc"), ("kml", "parcel")):
        path = run("sampledesign", AREA=assessed, **design, OUTPUT=tmp_path / f"points.{ending}")["OUTPUT"]
        with checked_gdal():
            dataset = ogr.Open(path)
        rows = [(item["name"], item[field], *item.geometry().GetPoint()[:2]) for item in dataset.GetLayer(0)]
        assert [row[:2] for row in rows] == list(zip(table["name"], table["parcel"]))
        np.testing.assert_allclose([row[2:] for row in rows], table[["longitude", "latitude"]], atol=1e-6, rtol=0)


def test_with_no_parcel_in_doubt_no_sample_is_asked_for(model):
    area = vector_layer("Polygon", [square(750, 400, 200)], UTM)
    result = run(
        "sampledesign", AREA=area, MODEL_FILE=model, THRESHOLD=10, METHOD=5, OUTPUT=TEMPORARY, OUTPUT_REPORT=TEMPORARY
    )
    assert result["SAMPLE_SIZE"] == 0 and "No parcel is in doubt" in result.log


def test_the_chance_of_missing_a_hot_spot_and_the_size_that_finds_it():
    area = {"AREA": vector_layer("Polygon", [square(0, 0, 1000)], UTM), "HOT_SPOT": 40}
    grid = run("sampledesign", **area, METHOD=2, SIZE=400)["MISS_CHANCE"]
    assert grid == pytest.approx(1 - np.pi * 400 * 20**2 / 1e6, abs=0.02)
    random = run("sampledesign", **area, METHOD=1, SIZE=400, HOT_SPOT_RATIO=0.5)["MISS_CHANCE"]
    assert random == pytest.approx(np.exp(-np.pi * 400 * 20 * 10 / 1e6), abs=0.02)
    sized = run("sampledesign", **area, METHOD=2, TARGET_MISS=0.5)
    assert sized["MISS_CHANCE"] <= 0.5 and sized["SAMPLE_SIZE"] == pytest.approx(0.5e6 / (np.pi * 400), rel=0.05)
