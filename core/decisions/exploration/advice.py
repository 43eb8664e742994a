"""Which model to try next, in words."""

from __future__ import annotations

import math

import numpy as np

from ...ground.text import format_share, translate
from .description import Exploration, Relation

LEAST_FOR_VARIOGRAM = 30


def advise(found: Exploration) -> list[str]:
    """What the values are like and what suits them; their pattern in space; what they vary with."""
    return [_on_distribution(found), _on_space(found), *_on_relations(found)]


def _on_distribution(found: Exploration) -> str:
    values, name, shape = found.samples.values, found.samples.name, found.shape
    zeros, low, high = float(np.mean(values == 0)), values.min(), values.max()
    if np.all((values == 0) | (values == 1)):
        return translate("'{name}' is 0 or 1. Try Regression with the binomial family.", name=name)
    if low >= 0 and high == 1 and np.sum(values == 1) > 1:
        return translate("'{name}' looks like a proportion that reaches 1. Try the beta model.", name=name)
    if low == 0 and high == 100 and np.sum(values == 100) > 1:
        return translate("'{name}' looks like a percentage. Divide it by 100 and try the beta model.", name=name)
    advice = _on_shape(found, zeros) if low >= 0 and (zeros >= 0.05 or shape.skewness > 0) else ""
    if not advice and _is_near_normal(found):
        advice = translate(
            "'{name}' is near enough to normal (skewness {skewness}). Try Kriging with no transform, or Regression "
            "with the normal family.",
            name=name,
            skewness=round(shape.skewness, 2),
        )
    advice = advice or translate(
        "'{name}' is not normal, and not in a way that the Gamma family suits (skewness {skewness}). Try Kriging with "
        "the normal-score transform.",
        name=name,
        skewness=round(shape.skewness, 2),
    )
    if low >= 0 and high <= 1 and high > 0.5:
        return advice + " " + translate("If the values are proportions, prefer the beta model.")
    if 0 <= low <= 5 and np.all(values == np.round(values)):
        return advice + " " + translate("If the values are counts, prefer Regression with the Poisson family.")
    return advice


def _on_shape(found: Exploration, zeros: float) -> str:
    """For values that are not negative; empty where they need nothing special."""
    name, skewness = found.samples.name, round(found.shape.skewness, 2)
    if zeros >= 0.05 or (zeros and not _is_near_normal(found)):
        return translate(
            "'{name}' is zero in {share} of the samples. Try Regression with the Gamma family, which gives zeros their "
            "own part.",
            name=name,
            share=format_share(zeros),
        )
    if _is_near_normal(found) or skewness < 0.5:
        return ""
    return translate(
        "'{name}' is skewed to the right (skewness {skewness}). Try Regression with the {family} family, or Kriging "
        "with the {transform} transform.",
        name=name,
        skewness=skewness,
        family=translate("Inverse Gaussian") if found.power < -0.5 else translate("Gamma"),
        transform="Box-Cox" if found.power > 0.2 else translate("log"),
    )


def _is_near_normal(found: Exploration) -> bool:
    shape = found.shape
    return shape.p_value >= 0.05 or (abs(shape.skewness) < 0.5 and -1 < shape.kurtosis < 1.5)


def _on_space(found: Exploration) -> str:
    moran = found.moran
    if math.isnan(moran.z_score):
        return translate("There are too few locations to look for a spatial pattern.")
    if moran.p_value("greater") >= 0.05:
        return translate(
            "Nearby samples are no more alike than distant ones (Moran's I of the ranks {statistic}), so a map will "
            "be nearly flat unless covariates explain the values.",
            statistic=round(moran.statistic, 2),
        )
    advice = translate(
        "Nearby samples are alike (Moran's I of the ranks {statistic}), so a map can work. In Regression, add the "
        "spatial field or a smooth surface.",
        statistic=round(moran.statistic, 2),
    )
    if len(found.samples) < LEAST_FOR_VARIOGRAM:
        advice += " " + translate("With so few samples, any spatial model will be rough.")
    return advice


def _on_relations(found: Exploration) -> list[str]:
    def matters(relation: Relation) -> bool:
        return relation.p_value < 0.01 and relation.explained > 0.02

    advice = []
    if any(matters(relation) and relation.explained > 0.15 for relation in found.coordinates):
        advice.append(translate("The values drift across the area: try a trend."))
    useful = sorted(filter(matters, found.covariates), key=lambda relation: -relation.explained)
    if useful:
        names = ", ".join(relation.name for relation in useful)
        advice.append(translate("Covariates worth including, the strongest first: {names}.", names=names))
    elif found.covariates:
        advice.append(translate("No covariate is clearly related to the values."))
    if curved := ", ".join(relation.name for relation in useful if relation.is_curved):
        advice[-1] += " " + translate("These bend, so smooth them in Regression: {names}.", names=curved)
    return advice
