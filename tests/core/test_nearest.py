import numpy as np
import pytest
from scipy.spatial import cKDTree

from sillmap.core.data.samples.nearest import nearest_families


def lattice(side, step, start=0.0):
    return np.stack(np.meshgrid(*[start + step * np.arange(side)] * 2), axis=-1).reshape(-1, 2)


GENERATOR = np.random.default_rng(0)
SAMPLES = {
    "scattered": GENERATOR.uniform(0, 100, (2000, 2)),
    "clustered": 50 + GENERATOR.standard_cauchy((2000, 2)),
    "tied": lattice(40, 2.5),
    "few": GENERATOR.uniform(0, 100, (40, 2)),
}
TARGETS = {
    "cells": lattice(45, 0.625, 30),
    "scattered": GENERATOR.uniform(-50, 150, (500, 2)),
    "a row": np.column_stack([np.linspace(0, 100, 300), np.full(300, 50.0)]),
    "a column": np.column_stack([np.full(300, 50.0), np.linspace(0, 100, 300)]),
    "one place": np.full((40, 2), 51.25),
    "one": np.array([[3.0, 4.0]]),
}


@pytest.mark.parametrize("count", [1, 7, 32])
@pytest.mark.parametrize("targets", TARGETS)
@pytest.mark.parametrize("samples", SAMPLES)
def test_the_neighbours_are_the_trees_own_even_among_ties(samples, targets, count):
    tree, places = cKDTree(SAMPLES[samples] + 5e6), TARGETS[targets] + 5e6
    expected = tree.query(places, count)[1].reshape(-1, count)
    found = np.full(expected.shape, -1)
    for members, listed, chosen in nearest_families(tree, places, count):
        found[members.ravel()] = np.broadcast_to(listed[:, None], chosen.shape)[chosen].reshape(-1, count)
    np.testing.assert_array_equal(np.sort(found), np.sort(expected))
