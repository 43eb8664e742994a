"""What the risk map's choice of a model says."""

import numpy as np

from sillmap.core import Progress, Samples
from sillmap.core.decisions.risk.choice import choose_model
from sillmap.tests.support.data import gaussian_field


def test_a_minor_members_skew_is_not_said_of_the_blend():
    generator, progress = np.random.default_rng(2), Progress()
    points = generator.uniform(0, 1000, (45, 2))
    values = 100 - np.exp(0.8 * gaussian_field(generator, points, 200, 0.1))
    trials = choose_model(Samples(points, values), points + 20, progress=progress).trials
    (skewed,) = (trial for trial in trials if any("strongly skewed" in note.message for note in trial.notes))
    assert 0 < skewed.weight < 0.5
    assert not any("strongly skewed" in note.message for note in progress.notes)
