"""Other spellings of a laboratory's faults, imported or not: each gives the right samples, a doubt or a refusal."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingException, QgsVectorLayer

from sillmap.core.ground.progress import Progress
from sillmap.core.models.storage import load_model
from sillmap.tests.support.data import ROOT
from sillmap.tests.support.layers import TEMPORARY, run

UTM = "EPSG:25830"
WELLS = pd.read_csv(ROOT / "tests" / "cases" / "00_right.csv").sort_values(["x", "y"], ignore_index=True)
TRUE, ROW = WELLS.result.to_numpy(), np.arange(len(WELLS))
LOW, THIRD = TRUE < 2, ROW % 3 == 0
LIMITED, VARIED = np.where(LOW, 2, TRUE), np.where(LOW, 2 + ROW / 100, TRUE)
MIXED, UNLIKE = np.where(THIRD, TRUE / 1000, TRUE), np.where(THIRD, TRUE + 100, TRUE)


def low(mark, other=""):
    return np.where(LOW, mark, other)


def third(mark, other):
    return np.where(THIRD, mark, other)


def wells(result=TRUE, columns=(), **more):
    return WELLS.assign(result=result, **dict(columns), **more)


@pytest.fixture(params=["as it is", "imported"])
def modelled(request, qgis, tmp_path, monkeypatch):
    """The bounds that reach a model, and the doubts of its run."""

    def start(table, field="result"):
        path, doubts = tmp_path / "table.csv", []
        if request.param == "imported":
            (table.assign(analyte="As") if field == "result" else table).to_csv(path, index=False)
            source = run("importsamples", INPUT=path, CRS=UTM, OUTPUT_WIDE=TEMPORARY)
            layer, field = source.layer("OUTPUT_WIDE"), "As" if field == "result" else field
        else:
            table.to_csv(path, index=False)
            layer = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs={UTM}", "table", "delimitedtext")
        monkeypatch.setattr(Progress, "doubt", lambda _, message, topic="": doubts.append(message))
        outcome = run("kriging", INPUT=layer, FIELD=field, MODEL=2, METHOD=2, FOLDS=0, OUTPUT_MODEL=tmp_path / "m.json")
        samples, start.warnings = load_model(outcome["OUTPUT_MODEL"]).samples, " ".join(outcome.feedback.warnings)
        start.unit = samples.unit
        return np.column_stack([samples.lower, samples.upper])[samples.canonical_order()], " ".join(doubts)

    start.imported = request.param == "imported"
    return start


EXACT = {
    "unit in every cell": wells([f"{value} µg/L" for value in TRUE]),
    "unit in a few cells": wells([f"{value / 1000:g}mg/l" if value > 30 else value for value in TRUE], unit="ug/L"),
    "Environment Agency": wells(MIXED, {"determinand.unit.label": third("mg/l", "ug/l")}),
    "units in words": wells(MIXED, {"Units of Measure": third("Parts per million", "Parts per billion")}),
    "flows": wells(third(TRUE / 0.3048**3, TRUE), unit=third("ft3/sec", "m3/sec")),
    "with an uncertainty": wells([f"{value} ± 0.1" for value in TRUE]),
    "the metal in its unit": wells(MIXED, unit=third("mg/L As", "µg As/L")),
    "units under any name": wells(MIXED, ResultMe_1=third("mg/l", "ug/l")),
    "another analyte's flag": wells(Cd=VARIED, Cd_below_lod=LOW.astype(int)),
}
CENSORED = {
    "qualifier with idle words": wells(VARIED, {"Lab Qual Code": low("U")}),
    "qualifier under any name": wells(VARIED, XQ=low("U")),
    "U with a suffix": wells(VARIED, qualifier=low(np.resize(["U1", "UF1", "U*+", "UL", "U^"], len(ROW)))),
    "limit in the qualifier": wells(low(np.nan, TRUE), qualifier=low([f"<{value}" for value in VARIED])),
    "half the limit already": wells(low(VARIED / 2, TRUE), qualifier=low("U"), RL=low(VARIED, 1)),
    "limit in its own unit": wells(low("ND", TRUE.astype(str)), {"RL (mg/L)": VARIED / 1000}, unit="ug/L"),
    "a column for the limit's unit": wells(low("ND", TRUE), {"RL": VARIED / 1000, "RL Unit": "mg/L"}, unit="ug/L"),
    "another limit's unit": wells(low("ND", TRUE), {"LC": VARIED, "LD": 0.0005, "Unidad del LD": "mg/L"}, unit="ug/L"),
    "K at the limit": wells(VARIED, remark=low("K"), rl=low(VARIED, 1)),
    "below a limit": wells(VARIED, {"Below Detection Limit": low("Y", "N")}),
    "sign in the name": wells(VARIED, {"<LQ": low("Sí", "No")}),
    "ProUCL": wells(VARIED, d_result=low(0, 1)),
    "D and ND": wells(VARIED, detect_flag=low("ND", "D")),
    "Access": wells(VARIED, ND_Flag=low(-1, 0)),
    "text beside half the limit": wells(
        low(1, TRUE), result_text=[f"{sign}{value}" for sign, value in zip(low("<"), VARIED)]
    ),
    "WQX 3 with an upper limit first": wells(
        low(np.nan, TRUE),
        Result_ResultDetectionCondition=low("Not Detected"),
        Result_MeasureUnit="ug/L",
        DetectionLimit_TypeA="Upper Quantitation Limit",
        DetectionLimit_MeasureA=500,
        DetectionLimit_MeasureUnitA="ug/L",
        DetectionLimit_TypeB="Reporting Limit",
        DetectionLimit_MeasureB=low(VARIED / 1000, 0.001),
        DetectionLimit_MeasureUnitB="mg/L",
    ),
}
DOUBTED = {
    "differs between agencies": wells(VARIED, qualifier=low("L")),
    "Y (23)": wells(VARIED, flag=low("Y", "N")),
    "is always 2": wells(LIMITED, nota=low("b", "a")),
    "Not detected (23)": wells(low(0, TRUE), comments=low("Not detected")),
    "could not be read": wells(np.where(TRUE > 30, "30-60", TRUE.astype(str))),
    "lower limit than theirs": wells(low("<LQ", TRUE.astype(str)), LD=0.6),
    "TNTC": wells(np.where(TRUE > 30, "TNTC", TRUE.astype(str))),
    "(23), whose meaning": wells(VARIED, flag=low(1, 0)),  # QGIS 3.40 reads these as true and false
    "– (23)": wells(VARIED, detect_flag=low("", "Y")),
    "holds -999": wells(np.where(ROW < 3, -999, TRUE)),
    "holds 9999": wells(np.where(ROW < 3, 9999, TRUE)),
    "Leachate (16)": wells(UNLIKE, ActivityMediaName="Water", ActivityMediaSubdivisionName=third("Leachate", "Well")),
    "differ in 'date'": pd.concat([wells(date="2020-03-25"), wells(TRUE / 8, date="2024-03-25", x=WELLS.x + 3)]),
    "10-30 cm": pd.concat([wells(depth="0-10 cm"), wells(TRUE / 8, depth="10-30 cm", x=WELLS.x + 0.3)]).drop(
        columns="site"
    ),
}


@pytest.mark.parametrize("case", EXACT)
def test_values_in_one_unit(modelled, case):
    bounds, doubts = modelled(EXACT[case])
    assert_allclose(bounds, np.column_stack([TRUE, TRUE]))
    assert not doubts


@pytest.mark.parametrize("case", CENSORED)
def test_non_detects(modelled, case):
    bounds, doubts = modelled(CENSORED[case])
    assert_allclose(bounds, np.column_stack([low(-np.inf, TRUE), VARIED]))
    assert not doubts


@pytest.mark.parametrize(
    ("field", "mark", "other", "its"), [("As_ugL", "As_Q", "Pb_ugL", "Pb_Q"), ("p01000", "r01000", "p01049", "r01049")]
)
def test_each_analyte_takes_its_own_marks(modelled, field, mark, other, its):
    table = WELLS[["x", "y"]].assign(**{mark: low("<"), field: VARIED, its: third("<", ""), other: TRUE[::-1]})
    assert_allclose(modelled(table, field)[0], np.column_stack([low(-np.inf, TRUE), VARIED]))


@pytest.mark.parametrize(
    "heading", ["{} Result|{} Q|{} RL", "{} (ug/L) Result|{} (ug/L) Qualifier|{} (ug/L) RL", "conc_{}|qual_{}|rl_{}"]
)
@pytest.mark.parametrize(("name", "other"), [("Zinc", "Lead"), ("Zinc (total)", "Zinc (dissolved)")])
def test_a_result_takes_the_columns_named_like_it(modelled, heading, name, other):
    own, others = (heading.replace("{}", analyte).split("|") for analyte in (name, other))
    cells = (low(np.nan, TRUE), low("U", np.where(TRUE.argmax() == ROW, "R", "")), VARIED, UNLIKE, third("U", ""), 7)
    bounds, doubts = modelled(WELLS[["x", "y"]].assign(**dict(zip(own + others, cells))), own[0])
    assert_allclose(bounds, np.column_stack([low(-np.inf, TRUE), VARIED])[TRUE.argmax() != ROW])
    assert not doubts


@pytest.mark.parametrize("names", [("field_3", "Zn", "field_5", "Pb"), ("Zn", "Note", "Pb", "Note_2")])
def test_marks_between_two_analytes_are_doubted(modelled, names):
    cells = (low("<"), VARIED, third("<", ""), UNLIKE) if names[1] == "Zn" else (VARIED, low("U"), UNLIKE, "")
    assert "(23), but it is not clear" in modelled(WELLS[["x", "y"]].assign(**dict(zip(names, cells))), "Zn")[1]


@pytest.mark.parametrize("order", list(permutations(("Remark", "value", "Unit", "LOR"))))
@pytest.mark.parametrize("field", ["Zn", "Cd"])
def test_each_analyte_keeps_its_group_in_any_order(modelled, order, field):
    """Only Cd, in the middle, has non-detects. Its neighbours have other limits, in another unit."""
    table = WELLS[["x", "y"]].assign(Soil="clay")
    for name, suffix in (("Zn", ""), ("Cd", "_2"), ("Pb", "_3")):
        own = (low("<"), low(np.nan, TRUE), "ug/L", VARIED) if name == "Cd" else ("", TRUE, "mg/L", 0.001)
        cells = dict(zip(("Remark", "value", "Unit", "LOR"), own))
        table = table.assign(**{name if part == "value" else part + suffix: cells[part] for part in order})
    bounds, doubts = modelled(table, field)
    assert_allclose(bounds, np.column_stack([low(-np.inf, TRUE), VARIED] if field == "Cd" else [TRUE, TRUE]))
    assert (modelled.unit, doubts) == ("ug/L" if field == "Cd" else "mg/L", "")


def test_signs_that_could_be_either_sides_are_doubted(modelled):
    table = WELLS[["x", "y"]].assign(pH=7 + ROW / 50, Signo="", Zn=TRUE, Signo_2=low("<"), Cd=VARIED, Unit="ug/L")
    for field in ("Zn", "Cd"):
        bounds, doubts = modelled(table, field)
        assert np.isfinite(bounds).all()
        assert "'Signo_2' holds < (23)" in doubts


@pytest.mark.parametrize(
    ("column", "mark", "other"),
    [
        ("Zn Validation Qualifier", "R", ""),
        ("Zn_ValQual", "DNR", "J"),
        ("Estado Zn", "Rechazado", "Válido"),
        ("Zn Status", "Do not use", "R"),
        ("Validez Zn", "N", "V"),
    ],
)
def test_an_analytes_own_column_rejects_its_results_alone(modelled, column, mark, other):
    table = WELLS[["x", "y"]].assign(Zn=UNLIKE, Pb=TRUE, **{column: third(mark, other)})
    assert_allclose(modelled(table, "Zn")[0][:, 0], TRUE[~THIRD])
    assert_allclose(modelled(table, "Pb")[0][:, 0], TRUE)


def test_a_limit_takes_the_unit_in_the_results_name(modelled):
    table = WELLS[["x", "y"]].assign(**{"Zn (ug/L)": low("ND", TRUE), "Zn RL (mg/L)": VARIED / 1000})
    assert_allclose(modelled(table, "Zn (ug/L)")[0][:, 1], VARIED)
    assert modelled.unit == "ug/L"


def test_a_neighbours_own_marks_bring_no_doubt(modelled):
    assert not modelled(WELLS[["x", "y"]].assign(As_ugL=VARIED, As_XQ=low("U"), Zn=TRUE), "Zn")[1]


@pytest.mark.parametrize("words", DOUBTED)
def test_what_cannot_be_settled_is_doubted(modelled, words):
    doubts = modelled(DOUBTED[words])[1]
    assert words in doubts or (modelled.imported and words == "10-30 cm" and "depth_top" in doubts)


@pytest.mark.parametrize(
    ("endings", "factor", "doubted"),
    [(("-0-2", "-2-4"), 1.01, True), (("/0,5", "/2,0"), 1.01, True), (("T", "B"), 0.2, True), (("-1", "-2"), 0, False)],
)
def test_ids_that_tell_repeats_apart(modelled, endings, factor, doubted):
    second = TRUE * (factor or np.where(ROW % 2, 1.1, 0.9))
    parts = [
        WELLS[["x", "y"]].assign(**{"Sample ID": [f"SB-{row}{ending}" for row in ROW]}, Zn=values)
        for ending, values in zip(endings, (TRUE, second))
    ]
    assert ("differ in 'Sample ID'" in modelled(pd.concat(parts), "Zn")[1]) == doubted


def test_an_id_of_depths_tells_repeats_apart(modelled):
    table = pd.concat(
        [WELLS[["x", "y"]].assign(depth_id=it, Zn=values) for it, values in (("a", TRUE), ("b", TRUE[::-1]))]
    )
    assert "differ in 'depth_id'" in modelled(table, "Zn")[1]


def test_a_second_spelling_of_an_analyte_is_doubted(modelled):
    table = WELLS[["x", "y"]].assign(Lead=third(np.nan, TRUE), **{"Lead, Total": third(TRUE, np.nan)})
    assert "'Lead, Total' has 16 values" in modelled(table, "Lead")[1]
    assert not modelled(table.assign(**{"Lead, Total": UNLIKE}), "Lead")[1]


def test_spikes_known_by_their_ids_are_left_out(modelled):
    table = WELLS[["x", "y"]].assign(sample=[f"S{row}" if row else "Jackson MS" for row in ROW], Hg_ppb=TRUE)
    spikes = table[7:9].assign(sample=["S7-MS", "S8 MSD"], Hg_ppb=900)
    assert_allclose(modelled(pd.concat([table, spikes]), "Hg_ppb")[0][:, 0], TRUE)
    assert modelled.unit == "ppb"


def test_percentages_among_milligrams(modelled):
    cells = [f"{value / 1e4:.6f} %" if value > 30 else value for value in TRUE]
    assert_allclose(modelled(WELLS[["x", "y"]].assign(**{"Zn (mg/kg)": cells}), "Zn (mg/kg)")[0][:, 0], TRUE)


def test_a_few_units_say_nothing_of_the_other_cells(modelled):
    with pytest.raises(QgsProcessingException, match="nothing gives that of the others"):
        modelled(wells([f"{value / 1000:g} mg/L" if value > 30 else value for value in TRUE]))


def test_dry_and_wet_weights_are_kept_apart(modelled):
    table = wells(UNLIKE, unit="mg/kg", basis=third("Wet", "Dry"))
    with pytest.raises(QgsProcessingException, match="As dry" if modelled.imported else "mg/kg dry"):
        modelled(table)


def test_leaching_tests_are_kept_apart(modelled):
    table = wells(UNLIKE, unit="ug/L", Result_Type=third("leached_REG", "REG"))
    if modelled.imported:
        assert_allclose(modelled(table)[0][:, 0], TRUE[~THIRD])
    else:
        assert "leached (16)" in modelled(table)[1]


def test_an_analyte_that_was_not_measured_is_no_warning_in_an_imported_layer(modelled):
    modelled(wells(third(np.nan, TRUE), result_below_lod=0))
    assert "no value" not in modelled.warnings
