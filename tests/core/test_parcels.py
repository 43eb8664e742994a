"""Parcels' means, shares, totals and sure zones."""

import numpy as np
import pytest
from scipy.special import ndtr
from shapely.affinity import rotate
from shapely.geometry import MultiPolygon, Point, Polygon, box

from sillmap import core
from sillmap.core.decisions.design.doubtful import Doubtful
from sillmap.core.decisions.design.planner import Planner
from sillmap.core.decisions.design.probability import Site
from sillmap.core.decisions.design.region import Region
from sillmap.core.decisions.parcels.assessment import assess, parcel_risk
from sillmap.core.decisions.parcels.cover import cover
from sillmap.core.decisions.parcels.nodes import Nodes, square_blocks
from sillmap.core.decisions.parcels.spread import Spread
from sillmap.core.ground.errors import InputError
from sillmap.core.validation.scores import Limit
from sillmap.tests.core.test_drawing import lattice
from sillmap.tests.core.test_every_model import FITS, fitted
from sillmap.tests.support.data import meuse, reference

Structure, Variogram = core.Structure, core.Variogram
TABLE = meuse()
ZINC = core.Samples(TABLE[["x", "y"]], TABLE["zinc"], name="zinc")
LOG_MODEL = core.Kriging(Variogram(0.15, (Structure("exponential", 0.5, 300),)), transform="log").fit(ZINC)
PLOTS = [box(179500, 331000, 179900, 331400), box(180400, 332200, 180500, 332260), box(179100, 330400, 179108, 330408)]


@pytest.mark.parametrize(
    ("name", "variogram"),
    [
        ("spherical", Variogram(0.05, (Structure("spherical", 0.59, 900),))),
        ("anisotropic", Variogram(0.2, (Structure("exponential", 0.6, 500, angle=30, ratio=0.4),))),
        ("linear", Variogram(0.1, (Structure("linear", 0.0006),))),
    ],
)
def test_means_and_variances_are_gstats_block_kriging(name, variogram):
    model, draws = core.Kriging(variogram).fit(core.Samples(ZINC.coordinates, np.log(ZINC.values))), 4000
    shapes, (means, variances) = (
        list(map(Polygon, reference("parcels")["rings"])),
        np.array(reference("parcels")[name]).T,
    )
    drawn = parcel_risk(model, shapes, 6.0, draws=draws, cell_size=40).means.values
    np.testing.assert_allclose((drawn.mean(axis=1) - means) / np.sqrt(variances), 0, atol=4 / np.sqrt(draws))
    np.testing.assert_allclose(drawn.var(axis=1), variances, rtol=4 * np.sqrt(2 / draws))


@pytest.mark.parametrize(
    "shape",
    [
        Point(3, 4).buffer(10).difference(Point(6, 4).buffer(4)),
        rotate(box(0, 0, 300, 1), 33),
        Polygon([(0, 0), (0, 9), (2, 9), (2, 2), (20, 2), (20, 0)]),
    ],
)
def test_nodes_carry_a_polygons_area_and_centroid(shape):
    covered = cover(shape, np.sqrt(shape.area / 64))
    assert covered.areas.sum() == pytest.approx(shape.area) and covered.areas.min() > 0
    centroid = covered.areas @ covered.centroids / shape.area
    np.testing.assert_allclose(centroid, shape.centroid.coords[0], atol=0.01 * np.sqrt(shape.area))
    assert max(shape.distance(Point(point)) for point in covered.centroids) < 0.02 * np.sqrt(shape.area)


def test_the_mean_and_share_are_the_maps_averaged_over_the_parcel():
    """On a curved scale the nugget raises the mean, and it spreads the share, however small the parcel."""
    columns = parcel_risk(LOG_MODEL, PLOTS, 400, draws=2000, cell_size=20).columns
    for row, shape in enumerate(PLOTS):
        corner, other = np.reshape(shape.bounds, (2, 2))
        said = LOG_MODEL.predict(core.Targets(corner + lattice(30) / 1000 * (other - corner)))
        assert abs(columns["mean"][row] - said.mean().mean()) < 4 * columns["mc_mean"][row]
        assert columns["share"][row] == pytest.approx(said.exceedance(400).mean(), abs=0.02)
    assert 0 < columns["share_lower"][2] < columns["share_upper"][2] < 1


def test_the_answer_does_not_hinge_on_the_cell_size():
    fine, coarse = (parcel_risk(LOG_MODEL, PLOTS, 400, draws=2000, cell_size=cell) for cell in (8, 5000))
    for name in ("mean", "lower", "upper", "ucl"):
        np.testing.assert_allclose(coarse.columns[name], fine.columns[name], rtol=0.05)
    for name in ("p_mean", "share", "share_lower", "share_upper"):
        np.testing.assert_allclose(coarse.columns[name], fine.columns[name], atol=0.05)
    assert coarse.nodes.refined == 3


def test_shared_ground_counts_once_in_the_total_and_fully_in_each_parcel():
    shapes = [PLOTS[0], box(179700, 331000, 180100, 331400), PLOTS[0]]
    risk, union = (
        parcel_risk(LOG_MODEL, parcels, 300, draws=400, cell_size=20)
        for parcels in (shapes, [box(179500, 331000, 180100, 331400)])
    )
    assert risk.assessed_area == pytest.approx(600 * 400)
    assert abs(risk.area.expected - union.area.expected) < 4 * np.hypot(risk.area.error, union.area.error)
    np.testing.assert_allclose(risk.means.values[0], risk.means.values[2], rtol=0.01)


def test_below_mirrors_above():
    above, below = (parcel_risk(LOG_MODEL, PLOTS, 600, below=side, draws=100, cell_size=20) for side in (False, True))
    for name in ("p_mean", "share"):
        np.testing.assert_allclose(above.columns[name], 1 - below.columns[name], atol=1e-8)
    assert (above.columns["status"][0], below.columns["status"][0]) == ("clear", "exceeds")
    np.testing.assert_array_equal(above.sure[1], below.sure[0])


def test_a_parcel_beyond_the_samples_gets_no_verdict_and_no_sure_zone():
    risk = parcel_risk(LOG_MODEL, [PLOTS[0], box(190000, 331000, 190400, 331400)], 1e5, draws=50, cell_size=40)
    assert risk.columns["status"].tolist() == ["clear", "unsampled"]
    assert risk.nodes.outline(risk.sure[1], core.Progress()).symmetric_difference(PLOTS[0]).area < 1e-3


def test_intervals_and_zones_hold_their_level_on_simulated_truth():
    """One survey's places, with 200 truths drawn independently of the code under test."""
    generator, cells, level = np.random.default_rng(0), lattice(16), 0.8
    sites = generator.uniform(0, 1000, (50, 2))
    variogram = Variogram(0.1, (Structure("matern", 1.0, 150, 1.5),))
    distances = np.linalg.norm(np.vstack([sites, cells])[:, None] - np.vstack([sites, cells]), axis=2) / 150
    root = np.linalg.cholesky((1 + distances) * np.exp(-distances) + 1e-9 * np.eye(len(distances)))
    shapes = [box(x, y, x + 500, y + 500) for x in (0, 500) for y in (0, 500)]
    owner, held = 2 * (cells[:, 0] > 500) + (cells[:, 1] > 500), []
    nodes = Nodes.lay(shapes, sites[:1], 1000 / 16, 49, core.Progress())
    for seed in range(200):
        truth = root @ generator.normal(size=len(root))
        samples = core.Samples(sites, np.exp(truth[:50] + np.sqrt(0.1) * generator.normal(size=50)))
        model = core.Kriging(variogram, transform="log").fit(samples)
        risk = assess(model, nodes, core.Targets(nodes.coordinates), Limit(1.0), level, 49, seed, core.Progress())
        field, columns = truth[50:], risk.columns
        means = np.bincount(owner, np.exp(field + 0.05)) / np.bincount(owner)
        at_nodes = field[(risk.nodes.coordinates * 0.016).astype(int) @ [1, 16]]
        area = 1e6 * np.mean(ndtr(field / np.sqrt(0.1)))
        held.append(
            [
                np.mean((columns["lower"] < means) & (means < columns["upper"])),
                np.mean(means < columns["ucl"]),
                risk.area.lower < area < risk.area.upper,
                np.all(at_nodes[risk.sure[0]] > 1.2816 * np.sqrt(0.1)),
                np.all(at_nodes[risk.sure[1]] < -1.2816 * np.sqrt(0.1)),
            ]
        )
    np.testing.assert_allclose(np.mean(held, axis=0)[:2], level, atol=0.045)
    np.testing.assert_allclose(np.mean(held, axis=0)[2:], level, atol=0.085)


@pytest.mark.parametrize("name", FITS)
def test_every_model_gives_shares_that_agree_with_its_map(name):
    model, square = fitted(name), box(300, 300, 600, 600)
    threshold, points = float(np.median(model.samples.values)), 300 + 0.3 * lattice(12)

    def slopes(places):
        return {"slope": (places[:, 0] - 450) / 200}

    risk = parcel_risk(model, [square], threshold, draws=600, cell_size=25, covariates=slopes)
    said = model.predict(core.Targets(points, slopes(points)))
    assert risk.columns["share"][0] == pytest.approx(said.exceedance(threshold).mean(), abs=0.04)
    assert risk.columns["lower"][0] < said.mean().mean() < risk.columns["upper"][0]


def test_the_stated_monte_carlo_error_is_how_seeds_differ():
    values = np.random.default_rng(0).normal(size=(2000, 20, 1)) / 3 + np.random.default_rng(1).normal(
        size=(2000, 20, 25)
    )
    spread = Spread(values.reshape(2000, -1), [slice(start, start + 25) for start in range(0, 500, 25)])
    assert spread.mean_error().mean() == pytest.approx(spread.mean().std(), rel=0.07)
    assert spread.quantile_error(0.95).mean() == pytest.approx(spread.quantile(0.95).std(), rel=0.15)


def test_blocks_tile_the_area():
    area = MultiPolygon([Point(50, 50).buffer(120), box(1000, 0, 1100, 100)])
    blocks = square_blocks(area, 100, 500, core.Progress())
    assert len(blocks) == 10 and sum(block.area for block in blocks) == pytest.approx(area.area)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell_size": 0.01}, "past the limit"),
        ({"level": 0.999}, "at least 2000 draws"),
        ({"draws": 10**5}, "from 1 to"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        parcel_risk(LOG_MODEL, PLOTS, 400, **options)


def test_a_design_for_parcels_knows_their_block_variances_and_settles_them_best():
    variogram, shapes = (
        Variogram(0.05, (Structure("spherical", 0.59, 900),)),
        list(map(Polygon, reference("parcels")["rings"])),
    )
    site = Site(Region(shapes), ZINC.coordinates)
    doubtful = Doubtful.among(
        shapes, np.full(6, 0.4), np.array(["doubt", "doubt", "clear", "exceeds", "unknown", "doubt"])
    )
    planner = Planner(site, "parcels", variogram=variogram, doubtful=doubtful)
    expected = np.array(reference("parcels")["spherical"])[[0, 1, 5], 1]
    np.testing.assert_allclose(planner.landscape.node_variances, expected, rtol=0.03)
    aimed = planner.narrowing(doubtful, planner.design(6, core.Progress()))
    inside = Site(Region(doubtful.shapes), ZINC.coordinates)
    others = [Planner(inside, "random", seed).design(6, core.Progress()) for seed in range(10)]
    assert aimed > 1.2 * max(planner.narrowing(doubtful, points) for points in others)
