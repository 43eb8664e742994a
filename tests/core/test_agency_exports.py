"""Invented values under the headers of agencies' real exports."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sillmap.core.data.samples.cleaning import clean_samples
from sillmap.core.data.samples.roles import role_of
from sillmap.core.data.samples.units import unit_in_name
from sillmap.core.data.tables.importing import import_file
from sillmap.core.data.tables.settings import Settings
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Kind, Progress

GENERATOR = np.random.default_rng(0)
POINTS = np.round(GENERATOR.uniform(0, 1000, (20, 2)), 1)
VALUES = np.round(GENERATOR.lognormal(2, 1, 20), 2) + 2
BELOW = np.arange(20) < 8
PLACES = {"x": POINTS[:, 0], "y": POINTS[:, 1]}


@pytest.fixture
def read(tmp_path):
    def start(*blocks, **settings):
        """Each block is a dict of columns, with a row a place."""
        path, progress = tmp_path / "table.csv", Progress()
        pd.concat([pd.DataFrame(PLACES | block) for block in blocks]).to_csv(path, index=False)
        wide = import_file(path, Settings(**settings), progress).wide
        start.log = "\n".join(note.message for note in progress.notes)
        return wide

    return start


def notes(table, field, kind, points=POINTS):
    progress = Progress()
    clean_samples(points, table, field, progress)
    return " ".join(note.message for note in progress.notes if note.kind is kind)


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("GM_CHEMICAL_NAME", "analyte"),
        ("observedPropertyDeterminandLabel", "analyte"),
        ("CHEM_CODE", "analyte"),
        ("determinand.prefLabel", "analyte"),
        ("medium_cd", "medium"),
        ("GM_RESULT", "result"),
        ("Result_Reporting_Limit", "limit"),
        ("resultQualityObservedValueBelowLOQ", "undetected"),
        ("DH_DEPTH_FROM", "top"),
        ("Field_Collection_Depth_Units", "depth unit"),
        ("GM_SAMP_COLLECTION_DATE", "date"),
        ("ZONE_GDA2020", "zone"),
        ("rpt_lev_va", "limit"),
        ("sample_dt", "date"),
        ("sample_tm", "date"),
        ("STATN", "station"),
        ("DEPHU", "top"),
        ("DEPHL", "bottom"),
        *((name, "") for name in ("As_result", "As_reporting_limit", "Well_Depth_Units", "lab_matrix_code", "Zone 2")),
        *((name, "") for name in ("Received_Date_Time", "1st Max DateTime", "depth_to_water", "result_below_lod")),
    ],
)
def test_a_known_name_after_other_words(name, role):
    assert role_of(name) == role


@pytest.mark.parametrize(("result", "size"), [("", 1000), ("result_numeric", 1)])
def test_equis_gives_results_and_limits_in_two_units(result, size, read):
    values = np.where(BELOW, np.nan, VALUES)
    restated = {"report_result_value": values / 1000, "report_result_unit": "mg/L", "report_result_limit": 0.002}
    own = {"detection_limit_unit": "ug/L", "result_numeric": values, "result_unit": "ug/L"}
    table = {"chemical_name": "Lead", "detect_flag": np.where(BELOW, "N", "Y")} | restated | own
    wide = read(table, result_field=result)
    assert_allclose(wide.fields["Lead"] * size, np.where(BELOW, 2, VALUES))
    assert wide.facts["Lead"].unit == ("ug/L" if result else "mg/L")


def test_a_limit_follows_its_result_into_the_commonest_unit(read, tmp_path):
    size, units = np.where(BELOW, 0.001, 1), np.where(BELOW, "mg/L", "ug/L")
    restated = {"report_result_value": VALUES * size, "report_result_unit": units, "report_result_limit": 2 * size}
    read({"chemical_name": "Lead", "detection_limit_unit": "ng/L"} | restated)
    assert_allclose(import_file(tmp_path / "table.csv").fields["report_result_limit"], 2)


def test_dates_under_any_name_keep_visits_apart(read):
    def visit(date, analyte, analysed):
        return {"COLLECTION_START": date, "Analysed": analysed, "parameter": analyte, "result": VALUES}

    wide = read(
        visit(20140325103000, "Lead", "2014-04-01"),
        visit(20140325103000, "Iron", "2014-04-02"),
        visit(20150325103000, "Zinc", "2015-04-01"),
    )
    assert len(wide.rows) == 40
    assert_array_equal(np.isnan(wide.fields["Lead"]), np.isfinite(wide.fields["Zinc"]))


@pytest.mark.parametrize(("name", "cells"), [("Taken", ["2020-01-05", "2020-07-05"]), ("sediment depth", [10, 50])])
def test_repeats_that_differ_in_a_date_or_depth_of_any_name_are_doubted(name, cells):
    table = {"Lead": np.r_[VALUES, VALUES[::-1]], name: np.repeat(cells, 20)}
    assert f"differ in '{name}'" in notes(table, "Lead", Kind.DOUBT, np.tile(POINTS, (2, 1)))


@pytest.mark.parametrize("name", ["year", "Last Updated"])
def test_places_sampled_years_apart_bring_a_warning(name):
    assert "2016 to 2023" in notes({"NO2": VALUES, name: np.where(BELOW, "2016", "2023")}, "NO2", Kind.WARNING)
    assert not notes({"NO2": VALUES, name: np.where(BELOW, "2022", "2023")}, "NO2", Kind.WARNING)


def test_a_column_that_the_wide_output_loses_leaves_its_caution(read):
    metrics = [("Ozone", "Daily maximum", 3), ("Ozone", "Daily mean", 1), ("NO2", "Hourly", 1)]
    wide = read(*({"parameter": name, "Metric Used": kind, "value": VALUES * size} for name, kind, size in metrics))
    assert "'Metric Used'" in wide.facts["Ozone"].doubts[0]
    assert not wide.facts["NO2"].doubts


def test_a_mark_that_stands_on_a_limit_is_a_non_detect(read):
    marks = np.array([*"DDDDQQQQ", *"EEE", *[""] * 9])
    values = np.select([marks == "D", marks == "Q"], [0.5, 1.5], VALUES)
    wide = read({"PARAM": "CU", "Value": values, "QFLAG": marks, "DETLI": 0.5, "LMQNT": 1.5})
    assert_array_equal(wide.fields["CU_below_lod"], BELOW)


def test_an_unknown_mark_does_not_hide_the_signs_beside_it(read):
    wide = read({"parameter": "Lead", "letter": [*"<" * 8, "M", *[""] * 11], "result": VALUES})
    assert_array_equal(wide.fields["Lead_below_lod"], BELOW)


def test_weights_by_their_initial_and_rejection_spelled_out(read):
    table = {"PARAM": "CU", "BASIS": np.where(BELOW, "W", "D"), "unit": "ug/kg", "Value": VALUES}
    wide = read(table | {"qualifier": ["REJ", *[""] * 19]})
    assert [np.isfinite(wide.fields[name]).sum() for name in ("CU wet", "CU dry")] == [7, 12]


def test_days_that_a_spanish_air_network_marks_as_not_valid():
    table = {"D01": np.where(BELOW, 0, VALUES), "V01": np.where(BELOW, "N", "V"), "D02": VALUES, "V02": ["V"] * 20}
    assert_array_equal(clean_samples(POINTS, table, "D01", Progress())[0].values, VALUES[~BELOW])
    assert len(clean_samples(POINTS, table, "D02", Progress())[0]) == 20


def test_latitude_and_longitude_in_one_cell(tmp_path):
    (tmp_path / "table.csv").write_text('Coordinates,NO2\n"44.5694, -0.0388",5\n"(43.6, 1.46)",7\n')
    table = import_file(tmp_path / "table.csv")
    assert table.degrees
    assert table.points.tolist() == [[-0.0388, 44.5694], [1.46, 43.6]]


def test_a_unit_at_the_end_of_a_name():
    assert [unit_in_name(name) for name in ("AS_TOT_mg/L", "Zn mg/kg", "ratio C/N")] == ["mg/L", "mg/kg", ""]


def test_a_coarser_pair_of_coordinates_is_not_taken_in_silence(read):
    read({"no3": VALUES, "latitud": np.where(BELOW, 42.31, 42.57), "longitud": np.where(BELOW, -3.02, -2.85)})
    assert "by longitud, latitud lie apart by x, y" in read.log
    read({"no3": VALUES, "latitud": 42 + POINTS[:, 1] / 1e5, "longitud": POINTS[:, 0] / 1e5 - 3})
    assert "lie apart" not in read.log


def test_units_far_from_the_result_and_among_odd_ones(read):
    between = dict.fromkeys(("SDL_LDE", "MDL_LDM", "VMV_CODE", "other"), 1)
    lead = {"VALUE_VALEUR": VALUES} | between | {"UNIT_UNITÉ": np.where(BELOW, "MG/L", "UG/L"), "VARIABLE": "LEAD"}
    odd = np.resize(["NTU", "DEG C", "TCU", "NTU", "UG/L"], 20)
    wide = read(lead, lead | {"UNIT_UNITÉ": odd, "VARIABLE": np.char.add("In ", odd)})
    assert_allclose(wide.fields["LEAD"], np.where(BELOW, 1000, 1) * VALUES)


def test_numbered_spikes_and_the_code_minus_88(read):
    wide = read({"Analyte": "Lead", "SampleTypeCode": ["MS1", "MS2", *["Grab"] * 18], "Result": [*VALUES[1:], -88]})
    assert len(wide.rows) == 18
    assert "holds -88" in wide.facts["Lead"].doubts[0]


def test_the_statistics_of_the_european_air_database_are_kept_apart(read):
    year = {"Air Pollutant": "NO2", "Data Aggregation Process Id": "P1Y", "Air Pollution Level": VALUES}
    year |= {"Unit Of Air Pollution Level": "ug/m3", "Data Coverage": 94.7}
    wide = read(year, year | {"Data Aggregation Process Id": "P1Y-hr-max", "Air Pollution Level": 5 * VALUES})
    assert_array_equal(wide.fields["NO2 P1Y"], VALUES)
    assert wide.facts["NO2 P1Y"].unit == "ug/m3"


@pytest.mark.parametrize("code", [99.99, 999.9, 9999.9])
def test_nines_with_decimals_are_codes_too(code):
    assert f"holds {code}" in notes({"PRCP": np.r_[VALUES[1:] / 100, code]}, "PRCP", Kind.DOUBT)


def test_columns_lined_up_by_spaces_and_tabs(tmp_path):
    (tmp_path / "trees.txt").write_text("  Xloc   Yloc   height\n -1.9   0.92  \t  1.7  \n -1.0   0.41  \t  4.1\n")
    assert import_file(tmp_path / "trees.txt").fields["height"].tolist() == [1.7, 4.1]


def test_days_stamped_with_local_midnight_keep_their_day(read):
    wide = read({"PM10": VALUES, "DatetimeBegin": np.where(BELOW, "2020-01-01 00:00:00 +01:00", "2020-07-01T00:00+02")})
    assert_array_equal(wide.fields["DatetimeBegin"], np.where(BELOW, "2020-01-01", "2020-07-01").astype("M8[s]"))


def test_datastream_gives_limits_their_own_unit(read):
    result = {"CharacteristicName": "Lead", "ResultValue": np.where(BELOW, np.nan, VALUES), "ResultUnit": "ug/L"}
    limit = {"ResultDetectionQuantitationLimitMeasure": 0.002, "ResultDetectionQuantitationLimitUnit": "mg/L"}
    wide = read(result | limit | {"ResultDetectionCondition": np.where(BELOW, "Not Detected", "")})
    assert_allclose(wide.fields["Lead"], np.where(BELOW, 2, VALUES))


def test_a_file_with_no_header_keeps_its_first_sample(tmp_path):
    (tmp_path / "table.csv").write_text("North,pm25,556,34.5,69.1\nSouth,pm25,5,31.6,65.7\n")
    table = import_file(tmp_path / "table.csv", Settings(x_field="5", y_field="4"))
    assert table.fields["field_3"].tolist() == [556, 5]


def test_the_eeas_codes_for_results_under_the_detection_limit(read, tmp_path):
    codes, values = np.where(BELOW, 3, [1, 2] * 10), np.where(BELOW, 0.25, VALUES)
    table = {"AirPollutant": ["SO2"] * 20, "Concentration": values, "Validity": codes}
    wide = read(table)
    assert_array_equal(wide.fields["SO2"], np.where(BELOW, 0.5, VALUES))
    assert_array_equal(wide.fields["SO2_below_lod"], BELOW)
    assert "a reading under the detection limit: 6" in read.log
    for layer in (table, import_file(tmp_path / "table.csv").fields):
        samples = clean_samples(POINTS, layer, "Concentration", Progress())[0]
        assert_array_equal(samples.upper, np.where(BELOW, 0.5, VALUES))
    assert not read({"parameter": "SO2", "value": values, "Validity": codes}).fields["SO2_below_lod"].any()


def test_days_in_columns_become_rows(read):
    days = {}
    for day in range(1, 32):
        days |= {f"D{day:02}": f"{day:05}", f"V{day:02}": "N" if day == 2 else "V"}
    wide = read({"MAGNITUD": 8, "ANO": 2024, "MES": "02"} | days)
    expected = np.delete(np.arange(1, 30), 1)
    assert_array_equal(wide.fields["8"], np.tile(expected, 20))
    assert_array_equal(wide.fields["date"][:28], np.datetime64("2024-01-31") + expected)


@pytest.mark.parametrize("first", [0, 1])
def test_hours_in_columns_stay_within_their_day(first, read):
    hours = {f"H{first + hour:02}": hour + 0.5 for hour in range(24)}
    wide = read({"year": 2024, "month": 3, "day": 31} | hours)
    assert_array_equal(wide.fields["result"][:24], np.arange(24) + 0.5)
    assert_array_equal(wide.fields["date"][:24].astype("M8[h]"), np.datetime64("2024-03-31T00") + np.arange(24))


def test_days_in_columns_that_cannot_be_dated_are_refused_by_name(read):
    days = {f"D{day}": VALUES for day in range(1, 31)}
    with pytest.raises(InputError, match="'D1' to 'D30'"):
        read({"year": 2024, "month": "April"} | days)
    assert "D30" in read(days).fields


def test_the_time_of_a_calculation_does_not_part_a_sample(read):
    blocks = [("NO2", "2023-07-20 04:10:00"), ("PM10", "2023-09-02 11:30:00")]
    wide = read(*({"Air Pollutant": name, "value": VALUES, "Calculation Time": time} for name, time in blocks))
    assert len(wide.rows) == 20


def test_a_column_of_ids_that_only_the_stations_file_has(tmp_path):
    (tmp_path / "air.csv").write_text("ESTACION,PUNTO_MUESTREO,valor\n8,a,21\n4,b,35\n")
    (tmp_path / "stations.csv").write_text("CORTO,ESTACION,x,y\n4,Retiro,400,10\n8,Sol,800,20\n")
    table = import_file(tmp_path / "air.csv", Settings(stations=str(tmp_path / "stations.csv"), station_field="CORTO"))
    assert table.points.tolist() == [[800, 20], [400, 10]]
