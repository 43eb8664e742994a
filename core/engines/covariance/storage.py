"""The variogram file: the model, and what it was fitted to, so that it is not used on another scale unawares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ...data.samples.frame import Frame
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...data.transforms.base import Indicator, Transform
from ...data.transforms.fitting import transform_from_state
from ...ground.errors import InputError
from ...ground.files import State, dump_document, load_document
from ...ground.progress import Progress
from ...ground.text import translate
from .observations import Observations
from .variogram import Variogram

FORMAT = "sillmap-variogram"
VERSION = 1


@dataclass(frozen=True)
class SavedVariogram:
    variogram: Variogram
    transform: Transform
    predictors: Predictors
    field: str
    frame: Frame

    @classmethod
    def of(cls, variogram: Variogram, observations: Observations) -> SavedVariogram:
        samples = observations.samples
        return cls(variogram, observations.transform, observations.terms.predictors, samples.name, samples.frame)

    @classmethod
    def load(cls, path: str | Path) -> SavedVariogram:
        return load_document(path, FORMAT, VERSION, cls._from_state)

    @classmethod
    def _from_state(cls, state: State) -> SavedVariogram:
        return cls(
            Variogram.from_state(state),
            transform_from_state(state["transform"]),
            Predictors.from_state(state["predictors"]),
            str(state["field"]),
            Frame.from_state(state["frame"]),
        )

    def text(self) -> str:
        context = {"transform": self.transform.state(), "predictors": self.predictors.state(), "field": self.field}
        return dump_document(FORMAT, VERSION, {**self.variogram.state(), **context, "frame": self.frame.state()})

    def in_frame(self, frame: Frame, bearing: Callable[[float], float], progress: Progress) -> Variogram:
        """The variogram in this frame's unit. `bearing` turns an angle in the file's plane into one in the frame's."""
        old, new = self.frame.metres, frame.metres
        if old is None or new is None:
            if old != new:
                progress.warn(
                    translate(
                        "Only one of the variogram file and the layer has a CRS, so ranges and angles are used as they "
                        "stand. Check that the units agree, and that the layer is not already corrected for anisotropy."
                    )
                )
            return self.variogram
        if old != new:
            progress.inform(
                translate(
                    "The variogram's ranges were converted from {old} to {new}.", old=self.frame.unit, new=frame.unit
                )
            )
        structures = tuple(
            replace(item, range=item.range * (old / new), angle=bearing(item.angle) if item.ratio < 1 else item.angle)
            for item in self.variogram.structures
        )
        return replace(self.variogram, structures=structures)

    def check_use(
        self, samples: Samples, predictors: Predictors, transform: str, threshold: float | None, progress: Progress
    ) -> None:
        """Refuse another transform than the file's, and point out another field or other predictors."""
        if isinstance(self.transform, Indicator) and threshold not in (None, self.transform.threshold):
            raise InputError(
                translate(
                    "The variogram file is for the indicator of {old}, not of {new}. Fit one for this threshold.",
                    old=self.transform.threshold,
                    new=threshold,
                )
            )
        if transform not in ("none", self.transform.kind):
            raise InputError(
                translate(
                    "The variogram file was fitted to {scale}, but another transform is chosen. Fit the variogram "
                    "with the transform you want.",
                    scale=self.transform.label(),
                )
            )
        if transform != self.transform.kind:
            progress.inform(
                translate("The variogram file was fitted to {scale}, so that is kriged.", scale=self.transform.label())
            )
        if samples.name != self.field:
            progress.warn(
                translate("The variogram was fitted to '{old}', not to '{new}'.", old=self.field, new=samples.name)
            )
        if (set(predictors.covariates), predictors.trend) != (set(self.predictors.covariates), self.predictors.trend):
            progress.warn(
                translate(
                    "The variogram was fitted with other predictors (trend of degree {trend}; covariates: {names}), "
                    "so the errors may be misstated.",
                    trend=self.predictors.trend,
                    names=", ".join(self.predictors.covariates) or "–",
                )
            )
