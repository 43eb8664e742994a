"""Estimating one structure's covariance, from scratch or from an earlier fit, with or without non-detects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Optional

from ...engines.censoring import Pseudo
from ...ground.progress import Progress
from .censoring import alternate, completed, first_guess, settle, with_pseudo
from .joint import Joint
from .joint_fit import fit_joint, refit_joint
from .longitudinal import Longitudinal, fit_longitudinal, refit_longitudinal
from .mean import Design
from .reml import Estimate
from .spatial import FieldSettings
from .two_step import fit_two_step, step_two
from .visits import Data

Fit = tuple[Estimate, Optional[Pseudo]]


def estimate_joint(design: Design, fields: FieldSettings, progress: Progress, spatial: bool = True) -> Fit:
    if not design.censored.any():
        return fit_joint(design.data, fields, progress, design.drifts, spatial), None
    # The family is chosen once the intervals have been weighed against their neighbours.
    pseudo = first_guess(design)
    simple = replace(fields, family="exponential") if fields.family == "auto" and fields.shape is None else fields
    first = fit_joint(with_pseudo(design, pseudo), simple, progress.quiet(), design.drifts, spatial)
    if simple != fields and spatial:
        pseudo = settle(design, first.covariance, pseudo, progress, 6)[0].pseudo
        first = fit_joint(with_pseudo(design, pseudo), fields, progress.part(0, 0.4), design.drifts)
    return alternate(design, first, pseudo, _improver(fields, progress), progress.part(0.4, 1))


def estimate_within(design: Design, within: str, progress: Progress) -> Fit:
    if not design.censored.any():
        return fit_longitudinal(design.data, within, progress), None
    pseudo = first_guess(design)
    first = fit_longitudinal(with_pseudo(design, pseudo), within, progress.quiet())
    return alternate(design, first, pseudo, _improver(FieldSettings(), progress), progress)


def estimate_two_step(design: Design, fields: FieldSettings, progress: Progress) -> Fit:
    """Step one has no likelihood. It reads each interval as the joint model's censored fit expects it to be."""
    if not design.censored.any():
        return fit_two_step(design.data, fields, progress), None
    simple = FieldSettings("exponential", None, fields.anisotropy, fields.angle, fields.ratio)
    joint, pseudo = estimate_joint(design, simple, progress.quiet())
    propagation = settle(design, joint.covariance, pseudo or first_guess(design), progress)[0]
    data = with_pseudo(design, propagation.pseudo)
    first = fit_two_step(data, fields, progress.part(0, 0.5), completed(design, propagation))
    if not design.panel.has_revisits:
        return first, propagation.pseudo
    last, pseudo = alternate(design, first, propagation.pseudo, _improver(fields, progress), progress.part(0.5, 1))
    limited = {name: vanishes for name, vanishes in first.limited.items() if name != "station_variance"}
    converged = first.converged and last.converged
    return replace(last, count=first.count, converged=converged, limited={**last.limited, **limited}), pseudo


def estimate_again(design: Design, fields: FieldSettings, earlier: Estimate, progress: Progress) -> Fit:
    """For a fold. The earlier fit gives the structure, the family and a place to start."""
    if earlier.covariance.structure == "two_step":
        return estimate_two_step(design, fields, progress)
    improve = _improver(fields, progress)
    if not design.censored.any():
        return improve(design.data, earlier), None
    pseudo = settle(design, earlier.covariance, first_guess(design), progress, 4)[0].pseudo
    return alternate(design, earlier, pseudo, improve, progress, 0.1)


def _improver(fields: FieldSettings, progress: Progress) -> Callable[[Data, Estimate], Estimate]:
    def improve(data: Data, estimate: Estimate) -> Estimate:
        covariance = estimate.covariance
        if isinstance(covariance, Joint):
            return refit_joint(data, fields, covariance, progress.quiet())
        if isinstance(covariance, Longitudinal):
            return refit_longitudinal(data, covariance, progress.quiet())
        return step_two(data, covariance, progress)

    return improve
