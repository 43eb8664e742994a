"""Whether the values suit the family, and what a user should know about a fit."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from ...data.samples.sites import Samples
from ...engines.weights.moran import MoranTest
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import format_share, translate
from .families import Family
from .intervals import as_described
from .part import CAP, Part
from .residuals import find_residuals

LEAST_POSITIVE = 5
NO_FREEDOM = 0.01
UNCONVERGED = "regression unconverged"  # the topic of its note


def require_suitable(samples: Samples, family: Family, shift: float) -> None:
    described, name = as_described(samples, family, shift), samples.name
    values, exact = described.values, ~described.censored
    if family.is_discrete and shift:
        raise InputError(translate("A shift does not apply to binomial or Poisson values. Leave it empty."))
    if family.name == "binomial" and (count := int(np.sum((values != 0) & (values != 1)))):
        raise InputError(
            translate(
                "The binomial family needs 0 or 1, but {count} values of '{name}' are neither. For proportions use "
                "the beta model; for amounts, another family with a threshold.",
                count=count,
                name=name,
            )
        )
    if family.name == "poisson" and (
        count := int(np.sum((values < 0) | np.where(exact, values != np.round(values), values == 0)))
    ):
        raise InputError(
            translate(
                "The Poisson family needs counts, but {count} values of '{name}' are negative or not whole. For "
                "amounts, use the Gamma family.",
                count=count,
                name=name,
            )
        )
    if family.is_positive:
        _require_positive(described, shift)
    if not (exact.all() or family.is_discrete):
        _require_detected(name, values[exact & (values > 0)] if family.is_positive else values[exact])
    if family.link == "logit" and not (values.min() >= 0 and values.max() <= 1):
        raise InputError(
            translate(
                "The logit link needs values from 0 to 1, and '{name}' has others. Use the usual link.", name=name
            )
        )
    if not family.is_linear and values.mean() <= 0:
        raise InputError(
            translate("This link needs a positive mean, which '{name}' lacks. Use the identity link.", name=name)
        )


def _require_positive(samples: Samples, shift: float) -> None:
    values = samples.values
    if count := int(np.sum((values < 0) | ((values == 0) & (samples.censored | bool(shift))))):
        raise InputError(
            translate(
                "This family needs positive values, but {count} of '{name}' are too low. Use a shift greater than "
                "{least}, or the normal family.",
                count=count,
                name=samples.name,
                least=shift - float(values.min()),
            )
        )
    positive = values[values > 0]
    if len(positive) < LEAST_POSITIVE or np.ptp(positive) == 0:
        raise InputError(
            translate(
                "'{name}' has {count} values above zero, and at least {minimum}, not all alike, are needed. Map their "
                "presence (0 or 1) with the binomial family instead.",
                name=samples.name,
                count=len(positive),
                minimum=LEAST_POSITIVE,
            )
        )


def _require_detected(name: str, values: Array) -> None:
    if len(values) < LEAST_POSITIVE or np.ptp(values) == 0:
        raise InputError(
            translate(
                "'{name}' has {count} detected values, and at least {minimum}, not all alike, are needed to fit the "
                "non-detects as intervals. Map detection (0 or 1) with the binomial family instead.",
                name=name,
                count=len(values),
                minimum=LEAST_POSITIVE,
            )
        )


def unconverged_message() -> str:
    return translate(
        "The fit did not converge, so do not rely on it. Use the family's usual link, or fewer terms and smooths."
    )


def remark_on(part: Part, progress: Progress) -> None:
    family, estimates, values = part.family, part.estimates, part.samples.values
    if not estimates.converged:
        progress.doubt(unconverged_message(), UNCONVERGED)
    if family.link == "log" and (largest := float(part.means(part.samples).max())) > 10 * values.max():
        progress.doubt(
            translate(
                "The fit runs away: it gives a sample the mean {mean}, though no value is above {high}. Do not rely on "
                "it. A skewed covariate does this under the log link: use its logarithm.",
                mean=largest,
                high=float(values.max()),
            )
        )
    if estimates.is_steadied:
        progress.warn(
            translate(
                "The inverse Gaussian likelihood let the fitted means run far from the values or did not converge, so "
                "the mean was fitted with the Gamma family's equations; the scatter about it is still inverse "
                "Gaussian. The Gamma family may suit these data better."
            )
        )
    if estimates.is_capped:
        progress.warn(
            translate(
                "The field varies so widely that its far tail would decide the predictions, so no local mean may "
                "exceed {cap}. Rely on the probabilities more than on the predictions.",
                cap=CAP * float(values.max()),
            )
        )
    _remark_on_bounds(part, progress)
    if family.can_overstep:
        progress.inform(
            translate(
                "Away from the samples this link can give an impossible mean, which is then held at the edge of its "
                "range. The family's usual link cannot."
            )
        )
    for smooth, freedom in zip(part.design.smooths, part.smooth_freedoms()):
        if freedom > 0.9 * (smooth.size - 1):
            progress.inform(
                translate(
                    "The smooth {name} uses nearly all of its basis of {size}. A larger basis may show more detail.",
                    name=smooth.name,
                    size=smooth.size,
                )
            )
    if family.name == "poisson":
        fitted, freedom = part.means(part.samples), estimates.residual_freedom
        squares: Array = (values - fitted) ** 2 / fitted
        if part.intervals is not None:
            squares = find_residuals(part.samples, part, None, 0).jittered ** 2
        pearson = float(squares.sum())
        if pearson > 1.3 * freedom and chdtrc(freedom, pearson) < 0.001:
            progress.doubt(
                translate(
                    "The counts vary {ratio} times as much as the Poisson family allows, so intervals are too narrow. "
                    "Add groups or a spatial field, or use the Gamma family.",
                    ratio=round(pearson / freedom, 1),
                )
            )
    if family.name == "normal":
        _remark_on_normal(part, progress)


def _remark_on_bounds(part: Part, progress: Progress) -> None:
    """A variance that ends at zero leaves its block no degrees of freedom."""
    freedoms = part.estimates.freedoms
    for smooth, freedom in zip(part.design.smooths, freedoms):
        if freedom < NO_FREEDOM:
            message = translate("The smooth {name} ended on its bound: the data show no bend in it.", name=smooth.name)
            progress.inform(message, "bound")
    if part.design.group and freedoms[-1] < NO_FREEDOM:
        message = translate(
            "The variance between the groups of '{name}' ended on its bound of 0.", name=part.design.group
        )
        progress.inform(message, "bound")


def _remark_on_normal(part: Part, progress: Progress) -> None:
    values = part.samples.values
    errors = find_residuals(part.samples, part, None, 0).jittered * np.sqrt(part.estimates.dispersion)
    if errors.std() <= 1e-9 * values.std():
        progress.doubt(translate("The terms fit the values exactly. Is a covariate the measured value in disguise?"))
    elif values.min() >= 0 and np.mean((errors / errors.std()) ** 3) > max(1, 3 * np.sqrt(6 / len(values))):
        progress.doubt(
            translate(
                "The residuals are skewed to the right, so the normal family's intervals and probabilities are "
                "unreliable. Try the Gamma family."
            )
        )


def remark_on_residuals(moran: MoranTest, has_field: bool, progress: Progress) -> None:
    if moran.p_value("greater") < 0.01 and not has_field:
        progress.warn(
            translate(
                "The residuals are clustered in space (Moran's I {statistic}, against {expected} by chance), so the "
                "map misses local detail and the coefficients look surer than they are. Add the spatial field.",
                statistic=round(moran.statistic, 3),
                expected=round(moran.expectation, 3),
            )
        )


def remark_on_reach(part: Part, places: Array, progress: Progress) -> None:
    """`places` are spread evenly over the map."""
    if part.fading is None or not len(places):
        return
    share = float(np.mean(part.fading.trust(places) < 1))
    if share > 0.02:
        progress.warn(
            translate(
                "{share} of the map is farther than {distance} {unit} from the samples. There the smooth is a guess "
                "that fades to the average. Give a study area that follows the samples, or use the spatial field.",
                share=format_share(share),
                distance=part.fading.radius,
                unit=part.samples.frame.unit_label,
            )
        )
