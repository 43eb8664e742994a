"""`siterisk`, by public id."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from shapely.geometry import MultiPoint, box

from sillmap.algorithms.shared.gdal_calls import checked_gdal
from sillmap.core.ground.text import set_language
from sillmap.tests.support.layers import TEMPORARY, point_layer, run, vector_layer

pytestmark = pytest.mark.usefixtures("qgis")
UTM, ORIGIN = "EPSG:32630", np.array([500_000, 4_500_000])
GENERATOR = np.random.default_rng(1)
PLACES = GENERATOR.uniform(0, 1000, (60, 2))
# Lead exceeds 100 east of 700, and zinc exceeds 500 west of 200.
LEAD, ZINC = (
    limit * np.exp(slope * (PLACES[:, 0] - edge) + 0.1 * GENERATOR.normal(size=60))
    for limit, slope, edge in ((100, 0.005, 700), (500, -0.005, 200))
)
QUICK = {"DRAWS": 40, "CELL_SIZE": 50}


def strips(*spans):
    x, y = ORIGIN
    shapes = [
        f"POLYGON(({x + a} {y}, {x + b} {y}, {x + b} {y + 1000}, {x + a} {y + 1000}, {x + a} {y}))" for a, b in spans
    ]
    return vector_layer("Polygon", shapes, UTM, name=[f"<b>{a}" for a, _ in spans])


def targets():
    return point_layer(ORIGIN + np.array([[80, 500], [450, 500], [900, 500], [np.nan, np.nan]]), UTM)


def test_each_contaminant_drives_its_own_side(tmp_path):
    columns = {
        "Pb (mg/kg)": ["<10" if value < 10 else f"{value:.1f}".replace(".", ",") for value in LEAD],
        "Zn": [None if row % 6 == 0 else value for row, value in enumerate(ZINC)],
        "Hg": ["<0.1"] * 60,
        "Cd": [0.2] * 60,
    }
    limits = {"name": ["pb", "Zn", "Hg", "Cd", "Sn"], "limit": ["0,1", "500", "1", "1", "9"]}
    result = run(
        "siterisk",
        INPUT=point_layer(PLACES + ORIGIN, UTM, **columns),
        LIMITS_TABLE=vector_layer("None", [None] * 5, **limits, unit=["g/kg", "", "", "", ""]),
        SKIP_UNMEASURED=True,
        PARCELS=strips((0, 200), (200, 700), (700, 1000)),
        TARGETS=targets(),
        THICKNESS=0.5,
        CLIP=True,
        **QUICK,
        **dict.fromkeys(["OUTPUT_EXCEEDANCE", "OUTPUT_DRIVER", "OUTPUT_POINTS", "OUTPUT_PARCELS"], TEMPORARY),
        OUTPUT_REPORT=tmp_path / "site.html",
        OUTPUT_PDF=tmp_path / "site.pdf",
    )
    points, parcels = result.table("OUTPUT_POINTS"), result.table("OUTPUT_PARCELS")
    assert points.p_any[:3].tolist() == pytest.approx([1, 0, 1], abs=0.05)
    assert points[["p_Pb (mg/kg)", "p_Zn", "p_Hg", "p_Cd"]].iloc[0].tolist() == pytest.approx([0, 1, 0, 0], abs=0.05)
    assert np.isnan(points.p_any[3])
    assert parcels.status.tolist() == ["exceeds", "clear", "exceeds"]
    assert parcels.driver.tolist() == points.driver[:3].tolist() == ["Zn", "", "Pb"]
    assert result["VOLUME"] == pytest.approx(250_000, rel=0.08) == parcels.volume.sum()
    (driver, x, y), chance = result.raster("OUTPUT_DRIVER"), result.raster("OUTPUT_EXCEEDANCE")[0]
    middle = np.abs(y - ORIGIN[1] - 500) < 100
    for at, code in ((125, 2), (475, 0), (875, 1)):
        assert set(driver[middle & (x == ORIGIN[0] + at)]) == {code}
    assert np.array_equal(driver > 0, chance > 0.1)
    page = result.text("OUTPUT_REPORT")
    assert "not assessed: Sn" in page and "100 mg/kg" in page and "&lt;b&gt;700" in page
    assert page.index('class="box verdict') < page.index('class="box finding')
    assert (tmp_path / "site.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("mercury", [["<5"] * 60, ["ND"] * 60, ["<0.1"] * 59 + ["8"]])
def test_what_cannot_be_assessed_clears_no_parcel(mercury):
    layer = point_layer(PLACES + ORIGIN, UTM, Cd=[0.2] * 60, Hg=mercury)
    result = run("siterisk", INPUT=layer, LIMITS="Cd=1; Hg=1", PARCELS=strips((0, 1000)), OUTPUT_PARCELS=TEMPORARY)
    parcels = result.table("OUTPUT_PARCELS")
    assert (result["VERDICT"], parcels.status[0], parcels.p_Hg[0]) == ("caution", "doubt", None)
    assert "no parcel is cleared" in result.log


def test_layers_give_volumes_and_a_spanish_report(tmp_path):
    """At depth, lead exceeds only east of 850."""
    cuts = GENERATOR.uniform(18, 22, 60)
    values = np.r_[LEAD, LEAD * np.exp(-0.75 + 0.05 * GENERATOR.normal(size=60))]
    depths = {"top_cm": np.r_[0 * cuts, cuts], "bottom_cm": np.r_[cuts, cuts + 80]}
    set_language("es")
    result = run(
        "siterisk",
        INPUT=point_layer(np.vstack([PLACES] * 2) + ORIGIN, UTM, Pb=values, **depths),
        LIMITS="Pb=100",
        TOP_FIELD="top_cm",
        BOTTOM_FIELD="bottom_cm",
        PARCELS=strips((0, 1000)),
        **QUICK,
        **dict.fromkeys(["OUTPUT_EXCEEDANCE", "OUTPUT_VOLUMES", "OUTPUT_REPORT"], TEMPORARY),
    )
    layers = result.table("OUTPUT_VOLUMES")
    assert layers.bottom_m.tolist() == [0.2, 1]
    assert layers.volume.tolist() == pytest.approx([60_000, 120_000], rel=0.2)
    assert result["VOLUME_LOWER"] < result["VOLUME"] == pytest.approx(layers.volume.sum())
    with checked_gdal():
        overall, upper, lower = gdal.Open(result["OUTPUT_EXCEEDANCE"]).ReadAsArray()
    assert np.all(overall >= np.maximum(upper, lower)) and upper.mean() > lower.mean() + 0.1
    assert "Todas las capas" in result.text("OUTPUT_REPORT") and " the " not in result.text("OUTPUT_REPORT")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"LIMITS": "Lead=1"}, "Lead.*Pb"),
        ({"TOP_FIELD": "top"}, "both the top and the bottom"),
        ({"TOP_FIELD": "bottom", "BOTTOM_FIELD": "top"}, "bottom the larger"),
        ({"TOP_FIELD": "top", "BOTTOM_FIELD": "bottom", "DEPTHS": "1; x"}, "increasing depths"),
        ({"TOP_FIELD": "top", "BOTTOM_FIELD": "bottom", "DEPTHS": "5; 6"}, "No sample can tell"),
        ({"OUTPUT_POINTS": TEMPORARY}, "TARGETS"),
    ],
)
def test_impossible_requests_are_refused(more, words):
    layer = point_layer(PLACES + ORIGIN, UTM, Pb=LEAD, top=[0] * 60, bottom=[1] * 60)
    with pytest.raises(QgsProcessingException, match=words):
        run("siterisk", INPUT=layer, **{"LIMITS": "Pb=100"} | more)


def test_degrees_give_areas_in_square_metres():
    degrees = np.array([-3, 40]) + PLACES / [85_400, 111_000]
    zinc = [None if x > 600 else value for x, value in zip(PLACES[:, 0], ZINC)]
    layer = point_layer(degrees, "EPSG:4326", Pb=LEAD, Zn=zinc)
    result = run("siterisk", INPUT=layer, LIMITS="Pb=100; Zn=500", DRAWS=40, OUTPUT_PARCELS=TEMPORARY)
    true = MultiPoint(PLACES.tolist()).convex_hull.difference(box(200, 0, 700, 1000)).area
    assert result["AREA"] == pytest.approx(true, rel=0.1)
    assert "Zn was not measured near" in result.log


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"DEPTH_UNIT": 2}, "in cm, but the layer gives 'top_m' in m"),
        ({"DEPTHS": "0; 30"}, "reach 30 m, but the samples only 0.3 m"),
        ({"DEPTH_UNIT": 1, "DEPTHS": "0; 0.3"}, "can be trusted"),
    ],
)
def test_depths_in_another_unit_than_the_layers_are_doubted(more, words):
    layer = point_layer(PLACES + ORIGIN, UTM, Pb=LEAD, top_m=[0.0] * 60, bottom_m=[0.3] * 60)
    fields = {"TOP_FIELD": "top_m", "BOTTOM_FIELD": "bottom_m", "TARGETS": targets(), "OUTPUT_POINTS": TEMPORARY}
    result = run("siterisk", INPUT=layer, LIMITS="Pb=100", **fields, **more)
    assert words in result.log and (result["VERDICT"] == "trusted") == ("trusted" in words)
