from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapely.geometry import Point, box

from sillmap.core.engines.weights.local import local_moran
from sillmap.core.engines.weights.moran import moran_at, moran_test, permuted_statistics
from sillmap.core.engines.weights.neighbours import Neighbourhood
from sillmap.core.engines.weights.styles import spectral_range
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Progress
from sillmap.tests.support.data import meuse, reference

GRID = np.indices((7, 7)).reshape(2, -1).T.astype(float)


def polygon_degrees(kind, shapes):
    neighbours = Neighbourhood(kind).build(np.array([shape.centroid.coords[0] for shape in shapes]), shapes=shapes)
    return neighbours.degrees[neighbours.index].tolist()


def test_one_call_equals_spdep_and_gives_nan_where_there_is_nothing_to_test():
    points, zinc = meuse()[["x", "y"]].to_numpy(float), meuse().zinc.to_numpy(float)
    expected = reference("weights")["moran"]["automatic"]["styles"]["W"]
    assert moran_at(zinc, points).z_score == pytest.approx(expected["z"], rel=1e-8)
    for values, places in ((zinc[:3], points[:3]), (zinc * 0, points), (zinc, points * 0), (zinc * np.nan, points)):
        assert np.isnan(moran_at(values, places).p_value())


@pytest.mark.parametrize("name", ["nearest", "band"])
def test_variance_under_normality_equals_spdep(name):
    data, case = meuse(), reference("weights")["moran"][name]
    rule = Neighbourhood(name, case["parameters"].get("K"), case["parameters"].get("DISTANCE"))
    neighbours = rule.build(data[["x", "y"]].to_numpy(float))
    for style, expected in case["styles"].items():
        test = moran_test(neighbours.average(data.zinc.to_numpy(float)), neighbours.weights(style), False)
        assert test.variance == pytest.approx(expected["normal_variance"], rel=1e-8)


@pytest.mark.parametrize(
    "rule", [Neighbourhood(), Neighbourhood(k=2), Neighbourhood("band"), Neighbourhood("delaunay")]
)
def test_ties_on_a_grid_do_not_depend_on_units_or_direction(rule):
    def links(points):
        neighbours = rule.build(points)
        return neighbours.links.toarray()[np.ix_(neighbours.index, neighbours.index)]

    assert (links(GRID) == links(GRID @ [[0.06, 0.08], [-0.08, 0.06]] + 5e6)).all()
    assert not links(GRID).diagonal().any()


def test_delaunay_on_a_grid_and_on_a_line():
    assert Neighbourhood("delaunay").build(GRID).links.nnz == 4 * 7 * 6
    assert Neighbourhood("delaunay").build(np.outer(range(6), [1.0, 2.0])).degrees.tolist() == [1, 2, 2, 2, 2, 1]


def test_polygons_touch_without_a_shared_vertex_and_across_rounding():
    bricks = [box(0, 0, 2, 1), box(2, 0, 4, 1), box(1, 1, 3, 2), box(3 + 1e-10, 1, 5, 2), box(5, 2, 6, 3)]
    bricks += [box(-1, 0.2, 0, 0.8), box(9, 9, 10, 10)]
    assert polygon_degrees("queen", bricks) == [3, 3, 3, 3, 1, 1, 0]
    assert polygon_degrees("rook", bricks) == [3, 3, 3, 2, 0, 1, 0]


def test_rings_are_places_of_their_own_but_copies_are_replicates():
    rings = [box(-size - 1, -size - 1, size + 1, size + 1) - box(-size, -size, size, size) for size in range(1, 7)]
    assert polygon_degrees("rook", [*rings, rings[0]]) == [1, 2, 2, 2, 2, 1, 1]


def test_scattered_plots_fall_back_on_their_centroids():
    plots = [Point(point).buffer(0.1) for point in GRID]
    assert min(polygon_degrees("automatic", plots)) >= 8
    with pytest.raises(InputError, match="touch another"):
        polygon_degrees("queen", plots)


def test_too_many_links_are_refused_with_a_value_that_fits():
    points = np.random.default_rng(0).random((10_000, 2))
    with pytest.raises(InputError, match=r"Try 0\.1\d+ or less"):
        Neighbourhood(distance=0.5).build(points)
    with pytest.raises(InputError, match="at most 2000"):
        Neighbourhood(k=5000).build(points)


def test_sparse_eigenvalues_equal_dense_ones():
    weights = Neighbourhood().build(np.random.default_rng(0).random((400, 2))).weights("B")
    assert_allclose(spectral_range(weights), np.linalg.eigvalsh(weights.toarray())[[0, -1]], rtol=1e-6)


def test_permutations_have_the_moments_of_randomisation():
    generator = np.random.default_rng(1)
    weights, values = Neighbourhood(k=3).build(generator.random((40, 2))).weights("S"), generator.lognormal(size=40)
    test, permuted = moran_test(values, weights), permuted_statistics(values, weights, 20_000, 1, Progress())
    assert permuted.mean() == pytest.approx(test.expectation, abs=4 * (test.variance / 20_000) ** 0.5)
    assert permuted.var() == pytest.approx(test.variance, rel=0.05)


def test_local_permutations_equal_a_full_enumeration():
    generator = np.random.default_rng(2)
    neighbours, values = Neighbourhood().build(generator.random((12, 2))), generator.poisson(3, 12) ** 2.0
    found = local_moran(values, neighbours.weights(), 999, 0.05, 1, Progress()).permuted_p
    for place, observed in enumerate(neighbours.links @ values):
        sums = np.array([sum(draw) for draw in combinations(np.delete(values, place), neighbours.degrees[place])])
        exact = min(1, 2 * np.mean(sums <= observed), 2 * np.mean(sums >= observed))
        assert found[place] == pytest.approx(exact, abs=0.006)


def test_small_local_p_values_are_as_rare_as_they_claim_in_skewed_noise():
    generator = np.random.default_rng(3)
    weights = Neighbourhood().build(generator.random((400, 2))).weights()
    results = [local_moran(generator.lognormal(0, 1.5, 400), weights, 19, 0.05, seed, Progress()) for seed in range(50)]
    assert np.mean([result.permuted_p <= 0.01 for result in results]) == pytest.approx(0.01, abs=0.003)
    assert np.mean([result.normal_p <= 0.01 for result in results]) > 0.02
