"""What a user should know about a fit before acting on its maps."""

from __future__ import annotations

import numpy as np
from scipy.stats import chi2

from ...data.samples.locations import diagonal
from ...ground.progress import Progress
from ...ground.text import format_share, translate
from .fitted import FittedPanel
from .joint import Joint
from .mean import MOST_ENTRIES

FEWEST_TO_TRUST = 30


def comment(model: FittedPanel, progress: Progress) -> None:
    panel, covariance, residuals = model.panel, model.estimate.covariance, model.regression.residuals
    progress.inform(model.title() + ".")
    if not model.estimate.converged:
        progress.warn(translate("The covariance fit did not converge; its parameters are the best found so far."))
    if len(panel.names) < FEWEST_TO_TRUST:
        progress.warn(
            translate(
                "Variances from only {count} stations are uncertain, and the stated errors leave that out.",
                count=len(panel.names),
            )
        )
    skewness = float(np.mean(((residuals - residuals.mean()) / residuals.std()) ** 3))
    values, counts = np.unique(model.design.values, return_counts=True)
    if counts.max() > len(panel) / 2:
        progress.warn(
            translate(
                "{share} of the values are exactly {value}: normal intervals describe such data badly.",
                share=format_share(counts.max() / len(panel)),
                value=float(values[counts.argmax()]),
            )
        )
    elif abs(skewness) > 1 + 2 * np.sqrt(6 / len(panel.names)):
        progress.warn(
            translate(
                "The residuals are strongly skewed (skewness {skewness}), but intervals and probabilities assume "
                "normal errors. Consider modelling the logarithm of the field.",
                skewness=round(skewness, 1),
            )
        )
    if model.structure == "longitudinal":
        progress.inform(
            translate("The longitudinal model has no spatial part: between stations it maps only the mean.")
        )
    if model.structure == "two_step" and len(panel.clock) > 1:
        progress.warn(
            translate(
                "The two-step model draws a new spatial pattern at each time. If the pattern lasts, its errors for the "
                "period's mean are too small; the joint structure allows for that."
            )
        )
    if isinstance(covariance, Joint):
        field = max(covariance.lasting, covariance.changing, key=lambda item: item.partial_sill)
        if field.practical_range > diagonal(panel.coordinates):
            progress.inform(
                translate("The main field reaches beyond the network, so its sill and range are poorly determined.")
            )
    if common_swing(model) < 1e-3:
        progress.warn(
            translate(
                "The whole network rises and falls together more than this model allows, so its errors are too small, "
                "above all for new times. Choose a level per time, or for forecasts the joint structure."
            )
        )
    if model.maps_new_time:
        progress.warn(
            translate(
                "The time {time} was not sampled. Its map assumes that the time effect goes on, and cross-validation "
                "does not test that.",
                time=model.time,
            )
        )


def common_swing(model: FittedPanel) -> float:
    """The p-value of a score test for a level per time, where the mean has none."""
    panel, regression = model.panel, model.regression
    if model.design.time_effect == "levels" or len(panel) * len(panel.clock) > MOST_ENTRIES:
        return 1.0
    levels = 1.0 * (panel.time[:, None] == np.arange(len(panel.clock)))
    values, axes = np.linalg.eigh(regression.average_information(levels) * model.design.variance)
    scores = regression.solved[:, -1] @ levels @ axes * np.sqrt(model.design.variance)
    kept = values > 1e-8 * max(values[-1], 1.0)
    return float(chi2.sf(np.sum(scores[kept] ** 2 / values[kept]), kept.sum())) if kept.any() else 1.0
