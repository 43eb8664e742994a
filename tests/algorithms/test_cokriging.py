import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsProcessingException, QgsProject

from sillmap.tests.support.layers import TEMPORARY, point_layer, run
from sillmap.tests.support.related import related_fields

UTM = "EPSG:32630"
ORIGIN = np.array([500_000, 4_500_000])
SAMPLES, READINGS, FRESH = related_fields(5, costly=40, correlation=0.95)


def one_layer(readings=READINGS.values):
    return point_layer(READINGS.coordinates + ORIGIN, UTM, lead=[*SAMPLES.values, *[None] * 110], sensor=readings)


def predicted(name, **more):
    targets = point_layer(FRESH.coordinates + ORIGIN, UTM, key=range(len(FRESH)))
    return run(name, **{"INPUT": one_layer(), "FIELD": "lead", "TARGETS": targets, "OUTPUT_POINTS": TEMPORARY} | more)


def error(outcome):
    return np.sqrt(np.mean((outcome.table("OUTPUT_POINTS")["pred"] - FRESH.values) ** 2))


def test_readings_in_the_same_layer_or_another_in_degrees_give_the_same_sharper_map():
    outputs = {"OUTPUT_MODEL": TEMPORARY, "OUTPUT_REPORT": TEMPORARY}
    same = predicted("kriging", TRANSFORM=1, SECONDARY=["sensor"], **outputs)
    assert error(same) < 0.9 * error(predicted("kriging", TRANSFORM=1))
    assert "The fields modelled together" in same.text("OUTPUT_REPORT") and "hides it" in same.log
    systems = map(QgsCoordinateReferenceSystem, (UTM, "EPSG:4326"))
    move = QgsCoordinateTransform(*systems, QgsProject.instance())
    degrees = [tuple(move.transform(*point)) for point in (READINGS.coordinates + ORIGIN).tolist()]
    apart = {
        "INPUT": point_layer(SAMPLES.coordinates + ORIGIN, UTM, lead=SAMPLES.values),
        "SECONDARY_LAYER": point_layer(degrees, "EPSG:4326", sensor=READINGS.values),
    }
    expected = same.table("OUTPUT_POINTS")["pred"]
    for parameter in ("SECONDARY", "SECONDARY_LAYER_FIELDS"):
        found = predicted("kriging", TRANSFORM=1, FOLDS=0, **apart, **{parameter: ["sensor"]})
        np.testing.assert_allclose(found.table("OUTPUT_POINTS")["pred"], expected, rtol=5e-3)
    targets = point_layer(FRESH.coordinates + ORIGIN, UTM, key=range(len(FRESH)))
    again = run("predict", MODEL_FILE=same["OUTPUT_MODEL"], TARGETS=targets, OUTPUT_POINTS=TEMPORARY)
    np.testing.assert_allclose(again.table("OUTPUT_POINTS")["pred"], expected, rtol=1e-6)


def test_the_risk_map_uses_readings_only_where_they_help():
    request = {"THRESHOLD": 1.5, "SECONDARY": ["sensor"], "FOLDS": 5}
    assert "Co-kriging" in predicted("riskmap", **request)["CHOSEN_MODEL"]
    noise = np.random.default_rng(0).normal(size=150)
    assert "Co-kriging" not in predicted("riskmap", **request, INPUT=one_layer(noise))["CHOSEN_MODEL"]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"SECONDARY": ["lead"]}, "its own secondary"),
        ({"SECONDARY": ["absent"]}, "no field named 'absent'"),
        ({"SECONDARY": ["sensor"], "BLOCK": True}, "cell averages"),
        ({"SECONDARY_LAYER_FIELDS": ["sensor"]}, "needed together"),
    ],
)
def test_a_request_that_cannot_be_met_names_its_cause(more, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        predicted("kriging", **more)
