"""Whether held-out probabilities and intervals can be trusted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ground.text import format_share, translate
from .scores import Limit, Validation

FEWEST_EVENTS = 5
CLASS_EDGES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)


@dataclass(frozen=True)
class Trust:
    doubts: list[str]  # empty where it can be trusted
    evidence: list[str]


def judge_trust(validation: Validation, limit: Limit | None) -> Trust:
    """A fault counts when it is both beyond chance and large enough to matter."""
    doubts: list[str] = []
    evidence: list[str] = []
    level, count = validation.level, len(validation.measured)
    if validation.is_overconfident:
        doubts.append(
            translate(
                "its {level} intervals held only {coverage} of the samples",
                level=format_share(level),
                coverage=format_share(validation.coverage),
            )
        )
    if count < 30:
        doubts.append(translate("{count} samples are too few to check it", count=count))
    if limit is None:
        return Trust(doubts, evidence)
    passed = limit.is_passed(validation.measured)
    rarer = int(min(passed.sum(), count - passed.sum()))
    if rarer < FEWEST_EVENTS:
        doubts.append(
            translate("too few samples ({count}) lie on the rarer side of the threshold to check it", count=rarer)
        )
        return Trust(doubts, evidence)
    brier, guess = validation.brier(limit), float(passed.var())
    evidence.append(
        translate(
            "The Brier score (0 is perfect) is {brier}, against {guess} for giving every place the same probability.",
            brier=brier,
            guess=guess,
        )
    )
    gains = (passed - passed.mean()) ** 2 - validation.sample_brier(limit)
    if gains.mean() <= 1.645 * gains.std() / np.sqrt(count):
        doubts.append(translate("it was not clearly better than giving every place the same probability"))
    return Trust(doubts + misjudged_classes(validation, limit), evidence)


def misjudged_classes(validation: Validation, limit: Limit, repeats: float = 1.0) -> list[str]:
    """A phrase for each class of the reliability diagram that is clearly off. A place's `repeats` count as one."""
    forecast, passed = limit.probability(validation.distribution), limit.is_passed(validation.measured)
    classes, phrases = np.digitize(forecast, CLASS_EDGES), []
    for index in np.unique(classes):
        rows = classes == index
        said, seen, size = forecast[rows].mean(), passed[rows].mean(), rows.sum() / repeats
        if abs(seen - said) > max(0.1, 3 * np.sqrt(said * (1 - said) / size), 2 / size):
            phrases.append(
                translate(
                    "where it said {said}, the threshold was passed {seen} of the time",
                    said=format_share(float(said)),
                    seen=format_share(float(seen)),
                )
            )
    return phrases
