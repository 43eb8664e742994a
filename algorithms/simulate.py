"""Drawing whole maps from a saved model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks, drawing_block
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class SimulateAlgorithm(Algorithm):
    identifier = "simulate"
    section = "model"
    keywords = ("conditional", "simulation", "realisation", "realization", "draws", "monte carlo", "simulación")

    def displayName(self) -> str:
        return translate("Draw maps from a saved model")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to carry a map's uncertainty into a calculation of your own. A prediction is smoother than the "
                "ground; each draw is as rough as the ground, agrees with the samples, and is as likely as any other."
            ),
            translate("Out comes a raster with a band for each draw."),
        ]

    def declare(self) -> list[Any]:
        return [
            drawing_block.model_file(),
            drawing_block.draws(100),
            blocks.study_area(),
            blocks.clip(),
            *blocks.cell_sizes(layer=""),
            *declare.advanced(
                blocks.extent(),
                declare.switch(
                    "NUGGET",
                    translate("Include the nugget"),
                    translate("On, a cell holds a single measurement. Off, the local average, which suits sums."),
                    True,
                ),
                blocks.covariate_rasters(),
                blocks.time(),
                blocks.group_layer(),
                declare.seed(),
                blocks.scheduler(),
            ),
            declare.raster_output("OUTPUT", translate("Draws"), translate("A band for each draw."), by_default=True),
        ]

    def execute(self, job: Job) -> None:
        from .shared.reading.saved_model import SavedModel
        from .shared.writing.draws import write_draws

        write_draws(job, SavedModel(job), job.integer("DRAWS") or 100, job.switch("NUGGET"))
