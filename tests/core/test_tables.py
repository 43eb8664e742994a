import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sillmap.core.data.samples.numbers import read_numbers
from sillmap.core.data.tables import sources
from sillmap.core.data.tables.importing import import_file
from sillmap.core.data.tables.settings import Settings
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Progress

CLEAN = """site,lon,lat,date,land,zinc,cadmium
007,-99.2134,20.1234,2024-03-25,Maíz,1250.5,1.275
012,-99.2256,20.1351,2024-04-02,"Alfalfa; riego",N.S.,<0.1
103,-99.1987,20.1422,2024-04-13,ND,310,2
"""
HEADER, BODY = CLEAN.split("\n", 1)


def separated(separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(csv.reader(io.StringIO(CLEAN)))
    return text.getvalue()


@pytest.fixture
def read(tmp_path):
    def start(content, **settings):
        path, progress = tmp_path / "table.csv", Progress()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = import_file(path, Settings(**settings), progress)
        start.log = "\n".join(note.message for note in progress.notes)
        return table

    return start


UNTIDY = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{f"separator {separator!r}": separated(separator) for separator in ",;\t| "},
    "old Mac": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("í", "i\u0301"),
    "decimal comma": separated(";").replace(".", ",").replace("N,S,", "N.S.").replace("1250", "1.250"),
    "declared separator": "sep=;\n" + separated(";"),
    "titles": 'Soils, 2024; lot 3\nLatitude,20.1\n"Lon, lat in degrees"\n\n' + CLEAN,
    "centre in the title": "lon,lat\n-99.2,20.1\n\n" + CLEAN,
    "groups and units": f",Place,,,,Metals,\n{HEADER}\n,deg,deg,,,mg/kg,mg/kg\n{BODY}",
    "empty rows and columns": ",,,\n" + "".join(f",{line},\n,,,\n" for line in CLEAN.splitlines()),
    "repeated header": CLEAN.replace("103,", f"{HEADER}\n103,"),
    "footer": CLEAN + "Mean,-99.21,20.13,,,780,1\nTotal,-297.6,60.4,,,1560.5,3\n\nN.S.: no sample\n",
    "protected zeros": CLEAN.replace("007", '="007"'),
    "day first": CLEAN.replace("2024-03-25", "25/3/24").replace("2024-04-02", "2/4/24"),
    "serial dates": CLEAN.replace("2024-03-25", "45376").replace("2024-04-02", "45384").replace("2024-04-13", "45395"),
    "typography": CLEAN.replace("-99", "−99").replace("310", "３１０").replace("<", "< ").replace("N.S.", "#DIV/0!"),
}


@pytest.mark.parametrize("name", UNTIDY)
def test_untidy_files_give_the_clean_values(name, read):
    table = read(UNTIDY[name])
    fields = table.fields
    assert list(fields) == [*HEADER.split(","), "cadmium_below_lod"]
    assert table.degrees
    assert_array_equal(table.points, [[-99.2134, 20.1234], [-99.2256, 20.1351], [-99.1987, 20.1422]])
    assert fields["site"].tolist() == ["007", "012", "103"]
    assert fields["land"].tolist() == ["Maíz", "Alfalfa; riego", "ND"]
    assert_array_equal(fields["date"], np.array(["2024-03-25", "2024-04-02", "2024-04-13"], "datetime64[s]"))
    assert_array_equal(fields["zinc"], [1250.5, np.nan, 310])
    assert_array_equal([fields["cadmium"], fields["cadmium_below_lod"]], [[1.275, 0.1, 2], [0, 1, 0]])


@pytest.mark.parametrize(
    ("content", "parameter", "settings", "expected"),
    [
        ("x;y;z\n1;2;1,234\n", "DECIMAL_MARK", {"decimal_mark": ","}, 1.234),
        ("x;y;z\n1;2;1.234\n", "DECIMAL_MARK", {"decimal_mark": ","}, 1234),
        ("x;y;z\n1.5;2.5;1,234\n", "DECIMAL_MARK", {"decimal_mark": "."}, 1234),
        ("x,y,z\n1,2,01/02/2024\n", "DATE_ORDER", {"date_order": "day"}, np.datetime64("2024-02-01")),
        ("x,y,z\n1,2,1-2-10\n", "DATE_ORDER", {"date_order": "text"}, "1-2-10"),
        ("x,y,z\n1,2,Чернозём\n".encode("cp1251"), "ENCODING", {"encoding": "cp1251"}, "Чернозём"),
        ("a,b,z\n1,2,3\n", "X_FIELD", {"x_field": "A", "y_field": "b"}, 3),
        ("x1,y1,x2,y2,z\n1,2,3,4,5\n", "X_FIELD", {"x_field": "x2", "y_field": "y2"}, 5),
        ("lon,lat,z\n20.1,-99.2,3\n", "Set X_FIELD to 'lat'", {"x_field": "lat", "y_field": "lon"}, 3),
        ("lon,lat,z\n440000,4474000,3\n", "CRS", {"geographic": False}, 3),
        ("x,y,w\n1,2,3\n2,3,4\n\ny,x,z\n1,2,5\n2,3,6\n", "HEADER_ROW", {"header_row": 5}, 5),
    ],
)
def test_an_ambiguity_is_refused_with_the_parameter_that_settles_it(content, parameter, settings, expected, read):
    with pytest.raises(InputError, match=parameter):
        read(content)
    assert read(content, **settings).fields["z"][0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x,y,z\n", "no rows"),
        ("x,y,z\n1,2,3\n1,2,3,5\n", "Row 3 has 4 cells"),
        ('x,y,z\n1,2,"a\n3,4,b\n5,6,"c"\n', "Line 2 opens a quotation"),
        ("x,y,z\n(1),2,3\n", r"'x' holds '\(1\)'"),
        ("<html><table></table></html>", "not a table"),
        (bytes(range(256)), "not a table"),
        ("lon,lat\n20°N,9°W\n", "swapped"),
    ],
)
def test_broken_files_are_refused_by_cause(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(sources, "MOST_MEGABYTES", 0)
    with pytest.raises(InputError, match="larger than"):
        read(CLEAN)


def test_other_columns_settle_a_number(read):
    assert read("x;y;z\n1,5;2;1,234\n").fields["z"][0] == 1.234
    assert read('x,y,w,z\n1,2,0.5,"1,234"\n').fields["z"][0] == 1234
    assert "thousands separator" in read.log


def test_bare_numbers_with_either_mark(read):
    fields = read("x;y;a;b;c\n1;2;1,234;1.234;7\n1;2;0,5;12.5;\n").fields
    assert_array_equal([fields[name] for name in "abc"], [[1.234, 0.5], [1.234, 12.5], [7, np.nan]])


def test_a_workbooks_numbers_are_never_thousands_unless_the_user_says_so(tmp_path):
    book = tmp_path / "book.xlsx"
    book.write_bytes(b"PK\x03\x04")

    def first(cells, mark=""):
        rows = [["x", "y", "z"], *([1.0, 2.0, cell] for cell in cells)]
        return import_file(book, Settings(decimal_mark=mark), Progress(), lambda *_: {"Sheet": rows}).fields["z"][0]

    assert first([1.234, "<0,1"]) == first([1.234, 0.5, "2,5"]) == first([1.234, "2,5"], ".") == 1.234
    assert first([1.234, "2,5"], ",") == 1234
    with pytest.raises(InputError, match="DECIMAL_MARK"):
        first([1.234, "2,5"])


def test_two_sheets_with_coordinates_are_refused(tmp_path):
    path, sheets = (
        tmp_path / "book.xlsx",
        {name: [["x", "y"], [1.0, value]] for name, value in (("A", 2.0), ("B", 3.0))},
    )
    path.write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match=r"A, B.*SHEET"):
        import_file(path, read_workbook=lambda *_: sheets)
    assert import_file(path, Settings(sheet="b"), read_workbook=lambda *_: sheets).points.tolist() == [[1, 3]]


@pytest.mark.parametrize(
    "header",
    ["X,Y", "POINT_X,POINT_Y", "Coordenada X (m),Coordenada Y (m)", "UTM_E,UTM_N", "Este,Norte", "LON_DD,LAT_DD"],
)
def test_usual_names_of_coordinates(header, read):
    assert read(f"N,Y Offset(m),{header}\n9,8,1,2\n").points.tolist() == [[1, 2]]


def test_the_crs_chooses_between_two_pairs_and_a_table_needs_no_header(read):
    text = "Easting,Northing,decimalLongitude,decimalLatitude\n500,600,1,2\n"
    assert read(text).points.tolist() == [[1, 2]]
    assert read(text, geographic=False).points.tolist() == [[500, 600]]
    assert read(" 1  2 3\n 4  5 6\n", x_field="1", y_field="2").fields["field_3"].tolist() == [3, 6]


def test_degrees_minutes_and_seconds(read):
    rows = ["""99°12'36"W;20°07'30"N""", "99 12 36 O;N 20 7,5", "-99º 12.6';20.125°", "99.21W;20:07:30"]
    assert_allclose(read("\n".join(["x;y", *rows])).points, [[-99.21, 20.125]] * 4)
    assert read("Longitud oeste,Latitud norte\n99.2,20.1\n").points.tolist() == [[-99.2, 20.1]]


def test_rows_without_a_place_are_counted_and_never_put_at_zero(read):
    good = "".join(f"-3.{digit},40.{digit},1\n" for digit in range(6))
    table = read(f"lon,lat,z\n{good},40,1\nn/a,inf,1\n0,0,1\n-3.7,404,1\n")
    assert (len(table.points), table.left_out) == (6, 4)
    assert "4 (rows 8, 9, 10, 11)" in read.log
    assert read("x,y\n0,0\n0,5\n5,0\n5,5\n").left_out == 0


def test_laboratory_marks_are_flagged_or_named(read):
    cells = ["1", "2", "3", "4", ">500", "<LOD", "lost", "-9999", "<0.5"]
    text = "x,y,z,z_below_lod\n" + "".join(f"1,2,{cell},{int(cell == '1')}\n" for cell in cells)
    fields = read(text).fields
    assert_array_equal(fields["z"], [1, 2, 3, 4, 500, np.nan, np.nan, -9999, 0.5])
    assert [np.flatnonzero(fields[name]).tolist() for name in ("z_below_lod", "z_above_range")] == [[0, 8], [4]]
    for word in ("'>500'", "'<LOD'", "'lost'", "-9999"):
        assert word in read.log
    assert np.isnan(read(text, missing_values=("-9999.0",)).fields["z"][7])


def test_codes_times_and_headings(read):
    text = "x,y,Sample ID,barcode,when,Metals,,X\n,,,,,Zn,Cd,\n1,2,12E3,12345678901234567,2024-01-02 10:30,5,6,7\n"
    fields = read(text, x_field="x", y_field="y").fields
    assert {name: column[0] for name, column in list(fields.items())[2:]} == {
        "Sample ID": "12E3",
        "barcode": "12345678901234567",
        "when": "2024-01-02T10:30:00",
        "Metals Zn": 5,
        "Metals Cd": 6,
        "X_2": 7,
    }


def test_percentages_are_numbers_and_powers_are_not():
    numbers = read_numbers(["12 %", "–3,5", "10²"], "z")
    assert_array_equal(numbers.values, [12, -3.5, np.nan])
    assert numbers.is_word.tolist() == [False, False, True]


def test_random_numbers_survive_any_spelling(read):
    generator = np.random.default_rng(0)
    values = np.round(generator.lognormal(3, 4, 200) * generator.choice([-1, 1], 200), 3)
    for group, mark in (("", "."), (",", "."), (".", ","), (" ", ","), ("\u00a0", ","), ("'", ".")):
        cells = [f"{value:,.3f}".translate({44: group, 46: mark}) for value in values]
        assert_array_equal(read("x;y;z\n" + "".join(f"1;2;{cell}\n" for cell in cells)).fields["z"], values)


def test_columns_of_compass_letters_sign_the_degrees(read):
    table = read("id,Lat,NS,Lon,EW,v\n1,34.5,S,58.4,W,1\n2,0.5,N,58.1,E,2\n")
    assert_allclose(table.points, [[-58.4, -34.5], [58.1, 0.5]])
    assert "'Lat' was made negative where 'NS' says" in read.log
