"""Limits, layers, correlations and unions for a site."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal
from shapely.geometry import box

from sillmap.core.data.samples.sites import Samples
from sillmap.core.decisions.site.correlation import error_correlation, noise_correlations
from sillmap.core.decisions.site.layers import Layer, split_by_layer, usual_layers
from sillmap.core.decisions.site.limits import Stated, in_unit_of, limits_in_table, limits_in_text, match_limits
from sillmap.core.decisions.site.model import site_risk
from sillmap.core.decisions.site.remarks import judge_site
from sillmap.core.decisions.site.totals import site_parcels
from sillmap.core.decisions.site.union import Union
from sillmap.core.engines.covariance.variogram import Structure, Variogram
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Progress
from sillmap.core.models.kriging import Kriging
from sillmap.tests.support.data import gaussian_field

FIELDS = ["Pb", "Zn (mg/kg)", "Co", "CO", "Arsénico", "1,2-DCA"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Pb=100; Zn=500;", {"Pb": (100, ""), "Zn (mg/kg)": (500, "")}),
        ("pb = 0,5 mg/kg\narsenico: 1.500", {"Pb": (0.5, "mg/kg"), "Arsénico": (1500, "")}),
        ("Pb=1,5, CO=2e-3,Co=1 200", {"Pb": (1.5, ""), "CO": (0.002, ""), "Co": (1200, "")}),
        ("Zn (µg/kg)=5; Pb [ppm]=7", {"Zn (mg/kg)": (5, "µg/kg"), "Pb": (7, "ppm")}),
        ("1,2-DCA=5µg/L", {"1,2-DCA": (5, "µg/L")}),
    ],
)
def test_limits_are_read_as_people_write_them(text, expected):
    matched = match_limits(limits_in_text(text), FIELDS, False, Progress())
    assert {field: limit[1:] for field, limit in matched.items()} == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "Give the limits"),
        ("Pb 100", "not a limit"),
        ("Pb >= 6", "not a limit"),
        ("Pb=high", "not a number"),
        ("Pb=1,500", "thousands"),
        ("Pb=1; pb=2", "two limits"),
        ("co=1", "Co, CO"),
        ("Pb=1; Lead=2", "no field of the samples: Lead"),
    ],
)
def test_unclear_limits_are_refused(text, words):
    with pytest.raises(InputError, match=words):
        match_limits(limits_in_text(text), FIELDS, False, Progress())


def test_a_tables_columns_are_found_or_asked_for():
    table = {"fid": [1, 2], "CAS": ["7439-92-1", "7440-66-6"], "what": ["Pb", "Zn"], "homes (ppm)": ["0,5", "7"]}
    assert limits_in_table(table, FIELDS) == [("Pb", 0.5, "ppm"), ("Zn", 7, "ppm")]
    table |= {"industry": [3, 30], "unidad": ["g/kg", None]}
    with pytest.raises(InputError, match="LIMITS_FIELD"):
        limits_in_table(table, FIELDS)
    assert limits_in_table(table, FIELDS, "industry") == [("Pb", 3, "g/kg"), ("Zn", 30, "")]


def test_limits_with_footnotes_let_no_other_column_pass_for_them():
    table = {"what": ["Pb", "Zn"], "Background": [50, 200], "Cleanup": ["200 (a)", "500*"], "Year": [2024, 2024]}
    with pytest.raises(InputError, match=r"has: Background, Cleanup\."):
        limits_in_table(table, FIELDS)


def test_a_column_of_limits_takes_its_own_units():
    table = {"what": ["Pb"], "Water": [1], "Water units": ["mg/L"], "Soil": [2], "Soil units": ["%"], "in_ug_kg": [3]}
    assert [limits_in_table(table, FIELDS, name)[0].unit for name in ("Soil", "in_ug_kg")] == ["%", "ug/kg"]


def test_a_round_limit_with_a_point_could_be_thousands():
    with pytest.raises(InputError, match="thousands separator"):
        limits_in_text("Pb=2.700; Zn=30")
    assert [limits_in_text(text)[0].value for text in ("Pb=2.700; Zn=0,5", "Pb=2.700; Zn=0.5", "Pb=2.718")] == [
        2700,
        2.7,
        2.718,
    ]


def test_a_row_of_units_serves_the_limits_below_it():
    table = {"what": ["", "Pb", "Units", "Zn"], "homes": ["ug/kg", "500", "(%)", "7"]}
    assert limits_in_table(table, FIELDS) == [("Pb", 500, "ug/kg"), ("Zn", 7, "%")]


def test_a_limit_is_converted_or_refused():
    samples = Samples([[0, 0]], [1.0], unit="mg/kg")
    assert in_unit_of(samples, Stated("Hg", 500, "µg/kg"), Progress()) == 0.5
    with pytest.raises(InputError, match="cannot be converted"):
        in_unit_of(samples, Stated("Hg", 5, "mg/L"), Progress())


def profiles(rows):
    """From rows of x, top, bottom and value; a negative value is a non-detect's limit."""
    x, top, bottom, values = np.array(rows, float).T
    bounds = np.column_stack([np.where(values < 0, -np.inf, values), np.abs(values)])
    stand_ins = np.where(values < 0, -values / 2, values)
    return Samples(np.column_stack([x, x**2]), stand_ins, {"top": top, "bottom": bottom}, bounds=bounds)


def test_irregular_intervals_are_averaged_by_thickness():
    rows = [(0, 0, 0.25, 8), (0, 0.25, 2, 4), (1, 0, 0.5, -2), (1, 0.5, 1.1, 6), (2, 0, 1, 1), (2, 0, 0.25, 9)]
    rows += [(3, 0, 1, -3), (3, 5, 6, 50), (4, 1.5, 1.5, 2)]
    progress = Progress()
    ((upper, lower),) = split_by_layer([profiles(rows)], [Layer(0, 1), Layer(1, 2)], {"value": 7}, progress)
    assert upper.bounds.tolist() == [[5, 5], [3, 4], [3, 3], [-np.inf, 3]]
    assert (lower.coordinates[:, 0].tolist(), lower.values.tolist()) == ([0, 4], [4, 2])
    assert [note.message for note in progress.notes if note.warning] == [
        "Samples that exceed but lie outside the layers, left out: value (1).",
        "Samples that exceed where no layer's mean does: value (2). Thinner layers would show them.",
    ]


def test_layers_follow_the_survey():
    regular = [(x, *span, 1) for x in range(20) for span in [(0, 0.1), (0.1, 0.3), (0.8, 1)][: 2 + x % 2]]
    assert usual_layers([profiles(regular)]) == [(0, 0.1), (0.1, 0.3), (0.8, 1)]
    cuts = enumerate(np.linspace(-0.05, 0.05, 41))
    ragged = [(x, *span, 1) for x, cut in cuts for span in [(0, 0.3 + cut), (0.3 + cut, 1 + cut)]]
    assert usual_layers([profiles(ragged)]) == [(0, 0.3), (0.3, 1)]


def test_a_union_equals_the_multivariate_normal():
    correlation = np.array([[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]])
    chances, union = np.random.default_rng(0).uniform(0, 0.9, (3, 25)) ** 2, Union(correlation, 1)
    expected = 1 - multivariate_normal(cov=correlation).cdf(ndtri(1 - chances.T))
    assert union.chance(chances, range(3)) == pytest.approx(expected, abs=0.015)
    chances[1] = np.nan
    assert union.chance(chances, [1, 2]).tolist() == chances[2].tolist()
    assert np.isnan(union.chance(chances, [1])).all()


def test_the_correlation_survives_non_detects_and_gaps():
    generator = np.random.default_rng(0)
    low = ndtr(generator.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 1000))
    low, high = np.where(low < 0.7, 0, low), np.maximum(low, 0.7)
    low[:300, 1], high[:300, 1] = 0, 1
    assert error_correlation(low, high, generator, Progress())[0, 1] == pytest.approx(0.8, abs=0.05)


def test_fields_and_nuggets_get_their_own_correlations():
    generator = np.random.default_rng(0)
    points = generator.uniform(0, 1000, (600, 2))
    field, other = (gaussian_field(generator, points, 100) for _ in range(2))
    kriging = Kriging(Variogram(0.5, (Structure("exponential", 1.0, 100),)))
    models = [
        kriging.fit(Samples(points, values + np.sqrt(0.5) * generator.normal(size=600)).take(slice(start, None)))
        for values, start in ((field, 0), (0.8 * field + 0.6 * other, 100))
    ]
    fields, nuggets = noise_correlations(models, points, Progress())
    assert (fields[0, 1], nuggets[0, 1]) == pytest.approx((0.8, 0), abs=0.2)


def test_contaminants_that_share_a_field_but_not_their_nuggets_exceed_together():
    """Kriged apart, each one's errors hold what the other's samples tell."""
    generator = np.random.default_rng(0)
    points = generator.uniform(0, 1000, (1500, 2))
    values = gaussian_field(generator, points, 100) + 0.6 * generator.normal(size=(4, 1500))
    samples = [Samples(points[:250], own[:250], name=name) for name, own in zip("abcd", values)]
    site = site_risk(samples, dict.fromkeys("abcd", values.mean()))
    seen, said = (values[:, 250:] > values.mean()), site.chances(points[250:])
    apart = Union(site.correlation, 1).chance(said.by_contaminant, range(4))
    # What the other three add to each one's own chance does not hinge on the level that the samples happen to have.
    added = seen.any(axis=0).mean() - seen.mean()
    assert said.overall.mean() - said.by_contaminant.mean() == pytest.approx(added, abs=0.02)
    assert apart.mean() > said.overall.mean() + 0.02
    areas = [
        site_parcels(item, [box(0, 0, 1000, 1000)], draws=60, cell_size=50).area().expected
        for item in (site, replace(site, leaks=0 * site.leaks))
    ]
    assert areas[1] > areas[0] + 0.015e6


def test_copies_of_a_contaminant_are_not_counted_twice():
    generator = np.random.default_rng(2)
    points = generator.uniform(0, 1000, (50, 2))
    values = np.exp(gaussian_field(generator, points, 200, 0.2))
    copies, limits = [Samples(points, values, name=name) for name in "ab"], dict.fromkeys("ab", np.median(values))
    one, two = (site_risk(copies[:count], limits) for count in (1, 2))
    assert two.chances(points + 30).overall == pytest.approx(one.chances(points + 30).overall, abs=0.07)
    areas = [site_parcels(site, [box(0, 0, 1000, 1000)], draws=60, cell_size=50).area() for site in (one, two)]
    assert areas[1].expected == pytest.approx(areas[0].expected, abs=0.06e6)


@pytest.mark.parametrize("alike", [True, False])
def test_a_parcels_chances_join_as_the_grounds_do(alike):
    """One ground measured thrice, at partly different places, adds no chance; three grounds add theirs."""
    generator = np.random.default_rng(4)
    points = generator.uniform(0, 1000, (100, 2))
    grounds = [gaussian_field(generator, points, 150) for _ in range(3)]
    samples = [
        Samples(points, grounds[0 if alike else number] + 0.2 * generator.normal(size=100), name=name).take(
            np.arange(100) % 6 != number
        )
        for number, name in enumerate("abc")
    ]
    site = site_risk(samples, {item.name: item.values.mean() + 0.3 for item in samples})
    parcels = [box(x, y, x + 125, y + 125) for x in range(0, 1000, 125) for y in range(0, 1000, 125)]
    columns = site_parcels(site, parcels, draws=200, cell_size=42).columns
    each = np.array([columns[f"p_{name}"] for name in "abc"])
    expected = each.max(axis=0) if alike else 1 - np.prod(1 - each, axis=0)
    in_doubt = np.abs(expected - 0.5) < 0.35
    assert np.mean((columns["p_any"] - expected)[in_doubt]) == pytest.approx(0, abs=0.03)


def test_a_sparse_layer_learns_from_the_one_above():
    generator = np.random.default_rng(3)
    points = generator.uniform(0, 1000, (100, 2))
    upper = gaussian_field(generator, points, 120)
    lower, top = upper + 0.2 * generator.normal(size=100), np.repeat([0.0, 1.0], [100, 20])
    samples = Samples(np.vstack([points, points[:20]]), np.r_[upper, lower[:20]], {"top": top, "bottom": top + 1})
    site = site_risk([samples], {"value": np.median(lower)})
    said = site.chances(points[20:] + 1).by_layer[1]
    assert np.mean((said - (lower[20:] > np.median(lower))) ** 2) < 0.1  # 0.25 for a guess


@pytest.mark.parametrize(("strength", "weak"), [(0.4, True), (2, False)])
def test_a_trusted_site_with_little_skill_says_so(strength, weak):
    generator = np.random.default_rng(1)
    points = generator.uniform(0, 1000, (500, 2))
    values = strength * gaussian_field(generator, points, 200) + generator.normal(size=500)
    verdict = judge_site(site_risk([Samples(points, values)], {"value": np.median(values)}), Progress())
    assert verdict.trusted and ("barely tells places apart" in verdict.headline) == weak
