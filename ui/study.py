"""What the workbench computes, away from the main thread."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..algorithms.shared.reading.features import read_features
from ..algorithms.shared.reading.samples import sample_layer
from ..core.data.samples.tiling import spread_rows
from ..core.engines.covariance.empirical import Lags, directional_variograms
from ..core.engines.covariance.fitting import VariogramFit, VariogramSettings, fit_variogram
from ..core.engines.covariance.skill import Judge
from ..core.engines.covariance.variogram import Variogram, singular_message
from ..core.ground.progress import Progress
from ..core.ground.text import format_share, translate

MOST_DIRECTIONAL = 6000


class Study(NamedTuple):
    fit: VariogramFit
    directions: list[Lags]
    judge: Judge
    warnings: list[str]


def study_layer(
    source: Any, field: str, transform: str, settings: VariogramSettings, context: Any, progress: Progress
) -> Study:
    samples = sample_layer(read_features(source, [field], progress), field, context, progress).samples
    fit = fit_variogram(samples, settings, transform=transform, progress=progress.part(0, 0.7))
    fit = fit.with_lags(progress.part(0.7, 0.9))
    rows, residuals = spread_rows(len(samples), MOST_DIRECTIONAL), fit.residuals
    directions = directional_variograms(
        samples.coordinates[rows], residuals[rows], 4, fit.reach, 10, progress.part(0.9, 1)
    )
    return Study(fit, directions, Judge(fit.observations), [note.message for note in progress.notes if note.warning])


def score_in_words(judge: Judge, variogram: Variogram, progress: Progress) -> str:
    skill = judge.skill(variogram, progress)
    if skill is None:
        return singular_message()
    return translate(
        "Cross-validation on {scale}: RMSE {rmse}; {coverage} of the samples lie in their 95% interval.",
        scale=judge.observations.transform.label(),
        rmse=skill.rmse,
        coverage=format_share(float((skill.errors**2 <= 1.96**2 * skill.variances).mean())),
    )
