"""The blocks of parameters that algorithms share: Samples, Predictors and Prediction."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
)

from ....core.ground.text import translate
from . import parameters as declare
from .layer_outputs import layer_outputs
from .parameters import Definition, advanced

_latest_model: list[str] = []


def samples_block() -> list[Definition]:
    return [
        declare.source(
            "INPUT",
            translate("Samples"),
            translate("A layer with one feature a sample. Longitude and latitude are projected to metres for you."),
        ),
        declare.field(
            "FIELD",
            translate("Measured value"),
            translate("Numbers, or text holding numbers. A non-detect is written with its limit, as <0.1."),
        ),
    ]


def nondetects() -> Definition:
    """For an algorithm that can take measurements as intervals."""
    definition = declare.choice(
        "NONDETECTS",
        translate("Non-detects"),
        translate(
            "As intervals, a non-detect says only that the value lies below its limit. Half the limit is cruder."
        ),
        [translate("As intervals"), translate("Half the limit")],
    )
    return advanced(declare.optional(definition))[0]


def unit() -> Definition:
    help_text = translate("Such as mg/kg, for legends and reports. Empty takes the one that the import stored.")
    return advanced(declare.text("UNIT", translate("Unit of the value"), help_text))[0]


def covariates() -> Definition:
    return declare.field(
        "COVARIATES",
        translate("Covariates"),
        translate("Fields that help to explain the value. Fields of words are treated as classes."),
        several=True,
        optional=True,
    )


def factors() -> Definition:
    help_text = translate(
        "Names of fields or covariate rasters whose numbers are class codes, such as land cover, separated by "
        "semicolons."
    )
    return declare.text("FACTORS", translate("Class covariates"), help_text)


def trend_options() -> list[str]:
    return [translate("None"), translate("Linear"), translate("Quadratic")]


def covariate_rasters() -> Definition:
    definition = QgsProcessingParameterMultipleLayers(
        "COVARIATE_RASTERS", translate("Covariate rasters"), QgsProcessing.SourceType.TypeRaster, optional=True
    )
    return declare.described(
        definition,
        translate(
            "A raster named as a covariate supplies it on the map. When a model is fitted, any other raster is read "
            "at the samples and becomes a covariate."
        ),
    )


def predictors_block() -> list[Definition]:
    trend_help = translate("A polynomial in the coordinates, for values that drift across the area.")
    trend = declare.choice("TREND", translate("Trend"), trend_help, trend_options())
    return advanced(covariates(), trend, covariate_rasters(), factors())


def threshold() -> Definition:
    help_text = translate("The limit, in the units of the measured value. The probability map needs it.")
    return declare.number("THRESHOLD", translate("Threshold"), help_text)


def direction() -> Definition:
    return declare.choice(
        "DIRECTION",
        translate("The risk is of being"),
        translate("Above for a contaminant; below for something that may be lacking."),
        [translate("Above the threshold"), translate("Below the threshold")],
    )


def study_area() -> Definition:
    help_text = translate("Polygons outside which the map is left empty.")
    return declare.source("MASK", translate("Study area"), help_text, "polygon", optional=True)


def extent() -> Definition:
    definition = QgsProcessingParameterExtent("EXTENT", translate("Extent"), optional=True)
    return declare.described(
        definition, translate("The area to map. Empty covers the study area, or else the samples.")
    )


def clip() -> Definition:
    definition = declare.switch(
        "CLIP",
        translate("Clip the map to the samples' reach"),
        translate("Leaves empty the sea, the ground past a field's edge and other places far from any sample."),
    )
    definition.setGuiDefaultValueOverride(True)
    return declare.optional(definition)


def cell_sizes(layer: str = "INPUT") -> list[Definition]:
    """`layer` is the parameter whose units CELL_SIZE has. `MapArea.cell_size` reads both."""
    in_metres = declare.number(
        "CELL_METRES",
        translate("Cell size in metres"),
        translate("Whatever the layer's units, even degrees. Empty gives up to 300 cells a side."),
        minimum=0,
        decimals=3,
    )
    in_units = declare.distance(
        "CELL_SIZE",
        translate("Cell size in the layer's units"),
        translate("In place of metres: in the units of the samples' layer, even degrees."),
        layer,
    )
    return [in_metres, *advanced(in_units)]


def model_file(help_text: str) -> Definition:
    """The dialog offers the model that was saved last."""
    definition = declare.json_file("MODEL_FILE", translate("Model file"), help_text)
    if _latest_model and Path(_latest_model[0]).is_file():
        definition.setGuiDefaultValueOverride(_latest_model[0])
    return definition


def offer_model(path: str) -> None:
    _latest_model[:] = [path]


def level() -> Definition:
    help_text = translate("The chance that an interval holds the value.")
    return declare.number("LEVEL", translate("Interval level"), help_text, 0.95, 0.01, 0.9999)


def folds() -> Definition:
    help_text = translate(
        "0 skips cross-validation and 1 leaves out one location at a time. Empty leaves one out for kriging, and "
        "takes 5 or 10 folds for other models."
    )
    return declare.number("FOLDS", translate("Cross-validation folds"), help_text, minimum=0, whole=True)


def scheduler() -> Definition:
    help_text = translate("Such as tcp://host:8786, to share the work with a Dask cluster. Empty uses this computer.")
    return declare.text("SCHEDULER", translate("Dask scheduler"), help_text)


def parameters_output() -> Definition:
    help_text = translate("The model's estimates, with standard deviations and intervals where it has them.")
    return declare.layer_output("OUTPUT_PARAMETERS", translate("Parameters"), help_text, "any")


def report_outputs() -> list[Definition]:
    """What `write_report` writes."""
    pdf = QgsProcessingParameterFileDestination(
        "OUTPUT_PDF", translate("Report for print"), "PDF (*.pdf)", None, True, False
    )
    return [declare.report_output(), declare.described(pdf, translate("The same report as a PDF on A4 pages."))]


def prediction_block(
    own_outputs: Sequence[Definition] = (), layer: str = "INPUT", keep_model: bool = False
) -> list[Definition]:
    """`own_outputs` come after the shared rasters; `layer` is the parameter whose units the cell size has."""
    return [
        threshold(),
        study_area(),
        *cell_sizes(layer),
        *advanced(
            clip(),
            direction(),
            extent(),
            declare.source(
                "TARGETS",
                translate("Points to predict"),
                translate("Places to predict, with a field for each covariate that no raster supplies."),
                "geometry",
                optional=True,
            ),
            level(),
            folds(),
            declare.seed(),
            scheduler(),
        ),
        *layer_outputs(own_outputs),
        parameters_output(),
        declare.json_output(
            "OUTPUT_MODEL",
            translate("Model file"),
            translate("The fitted model and its samples, to predict with later."),
            by_default=keep_model,
        ),
        *report_outputs(),
        declare.number_result("CV_RMSE", translate("Cross-validated RMSE")),
        declare.number_result("CV_CRPS", translate("Cross-validated CRPS")),
        declare.number_result("CV_COVERAGE", translate("Cross-validated coverage")),
    ]


def time() -> Definition:
    help_text = translate(
        "For a model over time: the time to map, written as in the samples. Empty maps the period's mean."
    )
    return declare.text("TIME", translate("Time to map"), help_text)


def group_layer() -> Definition:
    help_text = translate("For a model with groups: polygons with the group field, which give each cell its group.")
    return declare.source("GROUP_LAYER", translate("Group polygons"), help_text, "polygon", optional=True)


def boundary_outputs() -> list[Definition]:
    return [
        declare.raster_output(
            "OUTPUT_P_ZERO", translate("Probability of 0"), translate("For proportions: the chance of exactly 0.")
        ),
        declare.raster_output(
            "OUTPUT_P_ONE", translate("Probability of 1"), translate("For proportions: the chance of exactly 1.")
        ),
        *advanced(
            *(
                declare.raster_output(
                    name,
                    translate("Latent field of {part}", part=part),
                    translate(
                        "For proportions: what the place adds to the logit of {part}, beyond the covariates.", part=part
                    ),
                )
                for name, part in (("OUTPUT_FIELD", "μ"), ("OUTPUT_FIELD_BOUNDARY", "α"), ("OUTPUT_FIELD_ONE", "γ"))
            )
        ),
    ]
