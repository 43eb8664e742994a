"""Bringing saved models, and the layers they are judged on, into the same coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....core.data.samples.cleaning import read_intervals
from ....core.data.samples.sites import Targets
from ....core.decisions.maps.quantities import Quantities
from ....core.decisions.risk.reach import among_samples
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ....core.models.storage import open_model_file
from ....core.validation.cautions import caution_on_places
from ....core.validation.comparison import Contestant, count_own_samples, validate_together
from ....core.validation.scores import validate_on_targets
from ..job import Job
from ..writing.mapping import MapArea
from ..writing.prediction import read_limit
from .coordinates import Plane, transform_points
from .features import present_fields, read_features, require_fields
from .samples import doubt_other_unit
from .stored import stored_facts
from .table import LayerTable
from .target_columns import TargetColumns


class Contest:
    """The first model's CRS and plane are the common ones."""

    def __init__(self, job: Job) -> None:
        self.job, self.level = job, job.number("LEVEL") or 0.95
        self.paths = list(dict.fromkeys(job.read("FileList", "MODEL_FILES")))
        if not self.paths:
            raise InputError(translate("Choose at least one model file."))
        stems = [Path(path).stem for path in self.paths]
        self.names = [stem if stems.count(stem) == 1 else f"{stem} ({index})" for index, stem in enumerate(stems, 1)]
        files = [open_model_file(path) for path in self.paths]
        self.models = [file.model for file in files]
        for name, file in zip(self.names, files):
            for doubt in file.doubts:
                job.progress.warn(f"{name}: {doubt}")
        self.planes = [Plane(model.samples.frame, job.context) for model in self.models]
        self.columns = [
            TargetColumns(job, plane, model.samples, None) for plane, model in zip(self.planes, self.models)
        ]
        self.limit = read_limit(
            job, next((value for model in self.models if (value := model.default_threshold()) is not None), None)
        )

    def on_folds(self, progress: Progress) -> tuple[list[Contestant], Array]:
        common = self.planes[0]
        points = [
            model.samples.coordinates
            if plane.frame == common.frame
            else common.project(
                transform_points(plane.unproject(model.samples.coordinates), common.into_crs(plane.crs))
            )
            for plane, model in zip(self.planes, self.models)
        ]
        places = self._places() if self.job.switch("SPATIAL_FOLDS") else None
        named, folds = list(zip(self.names, self.models)), self.job.integer("FOLDS") or 10
        return validate_together(named, points, folds, places, self.level, self.job.seed, progress)

    def on_layer(self, progress: Progress) -> tuple[list[Contestant], Array]:
        source = self.job.source("VALIDATION")
        field = self.job.text("VALIDATION_FIELD") or self.models[0].samples.name
        if len({model.samples.name for model in self.models}) > 1:
            progress.warn(
                translate("The models were fitted to different fields; all are scored against '{name}'.", name=field)
            )
        wanted = [name for model in self.models for name in (*model.covariates, *model.labels)]
        features = read_features(source, [field, *present_fields(source, wanted)], progress)
        values, bounds, unit = read_intervals(LayerTable(features, progress), field, progress)
        usable, everywhere = np.isfinite(values), []
        for index, model in enumerate(self.models):
            doubt_other_unit(field, unit or stored_facts(source, field).unit, model.samples.unit, progress)
            require_fields(source, self.columns[index].missing(model.covariates))
            table = {name: cells for name, cells in features.table.items() if name != field}
            everywhere.append(self._targets(index, features.points, source.sourceCrs(), table))
            usable &= everywhere[-1].complete(model.covariates)
        if not usable.any():
            raise InputError(translate("No validation sample has a location, a value and every covariate."))
        if not usable.all():
            progress.warn(translate("Validation samples left out as incomplete: {count}.", count=int((~usable).sum())))
        contestants = []
        for index, (name, model, targets) in enumerate(zip(self.names, self.models, everywhere)):
            part = progress.part(index / len(everywhere), (index + 1) / len(everywhere))
            caution_on_places(model, targets.coordinates[usable], source.sourceName(), progress)
            for label in sorted(set(model.labels) - set(features.table)):
                progress.warn(
                    translate(
                        "The validation layer lacks the field '{field}', which '{name}' uses.", field=label, name=name
                    )
                )
            if count := count_own_samples(model.samples, targets.coordinates[usable], values[usable]):
                progress.warn(
                    translate(
                        "{count} of the validation samples are among those that '{name}' was fitted to, which flatters "
                        "it. Use other samples, or leave the layer empty to cross-validate.",
                        count=count,
                        name=name,
                    )
                )
            validation = validate_on_targets(
                model, targets.take(usable), values[usable], self.level, part, bounds[usable]
            )
            contestants.append(Contestant(name, model, validation, np.arange(usable.sum())))
        return contestants, everywhere[0].coordinates[usable]

    def shares_of_area(self, progress: Progress) -> Iterator[float]:
        """Each model's expected share that exceeds; NaN where it lacks a covariate raster."""
        points = self.planes[0].unproject(self._places()) if self.limit else np.zeros((0, 2))
        for index, model in enumerate(self.models):
            if not len(points) or self.columns[index].missing(model.covariates):
                yield np.nan
                continue
            targets = self._targets(index, points, self.planes[0].crs, {})
            chances = Quantities(model, ("p_exceed",), limit=self.limit).at_many(targets, progress)["p_exceed"]
            # The places are even in the layer's CRS, where cells in degrees differ in area.
            areas = np.abs(np.linalg.det(self.planes[0].cell_sides(points, 1e-4)))
            mapped = np.isfinite(chances)
            yield float(np.average(chances[mapped], weights=areas[mapped])) if mapped.any() else np.nan

    def _places(self) -> Array:
        plane, coordinates = self.planes[0], self.models[0].samples.coordinates
        places = plane.project(MapArea(self.job, plane, plane.unproject(coordinates)).coarse_cells(60))
        return places if self.job.given("MASK") else among_samples(coordinates, places)

    def _targets(self, index: int, points: Array, crs: object, table: dict[str, object]) -> Targets:
        moved = transform_points(points, self.planes[index].into_crs(crs))
        return self.columns[index].targets(moved, self.models[index].covariates, table, None)
