"""What must survive from one algorithm to the next, and agree between the outputs of one."""

import json
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from sillmap.core.models.drawing.base import tabulated
from sillmap.tests.support.layers import TEMPORARY, point_layer, raster_file, run, vector_layer

pytestmark = pytest.mark.usefixtures("qgis")

UTM, ORIGIN = "EPSG:32614", np.array([620_000, 3_350_000])
GENERATOR = np.random.default_rng(2)
PLACES = GENERATOR.uniform(0, 1000, (70, 2))
CELLS = np.stack(np.meshgrid(np.arange(5, 1000, 10), np.arange(995, 0, -10)), axis=-1)
CAUTION, TRUSTED = "Treat this map with caution", "can be trusted"
KRIGING = {"FIELD": "Pb", "TRANSFORM": 1, "MODEL": 2, "METHOD": 4, "THRESHOLD": 25, "OUTPUT_MODEL": TEMPORARY}
DRAWN = {"THRESHOLD": 25, "DRAWS": 50, "CELL_SIZE": 50, "OUTPUT": TEMPORARY}


def height(places):
    return np.sin(places[..., 0] / 200) + np.cos(places[..., 1] / 260)


LEAD = np.exp(3 + 0.7 * height(PLACES) + 0.15 * GENERATOR.normal(size=len(PLACES)))


def samples(places=PLACES, **columns):
    return point_layer(places + ORIGIN, UTM, **{"Pb": LEAD, **columns})


def halves():
    (x, y), ring = ORIGIN, "POLYGON(({0} {2}, {1} {2}, {1} {3}, {0} {3}, {0} {2}))"
    return vector_layer("Polygon", [ring.format(x + west, x + west + 500, y, y + 1000) for west in (0, 500)], UTM)


def heights(folder, cells):
    folder.mkdir()
    return [raster_file(folder / "height.tif", cells, ORIGIN[0], ORIGIN[1] + 1000, 10, UTM)]


def test_the_doubts_of_a_fit_stay_with_its_file():
    layer = samples(np.vstack([PLACES, PLACES]), Pb=np.r_[LEAD, 0.7 * LEAD], depth_cm=[10] * 70 + [60] * 70)
    model = run("kriging", INPUT=layer, **KRIGING)["OUTPUT_MODEL"]
    again = run("predict", MODEL_FILE=model, THRESHOLD=25, OUTPUT_MODEL=TEMPORARY)
    parcels = run("parcelrisk", MODEL_FILE=again["OUTPUT_MODEL"], PARCELS=halves(), **DRAWN)
    for result in (again, parcels):
        assert f"{CAUTION}. Samples at one place that differ in 'depth_cm'" in result.log
    assert "are pooled" in run("comparemodels", MODEL_FILES=[model], FOLDS=2, OUTPUT=TEMPORARY).log


def test_a_saved_risk_map_is_checked_on_its_own_folds(tmp_path):
    generator = np.random.default_rng(3)
    places = np.repeat(generator.uniform(100, 900, (8, 2)), 8, axis=0) + generator.normal(0, 12, (64, 2))
    lead = np.exp(3 + np.repeat(generator.normal(0, 0.8, 8), 8) + 0.1 * generator.normal(size=64))
    layer = samples(places, Pb=lead)
    first = run("riskmap", INPUT=layer, FIELD="Pb", THRESHOLD=25, MASK=halves(), OUTPUT_MODEL=TEMPORARY)
    saved, random = (run("predict", MODEL_FILE=first["OUTPUT_MODEL"], THRESHOLD=25, FOLDS=n) for n in (None, 10))
    assert saved["CV_RMSE"] == pytest.approx(first["CV_RMSE"], rel=0.2)
    assert saved["CV_RMSE"] > 2 * random["CV_RMSE"]
    damaged = tmp_path / "damaged.json"
    damaged.write_text(json.dumps(json.loads(Path(first["OUTPUT_MODEL"]).read_text("utf-8")) | {"folds": [0, 1]}))
    with pytest.raises(QgsProcessingException, match="damaged"):
        run("predict", MODEL_FILE=damaged)


def test_a_raster_in_other_units_is_a_doubt_about_that_run_only(tmp_path):
    metres, feet = (heights(tmp_path / name, factor * height(CELLS)) for name, factor in (("m", 1), ("ft", 3.28)))
    first = run(
        "kriging", INPUT=samples(height=height(PLACES)), COVARIATES=["height"], COVARIATE_RASTERS=feet, **KRIGING
    )
    assert CAUTION in first.log
    for rasters, verdict in ((metres, TRUSTED), (feet, CAUTION)):
        result = run(
            "parcelrisk", MODEL_FILE=first["OUTPUT_MODEL"], PARCELS=halves(), COVARIATE_RASTERS=rasters, **DRAWN
        )
        assert verdict in result.log


def test_undeclared_no_data_in_one_parcel_leaves_the_other_alone(tmp_path):
    spoilt = height(CELLS)
    spoilt[:6, -6:] = -32768
    rasters = [heights(tmp_path / name, cells) for name, cells in (("sound", height(CELLS)), ("spoilt", spoilt))]
    model = run("kriging", INPUT=samples(), COVARIATE_RASTERS=rasters[0], **KRIGING)["OUTPUT_MODEL"]
    means = [
        run("parcelrisk", MODEL_FILE=model, PARCELS=halves(), COVARIATE_RASTERS=item, **DRAWN).table("OUTPUT")["mean"]
        for item in rasters
    ]
    assert means[1][0] == pytest.approx(means[0][0], rel=1e-3)


@pytest.mark.parametrize("wild", [1, 500, 9_900])
def test_wild_inputs_do_not_spoil_a_table(wild):
    inputs = np.random.default_rng(wild).normal(size=10_000)
    inputs[:wild] -= 1e4
    np.testing.assert_allclose(tabulated(np.exp, inputs.reshape(100, 100)).ravel(), np.exp(inputs), rtol=1e-3)


def test_a_limit_out_of_reach_leaves_no_area_at_all():
    model = run("kriging", INPUT=samples(), **KRIGING)["OUTPUT_MODEL"]
    result = run("parcelrisk", MODEL_FILE=model, PARCELS=halves(), **DRAWN | {"THRESHOLD": 1000})
    assert result["AREA"] == 0 and "About 0\N{NO-BREAK SPACE}ha exceeds" in result.log


def test_the_totals_of_a_site_keep_to_the_extent_of_its_map():
    (x, y), site = ORIGIN, {"INPUT": samples(), "LIMITS": "Pb=25", "DRAWS": 50, "OUTPUT_PARCELS": TEMPORARY}
    extent = f"{x + 200},{x + 600},{y + 200},{y + 600} [{UTM}]"
    result = run("siterisk", **site, EXTENT=extent, CELL_METRES=25, OUTPUT_EXCEEDANCE=TEMPORARY)
    assert result["AREA"] == pytest.approx(result.raster("OUTPUT_EXCEEDANCE")[0].sum() * 25**2, rel=0.1)
    with pytest.raises(QgsProcessingException, match="extent holds none"):
        run("siterisk", **site, EXTENT=f"{x + 2000},{x + 3000},{y},{y + 600} [{UTM}]")


@pytest.mark.parametrize(("neighbours", "trend"), [(8, 1), (8, 0), (None, 1)])
def test_a_trend_among_few_neighbours_is_warned_of(neighbours, trend):
    result = run(
        "kriging", INPUT=samples(), NEIGHBOURS=neighbours, TREND=trend, CELL_SIZE=200, OUTPUT=TEMPORARY, **KRIGING
    )
    assert ("can run wild" in result.log) == bool(neighbours and trend)


def network(**settings):
    """It rises for four years, and then falls."""
    years, noise = np.repeat(np.arange(5), 30), 0.1 * np.random.default_rng(4).normal(size=150)
    lead = np.tile(LEAD[:30], 5) * np.exp(noise + np.array([0, 0.1, 0.2, 0.3, -0.6])[years])
    layer = samples(np.tile(PLACES[:30], (5, 1)), Pb=lead, year=2001 + years)
    fit = {"FIELD": "Pb", "TIME_FIELD": "year", "STRUCTURE": 1, "TRANSFORM": 1, "FOLDS": 0, "OUTPUT_MODEL": TEMPORARY}
    return run("spatiolongitudinal", INPUT=layer, **fit, **settings)["OUTPUT_MODEL"], lead.reshape(5, 30)


@pytest.mark.parametrize("time", ["2003", "2007"])
def test_a_forecast_from_a_file_is_tested_too(time):
    result = run("predict", MODEL_FILE=network(TIME_EFFECT=1)[0], TIME=time, FOLDS=2, CELL_SIZE=200, OUTPUT=TEMPORARY)
    assert (f"{CAUTION}. Forecasts of the held-out times were overconfident" in result.log) == (time == "2007")


def test_blocks_and_zones_across_180_degrees_stay_in_one_piece():
    places = np.column_stack([(PLACES[:, 0] / 1000 - 0.3) % 360 - 180, PLACES[:, 1] / 1000 - 17])
    model = run("kriging", INPUT=point_layer(places, "EPSG:4326", Pb=LEAD), **KRIGING)["OUTPUT_MODEL"]
    result = run(
        "parcelrisk", MODEL_FILE=model, BLOCK_SIZE=30_000, OUTPUT_SURE=TEMPORARY, **DRAWN | {"CELL_SIZE": 5000}
    )
    for name in ("OUTPUT", "OUTPUT_SURE"):
        extent = result.layer(name).extent()
        assert 179.6 < extent.xMinimum() < 180 < extent.xMaximum() < 180.8


def test_a_network_s_parcels_are_about_one_time():
    model, lead = network()
    result = run(
        "parcelrisk", MODEL_FILE=model, TIME="2005", PARCELS=halves(), FOLDS=0, OUTPUT_REPORT=TEMPORARY, **DRAWN
    )
    assert "Risk by parcel: Pb · 2005" in result.text("OUTPUT_REPORT")
    assert set(result.table("OUTPUT")["status"]) == {"clear"}
    assert f"in parcels whose mean is not: {np.sum(lead[-1] > 25)}." in result.log


@pytest.mark.parametrize(("unit", "verdict"), [("ppm", TRUSTED), ("µg/kg", "were not converted")])
def test_a_saved_model_is_not_quietly_given_another_unit(unit, verdict):
    model = run("kriging", INPUT=samples(), UNIT="mg/kg", **KRIGING)["OUTPUT_MODEL"]
    assert verdict in run("predict", MODEL_FILE=model, UNIT=unit, THRESHOLD=25).log
