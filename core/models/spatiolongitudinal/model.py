"""What to fit to a monitoring network, and the automatic choices."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...data.samples.numbers import MISSING_WORDS
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...ground.blas import single_threaded_blas
from ...ground.errors import FitError, InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import Model
from .cautions import comment
from .clock import Clock
from .evidence import Evidence, HeldOut, WithinRow, difference, hold_out_stations
from .fitted import FittedPanel
from .fitting import estimate_joint, estimate_two_step, estimate_within
from .mean import LONG_SERIES, TIME_EFFECTS, Design, crowds_levels, starves_levels
from .panel import Panel, labels_of
from .pieces import MOST_EXACT
from .spatial import FieldSettings, spatial_obstacle
from .two_step import two_step_obstacle
from .within import WITHIN, obstacle

STRUCTURES = {
    "joint": lambda: translate("joint space-time"),
    "two_step": lambda: translate("two-step"),
    "longitudinal": lambda: translate("longitudinal"),
}
FEWEST_STATIONS = 4
MOST_VISITS = 3_000_000


@dataclass(frozen=True)
class SpatioLongitudinal(Model):
    """`structure` is "auto" or a key of `STRUCTURES`, `within` "auto" or a key of `WITHIN`, and `time_effect` one of
    `TIME_EFFECTS`. With no `station_field`, a location is a station. `time` is the time to map, empty for the mean.
    `compare` sets a given structure beside its rival on held-out stations, as the automatic choice always does.
    `transform` is as in `Kriging`; only the indicator needs the `threshold`.
    """

    time_field: str
    station_field: str | None = None
    predictors: Predictors = field(default_factory=Predictors)
    structure: str = "auto"
    within: str = "auto"
    time_effect: str = "levels"
    fields: FieldSettings = field(default_factory=FieldSettings)
    time: str = ""
    compare: bool = False
    seed: int = 1
    transform: str = "none"
    threshold: float | None = None

    def fit(self, samples: Samples, progress: Progress | None = None) -> FittedPanel:
        progress = progress or Progress()
        design = self.design(samples, progress)
        reason = spatial_obstacle(design.panel)
        if reason and self.structure in ("joint", "two_step"):
            raise InputError(reason + " " + translate("The longitudinal structure has no such limit."))
        excess = two_step_obstacle(design.panel) if self.structure == "two_step" else None
        if excess:
            raise InputError(excess)
        names = self._candidates(design, not reason)
        if names != ["longitudinal"]:
            self.fields.check(design.panel)
        with single_threaded_blas():
            model = self._choose(design, names, progress).at_time(str(self.time))
        if reason and self.structure == "auto":
            progress.warn(reason + " " + translate("The longitudinal structure was fitted instead."))
        comment(model, progress)
        return model

    def design(self, samples: Samples, progress: Progress) -> Design:
        """Check the samples and the settings, and arrange the visits."""
        for value, options in ((self.structure, STRUCTURES), (self.within, WITHIN), (self.time_effect, TIME_EFFECTS)):
            if value not in options and (value != "auto" or options is TIME_EFFECTS):
                raise InputError(translate("There is no option named '{name}'.", name=value))
        for name in (self.time_field, self.station_field):
            if name in (samples.name, *self.predictors.covariates) or self.time_field == self.station_field:
                raise InputError(
                    translate(
                        "The field '{name}' is given twice. The value, the time, the station and each covariate need "
                        "their own field.",
                        name=name,
                    )
                )
        if len(samples) > MOST_VISITS:
            raise InputError(
                translate(
                    "There are {count} visits; the limit is {limit}. Use a shorter period.",
                    count=len(samples),
                    limit=MOST_VISITS,
                )
            )
        labels, index = np.unique(labels_of(samples, self.time_field), return_inverse=True)
        missing = np.isin(np.char.lower(labels), list(MISSING_WORDS))
        untimed = missing[index]
        if untimed.any():
            samples = samples.take(~untimed)
            progress.warn(
                translate(
                    "Samples left out for having no value in '{name}': {count}.",
                    name=self.time_field,
                    count=int(untimed.sum()),
                )
            )
        samples.require(FEWEST_STATIONS)
        clock = Clock.learn(labels[~missing], self.time_field, progress)
        panel = Panel.arrange(samples, clock, self.station_field)
        panel.locations.require(FEWEST_STATIONS, progress)
        panel.review(progress)
        design = Design.learn(panel, self.predictors, self._time_effect(panel, progress), progress)
        design.require_extendable(clock.read(np.array([str(self.time).strip()])))
        if len(panel) < len(design.terms) + 3:
            raise InputError(
                translate(
                    "Too few visits: there are {count}, and this mean needs at least {minimum}.",
                    count=len(panel),
                    minimum=len(design.terms) + 3,
                )
            )
        design = design.transformed(self.transform, self.threshold, progress)
        if design.censored.sum() > len(panel) - 3:
            raise InputError(translate("Fewer than 3 visits have a measured value: the rest are non-detects."))
        if design.data.variance <= 1e-20 * design.values.var():
            raise InputError(translate("The predictors explain the values exactly, so no variation is left to model."))
        return design

    @property
    def _filters(self) -> bool:
        """Whether the settings allow a structure whose cost is linear in the times."""
        return self.structure in ("auto", "joint") or (
            self.structure == "longitudinal" and self.within in ("auto", "markov")
        )

    def _time_effect(self, panel: Panel, progress: Progress) -> str:
        if self.time_effect == "drifting" and not self._filters:
            raise InputError(
                translate("A drifting level needs the joint structure, or the longitudinal one with Markov covariance.")
            )
        if self.time_effect == "levels" and self._filters and crowds_levels(panel) and panel.has_revisits:
            progress.inform(
                translate(
                    "With {count} times, the common level is fitted as one that drifts from each time to the next.",
                    count=len(panel.clock),
                )
            )
            return "drifting"
        if self.time_effect == "levels" and self._filters and starves_levels(panel):
            progress.inform(
                translate(
                    "Some times have next to nothing but non-detects, so the common level is fitted as one that drifts "
                    "from each time to the next."
                )
            )
            return "drifting"
        return self.time_effect

    def _candidates(self, design: Design, spatial: bool) -> list[str]:
        """A long series takes the joint model uncontested: it holds the longitudinal one as a special case."""
        panel = design.panel
        if not spatial:
            return ["longitudinal"]
        if self.structure == "auto":
            if len(panel.clock) > LONG_SERIES:
                return ["joint"]
            rival = len(panel.names) <= MOST_EXACT and not (
                design.drifts or design.censored.any() or two_step_obstacle(panel)
            )
            return ["longitudinal", "joint"] + ["two_step"] * rival
        if self.compare and len(panel.clock) <= LONG_SERIES:
            return ["longitudinal", "joint" if self.structure == "longitudinal" else self.structure]
        return [self.structure]

    def _choose(self, design: Design, names: list[str], progress: Progress) -> FittedPanel:
        """Only the chosen structure's notes reach the log."""
        models, validations, notes = {}, {}, {}
        rows: list[WithinRow] = []
        for index, name in enumerate(names):
            share = progress.part(index / len(names), (index + 1) / len(names))
            trial = share if len(names) == 1 else share.quiet()
            try:
                if name == "longitudinal":
                    model, rows = self._fit_longitudinal(design, trial)
                else:
                    fit = (
                        estimate_joint(design, self.fields, trial)
                        if name == "joint"
                        else estimate_two_step(design, self.fields, trial)
                    )
                    model = FittedPanel.solve(design, fit, self.fields, trial)
                if len(names) == 1:
                    return replace(model, evidence=Evidence(rows))
                validations[name] = hold_out_stations(model, self.seed, trial)
            except (InputError, FitError) as error:
                if name == (names[0] if self.structure == "auto" else self.structure):
                    raise
                progress.inform(
                    translate(
                        "The {name} structure was not compared. {cause}", name=STRUCTURES[name](), cause=str(error)
                    )
                )
                continue
            models[name], notes[name] = model, trial.notes
            share.advance(1)
        chosen, reason = self.structure, ""
        if chosen == "auto":
            chosen, reason = _verdict(validations, model)
            progress.inform(reason)
        for note in notes[chosen]:
            progress.add(note)
        return replace(models[chosen], evidence=Evidence(rows, validations, reason))

    def _fit_longitudinal(self, design: Design, progress: Progress) -> tuple[FittedPanel, list[WithinRow]]:
        """The lowest AIC among the fits that converged; in a tie, the earlier structure."""
        if (
            self._filters
            and (design.drifts or len(design.panel.clock) > LONG_SERIES)
            and (design.panel.has_revisits or design.drifts)
        ):
            fit = estimate_joint(design, FieldSettings(), progress, spatial=False)
            return FittedPanel.solve(design, fit, FieldSettings(), progress), []
        names = [name for name in WITHIN if obstacle(name, design.panel) is None]
        names = (names or ["independent"]) if self.within == "auto" else [self.within]
        fits, rows = [], []
        for index, name in enumerate(names):
            fits.append(estimate_within(design, name, progress.part(index / len(names), (index + 1) / len(names))))
            model = FittedPanel.solve(design, fits[-1], self.fields, progress)
            criteria = model.log_likelihood, model.aic, model.bic
            rows.append(WithinRow(name, model.parameter_count, *criteria, model.estimate.converged))
        best = min(range(len(rows)), key=lambda index: (not rows[index].converged, rows[index].aic + 1e-3 * index))
        if len(rows) > 1:
            progress.inform(
                translate(
                    "Of {count} within-station covariances, the one with the lowest AIC is: {name}.",
                    count=len(rows),
                    name=WITHIN[names[best]](),
                )
            )
        return model if best == len(rows) - 1 else FittedPanel.solve(design, fits[best], self.fields, progress), rows


def _verdict(validations: dict[str, HeldOut], model: FittedPanel) -> tuple[str, str]:
    """The least error at held-out stations. The two-step model has many more parameters, so it must win clearly."""
    chosen = min((name for name in validations if name != "two_step"), key=lambda name: validations[name].rmse)
    two_step = validations.get("two_step")
    if two_step is not None and difference(two_step, validations[chosen], model.fold_units()).upper < 0:
        chosen = "two_step"
    scores = ", ".join(f"{STRUCTURES[name]()} {item.rmse:.4g}" for name, item in validations.items())
    reason = translate(
        "The {name} structure was chosen by its error at held-out stations (RMSE: {scores}).",
        name=STRUCTURES[chosen](),
        scores=scores,
    )
    if two_step is not None and two_step.rmse < validations[chosen].rmse:
        reason += " " + translate("The two-step model's lead is within chance, and it has more parameters.")
    return chosen, reason
