"""Opening a saved model over time."""

from __future__ import annotations

import numpy as np

from ...data.samples.predictors import Predictors, Terms
from ...data.samples.sites import Samples
from ...data.transforms.fitting import transform_from_state
from ...engines.censoring import Pseudo
from ...ground.files import State
from ...ground.progress import Progress
from .clock import Clock
from .fitted import FittedPanel
from .joint import Joint, Serial
from .longitudinal import Longitudinal
from .mean import TIME_EFFECTS, Design
from .panel import Panel
from .reml import Estimate
from .spatial import FieldSettings
from .two_step import TwoStep

_COVARIANCES: dict[str, type[Joint | TwoStep | Longitudinal]] = {
    "joint": Joint,
    "two_step": TwoStep,
    "longitudinal": Longitudinal,
    "serial": Serial,
}


def from_state(state: State, samples: Samples) -> FittedPanel:
    clock = Clock.from_state(state["clock"])
    if state["time_effect"] not in TIME_EFFECTS:
        raise ValueError("time effect")
    panel = Panel.arrange(samples, clock, state["station_field"])
    predictors, terms = Predictors.from_state(state["predictors"]), Terms.from_state(state["terms"])
    covariance = _COVARIANCES[state["structure"]].from_state(state["covariance"], clock)
    errors = {str(name): float(value) for name, value in state["errors"].items()}
    # Format 1 has none of the following.
    limited = {str(name): bool(value) for name, value in state.get("limited", {}).items()}
    transform = transform_from_state(state.get("transform", {"kind": "none"}))
    main = covariance.variogram(clock, 0).main
    held = {} if main is None else {name: getattr(main, name) for name in ("family", "shape", "angle", "ratio")}
    pseudo = None if state.get("pseudo") is None else Pseudo(*np.array(state["pseudo"], float))
    estimate = Estimate(covariance, int(state["count"]), bool(state["converged"]), errors, limited)
    design = Design(panel, predictors, state["time_effect"], terms, transform)
    model = FittedPanel.solve(design, (estimate, pseudo), FieldSettings(**state.get("fields", held)), Progress(), 1)
    return model.at_time(str(state["time"]))
