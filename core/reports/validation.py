"""What cross-validation found, in words, figures and a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..ground.arrays import Array
from ..ground.text import format_share, translate
from ..validation.scores import Limit, Validation
from ..validation.trust import CLASS_EDGES
from .figures import BLUE, ORANGE, draw_observed_against_predicted, draw_scatter, new_figure, picture
from .page import Section, Table


def validation_findings(validation: Validation) -> list[str]:
    return [
        translate(
            "Predicting samples that the model had not seen, the typical error (RMSE) was {rmse}, against {spread} "
            "for guessing the mean, and {coverage} of them fell inside their {level} interval.",
            rmse=validation.rmse,
            spread=float(validation.observed.std()),
            coverage=format_share(validation.coverage),
            level=format_share(validation.level),
        )
    ]


def validation_section(validation: Validation, limit: Limit | None) -> Section:
    figure, (left, right) = new_figure(2)
    draw_observed_against_predicted(left, validation.observed, validation.predicted)
    rows: list[tuple[str, object]] = [
        (translate("Folds"), len(np.unique(validation.folds))),
        (translate("Bias (predicted − observed)"), validation.bias),
        (translate("Root mean squared error (RMSE)"), validation.rmse),
        (translate("Continuous ranked probability score (CRPS)"), validation.crps),
        (translate("Coverage of {level} intervals", level=format_share(validation.level)), validation.coverage),
    ]
    if limit is None:
        draw_scatter(right, validation.predicted, validation.errors, translate("Predicted"), translate("Error"))
        right.axhline(0, color=ORANGE, linewidth=1.2)
        caption = translate("Each sample against its prediction from the other folds, and the errors.")
    else:
        draw_reliability(right, limit.probability(validation.distribution), limit.is_passed(validation.measured))
        rows.append((translate("Brier score"), validation.brier(limit)))
        caption = translate(
            "Each sample against its prediction from the other folds, and the reliability diagram: trustworthy "
            "probabilities lie on the diagonal, within their bars."
        )
    table = Table([translate("Score"), translate("Value")], rows)
    return Section(translate("Cross-validation"), [picture(figure, caption), table])


def draw_reliability(panel: Any, probabilities: Array, outcomes: Array) -> None:
    """Observed shares by class of forecast, with 95% Wilson intervals."""
    classes = np.digitize(probabilities, CLASS_EDGES)
    counts = np.bincount(classes)
    forecast, share = (
        np.bincount(classes, values)[counts > 0] / counts[counts > 0] for values in (probabilities, outcomes)
    )
    pull = 1.96**2 / counts[counts > 0]
    middle = (share + pull / 2) / (1 + pull)
    reach = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    panel.plot([0, 1], [0, 1], color=ORANGE, linewidth=1.2)
    panel.vlines(forecast, middle - reach, middle + reach, color=BLUE, linewidth=1)
    panel.plot(forecast, share, "o", color=BLUE, ms=5)
    panel.set(xlabel=translate("Predicted probability"), ylabel=translate("Observed share"))
