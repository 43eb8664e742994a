from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from sillmap.core.data.samples.sites import Samples
from sillmap.core.engines.weights import autoregressive
from sillmap.core.engines.weights.analysis import measure_autocorrelation
from sillmap.core.engines.weights.autoregressive import KINDS, fit_autoregression
from sillmap.core.engines.weights.likelihood import Profile
from sillmap.core.engines.weights.moran import moran_at
from sillmap.core.engines.weights.neighbours import Neighbourhood
from sillmap.core.engines.weights.styles import spectral_radius
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Kind, Progress
from sillmap.tests.support.data import meuse, reference

COVARIATES = ["dist", "elev", "ffreq"]


def fit_meuse(rule, kind):
    data = meuse()
    columns = {
        "dist": data.dist.to_numpy(),
        "elev": data.elev.to_numpy(),
        "ffreq": data.ffreq.factorize()[0].astype(str),
    }
    samples = Samples(data[["x", "y"]].to_numpy(float), np.log(data.zinc.to_numpy(float)), columns)
    return fit_autoregression(samples, rule.build(samples.coordinates), COVARIATES, kind)


def simulate(kind, neighbours, rho, generator):
    weights, count = neighbours.weights().toarray(), len(neighbours)
    covariate, noise = generator.normal(size=(2, count))
    mean, filtering = 1 + 2 * covariate, np.eye(count) - rho * weights
    if kind == "car":
        values = mean + np.linalg.solve(np.linalg.cholesky((filtering + filtering.T) / 2).T, noise)
    else:
        values = np.linalg.solve(filtering, mean + noise) if kind == "lag" else mean + np.linalg.solve(filtering, noise)
    return Samples(neighbours.coordinates, values, {"x": covariate}).take(neighbours.index)


def test_effects_and_the_residual_test_equal_spatialreg():
    models = reference("weights")["models"]
    for name, rule in (("band lag W", Neighbourhood(distance=170)), ("nearest lag", Neighbourhood(k=4))):
        fit = fit_meuse(rule, "lag")
        test = fit.plain_moran
        assert_allclose([test.statistic, test.expectation, test.variance], models[name]["plain_moran"], rtol=1e-8)
    assert_allclose(fit.coefficients[1].estimate * np.array(fit.multipliers), models[name]["effects"], rtol=1e-4)


def test_the_error_of_cars_rho_is_near_spautolms():
    expected = reference("weights")["models"]["nearest car"]["sd"][-1]
    assert fit_meuse(Neighbourhood(k=4), "car").rho.sd == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_intervals_cover_simulated_truth(kind):
    generator = np.random.default_rng(4)
    neighbours = Neighbourhood("delaunay").build(generator.random((120, 2)))
    covered = []
    for _ in range(60):
        fit = fit_autoregression(simulate(kind, neighbours, 0.6, generator), neighbours, ["x"], kind)
        covered += [fit.rho.lower < 0.6 < fit.rho.upper, fit.coefficients[1].lower < 2 < fit.coefficients[1].upper]
    assert 0.89 <= np.mean(covered) < 1


@pytest.mark.parametrize(("kind", "rho"), [("lag", 0.7), ("error", 0.7), ("error", -1.3)])
def test_the_path_for_many_places_agrees(kind, rho, monkeypatch):
    generator = np.random.default_rng(5)
    neighbours = Neighbourhood().build(generator.random((500, 2)))
    samples = simulate(kind, neighbours, rho, generator)
    dense = np.array([row[1:3] for row in fit_autoregression(samples, neighbours, ["x"], kind).parameters()])
    monkeypatch.setattr(autoregressive, "MOST_DENSE", 0)
    sparse = np.array([row[1:3] for row in fit_autoregression(samples, neighbours, ["x"], kind).parameters()])
    assert_allclose(sparse[:, 0], dense[:, 0], rtol=1e-5)
    assert_allclose(sparse[:, 1], dense[:, 1], rtol=0.1)
    monkeypatch.setattr(autoregressive, "MOST_PLACES", 499)
    with pytest.raises(InputError, match="up to 499 places"):
        fit_autoregression(samples, neighbours)


@pytest.mark.parametrize("rule", [Neighbourhood(), Neighbourhood(k=1), Neighbourhood(distance=0.06)])
@pytest.mark.parametrize(("kind", "rho"), [("lag", -0.6), ("lag", 0.0), ("error", 0.3), ("error", 0.99), ("car", 0.5)])
def test_a_climb_on_few_determinants_ends_where_the_exact_likelihood_peaks(rule, kind, rho):
    generator = np.random.default_rng(8)
    neighbours = rule.build(generator.random((300, 2)))
    samples, weights = simulate(kind, neighbours, rho, generator), neighbours.weights()
    weights = (weights + weights.T) / 2 if kind == "car" else weights
    design = np.column_stack([np.ones(300), neighbours.average(samples.column("x"))])
    quick, exact = (
        Profile(kind, neighbours.average(samples.values), design, weights / spectral_radius(weights), Progress())
        for _ in range(2)
    )
    peak = minimize_scalar(
        lambda value: -exact.log_likelihood(value), bounds=(-1, 1), method="bounded", options={"xatol": 1e-9}
    )
    found, step = quick.climb(), min(1e-3, (1 - peak.x) / 30)
    assert found == pytest.approx(peak.x, abs=1e-6)
    assert quick.log_likelihood(found) == pytest.approx(-peak.fun, abs=1e-5)
    assert quick.observed_information(found, step)[0] == pytest.approx(exact.observed_information(found, step)[0], 1e-3)
    assert len(quick.determinants.known) <= (11 if rho > 0.9 else 9)


def test_a_rho_at_its_edge_is_doubted_and_non_detects_are_owned_up_to():
    points = np.column_stack([np.arange(40.0), np.zeros(40)])
    values = 2 + (-1.0) ** np.arange(40)
    bounds = np.column_stack([values, values])
    bounds[1] = -np.inf, 2
    samples, neighbours = Samples(points, values, bounds=bounds), Neighbourhood(distance=1).build(points)
    fitting, testing = Progress(), Progress()
    assert not fit_autoregression(samples, neighbours, kind="error", progress=fitting).settled
    assert Kind.DOUBT in [note.kind for note in fitting.notes]
    measure_autocorrelation(samples, neighbours, permutations=0, progress=testing)
    assert all("half the limit" in progress.notes[0].message for progress in (fitting, testing))


def test_a_covariate_that_varies_only_between_replicates_is_named():
    generator, progress = np.random.default_rng(6), Progress()
    points = np.tile(generator.random((30, 2)), (2, 1))
    samples = Samples(points, generator.normal(size=60), {"depth": np.repeat([5.0, 20.0], 30)})
    fit = fit_autoregression(samples, Neighbourhood().build(points), ["depth"], progress=progress)
    assert [term.name for term in fit.coefficients] == ["intercept"]
    assert "'depth'" in progress.notes[0].message


def test_neighbours_of_other_samples_are_refused():
    points = np.random.default_rng(7).random((30, 2))
    with pytest.raises(InputError, match="other samples"):
        fit_autoregression(Samples(points[::-1], points[:, 0]), Neighbourhood().build(points))


def test_moran_with_a_design_is_spdeps_test_of_residuals():
    fit = fit_meuse(Neighbourhood(), "lag")
    design = np.column_stack([np.ones(155), *map(fit.samples.column, ["dist", "elev"]), pd.get_dummies(meuse().ffreq)])
    residuals = fit.samples.values - design @ np.linalg.lstsq(design, fit.samples.values, rcond=None)[0]
    found = moran_at(residuals, fit.samples.coordinates, design=design)
    assert_allclose(astuple(found), astuple(fit.plain_moran), rtol=1e-8)
