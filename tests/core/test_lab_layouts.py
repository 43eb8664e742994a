"""One table in random layouts and spellings: each gives the clean result, or a message that names the cause."""

import csv
import io
import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sillmap.core.data.tables.importing import import_file
from sillmap.core.data.tables.settings import Settings
from sillmap.core.ground.errors import InputError

NAMES = {
    "site": ["site", "Well", "sys_loc_code", "Estación", "MonitoringLocationIdentifier", "Punto de muestreo"],
    "axes": [("x", "y"), ("Easting", "Northing"), ("UTM_X", "UTM_Y"), ("Coordenada X (m)", "Coordenada Y (m)")],
    "analyte": ["analyte", "Parámetro", "chemical_name", "CharacteristicName", "ChemName"],
    "result": ["result", "Resultado", "result_value", "ResultMeasureValue", "Value"],
    "unit": ["unit", "Unidades", "Result_Unit", "ResultMeasure/MeasureUnitCode"],
    "limit": ["detection_limit", "LC", "EQL", "reporting_detection_limit", "Límite de detección"],
    "mark": ["qualifier", "lab_qualifiers", "Prefix", "Calificador", "ResultDetectionConditionText"],
}
IN_THE_CELL = ["<{}", "< {}", "ND<{}", "ND ({})", "{} U", "{}U", "<{} UJ", "≤{}", "<LOD ({})", "menor que {}"]
SIZES = {"ug/L": 1, "µg/l": 1, "UG/L": 1, "μg L-1": 1, "mg/L": 1000, "ng/L": 0.001, "g/m3": 1000}
ANALYTES, WELLS = ("Arsenic", "Zinc"), 12
GENERATOR = np.random.default_rng(0)
PLACES = np.round(GENERATOR.uniform(0, 1000, (WELLS, 2)) + np.array([500_000, 4_500_000]), 1)
LIMITS = GENERATOR.choice([1.5, 2.5], (WELLS, 2))
VALUES = np.maximum(np.round(GENERATOR.lognormal(1, 1.5, (WELLS, 2)), 2), LIMITS)
BELOW = VALUES == LIMITS


def write_randomly(seed, folder):
    """Writes the files, and returns the settings."""
    chance = random.Random(seed)
    pick = chance.choice
    names = {role: pick(options) for role, options in NAMES.items()}
    separator, mark = pick([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")])
    style, mixed = pick(["cell", "qualifier", "flag", "empty", "word", "condition"]), chance.random() < 0.5
    wells = [pick(["MW-{}", "Pino y Roble {}", "North field {}", "00{}"]).format(well) for well in range(WELLS)]

    def number(value):
        return f"{value:.10g}".replace(".", mark)

    def result(well, analyte):
        unit = pick(list(SIZES)) if mixed else "ug/L"
        value, limit = (number(table[well, analyte] / SIZES[unit]) for table in (VALUES, LIMITS))
        row = {names["site"]: wells[well], names["analyte"]: ANALYTES[analyte], names["unit"]: unit}
        cell, extra = {
            "cell": ((pick(["{}", "{} J"]).format(value), pick(IN_THE_CELL).format(limit)), {}),
            "qualifier": ((value, limit), {names["mark"]: (pick(["", "J", "B"]), pick(["U", "UJ", "<", "ND"]))}),
            "flag": ((value, limit), {"detect_flag": ("Y", "N")}),
            "empty": ((value, ""), {names["limit"]: (limit, limit)}),
            "word": ((value, pick(["ND", "<LC", "BDL"])), {names["limit"]: (limit, limit)}),
            "condition": ((value, pick(["", "0"])), {names["mark"]: ("", "Not Detected"), names["limit"]: ("", limit)}),
        }[style]
        below = int(BELOW[well, analyte])
        return row | {names["result"]: cell[below]} | {name: both[below] for name, both in extra.items()}

    rows = [result(well, analyte) for well in range(WELLS) for analyte in (0, 1)]
    if chance.random() < 0.4:
        rows = [row | {"Sample_Type": "Normal"} for row in rows] + [rows[0] | {"Sample_Type": pick(["MS", "Trip_B"])}]
    chance.shuffle(rows)
    stations = {well: dict(zip(names["axes"], map(number, place))) for well, place in zip(wells, PLACES)}
    placing = pick(["columns", "wkt", "file", "alongside"])
    if placing == "wkt":
        stations = {well: {"WKT": "POINT ({} {})".format(*place)} for well, place in zip(wells, PLACES)}
    if placing in ("columns", "wkt"):
        rows = [row | stations[row[names["site"]]] for row in rows]
    header = chance.sample(list(rows[0]), len(rows[0]))
    lines = [header, *([row[name] for name in header] for row in rows)]
    listing = [
        [names["site"], *names["axes"]],
        *([well, *stations[well].values()] for well in chance.sample(wells, WELLS)),
    ]
    if placing == "alongside":
        lines = [[*line, "", *other] for line, other in zip(lines, listing + [[""] * 3] * len(lines))]
    if chance.random() < 0.4:
        lines = [["Report 24/117"], ["Client", "X and Y Ltd"], [], *lines]
    encoding = pick(["utf-8", "utf-8-sig", "utf-16"])
    for name, content in (("results.csv", lines), ("stations.csv", listing)):
        text = io.StringIO()
        csv.writer(text, delimiter=separator, quoting=pick([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])).writerows(content)
        (folder / name).write_bytes(text.getvalue().encode(encoding))
    return Settings(stations=str(folder / "stations.csv") if placing == "file" else "")


def check_layout(seed, folder):
    settings = write_randomly(seed, folder)
    table = import_file(folder / "results.csv", settings)
    points = table.points[table.wide.rows]
    order, right = np.argsort(points[:, 0]), np.argsort(PLACES[:, 0])
    assert_allclose(points[order], PLACES[right], rtol=1e-12)
    for index, name in enumerate(ANALYTES):
        size = SIZES[table.wide.facts[name].unit]
        assert_allclose(table.wide.fields[name][order] * size, VALUES[right, index], rtol=1e-9)
        assert (table.wide.fields[name + "_below_lod"][order] == BELOW[right, index]).all()


@pytest.mark.parametrize("start", [0, 50, 100])
def test_any_layout_gives_the_clean_result(start, tmp_path):
    for seed in range(start, start + 50):
        check_layout(seed, tmp_path)


def damage(seed, folder):
    settings, chance = write_randomly(seed, folder), random.Random(seed)
    path = folder / chance.choice(["results.csv"] * 3 + ["stations.csv"])
    content = path.read_bytes()
    content = content.decode("utf-16").encode() if content.startswith(b"\xff") else content
    scraps = [
        b'"',
        b"\n",
        b",",
        b";",
        b"<",
        b">",
        b"-",
        b"1e999",
        b"\xff",
        b"\0",
        b"ND",
        b"9" * 400,
        b"POINT (",
        b"0",
        b"",
    ]
    for _ in range(chance.choice([1, 2, 5, 20])):
        at = chance.randrange(len(content) + 1)
        scrap = chance.choice([*scraps, content[chance.randrange(len(content) + 1) :][:30]])
        content = content[:at] + scrap + content[at + chance.choice([0, 0, 1, 3, 10, 2000]) :]
    path.write_bytes(content)
    return settings


def test_a_damaged_file_is_read_or_refused_with_a_message(tmp_path):
    outcomes = []
    for seed in range(150):
        settings = damage(seed, tmp_path)
        try:
            outcomes.append(np.isfinite(import_file(tmp_path / "results.csv", settings).points).all())
        except InputError as error:
            outcomes.append(str(error))
    assert all(outcomes)
    assert {type(outcome) for outcome in outcomes} == {np.bool_, str}
