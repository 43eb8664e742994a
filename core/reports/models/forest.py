"""The forest's part of the report: its guide's variogram, and what the covariates add."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...ground.progress import Progress
from ...ground.text import translate
from ...models.forest import FittedForest
from ...validation.importance import Importance
from ..figures import BLUE, GREY, literal, new_figure, picture
from ..page import Section
from . import model_sections

MOST_SHOWN = 15


def sections(model: FittedForest, progress: Progress) -> list[Section]:
    method = translate(
        "The trees start from this kriging of the normal scores. They learn where it errs, and by how much, from its "
        "own prediction, the place and any covariates."
    )
    return [Section(item.title, [method, *item.blocks]) for item in model_sections(model.guide, progress)[:1]]


def importance_section(importances: Sequence[Importance]) -> Section:
    shown = importances[:MOST_SHOWN]
    figure, (panel,) = new_figure(height=1.1 + 0.25 * len(shown))
    positions, (rises, errors) = -np.arange(len(shown)), 100 * np.array([item[1:] for item in shown]).T
    panel.axvline(0, color=GREY, linewidth=1)
    panel.hlines(positions, rises - 1.96 * errors, rises + 1.96 * errors, color=BLUE)
    panel.plot(rises, positions, "o", color=BLUE)
    panel.set_yticks(positions)
    panel.set_yticklabels([literal(item.covariate[:40]) for item in shown])
    panel.set(xlabel=translate("Rise in the Brier score when it is shuffled (%)"), ylim=(0.5 - len(shown), 0.5))
    caption = translate(
        "The first {shown} of {count} covariates, at held-out samples, with 95% bars. Covariates that tell the same "
        "share their importance. It shows what the map leans on, not what causes the values.",
        shown=len(shown),
        count=len(importances),
    )
    return Section(translate("Importance of the covariates"), [picture(figure, caption)])
