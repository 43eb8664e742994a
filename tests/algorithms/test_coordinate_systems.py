"""Areas, masks and distances in custom systems, in mixed units and across 180°."""

import numpy as np
import pytest
from pyproj import Transformer
from scipy.spatial.distance import pdist

from sillmap.tests.support.layers import TEMPORARY, point_layer, raster_file, run, vector_layer

VARIOGRAM = {"FIELD": "z", "MODEL": 2, "NUGGET": 0.1, "PARTIAL_SILL": 1, "RANGE": 30_000, "FOLDS": 0}


def boxes(crs, *bounds):
    rings = [f"POLYGON(({w} {s},{e} {s},{e} {n},{w} {n},{w} {s}))" for w, s, e, n in bounds]
    return vector_layer("Polygon", rings, crs, id=range(len(bounds)))


def islands():
    return boxes("EPSG:4326", (179, -17, 180, -16), (-180, -17, -179, -16))


def samples_between(west, east):
    generator = np.random.default_rng(0)
    points = generator.uniform([west, -17], [east, -16], (30, 2))
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    return point_layer(points, "EPSG:4326", z=generator.normal(size=30))


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("ft", 0.3048)])
def test_areas_are_true_in_a_custom_projection(tmp_path, unit, metres):
    crs = f"PROJ:+proj=laea +lat_0=52 +lon_0=5 +datum=WGS84 +units={unit}"
    raster = raster_file(tmp_path / "p.tif", np.array([[1.0, 0.0], [0.0, 0.0]]), 0, 0, 100, crs)
    result = run("riskzones", INPUT=raster, OUTPUT=TEMPORARY)
    np.testing.assert_allclose(result.table("OUTPUT").area_m2, np.array([1e4, 3e4]) * metres**2, rtol=1e-4)
    assert result["EXPECTED_SHARE"] == pytest.approx(0.25, rel=1e-4)


@pytest.mark.parametrize("longitudes", [(179, 180), (180, 181), (179, 181)])
def test_a_mask_and_zones_across_180_lie_beside_the_samples(longitudes):
    settings = {"MASK": islands(), "THRESHOLD": 0, "CELL_SIZE": 0.1, "OUTPUT_EXCEEDANCE": TEMPORARY}
    mapped = run("kriging", INPUT=samples_between(*longitudes), **VARIOGRAM, **settings)
    cells = mapped.raster("OUTPUT_EXCEEDANCE")[0]
    assert np.isfinite(cells).sum() == 200 and cells.shape[1] < 25
    zones = run("riskzones", INPUT=mapped["OUTPUT_EXCEEDANCE"], ZONES=islands(), OUTPUT_ZONES=TEMPORARY)
    np.testing.assert_allclose(zones.table("OUTPUT_ZONES").mapped_m2, 1.1815e10, rtol=1e-3)


def test_an_extent_west_of_180_is_among_samples_that_straddle_it():
    settings = {"MASK": islands(), "EXTENT": "-179.8,-179.2,-17,-16", "CELL_SIZE": 0.1, "OUTPUT": TEMPORARY}
    result = run("kriging", INPUT=samples_between(179, 181), **VARIOGRAM, **settings)
    assert np.isfinite(result.raster("OUTPUT")[0]).all() and "wholly outside" not in result.log


def test_a_mask_as_wide_as_the_world_stays_whole():
    settings = {"MASK": boxes("EPSG:4326", (-180, -20, 180, -10)), "CELL_SIZE": 10, "OUTPUT": TEMPORARY}
    result = run("kriging", INPUT=samples_between(100, 101), **VARIOGRAM, **settings)
    assert np.isfinite(result.raster("OUTPUT")[0]).sum() == 36


def test_a_design_s_spacing_is_in_the_area_s_unit_whatever_the_model_s():
    generator = np.random.default_rng(0)
    feet = point_layer(generator.uniform([6e6, 2e6], [6.01e6, 2.01e6], (12, 2)), "EPSG:2227", z=generator.random(12))
    saved = run("kriging", INPUT=feet, **VARIOGRAM, OUTPUT_MODEL=TEMPORARY)["OUTPUT_MODEL"]
    area = boxes("EPSG:32610", (550_000, 4_147_000, 552_000, 4_149_000))
    design = run("sampledesign", AREA=area, MODEL_FILE=saved, METHOD=1, SIZE=40, MIN_DISTANCE=150, OUTPUT=TEMPORARY)
    assert 149.5 < pdist(design.points("OUTPUT")).min() < 200


def test_a_zone_is_whole_across_the_raster_s_seam(tmp_path):
    raster = raster_file(tmp_path / "p.tif", np.array([[0.0] * 18 + [1.0] * 18]), 0, 50, 10, "EPSG:4326")
    zones = run("riskzones", INPUT=raster, ZONES=boxes("EPSG:4326", (-4, 42, 4, 48)), OUTPUT_ZONES=TEMPORARY)
    assert zones.table("OUTPUT_ZONES").share_above[0] == pytest.approx(0.5)


def test_groups_and_split_features_across_180():
    layer = samples_between(179, 181)
    points = np.array([tuple(feature.geometry().asPoint()) for feature in layer.getFeatures()])
    west = points[:, 0] < 0
    grouped = point_layer(points, "EPSG:4326", z=10 + 40 * west + points[:, 1] % 0.1, id=1 * west)
    settings = {"GROUP_FIELD": "id", "GROUP_LAYER": islands(), "EXTENT": "179,181,-17,-16", "CELL_SIZE": 1}
    result = run("regression", INPUT=grouped, FIELD="z", FOLDS=0, OUTPUT=TEMPORARY, **settings)
    np.testing.assert_allclose(result.raster("OUTPUT")[0], [[10, 50]], atol=0.2)
    halves = "((179.5 -17,180 -17,180 -16,179.5 -16,179.5 -17)),((-180 -17,-179.5 -17,-179.5 -16,-180 -16,-180 -17))"
    targets = vector_layer("MultiPolygon", [f"MULTIPOLYGON({halves})"], "EPSG:4326", id=[1])
    split, centre = (
        run("kriging", INPUT=layer, **VARIOGRAM, TARGETS=item, OUTPUT_POINTS=TEMPORARY).table("OUTPUT_POINTS").pred[0]
        for item in (targets, point_layer([[180, -16.5]], "EPSG:4326", id=[1]))
    )
    assert split == pytest.approx(centre)


@pytest.mark.parametrize(("crs", "corner"), [("EPSG:3413", (2.1e6, -8e5)), ("EPSG:30200", (3e5, 3e5))])
def test_a_saved_variogram_follows_the_samples_into_degrees(crs, corner):
    """North is turned by 70° in the first system, and the second is in links."""
    generator = np.random.default_rng(0)
    points, values = generator.uniform(0, 20_000, (60, 2)) + corner, generator.normal(size=60)
    held = {"FIELD": "z", "MODEL": 2, "NUGGET": 0.1, "PARTIAL_SILL": 1, "RANGE": 8000, "ANGLE": 40, "RATIO": 0.2}
    layer = point_layer(points, crs, z=values)
    saved = run("fitvariogram", INPUT=layer, **held, OUTPUT_VARIOGRAM=TEMPORARY)["OUTPUT_VARIOGRAM"]
    degrees = np.column_stack(Transformer.from_crs(crs, 4326, always_xy=True).transform(*points.T))
    own, moved = (
        run("kriging", INPUT=item, FIELD="z", VARIOGRAM=saved)["CV_CRPS"]
        for item in (layer, point_layer(degrees, "EPSG:4326", z=values))
    )
    assert moved == pytest.approx(own, rel=0.005)
    bare = run("kriging", INPUT=point_layer(points, z=values), FIELD="z", VARIOGRAM=saved)
    assert "used as they stand" in bare.feedback.warnings[0]


def test_an_area_with_no_crs_is_in_the_model_s():
    saved = run("kriging", INPUT=samples_between(100, 101), **VARIOGRAM, OUTPUT_MODEL=TEMPORARY)["OUTPUT_MODEL"]
    design = run("sampledesign", AREA=boxes("", (100, -17, 101, -16)), MODEL_FILE=saved, SIZE=4, OUTPUT=TEMPORARY)
    assert np.abs(design.points("OUTPUT") - [100.5, -16.5]).max() < 0.501
