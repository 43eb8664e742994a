import numpy as np
import pytest
from matplotlib.figure import Figure

from sillmap.core import Progress, Samples
from sillmap.core.data.distributions.gaussian import Gaussian
from sillmap.core.reports.figures import ORANGE
from sillmap.core.reports.validation import draw_reliability
from sillmap.core.validation.reliability import forecast_classes
from sillmap.core.validation.scores import Limit, Validation
from sillmap.core.validation.verdict import judge

LIMIT = Limit(0.5)


def case(seed=1, count=600, shift=0.0, deviation=1.0, strength=1.0, visits=1, shared=0.0):
    """`shared` is the share of the error's variance that a station's visits have in common."""
    generator, units = np.random.default_rng(seed), np.repeat(np.arange(count), visits)
    signal, own = generator.normal(size=(2, count))[:, units]
    values = strength * signal + shared**0.5 * own + (1 - shared) ** 0.5 * generator.normal(size=len(units))
    said = Gaussian(strength * signal + shift, np.full(len(units), deviation))
    return Validation(said, values, values, units, units=units), Samples(np.zeros((len(units), 2)), values)


def verdict(limit=LIMIT, notes=(), **settings):
    validation, samples = case(**settings)
    return judge(validation, limit, samples, notes)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"deviation": 0.5}, "too sure"),
        ({"shift": 0.6}, "probabilities are off"),
        ({"strength": 0}, "not clearly better"),
        ({"strength": 0, "limit": None}, "not clearly better"),
        ({"count": 20}, "too few"),
        ({"limit": Limit(4)}, "rarer side"),
    ],
)
def test_each_fault_gives_a_caution_that_names_it(settings, words):
    found = verdict(**settings)
    assert found.word == "caution" and words in " ".join(found.reasons)


@pytest.mark.parametrize("settings", [{"count": 150}, {"count": 3000}, {"count": 150, "visits": 30, "shared": 0.9}])
def test_a_right_model_is_seldom_doubted(settings):
    assert np.mean([verdict(seed=seed, **settings).trusted for seed in range(100)]) >= 0.88


def test_a_long_panel_is_judged_by_all_its_visits():
    assert "probabilities are off" in verdict(count=100, visits=60, shared=0.1, shift=-0.35).text


def test_the_diagram_marks_just_what_the_verdict_names():
    counts, biased = [], []
    for shift in np.linspace(0, 0.6, 7):
        (validation, samples), panel = case(shift=shift), Figure().subplots()
        draw_reliability(panel, forecast_classes(validation, LIMIT))
        marked = sum(line.get_color() == ORANGE and line.get_marker() == "o" for line in panel.lines)
        counts.append(marked)
        biased.append(any(line.get_color() == ORANGE and line.get_marker() == "D" for line in panel.lines))
        text = judge(validation, LIMIT, samples).text
        assert text.count("where it said") == marked and ("are biased" in text) == biased[-1]
    assert biased[-1] and not biased[0]
    assert counts[0] == 0 and counts[-1] > 2


def test_a_threshold_beyond_the_data_is_said_first():
    assert verdict(Limit(500)).headline.startswith("The threshold, 500, is above all the data")


def test_doubts_count_and_warnings_do_not():
    progress = Progress()
    progress.warn("Look here.")
    assert verdict(notes=progress.notes).trusted
    progress.doubt("Depths are pooled.")
    assert verdict(notes=progress.notes).reasons == ("Depths are pooled.",)


@pytest.mark.parametrize("limit", [LIMIT, None])
def test_a_trusted_map_with_little_skill_says_so_in_its_headline(limit):
    weak, strong = (verdict(limit, count=3000, strength=strength) for strength in (0.2, 1))
    assert weak.trusted and "barely tells places apart" in weak.headline
    assert strong.trusted and "barely" not in strong.text


@pytest.mark.parametrize("shift", [0, 0.6])
def test_a_risk_of_lying_below_is_not_called_exceeding(shift):
    text = verdict(Limit(0.5, below=True), shift=shift).text
    assert "fell below the threshold" in text and "exceeded" not in text


@pytest.mark.parametrize("limit", [LIMIT, Limit(0.5, below=True)])
@pytest.mark.parametrize("shift", [-0.55, 0.5])
def test_a_bias_too_small_to_show_in_any_class_is_found_in_all_together(limit, shift):
    texts = [verdict(limit, seed=seed, count=120, shift=shift).text for seed in range(40)]
    assert np.mean(["are biased" in text for text in texts]) > 0.7 > np.mean(["are off" in text for text in texts])
