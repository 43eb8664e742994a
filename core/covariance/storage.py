"""The variogram file: the model, and what it was fitted to, so that it is not used on another scale unawares."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..files import State, dump_document, load_document
from ..progress import Progress
from ..samples.frame import Frame
from ..samples.predictors import Predictors
from ..samples.sites import Samples
from ..text import translate
from ..transforms.base import Transform
from ..transforms.fitting import transform_from_state
from .observations import Observations
from .variogram import Variogram

FORMAT = "sillmap-variogram"
VERSION = 1
_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}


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

    def in_frame(self, frame: Frame, progress: Progress) -> Variogram:
        """The variogram with its ranges in this frame's unit."""
        if frame.crs != self.frame.crs and any(item.ratio < 1 for item in self.variogram.structures):
            progress.warn(
                translate(
                    "The variogram's anisotropy was estimated in another coordinate system. It belongs with the "
                    "original layer, not with one that is already corrected."
                )
            )
        if frame.unit == self.frame.unit or not {frame.unit, self.frame.unit} <= set(_METRES):
            return self.variogram
        progress.inform(
            translate("The variogram's ranges were converted from {old} to {new}.", old=self.frame.unit, new=frame.unit)
        )
        factor = _METRES[self.frame.unit] / _METRES[frame.unit]
        structures = tuple(replace(item, range=item.range * factor) for item in self.variogram.structures)
        return replace(self.variogram, structures=structures)

    def check_use(self, samples: Samples, predictors: Predictors, transform: str, progress: Progress) -> None:
        """Refuse another transform than the file's, and point out another field or other predictors."""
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
