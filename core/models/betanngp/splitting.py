"""Checking that values are proportions, and sharing them out among the parts that they can support."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...data.samples.locations import find_locations
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...engines.latent.field import require_size
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .part import Setup

PARTS = ("alpha", "gamma", "mu")
LEAST_SAMPLES = 10  # for the model, and for a part to have predictors
LEAST_FIELD_LOCATIONS = 20
FEW = 10  # samples of an outcome


def part_label(name: str) -> str:
    return {
        "alpha": translate("α (exactly 0 or 1)"),
        "gamma": translate("γ (1 rather than 0)"),
        "mu": translate("μ (the mean in between)"),
    }[name]


def check_proportions(samples: Samples, progress: Progress) -> None:
    values = samples.values
    samples.require(LEAST_SAMPLES)
    outside = int(np.count_nonzero((values < 0) | (values > 1)))
    if outside:
        low, high = float(values.min()), float(values.max())
        problem = translate(
            "Proportions lie between 0 and 1, but {count} values of '{name}' do not: they run from {low} to {high}.",
            count=outside,
            name=samples.name,
            low=repr(low).removesuffix(".0"),
            high=repr(high).removesuffix(".0"),
        )
        if low >= 0 and 1.5 < high <= 100:
            raise InputError(problem + " " + translate("They look like percentages: divide them by 100."))
        raise InputError(problem + " " + translate("Correct them, or set codes for missing values to NULL."))
    between = values[(values > 0) & (values < 1)]
    if len(between) > 3 and np.ptp(between) < 1e-9 * between[0]:
        raise InputError(
            translate(
                "All {count} values of '{name}' between 0 and 1 are {value}, and a beta distribution needs at least "
                "2 different ones. For classes, use indicator kriging.",
                count=len(between),
                name=samples.name,
                value=float(between[0]),
            )
        )
    _note_counts(int(np.sum(values == 0)), int(np.sum(values == 1)), len(between), progress)


def _note_counts(zeros: int, ones: int, between: int, progress: Progress) -> None:
    progress.inform(
        translate(
            "Samples of exactly 0: {zeros}; of exactly 1: {ones}; in between: {between}.",
            zeros=zeros,
            ones=ones,
            between=between,
        )
    )
    if not zeros and not ones:
        progress.inform(translate("With no zeros or ones this is a plain beta model: α and γ are left out."))
    elif not zeros or not ones:
        progress.inform(
            translate("No sample is exactly {value}, so γ is left out and none is predicted.", value=int(not ones))
        )
    if not between:
        progress.warn(translate("Every sample is 0 or 1, so only γ is fitted and nothing in between is predicted."))
    elif between < 0.05 * (zeros + ones + between):
        progress.warn(
            translate(
                "Few samples lie between 0 and 1 ({count}), so μ is poorly known. The map rests mostly on the "
                "chances of 0 and 1.",
                count=between,
            )
        )
    for value, count in enumerate((zeros, ones)):
        if 0 < count < FEW:
            progress.warn(
                translate(
                    "Few samples are exactly {value} ({count}), so the chance of it is poorly known.",
                    value=value,
                    count=count,
                )
            )


def split(
    samples: Samples, predictors: Mapping[str, Predictors], neighbours: Mapping[str, int], progress: Progress
) -> list[Setup]:
    """The parts that have something to explain. Those in `neighbours` get a field if they have locations enough."""
    samples, one = samples.as_exact(), samples.values == 1
    boundary = one | (samples.values == 0)
    subsets = {}
    if boundary.any() and not boundary.all():
        subsets["alpha"] = replace(samples, values=boundary.astype(float))
    if one.any() and not one[boundary].all():
        subsets["gamma"] = samples.take(boundary)
    if not boundary.all():
        between = samples.take(~boundary)
        subsets["mu"] = _without_copies(between, progress) if "mu" in neighbours else between
    setups = []
    for name, subset in subsets.items():
        setup = Setup(name, subset, predictors[name], neighbours.get(name))
        if setup.neighbours:
            locations = len(find_locations(subset.coordinates))
            require_size(locations, setup.neighbours)
            if locations < LEAST_FIELD_LOCATIONS:
                setup = setup._replace(neighbours=None)
                progress.warn(
                    translate(
                        "There is no spatial field in {part}: it needs {minimum} locations and has {count}.",
                        part=part_label(name),
                        count=locations,
                        minimum=LEAST_FIELD_LOCATIONS,
                    )
                )
        if len(subset) < LEAST_SAMPLES and setup.predictors != Predictors():
            setup = setup._replace(predictors=Predictors())
            progress.warn(
                translate(
                    "There are no predictors in {part}: they need {minimum} samples and it has {count}.",
                    part=part_label(name),
                    count=len(subset),
                    minimum=LEAST_SAMPLES,
                )
            )
        setups.append(setup)
    used = {covariate for name in subsets for covariate in predictors[name].covariates}
    if unused := sorted({covariate for item in predictors.values() for covariate in item.covariates} - used):
        progress.warn(
            translate(
                "Covariates that are not used, because their part of the model is left out: {names}. Give them to "
                "{parts} instead.",
                names=", ".join(unused),
                parts=", ".join(map(part_label, subsets)),
            )
        )
    return setups


def _without_copies(samples: Samples, progress: Progress) -> Samples:
    """Replicates that all agree exactly are copies. Beside a field they would prove φ infinite, so each counts once."""
    samples = samples.take(samples.canonical_order())
    index = find_locations(samples.coordinates).index
    first = np.unique(index, return_index=True)[1]
    if len(first) == len(samples) or np.any(samples.values != samples.values[first][index]):
        return samples
    progress.inform(
        translate(
            "Between 0 and 1, samples at the same location never differ, so μ leaves out the copies: {count}.",
            count=len(samples) - len(first),
        )
    )
    return samples.take(first)
