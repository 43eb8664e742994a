"""A model file, made ready to be used at new places."""

from __future__ import annotations

from ....core.data.samples.sites import Targets
from ....core.ground.arrays import Array
from ....core.models.base import FittedModel
from ....core.models.storage import ModelFile, open_model_file
from ..job import Job
from .coordinates import Plane
from .target_columns import TargetColumns


def read_model(job: Job) -> ModelFile:
    """MODEL_FILE, at TIME if one is given. The doubts of the run that fitted it become this run's too."""
    file = open_model_file(job.text("MODEL_FILE"))
    for doubt in file.doubts:
        job.progress.doubt(doubt)
    return file._replace(model=file.model.at_time(job.text("TIME"))) if job.given("TIME") else file


class SavedModel:
    """It refuses at once a model whose covariates have no rasters."""

    def __init__(self, job: Job, model: FittedModel | None = None) -> None:
        self.model, _, self.folds = read_model(job) if model is None else ModelFile(model)
        self.plane = Plane(self.model.samples.frame, job.context)
        self.columns = TargetColumns(job, self.plane, self.model.samples, self.model.group_label)
        self.columns.require_rasters(self.model.covariates)

    def targets(self, points: Array) -> Targets:
        """At points in the samples' CRS."""
        return self.columns.targets(points, self.model.covariates, {}, None)

    def targets_in_plane(self, coordinates: Array) -> Targets:
        if not (self.model.covariates or self.columns.groups_at):
            return Targets(coordinates)
        return Targets(coordinates, self.targets(self.plane.unproject(coordinates)).columns)
