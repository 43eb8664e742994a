"""The public API with lists, pandas objects and slips."""

import numpy as np
import pandas as pd
import pytest

from sillmap import core
from sillmap.tests.support.data import meuse

VARIOGRAM = core.Variogram(0.1, (core.Structure("exponential", 1, 500),))


def test_pandas_objects_and_lists_serve_as_arrays():
    table = meuse()
    model = core.Kriging(VARIOGRAM).fit(core.Samples(table[["x", "y"]], table.zinc))
    for places in (table[["x", "y"]][:2], table[["x", "y"]][:2].to_numpy().tolist()):
        np.testing.assert_allclose(model.predict(core.Targets(places)).crps([1022, 1140]), [0, 1], atol=1e-6)
    assert core.empirical_variogram(table[["x", "y"]], table.zinc).pairs[0] == 57


def test_targets_in_degrees_are_projected():
    table = {"lon": [5.0, 5.1, 5.2, 5.0], "lat": [50.0, 50.1, 50.0, 50.2], "z": [1.0, 2.0, 3.0, 4.0]}
    samples = core.samples_from_table(table, "lon", "lat", "z", crs=4326)
    assert core.Kriging(VARIOGRAM).fit(samples).predict(samples.targets_at([[5.2, 50.0]])).mean() == pytest.approx(3)


def test_pandas_own_missing_value_is_missing():
    table = meuse().convert_dtypes()
    table.loc[:20, "soil"], table.loc[21, "zinc"] = pd.NA, pd.NA
    assert len(core.samples_from_table(table, "x", "y", "zinc", covariates=["soil"])) == 155 - 22


def test_slips_are_refused():
    samples = core.samples_from_table(meuse(), "x", "y", "zinc")
    model = core.Kriging(VARIOGRAM).fit(samples)
    found = model.predict(samples.take(slice(2)).as_targets())
    for slip, cause in [
        (lambda: found.quantile([0.05, 0.95]), "one number"),
        (lambda: found.interval(95), "from 0 to 1"),
        (lambda: core.cross_validate(model, level=95).coverage, "from 0 to 1"),
        (lambda: core.empirical_variogram(samples.coordinates, samples.values * np.nan), "finite"),
        (lambda: core.samples_from_table(meuse(), "x", "y", "zinc", crs="nonsense"), "not known"),
    ]:
        with pytest.raises(core.SillmapError, match=cause):
            slip()


@pytest.mark.parametrize("block", [False, True])
def test_a_grid_is_north_up_in_the_samples_own_system(block):
    generator = np.random.default_rng(0)
    lon, lat = generator.uniform(5, 5.4, 60), generator.uniform(50, 50.1, 60)
    table = {"lon": lon, "lat": lat, "ramp": lon + 3 * lat, "z": 10 * (lon + 3 * lat) + generator.normal(0, 1e-3, 60)}
    samples = core.samples_from_table(table, "lon", "lat", "z", covariates=["ramp"], crs=4326)
    model = core.Kriging(VARIOGRAM, core.Predictors(("ramp",)), block=block).fit(samples)
    grid = core.predict_grid(model, 0.005, threshold=1553.5, covariates={"ramp": lambda x, y: x + 3 * y})
    assert grid["pred"].shape == (len(grid.y), len(grid.x)) and grid.y[0] > lat.max() - 0.005 and len(grid.x) > 64
    np.testing.assert_allclose(grid["pred"], 10 * (grid.x + 3 * grid.y[:, None]), atol=0.01)
    assert grid["p_exceed"][0, -1] > 0.9 and grid["p_exceed"][-1, 0] < 0.1 and len(repr(grid)) < 200
    with pytest.raises(core.SillmapError, match="'ramp'"):
        core.predict_grid(model)


def test_morans_i_equals_its_definition():
    samples = core.samples_from_table(meuse(), "x", "y", "zinc")
    distances = np.linalg.norm(samples.coordinates[:, None] - samples.coordinates, axis=2)
    links, centred = (distances > 0) & (distances <= 400), samples.values - samples.values.mean()
    found = core.moran(samples, distance=400, style="B")
    assert found.statistic == pytest.approx(155 / links.sum() * (centred @ links @ centred) / (centred @ centred))
    assert found.p_value < 1e-6 and found.permutation_p <= 0.002
