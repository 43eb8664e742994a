import shutil
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qgis.core import QgsProcessingException

from sillmap.tests.support.data import MEUSE, ROOT, meuse
from sillmap.tests.support.layers import TEMPORARY, run

WORKBOOKS = ROOT / "tests" / "reference" / "workbooks"
KINDS = ("xlsx", "1904.xlsx", "xls", "ods")


@pytest.fixture
def imported(tmp_path):
    def start(text, **parameters):
        path = tmp_path / "mis años.csv"
        path.write_text(text, encoding="utf-8")
        return run("importsamples", INPUT=path, **{"OUTPUT": TEMPORARY, **parameters})

    return start


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["año 1.{}", "misnamed.csv"])
def test_workbooks(kind, name, tmp_path):
    path = shutil.copyfile(WORKBOOKS / f"lab.{kind}", tmp_path / name.format(kind))
    result = run("importsamples", INPUT=path, OUTPUT=tmp_path / "out.gpkg")
    table = result.table("OUTPUT")
    assert list(table) == ["fid", "Sitio", "Longitud", "Latitud", "Fecha", "Cd", "Cd_below_lod", "Zn", "Uso"]
    assert table.Sitio.tolist() == ["007", "012", "103"]
    assert table.Fecha.tolist() == ["2024-03-05", "2024-04-02", "2024-04-11"]
    assert table.Uso[0] == "Maíz"
    assert table.Uso.isna().tolist() == [False, False, True]
    assert_array_equal(table[["Cd", "Cd_below_lod", "Zn"]], [[1.275, 0, 1250.5], [0.1, 1, np.nan], [0.00004, 0, 310]])
    assert_array_equal(result.points("OUTPUT")[0], [-99.2134, 20.1234])
    assert result.layer("OUTPUT").crs().authid() == "EPSG:4326"
    assert result.layer("OUTPUT").fields().field("Fecha").typeName() == "Date"
    assert (result["COUNT"], result["LEFT_OUT"]) == (3, 1)
    assert "header is on row 4" in result.log
    assert "(rows 10)" in result.log


@pytest.mark.parametrize(
    ("code", "used", "refused"),
    [("&quot;&lt;&quot;0", True, True), ("&quot;&lt;&quot;0", False, False), ("[&lt;1]0.00;0", True, False)],
)
def test_a_mark_in_a_number_format_is_refused(code, used, refused, tmp_path):
    changes = {
        b"</numFmts>": f'<numFmt numFmtId="165" formatCode="{code}"/></numFmts>'.encode(),
        b"</cellXfs>": b'<xf numFmtId="165"/></cellXfs>',
        b'<c r="H9" ': b'<c r="H9" s="2" ' if used else b'<c r="H9" ',
    }
    path = tmp_path / "formatted.xlsx"
    with zipfile.ZipFile(WORKBOOKS / "lab.xlsx") as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            for old, new in changes.items():
                content = content.replace(old, new)
            target.writestr(name, content)
    if refused:
        with pytest.raises(QgsProcessingException, match="format of cell H9"):
            run("importsamples", INPUT=path)
    else:
        assert run("importsamples", INPUT=path)["COUNT"] == 3


@pytest.mark.parametrize("kind", KINDS)
def test_sheets_and_damaged_workbooks(kind, tmp_path):
    source = WORKBOOKS / f"lab.{kind}"
    assert run("importsamples", INPUT=source, SHEET="2", HEADER_ROW=4)["COUNT"] == 3
    with pytest.raises(QgsProcessingException, match="The sheets are: Léeme, Datos"):
        run("importsamples", INPUT=source, SHEET="Agua")
    damaged = tmp_path / source.name
    damaged.write_bytes(source.read_bytes()[:900])
    with pytest.raises(QgsProcessingException, match="damaged"):
        run("importsamples", INPUT=damaged)


def test_a_whole_workbook_that_gdal_cannot_read_is_not_called_damaged(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(QgsProcessingException, match=r"looks whole.*GDAL"):
        run("importsamples", INPUT=tmp_path / "book.xlsx")


def test_an_untidy_file_gives_the_clean_layers_result(imported, tmp_path):
    text = "Meuse;;\n\n" + meuse()[["x", "y", "cadmium"]].to_csv(sep=";", decimal=",", index=False)
    layer = imported(text.replace(";0,2\n", ";<0,4\n"), CRS="EPSG:28992", OUTPUT=tmp_path / "meuse.gpkg")
    assert not layer.feedback.warnings
    found, expected = (run("moran", INPUT=source, FIELD="cadmium") for source in (layer["OUTPUT"], MEUSE))
    assert found["MORAN_I"] == pytest.approx(expected["MORAN_I"], rel=1e-12)
    assert "taken as half the limit: 21" in found.log


def test_each_parameter_reaches_the_reader(imported):
    options = {"X_FIELD": "a", "Y_FIELD": "2", "SEPARATOR": 4, "DECIMAL_MARK": 2, "DATE_ORDER": 2, "ENCODING": "utf-8"}
    text = "a|b|z|when|lot|w\n1|2|1,234|01/02/2024|1.10|-1\n3|4|5|03/04/2024|1.1|2\n"
    result = imported(text, MISSING_VALUES="lost; -1", TEXT_FIELDS="lot", **options)
    table = result.table("OUTPUT")
    assert table.iloc[0, :5].tolist() == [1, 2, 1.234, "2024-01-02", "1.10"]
    assert table.w.isna().tolist() == [True, False]
    assert not result.layer("OUTPUT").crs().isValid()
    assert "no CRS" in result.log


def test_the_crs_is_checked(imported):
    assert "X and Y look swapped" in imported("x,y\n4474000,440000\n4474100,440100\n", CRS="EPSG:25830").log
    with pytest.raises(QgsProcessingException, match="not in degrees"):
        imported("lon,lat\n-3.7,40.4\n", CRS="EPSG:25830")
    with pytest.raises(QgsProcessingException, match=r"not known|CRS"):
        imported("x,y\n1,2\n", CRS="EPSG:1")


def test_what_a_format_cannot_hold(imported, tmp_path):
    text = "FID,geom,x,y,z\n7,a,1,2,<1\n7,b,3,4,5\n"
    table = imported(text, OUTPUT=tmp_path / "out.gpkg").table("OUTPUT")
    assert (table.FID_1.tolist(), table.geom_1.tolist()) == ([7, 7], ["a", "b"])
    with pytest.raises(QgsProcessingException, match="GeoPackage"):
        imported(text, OUTPUT=tmp_path / "out.shp")
    assert not list(tmp_path.glob("out.s*"))


def test_the_input_is_never_written(imported, tmp_path):
    with pytest.raises(QgsProcessingException, match="input"):
        imported("x,y\n1,2\n", OUTPUT=tmp_path / "mis años.csv")
    assert (tmp_path / "mis años.csv").read_text() == "x,y\n1,2\n"
