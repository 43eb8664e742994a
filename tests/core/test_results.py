"""Intervals, units and guards in any table, whether or not it saw the importer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sillmap.core.data.samples.cleaning import clean_samples
from sillmap.core.data.samples.numbers import read_numbers
from sillmap.core.data.samples.units import convert, read_unit
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Kind, Progress

GENERATOR = np.random.default_rng(0)
POINTS = np.repeat(GENERATOR.uniform(0, 100, (20, 2)), 2, axis=0)
VALUES = np.repeat(GENERATOR.lognormal(0, 1, 20), 2) * GENERATOR.lognormal(0, 0.1, 40)


def cleaned(table, field="result", **options):
    """The samples, and the doubts."""
    progress = Progress()
    samples, _ = clean_samples(POINTS[: len(table[field])], table, field, progress, **options)
    return samples, " ".join(note.message for note in progress.notes if note.kind is Kind.DOUBT)


@pytest.mark.parametrize(
    ("bounds", "cells"),
    [
        (
            (-np.inf, 0.5),
            ["<0.5", "≤ 0,5", "ND<0.5", "n.d. (<0.5)", "0.5 U", "0.5UJ", "U 0.5", "<LQ 0,5", "<0.5 (LOD)"],
        ),
        ((0.5, np.inf), [">0.5", ">= 0.5", "≥0,5", "mayor que 0,5", ">0.5 E"]),
        ((0.5, 0.5), ["0.5 J", "0.5J+", "0.5*", "= 0.5", "0.5 B"]),
    ],
)
def test_spellings_of_an_interval(bounds, cells):
    samples, _ = cleaned({"result": cells})
    assert np.column_stack([samples.lower, samples.upper]).tolist() == [list(bounds)] * len(cells)


def test_names_and_rejected_values_are_no_numbers():
    assert read_numbers(["12B", "5.2 R", "U2", "3 km", "1-2"], "z").is_word.all()


@pytest.mark.parametrize(
    ("unit", "target", "value"),
    [
        ("mg/L", "µg/l", 1e3),
        ("mg kg-1", "ppb", 1e3),
        ("%", "µg/g", 1e4),
        ("mg·L⁻¹", "g/m³", 1),
        ("dS/m", "uS/cm @25C", 1e3),
        ("pCi/L", "Bq/m3", 37),
        ("Mg/ha", "kg/ha", 1e3),
        ("UFC/mL", "cfu/100ml", 100),
        ("deg C", "°F", 33.8),
    ],
)
def test_conversions(unit, target, value):
    assert_allclose(convert(np.ones(1), np.array([unit]), target), value)


def test_what_a_mass_is_counted_as():
    spellings = ["mg/l as N", "mg N/L", "mg/L NO3-N", "mg/L como N", "mg-N/l", "mg/L N"]
    assert {read_unit(text) for text in spellings} == {read_unit("mg/L")._replace(basis="as N")}
    assert {read_unit(text).basis for text in ("mg/l asNO3", "mg NO3/l", "mg/L de NO3")} == {"as NO3"}
    assert read_unit("mg/kg dry wt") == read_unit("mg/kg m.s.") != read_unit("mg/kg ww")


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"Parameter": ["As", "Zn"] * 20}, r"'Parameter': As \(20\), Zn"),
        ({"unit": ["mg/L", "mg/kg"] * 20}, r"mg/L \(20\), mg/kg"),
        ({"unit": ["mg/l as N", "mg/l asNO3"] * 20}, "asNO3"),
        ({"unit": ["mg/L"] * 40, "MethodSpeciationName": ["as N", "as NO3"] * 20}, "mg/L as NO3"),
    ],
)
def test_unlike_results_are_refused_by_name(columns, named):
    with pytest.raises(InputError, match=named):
        cleaned({"result": VALUES, **columns})


@pytest.mark.parametrize("name", ["depth_m", "Fecha", "sample_date", "Profundidad (cm)", "fraction"])
def test_repeats_that_a_column_tells_apart_are_doubted_unless_the_run_uses_it(name):
    table = {"result": VALUES, name: ["1", "2"] * 20}
    assert f"'{name}' (1, 2)" in cleaned(table)[1]
    assert not cleaned(table, labels=[name])[1]
    assert not cleaned(table, distinct=[name])[1]


def test_a_column_of_any_name_is_doubted_if_it_explains_the_repeats():
    assert "'stratum'" in cleaned({"result": VALUES * ([1, 3] * 20), "stratum": ["a", "b"] * 20})[1]
    assert not cleaned({"result": VALUES, "replicate": [1, 2] * 20, "unit": ["A", "B"] * 20, "lab": range(40)})[1]


def test_a_qualifier_is_used_where_its_field_is_clear_and_doubted_where_not():
    marks = ["U", "", "R", "J"]
    samples, doubts = cleaned({"x": range(4), "As": [1.0, 2, 3, 4], "qualifier": marks}, "As")
    assert (samples.lower.tolist(), doubts) == ([-np.inf, 2, 4], "")
    samples, doubts = cleaned({"As": [1.0, 2, 3, 4], "Zn": [1.0, 2, 3, 4], "qualifier": marks}, "Zn")
    assert samples.bounds is None
    assert "'qualifier' holds R (1), U (1)" in doubts


def test_neodymium_and_land_cover_are_no_flag_and_no_limit():
    samples, doubts = cleaned({"x": range(4), "Ce": [5.0, 6, 7, 8], "Nd": [1, 12, 7.5, 3]}, "Ce")
    assert (samples.bounds, doubts) == (None, "")
    assert len(cleaned({"x": range(3), "As": [5.0, None, 7], "LC": [1, 2, 3]}, "As")[0]) == 2
    assert cleaned({"result": [5.0, None, 7], "LC": [1, 2, 3]})[0].upper.tolist() == [5, 2, 7]


def test_blanks_are_left_out_and_flags_give_bounds():
    table = {"z": [1.0, 2, 3], "z_below_lod": [1, 0, 0], "z_above_range": [0, 1, 0], "Sample type": ["N", "N", "FB"]}
    samples, _ = cleaned(table, "z")
    assert_array_equal(samples.bounds, [[-np.inf, 1], [2, np.inf]])
    assert samples.values.tolist() == [0.5, 2]


def test_a_cut_flag_that_could_mean_either_is_refused():
    with pytest.raises(InputError, match="do not tell which"):
        cleaned({"Coliforms_": [5.0, 2400, 80], "Coliform_1": [0, 1, 0]}, "Coliforms_")
