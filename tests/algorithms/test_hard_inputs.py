"""Inputs that break rival tools, tried on every algorithm that reads samples."""

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
)

from sillmap.algorithms.shared.versions import new_field
from sillmap.tests.support.data import gaussian_field
from sillmap.tests.support.layers import Log, point_layer, run, vector_layer

COUNT = 48
GENERATOR = np.random.default_rng(0)
POINTS = GENERATOR.uniform(0, 1000, (COUNT, 2))
VALUES = np.round(1 / (1 + np.exp(-0.6 * gaussian_field(GENERATOR, POINTS, 250, 0.1))), 4)
UTM = "EPSG:32630"

# Each algorithm's settings, a number that sums up its result, and whether that number has the values' unit
# (None where values cannot be rescaled).
ALGORITHMS = {
    "fitvariogram": ({"MODEL": 2, "METHOD": 4}, "RANGE", False),
    "anisotropy": ({"MODEL": 2}, "RATIO", False),
    "kriging": ({"MODEL": 2, "METHOD": 4}, "CV_RMSE", True),
    "riskmap": ({"FOLDS": 1}, "CV_RMSE", True),
    "explore": ({}, "BOXCOX_LAMBDA", False),
    "regression": ({"FAMILY": 0, "TREND": 1, "FOLDS": 1}, "CV_RMSE", True),
    "betanngp": ({"FOLDS": 0, "SPATIAL": 2}, "DIC", None),
    "spatiolongitudinal": ({"TIME_FIELD": "time", "STRUCTURE": 3, "WITHIN": 1, "FOLDS": 1}, "CV_RMSE", True),
    "moran": ({"PERMUTATIONS": 0}, "MORAN_I", False),
    "autoregressive": ({}, "RHO", False),
    "samplesize": ({"BOXCOX": False}, "SAMPLE_SIZE", False),
}
pytestmark = pytest.mark.parametrize("algorithm", ALGORITHMS)


def attempt(algorithm, layer, field="z", **more):
    settings = ALGORITHMS[algorithm][0]
    if "TIME_FIELD" in settings and hasattr(layer, "addExpressionField"):
        layer.addExpressionField("2020", new_field("time", "i"))
    fields = {"FIELDS": [field]} if algorithm == "samplesize" else {"FIELD": field}
    return run(algorithm, **{"INPUT": layer, **fields, **settings, **more})


def halving(algorithm):
    definition = QgsApplication.processingRegistry().algorithmById(f"sillmap:{algorithm}")
    return {"NONDETECTS": 1} if definition.parameterDefinition("NONDETECTS") else {}


def figure(algorithm, outcome):
    return outcome[ALGORITHMS[algorithm][1]]


def samples(points=POINTS, values=VALUES, crs=UTM, **columns):
    return point_layer(points, crs, z=values, **columns)


@pytest.fixture
def clean(algorithm, _known={}):  # noqa: B006
    if algorithm not in _known:
        _known[algorithm] = figure(algorithm, attempt(algorithm, samples()))
    return pytest.approx(_known[algorithm], rel=2e-3)


def test_missing_values_and_geometry_are_left_out_and_counted(algorithm, clean):
    points = np.vstack([POINTS, [(1, 2), (3, 4), (5, 6), (np.nan, np.nan)]])
    outcome = attempt(algorithm, samples(points, [*VALUES, None, np.nan, np.inf, 0.5]))
    assert figure(algorithm, outcome) == clean
    assert "no value in 'z': 3" in outcome.log and "no usable geometry: 1" in outcome.log


def test_numbers_held_as_text_and_values_below_detection(algorithm, clean):
    texts = [
        f"<{2 * VALUES[0]:.4f}".replace(".", ","),
        *(f" {value:.4f} ".replace(".", ",") for value in VALUES[1:]),
        "n/a",
    ]
    outcome = attempt(algorithm, samples(np.vstack([POINTS, (1, 2)]), texts), **halving(algorithm))
    assert figure(algorithm, outcome) == clean
    assert "half the limit: 1" in outcome.log


@pytest.mark.parametrize("name", ["z_below_lod", "z_below_lo"])
def test_a_below_detection_flag_halves_the_limit(algorithm, clean, name):
    flags = (np.arange(COUNT) < 3).astype(int)
    assert (
        figure(
            algorithm, attempt(algorithm, samples(values=VALUES * (1 + flags), **{name: flags}), **halving(algorithm))
        )
        == clean
    )


def test_censored_values_that_are_left_out_bring_a_warning(algorithm):
    assert "these 2 biases" in attempt(algorithm, samples(values=["ND", "<LOD", *map(str, VALUES[2:])])).log


def test_ambiguous_numbers_are_refused_by_name(algorithm):
    with pytest.raises(QgsProcessingException, match="'z', '1,200'"):
        attempt(algorithm, samples(values=[f"1,{200 + index}" for index in range(COUNT)]))


def test_repeated_locations_give_the_same_result_in_any_order(algorithm):
    points, values = np.vstack([POINTS, POINTS[:4], POINTS[4:6] + 1e-7]), np.r_[VALUES, VALUES[:6] * 0.95]
    forward, backward = (attempt(algorithm, samples(points[::step], values[::step])) for step in (1, -1))
    assert figure(algorithm, forward) == pytest.approx(figure(algorithm, backward), rel=1e-4)


def test_multipoints_with_heights_far_from_the_origin(algorithm, clean):
    geometries = [f"MultiPointZM(({x + 6e5} {y + 5e6} 7 8))" for x, y in POINTS]
    assert figure(algorithm, attempt(algorithm, vector_layer("MultiPointZM", geometries, UTM, z=VALUES))) == clean


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_tiny_and_huge_values_give_the_same_fit(algorithm, clean, scale):
    if ALGORITHMS[algorithm][2] is None:
        pytest.skip("proportions have a fixed scale")
    found = figure(algorithm, attempt(algorithm, samples(values=VALUES * scale)))
    assert found / (scale if ALGORITHMS[algorithm][2] else 1) == clean


@pytest.mark.parametrize("place", ["degrees", "across 180", "web mercator"])
def test_distances_are_true_on_the_globe(algorithm, clean, place):
    metres_per_degree = np.array([55800.0, 111412.3])  # at 60° north
    degrees = (POINTS - 500) / metres_per_degree + (180 if place == "across 180" else 10, 60)
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    layer = samples(degrees, crs="EPSG:4326")
    if place == "web mercator":
        east, north = np.radians(degrees).T
        layer = samples(6378137 * np.column_stack([east, np.arcsinh(np.tan(north))]), crs="EPSG:3857")
    outcome = attempt(algorithm, layer)
    assert figure(algorithm, outcome) == clean
    assert "local metres" in outcome.log


def test_swapped_longitude_and_latitude_are_pointed_out(algorithm):
    with pytest.raises(QgsProcessingException, match="swapped"):
        attempt(algorithm, samples(POINTS / 1000 + (40, -105), crs="EPSG:4326"))


def test_a_selection_is_honoured(algorithm, clean):
    layer = samples(np.vstack([POINTS, POINTS[:9] + 3]), np.r_[VALUES, np.full(9, 0.99)])
    layer.addExpressionField("2020", new_field("time", "i"))
    QgsProject.instance().addMapLayer(layer)
    layer.selectByIds(sorted(layer.allFeatureIds())[:COUNT])
    found = figure(algorithm, attempt(algorithm, QgsProcessingFeatureSourceDefinition(layer.id(), True)))
    QgsProject.instance().clear()
    assert found == clean


@pytest.mark.parametrize(
    ("points", "values", "cause"),
    [
        (POINTS[:2], VALUES[:2], r"at least \d"),
        (POINTS, np.full(COUNT, 0.5), "constant"),
        (POINTS, [None] * (COUNT - 1) + [np.nan], "No sample is left"),
    ],
)
def test_hopeless_data_is_refused_with_its_cause(algorithm, points, values, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        attempt(algorithm, samples(points, values))


@pytest.mark.parametrize(
    ("points", "values"),
    [
        (np.full((COUNT, 2), 5.0), VALUES),
        (POINTS[:, [0, 0]], VALUES),
        (POINTS, np.where(np.arange(COUNT) < 2, VALUES, 0.0)),
    ],
    ids=["one place", "one line", "nearly all zeros"],
)
def test_degenerate_data_gets_a_result_or_a_message_but_never_a_crash(algorithm, points, values):
    try:
        outcome = attempt(algorithm, samples(points, values))
    except QgsProcessingException as error:
        assert "Traceback" not in str(error) and len(str(error)) > 30
    else:
        found = outcome["SHAPIRO_P"] if algorithm == "explore" else figure(algorithm, outcome)  # zeros have no λ
        assert np.isfinite(found)


def test_a_table_with_no_geometry_points_to_the_importer(algorithm):
    with pytest.raises(QgsProcessingException, match="Import samples"):
        attempt(algorithm, vector_layer("None", [None] * COUNT, z=VALUES))


def test_awkward_names_and_paths_stay_text(algorithm, tmp_path):
    name = '<b>año</b> "it\'s" $\\x{y}$'
    outcome = attempt(
        algorithm, point_layer(POINTS, UTM, **{name: VALUES}), name, OUTPUT_REPORT=tmp_path / "mi informe ñ.html"
    )
    assert "&lt;b&gt;año&lt;/b&gt;" in outcome.text("OUTPUT_REPORT") and "<b>año" not in outcome.text("OUTPUT_REPORT")


def test_cancelling_leaves_an_earlier_file_whole(algorithm, tmp_path):
    (tmp_path / "report.html").write_text("earlier")
    feedback = Log()
    feedback.cancel()
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        attempt(algorithm, samples(), feedback=feedback, OUTPUT_REPORT=tmp_path / "report.html")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("report.html", "earlier")]
