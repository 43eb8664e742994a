"""Making a transform from samples, or from a file."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.sites import Samples
from .base import Identity, Indicator, Transform, Warp
from .marginal import censored_boxcox_power, filled_values
from .normal_score import NormalScore
from .power import BoxCox, Logarithm, boxcox_power
from .tempered import Tempered


def fit_transform(kind: str, samples: Samples, design: Array, threshold: float | None, progress: Progress) -> Transform:
    if kind == "none":
        return Identity()
    if kind == "normal_score":
        return NormalScore.fit(filled_values(samples))
    if kind == "log":
        return checked(Logarithm(), samples)
    if kind == "indicator":
        if threshold is None:
            raise InputError(translate("The indicator transform needs a threshold."))
        return checked(Indicator(float(threshold)), samples)
    if kind != "boxcox":
        raise InputError(translate("There is no transform named '{name}'.", name=kind))
    require_positive(samples)
    if samples.bounds is None:
        power = round(boxcox_power(samples.values, design, (-2.0, 2.0)), 4)
    else:
        power = round(censored_boxcox_power(samples, design, (-2.0, 2.0)), 2)
    if power < 0:
        progress.inform(
            translate(
                "The best Box-Cox λ is {power}, but below 0 a prediction has no finite mean: λ = 0 is used.",
                power=power,
            )
        )
    # Values near 1e-9 would vanish beside the transform's "− 1".
    typical = float(np.exp(np.log(samples.values).mean()))
    return BoxCox(max(power, 0.0), typical if typical < 1e-3 else 1.0)


def checked(transform: Transform, samples: Samples) -> Transform:
    """The transform, if these samples can take it."""
    if isinstance(transform, (Logarithm, BoxCox)):
        require_positive(samples)
    if isinstance(transform, Indicator) and np.ptp(transform.bounds(samples)) == 0:
        raise InputError(
            translate(
                "All samples are on one side of the threshold {threshold} (they run from {low} to {high}), so the "
                "indicator is constant. Use another transform or threshold.",
                threshold=transform.threshold,
                low=float(samples.values.min()),
                high=float(samples.values.max()),
            )
        )
    return transform


def require_positive(samples: Samples) -> None:
    count = int((samples.values <= 0).sum())
    if count:
        raise InputError(
            translate(
                "The log and Box-Cox transforms need positive values, but {count} of '{name}' are zero or negative. "
                "Use the normal-score transform or none, or add a constant to the field and the threshold.",
                count=count,
                name=samples.name,
            )
        )


def transform_from_state(state: State) -> Transform:
    if "knee" in state:
        warp = transform_from_state({key: value for key, value in state.items() if key != "knee"})
        return Tempered(cast(Warp, warp), float(state["knee"]), float(state["spread"]))
    if state["kind"] == "boxcox":
        return BoxCox(float(state["power"]), float(state["unit"]))
    if state["kind"] == "normal_score":
        return NormalScore(tuple(map(float, state["scores"])), tuple(map(float, state["values"])))
    if state["kind"] == "indicator":
        return Indicator(float(state["threshold"]))
    return {"none": Identity(), "log": Logarithm()}[state["kind"]]
