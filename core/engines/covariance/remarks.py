"""What is said about the samples that a variogram is fitted to, and about the fit."""

from __future__ import annotations

import numpy as np

from ...data.samples.sites import Samples
from ...data.samples.tiling import spread_rows
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import format_share, translate
from .candidates import METHODS
from .families import FAMILIES
from .fitter import Candidate
from .observations import Observations
from .variogram import Variogram

FEWEST_TO_FIT = 8
FEWEST_TO_TRUST = 30
FEWEST_MEASURED, FEWEST_MEASURED_TO_TRUST = 3, 8
SKEWED = "skewed"  # the topic of the warning that normal errors do not suit the values


def describe(variogram: Variogram, unit: str) -> str:
    parts = [translate("nugget {nugget}", nugget=float(variogram.nugget))]
    for item in variogram.structures:
        family = FAMILIES[item.family]
        text = translate(
            "{family} with partial sill {sill} and range {range} {unit}",
            family=family.label(),
            sill=float(item.partial_sill),
            range=float(item.range),
            unit=unit,
        )
        if family.has_sill:
            text += translate(" (practical range {range} {unit})", range=item.practical_range, unit=unit)
        if family.shape_limits:
            text += translate(", shape {shape}", shape=float(item.shape))
        if item.ratio < 1:
            text += translate(", major axis {angle}°, ratio {ratio}", angle=float(item.angle), ratio=float(item.ratio))
        parts.append(text)
    return translate("Variogram: {parts}.", parts="; ".join(parts))


def require_measured(samples: Samples, progress: Progress) -> None:
    """Refuse or doubt samples that are nearly all non-detects."""
    measured = int(np.sum(np.isfinite(samples.lower) & np.isfinite(samples.upper)))
    if measured == len(samples):
        return
    if measured < FEWEST_MEASURED:
        raise InputError(
            translate(
                "Only {count} of the {total} samples of '{name}' have a measured value; the others are below a "
                "detection limit or above a range. At least {minimum} measured values are needed.",
                count=measured,
                total=len(samples),
                name=samples.name,
                minimum=FEWEST_MEASURED,
            )
        )
    if measured < FEWEST_MEASURED_TO_TRUST:
        progress.doubt(
            translate(
                "Only {count} of the {total} samples have a measured value, so the size of the values is poorly known.",
                count=measured,
                total=len(samples),
            )
        )


def remark_on_intervals(data: Observations, progress: Progress) -> None:
    count = int(data.is_interval.sum())
    if count and data.transform.kind == "indicator":
        progress.inform(
            translate(
                "{count} samples are intervals that straddle the threshold. Each counts as its probability of "
                "exceeding it, from a censored model of the normal scores.",
                count=count,
            )
        )
    elif count > data.samples.censored.sum():
        progress.inform(
            translate("A value that many samples share, such as zero, is taken as an interval of normal scores.")
        )


def require_enough(observations: Observations, progress: Progress) -> None:
    observations.locations.require(FEWEST_TO_FIT - 1 + len(observations.terms), progress)
    if observations.variance <= 1e-20 * observations.scores.var():
        raise InputError(translate("The predictors explain the values exactly, so no variation is left to model."))
    if len(observations) < FEWEST_TO_TRUST:
        progress.warn(
            translate(
                "A variogram from only {count} locations is uncertain. Aim for at least {minimum}, and better 100.",
                count=len(observations),
                minimum=FEWEST_TO_TRUST,
            )
        )
    warn_if_tied(observations, progress)


def warn_if_tied(observations: Observations, progress: Progress) -> None:
    values, counts = np.unique(observations.samples.values[~observations.is_interval], return_counts=True)
    if counts.max(initial=0) > 0.5 * len(observations.samples) and observations.transform.kind != "indicator":
        progress.warn(
            translate(
                "{share} of the values are exactly {value}. The variogram rests on the few others, and normal "
                "intervals describe such data badly; indicator kriging suits them better.",
                share=format_share(counts.max() / len(observations.samples)),
                value=float(values[counts.argmax()]),
            )
        )


def comment(candidates: tuple[Candidate, ...], automatic: bool, observations: Observations, progress: Progress) -> None:
    chosen = candidates[0]
    if len(candidates) > 1:
        progress.inform(
            translate(
                "Of {count} fits, the one that predicts best is {family}, by {method}.",
                count=len(candidates),
                family=chosen.variogram.label(),
                method=METHODS[chosen.method](),
            )
        )
    if not chosen.converged:
        progress.warn(translate("The variogram fit did not converge; its parameters are the best found so far."))
    remark_on_ends(chosen, automatic, progress)
    if chosen.variogram.practical_range > observations.diameter:
        # An automatic choice has already shown that it predicts well.
        (progress.inform if automatic else progress.warn)(
            translate(
                "The data show no sill: the variogram still rises across the whole area, so a sill and a range "
                "describe only its slope. A trend or a covariate may account for this."
            )
        )
    probes = observations.coordinates[spread_rows(len(observations), 1000)]
    spacing = np.median(observations.tree.query(probes, 2)[0][:, 1])
    near, far = chosen.variogram.semivariance(np.array([spacing / 2, observations.diameter / 2]))
    if near > 0.95 * far:
        progress.warn(
            translate("The samples show almost no spatial correlation: a map can say little beyond the mean.")
        )


def remark_on_ends(chosen: Candidate, automatic: bool, progress: Progress) -> None:
    for name in chosen.ends:
        (progress.inform if automatic or name == "nugget" else progress.warn)(_on_bound(name, chosen), topic="bound")


def _on_bound(name: str, chosen: Candidate) -> str:
    if name == "nugget":
        return translate("The nugget ended on its bound of 0: the fit takes the measurements to have no error.")
    labels = {
        "partial_sill": translate("Partial sill"),
        "range": translate("Range"),
        "shape": translate("Shape"),
        "ratio": translate("Ratio"),
    }
    return translate(
        "{parameter}: the fit ended on a bound of its search, at {value}. The data do not settle this parameter.",
        parameter=labels[name.removesuffix("_2")],
        value=float(chosen.variogram.numbers()[name]),
    )


def warn_if_skewed(observations: Observations, progress: Progress) -> None:
    if observations.transform.kind != "none" or observations.variance == 0:
        return
    skewness = float(np.mean((observations.residuals / np.sqrt(observations.variance)) ** 3))
    if abs(skewness) > 1 + 2 * np.sqrt(6 / len(observations)):
        progress.warn(
            translate(
                "The values are strongly skewed (skewness {skewness}), but intervals, probabilities and tests assume "
                "normal errors. Choose the log or normal-score transform.",
                skewness=round(skewness, 1),
            ),
            SKEWED,
        )
