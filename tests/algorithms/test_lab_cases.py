"""Exports that once gave confident wrong maps, from the file to the risk map. The control has 24.8% above 10."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from sillmap.core.models.storage import load_model
from sillmap.tests.support.data import ROOT
from sillmap.tests.support.layers import TEMPORARY, point_layer, run

CASES = ROOT / "tests" / "cases"
UTM = "EPSG:25830"
SQUARE = {"EXTENT": f"500000,501000,4500000,4501000 [{UTM}]", "CELL_SIZE": 25}
CONTROL = pd.read_csv(CASES / "00_right.csv")


def imported(name, **parameters):
    outputs = {"OUTPUT": TEMPORARY, "OUTPUT_WIDE": TEMPORARY}
    return run("importsamples", **{"INPUT": CASES / f"{name}.csv", "CRS": UTM, **outputs, **parameters})


def raw_layer(name):
    """As a user would load it without the importer."""
    table = pd.read_csv(CASES / f"{name}.csv")
    return point_layer(table[["x", "y"]], UTM, **table.astype(object).where(table.notna(), None))


@pytest.fixture
def modelled(tmp_path):
    """The samples that reach a model: the same samples give the same map."""

    def start(layer, field="result", **more):
        settings = {"MODEL": 2, "METHOD": 2, "FOLDS": 0, "OUTPUT_MODEL": tmp_path / "model.json", **more}
        outcome = run("kriging", INPUT=layer, FIELD=field, **settings)
        start.log = outcome.log
        samples = load_model(outcome["OUTPUT_MODEL"]).samples
        start.unit = samples.unit
        return np.column_stack([samples.coordinates, samples.lower, samples.upper])[samples.canonical_order()]

    return start


def expected(name):
    table = pd.read_csv(CASES / f"{name}.csv", dtype={"result": str}).sort_values(["x", "y"])
    upper = table.result.str.lstrip("<").astype(float)
    return np.column_stack([table.x, table.y, upper.where(~table.result.str.startswith("<"), -np.inf), upper])


def risk_map(layer, field="result"):
    return run("riskmap", INPUT=layer, FIELD=field, THRESHOLD=10, OUTPUT_EXCEEDANCE=TEMPORARY, **SQUARE)


def share(outcome):
    return np.nanmean(outcome.raster("OUTPUT_EXCEEDANCE")[0])


def test_the_control():
    source = imported("00_right")
    outcome = risk_map(source.layer("OUTPUT"))
    assert share(outcome) == pytest.approx(0.248, abs=0.03)
    assert not source.feedback.warnings


@pytest.mark.parametrize(
    ("name", "parameters", "right"),
    [
        ("03_units", {}, "00_right"),
        ("04_qualifier_column", {}, "04_right"),
        ("06_empty_result", {}, "06_right"),
        ("07_negative_limits", {"NEGATIVES": 1}, "07_right"),
        ("08_nd_prefix", {}, "06_right"),
        ("09_side_by_side", {}, "00_right"),
        ("09_results_only", {"STATIONS": CASES / "09_stations_only.csv"}, "00_right"),
        ("10_false_header_spanish", {}, "00_right"),
        ("10_false_header_spanish", {"HEADER_ROW": 1}, "00_right"),
        ("12_wkt", {}, "00_right"),
    ],
)
def test_the_model_gets_the_right_samples(name, parameters, right, modelled):
    source = imported(name, **parameters)
    assert_array_equal(modelled(source.layer("OUTPUT")), expected(right))
    assert source.table("OUTPUT_WIDE").equals(source.table("OUTPUT"))


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("03_units", "00_right"),
        ("04_qualifier_column", "04_right"),
        ("06_empty_result", "06_right"),
        ("08_nd_prefix", "06_right"),
    ],
)
def test_so_it_does_from_a_layer_that_never_saw_the_importer(name, right, modelled):
    assert_array_equal(modelled(raw_layer(name)), expected(right))


@pytest.mark.parametrize("destination", [TEMPORARY, "wide.gpkg", "site.gpkg|layername=wide"])
def test_analytes_are_refused_by_name_and_the_wide_output_keeps_its_units(destination, modelled, tmp_path):
    source = imported("01_analytes", OUTPUT_WIDE=destination if destination == TEMPORARY else tmp_path / destination)
    with pytest.raises(QgsProcessingException, match=r"'analyte': Arsenic \(48\), Cadmium \(48\), Zinc.*OUTPUT_WIDE"):
        modelled(source.layer("OUTPUT"))
    assert_array_equal(modelled(source.layer("OUTPUT_WIDE"), "Arsenic"), expected("00_right"))
    assert modelled.unit == "mg/kg"


def test_a_unit_that_contradicts_the_stored_one_is_doubted(modelled):
    source = imported("01_analytes")
    modelled(source.layer("OUTPUT_WIDE"), "Zinc", UNIT="ppm")
    assert (modelled.unit, "not converted" in modelled.log) == ("ppm", False)
    modelled(source.layer("OUTPUT_WIDE"), "Zinc", UNIT="µg/kg")
    assert "in mg/kg, not in µg/kg" in modelled.log


def test_depths_bring_a_caution_that_names_them(modelled):
    source = imported("02_depths")
    outcome = risk_map(source.layer("OUTPUT"))
    assert outcome["VERDICT"] == "caution"
    assert "'top_cm', 'bottom_cm' (0, 10, 30)" in outcome.log
    wide = source.layer("OUTPUT_WIDE")
    wide.setSubsetString("depth_bottom <= 0.1")
    assert_array_equal(modelled(wide), expected("00_right"))
    assert "pooled" not in modelled.log


def test_limits_above_the_threshold_are_no_exceedances():
    source = imported("05_limit_above_threshold")
    outcome = risk_map(source.layer("OUTPUT"))
    assert share(outcome) == pytest.approx(0.248, abs=0.05)
    assert "within their bounds: 10" in outcome.log


def test_negative_predictions_are_pointed_out():
    source = imported("17_negative_predictions")
    outcome = run("kriging", INPUT=source.layer("OUTPUT"), FIELD="result", OUTPUT=TEMPORARY, **SQUARE)
    assert (outcome.raster("OUTPUT")[0] < 0).any()
    assert any("TRANSFORM" in warning for warning in outcome.feedback.warnings)


def test_the_dialog_gets_a_wide_layer_only_where_it_differs():
    outputs = {
        name: QgsProcessingOutputLayerDefinition(TEMPORARY, QgsProject.instance()) for name in ("OUTPUT", "OUTPUT_WIDE")
    }
    loading = imported("01_analytes", **outputs).context.layersToLoadOnCompletion()
    assert sorted(details.name for details in loading.values()) == ["01_analytes", "01_analytes, to map"]
    assert "OUTPUT_WIDE" not in imported("00_right", **outputs).results


def test_negative_limits_raise_a_question_whose_answer_is_kept(modelled):
    with pytest.raises(QgsProcessingException, match=r"\(-5\).*NEGATIVES"):
        imported("07_negative_limits")
    modelled(raw_layer("07_negative_limits"))
    assert "look like detection limits" in modelled.log
    source = imported("07_negative_limits", NEGATIVES=2)
    assert modelled(source.layer("OUTPUT"))[:, 2].min() == -5
    assert "look like detection limits" not in modelled.log


def test_non_detects_with_no_limit_are_remembered_or_given_one(modelled, tmp_path):
    path = tmp_path / "bare.csv"
    path.write_text((CASES / "06_right.csv").read_text().replace("<1.5", "ND"))
    source = imported("", INPUT=path)
    modelled(source.layer("OUTPUT"))
    assert "leaving out these 22 biases" in modelled.log
    source = imported("", INPUT=path, DETECTION_LIMIT=1.5)
    assert_array_equal(modelled(source.layer("OUTPUT")), expected("06_right"))


def test_results_alone_ask_for_their_stations():
    with pytest.raises(QgsProcessingException, match="STATIONS"):
        imported("09_results_only")


def test_two_zones_become_one():
    table = pd.read_csv(CASES / "11_two_zones.csv")
    moved = np.transpose(Transformer.from_crs(25831, 25830, always_xy=True).transform(table.UTM_X, table.UTM_Y))
    right = np.where((table.huso == 31).to_numpy()[:, None], moved, table[["UTM_X", "UTM_Y"]])
    assert_allclose(imported("11_two_zones").points("OUTPUT"), right, rtol=0, atol=0.01)
    assert np.ptp(right[:, 0]) < 60_000
    with pytest.raises(QgsProcessingException, match="'huso'"):
        imported("11_two_zones", CRS=None)


@pytest.mark.parametrize("field", ["Arsenic_mgkg", "Manganese", "Chromium", "Arsenic", "As"])
def test_flags_survive_an_export_to_a_shapefile(field, modelled, tmp_path):
    path, shapefile = tmp_path / "table.csv", str(tmp_path / "cut.shp")
    text = (CASES / "16_shapefile_export.csv").read_text().replace("Arsenic_mgkg", field)
    path.write_text(text.replace(",21.2", ",>21.2"))
    source, options = imported("", INPUT=path), QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "ESRI Shapefile"
    QgsVectorFileWriter.writeAsVectorFormatV3(
        source.layer("OUTPUT"), shapefile, QgsCoordinateTransformContext(), options
    )
    right = expected("04_right")
    right[right[:, 3] == 21.2, 3] = np.inf
    assert_array_equal(modelled(QgsVectorLayer(shapefile), field[:10]), right)


@pytest.mark.parametrize("ending", ["shp", "geojson"])
def test_a_copy_in_another_format_keeps_the_caution(ending, modelled, tmp_path):
    table = CONTROL[["x", "y"]].assign(Arsenic_mgkg=CONTROL.result.astype(object), Zinc=CONTROL.result)
    table.loc[:9, "Arsenic_mgkg"] = "ND"
    table.to_csv(tmp_path / "table.csv", index=False)
    source, path = imported("", INPUT=tmp_path / "table.csv"), str(tmp_path / f"copy.{ending}")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(ending)
    QgsVectorFileWriter.writeAsVectorFormatV3(source.layer("OUTPUT"), path, QgsCoordinateTransformContext(), options)
    modelled(QgsVectorLayer(path), "Arsenic_mg" if ending == "shp" else "Arsenic_mgkg")
    assert "The import gave a caution" in modelled.log
    modelled(QgsVectorLayer(path), "Zinc")
    assert "The import gave a caution" not in modelled.log


def test_exponents_do_not_derail_the_header():
    source = imported("18_exponents", CRS=None)
    assert source["COUNT"] == 6
    assert source.points("OUTPUT")[0].tolist() == [5.7585, 50.9916]


def test_shift_jis_is_not_garbled():
    with pytest.raises(QgsProcessingException, match="ENCODING"):
        imported("19_shift_jis", CRS=None)
    assert imported("19_shift_jis", CRS=None, ENCODING="shift_jis").table("OUTPUT").site_name[0] == "他林表ォォゥグ"


def test_a_tool_that_cannot_use_intervals_says_what_it_did():
    layer = point_layer(CONTROL[["x", "y"]], UTM, z=["0.5 U", ">500", *map(str, CONTROL.result[2:])])
    line = next(line for line in run("moran", INPUT=layer, FIELD="z").feedback.lines if "intervals" in line)
    assert all(words in line for words in ("cannot use intervals", "half the limit: 1", "understates them: 1"))
