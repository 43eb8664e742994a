"""Tables with a row a result, in the column names and codes of the formats that laboratories and agencies use."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sillmap.core.data.tables.importing import import_file
from sillmap.core.data.tables.settings import Settings
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Progress

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def start(content, name="table.csv", stations=None, **settings):
        """A dict of texts stands for a workbook's sheets."""
        path, progress = tmp_path / name, Progress()
        path.write_bytes(content.encode() if isinstance(content, str) else b"PK\x03\x04")
        if stations:
            (tmp_path / "stations.csv").write_text(stations)
            settings["stations"] = str(tmp_path / "stations.csv")

        def workbook(*_):
            return {name: [line.split(",") for line in text.splitlines()] for name, text in content.items()}

        table = import_file(path, Settings(**settings), progress, workbook)
        start.log = "\n".join(note.message for note in progress.notes)
        return table

    return start


def results(table, name):
    fields = table.wide.fields
    return fields[name].tolist(), np.flatnonzero(fields[name + "_below_lod"]).tolist(), table.wide.facts[name].unit


WQP_ROWS = """
A,40.1,-111.1,Sample-Routine,2021-05-04,Nitrate,Dissolved,1.2,mg/l as N,,,Accepted,,
A,40.1,-111.1,Sample-Routine,2021-05-04,Nitrate,Dissolved,5.3,mg/l asNO3,,,Accepted,,
A,40.1,-111.1,Sample-Routine,2021-05-04,E. coli,,,,,Present Above Quantification Limit,Final,2419.6,MPN/100ml
A,40.1,-111.1,Quality Control Sample-Field Blank,2021-05-04,Nitrate,Dissolved,0.01,mg/l as N,,,Accepted,,
A,40.1,-111.1,Quality Control Sample-Field Replicate,2021-05-04,Nitrate,Dissolved,1.3,mg/l as N,,,Accepted,,
B,40.2,-111.2,Sample-Routine,2021-05-04,Nitrate,Dissolved,,,,Not Detected,Accepted,40,ug/l as N
B,40.2,-111.2,Sample-Routine,2021-06-01,Nitrate,Dissolved,0.02,mg/l as N,H;J,Below Reporting Limit,Final,0.05,mg/l
B,40.2,-111.2,Sample-Routine,2021-07-01,Nitrate,Dissolved,99,mg/l as N,,,Rejected,,
B,40.2,-111.2,Sample-Routine,2021-08-01,Nitrate,Dissolved,,,,Not Reported,Final,0.05,mg/l
"""
WQP_HEADERS = [
    "MonitoringLocationIdentifier,ActivityLocation/LatitudeMeasure,ActivityLocation/LongitudeMeasure,ActivityTypeCode,"
    "ActivityStartDate,CharacteristicName,ResultSampleFractionText,ResultMeasureValue,ResultMeasure/MeasureUnitCode,"
    "MeasureQualifierCode,ResultDetectionConditionText,ResultStatusIdentifier,"
    "DetectionQuantitationLimitMeasure/MeasureValue,DetectionQuantitationLimitMeasure/MeasureUnitCode",
    "Location_Identifier,Location_Latitude,Location_Longitude,Activity_TypeCode,Activity_StartDate,"
    "Result_Characteristic,Result_SampleFraction,Result_Measure,Result_MeasureUnit,Result_MeasureQualifierCode,"
    "Result_ResultDetectionCondition,Result_MeasureStatusIdentifier,DetectionLimit_MeasureA,DetectionLimit_MeasureUnitA",
]


@pytest.mark.parametrize("header", WQP_HEADERS)
def test_the_water_quality_portal(header, read):
    table = read(header + WQP_ROWS)
    assert results(table, "Nitrate as N") == ([1.2, 1.3, 0.04, 0.02], [2], "mg/l as N")
    assert_array_equal(table.wide.fields["Nitrate as NO3"], [5.3, NAN, NAN, NAN])
    assert table.wide.fields["E. coli_above_range"].tolist() == [True, False, False, False]
    assert (len(table.points), table.excluded) == (7, 2)
    assert all(words in read.log for words in ("Field Blank (1)", "Rejected (1)", "no result in"))


def test_the_portals_several_pairs_of_coordinates_need_no_choice(read):
    header = "Location_Latitude,Location_Longitude,Location_LatitudeStandardized,Location_LongitudeStandardized,z"
    assert read(header + "\n40,-111,40.1,-111.1,3\n").points.tolist() == [[-111.1, 40.1]]


def test_equis_sheets_are_joined_through_the_sample(read):
    table = read(
        {
            "Location": "#sys_loc_code,x_coord,y_coord,loc_type\nSB-2,30,40,SB\nSB-1,10,20,SB",
            "Sample": "sys_sample_code,sample_type_code,sys_loc_code,sample_date,start_depth,end_depth,depth_unit\n"
            "a,N,SB-1,2024-01-15,0,2,ft\nb,N,SB-2,2024-01-15,50,100,cm\nc,TB,,2024-01-15,,,\nd,SD,SB-1,2024-01-15,0,2,ft",
            "TestResults": "sys_sample_code,cas_rn,chemical_name,result_value,result_type_code,reportable_result,"
            "detect_flag,lab_qualifiers,method_detection_limit,reporting_detection_limit,result_unit\n"
            "a,71-43-2,Benzene,5.2,TRG,Yes,Y,J,0.2,1,ug/kg\na,71-43-2,Benzene,7,TRG,No,Y,E,0.2,1,ug/kg\n"
            "a,2037-26-5,Toluene-d8,98,SUR,Yes,Y,,,,%\nb,71-43-2,BENZENE,,TRG,Yes,N,U,0.0002,0.002,mg/kg\n"
            "a,7439-92-1,Lead,12,TRG,Yes,Y,,1,2,mg/kg\nb,7439-92-1,Lead,30,TRG,Yes,Y,R,1,2,mg/kg\n"
            "c,71-43-2,Benzene,,TRG,Yes,N,U,0.2,1,ug/L\nd,71-43-2,Benzene,55,TRG,Yes,Y,,0.2,1,ug/kg",
        }
    )
    assert results(table, "BENZENE") == ([0.0052, 0.002], [1], "mg/kg")
    assert_array_equal(table.wide.fields["Lead"], [12, NAN])
    assert table.points[table.wide.rows].tolist() == [[10, 20], [30, 40]]
    assert_allclose([table.wide.fields[name] for name in ("depth_top", "depth_bottom")], [[0, 0.5], [0.6096, 1]])
    assert (table.excluded, table.left_out) == (5, 0)
    assert table.fields["reporting_detection_limit"].tolist() == [0.001, 0.002, 2]


def test_esdat_finds_its_sample_file(read, tmp_path):
    (tmp_path / "P.1.Sample2e.csv").write_text(
        "SampleCode,Sampled_Date_Time,Field_ID,Depth,Matrix_Type,Sample_Type\n"
        "L1,26 May 2025 11:45,BH1,0.5 - 1.0,Soil,Normal\nL2,26 May 2025 12:00,bh 02,2,Soil,Normal\nL3,,,,Soil,LCS\n"
    )
    chemistry = (
        "SampleCode,ChemCode,OriginalChemName,Prefix,Result,Result_Unit,Total_or_Filtered,Result_Type,EQL,EQL_Units\n"
        "L1,7440-38-2,Arsenic,<,5,mg/kg,T,REG,5,mg/kg\nL2,7440-38-2,Arsenic,,31,mg/kg,T,REG,5,mg/kg\n"
        "L3,7440-38-2,Arsenic,,102,%,T,SC,,\n"
    )
    table = read(chemistry, "P.1.Chemistry2e.csv", "LocCode,Easting,Northing\nBH2,3,4\nBH1,1,2\n")
    assert results(table, "Arsenic") == ([5, 31], [0], "mg/kg")
    assert table.points.tolist() == [[1, 2], [3, 4]]
    assert [table.wide.fields[name].tolist() for name in ("depth_top", "depth_bottom")] == [[0.5, 2], [1, 2]]
    assert "bh 02 = BH2" in read.log


def test_openaq_and_units_that_do_not_convert(read):
    text = (
        "location_id,location_name,parameter,value,unit,datetimeUtc,latitude,longitude\n"
        "1,Retiro,o3,61,µg/m³,2024-06-01T10:00:00Z,40.41,-3.68\n1,Retiro,pm25,9,µg/m³,2024-06-01T10:00:00Z,40.41,-3.68\n"
        "1,Retiro,o3,0.07,mg/m3,2024-06-01T11:00:00Z,40.41,-3.68\n2,Norte,o3,58,ug/m3,2024-06-01T10:00:00Z,40.5,-3.7\n"
    )
    assert results(read(text), "o3") == ([61, 70, 58], [], "ug/m3")
    text += "3,Sur,o3,0.03,ppm,2024-06-01T10:00:00Z,40.3,-3.7\n"
    with pytest.raises(InputError, match=r"'o3'.*ppm \(1\).*SEPARATE_UNITS"):
        read(text)
    assert_array_equal(read(text, separate_units=True).wide.fields["o3 ppm"], [NAN, NAN, NAN, 0.03])


def test_a_spanish_laboratory(read):
    table = read(
        "Informe de ensayo 24/117\n\nPunto de muestreo;X UTM;Y UTM;Profundidad (cm);Parámetro;Resultado;Unidades;L.C.\n"
        "P1;1;2;0-30;Plomo;1.250,5;mg/kg m.s.;5\nP2;3;4;0-30;Plomo;<L.C.;mg/kg m.s.;2,5\n"
        "P3;5;6;30 a 60;Plomo;n.d.;;4\nBlanco de campo;5;6;;Plomo;0,1;mg/L;\n"
    )
    assert results(table, "Plomo") == ([1250.5, 2.5, 4], [1, 2], "mg/kg m.s.")
    assert table.wide.fields["depth_bottom"].tolist() == [0.3, 0.3, 0.6]
    assert table.excluded == 1


def test_columns_with_unusual_names_can_be_named(read):
    text = "x,y,what,much,in,note,floor,other\n1,2,Zn,3,mg/L,,1,5\n3,4,Zn,,ug/L,U,500,6\n5,6,Zn,4,mg/L,,1,7\n"
    names = {"analyte_field": "what", "unit_field": "in", "qualifier_field": "note", "limit_field": "floor"}
    assert results(read(text, result_field="much", **names), "Zn") == ([3, 0.5, 4], [1], "mg/L")
    with pytest.raises(InputError, match="RESULT_FIELD"):
        read(text, **names)
    with pytest.raises(InputError, match="no column named 'valor'"):
        read(text, result_field="valor")


@pytest.mark.parametrize(
    "text",
    [
        "x,y,As,Q,Zn,Q\n1,2,1,U,30,\n3,4,2,J,5,U\n",
        "x,y,Q,As,Q,Zn\n1,2,<,1,,30\n3,4,,2,<,5\n",
        "x,y,As,Zn,As_qual,Zn_detected\n1,2,1,30,U,yes\n3,4,2,5,,no\n",
        "x,y,As,Zn,As RL,Zn RL\n1,2,,30,1,5\n3,4,2,ND,1,5\n",
    ],
)
def test_each_analytes_own_qualifiers(text, read):
    table = read(text)
    assert (results(table, "As")[:2], results(table, "Zn")[:2]) == (([1, 2], [0]), ([30, 5], [1]))


def test_a_row_of_units_and_headings_give_units(read):
    facts = read("x,y,Zn,Pb (µg/L),lot (B)\nm,m,(mg/kg),,\n1,2,3,4,5\n").facts
    assert {name: known.unit for name, known in facts.items()} == {"Zn": "mg/kg", "Pb (µg/L)": "µg/L", "lot (B)": ""}


@pytest.mark.parametrize(
    "head",
    [
        "Units,,,mg/kg,ug/kg\nLOR,,,5,1\nid,x,y,Zn,Cd",
        "id,x,y,Zn,Cd\nCAS,,,7440-66-6,7440-43-9\nUnits,,,mg/kg,ug/kg",
        ",,,Metals,\n,,,Zn,Cd\n,,,mg/kg,ug/kg\nEQL,,,5,1\nGuideline,,,7400,NL\nid,x,y,,",
        "id,x,y,Zn,Cd\n,,,mg/kg,ug/kg\nC,5,6,9,9\nid,x,y,Zn,Cd\n,,,ppm,µg/kg",
    ],
)
def test_units_and_names_among_rows_of_limits(head, read):
    facts = read(f"{head}\nA,1,2,30,4\nB,3,4,50,6\n").facts
    assert {name: known.unit for name, known in facts.items()} == {"Zn": "mg/kg", "Cd": "ug/kg"}


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y,Cd\n,,,ug/L\nMDL,,,0.3\nLOR,,,2\nA,1,2,ND\nB,3,4,7\n",
        "RL (mg/L),,,0.002\nid,x,y,Cd\n,,,ug/L\nA,1,2,<RL\nB,3,4,7\n",
        "Unidades,,,ug/L\nL.C.,,,<2\nid,x,y,Cd\nA,1,2,<LC\nB,3,4,7\n",
        "id,x,y,Cd,Cd RL\n,,,ug/L,mg/L\nLOR,,,5,\nA,1,2,ND,0.002\nB,3,4,7,0.002\n",
    ],
)
def test_a_non_detect_takes_the_nearest_limit(text, read):
    assert results(read(text), "Cd") == ([2, 7], [0], "ug/L")


@pytest.mark.parametrize("rows", ["LD,,,1\nA,1,2,<LC\nB,3,4,7", "LOR,,,1\nB,3,4,7\nLOR,,,5\nA,1,2,ND"])
def test_a_row_of_limits_that_may_not_apply_is_not_used(rows, read):
    assert read(f"id,x,y,Cd\n{rows}\nC,5,6,8\n").facts["Cd"].without_limit == 1


@pytest.mark.parametrize("above", [",,Cd,,,Pb,,", ",,,Cd,,,Pb,"])
def test_groups_of_columns_take_the_names_above_them(above, read):
    table = read(f"{above}\nx,y,Q,Result,RL,Q,Result,RL\n1,2,U,,2,,30,5\n3,4,,7,2,U,,5\n")
    assert (results(table, "Cd Result")[:2], results(table, "Pb Result")[:2]) == (([2, 7], [0]), ([30, 5], [1]))


@pytest.mark.parametrize("name", ["Depth (ft bgs)", "depth_ft_bgs"])
def test_feet_below_the_ground(name, read):
    assert_allclose(read(f"x,y,{name},Zn\n1,2,0-1,3\n3,4,1-10,5\n").wide.fields["depth_bottom"], [0.3048, 3.048])


def test_a_workbooks_thousands_may_have_been_text(tmp_path):
    path = tmp_path / "book.xlsx"
    path.write_bytes(b"PK\x03\x04")

    def zinc(cadmium, **settings):
        rows = [["x", "y", "Cd", "Zn"], [1.0, 2.0, cadmium, 1.022], [3.0, 4.0, 2.0, 269.0]]
        return import_file(path, Settings(**settings), None, lambda *_: {"sheet": rows}).fields["Zn"][0]

    with pytest.raises(InputError, match="DECIMAL_MARK"):
        zinc("11,7")
    assert [zinc("11,7", decimal_mark=","), zinc("11,7", decimal_mark="."), zinc(11.7)] == [1022, 1.022, 1.022]


def test_a_reduced_level_is_no_reporting_limit(read):
    table = read("x,y,RL (mAHD),analyte,result\n1,2,32,Cd,ND\n3,4,31,Cd,7\n")
    assert table.wide.facts["Cd"].without_limit == 1


def test_an_empty_cell_is_no_non_detect_where_others_are_marked(read):
    table = read("x,y,Cd,Cd RL,Zn,Zn RL\n1,2,<1,1,,5\n3,4,7,1,30,5\n")
    assert np.isnan(table.fields["Zn"][0])


def test_depths_in_inches_and_feet_and_a_rinsate(read):
    table = read("""sample;x;y;depth;Zn\nA;1;2;0-6";3\nB;3;4;1-2';5\nRinsate 1;3;4;;1\n""")
    assert_allclose(table.wide.fields["depth_bottom"], [0.1524, 0.6096])


def test_years_above_the_header_name_its_columns(read):
    assert list(read(",,Zinc,Lead\n,,2019,2020\nx,y,,\n1,2,3,4\n5,6,7,8\n").facts) == ["2019", "2020"]


@pytest.mark.parametrize("head", ["x,y,Zn\n,,mg/kg", "x,y,Zn (mg/kg)", "x,y,Zn"])
def test_a_unit_that_changes_down_the_table_is_refused(head, read):
    with pytest.raises(InputError, match="changes the unit of 'Zn"):
        read(f"{head}\n1,2,300\n3,4,500\n,,%\n5,6,0.04\n")


def test_limits_in_another_unit_take_that_of_the_results(read):
    rows = "1,2,As,ND,ug/L,0.002,mg/L\n3,4,As,ND,ug/L,0.003,mg/L\n5,6,As,7,ug/L,0.002,mg/L\n"
    assert results(read("x,y,analyte,result,unit,MDL,MDL Units\n" + rows), "As") == ([2, 3, 7], [0, 1], "ug/L")


def test_a_column_a_sample_is_named(read):
    with pytest.raises(InputError, match="Transpose"):
        read("Sample,A,B,C\nEasting,1,2,3\nNorthing,4,5,6\nZinc,7,8,9\n")


def test_a_mistyped_depth_is_named(read):
    read("x,y,depth,Zn\n1,2,0-1,3\n3,4,1-2,5\n5,6,7.5.8.5,7\n7,8,,9\n")
    assert "no top or bottom: 7.5.8.5 (1)." in read.log


def test_repeats_are_never_averaged_and_an_unknown_column_pairs_them(read):
    table = read("x,y,visit,analyte,result\n1,2,a,As,1\n1.0,2,b,As.,2\n1,2,b,Zn,20\n1,2,a,Zn,10\n")
    assert [table.wide.fields[name].tolist() for name in ("visit", "As", "Zn")] == [["a", "b"], [1, 2], [10, 20]]


def test_true_negatives_stay_when_negative_limits_are_read(read):
    rows = "".join(
        f"{at},0,As,{a},mg/L\n{at},0,Eh,{b},mV\n" for at, (a, b) in enumerate([(-1, -120), (3, 80), (4, -7)])
    )
    table = read("x,y,analyte,result,unit\n" + rows, negatives="limits")
    assert (results(table, "As")[:2], results(table, "Eh")[:2]) == (([1, 3, 4], [0]), ([-120, 80, -7], []))
    anomalies = np.round(np.random.default_rng(0).normal(1, 2, 60), 1)
    assert_array_equal(read("x,y,result\n" + "".join(f"1,2,{it}\n" for it in anomalies)).fields["result"], anomalies)


def test_unmatched_and_conflicting_stations_are_named(read):
    text = "code,Zn\nA,1\nB,2\nC,3\n"
    table = read(text, stations="name,x,y\nB,3,4\nA,1,2\nA,1,2\n")
    assert (table.points.tolist(), table.left_out) == ([[1, 2], [3, 4]], 1)
    assert "lacks: 1 (C)" in read.log
    with pytest.raises(InputError, match=r"more than once.*: A\."):
        read(text, stations="name,x,y\nB,3,4\nA,1,2\nA,5,2\n")
    with pytest.raises(InputError, match="STATION_FIELD"):
        read("lot,Zn\n1,2\n2,1\n", stations="no,x,y\n1,3,4\n2,1,2\n")
    assert read("lot,Zn\n1,2\n2,1\n", stations="lot,x,y\n2,3,4\n1,1,2\n", station_field="lot").points[0, 0] == 1


def test_a_sheet_of_stations_is_found_and_a_sheet_of_samples_is_left_alone(read):
    stations, metals = "well,x,y\nB,3,4\nA,1,2", "well,Zn\nA,10\nB,20"
    table = read({"Notes": "Read me", "Wells": stations, "Metals": metals})
    assert (table.points.tolist(), table.fields["Zn"].tolist()) == ([[1, 2], [3, 4]], [10, 20])
    table = read({"Samples": "well,x,y,Pb\nB,3,4,1\nA,1,2,2\nC,5,6,3", "Metals": metals})
    assert table.fields["Pb"].tolist() == [1, 2, 3]
    assert "not read: Metals" in read.log


def test_sheets_that_number_their_rows_are_joined_once(read):
    table = read({"Results": "No.,Location,Zn\n1,B,20\n2,A,10", "Locations": "No.,Location,x,y\n1,A,1,2\n2,B,3,4"})
    assert (table.points[:, 0].tolist(), table.fields["Zn"].tolist()) == ([3, 1], [20, 10])


def test_an_analyte_that_comes_twice_is_no_second_table(read):
    fields = read("x,y,Zn,Pb,Zn,Pb\n1,2,5,7,4,1\n3,4,4,8,3,2\n5,6,3,9,5,3\n").fields
    assert (fields["x"].tolist(), fields["Zn_2"].tolist()) == ([1, 3, 5], [4, 3, 5])


def test_row_numbers_do_not_pass_for_stations(read):
    stations, linked = "id,Borehole,x,y\n1,BH1,1,2\n2,BH2,3,4\n", "id,station_id,Zn\n1,2,20\n2,1,10\n"
    for text in (linked, "id,Sample,Zn\n1,BH2_top,20\n2,BH1_top,10\n"):
        with pytest.raises(InputError, match="may only number the rows"):
            read(text, stations=stations)
    assert read(linked, stations=stations, station_field="station_id").points[:, 0].tolist() == [3, 1]
    assert read("id,Zn\n1,10\n2,20\n", stations=stations).points[:, 0].tolist() == [1, 3]


def test_a_samples_depth_comes_before_its_holes(read):
    table = read("well,Sample depth (m),Zn\nA,0.2,5\nA,1,7\n", stations="well,x,y,Top depth,Bottom depth\nA,1,2,0,10\n")
    assert table.wide.fields["depth_bottom"].tolist() == [0.2, 1]


@pytest.mark.parametrize(
    "head", ["well,Date,Cd,Zn\nUnits,,ug/L,wt. %\nLOR,,2,5", ",,Cd,Zn\n,Units,ug/L,wt. %\n,LOR,2,5\nwell,Date,,"]
)
def test_rows_of_limits_in_a_table_with_no_coordinates(head, read):
    table = read(f"{head}\nA,2024-03-25,ND,8\nB,2024-03-25,7,9\n", stations="well,x,y\nA,1,2\nB,3,4\n")
    assert (results(table, "Cd"), table.facts["Zn"].unit) == (([2, 7], [0], "ug/L"), "wt. %")


@pytest.mark.parametrize(
    "head",
    [
        "id,Place,,Depth (cm),Metals (mg/kg),,PAH (ug/kg),\n,x,y,To,Cd,Zn,BaP,pH",
        "id,Place,,,Cd,Zn,BaP,\n,x,y,To (cm),mg/kg,mg/kg,ug/kg,pH",
    ],
)
def test_units_and_names_in_the_row_above(head, read):
    wide = read(f"{head}\nA,1,2,50,3,4,5,6\nB,3,4,50,6,7,8,7\n").wide
    assert [wide.facts[name].unit for name in ("Cd", "Zn", "BaP", "pH")] == ["mg/kg", "mg/kg", "ug/kg", ""]
    assert wide.fields["depth_bottom"].tolist() == [0.5, 0.5]


def test_a_field_keeps_the_unit_in_its_name(read):
    table = read("x,y,Cd (mg/kg)\n1,2,3\n3,4,<500 ug/kg\n5,6,2800 ug/kg\n")
    assert results(table, "Cd (mg/kg)") == ([3, 0.5, 2.8], [1], "mg/kg")


def test_an_uncertainty_does_not_part_a_result_from_its_limit(read):
    text = "x,y,Cd,Incertidumbre,LC,Zn,Incertidumbre,LC\n1,2,<LC,,2,30,3,5\n3,4,7,0.5,2,40,4,5\n"
    assert results(read(text), "Cd")[:2] == ([2, 7], [0])


@pytest.mark.parametrize(("name", "sign"), [("Longitud (O)", -1), ("Longitud ºO", -1), ("Longitude (o)", 1)])
def test_o_for_west_in_a_name(name, sign, read):
    assert read(f"Latitud,{name},Zn\n40.1,3.5,1\n40.2,3.6,2\n").points[0, 0] == sign * 3.5


def test_degrees_apart_from_their_minutes_are_refused(read):
    with pytest.raises(InputError, match="separate columns"):
        read("Latitud,,Longitud,,Zn\nGrados,Minutos,Grados,Minutos,\n40,25,3,41,7\n40,26,3,42,8\n")


def test_a_missing_code_is_no_id_alongside(read):
    table = read("Well,x,y,,Station,Zn\nA,1,2,,B,20\nB,3,4,,A,10\nlost,5,6,,lost,7\n", missing_values=("lost",))
    assert table.points.tolist() == [[3, 4], [1, 2]]


def test_tables_side_by_side_may_differ_in_length(read):
    table = read("Well,x,y,,Station,Zn\nA,1,2,,B,20\nB,3,4,,A,10\n,,,,B,21\n")
    assert (table.points[:, 0].tolist(), table.fields["Zn"].tolist()) == ([3, 1, 3], [20, 10, 21])


@pytest.mark.parametrize("place", ["-9999,-9999", "500400,-999", "0,4500100", "9999999,9999999"])
def test_codes_for_no_value_are_no_coordinates(place, read):
    table = read(f"x,y,z\n500100,4500200,1\n500900,4500700,2\n{place},3\n500500,4500100,4\n")
    assert table.fields["z"].tolist() == [1, 2, 4]
    assert "a code for no value" in read.log


def test_coordinates_that_only_resemble_codes_stay(read):
    assert read("lon,lat\n-99,19\n-99.2,19.3\n-98.7,19.1\n-99.1,19.4\n").left_out == 0
    assert read("x,y\n999,999\n10,20\n500,900\n980,30\n").left_out == 0


def test_zones_of_a_site_are_no_utm_zones(read):
    assert read("x,y,zone\n500100,4500200,1\n500900,4500700,2\n", utm_zone=30).zones is None
    assert read("x,y,zone\n700100,4500200,30T\n300900,4500700,31T\n", utm_zone=30).zones.tolist() == [30, 31]
    with pytest.raises(InputError, match="several coordinate systems"):
        read("x,y,EPSG\n700100,4500200,25830\n300900,4500700,25831\n")
