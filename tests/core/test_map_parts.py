"""The samples' reach, classes, marks and parameters in words."""

import numpy as np
import pytest

from sillmap.core.data.samples.sites import Samples
from sillmap.core.decisions.maps.footprint import Footprint
from sillmap.core.decisions.maps.legends import RISK_COLOURS, probability_legend, value_legend
from sillmap.core.decisions.maps.marks import MarkedSamples
from sillmap.core.decisions.risk.zones import classify
from sillmap.core.ground.progress import Kind, Note
from sillmap.core.ground.text import set_language
from sillmap.core.reports.page import Page
from sillmap.core.reports.parameter_names import parameter_words
from sillmap.core.validation.scores import Limit
from sillmap.core.validation.verdict import Verdict


def lattice(count):
    return np.stack(np.meshgrid(*[(np.arange(count) + 0.5) / count] * 2), axis=-1).reshape(-1, 2)


def on_land(points, shore=0.0):
    """A unit square with a bay and a lake, grown by `shore`."""
    x, y = points.T
    bay = (x > 0.55 + shore) & (np.abs(y - 0.5) < 0.2 - shore)
    return ~bay & (np.hypot(x - 0.25, y - 0.5) > 0.17 - shore)


@pytest.mark.parametrize("design", ["grid", "random", "tracks"])
def test_the_reach_follows_a_coast_and_leaves_out_a_lake(design):
    generator, places = np.random.default_rng(0), lattice(150)
    tracks = np.stack(np.meshgrid(np.linspace(0, 1, 40), np.linspace(0, 1, 400)), axis=-1).reshape(-1, 2)
    points = {"grid": lattice(40), "random": generator.uniform(size=(3000, 2)), "tracks": tracks}[design]
    held = Footprint(points[on_land(points)]).holds(places)
    assert held[on_land(places)].mean() > 0.98
    assert not held[~on_land(places, 0.06)].any()


@pytest.mark.parametrize("seed", range(12))
def test_the_reach_holds_every_sample_whatever_the_order_unit_and_origin(seed):
    generator = np.random.default_rng(seed)
    points = generator.uniform(size=(generator.integers(3, 80), 2)) * [1, (1, 0.01, 0)[seed % 3]]
    points = points.repeat(1 + 9 * (seed % 2), axis=0) + generator.normal(0, 1e-3 * (seed % 3 < 2), (1, 2))
    footprint, places = Footprint(points), generator.uniform(-1, 2, (500, 2))
    assert footprint.holds(points).all() and not footprint.holds(np.array([[4, 4], [np.nan, 0]])).any()
    moved = Footprint(generator.permutation(points) * 1024 + 2**22)
    assert np.mean(moved.holds(places * 1024 + 2**22) == footprint.holds(places)) > 0.99


def test_subsamples_do_not_shrink_the_reach_and_distant_sites_stay_apart():
    generator, sites = np.random.default_rng(0), lattice(5)
    assert (
        Footprint(sites.repeat(20, axis=0) + generator.normal(0, 0.002, (500, 2))).holds(0.2 + 0.6 * lattice(20)).all()
    )
    assert not Footprint(np.r_[lattice(8), lattice(8) + 30]).holds(np.array([[15.0, 15.0], [3, 3]])).any()


def test_a_sparse_grid_around_a_hot_spot_is_ground_but_the_way_to_an_outpost_is_not():
    spot = np.random.default_rng(0).normal(0.3, 0.03, (200, 2))
    assert Footprint(np.r_[lattice(5), spot]).holds(0.1 + 0.8 * lattice(20)).all()
    assert not Footprint(np.r_[lattice(5), [[9, 0], [9, 9], [0, 9], [0.3, 9]]]).holds(2 + 5 * lattice(9)).any()


def lightness(colour):
    linear = (np.array(list(bytes.fromhex(colour[1:]))) / 255) ** 2.2
    return 116 * (linear @ [0.2126, 0.7152, 0.0722]) ** (1 / 3) - 16


@pytest.mark.parametrize("seed", range(20))
def test_classes_break_at_the_limit_and_darken_towards_the_risk(seed):
    generator = np.random.default_rng(seed)
    values = generator.normal(size=500) * (0, 0.3, 1, 3)[seed % 4]
    values = (np.exp(values) if seed % 3 else values) * 10.0 ** generator.integers(-9, 9)
    limit = Limit(float(values[0] * generator.choice([1, 50])), bool(seed % 2))
    legend = value_legend("", values, limit)
    assert limit.value in legend.edges and np.all(np.diff(legend.edges) > 0) and len(set(legend.labels)) <= 9
    steps = np.diff([lightness(colour) for colour in legend.colours])
    assert np.all((steps if limit.below else -steps) > 4)


def test_the_classes_of_probability_are_the_zones_and_read_in_grey():
    chances = np.r_[np.linspace(0, 1, 101), np.float32([0.1, 0.9]), 0.1001, 0.8999, np.nan]
    assert (
        np.array([3, 2, 2, 2, 1, 0])[probability_legend("").classify(chances)].tolist()
        == classify(chances, 0.9).tolist()
    )
    assert np.all(np.diff([lightness(colour) for colour in RISK_COLOURS]) < -8)


def test_a_non_detect_is_never_marked_as_exceeding():
    bounds = [(9, 9), (9, 9), (5, 5), (-np.inf, 5), (-np.inf, 20), (8, np.inf)]
    samples = Samples(np.zeros((6, 2)), [9, 9, 5, 2.5, 10, 8], bounds=np.array(bounds))
    marked = MarkedSamples(samples, samples.coordinates, Limit(5), np.array([0.5, 0.1, 0, 0, 0, np.nan]))
    assert marked.marks.tolist() == ["above", "missed", "below", "not_detected", "cannot_tell", "above"]
    assert marked.shown_values.tolist() == [9, 9, 5, 5, 20, 8] and "1 of 3" in marked.warning()


def test_parameters_are_words_but_the_users_fields_are_left_alone():
    set_language("es")
    assert parameter_words("model_2:mu:partial_sill_2") == "Modelo 2 · μ · Meseta parcial 2"
    assert parameter_words("2020-01-01 12:30:nugget") == "2020-01-01 12:30 · Pepita"
    assert parameter_words("nonzero:range", ["range"]).endswith(" · range")
    assert parameter_words("use=a:shape", ["use"]) == "use=a:shape"


def test_a_late_doubt_turns_a_trusted_page_into_a_caution():
    trusted = Page("t", ["finding"], [], [], Verdict(True, "All is well.")).html()
    doubted = Page("t", ["finding"], [], [Note("Depths <pooled>", Kind.DOUBT)], Verdict(True, "All is well.")).html()
    assert trusted.index("box verdict trusted") < trusted.index("box finding")
    assert "All is well" not in doubted and doubted.index("box verdict doubted") < doubted.index("&lt;pooled&gt;")
