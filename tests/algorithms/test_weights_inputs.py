import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingException

from sillmap.tests.support.data import MEUSE, meuse
from sillmap.tests.support.layers import TEMPORARY, Log, point_layer, run, vector_layer

HEADLINES = {"moran": "MORAN_I", "autoregressive": "RHO", "samplesize": "SAMPLE_SIZE"}
POINTS, ZINC = meuse()[["x", "y"]].to_numpy(float), meuse().zinc.to_numpy(float)
every = pytest.mark.parametrize("identifier", HEADLINES)


def start(identifier, layer, field="z", **more):
    chosen = {"FIELDS": [field]} if identifier == "samplesize" else {"FIELD": field}
    return run(identifier, INPUT=layer, **chosen, **more)


def headline(identifier, points, values, crs="", **more):
    return start(identifier, point_layer(points, crs, z=values), **more)[HEADLINES[identifier]]


def square(x, y):
    return f"POLYGON(({x} {y},{x + 1} {y},{x + 1} {y + 1},{x} {y + 1},{x} {y}))"


@every
def test_order_units_copies_and_text_change_nothing(identifier):
    expected = pytest.approx(headline(identifier, POINTS, ZINC), rel=1e-6)
    order = np.random.default_rng(0).permutation(155)
    assert headline(identifier, POINTS[order] / 1000 + 5e6, ZINC[order] * 1e-9) == expected
    assert headline(identifier, POINTS, [f" {value:.1f}".replace(".", ",") for value in ZINC]) == expected
    doubled = start(identifier, point_layer(np.vstack([POINTS, POINTS + 1e-6]), z=np.tile(ZINC, 2) * 1e9))
    assert doubled[HEADLINES[identifier]] == expected
    assert "Repeated locations: 155" in doubled.log


@every
def test_missing_values_and_geometries_are_left_out(identifier):
    points, values = np.vstack([POINTS, [[np.nan, np.nan], [0, 0], [1, 1]]]), [*ZINC, 5.0, None, np.inf]
    result = start(identifier, point_layer(points, z=values), OUTPUT=TEMPORARY)
    assert result[HEADLINES[identifier]] == pytest.approx(headline(identifier, POINTS, ZINC))
    assert "no value in 'z': 2" in result.log
    if identifier != "samplesize":
        assert result.table("OUTPUT").iloc[:, 1].isna().tolist() == [False] * 155 + [True] * 3


@every
@pytest.mark.parametrize(
    ("points", "values", "more", "message"),
    [
        (POINTS[:4], ZINC[:4], {}, "at least 5"),
        (POINTS, np.ones(155), {}, "constant"),
        (POINTS * 0, ZINC, {}, "one place"),
        (POINTS, ZINC, {"NEIGHBOURHOOD": 3}, "need polygons"),
        (POINTS, ZINC, {"K": 155}, "from 1 to 153"),
        (POINTS, ZINC, {"DISTANCE": 1}, "gives one to all"),
        (POINTS, ZINC, {"DISTANCE": 1e6}, "every other"),
    ],
)
def test_refusals_name_the_cause(identifier, points, values, more, message):
    with pytest.raises(QgsProcessingException, match=message):
        headline(identifier, points, values, **more)


@every
def test_reports_keep_text_as_text_even_for_few_points_on_a_line(identifier, tmp_path):
    name = '<b>$ñ"_{$'
    layer = point_layer([(step**1.1, 0) for step in range(7)], **{name: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 9.0]})
    page = start(identifier, layer, name, OUTPUT_REPORT=tmp_path / "año 1.html").text("OUTPUT_REPORT")
    assert "&lt;b&gt;" in page
    assert "<b>" not in page


@every
def test_cancel_leaves_nothing(identifier, tmp_path):
    feedback = Log()
    feedback.progressChanged.connect(feedback.cancel)
    feedback.pushInfo = lambda message: "Neighbours" in message and feedback.cancel()
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        start(identifier, MEUSE, "zinc", feedback=feedback, OUTPUT=tmp_path / "out.gpkg")
    assert not list(tmp_path.iterdir())


def test_a_band_is_in_metres_for_degrees_even_across_180():
    metres = (POINTS - POINTS.mean(axis=0)).round()
    degrees = metres / [111319.49, 110574.27]
    degrees[:, 0] = (degrees[:, 0] + 360) % 360 - 180
    expected = headline("moran", metres, ZINC, DISTANCE=400.3)
    assert headline("moran", degrees, ZINC, "EPSG:4326", DISTANCE=400.3) == pytest.approx(expected)


def test_polygons_touch_across_180_and_one_without_area_stands_alone():
    cells = [square(x, y) for x in (178, 179, -180, -179) for y in range(3)] + ["POLYGON((170 0,171 0,170 0,170 0))"]
    layer = vector_layer("Polygon", cells, "EPSG:4326", z=ZINC[:13])
    table = start("moran", layer, NEIGHBOURHOOD=4, OUTPUT=TEMPORARY).table("OUTPUT")
    assert table.neighbours.tolist() == [2, 3, 2, 3, 4, 3, 3, 4, 3, 2, 3, 2, 0]


def test_the_hot_spot_layer_keeps_existing_fields_and_is_reproducible(tmp_path):
    layer = point_layer(POINTS, z=ZINC, cluster=range(155))
    first = start("moran", layer, OUTPUT=TEMPORARY, OUTPUT_REPORT=tmp_path / "moran.html")
    table = first.table("OUTPUT")
    assert table.cluster.tolist() == list(range(155))
    assert (ZINC[table.cluster_2 == "HH"] > ZINC.mean()).all()
    assert (table.cluster_2 == "HH").sum() > 5
    assert first["PERMUTATION_P"] == 0.002
    assert "Neighbours are alike" in first.text("OUTPUT_REPORT")
    backwards = start("moran", point_layer(POINTS[::-1], z=ZINC[::-1]), OUTPUT=TEMPORARY, ALTERNATIVE=1)
    assert_allclose(backwards.table("OUTPUT").p_permuted[::-1], table.p_permuted)
    assert backwards["PERMUTATION_P"] == 0.001


def test_a_collinear_covariate_is_named_and_an_exact_one_refused():
    data = meuse()
    layer = point_layer(POINTS, z=ZINC, dist=data.dist, twice=2 * data.dist, copy=ZINC + 1)
    assert "'twice' is constant or collinear" in start("autoregressive", layer, COVARIATES=["dist", "twice"]).log
    with pytest.raises(QgsProcessingException, match="exactly"):
        start("autoregressive", layer, COVARIATES=["copy"])


def test_no_convergence_is_said_in_log_and_report(tmp_path):
    grid = np.indices((6, 6)).reshape(2, -1).T
    layer = point_layer(grid, z=grid.sum(axis=1) % 2 * 1.0)
    result = start("autoregressive", layer, DISTANCE=1, OUTPUT_REPORT=tmp_path / "fit.html")
    assert "did not converge" in result.log
    assert "supports no conclusion" in result.text("OUTPUT_REPORT")


def test_sample_size_with_zeros_and_with_gaps():
    layer = point_layer(POINTS, z=ZINC - ZINC.min(), gaps=[None] * 5 + list(ZINC[5:]))
    with pytest.raises(QgsProcessingException, match=r"1 of 'z' are zero or negative.*BOXCOX"):
        start("samplesize", layer)
    table = run("samplesize", INPUT=layer, FIELDS=["z", "gaps"], BOXCOX=False, OUTPUT=TEMPORARY).table("OUTPUT")
    assert table.n.tolist() == [155] * 5 + [150] * 5
    assert table.moran_i[5] == pytest.approx(headline("moran", POINTS[5:], ZINC[5:]))
