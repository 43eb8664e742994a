"""What a user should know about a fit before acting on its maps."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh
from scipy.stats import chi2

from ...data.samples.locations import diagonal
from ...ground.lapack import product
from ...ground.progress import Progress
from ...ground.text import format_share, translate
from .fitted import FittedPanel
from .joint import Joint
from .mean import MOST_ENTRIES
from .pieces import MOST_EXACT, PATCH, PIECE

FEWEST_TO_TRUST = 30
WIDEST_LOG_VARIANCE = 9.0


def comment(model: FittedPanel, progress: Progress) -> None:
    panel, covariance, residuals = model.panel, model.estimate.covariance, model.residuals
    progress.inform(model.title() + ".")
    if not model.estimate.converged:
        progress.doubt(translate("The covariance fit did not converge; its parameters are the best found so far."))
    _comment_on_bounds(model, progress)
    _comment_on_intervals(model, progress)
    if covariance.local:
        progress.inform(
            translate(
                "With over {most} stations, the covariance is fitted in groups of up to {piece} neighbours, and each "
                "place is predicted from {patch} nearby stations.",
                most=MOST_EXACT,
                piece=PIECE,
                patch=PATCH,
            )
        )
    if len(panel.names) < FEWEST_TO_TRUST:
        progress.warn(
            translate(
                "Variances from only {count} stations are uncertain, and the stated errors leave that out.",
                count=len(panel.names),
            )
        )
    skewness = float(np.mean(((residuals - residuals.mean()) / residuals.std()) ** 3))
    values, counts = np.unique(panel.values[~model.design.censored], return_counts=True)
    plain = model.default_threshold() is None
    if plain and counts.max() > len(panel) / 2:
        progress.doubt(
            translate(
                "{share} of the values are exactly {value}: normal intervals describe such data badly.",
                share=format_share(counts.max() / len(panel)),
                value=float(values[counts.argmax()]),
            )
        )
    elif plain and abs(skewness) > 1 + 2 * np.sqrt(6 / len(panel.names)):
        progress.doubt(
            translate(
                "The residuals are strongly skewed (skewness {skewness}), but intervals and probabilities assume "
                "normal errors. Consider a transform, such as the logarithm or normal scores.",
                skewness=round(skewness, 1),
            )
        )
    if model.transform.kind == "log" and covariance.variogram(panel.clock, 0).sill > WIDEST_LOG_VARIANCE:
        progress.warn(
            translate(
                "The logarithms vary so widely that a predicted mean rests on values far above any that was measured. "
                "Read the probabilities and the interval's bounds, or use normal scores."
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
    if isinstance(covariance, Joint) and model.structure == "joint":
        field = max(covariance.lasting, covariance.changing, key=lambda item: item.partial_sill)
        if field.practical_range > diagonal(panel.coordinates):
            progress.inform(
                translate("The main field reaches beyond the network, so its sill and range are poorly determined.")
            )
    if common_swing(model) < 1e-3:
        progress.doubt(
            translate(
                "The whole network rises and falls together more than this model allows, so its errors are too small, "
                "above all for new times. Choose a level per time, or for forecasts a drifting level."
            )
        )
    if model.maps_new_time:
        progress.warn(
            translate(
                "The time {time} was not sampled. Its map assumes that the time effect goes on.",
                time=model.time,
            )
        )


def _comment_on_bounds(model: FittedPanel, progress: Progress) -> None:
    limited = model.estimate.limited
    vanishing, stopped = ([_spoken(name) for name in limited if limited[name] == side] for side in (True, False))
    if vanishing:
        message = translate("Variances that ended at their lower bound of zero: {names}.", names=_listed(vanishing))
        progress.inform(message, "bound")
    if stopped:
        message = translate(
            "Parameters that ended on a bound of their search, so that the data do not settle them: {names}.",
            names=_listed(stopped),
        )
        progress.warn(message, "bound")


def _listed(names: list[str]) -> str:
    return "; ".join(names[:8] + ["…"] * (len(names) > 8))


def _spoken(name: str) -> str:
    """A parameter in words; what else its name holds is a time or a lag."""
    words = {
        "lasting": translate("Spatial field that lasts"),
        "changing": translate("Spatial field that changes in time"),
        "station_variance": translate("Station effect"),
        "own_variance": translate("Each station's own changes"),
        "level_variance": translate("Common level"),
        "residual_variance": translate("Between visits to a station"),
        "variance": translate("Variance"),
        "rho": translate("Correlation in time"),
        "rho_level": translate("Correlation of the common level"),
        "nugget": translate("Nugget"),
        "partial_sill": translate("Partial sill"),
        "range": translate("Range"),
        "practical_range": translate("Shape"),  # it is the first number that the shape moves
        "shape": translate("Shape"),
        "angle": translate("Anisotropy"),
        "ratio": translate("Anisotropy"),
    }
    return ", ".join(words[part].lower() if part in words else part for part in name.split(":"))


def _comment_on_intervals(model: FittedPanel, progress: Progress) -> None:
    if model.propagation is None:
        return
    design, panel = model.design, model.panel
    progress.inform(
        translate(
            "Visits known only as an interval, which enter the censored likelihood: {count} of {total}.",
            count=int(design.censored.sum()),
            total=len(panel),
        )
    )
    if not model.propagation.converged:
        progress.doubt(translate("The estimates for the non-detects did not settle, so the map may be off."))
    blind = np.flatnonzero(np.bincount(panel.time, ~design.censored) == 0)
    if design.time_effect == "levels" and len(blind):
        progress.warn(
            translate(
                "Times with only non-detects, whose own level the data cannot fix: {times}. A drifting level or a "
                "linear time effect borrows it from the other times.",
                times=_listed([panel.clock.labels[time] for time in blind]),
            )
        )


def common_swing(model: FittedPanel) -> float:
    """The p-value of a score test for a level per time, where the mean has none."""
    panel, regression = model.panel, model.regression
    if (
        model.design.time_effect == "levels"
        or model.design.drifts
        or len(panel.clock) > 1000
        or len(panel) * len(panel.clock) > MOST_ENTRIES
        or model.estimate.covariance.local
    ):
        return 1.0
    levels = 1.0 * (panel.time[:, None] == np.arange(len(panel.clock)))
    values, axes = eigh(regression.average_information(levels) * model.design.data.variance)
    scores = product(np.bincount(panel.time, regression.solved[:, -1], len(panel.clock)), axes) * np.sqrt(
        model.design.data.variance
    )
    kept = values > 1e-8 * max(values[-1], 1.0)
    return float(chi2.sf(np.sum(scores[kept] ** 2 / values[kept]), kept.sum())) if kept.any() else 1.0
