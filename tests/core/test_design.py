import numpy as np
import pytest
from scipy import stats
from scipy.spatial import cKDTree
from shapely.geometry import box

from sillmap.core import Kriging, Progress, Samples, Structure, Targets, Variogram
from sillmap.core.decisions.design.knowledge import kriging_variance
from sillmap.core.decisions.design.planner import DRAWN, Planner
from sillmap.core.decisions.design.probability import NoRoom, Site
from sillmap.core.decisions.design.region import Region
from sillmap.core.decisions.design.variance import Landscape, Placement
from sillmap.tests.support.data import gaussian_field

VARIOGRAM = Variogram(0.05, (Structure("exponential", 1, 25),))
NONE = np.zeros((0, 2))
SQUARE = Region([box(0, 0, 100, 100)])
# A ring, an overlapping strip, and a far island.
AWKWARD = Region([box(0, 0, 100, 100).difference(box(20, 20, 80, 80)), box(0, 0, 10, 100), box(900, 900, 940, 940)])


@pytest.mark.parametrize("variogram", [VARIOGRAM, Variogram(0.1, (Structure("power", 0.02, 1, 1.3, 40, 0.5),))])
def test_updates_track_the_variance_that_kriging_again_gives(variogram):
    existing, candidates, nodes = np.split(np.random.default_rng(0).uniform(0, 100, (310, 2)), [10, 110])
    placement = Placement(Landscape(variogram, existing, candidates, nodes, np.ones(200)), 6)
    for slot in range(6):
        placement.add(slot, slot)
    placement.remove(2)
    placement.add(2, 50)
    placement.remove(4)
    points = np.vstack([existing, candidates[[0, 1, 50, 3, 5]]])
    before = kriging_variance(variogram, points, nodes).mean()
    after = [kriging_variance(variogram, np.vstack([points, candidates[index]]), nodes).mean() for index in (4, 70, 99)]
    np.testing.assert_allclose(placement.gains()[[4, 70, 99]], before - np.array(after), rtol=1e-3)


@pytest.mark.parametrize(("region", "existing"), [(SQUARE, NONE), (AWKWARD, np.array([[5.0, 5], [10, 50], [90, 90]]))])
def test_least_variance_beats_systematic_and_the_best_of_100_random_designs(region, existing):
    site = Site(region, existing)
    planner = Planner(site, "variance", variogram=VARIOGRAM)
    places = region.random(1500, np.random.default_rng(7))

    def variance(points):
        return kriging_variance(VARIOGRAM, np.vstack([existing, points]), places).mean()

    rivals = [
        DRAWN[name](site, 25, np.random.default_rng(seed))
        for name, count in (("systematic", 5), ("random", 100))
        for seed in range(count)
    ]
    assert variance(planner.design(25, Progress())) < min(map(variance, rivals))


@pytest.mark.parametrize("method", DRAWN)
def test_every_place_can_be_drawn(method):
    points = np.vstack([DRAWN[method](Site(AWKWARD, NONE), 20, np.random.default_rng(seed)) for seed in range(200)])
    assert len(points) == 4000 and AWKWARD.contains(points).all()
    counts = np.unique((points // 10) @ [1, 1000], return_counts=True)[1]
    assert len(counts) == 80
    # A lattice with an exact number of nodes cannot also give every place the same chance.
    assert method == "systematic" or stats.chisquare(counts).pvalue > 0.001


def test_a_balanced_design_spreads_better_than_a_random_one_and_avoids_existing_samples():
    places = SQUARE.random(2000, np.random.default_rng(0))
    gaps = [
        np.mean(
            [
                cKDTree(DRAWN[name](Site(SQUARE, NONE), 30, np.random.default_rng(seed))).query(places)[0]
                for seed in range(20)
            ]
        )
        for name in ("balanced", "random")
    ]
    assert gaps[0] < 0.92 * gaps[1]
    west = np.random.default_rng(1).uniform(0, [50, 100], (200, 2))
    assert np.mean(DRAWN["balanced"](Site(SQUARE, west), 30, np.random.default_rng(2))[:, 0] > 50) > 0.9


def test_threshold_seeking_points_cut_the_misclassified_area_more_than_random_ones():
    grid = np.indices((25, 25)).reshape(2, -1).T * 4.0 + 2
    wrong = []
    for seed in range(12):
        generator = np.random.default_rng(seed)
        first = generator.uniform(0, 100, (30, 2))
        values = gaussian_field(generator, np.vstack([first, grid]), 25, 0.05)
        model = Kriging(VARIOGRAM).fit(Samples(first, values[:30]))
        site, row = Site(SQUARE, first), []
        for method in ("threshold", "random"):
            chances = lambda places, model=model: model.predict(Targets(places)).exceedance(0.8)  # noqa: E731
            cells = np.unique(
                cKDTree(grid).query(Planner(site, method, seed, VARIOGRAM, chances).design(25, Progress()))[1]
            )
            again = Kriging(VARIOGRAM).fit(
                Samples(np.vstack([first, grid[cells]]), np.r_[values[:30], values[30:][cells]])
            )
            row.append(np.mean((again.predict(Targets(grid)).mean() > 0.8) != (values[30:] > 0.8)))
        wrong.append(row)
    assert stats.t.cdf(stats.ttest_rel(*np.transpose(wrong))[0], len(wrong) - 1) < 0.05  # one-sided


def test_no_room_at_all_is_refused_with_the_number_asked_for():
    planner = Planner(Site(SQUARE, np.array([[50.0, 50.0]]), 200), "variance", variogram=VARIOGRAM)
    with pytest.raises(NoRoom, match="Only 0 of the 4 points"):
        planner.design(4, Progress())
