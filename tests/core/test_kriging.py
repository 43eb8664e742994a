from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sillmap.core import (
    Kriging,
    Predictors,
    Progress,
    Samples,
    Structure,
    Targets,
    Variogram,
    cross_validate,
    load_model,
    samples_from_table,
    save_model,
)
from sillmap.core.models.holding_out import held_out_distribution
from sillmap.core.models.kriging.patches import PatchSolver
from sillmap.tests.support.data import gaussian_field, meuse, reference

TRUTH = Variogram(0.1, (Structure("exponential", 1, 15),))
TRANSFORMS = ["none", "log", "boxcox", "normal_score"]


def field(seed, count=120):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (count, 2))
    return Samples(points, gaussian_field(generator, points, 15, 0.1))


def skewed(seed, count=120):
    samples = field(seed, count)
    return replace(samples, values=np.exp(samples.values))


def places(count=40):
    return Targets(np.random.default_rng(99).uniform(0, 100, (count, 2)))


def summary(distribution):
    return np.array([distribution.mean(), distribution.sd(), *distribution.interval(0.9)])


@pytest.mark.parametrize("neighbours", [0, 12])
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_it_is_exact_at_lone_samples(transform, neighbours):
    samples = skewed(0)
    found = (
        Kriging(TRUTH, Predictors(trend=1), transform, neighbours=neighbours).fit(samples).predict(samples.as_targets())
    )
    np.testing.assert_allclose(found.mean(), samples.values)
    assert not found.sd().any()
    limit = samples.values[7]
    assert found.exceedance(limit).tolist() == (samples.values > limit).tolist()
    assert found.below(limit).tolist() == (samples.values < limit).tolist()


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize(("shift", "stretch", "scale"), [(5e6, 1, 1e9), (0, 1e3, 1e-9)])
def test_an_automatic_fit_ignores_row_order_origin_and_units(transform, shift, stretch, scale):
    samples = skewed(1, 70)
    moved = Samples(samples.coordinates[::-1] * stretch + shift, samples.values[::-1] * scale)
    first = Kriging(transform=transform).fit(samples).predict(places())
    second = Kriging(transform=transform).fit(moved).predict(Targets(places().coordinates * stretch + shift))
    np.testing.assert_allclose(summary(second) / scale, summary(first), rtol=1e-3, atol=1e-4)


def test_replicates_give_the_answer_of_the_full_system():
    generator = np.random.default_rng(2)
    points = np.repeat(generator.uniform(0, 100, (30, 2)), generator.integers(1, 4, 30), axis=0)
    depth, values = generator.normal(size=(2, len(points)))
    repeated = points[np.flatnonzero(np.diff(points[:, 0]) == 0)[:1]]
    targets = Targets(np.vstack([places(5).coordinates, repeated]), {"depth": np.linspace(-1, 1, 6)})
    jittered = Samples(points + generator.normal(0, 1e-9, points.shape), values, {"depth": depth})
    found = Kriging(TRUTH, Predictors(("depth",))).fit(jittered).predict(targets)
    design = np.column_stack([np.ones(len(points)), depth])
    covariance = np.exp(-cdist(points, points) / 15) + 0.1 * np.eye(len(points))
    sides = np.vstack([np.exp(-cdist(points, targets.coordinates) / 15), np.ones(6), targets.columns["depth"]])
    weights = np.linalg.solve(np.block([[covariance, design], [design.T, np.zeros((2, 2))]]), sides)
    np.testing.assert_allclose(found.mean(), values @ weights[:-2], atol=1e-7)
    np.testing.assert_allclose(found.sd() ** 2, 1.1 - np.sum(weights * sides, axis=0), atol=1e-7)


def test_folds_in_closed_form_equal_gstat():
    samples = samples_from_table(meuse(), "x", "y", "zinc", covariates=["dist"])
    model = Kriging(Variogram(25000, (Structure("spherical", 135000, 830),)), Predictors(("dist",))).fit(samples)
    found, expected = model.hold_out(np.arange(155) % 5, Progress()), reference("kriging")["left_out"]["folds"]
    np.testing.assert_allclose([found.mean(), found.sd() ** 2], [expected["mean"], expected["variance"]], rtol=1e-6)


@pytest.mark.parametrize("count", [4, 40])
def test_the_closed_form_equals_refits_with_replicates_and_a_rare_level(count):
    samples = field(3, 40).take(np.r_[0:40, 5:10])
    classes = np.array(["rare", *"ab" * 20])[np.r_[0:40, 5:10]]
    samples = replace(samples, values=samples.values + np.linspace(0, 1, 45), columns={"class": classes})
    model = Kriging(TRUTH, Predictors(("class",))).fit(samples)
    folds = model.fold_units() % count
    found = summary(held_out_distribution(model, folds, Progress()))
    for fold in range(count):
        refitted = model.refit(samples.take(folds != fold), Progress())
        np.testing.assert_allclose(
            found[:, folds == fold], summary(refitted.predict(samples.take(folds == fold).as_targets())), atol=1e-8
        )


def test_an_unseen_level_gets_the_average_and_a_wider_interval():
    samples = field(4)
    classes = np.array([*"abc"] * 40)
    samples = replace(samples, values=samples.values + 3 * (classes == "b"), columns={"class": classes})
    found = (
        Kriging(TRUTH, Predictors(("class",)))
        .fit(samples)
        .predict(Targets(np.full((4, 2), 50.0), {"class": np.array([*"abcz"])}))
    )
    assert found.mean()[3] == pytest.approx(found.mean()[:3].mean())
    assert found.sd()[3] > 2 * found.sd()[:3].max()


def test_local_kriging_copes_where_a_covariate_is_constant_among_the_neighbours():
    samples = field(5, 300)
    east = (samples.coordinates[:, 0] > 50).astype(float)
    samples = replace(samples, values=samples.values + 10 * east, columns={"east": east})
    targets = Targets(np.full((2, 2), 10.0), {"east": np.array([0.0, 1.0])})
    found = Kriging(TRUTH, Predictors(("east",)), neighbours=10).fit(samples).predict(targets)
    assert np.diff(found.mean())[0] == pytest.approx(10, abs=1)
    assert found.sd().max() < 1.5


@pytest.mark.parametrize("transform", ["log", "boxcox", "normal_score"])
def test_automatic_intervals_and_probabilities_cover_simulated_truth(transform):
    inside, excess = [], []
    for seed in range(10):
        samples = skewed(seed, 300)
        found = (
            Kriging(transform=transform)
            .fit(samples.take(slice(120)))
            .predict(samples.take(slice(120, None)).as_targets())
        )
        lower, upper = found.interval(0.95)
        inside.append((lower <= samples.values[120:]) & (samples.values[120:] <= upper))
        excess.append(found.exceedance(2.0) - (samples.values[120:] > 2))
    assert 0.92 <= np.mean(inside) <= 0.97
    assert abs(np.mean(excess)) < 0.025


def test_a_log_normal_cell_average_matches_its_closed_form():
    samples = skewed(6)
    centre, sides = np.array([[40.0, 60.0]]), np.eye(2)[None] * 20
    found = Kriging(TRUTH, transform="log", block=True).fit(samples).predict(Targets(centre, cell_sides=sides))
    positions, weights = np.polynomial.legendre.leggauss(4)
    nodes, weights = (
        centre + [(10 * x, 10 * y) for x in positions for y in positions],
        np.outer(weights, weights).ravel() / 4,
    )
    system = np.ones((121, 121))
    system[:-1, :-1], system[-1, -1] = (
        np.exp(-cdist(samples.coordinates, samples.coordinates) / 15) + 0.1 * np.eye(120),
        0,
    )
    sides = np.vstack([np.exp(-cdist(samples.coordinates, nodes) / 15), np.ones(16)])
    solved = np.linalg.solve(system, sides)
    covariance = np.exp(-cdist(nodes, nodes) / 15) - sides.T @ solved
    shares = weights * np.exp(np.log(samples.values) @ solved[:-1] + (np.diag(covariance) + 0.1) / 2)
    assert found.mean()[0] == pytest.approx(shares.sum(), rel=0.005)
    assert found.sd()[0] == pytest.approx(np.sqrt(shares @ np.expm1(covariance) @ shares), rel=0.05)


@pytest.mark.parametrize("transform", [*TRANSFORMS, "indicator"])
def test_a_saved_model_predicts_the_same(tmp_path, transform):
    model = Kriging(TRUTH, Predictors(trend=2), transform, threshold=1.5, neighbours=30).fit(skewed(7))
    save_model(model, tmp_path / "model.json")
    np.testing.assert_allclose(
        summary(load_model(tmp_path / "model.json").predict(places())), summary(model.predict(places())), rtol=1e-12
    )


@pytest.fixture(scope="module")
def models():
    """In patches and global, around a gap."""
    samples = field(8, 3000)
    samples = samples.take(np.hypot(*(samples.coordinates - 50).T) > 15)
    return [Kriging(TRUTH, Predictors(trend=1), neighbours=count).fit(samples) for count in (None, 0)]


class TestPatches:
    def test_they_match_global_kriging_even_in_a_gap(self, models):
        assert isinstance(models[0].solver, PatchSolver)
        patched, exact = (model.predict(places(600)) for model in models)
        assert np.abs((patched.mean() - exact.mean()) / exact.sd()).max() < 0.2
        np.testing.assert_allclose(patched.sd(), exact.sd(), rtol=0.02)
        for folds in (1, 10):
            patched, exact = (cross_validate(model, folds) for model in models)
            assert [patched.rmse, patched.crps] == pytest.approx([exact.rmse, exact.crps], rel=0.002)

    def test_they_leave_no_seams(self, models):
        line = Targets(np.column_stack([np.linspace(20, 80, 6001), np.full(6001, 47.3)]))
        jumps = [
            np.abs(np.diff(model.predict(line).mean() - models[1].predict(line).mean())).max()
            for model in (models[0], replace(models[0], neighbours=32))
        ]
        assert jumps[0] < 1e-3 < 1e-2 < jumps[1]

    def test_a_place_gets_the_same_answer_whatever_else_is_asked(self, models):
        together = models[0].predict(places())
        np.testing.assert_allclose(summary(models[0].predict(places().take(slice(3)))), summary(together)[:, :3])
